"""Seeded simulation replicates, run in batches through joblib."""

from __future__ import annotations

from collections.abc import Callable

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

from catchq._core import checks as check
from catchq.errors import InputError, quietly

__all__ = ["run"]

Trial = Callable[[np.random.Generator, int], pd.DataFrame]


def run(
    trial: Trial,
    replicates: int,
    seed: int = 0,
    *,
    batch: int = 50,
    workers: int | None = None,
    progress: bool | str = True,
) -> pd.DataFrame:
    """Call ``trial(rng, size)`` on batches that add up to `replicates`, and stack its tables.

    Each batch has a random stream of its own, so the result depends on `seed` and `batch` but
    not on the workers. Only a few batches are in memory at once, besides the rows they return.

    Parameters
    ----------
    trial
        A function of a NumPy generator and a number of replicates, which returns a DataFrame.
    replicates
        The number in all.
    seed
        Of the random numbers. The same seed gives the same result.
    batch
        The number in one call.
    workers
        Processes; -1 is every core. None leaves it to an enclosing ``joblib.parallel_config``,
        which is also how to choose the Dask backend.
    progress
        Whether to show a progress bar, or its label.

    Returns
    -------
    pandas.DataFrame
        The trials' rows, in order, with just the columns that `trial` gives them.
    """
    replicates, batch = check.whole(replicates, "replicates", 1), check.whole(batch, "batch", 1)
    seed = check.whole(seed, "seed")
    if workers is not None and (not isinstance(workers, int) or workers == 0):
        raise InputError(f"workers must be a whole number, or -1 for every core, not {workers!r}")
    sizes = [min(batch, replicates - done) for done in range(0, replicates, batch)]
    jobs = (joblib.delayed(_batch)(trial, seed, i, size) for i, size in enumerate(sizes))
    tables = []
    label = progress if isinstance(progress, str) else None
    with tqdm(total=replicates, desc=label, disable=not progress) as bar:
        for i, table in enumerate(joblib.Parallel(workers, return_as="generator")(jobs)):
            tables.append(table)
            bar.update(sizes[i])
    return pd.concat(tables, ignore_index=True)


def _batch(trial: Trial, seed: int, index: int, size: int) -> pd.DataFrame:
    with quietly():  # thousands of warnings would say nothing that the study does not
        return trial(np.random.default_rng([seed, index]), size)


def mean_and_error(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Each other column's mean over the replicates, beside its Monte Carlo standard error."""
    groups = results.groupby(by, sort=False)
    both = groups.mean().join(groups.sem().add_suffix("_error"))
    names = [name + end for name in results if name not in by for end in ("", "_error")]
    return both[names].reset_index()
