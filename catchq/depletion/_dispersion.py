"""How much more than counts do catches vary, judged from many short series together?

A series of three passes has one degree of freedom to spare, which says next to nothing. Forty of
them say a good deal, unless one is so odd that it swamps the rest. So the odd ones are found first,
and set aside.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import xlogy

from catchq._core.checks import Floats
from catchq.depletion import _common as common
from catchq.depletion._conditional import expected_catches

ODD = 0.01  # the chance that any series of a sound survey is set aside, by Bonferroni's rule
FEWEST = 4  # series, for one of them to stand out from the rest


@dataclass(frozen=True)
class Misfits:
    """Each series against its own best fit of one capture rate. An array has a value a series."""

    pearson: Floats
    df: np.ndarray  # passes less two; 0 where the series says nothing of dispersion
    odd: np.ndarray  # whether it is set aside
    own: Floats  # the dispersion that it alone shows

    def pooled(self) -> tuple[float, int]:
        """Pearson's statistic and its df, added over the series that are not odd."""
        used = ~self.odd & (self.df > 0)
        return float(self.pearson[used].sum()), int(self.df[used].sum())


def misfits(series: Sequence[tuple[Floats, Floats]]) -> Misfits:
    """From the catch and the effort of each series of counts."""
    pearson, deviance, spare, falls = np.zeros((4, len(series)))
    for i, (expected, rate) in enumerate(expected_catches(series)):
        catch, effort = series[i]
        pearson[i] = common.pearson(catch, expected)
        deviance[i] = 2 * xlogy(catch, catch / np.where(expected > 0, expected, 1)).sum()
        falls[i] = 0 < rate < np.inf
        # A series that does not fall is fitted as level, and so has no rate estimated from it.
        if catch.any() and rate < np.inf:
            spare[i] = np.count_nonzero(effort) - (2 if falls[i] else 1)
    df = (spare * falls).astype(int)
    return Misfits(pearson, df, _odd(deviance, spare), pearson / np.maximum(spare, 1))


def _odd(deviance: Floats, df: Floats) -> np.ndarray:
    """The series that stray far beyond the scatter of the others.

    The deviance is used because Pearson's statistic is often large by chance where a pass expects
    less than one animal. The others' scatter is taken from their median, which the odd ones cannot
    move. A median holds about 0.37 of the information in a mean, and the test's df allow for that.
    """
    tested = df > 0
    odd = np.zeros(len(df), bool)
    # Two passes that fall fit exactly, which shows that they are sound but not how they scatter.
    if len(df) < FEWEST or not tested.any():
        return odd
    scatter, scatter_df = 1.0, np.inf
    if tested.mean() > 0.5:
        typical = np.median(deviance[tested] / stats.chi2.median(df[tested]))
        if typical > 1:
            scatter, scatter_df = typical, 0.37 * df.sum()
    ratio = deviance[tested] / df[tested] / scatter
    chance = stats.f.sf(ratio, df[tested], min(scatter_df, 1e6))
    odd[tested] = chance < ODD / len(df)
    return odd
