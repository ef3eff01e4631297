"""What a figure draws, as a few numbers for each panel, which nbval can compare.

They come from the data and not from the pixels, and are rounded to about a thousandth of the
panel's span. So they are the same on any processor and with any version of matplotlib.
"""

import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from matplotlib.transforms import Transform

from catchq._core.checks import Floats

# Rounding goes up from here, and not from 0.5, on which round numbers such as 0.125 would lie.
_ROUNDS_UP_FROM = 0.5137
_LEAST_SPAN = 1e-3  # of a panel's largest value, so that rounding error never sets its scale


class _Drawn(NamedTuple):
    """One line, band, set of points or image."""

    points: Floats  # [point, 2]; NaN along an axis that a line only spans
    weights: Floats | None = None  # of an image's pixels
    is_outline: bool = False  # then the points are a path, and each side counts by its length


def of_figure(figure: Figure) -> list[str]:
    """A line for each panel that has anything in it."""
    panels = [a for a in figure.axes if a.name == "rectilinear" and a.get_label() != "<colorbar>"]
    lines = [(number, _of_panel(axes)) for number, axes in enumerate(panels, start=1)]
    return [f"  Panel {number}: {line}" for number, line in lines if line]


def _of_panel(axes: Axes) -> str:
    """Its title, the range of its data along each axis, their moments, and a sum of its text."""
    parts = [axes.get_title("left")]
    is_log = np.array([axes.get_xscale() == "log", axes.get_yscale() == "log"])
    drawn = [own for raw in _contents(axes) if len((own := _on_scale(raw, is_log)).points)]
    if drawn:
        points = np.ma.masked_invalid(np.concatenate([own.points for own in drawn]))
        low, high = points.min(0).filled(0.0), points.max(0).filled(0.0)
        span = np.maximum(high - low, _LEAST_SPAN * np.maximum(abs(low), abs(high)))
        span[span == 0] = 1.0
        for i, name in enumerate("xy"):
            step = 10.0 ** (math.floor(math.log10(span[i] / _ROUNDS_UP_FROM)) - 3)
            ends = f"{_rounded(low[i], step)} to {_rounded(high[i], step)}"
            parts.append(f"{'log10 ' if is_log[i] else ''}{name} {ends}")
        # Each thing drawn has a weight of its own, so that two cannot change places unseen.
        moments = sum(_moments(own, low, span) / math.sqrt(i + 1) for i, own in enumerate(drawn))
        parts.append("moments " + " ".join(_rounded(value, 1e-3) for value in np.ravel(moments)))
    text = "\n".join(label.get_text() for label in axes.texts).strip()
    if text:
        parts.append(f"text {zlib.crc32(text.encode(errors='replace')):08x}")
    return "; ".join(part for part in parts if part)


def _contents(axes: Axes) -> Iterator[_Drawn]:
    """Everything in the panel, in the coordinates of its data."""
    for line in axes.lines:
        yield _in_data(axes, line.get_transform(), np.array(line.get_xydata(), float))
    for own in axes.collections:
        if isinstance(own, PathCollection):
            yield _Drawn(np.ma.filled(own.get_offsets(), np.nan).astype(float))
        elif isinstance(own, LineCollection):
            yield _Drawn(np.concatenate([np.empty((0, 2)), *(p.vertices for p in own.get_paths())]))
        elif isinstance(own, PolyCollection | ContourSet):
            for path in own.get_paths():
                yield from (_Drawn(ring, is_outline=True) for ring in _rings(path))
    bars = [
        _in_data(axes, patch.get_data_transform(), patch.get_bbox().get_points().copy()).points
        for patch in axes.patches
        if isinstance(patch, Rectangle)
    ]
    if bars:
        yield _Drawn(np.concatenate(bars))
    for image in axes.images:
        values = np.atleast_3d(np.ma.array(image.get_array(), float).filled(0.0)).sum(2)
        left, right, bottom, top = image.get_extent()
        x = np.linspace(left, right, values.shape[1])
        y = np.linspace(bottom, top, values.shape[0])
        weights = np.asarray(abs(values.ravel()), float)
        yield _Drawn(np.stack(np.meshgrid(x, y), -1).reshape(-1, 2), weights)


def _rings(path: Path) -> list[Floats]:
    """The closed outlines of which a path is made."""
    starts = np.flatnonzero(np.asarray(path.codes) == Path.MOVETO)[1:]
    return np.split(np.array(path.vertices, float), starts)


def _in_data(axes: Axes, transform: Transform, points: Floats) -> _Drawn:
    """The points that are drawn, with NaN along an axis that the line or band only spans."""
    points = points[np.isfinite(points).all(1)]
    for i, spanning in enumerate((axes.get_yaxis_transform(), axes.get_xaxis_transform())):
        if transform is spanning:
            points[:, i] = np.nan
    return _Drawn(points)


def _on_scale(drawn: _Drawn, is_log: np.ndarray) -> _Drawn:
    """In logarithms along a log axis, and without the points that cannot be drawn."""
    points = drawn.points
    kept = ~(np.isinf(points) | (is_log & (points <= 0))).any(1) & ~np.isnan(points).all(1)
    points = points[kept]
    points[:, is_log] = np.log10(points[:, is_log])
    weights = None if drawn.weights is None else drawn.weights[kept]
    return drawn._replace(points=points, weights=weights)


def _moments(drawn: _Drawn, low: Floats, span: Floats) -> Floats:
    """The means of u, v, u v and v², where u and v run from 0 to 1 across and up the panel."""
    points, weights = np.nan_to_num((drawn.points - low) / span, nan=0.5), drawn.weights
    if drawn.is_outline:  # so that it does not matter where a path starts, or repeats a point
        weights = np.hypot(*np.diff(points, axis=0).T)
        points = (points[1:] + points[:-1]) / 2
    if weights is not None and not weights.sum() > 0:
        return np.zeros(4)
    u, v = points.T
    return np.average([u, v, u * v, v * v], axis=1, weights=weights)


def _rounded(value: float, step: float) -> str:
    return f"{math.floor(value / step + 1 - _ROUNDS_UP_FROM) * step:.8g}"
