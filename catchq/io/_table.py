"""From the planned cells to a table with one column for each role."""

from typing import Any

import numpy as np
import pandas as pd

from catchq import _checks as check
from catchq.errors import InputError
from catchq.io import _roles, _values
from catchq.io._plan import KEYS, Plan, Request
from catchq.io._sheet import GUESSED, MOST_YEARS, Sheet


def parse(
    plan: Plan, sheet: Sheet, request: Request, decimal: str | None, day_first: bool | None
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
    parsed: dict[str, list[np.ndarray]], plan: Plan, value: str, rows: np.ndarray
) -> pd.DataFrame:
    def joined(parts: list[Any]) -> Any:
        names = zip(*parts, strict=True)
        return (
            parts[0]
            if len(parts) == 1
            else [None if None in n else " / ".join(map(str, n)) for n in names]
        )

    across_roles = [value, *["effort"] * (len(parsed.get("effort", ())) > 1)] if plan.spread else []
    single = {role: joined(parts) for role, parts in parsed.items() if role not in across_roles}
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
    return table.assign(**{role: np.column_stack(parsed[role]).ravel() for role in across_roles})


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
