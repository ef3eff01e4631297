"""Rank tests of whether seasons differ, with seasons as treatments and weeks as blocks.

Within each week the seasons are ranked, so whatever all seasons share in that week drops out. Both
tests then ask whether some seasons rank high more often than chance allows. They take the weeks as
independent; `catchq.seasons` has tests that do not.
"""

from __future__ import annotations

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
from catchq.weekly import MAKER

__all__ = ["RankTest", "compare_seasons", "friedman", "multiple_comparisons", "skillings_mack"]

ENOUGH_WEEKS = 5  # complete weeks for Friedman's test; seasons are dropped to reach this many
_MOST_NAMED = 100  # seasons in a note
_ZERO_EIGENVALUE = 1e-10  # one below this share of the largest is rounding error


@dataclass(frozen=True, repr=False)
class RankTest(Result):
    """A chi-square test.

    Attributes
    ----------
    statistic
        The test's chi-square.
    df
        Its degrees of freedom.
    """

    _ESTIMATES = ("statistic",)
    _DETAILS = ("df", "p_value")

    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        """P of the test: small where the treatments differ."""
        return float(stats.chi2.sf(self.statistic, self.df))


def friedman(values: ArrayLike) -> RankTest:
    """Friedman's test on a complete array [block, treatment], corrected for ties.

    Parameters
    ----------
    values
        [block, treatment], such as [week, season]. Only the order within a block matters.

    Returns
    -------
    RankTest
        ``statistic``, ``df`` and ``p_value``.

    References
    ----------
    Friedman (1937).

    Examples
    --------
    >>> from catchq import ranks
    >>> round(ranks.friedman([[1, 2, 3], [4, 5, 6], [2, 1, 3]]).statistic, 2)
    4.67
    """
    table = _blocks(values)
    if np.isnan(table).any():
        raise InputError("Friedman's test needs complete blocks; Skillings-Mack does not")
    # With k treatments, and d each rank less the mean rank (k + 1) / 2:
    #     statistic = (k - 1) sum over treatments of (sum over blocks of d)^2 / sum of all d^2
    # Ties make the divisor smaller, which is the correction for them.
    k = table.shape[1]
    centred = stats.rankdata(table, axis=1) - (k + 1) / 2
    if not centred.any():
        raise NotEstimable("too little data: every block is tied")
    statistic = (k - 1) * (centred.sum(0) ** 2).sum() / (centred**2).sum()
    return RankTest(float(statistic), df=k - 1)


def skillings_mack(values: ArrayLike) -> RankTest:
    """The Skillings-Mack test on an array [block, treatment], with NaN for what is missing.

    On complete blocks without ties it equals Friedman's. Ties take their mean rank, and the
    variance is not corrected for them.

    Parameters
    ----------
    values
        [block, treatment], such as [week, season]. Only the order within a block matters.

    Returns
    -------
    RankTest
        ``statistic``, ``df`` and ``p_value``.

    References
    ----------
    Skillings and Mack (1981).

    Examples
    --------
    >>> from catchq import ranks
    >>> round(ranks.skillings_mack([[1, 2, 3], [4, 5, float("nan")], [2, 1, 3]]).statistic, 2)
    3.25
    """
    table = _blocks(values)
    can_be_ranked = (~np.isnan(table)).sum(1) > 1
    table = _blocks(table[can_be_ranked])
    seen = (~np.isnan(table)).astype(float)

    # For each treatment, with s the number of values in a block:
    #     A = sum over blocks of sqrt(12 / (s + 1)) (rank - (s + 1) / 2)
    size = seen.sum(1, keepdims=True)
    centred = stats.rankdata(table, axis=1, nan_policy="omit") - (size + 1) / 2
    sums = np.nansum(np.sqrt(12 / (size + 1)) * centred, axis=0)

    # The covariance of two treatments' A is minus the number of blocks that they share, and each
    # row of the matrix adds up to 0. So it is singular, and statistic = A' pseudo-inverse A.
    shared_blocks = seen.T @ seen
    covariance = np.diag(shared_blocks.sum(1)) - shared_blocks
    inverse = np.linalg.pinv(covariance, rcond=_ZERO_EIGENVALUE, hermitian=True)
    matrix_rank = round(np.trace(inverse @ covariance))
    return RankTest(float(sums @ inverse @ sums), df=matrix_rank)


def compare_seasons(weekly: pd.DataFrame, value: str = "q") -> pd.DataFrame:
    """Both tests of `value`, one row an age.

    Friedman's test uses the weeks that every season has. If there are fewer than five, the
    sparsest seasons are dropped until there are. Skillings-Mack uses every week that two seasons
    share.

    Parameters
    ----------
    weekly
        The table of `catchq.weekly.weekly_catchability`.
    value
        The column to use, such as ``"q"`` or ``"residual"``.

    Returns
    -------
    pandas.DataFrame
        A row an age. A test with too little data is blank.

        - ``age``: its label.
        - ``seasons``, ``weeks``: how many of each entered Friedman's test.
        - ``chi_square``, ``df``, ``p``: Friedman's statistic, its degrees of freedom and its P.
        - ``sm_chi_square``, ``sm_df``, ``sm_p``: the same for the Skillings-Mack test.
        - ``note``: what Friedman's test left out, or why it could not be made.

    References
    ----------
    Atran's thesis; Friedman (1937); Skillings and Mack (1981).

    Examples
    --------
    >>> from catchq import ranks, simulate, weekly
    >>> landings, annual_f = simulate.weekly_fishery()  # simulated
    >>> table = weekly.weekly_catchability(landings.query("age == 2"), 0.0087, annual_f, "annual_f")
    >>> ranks.compare_seasons(table)["chi_square"].round(1).tolist()
    [33.6]
    """
    weekly = check.table_with(weekly, "season", "age", "week", value, made_by=MAKER)
    rows = []
    for age, table in _tables(weekly, value).items():
        complete = _complete(table)
        row: dict[str, Any] = {"age": age}
        try:
            test = friedman(complete)
            row |= {"seasons": complete.shape[1], "weeks": len(complete)}
            row |= {"chi_square": test.statistic, "df": test.df, "p": test.p_value}
            note = f"{len(table) - len(complete)} incomplete weeks left out"
            seasons = check.in_order(weekly["season"])
            dropped = [season for season in seasons if season not in complete.columns]
            if dropped:
                note += f", and seasons {check.listed(dropped, _MOST_NAMED)}"
        except NotEstimable as error:
            note = str(error)
        try:
            test = skillings_mack(table)
            row |= {"sm_chi_square": test.statistic, "sm_df": test.df, "sm_p": test.p_value}
        except NotEstimable:
            pass  # then Friedman's test failed too, and the note says why
        rows.append(row | {"note": note})
    of_friedman = ["seasons", "weeks", "chi_square", "df", "p"]
    of_skillings_mack = ["sm_chi_square", "sm_df", "sm_p"]
    return pd.DataFrame(rows, columns=["age", *of_friedman, *of_skillings_mack, "note"])


def multiple_comparisons(
    weekly: pd.DataFrame, value: str = "q", alpha: float = 0.05
) -> pd.DataFrame:
    """Seasons in order of rank sum, for each age whose Friedman test is significant.

    Two sums differ when they are at least ``q(alpha, k, inf) sqrt(n k (k + 1) / 12)`` apart,
    where q is the studentized range, for k seasons and n weeks.

    Parameters
    ----------
    weekly
        The table of `catchq.weekly.weekly_catchability`.
    value
        The column to use, such as ``"q"`` or ``"residual"``.
    alpha
        The level of the test, for all pairs together.

    Returns
    -------
    pandas.DataFrame
        A row for each age and season, from the lowest rank sum up.

        - ``age``, ``season``: the row's labels.
        - ``rank_sum``: the sum of the season's ranks, over the weeks of Friedman's test.
        - ``critical_difference``: the least difference between two rank sums that is significant.
        - ``same_up_to``: the highest season that does not differ from the row's own.

    References
    ----------
    Atran's thesis; Hollander and Wolfe (1973).

    Examples
    --------
    >>> from catchq import ranks, simulate, weekly
    >>> landings, annual_f = simulate.weekly_fishery()  # simulated
    >>> table = weekly.weekly_catchability(landings.query("age == 2"), 0.0087, annual_f, "annual_f")
    >>> table.loc[table["season"] == 1970, "q"] *= 3
    >>> int(ranks.multiple_comparisons(table)["season"].iloc[-1])  # the highest
    1970
    """
    alpha = check.number(alpha, "alpha")
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha:g}")
    weekly = check.table_with(weekly, "season", "age", "week", value, made_by=MAKER)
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
            not_clearly_higher = sums.index[sums - total < critical]
            rows.append((age, season, total, critical, not_clearly_higher[-1]))
    names = ["age", "season", "rank_sum", "critical_difference", "same_up_to"]
    return pd.DataFrame(rows, columns=names)


@cache
def _studentized_range(alpha: float, k: int) -> float:
    """The range of k standard normal values that is exceeded with probability `alpha`."""
    return float(stats.studentized_range.isf(alpha, k, np.inf))


def _blocks(values: ArrayLike) -> Floats:
    """`values` as an array [block, treatment], with at least two of each."""
    table = check.floats(values, "values")
    if table.ndim != 2:
        raise InputError(f"values must be an array [block, treatment], not shape {table.shape}")
    if min(table.shape) < 2:
        raise NotEstimable("too little data: the test needs two seasons that share two weeks")
    return table


def _tables(weekly: pd.DataFrame, value: str) -> dict[Any, pd.DataFrame]:
    """A table [week, season] for each age."""
    known = weekly.dropna(subset=value)
    tables = {}
    for age in check.in_order(weekly["age"]):
        rows = known[known["age"] == age]
        tables[age] = rows.pivot_table(value, index="week", columns="season", sort=False)
    return tables


def _complete(table: pd.DataFrame) -> pd.DataFrame:
    """A part of `table` [week, season] with nothing missing.

    The sparsest seasons are dropped, one at a time, until the rest share `ENOUGH_WEEKS`. If even
    the two fullest do not, all seasons are kept, with whatever weeks they share.
    """
    fullest = table.count().sort_values(ascending=False, kind="stable").index
    for k in range(len(fullest), 1, -1):
        complete = table.loc[:, table.columns.isin(fullest[:k])].dropna()
        if len(complete) >= ENOUGH_WEEKS:
            return complete
    return table.dropna()
