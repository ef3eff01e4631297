"""Simulated series for notebook 3, and how much contrast in effort a triplet needs."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from catchq import cohort, depletion, simulate, surveys
from catchq._core import checks as check
from catchq.errors import quietly
from catchq.simulate._weekly import autocorrelated

TRUE_Q = 1e-4  # of every simulated series here
M = 0.02  # a step
_OPENING_STOCK = 1e6  # fish
_LEAST_LEFT = 0.01  # of the opening stock; a hyperstable q stops rising there
_MEDIAN_ERROR = stats.norm.ppf(0.75)  # the median size of a normal error, in sds


def example(seed: int) -> pd.DataFrame:
    """Twelve surveys with very uneven effort, R - M of 0.05, and 2% noise."""
    effort = np.array([400, 900, 1500, 300, 100, 1200, 1800, 200, 150, 1000, 1400, 300])
    noise = np.random.default_rng(seed).lognormal(0, 0.02, len(effort))
    catch = np.round(simulate.survey_catches(effort, TRUE_Q, net_growth=0.05, n0=1e5) * noise)
    return pd.DataFrame({"survey": np.arange(len(effort)) + 1, "catch": catch, "effort": effort})


def error_map(removals: tuple[float, ...] = (0.02, 0.1, 0.5)) -> pd.DataFrame:
    """The median error and the sd of a triplet's q, in percent, to first order in the noise.

    The efforts are ``1 + contrast``, 1 and ``1 - contrast``, so contrast is φf over the mean
    effort. `removals` are values of q f for the middle survey, and R - M is zero.
    """
    rows = []
    for removal in removals:
        for contrast in np.geomspace(0.02, 0.95, 25):
            effort = 1 + contrast * np.array([1, 0, -1])
            q = check.number(removal, "removal")  # since the middle effort is 1
            catch = simulate.survey_catches(effort, q, net_growth=0.0, n0=_OPENING_STOCK)
            with quietly():
                sensitivity = surveys.exact(catch, effort).sensitivity
            noises = np.geomspace(0.01, 30, 15)
            rows += [(removal, contrast, noise, sensitivity * noise) for noise in noises]
    table = pd.DataFrame(rows, columns=["removal", "contrast", "noise_percent", "sd_percent"])
    table.insert(3, "error_percent", table["sd_percent"] * _MEDIAN_ERROR)
    return table


def season(
    rng: np.random.Generator,
    steps: int = 40,
    total_f: float = 1.5,
    m: float = 0.02,
    pulse: float = 0.4,
    noise: float = 0.1,
    correlation: float = 0.5,
    at: int = 16,
) -> pd.DataFrame:
    """A season of a million fish by Baranov's equation, with a true q of `TRUE_Q`.

    `pulse` times as many join at step `at`. Effort is uneven, and each step's q strays from the
    truth with a log sd of `noise`, and that lag-1 `correlation`.
    """
    uneven = rng.lognormal(0, 0.3, steps)
    effort = np.round(uneven / uneven.sum() * total_f / TRUE_Q)
    f = TRUE_Q * effort * np.exp(noise * autocorrelated(rng, (steps,), correlation))
    # The recruits are a second cohort, which meets the same F and M from step `at` on.
    residents = cohort.project(_OPENING_STOCK, f, m)
    recruits = cohort.project(_OPENING_STOCK, f[at - 1 :], m)
    before = np.zeros(at - 1)
    catch = residents.catch + pulse * np.r_[before, recruits.catch]
    stock = residents.abundance + pulse * np.r_[before, recruits.abundance]
    columns = {"catch": catch.round(), "effort": effort, "true_abundance": stock, "true_f": f}
    return pd.DataFrame({"week": np.arange(steps) + 1} | columns)


def fishery(
    rng: np.random.Generator,
    seasons: int = 15,
    steps: int = 30,
    contrast: float = 0.4,
    total_f: float = 1.0,
    leaving: float = 0.0,
    growth: float = 0.0,
    swing: float = 0.0,
    recruits: float = 0.0,
    shift: float = 0.0,
    q_sd: float = 0.0,
    follows: float = 0.0,
    recruit_steps: int | None = None,
    effort_trend: float = 0.0,
    q_trend: float = 0.0,
    b: float = 0.0,
    recruits_from: int = 0,
) -> pd.DataFrame:
    """Seasons by Baranov's equation, with noise in q of log sd 0.2 and lag-1 correlation 0.5.

    Fish leave at the rate `leaving` in the second half, whose start varies by `shift` steps. Their
    weight grows by `growth` in the logarithm, and ln q makes a hump of height twice `swing`.
    `recruits`, as a share of the opening stock, arrive evenly from the step `recruits_from`, over
    `recruit_steps` or else to the end. Effort goes as the last step's noise in q to the power
    `follows`, and q as the share of the opening stock that is left to the power -`b`. Between
    seasons, effort has a log sd of `contrast` about that which gives `total_f`, and q has one of
    `q_sd`. The two trends are in the logarithm a season, and `TRUE_Q` is the q of the middle one.
    """
    time = (np.arange(steps) + 0.5) / steps  # the middle of each step, as a share of the season
    noise = 0.2 * autocorrelated(rng, (seasons, steps), rho=0.5)

    # Effort is a ragged dome.
    effort = (0.3 + np.sin(np.pi * time)) * rng.lognormal(0, 0.2, (seasons, steps))
    effort *= total_f / TRUE_Q / effort.sum(1, keepdims=True)
    effort *= rng.lognormal(0, contrast, (seasons, 1))
    years = np.arange(seasons)[:, None] - (seasons - 1) // 2
    effort *= np.exp(effort_trend * years)
    effort[:, 1:] *= np.exp(follows * noise[:, :-1])

    # F = q effort hump exp(noise - sd^2 / 2), where the last two factors each have a mean of 1
    hump = np.exp(-swing * np.cos(2 * np.pi * time))
    hump /= np.average(hump, weights=effort.mean(0))
    q = TRUE_Q * rng.lognormal(0, q_sd, (seasons, 1)) * np.exp(q_trend * years)
    f = q * effort * hump * np.exp(noise - 0.02)
    left_from = steps / 2 + rng.normal(0, shift, (seasons, 1))
    other_losses = M + np.where(np.arange(steps) >= left_from, leaving, 0.0)
    arrivals = np.isin(np.arange(steps) - recruits_from, range(recruit_steps or steps))

    # catch = N F/Z (1 - exp(-Z)) weight, and the next N = N exp(-Z) + that step's recruits
    opening = rng.lognormal(np.log(_OPENING_STOCK), 0.4, seasons)
    stock, catch = opening.copy(), np.empty((seasons, steps))
    for t in range(steps):
        fished = f[:, t] * np.maximum(stock / opening, _LEAST_LEFT) ** -b
        z = fished + other_losses[:, t]
        catch[:, t] = stock * fished / z * -np.expm1(-z) * np.exp(growth * time[t])
        stock = stock * np.exp(-z) + recruits * opening * arrivals[t] / arrivals.sum()
    season = np.repeat(np.arange(seasons) + 1, steps)
    return pd.DataFrame({"season": season, "catch": catch.ravel(), "effort": effort.ravel()})


def example_seasons(seed: int) -> pd.DataFrame:
    """Fifteen seasons of 30 weeks, in whose second half fish leave at three times the rate M."""
    table = fishery(np.random.default_rng(check.whole(seed, "seed")), leaving=3 * M).round()
    table.insert(1, "week", table.groupby("season").cumcount() + 1)
    return table


def against_m(steps: pd.DataFrame, seasons: pd.DataFrame, m: float, **options: Any) -> pd.DataFrame:
    """The best known of `seasons`, with its pulses, fitted again for M from 0 to 2.5 times `m`.

    `seasons` is what `depletion.open_seasons` made of `steps`. The best known has the highest lower
    limit of total F. If `m` is 0, M goes up to a total of 1 over the season.
    """
    best = seasons.loc[seasons["total_f_lower"].round(6).idxmax()]  # the first of any near tie
    own = steps[steps["season"] == best["season"]]
    pulses = [int(step) for step in best["pulses"].split()]
    highest = 2.5 * m if m else 1 / len(own)
    trials = np.linspace(0, highest, 11)  # among which are half of `m`, `m` itself and twice `m`
    fits = {trial: depletion.open_seasons(own, trial, pulses, **options)[0] for trial in trials}
    table = pd.concat(fits, names=["natural_mortality"]).reset_index("natural_mortality")
    return table.filter(regex="^(season|natural_mortality|n0|q|total_f)").reset_index(drop=True)
