"""A spreadsheet's merged cells, whose value is stored only in the first of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from catchq.io._cells import Cells
from catchq.io._formats.sheet import Merged

_COUNTED_ONCE = ("catch", "removals", "sample_catch", "sample_effort", "share")


def unmerged(cells: Cells, ranges: list[Merged]) -> Cells:
    """The cells, with the value of each merged cell copied down to all its rows.

    A catch stays on its first row, so that it is counted once. An effort is copied, across the
    columns of passes too, and `Cells.spans` tells a later sum which rows have the same one.
    """
    rows, width = cells.body.index, len(cells.headers)
    ranges = [own for own in ranges if own.left < width and own.first in rows]
    if not ranges:
        return cells
    counted_once = {place for role in _COUNTED_ONCE for place in cells.places.get(role, ())}
    catches, efforts = (cells.places.get(role, []) for role in ("catch", "effort"))
    # A row that only continues the catch above it is no fishing of its own.
    continued = {
        row
        for own in ranges
        if catches == [own.left] and "pass" not in cells.places
        for row in range(own.first + 1, own.last + 1)
    }

    values = np.array(cells.body, dtype=object)
    spans: dict[int, int] = {}
    for left, right, first, last in ranges:
        if left in counted_once:
            continue
        reached, places = list(range(first, min(last, rows[-1]) + 1)), [left]
        if left in efforts:
            reached = [row for row in reached if row not in continued]
            places = [place for place in efforts if left <= place <= right]
            spans |= dict.fromkeys(reached, first)
        values[np.ix_(rows.get_indexer(reached), places)] = values[rows.get_loc(first), left]
    return replace(cells, body=pd.DataFrame(values, rows, dtype=object), spans=spans)
