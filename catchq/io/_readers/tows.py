"""Tow tracks and ready-made hit matrices."""

from typing import Unpack

import pandas as pd

from catchq._core import catch_table
from catchq.errors import InputError
from catchq.io._account import Reading
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import load
from catchq.io._words import AXES

_PAIRS = (("longitude", "latitude"), ("x", "y"))
_ROLES = ["point", *(end + axis for end in ("", "start_", "end_") for axis in AXES)]
TOW_ROLES = (*_ROLES, "hit", "share")  # those that only these two readers take


def read_tracks(source: Source, columns: Columns = None, **options: Unpack[Options]) -> Reading:
    """Positions along each tow, as ``tow`` with ``longitude`` and ``latitude`` or ``x`` and ``y``.

    A row is one position, and ``point`` may give their order. For straight tows, a row may
    instead hold both ends: ``start_longitude``, ``end_latitude``, ``start_x`` and so on.
    """
    with load(source, Need(["tow"], _ROLES, shared=True), columns, options) as data:
        table = data.table
        for pair in _PAIRS:
            ends = [{f"{end}_{axis}": axis for axis in pair} for end in ("start", "end")]
            if all(role in table for end in ends for role in end):
                parts = [table[["tow", "row", *end]].rename(columns=end) for end in ends]
                table = pd.concat(parts).sort_values("row", kind="stable")
            if all(axis in table for axis in pair):
                break
        else:
            axes = "longitude and latitude, or x and y"
            raise InputError(f"no columns were recognised as {axes}; name them in columns")
        table = table.filter(["tow", "point", *pair, "row"])
        catch_table.refuse_blanks(table, list(table))
    return data.account.reading(
        table.sort_values("point", kind="stable") if "point" in table else table
    )


def read_hits(source: Source, columns: Columns = None, **options: Unpack[Options]) -> Reading:
    """A hit matrix as ``tow``, ``hit`` and ``share``: long, or with columns ``hit1``, ``hit2``...

    Blank shares are zero. With no ``tow`` column, the rows are tows 1, 2 and so on.
    """
    need = Need(["share", "hit"], ["tow"], ["hit"], shared=True)
    with load(source, need, columns, options) as data:
        table = data.table.fillna({"share": 0.0}).reset_index(drop=True)
        if "tow" not in table:
            table["tow"] = table["row"].rank(method="dense").astype(int)
        if (bad := ~table["hit"].isin(range(1, 1001)) | table.duplicated(["tow", "hit"])).any():
            row = table["row"][bad].iloc[0]
            raise InputError(f"row {row}: number each tow's hits 1, 2, 3..., once each")
    return data.account.reading(table)
