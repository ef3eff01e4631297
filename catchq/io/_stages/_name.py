"""The third stage, name: which column plays which role.

The result is `Cells.places`, which gives for each role the positions of its columns. Throughout,
`given` lists the roles that the user settled in ``columns``, if only by saying that there is none.
"""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account, quoted
from catchq.io._cells import Cells
from catchq.io._column import Column, Mistyped
from catchq.io._formats.sheet import MOST_YEARS, NO_HEADER, Sheet
from catchq.io._need import TIMES, Need, as_list
from catchq.io._stages import _advice, _values, _wide

_GIVEN_WEIGHT = 2  # in a row's score, of a header that the user gave against one that is recognised
_VALUES_FOR_GUESS = 50  # the distinct values by which a column of times is judged


def name(sheet: Sheet, need: Need, account: Account) -> Cells:
    """The sheet's cells with their roles, or else a question about a role that is missing.

    A column has one role. First come the roles that the user gave, then a wide table's, and then
    those that headers name.
    """
    cells = account.cells = Cells(sheet.headers, sheet.cells)
    given = _name_given(cells, need, account)
    _wide.spread(cells, need, given, account)
    _name_decimal_years(cells, need, given)
    for role in need.roles:
        if role not in (*given, *cells.places, cells.across):
            _name_by_header(cells, role, need, given, account)
    _name_by_last_resort(cells, need, given, account)
    _refuse_data_as_header(cells, given)
    _name_row_names(cells, need, account)
    _note_other_catches(cells, need, given, account)
    for role in need.required:
        if role not in cells.places and not _has_stand_in(role, cells, given):
            raise _advice.missing(cells, role, need, account)
    cells.places = {role: cells.places[role] for role in need.roles if role in cells.places}
    return cells


def _name_by_last_resort(cells: Cells, need: Need, given: list[str], account: Account) -> None:
    """Try plainer headers, such as "Count" or "Trips", for what the method would otherwise lack."""
    times = (*TIMES, "season")
    stand_ins = {"catch": (), "effort": ("cpue", "swept_area"), "year": times, "date": times}
    for role, others in stand_ins.items():
        is_wanted = role in need.required or role != "effort" or "pass" in need.wide
        is_settled = {role, *others} & {*cells.places, cells.across} or role in given
        if role in need.roles and is_wanted and not is_settled:
            _guess(cells, role, need, account)


def _guess(cells: Cells, role: str, need: Need, account: Account) -> None:
    """Give a role to a column with a plainer header, if its first cells could serve.

    Where the method can do without the role, no question is asked for the sake of a guess.
    """
    found = []
    for place in cells.suited(role, last_resort=True):
        if _could_serve(cells.columns[place], role, need):
            found.append(place)
        else:
            account.pass_over(cells.columns[place], role)
    if len(found) == 1 or (found and role not in need.dispensable):
        cells.places[role] = _best(cells, role, found, need, account)
        account.guessed.add(role)


def _could_serve(column: Column, role: str, need: Need) -> bool:
    """An amount must hold numbers, and a time digits. A time that is dispensable must vary."""
    if role in _words.AMOUNTS:
        is_clock = ":" in column.text and not _words.holds(column.header, "spent")  # of "Nets set"
        are_durations = not is_clock and _values.durations(column.head()) is not None
        return _values.are_numbers(column) or are_durations
    times = [value for value in column.distinct(_VALUES_FOR_GUESS) if re.search(r"\d", value)]
    return len(times) > 1 or (len(times) == 1 and role not in need.dispensable)


def _refuse_data_as_header(cells: Cells, given: list[str]) -> None:
    """Refuse a header that names no role, and has its numbers just where the next row has them.

    The ages or years of a wide table are numbers too, but they count up.
    """
    named = cells.places.keys() - {"catch"} if cells.across else cells.places.keys()
    if given or named or not cells.headers[0]:
        return
    headers = [header.partition(" [")[0] for header in cells.headers]  # "45 [2]" was a second 45
    numbers = [int(header) for header in headers if header.isdecimal()]
    counts_up = len(numbers) > 1 and all(b == a + 1 for a, b in pairwise(numbers))
    are_numbers = list(map(_values.is_number, headers))
    as_below = are_numbers == [_values.is_number(column.at(0)) for column in cells.columns]
    if any(are_numbers) and as_below and not (cells.across and counts_up):
        cells.places.clear()  # which were only its numbers
        raise InputError(NO_HEADER)


def _note_other_catches(cells: Cells, need: Need, given: list[str], account: Account) -> None:
    """Caution if the catch was chosen by its header, and another column could be a catch too."""
    if "catch" in given or cells.across or "catch" not in cells.places:
        return
    (catch,) = cells.of("catch")
    headers = [catch.header, *_advice.other_catches(cells, catch)]
    if len(headers) > 1:
        listed = f"{quoted(headers[:-1])} and {headers[-1]!r}"
        problem = f"{listed} could be the catch, and the first was taken. Is that right?"
        remedies = (
            {"columns": {"catch": choice}} for choice in _advice.catches(cells, headers, need)
        )
        account.caution(f"{account.ask(problem, *remedies)}.")


def _has_stand_in(role: str, cells: Cells, given: list[str]) -> bool:
    """Can the role be had without a column of its own?

    It may be in the headers of a wide table. Effort is catch over catch per effort, and the catch
    is their product, though only if the user named the catch per effort.
    """
    if role == "catch" and "cpue" in given and {"effort", "cpue"} <= cells.places.keys():
        return True
    return role == cells.across or (role == "effort" and "cpue" in cells.places)


def _name_decimal_years(cells: Cells, need: Need, given: list[str]) -> None:
    """In an annual series with no year, take a date or a time such as 1990.25 for it."""
    is_annual = "cpue" in need.several  # only annual series may have several indices
    if not is_annual or "year" in (*given, *cells.places) or cells.suited("year"):
        return
    decimal_year = rf"{_words.YEAR}([.,]\d+)?"
    for i, column in cells.free.items():
        if column.kind in ("date", "operation"):
            values = column.head().distinct()
            if values and all(re.fullmatch(decimal_year, value) for value in values):
                cells.places["year"] = [i]
                return


def score(cells: list[str], need: Need, columns: Mapping[str, Any]) -> int:
    """How well a row of cells would do as the header.

    It gets two points for each header that the user gave, one for each role that it names, and
    one if it could head a wide table.
    """
    names = [name for given in columns.values() for name in _flat(given)]
    names_found = sum(bool(find(cells, name)) for name in names)
    roles_named = sum(any(_words.plays(cell, role) for cell in cells) for role in need.roles)
    points = _GIVEN_WEIGHT * names_found + roles_named
    # Bare numbers could be data, so they count as ages or years only beside a blank corner.
    headers = [cell for cell in cells if not _values.is_number(cell)] if cells[0] else cells
    if any(_wide.columns(headers, key) for key in need.wide):
        points += 1
    return points


def find(headers: list[str], name: Any, role: str = "") -> list[int]:
    """The positions of the columns with a header that the user gave.

    The closest kind of match wins: exact; then but for case and punctuation, as "catch kg" is
    "Catch.kg"; then on one row of two, as "Trawl" is in "Trawl: Catch". Of those last, any that
    suit the `role` come first.
    """
    exact = [i for i, header in enumerate(headers) if header == str(name)]
    if exact:
        return exact
    wanted = _plain(name)
    if not wanted:
        return []
    loose = [i for i, header in enumerate(headers) if _plain(header) == wanted]
    if loose:
        return loose
    partial = [i for i, h in enumerate(headers) if wanted in map(_plain, h.split(_words.JOIN))]
    suited = [i for i in partial if role and _words.plays(headers[i], role)]
    return suited or partial


def _plain(text: Any) -> str:
    """Only its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", check.label(text).casefold())


def _name_given(cells: Cells, need: Need, account: Account) -> list[str]:
    """Enter the columns that the user gave, and return the roles that are thereby settled."""
    given = {role: _flat(names) for role, names in account.columns.items() if role in need.roles}
    if need.shared:  # a header that is not here is meant for the other file
        given = {
            role: names
            for role, names in given.items()
            if all(find(cells.headers, name) for name in names)
        }
    cells.places = {
        role: [_one(cells.headers, name, role) for name in names]
        for role, names in given.items()
        if names
    }
    _question_mistaken_roles(cells, need, account)
    return list(given)


def _question_mistaken_roles(cells: Cells, need: Need, account: Account) -> None:
    """Ask, if the user gave a catch rate as the effort, or dates as the week."""
    rates = [column.header for column in cells.of("effort") if _words.is_rate(column.header)]
    if rates:
        remedies = [{"columns": {"effort": None, "cpue": rates[0]}}] if "cpue" in need.roles else []
        raise account.ask(f"column {rates[0]!r} is catch per effort, not effort", *remedies)
    for column in cells.of("week"):
        if "date" in need.roles and _advice.holds_dates(column):
            problem = f"column {column.header!r} holds dates, not the numbers of weeks"
            raise account.ask(problem, {"columns": {"week": None, "date": column.header}})


def _flat(given: Any) -> list[Any]:
    """The headers given for a role, whether as one, as a list, or as a list within a list."""
    return [name for item in as_list(given) for name in as_list(item)]


def _one(headers: list[str], name: Any, role: str) -> int:
    """The position of the column that the user gave, which must be there just once."""
    found = find(headers, name, role)
    if len(found) != 1:
        problem = "appears more than once" if found else "is not there"
        raise Mistyped(
            f"column {name!r}, given for {role}, {problem}; the headers are {quoted(headers)}"
        )
    return found[0]


def _name_by_header(
    cells: Cells, role: str, need: Need, given: list[str], account: Account
) -> None:
    """Give a role to the free column whose header suits it, unless another role replaces it."""
    for other in need.unless.get(role, ()):
        if other in cells.places or (other not in given and cells.suited(other)):
            return
    # "Age 1" holds the catch of one age, and is not the column of ages.
    wide_columns = (
        _wide.columns(cells.headers, role) if role in need.wide and role != "pass" else ()
    )
    found = cells.suited(role, but=wide_columns)
    if not found:
        return
    if len(found) > 1 and cells.across == "pass" and role in need.lenient:
        return  # one for each pass, such as date1 and date2
    if role in need.several:
        cells.places[role] = found
    else:
        cells.places[role] = _best(cells, role, found, need, account)


def _best(cells: Cells, role: str, found: list[int], need: Need, account: Account) -> list[int]:
    """The one column to take of those that suit a role, or else a question.

    A column that shares a row of its header with the catch is preferred: the effort of
    "Trawl: Catch" is "Trawl: Effort".
    """
    catch_parts = {part for c in cells.of("catch") for part in c.header.split(_words.JOIN)}
    paired = [i for i in found if catch_parts & set(cells.headers[i].split(_words.JOIN))]
    best = paired or found
    if len(best) == 1:
        return best
    headers = [cells.headers[i] for i in found]
    problem = f"which column is {role}: {' or '.join(map(repr, headers))}?"
    choices = _advice.catches(cells, headers, need) if role == "catch" else headers
    raise account.ask(problem, *({"columns": {role: choice}} for choice in choices))


def _name_row_names(cells: Cells, need: Need, account: Account) -> None:
    """Take an unnamed first column for ages or years, if it can only be a matrix's other axis."""
    if not cells.headers or cells.headers[0] or cells.body.empty:
        return
    names = cells.body[0][:MOST_YEARS].map(check.label)
    settled = {*cells.places, *account.columns}
    if cells.across == "year":
        if "age" not in settled and names.str.fullmatch(r"\d\d?\+?").all():  # as 3 or 10+
            cells.places["age"] = [0]
            if names.tolist() == [str(i + 1) for i in range(len(names))]:
                account.caution(
                    f"The rows' names, 1 to {len(names)}, were taken as ages. If they only count "
                    "the rows, add a column of ages."
                )
    elif not {"year", "season", "date"} & settled and names.str.fullmatch(_words.YEAR).all():
        cells.places["year"] = [0]
