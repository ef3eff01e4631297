"""Catch and effort by week, from weekly tables and from logbooks."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import pandas as pd

from catchq._core import calendar, catch_table
from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _layouts
from catchq.io._account import Missing, Reading
from catchq.io._cells import among
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import blaming, load
from catchq.io._shaping import _defaults, _join, _shape
from catchq.io._stages import _advice
from catchq.io._stages._type import Typed

_TIMES = ["season", "year", "week", "date", "period", "day", "age", "trip", "part"]
_WEEK_ONE = {"ptu": "1 March", "iso": "New Year"}
_LENIENT = ("period", "day")
_UNLESS = {"period": ("week", "date"), "day": ("week", "date"), "cpue": ("effort",)}

# ISO week 1 holds 4 January. So it begins on 29 December at the earliest, and the week before it
# ends on 3 January at the latest. These are their days of the year.
_EARLIEST_OF_WEEK_ONE = 363
_LATEST_OF_LAST_WEEK = 3
# A year's week 1 may begin in the December before, so its year is read this many days later. For
# weeks that are counted from 1 March, that is still the same year.
_DAYS_PAST_WEEK_ONE = 30


def read_landings(
    source: Source,
    columns: Columns = None,
    *,
    effort: Source | None = None,
    week_system: str = "ptu",
    season_start: int | None = None,
    **options: Unpack[Options],
) -> Reading:
    """Catch and effort by week, for `catchq.weekly.weekly_catchability`.

    Roles: ``catch``, ``effort`` or ``cpue``, and ``week`` or ``date``; optionally ``season``,
    ``year``, ``age``, ``mean_weight``, ``trip`` and ``part``. A date may be given as ``year``,
    ``period`` (the month) and ``day``. Rows with dates and no week are summed into weeks.

    Parameters
    ----------
    source
        The path of a CSV, Excel, R or Lowestoft file, or a DataFrame. ``book.xlsx#Effort`` names a
        sheet.
    columns
        Role to header, where a header is not recognised, as ``{"catch": "kg"}``. None for a role
        says that there is none.
    effort
        A second source that holds the effort, by the same weeks or by date.
    week_system
        For dates: ``"ptu"`` (Sunday to Saturday, from 1 March) or ``"iso"``.
    season_start
        The number of the week in which a season opens.
    options
        ``where``, such as ``{"species": "cod"}``, to choose rows; and ``sheet``, ``encoding``,
        ``decimal`` and ``day_first``, for what a file leaves open. `catchq.io.read` explains each.

    Returns
    -------
    Reading
        Its ``summary`` says how the source was read. Its ``table`` has a row for each ``season``,
        ``age`` and ``week``, with the ``catch``, divided by any mean weight, the ``effort``, and
        ``step``, the weeks since the season's first row.

    References
    ----------
    The formats and layouts are in docs/your-data.md.

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import io
    >>> days = ["2020-06-01", "2020-06-02", "2020-06-09"]
    >>> logbook = pd.DataFrame({"Date": days, "Catch": [9, 5, 7], "Effort": [4, 3, 4]})
    >>> io.read_landings(logbook).table["catch"].tolist()
    [14.0, 7.0]
    """
    check.choice(week_system, "week_system", ("ptu", "iso"))
    start = calendar.opening_week(season_start)
    if effort is None:
        need = _need(["catch", "effort"], ["mean_weight", "cpue"], shared=False)
    else:
        need = _need(["catch"], ["mean_weight"], shared=True)
    with load(source, need, columns, options) as data:
        table = _by_week(data, _shape.in_numbers(data, data.table), week_system, start)
    if effort is not None:
        need = _need(["effort"], [], shared=True)
        with load(effort, need, columns, options, beside=data.account) as second:
            if not {"week", "date"} & set(second.table):
                raise InputError(
                    "it has no week column, as the catches do; give effort for each week"
                )
            # The effort stands in for a catch, so that it is summed into weeks by the same rules.
            spent = second.table.assign(catch=second.table["effort"].fillna(0))
            table = _join.join(table, _by_week(second, spent, week_system, start), "effort")
    with blaming(source, _layouts.LANDINGS):
        table = _defaults.one_season(data, table)
        arranged, said = calendar.arrange(table, start, data.account.caution)
    _defaults.enter_calendar(data, table, said)
    return data.account.reading(arranged)


def _need(required: list[str], optional: list[str], shared: bool) -> Need:
    """What is needed of a file that has these amounts by week or by date."""
    roles = [*_TIMES, *optional]
    layout = _layouts.LANDINGS if "catch" in required else _layouts.WEEKLY_EFFORT
    return Need(
        required,
        roles,
        wide=["age"],
        unless=_UNLESS,
        lenient=_LENIENT,
        shared=shared,
        layout=layout,
    )


def _by_week(data: Typed, table: pd.DataFrame, system: str, start: int | None) -> pd.DataFrame:
    """One row for each week and age. The file's own week numbers prevail over its dates."""
    if not {"week", "date"} & set(table):
        raise _no_weeks(data, table)
    check.column(table, "catch")
    if "week" not in table:
        return _logbook(data, table, system, start)
    if "date" in table and "year" in table:
        table = table.assign(year=_year_of_week(table))
    elif "date" in table and "season" not in table:
        table = _with_year(table)
    table = _shape.add_up(data, table, ["season", "year", "week"], "week")
    return table.drop(columns=["date", "cpue"], errors="ignore").reset_index(drop=True)


def _no_weeks(data: Typed, table: pd.DataFrame) -> InputError:
    """The error for a table with no week or date, with the advice that suits what it does have."""
    remedies = [
        {"columns": {"date": column.header}}
        for column in data.cells.free.values()
        if column.header and _advice.holds_dates(column)
    ]
    if remedies:
        return data.account.ask("no column was recognised as week or date", *remedies)
    if "period" not in table:
        return Missing(
            "no column was recognised as week or date; name it in columns. For catch at age by "
            "year, half-year or month, use catch_at_age in notebook 1"
        )
    use = "catch_at_age in notebook 1" if "age" in table else "notebook 3, which takes any step"
    return InputError(f"it goes by months or longer steps, and this method needs weeks; use {use}")


def _year_of_week(table: pd.DataFrame) -> pd.Series:
    """Each row's year, where the days round New Year belong to the year of their ISO week.

    So 30 December 2002, in week 1, is of 2003. A year that is not its date's is left as it is.
    """
    day = table["date"].dt.day_of_year
    by_calendar = table["year"] == table["date"].dt.year
    of_next_year = by_calendar & (day >= _EARLIEST_OF_WEEK_ONE) & (table["week"] == 1)
    in_last_week = table["week"] > calendar.WEEKS_IN_YEAR - 1
    of_last_year = by_calendar & (day <= _LATEST_OF_LAST_WEEK) & in_last_week
    return table["year"] + np.select([of_next_year, of_last_year], [1, -1], default=0)


def _logbook(data: Typed, table: pd.DataFrame, system: str, start: int | None) -> pd.DataFrame:
    """Sum dated rows into weeks, and give each week its ``year``, number, ``step`` and season."""
    catch_table.refuse_blanks(table, among(table, ("date", "season", "age")))
    # Each distinct date is put in its week once. While the rows are summed, a date is only a code,
    # and a week is its step, which does not repeat from year to year.
    date_codes, dates = pd.factorize(table["date"])
    weeks = calendar.number_weeks(pd.Series(dates), system)
    table = table.assign(date=date_codes, week=weeks["step"].to_numpy()[date_codes])
    table = _shape.add_up(data, table, ["season", "week"], f"{system.upper()} week", logbook=True)

    by_step = weeks.drop_duplicates("step").set_index("step", drop=False)
    named = by_step.loc[table["week"]]
    table = table.assign(**{key: named[key].to_numpy() for key in ("year", "week", "step")})
    table = table.reset_index(drop=True)
    if "season" not in table:
        table["season"] = calendar.season_names(
            table["year"], table["week"], start, data.account.caution
        )
        data.account.defaults["season"] = (
            f"Seasons open in week {start or 1}, counted from {_WEEK_ONE[system]}."
        )
    return table


def _with_year(table: pd.DataFrame) -> pd.DataFrame:
    """Add the year in which each row's count of weeks began, unless the dates make one season."""
    dates = table["date"].dropna().sort_values()
    has_closure = dates.diff().max() > pd.Timedelta(weeks=calendar.CLOSED_SEASON)
    within_a_year = dates.max() - dates.min() < pd.Timedelta(weeks=calendar.WEEKS_IN_YEAR)
    if within_a_year and not has_closure:
        return table
    # A date in week w lies 7 (w - 1) days after a day of week 1.
    days_back = 7 * (table["week"] - 1) - _DAYS_PAST_WEEK_ONE
    year = (table["date"] - pd.to_timedelta(days_back, "D")).dt.year
    return table.assign(year=year) if year.nunique() > 1 else table
