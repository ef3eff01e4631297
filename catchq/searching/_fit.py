"""Fit annual catch and effort, with three links between catch per effort and biomass.

The biomass B follows the logistic model (Schaefer 1954), with growth rate r, carrying capacity K
and catch C. Catch per effort U has lognormal errors about one of three links::

    B[t+1] = B[t] + r B[t] (1 - B[t]/K) - C[t]        MSY = r K / 4, at B = K / 2

    proportional    U = q B
    disc            U = q B / (1 + q h B), where h is the handling time (Holling 1959)
    power           U = q B^(1 + beta)

`_search` finds the least squares in ln U, in units of the mean catch and the geometric mean of U.
Its parameters are ``x = [ln MSY, ln r, ln(B[0] / K), ln(q K^(1 + beta)), h or beta]``. `_ranges`
gives a posterior in their place when the user has prior ranges. This module turns either result
into a `ProductionFit` in the user's units.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats, Reading
from catchq._core.likelihood import Interval, exp_interval, f_cutoff
from catchq._core.results import Result
from catchq.errors import InputError, NotEstimable, doubt
from catchq.searching import _correlated, _ranges, _series
from catchq.searching._search import MSY, NAMES, SCALE, SHAPE, SHAPES, STATUS, Q, R, Search

OPEN = (-np.inf, np.inf)
BOUND_TOLERANCE = 1e-5  # a parameter this near a bound, in the search's units, is on it
REBUILT = 1.25  # a stock has rebuilt if it rises by a quarter from its lowest level so far
LEAST_SIGMA = 1e-12  # keeps the likelihood of an exact fit finite


@dataclass(frozen=True, repr=False)
class ProductionFit(Result):
    """A fitted surplus-production model. Intervals are 95% profile intervals.

    With ranges, the estimates are posterior medians, and the intervals posterior ones.
    """

    _ESTIMATES = ("q", "msy", "status", "handling_time", "beta")
    _DETAILS = ("link", "r", "carrying_capacity", "effort_at_msy", "sigma")

    link: str  #: "proportional", "disc" or "power".
    r: float
    carrying_capacity: float
    msy: float
    effort_at_msy: float
    q: float  #: Under the power law, the alpha of ``q = alpha B^beta``.
    handling_time: float
    beta: float
    sigma: float  #: The sd of ln catch per effort about the fit.
    negative_log_likelihood: float
    parameters: int  #: How many were estimated, sigma included.
    biomass: Floats  #: At the start of each year.
    expected_cpue: Floats
    msy_interval: Interval | None
    handling_time_interval: Interval | None
    beta_interval: Interval | None
    on_bound: tuple[str, ...]  #: The parameters that the search stopped at a limit.
    flags: tuple[str, ...]  #: The warnings that the fit gave.
    #: Of each index. `q`, `sigma` and `expected_cpue` are those of the first.
    index_q: tuple[float, ...] = ()
    index_sigma: tuple[float, ...] = ()
    q_interval: Interval | None = None
    status: float = np.nan  #: The biomass at the start of the last year, over that at MSY.
    status_interval: Interval | None = None
    process_sd: float = 0.0  #: The log sd of the stock's own yearly error, which needs ranges.

    @property
    def first_biomass(self) -> float:
        return float(self.biomass[0])


def fit(
    catch: ArrayLike | Reading,
    effort: ArrayLike | None = None,
    handling_time: float | None = None,
    *,
    index: ArrayLike | None = None,
    link: str = "disc",
    year: ArrayLike | None = None,
    intervals: bool = True,
    r_range: Interval | None = None,
    start_range: Interval | None = None,
) -> ProductionFit:
    """Fit ``B[t+1] = B + r B (1 - B/K) - C`` by lognormal likelihood of catch per effort.

    Catch per effort follows the biomass at the start of the year, and the first biomass is free.
    Limits allow for errors in the index that carry over from year to year. Without ranges, they
    take the stock to follow the equation exactly, and are too narrow if it does not.

    Parameters
    ----------
    catch, effort
        By year, in order, in any units. Effort may be NaN, and catch may be zero. What
        `catchq.io.read_years` returns can stand alone, for these two, `index` and `year`.
    index
        In place of effort: catch per effort or a survey's index, as [year] or [year, series], with
        NaN where missing. Each series has its own q and sigma. The link is that of the first, and
        the others are proportional to biomass.
    handling_time
        h of the disc link, in effort per unit of catch. None estimates it, and 0 makes catch
        per effort proportional to biomass, which is Schaefer's model.
    link
        ``"disc"``: ``q B / (1 + q h B)``. ``"power"``: ``alpha B^(1 + beta)``.
        ``"proportional"``: ``q B``, the same as a `handling_time` of 0.
    year
        If given, it is checked for gaps.
    intervals
        False skips the profiles, which take most of the time.
    r_range, start_range
        What is known beforehand of r, and of the first biomass over K: each a 95% range, such as
        ``(0.2, 0.8)``. With either, the stock is allowed a random error in each year too. The other
        is then 0.05 to 1.5 for r, or 0.2 to 1.2 for the start. `handling_time` must be 0 or None.
    """
    check.choice(link, "link", ("proportional", *SHAPES))
    if link == "proportional":
        if handling_time:
            raise InputError("the proportional link has no handling_time")
        link, handling_time = "disc", 0.0
    if link == "power" and handling_time is not None:
        raise InputError("the power link has no handling_time")
    if handling_time is not None:
        handling_time = check.number(handling_time, "handling_time")
    ranges = checked_ranges(r_range, start_range)
    catch, indices, flags = _series.checked(catch, effort, index, year)
    model = Search(catch, indices, link, 4 if handling_time is not None else 5)
    if any(ranges):
        if handling_time:
            raise InputError("with ranges, handling_time must be 0, or None to estimate it")
        link = "proportional" if handling_time == 0 else link
        return within_ranges(catch, indices, link, ranges, flags)
    fixed = {} if handling_time is None else {SHAPE: handling_time * model.cpue_unit}
    if fixed.get(SHAPE, 0) >= 1:
        raise InputError("that handling_time leaves no time to take the observed catches")
    return at_minimum(model, indices, fixed, model.search(fixed), flags, intervals)


def checked_ranges(r_range: Any, start_range: Any) -> tuple[Interval | None, Interval | None]:
    return _ranges.checked(r_range, "r_range"), _ranges.checked(start_range, "start_range")


def at_minimum(
    model: Search,
    indices: Floats,
    fixed: dict[int, float],
    end: tuple[Floats, float, bool],
    flags: list[str],
    intervals: bool,
) -> ProductionFit:
    """The result of least squares, in the user's units, from the `end` of its search.

    `indices` is [year, index], and `fixed` gives the parameters that were held, by place in x.
    `end` is x, its sum of squares, and whether the search settled there.
    """
    x, least, settled = end
    if not settled:
        raise NotEstimable("the fit did not converge: the likelihood has no clear peak")
    relative_biomass, expected, _ = model.run(x)  # B / K and U, by year
    if not model.supplies(x):
        raise NotEstimable("the fit did not converge on a stock that could supply the catches")
    errors = _correlated.Errors(model, x, fixed)
    limits = _limits(model, x, least, fixed, errors) if intervals else {}
    on_bound = _on_bound(model, x, fixed)
    flags = flags + _doubts(on_bound, relative_biomass, limits, errors)

    r, msy = float(np.exp(x[R])), float(np.exp(x[MSY]) * model.catch_unit)
    capacity = 4 * msy / r
    biomass = relative_biomass * capacity
    cpue_at_msy = model.cpue(x, np.array(0.5)) * model.cpue_unit  # at B / K = 1/2
    is_disc = model.link == "disc"
    beta = 0.0 if is_disc else float(x[SHAPE])
    # The search's scale parameter is ln(q K^(1 + beta)).
    q = float(np.exp(x[SCALE]) * model.cpue_unit / capacity ** (1 + beta))
    # The other indices are proportional to biomass, so each q is the geometric mean of U / B.
    other_q = np.exp(np.nanmean(np.log(indices[:, 1:] / biomass[:, None]), 0))
    sigmas, negative_log_likelihood = _sigmas_and_likelihood(model, x)
    return ProductionFit(
        link="proportional" if fixed.get(SHAPE) == 0 else model.link,
        r=r,
        carrying_capacity=capacity,
        msy=msy,
        effort_at_msy=float(msy / cpue_at_msy),
        q=q,
        handling_time=float(x[SHAPE] / model.cpue_unit) if is_disc else 0.0,
        beta=beta,
        sigma=float(sigmas[0]),
        negative_log_likelihood=negative_log_likelihood,
        # MSY, r, the first biomass and the link's shape; then a q and a sigma for each index.
        parameters=4 + 2 * len(sigmas) - len(fixed),
        biomass=biomass,
        expected_cpue=expected * model.cpue_unit,
        msy_interval=limits.get(MSY),
        handling_time_interval=limits.get(SHAPE) if is_disc else None,
        beta_interval=None if is_disc else limits.get(SHAPE),
        on_bound=on_bound,
        flags=doubt(flags),
        index_q=(q, *other_q.tolist()),
        index_sigma=tuple(sigmas.tolist()),
        q_interval=limits.get(Q),
        status=float(2 * relative_biomass[-1]),  # B / (K / 2)
        status_interval=limits.get(STATUS),
    )


def _on_bound(model: Search, x: Floats, fixed: dict[int, float]) -> tuple[str, ...]:
    """The names of the estimated parameters that the search stopped at a bound."""
    at_bound = np.minimum(x - model.lower, model.upper - x) < BOUND_TOLERANCE
    names = (*NAMES, "Handling time" if model.link == "disc" else "Beta")
    return tuple(names[i] for i in np.flatnonzero(at_bound) if i not in fixed)


def _doubts(
    on_bound: tuple[str, ...],
    relative_biomass: Floats,
    limits: dict[int, Interval],
    errors: _correlated.Errors,
) -> list[str]:
    """The flags of a least-squares fit. `limits` is empty if the profiles were skipped."""
    flags = [f"{name} is on its bound, so it is not an ordinary estimate." for name in on_bound]
    greatest_recovery = (relative_biomass / np.minimum.accumulate(relative_biomass)).max()
    if greatest_recovery < REBUILT and relative_biomass[-1] < relative_biomass[0]:
        flags.append(
            "The series is a one-way trip: the stock falls and never rebuilds by a quarter. "
            "Such data can seldom tell growth, stock size and handling time apart."
        )
    if limits and not 0 < limits[MSY][0] <= limits[MSY][1] < np.inf:
        flags.append("The data do not bound MSY.")
    if errors.in_runs:
        flags.append(
            "The fit misses catch per effort in long runs, and its limits allow for that. They "
            "are still too narrow if it is the stock that strays from the model."
        )
    return flags


def _sigmas_and_likelihood(model: Search, x: Floats) -> tuple[Floats, float]:
    """The maximum-likelihood sigma of each index, and the negative log-likelihood of ln U."""
    residuals = [columns[:, 0] for columns in model.misses(x)[0]]  # by index
    # sigma^2 = mean(residual^2)        -ln L = sum over indices of n (ln sigma + (1 + ln 2 pi) / 2)
    sigmas = np.maximum([np.sqrt(np.mean(own**2)) for own in residuals], LEAST_SIGMA)
    return sigmas, float(model.counts @ (np.log(sigmas) + (1 + np.log(2 * np.pi)) / 2))


def _limits(
    model: Search, x: Floats, least: float, fixed: dict[int, float], errors: _correlated.Errors
) -> dict[int, Interval]:
    """The profile intervals, in the user's units."""

    def profile(which: int, beyond: Interval = OPEN) -> Interval:
        # The shape has a test of its own, so its limits widen only if the runs are clear.
        widen = which != SHAPE or errors.in_runs
        cutoff = errors.cutoff(model.quantity(x, which)[1]) if widen else f_cutoff(model.df)
        return model.limits(x, least, fixed, which, beyond, cutoff)

    limits = {
        MSY: exp_interval(profile(MSY), model.catch_unit),
        Q: exp_interval(profile(Q)),
        STATUS: exp_interval(profile(STATUS), 2.0),  # the biomass at MSY is half of K
    }
    if not fixed:
        none, unit = (0.0, model.cpue_unit) if model.link == "disc" else (-1.0, 1.0)
        lower, upper = profile(SHAPE, (none, np.inf))
        limits[SHAPE] = (lower / unit, upper / unit)
    return limits


def within_ranges(
    catch: Floats,
    indices: Floats,
    link: str,
    ranges: tuple[Interval | None, Interval | None],
    flags: list[str],
) -> ProductionFit:
    """The result of the fit with process error."""
    found = _ranges.posterior(catch, indices, link, *ranges)
    flags, msy, q = list(flags), found.interval("msy"), found.interval("q0")
    # Where the posterior runs past the end of MSY's prior range, only that prior sets the limit.
    if msy[1] > catch.mean() * _ranges.MSY_SPAN[1]:
        msy, q = (msy[0], np.inf), (0.0, q[1])
        flags.append("The data do not bound MSY: the catches may be too small to move this stock.")
    r_range = ranges[0]
    if r_range and not r_range[0] <= found.median("r") <= r_range[1]:
        flags.append(f"The data pull r to {found.median('r'):.2g}, outside the range given.")
    if found.effective_size < 200:
        flags.append("The posterior was hard to sample, so its limits are rough.")
    each = range(indices.shape[1])
    plain = ("r", "carrying_capacity", "msy", "effort_at_msy", "handling_time", "beta", "status")
    medians: dict[str, Any] = {name: found.median(name) for name in (*plain, "process_sd")}
    return ProductionFit(
        link=link,
        q=found.median("q0"),
        sigma=found.median("sigma0"),
        negative_log_likelihood=np.nan,
        parameters=4 + 2 * len(each) + (link != "proportional"),
        biomass=found.biomass,
        expected_cpue=found.expected_cpue,
        msy_interval=msy,
        handling_time_interval=found.interval("handling_time") if link == "disc" else None,
        beta_interval=found.interval("beta") if link == "power" else None,
        on_bound=(),
        flags=doubt(flags),
        index_q=tuple(found.median(f"q{j}") for j in each),
        index_sigma=tuple(found.median(f"sigma{j}") for j in each),
        q_interval=q,
        status_interval=found.interval("status"),
        **medians,
    )
