"""The third stage, name: which column plays which role."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from catchq import _checks as check
from catchq.errors import InputError
from catchq.io import _wide, _words
from catchq.io._account import MOST_SHOWN, Account, quoted
from catchq.io._cells import Cells
from catchq.io._column import BLANKS, Column
from catchq.io._formats.sheet import MOST_YEARS, Sheet
from catchq.io._need import Need, as_list
from catchq.io._values import is_number


def name(sheet: Sheet, need: Need, account: Account) -> Cells:
    """First the roles that the user gave, then a wide table's, then those that headers name."""
    cells = Cells(sheet.headers, sheet.cells)
    given = _name_given(cells, need, account)
    _wide.spread(cells, need, given, account)
    for role in need.roles:
        if role not in (*given, *cells.places, cells.across):
            _name_by_header(cells, role, need, given, account)
    _name_row_names(cells, need, account)
    for role in need.required:
        stood_in = role == cells.across or (role == "effort" and "cpue" in cells.places)
        if role not in cells.places and not stood_in:
            raise _missing(cells, role, need, account)
    cells.places = {role: cells.places[role] for role in need.roles if role in cells.places}
    return cells


def score(cells: list[str], need: Need, columns: Mapping[str, Any]) -> int:
    """How well a row of cells would do as the header."""
    given = sum(bool(find(cells, name)) for names in columns.values() for name in as_list(names))
    known = sum(any(_words.plays(cell, role) for cell in cells) for role in need.roles)
    worded = [cell for cell in cells if not cell.isdecimal()] if cells[0] else cells
    return 2 * given + known + any(_wide.columns(worded, key) for key in need.wide)


def find(headers: list[str], name: Any, role: str = "") -> list[int]:
    """The columns with a header that the user gave: exactly, loosely, or on one of its two rows."""

    def plain(text: Any) -> str:
        return re.sub(r"[\W_]", "", check.label(text).casefold())

    own = plain(name) or "?"  # which no plain header is
    partly = [i for i, h in enumerate(headers) if own in map(plain, h.split(_words.JOIN))]
    return (
        [i for i, header in enumerate(headers) if header == str(name)]
        or [i for i, header in enumerate(headers) if plain(header) == own]
        or [i for i in partly if role and _words.plays(headers[i], role)]
        or partly
    )


def _name_given(cells: Cells, need: Need, account: Account) -> list[str]:
    """Returns the roles that the user has settled, which include those said to have no column."""
    given = {r: as_list(own) for r, own in account.columns.items() if r in need.roles}
    if need.shared:
        given = {r: own for r, own in given.items() if all(find(cells.headers, n) for n in own)}
    cells.places = {r: [_one(cells.headers, n, r) for n in own] for r, own in given.items() if own}
    if rates := [c.header for c in cells.of("effort") if _words.is_rate(c.header)]:
        remedies = [{"columns": {"effort": None, "cpue": rates[0]}}] if "cpue" in need.roles else []
        raise account.ask(f"column {rates[0]!r} is catch per effort, not effort", *remedies)
    return list(given)


def _one(headers: list[str], name: Any, role: str) -> int:
    if len(found := find(headers, name, role)) != 1:
        problem = "appears more than once" if found else "is not there"
        raise InputError(
            f"column {name!r}, given for {role}, {problem}; the headers are {quoted(headers)}"
        )
    return found[0]


def _name_by_header(
    cells: Cells, role: str, need: Need, given: list[str], account: Account
) -> None:
    for other in need.unless.get(role, ()):
        if other in cells.places or (other not in given and cells.suited(other)):
            return
    across = _wide.columns(cells.headers, role) if role in need.wide and role != "pass" else ()
    found = cells.suited(role, but=across)
    if len(found) > 1 and cells.across == "pass" and role in need.lenient:
        return  # one for each pass, such as date1 and date2
    if found:
        cells.places[role] = found if role in need.several else _best(cells, role, found, account)


def _best(cells: Cells, role: str, found: list[int], account: Account) -> list[int]:
    """One of the columns that suit a role. The effort of "Trawl: Catch" is "Trawl: Effort"."""
    parts = {part for column in cells.of("catch") for part in column.header.split(_words.JOIN)}
    paired = [i for i in found if parts & set(cells.headers[i].split(_words.JOIN))]
    if len(best := paired or found) == 1:
        return best
    headers = [cells.headers[i] for i in found]
    problem = f"which column is {role}: {' or '.join(map(repr, headers))}?"
    raise account.ask(problem, *({"columns": {role: header}} for header in headers))


def _name_row_names(cells: Cells, need: Need, account: Account) -> None:
    """An unnamed first column holds ages or years, if it can only be the other axis of a matrix."""
    if not cells.headers or cells.headers[0] or cells.body.empty:
        return
    names, settled = cells.body[0][:MOST_YEARS].map(check.label), {*cells.places, *account.columns}
    if cells.across == "year":
        if "age" not in settled and names.str.fullmatch(r"\d\d?\+?").all():
            cells.places["age"] = [0]
            if names.tolist() == [str(i + 1) for i in range(len(names))]:
                account.caution(
                    f"The rows' names, 1 to {len(names)}, were taken as ages. If they only count "
                    "the rows, add a column of ages."
                )
    elif not {"year", "season", "date"} & settled and names.str.fullmatch(_words.YEAR).all():
        cells.places["year"] = [0]


def _missing(cells: Cells, role: str, need: Need, account: Account) -> InputError:
    """The question for a role with no column, which suggests those that could be it."""
    free = [column for column in cells.free.values() if _could_be(column, role)]
    if role == "catch":
        remedies = _as_catch(cells, free, need)
    else:
        remedies = [{"columns": {own: c.header}} for own, c in _as_other(role, free, need)]
    problem = f"no column was recognised as {role} among {quoted(cells.headers)}"
    if not remedies:
        return InputError(f"{problem}; name it in columns, as in {{{role}: its header}}")
    if role == "catch" and "pass" in need.wide and "pass" not in cells.places and len(free) > 1:
        problem += " (if the columns are passes, list them in order under pass)"
    return account.ask(problem, *remedies)


def _as_catch(cells: Cells, free: list[Column], need: Need) -> list[dict[str, Any]]:
    by_pass = "pass" in need.wide and "pass" in cells.places
    if by_pass and cells.body.drop(columns=list(cells.free)).duplicated().any():
        counts: list[dict[str, Any]] = [
            {"columns": {"catch": c.header}} for c in free if _is_count(c)
        ]
        return counts or [{"count_rows": True}]
    headers = [column.header for column in free if not _words.holds(column.header, "index")]
    if len(headers) > MOST_SHOWN:
        headers.sort(key=lambda header: not _words.holds(header, "total"))
    return [{"columns": {"catch": header}} for header in headers]


def _as_other(role: str, free: list[Column], need: Need) -> list[tuple[str, Column]]:
    """An index is offered only as a catch rate, and a lone column that could be either as both."""
    indices = [column for column in free if _words.holds(column.header, "index")]
    offers = [(role, column) for column in free if column not in indices]
    if role not in ("effort", "cpue") or "cpue" not in need.roles:
        return offers
    lone = len(free) == len(offers) == 1 and not _words.is_effort(_words.split(free[0].header))
    if lone and role == "effort" and "cpue" in need.several:
        return [*offers, ("cpue", free[0])]
    return [("cpue", column) for column in indices] + offers


def count(cells: Cells) -> str | None:
    """The header of an unused column that is plainly a number of animals."""
    plain = [c for c in cells.spare("unknown") if len(_words.split(c.header)) == 1 and _is_count(c)]
    return next((column.header for column in cells.spare("catch") + plain), None)


def _is_count(column: Column) -> bool:
    return _words.is_count(column.header) and not _numbers_rows(column)


def _numbers_rows(column: Column) -> bool:
    """Does it rise by one, on most rows or else from each run of rows to the next?"""
    steps = pd.to_numeric(column.cells.head(200), errors="coerce").diff()
    return (steps == 1).mean() > 0.5 or (steps.dropna().isin([0, 1]).all() and steps.sum() > 2)


def _could_be(column: Column, role: str) -> bool:
    """Is it numbers, but for one odd cell at most, and not known to be something else?"""
    header, kind = column.header, _words.kind(column.header)
    vague = kind in ("unknown", "y", "annual_f", "date", "duration")
    spent, weighed = _words.is_effort(_words.split(header)), _words.holds(header, "weights")
    if role == "catch":
        vague = (vague and not spent) or (weighed and kind == "unrelated")
    if not (vague or (role == "effort" and spent)):
        return False
    if not header or _words.is_rate(header) or _words.is_derived(header):
        return False
    if role in _words.AMOUNTS and not spent and _numbers_rows(column):
        return False
    cells = {str(cell).strip() for cell in column.cells.head(20)} - set(BLANKS)
    numbers = [cell for cell in cells if is_number(cell)]
    if role == "age" and any(len(number) > 3 for number in numbers):
        return False
    fewest = 2 if role == "catch" and len(column.cells) > 1 else 1  # catches are not all alike
    return len(numbers) >= max(fewest, len(cells) - 1)
