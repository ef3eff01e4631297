"""Catchability that depends on abundance: q = a N^-b (Atran's thesis, equations 3 and 4).

N is the abundance. b is 0 where q does not depend on it, and 1 where catch per effort, q N, stays
the same however the stock falls. The tables are those of `catchq.weekly.weekly_catchability`.
"""

from __future__ import annotations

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
from catchq.weekly import MAKER, MARKS, time_column

__all__ = ["correlations", "fit", "mid_season", "power_law", "residuals"]

TRIM = 0.2  # the share of a series' effort left out at each end
_ROUNDING = 1e-9  # of that share, so that a week exactly on the edge is kept


def power_law(abundance: ArrayLike, q: ArrayLike) -> tuple[float, float]:
    """ln a and b of ``ln q = ln a - b ln N``, by least squares.

    Parameters
    ----------
    abundance
        N, in any unit, which changes ln a but not b.
    q
        The catchability at each N.

    Returns
    -------
    ln_a, b
        Two numbers.

    References
    ----------
    Schaaf (1975b).

    Examples
    --------
    >>> from catchq import density
    >>> ln_a, b = density.power_law([100, 400, 1600], [0.04, 0.02, 0.01])
    >>> round(b, 3)
    0.5
    """
    ln_n = np.log(check.series(abundance, "abundance", "point", positive=True))
    ln_q = np.log(check.series(q, "q", "point", len(ln_n), positive=True))
    if len(ln_n) < 3 or np.ptp(ln_n) == 0:
        raise NotEstimable("too little data: the fit needs three weeks that differ in abundance")
    line = stats.linregress(ln_n, ln_q)
    return float(line.intercept), float(-line.slope)


def mid_season(weekly: pd.DataFrame, window: Any = None) -> pd.Series:
    """Which rows count as mid-season.

    By default, the weeks that hold the middle 60% of the effort of their season and age. The
    rule never looks at q.

    Parameters
    ----------
    weekly
        The table of `catchq.weekly.weekly_catchability`.
    window
        The mid-season weeks: ``[first week, last week]``, or a mapping of such pairs by age. By
        default, those that hold the middle 60% of the effort.

    Returns
    -------
    pandas.Series
        True or False for each row of `weekly`.
    """
    keys = ["season", "age", time_column(weekly, needs_week=window is not None)]
    weekly = calendar.with_steps(check.table_with(weekly, "effort", keys=keys, made_by=MAKER))
    effort = weekly.sort_values("step").groupby(["season", "age"])["effort"]
    inside = effort.transform(lambda series: middle(series.to_numpy()))
    inside = inside.astype(bool).reindex(weekly.index)
    if window is None:
        return inside
    ages = weekly["age"].map(check.label)
    pairs = window if isinstance(window, Mapping) else dict.fromkeys(ages, window)
    position = calendar.position(weekly)  # the week's number, counted on past New Year
    for age, pair in pairs.items():
        if check.label(age) not in set(ages):
            raise InputError(f"window names age {age}, which is not in the data")
        ends = check.floats(pair, "window")
        if ends.shape != (2,):
            raise InputError(f"window must be [first week, last week], not {pair!r}")
        first, last = _as_positions(ends, weekly["week"], position)
        rows = ages == check.label(age)
        inside[rows] = position[rows].between(first, last)
    if not inside.any():
        raise InputError(f"window {window!r} holds no week of the season")
    return inside


def _as_positions(ends: Floats, week: pd.Series, position: pd.Series) -> Floats:
    """The `ends` of a window, counted on past New Year as the table's weeks are in `position`.

    In a season from week 40 to week 10, the window [45, 5] becomes [45, 57].
    """
    weeks_a_year = (position - week).max()
    if not weeks_a_year:  # no season crosses New Year
        return ends
    opening_week = position.min()
    # A week lies after New Year if its number is below the middle of the closed season.
    mid_closure = (opening_week + position.max() - weeks_a_year) / 2
    return np.where(ends < mid_closure, ends + weeks_a_year, ends)


def middle(effort: Floats) -> np.ndarray:
    """The default mid-season rule, on arrays [..., week].

    A week is kept if, halfway through it, between 20% and 80% of the effort has been spent.
    """
    spent = (effort.cumsum(-1) - effort / 2) / effort.sum(-1, keepdims=True)
    return np.abs(spent - 0.5) <= 0.5 - TRIM + _ROUNDING


def fit(weekly: pd.DataFrame, window: Any = None, by_season: bool = False) -> pd.DataFrame:
    """ln a and b from the mid-season weeks: one pair an age, or one an age and season.

    N is the abundance at the start of the week.

    Parameters
    ----------
    weekly
        The table of `catchq.weekly.weekly_catchability`.
    window
        The mid-season weeks: ``[first week, last week]``, or a mapping of such pairs by age. By
        default, those that hold the middle 60% of the effort.
    by_season
        Fit each season apart.

    Returns
    -------
    pandas.DataFrame
        A row a fit.

        - ``age``: the age fitted.
        - ``season``: the season fitted, only with `by_season`.
        - ``weeks``: the number of mid-season weeks with a q.
        - ``ln_a``, ``b``: the intercept and the exponent. A b above 0 means that q rises as N
          falls.
        - ``note``: why there is no fit, if there is none.

    References
    ----------
    Atran's thesis; Schaaf (1975b).

    Examples
    --------
    >>> from catchq import density, simulate, weekly
    >>> landings, annual_f = simulate.weekly_fishery()  # simulated
    >>> table = weekly.weekly_catchability(landings.query("age == 2"), 0.0087, annual_f, "annual_f")
    >>> density.fit(table)["b"].round(2).tolist()  # the truth is 0
    [0.06]
    """
    keys = ["age", "season"] if by_season else ["age"]
    time = time_column(weekly, needs_week=window is not None)
    needed = ("season", "age", time, "effort", "abundance", "q")
    weekly = check.table_with(weekly, *needed, made_by=MAKER).reset_index(drop=True)
    table = weekly.assign(used=mid_season(weekly, window) & weekly["q"].notna())
    rows = []
    for labels, group in _by_age(table).groupby(keys, sort=False):
        used = group[group["used"]]
        try:
            ln_a, b = power_law(used["abundance"], used["q"])
            rows.append((*labels, len(used), ln_a, b, ""))
        except NotEstimable as error:
            rows.append((*labels, len(used), np.nan, np.nan, str(error)))
    return pd.DataFrame(rows, columns=[*keys, "weeks", "ln_a", "b", "note"])


def residuals(weekly: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """The q that the fitted power law predicts in each week, and the residual from it.

    The prediction is made in logs, so it holds where a itself would overflow. The columns that
    say how `weekly` was made stay the last.

    Parameters
    ----------
    weekly
        The table of `catchq.weekly.weekly_catchability`.
    fits
        The table of `fit`.

    Returns
    -------
    pandas.DataFrame
        The rows of `weekly`, with whichever columns it has and two more.

        - ``season``, ``age``, ``week``, ``step``: the row's labels, and the weeks since its
          season's first row.
        - ``catch``, ``effort``, ``abundance``, ``fishing_mortality``, ``q``: the week's data and
          estimates, as in `weekly`.
        - ``predicted_q``: a N^-b, at the week's opening abundance, in the unit of q.
        - ``residual``: q less that prediction.
        - ``paper_rule``, ``own_f``, ``borrowed_sd``, ``annual_f_sd``: how `weekly` was made, as
          `catchq.weekly.weekly_catchability` explains.
    """
    keys = [key for key in ("age", "season") if key in check.columns_of(fits)] or ["age"]
    fits = check.table_with(fits, *keys, "ln_a", "b", made_by="density.fit")
    weekly = check.table_with(weekly, *keys, "abundance", "q", made_by=MAKER)
    line = weekly[keys].merge(fits, how="left", on=keys).set_axis(weekly.index)
    with np.errstate(over="ignore"):
        predicted = np.exp(line["ln_a"] - line["b"] * np.log(weekly["abundance"]))
    table = weekly.assign(predicted_q=predicted, residual=weekly["q"] - predicted)
    marks = [name for name in MARKS if name in table]
    return table[[*table.columns.drop(marks), *marks]]


def correlations(weekly: pd.DataFrame) -> pd.DataFrame:
    """The correlation of ln q with ln N for each age, with all seasons and weeks pooled.

    Parameters
    ----------
    weekly
        The table of `catchq.weekly.weekly_catchability`.

    Returns
    -------
    pandas.DataFrame
        A row an age.

        - ``age``: its label.
        - ``correlation``: Pearson's.
        - ``points``: the number of weeks with a q.
        - ``note``: why there is no correlation, if there is none.

    References
    ----------
    Atran's thesis.

    Examples
    --------
    >>> from catchq import density, simulate, weekly
    >>> landings, annual_f = simulate.weekly_fishery()  # simulated
    >>> table = weekly.weekly_catchability(landings.query("age == 2"), 0.0087, annual_f, "annual_f")
    >>> density.correlations(table)["correlation"].round(1).tolist()
    [0.0]
    """
    weekly = check.table_with(weekly, "age", "abundance", "q", made_by=MAKER)
    rows = []
    for age, group in _by_age(weekly).groupby("age", sort=False):
        logs = np.log(group[["q", "abundance"]].dropna())
        both_vary = len(logs) > 1 and logs.nunique().min() > 1
        if both_vary:
            rows.append((age, logs["q"].corr(logs["abundance"]), len(logs), ""))
        else:
            rows.append((age, np.nan, len(logs), "too little data"))
    return pd.DataFrame(rows, columns=["age", "correlation", "points", "note"])


def _by_age(table: pd.DataFrame) -> pd.DataFrame:
    """The table in order of age, with age 2 before age 10 even where the labels are text."""
    return table.set_index("age").loc[check.in_order(table["age"])].reset_index()
