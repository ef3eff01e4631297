"""A default needs a clear field: it applies only where no unused column points to its role.

Where a role has no column, `take` enters a default such as "all passes are equal". It first shows
each unused column to a *rival*: one of `effort`, `group`, `year`, `season` and `order` below. A
rival returns the role that the column points to, if holding it would change the result, and else
None. Effort is pointed to only by a header. Order and grouping show in the values themselves.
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

# The kinds of unused column that are shown to a rival.
VAGUE = ("unknown", "spell", "place", "duration", "annual_f", "trip", "tow", "point")
BEFORE_ANY_YEAR = 1800  # numbers above this are taken for years, and not for a count

_MOST_OFFERED = 3  # columns, in one question
# How many of a column's distinct values are looked at to tell what it holds.
_VALUES_TRIED = 50
_YEARS_TRIED = 500
_EARLIEST_CLOCK = 400  # numbers above this could be times of day, as 930 is 9:30
_WIDEST_COUNT = 1.5  # whole numbers could count the rows if their range is under this many a row


def take(data: Typed, role: str, said: str, rival: Callable[[Column], str | None] | None) -> None:
    """Enter the default for `role` in the words `said`, or else ask about a column.

    Nothing is asked if there is no `rival`, or if the user set ``{role: null}`` in `columns`.
    """
    account = data.account
    if rival and role not in account.columns:
        found = []
        for column in account.undecided(data.cells.spare(*VAGUE)):
            pointed_to = rival(column)
            if pointed_to:
                found.append((pointed_to, column.header))
        if found:
            first_role, first_header = found[0]
            offers = [{"columns": {own: header}} for own, header in found[:_MOST_OFFERED]]
            raise account.ask(
                f"no column was recognised as {role}, but {first_header!r} could be the "
                f"{first_role}",
                *offers,
                {"columns": {role: None}},
            )
    account.defaults[role] = said


def one_season(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """A table of weeks is one season, if nothing in it says otherwise."""
    if {"season", "year"} & set(table):
        return table
    take(data, "season", "With no season or year column, all rows are one season.", season)
    return table.assign(season=1)


def _numbers(column: Column) -> Floats | None:
    """Each row's number, or None unless the column's first values are all numbers."""
    if not all(map(_values.is_number, column.distinct(_VALUES_TRIED))):
        return None
    decimal_mark = _values.certain_mark([column], delimiter=None) or "."
    return _values.numbers(column, decimal_mark, strict=False)


def _years(column: Column) -> Floats | None:
    """Each row's year, or None unless the column has several values, all like 2002 or 2002/03."""
    names = column.distinct(_YEARS_TRIED)
    pattern = rf"{_words.YEAR}([/–.-]\d+)?"
    if len(names) < 2 or not all(re.fullmatch(pattern, name) for name in names):
        return None
    years = pd.to_numeric([str(value)[:4] for value in column.values], errors="coerce")
    return years[column.codes]


def effort(table: pd.DataFrame, column: Column) -> str | None:
    """Effort is a header that speaks of it or of time, over amounts that differ between passes."""
    header = column.header
    caught = table[table["catch"] > 0]
    speaks_of_effort = _words.holds(header, "effort_units") or _words.plays(header, "duration")
    if not speaks_of_effort or _words.holds(header, "clock") or caught.empty:
        return None
    with_colons = _values.are_durations(column)
    values = _values.durations(column) if with_colons else _numbers(column)
    if values is None:
        return None
    amounts = values[caught.index]
    mostly_blank = np.isnan(amounts).mean() > 0.5
    if (amounts <= 0).any() or mostly_blank:
        return None

    changes = pd.Series(amounts).groupby(grouped(caught, "group")).diff().dropna()
    # Under a plain "Time", values that only rise are the time of day.
    only_rises = column.kind == "spell" and (changes > 0).all()
    is_clock = only_rises and (with_colons or amounts.min() > _EARLIEST_CLOCK)
    is_constant = (changes == 0).all()
    counts_passes = (changes == 1).all()
    return None if is_clock or is_constant or counts_passes else "effort"


def group(table: pd.DataFrame, column: Column) -> str | None:
    """A group is a label that comes in one run of several rows, as in A, A, A, B, B."""
    codes = column.codes[table.index]
    runs = 1 + np.count_nonzero(np.diff(codes))
    in_runs = runs > 1 and runs == len(np.unique(codes)) and (counts(codes) > 1).all()
    # Numbers count as labels only under a header that names a place.
    are_labels = column.kind == "place" or (column.kind != "trip" and _numbers(column) is None)
    return "group" if in_runs and are_labels and not column.blank.any() else None


def year(column: Column) -> str | None:
    """A year is any column of years or of a count, unless it rises by one from row to row."""
    values = _years(column)
    if values is None:
        values = _numbers(column)
        if values is None or not _could_count_rows(values):
            return None
    return "year" if (np.diff(values) != 1).any() else None


def _could_count_rows(values: Floats) -> bool:
    """Are they whole numbers, all different, with few missing between the least and greatest?"""
    all_different = len(np.unique(values)) == len(values)
    all_whole = not (values % 1).any()
    return all_different and all_whole and bool(np.ptp(values) < _WIDEST_COUNT * len(values))


def season(column: Column) -> str | None:
    """A season is any column of several years, such as 2002 or 2002/03."""
    return "season" if _years(column) is not None else None


def order(numbered: str, column: Column) -> str | None:
    """An order is dates, months, years or a count, unless they only repeat the rows' order.

    `numbered` is the role of a count: "pass" or "survey". Between passes, gaps in time do not
    matter. Between surveys they do.
    """
    gaps_matter = numbered == "survey"
    values = _numbers(column)
    if values is not None:
        if year(column) and (gaps_matter or (np.diff(values) < 0).any()):
            return "year" if values.min() > BEFORE_ANY_YEAR else numbered
        return None
    if len(column.distinct(2)) < 2:
        return None

    first_values = column.values[:-1][:_VALUES_TRIED]
    dates = [date for date in map(_times.date_parts, first_values) if date]
    if len(dates) == len(first_values):
        ordered = all(date.fixed for date in dates) and dates == sorted(dates)
        return None if ordered and not gaps_matter else "date"

    months = _times.steps(column, "period")
    if months and (np.diff(months.number) % 12 != 1).any():  # not each month in turn
        return "period"
    return None
