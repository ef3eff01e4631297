"""Do depletion intervals cover the truth, and when does the patch model beat Leslie's?"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from catchq import cohort, depletion, patch, simulate
from catchq.errors import NotEstimable
from catchq.replicates import mean_and_error, run

# True N0, q, effort by pass, the variance of a catch over a count's, and the weight of an animal.
DESIGNS: dict[str, tuple[int, float, list[float], float, float]] = {
    "30 fish, 2 passes": (30, 0.7, [1] * 2, 1, 1),
    "60 fish, 3 passes": (60, 0.7, [1] * 3, 1, 1),
    "300 fish, 4 passes": (300, 0.5, [1] * 4, 1, 1),
    "1000 fish, 8 passes": (1000, 0.2, [1] * 8, 1, 1),
    "Unequal effort": (2000, 0.02, [5, 12, 8, 15, 6, 10, 14, 7, 9, 11], 1, 1),
    "Overdispersed 4 times": (2000, 0.25, [1] * 7, 4, 1),
    "Weights": (2000, 0.25, [1] * 7, 1, 0.037),
}
WIDTH, DENSITY, EFFICIENCY = 2.5, 0.5, 0.6
# Options for the tracks, and for the animals.
GROUNDS: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "Random tows, even stock": ({"corridor": 10}, {}),
    "Drifting tows, even stock": ({"corridor": 6, "drift": 12}, {}),
    "Drifting tows, patchy stock": ({"corridor": 6, "drift": 12}, {"cluster_size": 10}),
    "Drifting tows, 2 m position error": ({"corridor": 6, "drift": 12}, {"position_error": 2}),
}


def coverage(replicates: int, seed: int, **options: Any) -> pd.DataFrame:
    """How often each interval holds the true N0, among the experiments that give an estimate."""
    return mean_and_error(run(_coverage, replicates, seed, **options), ["design", "method"])


def _coverage(rng: np.random.Generator, size: int) -> pd.DataFrame:
    tables = []
    for design, (n0, q, effort, dispersion, weight) in DESIGNS.items():
        shares = cohort.project(1.0, q * np.array(effort), 0.0).catch
        chances = np.append(shares, 1 - shares.sum())
        for _ in range(size):
            # A Dirichlet-multinomial has the asked variance.
            own = (
                chances
                if dispersion == 1
                else rng.dirichlet(chances * (n0 - dispersion) / (dispersion - 1))
            )
            passes = pd.DataFrame(
                {"catch": weight * rng.multinomial(n0, own)[:-1], "effort": effort}
            )
            fits, _ = depletion.compare(passes, bootstrap=500, seed=int(rng.integers(2**31)))
            fits = fits.dropna(subset="lower")
            covered = (fits["lower"] <= n0 * weight) & (n0 * weight <= fits["upper"])
            tables.append(
                pd.DataFrame({"design": design, "method": fits["method"], "covered": 1.0 * covered})
            )
    return pd.concat(tables)


def patch_against_leslie(
    replicates: int, seed: int, grounds: tuple[str, ...] = tuple(GROUNDS), **options: Any
) -> pd.DataFrame:
    """Both methods' estimates over the truth, in each replicate of each kind of experiment.

    Leslie's N0 and q are turned into density and efficiency by the area of all ground towed.
    An experiment that shows no depletion has an efficiency of 0 and an infinite density.
    """
    return run(partial(_experiments, grounds), replicates, seed, batch=10, **options)


def _experiments(grounds: tuple[str, ...], rng: np.random.Generator, size: int) -> pd.DataFrame:
    rows = []
    for ground in grounds * size:
        tracks_options, animal_options = GROUNDS[ground]
        tracks = simulate.tow_tracks(20, 300.0, seed=rng, **tracks_options)
        catch = simulate.patch_catches(tracks, WIDTH, DENSITY, EFFICIENCY, rng, **animal_options)
        area, hits = patch.swept_area(tracks, WIDTH), patch.hit_matrix(tracks, WIDTH)
        towed = float(area @ hits[:, 0])
        for method in ("Leslie", "Patch model"):
            try:
                if method == "Leslie":
                    line = depletion.leslie(catch, area)
                    density, efficiency, covered = line.n0 / towed, (line.q or 0) * towed, np.nan
                else:
                    fit = patch.fit(catch, area, hits)
                    density, efficiency = fit.density, fit.efficiency
                    covered = float(
                        fit.efficiency_interval[0] <= EFFICIENCY <= fit.efficiency_interval[1]
                    )
            except NotEstimable:
                density, efficiency, covered = np.inf, 0.0, np.nan
            rows.append((ground, method, density / DENSITY, efficiency / EFFICIENCY, covered))
    return pd.DataFrame(rows, columns=["experiment", "method", "density", "efficiency", "covered"])


def medians(results: pd.DataFrame) -> pd.DataFrame:
    """The median ratios of `patch_against_leslie`, and the Monte Carlo error of efficiency's."""
    groups = results.groupby(["experiment", "method"], sort=False)
    table = groups[["density", "efficiency"]].median()
    return table.assign(
        efficiency_error=np.sqrt(np.pi / 2) * groups["efficiency"].sem()
    ).reset_index()
