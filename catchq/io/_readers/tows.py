"""Tows: their catches, their tracks, and ready-made hit matrices."""

from __future__ import annotations

from typing import Unpack

import pandas as pd

from catchq._core import catch_table
from catchq.errors import InputError, quietly
from catchq.io import _layouts
from catchq.io._account import Reading
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import load
from catchq.io._readers.passes import read_passes
from catchq.io._words import AXES

_PAIRS = (("longitude", "latitude"), ("x", "y"))
_ROLES = ["point", *(end + axis for end in ("", "start_", "end_") for axis in AXES)]
_GROUND_ROLES = (*_ROLES, "hit", "share")  # those of tracks and hits alone
_MOST_HITS = 1000  # a higher number is refused


def read_tow_catches(
    data: Source, columns: Columns = None, *, count_rows: bool = False, **options: Unpack[Options]
) -> Reading:
    """The catch of each tow, where a second file describes the ground."""
    own = {role: header for role, header in (columns or {}).items() if role not in _GROUND_ROLES}
    # With no column of effort the swept area will serve, so no other need be queried.
    without_effort = own | {"effort": None}
    try:
        with quietly():
            has_effort = "effort" in read_passes(data, own, count_rows=count_rows, **options).roles
    except InputError as question:
        has_effort = {"columns": without_effort} not in question.remedies
    given = own if has_effort else without_effort
    reading = read_passes(data, given, count_rows=count_rows, **options)
    if reading.table["group"].nunique() > 1:
        raise InputError("the patch model takes one group at a time; pick one with where")
    return reading


def read_tracks(source: Source, columns: Columns = None, **options: Unpack[Options]) -> Reading:
    """Positions along each tow, as ``tow`` with ``longitude`` and ``latitude`` or ``x`` and ``y``.

    A row is one position, and ``point`` may give their order. For straight tows, a row may
    instead hold both ends: ``start_longitude``, ``end_latitude``, ``start_x`` and so on.

    Parameters
    ----------
    source
        The path of a CSV, Excel, R or Lowestoft file, or a DataFrame. ``book.xlsx#Effort`` names a
        sheet.
    columns
        Role to header, where a header is not recognised, as ``{"catch": "kg"}``. None for a role
        says that there is none.
    options
        ``where``, such as ``{"species": "cod"}``, to choose rows; and ``sheet``, ``encoding``,
        ``decimal`` and ``day_first``, for what a file leaves open. `catchq.io.read` explains each.

    Returns
    -------
    Reading
        Its ``summary`` says how the source was read. Its ``table`` has a row for each position of
        each ``tow``, with ``longitude`` and ``latitude`` in degrees, or ``x`` and ``y`` in metres.

    References
    ----------
    The formats and layouts are in docs/your-data.md.

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import io
    >>> sheet = pd.DataFrame({"tow": [1, 1], "x": [0, 300], "y": [0, 5]})
    >>> io.read_tracks(sheet).table["x"].tolist()
    [0.0, 300.0]
    """
    need = Need(["tow"], _ROLES, shared=True, layout=_layouts.TRACKS)
    with load(source, need, columns, options) as data:
        table = _positions(data.table)
        catch_table.refuse_blanks(table, list(table))
    if "point" in table:
        table = table.sort_values("point", kind="stable")
    return data.account.reading(table)


def _positions(table: pd.DataFrame) -> pd.DataFrame:
    """One row a position, on the first pair of axes that the table has."""
    for pair in _PAIRS:
        start = {f"start_{axis}": axis for axis in pair}
        end = {f"end_{axis}": axis for axis in pair}
        if all(role in table for role in (*start, *end)):  # each row becomes two
            starts = table[["tow", "row", *start]].rename(columns=start)
            ends = table[["tow", "row", *end]].rename(columns=end)
            table = pd.concat([starts, ends]).sort_values("row", kind="stable")
        if all(axis in table for axis in pair):
            return table.filter(["tow", "point", *pair, "row"])
    raise InputError(
        "no columns were recognised as longitude and latitude, or x and y; name them in columns"
    )


def read_hits(source: Source, columns: Columns = None, **options: Unpack[Options]) -> Reading:
    """A hit matrix as ``tow``, ``hit`` and ``share``: long, or with columns ``hit1``, ``hit2``...

    Blank shares are zero. With no ``tow`` column, the rows are tows 1, 2 and so on.

    Parameters
    ----------
    source
        The path of a CSV, Excel, R or Lowestoft file, or a DataFrame. ``book.xlsx#Effort`` names a
        sheet.
    columns
        Role to header, where a header is not recognised, as ``{"catch": "kg"}``. None for a role
        says that there is none.
    options
        ``where``, such as ``{"species": "cod"}``, to choose rows; and ``sheet``, ``encoding``,
        ``decimal`` and ``day_first``, for what a file leaves open. `catchq.io.read` explains each.

    Returns
    -------
    Reading
        Its ``summary`` says how the source was read. Its ``table`` has a row for each ``tow`` and
        ``hit``, with a ``share`` of the tow's area: for hit 2, that which is towed a second time.

    References
    ----------
    The formats and layouts are in docs/your-data.md.

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import io
    >>> sheet = pd.DataFrame({"hit1": [1.0, 0.4], "hit2": [0.0, 0.6]})
    >>> io.read_hits(sheet).table["share"].tolist()
    [1.0, 0.0, 0.4, 0.6]
    """
    need = Need(["share", "hit"], ["tow"], wide=["hit"], shared=True, layout=_layouts.HITS)
    with load(source, need, columns, options) as data:
        table = data.table.fillna({"share": 0.0}).reset_index(drop=True)
        if "tow" not in table:
            table["tow"] = table["row"].rank(method="dense").astype(int)
        numbered = table["hit"].isin(range(1, _MOST_HITS + 1))
        bad = ~numbered | table.duplicated(["tow", "hit"])
        if bad.any():
            row = table["row"][bad].iloc[0]
            raise InputError(f"row {row}: number each tow's hits 1, 2, 3..., once each")
    return data.account.reading(table)
