"""Weekly q, its uncertainty and its artefacts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from catchq import _checks as check
from catchq import _weeks, weekly
from catchq.plots import style
from catchq.plots.style import styled

RULES: dict[str, dict[str, Any]] = {
    "paper": {"color": style.RED, "label": "Paper's terminal rule"},
    "annual_f": {"color": style.BLUE, "label": "Annual-F rule", "linestyle": "--"},
}
WEEK = "Week, in the season's order"
N_LABEL = "Abundance (units of catch)"


def week_axis(axes: Axes, table: pd.DataFrame) -> None:
    """Label an axis of positions with the user's own week numbers."""
    year = (_weeks.position(table) - table["week"]).max()
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(lambda x, _: f"{x - year if x > year else x:.0f}")


@styled
def seasonal_range(
    both: Mapping[str, pd.DataFrame], rule: str, ages: Sequence[Any] | None = None
) -> Figure:
    """The mean q by week under each rule, and its range over seasons under `rule`."""
    ranges = {name: weekly.seasonal_range(table) for name, table in both.items()}
    ages = check.in_order(both[rule]["age"]) if ages is None else ages
    figure, grid = style.panels(len(ages), WEEK, style.Q_LABEL, sharex=True)
    for axes, age in zip(grid, ages, strict=True):
        axes.set_title(style.title("Age", age))
        own = {name: table[table["age"] == age] for name, table in ranges.items()}
        if own[rule].empty:
            style.empty(axes, "No week has a q")
            continue
        shown = own[rule]
        axes.vlines(
            shown["position"],
            shown["low"],
            shown["high"],
            color=RULES[rule]["color"],
            alpha=0.3,
            linewidth=2.5,
            label="Low to high",
        )
        for name, table in own.items():
            line = table.set_index("position")["mean"]
            line = line.reindex(range(line.index.min(), line.index.max() + 1))
            axes.plot(line, marker=".", markersize=3, **RULES[name])
        style.log_scale(axes)
        week_axis(axes, both[rule])
    return figure


def in_pairs(table: pd.DataFrame) -> list[list[Any]]:
    """The ages two to a figure, as in the thesis, with any beyond eight in the fourth."""
    ages = check.in_order(table["age"])
    return [pair for pair in (ages[:2], ages[2:4], ages[4:6], ages[6:]) if pair]


@styled
def against_truth(both: Mapping[str, pd.DataFrame], age: Any) -> Figure:
    """Geometric means of q and abundance, in the weeks that all seasons have, beside the truth."""
    figure, grid = style.panels(2, WEEK)
    for axes, name, label in zip(
        grid, ("q", "abundance"), ("q (per vessel-week)", "Abundance (fish)"), strict=True
    ):
        for rule, table in both.items():
            own = table[(table["age"] == age) & table["q"].notna()]
            own = own[own.groupby("week")["q"].transform("size") == own["season"].nunique()]
            means = np.exp(np.log(own[[name, f"true_{name}"]]).groupby(own["week"]).mean())
            axes.plot(means[name], **RULES[rule])
        axes.plot(means[f"true_{name}"], label="Truth", **style.TRUTH)
        axes.set(ylabel=label, ylim=(0, None))
    return figure


@styled
def bands(banded: pd.DataFrame, paper: pd.DataFrame) -> Figure:
    """One season and age. `paper` is the whole table under the paper's rule."""
    figure, grid = style.panels(2, WEEK)
    position = _weeks.position(paper)[banded.index]
    for axes, name, label in zip(grid, ("q", "abundance"), (style.Q_LABEL, N_LABEL), strict=True):
        if banded["assumed"].any():
            span = (position[banded["assumed"]].min() - 0.5, position.max() + 0.5)
            axes.axvspan(*span, color=style.PALE, label="Mostly decided by the terminal F")
        axes.fill_between(
            position,
            banded[f"{name}_lower"],
            banded[f"{name}_upper"],
            color=style.SKY,
            alpha=0.5,
            linewidth=0,
            label="95% band",
        )
        axes.plot(position, banded[name], marker=".", **RULES["annual_f"])
        axes.plot(position, paper[name][banded.index], **RULES["paper"])
        axes.set(ylabel=label, ylim=(0, None))
        week_axis(axes, paper)
    return figure


@styled
def artefacts(curves: pd.DataFrame) -> Figure:
    figure, grid = style.panels(
        curves["fault"].nunique(),
        "Week",
        "Estimated q / true q",
        height=2.0,
        sharex=True,
        sharey=True,
    )
    for axes, (fault, curve) in zip(grid, curves.groupby("fault", sort=False), strict=True):
        axes.fill_between(
            curve["week"],
            curve["low"],
            curve["high"],
            color=style.SKY,
            alpha=0.5,
            linewidth=0,
            label="Middle 90% of seasons",
        )
        axes.plot(curve["week"], curve["median"], label="Median")
        axes.axhline(1, label="Truth", **style.TRUTH)
        axes.set_title(str(fault))
    style.log_scale(grid[0])
    return figure


@styled
def year_classes(followed: pd.DataFrame) -> Figure:
    """q against abundance for each age, or abundance by year where there is no effort."""
    with_q = followed["q"].notna().any()
    x, y = ("abundance", "q") if with_q else ("year", "abundance")
    shown = followed.dropna(subset=y)
    labels = (N_LABEL, style.Q_LABEL) if with_q else ("Year", N_LABEL)
    figure, grid = style.panels(shown["age"].nunique(), *labels, height=2.0)
    for axes, (age, own) in zip(grid, shown.groupby("age"), strict=True):
        for assumed, colour, label in (
            (False, style.BLUE, "Mostly from catches"),
            (True, style.ORANGE, "Mostly decided by the terminal F"),
        ):
            points = own[own["assumed"] == assumed]
            axes.plot(
                points[x],
                points[y],
                "x" if assumed else "o",
                markersize=3,
                alpha=0.6,
                color=colour,
                label=label,
            )
        axes.set_title(f"Age {age}")
        style.log_scale(axes, "xy" if with_q else "y")
    return figure
