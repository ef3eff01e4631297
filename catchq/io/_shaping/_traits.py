"""What holds for the whole of a group of passes: the kind of animal, and the area of the site."""

import numpy as np
import pandas as pd

from catchq.io import _words
from catchq.io._cells import grouped, splits
from catchq.io._stages import _values
from catchq.io._stages._type import Typed, joined

LARGEST_CODE = 30  # whole numbers up to this, under a plain "area", name regions


def of_groups(data: Typed, table: pd.DataFrame) -> dict[str, pd.Series]:
    """``species`` and ``area`` by group, where the file has them."""
    traits = {"species": _species(data, table), "area": _area(data, table)}
    groups = table["group"].to_numpy()
    return {
        name: pd.Series(values).groupby(groups).first()
        for name, values in traits.items()
        if values is not None
    }


def _species(data: Typed, table: pd.DataFrame) -> np.ndarray | None:
    """The labels by which groups may differ in how easily they are caught."""
    cells, groups = data.cells, grouped(table, "group")
    columns = [c for c in cells.of("group") if c.kind in ("species", "gear", "part", "age")]
    columns += cells.spare("species", "gear")
    if cells.across == "pass":  # a row may be of fry or of parr, but a mean length is no label
        columns += [
            c for c in cells.spare("part", "age") if c.kind == "age" or c.text[:1].isalpha()
        ]
    columns = [c for c in columns if len(c.distinct(2)) > 1 and not splits(c, table, groups)]
    parts = [_values.labels(column)[table.index] for column in columns]
    if cells.across == "group":  # each column of catches is taken for a species
        parts.append(np.array(cells.labels, object)[table.groupby(level=0).cumcount()])
    return joined(parts) if parts else None


def _area(data: Typed, table: pd.DataFrame) -> np.ndarray | None:
    """The column given, or else the one whose header says area and that has one size a group."""
    account = data.account
    if "area" in account.columns:
        return table["area"].to_numpy() if "area" in table else None
    found = []
    for column in data.cells.spare("place", "unknown", "unrelated"):
        if not (_words.holds(column.header, "area") and _values.are_numbers(column)):
            continue
        mark = _values.certain_mark([column], None) or "."
        sizes = _values.numbers(column, mark, strict=False)[table.index]
        known = sizes[np.isfinite(sizes)]
        codes = column.kind == "place" and len(_words.split(column.header, brackets=True)) == 1
        codes = codes and (known % 1 == 0).all() and known.max(initial=0) <= LARGEST_CODE
        one_each = pd.Series(sizes).groupby(table["group"].to_numpy()).nunique().max() == 1
        if one_each and (known > 0).all() and not codes:
            found.append((column.header, sizes))
    if len(found) != 1:
        return None
    ((header, sizes),) = found
    account.roles["area"] = (header,)
    for headers in (account.unused, account.unused_numbers):
        headers.remove(header)
    return sizes
