"""Depletion experiments on animals that stay where they are."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError
from catchq.patch import effective_area
from catchq.patch._geometry import footprints


def strip_experiment(
    order: Sequence[int], per_strip: float = 100.0, efficiency: float = 0.5
) -> pd.DataFrame:
    """The expected catches of towing whole strips, in `order`, one after another."""
    table = pd.DataFrame({"tow": np.arange(len(order)) + 1, "strip": order})
    table["hit"] = table.groupby("strip").cumcount() + 1
    hits = np.eye(table["hit"].max())[table["hit"] - 1]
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

    `bend` is the sd of a tow's sideways bow, and `drift` how far the fleet moves across the
    ground from the first tow to the last; both are in metres.
    """
    rng = np.random.default_rng(seed)
    along = np.linspace(0, 1, 13 if bend else 2)
    ends = rng.uniform(0, corridor, (tows, 2)) + np.linspace(0, drift, tows)[:, None]
    bows = rng.normal(0, bend, tows)
    return [
        np.column_stack([length * along, a + (b - a) * along + bow * np.sin(np.pi * along)])
        for (a, b), bow in zip(ends, bows, strict=True)
    ]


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
    cluster_size, cluster_radius
        1 spreads the animals evenly at random. Above 1 they lie in clusters of that mean
        number, with that sd in metres.
    position_error
        The sd, in metres, of the offset between each recorded track and the gear's true path.
    """
    rng = np.random.default_rng(seed)
    if check.number(efficiency, "efficiency") > 1 or check.number(cluster_size, "cluster_size") < 1:
        raise InputError("efficiency must be at most 1, and cluster_size at least 1")
    error = check.number(position_error, "position_error")
    paths = footprints([np.add(track, rng.normal(0, error, 2)) for track in tracks], width)
    margin = 4 * cluster_radius * (cluster_size > 1) * np.array([[-1], [1]])
    corners = shapely.total_bounds(paths).reshape(2, 2) + margin
    animals = check.number(density, "density") * np.ptp(corners, axis=0).prod()
    if animals > 2e7:
        raise InputError(f"that ground would hold {animals:.2g} animals; the limit is 20 million")
    alive = rng.uniform(corners[0], corners[1], (rng.poisson(animals / cluster_size), 2))
    if cluster_size > 1:
        alive = alive.repeat(rng.poisson(cluster_size, len(alive)), axis=0)
        alive += rng.normal(0, cluster_radius, alive.shape)
    shapely.prepare(paths)
    catches = []
    for path in paths:
        caught = shapely.contains_xy(path, alive) & (rng.random(len(alive)) < efficiency)
        catches.append(caught.sum())
        alive = alive[~caught]
    return np.array(catches, dtype=float)
