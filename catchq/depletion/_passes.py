"""Estimators for passes of equal effort.

With k passes, T is the total catch and X the sum over passes of the catch before each.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from catchq._core.checks import Floats
from catchq._core.likelihood import CHI_SQUARE, Interval
from catchq.depletion import _common as common
from catchq.depletion._common import Depletion
from catchq.depletion._conditional import q_limits
from catchq.depletion._regression import so_far
from catchq.errors import NotEstimable, doubt

LEVEL_CATCHES = (
    "The catches do not fall, so the estimate comes mostly from the prior. Trust only its lower "
    "limit."
)


def zippin(
    catch: ArrayLike,
    *,
    counts: bool | None = None,
    widen: bool = True,
    dispersion: float | None = None,
) -> Depletion:
    """The whole number that maximises the removal likelihood, in Carle and Strub's form.

    The standard error is Zippin's classical one. The interval is `moran`'s, widened by default.
    """
    catch, k, total, x = _summary(catch)

    def enough(n: float) -> bool:
        with np.errstate(divide="ignore"):
            return k * np.log1p(-total / (k * n - x)) < np.log1p(-total / (n + 0.5))

    return _result(catch, _first_whole(enough, catch, counts), counts, widen, dispersion)


def carle_strub(
    catch: ArrayLike,
    *,
    counts: bool | None = None,
    widen: bool = True,
    dispersion: float | None = None,
) -> Depletion:
    """Carle and Strub's (1978) whole-number estimate, with a flat prior on p.

    The standard error and interval are as in `zippin`. The prior gives an answer even for level
    catches, with a warning and no upper limit. Catches that rise by more than chance are refused.
    """
    catch, k, total, x = _summary(catch, level=True)

    def enough(n: float) -> bool:
        escapes = sum(math.log1p(-(total + 1) / (k * n - x + 2 + i)) for i in range(k))
        return escapes <= math.log1p(-total / (n + 1)) + 1e-14

    fit = _result(catch, _first_whole(enough, catch, counts), counts, widen, dispersion)
    return fit if _falls(k, total, x) else replace(fit, flags=doubt([LEVEL_CATCHES]) + fit.flags)


def moran(
    catch: ArrayLike,
    *,
    counts: bool | None = None,
    widen: bool = False,
    dispersion: float | None = None,
) -> Depletion:
    """Moran's maximum-likelihood estimate, with one capture probability for all passes.

    Parameters
    ----------
    catch
        By pass, in order of time.
    counts
        Whether the catches are counts of animals. By default, whole numbers are.
    widen
        Widen the profile interval for overdispersed counts, where there are five passes or more.
        Without it the limits are the classical ones. Weights always widen it.
    dispersion
        The variance of a catch over that of a count, where it is known from other sites.
    """
    catch = _summary(catch)[0]
    return _result(
        catch, common.likeliest_n0(catch, common.one_rate, counts), counts, widen, dispersion
    )


def schnute(
    catch: ArrayLike,
    *,
    counts: bool | None = None,
    widen: bool = False,
    dispersion: float | None = None,
) -> Depletion:
    """Schnute's (1983) estimate, in which the first pass has a capture probability of its own.

    ``p`` is that of the later passes. Arguments are as in `moran`.
    """
    catch, _ = common.checked(catch, least=3)
    if not catch[1:].any():
        return _result(catch, float(catch[0]), counts, widen, dispersion, own_first=True)
    _summary(catch[1:], " after the first pass")
    return _result(
        catch,
        common.likeliest_n0(catch, common.two_rates, counts),
        counts,
        widen,
        dispersion,
        own_first=True,
    )


def _summary(
    catch: ArrayLike, when: str = "", level: bool = False
) -> tuple[Floats, int, float, float]:
    catch, _ = common.checked(catch)
    k, total, x = len(catch), float(catch.sum()), float(so_far(catch).sum())
    # With no depletion, each animal caught is as likely to come from any pass.
    rise = (total * (k - 1) / 2 - x) / np.sqrt(total * (k * k - 1) / 12)
    if rise > np.sqrt(CHI_SQUARE) if level else not _falls(k, total, x):
        raise NotEstimable(common.NO_DEPLETION + when)
    return catch, k, total, x


def _falls(k: int, total: float, x: float) -> bool:
    return x > total * (k - 1) / 2 * (1 + 1e-12)


def _first_whole(enough: Callable[[float], bool], catch: Floats, counts: bool | None) -> float:
    """The least stock, counting up from the total catch, that is `enough`."""
    if (catch % 1).any() or counts is False:
        raise NotEstimable("this method counts animals, and the catches are not whole counts")
    total = float(catch.sum())
    low, high = -1, 0
    while not enough(total + high):
        low, high = high, 2 * high + 1
        if high > total * np.exp(common.LARGEST):
            raise NotEstimable(common.NO_DEPLETION)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(total + middle) else (middle, high)
    return total + high


def _result(
    catch: Floats,
    n0: float,
    counts: bool | None,
    widen: bool,
    dispersion: float | None,
    own_first: bool = False,
) -> Depletion:
    total, alike = float(catch.sum()), catch[int(own_first) :]
    k, stock = len(alike), n0 - total + alike.sum()
    p = (
        float(alike.sum() / (alike.sum() + common.escapes(tuple(alike), n0 - total)))
        if alike.any()
        else 1.0
    )
    expected = np.append(catch[: int(own_first)], stock * p * (1 - p) ** np.arange(k))
    spread = common.scatter(catch, expected, k - 2, counts, widen, dispersion)
    interval = common.n0_interval(
        catch, common.two_rates if own_first else common.one_rate, spread, n0
    )
    missed = (1 - p) ** k
    information = (1 - missed) ** 2 - (p * k) ** 2 * (1 - p) ** (k - 1)
    variance = stock * missed * (1 - missed) / information if information > 0 else np.inf
    if spread.chi_square is None:  # weights have no variance of their own
        variance = variance * spread.dispersion if spread.cutoff < np.inf else np.inf
    first_pass = [] if own_first else common.first_pass_flags(catch, counts)
    return Depletion(
        n0,
        float(np.sqrt(variance)),
        interval,
        expected,
        p=p,
        chi_square=spread.chi_square,
        df=k - 2,
        flags=common.flagged([*spread.flags, *first_pass], n0, np.sqrt(variance), interval, total),
        p_interval=_p_limits(alike, spread, p),
    )


def _p_limits(catch: Floats, spread: common.Scatter, p: float) -> Interval:
    """The limits of p = 1 - exp(-q) for these equal passes, stretched if need be to hold `p`."""
    if not catch.any():
        return 0.0, 1.0
    lower, upper = -np.expm1(-np.array(q_limits(catch, np.ones(len(catch)), spread)))
    return min(float(lower), p), max(float(upper), p)
