"""The result, the checks and the removal likelihood that the estimators share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats
from scipy.special import betaln

from catchq import _checks as check
from catchq._checks import Floats
from catchq._likelihood import CHI_SQUARE, Interval, f_cutoff, profile_limits
from catchq.errors import InputError, NotEstimable

NO_DEPLETION = "no depletion is seen: the catch rate does not fall as animals are removed"
UNBOUNDED = "The data put no upper limit on N0."
NO_SCATTER = "The fit is exact, so there is no scatter from which to judge its precision."
LARGEST = np.log(1e6)  # ln(N / total catch) beyond which a stock counts as unbounded


@dataclass(frozen=True)
class Depletion:
    """An estimate of the stock before the first pass. What a method lacks is None."""

    n0: float
    n0_se: float
    n0_interval: Interval
    expected: Floats  #: The fitted catch of each pass.
    q: float | None = None  #: Catchability, from the methods that take effort.
    q_se: float | None = None
    p: float | None = None  #: The share that a pass takes, from the methods without effort.
    chi_square: float | None = None  #: Pearson's statistic, for counts.
    df: int = 0  #: Passes less parameters.
    flags: tuple[str, ...] = ()  #: The warnings that the fit gave.

    @property
    def fit_p_value(self) -> float | None:
        """P of the goodness-of-fit test: small where counts scatter more than chance allows."""
        if self.chi_square is None or self.df < 1:
            return None
        return float(stats.chi2.sf(self.chi_square, self.df))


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
    catch: Floats, expected: Floats, df: int, counts: bool | None, widen: bool = True
) -> Scatter:
    """Quasi-likelihood for weights, and for counts whose Pearson statistic exceeds its df."""
    statistic = pearson(catch, expected)
    if not are_counts(catch, counts):
        if df < 1 or statistic == 0:
            return Scatter(1.0, np.inf, None, (NO_SCATTER,))
        flag = "The catches are not counts, so the interval comes from their scatter."
        return Scatter(statistic / df, f_cutoff(df), None, (flag,))
    if df < 1:
        flag = "No pass is left over to test the fit, so the interval assumes that the model holds."
        # With so few passes the chi-square cut-off is too tight where the last catch is small.
        # This allowance is set by simulation, and fades as that catch grows.
        return Scatter(1.0, CHI_SQUARE * (1 + widen * 2 / (catch[-1] + 1)), statistic, (flag,))
    if statistic <= df:
        return Scatter(1.0, CHI_SQUARE, statistic, ())
    said = f"The catches are overdispersed: they vary {statistic / df:.3g} times as much as counts"
    if widen:
        flag = f"{said} would, and the interval is widened."
        # The cut-off rises to that of an estimated variance by a dispersion of 2, with no jump.
        cutoff = CHI_SQUARE * (f_cutoff(df) / CHI_SQUARE) ** min(statistic / df - 1, 1)
        return Scatter(statistic / df, cutoff, statistic, (flag,))
    flag = f"{said} would. This interval is not widened; pass widen=True for one that is."
    return Scatter(1.0, CHI_SQUARE, statistic, (flag,))


# Takes the catches and the number left uncaught; gives the log-likelihood of the capture rates.
Rates = Callable[[Floats, float], float]


def _misfit(catch: Floats, rates: Rates) -> Callable[[float], float]:
    """Twice the negative log-likelihood, in ln(N / total catch), with the rates at their best."""
    total = catch.sum()

    def misfit(x: float) -> float:
        left = total * np.expm1(x)
        # ln N! / (N - T)! less a constant, in a form that keeps its digits for large N.
        return 2 * float(betaln(left + 1, total) - rates(catch, left))

    return misfit


def _lowest(misfit: Callable[[float], float]) -> float:
    grid = np.r_[0.0, np.geomspace(1e-3, LARGEST, 24)]
    i = int(np.argmin([misfit(x) for x in grid]))
    if i == len(grid) - 1:
        return float(LARGEST)
    around = (grid[max(i - 1, 0)], grid[i + 1])
    x = optimize.minimize_scalar(misfit, bounds=around, options={"xatol": 1e-10}).x
    return 0.0 if misfit(0.0) <= misfit(x) else float(x)


def likeliest_n0(catch: Floats, rates: Rates, counts: bool | None) -> float:
    # Weights are taken as very many small animals, so that their unit cannot matter.
    animals = catch if are_counts(catch, counts) else catch / catch.sum() * 1e7
    if (best := _lowest(_misfit(animals, rates))) == LARGEST:
        raise NotEstimable(NO_DEPLETION)
    return float(catch.sum() * np.exp(best))


def n0_interval(catch: Floats, rates: Rates, spread: Scatter, n0: float) -> Interval:
    """The profile interval of N0, with the catches counted in units of their dispersion."""
    misfit = _misfit(catch / spread.dispersion, rates)
    best = _lowest(misfit)
    least = misfit(best)
    limits = profile_limits(
        lambda x: misfit(x) - least, best, (0.0, LARGEST), spread.cutoff, 0.05, (0.0, np.inf)
    )
    lower, upper = catch.sum() * np.exp(limits)
    return float(min(lower, n0)), float(max(upper, n0))


def n0_flags(interval: Interval, n0: float, total: float) -> list[str]:
    flags = [UNBOUNDED] if interval[1] == np.inf else []
    if n0 <= total * (1 + 1e-12):
        flags.append("N0 is on its bound, the total catch: the fit has every animal caught.")
    return flags
