"""Leslie's and DeLury's regressions."""

import numpy as np
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import Interval, f_cutoff, fieller
from catchq.depletion import _common as common
from catchq.depletion._common import Depletion
from catchq.errors import NotEstimable

_CIRCLE = np.exp(2j * np.pi * np.arange(2000) / 2000)


def leslie(
    catch: ArrayLike, effort: ArrayLike, ricker: bool = False, *, removals: ArrayLike = 0.0
) -> Depletion:
    """Regress catch per effort on the catch so far: ``C/f = q (N0 - K)``.

    The interval is Fieller's, and the standard error of N0 is Seber's.

    Parameters
    ----------
    catch, effort
        By pass, in order of time.
    ricker
        Add half of each pass's own removals to K.
    removals
        Taken during each pass by other gears. They count toward K, but not toward C/f.
    """
    catch, effort, removed = _checked(catch, effort, removals)
    fished = effort > 0
    before = so_far(removed, ricker)
    line = _Line(before[fished], catch[fished] / effort[fished])
    n0 = line.intercept / line.q
    centre = n0 - line.x.mean()  # the mean catch per effort over q, which are independent
    variances = np.diag([line.variance / len(line.x), line.variance / line.sxx])
    lower, upper = np.add(fieller(centre * line.q, line.q, variances, line.df), line.x.mean())
    se = np.sqrt(line.variance * (1 / len(line.x) + centre**2 / line.sxx)) / line.q
    expected = np.maximum(effort * line.q * (n0 - before), 0.0)
    return _result(line, n0, se, (lower, upper), catch, expected, removed.sum())


def delury(
    catch: ArrayLike, effort: ArrayLike, ricker: bool = False, *, removals: ArrayLike = 0.0
) -> Depletion:
    """Regress log catch per effort on the effort so far: ``ln(C/f) = ln(q N0) - q E``.

    Arguments are as in `leslie`; other removals count as the effort that would have taken them.
    The interval is a profile of the sum of squares. Without `ricker` the estimate runs low when
    a pass takes a large share, so the interval then spans that of Ricker's form too.
    """
    catch, effort, removed = _checked(catch, effort, removals)
    fished = effort > 0
    if (empty := (catch == 0) & (fished | (removed > 0))).any():
        raise NotEstimable(
            f"pass {empty.argmax() + 1} has a zero catch, and DeLury's method takes its logarithm"
        )
    spent = (effort * removed)[fished] / catch[fished]
    y = np.log(catch[fished] / effort[fished])
    line = _Line(so_far(spent, ricker), y)
    n0 = np.exp(line.intercept) / line.q
    intervals = [line.delury_interval()]
    if not ricker:
        try:
            intervals.append(_Line(so_far(spent, True), y).delury_interval())
        except NotEstimable:
            intervals.append((n0, np.inf))
    se = n0 * np.sqrt(line.variance * (1 / len(y) + (line.x.mean() - 1 / line.q) ** 2 / line.sxx))
    expected = np.zeros_like(catch)
    expected[fished] = effort[fished] * np.exp(line.intercept - line.q * line.x)
    interval = (np.min(intervals), np.max(intervals))
    return _result(line, n0, se, interval, catch, expected, removed.sum())


def so_far(amounts: Floats, ricker: bool = False) -> Floats:
    """The sum before each pass, or with `ricker` up to its middle."""
    return np.concatenate([[0.0], amounts.cumsum()[:-1]]) + (amounts / 2 if ricker else 0.0)


def _checked(catch: ArrayLike, effort: ArrayLike, removals: ArrayLike) -> tuple[Floats, ...]:
    catch, effort = common.checked(catch, effort)
    return catch, effort, catch + check.series(removals, "removals", "pass", len(catch))


class _Line:
    """A falling straight line, by least squares. An exact fit has an infinite variance."""

    def __init__(self, x: Floats, y: Floats) -> None:
        if np.ptp(x) == 0:
            raise NotEstimable(common.NO_DEPLETION)
        self.x, self.df, self.level, across = x, len(x) - 2, float(y.mean()), x - x.mean()
        self.sxx = float(across @ across)
        self.q = -float(across @ y) / self.sxx
        if self.q * x.max() <= 1e-10 * np.abs(y).max():
            raise NotEstimable(common.NO_DEPLETION)
        self.intercept = self.level + self.q * float(x.mean())
        miss = y - self.level + self.q * across
        exact = self.df < 1 or miss @ miss < 1e-20 * (y @ y)
        self.variance = np.inf if exact else float(miss @ miss) / self.df

    def delury_interval(self) -> Interval:
        """The profile: the extremes of N0 round the ellipse of lines that are just not rejected."""
        if self.variance == np.inf:
            return 0.0, np.inf
        reach = self.variance * f_cutoff(self.df)
        q = self.q + np.sqrt(reach / self.sxx) * _CIRCLE.real
        level = self.level + np.sqrt(reach / len(self.x)) * _CIRCLE.imag
        ln_n0 = (level + q * self.x.mean())[q > 0] - np.log(q[q > 0])
        bounded = q.min() > 0 and ln_n0.max() < self.intercept - np.log(self.q) + common.LARGEST
        return float(np.exp(ln_n0.min())), float(np.exp(ln_n0.max())) if bounded else np.inf


def _result(
    line: _Line,
    n0: float,
    se: float,
    interval: Interval,
    catch: Floats,
    expected: Floats,
    total: float,
) -> Depletion:
    flags = [common.NO_SCATTER] if line.variance == np.inf else []
    upper = np.inf if interval[1] <= total else interval[1]
    interval = (float(max(interval[0], total)), float(upper))
    if n0 < total * (1 - 1e-9):
        flags.append(f"The line gives N0 = {n0:.4g}, so N0 is put at the total removed.")
    n0 = float(max(n0, total))
    reach = float(
        np.sqrt(f_cutoff(line.df) * line.variance / line.sxx)
    )  # Student's t, of the slope
    return Depletion(
        n0,
        float(se),
        interval,
        expected,
        q=line.q,
        q_se=float(np.sqrt(line.variance / line.sxx)),
        chi_square=common.pearson(catch, expected) if common.are_counts(catch, None) else None,
        df=line.df,
        flags=common.flagged(flags, n0, se, interval, total),
        q_interval=(max(line.q - reach, 0.0), line.q + reach),
    )
