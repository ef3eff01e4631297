"""q against abundance, and the comparisons of seasons."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from catchq import density
from catchq._core import calendar
from catchq._core import checks as check
from catchq.plots import style
from catchq.plots.style import styled
from catchq.plots.weekly import N_LABEL, WEEK, age_panels, week_axis

_POINTS = ((False, "#BBBBBB", "Left out"), (True, style.BLUE, "In the mid-season window"))


@styled
def window(residuals: pd.DataFrame, inside: pd.Series, against: str = "week") -> Figure:
    """Every weekly q, against its week or its abundance. The second shows the fitted lines."""
    table = residuals.assign(inside=inside, position=calendar.position(residuals)).dropna(
        subset="q"
    )
    by_week = against == "week"
    x, label = ("position", WEEK) if by_week else ("abundance", N_LABEL)
    figure, panels = age_panels(table, "q", label, style.Q_LABEL, height=2.0, sharex=by_week)
    for axes, age in panels:
        own = table[table["age"] == age]
        for used, colour, label in _POINTS:
            points = own[own["inside"] == used]
            axes.plot(points[x], points["q"], ".", markersize=3, color=colour, label=label)
        if by_week:
            week_axis(axes, residuals)
        else:
            fitted = own[own["inside"] & (own["predicted_q"] > 0)].sort_values(x)
            logs = np.log(fitted[[x, "predicted_q"]])
            one_law = (
                len(fitted) < 3
                or logs.nunique().min() < 2
                or logs.corr().abs().min(axis=None) > 1 - 1e-9
            )
            for _, line in [(age, fitted)] if one_law else fitted.groupby("season"):
                axes.plot(
                    line[x], line["predicted_q"], color=style.ORANGE, label="Fitted power law"
                )
        style.log_scale(axes, "y" if by_week else "xy")
    return figure


@styled
def bar_diagram(comparisons: pd.DataFrame) -> Figure:
    """Seasons in order of rank sum, with a bar under each group that does not differ."""
    ages = check.in_order(comparisons["age"])
    figure = style.Shown((style.WIDTH, 1.0 + 1.05 * max(len(ages), 1)), layout="constrained")
    grid = figure.subplots(max(len(ages), 1), squeeze=False)[:, 0]
    if not ages:
        style.empty(
            grid[0],
            "Nothing to rank: no Friedman test rejects, or there is too little data for one",
        )
    for axes, age in zip(grid, ages, strict=False):
        own = comparisons[comparisons["age"] == age].reset_index(drop=True)
        last = own["same_up_to"].map({season: i for i, season in own["season"].items()})
        bars = last.drop_duplicates()  # a group inside the one before it needs no bar
        axes.hlines(np.arange(len(bars)) + 0.5, bars.index - 0.3, bars + 0.3, linewidth=3)
        labels = own["season"].astype(str)
        upright = labels.str.len().max() * len(own) < 85
        for place, label in labels.items():
            axes.text(place, 0, label, ha="center", va="bottom", rotation=0 if upright else 90)
        # Each age has a box of its own, which holds both its seasons and its bars.
        rows = max(len(bars), 4)
        axes.set(xticks=[], yticks=[], xlim=(-0.6, len(own) - 0.4), facecolor="#F2F2F2")
        axes.set(
            ylim=(rows + 0.3, -rows * (0.4 if upright else 1.2)), ylabel=style.title("Age", age)
        )
        axes.spines[:].set_visible(False)
    if ages:
        grid[-1].set_xlabel(
            "Seasons, from the lowest rank sum to the highest. Those over one bar do not differ."
        )
    return figure


@styled
def exponents(
    intervals: pd.DataFrame, plain: pd.DataFrame, printed: pd.DataFrame | None = None
) -> Figure:
    """b and its interval for each age, beside the `plain` fit and any that is `printed`."""
    own = intervals.dropna(subset="b").merge(plain, on="age", suffixes=("", "_plain"))
    figure, (axes,) = style.panels(1, "b, the exponent of q = a N^-b")
    if own.empty:
        style.empty(axes, "No age has an estimate of b")
        return figure
    edges = (min(own["b"].min(), 0) - 1, max(own["b"].max(), 0) + 1.2)
    axes.hlines(
        own.index, own["lower"].clip(*edges), own["upper"].clip(*edges), label="95% interval"
    )
    for side, edge, marker in zip(("lower", "upper"), edges, "<>", strict=True):
        off = own.index[~own[side].between(*edges)]
        axes.plot([edge] * len(off), off, marker, color=style.BLUE)
    axes.plot(own["b"], own.index, "o", color="black", label="Estimate")
    label = "The thesis's method, on the same data"
    axes.plot(own["b_plain"].clip(*edges), own.index, "x", color=style.RED, label=label)
    if printed is not None:
        real = own["age"].map(printed.set_index("age")["b"])
        label = "Printed in Table 20, for real menhaden"
        axes.plot(real.clip(*edges), own.index, "D", color=style.GREEN, mfc="none", label=label)
        for place, b in real[real > edges[1]].items():
            axes.annotate(f"{b:.3g}", (edges[1], place), (7, -3), textcoords="offset points")
    axes.axvline(0, label="Constant q", **style.TRUTH)
    axes.set_yticks(own.index, [style.title("Age", age) for age in own["age"]])
    axes.set_ylim(len(own), -1)
    return figure


@styled
def shared_error(points: pd.DataFrame) -> Figure:
    figure, grid = style.panels(2, "Abundance (fish)", style.Q_LABEL, sharex=True, sharey=True)
    for axes, prefix, name in zip(grid, ("true_", ""), ("Truth", "Estimates"), strict=True):
        x, y = points[f"{prefix}abundance"], points[f"{prefix}q"]
        ln_a, b = density.power_law(x, y)
        axes.plot(x, y, ".", alpha=0.6)
        ends = np.array([x.min(), x.max()])
        axes.plot(ends, np.exp(ln_a) * ends**-b, color=style.ORANGE, label="Fitted power law")
        axes.set_title(f"{name}: b = {b:.2f}, correlation {np.log(x).corr(np.log(y)):.2f}")
    style.log_scale(grid[0], "xy")
    return figure


@styled
def artefacts(summary: pd.DataFrame) -> Figure:
    figure, grid = style.panels(2, sharey=True, height=0.22 * len(summary))
    for axes, name, label, truth in zip(
        grid,
        ("b", "friedman_alarms"),
        ("Mean fitted b", "Share of Friedman tests that reject"),
        (0, 0.05),
        strict=True,
    ):
        axes.barh(
            range(len(summary)), summary[name], xerr=2 * summary[f"{name}_error"], color=style.SKY
        )
        axes.axvline(truth, label="What it should be", **style.TRUTH)
        axes.set_xlabel(label)
    grid[0].set_yticks(range(len(summary)), summary["fault"])
    grid[0].invert_yaxis()
    return figure


@styled
def error_rates(rates: pd.DataFrame) -> Figure:
    """How often each test rejects, with two Monte Carlo errors either side."""
    figure, (axes,) = style.panels(
        1, "Share of simulated fisheries in which the test rejects at 5%", height=0.42 * len(rates)
    )
    tests = {
        "friedman": ("Friedman", "s", style.RED),
        "level": ("Level", "o", style.BLUE),
        "shape": ("Shape", "^", style.GREEN),
    }
    for i, (name, (label, marker, colour)) in enumerate(tests.items()):
        place = np.arange(len(rates)) + 0.22 * (i - 1)
        axes.errorbar(
            rates[name],
            place,
            xerr=2 * rates[f"{name}_error"],
            fmt=marker,
            color=colour,
            label=label,
        )
    axes.axvline(0.05, label="Nominal 5%", **style.TRUTH)
    axes.set_yticks(range(len(rates)), rates["scenario"])
    axes.invert_yaxis()
    return figure
