"""Many sites fitted together, so that each borrows its chance of capture from the others.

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
"""

from dataclasses import dataclass
from typing import Any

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
# A site is set aside if its p is very likely not the others' kind, where this share of sites are
# not.
STRANGERS, SURELY = 0.01, 0.95
# A larger catch counts as this many animals, since it would fix p more finely than the grid.
MOST_ANIMALS = 10_000
TAILS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)
# A site's posterior of p is summarised at these quantiles, which are normal scores.
SCORES = np.linspace(-4, 4, 41)


@dataclass(frozen=True, repr=False)
class SharedCapture(Result):
    """Groups that share a chance of capture. Limits are 95% posterior limits."""

    _ESTIMATES = ("p", "q", "total")
    _DETAILS = ("spread", "dispersion")

    p: float  #: The share that a pass of typical effort takes, at the typical site.
    p_interval: Interval
    total: float  #: The stock of all the groups that have an estimate.
    total_interval: Interval
    #: A row a group: ``group, n0, lower, upper, p, note``, and with an area ``density``,
    #: ``density_lower`` and ``density_upper``.
    groups: pd.DataFrame
    effort: float  #: The typical effort of a pass: the median.
    spread: float  #: The sd of logit p between groups.
    dispersion: float  #: The variance of a catch over that of a count, at the median group.
    flags: tuple[str, ...] = ()

    @property
    def q(self) -> float:
        """Catchability: a pass of effort f takes ``1 - exp(-q f)``."""
        return float(-np.log1p(-self.p) / self.effort)

    @property
    def q_interval(self) -> Interval:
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
        return -np.expm1(-self.exposure[:, None] * np.logaddexp(0, logits))

    def only(self, rows: np.ndarray) -> "_Sites":
        return _Sites(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class _Population:
    """The posterior of the mean and the spread, at points of a grid."""

    mean: Floats  # [point]
    spread: Floats
    weight: Floats
    density: Floats  # [point, logit]: the chance that a site has that logit p
    fit: Floats  # [site, point]: the site's likelihood, averaged over that density
    evidence: float  # the log of the likelihood, averaged over the prior


def shared_capture(passes: check.Table, *, counts: bool | None = None) -> SharedCapture:
    """Estimate many closed stocks together, with a chance of capture that varies about one mean.

    Groups may differ in effort and in the number of passes. One with a single pass takes its p from
    the others, and one with no catch gets an upper limit. If the catches scatter more than counts,
    as when p varies from pass to pass, all limits are widened. A group that strays far more than
    the others is set aside: it is fitted alone, and named in a warning.

    Effort is taken to mean the same at every site. If the data clearly prefer it, as when larger
    sites are fished for longer, a pass's effort is instead compared only with its own site's.

    Parameters
    ----------
    passes
        As for `compare`: ``group`` and ``catch`` in order of time, and optionally ``effort``. With
        ``area`` there are densities. Several values of ``species`` are refused: fit each apart, or
        drop that column to pool them.
    counts
        Whether the catches are counts of animals. By default, whole numbers are. Weights need
        three passes, from which to measure their scatter.
    """
    passes = check.table(passes)
    check.has_columns(passes, "group", "catch")
    check.choice(counts, "counts", (None, True, False))
    if "species" in passes and passes["species"].nunique() > 1:
        raise InputError(
            f"the table has several species ({check.listed(passes['species'].unique(), 5)}), which "
            "need not be equally easy to catch; fit each apart, or drop that column to pool them"
        )
    names, every = common.by_group(passes)
    notes = np.array([_unusable(*one) for one in every], object)
    used = notes == ""
    series = [(catch[effort > 0], effort[effort > 0]) for catch, effort, _ in every]
    series = [one for one, sound in zip(series, used, strict=True) if sound]
    if not any(len(catch) > 1 and catch.any() for catch, _ in series):
        raise NotEstimable("no group has a catch and a second pass, so none can show depletion")

    counted = common.are_counts(np.concatenate([catch for catch, _ in series]), counts)
    dispersion, odd, flags = _scatter(series, counted)
    typical = float(np.median(np.concatenate([effort for _, effort in series])))
    sites, said = _by_effort(series, dispersion, odd, typical)
    flags += said
    odd[~odd] = _strangers(sites.only(~odd))
    sound = sites.only(~odd)
    population = _population(sound)

    # A site's posterior is its likelihood times the density of logit p that the others give it.
    # One that is set aside takes a flat prior in p instead.
    posterior = sites.likelihood * FLAT
    posterior[~odd] = sound.likelihood * (population.weight / population.fit @ population.density)
    posterior /= posterior.sum(1, keepdims=True)
    stocks = _stocks(sites, posterior, counted)
    lower, upper = _total_limits(sound, population)
    p_lower, p, p_upper = expit(
        weighted_quantiles(population.mean, population.weight, [TAILS[0], 0.5, TAILS[1]])
    )
    spread = float(weighted_quantiles(population.spread, population.weight, [0.5])[0])
    if spread > SPREAD_SCALE and sum(len(catch) > 2 for catch, _ in series) < common.LEAST_DF:
        flags.append(
            "p seems to vary widely between sites. Two passes cannot tell that from a p that "
            "varies between passes, which would make the stocks too high."
        )
    if not _shows_depletion(sound):
        p_lower, upper, stocks["upper"] = 0.0, np.inf, np.inf
        flags.append("Together the catches do not clearly fall, so no stock has an upper limit.")
    total = float(stocks["n0"].sum())
    # The limits of the groups that were set aside are simply added, which errs on the wide side.
    lower, upper = lower + stocks["lower"][odd].sum(), upper + stocks["upper"][odd].sum()

    aside = np.flatnonzero(used)[odd]
    notes[aside] = "Its catches stray far more than the others', so it is fitted alone."
    if len(aside):
        flags.append(common.set_aside(names[aside]))
    if not used.all():
        flags.append(
            f"The total leaves out {check.named('group', names[~used], 5)}; see the notes."
        )
    groups = stocks.set_axis(np.flatnonzero(used)).reindex(range(len(names)))
    groups.insert(0, "group", names)
    return SharedCapture(
        p=float(p),
        p_interval=(float(p_lower), float(p_upper)),
        total=total,
        total_interval=(float(min(lower, total)), float(max(upper, total))),
        groups=_with_density(groups, passes).assign(note=notes),
        effort=typical,
        spread=spread,
        dispersion=float(np.median(dispersion[~odd])),
        flags=doubt(flags),
    )


def _unusable(catch: Floats, effort: Floats, removals: Floats) -> str:
    """Why a group cannot enter the fit, if it cannot."""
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
    """Each site's dispersion, whether it is set aside, and any warning.

    Catches are divided by their dispersion, and then treated as counts (quasi-likelihood). When p
    varies from pass to pass, the excess variance grows with the catch T, so for counts the
    dispersion is 1 + c T (Williams 1982), with the c that makes Pearson's statistic equal its df.
    """
    totals = np.array([catch.sum() for catch, _ in series])
    unit = 1.0 if counted else totals.sum() / 1e9  # so that no unit of weight looks like a count
    found = _dispersion.misfits([(catch / unit, effort) for catch, effort in series])
    statistic, df = found.pooled()
    dispersion, flags = np.ones(len(series)), []
    if not counted:
        if df < common.LEAST_DF or statistic == 0:
            raise NotEstimable(
                "the catches are not counts, and too few groups have a third pass from which to "
                "measure their scatter"
            )
        dispersion *= statistic / df
    elif df >= common.LEAST_DF and statistic > df:
        used = ~found.odd & (found.df > 0)
        per_animal = optimize.brentq(
            lambda c: (found.pearson / (1 + c * totals))[used].sum() - df, 0, statistic
        )
        dispersion += per_animal * totals
        if chdtrc(df, statistic) < 0.05:
            flags.append(
                f"The catches vary {statistic / df:.3g} times as much as counts would, so p is not "
                "steady from pass to pass. The limits are widened for that, but if p falls with "
                "each pass the stocks are still too low."
            )
    dispersion = np.where(found.odd, np.maximum(found.own, dispersion), dispersion)
    return np.maximum(dispersion * unit, totals / MOST_ANIMALS), found.odd, flags


def _by_effort(
    series: list[tuple[Floats, Floats]], dispersion: Floats, odd: np.ndarray, typical: float
) -> tuple[_Sites, list[str]]:
    """The sites under the meaning of effort that the data prefer, and any warning."""
    sites = _sites([(catch, effort / typical) for catch, effort in series], dispersion)
    if np.ptp([effort.mean() for _, effort in series]) < 1e-9 * typical:
        return sites, []
    within = _sites([(catch, effort / effort.mean()) for catch, effort in series], dispersion)
    usual, rival = (_population(one.only(~odd), STRANGERS).evidence for one in (sites, within))
    if 2 * (rival - usual) < CHI_SQUARE:
        return sites, []
    flag = (
        "Sites with more effort did not lose a larger share, as when large sites take longer. So "
        "effort was compared only within each site, and p is that of a site's average pass."
    )
    return within, [flag]


def _strangers(sites: _Sites) -> np.ndarray:
    """The sites whose p lies so far from the rest that it would swell the spread by itself."""
    if len(sites.catch) < _dispersion.FEWEST:
        return np.zeros(len(sites.catch), bool)
    mixed = _population(sites, STRANGERS)
    as_stranger = STRANGERS * sites.likelihood @ FLAT
    return as_stranger * (1 / mixed.fit @ mixed.weight) > SURELY


def _sites(series: list[tuple[Floats, Floats]], dispersion: Floats) -> _Sites:
    """From each site's catches, and its efforts over the typical one."""
    rate = np.logaddexp(0, LOGITS)[:, None]  # -ln(1 - p)
    ln_likelihood = np.empty((len(series), len(LOGITS)))
    for i, (catch, effort) in enumerate(series):
        # Of the animals caught at all, pass j takes exp(-rate E[j]) (1 - exp(-rate f[j])) / π.
        ln_share = np.log(-np.expm1(-rate * effort)) - rate * so_far(effort)
        ln_taken = xlogy(catch.sum(), -np.expm1(-rate[:, 0] * effort.sum()))
        ln_likelihood[i] = (ln_share @ catch - ln_taken) / dispersion[i]
    peak = ln_likelihood.max(1)
    return _Sites(
        catch=np.array([catch.sum() for catch, _ in series]),
        dispersion=dispersion,
        exposure=np.array([effort.sum() for _, effort in series]),
        likelihood=np.exp(np.maximum(ln_likelihood - peak[:, None], -300)),
        peak=peak,
    )


def _population(sites: _Sites, strangers: float = 0.0) -> _Population:
    """Lay a grid over the mean and the spread, and twice narrow it to where the weight lies.

    The share `strangers` of the sites are taken to have any p at all.
    """
    spans = [MEANS, SPREADS]
    for _ in range(3):
        axes = [np.linspace(*span, count) for span, count in zip(spans, (41, 15), strict=True)]
        mean, spread = (axis.ravel() for axis in np.meshgrid(*axes))
        density = np.exp(-np.minimum(((LOGITS - mean[:, None]) / spread[:, None]) ** 2 / 2, 300))
        density /= density.sum(1, keepdims=True)
        density = (1 - strangers) * density + strangers * FLAT
        fit = sites.likelihood @ density.T
        ln_prior = np.log(expit(mean) * expit(-mean)) - (spread / SPREAD_SCALE) ** 2 / 2
        ln_weight = np.log(fit).sum(0) + ln_prior
        weighty = ln_weight > ln_weight.max() - 10
        spans = [
            _around(values[weighty], axis)
            for values, axis in zip((mean, spread), axes, strict=True)
        ]
    weight = np.exp(ln_weight - ln_weight.max())[weighty]
    cell = np.prod([axis[1] - axis[0] for axis in axes])
    evidence = sites.peak.sum() + ln_weight.max() + np.log(weight.sum() * cell)
    points = (mean[weighty], spread[weighty], weight / weight.sum())
    return _Population(*points, density[weighty], fit[:, weighty], float(evidence))


def _around(values: Floats, axis: Floats) -> Interval:
    """The span of these values, and one more cell of the axis on each side."""
    cell = axis[1] - axis[0]
    return max(values.min() - cell, axis[0]), min(values.max() + cell, axis[-1])


def _shows_depletion(sites: _Sites) -> bool:
    """Is one p for all sites clearly better than a p near 0, under which catches stay level?"""
    ln_likelihood = np.log(sites.likelihood).sum(0)
    return bool(2 * (ln_likelihood.max() - ln_likelihood[0]) > CHI_SQUARE)


def _stocks(sites: _Sites, posterior: Floats, counted: bool) -> pd.DataFrame:
    """Each site's stock, limits and p.

    The estimate is T over the expected π. The mean of T / π would run high where π is uncertain,
    and that bias would add up in the total.
    """
    n0 = sites.catch / (posterior * sites.taken()).sum(1)
    below = posterior.cumsum(1) - posterior / 2
    logits = np.array([np.interp(ndtr(SCORES), own, LOGITS) for own in below])
    taken = sites.taken(logits)
    lower, upper = (sites.catch + _missed(sites, taken, tail) for tail in TAILS)
    if counted:
        lower, upper = np.floor(lower), np.floor(upper)
    columns = {"n0": n0, "lower": np.minimum(lower, n0), "upper": np.maximum(upper, n0)}
    return pd.DataFrame(columns | {"p": posterior @ expit(LOGITS)})


def _missed(sites: _Sites, taken: Floats, tail: float) -> Floats:
    """A quantile of the number missed at each site, averaged over its values of π, by bisection.

    In units of the dispersion, the chance that fewer than m were missed is I(π; T, m), the
    incomplete beta function.
    """
    weight = np.exp(-(SCORES**2) / 2)
    # With no catch, T = 1 gives the usual upper limit: the stock that could all have escaped.
    caught = np.where(sites.catch > 0, sites.catch / sites.dispersion, 1.0)[:, None]
    low, high = np.full(len(caught), np.log(1e-3)), np.log(caught[:, 0] + 1) + 12
    for _ in range(20):
        middle = (low + high) / 2
        fewer = betainc(caught, np.exp(middle)[:, None], taken) @ weight / weight.sum()
        low, high = np.where(fewer < tail, middle, low), np.where(fewer < tail, high, middle)
    return np.exp(low) * sites.dispersion


def _total_limits(sites: _Sites, population: _Population) -> Interval:
    """The limits of the total stock.

    Given the mean and the spread, sites are independent, so their variances add. The number missed
    is taken as lognormal at each point of the grid, and those are mixed.
    """

    def expected(values: Floats) -> Floats:  # [site, logit] to [site, point]
        return (sites.likelihood * values) @ population.density.T / population.fit

    catch, taken = sites.catch[:, None], sites.taken()
    share = expected(taken)
    odds = (1 - share) / share
    from_counting = sites.dispersion[:, None] * catch * odds / share
    from_p = catch**2 * np.maximum(expected(taken**2) - share**2, 0) / share**4
    missed = (catch * odds).sum(0) + 1e-9
    sd = np.sqrt(np.log1p((from_counting + from_p).sum(0) / missed**2)) + 1e-9
    centre = np.log(missed) - sd**2 / 2

    def excess(ln_missed: float, tail: float) -> Any:
        return population.weight @ ndtr((ln_missed - centre) / sd) - tail

    span = ((centre - 5 * sd).min(), (centre + 5 * sd).max())
    lower, upper = (np.exp(optimize.brentq(excess, *span, args=(tail,))) for tail in TAILS)
    return float(sites.catch.sum() + lower), float(sites.catch.sum() + upper)


def _with_density(groups: pd.DataFrame, passes: pd.DataFrame) -> pd.DataFrame:
    if "area" not in passes:
        return groups
    passes = check.numeric(passes, "area")
    check.column(passes.dropna(subset="area"), "area", positive=True)
    areas = passes.groupby("group", sort=False, dropna=False)["area"].agg(["min", "max"])
    if (varies := areas["min"] < areas["max"]).any():
        raise InputError(f"group {varies.idxmax()} has more than one area; give it one")
    area = areas["max"].to_numpy()
    return groups.assign(
        density=groups["n0"] / area,
        density_lower=groups["lower"] / area,
        density_upper=groups["upper"] / area,
    )
