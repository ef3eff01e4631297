"""Condrey's arguments on simulated fisheries, and what ignoring handling time costs."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from catchq import density, searching, simulate
from catchq._core.checks import Floats
from catchq.errors import NotEstimable, quietly
from catchq.searching import Fishery
from catchq.simulate._weekly import autocorrelated

# Slower than the paper's stock, so that a yearly step follows it smoothly.
SLOW = Fishery(r=0.5, q=0.02, handling_time=1.0)
_LEAST_EFFORT = 0.02  # of the effort at MSY, so that every year has a catch per effort
_LEAST_SURVIVING = 0.01  # of a year's biomass, so that the stock stays above 0


def two_way_trip(fishery: Fishery, years: int = 40) -> Floats:
    """Effort that takes the stock from unfished to a fifth and back, twice."""
    return effort_along(fishery, 0.6 + 0.4 * np.cos(np.linspace(0, 4 * np.pi, years + 1)))


def effort_along(fishery: Fishery, share: Floats) -> Floats:
    """The yearly effort that takes the stock through these shares of its unfished size."""
    biomass = share * fishery.carrying_capacity
    # effort = that which holds B steady + (B - next B) / cpue, where cpue = apparent q B
    cpue = fishery.apparent_q(biomass) * biomass
    extra = -np.diff(biomass) / cpue[:-1]
    effort = fishery.equilibrium_effort(biomass[:-1]) + extra
    return np.maximum(effort, _LEAST_EFFORT * fishery.effort_at_msy)


def example_series(seed: int) -> pd.DataFrame:
    """Notebook 4's example: `SLOW` on a two-way trip, with a 5% error in the recorded effort."""
    return simulate.production_series(SLOW, two_way_trip(SLOW), noise=0.05, seed=seed)


def power_laws(fisheries: list[Fishery]) -> pd.DataFrame:
    """Equation 6, q = alpha B^beta, fitted to apparent q over 10% to 90% of the unfished stock."""
    rows = []
    for fishery in fisheries:
        biomass = np.linspace(0.1, 0.9, 81) * fishery.carrying_capacity
        apparent = fishery.apparent_q(biomass)
        ln_alpha, b = density.power_law(biomass, apparent)
        alpha, beta = np.exp(ln_alpha), -b
        largest_error = np.abs(alpha * biomass**beta / apparent - 1).max()
        # With no handling time, both are 0 but for rounding error.
        rows.append(
            (fishery.handling_time, alpha, _rounded(beta, 12), _rounded(100 * largest_error, 9))
        )
    return pd.DataFrame(rows, columns=["handling_time", "alpha", "beta", "largest_error_percent"])


def _rounded(value: float, places: int) -> float:
    """As `round`, but never -0.0, which a table would show with its sign."""
    return round(value, places) + 0.0


def _ramp(years: int, rising_for: int) -> Floats:
    """A share for each year, which rises evenly to 1 and then stays there."""
    return np.minimum(np.arange(1, years + 1) / rising_for, 1)


def creeping_effort(fishery: Fishery, years: int = 100, last: float = 1.25) -> pd.DataFrame:
    """Effort that rises steadily to `last` times the effort at MSY over 35 years.

    ``rescaled_effort`` is effort times each year's apparent q over that of the first year.
    """
    effort = _ramp(years, rising_for=35) * last * fishery.effort_at_msy
    return _rescaled(fishery, fishery.trajectory(effort))


def fished_down(fishery: Fishery, years: int = 25) -> pd.DataFrame:
    """A stock taken steadily down to a tenth of its unfished size."""
    table = fishery.trajectory(effort_along(fishery, np.linspace(1, 0.1, years + 1)))
    return _rescaled(fishery, table)


def _rescaled(fishery: Fishery, table: pd.DataFrame) -> pd.DataFrame:
    """A trajectory with ``rescaled_effort``: effort times apparent q, over the first year's q."""
    apparent = fishery.apparent_q(table["biomass"])
    return table.assign(rescaled_effort=table["effort"] * apparent / apparent[0])


def cost_of_ignoring(handling_times: tuple[float, ...] = (0, 0.25, 0.5, 1, 2, 4)) -> pd.DataFrame:
    """Schaefer's model fitted to noise-free series from fisheries that have a handling time.

    Effort rises to that of MSY and stays there, or takes the stock down and back twice.
    ``effort_over_collapse`` is the effort thought to take MSY, over that of collapse.
    """
    rows = []
    for handling_time in handling_times:
        fishery = replace(SLOW, handling_time=handling_time)
        one_way = _ramp(years=40, rising_for=15) * fishery.effort_at_msy
        for history, effort in (("one way", one_way), ("down and back", two_way_trip(fishery))):
            path = fishery.trajectory(effort)
            with quietly():
                fit = searching.fit(path["catch"], path["effort"], 0.0, intervals=False)
            msy_bias = _rounded(100 * (fit.msy / fishery.msy - 1), 1)
            effort_bias = _rounded(100 * (fit.effort_at_msy / fishery.effort_at_msy - 1), 1)
            over_collapse = round(fit.effort_at_msy / fishery.collapse_effort, 2)
            note = f"On its bound: {', '.join(fit.on_bound)}." if fit.on_bound else ""
            rows.append((history, handling_time, msy_bias, effort_bias, over_collapse, note))
    names = [
        "history",
        "handling_time",
        "msy_bias_percent",
        "effort_bias_percent",
        "effort_over_collapse",
        "note",
    ]
    table = pd.DataFrame(rows, columns=names)
    return table.sort_values("history", kind="stable", ignore_index=True)


HISTORIES = {  # the course of the stock over K, were there no process error
    "Down and back twice": 0.6 + 0.4 * np.cos(np.linspace(0, 4 * np.pi, 41)),
    "Down and back once": 0.65 + 0.35 * np.cos(np.linspace(0, 1.7 * np.pi, 31)),
    "One way": np.linspace(0.95, 0.3, 31),
}


def series(
    rng: np.random.Generator,
    fishery: Fishery,
    history: str,
    noise: float = 0.1,
    correlation: float = 0.0,
    process_sd: float = 0.0,
) -> pd.DataFrame:
    """Catch, an index and the true biomass, under the effort that would make one of `HISTORIES`.

    The index has a log error of sd `noise`, with that lag-1 `correlation`. Each year, the stock
    strays from the logistic model by a factor with a mean of 1 and a log sd of `process_sd`.
    """
    effort = effort_along(fishery, HISTORIES[history])
    biomass, rows = HISTORIES[history][0] * fishery.carrying_capacity, []
    for spent in effort:
        cpue = float(fishery.apparent_q(biomass)) * biomass
        rows.append((biomass, spent * cpue, cpue))
        growth = fishery.r * biomass * (1 - biomass / fishery.carrying_capacity)
        left = max(biomass + growth - spent * cpue, _LEAST_SURVIVING * biomass)
        biomass = left * rng.lognormal(-(process_sd**2) / 2, process_sd)
    table = pd.DataFrame(rows, columns=["biomass", "catch", "cpue"])
    table["cpue"] *= np.exp(noise * autocorrelated(rng, (len(table),), correlation))
    return table


def with_and_without_ranges(seed: int) -> pd.DataFrame:
    """Schaefer's model on a one-way trip with a process error of 0.1, beside the truth."""
    fishery = Fishery(r=0.4, q=0.02)
    one = series(np.random.default_rng(seed), fishery, "One way", process_sd=0.1)
    status = 2 * one["biomass"].iloc[-1] / fishery.carrying_capacity  # B at MSY is K / 2
    rows = [{"fit": "The truth", "q": fishery.q, "msy": fishery.msy, "status": status}]
    ranges: dict[str, Any] = {"r_range": (0.2, 0.8), "start_range": (0.7, 1.0)}
    for name, given in (("Least squares", {}), ("With ranges", ranges)):
        row: dict[str, Any] = {"fit": name}
        with quietly(), suppress(NotEstimable):
            fit = searching.fit(one["catch"], None, 0.0, index=one["cpue"], **given)
            for key in ("q", "msy", "status"):
                row[key] = getattr(fit, key)
                row[f"{key}_lower"], row[f"{key}_upper"] = getattr(fit, f"{key}_interval")
        rows.append(row)
    columns = [key + end for key in ("q", "msy", "status") for end in ("", "_lower", "_upper")]
    return pd.DataFrame(rows, columns=["fit", *columns])
