"""Hit matrices for tows whose positions are not exactly known."""

import numpy as np
import shapely
from scipy.special import ndtr, ndtri

from catchq._core.checks import Floats

# Points that fill the unit cube evenly: the steps are powers of the root of x^4 = x + 1.
_POINTS = (0.5 + np.arange(1, 1001)[:, None] / 1.2207440846 ** np.arange(1, 4)) % 1


def averaged(lines: list[Floats], widths: Floats, sd: float) -> Floats:
    """The expected hit matrix, when each tow lies to one side of its track by a normal error.

    Points are spread over where a tow may have been. At each, every earlier tow has a chance of
    having passed, and those chances give that of each number of earlier hits.
    """
    lines = [shapely.get_coordinates(shapely.LineString(x).simplify(sd / 20)) for x in lines]
    hits = np.zeros((len(lines), len(lines)))
    for i, line in enumerate(lines):
        centre, normal = _along(line, _POINTS[:, 0])
        across = widths[i] * (_POINTS[:, 1] - 0.5) + sd * ndtri(_POINTS[:, 2])
        points = centre + normal * across[:, None]
        chances = np.zeros((i + 1, len(points)))
        chances[0] = 1
        for j in range(i):
            apart = _distance(points, lines[j])
            passed = ndtr((widths[j] / 2 - apart) / sd) - ndtr((-widths[j] / 2 - apart) / sd)
            moved = chances[: j + 1] * passed
            chances[: j + 1] -= moved
            chances[1 : j + 2] += moved
        hits[i, : i + 1] = chances.mean(1)
    hits = hits[:, : np.flatnonzero(hits.max(0) > 1e-9).max() + 1]
    return hits / hits.sum(1, keepdims=True)


def on_a_grid(lines: list[Floats], cell: float) -> Floats:
    """A tow hits each cell that its track passes through. The grid lies along the tows."""
    counts = [
        int(np.clip(20 * np.hypot(*np.diff(x, axis=0).T).sum() / cell, 20, 1e6)) for x in lines
    ]
    points = [
        _along(line, (np.arange(n) + 0.5) / n)[0]
        for line, n in zip(along_the_tows(lines), counts, strict=True)
    ]
    hits = np.zeros((len(lines), len(lines)))
    before: dict[complex, int] = {}
    for i, own in enumerate(points):
        cells, inside = np.unique(np.floor(own / cell) @ [1, 1j], return_counts=True)
        for place, count in zip(cells.tolist(), inside, strict=True):
            before[place] = before.get(place, 0) + 1
            hits[i, before[place] - 1] += count / len(own)
    return hits[:, : max(before.values())]


def along_the_tows(lines: list[Floats]) -> list[Floats]:
    """The tracks about their centre, turned so that the ground's length lies along the x axis."""
    centre = np.concatenate(lines).mean(0)
    centred = np.concatenate(lines) - centre
    angle = np.arctan2(2 * np.prod(centred, axis=1).sum(), (centred**2 @ (1, -1)).sum()) / 2
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return [(line - centre) @ turn for line in lines]


def _along(line: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The points at these shares of a track's length, and the unit vectors across it there."""
    moving = np.diff(line, axis=0).any(1)
    starts, steps = line[:-1][moving], np.diff(line, axis=0)[moving]
    lengths = np.hypot(*steps.T)
    ends = lengths.cumsum()
    leg = ends.searchsorted(shares * ends[-1])
    part = 1 - (ends[leg] - shares * ends[-1]) / lengths[leg]
    return starts[leg] + part[:, None] * steps[leg], steps[leg, ::-1] * (1, -1) / lengths[leg, None]


def _distance(points: Floats, line: Floats) -> Floats:
    at, corners = points @ (1, 1j), line @ (1, 1j)
    starts, steps = corners[:-1, None], np.diff(corners)[:, None]
    part = np.clip(((at - starts) / steps).real, 0, 1)
    return np.abs(at - starts - part * steps).min(0)
