"""The result, the checks and the removal likelihood that the estimators share."""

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
    "The first pass had a different chance of capture from the rest, by Schnute's test, so "
    "Schnute's estimate suits better."
)
LEAST_DF = 3  # spare passes from which the dispersion of counts is estimated
LARGEST = math.log(1e6)  # ln(N / total catch) beyond which a stock counts as unbounded


@dataclass(frozen=True, repr=False)
class Depletion(Result):
    """An estimate of the stock before the first pass. What a method lacks is None."""

    _ESTIMATES = ("n0", "q", "p")
    _DETAILS = ("n0_se", "fit_p_value")

    n0: float
    n0_se: float
    n0_interval: Interval
    expected: Floats  #: The fitted catch of each pass.
    q: float | None = None  #: Catchability, from the methods that take effort.
    q_se: float | None = None
    p: float | None = None  #: The share that a pass takes, from the methods without effort.
    chi_square: float | None = None  #: Pearson's statistic, for counts.
    df: int = 0  #: Passes less parameters.
    flags: tuple[str, ...] = ()  #: The warnings that the fit gave, and whether N0 is on its bound.
    q_interval: Interval | None = None
    p_interval: Interval | None = None

    @property
    def fit_p_value(self) -> float | None:
        """P of the goodness-of-fit test: small where counts scatter more than chance allows."""
        if self.chi_square is None or self.df < 1:
            return None
        return float(chdtrc(self.df, self.chi_square))


def checked(catch: ArrayLike, effort: ArrayLike = 1.0, least: int = 2) -> tuple[Floats, Floats]:
    catch = check.floats(catch, "catch")
    if catch.ndim == 1 and np.isnan(catch).any():
        raise InputError(
            f"catch of pass {np.isnan(catch).argmax() + 1} is missing: what a blank pass removed "
            "is unknown, so enter its catch, or end the series before it"
        )
    catch = check.series(catch, "catch", "pass")
    effort = check.series(effort, "effort", "pass", len(catch))
    if (idle := (effort == 0) & (catch > 0)).any():
        raise InputError(f"pass {idle.argmax() + 1} has a catch but no effort")
    if (passes := np.count_nonzero(effort)) < least:
        had = "a single pass" if passes == 1 else f"{passes} passes"
        raise NotEstimable(f"{had} cannot show depletion: this method needs at least {least}")
    if not catch.any():
        raise NotEstimable("nothing was caught in any pass")
    return catch, effort


def by_group(passes: pd.DataFrame) -> tuple[np.ndarray, list[Floats]]:
    """The groups in order of their first rows, and for each its catch, effort and removals.

    Passes are in the order of a ``pass`` column, if one numbers them, and else in that of the rows.
    """
    check.has_columns(passes, "catch")
    defaults = {"group": "all", "effort": 1.0, "removals": 0.0}
    table = passes.assign(**{name: v for name, v in defaults.items() if name not in passes})
    table = check.numeric(table, "catch", "effort", "removals")
    codes, groups = pd.factorize(table["group"], use_na_sentinel=False)
    if "pass" in table and table["pass"].dtype.kind in "if" and not table["pass"].hasnans:
        order = np.argsort(table["pass"].to_numpy(), kind="stable")
        if not table.duplicated(["group", "pass"]).any():
            table, codes = table.iloc[order], codes[order]
    values = table[["catch", "effort", "removals"]].to_numpy(float)
    rows = sorted(table.groupby(codes).indices.items())
    return np.asarray(groups), [values[own].T for _, own in rows]


def set_aside(groups: Iterable[object]) -> str:
    return (
        f"Set aside, for catches that stray far more than the others': {check.listed(groups, 8)}. "
        "Check those rows."
    )


def are_counts(catch: Floats, counts: bool | None) -> bool:
    return bool((catch % 1 == 0).all()) if counts is None else counts


def pearson(catch: Floats, expected: Floats) -> float:
    """Pearson's statistic. A catch where none was expected is held against one animal."""
    statistic = float(
        ((catch - expected) ** 2 / np.where(expected > 1e-9 * catch.sum(), expected, 1.0)).sum()
    )
    return statistic if statistic > 1e-12 * catch.sum() else 0.0


@dataclass(frozen=True)
class Scatter:
    """How far the catches stray from the fit, and what that does to an interval."""

    dispersion: float  # the variance of a catch over that of a count
    cutoff: float
    chi_square: float | None
    flags: tuple[str, ...]


def scatter(
    catch: Floats,
    expected: Floats,
    df: int,
    counts: bool | None,
    widen: bool = True,
    dispersion: float | None = None,
) -> Scatter:
    """Quasi-likelihood, with Pearson's statistic over its df as the dispersion.

    Weights always take it. Counts take it where it exceeds 1 and has `LEAST_DF` behind it, with the
    F cut-off once the test of fit rejects. A `dispersion` that is known from elsewhere comes first.
    """
    statistic = pearson(catch, expected)
    if not are_counts(catch, counts):
        if df < 1 or statistic == 0:
            return Scatter(1.0, np.inf, None, (NO_SCATTER,))
        unsaid = (NOT_COUNTS,) if counts is None else ()  # no news to a caller who said so
        return Scatter(statistic / df, f_cutoff(df), None, unsaid)
    if dispersion is not None:
        known = check.number(dispersion, "dispersion", positive=True)
        rejected = df > 0 and chdtrc(df, statistic / known) < 0.05
        flag = "The catches stray from the fit by more than that dispersion explains."
        return Scatter(known, CHI_SQUARE, statistic, (flag,) if rejected else ())
    estimated = max(statistic / df, 1.0) if widen and df >= LEAST_DF else 1.0
    if df < 1 or chdtrc(df, statistic) >= 0.05:
        return Scatter(estimated, CHI_SQUARE, statistic, ())
    said = f"The catches are overdispersed, at {statistic / df:.3g} times the variance of counts"
    if estimated > 1:
        return Scatter(
            estimated, f_cutoff(df), statistic, (f"{said}, and the interval is widened.",)
        )
    why = (
        "pass widen=True for one that is"
        if df >= LEAST_DF
        else "there are too few passes to say by how much"
    )
    return Scatter(1.0, CHI_SQUARE, statistic, (f"{said}. The interval is not widened; {why}.",))


Catches = tuple[float, ...]
# Takes the catches and the number left uncaught; gives the log-likelihood of the capture rates.
Rates = Callable[[Catches, float], float]


def _binomial(caught: float, escaped: float) -> float:
    if not (caught and escaped):
        return 0.0
    return -caught * math.log1p(escaped / caught) - escaped * math.log1p(caught / escaped)


def escapes(catch: Catches, left: float) -> float:
    """How often an animal lived through a pass."""
    return len(catch) * left + sum(i * caught for i, caught in enumerate(catch))


def one_rate(catch: Catches, left: float) -> float:
    return _binomial(sum(catch), escapes(catch, left))


def two_rates(catch: Catches, left: float) -> float:
    return _binomial(catch[0], left + sum(catch[1:])) + one_rate(catch[1:], left)


def _misfit(catch: Catches, rates: Rates) -> Callable[[float], float]:
    """Twice the negative log-likelihood, in ln(N / total catch), with the rates at their best."""
    total = sum(catch)

    def misfit(x: float) -> float:
        left = total * math.expm1(x)
        # ln N! / (N - T)! less a constant, in a form that keeps its digits for large N.
        return 2 * (float(betaln(left + 1, total)) - rates(catch, left))

    return misfit


_GRID = [0.0, *np.geomspace(1e-3, LARGEST, 24).tolist()]


@lru_cache(maxsize=8)  # several estimators share one likelihood
def _lowest(catch: Catches, rates: Rates) -> float:
    misfit = _misfit(catch, rates)
    i = int(np.argmin([misfit(x) for x in _GRID]))
    if i == len(_GRID) - 1:
        return LARGEST
    around = (_GRID[max(i - 1, 0)], _GRID[i + 1])
    x = optimize.fminbound(misfit, *around, xtol=1e-10)
    return 0.0 if misfit(0.0) <= misfit(x) else float(x)


@lru_cache(maxsize=8)
def _limits(catch: Catches, rates: Rates, cutoff: float) -> Interval:
    misfit, best = _misfit(catch, rates), _lowest(catch, rates)
    least = misfit(best)
    return profile_limits(
        lambda x: misfit(x) - least, best, (0.0, LARGEST), cutoff, 0.05, (0.0, np.inf)
    )


def likeliest_n0(catch: Floats, rates: Rates, counts: bool | None) -> float:
    # Weights are taken as very many small animals, so that their unit cannot matter.
    animals = catch if are_counts(catch, counts) else catch / catch.sum() * 1e7
    if (best := _lowest(tuple(animals.tolist()), rates)) == LARGEST:
        raise NotEstimable(NO_DEPLETION)
    return float(catch.sum() * np.exp(best))


def n0_interval(catch: Floats, rates: Rates, spread: Scatter, n0: float) -> Interval:
    """The profile interval of N0, with the catches counted in units of their dispersion."""
    limits = _limits(tuple((catch / spread.dispersion).tolist()), rates, spread.cutoff)
    lower, upper = catch.sum() * np.exp(limits)
    return float(min(lower, n0)), float(max(upper, n0))


def first_pass_p(catch: Floats, counts: bool | None) -> float:
    """P of Schnute's (1983) test that the first of four or more equal passes is like the rest.

    The statistic is the likelihood ratio of two capture rates against one. If the later passes
    scatter more than counts, it is divided by their dispersion, and held against F.
    """
    df = len(catch) - 3
    if df < 1 or not catch[1:].any():
        return np.nan
    counted = are_counts(catch, counts)
    animals = tuple((catch if counted else catch / catch.sum() * 1e7).tolist())
    one, two = (_misfit(animals, rates)(_lowest(animals, rates)) for rates in (one_rate, two_rates))
    ratio = max(one - two, 0.0)
    later = np.array(animals[1:])
    left = sum(animals) * math.expm1(_lowest(animals, two_rates))
    p = later.sum() / (later.sum() + escapes(animals[1:], left))
    statistic = pearson(later, (left + later.sum()) * p * (1 - p) ** np.arange(len(later)))
    if counted and chdtrc(df, statistic) >= 0.05:
        return float(chdtrc(1, ratio))
    return float(fdtrc(1, df, ratio * df / statistic)) if statistic else np.nan


def first_pass_flags(catch: Floats, counts: bool | None) -> list[str]:
    return [FIRST_DIFFERS] if first_pass_p(catch, counts) < 0.05 else []


def flagged(
    doubts: Iterable[str], n0: float, n0_se: float, interval: Interval, total: float
) -> tuple[str, ...]:
    """Warn of `doubts` and of those on N0, and return the flags for the result to keep.

    Most sound series of a dozen fish put N0 on its bound. So that is always a flag, but a warning
    only where it leaves a standard error of 0.
    """
    flags = doubt([*doubts, UNBOUNDED] if interval[1] == np.inf else doubts)
    if n0 > total * (1 + 1e-12):
        return flags
    return flags + (doubt([ALL_CAUGHT]) if n0_se == 0 else (ALL_CAUGHT,))
