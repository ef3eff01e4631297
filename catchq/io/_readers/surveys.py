"""Series of surveys, days, weeks or months."""

from __future__ import annotations

from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from catchq._core import calendar
from catchq._core import checks as check
from catchq._core.dated import LONGEST_MONTH, whole_steps
from catchq.errors import InputError
from catchq.io import _layouts
from catchq.io._account import Reading
from catchq.io._cells import among, grouped
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import load
from catchq.io._shaping import _defaults, _order, _shape
from catchq.io._stages._type import Typed

_ORDERS = ("year", "period", "date", "day", "survey")  # coarsest first
_EXTRAS = ("duration", "sample_catch", "sample_effort", "removals")
_MONTHS = 12
_DAYS = 365
_NEARLY_A_YEAR = 0.8  # since a yearly survey is not on the same day each time


def read_surveys(
    source: Source,
    columns: Columns = None,
    *,
    season_start: int | None = None,
    **options: Unpack[Options],
) -> Reading:
    """Successive surveys, days, weeks or months, for notebook 3.

    Roles: ``catch``, and ``effort`` or ``cpue``; optionally ``season``, ``duration``,
    ``mean_weight``, ``removals``, ``sample_catch`` and ``sample_effort``, ``trip`` and ``part``,
    and any of ``survey``, ``week``, ``day``, ``date``, ``period`` and ``year`` for order. Weeks
    follow the rules of `read_landings`. The table's ``step`` counts time, and jumps at a gap.
    If the steps are years, the table's ``attrs`` have ``annual``, which is True.

    Parameters
    ----------
    source
        The path of a CSV, Excel, R or Lowestoft file, or a DataFrame. ``book.xlsx#Effort`` names a
        sheet.
    columns
        Role to header, where a header is not recognised, as ``{"catch": "kg"}``. None for a role
        says that there is none.
    season_start
        The number of the week in which a season opens.
    options
        ``where``, such as ``{"species": "cod"}``, to choose rows; and ``sheet``, ``encoding``,
        ``decimal`` and ``day_first``, for what a file leaves open. `catchq.io.read` explains each.

    Returns
    -------
    Reading
        Its ``summary`` says how the source was read. Its ``table`` has a row for each ``step`` of
        each ``season``, in order of time. ``survey`` is the step's label, such as its date. The
        ``catch`` is divided by any mean weight. The ``effort``, and any ``week``, ``duration``,
        ``removals``, ``sample_catch`` and ``sample_effort``, are kept.

    References
    ----------
    The formats and layouts are in docs/your-data.md.

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import io
    >>> sheet = pd.DataFrame({"Week": [20, 21, 23], "Catch": [90, 75, 40], "Effort": [4, 5, 4]})
    >>> io.read_surveys(sheet).table["step"].tolist()
    [0, 1, 3]
    """
    optional = ["cpue", "season", "week", "mean_weight", *_EXTRAS, *_ORDERS, "trip", "part"]
    need = Need(
        ["catch", "effort"],
        optional,
        unless={"cpue": ("effort",)},
        lenient=_ORDERS,
        dispensable=("year", "date"),
        layout=_layouts.SURVEYS,
    )
    with load(source, need, columns, options) as data:
        if ("sample_catch" in data.table) != ("sample_effort" in data.table):
            raise InputError(
                "sampling vessels need both sample_catch and sample_effort; name them in columns"
            )
        table = _without_idle_blanks(data)
        table = _shape.in_numbers(data, table).fillna({"removals": 0.0})
        amounts = among(table, ("catch", "effort", *_EXTRAS))
        kept = ["season", "survey", "step", *amounts, "row"]
        if "week" in table and not among(table, ("date", "day", "survey")):
            kept.append("week")
            table = _by_week(data, table, amounts, season_start)
        else:
            table = _by_step(data, _with_season(data, table))
        table = _complete(data, table, amounts)
    table = table.filter(kept)
    if _is_annual(data, table):
        table.attrs["annual"] = True
    return data.account.reading(table)


def _is_annual(data: Typed, steps: pd.DataFrame) -> bool:
    """Are the steps a year or more apart, under whichever role their times were read?"""
    rows, cells = data.table, data.cells
    if len(steps) < 2:
        return False
    if not steps["season"].duplicated().any():  # each season is one step
        return "year" in rows or all(map(calendar.is_year_label, steps["season"].map(check.label)))
    if "date" in rows:
        years = (rows["date"] - rows["date"].min()).dt.days / _DAYS
    elif "year" in rows and not among(rows, ("week", "day", "survey")):
        period = rows["period"] / (data.periods or rows["period"].max()) if "period" in rows else 0
        years = rows["year"] + period
    else:  # a column of years may number the surveys, or stand unused beside the rows' order
        is_timed = among(rows, ("week", *_ORDERS))
        columns = cells.of("survey", "period") if is_timed else cells.free.values()
        labels = (column.distinct() for column in columns)
        return any(
            len(own) == len(steps) and all(map(calendar.is_year_label, own)) for own in labels
        )
    return bool(years.drop_duplicates().sort_values().diff().median() >= _NEARLY_A_YEAR)


def _without_idle_blanks(data: Typed) -> pd.DataFrame:
    """The table with its catches checked. A row with neither catch nor effort was not fished."""
    table = data.table
    if "effort" in table and table["catch"].notna().any():
        idle = table["catch"].isna() & ~(table["effort"] > 0)
        if idle.any():
            rows = check.listed(table["row"][idle], 5)
            data.account.caution(
                f"Row {rows} has neither catch nor effort, and was taken as not fished."
            )
        table = table.assign(catch=table["catch"].mask(idle, 0.0))
    check.column(table, "catch")
    return table


def _complete(data: Typed, table: pd.DataFrame, amounts: list[str]) -> pd.DataFrame:
    """The table with its amounts checked. A blank effort is 0, so its catch is only a removal."""
    unmeasured = table["effort"].isna() & (table["catch"] > 0)
    if unmeasured.any() and not (table["effort"] > 0).any():
        check.column(table, "effort")
    if unmeasured.any():
        rows = check.listed(table["row"][unmeasured], 5)
        data.account.caution(
            f"Row {rows} has a catch but no effort, so its step gives no catch rate, and the catch "
            "only counts as removed."
        )
    table = table.fillna({"effort": 0.0})
    for role in amounts:
        check.column(table, role)
    return table


def _by_week(
    data: Typed, table: pd.DataFrame, amounts: list[str], start: int | None
) -> pd.DataFrame:
    """One row a week, in the calendar's order, with the week's number as its ``survey``."""
    table = _shape.add_up(data, table, ["season", "year", "week"], "week")
    table = _defaults.one_season(data, _complete(data, table, amounts).reset_index(drop=True))
    # Each amount goes through the calendar as if it were the catch, so that its week 0 is folded.
    sums = {}
    for role in amounts:
        weeks, said = calendar.arrange(
            table.assign(catch=table[role], effort=1.0), start, data.account.caution
        )
        sums[role] = weeks["catch"]
        if role == "catch":
            arranged = weeks
            _defaults.enter_calendar(data, table, said)
    return arranged.assign(survey=arranged["week"], **sums)


def _with_season(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """The table with a ``season``: the year if days or surveys are numbered in it, else "all"."""
    if "season" in table:
        return table
    if "year" in table and data.cells.of("day", "survey") and not table["year"].hasnans:
        return table.assign(season=table["year"].map(check.label)).drop(columns="year")
    timed_without_year = "year" not in table and among(table, _ORDERS)
    rival = _defaults.season if timed_without_year else None
    _defaults.take(data, "season", "All rows are one series.", rival)
    return table.assign(season="all")


def _by_step(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """One row a survey, in order of time, with a label in ``survey``.

    There is a ``step`` too, if the times show how far apart the surveys are and no ``duration``
    column already does.
    """
    table, keys = _order.timed(data, table, "season", _ORDERS)
    if not keys:
        said = "The rows' order is that of the surveys."
        _defaults.take(data, "survey", said, partial(_defaults.order, "survey"))
        _shape.choose(data, table, grouped(table, "season"), shared=True)
        table = _order.in_order(data, table, "season", keys)
        return table.assign(survey=table.groupby("season").cumcount() + 1)

    table = _shape.add_up(data, table, ["season", *keys], unit=keys[-1])
    table = _order.in_order(data, table, "season", keys)
    key = "date" if "date" in keys and "survey" not in keys else keys[-1]
    time, label = _clock(table, key, keys, data.periods)
    gaps = time.groupby(table["season"]).diff()
    if (gaps <= 0).any():  # the count starts again, so it cannot measure time
        data.account.caution("The surveys were taken to follow one another with no gap.")
        return table.assign(survey=table[keys].map(check.label).agg("-".join, axis=1))

    if key == "survey":
        steps = gaps
    elif "duration" in table:
        return table.assign(survey=label)
    else:
        # A step is one period if any two are successive, and else the median gap.
        successive_periods = key == "period" and gaps.min() == 1
        steps, length, _ = whole_steps(gaps, length=1 if successive_periods else None)
        # A closure need not last a whole number of steps.
        _, _, is_even = whole_steps(gaps[steps <= calendar.CLOSED_SEASON], length)
        if not is_even:
            data.account.caution(
                "The surveys are unevenly spaced. If they differ in length, add a duration column."
            )
    return table.assign(survey=label, step=steps.fillna(1).cumsum())


def _clock(
    table: pd.DataFrame, key: str, keys: list[str], periods: int | None
) -> tuple[pd.Series, pd.Series]:
    """Each row's time, counted in units of the finest `key`, and its label.

    `periods` is the number in a year, if known. Periods may have been counted on past New Year, as
    month 13 for January, and are labelled by their own numbers again.
    """
    time, label = table[key], table[key].map(check.label)
    if key == "date":
        return (time - time.min()).dt.days, time.dt.strftime("%Y-%m-%d")
    if key == "period" and "year" in keys:
        periods_a_year = periods or time.max()
        year_and_period = table["year"].map(check.label) + "-" + label.str.zfill(2)
        return time + table["year"] * periods_a_year, year_and_period
    if key == "period" and periods:
        return time, ((time - 1) % periods + 1).map(check.label)
    if key == "day" and "period" in keys and periods == _MONTHS and time.max() <= LONGEST_MONTH:
        month = (table["period"] - 1) % _MONTHS + 1
        leap_year = ((month == 2) & (time == 29)).any()
        days_before = _days_before(table["period"], leap_year)
        return time + days_before, month.map(check.label) + "-" + label
    return time, label


def _days_before(month: pd.Series, leap_year: bool) -> np.ndarray:
    """The days from 1 January to the start of each month, where 13 to 24 are the next year's."""
    february = 29 if leap_year else 28
    lengths = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    starts = np.cumsum([0, *lengths, *lengths])
    return starts[month.astype(int).clip(1, 2 * _MONTHS) - 1]
