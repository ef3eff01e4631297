"""Find the table in a sheet: its header, and the rows that are not data."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from catchq import _checks as check
from catchq.errors import InputError
from catchq.io._roles import UNITS
from catchq.io._sheet import Sheet
from catchq.io._values import Column, is_number

_ALL = "all (sites|ages|years|seasons|weeks|groups|species)"
TOTAL = re.compile(rf"((.{{0,40}}[ -]|sub)?totals?\b.{{0,30}}|sum|{_ALL}):?$", re.IGNORECASE)


def split(
    sheet: Sheet, score: Callable[[list[str]], int]
) -> tuple[list[str], pd.DataFrame, list[str]]:
    """The headers, the rows below them, and notes. `score` counts the roles that a row names."""
    if sheet.headers is not None:
        return sheet.headers, sheet.cells, []
    top = {
        row: [check.label(cell) for cell in cells]
        for row, *cells in sheet.cells.iloc[:100].itertuples()
    }
    top = {row: cells for row, cells in top.items() if any(cells)}
    if not top:
        raise InputError("it has no cells")
    rows = list(top)

    def merit(row: int) -> tuple[int, bool, int]:
        """A header names roles and has numbers right below it. A title does not do both."""
        below = next((top[other] for other in rows if other > row and not _units(top[other])), [])
        leads = any(map(is_number, below))
        named = score(top[row])
        return (
            named * leads,
            named > 0,
            sum(cell != "" and not is_number(cell) for cell in top[row]),
        )

    worded = [
        row for row in rows if not top[row][0] or re.search(r"[^\W\d_]{2}", " ".join(top[row]))
    ]
    row = max(sorted({rows[0], *worded}), key=merit)
    notes = (
        [f"Left out: {check.counted(rows.index(row), 'row')} above the header in row {row}."]
        if row != rows[0]
        else []
    )
    headers, body = top[row][: sheet.widths.get(row)], sheet.cells.loc[row + 1 :]
    if (following := rows[rows.index(row) + 1 :]) and _units(top[following[0]]):
        notes.append(f"Left out: row {following[0]}, which gives units.")
        body = body.loc[following.pop(0) + 1 :]
    if sheet.delimiter == " ":  # "Catch (kg)" is one header
        headers = re.sub(r"\0(?=[(\[])", " ", "\0".join(headers)).split("\0")
    if sheet.delimiter and _has_row_names(
        [top[other] for other in following], len(headers), sheet.delimiter
    ):
        headers = ["", *headers]
    return headers, body, notes


def _units(cells: list[str]) -> bool:
    """Are there units in most of these cells, and no numbers?"""
    filled = [cell for cell in cells if cell]
    units = [
        cell
        for cell in filled
        if re.fullmatch(r"%|[(\[].*[)\]]", cell) or UNITS & set(cell.casefold().split())
    ]
    return 2 * len(units) > len(filled) and not any(map(is_number, filled))


def _has_row_names(rows: list[list[str]], width: int, delimiter: str) -> bool:
    """R's write.table gives its row names no header at all."""
    rows = [row for row in rows if any(map(is_number, row[1:])) and not TOTAL.match(row[0])]
    if not rows or not all(row[width:] and row[width] for row in rows):
        return False
    first = [row[0] for row in rows]
    if len(set(first)) < len(first):
        return False
    if all(name.isdecimal() for name in first):
        counts = np.array(first, dtype=float)
        return bool((np.diff(counts) == 1).all()) or delimiter != ","
    return not any(map(is_number, first))


def data_rows(
    body: pd.DataFrame,
    headers: list[str],
    used: dict[int, Column],
    amounts: list[int],
    delimiter: str | None,
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Which rows are data, which are empty, and notes on the totals and footnotes left out."""
    unfilled = np.logical_and.reduce([column.blank for column in used.values()])
    empty = np.zeros(len(body), bool)
    empty[unfilled] = (
        body.iloc[np.flatnonzero(unfilled)]
        .astype(object)
        .map(lambda cell: pd.isna(cell) or str(cell).strip() == "")
        .all(axis=1)
    )
    keep, notes = ~empty, []

    def leave_out(rows: np.ndarray, why: str) -> None:
        if (rows := rows & keep).any():
            notes.append(f"Left out as {why}: row {check.listed(body.index[rows], 5)}.")
            keep[rows] = False

    footnotes = np.zeros(len(body), bool)
    for i in np.flatnonzero(keep)[:-101:-1]:
        cells = [cell for cell in body.iloc[i] if not pd.isna(cell) and str(cell).strip()]
        worded = isinstance(cells[0], str) and re.match(
            r"\s*([*#†¹(]|[^\W\d]\w*[ :])|\d[).]? [^\W\d]+ ", cells[0]
        )
        numeric = any(is_number(used[j].values[used[j].codes[i]]) for j in amounts)
        prose = worded and (
            len(cells) == 1 or not any(map(is_number, cells)) or ":" in cells[0] or delimiter == " "
        )
        labelled = len(cells) == 1 and any(
            j not in amounts and (c.codes == c.codes[i]).sum() > 1 and not c.blank[i]
            for j, c in used.items()
        )
        if not prose or labelled or (numeric and not re.match(r"\s*([*#†]|\w+:)", cells[0])):
            if TOTAL.match(str(cells[0])):
                continue
            break
        footnotes[i] = True
    leave_out(footnotes, "footnotes")

    top = body.iloc[np.flatnonzero(keep)[:1]]
    leading = next((j for j in top if any(str(cell).strip() for cell in top[j])), 0)
    others = (
        [] if leading in used or body[leading].dtype.kind != "O" else [Column.of("", body[leading])]
    )
    for column in [*used.values(), *others]:
        if re.search("total|sum|all ", column.text.casefold()):
            leave_out(column.where(lambda value: TOTAL.match(str(value))), "totals")
    again = [
        (column.values == column.header)[column.codes] for column in used.values() if column.header
    ]
    leave_out(np.logical_and.reduce(again) if again else empty, "a repeated header")

    if delimiter:
        for j in body.columns[len(headers) :]:
            if (long := keep & body[j].to_numpy().astype(bool)).any():
                raise InputError(
                    f"row {body.index[long][0]} has more cells than the header; put quotes round "
                    "a value that holds the delimiter"
                )
    if delimiter == " " and (short := keep & body[len(headers) - 1].isin([""]).to_numpy()).any():
        raise InputError(
            f"row {body.index[short][0]} has fewer cells than the header, so its columns are "
            "unknown; write NA for a blank, and no spaces within a header"
        )
    return keep, empty, notes
