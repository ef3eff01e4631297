"""Rows of totals. A row is left out only on proof, or else with a caution.

| The row's label | Is it the sum of other rows? | It is |
|---|---|---|
| says total, as "Grand total" | yes | left out |
| says total | no | left out with a caution, if it is last, as large as a sum, or lacks a key |
| allows one, as "Total north" or "Somme" | yes, of two rows or more, in effort too | left out |
| allows one | it is one row's copy, and such labels are totals elsewhere | left out |
| allows one | no | data, unless it lacks a key |
| is any other | yes, to four digits in all | left out, with a caution |

A key is a column that says which row is which, such as the year, the site or the pass. Sums are
sought in three places: among the rows that agree in all other keys; at the end of each step of
time; and in the run of rows just above.
"""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account
from catchq.io._cells import Cells, counts, grouped
from catchq.io._column import LETTER, Column
from catchq.io._need import LABELS, TIMES
from catchq.io._stages import _values

DIGITS = 4  # how many digits of a sum must agree before chance is ruled out
NEARLY = 0.9  # as a share of a sum, or of a label's rows
RECENT = 200  # earlier totals after which a block of rows may start
LABELLED = ("species", "gear", "part", "place", "port", "spell", "trip", "age", "period", "unknown")


@dataclass(frozen=True)
class _Evidence:
    """Arrays are [row] or [row, column], with 0 for a blank."""

    catch: Floats
    amounts: Floats  # the catches, and then the efforts
    allowed: np.ndarray  # a label of the row allows it to be a total
    said: np.ndarray  # a label says that it is one
    unkeyed: np.ndarray  # a key is blank, or is a word among numbers, so the row cannot be data
    blank: np.ndarray  # a key is blank

    def sums_to(self, rows: slice | int, parts: Floats, count: np.ndarray) -> np.ndarray:
        """For each amount: is it that of `parts`, but for rounding in `count` rows?"""
        total = self.amounts[rows]
        slack = np.minimum(np.sqrt(count[:, None]), 2e-3 * np.abs(total))
        return np.abs(total - parts) <= slack + 1e-9 * np.abs(total)


def find(
    cells: Cells, keep: np.ndarray, mark: str, chosen: np.ndarray, account: Account
) -> np.ndarray:
    """Which of the rows in `keep` are totals. Those that are `chosen` by name are data."""

    def caution(rows: np.ndarray, text: str) -> None:
        if rows.any():
            account.caution(f"Row {check.listed(cells.body.index[rows], 5)} {text}")

    by_label = "was left out as a total by its label, though it is not the sum of the rows read."
    rows, labels = keep & ~chosen, _label_columns(cells)
    allowed, said = _by_label(labels, keep)
    if not cells.of("catch", "effort"):  # each row is one animal, so there is nothing to add up
        caution(rows & said, by_label)
        return rows & said
    seen = _evidence(cells, rows, mark, allowed, said)
    if not cells.keys and not allowed.any():
        _refuse_bare_total(cells, rows, seen.amounts)

    proven, large, doubtful = np.zeros((3, len(rows)), bool)
    for column in labels:
        among = rows & ~seen.unkeyed & ~proven & ~large
        sure, unproven, unsure = _sums_of_their_group(cells, column, among, seen)
        proven, large, doubtful = proven | sure, large | unproven, doubtful | unsure
    if not (proven | large).any():
        proven = _last_of_each_run(cells, rows & ~seen.unkeyed, seen.amounts)
    # A name that stands on several rows, as a site's does on its passes, is not a block's total.
    repeated = np.zeros(len(rows), bool)
    for column in labels if allowed.any() else ():
        repeated |= _allows(column) & (counts(column.codes) > 1)
    # The second time, a vessel named Total Eclipse counts as one of the rows that are summed.
    for candidates in (seen.unkeyed | said | (allowed & ~repeated), seen.unkeyed):
        proven |= _sums_of_a_block(candidates, rows & ~proven & (candidates | ~large), seen)
    if (rows & allowed & ~proven).any():
        proven |= _subtotals(labels, rows, proven, seen)
    unlabelled = proven & ~allowed & ~seen.unkeyed
    caution(unlabelled, "is the sum of other rows, and was left out as a total.")

    is_last = np.arange(len(keep)) >= np.flatnonzero(keep & ~said).max(initial=-1)
    unproven = rows & ~proven & (large | (allowed & seen.unkeyed) | (said & is_last))
    caution(unproven & seen.amounts.any(1), by_label)
    kept = rows & (doubtful | said) & ~proven & ~unproven
    caution(kept, "may be a total, but was kept as data. If it is one, remove it.")
    below = _below_the_total(rows, proven & said) & ~(proven | unproven | kept)
    caution(below, "stands below the total, and was kept as data. If it is not data, remove it.")
    return proven | unproven


def _below_the_total(rows: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The rows under a table's only total, if fewer than above it: a median, perhaps, or shares."""
    below = rows & (totals.cumsum() > 0) & ~totals
    return below & (totals.sum() == 1) & (2 * below.sum() < rows.sum())


def _evidence(
    cells: Cells, rows: np.ndarray, mark: str, allowed: np.ndarray, said: np.ndarray
) -> _Evidence:
    summed = cells.of("catch") or cells.of("effort")
    columns = [_values.numbers(c, mark, strict=False) for c in summed + cells.of("effort")]
    amounts = np.nan_to_num(np.column_stack(columns), copy=False)
    unkeyed, blank = np.zeros((2, len(rows)), bool)
    for key in cells.keys:
        unkeyed |= rows & _unreadable(cells, key)
        blank |= key.blank
    return _Evidence(amounts[:, : len(summed)], amounts, allowed, said, unkeyed, blank)


def _refuse_bare_total(cells: Cells, rows: np.ndarray, amounts: Floats) -> None:
    """With no keys and no labels, only the user can say whether a last row is a sum by chance."""
    own = amounts[rows]
    fewest = 3 if amounts.shape[1] > 1 else 5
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


def _allows(column: Column) -> np.ndarray:
    """The rows whose label in this column allows a total."""
    text = unicodedata.normalize("NFKD", column.text.casefold()).encode("ascii", "ignore").decode()
    words = _words.WORDS["total"] | _words.WORDS["perhaps_total"]
    if not any(word in text for word in words if word[0] in text):  # spares a long column the rest
        return np.zeros(len(column.cells), bool)
    return column.where(lambda value: _words.allows_total(str(value)))


def _by_label(columns: list[Column], keep: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a label that allows a total, and those with one that says total."""
    allowed, said = np.zeros((2, len(keep)), bool)
    for column in columns:
        own = _allows(column)
        # A label that every row has, as when the age is always "all", marks no total.
        if own.any() and np.count_nonzero(np.bincount(column.codes[keep])) > 1:
            allowed |= own
            said |= own & column.where(lambda value: _words.says_total(str(value)))
    return allowed, said


def _unreadable(cells: Cells, key: Column) -> np.ndarray:
    """Where a key is blank, or is a word in a column of numbers or dates."""
    if key.blank.all():
        return ~key.blank
    if key in cells.of(*set(LABELS) - {"season"}) or not re.search(LETTER * 3, key.text):
        return key.blank
    worded = key.where(lambda value: isinstance(value, str) and re.search(LETTER * 3, value))
    mostly_numbers = (~worded & ~key.blank).sum() > worded.sum()
    return key.blank | _allows(key) | (worded & mostly_numbers)


def _sums_of_their_group(
    cells: Cells, column: Column, rows: np.ndarray, seen: _Evidence
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Labels of this column whose rows are, nearly always, the sum of those with the same keys.

    Returns the rows that are proven totals, those that say total and are only about as large as
    the sum, and those that could be sums by chance.
    """
    none, is_age = np.zeros(len(rows), bool), column in cells.of("age")
    if not (is_age or re.search(LETTER, column.text)):
        return none, none, none
    label, width = column.codes, seen.catch.shape[1]
    # Totals hold as much as the rows that they sum, so a label with a small share is none.
    held = np.bincount(label, seen.catch.sum(1) * rows)
    if held.max() < 0.3 * held.sum() and not seen.allowed.any():
        return none, none, none

    # A group is the rows that agree in the other keys. A subtotal's trip and part may be blank.
    ignored = [column] if is_age else [column, *cells.of("trip", "part")]
    others = [c for c in (*cells.keys, *cells.spare("species", "gear")) if c not in ignored]
    group = grouped(cells.body, *(other.codes for other in others))
    neighbours = counts(group, rows) - 1
    rest = np.column_stack([counts(group, amount * rows) - amount for amount in seen.amounts.T])
    equal = seen.sums_to(slice(None), rest, np.maximum(neighbours, 0))
    is_sum = rows & (neighbours > 0) & equal[:, :width].all(1)
    # A total may be rounded, or take in rows that are withheld.
    is_large = rows & (neighbours > 0) & (seen.catch.sum(1) >= NEARLY * rest[:, :width].sum(1))
    if not (is_sum | (is_large & seen.allowed)).any():
        return none, none, none
    alone = counts(grouped(cells.body, group, label), rows) == 1  # a group has one total

    def always(test: np.ndarray) -> np.ndarray:
        return rows & (counts(label, test & alone) >= NEARLY * counts(label, rows))

    # A row that equals its one neighbour agrees with being a total, but is no evidence of it.
    telling = is_sum & alone & (neighbours > 1) & seen.catch.any(1)
    # Each amount counts for its digits, less those that rounding spoils.
    agreeing = np.log10(1 + np.abs(seen.amounts) / (1 + 20 * np.abs(seen.amounts - rest))) * equal
    digits = counts(label, telling * agreeing.sum(1))
    groups = len(np.unique(group[rows & (neighbours > 1)]))
    in_most_groups = 2 * counts(label, telling) >= groups
    is_word = column.where(lambda name: len(str(name)) > 1)
    likely = always(is_sum) & in_most_groups & (digits > 0) & is_word

    allowed = _allows(column)
    said = always(is_sum | is_large) & allowed & seen.said
    # A total's effort is the sum too, or blank, or the one effort of all the parts of a catch.
    effort, others_effort = seen.amounts[:, width:], rest[:, width:]
    shared_effort = np.isclose(effort * neighbours[:, None], others_effort)
    effort_fits = (equal[:, width:] | (effort == 0) | shared_effort).all(1)
    named = always(is_sum & effort_fits) & allowed & (digits > 0)
    proven = (said & is_sum) | named | (likely & (digits >= DIGITS))
    is_last = np.zeros(len(rows), bool)
    is_last[len(rows) - 1 - np.unique(group[::-1], return_index=True)[1]] = True
    suspect = always(is_large & is_last) & allowed & (counts(label, neighbours > 1) > 0)
    return proven, said & ~proven, likely | suspect


def _last_of_each_run(cells: Cells, rows: np.ndarray, amounts: Floats) -> np.ndarray:
    """Subtotals with no label of their own: every step of time ends with the sum of its rows."""
    found, places, times = np.zeros(len(rows), bool), np.flatnonzero(rows), cells.of(*TIMES)
    if not times or not len(places):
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


def _subtotals(
    labels: list[Column], rows: np.ndarray, proven: np.ndarray, seen: _Evidence
) -> np.ndarray:
    """Labels such as "England total", whose rows are nearly always the sum of those just above.

    A subtotal of one row is a copy of it. That counts only where other labels are proven totals.
    """
    candidates = rows & (seen.allowed | proven)
    sums = _sums_of_a_block(candidates, rows, seen)
    if ((sums | proven) & seen.allowed).any():
        copies = np.r_[False, (seen.amounts[1:] == seen.amounts[:-1]).all(1) & ~candidates[:-1]]
        sums = _sums_of_a_block(candidates, rows, seen, known=candidates & copies)
    found = np.zeros(len(rows), bool)
    for column in labels:
        always = counts(column.codes, sums) >= NEARLY * counts(column.codes, rows)
        found |= sums & always & _allows(column)
    return found


def _sums_of_a_block(
    candidates: np.ndarray, rows: np.ndarray, seen: _Evidence, known: np.ndarray | None = None
) -> np.ndarray:
    """The candidates that are the sum of a run of rows just above them, or of all the others.

    Rows that are `known` to be totals end a block too.
    """
    found = np.zeros(len(rows), bool) if known is None else known.copy()
    data, width = rows & ~candidates, seen.catch.shape[1]
    if not (rows & candidates).any():
        return found
    # The amounts, and the number of rows of data, above each row.
    sums = np.vstack([0 * seen.amounts[:1], (seen.amounts * data[:, None]).cumsum(0)])
    above = np.r_[0, data.cumsum()]
    starts = [0]  # a block starts at the top, or after an earlier total
    for row in np.flatnonzero(rows & candidates & seen.catch.any(1)):
        begin = np.array(starts[:1] + starts[-RECENT:])
        blocks = np.vstack([sums[row] - sums[begin], sums[-1]])
        sizes = np.r_[above[row] - above[begin], above[-1]]
        equal = seen.sums_to(int(row), blocks, sizes)
        if seen.said[row] or seen.unkeyed[row]:
            # With a blank for a label, one row above is not enough: this could be its ditto.
            fewest = 2 if seen.blank[row] and not seen.allowed[row] else 1
            agrees = equal[:, :width].all(1)
        else:  # it could be data, so its effort must agree too, and one row is chance
            fewest = 1 if width > 2 and seen.catch[row].all() else 2
            is_effort = np.arange(equal.shape[1]) >= width
            agrees = (equal | (is_effort & (seen.amounts[row] == 0))).all(1)
        if found[row] or (agrees & (sizes >= fewest)).any():
            found[row] = True
            starts.append(int(row) + 1)
    return found
