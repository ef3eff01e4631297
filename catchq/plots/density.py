"""q against abundance, and the comparisons of seasons."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from catchq import density
from catchq._core import calendar
from catchq._core import checks as check
from catchq.plots import style
from catchq.plots.style import styled
from catchq.plots.weekly import N_LABEL, RULES, WEEK, age_panels, week_axis

# Whether a week entered the fit, and the colour and label of such weeks.
_POINTS = ((False, "#BBBBBB", "Left out"), (True, style.BLUE, "In the mid-season window"))
_BOX_HEIGHT = 0.62  # inches, of one age's box, unless its labels are long
_LETTERS_ACROSS = 85  # labels of seasons that need this many letters in all are turned on end
_WIDEST = 10  # times the narrowest: a wider interval of b does not set the scale
_NOMINAL_RATE = 0.05  # at which the tests should reject where nothing differs


@styled
def window(residuals: pd.DataFrame, inside: pd.Series, against: str = "week") -> Figure:
    """Every weekly q, against its week or its abundance. The second shows the fitted lines.

    `residuals` is from `density.residuals`. `inside`, from `density.mid_season`, marks the weeks
    that entered the fit.
    """
    placed = residuals.assign(inside=inside, position=calendar.position(residuals))
    table = placed.dropna(subset="q")
    by_week = against == "week"
    x, x_label = ("position", WEEK) if by_week else ("abundance", N_LABEL)
    figure, panels = age_panels(table, "q", x_label, style.Q_LABEL, height=2.0, sharex=by_week)
    for axes, age in panels:
        own = table[table["age"] == age]
        for used, colour, label in _POINTS:
            points = own[own["inside"] == used]
            axes.plot(points[x], points["q"], ".", markersize=3, color=colour, label=label)
        if by_week:
            week_axis(axes, residuals)
            style.log_scale(axes)
        else:
            fitted = own[own["inside"] & (own["predicted_q"] > 0)]
            _power_laws(axes, fitted.sort_values("abundance"))
            style.log_scale(axes, "xy")
    return figure


def _power_laws(axes: Axes, fitted: pd.DataFrame) -> None:
    """Draw the predicted q of one age: as one line, or as a line a season if each had its own."""
    lines = [fitted] if _is_one_law(fitted) else [own for _, own in fitted.groupby("season")]
    for line in lines:
        axes.plot(
            line["abundance"], line["predicted_q"], color=style.ORANGE, label="Fitted power law"
        )


def _is_one_law(fitted: pd.DataFrame) -> bool:
    """Do the predictions lie on one straight line in logarithms, but for rounding?"""
    logs = np.log(fitted[["abundance", "predicted_q"]])
    if len(logs) < 3 or logs.nunique().min() < 2:
        return True
    return logs.corr().abs().min(axis=None) > 1 - 1e-9


@styled
def bar_diagram(comparisons: pd.DataFrame) -> Figure:
    """Seasons in order of rank sum, with a bar under those not significantly different.

    There is a box for each age in `comparisons`, which is from `ranks.multiple_comparisons`.
    """
    ages = check.in_order(comparisons["age"])
    boxes = max(len(ages), 1)
    room = _room_for_labels(comparisons["season"].drop_duplicates())
    height = 0.8 + _BOX_HEIGHT * boxes * max((1 + room) / 2.2, 1)
    figure = style.Shown((style.WIDTH, height), layout="constrained")
    grid = figure.subplots(boxes, squeeze=False)[:, 0]
    if not ages:
        style.empty(
            grid[0],
            "Nothing to rank: no Friedman test rejects, or there is too little data for one",
        )
        return figure
    for axes, age in zip(grid, ages, strict=True):
        _seasons_over_bars(axes, comparisons[comparisons["age"] == age].reset_index(drop=True))
        axes.set_ylabel(style.title("Age", age))
    grid[-1].set_xlabel(
        "Seasons in order of rank sum. Those over one bar are not significantly different."
    )
    return figure


def _are_upright(labels: pd.Series) -> bool:
    return labels.empty or labels.astype(str).str.len().max() * len(labels) < _LETTERS_ACROSS


def _room_for_labels(labels: pd.Series) -> float:
    """The height that the seasons' labels take in a box, over that of its bars."""
    return 0.4 if _are_upright(labels) else 0.3 * labels.astype(str).str.len().max()


def _seasons_over_bars(axes: Axes, ranked: pd.DataFrame) -> None:
    """Draw one age's box. `ranked` is indexed by each season's place in the order, from 0."""
    place_of = {season: place for place, season in ranked["season"].items()}
    # A bar runs from its index to its value. A group inside the one before it needs no bar.
    bars = ranked["same_up_to"].map(place_of).drop_duplicates()
    axes.hlines(np.arange(len(bars)) + 0.5, bars.index - 0.3, bars + 0.3, linewidth=3)
    labels = ranked["season"].astype(str)
    upright = _are_upright(labels)
    for place, label in labels.items():
        axes.text(place, 0, label, ha="center", va="bottom", rotation=0 if upright else 90)
    # The y axis runs downward: the bars are below 0, and the labels above it.
    rows = max(len(bars), 4)
    label_room = rows * _room_for_labels(labels)
    axes.set(xticks=[], yticks=[], xlim=(-0.6, len(ranked) - 0.4), facecolor="#F2F2F2")
    axes.set(ylim=(rows + 0.3, -label_room))
    axes.spines[:].set_visible(False)


@styled
def exponents(intervals: pd.DataFrame, plain: pd.DataFrame, _printed: object = None) -> Figure:
    """b and its interval for each age, beside the `plain` fit of `density.fit`.

    `intervals` is from `uncertainty.exponent`. Any ``ols_lower`` and ``ols_upper`` in it are drawn
    too. The ages with a bounded interval set the scale, and an arrowhead marks a limit beyond it.
    Earlier releases' notebooks pass Table 20 as well, which may not be the same slope.
    """
    own = intervals.dropna(subset="b").merge(plain, on="age", suffixes=("", "_plain"))
    figure, (axes,) = style.panels(1, "b, the exponent of q = a N^-b")
    if own.empty:
        style.empty(axes, "No age has an estimate of b")
        return figure
    widths = own["upper"] - own["lower"]
    bounded = own[widths < _WIDEST * widths.min()]
    values = bounded[["lower", "upper", "b_plain"]] if len(bounded) else own[["b", "b_plain"]]
    edges = (min(values.min(axis=None), 0) - 0.1, max(values.max(axis=None), 0) + 0.1)

    def inside(values: pd.Series) -> pd.Series:
        return values.where(values.between(*edges))

    for prefix, shift, colour, label in (
        ("", 0, style.BLUE, "95% interval, allowing for the error in F"),
        ("ols_", 0.25, style.ORANGE, "Naive 95% interval, by OLS"),
    ):
        if f"{prefix}lower" not in own:
            continue
        limits, place = (own[f"{prefix}lower"], own[f"{prefix}upper"]), own.index + shift
        axes.hlines(place, *(limit.clip(*edges) for limit in limits), color=colour, label=label)
        for limit, marker in zip(limits, "<>", strict=True):
            off = ~limit.between(*edges)
            axes.plot(limit.clip(*edges)[off], place[off], marker, color=colour)
    axes.plot(inside(own["b"]), own.index, "o", color=style.BLUE)
    label = "Table 20's method, on the same catches"
    axes.plot(inside(own["b_plain"]), own.index, "x", color=style.RED, label=label)
    axes.axvline(0, label="Constant q", **style.TRUTH)
    axes.set_yticks(own.index, [style.title("Age", age) for age in own["age"]])
    axes.set_ylim(len(own), -1)
    return figure


@styled
def known_b(studies: pd.DataFrame, printed: pd.DataFrame) -> Figure:
    """The thesis's b and correlation, among those of simulated studies whose true b is known.

    `studies` is from `studies.menhaden.spread`, and has a panel for each spread of stocks.
    `printed` has the ``b`` and ``correlation`` of each ``age``.
    """
    labels = ("Fitted b (Table 20)", "Correlation of ln q with ln N (Table 32)")
    figure, grid = style.panels(studies["stock_sd"].nunique(), *labels, sharex=True, sharey=True)
    colours = (style.SKY, style.ORANGE, style.PURPLE)
    for axes, (stock_sd, own) in zip(grid, studies.groupby("stock_sd"), strict=True):
        for (true_b, case), marker, colour in zip(
            own.groupby("true_b"), "o^s", colours, strict=True
        ):
            axes.plot(case["b"], case["correlation"], marker, color=colour, ms=2.5, mew=0)
            axes.plot([], [], marker, color=colour, ms=6, label=f"Simulated, true b = {true_b:g}")
        axes.plot(printed["b"], printed["correlation"], "D", color="black", label="Printed, by age")
        for row in printed.itertuples():
            place = (row.b, row.correlation)
            axes.annotate(str(row.age), place, (4, 3), textcoords="offset points", weight="bold")
        axes.set_title(f"Stocks of log sd {stock_sd:g}")
        axes.locator_params(axis="y", nbins=8)
    return figure


@styled
def shared_error(points: pd.DataFrame) -> Figure:
    """q against abundance with a fitted power law: for the truth, and for the estimates.

    `points` is from `studies.weekly.shared_error`.
    """
    figure, grid = style.panels(
        2, "Abundance (fish)", style.Q_LABEL, alone=2.2, sharex=True, sharey=True
    )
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
    """For each fault: the mean fitted b, and how often Friedman's test gives a false alarm.

    `summary` is from `studies.menhaden.biases`, with a bar for each terminal rule; or the first
    table of `studies.weekly.artefacts`. The whiskers are two Monte Carlo errors either side.
    """
    faults = list(summary["fault"].unique())
    figure, (exponent, alarms) = style.panels(2, sharey=True, height=0.22 * len(faults))
    rules = list(summary.groupby("rule", sort=False)) if "rule" in summary else [("", summary)]
    thickness = 0.8 / len(rules)
    for axes, name, label, truth in (
        (exponent, "b", "Mean fitted b, pooled over seasons", 0),
        (alarms, "friedman_alarms", "Share of Friedman tests that reject", _NOMINAL_RATE),
    ):
        for i, (rule, own) in enumerate(rules):
            look = RULES.get(rule, {"color": style.SKY, "label": None})
            axes.barh(
                own["fault"].map(faults.index) + (i + 0.5) * thickness - 0.4,
                own[name],
                thickness,
                xerr=2 * own[f"{name}_error"],
                color=look["color"],
                label=look["label"],
            )
        axes.axvline(truth, label="What it should be", **style.TRUTH)
        axes.set_xlabel(label)
    exponent.set_yticks(range(len(faults)), faults)
    exponent.invert_yaxis()
    return figure


@styled
def error_rates(rates: pd.DataFrame) -> Figure:
    """How often each test rejects in each scenario, with two Monte Carlo errors either side.

    `rates` is from `studies.weekly.error_rates`.
    """
    figure, (axes,) = style.panels(
        1, "Share of simulated fisheries in which the test rejects at 5%", height=0.42 * len(rates)
    )
    for name, shift, marker, colour in (
        ("friedman", -0.22, "s", style.RED),
        ("level", 0.0, "o", style.BLUE),
        ("shape", 0.22, "^", style.GREEN),
    ):
        place = np.arange(len(rates)) + shift
        axes.errorbar(
            rates[name],
            place,
            xerr=2 * rates[f"{name}_error"],
            fmt=marker,
            color=colour,
            label=name.capitalize(),
        )
    axes.axvline(_NOMINAL_RATE, label="Nominal 5%", **style.TRUTH)
    axes.set_yticks(range(len(rates)), rates["scenario"])
    axes.invert_yaxis()
    return figure
