"""Fit annual catch and effort, with three links between catch per effort and biomass."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, stats

from catchq import _checks as check
from catchq._checks import Floats
from catchq._likelihood import Interval, exp_interval, f_cutoff, profile_limits
from catchq.errors import InputError, NotEstimable, doubt, quietly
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


@dataclass(frozen=True)
class ProductionFit:
    """A fitted surplus-production model. Intervals are 95% profile intervals."""

    link: str  #: "proportional", "disc" or "power".
    r: float
    carrying_capacity: float
    msy: float
    effort_at_msy: float
    q: float  #: Under the power law, the alpha of ``q = alpha B^beta``.
    handling_time: float
    beta: float
    sigma: float  #: The sd of ln catch per effort about the fit.
    negative_log_likelihood: float
    parameters: int  #: How many were estimated, sigma included.
    biomass: Floats  #: At the start of each year.
    expected_cpue: Floats
    msy_interval: Interval | None
    handling_time_interval: Interval | None
    beta_interval: Interval | None
    on_bound: tuple[str, ...]  #: The parameters that the search stopped at a limit.
    flags: tuple[str, ...]  #: The warnings that the fit gave.

    @property
    def first_biomass(self) -> float:
        return float(self.biomass[0])


def fit(
    catch: ArrayLike,
    effort: ArrayLike,
    handling_time: float | None = None,
    *,
    link: str = "disc",
    year: ArrayLike | None = None,
    intervals: bool = True,
) -> ProductionFit:
    """Fit ``B[t+1] = B + r B (1 - B/K) - C`` by lognormal likelihood of catch per effort.

    Catch per effort follows the biomass at the start of the year, and the first biomass is free.

    Parameters
    ----------
    catch, effort
        By year, in order, in any units.
    handling_time
        h of the disc link, in effort per unit of catch. None estimates it, and 0 makes catch
        per effort proportional to biomass, which is Schaefer's model.
    link
        ``"disc"``: ``q B / (1 + q h B)``. ``"power"``: ``alpha B^(1 + beta)``.
    year
        If given, it is checked for gaps.
    intervals
        False skips the profiles, which take most of the time.
    """
    check.choice(link, "link", SHAPES)
    if link == "power" and handling_time is not None:
        raise InputError("the power link has no handling_time")
    model = _Model(catch, effort, year, link, 4 if handling_time is not None else 5)
    fixed = {}
    if handling_time is not None:
        fixed[SHAPE] = check.number(handling_time, "handling_time") * model.cpue_unit
        if fixed[SHAPE] >= SHAPES["disc"][1]:
            raise InputError("that handling_time leaves no time to take the observed catches")
    x, least = model.search(fixed)
    if model.run(x)[2] > 1e-3:
        raise NotEstimable("the fit did not converge on a stock that could supply the catches")

    at_bound = np.minimum(x - model.lower, model.upper - x) < 1e-5
    names = (*NAMES, "Handling time" if link == "disc" else "Beta")
    on_bound = tuple(names[i] for i in np.flatnonzero(at_bound) if i not in fixed)
    flags = [f"{name} is on its bound, so it is not an ordinary estimate." for name in on_bound]
    share, expected, _ = model.run(x)
    if (share / np.minimum.accumulate(share)).max() < 1.25 and share[-1] < share[0]:
        flags.append(
            "The series is a one-way trip: the stock falls and never rebuilds by a quarter. "
            "Such data cannot tell growth from stock size, nor either from handling time."
        )
    msy_interval = shape_interval = None
    if intervals:
        limits = model.limits(x, least, fixed, MSY, (-np.inf, np.inf))
        msy_interval = exp_interval(limits, model.catch_unit)
        if not np.isfinite(limits).all():
            flags.append("The data do not bound MSY.")
        if not fixed:
            beyond = (0.0 if link == "disc" else -1.0, np.inf)
            lower, upper = model.limits(x, least, fixed, SHAPE, beyond)
            unit = model.cpue_unit if link == "disc" else 1.0
            shape_interval = (lower / unit, upper / unit)

    n, r, msy = len(share), float(np.exp(x[R])), float(np.exp(x[MSY]) * model.catch_unit)
    capacity, sigma = 4 * msy / r, max(float(np.sqrt(least / n)), 1e-12)
    beta = float(x[SHAPE]) if link == "power" else 0.0
    return ProductionFit(
        link="proportional" if fixed.get(SHAPE) == 0 else link,
        r=r,
        carrying_capacity=capacity,
        msy=msy,
        effort_at_msy=float(msy / (model.cpue(x, np.array(0.5)) * model.cpue_unit)),
        q=float(np.exp(x[SCALE]) * model.cpue_unit / capacity ** (1 + beta)),
        handling_time=float(x[SHAPE] / model.cpue_unit) if link == "disc" else 0.0,
        beta=beta,
        sigma=sigma,
        negative_log_likelihood=float(n * (np.log(sigma) + (1 + np.log(2 * np.pi)) / 2)),
        parameters=6 - len(fixed),
        biomass=share * capacity,
        expected_cpue=expected * model.cpue_unit,
        msy_interval=msy_interval,
        handling_time_interval=shape_interval if link == "disc" else None,
        beta_interval=shape_interval if link == "power" else None,
        on_bound=on_bound,
        flags=doubt(flags),
    )


def compare(
    catch: ArrayLike, effort: ArrayLike, year: ArrayLike | None = None, *, intervals: bool = True
) -> tuple[pd.DataFrame, dict[str, ProductionFit]]:
    """Fit all three links, and test the disc and the power law against the proportional one.

    ``p`` is that of the likelihood ratio, in its small-sample form, an F test. Handling time
    cannot be negative, so under the null its ratio is zero half of the time: its P is half the
    usual one, and 1 where the estimate is 0.

    Returns
    -------
    table, fits
        One row a link, where ``shape`` is handling time or beta; and the fits by link.
    """
    links: dict[str, dict[str, Any]] = {"disc": {}, "power": {"link": "power"}}
    notes = {}
    with quietly():
        plain = fit(catch, effort, 0.0, year=year, intervals=intervals)
        fits = {"proportional": plain}
        for link, options in links.items():
            try:
                fits[link] = fit(catch, effort, year=year, intervals=intervals, **options)
            except NotEstimable as error:
                notes[link] = str(error)
    rows = []
    for link, one in fits.items():
        row: dict[str, Any] = {"link": link, "r": one.r, "carrying_capacity": one.carrying_capacity}
        row |= {"msy": one.msy, **_limits("msy", one.msy_interval)}
        row |= {"effort_at_msy": one.effort_at_msy}
        if one is not plain:
            df = len(one.biomass) - 5
            ratio = max((plain.sigma / one.sigma) ** 2 - 1, 0.0) * df
            p = stats.f.sf(ratio, 1, df)
            row |= {"shape": one.handling_time if link == "disc" else one.beta}
            row |= _limits("shape", one.handling_time_interval or one.beta_interval)
            row |= {"p": p if link == "power" else p / 2 if one.handling_time > 0 else 1.0}
        row |= {"sigma": one.sigma, "negative_log_likelihood": one.negative_log_likelihood}
        row |= {"aic": 2 * (one.negative_log_likelihood + one.parameters)}
        rows.append(row | {"on_bound": ", ".join(one.on_bound), "note": " ".join(one.flags)})
    rows += [{"link": link, "note": note} for link, note in notes.items()]
    order = (
        "link r carrying_capacity msy msy_lower msy_upper effort_at_msy shape shape_lower "
        "shape_upper sigma negative_log_likelihood aic p on_bound note"
    )
    return pd.DataFrame(rows, columns=order.split()), fits


def _limits(name: str, interval: Interval | None) -> dict[str, float]:
    return dict(zip((f"{name}_lower", f"{name}_upper"), interval or (), strict=False))


class _Model:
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
        for r, shape in product((0.1, 0.35, 0.9), list(fixed.values()) or shapes):
            points = []
            for msy, first in product(np.geomspace(0.3, 5, 25), (0.3, 0.6, 0.95)):
                x = np.array([*np.log([msy, r, first]), 0.0, shape])
                for _ in range(3):
                    x[SCALE] -= self.residual(x)[:-1].mean()
                points.append((float((self.residual(x) ** 2).sum()), x))
            starts.append(min(points, key=lambda point: point[0])[1])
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
            # Start from the nearest point known to fit, since a leap can exhaust the stock.
            x = min(inside, key=lambda point: abs(point[which] - value))
            for stop in np.linspace(x[which], value, 2 + min(int(abs(value - x[which]) / 0.1), 5))[
                1:
            ]:
                x, squares, _ = self.refine(x, fixed | {which: stop}, 100)
            if (squares - least) / variance <= cutoff:
                inside.append(x)
            return (squares - least) / variance

        bounds = (self.lower[which], self.upper[which])
        return profile_limits(excess, best[which], bounds, cutoff, 0.03, beyond)
