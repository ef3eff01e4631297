"""The result, the checks and the removal likelihood that the estimators share.

A closed stock of N animals is fished in passes. T of them are caught, and N - T are *left*. Apart
from a constant, the log-likelihood of the catches is::

    ln L = ln(N! / (N - T)!) + the term of the capture rates

Only the second term differs between models. It is maximised over the rates for each N, which leaves
a profile in N alone. That is searched in ``x = ln(N / T)``, where 0 means that all were caught. A
*deviance* is -2 ln L.

Catches that are not counts are called *weights*. They have no variance of their own, so theirs is
judged from their scatter about the fit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.special import betaln, chdtrc, fdtrc

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import CHI_SQUARE, Interval, f_cutoff, profile_limits
from catchq._core.results import Result
from catchq.errors import InputError, NotEstimable, doubt

NO_DEPLETION = "no depletion is seen: the catch rate does not fall as animals are removed"
UNBOUNDED = "The data put no upper limit on N0."
NO_SCATTER = "The fit is exact, so there is no scatter from which to judge its precision."
NOT_COUNTS = "The catches are not counts, so the interval comes from their scatter."
ALL_CAUGHT = "N0 is on its bound, the total catch: the fit has every animal caught."
FIRST_DIFFERS = (
    "The first pass had a different capture probability from the rest, by Schnute's test, so "
    "Schnute's estimate suits better."
)
LEAST_DF = 3  # spare passes from which the dispersion of counts is estimated
LARGEST = math.log(1e6)  # ln(N / total catch) beyond which a stock counts as unbounded
ALPHA = 0.05  # the level of every test of fit

_WEIGHT_AS_ANIMALS = 1e7  # the number of animals that a total weight is taken to be
_PROFILE_STEP = 0.05  # the first step in x of the search for a limit
_GRID = [0.0, *np.geomspace(1e-3, LARGEST, 24).tolist()]  # of x, to bracket the best fit
_NEXT_TO_NONE = 1e-9  # an expected catch below this share of the total counts as none
_ROUNDING = 1e-12  # a difference below this share of the total catch is rounding error


@dataclass(frozen=True, repr=False)
class Depletion(Result):
    """An estimate of the stock before the first pass. What a method lacks is None.

    Attributes
    ----------
    n0
        The stock before the first pass, in the unit of the catch.
    n0_se
        The standard error of `n0`.
    n0_interval
        The 95% limits of `n0`.
    expected
        The fitted catch of each pass.
    q
        Catchability per unit of effort, from the methods that take effort.
    q_se
        The standard error of `q`.
    p
        The share that a pass takes, from the methods without effort.
    chi_square
        Pearson's statistic, for counts.
    df
        Passes less parameters.
    flags
        The warnings that the fit gave, and whether N0 is on its bound.
    q_interval
        The 95% limits of `q`.
    p_interval
        The 95% limits of `p`.
    """

    _ESTIMATES = ("n0", "q", "p")
    _DETAILS = ("n0_se", "fit_p_value")

    n0: float
    n0_se: float
    n0_interval: Interval
    expected: Floats
    q: float | None = None
    q_se: float | None = None
    p: float | None = None
    chi_square: float | None = None
    df: int = 0
    flags: tuple[str, ...] = ()
    q_interval: Interval | None = None
    p_interval: Interval | None = None

    @property
    def fit_p_value(self) -> float | None:
        """P of the goodness-of-fit test: small where counts scatter more than chance allows."""
        if self.chi_square is None or self.df < 1:
            return None
        return float(chdtrc(self.df, self.chi_square))


def checked(catch: ArrayLike, effort: ArrayLike = 1.0, least: int = 2) -> tuple[Floats, Floats]:
    """Catch and effort as arrays by pass, if they have a catch and `least` passes with effort."""
    catch = check.floats(catch, "catch")
    if catch.ndim == 1 and np.isnan(catch).any():
        raise InputError(
            f"catch of pass {np.isnan(catch).argmax() + 1} is missing: what a blank pass removed "
            "is unknown, so enter its catch, or end the series before it"
        )
    catch = check.series(catch, "catch", "pass")
    effort = check.series(effort, "effort", "pass", len(catch))
    lacks_effort = (effort == 0) & (catch > 0)
    if lacks_effort.any():
        raise InputError(f"pass {lacks_effort.argmax() + 1} has a catch but no effort")
    passes = np.count_nonzero(effort)
    if passes < least:
        had = "a single pass" if passes == 1 else f"{passes} passes"
        raise NotEstimable(f"{had} cannot show depletion: this method needs at least {least}")
    if not catch.any():
        raise NotEstimable("nothing was caught in any pass")
    return catch, effort


def by_group(passes: pd.DataFrame) -> tuple[np.ndarray, list[Floats]]:
    """The groups in order of their first rows, and for each its catch, effort and removals.

    Passes are in the order of a ``pass`` column, if one numbers them, and else in that of the rows.
    Each group's array is [3, pass], so it unpacks as ``catch, effort, removals``.
    """
    defaults = {"group": "all", "effort": 1.0, "removals": 0.0}
    missing = {name: value for name, value in defaults.items() if name not in passes}
    table = check.numeric(passes.assign(**missing), "catch", "effort", "removals")
    codes, groups = pd.factorize(table["group"], use_na_sentinel=False)
    if _numbers_its_passes(table):
        order = np.argsort(table["pass"].to_numpy(), kind="stable")
        table, codes = table.iloc[order], codes[order]
    values = table[["catch", "effort", "removals"]].to_numpy(float)
    rows_by_code = sorted(table.groupby(codes).indices.items())
    return np.asarray(groups), [values[rows].T for _, rows in rows_by_code]


def _numbers_its_passes(table: pd.DataFrame) -> bool:
    """Does a ``pass`` column give every row a number, with none repeated within a group?"""
    return (
        "pass" in table
        and table["pass"].dtype.kind in "if"  # integers or floats
        and not table["pass"].hasnans
        and not table.duplicated(["group", "pass"]).any()
    )


def set_aside(groups: Iterable[object]) -> str:
    """The warning that names the groups which were left out of a pooled fit."""
    return (
        f"Set aside, for catches that stray far more than the others': {check.listed(groups, 8)}. "
        "Check those rows."
    )


def stated_counts(passes: pd.DataFrame, counts: bool | None) -> bool | None:
    """What the user said in `counts`, or else what the reader made of the catch's header."""
    check.choice(counts, "counts", (None, True, False))
    return passes.attrs.get("counts") if counts is None else counts


def are_counts(catch: Floats, counts: bool | None) -> bool:
    """What the user said in `counts`; or if that is None, whether every catch is whole."""
    return bool((catch % 1 == 0).all()) if counts is None else counts


def pearson(catch: Floats, expected: Floats) -> float:
    """Pearson's statistic. A catch where none was expected is held against one animal."""
    # X^2 = sum of (catch - expected)^2 / variance, and a count's variance is its expected value.
    variance = np.where(expected > _NEXT_TO_NONE * catch.sum(), expected, 1.0)
    statistic = float(((catch - expected) ** 2 / variance).sum())
    return statistic if statistic > _ROUNDING * catch.sum() else 0.0


@dataclass(frozen=True)
class Scatter:
    """How far the catches stray from the fit, and what that does to an interval."""

    dispersion: float  # the variance of a catch over that of a count
    cutoff: float  # the rise in deviance / dispersion at a 95% limit; infinite if unknown
    chi_square: float | None  # Pearson's statistic; None for weights
    flags: tuple[str, ...]


def scatter(
    catch: Floats,
    expected: Floats,
    df: int,
    counts: bool | None,
    widen: bool = True,
    dispersion: float | None = None,
) -> Scatter:
    """The dispersion and the cut-off for an interval, by quasi-likelihood.

    The dispersion is estimated as Pearson's statistic over its `df`. Weights always take that
    estimate. Counts take a `dispersion` that is known from elsewhere, if there is one, and
    otherwise follow `_scatter_of_counts`.
    """
    statistic = pearson(catch, expected)
    if not are_counts(catch, counts):
        if df < 1 or statistic == 0:
            return Scatter(dispersion=1.0, cutoff=np.inf, chi_square=None, flags=(NO_SCATTER,))
        flags = (NOT_COUNTS,) if counts is None else ()  # no news to a caller who said so
        return Scatter(statistic / df, f_cutoff(df), chi_square=None, flags=flags)
    if dispersion is not None:
        known = check.number(dispersion, "dispersion", positive=True)
        rejected = df > 0 and chdtrc(df, statistic / known) < ALPHA
        flag = "The catches stray from the fit by more than that dispersion explains."
        return Scatter(known, CHI_SQUARE, statistic, flags=(flag,) if rejected else ())
    return _scatter_of_counts(statistic, df, widen)


def _scatter_of_counts(statistic: float, df: int, widen: bool) -> Scatter:
    """The `Scatter` of counts whose dispersion is not known, from Pearson's `statistic`.

    With `widen`, they take their estimated dispersion where it exceeds 1 and has `LEAST_DF` behind
    it. Once the test of fit rejects, they take the F cut-off too. A rejection is always flagged.
    """
    dispersion = 1.0
    if widen and df >= LEAST_DF:
        dispersion = max(statistic / df, 1.0)
    if df < 1 or chdtrc(df, statistic) >= ALPHA:
        return Scatter(dispersion, CHI_SQUARE, statistic, flags=())

    finding = f"The catches are overdispersed, at {statistic / df:.3g} times the variance of counts"
    if dispersion > 1:
        flag = f"{finding}, and the interval is widened."
        return Scatter(dispersion, f_cutoff(df), statistic, flags=(flag,))
    if df >= LEAST_DF:
        advice = "pass widen=True for one that is"
    else:
        advice = "there are too few passes to say by how much"
    flag = f"{finding}. The interval is not widened; {advice}."
    return Scatter(1.0, CHI_SQUARE, statistic, flags=(flag,))


Catches = tuple[float, ...]  # by pass; a tuple, so that it can be the key of a cache
# The term of the capture rates in ln L, at its maximum, given the catches and the number left.
Rates = Callable[[Catches, float], float]


def _binomial(caught: float, escaped: float) -> float:
    """``caught ln p + escaped ln(1 - p)`` at its maximum, where p = caught / (caught + escaped)."""
    if not (caught and escaped):
        return 0.0
    return -caught * math.log1p(escaped / caught) - escaped * math.log1p(caught / escaped)


def escapes(catch: Catches, left: float) -> float:
    """How often an animal lived through a pass, added over all the animals.

    Those that are left escaped every pass, and those caught in pass i, from 0, escaped i passes.
    """
    return len(catch) * left + sum(i * caught for i, caught in enumerate(catch))


def one_rate(catch: Catches, left: float) -> float:
    """The `Rates` of Moran's model, in which every pass has the same capture probability."""
    return _binomial(sum(catch), escapes(catch, left))


def two_rates(catch: Catches, left: float) -> float:
    """The `Rates` of Schnute's model, in which the first pass has a chance of its own."""
    escaped_first = left + sum(catch[1:])
    return _binomial(catch[0], escaped_first) + one_rate(catch[1:], left)


def _deviance(catch: Catches, rates: Rates) -> Callable[[float], float]:
    """The deviance as a function of x = ln(N / T), with the rates at their best."""
    total = sum(catch)

    def deviance(x: float) -> float:
        left = total * math.expm1(x)
        # ln(N! / (N - T)!) = ln Γ(T) - ln B(N - T + 1, T). The first term is constant, and the
        # beta function B keeps its digits for large N.
        return 2 * (float(betaln(left + 1, total)) - rates(catch, left))

    return deviance


@lru_cache(maxsize=8)  # several estimators share one likelihood
def _best_x(catch: Catches, rates: Rates) -> float:
    """The x of least deviance. It is exactly `LARGEST` if no depletion is seen."""
    deviance = _deviance(catch, rates)
    nearest = int(np.argmin([deviance(x) for x in _GRID]))
    if nearest == len(_GRID) - 1:
        return LARGEST
    x = optimize.fminbound(deviance, _GRID[max(nearest - 1, 0)], _GRID[nearest + 1], xtol=1e-10)
    # That search never tries the ends of its bracket, but the best fit may have all caught.
    return 0.0 if deviance(0.0) <= deviance(x) else float(x)


@lru_cache(maxsize=8)
def _x_limits(catch: Catches, rates: Rates, cutoff: float) -> Interval:
    """The profile interval of x. A side that stays under the cut-off gets 0 or infinity."""
    deviance = _deviance(catch, rates)
    best = _best_x(catch, rates)
    least = deviance(best)
    return profile_limits(
        lambda x: deviance(x) - least,
        best=best,
        bounds=(0.0, LARGEST),
        cutoff=cutoff,
        step=_PROFILE_STEP,
        beyond=(0.0, np.inf),
    )


def _as_animals(catch: Floats, counts: bool | None) -> Catches:
    """Counts as they are; weights as very many small animals, so that their unit cannot matter."""
    if are_counts(catch, counts):
        return tuple(catch.tolist())
    return tuple((catch / catch.sum() * _WEIGHT_AS_ANIMALS).tolist())


def likeliest_n0(catch: Floats, rates: Rates, counts: bool | None) -> float:
    """The N of greatest likelihood, which need not be a whole number."""
    best = _best_x(_as_animals(catch, counts), rates)
    if best == LARGEST:
        raise NotEstimable(NO_DEPLETION)
    return float(catch.sum() * np.exp(best))


def n0_interval(catch: Floats, rates: Rates, spread: Scatter, n0: float) -> Interval:
    """The profile interval of N0, with the catches counted in units of their dispersion.

    `n0` may come from another estimator, so the interval is stretched if need be to hold it.
    """
    limits = _x_limits(tuple((catch / spread.dispersion).tolist()), rates, spread.cutoff)
    lower, upper = catch.sum() * np.exp(limits)
    return float(min(lower, n0)), float(max(upper, n0))


def first_pass_p(catch: Floats, counts: bool | None) -> float:
    """P of Schnute's (1983) test that the first of four or more equal passes is like the rest.

    The statistic is the likelihood ratio of two capture rates against one. If the later passes
    scatter more than counts, it is divided by their dispersion, and held against F. P is NaN where
    there is no test.
    """
    df = len(catch) - 3  # the parameters are N and the two rates
    if df < 1 or not catch[1:].any():
        return np.nan
    animals = _as_animals(catch, counts)
    one_rate_deviance = _deviance(animals, one_rate)(_best_x(animals, one_rate))
    two_rates_x = _best_x(animals, two_rates)
    two_rates_deviance = _deviance(animals, two_rates)(two_rates_x)
    likelihood_ratio = max(one_rate_deviance - two_rates_deviance, 0.0)

    # With two rates, later pass i (from 0) expects (the stock after the first pass) p (1 - p)^i.
    later = np.array(animals[1:])
    left = sum(animals) * math.expm1(two_rates_x)
    p = later.sum() / (later.sum() + escapes(animals[1:], left))
    expected = (left + later.sum()) * p * (1 - p) ** np.arange(len(later))
    later_chi_square = pearson(later, expected)

    if are_counts(catch, counts) and chdtrc(df, later_chi_square) >= ALPHA:
        return float(chdtrc(1, likelihood_ratio))
    if later_chi_square == 0:
        return np.nan
    return float(fdtrc(1, df, likelihood_ratio * df / later_chi_square))


def first_pass_flags(catch: Floats, counts: bool | None) -> list[str]:
    """A flag if Schnute's test finds that the first pass differs."""
    return [FIRST_DIFFERS] if first_pass_p(catch, counts) < ALPHA else []


def flagged(
    doubts: Iterable[str], n0: float, n0_se: float, interval: Interval, total: float
) -> tuple[str, ...]:
    """Warn of `doubts` and of those on N0, and return the flags for the result to keep.

    Most sound series of a dozen fish put N0 on its bound. So that is always a flag, but a warning
    only where it leaves a standard error of 0.
    """
    flags = doubt([*doubts, UNBOUNDED] if interval[1] == np.inf else doubts)
    if n0 > total * (1 + _ROUNDING):
        return flags
    if n0_se == 0:
        doubt([ALL_CAUGHT])
    return (*flags, ALL_CAUGHT)
