"""One q for many seasons, from the contrast in effort between them.

Within one season, anything else that changes catch rates looks like fishing: fish that leave, grow
or arrive, or a q that follows the calendar. If those repeat from season to season and effort does
not, the two can be told apart. For step t of season s,

    ln(C/f)[s, t] = a[s] + g(t) - (q + c d[s]) E[s, t] + error

C/f is catch per effort, and E is the effort spent up to the middle of the step, as in DeLury's
line. a[s] is the season's level, and g a smooth pattern that all seasons share, which takes in
natural deaths too. This is Rafail's idea, with seasons in place of surveys.

d[s] is the season's distance in years from the middle one, so q is that season's, and c is a trend.
Without it, a q that grows along with effort would be taken for more depletion.

Recruits dilute the fall in catch rates, and g cannot absorb that. So where catch rates first rise,
the fit starts from their peak. If they still rise anywhere in the steps that are fitted, q has no
upper limit.

The errors are a first-order autoregression. The limits do not depend on that: they are jackknifed
over seasons.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.special import stdtrit

from catchq._core import ar1, calendar
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.dated import in_seasons, opening_steps
from catchq._core.likelihood import CHI_SQUARE, LEVEL, Interval
from catchq._core.results import Result
from catchq.depletion._open import checked_steps, every_step
from catchq.depletion._regression import so_far
from catchq.errors import CatchqError, InputError, NotEstimable, doubt
from catchq.uncertainty import log_sd

TERMS, DEGREE = 8, 3  # of the spline g, which is cubic
FEWEST_STEPS = 3  # with a catch rate, for a season to be used
FEWEST_SEASONS, FEW_SEASONS = 4, 8  # for any estimate; and for a trend, and no warning
RISE = 1.25  # catch rates that rise by more than this factor show recruitment
LITTLE_CONTRAST = 0.15  # the log sd of the seasons' total efforts
LEAST_DISAGREEMENT = 0.05  # the relative difference between the two fits' q that is worth a warning
NO_LIMITS = (0.0, np.inf)

# Why a fit gives only an upper limit to q, or none.
ONLY_A_LIMIT = (
    "Seasons of more effort show no clearly steeper fall in catch rates, so the data give only an "
    "upper limit to q. Recruits would make that limit too low."
)
HIDDEN = (
    "Seasons of more effort show no clearly steeper fall in catch rates. Recruits can hide one, so "
    "even an upper limit to q would be unsafe."
)
REJECTED = (
    "Catch rates hold up better in the seasons of more effort, as when effort follows good "
    "fishing, so the model does not hold."
)

# These guard the arithmetic, where effort has been scaled to a greatest E of 1.
LEAST_UNEXPLAINED = 1e-8  # the share of the variation in E that the levels and g must leave
RIDGE = 1e-10  # keeps ln det finite for a term of g that the steps leave undetermined
RANK_TOLERANCE = 1e-11  # the relative size of an eigenvalue below which it is taken as 0
SQUARES_FLOOR = 1e-12  # keeps the logarithm of an exact fit's sum of squares finite


@dataclass(frozen=True, repr=False)
class AcrossSeasons(Result):
    """The q that many seasons share, with 95% limits. It is 0 if catch rates show no depletion.

    Attributes
    ----------
    q
        Catchability, per unit of effort.
    q_interval
        The 95% limits of `q`. They are 0 and infinity where not even an upper limit would be safe.
    contrast
        The log sd of total effort between seasons.
    correlation
        The correlation of the errors, from one step to the next.
    seasons
        A table with a row for each season that was used.

        - ``season``: its label.
        - ``steps``: the number of its steps that were fitted.
        - ``effort``: its total effort, with that which other removals would have taken.
        - ``total_f``, ``total_f_lower``, ``total_f_upper``: the season's F and its 95% limits. F is
          blank where it has no lower limit, as where the fit gives no q or only a bound.
        - ``note``: why F is blank, if it is.
    fitted
        A table with a row for each step that was fitted.

        - ``season``: its label.
        - ``step``: its place on the calendar that the seasons share, from 1.
        - ``effort_so_far``: the season's effort up to the middle of the step.
        - ``cpue``, ``expected_cpue``: catch per effort, observed and fitted.
        - ``pattern``: the part of ln catch per effort that all seasons share.
    q_given_m
        With M given, the q if nothing but M and fishing changed catch rates.
    q_given_m_interval
        The 95% limits of `q_given_m`.
    flags
        The warnings that the fit gave.
    middle_season
        The season whose q this is, where a trend in q was allowed for.
    reason
        Why the fit gives only an upper limit to q, or none. It is among the flags too.
    seasons_given_m
        With M given, a table like `seasons`, but with each season's F from `q_given_m`.
    """

    _ESTIMATES = ("q", "q_given_m")
    _DETAILS = ("contrast", "correlation")

    q: float
    q_interval: Interval
    contrast: float
    correlation: float
    seasons: pd.DataFrame
    fitted: pd.DataFrame
    q_given_m: float | None = None
    q_given_m_interval: Interval | None = None
    flags: tuple[str, ...] = ()
    middle_season: Any = None
    reason: str = ""
    seasons_given_m: pd.DataFrame | None = None

    def to_frame(self) -> pd.DataFrame:
        """One row, with each q beside its 95% limits. A q with no limit either way is blank."""
        row = super().to_frame()
        for name in self._reported(self._ESTIMATES):
            if tuple(getattr(self, f"{name}_interval")) == NO_LIMITS:
                row[name] = np.nan
        return row


@dataclass(frozen=True)
class _Regression:
    """A fit with a level for each season. The last column of its design is -E, so that gives q."""

    coefficients: Floats  # [column of the design]; the levels are not among them
    left_out: Floats  # [season, column]: the coefficients, with that season left out
    df: float  # of the jackknife
    correlation: float  # of the errors, from one step to the next

    @property
    def q(self) -> float:
        """The last coefficient, which is in the design's unit of effort and may be negative."""
        return self.coefficients[-1]


def across_seasons(
    steps: check.Table,
    natural_mortality: float | None = None,
    *,
    from_peak: bool = True,
    m_sd: float = 0.0,
) -> AcrossSeasons:
    """Estimate one q from seasons that differ in effort but share a pattern. It needs no M.

    The seasons must be aligned, so that a step is the same time of year in each. Weeks, dates,
    months and numbered days are aligned by the calendar. Otherwise ``step`` is taken as it stands
    where it starts again in each season, and counted from each season's first row where it does
    not.

    With eight seasons or more, q may have a linear trend, and the middle season's is given. Catch
    is taken as proportional to effort. Recruits make q too low. So if the seasons' pooled catch
    rate rises by more than a quarter anywhere in the steps that are fitted, q has no upper limit.

    Parameters
    ----------
    steps
        ``season``, ``catch`` and ``effort``, in order of time and in any units, as from
        `catchq.io.read_surveys`.
    natural_mortality
        M for one step. It never changes ``q``. It adds ``q_given_m``, from the fit in which g is
        only ``-M t``, and a warning if the two disagree.
    from_peak
        If the seasons' pooled catch rate first rises by more than a quarter, fit from its peak.
        False fits all steps.
    m_sd
        The sd of the error in ln M, which widens the limits of ``q_given_m``.

    Returns
    -------
    AcrossSeasons
        ``q`` per unit of effort, with its 95% ``q_interval``, and a table of ``seasons``.

    References
    ----------
    Ours, on the line of DeLury (1947).

    Examples
    --------
    >>> import numpy as np
    >>> from catchq import depletion
    >>> from catchq.studies.surveys import fishery
    >>> steps = fishery(np.random.default_rng(0))  # simulated, with a q of 0.0001
    >>> f"{depletion.across_seasons(steps).q:.1g}"
    '0.0001'
    """
    check.choice(from_peak, "from_peak", (True, False))
    steps = check.table_with(steps, "season", "catch", "effort", made_by="io.read_surveys")
    steps, _ = in_seasons(steps)
    table, flags = _catch_rates(steps)
    if table["season"].nunique(dropna=False) < FEWEST_SEASONS:
        raise NotEstimable(
            f"too few seasons: fitting them together takes {FEWEST_SEASONS} that have "
            f"{FEWEST_STEPS} steps with catch and effort, and there are {table['season'].nunique()}"
        )
    table, on_recruits, still_rises = _after_recruitment(table, from_peak)
    season, names = pd.factorize(table["season"], use_na_sentinel=False)
    step = table["step"].to_numpy(int)
    ln_cpue = np.log(table["cpue"].to_numpy())
    unit = table["effort_so_far"].max()  # effort is in this unit while it is fitted
    # Each season's q is its row of `weights` times the last coefficients: c if there is one, and q.
    weights, middle_season = _trend(names)
    pattern = _spline(step)
    fishing = -weights[season] * table[["effort_so_far"]].to_numpy() / unit
    design = np.column_stack([pattern, fishing])
    fit = _regress(design, ln_cpue, season, step)
    q, q_interval = _q_and_limits(fit, unit)

    def safe(fit: _Regression, limits: Interval) -> Interval:
        """The limits, without an upper one that a rejected model or recruits make too low."""
        if _is_rejected(fit) or still_rises or (on_recruits and limits[0] == 0):
            return limits[0], np.inf
        return limits

    q_interval = safe(fit, q_interval)
    efforts = table.groupby(season)["total_effort"].first().to_numpy()
    contrast = float(np.log(efforts).std(ddof=1))
    reason = ""
    if _is_rejected(fit):
        reason = REJECTED
    elif q_interval == NO_LIMITS:
        reason = HIDDEN
    elif q_interval[0] == 0:
        reason = ONLY_A_LIMIT
    flags += _doubts(len(names), contrast, has_interval=not reason)
    flags += [*on_recruits, reason] if reason else on_recruits

    seasons = pd.DataFrame({"season": names, "steps": np.bincount(season), "effort": efforts})
    own_q = [_q_and_limits(fit, unit, row) for row in weights]
    q_given_m = q_given_m_interval = seasons_given_m = None
    if natural_mortality is not None:
        m = check.number(natural_mortality, "natural_mortality")
        deaths = m * table["duration"].to_numpy() * step
        m_sd = log_sd(m_sd, "m_sd") if deaths.any() else 0.0
        # ln(C/f) + M t = a[s] - q E
        given_m = _regress(fishing, ln_cpue + deaths, season, step)
        twice_m = _regress(fishing, ln_cpue + 2 * deaths, season, step) if m_sd else given_m
        q_given_m, limits = _q_given_m(given_m, twice_m, m_sd, unit)
        q_given_m_interval = safe(given_m, limits)
        own_q_given_m = [_q_given_m(given_m, twice_m, m_sd, unit, row) for row in weights]
        seasons_given_m = _with_f(seasons, own_q_given_m, q_given_m_interval)
        if q_interval != NO_LIMITS and _disagree(fit, given_m):
            flags.append(
                f"M and fishing alone do not explain the catch rates: they give a q of "
                f"{q_given_m:.3g}. Migration, growth or a seasonal q would bias that, and the "
                "stocks of single seasons."
            )

    # Each a[s] is the season's mean of what g and fishing leave unexplained.
    explained = design @ fit.coefficients
    levels = pd.Series(ln_cpue - explained).groupby(season).transform("mean").to_numpy()
    fitted = table[["season", "step", "effort_so_far", "cpue"]].assign(
        expected_cpue=np.exp(levels + explained),
        pattern=pattern @ fit.coefficients[: pattern.shape[1]],
    )
    return AcrossSeasons(
        q=q,
        q_interval=q_interval,
        contrast=contrast,
        correlation=fit.correlation,
        seasons=_with_f(seasons, own_q, q_interval),
        fitted=fitted.reset_index(drop=True),
        q_given_m=q_given_m,
        q_given_m_interval=q_given_m_interval,
        flags=doubt(flags),
        middle_season=middle_season,
        reason=reason,
        seasons_given_m=seasons_given_m,
    )


def _with_f(
    seasons: pd.DataFrame, own_q: list[tuple[float, Interval]], q_interval: Interval
) -> pd.DataFrame:
    """The seasons with their total F, from each one's own q. `q_interval` is the whole fit's.

    An F with no lower limit is no estimate, and is blank. No season has a limit that the fit lacks.
    """
    own = np.array([(q, *limits) for q, limits in own_q]) * seasons[["effort"]].to_numpy()
    total_f, lower, upper = own.T
    why_blank = "With the trend in q, this season's F has no lower limit, and so no estimate."
    if q_interval[0] == 0:
        lower[:] = 0.0
        why_blank = "This fit gives no estimate of q."
    if q_interval[1] == np.inf:
        upper[:] = np.inf
    return seasons.assign(
        total_f=np.where(lower > 0, total_f, np.nan),
        total_f_lower=lower,
        total_f_upper=upper,
        note=np.where(lower > 0, "", why_blank),
    )


def _catch_rates(steps: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A row for each step with a catch rate, beside the effort spent so far; and any warning."""
    table = steps.assign(removals=steps.get("removals", 0.0)).reset_index(drop=True)
    parts, used, unused = [], [], {}
    for season, rows in table.groupby("season", sort=False, dropna=False):
        try:
            every, duration = every_step(rows)
            catch, effort, removed, _ = checked_steps(
                every["catch"], every["effort"], every["removals"]
            )
        except NotEstimable as error:
            unused[season] = str(error)
            continue
        except CatchqError as error:
            raise type(error)(f"season {season}: {error}") from None
        seen = np.flatnonzero((catch > 0) & (effort > 0))
        if len(seen) < FEWEST_STEPS:
            unused[season] = f"it has under {FEWEST_STEPS} steps with catch and effort"
            continue
        # Other fleets' removals, and a catch with no effort, count as the effort that would have
        # taken them at the catch rate of the time.
        cpue = catch[seen] / effort[seen]
        unmeasured = removed - np.where(effort > 0, catch, 0)
        spent = effort + unmeasured / np.interp(np.arange(len(catch)), seen, cpue)
        columns = {
            "season": season,
            "step": seen,
            "survey": every["survey"].to_numpy()[seen],
            "cpue": cpue,
            "effort_so_far": so_far(spent, ricker=True)[seen],
            "total_effort": spent.sum(),
            "duration": duration,
        }
        parts.append(pd.DataFrame(columns))
        used.append(rows)
    reasons = "; ".join(dict.fromkeys(unused.values()))  # each only once
    if not parts:
        raise NotEstimable(f"no season can be used: {reasons}")
    flags = []
    if unused:
        flags.append(f"Left out: {check.named('season', unused, 5)}, since {reasons}.")
    rates = pd.concat(parts, ignore_index=True)
    rates["step"] += np.repeat(opening_steps(used), [len(part) for part in parts])
    return rates, flags


def _after_recruitment(
    table: pd.DataFrame, from_peak: bool
) -> tuple[pd.DataFrame, list[str], bool]:
    """The steps to fit; a flag for each sign of recruits; and whether those steps hold a rise."""
    course = _pooled_course(table)
    if course.empty:
        return table, [], False

    def place(step: int) -> str:
        label = check.label(table["survey"][table["step"] == step].iloc[0])
        return f"step {step}" if label == str(step) else f"step {step} ({label} in the file)"

    fitted, flags = table, []
    peak, first_rise = course.idxmax(), course.max() / course.iloc[0]
    if first_rise > RISE:
        said = f"Catch rates first rise by {first_rise - 1:.0%}, as when recruits arrive"
        later = table[table["step"] >= peak]
        steps_left = later.groupby("season", dropna=False)["step"].transform("size")
        later = later[steps_left >= FEWEST_STEPS]
        needed = max(FEWEST_SEASONS, table["season"].nunique(dropna=False) / 2)
        if not from_peak or later["season"].nunique() < needed:
            return table, [f"{said}. All steps were fitted, which makes q too low."], True
        fitted, course = later, course.loc[peak:]
        flags.append(
            f"{said}, so the fit starts at their peak, {place(peak)}. Later recruits still make q "
            "too low. To fit all steps, set from_peak to False."
        )

    rise = course / course.cummin()  # over the lowest rate so far
    if rise.max() <= RISE:
        return fitted, flags, False
    trough = course.loc[: rise.idxmax()].idxmin()
    flags.append(
        f"Catch rates rise by {rise.max() - 1:.0%} after {place(trough)}, as when recruits arrive. "
        "Recruits make q too low, so it has no upper limit. Fit only the steps between two "
        "recruitments, or open the seasons just after one."
    )
    return fitted, flags, True


def _pooled_course(table: pd.DataFrame) -> pd.Series:
    """The seasons' smoothed catch rate by step, in an arbitrary unit.

    It is a spline through ln(C/f), with a level for each season. It is read only at the steps that
    half of the seasons span, since one early or late season would set it elsewhere.
    """
    season, step = pd.factorize(table["season"], use_na_sentinel=False)[0], table["step"].to_numpy()
    terms = _spline(step)
    both = pd.DataFrame(np.column_stack([terms, np.log(table["cpue"])]))
    centred = (both - both.groupby(season).transform("mean")).to_numpy()
    pooled = terms @ np.linalg.lstsq(centred[:, :-1], centred[:, -1], rcond=RANK_TOLERANCE)[0]
    spans = table.groupby(season)["step"].agg(["min", "max"]).median()
    return np.exp(pd.Series(pooled).groupby(step).first().loc[spans["min"] : spans["max"]])


def _trend(names: pd.Index) -> tuple[Floats, Any]:
    """For each season, its distance d from the middle one, and a 1; and that middle season.

    Seasons that are not named by years are counted. With few seasons there is only the 1.
    """
    if len(names) < FEW_SEASONS:
        return np.ones((len(names), 1)), None
    try:
        years = np.array([calendar.first_year(name) for name in names])
    except InputError:
        years = np.arange(len(names))
    middle = np.argsort(years, kind="stable")[(len(names) - 1) // 2]
    distance = (years - years[middle]) / max(np.ptp(years), 1)
    return np.column_stack([distance, np.ones(len(names))]), names[middle]


def _q_given_m(
    fit: _Regression, twice_m: _Regression, m_sd: float, unit: float, weights: Any = (1.0,)
) -> tuple[float, Interval]:
    """As `_q_and_limits`, for the fit in which g is only -M t. `twice_m` is that with M doubled."""
    q, (lower, upper) = _q_and_limits(fit, unit, weights)
    # q falls linearly with M. The shifts at M's own limits add to q's in squares.
    per_m = (fit.coefficients - twice_m.coefficients)[-len(weights) :] @ weights / unit
    up, down = per_m * np.abs(np.expm1(np.sqrt(CHI_SQUARE) * m_sd * np.array([-1, 1])))
    lower, upper = max(q - np.hypot(q - lower, down), 0.0), q + np.hypot(upper - q, up)
    return q, (float(lower), float(upper))


def _spline(step: np.ndarray) -> Floats:
    """The terms of g at each step. Short seasons get a term a step in place of a spline.

    The terms add up to a constant, which the seasons' levels already hold, so the first is dropped.
    """
    distinct = np.unique(step)
    if len(distinct) <= TERMS:
        return np.equal.outer(step, distinct[1:]).astype(float)
    # A B-spline repeats each end knot DEGREE more times, and then has DEGREE - 1 more terms than
    # it has distinct knots.
    knots = np.quantile(distinct, np.linspace(0, 1, TERMS - (DEGREE - 1)))
    padded = np.r_[[knots[0]] * DEGREE, knots, [knots[-1]] * DEGREE]
    return BSpline.design_matrix(step.astype(float), padded, DEGREE).toarray()[:, 1:]


def _regress(design: Floats, y: Floats, season: np.ndarray, step: np.ndarray) -> _Regression:
    """Generalised least squares of `y` on `design`, with a level for each season.

    Seasons are independent, so their cross-products add. To leave one out is then only to subtract
    its own. The correlation of the errors is estimated once, from all the seasons.
    """
    by_season, ln_determinant = _cross_products(design, y, season, step)
    together = by_season.sum(1)  # [trial, column, column]
    _check_contrast(together[ar1.NONE])
    coefficients = _solve(together)
    residual_df = len(y) - by_season.shape[1] - design.shape[1]
    trial = _mean_trial(together, coefficients, ln_determinant, residual_df)

    without_each = together[trial] - by_season[trial]  # [season, column, column]
    # Seasons of extreme effort hold most of what is known of q, so the jackknife has fewer degrees
    # of freedom than seasons: Satterthwaite's number, from the information lost without each.
    lost = _information(together[trial]) - _information(without_each)
    jackknife_df = float(np.clip(lost.sum() ** 2 / (lost @ lost), 1, len(lost) - 1))
    return _Regression(
        coefficients=coefficients[trial],
        left_out=_solve(without_each),
        df=jackknife_df,
        correlation=round(float(ar1.CORRELATIONS[trial]), 2) + 0.0,  # -0.0 becomes 0.0
    )


def _cross_products(
    design: Floats, y: Floats, season: np.ndarray, step: np.ndarray
) -> tuple[Floats, Floats]:
    """Each season's whitened cross-products, once its level is fitted, at each trial correlation.

    Returns
    -------
    products
        [trial, season, column, column]. The columns are those of the design X and then y, so each
        matrix is ``[[X'X, X'y], [y'X, y'y]]``.
    ln_determinant
        [trial]: what the errors' correlations and the levels add to the REML criterion of `ar1`.
    """
    products, ln_determinant = [], np.zeros(len(ar1.CORRELATIONS))
    for number in range(season.max() + 1):
        rows = season == number
        columns = np.column_stack([np.ones(rows.sum()), design[rows], y[rows] - y[rows].mean()])
        white, ln_error_determinant = ar1.whiten(columns, ar1.lag_correlations(step[rows]))
        gram = white.swapaxes(1, 2) @ white  # [trial, column, column]
        # Sweep out the season's level, the first column u: a'b becomes a'b - (a'u) (u'b) / u'u.
        level_squares = gram[:, :1, :1]
        products.append(gram[:, 1:, 1:] - gram[:, 1:, :1] * gram[:, :1, 1:] / level_squares)
        ln_determinant += ln_error_determinant + np.log(level_squares[:, 0, 0])
    return np.stack(products, axis=1), ln_determinant


def _check_contrast(products: Floats) -> None:
    """Refuse a design in which the levels and the terms of g explain all the variation in E."""
    design_products = products[:-1, :-1]
    pattern_products = design_products[:-1, :-1]
    effort_by_pattern = design_products[-1, :-1]
    effort_squares = design_products[-1, -1]
    explained = effort_by_pattern @ np.linalg.lstsq(pattern_products, effort_by_pattern)[0]
    if effort_squares - explained < LEAST_UNEXPLAINED * effort_squares:
        raise NotEstimable(
            "too little contrast: effort runs the same course in every season, so fishing cannot "
            "be told from the seasons' pattern"
        )


def _mean_trial(products: Floats, coefficients: Floats, ln_determinant: Floats, df: int) -> int:
    """The trial whose correlation is nearest to their mean, weighted by restricted likelihood."""
    # residual sum of squares = y'y - b'X'y, with b the coefficients
    squares = products[:, -1, -1] - (coefficients * products[:, -1, :-1]).sum(1)
    # reml_criterion = ln_determinant + ln det(X'X) + df ln(residual sum of squares) + a constant
    ridge = RIDGE * np.eye(coefficients.shape[1])
    _, ln_information = np.linalg.slogdet(products[:, :-1, :-1] + ridge)
    reml_criterion = (
        ln_determinant + ln_information + df * np.log(np.maximum(squares, SQUARES_FLOOR))
    )
    mean = ar1.weights(reml_criterion) @ ar1.CORRELATIONS
    return int(np.abs(ar1.CORRELATIONS - mean).argmin())


def _inverse(products: Floats) -> np.ndarray:
    """The pseudo-inverse of X'X, since a term of g may have no steps once a season is left out."""
    return np.linalg.pinv(products[..., :-1, :-1], rcond=RANK_TOLERANCE, hermitian=True)


def _information(products: Floats) -> np.ndarray:
    """The information on the last coefficient, once the others are allowed for."""
    return 1 / _inverse(products)[..., -1, -1]


def _solve(products: Floats) -> np.ndarray:
    """The least-squares coefficients, (X'X)^-1 X'y, from products [..., column, column]."""
    return (_inverse(products) @ products[..., :-1, -1:])[..., 0]


def _half_width(left_out: Floats, df: float) -> float:
    """Half the 95% interval, from the estimates with each of k seasons left out."""
    # The jackknife's variance is k - 1 times the mean square of those estimates about their mean.
    standard_error = np.sqrt((len(left_out) - 1) * left_out.var())
    return float(stdtrit(df, (1 + LEVEL) / 2) * standard_error)


def _q_and_limits(fit: _Regression, unit: float, weights: Any = (1.0,)) -> tuple[float, Interval]:
    """q and its limits, none below 0, from a fit in which effort was divided by `unit`.

    `weights` are those of the last coefficients in q. If catch rates rise with effort, the limits
    are those of level rates. Otherwise a rise would give a lower upper limit, and seem to be the
    stronger evidence.
    """
    last = slice(-len(weights), None)
    q = max(float(fit.coefficients[last] @ weights / unit), 0.0)
    half_width = _half_width(fit.left_out[:, last] @ weights / unit, fit.df)
    return q, (max(q - half_width, 0.0), q + half_width)


def _is_rejected(fit: _Regression) -> bool:
    """Is q clearly negative?"""
    return bool(fit.q + _half_width(fit.left_out[:, -1], fit.df) < 0)


def _disagree(fit: _Regression, fit_given_m: _Regression) -> bool:
    """Do the two values of q differ by more than chance, and by enough to matter?

    They come from the same seasons, so it is their difference that is jackknifed.
    """
    differences = fit_given_m.left_out[:, -1] - fit.left_out[:, -1]
    by_chance = _half_width(differences, df=len(differences) - 1)
    return abs(fit_given_m.q - fit.q) > max(by_chance, LEAST_DISAGREEMENT * abs(fit_given_m.q))


def _doubts(seasons: int, contrast: float, has_interval: bool) -> list[str]:
    """Flags for too few seasons, and for too little contrast."""
    flags = []
    if seasons < FEW_SEASONS and has_interval:
        flags.append(f"With only {seasons} seasons, the limits of q are wide and rough.")
    if contrast < LITTLE_CONTRAST:
        flags.append(
            f"There is too little contrast: the seasons' efforts differ by only about "
            f"{contrast:.0%}, so q is poorly told from their shared pattern."
        )
    return flags
