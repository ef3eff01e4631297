"""The fourth stage, select: which rows are data, and which of those the user wants."""

import re
from typing import Any

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import NOT_CHOSEN, Account, LeftOut, quoted
from catchq.io._cells import Cells, counts, grouped
from catchq.io._formats.sheet import ONE_COLUMN, Sheet
from catchq.io._need import TIMES, Need, as_list
from catchq.io._stages import _name, _totals, _values
from catchq.io._stages._values import is_number


def select(
    cells: Cells, sheet: Sheet, need: Need, account: Account, decimal: str | None
) -> tuple[Cells, str]:
    """The rows of data, and their decimal mark. Every other row is entered in the account."""
    empty = _empty(cells)
    footnotes = _footnotes(cells, ~empty, sheet.delimiter)
    headers = _repeated_headers(cells) & ~footnotes
    rows = ~(empty | footnotes | headers)
    numeric = [column.take(rows) for column in cells.numeric]
    mark = decimal or _values.decimal_mark(numeric, sheet.delimiter, account)
    wanted, by_name = _wanted(cells, rows, need, account)
    totals = _totals.find(cells, rows, mark, by_name, account)
    rows &= ~totals
    _check_widths(cells, rows, sheet.delimiter)
    if not rows.any():
        raise InputError("there are no rows of data below the header")
    if not (kept := rows & wanted).any():
        raise InputError("no row has all the values that where asks for")
    if need.keep_empty and not cells.across and cells.keys == cells.of("group"):
        kept |= _blank_records(cells, sheet, empty, kept)
    for column in cells.of("pass"):
        account.last_pass = np.nan_to_num(_values.numbers(column, mark, strict=False))[rows].max()

    for reason, out in (
        ("footnotes", footnotes),
        ("a repeated header", headers),
        ("totals", totals),
        (NOT_CHOSEN, rows & ~wanted),
        ("empty", empty & ~kept),
    ):
        if out.any():
            catches = [_values.numbers(c, mark, strict=False)[out] for c in cells.of("catch")]
            numbers = tuple(cells.body.index[out].tolist())
            account.left_out.append(LeftOut(reason, numbers, float(np.nansum(catches))))
    return cells.take(kept), mark


def _empty(cells: Cells) -> np.ndarray:
    empty = np.logical_and.reduce([column.blank for column in cells.of(*cells.places)])
    for i in cells.body if empty.any() else ():
        empty[empty] = [pd.isna(cell) or not str(cell).strip() for cell in cells.body[i][empty]]
    return empty


def _blank_records(cells: Cells, sheet: Sheet, empty: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Where nothing numbers the rows, an empty one among them may be a record left blank."""
    between = empty & (kept.cumsum() > 0) & (kept[::-1].cumsum()[::-1] > 0)
    if sheet.delimiter != ONE_COLUMN:  # then a line with no delimiter is only spacing
        between[between] = [sheet.widths.get(row, 2) > 1 for row in cells.body.index[between]]
    return between


def _footnotes(cells: Cells, rows: np.ndarray, delimiter: str | None) -> np.ndarray:
    """The rows of prose at the end, among which there may be totals."""
    found = np.zeros(len(rows), bool)
    for row in np.flatnonzero(rows)[:-101:-1]:
        filled = [c for c in cells.body.iloc[row] if not pd.isna(c) and str(c).strip()]
        if not isinstance(filled[0], str):
            break
        found[row] = _is_footnote(cells, row, filled, delimiter)
        if not found[row] and not _words.allows_total(filled[0]):
            break
    return found


def _is_footnote(cells: Cells, row: int, filled: list[Any], delimiter: str | None) -> bool:
    first, alone = filled[0], len(filled) == 1
    if not re.match(r"\s*([*#†¹(]|[^\W\d]\w*[ :])|\d[).]? [^\W\d]+ ", first):
        return False
    if any(map(is_number, filled)) and not (alone or ":" in first or delimiter == " "):
        return False
    if alone and any((c.codes == c.codes[row]).sum() > 1 and not c.blank[row] for c in cells.keys):
        return False  # a label that other rows have too
    if re.match(r"\s*([*#†]|\w+:)", first):
        return True
    # A row of data may have a sign, such as * for a secret, in the place of each amount.
    amounts = [column.at(row) for column in cells.amounts]
    signs = amounts and all(re.fullmatch(r"\S{1,12}", str(amount)) for amount in amounts)
    return not (any(map(is_number, amounts)) or (signs and not alone and delimiter != " "))


def _repeated_headers(cells: Cells) -> np.ndarray:
    named = [c for c in cells.of(*cells.places) if c.header and not is_number(c.header)]
    if not named or not all(column.header in column.text for column in named):
        return np.zeros(len(cells.body), bool)
    return np.logical_and.reduce([(c.values == c.header)[c.codes] for c in named])


def _check_widths(cells: Cells, rows: np.ndarray, delimiter: str | None) -> None:
    body, width = cells.body, len(cells.headers)
    for j in body.columns[width:] if delimiter else ():
        if (long := rows & body[j].to_numpy().astype(bool)).any():
            raise InputError(
                f"row {body.index[long][0]} has more cells than the header; put quotes round a "
                "value that holds the delimiter"
            )
    if delimiter == " " and (short := rows & body[width - 1].isin([""]).to_numpy()).any():
        raise InputError(
            f"row {body.index[short][0]} has fewer cells than the header, so its columns are "
            "unknown; write NA for a blank, and no spaces within a header"
        )


def _plain(value: Any) -> str:
    text = " ".join(check.label(value).casefold().split()).removesuffix(" 00:00:00")
    return text.lstrip("0") or text[:1] if text.isdecimal() else text


def _wanted(
    cells: Cells, rows: np.ndarray, need: Need, account: Account
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that `where` picks, and those that it picks by a name such as "Total"."""
    (wanted, species), by_name = np.ones((2, len(rows)), bool), np.zeros(len(rows), bool)
    for key, given in account.where.items():
        found = _name.find(cells.headers, key) or cells.places.get(key, [])
        if len(found) != 1:
            if need.shared:
                continue
            known = quoted(cells.headers)
            raise InputError(f"where names {key!r}, which is not a column among {known}")
        column, asked = cells.columns[found[0]], as_list(given) or [""]
        there = column.take(rows).distinct()
        if lacking := [v for v in asked if _plain(v) not in {"", *map(_plain, there)}]:
            raise account.ask(
                f"no row has {lacking[0]!r} in column {key!r}, which holds {check.listed(there)}",
                *({"where": {key: value}} for value in there[:4]),
            )
        names = set(map(_plain, asked))
        picked = np.array([_plain(value) in names for value in column.values])[column.codes]
        if (blank := rows & column.blank & ~picked).any():
            numbers = check.listed(cells.body.index[blank], 5)
            account.caution(
                f"Column {key!r} is blank in row {numbers}, so where did not choose it."
            )
        if column.kind == "species" and "pass" not in need.roles:
            species &= picked
        else:
            wanted &= picked
        if len(names) == 1 and _words.allows_total(min(names)):
            by_name |= picked
        account.chosen[key] = column.header
    if not species.all() and cells.of("effort") and cells.keys:
        _note_lost_effort(cells, rows & wanted, species, account)
    return wanted & species, by_name


def _note_lost_effort(
    cells: Cells, rows: np.ndarray, species: np.ndarray, account: Account
) -> None:
    fishing = grouped(cells.body, *(column.codes for column in cells.of(*TIMES, "season", "trip")))
    dated = ~np.logical_or.reduce([column.blank for column in cells.keys])
    if (lost := rows & dated & (counts(fishing, rows & species) == 0)).any():
        account.caution(
            "Fishing that caught none of the chosen species was left out with its effort, as in "
            f"row {cells.body.index[lost][0]}. To count that effort, add rows with a catch of 0."
        )
