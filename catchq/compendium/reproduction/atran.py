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
_WELL_SAMPLED = "points > 100"  # the ages of which the thesis's claims on correlation are made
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
    both = theirs.query(_WELL_SAMPLED).merge(ours, on="age", suffixes=("_printed", "_simulated"))
    return both[["age", "b_printed", "b_simulated", "correlation_printed", "correlation_simulated"]]


def paper() -> pd.DataFrame:
    """The ledger of Atran and Loesch (1995)."""
    computed = {
        "Weekly M": ANNUAL_M / 52,
        "Ages at which Friedman's test is significant": _significant(30),
    }
    return ledger("Atran and Loesch 1995", computed)


def thesis() -> pd.DataFrame:
    """The ledger of the thesis: its calendar of weeks (PTUs), its P values and its claims."""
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
    changes_with_age = printed("thesis_table_20", text=False)[["ln_a", "b"]].diff().dropna()
    falls = (changes_with_age < 0).all(axis=None)
    computed = {
        "Weekly M as the annual 0.45 over 53 weeks": ANNUAL_M / 53,
        "Ages at which residuals differ between years": _significant(31),
        "Weakest correlation with over 100 points": correlations.max(),
        "Strongest correlation with over 100 points": correlations.min(),
        "ln a and b decrease with age": "yes" if falls else "no",
    }
    return ledger(source, computed, weeks, p_values)


def _spans(weeks: pd.DataFrame) -> pd.Series:
    return weeks["earliest"] + " to " + weeks["latest"]


def _significant(number: int) -> str:
    """The ages at which the Friedman test of Table 30 or 31 rejects at 5%."""
    return " ".join(friedman_table(number).query("p_recomputed < 0.05")["age"])
