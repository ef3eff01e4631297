"""The reader itself: from any source to a table with one column for each role."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from catchq import _checks as check
from catchq import _paths
from catchq.errors import InputError
from catchq.io import _formats, _roles
from catchq.io._plan import Request, choose, whole
from catchq.io._sheet import Sheet
from catchq.io._table import parse

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Columns = Mapping[str, Any] | None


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
        title, plan = choose(sheets, request, columns)
        if sheets[title].stretch:
            plan, decimal = whole(plan, sheets[title], decimal)
        table, notes = parse(plan, sheets[title], request, decimal, day_first)
    part = f", from {title!r}" if title else ""
    opening = (
        f"Read {table['row'].nunique() if plan.spread else len(table):,} rows of {name}{part}."
    )
    return Reading(table, (opening, *notes, *sheets[title].notes, *plan.notes))
