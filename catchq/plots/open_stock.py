"""The pictures of depletion in open stocks: a season at a time, or many together."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from catchq.depletion import AcrossSeasons
from catchq.plots import style
from catchq.plots.style import styled

_MOST_SEASONS = 4  # that get a row of panels
_FARTHEST_STOCK = 2  # times the largest estimate: a limit is cut off there
_HIGHEST_LIMIT = 100  # times q: an upper limit is drawn no higher, since it may be infinite


@styled
def fits(seasons: pd.DataFrame, fitted: pd.DataFrame, truth: pd.DataFrame | None = None) -> Figure:
    """For the first few seasons that have a fit: catch per effort, the stock, and q by step.

    `seasons` and `fitted` are from `depletion.open_seasons`. `truth` is the simulated season from
    `studies.surveys.season`, if that is what was fitted.
    """
    shown = seasons.dropna(subset="q").head(_MOST_SEASONS)
    figure, grid = style.panels(3 * len(shown), "Step of the season", height=2.1)
    style.note_the_rest(grid[-1], len(shown), seasons["q"].count(), "seasons with a fit")
    for i, season in enumerate(shown.itertuples()):
        cpue, stock, q = grid[3 * i : 3 * i + 3]
        own = fitted[fitted["season"] == season.season]
        seen = own.dropna(subset="cpue")
        _catch_rates(cpue, season, seen)
        if season.q == 0:
            style.empty(stock, "Catch rates do not fall,\nso the stock has no estimate")
            style.empty(q, "")
            cpue.set_ylim(0)
            continue
        stock.plot(own["step"], own["abundance"])
        stock.set_ylabel("Stock (units of catch)")
        _q_by_step(q, season, seen)
        if truth is not None:
            stock.plot(own["step"], truth["true_abundance"], label="Truth", **style.TRUTH)
            q.plot(
                own["step"],
                truth["true_f"] / truth["effort"],
                color=style.GREY,
                lw=0.8,
                label="True q, with its simulated weekly noise",
            )
        for axes in (cpue, stock, q):
            axes.set_ylim(0)
            style.whole_ticks(axes)
    return figure


def _catch_rates(axes: Axes, season: Any, steps: pd.DataFrame) -> None:
    """Draw the observed and fitted catch per effort, with a line at each pulse of recruits."""
    axes.plot(steps["step"], steps["cpue"], "o", color="black", markersize=2.5, label="Observed")
    axes.plot(steps["step"], steps["expected_cpue"], label="Fit")
    axes.set(ylabel="Catch per effort", title=style.title("Season", season.season))
    for step in season.pulses.split():
        axes.axvline(int(step), color=style.ORANGE, linewidth=1, label="Pulse of recruits")


def _q_by_step(axes: Axes, season: Any, steps: pd.DataFrame) -> None:
    """Draw each step's own q, over the season's q and its interval."""
    axes.plot(steps["step"], steps["q"], "o", color="black", markersize=2.5)
    axes.axhline(season.q)
    limits = (season.q_lower, min(season.q_upper, _HIGHEST_LIMIT * season.q))
    axes.axhspan(*limits, color=style.SKY, alpha=0.4, linewidth=0, label="95% interval")
    axes.set_ylabel(style.Q_LABEL)


@styled
def against_m(table: pd.DataFrame, given: float) -> Figure:
    """N0, q and the total F against the M assumed, from `studies.surveys.against_m`.

    A line marks the M that was `given`. A band that reaches the top of its panel has no upper limit
    there, or one off the scale.
    """
    figure, grid = style.panels(3, "M for one step")
    titles = ("Stock at the start, N0", style.Q_LABEL, "Total F")
    m = table["natural_mortality"]
    for axes, name, title in zip(grid, ("n0", "q", "total_f"), titles, strict=True):
        values = table[[name, f"{name}_lower", f"{name}_upper"]]
        # The scale ignores a few huge values. They are drawn far above it, but not at infinity.
        highest_finite = values.replace(np.inf, np.nan).max(axis=1)
        top = 1.05 * min(highest_finite.max(), 5 * highest_finite.median())
        top = top if top > 0 else 1.05 * highest_finite.max() or 1.0  # most fits found nothing
        best, lower, upper = values.clip(upper=10 * top).to_numpy().T
        axes.fill_between(m, lower, upper, color=style.SKY, alpha=0.4, lw=0, label="95% interval")
        axes.plot(m, best, label="Estimate")
        axes.axvline(given, color=style.GREY, linestyle="--", linewidth=1, label="The M given")
        axes.set(ylabel=title, ylim=(0, top), xlim=(0, m.max()))
        axes.locator_params(axis="x", nbins=3)
    return figure


@styled
def across(fit: AcrossSeasons, true_q: float | None = None) -> Figure:
    """Every season's catch rates, and each season's fall against its effort, whose slope is q.

    `fit` is from `depletion.across_seasons`.
    """
    figure, (course, slope) = style.panels(2, height=3.2)
    efforts = fit.seasons.set_index("season")["effort"]
    colours = ScalarMappable(Normalize(efforts.min(), efforts.max()), "viridis")
    for season, own in fit.fitted.groupby("season", sort=False):
        relative = own["cpue"] / own["expected_cpue"].iloc[0]
        course.plot(own["step"], relative, color=colours.to_rgba(efforts[season]), linewidth=0.8)
    course.set(xlabel="Step of the season", ylabel="CPUE / its fitted opening value")
    style.log_scale(course)
    style.whole_ticks(course)

    falls = _falls(fit.fitted)
    shades = colours.to_rgba(efforts[falls.index].to_numpy())
    slope.scatter(falls["effort"], falls["fall"], 28, shades, zorder=3)
    spent = np.array([falls["effort"].min(), falls["effort"].max()])

    def line(q: float) -> np.ndarray:
        return falls["fall"].mean() + q * (spent - falls["effort"].mean())

    if np.isfinite(fit.q_interval[1]):
        lower, upper = map(line, fit.q_interval)
        slope.fill_between(spent, lower, upper, color=style.RED, alpha=0.2, linewidth=0)
        slope.plot(spent, line(fit.q), color=style.RED, label="Slope q, with its 95% limits")
    if true_q is not None:
        slope.plot(spent, line(true_q), label="Slope of the true q", **style.TRUTH)
    slope.set(
        xlabel="Effort spent between those thirds", ylabel="Fall in ln CPUE, first third to last"
    )
    figure.colorbar(colours, ax=slope, label="The season's total effort")
    return figure


def _falls(fitted: pd.DataFrame) -> pd.DataFrame:
    """By season: the fall in mean ln CPUE from its first third to its last, and the effort between.

    Seasons that span different steps meet different parts of the shared pattern, so the fall is
    adjusted to the average part. Where all span the same steps, it is the observed fall.
    """
    table = fitted.assign(ln_cpue=np.log(fitted["cpue"]))
    names = ["ln_cpue", "pattern", "effort_so_far"]
    share = table.groupby("season")["step"].rank(pct=True)
    early, late = (
        table[rows].groupby("season")[names].mean() for rows in (share <= 1 / 3, share > 2 / 3)
    )
    fall = early - late
    adjusted = fall["ln_cpue"] - (fall["pattern"] - fall["pattern"].mean())
    return pd.DataFrame({"fall": adjusted, "effort": -fall["effort_so_far"]})


@styled
def stocks(seasons: pd.DataFrame) -> Figure:
    """Each season's opening stock with its limits, from `depletion.open_seasons`."""
    figure, (axes,) = style.panels(1, "Season", "Opening stock, N0 (units of catch)")
    place = np.arange(len(seasons))
    n0 = seasons["n0"].where(np.isfinite(seasons["n0"]))
    top = _FARTHEST_STOCK * n0.max()
    upper = seasons["n0_upper"].clip(upper=top)
    axes.vlines(place, seasons["n0_lower"].clip(upper=top), upper, label="95% interval")
    axes.plot(place, n0, "o", color="black", label="Estimate")
    off = (seasons["n0_upper"] > top).to_numpy()
    if off.any():
        axes.plot(place[off], upper[off], "^", color=style.BLUE, label="Upper limit off the scale")
    axes.set_xticks(place, seasons["season"].astype(str), rotation=90 if len(place) > 12 else 0)
    axes.set_ylim(0)
    return figure
