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


def two_way_trip(fishery: Fishery, years: int = 40) -> Floats:
    """Effort that takes the stock from unfished to a fifth and back, twice."""
    return effort_along(fishery, 0.6 + 0.4 * np.cos(np.linspace(0, 4 * np.pi, years + 1)))


def effort_along(fishery: Fishery, share: Floats) -> Floats:
    """The yearly effort that takes the stock through these shares of its unfished size."""
    biomass = share * fishery.carrying_capacity
    extra = -np.diff(biomass) / (fishery.apparent_q(biomass) * biomass)[:-1]
    return np.maximum(
        fishery.equilibrium_effort(biomass[:-1]) + extra, 0.02 * fishery.effort_at_msy
    )


def example_series(seed: int) -> pd.DataFrame:
    return simulate.production_series(SLOW, two_way_trip(SLOW), 0.05, seed)


def power_laws(fisheries: list[Fishery]) -> pd.DataFrame:
    """Equation 6, q = alpha B^beta, fitted to apparent q over 10% to 90% of the unfished stock."""
    rows = []
    for fishery in fisheries:
        biomass = np.linspace(0.1, 0.9, 81) * fishery.carrying_capacity
        ln_alpha, b = density.power_law(biomass, apparent := fishery.apparent_q(biomass))
        miss = np.abs(np.exp(ln_alpha) * biomass**-b / apparent - 1).max()
        rows.append(
            (fishery.handling_time, np.exp(ln_alpha), round(-b, 12) + 0.0, round(100 * miss, 9))
        )
    return pd.DataFrame(rows, columns=["handling_time", "alpha", "beta", "largest_error_percent"])


def creeping_effort(fishery: Fishery, years: int = 100, last: float = 1.25) -> pd.DataFrame:
    """Effort that rises steadily to `last` times the effort at MSY over 35 years.

    ``rescaled_effort`` is effort times each year's apparent q over that of the first year.
    """
    rise = np.minimum(np.arange(1, years + 1) / 35, 1)
    return _rescaled(fishery, fishery.trajectory(rise * last * fishery.effort_at_msy))


def fished_down(fishery: Fishery, years: int = 25) -> pd.DataFrame:
    """A stock taken steadily down to a tenth of its unfished size."""
    table = fishery.trajectory(effort_along(fishery, np.linspace(1, 0.1, years + 1)))
    return _rescaled(fishery, table)


def _rescaled(fishery: Fishery, table: pd.DataFrame) -> pd.DataFrame:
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
        one_way = np.minimum(np.arange(1, 41) / 15, 1) * fishery.effort_at_msy
        for history, effort in (("one way", one_way), ("down and back", two_way_trip(fishery))):
            series = fishery.trajectory(effort)
            with quietly():
                fit = searching.fit(series["catch"], series["effort"], 0.0, intervals=False)
            errors = (fit.msy / fishery.msy, fit.effort_at_msy / fishery.effort_at_msy)
            bias = [round(100 * (ratio - 1), 1) + 0.0 for ratio in errors]
            note = f"On its bound: {', '.join(fit.on_bound)}." if fit.on_bound else ""
            risk = round(fit.effort_at_msy / fishery.collapse_effort, 2)
            rows.append((history, handling_time, *bias, risk, note))
    names = [
        "history",
        "handling_time",
        "msy_bias_percent",
        "effort_bias_percent",
        "effort_over_collapse",
        "note",
    ]
    return pd.DataFrame(rows, columns=names).sort_values(
        "history", kind="stable", ignore_index=True
    )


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
    """Catch and an index under the effort that would make this history."""
    effort = effort_along(fishery, HISTORIES[history])
    biomass, rows = HISTORIES[history][0] * fishery.carrying_capacity, []
    for spent in effort:
        cpue = float(fishery.apparent_q(biomass)) * biomass
        rows.append((biomass, spent * cpue, cpue))
        growth = fishery.r * biomass * (1 - biomass / fishery.carrying_capacity)
        left = max(biomass + growth - spent * cpue, 0.01 * biomass)
        biomass = left * rng.lognormal(-(process_sd**2) / 2, process_sd)
    table = pd.DataFrame(rows, columns=["biomass", "catch", "cpue"])
    table["cpue"] *= np.exp(noise * autocorrelated(rng, (len(table),), correlation))
    return table


def with_and_without_ranges(seed: int) -> pd.DataFrame:
    """Schaefer's model on a one-way trip with a process error of 0.1, beside the truth."""
    fishery = Fishery(r=0.4, q=0.02)
    one = series(np.random.default_rng(seed), fishery, "One way", process_sd=0.1)
    status = 2 * one["biomass"].iloc[-1] / fishery.carrying_capacity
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
    return pd.DataFrame(rows, columns=list(rows[-1]))
