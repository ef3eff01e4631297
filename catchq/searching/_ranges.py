"""The production fit when the user gives ranges for r and the first biomass, as users of CMSY do.

The ranges are priors, the likelihood is the Kalman filter's, and the posterior is found by adaptive
importance sampling (Cornuet and others 2012). Each parameter is a function of one standard normal
score, so that the prior is the same simple one whatever the ranges.

| Parameter | Prior |
|---|---|
| r, and the first biomass over K | lognormal, with the range as its central 95% |
| MSY | lognormal, from a seventh to seven times the mean catch |
| The log sd of process error | lognormal, 0.02 to 0.3 |
| The log sd of each index | lognormal, 0.02 to 1 |
| The share of time that an unfished stock costs in handling | half on 0, and half flat up to 0.95 |
| beta | flat from -0.99 to 0.99 |
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logsumexp, ndtr, ndtri

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import CHI_SQUARE, LEVEL, Interval, weighted_quantiles
from catchq.errors import InputError, NotEstimable
from catchq.searching import _kalman

ANY_R, ANY_START = (0.05, 1.5), (0.2, 1.2)  # where only the other range is given
HIGHEST = 5  # of a range; more is a percentage or a biomass, given by mistake
MSY_SPAN, PROCESS_SD, INDEX_SD = (1 / 7, 7.0), (0.02, 0.3), (0.02, 1.0)
POINTS, MOST_ROUNDS, ENOUGH = 1024, 30, 1500  # a round; and the effective sample that ends them
TAIL_DF = 5  # of the t distributions from which points are drawn
SHARES = ((1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2)


@dataclass(frozen=True)
class Posterior:
    """Weighted draws of each quantity, and the typical course of the stock."""

    draws: dict[str, Floats]
    weight: Floats
    biomass: Floats  # by year
    expected_cpue: Floats
    effective_size: float

    def median(self, name: str) -> float:
        return float(weighted_quantiles(self.draws[name], self.weight, [0.5])[0])

    def interval(self, name: str) -> Interval:
        values = self.draws[name]
        lower, upper = weighted_quantiles(values, self.weight, [SHARES[0], SHARES[2]])
        return float(lower), float(upper)


def checked(given: Any, name: str) -> Interval | None:
    if given is None:
        return None
    ends = check.floats(given, name)
    if ends.shape != (2,) or not 0 < ends[0] < ends[1] <= HIGHEST:
        raise InputError(
            f"{name} must be a lower and a higher number, above 0 and at most {HIGHEST}, as in "
            f"[0.2, 0.8]; not {given!r:.60}"
        )
    return float(ends[0]), float(ends[1])


def posterior(
    catch: Floats, indices: Floats, link: str, r_range: Interval | None, start: Interval | None
) -> Posterior:
    """`link` is "proportional", "disc" or "power"."""
    unit = np.nanmean(np.log(indices), 0)
    ln_indices, count = np.log(indices) - unit, indices.shape[1]

    def trials(scores: Floats) -> _kalman.Trials:
        r = _lognormal(scores[:, 0], r_range or ANY_R)
        msy = catch.mean() * _lognormal(scores[:, 1], MSY_SPAN)
        shape = 2 * ndtr(scores[:, -1]) - 1  # flat from -1 to 1
        handling = 0.95 * np.maximum(shape, 0) * (link == "disc")
        return _kalman.Trials(
            r=r,
            capacity=4 * msy / r,
            start=_lognormal(scores[:, 2], start or ANY_START),
            process_sd=_lognormal(scores[:, 3], PROCESS_SD),
            index_sd=_lognormal(scores[:, 4 : 4 + count], INDEX_SD),
            saturation=handling / (1 - handling),
            beta=0.99 * shape * (link == "power"),
        )

    def evaluate(scores: Floats) -> Floats:
        """A row a point: its log-likelihood, then the last year's state's means and variances."""
        filtered = _kalman.run(trials(scores), catch, ln_indices)
        variances = np.diagonal(filtered.covariance[-1], axis1=1, axis2=2)
        return np.c_[filtered.ln_likelihood, filtered.mean[-1], variances]

    scores, results, ln_weight = _sample(evaluate, 4 + count + (link != "proportional"))
    weight = np.exp(ln_weight - logsumexp(ln_weight))
    mean, variance = np.split(results[:, 1:], 2, axis=1)
    # The state is uncertain at each point, so each takes one draw of it.
    noise = np.random.default_rng(0).standard_normal(mean.shape)
    state = np.exp((mean + np.sqrt(np.maximum(variance, 0)) * noise).clip(-50, 50))
    points, unfished = trials(scores), state[:, 1:] * np.exp(unit)
    msy = points.r * points.capacity / 4
    at_msy = unfished[:, 0] * np.exp(points.ln_link(np.full(len(msy), np.log(0.5)))[0])
    draws = {
        "r": points.r,
        "carrying_capacity": points.capacity,
        "msy": msy,
        "effort_at_msy": msy / at_msy,
        "status": 2 * state[:, 0],
        "handling_time": points.saturation / unfished[:, 0],
        "beta": points.beta,
        "process_sd": points.process_sd,
    }
    for j in range(count):
        draws[f"q{j}"] = unfished[:, j] / points.capacity ** (1 + points.beta * (j == 0))
        draws[f"sigma{j}"] = points.index_sd[:, j]

    # The course of the stock is the median over 200 points, taken in proportion to their weights.
    typical = trials(scores[weight.cumsum().searchsorted((np.arange(200) + 0.5) / 200)])
    filtered = _kalman.run(typical, catch, ln_indices)
    ln_share = _kalman.smoothed(typical, filtered)
    ln_cpue = typical.ln_link(ln_share)[0] + filtered.mean[-1, :, 1] + unit[0]
    return Posterior(
        draws,
        weight,
        biomass=np.median(np.exp(ln_share) * typical.capacity, axis=1),
        expected_cpue=np.exp(np.median(ln_cpue, axis=1)),
        effective_size=_effective_size(ln_weight),
    )


def _lognormal(score: Floats, ends: Interval) -> Floats:
    low, high = np.log(ends)
    return np.exp((low + high) / 2 + score * (high - low) / (2 * np.sqrt(CHI_SQUARE)))


def _sample(evaluate: Any, dimensions: int) -> tuple[Floats, Floats, Floats]:
    """Points, what `evaluate` gives for them, and their log weights under the posterior.

    The first round comes from a distribution like the prior. Each later one comes from a t
    distribution fitted to all the points so far. A point's weight is the posterior over the mixture
    of all those distributions, so no early round is wasted and no late one can mislead. The points
    are a Sobol sequence, which makes the result the same in every run.
    """
    sobol = stats.qmc.Sobol(dimensions + 1, seed=0)
    centre, covariance = np.zeros(dimensions), np.eye(dimensions)
    proposals: list[Any] = []
    scores, results = np.empty((0, dimensions)), []
    ln_mixture = np.empty(0)
    for _ in range(MOST_ROUNDS):
        uniform = sobol.random(POINTS).clip(1e-9, 1 - 1e-9)
        stretch = np.sqrt(TAIL_DF / stats.chi2.ppf(uniform[:, -1:], TAIL_DF))
        new = centre + stretch * ndtri(uniform[:, :-1]) @ np.linalg.cholesky(covariance).T
        new = new.clip(-8, 8)
        proposals.append(stats.multivariate_t(centre, covariance, TAIL_DF))
        if len(scores):
            ln_mixture = np.logaddexp(ln_mixture, proposals[-1].logpdf(scores))
        ln_mixture = np.r_[ln_mixture, logsumexp([one.logpdf(new) for one in proposals], axis=0)]
        scores = np.r_[scores, new]
        results.append(evaluate(new))
        ln_likelihood = np.nan_to_num(np.concatenate(results)[:, 0], nan=-np.inf, neginf=-1e300)
        ln_prior = stats.norm.logpdf(scores).sum(1)
        ln_weight = ln_likelihood + ln_prior - ln_mixture + np.log(len(proposals))
        if _effective_size(ln_weight) > ENOUGH:
            break
        # While a few points hold all the weight, flatten it until enough of them set the next t.
        power = 1.0
        while _effective_size(power * ln_weight) < 10 * dimensions and power > 1e-9:
            power *= 0.7
        weight = np.exp(power * (ln_weight - ln_weight.max()))
        centre = np.average(scores, axis=0, weights=weight)
        covariance = np.cov(scores.T, aweights=weight) + 1e-8 * np.eye(dimensions)
    if _effective_size(ln_weight) < 20:
        raise NotEstimable("no stock within these ranges can supply the catches and fit the index")
    return scores, np.concatenate(results), ln_weight


def _effective_size(ln_weight: Floats) -> float:
    weight = np.exp(ln_weight - ln_weight.max())
    return float(weight.sum() ** 2 / (weight @ weight))
