"""The third stage, name: which column plays which role."""

import re
from collections.abc import Mapping
from typing import Any

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account, quoted
from catchq.io._cells import Cells
from catchq.io._column import Column
from catchq.io._formats.sheet import MOST_YEARS, Sheet
from catchq.io._need import Need, as_list
from catchq.io._stages import _advice, _wide


def name(sheet: Sheet, need: Need, account: Account) -> Cells:
    """First the roles that the user gave, then a wide table's, then those that headers name."""
    cells = Cells(sheet.headers, sheet.cells)
    given = _name_given(cells, need, account)
    _wide.spread(cells, need, given, account)
    _name_decimal_years(cells, need, given)
    for role in need.roles:
        if role not in (*given, *cells.places, cells.across):
            _name_by_header(cells, role, need, given, account)
    _name_row_names(cells, need, account)
    for role in need.required:
        if role not in cells.places and not _is_stood_in(role, cells, given):
            raise _advice.missing(cells, role, need, account)
    cells.places = {role: cells.places[role] for role in need.roles if role in cells.places}
    return cells


def _is_stood_in(role: str, cells: Cells, given: list[str]) -> bool:
    """By the headers of a wide table, or by the other two of catch, effort and their ratio."""
    if role == "catch" and "cpue" in given and {"effort", "cpue"} <= cells.places.keys():
        return True
    return role == cells.across or (role == "effort" and "cpue" in cells.places)


def _name_decimal_years(cells: Cells, need: Need, given: list[str]) -> None:
    """In an annual series, a date or a time such as 1990.25 is a year."""
    if "cpue" not in need.several or "year" in (*given, *cells.places) or cells.suited("year"):
        return
    for i, column in cells.free.items():
        if column.kind in ("date", "spell"):
            values = Column(column.header, column.cells.head(200)).distinct()
            if values and all(re.fullmatch(rf"{_words.YEAR}([.,]\d+)?", own) for own in values):
                cells.places["year"] = [i]
                return


def score(cells: list[str], need: Need, columns: Mapping[str, Any]) -> int:
    """How well a row of cells would do as the header."""
    given = sum(bool(find(cells, name)) for names in columns.values() for name in _flat(names))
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
    given = {r: _flat(own) for r, own in account.columns.items() if r in need.roles}
    if need.shared:
        given = {r: own for r, own in given.items() if all(find(cells.headers, n) for n in own)}
    cells.places = {r: [_one(cells.headers, n, r) for n in own] for r, own in given.items() if own}
    if rates := [c.header for c in cells.of("effort") if _words.is_rate(c.header)]:
        remedies = [{"columns": {"effort": None, "cpue": rates[0]}}] if "cpue" in need.roles else []
        raise account.ask(f"column {rates[0]!r} is catch per effort, not effort", *remedies)
    for column in filter(_advice.holds_dates, cells.of("week") if "date" in need.roles else ()):
        remedy = {"columns": {"week": None, "date": column.header}}
        raise account.ask(f"column {column.header!r} holds dates, not the numbers of weeks", remedy)
    return list(given)


def _flat(given: Any) -> list[Any]:
    return [name for own in as_list(given) for name in as_list(own)]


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
        cells.places[role] = (
            found if role in need.several else _best(cells, role, found, need, account)
        )


def _best(cells: Cells, role: str, found: list[int], need: Need, account: Account) -> list[int]:
    """One of the columns that suit a role. The effort of "Trawl: Catch" is "Trawl: Effort"."""
    parts = {part for column in cells.of("catch") for part in column.header.split(_words.JOIN)}
    paired = [i for i in found if parts & set(cells.headers[i].split(_words.JOIN))]
    if len(best := paired or found) == 1:
        return best
    headers = [cells.headers[i] for i in found]
    problem = f"which column is {role}: {' or '.join(map(repr, headers))}?"
    choices = _advice.catches(headers, need) if role == "catch" else headers
    raise account.ask(problem, *({"columns": {role: choice}} for choice in choices))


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
