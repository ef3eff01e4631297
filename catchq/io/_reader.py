"""The reader itself: from any source to a table with one column for each role."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from catchq import _checks as check
from catchq import _paths
from catchq.errors import InputError
from catchq.io import _formats, _layout, _roles, _text, _values
from catchq.io._sheet import GUESSED, MOST_YEARS, Sheet
from catchq.io._values import Column

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Columns = Mapping[str, Any] | None
KEYS = {"year", "week", "period", "date", "pass", "survey", "day", "point", "hit", *_roles.LABELS}


@dataclass(frozen=True)
class Reading:
    """A tidy table, and an account of how it was read."""

    table: pd.DataFrame  #: One column a role, and ``row``: where each row stood in the source.
    notes: tuple[str, ...]  #: Which column took which role; what was merged or left out, and why.


@contextmanager
def blaming(source: Source) -> Iterator[None]:
    """Put the source's name before any error in its content."""
    try:
        yield
    except InputError as error:
        name = "the table" if isinstance(source, pd.DataFrame) else str(source)
        raise InputError(" ".join(f"{name}: {error}".splitlines())) from None


def read(
    source: Source,
    required: Sequence[str],
    optional: Sequence[str] = (),
    columns: Columns = None,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Reading:
    """Read the roles named, with no check of what the values mean. Blanks become NaN."""
    options: dict[str, Any] = {
        "sheet": sheet,
        "encoding": encoding,
        "decimal": decimal,
        "day_first": day_first,
    }
    for role in (*required, *optional):
        check.choice(role, "a role", _roles.HEADERS)
    return load(source, Request(required, optional), columns, **options)


@dataclass(frozen=True)
class Request:
    """What a method needs of a table."""

    required: Sequence[str]  # the first is the value that a wide table spreads across columns
    optional: Sequence[str] = ()
    wide: Sequence[str] = ()  # the roles whose values may stand as headers
    instead: Mapping[str, str] | None = None  # a role that is not read if another is present
    ordering: Collection[str] = ()  # roles that only order the rows, and may be unreadable
    keep_empty: bool = False  # an empty row may be a record, if nothing numbers the rows
    borrowed_columns: bool = False  # `columns` was written for another file

    @property
    def roles(self) -> list[str]:
        return [*self.required, *self.optional]


@dataclass(frozen=True)
class _Plan:
    headers: list[str]
    body: pd.DataFrame
    places: dict[str, list[int]]  # the columns of each role
    spread: tuple[str, list[str]] | None  # in a wide table, the role and labels of the columns
    notes: list[str]

    @property
    def numeric(self) -> list[int]:
        worded = {*_roles.LABELS, "date"}
        return [i for role, own in self.places.items() if role not in worded for i in own]

    def sift(
        self, body: pd.DataFrame, delimiter: str | None
    ) -> tuple[dict[int, Column], np.ndarray, np.ndarray, list[str]]:
        """The columns in use, which rows are data, which are empty, and notes on the rest."""
        used = {
            i: Column.of(self.headers[i], body[i], i in self.numeric)
            for own in self.places.values()
            for i in own
        }
        amounts = [i for role, own in self.places.items() if role not in KEYS for i in own]
        return used, *_layout.data_rows(body, self.headers, used, amounts, delimiter)


def load(
    source: Source,
    request: Request,
    columns: Columns = None,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Reading:
    if request.borrowed_columns:
        columns = {role: given for role, given in (columns or {}).items() if role in request.roles}
    columns = _roles.check_columns(columns, request.roles)
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"data must be the path of a file, or a DataFrame, not {source!r:.60}")
    with blaming(source):
        if isinstance(source, pd.DataFrame):
            name, sheets = "the table", {"": Sheet.of(source)}
        else:
            path, sheet = _paths.locate(source, sheet)
            name, sheets = path.name, _formats.sheets(path, sheet, encoding)
        title, plan = _choose(sheets, request, columns)
        if sheets[title].stretch:
            plan, decimal = _whole(plan, sheets[title], decimal)
        table, notes = _parse(plan, sheets[title], request, decimal, day_first)
    part = f", from {title!r}" if title else ""
    opening = (
        f"Read {table['row'].nunique() if plan.spread else len(table):,} rows of {name}{part}."
    )
    return Reading(table, (opening, *notes, *sheets[title].notes, *plan.notes))


def _choose(
    sheets: dict[str, Sheet], request: Request, columns: dict[str, Any]
) -> tuple[str, _Plan]:
    if not sheets:
        raise InputError("it holds no table")
    if len(sheets) == 1:
        ((title, sheet),) = sheets.items()
        return title, _plan(sheet, request, columns)
    plans, faults = {}, []
    for title, sheet in sheets.items():
        try:
            plans[title] = _plan(sheet, request, columns)
        except InputError as error:
            faults.append((sheet.cells.size, f"in {title!r}, the largest, {error}"))
    if len(plans) > 1:
        raise InputError(
            f"several of its tables would do; set sheet to one of: {check.listed(plans)}"
        )
    if not plans:
        raise InputError(f"none of its tables ({check.listed(sheets)}) will do: {max(faults)[1]}")
    return next(iter(plans.items()))


def _plan(sheet: Sheet, request: Request, columns: dict[str, Any]) -> _Plan:
    def score(cells: list[str]) -> int:
        given = sum(bool(_roles.find(cells, n)) for v in columns.values() for n in _roles.names(v))
        known = sum(any(_roles.plays(cell, role) for cell in cells) for role in request.roles)
        worded = [cell for cell in cells if not cell.isdecimal()] if cells[0] else cells
        return 2 * given + known + any(_roles.wide_columns(worded, key) for key in request.wide)

    headers, body, notes = _layout.split(sheet, score)
    if request.borrowed_columns:
        columns = {role: given for role, given in columns.items() if _roles.find(headers, given)}
    value, spread = request.required[0], None
    wide: dict[int, str] = {}
    for key in request.wide if columns.get(value) is None else ():
        if wide := _roles.wide_columns(headers, key):
            spread = (key, list(wide.values()))
            break
    roles = [role for role in request.roles if not (spread and role == spread[0])]
    for role, other in (request.instead or {}).items():
        present = columns.get(other) or (
            other not in columns and any(_roles.plays(h, other) for h in headers)
        )
        if present and not columns.get(role):
            roles = [kept for kept in roles if kept != role]
    if not (spread or columns.get("age") or any(_roles.plays(h, "age") for h in headers)):
        roles = [
            role for role in roles if role != "trip"
        ]  # it only serves to tell ages' effort apart
    places = _roles.assign(headers, roles, columns, wide)
    if spread:
        if value in places:
            raise InputError(
                f"is {value} in column {headers[places[value][0]]!r}, or in the columns by "
                f"{spread[0]}? "
                f"In columns, give {value} that header, or null for the columns by {spread[0]}"
            )
        places[value] = list(wide)
    elif len(places.get(value, ())) > 1:
        spread = ("group", [headers[i] for i in places[value]])
    if axis := _row_names(headers, body, request, spread):
        places.setdefault(axis, [0])
    for role in request.required:
        if role not in places and not (spread and role == spread[0]):
            raise InputError(
                f"no column was recognised as {role} among {_roles.quoted(headers)}; name it in "
                f"columns, as in {{{role}: its header}}"
            )
    return _Plan(headers, body, places, spread, notes)


def _whole(plan: _Plan, sheet: Sheet, decimal: str | None) -> tuple[_Plan, str | None]:
    """Read all of a long table, once its two ends have shown where it lies and how it is spelt."""
    used, keep, _, _ = plan.sift(plan.body, sheet.delimiter)
    rows = plan.body.index
    last = max([rows[-_text.LOOK], *rows[keep]])
    notes = plan.notes + plan.sift(plan.body.loc[last:], sheet.delimiter)[-1]
    typed: dict[str, Any] = {}
    # In a whitespace table, a short row can only be told from a blank cell as text.
    if sheet.delimiter != " " and (
        mark := decimal or _values.certain_mark([used[i] for i in plan.numeric], sheet.delimiter)
    ) in (".", ","):
        typed = {"numbers": plan.numeric, "decimal": mark}
        if mark == "," and decimal is None:
            decimal, notes = mark, [*notes, _values.COMMA]
    typed["dates"] = [i for i in plan.places.get("date", ()) if _values.opens_as_iso(used[i])]
    with _formats.parsing("a text table"):
        body = sheet.stretch(rows[0], last, **typed) if sheet.stretch else plan.body
    return replace(plan, body=body, notes=notes), decimal


def _row_names(headers: list[str], body: pd.DataFrame, request: Request, spread: Any) -> str | None:
    """What an unnamed first column holds, where it can only be the other axis of a matrix."""
    if not headers or headers[0] or body.empty:
        return None
    names = body[0][:MOST_YEARS].map(check.label)
    if spread and spread[0] == "year":
        return "age" if names.iloc[0] != "1" and names.str.fullmatch(r"\d\d?\+?").all() else None
    timeless = not any(
        _roles.plays(header, role) for header in headers for role in ("season", "date")
    )
    years = "year" in request.roles and timeless and names.str.fullmatch(r"(1[89]|2[01])\d\d").all()
    return "year" if years else None


def _parse(
    plan: _Plan, sheet: Sheet, request: Request, decimal: str | None, day_first: bool | None
) -> tuple[pd.DataFrame, list[str]]:
    places = dict(plan.places)
    used, keep, empty, notes = plan.sift(plan.body, sheet.delimiter)
    if not keep.any():
        raise InputError("there are no rows of data below the header")
    if request.keep_empty and not plan.spread and not set(places) & (KEYS - {"group"}):
        # Nothing numbers the rows, so an empty one may be a record left blank. A line with no
        # delimiter in a file that has them is only spacing.
        between = empty & (keep.cumsum() > 0) & (keep[::-1].cumsum()[::-1] > 0)
        spaced = np.array([sheet.widths.get(row, 2) < 2 for row in plan.body.index[between]], bool)
        between[between] = ~spaced | (sheet.delimiter == "\x1f")
        keep |= between
    if skipped := (empty & ~keep).sum():
        notes.append(f"Left out: {check.counted(skipped, 'empty row')}.")
    used = used if keep.all() else {i: column.take(keep) for i, column in used.items()}

    mark, said = _values.decimal_mark([used[i] for i in plan.numeric], sheet.delimiter, decimal)
    notes += said
    parsed: dict[str, list[np.ndarray]] = {}
    for role, own in plan.places.items():
        try:
            if role == "date":
                days, said = _values.dates(used[own[0]], day_first)
                parsed[role], notes = [days], notes + said
            elif role in _roles.LABELS:
                parsed[role] = [_values.labels(used[i], GUESSED in sheet.notes) for i in own]
            else:
                parsed[role] = [_values.numbers(used[i], mark) for i in own]
        except _values.Unreadable:
            if role not in request.ordering:
                raise
            del places[role]
            notes.append(
                f"Column {used[own[0]].header!r} cannot be put in order, so the rows' order stands."
            )
    table = _assemble(parsed, plan, request.required[0], plan.body.index[keep].to_numpy())
    table = _without_bare_total(table, [role for role in places if role not in KEYS], notes)
    _limit_years(table)

    roles = "; ".join(
        f"{role} is {_roles.quoted([plan.headers[i] or 'row names' for i in own])}"
        for role, own in places.items()
    )
    taken = {i for own in places.values() for i in own}
    spare = [header for i, header in enumerate(plan.headers) if header and i not in taken]
    return table, [
        f"Roles: {roles}.",
        *([f"Not used: {_roles.quoted(spare)}."] if spare else []),
        *notes,
    ]


def _assemble(
    parsed: dict[str, list[np.ndarray]], plan: _Plan, value: str, rows: np.ndarray
) -> pd.DataFrame:
    def joined(parts: list[Any]) -> Any:
        names = zip(*parts, strict=True)
        return (
            parts[0]
            if len(parts) == 1
            else [None if None in n else " / ".join(map(str, n)) for n in names]
        )

    single = {
        role: joined(parts) for role, parts in parsed.items() if not (plan.spread and role == value)
    }
    table = pd.DataFrame(single | {"row": rows}, copy=False)
    if not plan.spread:
        return table
    key, names = plan.spread
    if len(set(names)) < len(names):
        raise InputError(f"two columns stand for the same {key}; keep one of them")
    labels: list[Any] = (
        [int(n) for n in names] if key != "group" and all(map(str.isdecimal, names)) else names
    )
    table = table.loc[table.index.repeat(len(names))].reset_index(drop=True)
    across = labels * len(rows)
    table[key] = joined([table[key], across]) if key in table else across
    return table.assign(**{value: np.column_stack(parsed[value]).ravel()})


def _without_bare_total(table: pd.DataFrame, amounts: list[str], notes: list[str]) -> pd.DataFrame:
    """Deal with a last row that has no label but is the sum of all the others."""
    last = table["row"] == table["row"].iloc[-1]
    summed = [role for role in ("catch", "effort") if role in amounts]
    if len(table) < 3 * last.sum() or not summed:
        return table
    own = table.loc[last, summed].sum()
    rest = np.array([np.nansum(table[role]) for role in summed]) - own
    if not (own > 0).all() or not np.allclose(own, rest, rtol=1e-4, atol=0):
        return table
    row, keys = table["row"].iloc[-1], [role for role in table if role in KEYS]
    if keys and table.loc[last, keys].isna().all().any():
        notes.append(f"Left out as totals: row {row}, which is the sum of the others.")
        return table[~last]
    if not keys and (len(summed) > 1 or len(table) > 4):
        raise InputError(
            f"row {row} is the sum of the rows above it; if it is a total, remove it, and if it "
            "is data, add a column that numbers the rows"
        )
    return table


def _limit_years(table: pd.DataFrame) -> None:
    for role in (role for role in ("year", "date") if role in table):
        ends = table[role].agg(["min", "max"])
        first, last = ends if role == "year" else pd.DatetimeIndex(ends).year
        if last - first > MOST_YEARS or last > 9999:
            years = table[role] if role == "year" else table[role].dt.year
            far = (years - years.median()).abs().idxmax()
            raise InputError(
                f"row {table['row'][far]}, column {role}: year {years[far]:g} is far from the "
                f"others; a file may span {MOST_YEARS} years, so correct it"
            )
