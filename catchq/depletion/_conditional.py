"""The likelihood of the catches given their total (Gould and Pollock 1997), and its bootstrap."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.special import xlogy

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import CHI_SQUARE, LEVEL, Interval, exp_interval, profile_limits
from catchq.depletion import _common as common
from catchq.depletion._common import Depletion
from catchq.depletion._regression import so_far
from catchq.errors import NotEstimable


def maximum_likelihood(
    catch: ArrayLike,
    effort: ArrayLike,
    *,
    counts: bool | None = None,
    dispersion: float | None = None,
) -> Depletion:
    """Fit the multinomial split of the total catch T among passes of unequal effort.

    A pass takes the share ``1 - exp(-q f)`` of what is left, and ``N0 = T / (1 - exp(-q E))``
    with E the total effort. The interval is a profile of the full likelihood, so it allows for
    chance in T too. It and the standard errors widen for weights, and for overdispersed counts
    where there are five passes or more.

    Parameters
    ----------
    catch, effort
        By pass, in order of time.
    counts
        Whether the catches are counts of animals. By default, whole numbers are.
    dispersion
        The variance of a catch over that of a count, where it is known from other sites.
    """
    catch, effort, q, shares, spread = _fit(catch, effort, counts, dispersion)
    total, caught = catch.sum(), shares.sum()
    n0 = float(total / caught)
    interval = common.n0_interval(catch, _rates(effort), spread, n0)
    q_se, n0_se = np.inf, 0.0
    if q < np.inf:
        x = q * effort.sum()
        information = -_score(np.array([x]), catch[None] / total, effort / effort.sum())[1][0]
        x_variance = spread.dispersion / (total * information)
        q_se = np.sqrt(x_variance) / effort.sum()
        odds = np.exp(-x) / caught
        n0_se = np.sqrt(spread.dispersion * n0 * odds + (n0 * odds) ** 2 * x_variance)
    if spread.cutoff == np.inf:
        q_se = n0_se = np.inf
    first_pass = common.first_pass_flags(catch, counts) if np.ptp(effort) == 0 else []
    return Depletion(
        n0,
        float(n0_se),
        interval,
        n0 * shares,
        q=q,
        q_se=float(q_se),
        chi_square=spread.chi_square,
        df=int(np.count_nonzero(effort)) - 2,
        flags=common.flagged([*spread.flags, *first_pass], n0, n0_se, interval, total),
        q_interval=q_limits(catch, effort, spread),
    )


def bootstrap(
    catch: ArrayLike,
    effort: ArrayLike,
    replicates: int = 500,
    seed: int = 0,
    *,
    counts: bool | None = None,
    dispersion: float | None = None,
) -> Interval:
    """A percentile interval of N0 from refitting `maximum_likelihood` to simulated catches.

    The resamples carry the dispersion of the data and its uncertainty. One that shows no
    depletion counts as an infinite stock.
    """
    replicates = check.whole(replicates, "replicates", 40)
    catch, effort, q, shares, spread = _fit(catch, effort, counts, dispersion)
    total, df = float(catch.sum()), np.count_nonzero(effort) - 2
    if q == np.inf:
        raise NotEstimable("the first pass took the whole catch, so every resample is the same")
    if spread.cutoff == np.inf:
        return total, np.inf
    rng = np.random.default_rng(check.whole(seed, "seed"))
    spreads = np.full(replicates, spread.dispersion)
    if spread.cutoff > CHI_SQUARE:  # the dispersion is itself an estimate
        spreads *= df / rng.chisquare(df, replicates)
    n0 = total / shares.sum()
    size = np.clip(np.round(n0 / spreads), 1, 1e15).astype(np.int64)
    resamples = rng.multinomial(size, [*shares, max(1 - shares.sum(), 0)])[:, :-1]
    tail = (1 - LEVEL) / 2
    stocks = refit(resamples.astype(float), effort) * n0 / size
    lower, upper = np.quantile(stocks, [tail, 1 - tail], method="inverted_cdf")
    return float(max(min(lower, n0), total)), float(max(upper, n0))


def refit(catches: Floats, effort: Floats) -> Floats:
    """N0 for each row of `catches`, all at once: infinite where no depletion is seen."""
    caught = -np.expm1(-_total_mortality(catches, effort))
    return np.divide(catches.sum(-1), caught, out=np.full(len(catches), np.inf), where=caught > 0)


def expected_catches(series: Sequence[tuple[Floats, Floats]]) -> list[tuple[Floats, float]]:
    """The fitted catches and q of each series of catch and effort. If q is 0, they are level."""
    places: dict[tuple[float, ...], list[int]] = {}  # series of the same efforts are fitted at once
    for i, (_, effort) in enumerate(series):
        places.setdefault(tuple(effort), []).append(i)
    fits = {}
    for key, own in places.items():
        effort, catches = np.array(key), np.array([series[i][0] for i in own])
        rates = _total_mortality(catches, effort) / effort.sum()
        for i, catch, q in zip(own, catches, rates, strict=True):
            shares = effort if q == 0 else catch if q == np.inf else _shares(q, effort)
            fits[i] = (catch.sum() * shares / shares.sum(), float(q))
    return [fits[i] for i in range(len(series))]


def q_limits(catch: Floats, effort: Floats, spread: common.Scatter) -> Interval:
    """The profile interval of q, from how the catch splits among the passes."""
    fished = effort > 0
    series = (tuple(catch[fished].tolist()), tuple(effort[fished].tolist()))
    return _q_limits(*series, spread.cutoff * spread.dispersion)


@lru_cache(maxsize=8)  # several estimators share one likelihood
def _q_limits(catch: common.Catches, effort: common.Catches, cutoff: float) -> Interval:
    whole = sum(effort)
    spans = [f / whole for f in effort]
    escaped = float(np.dot(catch, so_far(np.array(spans))))

    def misfit(ln_x: float) -> float:
        """Twice the negative log-likelihood of x = q E, the mortality from all the passes."""
        x = math.exp(ln_x)
        caught = sum(c * math.log(-math.expm1(-x * f)) for c, f in zip(catch, spans, strict=True))
        return -2 * (caught - x * escaped - sum(catch) * math.log(-math.expm1(-x)))

    bounds = (math.log(1e-6), math.log(40 / min(spans)))
    mortality = _mortality_of(np.array(catch), np.array(effort))
    best = min(max(math.log(mortality) if mortality else bounds[0], bounds[0]), bounds[1])
    least = misfit(best)
    limits = profile_limits(
        lambda ln_x: misfit(ln_x) - least, best, bounds, cutoff, 0.25, (-np.inf, np.inf)
    )
    return exp_interval(limits, 1 / whole)


def _shares(q: float, effort: Floats) -> Floats:
    return np.exp(-q * so_far(effort)) * -np.expm1(-q * effort)


def _fit(
    catch: ArrayLike, effort: ArrayLike, counts: bool | None, dispersion: float | None
) -> tuple[Floats, Floats, float, Floats, common.Scatter]:
    """The checked data, q, the share of N0 that each pass takes, and the scatter about that."""
    catch, effort = common.checked(catch, effort)
    q = _mortality_of(catch, effort) / float(effort.sum())
    if q == 0:
        raise NotEstimable(common.NO_DEPLETION)
    shares = _shares(q, effort) if q < np.inf else np.sign(catch)
    expected = catch.sum() * shares / shares.sum()
    spread = common.scatter(
        catch, expected, int(np.count_nonzero(effort)) - 2, counts, True, dispersion
    )
    return catch, effort, q, shares, spread


def _mean_time(x: Floats) -> tuple[Floats, Floats]:
    """When in an interval of mortality x the average animal is caught (0 to 1), and its slope."""
    small = x < 1e-2
    safe = np.where(small, 1.0, x)
    inverse = np.exp(-safe) / -np.expm1(-safe)
    mean = np.where(small, 1 / 2 - x / 12 + x**3 / 720, 1 / safe - inverse)
    return mean, np.where(small, -1 / 12 + x**2 / 240, inverse * (1 + inverse) - 1 / safe**2)


def _score(x: Floats, split: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """The first two derivatives in x = q E of the log-likelihood of one animal caught."""
    whole, whole_slope = _mean_time(x)
    part, part_slope = _mean_time(x[:, None] * spans)
    score = whole - (split * (so_far(spans) + spans * part)).sum(-1)
    return score, whole_slope - (split * spans**2 * part_slope).sum(-1)


def _mortality_of(catch: Floats, effort: Floats) -> float:
    """`_total_mortality` of one series. With equal effort, the share that escapes is a root."""
    k, mean = len(catch), float(catch @ np.arange(len(catch)) / catch.sum())
    if np.ptp(effort) or not 1e-3 < mean < (k - 1) / 2 - 1e-3:
        return float(_total_mortality(catch[None], effort)[0])
    escape = optimize.brentq(lambda s: sum((i - mean) * s**i for i in range(k)), 0, 1, xtol=1e-15)
    return float(-k * np.log(escape))


def _total_mortality(catches: Floats, effort: Floats) -> Floats:
    """q E for each row: 0 without depletion, infinite if the first pass took everything."""
    spans = effort / effort.sum()
    totals = catches.sum(-1, keepdims=True)
    split = catches / np.where(totals > 0, totals, 1.0)
    falls = (totals[:, 0] > 0) & (split @ so_far(spans, ricker=True) < 0.5 - 1e-12)
    finite = falls & (split @ so_far(spans) > 0)
    x = np.zeros(finite.sum())
    low, high = x, x + np.inf
    for _ in range(200):
        score, slope = _score(x, split[finite], spans)
        if (np.abs(score) <= 1e-13).all():
            break
        low, high = np.where(score > 0, x, low), np.where(score > 0, high, x)
        newton = x - score / np.minimum(slope, -1e-300)
        x = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
    mortality = np.where(falls, np.inf, 0.0)
    mortality[finite] = x
    return mortality


def _rates(effort: Floats) -> common.Rates:
    """The full likelihood's term in q, at its maximum for a given number left uncaught."""
    if np.ptp(effort) == 0:
        return common.one_rate
    spans = effort[effort > 0] / effort.sum()

    def rates(catches: common.Catches, left: float) -> float:
        catch = np.array(catches)[effort > 0]
        escaped = catch @ so_far(spans) + left  # the effort that animals lived through
        if escaped == 0:
            return 0.0

        def score(ln_x: float) -> float:
            x = np.exp(ln_x) * spans
            return float(catch @ (spans * np.exp(-x) / -np.expm1(-x)) - escaped)

        high = np.log(catch.sum() / escaped) + 0.01
        low = np.log(catch.sum() / (escaped + catch @ spans)) - 0.01
        x = np.exp(optimize.brentq(score, low, high, xtol=1e-10))
        return float(xlogy(catch, -np.expm1(-x * spans)).sum() - x * escaped)

    return rates
