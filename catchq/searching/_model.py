"""Condrey's equations 1-5, and the dynamics behind them.

A stock of biomass B grows logistically, with rate r and carrying capacity K. The fleet catches q B
for each unit of effort that it spends searching, and each unit of catch uses up effort h in
handling. So with f the nominal effort and C the catch::

    C = q B (f - h C)        which gives        C / f = q B / (1 + q h B)

This is Holling's disc equation. At equilibrium, C equals the surplus production r B (1 - B/K).
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats

Amount = TypeVar("Amount", float, Floats)

_ROUNDING = 1e-12  # a q h K that is above 1 by no more than this counts as 1


def disc(q: float | Floats, handling_time: float | Floats, biomass: ArrayLike) -> Floats:
    """Apparent catchability under Holling's disc equation."""
    return q / (1 + q * handling_time * np.asarray(biomass))


def surplus(r: float | Amount, carrying_capacity: float, biomass: Amount) -> Amount:
    """The logistic stock's growth in a year: ``r B (1 - B/K)``."""
    return r * biomass * (1 - biomass / carrying_capacity)


@dataclass(frozen=True)
class Fishery:
    """A logistic stock, and a fleet that cannot search while it handles its catch.

    The defaults are the paper's. Effort is nominal: gear times all its fishing time, with that
    time as the unit.

    Attributes
    ----------
    r
        The intrinsic growth rate, per year.
    carrying_capacity
        K, the unfished biomass.
    q
        Catchability, per unit of effort spent in searching.
    handling_time
        h, the effort that handling one unit of catch uses up.
    """

    r: float = 1.0
    carrying_capacity: float = 100.0
    q: float = 0.2
    handling_time: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            may_be_zero = field.name == "handling_time"
            value = check.number(getattr(self, field.name), field.name, positive=not may_be_zero)
            object.__setattr__(self, field.name, value)  # the class is frozen

    def apparent_q(self, biomass: ArrayLike) -> Floats:
        """``q / (1 + q h B)``: the catchability that nominal effort seems to have."""
        return disc(self.q, self.handling_time, biomass)

    def equilibrium_effort(self, biomass: ArrayLike) -> Floats:
        """``r (1 - B/K) (1 + q h B) / q``: the effort that holds the stock at `biomass`."""
        growth_rate = self.r * (1 - np.asarray(biomass) / self.carrying_capacity)
        return growth_rate / self.apparent_q(biomass)

    @property
    def msy(self) -> float:
        """``r K / 4``: the greatest surplus, at B = K / 2. Handling time does not change it."""
        return self.r * self.carrying_capacity / 4

    @property
    def effort_at_msy(self) -> float:
        """The nominal effort that holds the stock at K / 2."""
        return float(self.equilibrium_effort(self.carrying_capacity / 2))

    @property
    def tipping_biomass(self) -> float:
        """Where equilibrium effort peaks: above zero only if ``q h K > 1``."""
        if self.q * self.handling_time * self.carrying_capacity <= 1 + _ROUNDING:
            return 0.0
        # The effort is a parabola in B, with roots at K and -1 / (q h). It peaks midway.
        return (self.carrying_capacity - 1 / (self.q * self.handling_time)) / 2

    @property
    def collapse_effort(self) -> float:
        """The effort beyond which no stock can last."""
        return float(self.equilibrium_effort(self.tipping_biomass))

    def equilibrium(self, points: int = 201) -> pd.DataFrame:
        """Yield, effort, searching time and apparent q, from no stock to the unfished one.

        Returns
        -------
        pandas.DataFrame
            A row for each of `points` levels of biomass.

            - ``handling_time``: the fishery's h.
            - ``biomass``: from 0 to K.
            - ``catch``: the yield a year that holds the stock at that biomass.
            - ``effort``: the nominal effort that takes that yield.
            - ``cpue``: catch per unit of that effort.
            - ``searching_time``: the share of the effort that is spent in searching.
            - ``apparent_q``: catch per effort over biomass.
            - ``stable``: false below `tipping_biomass`, where a steady effort cannot hold the
              stock.
        """
        biomass = np.linspace(0, self.carrying_capacity, points)
        apparent = self.apparent_q(biomass)
        return pd.DataFrame(
            {
                "handling_time": self.handling_time,
                "biomass": biomass,
                "catch": surplus(self.r, self.carrying_capacity, biomass),
                "effort": self.equilibrium_effort(biomass),
                "cpue": apparent * biomass,
                "searching_time": apparent / self.q,
                "apparent_q": apparent,
                "stable": biomass >= self.tipping_biomass,
            }
        )

    def trajectory(self, effort: ArrayLike, first_biomass: float | None = None) -> pd.DataFrame:
        """The stock under a history of annual effort: ``B[t+1] = B + r B (1 - B/K) - C``.

        The catch is effort times apparent q times the biomass at the start of the year, or all
        that there is if that is less. The stock starts unfished unless `first_biomass` is given.

        Returns
        -------
        pandas.DataFrame
            A row a year.

            - ``year``: counted from 1.
            - ``effort``: as given.
            - ``biomass``: at the start of the year.
            - ``catch``: the year's, in the unit of the biomass.
        """
        first = self.carrying_capacity if first_biomass is None else first_biomass
        biomass = check.number(first, "first_biomass")
        rows = []
        for year, spent in enumerate(check.series(effort, "effort", "year"), start=1):
            grown = max(biomass + surplus(self.r, self.carrying_capacity, biomass), 0.0)
            catch = min(float(spent * self.apparent_q(biomass) * biomass), grown)
            rows.append((year, spent, biomass, catch))
            biomass = grown - catch
        return pd.DataFrame(rows, columns=["year", "effort", "biomass", "catch"])
