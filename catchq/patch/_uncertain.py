"""Hit matrices for tows whose positions are not exactly known.

A hit matrix [tow, hit] has the share of each tow's ground that is hit for the 1st, 2nd... time. A
*line* is one tow's track, as an (n, 2) array in metres, and the lines are in order of towing.
"""

import numpy as np
import shapely
from scipy.special import ndtr, ndtri

from catchq._core.checks import Floats

# 1,000 points that fill the unit cube evenly, and are the same in every run. Point n is the
# fractional part of 1/2 + n (1/g, 1/g^2, 1/g^3), where g is the root above 1 of x^4 = x + 1.
_ROOT = 1.2207440846
_POINTS = (0.5 + np.arange(1, 1001)[:, None] / _ROOT ** np.arange(1, 4)) % 1

_DETAIL = 20  # a track's bends of under 1/20 of the error's sd are straightened, to save work
_NEGLIGIBLE = 1e-9  # the last columns of a hit matrix are dropped if no share in them is above this
_POINTS_A_CELL = 20  # along a track, for each cell's width of its length
_FEWEST_POINTS, _MOST_POINTS = 20, 1e6  # along one track


def averaged(lines: list[Floats], widths: Floats, sd: float) -> Floats:
    """The expected hit matrix, when each tow lies to one side of its track by a normal error.

    Points are spread over where a tow may have been. At each, every earlier tow has a chance of
    having passed, and those chances give that of each number of earlier hits.
    """
    simplified = (shapely.LineString(line).simplify(sd / _DETAIL) for line in lines)
    lines = [shapely.get_coordinates(line) for line in simplified]
    # The cube's three axes give the place along the track, that across the gear, and the error.
    along_track, across_gear, error_quantile = _POINTS.T
    hits = np.zeros((len(lines), len(lines)))
    for i, line in enumerate(lines):
        centre, normal = _along(line, along_track)
        offset = widths[i] * (across_gear - 0.5) + sd * ndtri(error_quantile)
        points = centre + normal * offset[:, None]
        chances = np.zeros((i + 1, len(points)))  # [number of earlier hits, point]
        chances[0] = 1
        for j in range(i):
            # Tow j passed over a point if its error came within half its width of their distance.
            # Beyond the end of its track, the distance to that end serves as an approximation.
            apart = _distance(points, lines[j])
            passed = ndtr((widths[j] / 2 - apart) / sd) - ndtr((-widths[j] / 2 - apart) / sd)
            # new chance[n] = chance[n] (1 - passed) + chance[n - 1] passed
            hit_again = chances[: j + 1] * passed
            chances[: j + 1] -= hit_again
            chances[1 : j + 2] += hit_again
        hits[i, : i + 1] = chances.mean(1)
    last_column = np.flatnonzero(hits.max(0) > _NEGLIGIBLE).max()
    hits = hits[:, : last_column + 1]
    return hits / hits.sum(1, keepdims=True)


def on_a_grid(lines: list[Floats], cell: float) -> Floats:
    """The hit matrix when a tow hits the whole of each square cell that its track passes through.

    The grid lies along the tows. A cell counts by the share of the track's length that is in it,
    which is measured by evenly spaced points.
    """
    hits = np.zeros((len(lines), len(lines)))
    times_hit: dict[complex, int] = {}  # by cell
    for i, (line, turned) in enumerate(zip(lines, along_the_tows(lines), strict=True)):
        wanted = _POINTS_A_CELL * track_length(line) / cell
        count = int(np.clip(wanted, _FEWEST_POINTS, _MOST_POINTS))
        points, _ = _along(turned, (np.arange(count) + 0.5) / count)
        # A cell's column and row make one complex number, which can be sorted and be a key.
        cells, points_inside = np.unique(_as_complex(np.floor(points / cell)), return_counts=True)
        for place, inside in zip(cells.tolist(), points_inside, strict=True):
            earlier_hits = times_hit.get(place, 0)
            hits[i, earlier_hits] += inside / count
            times_hit[place] = earlier_hits + 1
    return hits[:, : max(times_hit.values())]


def along_the_tows(lines: list[Floats]) -> list[Floats]:
    """The tracks about their centre, turned so that the ground's length lies along the x axis."""
    centre = np.concatenate(lines).mean(0)
    centred = np.concatenate(lines) - centre
    # The positions' principal axis has tan(2 angle) = 2 sum x y / sum (x^2 - y^2).
    sum_of_products = np.prod(centred, axis=1).sum()
    difference_of_squares = (centred**2 @ (1, -1)).sum()
    angle = np.arctan2(2 * sum_of_products, difference_of_squares) / 2
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return [(line - centre) @ turn for line in lines]


def track_length(line: Floats) -> float:
    return np.hypot(*np.diff(line, axis=0).T).sum()


def _along(line: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The points at these shares of a track's length, and the unit vectors across it there."""
    # A leg runs from one position to the next. A repeated position makes none.
    legs = np.diff(line, axis=0)
    moving = legs.any(1)
    starts, legs = line[:-1][moving], legs[moving]
    lengths = np.hypot(*legs.T)
    ends = lengths.cumsum()  # of each leg, as a distance along the track
    distance = shares * ends[-1]
    leg = ends.searchsorted(distance)
    share_of_leg = 1 - (ends[leg] - distance) / lengths[leg]
    points = starts[leg] + share_of_leg[:, None] * legs[leg]
    normals = legs[leg, ::-1] * (1, -1) / lengths[leg, None]  # (y, -x) is square to (x, y)
    return points, normals


def _distance(points: Floats, line: Floats) -> Floats:
    """The distance from each point to the nearest place on the track."""
    places, corners = _as_complex(points), _as_complex(line)
    starts, legs = corners[:-1, None], np.diff(corners)[:, None]
    # The real part of (point - start) / leg is how far along the leg the point lies, as a share.
    share_of_leg = np.clip(((places - starts) / legs).real, 0, 1)  # [leg, point]
    return np.abs(places - starts - share_of_leg * legs).min(0)


def _as_complex(points: Floats) -> np.ndarray:
    """Each row (x, y) as x + iy."""
    return points @ (1, 1j)
