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
    "leslie_ricker": "Leslie, with Ricker's modification",
    "delury": "DeLury",
    "delury_ricker": "DeLury, with Ricker's modification",
    "maximum_likelihood": "Maximum likelihood",
    "bootstrap": "The same, by bootstrap",
    "zippin": "Zippin",
    "carle_strub": "Carle-Strub",
    "moran": "Moran",
    "schnute": "Schnute",
    "none": "None",
}
_MOST_LABELLED = 6  # strips or passes of the toy example, up to which each tow has a label
MOST_ROWS = 40  # groups that are named along an axis
_FARTHEST_LIMIT = 2.5  # times the largest N0: an upper limit is cut off there, with an arrowhead
_LOG_SCALE_FROM = 30  # the largest N0 over the smallest
DRAWN = {  # the methods that `fits` draws: each one's label, line and marker
    "leslie": ("Leslie", "-", "o"),
    "delury": ("DeLury", "--", "s"),
    "maximum_likelihood": ("Likelihood", "-.", "^"),
}


@styled
def strips(tows: Mapping[str, pd.DataFrame]) -> Figure:
    """The strips under each order of towing, with each tow's number and catch.

    `tows` is from `slides.tows`. Its pooled passes have no strips, and are not drawn.
    """
    orders = {name: table for name, table in tows.items() if "strip" in table}
    figure, grid = style.panels(len(orders), "Strip", "Time that the strip is towed")
    for axes, (name, table) in zip(grid, orders.items(), strict=True):
        catches = table.pivot(index="hit", columns="strip", values="catch")
        passes, count = catches.shape
        darkest = 2.2 * table["catch"].max()  # so that the labels stay legible
        extent = (0.5, count + 0.5, passes + 0.5, 0.5)
        axes.imshow(catches, cmap="Blues", vmin=0, vmax=darkest, aspect="auto", extent=extent)
        if max(catches.shape) <= _MOST_LABELLED:
            for tow in table.itertuples():
                label = f"Tow {tow.tow}\ncatch {float(f'{tow.catch:.3g}'):g}"
                size = 9.5 if max(catches.shape) <= 4 else 7
                axes.text(tow.strip, tow.hit, label, ha="center", va="center", size=size)
        else:  # a line through the cells shows the order of the tows
            axes.plot(table["strip"], table["hit"], ".-", color=style.GREY, lw=0.6, label="Tows")
        axes.vlines(np.arange(1, count) + 0.5, 0.5, passes + 0.5, color="white", lw=18 / count)
        axes.set_title(name.capitalize())
        style.whole_ticks(axes, "xy")
    return figure


@styled
def toy_fits(expected: pd.DataFrame) -> Figure:
    """The slides' catches in each order of towing, beside those that each model expects.

    `expected` is the second table of `slides.fits`.
    """
    figure, grid = style.panels(3, "Tow, or pooled pass", "Catch (animals)")
    for axes, (order, table) in zip(grid, expected.groupby("order", sort=False), strict=True):
        axes.bar(table["tow"], table["catch"], color="#CCCCCC", label="Catch")
        axes.plot(
            table["tow"], table["expected"], "o-", color=style.RED, label="Plain depletion model"
        )
        axes.plot(table["tow"], table["patch_expected"], "D", label="Patch model")
        axes.set_title(str(order).capitalize())
        style.whole_ticks(axes)
    return figure


@styled
def fits(fitted: pd.DataFrame) -> Figure:
    """For the first few groups: catch per effort against removals, and the residuals.

    `fitted` is the second table of `depletion.compare`.
    """
    all_groups = list(fitted.groupby("group", sort=False)) if len(fitted) else []
    groups = all_groups[: style.MOST_PANELS // 2]
    figure, grid = style.panels(2 * len(groups), across=2)
    if not groups:
        style.empty(grid[0], "No group has a fit")
        return figure
    style.note_the_rest(grid[-1], len(groups), fitted["group"].nunique(), "groups with a fit")
    for i, (group, table) in enumerate(groups):
        rates, residuals = grid[2 * i : 2 * i + 2]
        _one_group(rates, residuals, table[table["effort"] > 0])
        rates.set(
            xlabel="Removed before the pass (units of catch)",
            ylabel="Catch per effort",
            ylim=(0, None),
            title=style.title("", group),
        )
        residuals.set(xlabel="Pass", ylabel="Pearson residual")
        style.whole_ticks(residuals)
    return figure


def _one_group(rates: Axes, residuals: Axes, fitted: pd.DataFrame) -> None:
    """Draw a group's observed catch per effort, and the line and the residuals of each method."""
    passes = fitted.drop_duplicates("pass")
    observed = passes["catch"] / passes["effort"]
    rates.plot(passes["removed"], observed, "o", color="black", label="Observed")
    for method, colour in zip(DRAWN, style.COLOURS, strict=False):
        label, dashes, marker = DRAWN[method]
        own = fitted[fitted["method"] == method]
        if own.empty:
            continue
        expected = own["expected"]
        rates.plot(own["removed"], expected / own["effort"], dashes, color=colour, label=label)
        # Pearson residual = (catch - expected) / sqrt(expected)
        pearson = (own["catch"] - expected) / np.sqrt(expected.where(expected > 0))
        residuals.plot(
            own["pass"],
            pearson,
            marker,
            color=colour,
            fillstyle="none",
            label=f"{label}'s residual",
        )
    residuals.axhline(0, color=style.GREY, linewidth=0.6)


@styled
def intervals(estimates: pd.DataFrame, chosen: pd.DataFrame | None = None) -> Figure:
    """Each method's N0 and interval in the first few groups, with a ring round the `chosen` one.

    `estimates` is the first table of `depletion.compare`, and `chosen` is from
    `depletion.recommended`.
    """
    known = estimates.dropna(subset="lower")
    groups = list(known.groupby("group", sort=False))[: style.MOST_PANELS]
    methods = list(known["method"].unique())
    figure, grid = style.panels(len(groups), "N0 (units of catch)", height=2.5, sharey=True)
    for axes, (group, own) in zip(grid, groups, strict=False):
        _limits(axes, own, own["method"].map(methods.index))
        if chosen is not None:
            best = chosen[chosen["group"] == group].dropna(subset="lower")
            place = best["method"].map(methods.index)
            axes.plot(
                best["n0"],
                place,
                "o",
                ms=11,
                mfc="none",
                color=style.RED,
                label="Recommended of these",
            )
        if "error_percent" in own and own["error_percent"].notna().any():
            # The table holds the truth only as each estimate's error from it.
            true_n0 = (own["n0"] / (1 + own["error_percent"] / 100)).mean()
            axes.axvline(true_n0, label="True N0", **style.TRUTH)
        axes.set_title(style.title("", group))
    if not groups:
        style.empty(grid[0], "No group has an estimate")
    style.note_the_rest(grid[-1], len(groups), known["group"].nunique(), "groups with an estimate")
    grid[0].set_yticks(range(len(methods)), [NAMES.get(method, method) for method in methods])
    grid[0].invert_yaxis()
    return figure


@styled
def by_group(chosen: pd.DataFrame) -> Figure:
    """Every group's N0 and interval, from the smallest up, from `depletion.recommended`."""
    figure, (axes,) = style.panels(1)
    _ranked(axes, chosen)
    return figure


@styled
def shared(species: pd.DataFrame, groups: pd.DataFrame, truth: Floats | None = None) -> Figure:
    """For the most caught species: every group's stock, and its p beside the one they share.

    The two tables are from `depletion.by_species`. `truth` has a stock for each row of `groups`.
    """
    fit = species.dropna(subset="p").nlargest(1, "catch").iloc[0]
    with_truth = groups.assign(truth=truth if truth is not None else np.nan)
    figure, (stocks, chances) = style.panels(2, across=1, height=2.4, sharex=True)
    own = _ranked(stocks, with_truth[with_truth["species"] == fit["species"]])
    if truth is not None:
        stocks.plot(own.index, own["truth"], "x", color=style.RED, label="True stock")
    chances.plot(own.index, own["p"], "o", color="black", markersize=3 if len(own) < 200 else 1)
    chances.axhline(fit["p"], color=style.ORANGE, label="p at a typical site, and its limits")
    chances.axhspan(fit["p_lower"], fit["p_upper"], color=style.ORANGE, alpha=0.25, linewidth=0)
    chances.set(ylabel="Share taken by a pass, p", ylim=(0, 1), xlabel=stocks.get_xlabel())
    chances.tick_params("x", labelrotation=90 if len(own) <= MOST_ROWS else 0, labelsize=8)
    stocks.set(xlabel="", title=style.title("", fit["species"]))
    stocks.tick_params(labelbottom=False)
    return figure


def _ranked(axes: Axes, groups: pd.DataFrame) -> pd.DataFrame:
    """Draw each group's N0 and limits, from the smallest up. Returns the groups in that order."""
    # In single precision, so that rounding error does not decide the order of equal stocks.
    own = groups.dropna(subset="lower").sort_values(
        "n0", key=lambda n0: n0.astype("float32"), kind="stable", ignore_index=True
    )
    own.index += 1
    if own.empty:
        style.empty(axes, "No group has an estimate")
        return own
    few = len(own) <= MOST_ROWS
    edge = _FARTHEST_LIMIT * own["n0"].max()
    upper = own["upper"].clip(upper=edge)
    axes.vlines(own.index, own["lower"], upper, lw=1.6 if few else 0.6, label="95% interval")
    axes.plot(own.index, own["n0"], "o", color="black", ms=3 if few else 1, label="Estimate")
    cut_off = own["upper"] > edge
    if cut_off.any():
        axes.plot(
            own.index[cut_off],
            upper[cut_off],
            "^",
            color=style.BLUE,
            label="Upper limit off the scale",
        )
    axes.set(xlabel="Group, in order of its stock", ylabel="N0 (units of catch)")
    if own["n0"].min() > 0 and own["n0"].max() > _LOG_SCALE_FROM * own["n0"].min():
        style.log_scale(axes)
    else:
        axes.set_ylim(0)
    if few:
        axes.set_xticks(own.index, [style.title("", group) for group in own["group"]])
        axes.tick_params("x", labelrotation=90, labelsize=8)
    return own


def _limits(axes: Axes, own: pd.DataFrame, place: pd.Series) -> None:
    """Draw each row's N0 and interval across the panel, at the height `place`."""
    edge = _FARTHEST_LIMIT * own["n0"].max()
    axes.hlines(place, own["lower"], own["upper"].clip(upper=edge), label="95% interval")
    axes.plot(own["n0"], place, "o", color="black", label="Estimate")
    cut_off = place[own["upper"] > edge]
    if len(cut_off):
        axes.plot(
            np.full(len(cut_off), edge),
            cut_off,
            ">",
            color=style.BLUE,
            label="Upper limit off the scale",
        )


@styled
def patch_against_leslie(results: pd.DataFrame) -> Figure:
    """The median and quartiles of estimated over true efficiency and density, by each method.

    `results` is from `patch_against_leslie` or `position_errors`, in `studies.depletion`.
    """
    figure, grid = style.panels(2, sharey=True)
    names, methods = list(results["experiment"].unique()), results["method"].unique()
    shifts = 0.25 * (np.arange(len(methods)) - (len(methods) - 1) / 2)
    colours = (style.RED, style.BLUE, style.GREY)
    for axes, value in zip(grid, ("efficiency", "density"), strict=True):
        for method, shift, marker, colour in zip(methods, shifts, "so^", colours, strict=False):
            own = results[results["method"] == method].groupby("experiment", sort=False)[value]
            # The nearest value, since a density can be infinite and so cannot be interpolated.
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
