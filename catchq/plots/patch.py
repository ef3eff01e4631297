"""The patch model's pictures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib import ticker
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from catchq import patch
from catchq._core.checks import Floats
from catchq._core.likelihood import CHI_SQUARE
from catchq.patch._geometry import footprints
from catchq.patch._uncertain import along_the_tows
from catchq.plots import style
from catchq.plots.style import styled

_GRID_POINTS = 70  # along each side of the likelihood surface
# The first is below 0, so that a point which fits slightly better than the estimate is filled too.
_DEVIANCE_LEVELS = [-0.04, 1, CHI_SQUARE, 6, 12, 24]


@styled
def ground(tracks: Sequence[Floats], width: Any) -> Figure:
    """The tracks, and how often a gear of this `width` hit each spot, turned to lie along the tows.

    Each track is an array [point, 2] in metres, as `patch.hit_matrix` takes it.
    """
    lines = along_the_tows(list(tracks))
    figure, (paths, hits) = style.panels(
        2, "Along the ground (m)", "Across it (m)", across=1, sharex=True, sharey=True
    )
    drawn = LineCollection(lines, array=np.arange(len(lines)) + 1, cmap="viridis", linewidth=1.2)
    paths.add_collection(drawn)
    shapes = footprints(lines, width)
    shapely.prepare(shapes)
    west, south, east, north = shapely.total_bounds(shapes)
    x, y = np.meshgrid(np.linspace(west, east, 500), np.linspace(south, north, 200))
    counts = np.sum([shapely.contains_xy(shape, x, y) for shape in shapes], axis=0)
    image = hits.imshow(
        np.ma.masked_equal(counts, 0),
        cmap=style.SCALE,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(west, east, south, north),
    )
    for artist, axes, label in ((drawn, paths, "Tow"), (image, hits, "Times hit")):
        figure.colorbar(
            artist,
            ax=axes,
            label=label,
            ticks=ticker.MaxNLocator(5, integer=True),
            aspect=10,
            pad=0.02,
        )
    return figure


@styled
def hit_matrix(hits: Floats) -> Figure:
    """The share of each tow's ground that it hit for the nth time, from `patch.hit_matrix`."""
    figure, (axes,) = style.panels(1, "Tow, in order", "Ground hit for the nth time")
    extent = (0.5, len(hits) + 0.5, 0.5, hits.shape[1] + 0.5)
    image = axes.imshow(
        np.ma.masked_equal(hits.T, 0),
        cmap=style.SCALE,
        vmin=0,
        vmax=1,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=extent,
    )
    figure.colorbar(image, label="Share of the tow's area")
    style.whole_ticks(axes)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    return figure


@styled
def fit(catch: Any, swept_area: Any, hits: Floats, results: Mapping[str, patch.PatchFit]) -> Figure:
    """Catch by tow under each fit, and the likelihood surface of the last.

    `results` has one or two fits that `patch.fit` made of the other arguments, by distribution.
    """
    figure, (tows, surface) = style.panels(2)
    order = np.arange(len(hits)) + 1
    tows.bar(order, catch, color="#CCCCCC", label="Observed")
    drawn = [(name.replace("_", " ").capitalize(), own) for name, own in results.items()][:2]
    for (label, result), marker in zip(drawn, ("o", "x"), strict=False):
        tows.plot(order, result.expected, marker, label=label)
    tows.set(xlabel="Tow, in order", ylabel="Catch")
    style.whole_ticks(tows)

    title, last = drawn[-1]
    densities = _around(last.density, last.density_interval, most=4 * last.density)
    efficiencies = _around(last.efficiency, last.efficiency_interval, most=1.0)
    deviance = patch.surface(catch, swept_area, hits, last, densities, efficiencies)
    filled = surface.contourf(densities, efficiencies, deviance, _DEVIANCE_LEVELS, cmap=style.SCALE)
    figure.colorbar(
        filled, label="Deviance above the best fit", format=lambda x, _: f"{abs(x):.1f}"
    )
    surface.plot(last.density, last.efficiency, "+", color="black", markersize=9, label="Estimate")
    surface.set(xlabel="Density (per unit of swept area)", ylabel="Efficiency", title=title)
    return figure


def _around(best: float, limits: tuple[float, float], most: float) -> Floats:
    """A grid that reaches twice as far from `best` as its limits do, and at least 10% either way.

    It goes no lower than a tenth of `best`, and no higher than `most`.
    """
    low, high = best + 2 * (np.array(limits) - best)
    low, high = min(low, 0.9 * best), max(high, 1.1 * best)
    return np.linspace(max(low, 0.1 * best), min(high, most), _GRID_POINTS)
