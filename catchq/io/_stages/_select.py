"""The fourth stage, select: which rows are data, and which of those the user wants.

Sets of rows are masks, with one element for each row of the body.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import NOT_CHOSEN, Account, LeftOut, Mistyped, quoted
from catchq.io._cells import Cells, counts, grouped
from catchq.io._column import Column, plain, run_together
from catchq.io._formats.sheet import ONE_COLUMN, Sheet
from catchq.io._need import TIMES, Need, as_list
from catchq.io._stages import _name, _not_catches, _totals, _values
from catchq.io._stages._values import is_number

_MOST_FOOTNOTES = 100  # rows at the end of a table
_VALUES_OFFERED = 4  # as remedies, when `where` asks for a value that is not there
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
    wanted, chosen_by_name = _wanted(cells, table_rows, need, account)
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


def _plain(value: Any) -> str:
    """A value as `where` compares it: without case, spaces, midnight or leading zeros."""
    text = run_together(plain(check.label(value).removesuffix(" 00:00:00")))
    if text.isdecimal():
        return text.lstrip("0") or "0"
    return text


def _wanted(
    cells: Cells, rows: np.ndarray, need: Need, account: Account
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that `where` picks, and those that it picks by a name such as "Total"."""
    # The choice of species is kept apart from the others, since it can lose effort.
    wanted, of_species = np.ones((2, len(rows)), bool)
    by_name = np.zeros(len(rows), bool)
    for key, given in account.where.items():
        found = _name.find(cells.headers, key) or cells.places.get(key, [])
        if len(found) != 1:
            if need.shared:  # it may be a column of the other file
                continue
            known = quoted(cells.headers)
            raise Mistyped(f"where names {key!r}, which is not a column among {known}")
        column = cells.columns[found[0]]
        asked = as_list(given) or [""]  # None asks for the blanks
        picked = _picked(column, key, asked, rows, account)
        if column.kind == "species" and "pass" not in need.roles:
            of_species &= picked
        else:
            wanted &= picked
        if len(set(map(_plain, asked))) == 1 and _words.allows_total(str(asked[0])):
            by_name |= picked
        account.chosen[key] = column.header
    if not of_species.all() and cells.of("effort") and cells.keys:
        _note_lost_effort(cells, rows & wanted, of_species, account)
    return wanted & of_species, by_name


def _picked(
    column: Column, key: str, asked: list[Any], rows: np.ndarray, account: Account
) -> np.ndarray:
    """The rows with one of the values `asked` for. Each value must be in one of `rows`."""
    there = column.take(rows).distinct()
    available = {"", *map(_plain, there)}
    lacking = [value for value in asked if _plain(value) not in available]
    if lacking:
        raise account.ask(
            f"no row has {lacking[0]!r} in column {key!r}, which holds {check.listed(there)}",
            *({"where": {key: value}} for value in there[:_VALUES_OFFERED]),
        )
    names = set(map(_plain, asked))
    picked = column.where(lambda value: _plain(value) in names)
    passed_over = rows & column.blank & ~picked
    if passed_over.any():
        numbers = check.listed(column.cells.index[passed_over], 5)
        account.caution(f"Column {key!r} is blank in row {numbers}, so where did not choose it.")
    return picked


def _note_lost_effort(
    cells: Cells, rows: np.ndarray, of_species: np.ndarray, account: Account
) -> None:
    """Caution if a trip or a time has no row of the chosen species, as its effort is then lost."""
    fishing = grouped(cells.body, *(column.codes for column in cells.of(*TIMES, "season", "trip")))
    has_all_keys = ~np.logical_or.reduce([column.blank for column in cells.keys])
    lost = rows & has_all_keys & (counts(fishing, rows & of_species) == 0)
    if lost.any():
        account.caution(
            "Fishing that caught none of the chosen species was left out with its effort, as in "
            f"row {cells.body.index[lost][0]}. To count that effort, add rows with a catch of 0."
        )
