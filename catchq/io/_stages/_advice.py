"""The question for a role that has no column. It lists every reading, and chooses none.

A *remedy* is a set of options that answers the question, such as ``{"columns": {"catch": "kg"}}``.
"""

import re
from typing import Any

import pandas as pd

from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account, Missing, quoted
from catchq.io._cells import Cells, counts, grouped
from catchq.io._column import Column
from catchq.io._need import Need
from catchq.io._stages import _times, _wide
from catchq.io._stages._values import are_numbers, is_number

Remedy = dict[str, Any]

# A column is judged by its first cells, so that a long one need not be parsed.
_ROWS_FOR_DATES = 50
_ROWS_FOR_NUMBERING = 200
_ROWS_FOR_NUMBERS = 2000  # an index may start late
_VALUES_FOR_NUMBERS = 20  # the distinct values tried, of those rows
_AGE = r"\d\d?([.,]\d)?"
_PLAIN_ROLES = ("year", "season", "period", "week", "age", "pass", "catch", "effort")


def missing(cells: Cells, role: str, need: Need, account: Account) -> InputError:
    """The error to raise for a role with no column, with a remedy for each that could play it."""
    if role in account.columns and not account.columns[role] and role != "catch":
        return Missing(f"this method needs {role}, and columns says that there is none")
    unused = list(cells.free.values())
    if role == "effort" and "trip" not in account.columns:  # "Boat hours" passes for a boat's name
        unused += [column for column in cells.of("trip") if _has_unit(column)]
    possible = [column for column in unused if _could_be(column, role)]
    if role == "catch":
        remedies = _as_catch(cells, possible, need)
    else:
        possible.sort(key=lambda c: _words.is_measurement(c.header) or _words.is_derived(c.header))
        remedies = _as_other(role, possible, need)
    problem = f"no column was recognised as {role} among {quoted(cells.headers)}"
    if role == "catch" and cells.of("effort") and "cpue" in need.roles:
        for rate in (c.header for c in cells.free.values() if _words.is_rate(c.header)):
            problem += f", and {rate!r} is catch per effort, which times effort could give it"
            remedies.insert(0, {"columns": {"cpue": rate, "effort": cells.of("effort")[0].header}})
    if role == "cpue" and cells.suited("effort"):
        return Missing("it holds effort, which is no index; give it as effort_data")
    if not remedies:
        return Missing(f"{problem}; name it in columns, as in {{'{role}': 'HEADER'}}")
    could_be_wide = "pass" in need.wide and "pass" not in cells.places
    if role == "catch" and could_be_wide and len(possible) > 1:
        problem += " (if the columns are passes, list them in order under pass)"
    if role == "catch" and "age" in need.required and len(possible) > 1:
        problem += " (if the columns are ages, head them with numbers such as 0, 1 and 2+)"
    headers = (column.header for column in possible)
    derived = [h for h in headers if _words.is_derived(h) and _words.mentions(h, role)]
    if derived:
        problem += f" ({quoted(derived)} may be a limit, a running total, money or a statistic)"
    return account.ask(problem, *remedies, kind=Missing)


def catches(cells: Cells, headers: list[str], need: Need) -> list[Any]:
    """The choices for the catch: each of these columns, and all of them together.

    Together they are a sum, or for passes a series each. A column that is plainly something else
    is only offered alone, and last. If one is the total, by its header or its numbers, it comes
    first, and no sum is offered. Nor is one if each has an effort of its own, since only one of
    those could be set against the sum.
    """
    parts = [header for header in headers if not _is_something_else(header)]
    places = [cells.headers.index(header) for header in parts]
    sums = _wide.sums(cells.body, places) if len(places) > 2 else []
    totals = [h for h in parts if _words.allows_total(h) or cells.headers.index(h) in sums]
    alone = list(dict.fromkeys([*totals, *parts, *headers]))
    if totals or len(parts) < 2 or ("effort" in need.roles and _have_own_efforts(cells, parts)):
        return alone
    return [*alone, parts, [parts]] if "pass" in need.wide else [*alone, parts]


def _have_own_efforts(cells: Cells, catches: list[str]) -> bool:
    """Does each header of a catch have a twin of effort, as "Catch May" has "Effort May"?"""
    of_effort = _words.NAMES["effort"] | _words.WORDS["effort_units"]
    twins = [
        set(words) - of_effort
        for words in map(_words.split, cells.headers)
        if _words.is_effort(words) and not set(words) <= of_effort
    ]
    return all(any(twin <= set(_words.split(header)) for twin in twins) for header in catches)


def other_catches(cells: Cells, catch: Column) -> list[str]:
    """The unused columns of numbers that could be a catch, beside the one that was taken.

    Their headers speak of a catch, or of a part of one, as "Discards" does. Where the catch's own
    does so, as "Kept", any column that is not plainly something else may be the rest.
    """
    found = []
    for column in cells.free.values():
        header = column.header
        is_named = _words.plays(header, "catch") or _words.match(header, "catch", True) is not None
        may_be = header and not (_words.is_rate(header) or _is_something_else(header))
        is_part = _words.holds(f"{catch.header} {header}", "partial")
        could_be = is_named or (may_be and (is_part or _words.mentions(header, "catch")))
        if could_be and are_numbers(column) and not column.cells.equals(catch.cells):
            found.append(header)
    return found


def _is_something_else(header: str) -> bool:
    """Is the header plainly of an effort, a measurement, an area, an index, a label or a time?"""
    words, known = set(_words.split(header)), _words.WORDS
    is_effort = (
        _words.mentions(header, "effort")
        or words <= known["effort_units"] - known["gear"] | known["clock"]
        or _words.match(header, "effort", last_resort=True) is not None
    )
    is_label = _words.kind(header) not in (
        "unknown",
        "unrelated",
        "place",
        "catch",
        "y",
        "annual_f",
    )
    is_measured = _words.is_measurement(header) and not _words.is_weight(header)
    is_other = _words.is_derived(header) or words <= known["area"] | known["index"]
    return is_effort or is_label or is_measured or is_other


def _as_catch(cells: Cells, possible: list[Column], need: Need) -> list[Remedy]:
    """The remedies for a missing catch.

    Where a pass has several rows, each may be an animal, unless a column plainly counts them. That
    is the only reading if no unused label, such as a site's name, tells those rows apart.
    """
    counted = [column.header for column in possible if _is_count(column)]
    headers = list(dict.fromkeys([*counted, *(column.header for column in possible)]))
    remedies: list[Remedy] = [{"columns": {"catch": c}} for c in catches(cells, headers, need)]
    has_passes = "pass" in need.wide and "pass" in cells.places
    if counted or not has_passes or not _rows_repeat(cells, []):
        return remedies
    labels = [
        column
        for column in cells.free.values()
        if not _words.is_measurement(column.header)
        and 2 * len(column.distinct()) <= len(column.cells)
    ]
    if _rows_repeat(cells, labels):
        return [{"count_rows": True}]
    return [*remedies, {"count_rows": True}]


def _rows_repeat(cells: Cells, labels: list[Column]) -> bool:
    """Do two rows agree in every role, and in these labels? A blank stands for the cell above."""
    columns = (*cells.of(*cells.places), *labels)
    keys = (pd.Series(column.codes).mask(column.blank).ffill().to_numpy() for column in columns)
    return bool((counts(grouped(cells.body, *keys)) > 1).any())


def _as_other(role: str, possible: list[Column], need: Need) -> list[Remedy]:
    """The remedies for any missing role but the catch."""
    return [
        {"columns": {reading: column.header}}
        for column in possible
        for reading in _readings(column, role, need)
    ]


def _readings(column: Column, role: str, need: Need) -> list[str]:
    """The roles in which to offer a column, when `role` is missing.

    A column that could be effort could as well be an index, unless its header says which.
    """
    takes_index = "cpue" in need.roles
    if _is_index(column):
        return ["cpue"] if takes_index and role in ("effort", "cpue") else []
    if role == "effort" and takes_index and not _speaks_of_effort(column):
        return ["effort", "cpue"]
    return [role]


def count(cells: Cells) -> str | None:
    """The header of an unused column that is plainly a number of animals."""
    plain = [c for c in cells.spare("unknown") if len(_words.split(c.header)) == 1 and _is_count(c)]
    return next((column.header for column in cells.spare("catch") + plain), None)


def holds_dates(column: Column) -> bool:
    """Are its first cells dates, and not plain numbers that a spreadsheet could count so?"""
    first = column.head(_ROWS_FOR_DATES).values[:-1]
    return len(first) > 0 and all(_times.date_parts(v) and not is_number(v) for v in first)


def _speaks_of_effort(column: Column) -> bool:
    return _words.is_effort(_words.split(column.header))


def _has_unit(column: Column) -> bool:
    """Has its header a word that could be a unit, beyond those such as "no" that label a thing?"""
    words = set(_words.split(column.header)[1:]) - _words.WORDS["qualifiers"]
    return any(map(_words.is_unit, words))


def _is_index(column: Column) -> bool:
    return _words.holds(column.header, "index") or column.kind == "survey"


def _is_count(column: Column) -> bool:
    """Is it a number of animals? A column called "Number" may only number the rows."""
    return _words.is_count(column.header) and not _numbers_rows(column)


def _numbers_rows(column: Column) -> bool:
    """Does it number the rows, as 1, 2, 3, 4 does, or runs of them, as 1, 1, 2, 3, 3, 4 does?"""
    steps = pd.to_numeric(column.cells.head(_ROWS_FOR_NUMBERING), errors="coerce").diff()
    if (steps == 1).mean() > 0.5:
        return True
    return bool(steps.dropna().isin([0, 1]).all() and steps.sum() > 2)


def _could_be(column: Column, role: str) -> bool:
    """Could this unused column play the role? It could if its cells suit, whatever it is called.

    The exceptions are a rate, and the very name of another role, such as "Month".
    """
    header = column.header
    if not header or _words.is_rate(header):
        return False
    if any(_words.plays(header, other) for other in _PLAIN_ROLES):
        return False
    if role in _words.AMOUNTS and _numbers_rows(column):
        # An effort may well rise by one at each step, but does not start again at 1 each time.
        starts = pd.to_numeric(column.cells.head(_ROWS_FOR_NUMBERING), errors="coerce") == 1
        if not _speaks_of_effort(column) or starts.sum() > 1:
            return False
    return _holds_numbers_for(column, role)


def _holds_numbers_for(column: Column, role: str) -> bool:
    """Are its values numbers that suit the role, but for one odd value at most?"""
    first = column.head(_ROWS_FOR_NUMBERS)
    values = first.distinct(_VALUES_FOR_NUMBERS)
    numbers = [value for value in values if is_number(value)]
    if role == "age" and not _are_ages(numbers):
        return False
    fewest = 2 if role == "catch" and len(column.cells) > 1 else 1  # catches are not all alike
    return len(values) >= fewest and len(numbers) >= max(1, len(values) - 1)


def _are_ages(numbers: list[str]) -> bool:
    """Are these distinct numbers small, with few missing between the least and the greatest?"""
    if not numbers or not all(re.fullmatch(_AGE, number) for number in numbers):
        return False
    ages = [float(number.replace(",", ".")) for number in numbers]
    return max(ages) - min(ages) < 2 * len(ages)
