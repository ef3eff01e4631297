"""The question for a role that has no column. It lists every reading, and chooses none."""

from typing import Any

import pandas as pd

from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import MOST_SHOWN, Account, Missing, quoted
from catchq.io._cells import Cells
from catchq.io._column import Column
from catchq.io._need import Need
from catchq.io._stages import _times
from catchq.io._stages._values import is_number

Remedy = dict[str, Any]


def missing(cells: Cells, role: str, need: Need, account: Account) -> InputError:
    if role in account.columns and not account.columns[role] and role != "catch":
        return Missing(f"this method needs {role}, and columns says that there is none")
    free = [column for column in cells.free.values() if _could_be(column, role)]
    remedies = _as_catch(cells, free, need) if role == "catch" else _as_other(role, free, need)
    problem = f"no column was recognised as {role} among {quoted(cells.headers)}"
    if role == "catch" and cells.of("effort") and "cpue" in need.roles:
        for rate in (c.header for c in cells.free.values() if _words.is_rate(c.header)):
            problem += f", and {rate!r} is catch per effort, which times effort could give it"
            remedies.insert(0, {"columns": {"cpue": rate, "effort": cells.of("effort")[0].header}})
    if not remedies:
        return Missing(f"{problem}; name it in columns, as in {{{role}: its header}}")
    if role == "catch" and "pass" in need.wide and "pass" not in cells.places and len(free) > 1:
        problem += " (if the columns are passes, list them in order under pass)"
    return account.ask(problem, *remedies, kind=Missing)


def catches(headers: list[str], need: Need) -> list[Any]:
    """Each of these columns as the catch, and their sum, unless one says that it is the sum."""
    totals = [header for header in headers if _words.allows_total(header)]
    if totals or len(headers) < 2:
        return sorted(headers, key=lambda header: header not in totals)
    # The sum must be among the remedies that are shown, or a fleet could be dropped unawares.
    return [*headers[: MOST_SHOWN - 1], need.summed(headers), *headers[MOST_SHOWN - 1 :]]


def _as_catch(cells: Cells, free: list[Column], need: Need) -> list[Remedy]:
    by_pass = "pass" in need.wide and "pass" in cells.places
    if by_pass and cells.body.drop(columns=list(cells.free)).duplicated().any():
        counts: list[Remedy] = [{"columns": {"catch": c.header}} for c in free if _is_count(c)]
        return counts or [{"count_rows": True}]
    headers = [column.header for column in free if not _words.holds(column.header, "index")]
    return [{"columns": {"catch": choice}} for choice in catches(headers, need)]


def _as_other(role: str, free: list[Column], need: Need) -> list[Remedy]:
    """A column that could be effort could as well be an index, unless its header says which."""
    offers = []
    for column in free:
        roles = [role]
        if _is_index(column):
            roles = ["cpue"] if role in ("effort", "cpue") and "cpue" in need.roles else []
        elif role == "effort" and "cpue" in need.roles and not _speaks_of_effort(column):
            roles = ["effort", "cpue"]
        offers += [{"columns": {own: column.header}} for own in roles]
    return offers


def count(cells: Cells) -> str | None:
    """The header of an unused column that is plainly a number of animals."""
    plain = [c for c in cells.spare("unknown") if len(_words.split(c.header)) == 1 and _is_count(c)]
    return next((column.header for column in cells.spare("catch") + plain), None)


def holds_dates(column: Column) -> bool:
    """Are its first cells dates, and not plain numbers that a spreadsheet could count so?"""
    first = Column(column.header, column.cells.head(50)).values[:-1]
    return len(first) > 0 and all(_times.date_parts(v) and not is_number(v) for v in first)


def _speaks_of_effort(column: Column) -> bool:
    return _words.is_effort(_words.split(column.header))


def _is_index(column: Column) -> bool:
    return _words.holds(column.header, "index") or column.kind == "survey"


def _is_count(column: Column) -> bool:
    return _words.is_count(column.header) and not _numbers_rows(column)


def _numbers_rows(column: Column) -> bool:
    """Does it rise by one, on most rows or else from each run of rows to the next?"""
    steps = pd.to_numeric(column.cells.head(200), errors="coerce").diff()
    return (steps == 1).mean() > 0.5 or (steps.dropna().isin([0, 1]).all() and steps.sum() > 2)


def _could_be(column: Column, role: str) -> bool:
    """Is it numbers, but for one odd cell at most, and not known to be something else?"""
    header, kind, spent = column.header, _words.kind(column.header), _speaks_of_effort(column)
    vague = kind in ("unknown", "y", "annual_f", "date", "duration")
    if role == "catch":
        vague = (vague and not spent and not _words.holds(header, "area")) or (
            _words.is_weight(header) and kind == "unrelated"
        )
    elif role in ("effort", "cpue"):
        vague = vague or (spent and role == "effort") or _is_index(column)
        vague = vague and not _words.holds(header, "clock")
    if not (vague and header) or _words.is_rate(header) or _words.is_derived(header):
        return False
    if role in _words.AMOUNTS and not spent and _numbers_rows(column):
        return False
    cells = Column(header, column.cells.head(2000)).distinct(20)  # an index may start late
    numbers = [cell for cell in cells if is_number(cell)]
    if role == "age" and any(len(number) > 3 for number in numbers):
        return False
    fewest = 2 if role == "catch" and len(column.cells) > 1 else 1  # catches are not all alike
    return len(numbers) >= max(fewest, len(cells) - 1)
