"""Rows that hold a statistic or an effort where the catches stand, as "Median" and "Effort (s)" do.

Such a label only raises the question, since MIN is a minnow too. Its rows are left out if they bear
it out, in one of these ways:

| The label | And its rows |
|---|---|
| stands for a time or an age, or its row has no pass | could not be read as data at all |
| names a statistic | are that statistic of the rows above |
| names another amount, in a table of passes | do not fall, or are fractions among counts |

Sets of rows are masks, with one element for each row of the body.
"""

import re

import numpy as np
import pandas as pd

from catchq.io import _words
from catchq.io._account import Account, quoted
from catchq.io._cells import Cells, counts, grouped
from catchq.io._column import LETTER, Column
from catchq.io._need import TIMES
from catchq.io._stages import _total_labels, _values

_ROUNDING = 0.5  # of a statistic, which may be given as a whole number
_LEVEL = 0.5  # a series does not fall if its least value is this share of its greatest
_FEWEST_IF_UNEQUAL = 10  # smaller catches are often level by chance


def find(cells: Cells, rows: np.ndarray, mark: str, account: Account) -> np.ndarray:
    """Which of `rows` hold no catch, and are to be left out. Cautions go into the account."""
    found = np.zeros(len(rows), bool)
    labels = cells.of("group", "year") or cells.columns[: bool(cells.across)]
    for column in account.undecided(labels):
        if not re.search(LETTER, column.text):
            continue
        named = rows & column.where(lambda value: _words.names_no_data(str(value)))
        if (rows & ~named).any() and named.any():
            proven = _borne_out(cells, column, named, rows & ~named, mark)
            if proven.any():
                account.caution(
                    f"The label in {column.quote(proven)} names no site or time, so its row was "
                    "left out. An effort belongs in columns; if the row is data, rename it."
                )
            found |= proven
        if cells.of("catch"):
            _note_doubtful(cells, column, rows & ~found, named, account)
    return found


def _note_doubtful(
    cells: Cells, column: Column, rows: np.ndarray, named: np.ndarray, account: Account
) -> None:
    """Caution of the rows that are kept, though their labels suggest that they hold no catch.

    A statistic's name that comes again and again, and is no statistic, is taken for a plain name.
    """
    is_statistic = column.where(lambda value: _words.statistic(str(value)))
    doubtful = named & ~(is_statistic & (counts(column.codes) > 1))
    if cells.across:
        doubtful |= column.where(lambda value: _words.may_be_no_data(str(value)))
    doubtful &= rows
    if 0 < doubtful.mean() <= 0.5:
        account.caution(
            f"The rows of {quoted(column.take(doubtful).distinct())} were taken for catches. If "
            "they are efforts, measurements or statistics, remove them."
        )


def _borne_out(
    cells: Cells, column: Column, named: np.ndarray, others: np.ndarray, mark: str
) -> np.ndarray:
    """The `named` rows that are what their label says. A label is judged by all its rows."""
    if column in cells.of(*TIMES, "season", "age"):
        return named
    proven = np.zeros(len(named), bool)
    for numbers in cells.of("pass"):
        proven |= named & numbers.blank
    if not cells.of("catch"):
        return proven

    catch = np.column_stack([_values.numbers(c, mark, strict=False) for c in cells.of("catch")])
    totals, _ = _total_labels.allowed_and_said(cells.keys or [column], others)
    for code in np.unique(column.codes[named]):
        own = named & (column.codes == code)
        statistic = _words.statistic(str(column.values[code]))
        if statistic:
            fits = _is_statistic(cells, column, statistic, catch, own, others & ~totals)
        else:
            fits = _is_other_amount(cells, catch, own, others & ~totals)
        proven |= own & fits
    return proven


def _is_statistic(
    cells: Cells,
    column: Column,
    statistic: str,
    catch: np.ndarray,
    own: np.ndarray,
    others: np.ndarray,
) -> bool:
    """Is each of its `own` rows that statistic of two or more `others`? `catch` is [row, column].

    The others stand above it. They share all its other keys, or else only its pass.
    """
    for keys in ([key for key in cells.keys if key is not column], cells.of("pass")):
        group = grouped(cells.body, *(key.codes for key in keys))
        found = pd.DataFrame(catch[others]).groupby(group[others]).agg(statistic)
        expected = found.reindex(group[own]).to_numpy()
        agrees = np.isclose(catch[own], expected, rtol=0, atol=_ROUNDING) | np.isnan(catch[own])
        above = pd.Series(others).groupby(group).cumsum().to_numpy()
        closes_group = (above > 1) & (above == counts(group, others))
        if agrees.all() and closes_group[own].all():
            return True
    return False


def _is_other_amount(cells: Cells, catch: np.ndarray, own: np.ndarray, others: np.ndarray) -> bool:
    """Are its `own` rows unlike the catches of passes: level, or fractions among whole numbers?"""
    if "pass" not in (*cells.places, cells.across):
        return False
    has_fraction = (catch % 1 > 0).any(axis=1)
    if has_fraction[own].any() and not has_fraction[others].any():
        return True
    if cells.across:
        series = np.arange(len(catch))
    else:
        series = grouped(cells.body, *(key.codes for key in cells.of("group")))
    by_series = pd.DataFrame(catch[own]).groupby(series[own])
    least, greatest = by_series.min().min(axis=1), by_series.max().max(axis=1)
    is_level = (least >= _LEVEL * greatest) & (least >= _FEWEST_IF_UNEQUAL)
    return bool((is_level | ((least == greatest) & (least > 0))).all())
