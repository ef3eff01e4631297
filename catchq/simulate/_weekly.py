"""Weekly fisheries."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from catchq import cohort
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError

M = 0.0087  # a week, as in Atran's thesis
SEASONS = np.arange(1968, 1983)
Q_AT_AGE = np.array([1.0, 2.5, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0]) * 1e-4
MET_AT_AGE = np.array([0.9, 1.0, 1.0, 0.95, 0.85, 0.5, 0.15, 0.03, 0.015])  # share of weeks
AUTUMN = 30  # the first week in which age 0 is fished
_WEEKS = np.arange(1, 54)
_USUAL_WEEKS_FISHED = 38
_FIRST_WEEK = 6  # of a given curve of effort, if it then ends within the year: that of 1-7 April
_FEWEST_WEEKS = 3  # with effort, of which the last has no q
_LARGEST_B, _LARGEST_STOCK_SD = 1.0, 2.0
_MOST_Q_FACTOR = 10.0  # by which density dependence may raise q; more would leave no fish
_MEAN_RECRUITS = 5e9  # fish in a year class at age 0
_LAST_SEASON_WITH_F, _OLDEST_AGE_WITH_F = 1976, 5

# Of a `Scenario`, in fish.
_OPENING_STOCK = 1e6
_REFERENCE_STOCK = 5e5  # at which q is the same whatever b is


def weekly_fishery(
    seed: int = 0, *, true_b: float = 0.0, stock_sd: float = 0.5, effort: ArrayLike | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A fishery of the shape that Atran and Loesch studied. Nothing in it is their data.

    It has seasons 1968-82, ages 0-8 and 53 weeks. Year classes carry over between seasons. True q
    scatters about a constant for each age (log sd 0.3), with no trend. Age 0 is caught only in
    autumn, and old fish only in the runs of weeks when the fleet meets them.

    Parameters
    ----------
    seed
        Of the random numbers. The same seed gives the same result.
    true_b
        From -1 to 1. q is multiplied by (N / the usual N at that age) to the power -b, but never
        by more than 10. At 0, q has no link to abundance.
    stock_sd
        The log sd of the year classes' sizes, at most 2.
    effort
        The pattern of effort over up to 53 weeks, in any unit. It is scaled to an annual F near 1
        at age 2, and varies a little between weeks and seasons. None gives a dome of about 38
        weeks, whose ends are a tenth of its peak.

    Returns
    -------
    landings : pandas.DataFrame
        A simulated row for each season, age and week.

        - ``season``, ``age``, ``week``: the row's labels.
        - ``catch``: in numbers of fish.
        - ``effort``: the fleet's, in vessel-weeks, which is the same at every age.
        - ``true_abundance``: the fish alive at the start of the week.
        - ``true_f``: the week's F.
        - ``true_q``: the week's q, per vessel-week.
    annual_f : pandas.DataFrame
        The truth for what the study had: ages 0-5 of 1968-76.

        - ``season``, ``age``: the row's labels.
        - ``annual_f``: the sum of the weeks' true F.
    """
    rng = np.random.default_rng(check.whole(seed, "seed"))
    true_b, stock_sd = _checked_stock(true_b, stock_sd)
    pattern = None if effort is None else scaled_effort(effort)
    ages = np.arange(len(Q_AT_AGE))
    shape = (len(ages), len(_WEEKS))
    # A year class is born after each season. The rest of these make up the first season's stock,
    # each reduced by the usual Z = M + F of every younger age.
    recruits = _MEAN_RECRUITS * _lognormal(rng.standard_normal(len(SEASONS) + len(ages)), stock_sd)
    usual_loss = len(_WEEKS) * M + Q_AT_AGE * MET_AT_AGE * dome(_USUAL_WEEKS_FISHED).sum()
    alive = recruits[len(SEASONS) :] * np.exp(usual_loss - usual_loss.cumsum())
    # The median year class at each age, in mid-season.
    usual_stock = _MEAN_RECRUITS * np.exp(usual_loss / 2 - usual_loss.cumsum() - stock_sd**2 / 2)
    tables = []
    for season, born in zip(SEASONS, recruits, strict=False):
        effort = _season_effort(rng) if pattern is None else _ragged_pattern(rng, pattern)
        q = _season_q(rng)
        if true_b:
            q = _density_dependent(q, true_b, alive, effort, usual_stock, _MOST_Q_FACTOR)
        history = cohort.project(alive, q * effort, M)
        columns: dict[str, Any] = {
            "season": season,
            "age": ages[:, None],
            "week": _WEEKS,
            "catch": np.round(history.catch),
            "effort": effort,
            "true_abundance": history.abundance,
            "true_f": history.fishing_mortality,
            "true_q": q,
        }
        flat = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
        tables.append(pd.DataFrame(flat))
        survivors = alive * np.exp(-(q * effort + M).sum(1))
        alive = np.r_[born, survivors[:-1]]  # each is a year older, and the oldest are gone
    landings = pd.concat(tables, ignore_index=True)
    return landings, _known_annual_f(landings)


def _checked_stock(true_b: Any, stock_sd: Any) -> tuple[float, float]:
    b = check.floats(true_b, "true_b")
    if b.ndim or not abs(b) <= _LARGEST_B:
        raise InputError(f"true_b must be one number from -1 to 1, not {true_b!r:.60}")
    if check.number(stock_sd, "stock_sd") > _LARGEST_STOCK_SD:
        raise InputError(
            f"stock_sd is the sd of a logarithm, at most {_LARGEST_STOCK_SD:g}, not {stock_sd:g}"
        )
    return float(b), float(stock_sd)


def scaled_effort(effort: ArrayLike, name: str = "effort") -> Floats:
    """A checked pattern of effort, scaled to the dome's total. `name` is for an error."""
    pattern = check.series(effort, name, "week")
    if np.count_nonzero(pattern) < _FEWEST_WEEKS or len(pattern) > len(_WEEKS):
        raise InputError(
            f"{name} must be above 0 in at least {_FEWEST_WEEKS} weeks, and have at most "
            f"{len(_WEEKS)}; it is above 0 in {np.count_nonzero(pattern)} of {len(pattern)}"
        )
    return pattern * dome(_USUAL_WEEKS_FISHED).sum() / pattern.sum()


def _ragged_pattern(rng: np.random.Generator, pattern: Floats) -> Floats:
    """Effort [week]: one season of this pattern, with none before or after."""
    before = min(_FIRST_WEEK - 1, len(_WEEKS) - len(pattern))
    after = len(_WEEKS) - len(pattern) - before
    return np.pad(pattern * _raggedness(rng, len(pattern)), (before, after))


def _raggedness(rng: np.random.Generator, weeks: int) -> Floats:
    """Factors [week] by which a season's effort strays from its pattern, by week and as a whole."""
    return _lognormal(rng.standard_normal(weeks), sd=0.15) * _lognormal(rng.normal(), sd=0.1)


def _season_effort(rng: np.random.Generator) -> Floats:
    """Effort [week]: a ragged dome of 37 to 39 weeks, after 6 to 8 weeks with none."""
    opens, length = int(rng.integers(6, 9)), int(rng.integers(37, 40))
    effort = np.zeros(len(_WEEKS))
    effort[opens : opens + length] = np.round(dome(length) * _raggedness(rng, length))
    return effort


def _season_q(rng: np.random.Generator) -> Floats:
    """The true q [age, week], which is 0 in the weeks when the fleet does not meet that age."""
    shape = (len(Q_AT_AGE), len(_WEEKS))
    # The normal distribution function makes the noise uniform, and its correlation makes runs.
    met = ndtr(autocorrelated(rng, shape, rho=0.7)) < MET_AT_AGE[:, None]
    met[0, _WEEKS < AUTUMN] = False
    return np.where(met, Q_AT_AGE[:, None], 0.0) * _lognormal(rng.standard_normal(shape), sd=0.3)


def _known_annual_f(landings: pd.DataFrame) -> pd.DataFrame:
    """The true annual F, in the seasons and at the ages for which the study had one."""
    known = (landings["season"] <= _LAST_SEASON_WITH_F) & (landings["age"] <= _OLDEST_AGE_WITH_F)
    cohorts = landings[known].groupby(["season", "age"], as_index=False)
    totals = cohorts.agg(annual_f=("true_f", "sum"))
    return totals[totals["annual_f"] > 0].reset_index(drop=True)


@dataclass(frozen=True)
class Scenario:
    """Seasons of one age with an annual F near 1. Each sd is of a log."""

    seasons: int = 15
    weeks: int = 38
    q: float = 4e-4
    q_sd: float = 0.0  # weekly noise in the true q
    catch_sd: float = 0.0  # weekly noise in the reported catch
    autocorrelation: float = 0.0  # of either noise
    effort_power: float = 0.0  # the variance of the noise in q goes as effort to minus this
    effort_sd: float = 0.0  # between weeks and seasons, about the dome
    recruits: float = 0.0  # that join in mid-season, as a share of the opening stock
    stock_sd: float = 0.0  # between seasons, in the opening stock
    level_sd: float = 0.0  # between seasons, in the true q
    shape_sd: float = 0.0  # between seasons, in the rise of ln q from mid-season to the end
    b: float = 0.0  # the true q goes as abundance to minus this
    arrival_weeks: int = 1  # weeks until the whole stock is available
    annual_f_sd: float = 0.0  # the error of each season's assumed F
    annual_f_factor: float = 1.0  # the assumed F over the truth, before that error
    m_sd: float = 0.0  # the error of the assumed M, the same in all seasons
    m_factor: float = 1.0  # the assumed M over the truth, before that error
    leaving_weeks: int = 1  # at the end, over which the stock ceases to be available
    effort: tuple[float, ...] = ()  # its pattern by week, in place of a dome of `weeks`


@dataclass(frozen=True)
class Seasons:
    """Arrays [replicate, season, week]: what the analyst is given, and the truth."""

    catch: Floats
    effort: Floats
    m: Floats
    annual_f: Floats
    true_abundance: Floats
    true_q: Floats  # of the fish that are available


def seasons(rng: np.random.Generator, size: int, scenario: Scenario) -> Seasons:
    """`size` replicates of a scenario: the truth, and then the errors in what is known of it."""
    usual_effort = scaled_effort(scenario.effort) if scenario.effort else dome(scenario.weeks)
    scenario = replace(scenario, weeks=len(usual_effort))
    shape = (size, scenario.seasons, scenario.weeks)
    effort = np.broadcast_to(usual_effort, shape)
    if scenario.effort_sd:
        effort = effort * _lognormal(rng.standard_normal(shape), scenario.effort_sd)
    available = _available(scenario)
    # Standard normal values [replicate, season], each to be scaled by its own sd.
    stock, level, tilt, f_error = rng.standard_normal((4, size, scenario.seasons))

    # ln q = ln scenario.q + level + tilt time + weekly noise, with time from -1 to 1
    time = np.linspace(-1, 1, scenario.weeks)
    pattern = scenario.level_sd * level[..., None] + scenario.shape_sd * tilt[..., None] * time
    q_sd = scenario.q_sd * (effort / usual_effort.mean()) ** (-scenario.effort_power / 2)
    q_noise = _lognormal(autocorrelated(rng, shape, scenario.autocorrelation), q_sd)
    q = scenario.q * np.exp(pattern) * q_noise
    opening = _OPENING_STOCK * np.exp(scenario.stock_sd * stock)
    if scenario.b:
        q = _density_dependent(q, scenario.b, opening, effort * available, _REFERENCE_STOCK)
    truth = cohort.project(opening, q * effort * available, M)
    if scenario.recruits:
        truth = _with_recruits(truth, scenario.recruits, opening)

    catch_error = _lognormal(
        autocorrelated(rng, shape, scenario.autocorrelation), scenario.catch_sd
    )
    m_error = rng.standard_normal((size, 1, 1))
    true_annual_f = truth.fishing_mortality.sum(-1)
    return Seasons(
        catch=truth.catch * catch_error,
        effort=effort,
        m=M * scenario.m_factor * np.exp(scenario.m_sd * m_error),
        annual_f=true_annual_f * scenario.annual_f_factor * np.exp(scenario.annual_f_sd * f_error),
        true_abundance=truth.abundance,
        true_q=q,
    )


def _available(scenario: Scenario) -> Floats:
    """The share of the stock that the fleet can reach in each week, as it arrives and leaves."""
    arrived = np.minimum(np.arange(1, scenario.weeks + 1) / scenario.arrival_weeks, 1)
    staying = np.minimum(np.arange(scenario.weeks, 0, -1) / scenario.leaving_weeks, 1)
    return arrived * staying


def _density_dependent(
    q: Floats,
    b: float,
    opening: Floats,
    effort: Floats,
    reference: Floats | float,
    most: float = np.inf,
) -> Floats:
    """q (N / reference)^-b. It goes week by week, since each week's q decides the next one's N.

    No q is raised by a factor of more than `most`.
    """
    dependent, alive = q.copy(), opening
    for week in range(q.shape[-1]):
        dependent[..., week] *= np.minimum((alive / reference) ** -b, most)
        alive = alive * np.exp(-dependent[..., week] * effort[..., week] - M)
    return dependent


def _with_recruits(history: cohort.Cohort, share: float, opening: Floats) -> cohort.Cohort:
    """The same seasons, where this share of the opening stock joins in the middle week.

    F stays as it was, so from then on abundance and catch are both larger by one factor.
    """
    weeks = history.catch.shape[-1]
    middle = weeks // 2
    # factor = 1 + recruits / the fish alive when they join
    increase = share * (opening / history.abundance[..., middle])
    factor = np.where(np.arange(weeks) >= middle, 1 + increase[..., None], 1.0)
    return cohort.Cohort(
        history.abundance * factor, history.fishing_mortality, history.catch * factor
    )


def dome(weeks: int) -> Floats:
    """Effort that rises from 10 to 100 and falls back."""
    return 10 + 90 * np.sin(np.linspace(0, np.pi, weeks))


def autocorrelated(rng: np.random.Generator, shape: tuple[int, ...], rho: float) -> Floats:
    """Standard normal noise with lag-1 correlation `rho` along the last axis."""
    noise = rng.standard_normal(shape)
    # e[t] = rho e[t - 1] + sqrt(1 - rho^2) innovation[t], which keeps the variance at 1
    for t in range(1, shape[-1]):
        noise[..., t] = rho * noise[..., t - 1] + np.sqrt(1 - rho**2) * noise[..., t]
    return noise


def _lognormal(normal: Floats | float, sd: Floats | float) -> Floats:
    """Standard normal values as factors with a mean of 1, and this sd in their logarithm."""
    return np.exp(sd * normal - sd**2 / 2)
