"""Do seasons differ in the level of q, and in its shape? Tests that allow for shared errors.

For one age, in season s and week w, the hypothesis of no difference is::

    ln q[s, w] = pattern[w] + response[s, w] error[s] + noise[s, w]

The *pattern* is common to all seasons. The *error* is that in the logarithm of the season's annual
F, and has the sd ``f_sd``. It moves every week of the season at once, each by its *response*: the
change in ln q for a unit change in ln annual F. Weeks are therefore not independent replicates.

The *noise* is a first-order autoregression with correlation rho, of one of two kinds. With E a
week's effort over the geometric mean effort, its variance is::

    sigma^2 E^-p           for the pure kind, with a fitted power p
    sigma^2 (1 + r / E)    for the mixed kind, where r / E is independent sampling error

Neither the kind, rho nor r is well known. So each test is made for a grid of *trials*, and its P is
averaged over them, with weights from their restricted likelihood (Patterson and Thompson 1971).
`catchq._core.ar1` has the algebra of the autoregression.

The level test compares the seasons' mean q, with the chi-square of Cochran (1954). The shape test
fits a quadratic in time to what the pattern leaves in each season, and asks with an F test whether
all the linear and quadratic terms are zero. Arrays are [season, week] unless another shape is
given, and k is the number of seasons.

The pattern is fitted to the same seasons, which does two separate things to their residuals. Each
has too small a variance, and `_residuals` restores it by the leverage. And each week's residuals
balance, so that the k seasons hold only k - 1 independent series. Sums over the restored seasons
therefore count one series too many, and so the REML criterion, the shape statistic and the degrees
of freedom are each multiplied by (k - 1) / k. That is right where every season has the same weeks
and weights, and otherwise approximate.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from catchq import uncertainty
from catchq._core import ar1, calendar
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import NotEstimable
from catchq.weekly import MAKER

__all__ = ["level_and_shape"]

FEWEST_WEEKS = 8  # with a q, for a season to be tested
ONE_F = (
    "All seasons were given one annual F, so a difference in level may be one in F and not in q."
)

_FEWEST_SEASONS = 3
_SIGNIFICANT = 0.05  # the P below which a difference in level may need the note ONE_F
_LEAST_SD = 0.01  # of ln q: equation 9 of Atran and Loesch (1995) is no more exact than this
_LEAST_VARIANCE = _LEAST_SD**2  # the floor of sigma^2
_LEVEL_VARIANCE = _LEAST_SD**2  # added to that of each level, which exact data would leave at 0
_TINY_SQUARES = _LEAST_SD**2  # added to a sum of squares, so that an exact fit does not give 0 / 0
_TERMS = 3  # of the quadratic in each season: a constant, the tilt and the hump

_PATTERN_ROUNDS = 50  # of alternating means, at most
_PATTERN_TOLERANCE = 1e-10  # of a season's mean ln q

_POWERS = np.arange(-4, 13) / 4  # the trial values of p, from -1 to 3
_POWER_ROUNDS = 2  # one from unweighted residuals, and one from those weighted by the first p
_EVEN_EFFORT = 1e-9  # a range of ln effort that is only rounding error, and so says nothing of p

# The trials, with those of the pure kind first. The mixed kind pairs each rho from 0.3 to 0.9 with
# each r from 1/8 to 8. Every trial has the prior of `ar1.weights`, so the prior odds of the kinds
# follow from these grids, of 40 and 42 trials. They are about 6 to 5 for the pure kind.
_PURE_CORRELATIONS = ar1.CORRELATIONS[::2]
_MIXED_CORRELATIONS, _MIXED_SAMPLING = (
    grid.ravel() for grid in np.meshgrid(np.arange(0.3, 1, 0.12), 2.0 ** np.arange(-3, 4))
)
_CORRELATIONS = np.r_[_PURE_CORRELATIONS, _MIXED_CORRELATIONS]  # [trial]: rho
_SAMPLING = np.r_[np.zeros(len(_PURE_CORRELATIONS)), _MIXED_SAMPLING]  # [trial]: r


class _Seasons(NamedTuple):
    """The seasons and weeks that can be compared. Every value is 0 where `seen` is false."""

    seen: np.ndarray  # whether the week has a q
    ln_q: Floats
    effort: Floats
    ln_effort: Floats  # ln E, which has a mean of 0
    response: Floats
    weeks: np.ndarray  # [week]: the time of each column
    f_sd: Floats  # [season]


class _Noise(NamedTuple):
    """Trials of the weekly noise, whose variance is sigma^2 (scale^2 + sampling).

    A trial has either a scale of 1 or no sampling variance, and `_whitened_columns` relies on that.
    The trial axis of `scale` or `sampling` may have length 1, where all trials share it.
    """

    correlation: Floats  # [trial]: rho
    scale: Floats  # [trial, season, week]: the autoregression's sd, in units of sigma
    sampling: Floats  # [trial, season, week]: the sampling variance, in units of sigma^2


class _Fit(NamedTuple):
    """The quadratics of all seasons, fitted under each trial. Each array is [trial]."""

    reml_criterion: Floats  # minus twice the restricted log-likelihood
    variance: Floats  # the estimate of sigma^2
    shape_statistic: Floats  # Wald's, for no tilt and no hump in any season


def level_and_shape(
    weekly: pd.DataFrame, *, annual_f_sd: uncertainty.BySeason, catch_sd: float = 0.0
) -> pd.DataFrame:
    """Two tests for each age, on ln q less the weekly pattern that all seasons share.

    **Level** is a season's effort-weighted mean q. **Shape** is its tilt and its hump: the
    linear and quadratic terms in time. Each is compared across seasons with the scatter to be
    expected from the error in annual F, which all weeks of a season share, and from weekly noise.
    That noise is first-order autoregressive. Either its variance goes as a fitted power of effort,
    or it has independent sampling error on top, whose variance goes as 1/effort. P is averaged
    over both kinds, and over the correlations, as far as the data allow each.

    Parameters
    ----------
    weekly
        From `catchq.weekly.weekly_catchability` under the ``"annual_f"`` rule; the other gives a
        warning. The tests use ``season, age, week, effort, fishing_mortality`` and ``q``.
        Seasons with under eight weeks of q are left out.
    annual_f_sd
        The log sd of the error in annual F, independent between seasons; or a mapping by season. A
        season that borrows its F also gets the scatter of the F that it borrows from.
    catch_sd
        The log sd of the error in weekly catch. Such error cannot move a season's level, since the
        annual F is given. The rest of the weekly noise is q's own variation, which can.
        Understating `catch_sd` makes the level test cautious.

    Returns
    -------
    pandas.DataFrame
        A row an age.

        - ``age``: its label.
        - ``seasons``: the number of seasons tested.
        - ``level_p``, ``shape_p``: the P of each test. A small one means that seasons differ.
        - ``level_sd``: the log sd of level between seasons, beyond what error explains.
        - ``noise_sd``: the log sd of the weekly noise, at a typical effort.
        - ``autocorrelation``: of that noise, from one week to the next.
        - ``note``: any caution, or why there is no test.
        - ``effort_power``: the p of a variance of noise that goes as effort^-p. It is fitted
          without sampling error, whichever kind of noise the data favour.

    References
    ----------
    Ours, from Cochran (1954) and Patterson and Thompson (1971).

    Examples
    --------
    >>> from catchq import seasons, simulate, weekly
    >>> landings, annual_f = simulate.weekly_fishery()  # simulated
    >>> table = weekly.weekly_catchability(landings.query("age == 2"), 0.0087, annual_f, "annual_f")
    >>> seasons.level_and_shape(table, annual_f_sd=0.1)["shape_p"].round(2).tolist()
    [0.47]
    """
    needed = ("season", "age", "week", "effort", "fishing_mortality", "q")
    weekly = check.table_with(weekly, *needed, made_by=MAKER)
    catch_sd = uncertainty.log_sd(catch_sd, "catch_sd")
    weekly = calendar.with_steps(weekly).reset_index(drop=True)
    # The stated error of each annual F, with that of borrowing it from other seasons if it was.
    weekly["f_sd"] = uncertainty.with_borrowing(annual_f_sd, weekly)
    # Empty, unless the table was or may have been made by the paper's terminal rule.
    caution = uncertainty.wrong_rule(weekly)
    table = weekly.assign(
        response=uncertainty.f_response(weekly),  # d ln q / d ln annual F, for each week
        position=calendar.position(weekly),  # the week's number, counted on past New Year
    )
    table = table.dropna(subset="q")
    rows = []
    for age in check.in_order(weekly["age"]):
        try:
            result = _on_table(table[table["age"] == age], catch_sd)
        except NotEstimable as problem:
            rows.append({"age": age, "note": str(problem)})
            continue
        annual_f = weekly[weekly["age"] == age].groupby("season")["fishing_mortality"].sum()
        may_be_f = result["level_p"] < _SIGNIFICANT and np.allclose(annual_f, annual_f.iloc[0])
        note = f"{caution} {ONE_F}" if may_be_f else caution
        rows.append({"age": age, **result, "note": note.strip()})
    names = [
        "seasons",
        "level_p",
        "shape_p",
        "level_sd",
        "noise_sd",
        "autocorrelation",
        "note",
        "effort_power",
    ]
    return pd.DataFrame(rows, columns=["age", *names])


def on_arrays(
    q: Floats, effort: Floats, response: Floats, weeks: np.ndarray, f_sd: Any, catch_sd: float
) -> dict[str, Any]:
    """Both tests for one age, as a row of `level_and_shape`.

    `q`, `effort` and `response` are [season, week], with NaN in `q` where there is none. `weeks`
    is the time of each column, in whole weeks. `f_sd` is a number, or one for each season.
    """
    data = _comparable_seasons(q, effort, response, weeks, f_sd)
    k = len(data.seen)
    power = _effort_power(data)
    residual, pattern = _residuals(data, power)
    noise = _trials(data, power)
    fit = _fit_both_kinds(data, residual, noise)

    # Taking the pattern out costs the degrees of freedom of one season in k. See the header.
    freedom_left = (k - 1) / k
    weight = ar1.weights(freedom_left * fit.reml_criterion, _CORRELATIONS)
    shape_p = _shape_p(data, fit.shape_statistic, freedom_left)
    level, level_variance = _levels(data, pattern, noise, fit.variance, catch_sd)
    level_p = _level_p(level, level_variance)

    excess_variance = level.var(ddof=1) - weight @ level_variance.mean(1)
    # At E = 1, the noise has variance sigma^2 (1 + r) and a lag-1 correlation of rho / (1 + r).
    return {
        "seasons": k,
        "level_p": float(weight @ level_p),
        "shape_p": float(weight @ shape_p),
        "level_sd": float(np.sqrt(np.maximum(excess_variance, 0))),
        "noise_sd": float(np.sqrt(weight @ (fit.variance * (1 + _SAMPLING)))),
        "autocorrelation": float(weight @ (_CORRELATIONS / (1 + _SAMPLING))),
        "effort_power": power,
    }


def _on_table(table: pd.DataFrame, catch_sd: float) -> dict[str, Any]:
    """`on_arrays` for the rows of one age."""
    grids = [
        table.pivot(index="season", columns="position", values=name)
        for name in ("q", "effort", "response")
    ]
    q, effort, response = (grid.to_numpy(float) for grid in grids)
    weeks = grids[0].columns.to_numpy(int)
    f_sd = table.groupby("season")["f_sd"].first()[grids[0].index].to_numpy()
    return on_arrays(q, effort, response, weeks, f_sd, catch_sd)


def _comparable_seasons(
    q: Floats, effort: Floats, response: Floats, weeks: np.ndarray, f_sd: Any
) -> _Seasons:
    """Drop the seasons and weeks that cannot be compared, and take logarithms."""
    seen = _comparable(~np.isnan(q))
    rows, columns = seen.any(1), seen.any(0)
    seen = seen[rows][:, columns]
    q, effort, response = (array[rows][:, columns] for array in (q, effort, response))
    effort = np.where(seen, effort, 0)
    ln_effort = np.log(effort, out=np.zeros(q.shape), where=seen)
    return _Seasons(
        seen=seen,
        ln_q=np.log(q, out=np.zeros(q.shape), where=seen),
        effort=effort,
        ln_effort=np.where(seen, ln_effort - ln_effort[seen].mean(), 0),
        response=np.where(seen, response, 0),
        weeks=weeks[columns],
        f_sd=np.broadcast_to(f_sd, rows.shape)[rows],
    )


def _comparable(seen: np.ndarray) -> np.ndarray:
    """Keep the weeks that two seasons have, and the seasons with enough such weeks."""
    while True:  # dropping a season can leave a week unshared, and the other way round
        shared_week = seen.sum(0) > 1
        long_season = seen.sum(1, keepdims=True) >= FEWEST_WEEKS
        kept = seen & shared_week & long_season
        if kept.any(1).sum() < _FEWEST_SEASONS:
            raise NotEstimable("too little data: the tests need three seasons of eight weeks")
        if (kept == seen).all():
            return kept
        seen = kept


def _residuals(data: _Seasons, power: float) -> tuple[Floats, Floats]:
    """Fit ln q = pattern[w] + mean[s] with weights E^p. Return the residuals and the pattern."""
    weight = np.exp(power * data.ln_effort) * data.seen
    week_weight, season_weight = weight.sum(0), weight.sum(1, keepdims=True)
    means = np.zeros((len(weight), 1))
    # Weeks are missing and weights are uneven, so the two sets of means are found in turn.
    for _ in range(_PATTERN_ROUNDS):
        previous = means
        pattern = ((data.ln_q - means) * weight).sum(0) / week_weight
        means = ((data.ln_q - pattern) * weight).sum(1, keepdims=True) / season_weight
        if np.abs(means - previous).max() < _PATTERN_TOLERANCE:
            break
    # Each value pulls the pattern toward itself, which shrinks the variance of its residual by
    # the factor 1 - leverage. The division restores it.
    leverage = weight / week_weight
    return data.seen * (data.ln_q - pattern - means) / np.sqrt(1 - leverage), pattern


def _effort_power(data: _Seasons) -> float:
    """The likeliest p for noise of the pure kind, at a rough estimate of rho.

    It is then held as known. It also sets the weights of the pattern, for the trials of both kinds.
    """
    powers = _POWERS if np.ptp(data.ln_effort) > _EVEN_EFFORT else np.zeros(1)
    scale = np.exp(-powers[:, None, None] * data.ln_effort / 2)  # E^(-p/2), with a trial for each p
    no_sampling = np.zeros_like(scale[:1])
    power = 0.0
    for _ in range(_POWER_ROUNDS):
        residual, _pattern = _residuals(data, power)
        # rho = sum z[w] z[w - 1] / sum z^2, where z = residual E^(p/2) has an even variance.
        z = residual * np.exp(power * data.ln_effort / 2)
        rho = (z[:, 1:] * z[:, :-1]).sum() / ((z**2).sum() + _TINY_SQUARES)
        noise = _Noise(np.full(len(powers), rho), scale, no_sampling)
        power = float(powers[_fit(data, residual, noise).reml_criterion.argmin()])
    return power


def _trials(data: _Seasons, power: float) -> _Noise:
    """Every trial of both kinds of noise, at the efforts of these seasons."""
    # Pure: scale = E^(-p/2) and sampling = 0. Mixed: scale = 1 and sampling = r / E.
    r = _SAMPLING[:, None, None]
    scale = np.where(r == 0, np.exp(-power * data.ln_effort / 2), 1)
    return _Noise(_CORRELATIONS, scale, r * np.exp(-data.ln_effort))


def _fit_both_kinds(data: _Seasons, residual: Floats, noise: _Noise) -> _Fit:
    """`_fit` for `_trials`. The kinds go apart, since only the mixed one needs the slow filter."""
    split = len(_PURE_CORRELATIONS)
    # The trials of one kind all have the same scale, so one copy of it serves.
    pure = _Noise(noise.correlation[:split], noise.scale[:1], noise.sampling[:1])
    mixed = _Noise(noise.correlation[split:], noise.scale[-1:], noise.sampling[split:])
    return _Fit(*np.concatenate([_fit(data, residual, pure), _fit(data, residual, mixed)], axis=1))


def _fit(data: _Seasons, residual: Floats, noise: _Noise) -> _Fit:
    """Fit a quadratic in time to each season's residuals, by generalised least squares."""
    white, log_determinant = _whitened_columns(data, residual, noise)
    # X is the quadratic's three columns, and y is the residual.
    products = white.swapaxes(-1, -2) @ white  # [trial, season, column, column]
    xx = products[..., :_TERMS, :_TERMS]
    xy = products[..., :_TERMS, _TERMS]
    yy = products[..., _TERMS, _TERMS]

    # b = (X'X)^-1 X'y. The same fit to the response shows how an error in annual F moves b.
    xx_inverse = np.linalg.inv(xx)
    both_fits = xx_inverse @ products[..., :_TERMS, _TERMS:]
    b, b_response = both_fits[..., 0], both_fits[..., 1]  # [trial, season, term]

    # sigma^2 = sum over seasons of (y'y - b'X'y) / df
    df = data.seen.sum() - _TERMS * len(data.seen)
    sum_of_squares = (yy - (b * xy).sum(-1)).sum(-1)
    variance = np.maximum(sum_of_squares / df, _LEAST_VARIANCE)
    # With C the covariance of the noise over sigma^2:
    #     REML criterion = ln det C + ln det X'X + df ln sigma^2
    reml_criterion = (
        log_determinant - np.linalg.slogdet(xx_inverse)[1].sum(1) + df * np.log(variance)
    )

    # The shape is b without its constant. With g the response of the shape:
    #     V = sigma^2 (X'X)^-1 + f_sd^2 g g'        statistic = sum over seasons of b' V^-1 b
    shape, g = b[..., 1:, None], b_response[..., 1:, None]  # [trial, season, 2, 1]
    from_noise = variance[:, None, None, None] * xx_inverse[..., 1:, 1:]
    from_annual_f = (data.f_sd[:, None, None] ** 2 * g) @ g.swapaxes(-1, -2)
    statistic = (shape * np.linalg.solve(from_noise + from_annual_f, shape)).sum((1, 2, 3))
    return _Fit(reml_criterion, variance, statistic)


def _whitened_columns(data: _Seasons, residual: Floats, noise: _Noise) -> tuple[Floats, Floats]:
    """The columns 1, u, u^2, residual and response, whitened; and ln det C for each trial.

    The time u runs from -1 in a season's first week to 1 in its last. The columns are returned as
    [trial, season, week, column].
    """
    # Each season's own weeks are moved to the front, so that each follows the last one seen.
    # The rest become rows of zeros, which add nothing to any sum.
    order = np.argsort(~data.seen, axis=1, kind="stable")
    seen, residual, response = (
        np.take_along_axis(array, order, 1) for array in (data.seen, residual, data.response)
    )
    scale = np.take_along_axis(noise.scale, order[None], 2)
    sampling = np.take_along_axis(noise.sampling, order[None], 2)
    time = data.weeks[order]

    first = time[:, :1]
    last = np.where(seen, time, -np.inf).max(1, keepdims=True)
    u = (2 * time - first - last) / (last - first)
    columns = np.stack([np.ones_like(u), u, u**2, residual, response], axis=-1)
    # Dividing by the scale evens the variance. It leaves ln det C as it is, since ln E sums to 0.
    columns = columns * (seen / scale)[..., None]
    rho = ar1.lag_correlations(time, noise.correlation) * seen
    return ar1.whiten(columns, rho, sampling * seen)


def _shape_p(data: _Seasons, statistic: Floats, freedom_left: float) -> Floats:
    """The P of the F test that all seasons have one shape, as [trial]."""
    k = len(data.seen)
    shape_df = 2 * k - 2  # a tilt and a hump for each season, less those of the pattern
    noise_df = freedom_left * (data.seen.sum() - _TERMS * k)
    return stats.f.sf(freedom_left * statistic / shape_df, shape_df, noise_df)


def _levels(
    data: _Seasons, pattern: Floats, noise: _Noise, variance: Floats, catch_sd: float
) -> tuple[Floats, Floats]:
    """Each season's level [season], and the variance that error gives it [trial, season]."""
    # level = ln(sum effort q / sum effort exp(pattern)): the season's F over that at the usual q
    usual_f = data.effort * np.exp(pattern)
    level = np.log((data.effort * np.exp(data.ln_q)).sum(1) / usual_f.sum(1))

    # Error in the catches only moves F between weeks, since the annual F is fixed. So catch_sd^2
    # is taken from each week's variance, sigma^2 (scale^2 + sampling), to leave q's own variation.
    # It comes out of both parts in proportion, which is an approximation. So each week has
    #     own sigma^2 = sigma^2 - catch_sd^2 / (scale^2 + sampling), or 0 if that is negative
    own_variance = variance[:, None, None] - catch_sd**2 / (noise.scale**2 + noise.sampling)
    # A week counts toward the level by its share of the season's F. So its loading is
    #     a = own sigma usual F / sum usual F        [trial, season, week]
    loading = np.sqrt(np.maximum(own_variance, 0)) * usual_f / usual_f.sum(1, keepdims=True)

    # variance from noise = sum over weeks v, w of (a scale)[v] rho^|v - w| (a scale)[w]
    #                       + sum over weeks of a^2 sampling
    serial_loading = loading * noise.scale
    correlation = ar1.correlation(data.weeks[:, None] - data.weeks, noise.correlation)
    from_autoregression = (serial_loading @ correlation) * serial_loading
    from_noise = (from_autoregression + loading**2 * noise.sampling).sum(-1)
    # The error in annual F enters with a response of 1. The weeks' F add up to the annual F, so
    # that is their mean response, weighted by F. It is approximate as far as weeks were dropped.
    return level, data.f_sd**2 + from_noise + _LEVEL_VARIANCE


def _level_p(level: Floats, variance: Floats) -> Floats:
    """The P of the chi-square test that all seasons have one level, as [trial]."""
    # Q = sum (level - mean)^2 / variance, about the mean that is weighted by 1 / variance
    mean = (level / variance).sum(1, keepdims=True) / (1 / variance).sum(1, keepdims=True)
    return stats.chi2.sf(((level - mean) ** 2 / variance).sum(1), len(level) - 1)
