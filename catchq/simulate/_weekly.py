"""Weekly fisheries."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from catchq import cohort
from catchq._core import checks as check
from catchq._core.checks import Floats

M = 0.0087
SEASONS = np.arange(1968, 1983)
Q_AT_AGE = np.array([1.0, 2.5, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0]) * 1e-4
MET_AT_AGE = np.array([0.9, 1.0, 1.0, 0.95, 0.85, 0.5, 0.15, 0.03, 0.015])  # share of weeks
AUTUMN = 30  # the first week in which age 0 is fished


def weekly_fishery(seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A fishery of the shape that Atran and Loesch studied. Nothing in it is their data.

    It has seasons 1968-82, ages 0-8 and 53 weeks, about 38 of them fished with a dome of effort.
    Year classes carry over between seasons. True q scatters about a constant for each age
    (log sd 0.3), with no trend and no link to abundance. Age 0 is caught only in autumn, and old
    fish only in the runs of weeks when the fleet meets them.

    Returns
    -------
    landings, annual_f
        `landings` has ``true_abundance``, ``true_f`` and ``true_q`` beside the catch and effort.
        `annual_f` is the truth for what the study had: ages 0-5 of 1968-76.
    """
    rng = np.random.default_rng(check.whole(seed, "seed"))
    ages, weeks = np.arange(len(Q_AT_AGE)), np.arange(1, 54)
    shape = (len(ages), len(weeks))
    recruits = 5e9 * _lognormal(rng.standard_normal(len(SEASONS) + len(ages)), 0.5)
    usual_loss = 53 * M + Q_AT_AGE * MET_AT_AGE * dome(38).sum()
    alive = recruits[len(SEASONS) :] * np.exp(usual_loss - usual_loss.cumsum())
    tables = []
    for season, born in zip(SEASONS, recruits, strict=False):
        opens, length = int(rng.integers(6, 9)), int(rng.integers(37, 40))
        effort = np.zeros(len(weeks))
        swing = _lognormal(rng.standard_normal(length), 0.15) * _lognormal(rng.normal(), 0.1)
        effort[opens : opens + length] = np.round(dome(length) * swing)
        met = ndtr(autocorrelated(rng, shape, 0.7)) < MET_AT_AGE[:, None]
        met[0, weeks < AUTUMN] = False
        q = Q_AT_AGE[:, None] * met * _lognormal(rng.standard_normal(shape), 0.3)
        history = cohort.project(alive, q * effort, M)
        columns = {
            "season": season,
            "age": ages[:, None],
            "week": weeks,
            "catch": np.round(history.catch),
            "effort": effort,
            "true_abundance": history.abundance,
            "true_f": history.fishing_mortality,
            "true_q": q,
        }
        tables.append(
            pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})
        )
        alive = np.r_[born, (alive * np.exp(-(q * effort + M).sum(1)))[:-1]]
    landings = pd.concat(tables, ignore_index=True)
    known = landings[(landings["season"] <= 1976) & (landings["age"] <= 5)]
    known = known.groupby(["season", "age"], as_index=False).agg(annual_f=("true_f", "sum"))
    return landings, known[known["annual_f"] > 0].reset_index(drop=True)


@dataclass(frozen=True)
class Scenario:
    """Seasons of one age with a dome of effort and an annual F near 1. Each sd is of a log."""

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
    b: float = 0.0
    arrival_weeks: int = 1  # weeks until the whole stock is available
    annual_f_sd: float = 0.0  # the error of each season's assumed F
    annual_f_factor: float = 1.0
    m_sd: float = 0.0  # the error of the assumed M, the same in all seasons
    m_factor: float = 1.0
    leaving_weeks: int = 1  # at the end, over which the stock ceases to be available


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
    s, shape = scenario, (size, scenario.seasons, scenario.weeks)
    effort = np.broadcast_to(dome(s.weeks), shape)
    if s.effort_sd:
        effort = effort * _lognormal(rng.standard_normal(shape), s.effort_sd)
    q_sd = s.q_sd * (effort / dome(s.weeks).mean()) ** (-s.effort_power / 2)
    stock, level, tilt, f_error = rng.standard_normal((4, *shape[:2]))
    available = np.minimum(np.arange(1, s.weeks + 1) / s.arrival_weeks, 1)
    available *= np.minimum(np.arange(s.weeks, 0, -1) / s.leaving_weeks, 1)
    pattern = s.level_sd * level[..., None] + s.shape_sd * tilt[..., None] * np.linspace(
        -1, 1, s.weeks
    )
    q = s.q * np.exp(pattern) * _lognormal(autocorrelated(rng, shape, s.autocorrelation), q_sd)
    opening = alive = 1e6 * np.exp(s.stock_sd * stock)
    for week in range(s.weeks if s.b else 0):
        q[..., week] *= (alive / 5e5) ** -s.b
        alive = alive * np.exp(-q[..., week] * (effort * available)[..., week] - M)
    truth = cohort.project(opening, q * effort * available, M)
    if s.recruits:
        middle = s.weeks // 2
        grown = (
            1
            + (np.arange(s.weeks) >= middle)
            * s.recruits
            * (opening / truth.abundance[..., middle])[..., None]
        )
        truth = cohort.Cohort(truth.abundance * grown, truth.fishing_mortality, truth.catch * grown)
    return Seasons(
        truth.catch * _lognormal(autocorrelated(rng, shape, s.autocorrelation), s.catch_sd),
        effort,
        M * s.m_factor * np.exp(s.m_sd * rng.standard_normal((size, 1, 1))),
        truth.fishing_mortality.sum(-1) * s.annual_f_factor * np.exp(s.annual_f_sd * f_error),
        truth.abundance,
        q,
    )


def dome(weeks: int) -> Floats:
    """Effort that rises from 10 to 100 and falls back."""
    return 10 + 90 * np.sin(np.linspace(0, np.pi, weeks))


def autocorrelated(rng: np.random.Generator, shape: tuple[int, ...], rho: float) -> Floats:
    """Standard normal noise with lag-1 correlation `rho` along the last axis."""
    noise = rng.standard_normal(shape)
    for t in range(1, shape[-1]):
        noise[..., t] = rho * noise[..., t - 1] + np.sqrt(1 - rho**2) * noise[..., t]
    return noise


def _lognormal(normal: Floats | float, sd: Floats | float) -> Floats:
    """Factors with a mean of 1."""
    return np.exp(sd * normal - sd**2 / 2)
