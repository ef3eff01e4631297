"""The patch model's likelihood, its best fit, and its profile limits (Rago and others 2006).

The animals do not move, so a tow catches less where earlier tows have been. Tow i expects::

    catch[i] = e D a[i] sum over j of f[i,j] (1 - e gamma)^(j-1)

    D       the density before the first tow
    e       the gear's efficiency: the share of the animals in its path that it catches
    gamma   the gear's width over the width of a cell of ground
    a[i]    the area that tow i sweeps
    f[i,j]  the hit matrix: the share of that area that is being hit for the j-th time

The catches are Poisson or negative binomial. They depend on only two products, so the fit works
in those: the *rate* e D, which is the catch per area of fresh ground, and the *removal* e gamma,
which is the share of a cell's animals that one hit takes. A *deviance* is -2 ln(likelihood).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.special import betaln, gammaln, xlogy

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import Interval, exp_interval, f_cutoff, profile_limits
from catchq._core.results import Result
from catchq.depletion._common import are_counts, scatter
from catchq.errors import InputError, NotEstimable, doubt, quietly

DISTRIBUTIONS = ("poisson", "negative_binomial")
LEAST_REMOVAL = 1e-6  # the lower bound of the search for e gamma
NO_DEPLETION = 10 * LEAST_REMOVAL  # a removal below this has run to that bound
POISSON_K = 1e7  # a negative binomial with this k is a Poisson
LN_K_BOUNDS = (-5, 14)  # k from about 0.007 to a million; the Poisson is tried apart
HITS_TOLERANCE = 0.02  # how far from 1 a row of a rounded hit matrix may add up
REMOVAL_STEP = 0.05  # the first step of a profile of the removal
LN_DENSITY_STEP = 0.1  # the first step of a profile of ln D
LN_DENSITY_REACH = 8  # a profile of D ends at a factor of exp(8), about 3,000, from the estimate
LN_RIDGE_WIDTH = 3  # at a given D, the removal is sought within a factor of 20 of the ridge
LEAST_EXPOSURE = 1e-100  # keeps an expected catch above 0, for its logarithm
SAME_HITS = 1e-9  # rows of a hit matrix that differ by less than this are the same
RATE_ROUNDS, RATE_TOLERANCE = 100, 1e-9  # of the iteration for a negative binomial's rate
SEARCH_TOLERANCE = 1e-9  # of the place of a minimum
TIE = 1e-10  # deviances this close are equal
# One tow each for the rate and the removal, even where that is known, and one more for k.
FEWEST_TOWS = {"poisson": 2, "negative_binomial": 3}
LIKE_POISSON = "k is on its bound: the catches vary no more than Poisson counts."
SCATTERED = (
    "The catches scatter more than counts would. Patchy animals do that, and so do errors in "
    "position, which make the efficiency too low unless the hit matrix allows for them."
)


@dataclass(frozen=True, repr=False)
class PatchFit(Result):
    """Estimates with their 95% profile intervals. Density is per unit of swept area.

    Attributes
    ----------
    density
        The density before the first tow.
    efficiency
        The share of the animals in its path that the gear catches.
    gamma
        Gear width over cell width.
    density_interval
        The 95% limits of `density`.
    efficiency_interval
        The 95% limits of `efficiency`.
    gamma_interval
        The 95% limits of `gamma`.
    k
        The k of the negative binomial, whose variance is m + m^2 / k; infinite for Poisson.
    expected
        The fitted catch of each tow.
    log_likelihood
        The log-likelihood at the estimates.
    flags
        The warnings that the fit gave, and whether k is on its bound.
    """

    _ESTIMATES = ("efficiency", "density", "gamma")
    _DETAILS = ("k", "log_likelihood")

    density: float
    efficiency: float
    gamma: float
    density_interval: Interval
    efficiency_interval: Interval
    gamma_interval: Interval
    k: float
    expected: Floats
    log_likelihood: float
    flags: tuple[str, ...]


def effective_area(
    swept_area: ArrayLike, hits: ArrayLike, efficiency: float, gamma: float = 1.0
) -> Floats:
    """Each tow's expected catch over density: ``e a[i] sum_j f[i,j] (1 - e gamma)^(j-1)``.

    Parameters
    ----------
    swept_area
        By tow, in order of towing: the ground covered, in square metres or any other unit of area.
        Density is per that unit.
    hits
        The hit matrix [tow, hit], as from `hit_matrix`.
    efficiency
        The chance that an animal in the gear's path is caught.
    gamma
        Gear width over cell width, above 0 and at most 1.

    Returns
    -------
    numpy.ndarray
        By tow, in the unit of `swept_area`.

    References
    ----------
    Rago and others (2006).

    Examples
    --------
    >>> from catchq import patch
    >>> area, hits = [1, 1, 1], [[1, 0, 0], [0, 1, 0], [0, 0, 1]]  # one strip, towed three times
    >>> patch.effective_area(area, hits, efficiency=0.5).round(3).tolist()
    [0.5, 0.25, 0.125]
    """
    hits = np.asarray(hits, dtype=float)
    left = (1 - efficiency * gamma) ** np.arange(hits.shape[1])
    return efficiency * np.asarray(swept_area, dtype=float) * (hits @ left)


def fit(
    catch: ArrayLike,
    swept_area: ArrayLike,
    hits: ArrayLike,
    gamma: float | None = 1.0,
    *,
    distribution: str = "poisson",
    efficiency: float | None = None,
    counts: bool | None = None,
    intervals: bool = True,
) -> PatchFit:
    """Fit density and efficiency to the catches of overlapping tows.

    The expected catches depend only on efficiency times density and efficiency times gamma.
    So gamma can be estimated only when the efficiency is known. Asked for both, the fit warns,
    reports the point at gamma = 1, and gives intervals that span every gamma the data allow.

    Parameters
    ----------
    catch
        By tow, in order of towing.
    swept_area
        By tow, in order of towing: the ground covered, in square metres or any other unit of area.
        Density is per that unit.
    hits
        The hit matrix [tow, hit], as from `hit_matrix`.
    gamma
        Gear width over cell width, above 0 and at most 1. None estimates it.
    distribution
        ``"poisson"``, whose intervals widen for overdispersion, or ``"negative_binomial"``.
    efficiency
        Its value, where that is known from elsewhere.
    counts
        Whether the catches are counts of animals. By default, whole numbers are.
    intervals
        False skips the profiles, and leaves the limits open.

    Returns
    -------
    PatchFit
        ``density`` per unit of area, and ``efficiency``, each with a 95% interval.

    References
    ----------
    Rago and others (2006); the slides of the 50th SAW.

    Examples
    --------
    >>> from catchq import patch
    >>> area, hits = [1, 1, 1], [[1, 0, 0], [0, 1, 0], [0, 0, 1]]  # one strip, towed three times
    >>> fit = patch.fit([100, 50, 25], area, hits)
    >>> round(fit.density), round(fit.efficiency, 2)
    (200, 0.5)
    """
    check.choice(distribution, "distribution", DISTRIBUTIONS)
    model = _Model(catch, swept_area, hits, distribution)
    gamma, efficiency = _share(gamma, "gamma"), _share(efficiency, "efficiency")
    peak = _maximise(model, gamma, efficiency)

    expected = peak.rate * model.exposure(peak.removal)
    estimated = 2 if peak.removal_is_free else 1  # the rate and the removal; k is not counted
    df = len(expected) - estimated
    cutoff, flags = model.cutoff(expected, df, counts)
    if not intervals:
        cutoff = np.inf  # no profile reaches this, so none is searched
    elif model.is_overdispersed(expected, df, counts):
        flags.append(SCATTERED)

    density_interval, efficiency_interval, gamma_interval = _intervals(model, peak, cutoff)
    flags += _doubts(peak)
    if intervals and density_interval[1] == np.inf:
        flags.append("The data put no upper limit on density.")
    k = np.inf if peak.k >= POISSON_K else peak.k
    # Evenly spread animals put k there half the time, so it is a flag and not a warning.
    on_bound = (LIKE_POISSON,) if model.clumped and k == np.inf else ()
    return PatchFit(
        density=peak.density,
        efficiency=peak.efficiency,
        gamma=peak.gamma,
        density_interval=density_interval,
        efficiency_interval=efficiency_interval,
        gamma_interval=gamma_interval,
        k=k,
        expected=expected,
        log_likelihood=-peak.deviance / 2,
        flags=doubt(flags) + on_bound,
    )


def compare(
    catch: ArrayLike,
    swept_area: ArrayLike,
    hits: ArrayLike,
    gamma: float | None = 1.0,
    **options: Any,
) -> tuple[pd.DataFrame, dict[str, PatchFit]]:
    """`fit` under each distribution: a table with a row for each, and the fits by name.

    Two tows are too few for the negative binomial, which is then left out.

    Parameters
    ----------
    catch
        By tow, in order of towing.
    swept_area
        By tow, in order of towing: the ground covered, in square metres or any other unit of area.
        Density is per that unit.
    hits
        The hit matrix [tow, hit], as from `hit_matrix`.
    gamma
        Gear width over cell width, above 0 and at most 1. None estimates it.
    options
        The other arguments of `fit`, such as ``efficiency``.

    Returns
    -------
    table : pandas.DataFrame
        A row for each distribution. Limits are 95% profile limits.

        - ``distribution``: "poisson" or "negative_binomial".
        - ``density``, ``density_lower``, ``density_upper``: the density before the first tow, per
          unit of swept area, and its limits.
        - ``efficiency``, ``efficiency_lower``, ``efficiency_upper``: the share of the animals in
          its path that the gear catches, and its limits.
        - ``gamma``, ``gamma_lower``, ``gamma_upper``: gear width over cell width, and its limits;
          only where `gamma` is None.
        - ``k``: of the negative binomial, whose variance is m + m^2 / k; infinite for Poisson.
        - ``log_likelihood``: at the estimates.
        - ``note``: any cautions.
    fits
        The `PatchFit` of each distribution, by its name.

    References
    ----------
    Rago and others (2006).

    Examples
    --------
    >>> from catchq import patch
    >>> area, hits = [1, 1, 1], [[1, 0, 0], [0, 1, 0], [0, 0, 1]]  # one strip, towed three times
    >>> table, fits = patch.compare([100, 50, 25], area, hits)
    >>> round(fits["poisson"].density)
    200
    """
    distributions = ["poisson"]
    if np.size(catch) >= FEWEST_TOWS["negative_binomial"]:
        distributions.append("negative_binomial")
    estimates = ["density", "efficiency"]
    if gamma is None:
        estimates.append("gamma")

    fits = {}
    with quietly():
        for name in distributions:
            fits[name] = fit(catch, swept_area, hits, gamma, distribution=name, **options)
    rows = []
    for name, result in fits.items():
        row: dict[str, Any] = {"distribution": name}
        for key in estimates:
            row[key] = getattr(result, key)
            row[f"{key}_lower"], row[f"{key}_upper"] = getattr(result, f"{key}_interval")
        row["k"] = result.k
        row["log_likelihood"] = result.log_likelihood
        row["note"] = " ".join(result.flags)
        rows.append(row)
    return pd.DataFrame(rows), fits


def surface(
    catch: ArrayLike,
    swept_area: ArrayLike,
    hits: ArrayLike,
    result: PatchFit,
    densities: ArrayLike,
    efficiencies: ArrayLike,
) -> Floats:
    """The deviance above `result`'s, as an array [efficiency, density], at its gamma and k.

    Parameters
    ----------
    catch
        By tow, in order of towing.
    swept_area
        By tow, in order of towing: the ground covered, in square metres or any other unit of area.
        Density is per that unit.
    hits
        The hit matrix [tow, hit], as from `hit_matrix`.
    result
        The fit to those catches.
    densities
        The grid's densities, per unit of area.
    efficiencies
        Its efficiencies, from 0 to 1.

    Returns
    -------
    numpy.ndarray
        [efficiency, density]: twice the fall in the log-likelihood.
    """
    # The distribution matters only to a fit. The deviance below takes its k from `result`.
    model = _Model(catch, swept_area, hits, "poisson")
    areas = [
        effective_area(model.area, model.hits, e, result.gamma) for e in np.ravel(efficiencies)
    ]
    expected = np.array(areas)[:, None, :] * np.ravel(densities)[:, None]
    return model.deviance(expected, result.k) + 2 * result.log_likelihood


def _share(value: float | None, name: str) -> float | None:
    """`value` checked as a share of a whole. None stands for an unknown one."""
    if value is None:
        return None
    value = check.number(value, name)
    if not 0 < value <= 1:
        raise InputError(f"{name} must be above 0 and at most 1, not {value:g}")
    return value


def _minimum(deviance: Callable[[float], float], span: Interval) -> tuple[float, float]:
    """Where in `span` a function is least, its upper end included, and its value there."""
    found = optimize.minimize_scalar(deviance, bounds=span, options={"xatol": SEARCH_TOLERANCE})
    # The search never lands on a bound, so the upper one is tried apart, and it wins a tie.
    value, x = min((deviance(span[1]) - TIE, span[1]), (found.fun, found.x))
    return float(x), float(value)


class _Model:
    """The likelihood of the rate and the removal. It is `clumped` if negative binomial."""

    def __init__(
        self, catch: ArrayLike, area: ArrayLike, hits: ArrayLike, distribution: str
    ) -> None:
        self.catch = check.series(catch, "catch", "tow")
        self.area = check.series(area, "swept_area", "tow", len(self.catch), positive=True)
        self.hits = check.floats(hits, "hits")
        self.clumped = distribution == "negative_binomial"
        if self.hits.ndim != 2 or len(self.hits) != len(self.catch):
            raise InputError(f"hits needs a row for each of the {len(self.catch)} tows")
        fault = check.first_fault(self.hits)
        if fault:
            (tow, hit), problem = fault
            raise InputError(f"hit {hit + 1} of tow {tow + 1} {problem}")
        off = np.abs(self.hits.sum(1) - 1) > HITS_TOLERANCE
        if off.any():
            raise InputError(
                f"the hits of tow {off.argmax() + 1} add up to {self.hits.sum(1)[off][0]:g}; "
                "they are shares of its area, and must add up to 1"
            )
        if not self.catch.any():
            raise NotEstimable("nothing was caught in any tow")
        fewest = FEWEST_TOWS[distribution]
        if len(self.catch) < fewest:
            raise NotEstimable(f"too few tows: this fit needs at least {fewest}")

    def exposure(self, removal: float) -> Floats:
        """Each tow's expected catch at a rate of 1: a[i] sum_j f[i,j] (1 - removal)^(j-1)."""
        # The leading e belongs to the rate, and only the product e gamma is left. So this is the
        # effective area of a gear with an e of 1, and the whole removal as its gamma.
        area = effective_area(self.area, self.hits, efficiency=1.0, gamma=removal)
        return np.maximum(area, LEAST_EXPOSURE)

    def deviance(self, expected: Floats, k: float) -> Floats:
        """Twice the negative log-likelihood of `expected` [..., tow], summed over the tows."""
        c = self.catch
        if k >= POISSON_K:
            # ln L = c ln m - m - ln c!, where m is the expected catch
            return -2 * (xlogy(c, expected) - expected - gammaln(c + 1)).sum(-1)
        # ln L = ln(Gamma(k + c) / (Gamma(k) c!)) + c ln(m / (k + m)) - k ln(1 + m/k)
        # The beta function keeps the first term accurate when k is large.
        ln_coefficient = -betaln(k, c + 1) - np.log(k + c)
        by_tow = ln_coefficient + xlogy(c, expected / (k + expected)) - k * np.log1p(expected / k)
        return -2 * by_tow.sum(-1)

    def best(self, removal: float, rate: float | None = None) -> tuple[float, float, float]:
        """The least deviance, with the rate (unless it is given) and the k that reach it."""
        exposure = self.exposure(removal)

        def at(k: float) -> tuple[float, float, float]:
            found = self._best_rate(exposure, k) if rate is None else rate
            return float(self.deviance(found * exposure, k)), float(found), k

        if not self.clumped:
            return at(np.inf)
        ln_k = optimize.minimize_scalar(lambda x: at(np.exp(x))[0], bounds=LN_K_BOUNDS).x
        return min(at(np.inf), at(float(np.exp(ln_k))))  # the one with the lower deviance

    def _best_rate(self, exposure: Floats, k: float) -> float:
        """The maximum-likelihood rate, given each tow's exposure and k."""
        # rate = sum(w catch) / sum(w exposure), with w = 1 / (k + rate exposure)
        # The Poisson's weights are equal. The negative binomial's are found by iteration.
        rate: float = self.catch.sum() / exposure.sum()
        if k >= POISSON_K:
            return rate
        for _ in range(RATE_ROUNDS):
            weight = 1 / (k + rate * exposure)
            previous, rate = rate, float((weight @ self.catch) / (weight @ exposure))
            if abs(rate / previous - 1) < RATE_TOLERANCE:
                break
        return rate

    def best_removal(self, span: Interval) -> float:
        """The maximum-likelihood removal within `span`, which may be a single point."""
        lowest, highest = span
        if lowest < highest:
            removal, _ = _minimum(lambda removal: self.best(removal)[0], span)
            return removal
        return highest

    def least_rate(self, span: Interval, least_deviance: float, cutoff: float) -> float:
        """The lower limit of e D, which is that of D where e may be 1.

        The removal is refitted within `span` at each rate. `least_deviance` is that of the best
        fit.
        """

        def excess(ln_rate: float) -> float:
            _, deviance = _minimum(lambda removal: self.best(removal, np.exp(ln_rate))[0], span)
            return deviance - least_deviance

        _, rate, _ = self.best(self.best_removal(span))
        best = np.log(rate)
        below = (best - LN_DENSITY_REACH, best)
        limits = profile_limits(excess, best, bounds=below, cutoff=cutoff, step=LN_DENSITY_STEP)
        return exp_interval(limits)[0]

    def is_overdispersed(self, expected: Floats, df: int, counts: bool | None) -> bool:
        """Are the catches counts that scatter more than a Poisson's, by Pearson's test?

        This is asked under either distribution, whereas `cutoff` needs the scatter only under the
        Poisson. For counts, `scatter` gives a flag just when that test rejects.
        """
        if not are_counts(self.catch, counts):
            return False
        return bool(scatter(self.catch, expected, df, counts).flags)

    def cutoff(self, expected: Floats, df: int, counts: bool | None) -> tuple[float, list[str]]:
        """How far the deviance may rise within a 95% interval, and any flags about the scatter."""
        if not self.clumped:
            # Quasi-likelihood. The dispersion is the variance of a catch over a Poisson's, from
            # Pearson's statistic. The deviance over it is held against the 95% point of chi-square,
            # or of F where the catches are weights or clearly overdispersed.
            spread = scatter(self.catch, expected, df, counts)
            return spread.dispersion * spread.cutoff, list(spread.flags)
        flags = []
        if not are_counts(self.catch, counts):
            flags.append(
                "The negative binomial is for counts; with weights, prefer the Poisson fit."
            )
        # k is estimated from few tows, so the cut-off is the one for an estimated variance:
        # n ln(1 + F / df), which is the F test written as a likelihood ratio.
        return len(expected) * np.log1p(f_cutoff(df) / df), flags


@dataclass(frozen=True)
class _Peak:
    """The maximum of the likelihood, and what it says of D, e and gamma."""

    known_gamma: float | None
    known_efficiency: float | None
    removal_bounds: Interval
    removal: float  #: e gamma.
    rate: float  #: e D.
    k: float
    deviance: float

    @property
    def removal_is_free(self) -> bool:
        return self.known_gamma is None or self.known_efficiency is None

    @property
    def identified(self) -> bool:
        """Can e and gamma be told apart? One of them must be known."""
        return self.known_gamma is not None or self.known_efficiency is not None

    def efficiency_at(self, removal: float) -> float:
        """The known e, or else removal / gamma. If gamma is unknown too, it is taken as 1."""
        return self.known_efficiency or removal / (self.known_gamma or 1.0)

    @property
    def efficiency(self) -> float:
        return self.efficiency_at(self.removal)

    @property
    def gamma(self) -> float:
        if self.known_gamma:
            return self.known_gamma
        return self.removal / self.known_efficiency if self.known_efficiency else 1.0

    @property
    def density(self) -> float:
        return self.rate / self.efficiency


def _maximise(model: _Model, gamma: float | None, efficiency: float | None) -> _Peak:
    """Find the removal, the rate and k. A gamma or an efficiency of None is unknown."""
    most = (gamma or 1.0) * (efficiency or 1.0)  # neither can be above 1
    is_free = gamma is None or efficiency is None
    if is_free and np.ptp(model.hits, axis=0).max() < SAME_HITS:
        raise NotEstimable("the tows do not overlap, so they cannot show depletion")
    bounds = (LEAST_REMOVAL if is_free else most, most)
    removal = model.best_removal(bounds)
    if is_free and removal < NO_DEPLETION:  # the search stops near its lower bound, never on it
        raise NotEstimable("no depletion is seen: tows over fished ground catch no less")
    deviance, rate, k = model.best(removal)
    return _Peak(gamma, efficiency, bounds, removal, rate, k, deviance)


def _intervals(model: _Model, peak: _Peak, cutoff: float) -> tuple[Interval, Interval, Interval]:
    """The profile intervals of density, efficiency and gamma."""
    lower, upper = _removal_interval(model, peak, cutoff)
    density = _density_interval(model, peak, cutoff)
    if not peak.identified:
        # Either of e and gamma may be 1, and the other is then the whole removal. D = rate / e is
        # least at e = 1, and greatest at gamma = 1, which is what its profile assumed.
        least_density = min(model.least_rate(peak.removal_bounds, peak.deviance, cutoff), peak.rate)
        return (least_density, density[1]), (lower, 1.0), (lower, 1.0)
    # removal = e gamma, so the limits of an unknown one are the removal's over the known one.
    e, gamma = peak.efficiency, peak.gamma
    efficiency_interval = (e, e) if peak.known_efficiency else (lower / gamma, upper / gamma)
    gamma_interval = (gamma, gamma) if peak.known_gamma else (lower / e, upper / e)
    return density, efficiency_interval, gamma_interval


def _removal_interval(model: _Model, peak: _Peak, cutoff: float) -> Interval:
    """The profile interval of e gamma, with the rate and k refitted at each value."""

    def excess(removal: float) -> float:
        return model.best(removal)[0] - peak.deviance

    most = peak.removal_bounds[1]
    widest = (0.0, most) if peak.removal_is_free else (most, most)  # where no limit is found
    return profile_limits(
        excess,
        best=peak.removal,
        bounds=peak.removal_bounds,
        cutoff=cutoff,
        step=REMOVAL_STEP,
        beyond=widest,
    )


def _density_interval(model: _Model, peak: _Peak, cutoff: float) -> Interval:
    """The profile interval of D, with the removal and k refitted at each value."""
    best, ln_most = np.log(peak.density), np.log(peak.removal_bounds[1])

    def excess(ln_density: float) -> float:
        def deviance(ln_removal: float) -> float:
            removal = np.exp(ln_removal)
            return model.best(removal, np.exp(ln_density) * peak.efficiency_at(removal))[0]

        if not peak.removal_is_free:
            return deviance(ln_most) - peak.deviance
        # Along the likelihood's ridge, e D stays close to its best value. So an unknown e falls
        # as D rises, and the removal falls with it.
        ridge = np.log(peak.removal)
        if peak.known_efficiency is None:
            ridge += best - ln_density
        near = (min(ridge, ln_most) - LN_RIDGE_WIDTH, min(ridge + LN_RIDGE_WIDTH, ln_most))
        return _minimum(deviance, near)[1] - peak.deviance

    span = (best - LN_DENSITY_REACH, best + LN_DENSITY_REACH)
    limits = profile_limits(
        excess, best, bounds=span, cutoff=cutoff, step=LN_DENSITY_STEP, beyond=(-np.inf, np.inf)
    )
    return exp_interval(limits)


def _doubts(peak: _Peak) -> list[str]:
    """Flags for a gamma that the data cannot identify, and for an estimate on its bound."""
    flags = []
    if not peak.identified:
        flags.append(
            "The data cannot identify gamma: they fix only efficiency × gamma, at "
            f"{peak.removal:.3g}. The estimates shown take gamma as 1; give gamma, or a known "
            "efficiency."
        )
    if peak.removal_is_free and peak.removal == peak.removal_bounds[1]:
        estimated = "Gamma" if peak.known_efficiency else "Efficiency"
        flags.append(f"{estimated} is on its bound of 1.")
    return flags
