"""Small least-squares fits, profile-likelihood limits, and the cut-offs that go with them."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import optimize, stats
from scipy.linalg.lapack import dposv

from catchq._core.checks import Floats

LEVEL = 0.95
CHI_SQUARE = float(stats.chi2.ppf(LEVEL, 1))

Interval = tuple[float, float]


@cache
def f_cutoff(df: int) -> float:
    """The cut-off that replaces CHI_SQUARE where the variance is estimated on `df` degrees."""
    return float(stats.f.ppf(LEVEL, 1, df)) if df > 0 else np.inf


def least_squares(
    residual: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    lower: Floats,
    upper: Floats,
    steps: int = 300,
) -> tuple[Floats, float, bool]:
    """The nearest minimum within bounds, its sum of squares, and whether the search settled.

    `residual` gives the misses and their Jacobian, and equal bounds fix a parameter. This is
    Levenberg and Marquardt's method. A profile makes hundreds of these small fits, on which
    SciPy's bounded solver spends most of its time in checks.
    """
    x = np.clip(start, lower, upper)
    miss, slopes = residual(x)
    least, damping, identity = float(miss @ miss), 1e-3, np.eye(len(x))
    for _ in range(steps):
        gradient = miss @ slopes
        free = np.where(gradient > 0, x > lower, x < upper)
        moving, gradient = slopes * free, gradient * free
        _, step, singular = dposv(moving.T @ moving + damping * identity, -gradient)
        promised = float(step @ (damping * step - gradient))
        if not singular and promised <= 1e-12 * least + 1e-28:
            return x, least, True
        trial = np.minimum(np.maximum(x + step, lower), upper)
        found = residual(trial)
        gain = least - (squares := float(found[0] @ found[0]))
        if gain > 0 and not singular:
            damping *= max(0.1, 1 - (2 * min(gain / promised, 1) - 1) ** 3)
            x, (miss, slopes), least = trial, found, squares
        else:
            damping *= 5
    return x, least, False


def profile_limits(
    excess: Callable[[float], float],
    best: float,
    bounds: Interval,
    cutoff: float,
    step: float,
    beyond: Interval | None = None,
    precision: float = 1e-7,
) -> Interval:
    """Where `excess`, the profiled misfit above its minimum at `best`, reaches `cutoff`.

    The search walks out from `best` in doubling steps. A side that stays under the cut-off all
    the way to its bound gets that side of `beyond`, or else the bound itself. A limit is found
    to `precision` times `step`.
    """
    limits = []
    for bound, otherwise in zip(bounds, beyond or bounds, strict=True):
        inner, reach, limit = best, step, otherwise
        while inner != bound and cutoff < np.inf:
            outer = (
                bound if reach >= abs(bound - best) else best + math.copysign(reach, bound - best)
            )
            if excess(outer) > cutoff:

                def over(x: float, inner: float = inner) -> float:
                    return -cutoff if x == inner else min(excess(x), 10 * cutoff) - cutoff

                limit = optimize.brentq(over, inner, outer, xtol=precision * step)
                break
            inner, reach = outer, 2 * reach
        limits.append(float(limit))
    return limits[0], limits[1]


def exp_interval(limits: Interval, scale: float = 1.0) -> Interval:
    return float(scale * np.exp(limits[0])), float(scale * np.exp(limits[1]))


def weighted_quantiles(values: Floats, weight: Floats, shares: Sequence[float]) -> Floats:
    """Quantiles of points on a grid or in a sample, with each point's weight spread about it."""
    distinct, place = np.unique(values, return_inverse=True)
    mass = np.bincount(place, weight) / weight.sum()
    return np.interp(shares, mass.cumsum() - mass / 2, distinct)


def fieller(top: float, bottom: float, covariance: np.ndarray, df: int) -> Interval:
    """Fieller's interval for top / bottom, given their covariance on `df` degrees of freedom.

    Where `bottom` may be zero, it is the unbounded stretch that holds the ratio itself.
    """
    if not df > 0 or not np.isfinite(covariance).all():
        return -np.inf, np.inf
    (c, b), (_, a) = np.outer((top, bottom), (top, bottom)) - f_cutoff(df) * covariance
    if a == 0 or (a < 0 and b * b <= a * c):
        return -np.inf, np.inf
    low, high = sorted((b + np.array([-1, 1]) * np.sqrt(max(b * b - a * c, 0.0))) / a)
    if a > 0:
        return float(low), float(high)
    return (float(high), np.inf) if top / bottom >= high else (-np.inf, float(low))
