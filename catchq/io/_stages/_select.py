"""The fourth stage, select: which rows are data, and which of those the user wants.

Sets of rows are masks, with one element for each row of the body.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import NOT_CHOSEN, Account, LeftOut
from catchq.io._cells import Cells
from catchq.io._column import Column, Mistyped
from catchq.io._formats.sheet import ONE_COLUMN, Sheet
from catchq.io._need import Need
from catchq.io._stages import _not_catches, _totals, _values, _where
from catchq.io._stages._values import is_number

_MOST_FOOTNOTES = 100  # rows at the end of a table
# How prose may open: with a sign, with a word and then a space or a colon, or as "1) See ".
_OPENS_AS_PROSE = re.compile(r"\s*([*#†¹(]|[^\W\d]\w*[ :])|\d[).]? [^\W\d]+ ")
_OPENS_AS_NOTE = re.compile(r"\s*([*#†]|\w+:)")  # as "* provisional" or "Source: ICES"
_SIGN = re.compile(r"\S{1,12}")  # in place of a number, as * or "confidential"


def select(
    cells: Cells, sheet: Sheet, need: Need, account: Account, decimal: str | None
) -> tuple[Cells, str]:
    """The rows of data, and their decimal mark. Every other row is entered in the account."""
    empty = _empty(cells)
    footnotes = _footnotes(cells, ~empty, sheet.delimiter)
    headers = _repeated_headers(cells) & ~footnotes
    table_rows = ~(empty | footnotes | headers)
    numeric = [column.take(table_rows) for column in cells.numeric]
    mark = decimal or _values.decimal_mark(numeric, sheet.delimiter, account)

    # Totals are sought among all rows, wanted or not, since a total sums them all.
    wanted, chosen_by_name = _where.wanted(cells, table_rows, need, account)
    not_catches = _not_catches.find(cells, table_rows & ~chosen_by_name, mark, account)
    totals = _totals.find(cells, table_rows & ~not_catches, mark, chosen_by_name, account)
    data = table_rows & ~not_catches & ~totals
    _check_widths(cells, data, sheet.delimiter)
    if not data.any():
        raise InputError("there are no rows of data below the header")
    kept = data & wanted
    if not kept.any():
        raise Mistyped("no row has all the values that where asks for")
    if need.keep_empty and not cells.across and cells.keys == cells.of("group"):
        kept |= _blank_records(cells, sheet, empty, kept)
    for column in cells.of("pass"):
        account.last_pass = np.nan_to_num(_values.numbers(column, mark, strict=False))[data].max()

    for reason, rows in (
        ("footnotes", footnotes),
        ("a repeated header", headers),
        ("holding no catch", not_catches),
        ("totals", totals),
        (NOT_CHOSEN, data & ~wanted),
        ("empty", empty & ~kept),
    ):
        if rows.any():
            account.left_out.append(_left_out(cells, rows, reason, mark))
    return cells.take(kept), mark


def _left_out(cells: Cells, rows: np.ndarray, reason: str, mark: str) -> LeftOut:
    """The account's entry for these rows, with the catch that they hold."""
    catches = [_values.numbers(column, mark, strict=False)[rows] for column in cells.of("catch")]
    return LeftOut(reason, tuple(cells.body.index[rows].tolist()), float(np.nansum(catches)))


def _is_empty(cell: Any) -> bool:
    return pd.isna(cell) or not str(cell).strip()


def _empty(cells: Cells) -> np.ndarray:
    """The rows with nothing in any cell."""
    # Only the rows that are blank in every role need be looked at cell by cell.
    empty = np.logical_and.reduce([column.blank for column in cells.of(*cells.places)])
    if empty.any():
        for j in cells.body:
            empty[empty] = [_is_empty(cell) for cell in cells.body[j][empty]]
    return empty


def _blank_records(cells: Cells, sheet: Sheet, empty: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The empty rows to keep: where nothing numbers the rows, one may be a record left blank."""
    has_data_above = kept.cumsum() > 0
    has_data_below = kept[::-1].cumsum()[::-1] > 0
    between = empty & has_data_above & has_data_below
    if sheet.delimiter != ONE_COLUMN:  # then a line with no delimiter is only spacing
        between[between] = [
            row not in sheet.widths or sheet.widths[row] > 1 for row in cells.body.index[between]
        ]
    return between


def _footnotes(cells: Cells, rows: np.ndarray, delimiter: str | None) -> np.ndarray:
    """The rows of prose at the end. The search runs upward, past any totals, to the data."""
    found = np.zeros(len(rows), bool)
    for row in np.flatnonzero(rows)[::-1][:_MOST_FOOTNOTES]:
        filled = [cell for cell in cells.body.iloc[row] if not _is_empty(cell)]
        if not isinstance(filled[0], str):
            break
        found[row] = _is_footnote(cells, row, filled, delimiter)
        if not found[row] and not _words.allows_total(filled[0]):
            break
    return found


def _is_footnote(cells: Cells, row: int, filled: list[Any], delimiter: str | None) -> bool:
    """Is this row prose, as "Source: ICES" is, and not data, as "Mill Creek, *, *" is?

    `filled` holds its cells that are not empty. White space, as a delimiter, cuts prose into words.
    """
    first = filled[0]
    is_one_cell = len(filled) == 1
    if not _OPENS_AS_PROSE.match(first):
        return False
    may_quote_numbers = is_one_cell or ":" in first or delimiter == " "
    if any(map(is_number, filled)) and not may_quote_numbers:
        return False
    if is_one_cell and any(_shares_label(key, row) for key in cells.keys):
        return False
    if _OPENS_AS_NOTE.match(first):
        return True
    amounts = [column.at(row) for column in cells.amounts]
    if any(map(is_number, amounts)):
        return False
    if is_one_cell or delimiter == " " or not amounts:
        return True
    # A row of data may have a sign, such as * for a secret, in the place of each amount.
    return not all(_SIGN.fullmatch(str(amount)) for amount in amounts)


def _shares_label(key: Column, row: int) -> bool:
    """Do other rows have this row's label in the key?"""
    return (key.codes == key.codes[row]).sum() > 1 and not key.blank[row]


def _repeated_headers(cells: Cells) -> np.ndarray:
    """The rows that repeat the header in every column with a role, as when files are joined."""
    named = [c for c in cells.of(*cells.places) if c.header and not is_number(c.header)]
    if not named or not all(column.header in column.text for column in named):
        return np.zeros(len(cells.body), bool)
    return np.logical_and.reduce([(c.values == c.header)[c.codes] for c in named])


def _check_widths(cells: Cells, rows: np.ndarray, delimiter: str | None) -> None:
    """Refuse a row of a text file whose cells may have slipped into the wrong columns."""
    if not delimiter:
        return
    body, width = cells.body, len(cells.headers)
    for j in body.columns[width:]:
        too_long = rows & body[j].to_numpy().astype(bool)
        if too_long.any():
            raise InputError(
                f"row {body.index[too_long][0]} has more cells than the header; put quotes round a "
                "value that holds the delimiter"
            )
    if delimiter == " ":
        too_short = rows & body[width - 1].isin([""]).to_numpy()
        if too_short.any():
            raise InputError(
                f"row {body.index[too_short][0]} has fewer cells than the header, so its columns "
                "are unknown; write NA for a blank, and no spaces within a header"
            )
