"""Rank tests of whether seasons differ, with seasons as treatments and weeks as blocks."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.results import Result
from catchq.errors import InputError, NotEstimable

__all__ = ["RankTest", "compare_seasons", "friedman", "multiple_comparisons", "skillings_mack"]

ENOUGH_WEEKS = 5


@dataclass(frozen=True, repr=False)
class RankTest(Result):
    """A chi-square test."""

    _ESTIMATES = ("statistic",)
    _DETAILS = ("df", "p_value")

    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        return float(stats.chi2.sf(self.statistic, self.df))


def friedman(values: ArrayLike) -> RankTest:
    """Friedman's test on a complete array [block, treatment], corrected for ties."""
    table = _blocks(values)
    if np.isnan(table).any():
        raise InputError("Friedman's test needs complete blocks; Skillings-Mack does not")
    k = table.shape[1]
    centred = stats.rankdata(table, axis=1) - (k + 1) / 2
    if not centred.any():
        raise NotEstimable("too little data: every block is tied")
    return RankTest(float((k - 1) * (centred.sum(0) ** 2).sum() / (centred**2).sum()), k - 1)


def skillings_mack(values: ArrayLike) -> RankTest:
    """The Skillings-Mack test on an array [block, treatment], with NaN for what is missing.

    On complete blocks without ties it equals Friedman's. Ties take their mean rank.
    """
    table = _blocks(values)
    table = _blocks(table[(~np.isnan(table)).sum(1) > 1])
    seen = (~np.isnan(table)).astype(float)
    size = seen.sum(1, keepdims=True)
    centred = stats.rankdata(table, axis=1, nan_policy="omit") - (size + 1) / 2
    sums = np.nansum(np.sqrt(12 / (size + 1)) * centred, axis=0)
    together = seen.T @ seen
    covariance = np.diag(together.sum(1)) - together
    inverse = np.linalg.pinv(covariance, rcond=1e-10, hermitian=True)
    return RankTest(float(sums @ inverse @ sums), round(np.trace(inverse @ covariance)))


def compare_seasons(weekly: pd.DataFrame, value: str = "q") -> pd.DataFrame:
    """Both tests of `value`, one row an age.

    Friedman's test uses the weeks that every season has. If there are fewer than five, the
    sparsest seasons are dropped until there are. ``note`` says what was left out, or that
    there is too little data. Skillings-Mack uses every week that two seasons share.
    """
    rows = []
    for age, table in _tables(weekly, value).items():
        complete = _complete(table)
        row: dict[str, Any] = {"age": age}
        try:
            test = friedman(complete)
            row |= {"seasons": complete.shape[1], "weeks": len(complete)}
            row |= {"chi_square": test.statistic, "df": test.df, "p": test.p_value}
            note = f"{len(table) - len(complete)} incomplete weeks left out"
            if dropped := [s for s in check.in_order(weekly["season"]) if s not in complete]:
                note += f", and seasons {check.listed(dropped, 100)}"
        except NotEstimable as error:
            note = str(error)
        try:
            test = skillings_mack(table)
            row |= {"sm_chi_square": test.statistic, "sm_df": test.df, "sm_p": test.p_value}
        except NotEstimable:
            pass  # then Friedman's test failed too, and the note says why
        rows.append(row | {"note": note})
    names = "age seasons weeks chi_square df p sm_chi_square sm_df sm_p note".split()  # noqa: SIM905
    return pd.DataFrame(rows, columns=names)


def multiple_comparisons(
    weekly: pd.DataFrame, value: str = "q", alpha: float = 0.05
) -> pd.DataFrame:
    """Seasons in order of rank sum, for each age whose Friedman test is significant.

    Two sums differ when they are at least ``q(alpha, k, inf) sqrt(n k (k + 1) / 12)`` apart,
    where q is the studentized range. ``same_up_to`` is the highest season that does not differ
    from the row's own.
    """
    if not 0 < (alpha := check.number(alpha, "alpha")) < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha:g}")
    rows = []
    for age, table in _tables(weekly, value).items():
        complete = _complete(table)
        try:
            if friedman(complete).p_value >= alpha:
                continue
        except NotEstimable:
            continue
        n, k = complete.shape
        critical = _studentized_range(alpha, k) * np.sqrt(n * k * (k + 1) / 12)
        sums = complete.rank(axis=1).sum().sort_values(kind="stable")
        for season, total in sums.items():
            rows.append((age, season, total, critical, sums.index[sums - total < critical][-1]))
    names = ["age", "season", "rank_sum", "critical_difference", "same_up_to"]
    return pd.DataFrame(rows, columns=names)


@cache
def _studentized_range(alpha: float, k: int) -> float:
    return float(stats.studentized_range.isf(alpha, k, np.inf))


def _blocks(values: ArrayLike) -> Floats:
    table = check.floats(values, "values")
    if table.ndim != 2:
        raise InputError(f"values must be an array [block, treatment], not shape {table.shape}")
    if min(table.shape) < 2:
        raise NotEstimable("too little data: the test needs two seasons that share two weeks")
    return table


def _tables(weekly: pd.DataFrame, value: str) -> dict[Any, pd.DataFrame]:
    """A table [week, season] for each age."""
    known = weekly.dropna(subset=value)
    return {
        age: known[known["age"] == age].pivot_table(value, "week", "season", sort=False)
        for age in check.in_order(weekly["age"])
    }


def _complete(table: pd.DataFrame) -> pd.DataFrame:
    fullest = table.count().sort_values(ascending=False, kind="stable").index
    for k in range(len(fullest), 1, -1):
        complete = table.loc[:, table.columns.isin(fullest[:k])].dropna()
        if len(complete) >= ENOUGH_WEEKS:
            return complete
    return table.dropna()
