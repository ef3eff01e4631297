"""The production model's sum of squares, and the search for its minimum and profile limits."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from catchq import _checks as check
from catchq._checks import Floats
from catchq._likelihood import Interval, f_cutoff, profile_limits
from catchq.errors import InputError, NotEstimable
from catchq.searching._model import disc, surplus

# The search runs in units of the mean catch and the mean catch per effort, so that the user's
# units cannot matter. Its parameters are ln MSY, ln r, ln(first biomass / K), ln(q K), and the
# link's shape: handling time, or beta.
MSY, R, FIRST, SCALE, SHAPE = range(5)
NAMES = ("MSY", "r", "The first biomass", "q")
LOWER = (np.log(0.01), np.log(0.01), np.log(0.02), -10.0)
UPPER = (np.log(100.0), np.log(2.0), np.log(2.0), 10.0)
SHAPES = {"disc": (0.0, 2.0), "power": (-0.99, 3.0)}
FLOOR = 1e-3  # of K: the model's stock is kept above this, at a price in the fit


class Search:
    def __init__(
        self, catch: ArrayLike, effort: ArrayLike, year: ArrayLike | None, link: str, free: int
    ) -> None:
        catch = check.series(catch, "catch", "year")
        effort = check.series(effort, "effort", "year", len(catch))
        years = (
            np.arange(len(catch)) + 1
            if year is None
            else check.series(year, "year", "row", len(catch))
        )
        if (gaps := np.flatnonzero(np.diff(years) != 1)).size:
            before, after = years[gaps[0] : gaps[0] + 2]
            raise InputError(
                f"there is a gap in the years: {after:g} follows {before:g}, and the model needs "
                "the catch of every year, once and in order"
            )
        for name, values in (("effort", effort), ("catch", catch)):
            if not values.all():
                raise InputError(
                    f"year {years[values.argmin()]:g} has zero {name}, so it has no catch per "
                    "effort to fit; use a run of years without it"
                )
        if len(catch) < free + 2:
            raise NotEstimable(
                f"too few years: this fit needs {free + 2}, and there are {len(catch)}"
            )
        ln_cpue = np.log(catch / effort)
        if np.ptp(ln_cpue) < 1e-9:
            raise NotEstimable("catch per effort never changes, so it says nothing of the stock")
        self.link, self.df = link, len(catch) - free
        self.catch_unit, self.cpue_unit = float(catch.mean()), float(np.exp(ln_cpue.mean()))
        self.catch, self.observed = (catch / self.catch_unit).tolist(), ln_cpue - ln_cpue.mean()
        self.lower = np.array([*LOWER, SHAPES[link][0]])
        self.upper = np.array([*UPPER, SHAPES[link][1]])

    def cpue(self, x: Floats, share: Floats) -> Floats:
        if self.link == "power":
            return np.exp(x[SCALE]) * share ** (1 + x[SHAPE])
        return share * disc(np.exp(x[SCALE]), x[SHAPE], share)

    def run(self, x: Floats) -> tuple[Floats, Floats, float]:
        """Biomass over K, catch per effort, and how much catch the stock could not supply."""
        msy, r, now = np.exp(x[:SCALE]).tolist()
        per_capacity, path, short = r / (4 * msy), [], 0.0
        for taken in self.catch:
            path.append(now)
            now += surplus(r, 1.0, now) - taken * per_capacity
            if now < FLOOR:
                short, now = short + FLOOR - now, FLOOR
        share = np.array(path)
        return share, self.cpue(x, share), short

    def residual(self, x: Floats) -> Floats:
        _, expected, short = self.run(x)
        return np.append(np.log(expected) - self.observed, 100 * short)

    def squares(self, x: Floats) -> float:
        return float((self.residual(x) ** 2).sum())

    def refine(
        self, start: Floats, fixed: dict[int, float], steps: int = 300
    ) -> tuple[Floats, float, bool]:
        """The nearest minimum, its sum of squares, and whether the search settled there."""
        x = np.clip(start, self.lower, self.upper)
        x[list(fixed)] = list(fixed.values())
        free = [i for i in range(len(x)) if i not in fixed]

        def residual(values: Floats) -> Floats:
            x[free] = values
            return self.residual(x)

        bounds = (self.lower[free], self.upper[free])
        found = optimize.least_squares(
            residual, x[free], bounds=bounds, max_nfev=steps, ftol=1e-12, xtol=1e-12, gtol=1e-12
        )
        x[free] = found.x
        return x, 2 * float(found.cost), bool(found.success)

    def search(self, fixed: dict[int, float]) -> tuple[Floats, float]:
        """The best minimum reached from the most promising points of a coarse grid."""
        shapes = (0.0, 0.5) if self.link == "disc" else (0.0, -0.5)
        starts = []
        for r, shape in product((0.1, 0.25, 0.5, 0.9), list(fixed.values()) or shapes):
            points = []
            for msy, first in product(np.geomspace(0.3, 5, 25), (0.3, 0.6, 0.95)):
                x = np.array([*np.log([msy, r, first]), 0.0, shape])
                for _ in range(3):
                    x[SCALE] -= self.residual(x)[:-1].mean()
                points.append(x)
            starts.append(min(points, key=self.squares))
        best = min((self.refine(start, fixed, 30) for start in starts), key=lambda end: end[1])
        x, least, settled = self.refine(best[0], fixed, 2000)
        if not settled:
            raise NotEstimable("the fit did not converge: the likelihood has no clear peak")
        if self.link == "disc" and not fixed:  # the search nears a bound, but never lands on it
            edge = self.refine(x, {SHAPE: 0.0})
            if edge[1] <= least * (1 + 1e-9) + 1e-20:
                return edge[:2]
        return x, least

    def limits(
        self, best: Floats, least: float, fixed: dict[int, float], which: int, beyond: Interval
    ) -> Interval:
        variance = max(least / self.df, 1e-16)
        cutoff, inside = f_cutoff(self.df), [best]

        def excess(value: float) -> float:
            # Walk from the nearest point known to fit, since a leap can exhaust the stock.
            x = min(inside, key=lambda point: abs(point[which] - value))
            stops = np.linspace(x[which], value, 2 + min(int(abs(value - x[which]) / 0.1), 5))
            for stop in stops[1:]:
                starts = [x.copy(), x.copy()]
                starts[1][R] += stop - x[which] if which == MSY else 0  # this one keeps K
                for start in starts:
                    start[which] = stop
                start = min(starts, key=self.squares)
                x, squares, _ = self.refine(start, fixed | {which: stop}, 100)
            if (squares - least) / variance <= cutoff:
                inside.append(x)
            return (squares - least) / variance

        bounds = (self.lower[which], self.upper[which])
        return profile_limits(excess, best[which], bounds, cutoff, 0.03, beyond)
