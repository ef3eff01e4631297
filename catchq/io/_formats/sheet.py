"""The cells of a table before any meaning is given to them, and the limits on their number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from catchq.errors import InputError

HEADER_WITHIN = 100  # rows from the top, among which a header is sought

# A file past any of these limits is refused, before it can exhaust the memory.
MOST_BYTES = 500_000_000
MOST_UNPACKED = 250_000_000
MOST_ROWS = 20_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 100_000_000
MOST_EMPTY_ROWS = 10_000  # in a run, in a spreadsheet
MOST_YEARS = 500
ONE_COLUMN = "\x1f"  # the delimiter of a text that has none
NO_HEADER = "it has no header row; add a first row that names the columns"
GUESSED = "It is not UTF-8, so it was read as Windows-1252. If labels look wrong, set encoding."
_NO_COUNT_FROM = 1500  # an index of whole numbers that are all above this may be years, so is kept


class Merged(NamedTuple):
    """A spreadsheet's merged cell: its columns from 0, and its rows as a user sees them."""

    left: int
    right: int
    first: int
    last: int


@dataclass
class Sheet:
    """One table of a file, as every format hands it on."""

    cells: pd.DataFrame  # columns numbered from 0; the index is the row number that a user sees
    headers: list[str] = field(default_factory=list)  # none where the header is one of the rows
    delimiter: str | None = None  # of a text file; " " for any white space
    widths: dict[int, int] = field(default_factory=dict)  # fields in a text file's first rows
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    merged: list[Merged] = field(default_factory=list)
    made_of: list[str] = field(default_factory=list)  # the file's other sheets, which it joins
    # Of a long text file, `cells` holds only the two ends, and this reads the rows between.
    stretch: Callable[..., pd.DataFrame] | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame, made_of: Sequence[str] = ()) -> "Sheet":
        """From a DataFrame. An index that is more than a count becomes the first columns."""
        limit_size(*frame.shape)
        headers = [str(name) for name in frame.columns]
        index = frame.index
        is_unnamed_integers = index.names == [None] and pd.api.types.is_integer_dtype(index)
        cells = frame.set_axis(range(len(headers)), axis=1).reset_index(drop=True)
        if not is_unnamed_integers or (len(index) and index.min() > _NO_COUNT_FROM):
            headers = [str(name or "") for name in index.names] + headers
            cells = pd.concat([index.to_frame(index=False), cells], axis=1, ignore_index=True)
        return cls(cells.set_axis(range(1, len(cells) + 1)), headers, made_of=list(made_of))


def limit_size(rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(f"{count:,} {what} is past the limit of {most:,}; keep only the table")
