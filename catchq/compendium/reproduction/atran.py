"""What can be checked in the paper and the thesis without their data."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from catchq import cohort, density, simulate
from catchq._core import calendar
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.compendium.reproduction import judge, ledger, printed
from catchq.errors import quietly
from catchq.ranks import RankTest
from catchq.studies import menhaden, terminal
from catchq.weekly import weekly_catchability

ANNUAL_M = 0.45
_SEASONS = 15  # 1968 to 1982
_WELL_SAMPLED = "points > 100"  # the ages of which the thesis's claims on correlation are made
_LITTLE_CHANGE = 0.8  # the least rank correlation between two orders of years that are alike
# The default fishery. The current assessment's stocks at ages 1 to 3 have about this log sd.
STOCK_SD, EFFORT_SHAPE = 0.6, "beaufort_december"
COMPARED = "2 <= age <= 4"  # the ages that are fully recruited, and caught in most weeks
_STUDIES = 200  # simulated for each case that stands beside Tables 20 and 32
_ARRIVAL_WEEKS = (4, 12, 20)  # over which a simulated stock becomes available
_MONTHS = {"Dec": "december", "Jan": "january"}
ptu_table = calendar.ptu_table


def real_efforts() -> dict[str, Floats]:
    """The fleet's effort by week in 1968, under names such as "beaufort_december"."""
    efforts = terminal.weekly_efforts(printed("menhaden_effort_1968", text=False))
    return {f"{version}_{_MONTHS[month]}": own for (version, month), own in efforts.items()}


def tables_20_and_32() -> pd.DataFrame:
    """The printed b and correlation of each age."""
    return printed("thesis_table_20", text=False).merge(printed("thesis_table_32", text=False))


@cache
def with_a_known_b(seed: int = 1968) -> pd.DataFrame:
    """`menhaden.spread` under both versions of the effort to December.

    Stocks vary as the assessment's do, or as the catches of ages 3 and 4, which a virtual
    population analysis with a low M follows.
    """
    efforts = {name: own for name, own in real_efforts().items() if name.endswith("december")}
    of_catches = printed("menhaden_assessment", text=False).query("age >= 3")["catch_log_sd"]
    return menhaden.spread(efforts, [STOCK_SD, *of_catches], _STUDIES, seed)


def mean_range(studies: pd.DataFrame, true_b: float, name: str) -> str:
    """Such as "0.03 to 0.12": the mean b or correlation of the cases that have this true b."""
    means = menhaden.summary(studies[studies["true_b"] == true_b])[name]
    nearest_zero, *_, farthest = sorted(means, key=abs)
    return f"{nearest_zero:.2f} to {farthest:.2f}"


def early_q_of_a_late_stock() -> str:
    """The first week's q as a share of its truth, over the real efforts and `_ARRIVAL_WEEKS`."""
    shares = _early_shares()
    return (
        f"{min(shares):.0%} to {max(shares):.0%} of the truth, if the stock arrives over "
        f"{min(_ARRIVAL_WEEKS)} to {max(_ARRIVAL_WEEKS)} weeks"
    )


def _early_shares() -> list[float]:
    efforts = real_efforts().values()
    return [menhaden.late_arrival(own, weeks) for own in efforts for weeks in _ARRIVAL_WEEKS]


def friedman_table(number: int) -> pd.DataFrame:
    """Table 30 or 31 as printed, with P computed again from its chi-square."""
    table = printed(f"thesis_table_{number}")
    tests = (RankTest(float(row.chi_square), int(row.df)) for row in table.itertuples())
    return table.assign(p_recomputed=[test.p_value for test in tests])


def printed_tables() -> dict[int, pd.DataFrame]:
    """The thesis's tables that can stand beside ours, by their numbers."""
    return {
        1: printed("thesis_table_01"),
        20: printed("thesis_table_20"),
        30: friedman_table(30),
        31: friedman_table(31),
        32: printed("thesis_table_32"),
    }


def orders_of_years() -> pd.DataFrame:
    """The printed orders of Figures 5 and 6 by age, and Spearman's correlation between the two."""
    orders = printed("thesis_figures_5_6").pivot(index="age", columns="figure", values="years")
    orders = orders.add_prefix("Figure ").rename_axis(columns=None)
    correlations = {age: _spearman(*pair) for age, pair in orders.dropna().iterrows()}
    return orders.assign(rank_correlation=pd.Series(correlations)).reset_index()


def against_the_assessment() -> pd.DataFrame:
    """By age: Spearman's correlation of Figure 5's order of years with the assessment's, by F."""
    by_q = printed("thesis_figures_5_6").query("figure == '5'")
    both = by_q.merge(printed("menhaden_assessment"), on="age", suffixes=("_by_q", "_by_f"))
    correlations = map(_spearman, both["years_by_q"], both["years_by_f"])
    return both[["age", "years_by_q", "years_by_f"]].assign(rank_correlation=list(correlations))


def _spearman(one: str, other: str) -> float:
    """The rank correlation of two orders of the same years, each written as "68 70 69"."""
    places = [other.split().index(year) for year in one.split()]
    return float(np.corrcoef(places, np.arange(len(places)))[0, 1])


def slope_over_correlation() -> pd.Series:
    """Table 20's b over Table 32's |r|, by age. In one regression it is sd(ln q) / sd(ln N)."""
    both = tables_20_and_32()
    return (both["b"] / both["correlation"].abs()).set_axis(both["age"])


def december_or_january(replicates: int, seed: int) -> pd.DataFrame:
    """Table 32, beside what the paper's rule gives a constant q under the fleet's effort for 1968.

    Only ages 1 and 2 are caught in nearly every week, so only they give the weeks in a season.
    """
    monthly = printed("menhaden_effort_1968", text=False)
    simulated = terminal.correlations_on_monthly_effort(monthly, replicates, seed)
    rows = []
    for (month, noise), own in simulated.groupby(["last_month", "noise"]):
        case = f"Simulated: landings to {month}, weekly log sd {noise:g}"
        rounded = own["correlation"].round(2)
        rows.append((case, rounded.max(), rounded.min(), own["weeks"].mean()))
    table = printed("thesis_table_32", text=False).set_index("age")
    correlations = table.loc[1:5, "correlation"]
    weeks = table.loc[1:2, "points"].mean() / _SEASONS
    rows.append(("Printed: Table 32, ages 1 to 5", correlations.max(), correlations.min(), weeks))
    names = ["case", "weakest_correlation", "strongest_correlation", "weeks_with_q"]
    return pd.DataFrame(rows, columns=names).round({"weeks_with_q": 0})


def at_the_fullest_age(table_20: pd.DataFrame, table_32: pd.DataFrame) -> dict[str, Any]:
    """b and the correlation at the age with the most weeks; of equals, the oldest."""
    both = table_20.merge(table_32, on="age")
    row = both.sort_values("points", kind="stable").iloc[-1]
    return {
        "table_20_age": row["age"],
        "table_20_b": row["b"],
        "table_32_correlation": row["correlation"],
    }


def by_age(table: pd.DataFrame, *values: str) -> pd.DataFrame:
    """A summary of the long tables, which the thesis prints in full."""
    medians = {name: (name, "median") for name in values}
    summary = table.groupby("age").agg(
        seasons=("season", "nunique"), weeks_with_q=("q", "count"), **medians
    )
    return summary.loc[check.in_order(summary.index)].reset_index()


def beside_the_thesis(seed: int, **fishery: Any) -> pd.DataFrame:
    """Tables 20 and 32 as printed, and by the same method from a simulated fishery whose b is 0.

    `fishery` has further arguments of `simulate.weekly_fishery`.
    """
    landings, annual_f = simulate.weekly_fishery(seed, **fishery)
    with quietly():
        weekly = weekly_catchability(landings, simulate.M, annual_f, "paper")
    ours = density.fit(weekly).merge(density.correlations(weekly), on="age")
    theirs = tables_20_and_32().query(_WELL_SAMPLED)
    both = theirs.merge(ours, on="age", suffixes=("_printed", "_simulated"))
    return both[["age", "b_printed", "b_simulated", "correlation_printed", "correlation_simulated"]]


def paper() -> pd.DataFrame:
    """The ledger of Atran and Loesch (1995)."""
    truth = cohort.project(1e6, [0.1, 0, 0, 0, 0.2, 0, 0.1], simulate.M)
    solved = cohort.backward(truth.catch, simulate.M, terminal_f=0.1)
    exact = np.allclose(solved.abundance, truth.abundance)
    ends, _ = terminal.rise_map()
    errors = ends[np.isclose(ends["closing_effort"], 0.1)].set_index("annual_f")["first_week"] - 1
    rises = terminal.rises(terminal.on_monthly_effort(printed("menhaden_effort_1968", text=False)))
    december, january = (rises.xs(month, level="last_month") for month in ("Dec", "Jan"))
    computed = {
        "Equations 1 to 7: abundance through runs of zero catches": "recovered"
        if exact
        else "lost",
        "Weekly M": ANNUAL_M / 52,
        "Terminal F: the error in the first week's q": (
            f"{errors[1]:.0%} at an annual F of 1, and {errors[3]:.0%} at 3"
        ),
        "Partial availability: the first week's q": (
            min(_early_shares()) > 1,
            early_q_of_a_late_stock(),
        ),
        "Ages at which Friedman's test is significant": _significant(30),
        "Figure 1": (
            f"{december.min():.1f} to {december.max():.1f} times with landings to December, and "
            f"{january.min():.1f} to {january.max():.0f} to January"
        ),
    }
    return ledger("Atran and Loesch 1995", computed)


def thesis(seed: int = 1968) -> pd.DataFrame:
    """The ledger of the thesis: its calendar of weeks (PTUs), its P values and its claims.

    `seed` is that of the simulated studies whose results stand beside Tables 20 and 32.
    """
    source = "Atran thesis"
    spans = zip(_spans(printed("thesis_table_01")), _spans(ptu_table()), strict=True)
    weeks = [
        judge(source, f"Table 1: PTU {number}", theirs, ours)
        for number, (theirs, ours) in enumerate(spans, start=1)
    ]
    note = "From the printed chi-square and degrees of freedom."
    p_values = [
        judge(source, f"Table {number}: P of age {row.age}", row.p, row.p_recomputed, note)
        for number in (30, 31)
        for row in friedman_table(number).itertuples()
    ]
    # The correlations are negative, so the largest is the weakest.
    correlations = printed("thesis_table_32", text=False).query(_WELL_SAMPLED)["correlation"]
    studies = with_a_known_b(seed)
    by_f = against_the_assessment()["rank_correlation"]
    computed: dict[str, Any] = {
        "Table 20: ln a and b": _for_each_true_b(studies, "b"),
        "Table 32: correlations": _for_each_true_b(studies, "correlation"),
        "Figure 5": f"{by_f.min():.2f} to {by_f.max():.2f}",
        "Ages at which q differs between years": _significant(30),
        "Weekly M as the annual 0.45 over 53 weeks": ANNUAL_M / 53,
        "Ages at which residuals differ between years": _significant(31),
        "Weakest correlation with over 100 points": correlations.max(),
        "Strongest correlation with over 100 points": correlations.min(),
    }
    for age, alike in orders_of_years().dropna()[["age", "rank_correlation"]].to_numpy():
        item = f"Order of years in Figures 5 and 6, age {age}"
        computed[item] = (alike >= _LITTLE_CHANGE, f"{alike:.2f}")
    return ledger(source, computed, weeks, p_values)


def _for_each_true_b(studies: pd.DataFrame, name: str) -> str:
    ranges = (f"{mean_range(studies, b, name)} for a true b of {b:g}" for b in menhaden.TRUE_B)
    return "; ".join(ranges)


def _spans(weeks: pd.DataFrame) -> pd.Series:
    return weeks["earliest"] + " to " + weeks["latest"]


def _significant(number: int) -> str:
    """The ages at which the Friedman test of Table 30 or 31 rejects at 5%."""
    return " ".join(friedman_table(number).query("p_recomputed < 0.05")["age"])
