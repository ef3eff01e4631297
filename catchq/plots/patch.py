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


@styled
def ground(tracks: Sequence[Floats], width: Any) -> Figure:
    """The tracks, and how often each spot was hit. Both are turned to lie along the tows."""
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
    """Catch by tow under each fit, and the likelihood surface of the last."""
    figure, (tows, surface) = style.panels(2)
    order = np.arange(len(hits)) + 1
    tows.bar(order, catch, color="#CCCCCC", label="Observed")
    for (name, result), marker in zip(results.items(), ("o", "x"), strict=False):
        tows.plot(order, result.expected, marker, label=name.replace("_", " ").capitalize())
    tows.set(xlabel="Tow, in order", ylabel="Catch")
    style.whole_ticks(tows)

    def around(best: float, limits: tuple[float, float], most: float) -> Floats:
        low, high = best + 2 * (np.array(limits) - best)
        return np.linspace(
            max(min(low, 0.9 * best), 0.1 * best), min(max(high, 1.1 * best), most), 70
        )

    densities = around(result.density, result.density_interval, 4 * result.density)
    efficiencies = around(result.efficiency, result.efficiency_interval, 1.0)
    deviance = patch.surface(catch, swept_area, hits, result, densities, efficiencies)
    filled = surface.contourf(
        densities, efficiencies, deviance, [-0.04, 1, CHI_SQUARE, 6, 12, 24], cmap=style.SCALE
    )
    figure.colorbar(
        filled, label="Deviance above the best fit", format=lambda x, _: f"{abs(x):.1f}"
    )
    surface.plot(
        result.density, result.efficiency, "+", color="black", markersize=9, label="Estimate"
    )
    surface.set(
        xlabel="Density (per unit of swept area)",
        ylabel="Efficiency",
        title=name.replace("_", " ").capitalize(),
    )
    return figure
