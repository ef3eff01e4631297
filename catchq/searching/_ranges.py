"""The production fit when the user gives ranges for r and the first biomass, as users of CMSY do.

The ranges are priors, the likelihood is the Kalman filter's, and the posterior is found by adaptive
importance sampling (Cornuet and others 2012). Each parameter is a function of one standard normal
score, so that the prior is the same simple one whatever the ranges. A *point* is one score for each
parameter. The span of each lognormal prior is its central 95%, and not a bound.

| Parameter | Prior |
|---|---|
| r, and the first biomass over K | lognormal, over the range given |
| MSY | lognormal, from a seventh to seven times the mean catch |
| The log sd of process error | lognormal, 0.02 to 0.3 |
| The log sd of each index | lognormal, 0.02 to 1 |
| The share of time that an unfished stock costs in handling | half on 0, and half flat up to 0.95 |
| beta | flat from -0.99 to 0.99 |
"""

from collections.abc import Callable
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
MSY_SPAN = (1 / 7, 7.0)  # in mean catches
PROCESS_SD = (0.02, 0.3)
INDEX_SD = (0.02, 1.0)
_MOST_HANDLING = 0.95  # of the fleet's time, at an unfished stock
_WIDEST_BETA = 0.99

# The columns of the scores. One for each index's sd follows, and last any for the link's shape.
_R, _MSY, _START, _PROCESS_SD, _FIRST_INDEX_SD = range(5)

_POINTS_A_ROUND, _MOST_ROUNDS = 1024, 30
_TAIL_DF = 5  # of the t distributions from which points are drawn
# Three effective sample sizes: the one that ends the rounds, the least that gives a result, and the
# least for each dimension to which a t distribution is fitted.
_ENOUGH, _FEWEST, _FEWEST_A_DIMENSION = 1500, 20, 10
_TEMPERING, _LEAST_POWER = 0.7, 1e-9  # the factor by which the weights' power falls, and its end
_TYPICAL_POINTS = 200  # behind the course of the stock

# These keep the arithmetic finite.
_UNIFORM_MARGIN = 1e-9  # from 0 and 1, whose quantiles are infinite
_WIDEST_SCORE = 8
_WIDEST_LN_STATE = 50
_LEAST_LN_LIKELIHOOD = -1e300
_RIDGE = 1e-8  # added to the variances of a t distribution, so that its covariance is not singular


@dataclass(frozen=True)
class Posterior:
    """Weighted draws of each quantity, and the typical course of the stock.

    The draws are in the user's units, and named as the fields of `ProductionFit`. Those of index j,
    counted from 0, are ``q{j}`` and ``sigma{j}``.
    """

    draws: dict[str, Floats]
    weight: Floats
    biomass: Floats  # by year
    expected_cpue: Floats
    effective_size: float

    def median(self, name: str) -> float:
        return float(weighted_quantiles(self.draws[name], self.weight, [0.5])[0])

    def interval(self, name: str) -> Interval:
        """The central 95% of the draws."""
        tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
        lower, upper = weighted_quantiles(self.draws[name], self.weight, tails)
        return float(lower), float(upper)


def checked(given: Any, name: str) -> Interval | None:
    """A range as the user gave it, such as ``[0.2, 0.8]``, as a pair; or None for none."""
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
    """Sample the posterior. `link` is "proportional", "disc" or "power".

    `indices` is [year, index], and `start` is the range of the first biomass over K.
    """
    ln_unit = np.nanmean(np.log(indices), 0)  # the filter sees each index over its geometric mean
    ln_indices = np.log(indices) - ln_unit
    after_index_sd = _FIRST_INDEX_SD + indices.shape[1]
    dimensions = after_index_sd if link == "proportional" else after_index_sd + 1
    most_handling = _MOST_HANDLING if link == "disc" else 0.0
    widest_beta = _WIDEST_BETA if link == "power" else 0.0

    def parameters(scores: Floats) -> _kalman.Trials:
        """The parameters that scores [point, dimension] stand for."""
        r = _lognormal(scores[:, _R], r_range or ANY_R)
        msy = catch.mean() * _lognormal(scores[:, _MSY], MSY_SPAN)
        shape = 2 * ndtr(scores[:, -1]) - 1  # flat from -1 to 1; without effect if proportional
        handling = most_handling * np.maximum(shape, 0)  # q h K / (1 + q h K)
        return _kalman.Trials(
            r=r,
            capacity=4 * msy / r,
            start=_lognormal(scores[:, _START], start or ANY_START),
            process_sd=_lognormal(scores[:, _PROCESS_SD], PROCESS_SD),
            index_sd=_lognormal(scores[:, _FIRST_INDEX_SD:after_index_sd], INDEX_SD),
            saturation=handling / (1 - handling),
            beta=widest_beta * shape,
        )

    def evaluate(scores: Floats) -> Floats:
        """A row a point: its log-likelihood, then the last year's state's means and variances."""
        filtered = _kalman.run(parameters(scores), catch, ln_indices)
        variances = np.diagonal(filtered.covariance[-1], axis1=1, axis2=2)
        return np.c_[filtered.ln_likelihood, filtered.mean[-1], variances]

    scores, results, ln_weight = _sample(evaluate, dimensions)
    weight = np.exp(ln_weight - logsumexp(ln_weight))
    state_mean, state_variance = np.split(results[:, 1:], 2, axis=1)
    draws = _draws(parameters(scores), state_mean, state_variance, ln_unit)

    # The course of the stock is the median over a few points, taken in proportion to their weights.
    even_shares = (np.arange(_TYPICAL_POINTS) + 0.5) / _TYPICAL_POINTS
    typical = parameters(scores[weight.cumsum().searchsorted(even_shares)])
    biomass, expected_cpue = _median_course(typical, catch, ln_indices, ln_unit[0])
    return Posterior(draws, weight, biomass, expected_cpue, _effective_size(ln_weight))


def _draws(
    points: _kalman.Trials, mean: Floats, variance: Floats, ln_unit: Floats
) -> dict[str, Floats]:
    """Each reported quantity at each point, in the user's units.

    `mean` and `variance` [point, state] are those of the filter's state in the last year.
    """
    # The state is uncertain at each point, so each takes one draw of it. Its parts are drawn
    # independently, without the covariance between them.
    noise = np.random.default_rng(0).standard_normal(mean.shape)
    ln_state = mean + np.sqrt(np.maximum(variance, 0)) * noise
    state = np.exp(ln_state.clip(-_WIDEST_LN_STATE, _WIDEST_LN_STATE))
    last_b = state[:, 0]  # the biomass over K
    scale = state[:, 1:] * np.exp(ln_unit)  # [point, index]: S = q K^(1 + beta)

    msy = points.r * points.capacity / 4
    ln_link_at_msy, _ = points.ln_link(np.full(len(msy), np.log(0.5)))  # at B = K / 2
    cpue_at_msy = scale[:, 0] * np.exp(ln_link_at_msy)
    draws = {
        "r": points.r,
        "carrying_capacity": points.capacity,
        "msy": msy,
        "effort_at_msy": msy / cpue_at_msy,
        "status": 2 * last_b,
        "handling_time": points.saturation / scale[:, 0],  # q h K / q K
        "beta": points.beta,
        "process_sd": points.process_sd,
    }
    for j in range(scale.shape[1]):
        beta = points.beta if j == 0 else 0.0  # further indices are proportional to biomass
        draws[f"q{j}"] = scale[:, j] / points.capacity ** (1 + beta)
        draws[f"sigma{j}"] = points.index_sd[:, j]
    return draws


def _median_course(
    points: _kalman.Trials, catch: Floats, ln_indices: Floats, ln_cpue_unit: float
) -> tuple[Floats, Floats]:
    """The biomass and the expected first index by year, each as the median over the `points`."""
    filtered = _kalman.run(points, catch, ln_indices)
    ln_b = _kalman.smoothed(points, filtered)  # [year, point]
    ln_link, _ = points.ln_link(ln_b)
    ln_scale = filtered.mean[-1, :, 1]  # the first index's ln S, given all the years
    ln_cpue = ln_link + ln_scale + ln_cpue_unit
    return np.median(np.exp(ln_b) * points.capacity, axis=1), np.exp(np.median(ln_cpue, axis=1))


def _lognormal(score: Floats, ends: Interval) -> Floats:
    """The value at a standard normal `score` of the lognormal whose central 95% is `ends`."""
    low, high = np.log(ends)
    sds_between_ends = 2 * np.sqrt(CHI_SQUARE)  # twice 1.96
    return np.exp((low + high) / 2 + score * (high - low) / sds_between_ends)


def _sample(evaluate: Callable[[Floats], Floats], dimensions: int) -> tuple[Floats, Floats, Floats]:
    """Points, what `evaluate` gives for them, and their log weights under the posterior.

    `evaluate` gives a row for each point, which begins with its log-likelihood.

    The first round comes from a *proposal* distribution like the prior. Each later one comes from a
    t distribution fitted to all the points so far. A point's weight is the posterior over the
    mixture of all those proposals, so no early round is wasted and no late one can mislead. The
    points are a Sobol sequence with a fixed seed, which makes the result the same in every run.
    """
    sobol = stats.qmc.Sobol(dimensions + 1, seed=0)
    centre, covariance = np.zeros(dimensions), np.eye(dimensions)
    proposals: list[Any] = []
    results = []
    scores = np.empty((0, dimensions))
    ln_summed_density = np.empty(0)  # [point]: of all the proposals so far
    for _ in range(_MOST_ROUNDS):
        new_scores = _t_points(sobol.random(_POINTS_A_ROUND), centre, covariance)
        proposals.append(stats.multivariate_t(centre, covariance, _TAIL_DF))
        # The old points gain the density of the new proposal, and the new points get those of all.
        if len(scores):
            ln_summed_density = np.logaddexp(ln_summed_density, proposals[-1].logpdf(scores))
        of_new_points = logsumexp([proposal.logpdf(new_scores) for proposal in proposals], axis=0)
        ln_summed_density = np.r_[ln_summed_density, of_new_points]
        scores = np.r_[scores, new_scores]
        results.append(evaluate(new_scores))

        # weight = likelihood prior / the mean of the proposals' densities
        ln_likelihood = np.nan_to_num(
            np.concatenate(results)[:, 0], nan=-np.inf, neginf=_LEAST_LN_LIKELIHOOD
        )
        ln_prior = stats.norm.logpdf(scores).sum(1)
        ln_weight = ln_likelihood + ln_prior - ln_summed_density + np.log(len(proposals))
        if _effective_size(ln_weight) > _ENOUGH:
            break
        centre, covariance = _next_proposal(scores, ln_weight)
    if _effective_size(ln_weight) < _FEWEST:
        raise NotEstimable("no stock within these ranges can supply the catches and fit the index")
    return scores, np.concatenate(results), ln_weight


def _t_points(uniform: Floats, centre: Floats, covariance: Floats) -> Floats:
    """Points of a multivariate t distribution, from `uniform` ones that have one more column."""
    # t = centre + sqrt(df / chi-square) z L', with z standard normal and L L' the covariance
    uniform = uniform.clip(_UNIFORM_MARGIN, 1 - _UNIFORM_MARGIN)
    stretch = np.sqrt(_TAIL_DF / stats.chi2.ppf(uniform[:, -1:], _TAIL_DF))
    points = centre + stretch * ndtri(uniform[:, :-1]) @ np.linalg.cholesky(covariance).T
    return points.clip(-_WIDEST_SCORE, _WIDEST_SCORE)


def _next_proposal(scores: Floats, ln_weight: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and covariance of the points so far.

    While a few points hold all the weight, the weights are raised to a power below 1, which
    flattens them until enough points count.
    """
    dimensions = scores.shape[1]
    needed = _FEWEST_A_DIMENSION * dimensions
    power = 1.0
    while _effective_size(power * ln_weight) < needed and power > _LEAST_POWER:
        power *= _TEMPERING
    weight = np.exp(power * (ln_weight - ln_weight.max()))
    centre = np.average(scores, axis=0, weights=weight)
    return centre, np.cov(scores.T, aweights=weight) + _RIDGE * np.eye(dimensions)


def _effective_size(ln_weight: Floats) -> float:
    """(sum w)^2 / sum w^2: how many equally weighted points the sample is worth."""
    weight = np.exp(ln_weight - ln_weight.max())
    return float(weight.sum() ** 2 / (weight @ weight))
