"""Estimators for passes of equal effort.

With k passes, T is the total catch and X the sum over passes of the catch before each.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlog1py, xlogy

from catchq._checks import Floats
from catchq.depletion import _common as common
from catchq.depletion._common import Depletion
from catchq.depletion._regression import so_far
from catchq.errors import NotEstimable, doubt


def zippin(catch: ArrayLike, *, counts: bool | None = None, widen: bool = True) -> Depletion:
    """The whole number that maximises the removal likelihood, in Carle and Strub's form.

    The standard error is Zippin's classical one. The interval is `moran`'s, widened by default.
    """
    catch, k, total, x = _summary(catch)

    def enough(n: float) -> bool:
        with np.errstate(divide="ignore"):
            return k * np.log1p(-total / (k * n - x)) < np.log1p(-total / (n + 0.5))

    return _result(catch, _first_whole(enough, catch, counts), counts, widen)


def carle_strub(catch: ArrayLike, *, counts: bool | None = None, widen: bool = True) -> Depletion:
    """Carle and Strub's (1978) whole-number estimate, with a flat prior on p.

    The standard error and interval are as in `zippin`.
    """
    catch, k, total, x = _summary(catch)

    def enough(n: float) -> bool:
        escapes = np.log1p(-(total + 1) / (k * n - x + 2 + np.arange(k))).sum()
        return escapes <= np.log1p(-total / (n + 1)) + 1e-14

    return _result(catch, _first_whole(enough, catch, counts), counts, widen)


def moran(catch: ArrayLike, *, counts: bool | None = None, widen: bool = False) -> Depletion:
    """Moran's maximum-likelihood estimate, with one capture probability for all passes.

    Parameters
    ----------
    catch
        By pass, in order of time.
    counts
        Whether the catches are counts of animals. By default, whole numbers are.
    widen
        Widen the profile interval for overdispersed counts, and for two small passes. Without
        it the limits are the classical ones,
        and overdispersion gives a warning. Weights always widen it.
    """
    catch = _summary(catch)[0]
    return _result(catch, common.likeliest_n0(catch, _one_rate, counts), counts, widen)


def schnute(catch: ArrayLike, *, counts: bool | None = None, widen: bool = False) -> Depletion:
    """Schnute's (1983) estimate, in which the first pass has a capture probability of its own.

    ``p`` is that of the later passes. Arguments are as in `moran`.
    """
    catch, _ = common.checked(catch, least=3)
    if not catch[1:].any():
        return _result(catch, float(catch[0]), counts, widen, own_first=True)
    _summary(catch[1:], " after the first pass")
    return _result(
        catch, common.likeliest_n0(catch, _two_rates, counts), counts, widen, own_first=True
    )


def _summary(catch: ArrayLike, when: str = "") -> tuple[Floats, int, float, float]:
    catch, _ = common.checked(catch)
    k, total, x = len(catch), float(catch.sum()), float(so_far(catch).sum())
    if x <= total * (k - 1) / 2 * (1 + 1e-12):
        raise NotEstimable(common.NO_DEPLETION + when)
    return catch, k, total, x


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


def _binomial(caught: float, escaped: float) -> float:
    p = caught / (caught + escaped) if caught else 0.0
    return float(xlogy(caught, p) + xlog1py(escaped, -p if escaped else 0.0))


def _escapes(catch: Floats, left: float) -> float:
    """How often an animal lived through a pass."""
    return float(len(catch) * left + catch @ np.arange(len(catch)))


def _one_rate(catch: Floats, left: float) -> float:
    return _binomial(catch.sum(), _escapes(catch, left))


def _two_rates(catch: Floats, left: float) -> float:
    return _binomial(catch[0], left + catch[1:].sum()) + _one_rate(catch[1:], left)


def _result(
    catch: Floats, n0: float, counts: bool | None, widen: bool, own_first: bool = False
) -> Depletion:
    total, alike = float(catch.sum()), catch[int(own_first) :]
    k, stock = len(alike), n0 - total + alike.sum()
    p = float(alike.sum() / (alike.sum() + _escapes(alike, n0 - total))) if alike.any() else 1.0
    expected = np.r_[catch[: int(own_first)], stock * p * (1 - p) ** np.arange(k)]
    spread = common.scatter(catch, expected, k - 2, counts, widen)
    interval = common.n0_interval(catch, _two_rates if own_first else _one_rate, spread, n0)
    missed = (1 - p) ** k
    information = (1 - missed) ** 2 - (p * k) ** 2 * (1 - p) ** (k - 1)
    variance = stock * missed * (1 - missed) / information if information > 0 else np.inf
    if spread.chi_square is None:  # weights have no variance of their own
        variance = variance * spread.dispersion if spread.cutoff < np.inf else np.inf
    return Depletion(
        n0,
        float(np.sqrt(variance)),
        interval,
        expected,
        p=p,
        chi_square=spread.chi_square,
        df=k - 2,
        flags=doubt([*spread.flags, *common.n0_flags(interval, n0, total)]),
    )
