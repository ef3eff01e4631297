"""Do seasons differ in the level of q, and in its shape? Tests that allow for shared errors."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from catchq import _checks as check
from catchq import _weeks, uncertainty
from catchq._checks import Floats
from catchq.errors import NotEstimable

__all__ = ["level_and_shape"]

FEWEST_WEEKS = 8
_CORRELATIONS = np.arange(-0.6, 0.99, 0.02)
_LEAST_SD = 0.01  # of ln q: equation 9 is no more exact than this


def level_and_shape(
    weekly: pd.DataFrame, *, annual_f_sd: float, catch_sd: float = 0.0
) -> pd.DataFrame:
    """Two tests for each age, on ln q less the weekly pattern that all seasons share.

    **Level** is a season's effort-weighted mean q. **Shape** is its tilt and its hump: the
    linear and quadratic terms in time. Each is compared across seasons with the scatter to be
    expected from the error in annual F, which all weeks of a season share, and from weekly noise.
    That noise is taken as first-order autoregressive, with one variance. Its correlation is
    estimated, and P is averaged over the values that the data allow.

    Parameters
    ----------
    weekly
        From the ``"annual_f"`` rule. Seasons with under eight weeks of q are left out.
    annual_f_sd
        The log sd of the error in annual F, independent between seasons.
    catch_sd
        The log sd of the error in weekly catch. Such error cannot move a season's level, while
        true swings in q can. Understating it makes the level test cautious.

    Returns
    -------
    pandas.DataFrame
        ``level_p`` and ``shape_p``; ``level_sd``, the log sd of level between seasons beyond
        what error explains; and the weekly ``noise_sd`` and ``autocorrelation``.
    """
    errors = (
        uncertainty.log_sd(annual_f_sd, "annual_f_sd"),
        uncertainty.log_sd(catch_sd, "catch_sd"),
    )
    weekly = weekly.reset_index(drop=True)
    table = weekly.assign(response=uncertainty.f_response(weekly), position=_weeks.position(weekly))
    table = table.dropna(subset="q")
    rows = []
    for age in check.in_order(weekly["age"]):
        own = table[table["age"] == age]
        grids = [
            own.pivot(index="season", columns="position", values=name)
            for name in ("q", "effort", "response")
        ]
        q, effort, response = (grid.to_numpy(float) for grid in grids)
        try:
            result = on_arrays(q, effort, response, grids[0].columns.to_numpy(int), *errors)
            rows.append({"age": age, **result, "note": ""})
        except NotEstimable as problem:
            rows.append({"age": age, "note": str(problem)})
    names = ["seasons", "level_p", "shape_p", "level_sd", "noise_sd", "autocorrelation", "note"]
    return pd.DataFrame(rows, columns=["age", *names])


def on_arrays(
    q: Floats, effort: Floats, response: Floats, weeks: np.ndarray, f_sd: float, catch_sd: float
) -> dict[str, Any]:
    """Both tests, from arrays [season, week] with NaN in `q` where there is none."""
    seen = _comparable(~np.isnan(q))
    rows, columns = seen.any(1), seen.any(0)
    q, effort, response = (array[rows][:, columns] for array in (q, effort, response))
    seen, weeks, k = seen[rows][:, columns], weeks[columns], int(rows.sum())
    ln_q = np.log(q, out=np.zeros(q.shape), where=seen)
    effort, response = np.where(seen, effort, 0), np.where(seen, response, 0)

    means = np.zeros((k, 1))
    for _ in range(1 if seen.all() else 50):  # the two-way fit, by alternating means
        pattern = (ln_q - means).mean(0, where=seen)
        means = (ln_q - pattern).mean(1, where=seen, keepdims=True)
    # Taking the pattern out shrinks each residual and costs one season's worth of freedom.
    residual = (ln_q - pattern - means) * np.sqrt(seen.sum(0) / (seen.sum(0) - 1))
    kept = (k - 1) / k
    weight, variance, shape = _noise(residual, response, seen, weeks, f_sd, kept)
    df = kept * (seen.sum() - 3 * k)
    shape_p = stats.f.sf(kept * shape / (2 * k - 2), 2 * k - 2, df)

    usual = effort * np.exp(pattern)
    level = np.log((effort * np.exp(ln_q)).sum(1) / usual.sum(1))
    share = usual / usual.sum(1, keepdims=True)
    correlation = _correlations(weeks[:, None] - weeks)
    averaging = ((share @ correlation) * share).sum(-1)
    error = f_sd**2 + np.maximum(variance - catch_sd**2, 0)[:, None] * averaging + _LEAST_SD**2
    centre = (level / error).sum(1, keepdims=True) / (1 / error).sum(1, keepdims=True)
    level_p = stats.chi2.sf(((level - centre) ** 2 / error).sum(1), k - 1)
    return {
        "seasons": k,
        "level_p": float(weight @ level_p),
        "shape_p": float(weight @ shape_p),
        "level_sd": float(np.sqrt(np.maximum(level.var(ddof=1) - weight @ error.mean(1), 0))),
        "noise_sd": float(np.sqrt(weight @ variance)),
        "autocorrelation": float(weight @ _CORRELATIONS),
    }


def _correlations(lags: np.ndarray) -> Floats:
    """The noise's correlation at each lag, for each trial value at lag 1."""
    return (_CORRELATIONS[:, None] ** np.arange(np.abs(lags).max() + 1))[:, np.abs(lags)]


def _comparable(seen: np.ndarray) -> np.ndarray:
    """Keep the weeks that two seasons have, and the seasons with enough such weeks."""
    while True:
        kept = seen & (seen.sum(0) > 1) & (seen.sum(1, keepdims=True) >= FEWEST_WEEKS)
        if kept.any(1).sum() < 3:
            raise NotEstimable("too little data: the tests need three seasons of eight weeks")
        if (kept == seen).all():
            return kept
        seen = kept


def _noise(
    residual: Floats,
    response: Floats,
    seen: np.ndarray,
    weeks: np.ndarray,
    f_sd: float,
    kept: float,
) -> tuple[Floats, Floats, Floats]:
    """For each trial correlation: its weight, the noise variance, and the shape statistic."""
    packed = np.argsort(~seen, axis=1, kind="stable")  # each season's own weeks first
    there, time = np.take_along_axis(seen, packed, 1), weeks[packed]
    first, last = time[:, :1], np.where(there, time, -np.inf).max(1, keepdims=True)
    u = (2 * time - first - last) / (last - first)
    values = [np.take_along_axis(array, packed, 1) for array in (residual, response)]
    columns = np.stack([np.ones_like(u), u, u**2, *values], axis=-1) * there[..., None]

    carry = _correlations(np.diff(time, prepend=first - 1)) * there
    carry[..., 0] = 0
    fresh = 1 - carry**2
    white = (columns - carry[..., None] * np.roll(columns, 1, 1)) / np.sqrt(fresh)[..., None]
    gram = white.swapaxes(-1, -2) @ white  # [correlation, season, column, column]
    inverse = np.linalg.inv(gram[..., :3, :3])
    terms, moved = np.moveaxis(inverse @ gram[..., :3, 3:], -1, 0)
    df = seen.sum() - 3 * len(seen)
    squares = (gram[..., 3, 3] - (terms * gram[..., :3, 3]).sum(-1)).sum(-1)
    variance = np.maximum(squares / df, _LEAST_SD**2)
    # The restricted likelihood of each correlation.
    misfit = (
        np.log(fresh).sum((1, 2)) - np.linalg.slogdet(inverse)[1].sum(1) + df * np.log(variance)
    )
    # A correlation near 1 cannot be told from a difference of level, so the prior tapers there.
    weight = (1 - _CORRELATIONS**2) * np.exp(kept * (misfit.min() - misfit) / 2)

    shape, moved = terms[..., 1:, None], moved[..., 1:, None]
    spread = variance[:, None, None, None] * inverse[..., 1:, 1:]
    spread = spread + f_sd**2 * moved @ moved.swapaxes(-1, -2)
    return weight / weight.sum(), variance, (shape * np.linalg.solve(spread, shape)).sum((1, 2, 3))
