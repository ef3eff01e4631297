"""Simulated experiments for notebook 5: overlapping tows, and surveys of many sites."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from catchq import depletion, patch, simulate
from catchq._core.checks import Floats
from catchq.errors import NotEstimable
from catchq.replicates import run

WIDTH = 2.5  # of the gear, in metres
DENSITY = 0.5  # animals a square metre
EFFICIENCY = 0.6  # the chance that an animal in the gear's path is caught
ONE_SITE_STOCK = 300  # fish
_TOWS, _LENGTH = 20, 300.0  # in an experiment, and of each in metres
_NO_DEPLETION = {"density": np.inf, "efficiency": 0.0}  # stands for an experiment with no estimate
# Options for the tracks, and for the animals.
GROUNDS: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "Random tows, even stock": ({"corridor": 10}, {}),
    "Drifting tows, even stock": ({"corridor": 6, "drift": 12}, {}),
    "Drifting tows, patchy stock": ({"corridor": 6, "drift": 12}, {"cluster_size": 10}),
    "Drifting tows, 2 m position error": ({"corridor": 6, "drift": 12}, {"position_error": 2}),
}


def patch_against_leslie(
    replicates: int,
    seed: int,
    grounds: tuple[str, ...] = tuple(GROUNDS),
    intervals: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Both methods' estimates over the truth, in each replicate of each kind of experiment.

    Leslie's N0 and q are turned into density and efficiency by the area of all ground towed.
    An experiment that shows no depletion has an efficiency of 0 and an infinite density.
    """
    return run(partial(_experiments, grounds, intervals), replicates, seed, batch=10, **options)


def _experiments(
    grounds: tuple[str, ...], intervals: bool, rng: np.random.Generator, size: int
) -> pd.DataFrame:
    """A batch of `size` replicates of `patch_against_leslie`."""
    rows = []
    for _, ground in product(range(size), grounds):
        tracks_options, animal_options = GROUNDS[ground]
        tracks = simulate.tow_tracks(_TOWS, _LENGTH, seed=rng, **tracks_options)
        catch = simulate.patch_catches(tracks, WIDTH, DENSITY, EFFICIENCY, rng, **animal_options)
        area, hits = patch.swept_area(tracks, WIDTH), patch.hit_matrix(tracks, WIDTH)
        for method in ("Leslie", "Patch model"):
            try:
                if method == "Leslie":
                    result = _by_leslie(catch, area, hits)
                else:
                    result = _judged(patch.fit(catch, area, hits, intervals=intervals))
            except NotEstimable:
                result = _NO_DEPLETION | {"covered": np.nan}
            rows.append({"experiment": ground, "method": method, **result})
    return pd.DataFrame(rows)


def _by_leslie(catch: Floats, area: Floats, hits: Floats) -> dict[str, float]:
    """Leslie's density and efficiency over their truths, with the area swept as the effort."""
    towed = float(area @ hits[:, 0])  # all ground that was hit at least once
    line = depletion.leslie(catch, area)
    # density = N0 / towed, and efficiency = q towed
    return {
        "density": line.n0 / towed / DENSITY,
        "efficiency": (line.q or 0) * towed / EFFICIENCY,
        "covered": np.nan,
    }


def _judged(fit: patch.PatchFit) -> dict[str, float]:
    """A fit's estimates over their truths, and how its interval of efficiency does."""
    lower, upper = np.divide(fit.efficiency_interval, EFFICIENCY)
    return {
        "density": fit.density / DENSITY,
        "efficiency": fit.efficiency / EFFICIENCY,
        "covered": float(lower <= 1 <= upper),
        "width": upper - lower,
        "flagged": float(patch.SCATTERED in fit.flags),
    }


def medians(results: pd.DataFrame) -> pd.DataFrame:
    """The median ratios of `patch_against_leslie`, and the Monte Carlo error of efficiency's."""
    groups = results.groupby(["experiment", "method"], sort=False)
    table = groups[["density", "efficiency"]].median()
    # For normal values, the standard error of the median is sqrt(pi / 2) times that of the mean.
    error = np.sqrt(np.pi / 2) * groups["efficiency"].sem()
    return table.assign(efficiency_error=error).reset_index()


def position_errors(
    replicates: int,
    seed: int,
    sds: tuple[float, ...] = (1.0, 2.0),
    intervals: bool = True,
    drift: float = 0.0,
    corridor: float = 8.0,
    **options: Any,
) -> pd.DataFrame:
    """The efficiency over its truth by each remedy for errors in position, in each replicate.

    Either the gear strays from a track that is recorded as planned, or it follows the plan and
    the record is noisy. The likelihood is the negative binomial.
    """
    tracks = partial(simulate.tow_tracks, _TOWS, _LENGTH, corridor, drift=drift)
    return run(partial(_positions, tracks, sds, intervals), replicates, seed, batch=5, **options)


def _positions(
    tracks: Callable[[np.random.Generator], list[Floats]],
    sds: tuple[float, ...],
    intervals: bool,
    rng: np.random.Generator,
    size: int,
) -> pd.DataFrame:
    """A batch of `size` replicates of `position_errors`. `tracks` draws a plan of tows."""
    rows = []
    for _, error, sd in product(range(size), ("Gear strays", "Record is noisy"), sds):
        plan = tracks(rng)
        moved = [track + rng.normal(0, sd, 2) for track in plan]
        towed, recorded = (moved, plan) if error == "Gear strays" else (plan, moved)
        catch = simulate.patch_catches(towed, WIDTH, DENSITY, EFFICIENCY, rng)
        area = patch.swept_area(recorded, WIDTH)
        for method, position_sd, cell_size in (
            ("As recorded", 0, None),
            ("Averaged", sd, None),
            ("Grid of 5 m", 0, 2 * WIDTH),
        ):
            hits = patch.hit_matrix(recorded, WIDTH, position_sd, cell_size)
            gamma = WIDTH / cell_size if cell_size else 1.0  # the share of a cell that a tow sweeps
            try:
                fit = patch.fit(
                    catch, area, hits, gamma, distribution="negative_binomial", intervals=intervals
                )
                result = _judged(fit)
            except NotEstimable:
                result = _NO_DEPLETION | {"covered": 0.0}
            rows.append({"experiment": f"{error}, {sd:g} m", "method": method, **result})
    return pd.DataFrame(rows)


def survey(
    rng: np.random.Generator,
    sites: int = 40,
    fish: float = 12,
    passes: tuple[int, ...] = (3,),
    p: float = 0.5,
    site_sd: float = 0.3,
    pass_sd: float = 0.0,
    fall: float = 0.0,
    effort_sd: float = 0.0,
    size_sd: float = 0.3,
    timed: bool = False,
    other_p: float | None = None,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The passes of a survey, and each site's true stock.

    Parameters
    ----------
    fish, size_sd
        The mean stock of a site, and the log sd of the sites' sizes, which their stocks follow.
    passes
        The numbers of passes, from which each site draws its own.
    p, site_sd, pass_sd, fall
        The capture probability by one unit of effort. Its logit has these sds between sites and
        between passes, and drops by `fall` with each pass.
    effort_sd
        The log sd of a pass's effort, about 1.
    timed
        If true, the recorded effort follows a site's size, which has no bearing on p.
    other_p
        If given, the p of every second site, as in another habitat.
    """
    size = rng.lognormal(-(size_sd**2) / 2, size_sd, sites)
    stocks, rows = rng.poisson(fish * size), []
    for site, left in enumerate(stocks):
        site_logit = logit(other_p if other_p and site % 2 else p) + rng.normal(0, site_sd)
        for number in range(rng.choice(passes)):
            effort = rng.lognormal(0, effort_sd)
            chance = expit(site_logit - fall * number + rng.normal(0, pass_sd))
            catch = rng.binomial(left, 1 - (1 - chance) ** effort)
            recorded_effort = effort * size[site] if timed else effort
            rows.append((site + 1, catch, recorded_effort))
            left -= catch
    return pd.DataFrame(rows, columns=["group", "catch", "effort"]), stocks


def one_site(seed: int) -> pd.DataFrame:
    """Four equal passes over `ONE_SITE_STOCK` fish, each of which takes 40% of those left."""
    rng, left, catches = np.random.default_rng(seed), ONE_SITE_STOCK, []
    for _ in range(4):
        catches.append(rng.binomial(left, 0.4))
        left -= catches[-1]
    return pd.DataFrame({"catch": catches})
