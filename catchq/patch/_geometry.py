"""From tow tracks to swept areas and the hit matrix."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError, doubt
from catchq.patch import _uncertain

Tracks: TypeAlias = Iterable[ArrayLike] | check.Table
WIDEST_SITE = 100_000.0  # metres; no depletion experiment spans more

_MOST_DEGREES = (360, 90)  # of longitude and of latitude, either way
_UNCROSSED = 0.99  # a tow that covers less than this share of length times width crosses itself
_SNAP = 1e-6  # metres: snapping to a grid this fine joins edges that coincide but for rounding
_SLIVER = 1e-5  # metres: a piece whose area over its perimeter is no more than this is dropped


def to_metres(tracks: Iterable[ArrayLike]) -> list[Floats]:
    """Project tracks of (longitude, latitude), in degrees of WGS 84, to metres east and north.

    The projection is azimuthal equidistant about the first point, so it holds at any latitude
    and across 180 degrees.

    Parameters
    ----------
    tracks
        For each tow, an (n, 2) array of longitudes and latitudes, in decimal degrees.

    Returns
    -------
    list of numpy.ndarray
        The same arrays, in metres.
    """
    lines = _tracks(tracks)
    for i, line in enumerate(lines):
        if (np.abs(line) > _MOST_DEGREES).any():
            raise InputError(f"tow {i + 1} has a position that is not in decimal degrees")
    longitude, latitude = lines[0][0]
    project = pyproj.Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, ellps="WGS84")
    metres = [np.column_stack(project(*line.T)) for line in lines]
    for i, line in enumerate(metres):
        far = np.hypot(*line.T).max()
        if far > WIDEST_SITE:
            raise InputError(
                f"tow {i + 1} reaches {far / 1000:.0f} km from the first position; check its signs"
            )
    return metres


def in_metres(positions: pd.DataFrame) -> list[Floats]:
    """The tracks in a table from `catchq.io.read_tracks`, in order of their ``tow``."""
    axes = ["longitude", "latitude"] if "longitude" in positions else ["x", "y"]
    check.has_columns(positions, "tow", *axes, made_by="io.read_tracks")
    numbered = positions["tow"].dtype.kind in "if"  # other labels keep the order of the rows
    lines = [rows[axes].to_numpy() for _, rows in positions.groupby("tow", sort=numbered)]
    return lines if "x" in axes else to_metres(lines)


def swept_area(tracks: Tracks, width: ArrayLike) -> Floats:
    """The ground that each tow covers, in square metres.

    Parameters
    ----------
    tracks
        In order of towing: for each tow, an (n, 2) array of positions in metres. Or what
        `catchq.io.read_tracks` returns.
    width
        Of the gear, in metres: one number, or one for each tow.

    Returns
    -------
    numpy.ndarray
        By tow, in square metres.
    """
    return shapely.area(footprints(tracks, width))


def hit_matrix(
    tracks: Tracks,
    width: ArrayLike,
    position_sd: float = 0.0,
    cell: float | None = None,
) -> Floats:
    """The array [tow, hit]: the share of each tow's ground that is hit for the 1st, 2nd... time.

    Rows add up to 1. Ground that a tow crosses twice itself counts once, in its area and as a
    hit, and a tow that loses over 1% of its area that way gives a warning.

    Parameters
    ----------
    tracks
        In order of towing: for each tow, an (n, 2) array of positions in metres. Or what
        `catchq.io.read_tracks` returns, in metres or in degrees.
    width
        Of the gear, in metres: one number, or one for each tow.
    position_sd
        How far the gear strays to either side of its recorded track, in metres, independently for
        each tow. The matrix is averaged over that. Fit it with the negative binomial, since the
        true overlaps scatter about the average. If the error is instead noise in the record of
        tows that lay closer together, this can correct too far, or too little.
    cell
        The slides' remedy for the same: count hits in square cells this wide, in metres. Fit that
        matrix with gamma as `width` over `cell`.

    Returns
    -------
    numpy.ndarray
        [tow, hit], as shares.

    References
    ----------
    Rago and others (2006); Hennen and others (2012).

    Examples
    --------
    >>> from catchq import patch
    >>> tracks = [[(0, 0), (100, 0)], [(0, 1), (100, 1)]]
    >>> patch.hit_matrix(tracks, width=2).round(2).tolist()
    [[1.0, 0.0], [0.5, 0.5]]
    """
    stray = check.number(position_sd, "position_sd")
    if cell is not None and stray:
        raise InputError("give position_sd or cell, not both: they allow for the same error")
    lines = _tracks(tracks)
    shapes = footprints(lines, width)
    doubt(_track_flags(lines, shapes, check.floats(width, "width")))
    widths = check.series(width, "width", "tow", len(lines))
    if stray:
        return _uncertain.averaged(lines, widths, stray)
    if cell is not None:
        cell = check.number(cell, "cell")
        if cell < widths.max():
            raise InputError(f"cell must be at least as wide as the gear, {widths.max():g} m")
        return _uncertain.on_a_grid(lines, cell)
    return _exact_hits(shapes)


def _track_flags(lines: list[Floats], shapes: np.ndarray, width: Floats) -> list[str]:
    """Flags for tows that cross their own path, and for tows so short that the unit is in doubt."""
    lengths = np.array([_uncertain.track_length(line) for line in lines])
    flags = []
    crossed = np.flatnonzero(shapely.area(shapes) < _UNCROSSED * lengths * width)
    if crossed.size:
        tows = check.listed(crossed + 1)
        flags.append(f"Tows that cross their own path, counted once there: {tows}.")
    short = np.flatnonzero(lengths < width)
    if short.size:
        tows = check.listed(short + 1)
        flags.append(f"Tows shorter than the gear is wide: {tows}. Are they in metres?")
    return flags


def _exact_hits(shapes: np.ndarray) -> Floats:
    """The hit matrix of footprints whose positions are taken as exact."""
    pieces, tow, piece = overlay(shapes)
    # The pairs of one piece stand together, in order of towing. So a pair's distance from the first
    # of them is the number of tows that hit the piece before.
    earlier_hits = np.arange(len(piece)) - np.searchsorted(piece, piece)
    areas = np.zeros((len(shapes), earlier_hits.max() + 1))
    np.add.at(areas, (tow, earlier_hits), shapely.area(pieces)[piece])
    return areas / areas.sum(1, keepdims=True)


def footprints(tracks: Tracks, width: ArrayLike) -> np.ndarray:
    """The polygon that each tow sweeps: half the width to each side, and not past its ends."""
    lines = _tracks(tracks)
    widths = check.series(width, "width", "tow", len(lines), positive=True)
    return shapely.buffer([shapely.LineString(x) for x in lines], widths / 2, cap_style="flat")


def overlay(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut the ground along every edge. Returns the pieces, and each (tow, piece) that it covers.

    The pairs are in order of piece, then tow. The work grows with the number of crossings.
    """
    edges = shapely.union_all(shapely.boundary(shapes), grid_size=_SNAP)
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))
    pieces = pieces[shapely.area(pieces) > _SLIVER * shapely.length(pieces)]
    # No edge runs through a piece, so a tow covers it if it holds any one point inside it.
    tow, piece = shapely.STRtree(shapely.point_on_surface(pieces)).query(shapes, "contains")
    if len(np.unique(tow)) < len(shapes):
        raise InputError("a tow covers next to no ground; positions and width must be in metres")
    order = np.lexsort((tow, piece))
    return pieces, tow[order], piece[order]


def _tracks(tracks: Tracks) -> list[Floats]:
    """Each tow's positions as a checked (n, 2) array, from a list of arrays or from a table."""
    if check.is_reading(tracks) or isinstance(tracks, pd.DataFrame):
        tracks = in_metres(check.table(tracks))
    if not isinstance(tracks, Iterable):
        raise InputError(f"tracks must be a list of arrays, one for each tow, not {tracks!r}")
    lines = [check.floats(track, f"the track of tow {i + 1}") for i, track in enumerate(tracks)]
    if not lines:
        raise InputError("there are no tracks")
    for i, line in enumerate(lines):
        if line.ndim != 2 or line.shape[1] != 2 or len(line) < 2:
            raise InputError(f"tow {i + 1} needs two or more positions, as an (n, 2) array")
        if not np.isfinite(line).all():
            raise InputError(f"tow {i + 1} has a missing position")
        if not np.ptp(line, axis=0).any():
            raise InputError(f"tow {i + 1} has no length: all its positions are the same")
    return lines
