"""Condrey's model."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from catchq.plots import style
from catchq.plots.style import styled
from catchq.searching import Fishery, ProductionFit

LABELS = {
    "biomass": "Biomass (units of catch)",
    "catch": "Yield (catch a year)",
    "effort": "Nominal effort (gear × time)",
    "rescaled_effort": "Effort rescaled by apparent q",
    "cpue": "Catch per unit of effort",
    "searching_time": "Share of time spent searching",
    "apparent_q": "Apparent q (per unit of effort)",
}


def _curves(axes: Axes, fisheries: Sequence[Fishery], x: str, y: str, title: str) -> None:
    """Draw the equilibrium `y` against `x` for each fishery, dashed where it is unstable."""
    for fishery, colour in zip(fisheries, style.shades(fisheries), strict=True):
        curve = fishery.equilibrium()
        # Stability is under a steady effort, so it is marked only where effort is drawn.
        stable = curve["stable"] | ("effort" not in (x, y))
        label = f"h = {fishery.handling_time:g}"
        axes.plot(curve[x][stable], curve[y][stable], color=colour, label=label)
        unstable = ~stable.shift(fill_value=stable.iloc[0])  # one point more, so the two parts meet
        axes.plot(curve[x][unstable], curve[y][unstable], "--", color=colour, linewidth=1.1)
    if "effort" in (x, y):
        axes.plot([], [], "--", color=style.GREY, linewidth=1.1, label="Unstable")
    axes.set(xlabel=LABELS[x], ylabel=LABELS[y], title=title)


def _branches(axes: Axes, fishery: Fishery, y: str) -> None:
    """Draw the equilibrium `y` against effort in black, dashed where it is unstable."""
    for stable, part in fishery.equilibrium().groupby("stable"):
        label = "Stable equilibrium" if stable else "Unstable equilibrium"
        axes.plot(
            part["effort"],
            part[y],
            "-" if stable else "--",
            color="black",
            linewidth=1.2,
            label=label,
        )
    axes.set(xlabel=LABELS["effort"], ylabel=LABELS[y])


@styled
def responses(fishery: Fishery) -> Figure:
    """Condrey's Figure 1: catch per effort against biomass, from `Fishery.equilibrium`.

    One panel has Holling's type I, cut off where the gear is full, and the other his type II.
    """
    figure, (linear, curved) = style.panels(2, LABELS["biomass"], LABELS["cpue"], sharey=True)
    curve, most = fishery.equilibrium(), 1 / fishery.handling_time
    linear.plot(curve["biomass"], np.minimum(fishery.q * curve["biomass"], most))
    curved.plot(curve["biomass"], curve["cpue"])
    for axes, title in (
        (linear, "A. Type I: searching time is constant"),
        (curved, f"B. Type II: handling time h = {fishery.handling_time:g}"),
    ):
        axes.axhline(most, color=style.GREY, linestyle=":", label="The most that the gear can take")
        axes.set_title(title)
    return figure


@styled
def equilibria(fisheries: Sequence[Fishery]) -> Figure:
    """Condrey's Figure 2: yield, searching time, apparent q and effort at equilibrium.

    Each panel has a curve for each fishery, from its `Fishery.equilibrium`.
    """
    figure = style.Shown((style.WIDTH, 6.4), layout="constrained")
    grid = figure.subplot_mosaic("ABB;CDE")
    for letter, x, y, title in (
        ("A", "biomass", "catch", "The same for every h"),
        ("B", "effort", "catch", "Yield against effort"),
        ("C", "biomass", "searching_time", "Searching time"),
        ("D", "biomass", "apparent_q", "Apparent q"),
        ("E", "biomass", "effort", "Effort"),
    ):
        _curves(grid[letter], fisheries, x, y, f"{letter}. {title}")
    peaked = [fishery for fishery in fisheries if fishery.tipping_biomass]
    biomass = [fishery.tipping_biomass for fishery in peaked]
    effort = [fishery.collapse_effort for fishery in peaked]
    grid["E"].plot(biomass, effort, "o", color=style.RED, label="Effort peak")
    return figure


@styled
def power_laws(fisheries: Sequence[Fishery], laws: pd.DataFrame) -> Figure:
    """Apparent q against biomass on log scales, with the power law fitted to each fishery.

    `laws` is from `studies.searching.power_laws`. Each is drawn over the range of its fit.
    """
    figure, (axes,) = style.panels(1)
    _curves(axes, fisheries, "biomass", "apparent_q", "")
    biomass = fisheries[0].carrying_capacity * np.array([0.1, 0.9])
    for law in laws.itertuples():
        axes.plot(
            biomass,
            law.alpha * biomass**law.beta,
            "--",
            color=style.RED,
            linewidth=1,
            label="Power law",
        )
    axes.set_xlim(fisheries[0].carrying_capacity * 0.02, fisheries[0].carrying_capacity)
    style.log_scale(axes, "xy")
    return figure


@styled
def dynamics(fishery: Fishery, paths: Mapping[str, pd.DataFrame]) -> Figure:
    """Paths of the stock: against effort, beside its equilibria; and against time.

    Each of `paths` is from `Fishery.trajectory`, under its label.
    """
    figure, (plane, time) = style.panels(2, sharey=True)
    _branches(plane, fishery, "biomass")
    plane.axvline(fishery.collapse_effort, color=style.GREY, linestyle=":", label="Collapse effort")
    for (label, path), colour in zip(paths.items(), style.COLOURS, strict=False):
        points = path[["effort", "biomass"]].to_numpy()
        plane.plot(*points.T, color=colour, linewidth=1.2)
        plane.plot(*points[0], "o", color=colour)
        _arrowheads(plane, points, (fishery.collapse_effort, fishery.carrying_capacity), colour)
        time.plot(path["year"], path["biomass"], color=colour, label=label)
    time.set_xlabel("Year")
    return figure


def _arrowheads(axes: Axes, points: np.ndarray, units: tuple[float, float], colour: str) -> None:
    """Draw arrowheads at even distances along a path, whatever its speed, from near its end.

    Distance is measured with x and y in their `units`.
    """
    dx, dy = np.diff(points / units, axis=0).T
    lengths = np.hypot(dx, dy)
    distances = np.arange(0.97 * lengths.sum(), 0, -0.3)
    for i in np.unique(lengths.cumsum().searchsorted(distances)):
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", points[i + 1], points[i], arrowprops=arrow)


@styled
def collapse(fishery: Fishery, path: pd.DataFrame) -> Figure:
    """Yield against effort beside its equilibria; and how catch per effort and biomass fall.

    `path` is from `studies.searching.creeping_effort`.
    """
    figure, (plane, time) = style.panels(2)
    _branches(plane, fishery, "catch")
    plane.plot(
        path["effort"], path["catch"], "o-", markersize=3, linewidth=0.8, label="Year by year"
    )
    cpue = (path["catch"] / path["effort"]).to_numpy()
    time.plot(path["year"], cpue / cpue[0], color=style.ORANGE, label="Catch per effort")
    time.plot(
        path["year"],
        path["biomass"] / path["biomass"].iloc[0],
        "--",
        color=style.GREEN,
        label="Biomass",
    )
    time.set(xlabel="Year", ylabel="Share of the first year's value")
    return figure


@styled
def rescaling(path: pd.DataFrame) -> Figure:
    """Yield against each measure of effort, with the parabola of a Schaefer analysis.

    `path` is from `studies.searching.fished_down`.
    """
    figure, (rescaled, recorded) = style.panels(2, y=LABELS["catch"], sharey=True)
    for axes, name, title in (
        (rescaled, "rescaled_effort", "A. Rescaled"),
        (recorded, "effort", "B. As recorded"),
    ):
        effort, catch = path[name], path["catch"]
        # yield = f (intercept + slope f), with f the effort. The weights put the errors in yield.
        slope, intercept = np.polyfit(effort, catch / effort, 1, w=effort)
        grid = np.linspace(0, 1.15 * effort.max())
        parabola = np.maximum(grid * (intercept + slope * grid), 0)
        axes.plot(effort, catch, "o-", linewidth=0.6, label="Year by year")
        axes.plot(grid, parabola, label="Fitted yield curve")
        last_effort, last_catch = effort.iloc[-1], catch.iloc[-1]
        axes.plot(last_effort, last_catch, "s", color=style.RED, markersize=7, label="Last year")
        gradient = intercept + 2 * slope * last_effort  # d yield / d f
        arm = "past the top" if gradient < 0 else "short of the top"
        axes.set(xlabel=LABELS[name], title=f"{title}: the last year lies {arm}")
    return figure


@styled
def fits(series: pd.DataFrame, results: Mapping[str, ProductionFit]) -> Figure:
    """The catch by year; and under each link the fitted index, the biomass and the residuals.

    `series` has a row a year, and `results` is what `searching.compare` fitted to it. The index is
    its first ``cpue`` column, or else catch over effort.
    """
    figure, (catch, cpue, stock, residuals) = style.panels(4, "Year")
    year, indices = series["year"], series.filter(regex="^cpue")
    index = indices.iloc[:, 0] if indices.shape[1] else series["catch"] / series["effort"]
    observed = index.where(index > 0)
    # Any other index is put in the unit of the first, by the ratio of their q in the first fit.
    q = next(iter(results.values())).index_q
    for name, own_q, marker in zip(indices.columns[1:], q[1:], cycle("s^vD"), strict=False):
        label = f"{name.removeprefix('cpue ')}, rescaled"
        cpue.plot(year, indices[name] * q[0] / own_q, marker, color=style.GREY, ms=3, label=label)
    catch.bar(year, series["catch"], color="#BBBBBB")
    cpue.plot(year, observed, "o", color="black", markersize=3, label="Observed")
    residuals.axhline(0, color=style.GREY, linewidth=0.6)
    for (link, fit), colour, dashes in zip(
        results.items(), style.COLOURS, ("-", "--", "-."), strict=False
    ):
        cpue.plot(year, fit.expected_cpue, dashes, color=colour, label=f"{link.capitalize()} link")
        stock.plot(year, fit.biomass, dashes, color=colour)
        residual = np.log(observed / fit.expected_cpue).dropna()
        residuals.plot(year[residual.index], residual, dashes, color=colour, linewidth=1)
    labels = ("Catch (a year)", LABELS["cpue"], LABELS["biomass"], "ln(observed / fitted)")
    for axes, label in zip(figure.axes, labels, strict=True):
        axes.set_ylabel(label)
        style.whole_ticks(axes)
    stock.set_ylim(0)
    return figure


@styled
def cost(bias: pd.DataFrame) -> Figure:
    """The bias in MSY, and in its effort, against the handling time that a fit ignores.

    `bias` is from `studies.searching.cost_of_ignoring`.
    """
    figure, grid = style.panels(
        2, "True handling time (effort per unit of catch)", "Bias (%)", sharey=True
    )
    titles = {"msy_bias_percent": "MSY", "effort_bias_percent": "The effort thought to take MSY"}
    for axes, (name, title) in zip(grid, titles.items(), strict=True):
        for (history, own), marker in zip(bias.groupby("history"), ("o-", "s--"), strict=True):
            axes.plot(own["handling_time"], own[name], marker, label=f"Stock fished {history}")
        axes.axhline(0, **style.TRUTH)
        axes.set_title(title)
    return figure
