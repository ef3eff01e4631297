"""Series of surveys, and of years."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.searching import Fishery
from catchq.surveys._model import ln_index


def survey_catches(
    effort: ArrayLike, q: float, net_growth: float, n0: float, duration: ArrayLike = 1.0
) -> Floats:
    """The exact catches of Rafail's model (equation 2.1).

    Parameters
    ----------
    effort
        By survey, in any unit. q is per that unit.
    q
        Catchability.
    net_growth
        R - M, per unit of time.
    n0
        The stock at the start.
    duration
        Each survey's length, in that unit of time.

    Returns
    -------
    numpy.ndarray
        By survey, in the unit of `n0`.
    """
    effort = check.series(effort, "effort", "survey")
    lengths = check.series(duration, "duration", "survey", len(effort))
    # The log change in abundance during a survey is A = (R - M) t - q f, and its catch is
    # q f times its mean abundance. `net_growth` is R - M, t is the duration and f is the effort.
    change = net_growth * lengths - q * effort
    return n0 * q * effort * np.exp(ln_index(change))


def production_series(
    fishery: Fishery, effort: ArrayLike, noise: float = 0.0, seed: int | np.random.Generator = 0
) -> pd.DataFrame:
    """Annual catch and effort from `fishery`, with an error of log sd `noise` in the effort.

    Parameters
    ----------
    fishery
        A `catchq.searching.Fishery`.
    effort
        By year, in its unit of effort.
    noise
        The sd of the error in ln effort.
    seed
        Of the random numbers. The same seed gives the same result.

    Returns
    -------
    pandas.DataFrame
        A simulated row a year.

        - ``year``: counted from 1.
        - ``catch``: the year's, without error.
        - ``effort``: as it would be reported, with its error.
        - ``true_biomass``: at the start of the year.
    """
    table = fishery.trajectory(effort).rename(columns={"biomass": "true_biomass"})
    error = np.random.default_rng(seed).normal(0, check.number(noise, "noise"), len(table))
    table["effort"] *= np.exp(error)
    return table[["year", "catch", "effort", "true_biomass"]]
