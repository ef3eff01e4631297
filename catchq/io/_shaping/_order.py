"""Put a series in order of time.

`by` is the column that tells one series from another: ``group`` or ``season``.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from catchq._core import calendar, catch_table, dated
from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io._cells import among
from catchq.io._stages._type import Typed

# Days are taken to cross the end of a month where the 28th or later is followed by the 3rd or
# earlier.
_LATE_DAY, _EARLY_DAY = 28, 3
_LONGEST_TURN = 2  # periods from one row to the next across New Year, as from November to January


def timed(
    data: Typed, table: pd.DataFrame, by: str, orders: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The table, with months that follow New Year counted on, and the columns that order it.

    Those columns are the roles in `orders`, coarsest first, that hold numbers or dates.
    """
    keys = [key for key in among(table, orders) if table[key].dtype.kind in "ifM"]
    if keys == ["week"]:
        # Weeks start again at New Year. If the rows run through it, their own order is kept.
        as_weekly = table.assign(season=table[by], age=0).reset_index(drop=True)
        if calendar.rows_wrap(as_weekly):
            keys = []
    catch_table.refuse_blanks(table, [by, *keys])
    if "period" in keys and data.periods and not {"year", "date"} & set(keys):
        table = table.assign(period=_across_new_year(data, table, by, data.periods))
    if keys == ["day"] and table["day"].max() <= dated.LONGEST_MONTH:
        table = table.assign(day=_across_months(table, by))
    return table, keys


def _across_months(table: pd.DataFrame, by: str) -> pd.Series:
    """Days of the month, counted on past its end: 29, 30, 1, 2 become 29, 30, 31, 32."""
    previous = table.groupby(by)["day"].shift()
    new_month = ((previous >= _LATE_DAY) & (table["day"] <= _EARLY_DAY)).to_numpy()
    # The last day that is seen of a month stands for its length.
    earlier_days = previous.where(new_month, 0).groupby(table[by].to_numpy()).cumsum()
    return table["day"] + earlier_days.to_numpy()


def has_two_years(table: pd.DataFrame) -> bool:
    """Is there a season with a label such as 2002/03?"""
    return "season" in table and any(map(calendar.spans_two_years, table["season"].unique()))


def _across_new_year(data: Typed, table: pd.DataFrame, by: str, length: int) -> np.ndarray:
    """Periods with no year, counted on past New Year: months 11, 12, 1, 2 become 11, 12, 13, 14.

    `length` is the number of periods in a year.
    """
    period, series = table["period"].to_numpy(), table[by].to_numpy()

    # The rows may run through New Year in order: once, with no long gap, and for under a year.
    changes = table.groupby(by)["period"].diff().to_numpy()
    falls = changes < 0
    new_years = pd.Series(falls).groupby(series).cumsum().to_numpy()
    counted_on = period + length * new_years
    by_series = pd.Series(counted_on).groupby(series)
    under_a_year = (by_series.max() - by_series.min() < length).all()
    no_long_gap = (changes[falls] + length <= _LONGEST_TURN).all()
    if new_years.max() == 1 and under_a_year and no_long_gap:
        return counted_on

    # Otherwise the series opens after its longest gap, if it has both the last period and the
    # first, or if the seasons' labels say that they cross New Year.
    seen = np.unique(period)
    gaps = np.diff(seen, prepend=seen[-1] - length)  # the first is the gap across New Year
    if gaps.argmax() == 0 or (gaps[0] > 1 and not has_two_years(table)):
        return period
    opens = seen[gaps.argmax()]
    data.account.caution(
        f"With no year column, the series was taken to open in month or quarter {opens:g} and to "
        "run through New Year. If it does not, add the year."
    )
    return period + np.where(period < opens, length, 0)


def in_order(data: Typed, table: pd.DataFrame, by: str, keys: list[str]) -> pd.DataFrame:
    """The rows sorted by series and then by `keys`. The account says if that reordered a series."""
    table = table.reset_index(drop=True)
    keys = among(table, keys)
    ordered = table.assign(rank=check.rank(table[by])).sort_values(["rank", *keys], kind="stable")
    if (ordered.groupby(by)["row"].diff() < 0).any():
        data.account.remarks.append(f"The rows were put in order of {' and '.join(keys)}.")
    return ordered.drop(columns="rank").reset_index(drop=True)


def with_year(table: pd.DataFrame, needed: bool = False) -> pd.DataFrame:
    """The table with a ``year``, which is taken from the season or the date if there is no other.

    With none of those, it is returned as it is, or refused if a year is `needed`.
    """
    if "year" in table:
        return table
    if "season" in table:
        catch_table.refuse_blanks(table, ["season"])
        years = {season: calendar.first_year(season) for season in table["season"].unique()}
        return table.assign(year=table["season"].map(years)).drop(columns="season")
    if "date" in table:
        return table.assign(year=table["date"].dt.year)
    if needed:
        raise InputError("no column was recognised as year; name it in columns")
    return table
