"""A default needs a clear field: it applies only where no unused column points to its role.

Each rival below says which role a column points to, if holding it would change the result. Effort
is pointed to only by a header. Order and grouping show in the values themselves.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from catchq._core.checks import Floats
from catchq.io import _words
from catchq.io._cells import counts, grouped
from catchq.io._column import Column
from catchq.io._stages import _times, _values
from catchq.io._stages._type import Typed

VAGUE = ("unknown", "spell", "place", "duration", "annual_f", "trip", "tow", "point")


def take(data: Typed, role: str, said: str, rival: Callable[[Column], str | None] | None) -> None:
    """Enter the default for `role`, or else ask. ``{role: null}`` says that there is none."""
    account = data.account
    if rival and role not in account.columns:
        spare = account.undecided(data.cells.spare(*VAGUE))
        if found := [(own, column.header) for column in spare if (own := rival(column))]:
            own, header = found[0]
            raise account.ask(
                f"no column was recognised as {role}, but {header!r} could be the {own}",
                *({"columns": {own: header}} for own, header in [*found[:3], (role, None)]),
            )
    account.defaults[role] = said


def one_season(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """A table of weeks is one season, if nothing in it says otherwise."""
    if {"season", "year"} & set(table):
        return table
    take(data, "season", "With no season or year column, all rows are one season.", season)
    return table.assign(season=1)


def _numbers(column: Column) -> Floats | None:
    if not all(map(_values.is_number, column.distinct(50))):
        return None
    return _values.numbers(column, _values.certain_mark([column], None) or ".", strict=False)


def _years(column: Column) -> Floats | None:
    names = column.distinct(500)
    if len(names) < 2 or not all(re.fullmatch(rf"{_words.YEAR}([/–.-]\d+)?", n) for n in names):
        return None
    return pd.to_numeric([str(v)[:4] for v in column.values], errors="coerce")[column.codes]


def effort(table: pd.DataFrame, column: Column) -> str | None:
    """A header that speaks of effort or time, over amounts that differ between a group's passes."""
    header, table = column.header, table[table["catch"] > 0]
    speaks = _words.holds(header, "effort_units") or _words.plays(header, "duration")
    if not speaks or _words.holds(header, "clock") or table.empty:
        return None
    timed = _values.are_durations(column)
    if (values := _values.durations(column) if timed else _numbers(column)) is None:
        return None
    own, group = values[table.index], grouped(table, "group")
    if (own <= 0).any() or np.isnan(own).mean() > 0.5:
        return None
    steps = pd.Series(own).groupby(group).diff().dropna()
    # Under a plain "Time", values that only rise are the time of day.
    is_clock = column.kind == "spell" and (steps > 0).all() and (timed or own.min() > 400)
    return None if is_clock or (steps == 0).all() or (steps == 1).all() else "effort"


def group(table: pd.DataFrame, column: Column) -> str | None:
    """Labels that come in runs, each long enough to be a series."""
    codes = column.codes[table.index]
    runs = 1 + np.count_nonzero(np.diff(codes))
    in_runs = 1 < runs == len(np.unique(codes)) and (counts(codes) > 1).all()
    labels = column.kind == "place" or (column.kind != "trip" and _numbers(column) is None)
    return "group" if in_runs and labels and not column.blank.any() else None


def year(column: Column) -> str | None:
    """Years, or whole numbers that could count them, unless they rise by one from row to row."""
    values = _years(column)
    if values is None and (values := _numbers(column)) is not None:
        distinct = len(np.unique(values)) == len(values) and not (values % 1).any()
        values = values if distinct and np.ptp(values) < 1.5 * len(values) else None
    return "year" if values is not None and (np.diff(values) != 1).any() else None


def season(column: Column) -> str | None:
    return "season" if _years(column) is not None else None


def order(numbered: str, column: Column) -> str | None:
    """Dates, months, years or a count, unless they only repeat the rows' order.

    Between passes, gaps in time do not matter. Between surveys they do.
    """
    gaps_matter = numbered == "survey"
    if (values := _numbers(column)) is not None:
        if year(column) and (gaps_matter or (np.diff(values) < 0).any()):
            return "year" if values.min() > 1800 else numbered
        return None
    if len(column.distinct(2)) < 2:
        return None
    dates = [date for value in column.values[:-1][:50] if (date := _times.date_parts(value))]
    if len(dates) == len(column.distinct(50)):
        ordered = all(date.fixed for date in dates) and dates == sorted(dates)
        return None if ordered and not gaps_matter else "date"
    months = _times.steps(column, "period")
    return "period" if months and (np.diff(months.number) % 12 != 1).any() else None
