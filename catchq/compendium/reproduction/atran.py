"""What can be checked in the paper and the thesis without their data."""

import pandas as pd

from catchq import density, simulate
from catchq._core import calendar
from catchq._core import checks as check
from catchq.compendium.reproduction import judge, ledger, printed
from catchq.errors import quietly
from catchq.ranks import RankTest
from catchq.weekly import weekly_catchability

ANNUAL_M = 0.45
ptu_table = calendar.ptu_table


def friedman_table(number: int) -> pd.DataFrame:
    """Table 30 or 31 as printed, with P computed again from its chi-square."""
    table = printed(f"thesis_table_{number}")
    tests = (RankTest(float(row.chi_square), int(row.df)) for row in table.itertuples())
    return table.assign(p_recomputed=[test.p_value for test in tests])


def by_age(table: pd.DataFrame, *values: str) -> pd.DataFrame:
    """A summary of the long tables, which the thesis prints in full."""
    medians = {name: (name, "median") for name in values}
    summary = table.groupby("age").agg(
        seasons=("season", "nunique"), weeks_with_q=("q", "count"), **medians
    )
    return summary.loc[check.in_order(summary.index)].reset_index()


def beside_the_thesis(seed: int) -> pd.DataFrame:
    """Tables 20 and 32 as printed, and by the same method from a simulated fishery whose b is 0."""
    landings, annual_f = simulate.weekly_fishery(seed)
    with quietly():
        weekly = weekly_catchability(landings, simulate.M, annual_f, "paper")
    ours = density.fit(weekly).merge(density.correlations(weekly), on="age")
    theirs = printed("thesis_table_20", text=False).merge(printed("thesis_table_32", text=False))
    both = theirs.query("points > 100").merge(ours, on="age", suffixes=("_printed", "_simulated"))
    names = [f"{v}_{side}" for v in ("b", "correlation") for side in ("printed", "simulated")]
    return both[["age", *names]]


def paper() -> pd.DataFrame:
    computed = {
        "Weekly M": ANNUAL_M / 52,
        "Ages at which Friedman's test is significant": _significant(30),
    }
    return ledger("Atran and Loesch 1995", computed)


def thesis() -> pd.DataFrame:
    source = "Atran thesis"
    spans = (
        t["earliest"] + " to " + t["latest"] for t in (printed("thesis_table_01"), ptu_table())
    )
    weeks = [
        judge(source, f"Table 1: PTU {i + 1}", *pair)
        for i, pair in enumerate(zip(*spans, strict=True))
    ]
    note = "From the printed chi-square and degrees of freedom."
    p_values = [
        judge(source, f"Table {number}: P of age {row.age}", row.p, row.p_recomputed, note)
        for number in (30, 31)
        for row in friedman_table(number).itertuples()
    ]
    correlations = printed("thesis_table_32", text=False).query("points > 100")["correlation"]
    falls = (
        printed("thesis_table_20", text=False)[["ln_a", "b"]].diff().dropna().lt(0).all(axis=None)
    )
    computed = {
        "Weekly M as the annual 0.45 over 53 weeks": ANNUAL_M / 53,
        "Ages at which residuals differ between years": _significant(31),
        "Weakest correlation with over 100 points": correlations.max(),
        "Strongest correlation with over 100 points": correlations.min(),
        "ln a and b decrease with age": "yes" if falls else "no",
    }
    return ledger(source, computed, weeks, p_values)


def _significant(number: int) -> str:
    return " ".join(friedman_table(number).query("p_recomputed < 0.05")["age"])
