"""Tow tracks and ready-made hit matrices."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from catchq import _checks as check
from catchq._checks import Floats
from catchq.errors import InputError
from catchq.io._plan import Request
from catchq.io._reader import Reading, Source, blaming, load

_PAIRS = (("longitude", "latitude"), ("x", "y"))
TRACK_ROLES = [
    "point",
    *(end + axis for end in ("", "start_", "end_") for pair in _PAIRS for axis in pair),
]


def read_tracks(source: Source, columns: Any = None, **options: Any) -> Reading:
    """Positions along each tow, as ``tow`` with ``longitude`` and ``latitude`` or ``x`` and ``y``.

    A row is one position, and ``point`` may give their order. For straight tows, a row may
    instead hold both ends: ``start_longitude``, ``end_latitude``, ``start_x`` and so on.
    """
    request = Request(["tow"], TRACK_ROLES, borrowed_columns=True)
    reading = load(source, request, columns, **options)
    table = reading.table
    with blaming(source):
        for pair in _PAIRS:
            ends = [{f"{end}_{axis}": axis for axis in pair} for end in ("start", "end")]
            if all(role in table for end in ends for role in end):
                parts = [table[["tow", "row", *end]].rename(columns=end) for end in ends]
                table = pd.concat(parts).sort_values("row", kind="stable")
            if all(axis in table for axis in pair):
                break
        else:
            raise InputError(
                "no columns were recognised as longitude and latitude, or x and y; name them in "
                "columns"
            )
        table = table[[role for role in ("tow", "point", *pair, "row") if role in table]]
        if (blank := table.isna()).any(axis=None):
            row = blank.any(axis=1).argmax()
            raise InputError(
                f"row {table['row'].iloc[row]}: {blank.iloc[row].idxmax()} is missing; fill it in"
            )
        if "point" in table:
            table = table.sort_values("point", kind="stable")
    return Reading(table.reset_index(drop=True), reading.notes)


def read_hits(source: Source, columns: Any = None, **options: Any) -> Reading:
    """A hit matrix as ``tow``, ``hit`` and ``share``: long, or with columns ``hit1``, ``hit2``...

    Blank shares are zero. With no ``tow`` column, the rows are tows 1, 2 and so on.
    """
    request = Request(["share", "hit"], ["tow"], ["hit"], borrowed_columns=True)
    reading = load(source, request, columns, **options)
    table = reading.table.fillna({"share": 0.0})
    if "tow" not in table:
        table["tow"] = table["row"].rank(method="dense").astype(int)
    with blaming(source):
        if (bad := ~table["hit"].isin(range(1, 1001)) | table.duplicated(["tow", "hit"])).any():
            raise InputError(
                f"row {table['row'][bad].iloc[0]}: number each tow's hits 1, 2, 3..., once each"
            )
    return Reading(table, reading.notes)


def by_tow(table: pd.DataFrame, tows: Iterable[Any], what: str) -> list[pd.DataFrame]:
    """The rows of each of `tows`, in that order. Every tow must be in both."""
    parts = dict(list(table.groupby(table["tow"].map(check.label))))
    names = [check.label(tow) for tow in tows]
    if lacking := [name for name in names if name not in parts]:
        raise InputError(f"tow {check.listed(lacking)} has a catch but is not in {what}")
    if spare := [name for name in parts if name not in names]:
        raise InputError(
            f"tow {check.listed(spare)} is in {what} but has no catch; add it, even if 0"
        )
    return [parts[name] for name in names]


def hit_array(table: pd.DataFrame, tows: Iterable[Any]) -> Floats:
    rows = [part.set_index("hit")["share"] for part in by_tow(table, tows, "the hit matrix")]
    return (
        pd.DataFrame(rows)
        .reindex(columns=range(1, int(table["hit"].max()) + 1))
        .fillna(0)
        .to_numpy()
    )
