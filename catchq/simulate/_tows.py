"""Depletion experiments on animals that stay where they are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError
from catchq.patch import effective_area
from catchq.patch._geometry import footprints

_POINTS_ON_A_BEND = 13  # a straight track needs only its two ends
_CLUSTER_REACH = 4  # in sds: how far outside the tows a cluster's centre may lie
_MOST_ANIMALS = 2e7  # each is held in memory


def strip_experiment(
    order: Sequence[int], per_strip: float = 100.0, efficiency: float = 0.5
) -> pd.DataFrame:
    """The expected catches of towing whole strips, in `order`, one after another.

    Parameters
    ----------
    order
        The strip that each tow takes, such as ``[1, 1, 2]``.
    per_strip
        The animals on each strip at first.
    efficiency
        The share of them that a tow takes.

    Returns
    -------
    pandas.DataFrame
        A row a tow.

        - ``tow``: its number, from 1.
        - ``strip``: the strip that it takes.
        - ``hit``: 1 for the first tow of that strip, 2 for the second, and so on.
        - ``catch``: the number that it is expected to catch.
    """
    table = pd.DataFrame({"tow": np.arange(len(order)) + 1, "strip": order})
    table["hit"] = table.groupby("strip").cumcount() + 1
    hits = np.eye(table["hit"].max())[table["hit"] - 1]  # all of a tow's ground is hit alike
    return table.assign(catch=per_strip * effective_area(1.0, hits, efficiency))


def tow_tracks(
    tows: int,
    length: float,
    corridor: float,
    seed: int | np.random.Generator = 0,
    *,
    bend: float = 0.0,
    drift: float = 0.0,
) -> list[Floats]:
    """Tows of `length` metres, each between random points across a `corridor` metres wide.

    Parameters
    ----------
    tows
        Their number.
    length
        Of a tow, in metres.
    corridor
        Its width, in metres.
    seed
        Of the random numbers. The same seed gives the same result.
    bend
        The sd of a tow's sideways bow, in metres.
    drift
        How far the fleet moves across the ground from the first tow to the last, in metres.

    Returns
    -------
    list of numpy.ndarray
        For each simulated tow, an (n, 2) array of positions in metres.
    """
    rng = np.random.default_rng(seed)
    along = np.linspace(0, 1, _POINTS_ON_A_BEND if bend else 2)
    ends = rng.uniform(0, corridor, (tows, 2)) + np.linspace(0, drift, tows)[:, None]
    bows = rng.normal(0, bend, tows)
    tracks = []
    for (start, end), bow in zip(ends, bows, strict=True):
        across = start + (end - start) * along + bow * np.sin(np.pi * along)
        tracks.append(np.column_stack([length * along, across]))
    return tracks


def patch_catches(
    tracks: Sequence[Floats],
    width: float,
    density: float,
    efficiency: float,
    seed: int | np.random.Generator = 0,
    *,
    cluster_size: float = 1.0,
    cluster_radius: float = 3.0,
    position_error: float = 0.0,
) -> Floats:
    """Scatter individual animals, tow through them, and count each tow's catch.

    Parameters
    ----------
    tracks, width
        As recorded, in metres.
    density, efficiency
        Animals per square metre, and the chance that one in the gear's path is caught.
    seed
        Of the random numbers. The same seed gives the same result.
    cluster_size, cluster_radius
        1 spreads the animals evenly at random. Above 1 they lie in clusters of that mean
        number, with that sd in metres.
    position_error
        The sd, in metres, of the offset between each recorded track and the gear's true path.

    Returns
    -------
    numpy.ndarray
        The simulated number caught by each tow.
    """
    rng = np.random.default_rng(seed)
    if check.number(efficiency, "efficiency") > 1 or check.number(cluster_size, "cluster_size") < 1:
        raise InputError("efficiency must be at most 1, and cluster_size at least 1")
    error = check.number(position_error, "position_error")
    paths = footprints([np.add(track, rng.normal(0, error, 2)) for track in tracks], width)
    alive = _scatter(rng, shapely.total_bounds(paths), density, cluster_size, cluster_radius)
    shapely.prepare(paths)
    catches = []
    for path in paths:
        caught = shapely.contains_xy(path, alive) & (rng.random(len(alive)) < efficiency)
        catches.append(caught.sum())
        alive = alive[~caught]
    return np.array(catches, dtype=float)


def _scatter(
    rng: np.random.Generator,
    bounds: Floats,
    density: float,
    cluster_size: float,
    cluster_radius: float,
) -> Floats:
    """Positions [animal, 2] over the rectangle `bounds`, which is (west, south, east, north)."""
    clustered = cluster_size > 1
    # Without a margin, clusters would spill out but none in, and the edges would be thin.
    margin = _CLUSTER_REACH * cluster_radius if clustered else 0.0
    south_west, north_east = bounds[:2] - margin, bounds[2:] + margin
    expected = check.number(density, "density") * (north_east - south_west).prod()
    if expected > _MOST_ANIMALS:
        raise InputError(f"that ground would hold {expected:.2g} animals; the limit is 20 million")
    centres = rng.uniform(south_west, north_east, (rng.poisson(expected / cluster_size), 2))
    if not clustered:
        return centres
    animals = centres.repeat(rng.poisson(cluster_size, len(centres)), axis=0)
    animals += rng.normal(0, cluster_radius, animals.shape)
    return animals
