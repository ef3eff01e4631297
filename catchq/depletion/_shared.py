"""Many sites fitted together, so that each borrows its capture probability from the others.

At site i, a pass of the typical effort takes the share p[i] of what is there, and

    logit p[i] ~ Normal(mean, spread²)

A pass of r times that effort lets (1 - p[i])^r escape. A site's catches say something of p[i]
through how they split among its passes (the likelihood of `maximum_likelihood`). Its stock then
follows from its total catch T and the share π that all its passes take: the number missed is
negative binomial, as the failures before T successes that each have the chance π. Nothing is
assumed of how the stocks themselves vary between sites.

Every integral is a sum on a grid. The prior of the mean is flat in p, and that of the spread is
half-normal. This is the usual hierarchical removal model (as in Rivot and others 2008),
without its model of abundance.

A site is a *group* in the user's tables. Most are pooled. One is fitted alone for either of two
reasons: its catches lack fit to any single p (see `_dispersion`), or its p is an outlier among the
others'.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import betainc, chdtrc, expit, ndtr, xlogy

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import CHI_SQUARE, LEVEL, Interval, weighted_quantiles
from catchq._core.results import Result
from catchq.depletion import _common as common
from catchq.depletion import _dispersion
from catchq.depletion._regression import so_far
from catchq.errors import InputError, NotEstimable, doubt

STEP = 0.025
LOGITS = np.arange(-7, 7 + STEP / 2, STEP)  # the grid of logit p
FLAT = expit(LOGITS) * expit(-LOGITS) * STEP  # the chance of each, where all p are equally likely
MEANS, SPREADS = (-5.0, 5.0), (STEP, 3.0)  # the spans searched for the mean and the spread
# Of the half-normal prior. At this spread, p runs from 0.27 to 0.73 about a mean of a half.
SPREAD_SCALE = 0.5
OUTLIER_PRIOR = 0.01  # the prior chance that a site is an outlier, with any p at all
SURELY = 0.95  # the posterior chance of that, above which the site is set aside
# A larger catch counts as this many animals, since it would fix p more finely than the grid.
MOST_ANIMALS = 10_000
TAILS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)
# A site's posterior of p is summarised at these quantiles, which are normal scores.
SCORES = np.linspace(-4, 4, 41)

GRID_ROUNDS = 3  # a coarse grid of the mean and the spread, and two narrower ones
MEAN_POINTS, SPREAD_POINTS = 41, 15  # in each of those grids
NEGLIGIBLE = 10  # a point of the grid is dropped if its ln weight is this far below the best
MOST_LN_DROP = 300  # below a peak; keeps a likelihood times a density from underflowing to 0
WEIGHT_AS_ANIMALS = 1e9  # the number of animals that the total of all weights is taken to be
SAME_EFFORT = 1e-9  # a relative difference in effort below this is rounding error
# The bisection for the number missed starts from LEAST_MISSED and from exp(LN_MOST_MISSED) times
# one more than the catch.
LEAST_MISSED, LN_MOST_MISSED, BISECTIONS = 1e-3, 12, 20
TINY = 1e-9  # keeps the number missed and its log sd above 0
BRACKET_SDS = 5  # the search for a limit of the total reaches this far beyond every lognormal


@dataclass(frozen=True, repr=False)
class SharedCapture(Result):
    """Groups that share a capture probability. Limits are 95% posterior limits.

    Attributes
    ----------
    p
        The share that a pass of typical effort takes, at the typical site.
    p_interval
        The 95% limits of `p`.
    total
        The stock of all the groups that have an estimate.
    total_interval
        The 95% limits of `total`.
    groups
        A table with a row a group.

        - ``group``: its label.
        - ``n0``: the stock before the first pass, in the unit of the catch.
        - ``lower``, ``upper``: the 95% limits of ``n0``.
        - ``p``: the share that a pass of typical effort takes in this group.
        - ``density``, ``density_lower``, ``density_upper``: the stock and its limits per unit of
          area, only where the passes have an ``area``.
        - ``note``: why the group has no estimate, or was fitted alone.
    effort
        The median effort of a pass, which is taken as typical.
    spread
        The sd of logit p between groups.
    dispersion
        The variance of a catch over that of a count, at the median group.
    flags
        The warnings that the fit gave.
    """

    _ESTIMATES = ("p", "q", "total")
    _DETAILS = ("spread", "dispersion")

    p: float
    p_interval: Interval
    total: float
    total_interval: Interval
    groups: pd.DataFrame
    effort: float
    spread: float
    dispersion: float
    flags: tuple[str, ...] = ()

    @property
    def q(self) -> float:
        """Catchability: a pass of effort f takes ``1 - exp(-q f)``."""
        return float(-np.log1p(-self.p) / self.effort)

    @property
    def q_interval(self) -> Interval:
        """The 95% limits of `q`."""
        lower, upper = -np.log1p(-np.array(self.p_interval)) / self.effort
        return float(lower), float(upper)


@dataclass(frozen=True)
class _Sites:
    """The sites' likelihoods on the grid. Arrays are [site] or [site, logit]."""

    catch: Floats  # T
    dispersion: Floats
    exposure: Floats  # the total effort, in passes of the typical effort
    likelihood: Floats  # scaled to a peak of 1
    peak: Floats  # the logarithm that was scaled away

    def taken(self, logits: Floats = LOGITS) -> Floats:
        """π, the share that all a site's passes take."""
        # π = 1 - (1 - p)^exposure, and -ln(1 - p) = ln(1 + exp(logit p)).
        return -np.expm1(-self.exposure[:, None] * np.logaddexp(0, logits))

    def only(self, rows: np.ndarray) -> _Sites:
        """The sites for which `rows` is true."""
        return _Sites(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class _Population:
    """The posterior of the mean and the spread, at points of a grid."""

    mean: Floats  # [point]
    spread: Floats
    weight: Floats
    density: Floats  # [point, logit]: the chance that a site has that logit p
    marginal: Floats  # [site, point]: the site's likelihood, averaged over that density
    evidence: float  # the log of the likelihood, averaged over the prior


def shared_capture(passes: check.Table, *, counts: bool | None = None) -> SharedCapture:
    """Estimate many closed stocks together, with a capture probability that varies about one mean.

    Groups may differ in effort and in the number of passes. One with a single pass takes its p from
    the others, and one with no catch gets an upper limit. If the catches scatter more than counts,
    as when p varies from pass to pass, all limits are widened. A group that strays far more than
    the others is set aside: it is fitted alone, and named in a warning.

    Effort is taken to mean the same at every site. If the data clearly prefer it, as when larger
    sites are fished for longer, a pass's effort is instead compared only with its own site's.

    Parameters
    ----------
    passes
        ``group`` and ``catch`` in order of time, and optionally ``effort``, in any unit. With
        ``area`` there are densities. Several values of ``species`` are refused: fit each apart, or
        drop that column to pool them.
    counts
        Whether the catches are counts of animals. By default, whole numbers are, unless their
        header gave a unit of weight. Weights need three passes, from which to measure their
        scatter.

    Returns
    -------
    SharedCapture
        ``p``, the share that a typical pass takes; the ``total`` stock; each with a 95% interval;
        and a table of ``groups``.

    References
    ----------
    After Rivot and others (2008), with the dispersion of Williams (1982).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import depletion
    >>> catch = [30, 14, 8, 12, 7, 2, 22, 10, 6]
    >>> passes = pd.DataFrame({"group": [*"aaabbbccc"], "catch": catch})
    >>> round(depletion.shared_capture(passes).p, 1)
    0.5
    """
    passes = check.table_with(passes, "group", "catch", made_by="io.read_passes")
    counts = common.stated_counts(passes, counts)
    _check_one_species(passes)
    names, every_series = common.by_group(passes)
    notes = np.array([_unusable(*one) for one in every_series], object)
    is_usable = notes == ""
    # From here on, a site is a group that is usable.
    series = [
        (catch[effort > 0], effort[effort > 0])
        for (catch, effort, _), can_enter in zip(every_series, is_usable, strict=True)
        if can_enter
    ]
    if not any(len(catch) > 1 and catch.any() for catch, _ in series):
        raise NotEstimable(_why_no_fit(notes))

    counted = common.are_counts(np.concatenate([catch for catch, _ in series]), counts)
    dispersion, lacks_fit, flags = _scatter(series, counted)
    typical_effort = float(np.median(np.concatenate([effort for _, effort in series])))
    sites, effort_flags = _by_effort(series, dispersion, lacks_fit, typical_effort)
    flags += effort_flags
    fitted_alone = lacks_fit.copy()
    fitted_alone[~lacks_fit] = _outliers(sites.only(~lacks_fit))
    pooled_sites = sites.only(~fitted_alone)
    population = _population(pooled_sites)

    missed, variance, from_spread = _missed_moments(pooled_sites, population)
    correction = np.zeros(len(series))
    correction[~fitted_alone] = from_spread @ population.weight
    stocks = _stocks(sites, _posterior(sites, fitted_alone, population), correction, counted)
    total = float(stocks["n0"].sum())
    total_lower, total_upper = pooled_sites.catch.sum() + _missed_limits(
        missed, variance, population
    )
    p_lower, p, p_upper = expit(
        weighted_quantiles(population.mean, population.weight, [TAILS[0], 0.5, TAILS[1]])
    )
    spread = float(weighted_quantiles(population.spread, population.weight, [0.5])[0])

    sites_with_a_third_pass = sum(len(catch) > 2 for catch, _ in series)
    if spread > SPREAD_SCALE and sites_with_a_third_pass < common.LEAST_DF:
        flags.append(
            "p seems to vary widely between sites. Two passes cannot tell that from a p that "
            "varies between passes, which would make the stocks too high."
        )
    if not _shows_depletion(pooled_sites):
        p_lower = 0.0
        total_upper = np.inf
        stocks["upper"] = np.inf
        flags.append("Together the catches do not clearly fall, so no stock has an upper limit.")
    # The limits of the groups that were set aside are simply added, which errs on the wide side.
    total_lower += stocks["lower"][fitted_alone].sum()
    total_upper += stocks["upper"][fitted_alone].sum()

    group_of_site = np.flatnonzero(is_usable)
    if fitted_alone.any():
        groups_alone = group_of_site[fitted_alone]
        notes[groups_alone] = "Its catches stray far more than the others', so it is fitted alone."
        flags.append(common.set_aside(names[groups_alone]))
    if not is_usable.all():
        flags.append(
            f"The total leaves out {check.named('group', names[~is_usable], 5)}; see the notes."
        )
    groups = stocks.set_axis(group_of_site).reindex(range(len(names)))  # NaN for those not usable
    groups.insert(0, "group", names)
    return SharedCapture(
        p=float(p),
        p_interval=(float(p_lower), float(p_upper)),
        total=total,
        total_interval=(float(min(total_lower, total)), float(max(total_upper, total))),
        groups=_with_density(groups, passes).assign(note=notes),
        effort=typical_effort,
        spread=spread,
        dispersion=float(np.median(dispersion[~fitted_alone])),
        flags=doubt(flags),
    )


def _why_no_fit(notes: np.ndarray) -> str:
    """Why no group shows depletion, given the reason for which each is unusable, if it is."""
    reasons = [note for note in notes if note]
    no_depletion = "has a catch and a second pass, so none can show depletion"
    if not reasons:
        return f"no group {no_depletion}"
    unusable = f"{len(reasons)} of the {len(notes)} groups cannot be used"
    unusable += f" ({'; '.join(list(dict.fromkeys(reasons))[:3])})"
    return unusable if len(reasons) == len(notes) else f"{unusable}, and no other {no_depletion}"


def _check_one_species(passes: pd.DataFrame) -> None:
    if "species" in passes and passes["species"].nunique() > 1:
        raise InputError(
            f"the table has several species ({check.listed(passes['species'].unique(), 5)}), which "
            "need not be equally easy to catch; fit each apart, or drop that column to pool them"
        )


def _unusable(catch: Floats, effort: Floats, removals: Floats) -> str:
    """Why a group cannot enter the fit, or an empty string if it can."""
    try:
        common.checked(catch, effort, least=0)
    except InputError as error:
        return str(error)
    except NotEstimable:  # nothing was caught, which here is no fault
        pass
    if np.any(removals):
        return "other gears removed animals too, which only Leslie's and DeLury's lines allow for"
    return "" if effort.any() else "no pass has any effort"


def _scatter(
    series: list[tuple[Floats, Floats]], counted: bool
) -> tuple[Floats, np.ndarray, list[str]]:
    """Each site's dispersion, whether it lacks fit, and any warning.

    Catches are divided by their dispersion, and then treated as counts (quasi-likelihood). When p
    varies from pass to pass, the excess variance grows with the catch T, so for counts the
    dispersion is 1 + c T (Williams 1982), with the c that makes Pearson's statistic equal its df.
    """
    totals = np.array([catch.sum() for catch, _ in series])
    # Weights are fitted as very many small animals, so that their unit cannot matter.
    unit = 1.0 if counted else totals.sum() / WEIGHT_AS_ANIMALS
    goodness = _dispersion.goodness_of_fit([(catch / unit, effort) for catch, effort in series])
    statistic, df = goodness.pooled()
    dispersion, flags = np.ones(len(series)), []
    if not counted:
        if df < common.LEAST_DF or statistic == 0:
            raise NotEstimable(
                "the catches are not counts, and too few groups have a third pass from which to "
                "measure their scatter"
            )
        dispersion *= statistic / df
    elif df >= common.LEAST_DF and statistic > df:
        dispersion += _excess_per_animal(goodness, totals) * totals
        if chdtrc(df, statistic) < common.ALPHA:
            flags.append(
                f"The catches vary {statistic / df:.3g} times as much as counts would, so p is not "
                "constant from pass to pass. The limits are widened for that, but if p falls with "
                "each pass the stocks are still too low."
            )
    dispersion = np.where(goodness.lacks_fit, np.maximum(goodness.own, dispersion), dispersion)
    return np.maximum(dispersion * unit, totals / MOST_ANIMALS), goodness.lacks_fit, flags


def _excess_per_animal(goodness: _dispersion.GoodnessOfFit, totals: Floats) -> float:
    """The c at which the sum over sites of ``Pearson's statistic / (1 + c T)`` equals its df."""
    statistic, df = goodness.pooled()
    pooled = ~goodness.lacks_fit & (goodness.df > 0)

    def excess(c: float) -> float:
        return (goodness.pearson / (1 + c * totals))[pooled].sum() - df

    return optimize.brentq(excess, 0, statistic)


def _by_effort(
    series: list[tuple[Floats, Floats]], dispersion: Floats, lacks_fit: np.ndarray, typical: float
) -> tuple[_Sites, list[str]]:
    """The sites under the meaning of effort that the data prefer, and any warning.

    A pass's effort is usually measured against the `typical` one of all the sites. To be measured
    against its own site's mean instead, that must raise twice the ln evidence by `CHI_SQUARE`.
    """
    across = _sites([(catch, effort / typical) for catch, effort in series], dispersion)
    if np.ptp([effort.mean() for _, effort in series]) < SAME_EFFORT * typical:
        return across, []
    within = _sites([(catch, effort / effort.mean()) for catch, effort in series], dispersion)
    across_evidence = _population(across.only(~lacks_fit), OUTLIER_PRIOR).evidence
    within_evidence = _population(within.only(~lacks_fit), OUTLIER_PRIOR).evidence
    if 2 * (within_evidence - across_evidence) < CHI_SQUARE:
        return across, []
    flag = (
        "Sites with more effort did not lose a larger share, as when large sites take longer. So "
        "effort was compared only within each site, and p is that of a site's average pass."
    )
    return within, [flag]


def _outliers(sites: _Sites) -> np.ndarray:
    """The sites whose p lies so far from the rest that it would swell the spread by itself."""
    if len(sites.catch) < _dispersion.FEWEST:
        return np.zeros(len(sites.catch), bool)
    mixed = _population(sites, OUTLIER_PRIOR)
    # By Bayes' rule, at each point of the grid and then averaged over them:
    # P(outlier | catches) = P(outlier) P(catches | any p at all) / P(catches)
    outlier_and_catches = OUTLIER_PRIOR * sites.likelihood @ FLAT
    chance = outlier_and_catches * ((1 / mixed.marginal) @ mixed.weight)
    return chance > SURELY


def _sites(series: list[tuple[Floats, Floats]], dispersion: Floats) -> _Sites:
    """The sites' likelihoods, from each one's catches C and its efforts f over the typical one."""
    rate = np.logaddexp(0, LOGITS)[:, None]  # -ln(1 - p), the mortality from a typical pass
    ln_likelihood = np.empty((len(series), len(LOGITS)))
    for i, (catch, effort) in enumerate(series):
        # Pass j takes share[j] = exp(-rate (the effort before j)) (1 - exp(-rate f[j])).
        # ln L = (sum of C[j] ln share[j] - T ln π) / dispersion
        ln_share = np.log(-np.expm1(-rate * effort)) - rate * so_far(effort)
        taken = -np.expm1(-rate[:, 0] * effort.sum())
        ln_likelihood[i] = (ln_share @ catch - xlogy(catch.sum(), taken)) / dispersion[i]
    peak = ln_likelihood.max(1)
    return _Sites(
        catch=np.array([catch.sum() for catch, _ in series]),
        dispersion=dispersion,
        exposure=np.array([effort.sum() for _, effort in series]),
        likelihood=np.exp(np.maximum(ln_likelihood - peak[:, None], -MOST_LN_DROP)),
        peak=peak,
    )


def _population(sites: _Sites, outliers: float = 0.0) -> _Population:
    """Lay a grid over the mean and the spread, and twice narrow it to where the weight lies.

    The share `outliers` of the sites are taken to have any p at all.
    """
    mean_span, spread_span = MEANS, SPREADS
    for _ in range(GRID_ROUNDS):
        mean_axis = np.linspace(*mean_span, MEAN_POINTS)
        spread_axis = np.linspace(*spread_span, SPREAD_POINTS)
        mean, spread = (values.ravel() for values in np.meshgrid(mean_axis, spread_axis))
        density = _density(mean, spread, outliers)
        marginal = sites.likelihood @ density.T
        # weight = prior * the product of the sites' marginal likelihoods
        # A prior that is flat in p has the density p (1 - p) in logit p.
        ln_prior = np.log(expit(mean) * expit(-mean)) - (spread / SPREAD_SCALE) ** 2 / 2
        ln_weight = np.log(marginal).sum(0) + ln_prior
        kept = ln_weight > ln_weight.max() - NEGLIGIBLE
        mean_span = _around(mean[kept], mean_axis)
        spread_span = _around(spread[kept], spread_axis)

    weight = np.exp(ln_weight - ln_weight.max())[kept]
    # The evidence is the integral of the weight, with both of its scalings put back.
    cell_area = (mean_axis[1] - mean_axis[0]) * (spread_axis[1] - spread_axis[0])
    evidence = sites.peak.sum() + ln_weight.max() + np.log(weight.sum() * cell_area)
    return _Population(
        mean=mean[kept],
        spread=spread[kept],
        weight=weight / weight.sum(),
        density=density[kept],
        marginal=marginal[:, kept],
        evidence=float(evidence),
    )


def _density(mean: Floats, spread: Floats, outliers: float) -> Floats:
    """The chance of each logit p, as [point, logit]: normal, but for the share of `outliers`."""
    z = (LOGITS - mean[:, None]) / spread[:, None]
    normal = np.exp(-np.minimum(z**2 / 2, MOST_LN_DROP))
    normal /= normal.sum(1, keepdims=True)
    return (1 - outliers) * normal + outliers * FLAT


def _around(values: Floats, axis: Floats) -> Interval:
    """The span of these values, and one more cell of the axis on each side."""
    cell = axis[1] - axis[0]
    return max(values.min() - cell, axis[0]), min(values.max() + cell, axis[-1])


def _shows_depletion(sites: _Sites) -> bool:
    """Is one p for all sites clearly better than a p near 0, under which catches stay level?"""
    ln_likelihood = np.log(sites.likelihood).sum(0)
    return bool(2 * (ln_likelihood.max() - ln_likelihood[0]) > CHI_SQUARE)


def _posterior(sites: _Sites, fitted_alone: np.ndarray, population: _Population) -> Floats:
    """The chance of each logit p at each site, given all the catches, as [site, logit].

    It is the site's likelihood times the density of logit p that the other sites give it. A site
    that is `fitted_alone` takes a flat prior in p instead.
    """
    posterior = sites.likelihood * FLAT
    # The population's weights hold every pooled site. Dividing by one's marginal takes it out.
    from_the_others = (population.weight / population.marginal) @ population.density
    posterior[~fitted_alone] = sites.likelihood[~fitted_alone] * from_the_others
    return posterior / posterior.sum(1, keepdims=True)


def _stocks(sites: _Sites, posterior: Floats, correction: Floats, counted: bool) -> pd.DataFrame:
    """Each site's stock, limits and p.

    The estimate is T over the expected π, plus the `correction` of `_missed_moments`. The mean of
    T / π would run high where the sites' mean p is uncertain, and that would add up in the total.
    """
    n0 = sites.catch / (posterior * sites.taken()).sum(1) + correction
    # For the limits, each posterior is cut down to its quantiles at the `SCORES`.
    cumulative = posterior.cumsum(1) - posterior / 2  # up to the middle of each cell
    logits = np.array([np.interp(ndtr(SCORES), own, LOGITS) for own in cumulative])
    taken = sites.taken(logits)
    lower, upper = (sites.catch + _missed(sites, taken, tail) for tail in TAILS)
    if counted:
        lower, upper = np.floor(lower), np.floor(upper)
    else:  # one animal less, whose weight is about the dispersion, since none may have been missed
        lower = np.maximum(lower - sites.dispersion, sites.catch)
    return pd.DataFrame(
        {
            "n0": n0,
            "lower": np.minimum(lower, n0),
            "upper": np.maximum(upper, n0),
            "p": posterior @ expit(LOGITS),
        }
    )


def _missed(sites: _Sites, taken: Floats, tail: float) -> Floats:
    """The quantile `tail` of the number missed at each site, by bisection in its logarithm.

    In units of the dispersion, the chance that fewer than m were missed is I(π; T, m), the
    incomplete beta function. That is averaged over the site's values of π, `taken` [site, score].
    """
    weight = np.exp(-(SCORES**2) / 2)
    # With no catch, T = 1 gives the usual upper limit: the stock that could all have escaped.
    caught = np.where(sites.catch > 0, sites.catch / sites.dispersion, 1.0)
    low = np.full(len(caught), np.log(LEAST_MISSED))
    high = np.log(caught + 1) + LN_MOST_MISSED
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        by_score = betainc(caught[:, None], np.exp(middle)[:, None], taken)
        too_low = by_score @ weight / weight.sum() < tail
        low = np.where(too_low, middle, low)
        high = np.where(too_low, high, middle)
    return np.exp(low) * sites.dispersion


def _missed_moments(sites: _Sites, population: _Population) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of the number missed at all the sites, at each point of the grid.

    Given the mean and the spread, sites are independent, so their variances add. Third is the part
    of each site's mean that comes from the variance of its π, as [site, point].
    """

    def expected(values: Floats) -> Floats:
        """The posterior mean of `values` [site, logit] at each point, as [site, point]."""
        return (sites.likelihood * values) @ population.density.T / population.marginal

    # With π at its mean, a site misses T (1 - π) / π. The variance of that has two parts:
    # negative binomial, dispersion T (1 - π) / π^2; and by the delta method, T^2 var(π) / π^4.
    catch, taken = sites.catch[:, None], sites.taken()
    mean_taken = expected(taken)
    taken_variance = np.maximum(expected(taken**2) - mean_taken**2, 0)
    odds = (1 - mean_taken) / mean_taken
    from_counting = sites.dispersion[:, None] * catch * odds / mean_taken
    from_p = catch**2 * taken_variance / mean_taken**4
    # To second order, the mean of T / π is T / mean(π) + T var(π) / mean(π)^3.
    from_spread = catch * taken_variance / mean_taken**3
    missed = (catch * odds + from_spread).sum(0) + TINY
    return missed, (from_counting + from_p).sum(0), from_spread


def _missed_limits(missed: Floats, variance: Floats, population: _Population) -> Floats:
    """The limits of the number missed: a mixture of a lognormal for each point of the grid."""
    # The lognormal of that mean and variance has sd^2 = ln(1 + variance / mean^2) in its logarithm.
    sd = np.sqrt(np.log1p(variance / missed**2)) + TINY
    centre = np.log(missed) - sd**2 / 2

    def excess(ln_missed: float, tail: float) -> float:
        return population.weight @ ndtr((ln_missed - centre) / sd) - tail

    bracket = ((centre - BRACKET_SDS * sd).min(), (centre + BRACKET_SDS * sd).max())
    return np.exp([optimize.brentq(excess, *bracket, args=(tail,)) for tail in TAILS])


def _with_density(groups: pd.DataFrame, passes: pd.DataFrame) -> pd.DataFrame:
    """`groups` with each stock and its limits per unit of area, if `passes` gives areas."""
    if "area" not in passes:
        return groups
    passes = check.numeric(passes, "area")
    check.column(passes.dropna(subset="area"), "area", positive=True)
    areas = passes.groupby("group", sort=False, dropna=False)["area"].agg(["min", "max"])
    varies = areas["min"] < areas["max"]
    if varies.any():
        raise InputError(f"group {varies.idxmax()} has more than one area; give it one")
    area = areas["max"].to_numpy()
    return groups.assign(
        density=groups["n0"] / area,
        density_lower=groups["lower"] / area,
        density_upper=groups["upper"] / area,
    )
