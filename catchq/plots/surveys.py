"""Rafail's method."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from catchq.plots import style
from catchq.plots.style import styled

_MOST_SEASONS = 4  # that get a row of panels


@styled
def approximation(table: pd.DataFrame) -> Figure:
    """Rafail's a(A) beside his approximation of it, and that one's error, from `rafail.table_1`."""
    figure, (value, error) = style.panels(2, "A, the log change in abundance during a survey")
    value.plot(table["A"], table["a"], label="Exact")
    value.plot(table["A"], table["exp_x"], "--", label="Equation 3.3")
    value.set_ylabel("a(A): mean over opening abundance")
    error.plot(table["A"], table["error_percent"], "--", color=style.ORANGE)
    error.axhline(0, color=style.BLUE)
    error.set_ylabel("Error of equation 3.3 (%)")
    return figure


@styled
def sign_error(forms: pd.DataFrame, truth: float) -> Figure:
    """Arrows from each triplet's first estimate of q to where equations 6.1 and 6.2 take it.

    `forms` is from `rafail.estimates`, with a row for each form and a column for each triplet.
    Both it and `truth` are q × 1e6.
    """
    figure, (axes,) = style.panels(1, "q × 1e6 (per unit of effort)")
    q = forms.set_index("form").select_dtypes(float)
    rows = np.arange(q.shape[1])
    axes.plot(q.loc["first estimate"], rows, "o", color="black", label="First estimate", zorder=3)
    for form, label, shift, marker, colour in (
        ("equation 6.1", "Corrected by equation 6.1", -0.12, "o", style.BLUE),
        ("equation 6.2", "Corrected by equation 6.2, as published", 0.12, "s", style.RED),
    ):
        axes.plot(q.loc[form], rows + shift, marker, color=colour, label=label)
        for row, start, end in zip(rows, q.loc["first estimate"], q.loc[form], strict=True):
            arrow = {"arrowstyle": "->", "color": colour, "linewidth": 1.5}
            axes.annotate("", (end, row + shift), (start, row), arrowprops=arrow)
    axes.axvline(truth, label="Truth", **style.TRUTH)
    trends = {name: "effort falls" if name == "III" else "effort rises" for name in q}
    axes.set_yticks(rows, [f"Period {name}:\n{trend}" for name, trend in trends.items()])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    return figure


@styled
def iterations(paths: pd.DataFrame) -> Figure:
    """q by round of the 1974 iteration, beside the one-step and the exact solutions.

    There is a panel for each triplet of `paths`, which is from `rafail.iterations`.
    """
    figure, grid = style.panels(paths["triplet"].nunique(), "Round", "q × 1e6 (per unit of effort)")
    for axes, (triplet, path) in zip(grid, paths.groupby("triplet", sort=False), strict=True):
        axes.plot(path["round"], path["q"], "o-", label="1974 iteration")
        axes.axhline(path["one_step"].iloc[0], color=style.ORANGE, label="One step, equation 6.1")
        axes.axhline(path["exact"].iloc[0], label="Exact solution", **style.TRUTH)
        axes.set_title(f"Period {triplet}")
    return figure


@styled
def error_map(errors: pd.DataFrame) -> Figure:
    """Contours of the sd of a triplet's q, against the contrast in effort and the noise.

    There is a panel for each q f in `errors`, which is from `studies.surveys.error_map`.
    """
    figure, grid = style.panels(
        errors["removal"].nunique(),
        "Contrast: |φf| / mean effort",
        "Noise in catch per effort (%)",
        sharey=True,
    )
    levels = [1, 3, 10, 30, 100]  # percent. All is drawn in logarithms, and labelled without them.
    for axes, (removal, own) in zip(grid, errors.groupby("removal"), strict=True):
        table = own.pivot(index="noise_percent", columns="contrast", values="sd_percent")
        norm = BoundaryNorm(np.log10(levels), ncolors=256, extend="both")
        filled = axes.contourf(
            np.log10(table.columns),
            np.log10(table.index),
            np.log10(table),
            np.log10(levels),
            cmap=style.SCALE,
            norm=norm,
            extend="both",
        )
        axes.set_title(f"q f = {removal:g} a survey")
        for axis, marks in ((axes.xaxis, [0.03, 0.1, 0.3, 0.9]), (axes.yaxis, [0.01, 0.1, 1, 10])):
            axis.set_ticks(np.log10(marks), [f"{mark:g}" for mark in marks])
    bar = figure.colorbar(filled, ax=grid, label="Standard deviation of q (% of q)")
    bar.set_ticks(list(np.log10(levels)), labels=[str(level) for level in levels])
    return figure


@styled
def fits(
    seasons: pd.DataFrame, triplets: pd.DataFrame, fitted: pd.DataFrame, true_q: float | None = None
) -> Figure:
    """For the first few seasons that have a fit: its effort, the fit, and each triplet's q.

    The three tables are those of `surveys.by_season`.
    """
    shown = seasons.dropna(subset="q").head(_MOST_SEASONS)
    figure, grid = style.panels(3 * len(shown), "Survey, in order of time", height=2.1)
    if shown.empty:
        style.empty(grid[0], "No season has a fit")
    style.note_the_rest(grid[-1], len(shown), seasons["q"].count(), "seasons with a fit")
    for i, season in enumerate(shown.itertuples()):
        effort, cpue, q = grid[3 * i : 3 * i + 3]
        own = fitted[fitted["season"] == season.season]
        order = np.arange(len(own)) + 1
        effort.bar(order, own["effort"], color=style.GREY)
        effort.set(ylabel="Effort", title=style.title("Season", season.season))
        cpue.plot(order, own["cpue"], "o", color="black", markersize=3, label="Observed")
        cpue.plot(order, own["expected_cpue"], label="Joint fit")
        cpue.set_ylabel("Catch per effort")
        _triplets(q, order[1:-1], triplets[triplets["season"] == season.season], season, true_q)
        q.set(ylabel=style.Q_LABEL, title=season.verdict.capitalize(), xlim=effort.get_xlim())
        for axes in (effort, cpue, q):
            style.whole_ticks(axes)
    return figure


def _triplets(
    axes: Axes, middles: np.ndarray, triplets: pd.DataFrame, season: Any, true_q: float | None
) -> None:
    """Draw each triplet's q at its middle survey, over the season's own q and interval."""
    axes.plot(middles, triplets["q_exact"], "o", color=style.ORANGE, label="Triplet, exact")
    axes.plot(middles, triplets["q_one_step"], "x", color=style.GREEN, label="Triplet, one step")
    axes.axhline(season.q)
    if true_q is not None:
        axes.axhline(true_q, label="True q", zorder=3, **style.TRUTH)
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    if np.isfinite(season.upper - season.lower):
        limits = (season.lower, season.upper)
        axes.axhspan(*limits, color=style.SKY, alpha=0.4, linewidth=0, label="95% interval")
