"""One column's cells, which are parsed only when a stage asks: for comments, that is never."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words

BLANKS = ("", *_words.BLANKS)
UNCALCULATED = "=?"  # stands for a formula that Excel has not worked out
MOST_LABELS = 12  # a column of unknown meaning is a set of labels if it has no more values
LETTER = r"[^\W\d_]"

_LABEL = rf"\d{{1,4}}\+?|.*{LETTER}.*"  # such as 3, 10+ or anything with a letter in it
_SPACE_BY_A_SIGN = re.compile(r"(?<!\w) | (?!\w)")  # as in "A - 1"
_SPACE_BY_A_LETTER = re.compile(r"(?<!\d) | (?!\d)")
# How many of its first cells are looked at, to judge a column without parsing all of it.
_CELLS_FOR_KIND = 200
_CELLS_FOR_LABELS = 2000
_LONGEST_CELL = 40  # characters, in a message


class Unreadable(InputError):
    """Not one cell of a column is of the kind that its role needs."""


class Mistyped(InputError):
    """One cell or one setting is wrong, which is no fault of the table's layout."""


@dataclass(frozen=True, eq=False)
class Column:
    """A header and its cells, which are held as distinct `values` and a code for each row.

    The cells "cod", "NA", "ling", "cod " have the `values` "cod", "ling", "" and the `codes`
    0, 2, 1, 0. Labels that differ only in case or spacing are one value, spelt as it first was. So
    a stage parses each value once, and ``parsed[codes]`` gives the result by row. An argument named
    `rows` or `keep` is a mask, with an element for each cell.
    """

    header: str
    cells: pd.Series  # the index is the row number that a user sees

    @cached_property
    def _coded(self) -> tuple[np.ndarray, np.ndarray, dict[str, str]]:
        """`values`, `codes` and `respelt`, which are found together."""
        cells = self.cells
        if cells.dtype.kind == "M":  # of a date and time, only the day counts
            cells = cells.dt.tz_localize(None).dt.normalize()
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:
            raise InputError(f"column {self.header!r} holds lists, not single values") from None
        # NaN has the code -1, which picks the "" that is put last.
        values = np.append(np.array(distinct.astype(object), object), "")

        # Two spellings of one value, as with and without a space, become one.
        if _any_padded(values):
            stripped = [value.strip() if isinstance(value, str) else value for value in values]
            stripped_codes, values = pd.factorize(np.array(stripped, object))
            codes = stripped_codes[codes]

        # All the spellings of a blank become one "", after the other values.
        filled = ~pd.Index(values, dtype=object).isin(BLANKS)
        spellings = values[filled]
        label_codes, labels = _one_spelling(spellings)
        new_codes = np.full(len(values), len(labels), np.int32)
        new_codes[filled] = label_codes
        changed = spellings != labels[label_codes]
        respelt = dict(zip(spellings[changed], labels[label_codes[changed]], strict=True))
        return np.append(labels, ""), new_codes[codes], respelt

    @property
    def values(self) -> np.ndarray:
        """The distinct values, so that each is parsed once. The last is "", for the blanks."""
        return self._coded[0]

    @property
    def codes(self) -> np.ndarray:
        """For each row, the position of its cell in `values`. A blank has the last position."""
        return self._coded[1]

    @property
    def respelt(self) -> dict[str, str]:
        """Each spelling that was taken for an earlier one, with that one."""
        return self._coded[2]

    @property
    def is_numeric(self) -> bool:
        """Are the cells stored as numbers? Numbers that are written as text do not count."""
        return self.cells.dtype.kind in "iuf"

    @cached_property
    def blank(self) -> np.ndarray:
        """For each row, whether its cell is empty or says so, as "NA" does."""
        if self.is_numeric:
            return self.cells.isna().to_numpy()
        return self.codes == len(self.values) - 1

    @cached_property
    def text(self) -> str:
        """All the values that are text, one to a line."""
        return "" if self.is_numeric else "\n".join(_texts(self.values))

    @cached_property
    def kind(self) -> str:
        """What it holds, by its header or else by its values: see `_words.kind`."""
        by_header = _words.kind(self.header)
        if by_header not in ("unknown", "unit"):
            return by_header
        first = set(self.head().distinct())
        if by_header == "unknown":
            return _words.kind_of_values(first)
        # A sampling unit is numbered, as "12" or "Pool 3" is, and a unit of measure is not.
        are_numbered = all(name[-1].isdigit() and not _words.is_unit(name) for name in first)
        return "place" if are_numbered else "unit"

    @cached_property
    def is_label(self) -> bool:
        """Is it a few words or whole numbers, which sort the rows into kinds?"""
        # This spares parsing a long column. Unparsed, one label may have several spellings.
        if self.cells.head(_CELLS_FOR_LABELS).nunique() > 2 * MOST_LABELS:
            return False
        names = self.distinct(MOST_LABELS + 1)
        return 1 < len(names) <= MOST_LABELS and all(re.fullmatch(_LABEL, name) for name in names)

    def distinct(self, most: int | None = None) -> list[str]:
        """The first `most` values as labels, in order of their first row and without the blank."""
        return [check.label(value) for value in self.values[:-1][:most]]

    def head(self, rows: int = _CELLS_FOR_KIND) -> "Column":
        """Its first cells, by which a long column is judged without being parsed."""
        return Column(self.header, self.cells.head(rows))

    def at(self, row: int) -> Any:
        """The value of the cell at a position, from 0, found without parsing the others."""
        return Column(self.header, self.cells.iloc[row : row + 1]).values[0]

    def take(self, keep: np.ndarray) -> "Column":
        return self if keep.all() else Column(self.header, self.cells[keep])

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        """For each row, whether its value passes the test. A blank is tested as ""."""
        return np.array([bool(test(value)) for value in self.values])[self.codes]

    def quote(self, rows: np.ndarray) -> str:
        """The first of these cells for a message, as in "row 5, column 'kg': 'ten'"."""
        row = int(rows.argmax())
        cell = str(self.at(row))[:_LONGEST_CELL]
        return f"row {self.cells.index[row]}, column {self.header!r}: {cell!r}"

    def refuse(self, rows: np.ndarray, problem: str) -> NoReturn:
        """Raise an error that quotes the first of these cells: `Unreadable`, if none is good."""
        if self.at(int(rows.argmax())) == UNCALCULATED:
            address, _, _ = self.quote(rows).rpartition(":")
            raise Mistyped(
                f"{address} is a formula with no value; in Excel, recalculate and save the book"
            )
        error = Unreadable if (rows | self.blank).all() else Mistyped
        raise error(f"{self.quote(rows)} {problem}")


def plain(label: str) -> str:
    """A label as it is compared with others: without case, and with one space between words."""
    text = " ".join(unicodedata.normalize("NFC", label).casefold().split())
    return _SPACE_BY_A_SIGN.sub("", text) if " " in text else text


def run_together(label: str) -> str:
    """A `plain` label without its spaces, but for those that part two numbers."""
    return _SPACE_BY_A_LETTER.sub("", label) if " " in label else label


def _one_spelling(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A code for each value, shared by one label's spellings, and each code's first spelling."""
    if not re.search(LETTER, "".join(_texts(values))):
        return np.arange(len(values)), values
    # For speed, only the values that are alike without any spaces are compared closely.
    compared = pd.Series([_unspaced(value) for value in values], dtype=object)
    alike = compared.duplicated(keep=False).to_numpy()
    compared[alike] = _as_compared(values[alike])
    codes, _ = pd.factorize(compared)
    _, firsts = np.unique(codes, return_index=True)
    return codes, values[firsts]


def _unspaced(value: Any) -> Any:
    """Text without case or any white space. Anything else is as it was."""
    if not isinstance(value, str):
        return value
    return "".join(unicodedata.normalize("NFC", value).casefold().split())


def _as_compared(labels: np.ndarray) -> list[str]:
    """The labels as `plain`, with the spaces put back in those that are another run together.

    "Pool1" is "Pool 1". But "A BC" is not "AB C", and beside both "ABC" is neither.
    """
    compared = list(map(plain, labels))
    spaced: dict[str, set[str]] = {}
    for label in compared:
        if " " in label:
            spaced.setdefault(run_together(label), set()).add(label)
    only_spacing = {joined: own.pop() for joined, own in spaced.items() if len(own) == 1}
    return [only_spacing.get(label, label) for label in compared]


def _any_padded(values: np.ndarray) -> bool:
    """Does any text begin or end with white space? For speed, all are searched as one string."""
    text = "\0".join(["", *_texts(values), ""])
    has_space = any(space in text for space in " \t\n\xa0")
    return has_space and re.search(r"\s\0|\0\s", text) is not None


def _texts(values: np.ndarray) -> list[str]:
    """Those of the values that are text."""
    if pd.api.types.infer_dtype(values) == "string":
        return values.tolist()
    return [value for value in values if isinstance(value, str)]
