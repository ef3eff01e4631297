"""One q for many seasons, from the contrast in effort between them.

Within one season, anything that bends catch rates looks like fishing: fish that leave, grow or
arrive, or a q that follows the calendar. If those repeat from season to season and effort does not,
the two can be told apart. For step t of season s,

    ln(C/f)[s, t] = a[s] + g(t) - q E[s, t] + error

E is the effort spent up to the middle of the step, as in DeLury's line. a[s] is the season's level,
and g a smooth pattern that all seasons share, which takes in natural deaths too. This is Rafail's
idea, with seasons in place of surveys.

The errors are a first-order autoregression. The limits do not lean on that: they come from leaving
out one whole season at a time (the jackknife).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.special import stdtrit

from catchq._core import ar1, calendar
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.dated import in_seasons
from catchq._core.likelihood import LEVEL, Interval
from catchq._core.results import Result
from catchq.depletion._open import checked_steps, every_step
from catchq.depletion._regression import so_far
from catchq.errors import CatchqError, NotEstimable, doubt

TERMS = 8  # of the cubic spline g
FEWEST_STEPS = 3  # with a catch rate, for a season to be used
FEWEST_SEASONS, FEW_SEASONS = 4, 8  # for any estimate, and for one without a warning
LITTLE_CONTRAST = 0.15  # the log sd of the seasons' total efforts


@dataclass(frozen=True, repr=False)
class AcrossSeasons(Result):
    """The q that many seasons share, with 95% limits. It is 0 if catch rates show no depletion."""

    _ESTIMATES = ("q", "q_given_m")
    _DETAILS = ("contrast", "correlation")

    q: float
    q_interval: Interval
    contrast: float  #: The log sd of total effort between seasons.
    correlation: float  #: Of the errors, from one step to the next.
    #: A row a season that was used: ``season, steps, effort, total_f`` and its limits.
    seasons: pd.DataFrame
    #: A row a step with a catch rate: ``season, step, effort_so_far, cpue, expected_cpue``, and
    #: ``pattern``, which is g.
    fitted: pd.DataFrame
    #: With M given, the q if nothing but M and fishing changed catch rates. It is only a check.
    q_given_m: float | None = None
    q_given_m_interval: Interval | None = None
    flags: tuple[str, ...] = ()


def across_seasons(steps: check.Table, natural_mortality: float | None = None) -> AcrossSeasons:
    """Estimate one q from seasons that differ in effort but share a pattern. It needs no M.

    The seasons must be aligned, so that a step is the same time of year in each. A table with a
    ``week`` column is aligned by the calendar. Otherwise ``step`` is taken as it stands where it
    starts again in each season, and counted from each season's first row where it does not.

    q is taken as the same in every season. Recruits that arrive gradually dilute the fall in catch
    rates, and make it too low.

    Parameters
    ----------
    steps
        As for `open_seasons`, with a ``season`` column.
    natural_mortality
        M for one step. It never changes ``q``. It adds the fit in which g is only ``-M t``, and a
        warning if the two disagree: then something else bends catch rates, and `open_seasons`
        mistakes it for fishing.
    """
    steps, _ = in_seasons(check.table(steps))
    check.has_columns(steps, "season", "catch", "effort")
    table, flags = _catch_rates(steps)
    season, names = pd.factorize(table["season"])
    if len(names) < FEWEST_SEASONS:
        raise NotEstimable(
            f"too few seasons: fitting them together takes {FEWEST_SEASONS} that have "
            f"{FEWEST_STEPS} steps with catch and effort, and there are {len(names)}"
        )
    step, y = table["step"].to_numpy(int), np.log(table["cpue"].to_numpy())
    unit = table["effort_so_far"].max()  # effort is in this unit while it is fitted
    pattern = _spline(step)
    design = np.column_stack([pattern, -table["effort_so_far"] / unit])
    coefficients, left_out, df, correlation = _regress(design, y, season, step)
    q, q_interval = _clipped(coefficients[-1] / unit, _reach(left_out / unit, df))

    efforts = table.groupby(season)["total_effort"].first().to_numpy()
    contrast = float(np.log(efforts).std(ddof=1))
    flags += _doubts(coefficients[-1], _reach(left_out, df), len(names), contrast)
    given_m = given_m_interval = None
    if natural_mortality is not None:
        m = check.number(natural_mortality, "natural_mortality")
        undone = y + m * table["duration"].to_numpy() * step
        (slope,), others, own_df, _ = _regress(design[:, -1:], undone, season, step)
        given_m, given_m_interval = _clipped(slope / unit, _reach(others / unit, own_df))
        if abs(slope - coefficients[-1]) > max(
            _reach(others - left_out, len(names) - 1), 0.05 * abs(slope)
        ):
            flags.append(
                f"M and fishing alone do not explain the catch rates: they would give a q of "
                f"{given_m:.3g}. Fish may leave, arrive or grow, or q may follow the season, "
                "so distrust the fits of single seasons."
            )

    explained = design @ coefficients
    levels = pd.Series(y - explained).groupby(season).transform("mean").to_numpy()
    fitted = table[["season", "step", "effort_so_far", "cpue"]].assign(
        expected_cpue=np.exp(levels + explained), pattern=pattern @ coefficients[:-1]
    )
    seasons = pd.DataFrame({"season": names, "steps": np.bincount(season), "effort": efforts})
    seasons["total_f"] = q * efforts
    seasons[["total_f_lower", "total_f_upper"]] = np.outer(efforts, q_interval)
    return AcrossSeasons(
        q,
        q_interval,
        contrast,
        correlation,
        seasons,
        fitted,
        given_m,
        given_m_interval,
        doubt(flags),
    )


def _catch_rates(steps: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A row for each step with a catch rate, beside the effort spent so far; and any warning."""
    table = steps.assign(removals=steps.get("removals", 0.0), opening=_opening_steps(steps))
    parts, unused = [], {}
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
        columns = {"season": season, "step": seen + rows["opening"].iloc[0], "cpue": cpue}
        columns |= {"effort_so_far": so_far(spent, ricker=True)[seen], "total_effort": spent.sum()}
        parts.append(pd.DataFrame(columns | {"duration": duration}))
    reasons = "; ".join(dict.fromkeys(unused.values()))
    if not parts:
        raise NotEstimable(f"no season can be used: {reasons}")
    flag = f"Left out: {check.named('season', unused, 5)}, since {reasons}."
    return pd.concat(parts, ignore_index=True), [flag] if unused else []


def _opening_steps(steps: pd.DataFrame) -> np.ndarray:
    """For each row, the step of the common calendar at which its season's first row falls."""
    if "step" not in steps:
        return np.ones(len(steps), int)
    time = calendar.position(steps) if "week" in steps else steps["step"]
    by_season = time.groupby(steps["season"].to_numpy(), dropna=False)
    first = by_season.transform("min").to_numpy(int)
    runs_on = by_season.min().max() > by_season.max().median()  # one count through all seasons
    return np.ones(len(steps), int) if runs_on else first - first.min() + 1


def _spline(step: np.ndarray) -> Floats:
    """The terms of g at each step, less the constant one. A short season gets a term a step."""
    distinct = np.unique(step)
    if len(distinct) <= TERMS:
        return np.equal.outer(step, distinct[1:]).astype(float)
    knots = np.quantile(distinct, np.linspace(0, 1, TERMS - 2))
    knots = np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3]
    return BSpline.design_matrix(step.astype(float), knots, 3).toarray()[:, 1:]


def _regress(
    design: Floats, y: Floats, season: np.ndarray, step: np.ndarray
) -> tuple[Floats, Floats, float, float]:
    """Generalised least squares, with a level for each season.

    Returns the coefficients; the last of them with each season left out in turn, and their
    degrees of freedom; and the correlation of the errors, which is its mean under the restricted
    likelihood.
    """
    products, determinant = [], np.zeros(len(ar1.CORRELATIONS))
    for own in range(season.max() + 1):
        rows = season == own
        columns = np.column_stack([np.ones(rows.sum()), design[rows], y[rows] - y[rows].mean()])
        white, ln_variance = ar1.whiten(columns, ar1.carries(step[rows]))
        gram = white.swapaxes(1, 2) @ white  # [trial, column, column]
        # Sweep out the season's level, which is the first column.
        level = gram[:, :1, :1]
        products.append(gram[:, 1:, 1:] - gram[:, 1:, :1] * gram[:, :1, 1:] / level)
        determinant += ln_variance + np.log(level[:, 0, 0])
    by_season = np.stack(products, axis=1)  # [trial, season, column, column]
    together = by_season.sum(1)

    plain = together[ar1.NONE, :-1, :-1]
    explained = plain[-1, :-1] @ np.linalg.lstsq(plain[:-1, :-1], plain[-1, :-1])[0]
    if plain[-1, -1] - explained < 1e-8 * plain[-1, -1]:
        raise NotEstimable(
            "too little contrast: effort runs the same course in every season, so fishing cannot "
            "be told from the seasons' pattern"
        )
    coefficients = _solve(together)
    squares = together[:, -1, -1] - (coefficients * together[:, -1, :-1]).sum(1)
    df = len(y) - by_season.shape[1] - design.shape[1]
    ridge = 1e-10 * np.eye(design.shape[1])  # for a term of g that the steps leave undetermined
    misfit = determinant + np.linalg.slogdet(together[:, :-1, :-1] + ridge)[1]
    misfit += df * np.log(np.maximum(squares, 1e-12))
    mean = ar1.weights(misfit) @ ar1.CORRELATIONS
    trial = int(np.abs(ar1.CORRELATIONS - mean).argmin())
    left_out = _solve(together[trial] - by_season[trial])[:, -1]
    # Seasons of extreme effort hold most of what is known of q, so the jackknife has fewer degrees
    # of freedom than seasons: Satterthwaite's number, from what is lost without each.
    lost = _information(together[trial]) - _information(together[trial] - by_season[trial])
    jackknife_df = float(np.clip(lost.sum() ** 2 / (lost @ lost), 1, len(lost) - 1))
    correlation = round(float(ar1.CORRELATIONS[trial]), 2) + 0.0
    return coefficients[trial], left_out, jackknife_df, correlation


def _inverse(products: Floats) -> np.ndarray:
    return np.linalg.pinv(products[..., :-1, :-1], rcond=1e-11, hermitian=True)


def _information(products: Floats) -> np.ndarray:
    """On the last coefficient, once the others are allowed for."""
    return 1 / _inverse(products)[..., -1, -1]


def _solve(products: Floats) -> np.ndarray:
    """Least squares from the cross-products [..., column, column] of the design and, last, of y."""
    return (_inverse(products) @ products[..., :-1, -1:])[..., 0]


def _reach(left_out: Floats, df: float) -> float:
    """Half the 95% interval, from the estimates with each of k seasons left out."""
    return float(stdtrit(df, (1 + LEVEL) / 2) * np.sqrt((len(left_out) - 1) * left_out.var()))


def _clipped(estimate: float, reach: float) -> tuple[float, Interval]:
    """q and its limits, none below 0.

    If catch rates rise with effort, the limits are those of level rates. Otherwise a rise would
    give a lower upper limit, and seem to be the stronger evidence.
    """
    q = max(float(estimate), 0.0)
    return q, (max(q - reach, 0.0), q + reach)


def _doubts(estimate: float, reach: float, seasons: int, contrast: float) -> list[str]:
    flags = []
    if seasons < FEW_SEASONS:
        flags.append(f"With only {seasons} seasons, the limits of q are wide and rough.")
    if contrast < LITTLE_CONTRAST:
        flags.append(
            f"There is too little contrast: the seasons' efforts differ by only about "
            f"{contrast:.0%}, so q is poorly told from their shared pattern."
        )
    if estimate + reach < 0:
        flags.append(
            "Catch rates hold up better in the seasons of more effort, as when effort follows good "
            "fishing. The model does not hold, so even the upper limit of q is in doubt."
        )
    elif estimate - reach <= 0:
        flags.append(
            "Seasons of more effort show no clearly steeper fall in catch rates, so the data give "
            "only an upper limit to q. More seasons, or more contrast in effort, would be needed."
        )
    return flags
