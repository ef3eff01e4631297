"""Rows of totals, known by their arithmetic as well as by their labels."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from catchq import _checks as check
from catchq._checks import Floats
from catchq.errors import InputError
from catchq.io import _values, _words
from catchq.io._account import Account
from catchq.io._cells import Cells, counts, grouped
from catchq.io._column import LETTER, Column
from catchq.io._need import LABELS, TIMES

DIGITS = 4  # how many digits of a sum must agree before chance is ruled out
LABELLED = ("species", "gear", "part", "place", "port", "spell", "trip", "age", "period", "unknown")


@dataclass(frozen=True)
class _Evidence:
    catch: Floats  # [row, column]
    amounts: Floats  # those, and then the efforts
    hinted: np.ndarray  # the rows with a label that holds a word such as "total"
    called: np.ndarray  # the rows with a label that says nothing else


def find(
    cells: Cells, keep: np.ndarray, mark: str, chosen: np.ndarray, account: Account
) -> np.ndarray:
    """Which of the rows in `keep` are totals. Those that are `chosen` by name are data."""

    def caution(rows: np.ndarray, text: str) -> None:
        if rows.any():
            account.caution(f"Row {check.listed(cells.body.index[rows], 5)} {text}")

    rows, labels = keep & ~chosen, _label_columns(cells)
    hinted, called = _by_label(labels, keep)
    if not (summed := cells.of("catch") or cells.of("effort")):
        return rows & called
    columns = [_values.numbers(c, mark, strict=False) for c in summed + cells.of("effort")]
    amounts = np.nan_to_num(np.column_stack(columns), copy=False)
    seen = _Evidence(amounts[:, : len(summed)], amounts, hinted, called)
    found, doubtful, unkeyed, blank = np.zeros((4, len(rows)), bool)
    for key in cells.keys:
        unkeyed, blank = unkeyed | rows & _unreadable(cells, key), blank | key.blank
    if not cells.keys and not hinted.any():
        _refuse_bare_total(cells, rows, amounts)

    for column in labels:
        sure, unsure = _sums_of_their_group(cells, column, rows & ~unkeyed & ~found, seen)
        found, doubtful = found | sure, doubtful | unsure
    if not found.any():
        found = _last_of_each_run(cells, rows & ~unkeyed, amounts)
    for candidates in (unkeyed | hinted, unkeyed):  # the second time, "Total Eclipse" is data
        found |= _sums_of_a_block(candidates, rows & ~found, seen.catch, hinted | ~blank)
    caution(found & ~hinted & ~unkeyed, "is the sum of other rows, and was left out as a total.")

    # A label alone is enough on a row that could not be data, or on the last.
    last = np.arange(len(keep)) >= np.flatnonzero(keep & ~called).max(initial=-1)
    unchecked = rows & ~found & (hinted & unkeyed | called & last)
    said = "by its label, though it is not the sum of the rows that were read."
    caution(unchecked & seen.catch.any(1), f"was left out as a total {said}")
    kept = rows & (doubtful | called) & ~found & ~unchecked
    caution(kept, "may be a total, but was kept as data. If it is one, remove it.")
    return found | unchecked


def _refuse_bare_total(cells: Cells, rows: np.ndarray, amounts: Floats) -> None:
    own, fewest = amounts[rows], 3 if amounts.shape[1] > 1 else 5
    if len(own) >= fewest and own[-1].all() and np.allclose(own[-1], own[:-1].sum(0), 1e-4, 0):
        raise InputError(
            f"row {cells.body.index[rows][-1]} is the sum of the rows above it; if it is a total, "
            "remove it, and if it is data, add a column that numbers the rows"
        )


def _label_columns(cells: Cells) -> list[Column]:
    """Where a total's label can stand: in a key, or in a column of text that is not a comment."""
    others = [c for c in cells.columns[:2] if not c.header] + cells.spare(*LABELLED)
    texts = [column for column in others if column.cells.dtype.kind == "O"]
    return list(dict.fromkeys([*cells.keys, *texts, *cells.amounts[:1]]))


def _hinted(column: Column) -> np.ndarray:
    text = unicodedata.normalize("NFKD", column.text.casefold()).encode("ascii", "ignore").decode()
    if not any(word in text for word in _words.WORDS["total"] if word[0] in text):  # for speed
        return np.zeros(len(column.cells), bool)
    return column.where(lambda value: _words.holds(str(value), "total"))


def _by_label(columns: list[Column], keep: np.ndarray) -> np.ndarray:
    hinted, called = both = np.zeros((2, len(keep)), bool)
    allowed = _words.WORDS["total"] | _words.WORDS["totalled"]
    for column in columns:
        # A label that every row has, as when the age is always "all", marks no total.
        if (own := _hinted(column)).any() and np.count_nonzero(np.bincount(column.codes[keep])) > 1:
            hinted |= own
            called |= own & column.where(lambda value: set(_words.split(str(value))) <= allowed)
    return both


def _unreadable(cells: Cells, key: Column) -> np.ndarray:
    """Where a key is blank, or is a word in a column of numbers or dates."""
    if key.blank.all():
        return ~key.blank
    if key in cells.of(*set(LABELS) - {"season"}) or not re.search(LETTER * 3, key.text):
        return key.blank
    worded = key.where(lambda value: isinstance(value, str) and re.search(LETTER * 3, value))
    mostly_numbers = (~worded & ~key.blank).sum() > worded.sum()
    return key.blank | _hinted(key) | (worded & mostly_numbers)


def _agree(total: Floats, parts: Floats, count: np.ndarray) -> np.ndarray:
    """Equal, but for the rounding of large whole numbers or of decimals."""
    slack = np.minimum(np.sqrt(count[:, None]), 2e-3 * np.abs(total))
    return np.abs(total - parts) <= slack + 1e-9 * np.abs(total)


def _sums_of_their_group(
    cells: Cells, column: Column, rows: np.ndarray, seen: _Evidence
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of each label that is, nearly always, the sum of the others with the same keys.

    Returns those that are surely totals, and those that could be so by chance.
    """
    none, ages = np.zeros(len(rows), bool), column in cells.of("age")
    if not (ages or re.search(LETTER, column.text)):
        return none, none
    # Totals hold as much as the rows that they sum, so a label with a small share is none.
    label, width = column.codes, seen.catch.shape[1]
    held = np.bincount(label, seen.catch.sum(1) * rows)
    if held.max() < 0.3 * held.sum() and not seen.hinted.any():
        return none, none
    # A subtotal's trip and part may be blank, or say "total" too.
    ignored = [column] if ages else [column, *cells.of("trip", "part")]
    others = [c for c in (*cells.keys, *cells.spare("species", "gear")) if c not in ignored]
    group = grouped(cells.body, *(other.codes for other in others))
    size = counts(group, rows) - 1
    rest = np.column_stack([counts(group, amount * rows) - amount for amount in seen.amounts.T])
    equal = _agree(seen.amounts, rest, np.maximum(size, 0))
    # A row that is called a total may be rounded, or take in rows that are withheld.
    large = seen.called & (seen.catch.sum(1) >= 0.9 * rest[:, :width].sum(1))
    if not (fits := rows & (size > 0) & (equal[:, :width].all(1) | large)).any():
        return none, none
    fits &= counts(grouped(cells.body, group, label), rows) == 1
    always = rows & (counts(label, fits) >= 0.9 * counts(label, rows))

    # A row that equals its one neighbour agrees with being a total, but is no evidence of it.
    telling = fits & (size > 1) & seen.catch.any(1)
    agreeing = np.log10(1 + np.abs(seen.amounts) / (1 + 20 * np.abs(seen.amounts - rest))) * equal
    digits = counts(label, telling * agreeing.sum(1))
    everywhere = 2 * counts(label, telling) >= len(np.unique(group[rows & (size > 1)]))
    likely = always & everywhere & (digits > 0) & column.where(lambda name: len(str(name)) > 1)
    return always & _hinted(column) | likely & (digits >= DIGITS), likely


def _last_of_each_run(cells: Cells, rows: np.ndarray, amounts: Floats) -> np.ndarray:
    """Subtotals with no label of their own: every step of time ends with the sum of its rows."""
    found, places = np.zeros(len(rows), bool), np.flatnonzero(rows)
    if not (times := cells.of(*TIMES)) or not len(places):
        return found
    changes = np.logical_or.reduce([np.diff(time.codes[places]) != 0 for time in times])
    starts = np.flatnonzero(np.r_[True, changes])
    sizes = np.diff(starts, append=len(places))
    if sizes.min() < 2:
        return found
    ends = places[starts + sizes - 1]
    parts = np.add.reduceat(amounts[places], starts) - amounts[ends]
    digits = np.log10(1 + np.abs(amounts[ends[sizes > 2]])).sum()
    found[ends] = digits >= DIGITS and np.allclose(amounts[ends], parts, 1e-9, 0)
    return found


def _sums_of_a_block(
    candidates: np.ndarray, rows: np.ndarray, catch: Floats, labelled: np.ndarray
) -> np.ndarray:
    """The candidates that are the sum of a run of rows just above them, or of all the others."""
    found, data = np.zeros(len(rows), bool), rows & ~candidates
    if not (rows & candidates).any():
        return found
    sums = np.vstack([0 * catch[:1], (catch * data[:, None]).cumsum(0)])
    above = np.r_[0, data.cumsum()]
    starts = [0]  # a block starts at the top, or after an earlier total
    for row in np.flatnonzero(rows & candidates & catch.any(1)):
        begin = np.array(starts[:1] + starts[-200:])
        blocks = np.vstack([sums[row] - sums[begin], sums[-1]])
        sizes = np.r_[above[row] - above[begin], above[-1]]
        # Without a label, one row above is not enough: this could be its like, with a ditto.
        fewest = 1 if labelled[row] else 2
        if (_agree(catch[row], blocks, sizes).all(1) & (sizes >= fewest)).any():
            found[row] = True
            starts.append(int(row) + 1)
    return found
