"""Fit annual catch and effort, with three links between catch per effort and biomass.

The biomass B follows the logistic model (Schaefer 1954), with growth rate r, carrying capacity K
and catch C. Catch per effort U has lognormal errors about one of three links::

    B[t+1] = B[t] + r B[t] (1 - B[t]/K) - C[t]        MSY = r K / 4, at B = K / 2

    proportional    U = q B
    disc            U = q B / (1 + q h B), where h is the handling time (Holling 1959b)
    power           U = q B^(1 + beta)

Under the power link, q is only the coefficient, often written alpha: U / B is then q B^beta.

`_search` finds the least squares in ln U, in units of the mean catch and the geometric mean of U.
With several indices, each has its own sigma, and it minimises the sum over them of n ln(sum of
squares), where n is an index's years. Its parameters are
``x = [ln MSY, ln r, ln(B[0] / K), ln(q K^(1 + beta)), h or beta]``, and the last is the link's
*shape*. `MSY`, `R`, `SCALE` and `SHAPE` are places in x. `Q` and `STATUS` are not: they label two
quantities that follow from x, ln q and the last year's ln(B / K).

`_ranges` gives a posterior in place of the least squares when the user has prior ranges. This
module turns either result into a `ProductionFit` in the user's units.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats, Reading
from catchq._core.likelihood import Interval, exp_interval, f_cutoff
from catchq._core.results import Result
from catchq.errors import InputError, NotEstimable, doubt
from catchq.searching import _correlated, _ranges, _series
from catchq.searching._profile import Profile
from catchq.searching._search import MSY, NAMES, SCALE, SHAPE, STATUS, Minimum, Q, R, Search

UNBOUNDED = (-np.inf, np.inf)
BOUND_TOLERANCE = 1e-5  # a parameter this near a bound, in the search's units, is on it
REBUILT = 1.25  # a stock has rebuilt if it rises by a quarter from its lowest level so far
LEAST_SIGMA = 1e-12  # keeps the likelihood of an exact fit finite
ROUGH_SAMPLE = 200  # a posterior with a smaller effective sample size is flagged


@dataclass(frozen=True, repr=False)
class ProductionFit(Result):
    """A fitted surplus-production model. Intervals are 95% profile intervals.

    With ranges, the estimates are posterior medians, and the intervals posterior ones.

    Attributes
    ----------
    link
        "proportional", "disc" or "power".
    r
        The intrinsic growth rate, per year.
    carrying_capacity
        K, in the unit of the catch.
    msy
        The maximum sustainable yield, in that unit a year.
    effort_at_msy
        The effort that takes the MSY.
    q
        Catchability, per unit of effort. Under the power link, it is the coefficient alpha of
        ``U = alpha B^(1 + beta)``.
    handling_time
        h of the disc link, in effort per unit of catch. It is 0 under the other links.
    beta
        The exponent of the power link. It is 0 under the other links.
    sigma
        The sd of ln catch per effort about the fit.
    negative_log_likelihood
        That of ln catch per effort, with its errors taken as independent. It is NaN with ranges.
    parameters
        How many were estimated, sigma included.
    biomass
        The stock at the start of each year.
    expected_cpue
        The fitted catch per effort of each year.
    msy_interval
        The 95% limits of `msy`. Any interval that was not computed is None.
    handling_time_interval
        The 95% limits of `handling_time`.
    beta_interval
        The 95% limits of `beta`.
    on_bound
        The parameters that the search stopped at a limit.
    flags
        The warnings that the fit gave.
    index_q
        The q of each index. `q`, `sigma` and `expected_cpue` are those of the first index.
    index_sigma
        The sigma of each index.
    q_interval
        The 95% limits of `q`.
    status
        The biomass at the start of the last year, over that at MSY.
    status_interval
        The 95% limits of `status`.
    process_sd
        The log sd of the stock's own yearly error, which needs ranges.
    """

    _ESTIMATES = ("q", "msy", "status", "handling_time", "beta")
    _DETAILS = ("link", "r", "carrying_capacity", "effort_at_msy", "sigma")

    link: str
    r: float
    carrying_capacity: float
    msy: float
    effort_at_msy: float
    q: float
    handling_time: float
    beta: float
    sigma: float
    negative_log_likelihood: float
    parameters: int
    biomass: Floats
    expected_cpue: Floats
    msy_interval: Interval | None
    handling_time_interval: Interval | None
    beta_interval: Interval | None
    on_bound: tuple[str, ...]
    flags: tuple[str, ...]
    index_q: tuple[float, ...] = ()
    index_sigma: tuple[float, ...] = ()
    q_interval: Interval | None = None
    status: float = np.nan
    status_interval: Interval | None = None
    process_sd: float = 0.0

    @property
    def first_biomass(self) -> float:
        """The stock at the start of the first year."""
        return float(self.biomass[0])

    def _summary(self) -> pd.DataFrame:
        """Leave out the shapes that this link does not have. `to_frame` has them, as 0."""
        links = {"handling_time": "disc", "beta": "power"}
        absent = [shape for shape, link in links.items() if link != self.link]
        return super()._summary().drop(index=absent)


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
    Limits allow for autocorrelated errors in the index; those of the handling time or beta do so
    only if the residuals clearly come in runs. Without ranges, limits take the stock to follow the
    equation exactly, and are too narrow if it does not. With ranges, each year's biomass has a
    lognormal error of its own, and MSY has a wide prior about the mean catch.

    Parameters
    ----------
    catch
        By year, in order, in any unit; MSY is in that unit a year. What `catchq.io.read_years`
        returns can stand alone, for `catch`, `effort`, `index` and `year`.
    effort
        By year, in any unit. It may be NaN.
    handling_time
        h of the disc link, in effort per unit of catch. None estimates it, and 0 makes catch
        per effort proportional to biomass, which is Schaefer's model.
    index
        In place of effort: catch per effort or a survey's index, as [year] or [year, series], with
        NaN where missing. Each series has its own q and sigma. The link is that of the first, and
        the others are proportional to biomass.
    link
        ``"disc"``: ``q B / (1 + q h B)``. ``"power"``: ``alpha B^(1 + beta)``.
        ``"proportional"``: ``q B``, the same as a `handling_time` of 0.
    year
        If given, it is checked for gaps.
    intervals
        False skips the profiles, which take most of the time. With ranges it has no effect, since
        the limits then come from the same sample as the estimates.
    r_range, start_range
        What is known beforehand of r, and of the first biomass over K: each a 95% range, such as
        ``(0.2, 0.8)``. With either, the stock is allowed a random error in each year too. The other
        is then 0.05 to 1.5 for r, or 0.2 to 1.2 for the start. `handling_time` must be 0 or None.

    Returns
    -------
    ProductionFit
        ``msy``, ``q``, ``r``, ``carrying_capacity`` and ``biomass`` by year; with 95% intervals of
        MSY, q and the last year's ``status``.

    References
    ----------
    Condrey's paper; Schaefer (1954); Holling (1959b); with ranges, after Froese and others (2017)
    and Cornuet and others (2012).

    Examples
    --------
    >>> from catchq import searching, simulate
    >>> effort = [1, 2, 3, 4, 5, 5, 4, 3, 2, 1, 1, 1, 2, 2, 3]
    >>> years = simulate.production_series(searching.Fishery(), effort, noise=0.02)  # MSY is 25
    >>> round(searching.fit(years["catch"], years["effort"], link="proportional").msy)
    25
    """
    check.choice(link, "link", ("proportional", "disc", "power"))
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
    # This also refuses a series that is too short or never changes, with ranges or without.
    model = Search(catch, indices, link, shape_is_free=handling_time is None)
    if any(ranges):
        if handling_time:
            raise InputError("with ranges, handling_time must be 0, or None to estimate it")
        link = "proportional" if handling_time == 0 else link
        return within_ranges(catch, indices, link, ranges, flags)
    fixed = {} if handling_time is None else {SHAPE: handling_time * model.cpue_unit}
    # The fixed shape is h U, the share of effort spent in handling, at the geometric mean of U.
    if fixed.get(SHAPE, 0) >= 1:
        raise InputError("that handling_time leaves no time to take the observed catches")
    return at_minimum(model, indices, fixed, model.search(fixed), flags, intervals)


def checked_ranges(r_range: Any, start_range: Any) -> tuple[Interval | None, Interval | None]:
    return _ranges.checked(r_range, "r_range"), _ranges.checked(start_range, "start_range")


def at_minimum(
    model: Search,
    indices: Floats,
    fixed: dict[int, float],
    end: Minimum,
    flags: list[str],
    intervals: bool,
) -> ProductionFit:
    """The result of least squares, in the user's units, from the `end` of its search.

    `indices` is [year, index], and `fixed` gives the parameters that were held, by place in x.
    """
    x = end.x
    if not end.settled:
        raise NotEstimable("the fit did not converge: the likelihood has no clear peak")
    relative_biomass, expected = model.run(x)  # B / K and U, by year
    if not model.supplies(x):
        raise NotEstimable("the fit did not converge on a stock that could supply the catches")
    errors = _correlated.Errors(model, x, fixed)
    limits = _limits(model, end, fixed, errors) if intervals else {}
    on_bound = _on_bound(model, x, fixed)
    flags = flags + _doubts(on_bound, relative_biomass, limits, errors)

    r, msy = float(np.exp(x[R])), float(np.exp(x[MSY]) * model.catch_unit)
    capacity = 4 * msy / r  # from MSY = r K / 4
    biomass = relative_biomass * capacity
    cpue_at_msy = model.cpue(x, np.array(0.5)) * model.cpue_unit  # at B / K = 1/2
    is_disc = model.link == "disc"
    beta = 0.0 if is_disc else float(x[SHAPE])
    # The search's scale parameter is ln(q K^(1 + beta)).
    q = float(np.exp(x[SCALE]) * model.cpue_unit / capacity ** (1 + beta))
    # The other indices are proportional to biomass, so each q is the geometric mean of U / B.
    other_q = np.exp(np.nanmean(np.log(indices[:, 1:] / biomass[:, None]), 0))
    sigmas, negative_log_likelihood = _sigmas_and_likelihood(model, x)
    # The four are MSY, r, the first biomass and the shape. Each index adds a q and a sigma.
    parameters = 4 - len(fixed) + 2 * len(sigmas)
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
        parameters=parameters,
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
            "The residuals are autocorrelated. The intervals allow for that, but they ignore "
            "process error."
        )
    return flags


def _sigmas_and_likelihood(model: Search, x: Floats) -> tuple[Floats, float]:
    """The maximum-likelihood sigma of each index, and the negative log-likelihood of ln U."""
    blocks, _ = model.blocks(x)
    residuals = [block[:, 0] for block in blocks]  # by index
    # sigma^2 = mean(residual^2)        -ln L = sum over indices of n (ln sigma + (1 + ln 2 pi) / 2)
    sigmas = np.maximum([np.sqrt(np.mean(own**2)) for own in residuals], LEAST_SIGMA)
    return sigmas, float(model.counts @ (np.log(sigmas) + (1 + np.log(2 * np.pi)) / 2))


def _limits(
    model: Search, best: Minimum, fixed: dict[int, float], errors: _correlated.Errors
) -> dict[int, Interval]:
    """The profile intervals of MSY, q, the status and any free shape, in the user's units.

    A limit is where the sum of squares, with that quantity held and all else refitted, has risen by
    a *cut-off* times the residual variance. For independent errors the cut-off is the 95% point of
    F(1, df). `errors` gives a higher one for each quantity, which allows for their correlation.
    """

    def profile(which: int, no_limit: Interval = UNBOUNDED) -> Interval:
        """The limits of `Search.quantity`. A side that has none gets that side of `no_limit`."""
        # The shape's limits allow for correlation only if the residuals clearly come in runs. To
        # ask whether the shape is 0, use the P of `compare`, which always allows for it.
        if which == SHAPE and not errors.in_runs:
            cutoff = f_cutoff(model.df)
        else:
            _, gradient = model.quantity(best.x, which)
            cutoff = errors.cutoff(gradient)
        return Profile(model, best, fixed, which, cutoff).limits(no_limit)

    limits = {
        MSY: exp_interval(profile(MSY), model.catch_unit),
        Q: exp_interval(profile(Q)),  # `Search.quantity` gives ln q in the user's units already
        STATUS: exp_interval(profile(STATUS), 2.0),  # the biomass at MSY is half of K
    }
    if SHAPE in fixed:
        return limits
    if model.link == "disc":
        # The search's shape is h times its unit of U, and h cannot be negative.
        lower, upper = profile(SHAPE, no_limit=(0.0, np.inf))
        limits[SHAPE] = (lower / model.cpue_unit, upper / model.cpue_unit)
    else:
        # beta has no unit. At -1, U would not depend on the biomass at all.
        limits[SHAPE] = profile(SHAPE, no_limit=(-1.0, np.inf))
    return limits


def within_ranges(
    catch: Floats,
    indices: Floats,
    link: str,
    ranges: tuple[Interval | None, Interval | None],
    flags: list[str],
) -> ProductionFit:
    """The result of the fit with process error, whose `ranges` are those of r and of B[0] / K."""
    posterior = _ranges.posterior(catch, indices, link, *ranges)
    # The posterior names the q and sigma of each index by its number, from 0.
    index_count = indices.shape[1]
    index_q = tuple(posterior.median(f"q{j}") for j in range(index_count))
    index_sigma = tuple(posterior.median(f"sigma{j}") for j in range(index_count))
    msy_interval, q_interval = posterior.interval("msy"), posterior.interval("q0")
    r = posterior.median("r")

    flags = list(flags)
    # Where MSY's upper limit is above that of its prior, only the prior has set it. The stock could
    # then be of any size, and so q has no lower limit.
    prior_upper_msy = catch.mean() * _ranges.MSY_SPAN[1]
    if msy_interval[1] > prior_upper_msy:
        msy_interval = (msy_interval[0], np.inf)
        q_interval = (0.0, q_interval[1])
        flags.append("The data do not bound MSY: the catches may be too small to move this stock.")
    if posterior.effective_size < ROUGH_SAMPLE:
        flags.append("The posterior was hard to sample, so its limits are rough.")

    # The four are MSY, r, the first biomass and the process sd. Each index adds a q and a sigma.
    parameters = 4 + 2 * index_count
    if link != "proportional":
        parameters += 1  # the shape
    return ProductionFit(
        link=link,
        r=r,
        carrying_capacity=posterior.median("carrying_capacity"),
        msy=posterior.median("msy"),
        effort_at_msy=posterior.median("effort_at_msy"),
        q=index_q[0],
        handling_time=posterior.median("handling_time"),
        beta=posterior.median("beta"),
        sigma=index_sigma[0],
        negative_log_likelihood=np.nan,
        parameters=parameters,
        biomass=posterior.biomass,
        expected_cpue=posterior.expected_cpue,
        msy_interval=msy_interval,
        handling_time_interval=posterior.interval("handling_time") if link == "disc" else None,
        beta_interval=posterior.interval("beta") if link == "power" else None,
        on_bound=(),
        flags=doubt(flags),
        index_q=index_q,
        index_sigma=index_sigma,
        q_interval=q_interval,
        status=posterior.median("status"),
        status_interval=posterior.interval("status"),
        process_sd=posterior.median("process_sd"),
    )
