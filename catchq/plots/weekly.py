"""Weekly q, its uncertainty and its artefacts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from catchq import weekly
from catchq._core import calendar
from catchq._core import checks as check
from catchq.plots import style
from catchq.plots.style import styled

RULES: dict[str, dict[str, Any]] = {
    "paper": {"color": style.RED, "label": "Paper's terminal rule"},
    "annual_f": {"color": style.BLUE, "label": "Annual-F rule", "linestyle": "--"},
}
WEEK = "Week"
N_LABEL = "Abundance (units of catch)"
CLOSING = "Last week's effort (% of the peak)"
_EFFORT_RECORDS = {"beaufort": "NOAA's effort record", "recalculated": "Effort in vessel-ton-weeks"}
_SPARSE = 20  # an age gets no panel if the fullest has more than this many times its values


def week_axis(axes: Axes, table: pd.DataFrame) -> None:
    """Label an axis of positions with the user's own week numbers.

    In a season that runs over the new year, positions go on rising where the weeks start again.
    """
    weeks_a_year = (calendar.position(table) - table["week"]).max()  # 0 if no season does

    def week(position: float, _: Any) -> str:
        number = position - weeks_a_year if position > weeks_a_year else position
        return f"{number:.0f}"

    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(week)


def age_panels(
    table: pd.DataFrame,
    value: str,
    x: str,
    y: str,
    ages: Sequence[Any] | None = None,
    **options: Any,
) -> tuple[Figure, list[tuple[Axes, Any]]]:
    """A figure with an empty panel for each age of `table`, and each panel paired with its age.

    An age with very few of `value` is only named in the legend. The rest is as in `style.panels`.
    """
    counts = table.groupby("age")[value].count()
    ages = check.in_order(table["age"]) if ages is None else ages
    drawn = [age for age in ages if _SPARSE * counts[age] >= counts.max()] or list(ages)
    figure, grid = style.panels(len(drawn), x, y, **options)
    sparse = [age for age in ages if age not in drawn]
    if sparse:
        grid[-1].plot([], [], " ", label=f"Too few values to draw: {check.named('age', sparse)}")
    for axes, age in zip(grid, drawn, strict=False):
        axes.set_title(style.title("Age", age))
    return figure, list(zip(grid, drawn, strict=False))


@styled
def seasonal_range(
    both: Mapping[str, pd.DataFrame],
    rule: str,
    ages: Sequence[Any] | None = None,
    true_q: Sequence[float] | None = None,
) -> Figure:
    """The mean q by week under each rule, and its range over seasons under `rule`, by age.

    `both` has a table from `weekly.weekly_catchability` for each rule. `true_q` is indexed by age.
    """
    ranges = {name: weekly.seasonal_range(table) for name, table in both.items()}
    figure, panels = age_panels(
        both[rule], "q", WEEK, style.Q_LABEL, ages, height=2.0, alone=2.0, sharex=True
    )
    for axes, age in panels:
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
            means = table.set_index("position")["mean"]
            with_gaps = means.reindex(range(means.index.min(), means.index.max() + 1))
            axes.plot(with_gaps, marker=".", markersize=3, **RULES[name])
        if true_q is not None:
            axes.axhline(true_q[age], label="True mean q", zorder=3, **style.TRUTH)
        style.log_scale(axes)
        week_axis(axes, both[rule])
    return figure


def in_pairs(table: pd.DataFrame) -> list[list[Any]]:
    """The ages two to a figure, as in the thesis, with any beyond eight in the fourth."""
    ages = check.in_order(table["age"])
    return [pair for pair in (ages[:2], ages[2:4], ages[4:6], ages[6:]) if pair]


@styled
def against_truth(both: Mapping[str, pd.DataFrame], age: Any) -> Figure:
    """Geometric means of one age's q and abundance, by week and rule, beside the truth.

    `both` is from `studies.terminal.example`. Only weeks with a q in every season are drawn.
    """
    figure, grid = style.panels(2, WEEK)
    for axes, name, label in zip(
        grid, ("q", "abundance"), ("q (per vessel-week)", "Abundance (fish)"), strict=True
    ):
        for rule, table in both.items():
            known = table[(table["age"] == age) & table["q"].notna()]
            seasons_with_q = known.groupby("week")["q"].transform("size")
            own = known[seasons_with_q == known["season"].nunique()]
            means = np.exp(np.log(own[[name, f"true_{name}"]]).groupby(own["week"]).mean())
            axes.plot(means[name], **RULES[rule])
        axes.plot(means[f"true_{name}"], label="Truth", **style.TRUTH)
        axes.set(ylabel=label, ylim=(0, None))
    return figure


@styled
def bands(banded: pd.DataFrame, paper: pd.DataFrame) -> Figure:
    """Weekly q and abundance in one season and age, with 95% bands, beside the paper's rule.

    `banded` has that cohort's rows from `uncertainty.bands`. `paper` is the whole table from
    `weekly.weekly_catchability` under the paper's rule, with the same index.
    """
    figure, grid = style.panels(2, WEEK)
    position = calendar.position(paper)[banded.index]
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
        axes.set_ylabel(label)
        if banded[name].count():
            style.log_scale(axes)
        else:
            style.empty(axes, "No week has an estimate")
        week_axis(axes, paper)
    return figure


@styled
def fleet(by_week: pd.DataFrame) -> Figure:
    """The shape that the paper describes, a fleet's real effort, and what the rule makes of it.

    `by_week` is from `studies.terminal.on_monthly_effort`.
    """
    figure, (shape, effort, ratio) = style.panels(3, "Week from 1 April")
    time = np.linspace(0, 1)
    # A slow rise, with a spike at either end. The numbers only shape the sketch.
    sketch = 1 + 0.8 * time + 3 * np.exp(-time / 0.05) + 4 * np.exp((time - 1) / 0.04)
    shape.plot(time, sketch, color=style.GREY)
    shape.set(title="A. As the paper describes it", xlabel="The season (a sketch, not data)")
    shape.set(ylabel="Estimated q", xticks=[], yticks=[], ylim=0)
    for (version, cases), colour in zip(by_week.groupby("version"), style.COLOURS, strict=False):
        for month, own in cases.groupby("last_month"):
            label = f"{_EFFORT_RECORDS.get(version, version)}, landings to {month}"
            is_whole = len(own) == cases["week"].max()
            dashes = "-" if is_whole else "--"
            ratio.plot(own["week"], own["ratio"], dashes, color=colour, label=label)
            if is_whole:
                effort.plot(own["week"], 100 * own["effort"] / own["effort"].max(), color=colour)
    # Broad and pale, since one of the lines lies on it.
    ratio.axhline(1, label="Truth", color="#CCCCCC", linewidth=7, zorder=0)
    effort.set(title="B. The real effort in 1968", ylabel="Effort (% of the peak)", ylim=0)
    ratio.set(title="C. Estimates of a constant q", ylabel="Estimated q / true q")
    style.log_scale(ratio)
    return figure


@styled
def constant_q(effort: np.ndarray, ratios: Mapping[str, np.ndarray]) -> Figure:
    """A season's effort, and estimated over true q under each rule. All are arrays [week]."""
    figure, (spent, ratio) = style.panels(2, WEEK, height=2.2)
    week = np.arange(len(effort)) + 1
    spent.bar(week, effort, color="#BBBBBB")
    for rule, own in ratios.items():
        ratio.plot(week, own, **RULES[rule])
    ratio.axhline(1, label="Truth", **style.TRUTH)
    spent.set_ylabel("Effort (vessel-weeks)")
    ratio.set(ylabel="Estimated q / true q", ylim=0)
    return figure


@styled
def rise_map(ends: pd.DataFrame, by_week: pd.DataFrame) -> Figure:
    """The paper's rule on a constant q: through the season, and against closing effort and F.

    The two tables are from `studies.terminal.rise_map`.
    """
    figure, (season, rise, opening) = style.panels(3)
    for share in (0.1, 0.3, 1.0):
        curve = by_week[(by_week["annual_f"] == 1) & np.isclose(by_week["closing_effort"], share)]
        season.plot(curve["week"], curve["ratio"], color=style.ORANGE)
        label = "Even" if share == 1 else f"Ends\nat {share:.0%}"
        end = (curve["week"].iloc[-1], curve["ratio"].iloc[-1])
        season.annotate(label, end, (3, 0), textcoords="offset points", va="center", size=8.5)
    season.set(title="A. One season, with F = 1", xlabel=WEEK, ylabel="Estimated q / true q")
    season.set(xlim=(0, 52), ylim=(0, 7.5), xticks=[0, 10, 20, 30, 40])
    for (f, own), colour, dashes in zip(
        ends.groupby("annual_f"), style.shades(range(4)), (":", "-", "--", "-."), strict=True
    ):
        look = {"color": colour, "linestyle": dashes}
        rise.plot(100 * own["closing_effort"], own["rise"], label=f"Annual F = {f:g}", **look)
        opening.plot(100 * own["closing_effort"], 100 * (own["first_week"] - 1), **look)
    rise.set(title="B. The rise", xlabel=CLOSING, ylabel="Last week's q / first week's", ylim=0)
    opening.set(title="C. The opening", xlabel=CLOSING, ylabel="First week's q, too high by (%)")
    return figure


@styled
def artefacts(curves: pd.DataFrame) -> Figure:
    """Estimated over true q by week under each fault: the median, and the middle 90% of seasons.

    `curves` is the second table of `studies.weekly.artefacts`.
    """
    figure, grid = style.panels(
        curves["fault"].nunique(),
        "Week",
        "q / true q",
        height=1.35,
        sharex=True,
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
        # Each panel has its own scale, so that a small effect shows. None magnifies a mere trace.
        axes.set_ylim(min(curve["low"].min() / 1.1, 0.8), max(curve["high"].max() * 1.1, 1.25))
        style.log_scale(axes)
    return figure


@styled
def year_classes(followed: pd.DataFrame, true_q: Sequence[float] | None = None) -> Figure:
    """q against abundance for each age, or abundance by year where there is no effort.

    `followed` is from `yearclass.follow`. `true_q` is indexed by age.
    """
    if followed["q"].notna().any():
        x, y, labels, log_axes = "abundance", "q", (N_LABEL, style.Q_LABEL), "xy"
    else:
        x, y, labels, log_axes = "year", "abundance", ("Year", N_LABEL), "y"
    shown = followed.dropna(subset=y)
    figure, panels = age_panels(shown, y, *labels, height=2.0)
    for axes, age in panels:
        own = shown[shown["age"] == age]
        if true_q is not None:
            axes.axhline(true_q[age], label="True mean q", zorder=3, **style.TRUTH)
        for assumed, marker, colour, label in (
            (False, "o", style.BLUE, "Mostly from catches"),
            (True, "x", style.ORANGE, "Mostly decided by the terminal F"),
        ):
            steps = own[own["assumed"] == assumed]
            axes.plot(
                steps[x], steps[y], marker, markersize=3, alpha=0.6, color=colour, label=label
            )
        style.log_scale(axes, log_axes)
    return figure


@styled
def q_by_year(followed: pd.DataFrame, true_q: Sequence[float] | None = None) -> Figure:
    """Each year's geometric mean q at each age, in which a creep or a dome would show.

    `followed` is from `yearclass.follow`. A year is marked as decided by the terminal F if more
    than half of its steps are.
    """
    known = followed.dropna(subset="q").assign(ln_q=lambda table: np.log(table["q"]))
    years = known.groupby(["age", "year"], as_index=False)[["ln_q", "assumed"]].mean()
    years["q"] = np.exp(years["ln_q"])
    figure, panels = age_panels(years, "q", "Year", style.Q_LABEL, height=2.0)
    for axes, age in panels:
        own = years[years["age"] == age]
        if true_q is not None:
            axes.axhline(true_q[age], label="True mean q", **style.TRUTH)
        axes.plot(own["year"], own["q"], color=style.GREY, linewidth=0.6)
        founded, assumed = own[own["assumed"] <= 0.5], own[own["assumed"] > 0.5]
        axes.plot(founded["year"], founded["q"], "o", label="Mostly from catches")
        axes.plot(assumed["year"], assumed["q"], "x", label="Mostly decided by the terminal F")
        axes.set_ylim(0, 1.3 * own["q"].max())
        style.whole_ticks(axes)
    return figure
