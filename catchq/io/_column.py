"""One column's cells, which are parsed only when a stage asks: for comments, that is never."""

import re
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


class Unreadable(InputError):
    """Not one cell of a column is of the kind that its role needs."""


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    cells: pd.Series  # the index is the row number that a user sees

    @cached_property
    def _coded(self) -> tuple[np.ndarray, np.ndarray]:
        cells = self.cells
        if cells.dtype.kind == "M":
            cells = cells.dt.tz_localize(None).dt.normalize()
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:
            raise InputError(f"column {self.header!r} holds lists, not single values") from None
        values = np.append(np.array(distinct.astype(object), object), "")  # NaN has the code -1
        # Two spellings of one value, as with and without a space, become one.
        text = "\0".join(["", *_texts(values), ""])
        if any(space in text for space in " \t\n\xa0") and re.search(r"\s\0|\0\s", text):
            stripped = [v.strip() if isinstance(v, str) else v for v in values]
            same, values = pd.factorize(np.array(stripped, object))
            codes = same[codes]
        filled = ~pd.Index(values, dtype=object).isin(BLANKS)
        places = np.where(filled, filled.cumsum() - 1, filled.sum()).astype(np.int32)
        return np.append(values[filled], ""), places[codes]

    @property
    def values(self) -> np.ndarray:
        """The distinct values, so that each is parsed once. The last is "", for the blanks."""
        return self._coded[0]

    @property
    def codes(self) -> np.ndarray:
        """Each row's place in `values`."""
        return self._coded[1]

    @property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind in "iuf"

    @cached_property
    def blank(self) -> np.ndarray:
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
        if (kind := _words.kind(self.header)) != "unknown":
            return kind
        return _words.kind_of_values(set(self.cells.head(200).dropna().astype(str)) - {""})

    @cached_property
    def is_label(self) -> bool:
        """Is it a few words or whole numbers, which sort the rows into kinds?"""
        if self.cells.head(2000).nunique() > 2 * MOST_LABELS:  # spares parsing a long column
            return False
        names, label = self.distinct(MOST_LABELS + 1), rf"\d{{1,4}}\+?|.*{LETTER}.*"
        return 1 < len(names) <= MOST_LABELS and all(re.fullmatch(label, n) for n in names)

    def distinct(self, most: int | None = None) -> list[str]:
        """The values as labels, in order of their first row."""
        return [check.label(value) for value in self.values[:-1][:most]]

    def at(self, row: int) -> Any:
        return Column(self.header, self.cells.iloc[row : row + 1]).values[0]

    def take(self, keep: np.ndarray) -> "Column":
        return self if keep.all() else Column(self.header, self.cells[keep])

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        return np.array([bool(test(value)) for value in self.values])[self.codes]

    def quote(self, rows: np.ndarray) -> str:
        """The first of these cells, for a message."""
        row = int(rows.argmax())
        return f"row {self.cells.index[row]}, column {self.header!r}: {str(self.at(row))[:40]!r}"

    def refuse(self, rows: np.ndarray, problem: str) -> NoReturn:
        if self.at(int(rows.argmax())) == UNCALCULATED:
            raise InputError(
                f"{self.quote(rows).rpartition(':')[0]} is a formula with no value; in Excel, "
                "recalculate and save the book"
            )
        every = (rows | self.blank).all()
        raise (Unreadable if every else InputError)(f"{self.quote(rows)} {problem}")


def _texts(values: np.ndarray) -> list[str]:
    if pd.api.types.infer_dtype(values) == "string":
        return values.tolist()
    return [value for value in values if isinstance(value, str)]
