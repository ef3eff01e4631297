"""Catchability that depends on abundance: q = a N^-b (Atran's thesis, equations 3 and 4)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from catchq._core import calendar
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError, NotEstimable

__all__ = ["correlations", "fit", "mid_season", "power_law", "residuals"]

TRIM = 0.2  # the share of a series' effort left out at each end


def power_law(abundance: ArrayLike, q: ArrayLike) -> tuple[float, float]:
    """ln a and b of ``ln q = ln a - b ln N``, by least squares."""
    x = np.log(check.series(abundance, "abundance", "point", positive=True))
    y = np.log(check.series(q, "q", "point", len(x), positive=True))
    if len(x) < 3 or np.ptp(x) == 0:
        raise NotEstimable("too little data: the fit needs three weeks that differ in abundance")
    line = stats.linregress(x, y)
    return float(line.intercept), float(-line.slope)


def mid_season(weekly: pd.DataFrame, window: Any = None) -> pd.Series:
    """Which rows count as mid-season.

    By default, the weeks that hold the middle 60% of the effort of their season and age. The
    rule never looks at q. `window` overrides it with ``[first week, last week]``, in the
    season's order, or with a mapping of such pairs by age.
    """
    effort = weekly.sort_values("step").groupby(["season", "age"])["effort"]
    inside = effort.transform(lambda f: middle(f.to_numpy())).astype(bool).reindex(weekly.index)
    if window is None:
        return inside
    ages = weekly["age"].map(check.label)
    pairs = window if isinstance(window, Mapping) else dict.fromkeys(ages, window)
    position = calendar.position(weekly)
    # Weeks that the season reaches after New Year lie a year further along the axis.
    year, opens = (position - weekly["week"]).max(), position.min()
    cut = (opens + position.max() - year) / 2 if year else 0
    for age, pair in pairs.items():
        if check.label(age) not in set(ages):
            raise InputError(f"window names age {age}, which is not in the data")
        ends = check.floats(pair, "window")
        if ends.shape != (2,):
            raise InputError(f"window must be [first week, last week], not {pair!r}")
        rows = ages == check.label(age)
        inside[rows] = position[rows].between(*(ends + year * (ends < cut)))
    if not inside.any():
        raise InputError(f"window {window!r} holds no week of the season")
    return inside


def middle(effort: Floats) -> np.ndarray:
    """The default mid-season rule, on arrays [..., week]."""
    spent = (effort.cumsum(-1) - effort / 2) / effort.sum(-1, keepdims=True)
    return np.abs(spent - 0.5) <= 0.5 - TRIM + 1e-9


def fit(weekly: pd.DataFrame, window: Any = None, by_season: bool = False) -> pd.DataFrame:
    """ln a and b from the mid-season weeks: one pair an age, or one an age and season.

    N is the abundance at the start of the week. Where there is no fit, ``note`` says why.
    """
    keys = ["age", "season"] if by_season else ["age"]
    weekly = weekly.reset_index(drop=True)
    table = weekly.assign(used=mid_season(weekly, window) & weekly["q"].notna())
    rows = []
    for labels, group in _by_age(table).groupby(keys, sort=False):
        used = group[group["used"]]
        try:
            rows.append((*labels, len(used), *power_law(used["abundance"], used["q"]), ""))
        except NotEstimable as error:
            rows.append((*labels, len(used), np.nan, np.nan, str(error)))
    return pd.DataFrame(rows, columns=[*keys, "weeks", "ln_a", "b", "note"])


def residuals(weekly: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """`weekly` with ``predicted_q`` = a N^-b and ``residual`` = q - a N^-b.

    The prediction is made in logs, so it holds where a itself would overflow.
    """
    keys = [key for key in ("age", "season") if key in fits]
    line = weekly[keys].merge(fits, how="left", on=keys).set_axis(weekly.index)
    with np.errstate(over="ignore"):
        predicted = np.exp(line["ln_a"] - line["b"] * np.log(weekly["abundance"]))
    return weekly.assign(predicted_q=predicted, residual=weekly["q"] - predicted)


def correlations(weekly: pd.DataFrame) -> pd.DataFrame:
    """The correlation of ln q with ln N for each age, with all seasons and weeks pooled."""
    rows = []
    for age, group in _by_age(weekly).groupby("age", sort=False):
        logs = np.log(group[["q", "abundance"]].dropna())
        varies = len(logs) > 1 and logs.nunique().min() > 1
        r = logs["q"].corr(logs["abundance"]) if varies else np.nan
        rows.append((age, r, len(logs), "" if varies else "too little data"))
    return pd.DataFrame(rows, columns=["age", "correlation", "points", "note"])


def _by_age(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_index("age").loc[check.in_order(table["age"])].reset_index()
