"""Put a series in order of time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from catchq._core import calendar, catch_table
from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io._cells import among
from catchq.io._stages._type import Typed


def timed(
    data: Typed, table: pd.DataFrame, by: str, orders: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The table, with months that follow New Year counted on, and the columns that order it."""
    keys = [key for key in among(table, orders) if table[key].dtype.kind in "ifM"]
    if keys == ["week"]:  # they start again at New Year, so they order the rows only if they must
        wrapped = calendar.rows_wrap(table.assign(season=table[by], age=0).reset_index(drop=True))
        keys = [] if wrapped else keys
    catch_table.refuse_blanks(table, [by, *keys])
    if "period" in keys and data.periods and not {"year", "date"} & set(keys):
        table = table.assign(period=_across_new_year(data, table, by, data.periods))
    if keys == ["day"] and table["day"].max() <= 31:  # of the month, perhaps across its end
        before = table.groupby(by)["day"].shift()
        turn = ((before >= 28) & (table["day"] <= 3)).to_numpy()
        ahead = before.where(turn, 0).groupby(table[by].to_numpy()).cumsum()
        table = table.assign(day=table["day"] + ahead.to_numpy())
    return table, keys


def has_two_years(table: pd.DataFrame) -> bool:
    """Is there a season with a label such as 2002/03?"""
    return "season" in table and table["season"].astype(str).str.contains(r"\d\D+\d").any()


def _across_new_year(data: Typed, table: pd.DataFrame, by: str, length: int) -> np.ndarray:
    period = table["period"].to_numpy()
    steps = table.groupby(by)["period"].diff().to_numpy()
    seen = np.unique(period)
    gaps = np.diff(seen, prepend=seen[-1] - length)
    turns = pd.Series(steps < 0).groupby(table[by].to_numpy()).cumsum().to_numpy()
    counted = period + length * turns
    within = pd.Series(counted).groupby(table[by].to_numpy())
    under_a_year = (within.max() - within.min() < length).all()
    if turns.max() == 1 and under_a_year and (steps[steps < 0] + length <= 2).all():
        return counted  # the rows run through New Year, in order
    if gaps.argmax() == 0 or (gaps[0] > 1 and not has_two_years(table)):
        return period
    opens = seen[gaps.argmax()]
    data.account.caution(
        f"With no year column, the series was taken to open in month or quarter {opens:g} and to "
        "run through New Year. If it does not, add the year."
    )
    return period + length * (period < opens)


def in_order(data: Typed, table: pd.DataFrame, by: str, keys: list[str]) -> pd.DataFrame:
    table = table.reset_index(drop=True)
    keys = among(table, keys)
    ordered = table.assign(rank=check.rank(table[by])).sort_values(["rank", *keys], kind="stable")
    if (ordered.groupby(by)["row"].diff() < 0).any():
        data.account.remarks.append(f"The rows were put in order of {' and '.join(keys)}.")
    return ordered.drop(columns="rank").reset_index(drop=True)


def with_year(table: pd.DataFrame, needed: bool = False) -> pd.DataFrame:
    """A season or a date stands for its year, where there is no other."""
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
