"""Depletion experiments."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from catchq._core.checks import Floats
from catchq.plots import style
from catchq.plots.style import styled

NAMES = {
    "leslie": "Leslie",
    "leslie_ricker": "Leslie, with Ricker's change",
    "delury": "DeLury",
    "delury_ricker": "DeLury, with Ricker's change",
    "maximum_likelihood": "Maximum likelihood",
    "bootstrap": "The same, by bootstrap",
    "zippin": "Zippin",
    "carle_strub": "Carle-Strub",
    "moran": "Moran",
    "schnute": "Schnute",
    "none": "None",
}
MOST_ROWS = 40
DRAWN = {
    "leslie": ("Leslie", "-", "o"),
    "delury": ("DeLury", "--", "s"),
    "maximum_likelihood": ("Likelihood", "-.", "^"),
}


@styled
def strips(tows: Mapping[str, pd.DataFrame]) -> Figure:
    """The three strips under each order of towing, with each tow's number and catch."""
    orders = {name: table for name, table in tows.items() if "strip" in table}
    figure, grid = style.panels(len(orders), "Strip", "Time that the strip is towed")
    for axes, (name, table) in zip(grid, orders.items(), strict=True):
        axes.imshow(
            table.pivot(index="hit", columns="strip", values="catch"),
            cmap="Blues",
            vmin=0,
            vmax=110,
            aspect="auto",
            extent=(0.5, 3.5, 3.5, 0.5),
        )
        for tow in table.itertuples():
            axes.text(
                tow.strip, tow.hit, f"Tow {tow.tow}\ncatch {tow.catch:g}", ha="center", va="center"
            )
        axes.vlines([1.5, 2.5], 0.5, 3.5, color="white", linewidth=6)
        axes.set(title=name.capitalize(), xticks=[1, 2, 3], yticks=[1, 2, 3])
    return figure


@styled
def toy_fits(expected: pd.DataFrame) -> Figure:
    figure, grid = style.panels(3, "Tow, or pooled pass", "Catch (animals)")
    for axes, (order, table) in zip(grid, expected.groupby("order", sort=False), strict=True):
        axes.bar(table["tow"], table["catch"], color="#CCCCCC", label="Catch")
        axes.plot(
            table["tow"], table["expected"], "o-", color=style.RED, label="Plain depletion model"
        )
        axes.plot(table["tow"], table["patch_expected"], "D", label="Patch model")
        axes.set(title=str(order).capitalize(), xticks=table["tow"])
    return figure


@styled
def fits(fitted: pd.DataFrame) -> Figure:
    """For the first few groups: catch per effort against removals, and the residuals."""
    groups = (
        list(fitted.groupby("group", sort=False))[: style.MOST_PANELS // 2] if len(fitted) else []
    )
    figure, grid = style.panels(2 * len(groups), across=2)
    if not groups:
        style.empty(grid[0], "No group has a fit")
    else:
        style.note_the_rest(grid[-1], len(groups), fitted["group"].nunique(), "groups with a fit")
    for i, (group, table) in enumerate(groups):
        rate, residual = grid[2 * i : 2 * i + 2]
        table = table[table["effort"] > 0]
        passes = table.drop_duplicates("pass")
        rate.plot(
            passes["removed"],
            passes["catch"] / passes["effort"],
            "o",
            color="black",
            label="Observed",
        )
        for (method, (label, dashes, marker)), colour in zip(
            DRAWN.items(), style.COLOURS, strict=False
        ):
            if not (own := table[table["method"] == method]).empty:
                rate.plot(
                    own["removed"],
                    own["expected"] / own["effort"],
                    dashes,
                    color=colour,
                    label=label,
                )
                scale = np.sqrt(own["expected"].where(own["expected"] > 0))
                residual.plot(
                    own["pass"],
                    (own["catch"] - own["expected"]) / scale,
                    marker,
                    color=colour,
                    fillstyle="none",
                    label=f"{label}'s residual",
                )
        residual.axhline(0, color=style.GREY, linewidth=0.6)
        rate.set(
            xlabel="Removed before the pass (units of catch)",
            ylabel="Catch per effort",
            ylim=(0, None),
            title=style.title("", group),
        )
        residual.set(xlabel="Pass", ylabel="Pearson residual")
        style.whole_ticks(residual)
    return figure


@styled
def intervals(estimates: pd.DataFrame, chosen: pd.DataFrame | None = None) -> Figure:
    """Each method's N0 and interval, with a ring round the one that is `chosen`."""
    known = estimates.dropna(subset="lower")
    groups = list(known.groupby("group", sort=False))[: style.MOST_PANELS]
    methods = list(known["method"].unique())
    figure, grid = style.panels(len(groups), "N0 (units of catch)", height=2.5, sharey=True)
    for axes, (group, own) in zip(grid, groups, strict=False):
        _limits(axes, own, own["method"].map(methods.index))
        if chosen is not None:
            best = chosen[chosen["group"] == group].dropna(subset="lower")
            place = best["method"].map(methods.index)
            axes.plot(best["n0"], place, "o", ms=11, mfc="none", color=style.RED, label="Quoted")
        if "error_percent" in own and own["error_percent"].notna().any():
            axes.axvline(
                (own["n0"] / (1 + own["error_percent"] / 100)).mean(),
                label="True N0",
                **style.TRUTH,
            )
        axes.set_title(style.title("", group))
    if not groups:
        style.empty(grid[0], "No group has an estimate")
    style.note_the_rest(grid[-1], len(groups), known["group"].nunique(), "groups with an estimate")
    grid[0].set_yticks(range(len(methods)), [NAMES.get(method, method) for method in methods])
    grid[0].invert_yaxis()
    return figure


@styled
def by_group(chosen: pd.DataFrame) -> Figure:
    """Every group, with its recommended estimate."""
    figure, (axes,) = style.panels(1)
    _ranked(axes, chosen)
    return figure


@styled
def shared(species: pd.DataFrame, groups: pd.DataFrame, truth: Floats | None = None) -> Figure:
    """For the most caught species: every group's stock, and its p beside the one they share."""
    fit = species.dropna(subset="p").nlargest(1, "catch").iloc[0]
    own = groups.assign(truth=truth if truth is not None else np.nan)
    own = own[own["species"] == fit["species"]]
    figure, (stocks, chances) = style.panels(2, across=1, height=2.4, sharex=True)
    own = _ranked(stocks, own)
    if truth is not None:
        stocks.plot(own.index, own["truth"], "x", color=style.RED, label="True stock")
    chances.plot(own.index, own["p"], "o", color="black", markersize=3 if len(own) < 200 else 1)
    chances.axhline(fit["p"], color=style.ORANGE, label="p at a typical site, and its limits")
    chances.axhspan(fit["p_lower"], fit["p_upper"], color=style.ORANGE, alpha=0.25, linewidth=0)
    chances.set(ylabel="Share taken by a pass, p", ylim=(0, 1), xlabel=stocks.get_xlabel())
    chances.tick_params("x", labelrotation=90 * (len(own) <= MOST_ROWS), labelsize=8)
    stocks.set(xlabel="", title=style.title("", fit["species"]))
    stocks.tick_params(labelbottom=False)
    return figure


def _ranked(axes: Axes, groups: pd.DataFrame) -> pd.DataFrame:
    """Draw each group's N0 and limits, from the smallest up. Returns the groups in that order."""
    own = groups.dropna(subset="lower").sort_values("n0", kind="stable", ignore_index=True)
    own.index += 1
    if own.empty:
        style.empty(axes, "No group has an estimate")
        return own
    edge, few = 2.5 * own["n0"].max(), len(own) <= MOST_ROWS
    upper = own["upper"].clip(upper=edge)
    axes.vlines(own.index, own["lower"], upper, lw=1.6 if few else 0.6, label="95% interval")
    axes.plot(own.index, own["n0"], "o", color="black", ms=3 if few else 1, label="Estimate")
    if (off := own["upper"] > edge).any():
        axes.plot(own.index[off], upper[off], "^", color=style.BLUE, label="Goes on")
    axes.set(xlabel="Group, in order of its stock", ylabel="N0 (units of catch)")
    if own["n0"].min() > 0 and own["n0"].max() > 30 * own["n0"].min():
        style.log_scale(axes)
    else:
        axes.set_ylim(0)
    if few:
        axes.set_xticks(own.index, [style.title("", group) for group in own["group"]])
        axes.tick_params("x", labelrotation=90, labelsize=8)
    return own


def _limits(axes: Axes, own: pd.DataFrame, place: pd.Series) -> None:
    edge = 2.5 * own["n0"].max()
    axes.hlines(place, own["lower"], own["upper"].clip(upper=edge), label="95% interval")
    axes.plot(own["n0"], place, "o", color="black", label="Estimate")
    if (off := own["upper"] > edge).any():
        axes.plot(np.full(off.sum(), edge), place[off], ">", color=style.BLUE, label="Goes on")


@styled
def patch_against_leslie(results: pd.DataFrame) -> Figure:
    figure, grid = style.panels(2, sharey=True)
    names, methods = list(results["experiment"].unique()), results["method"].unique()
    shifts = 0.25 * (np.arange(len(methods)) - (len(methods) - 1) / 2)
    colours = (style.RED, style.BLUE, style.GREY)
    for axes, value in zip(grid, ("efficiency", "density"), strict=True):
        for method, shift, marker, colour in zip(methods, shifts, "so^", colours, strict=False):
            own = results[results["method"] == method].groupby("experiment", sort=False)[value]
            low, middle, high = (
                own.quantile(share, interpolation="nearest") for share in (0.25, 0.5, 0.75)
            )
            axes.hlines(np.arange(len(names)) + shift, low, high, color=colour)
            axes.plot(middle, np.arange(len(names)) + shift, marker, color=colour, label=method)
        axes.axvline(1, label="Truth", **style.TRUTH)
        axes.set_xlabel(f"Estimated {value} / true")
    grid[0].set_yticks(range(len(names)), names)
    grid[0].invert_yaxis()
    return figure
