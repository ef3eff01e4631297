"""Decide where the table is, and which of its columns plays which role."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from catchq import _checks as check
from catchq.errors import InputError
from catchq.io import _formats, _layout, _roles, _text, _values
from catchq.io._sheet import MOST_YEARS, Sheet
from catchq.io._values import Column

KEYS = {"year", "week", "period", "date", "pass", "survey", "day", "point", "hit", *_roles.LABELS}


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
class Plan:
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


def choose(sheets: dict[str, Sheet], request: Request, columns: dict[str, Any]) -> tuple[str, Plan]:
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


def _plan(sheet: Sheet, request: Request, columns: dict[str, Any]) -> Plan:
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
    efforts = _roles.wide_columns(headers, "effort") if spread and spread[0] == "pass" else {}
    if efforts and list(efforts.values()) != list(wide.values()):
        raise InputError("give a column of effort for each pass, in the same order as the catches")
    places = _roles.assign(headers, roles, columns, wide | efforts)
    if efforts:
        places["effort"] = list(efforts)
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
    return Plan(headers, body, places, spread, notes)


def whole(plan: Plan, sheet: Sheet, decimal: str | None) -> tuple[Plan, str | None]:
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
