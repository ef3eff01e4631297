"""q and its relation to abundance for each age, from year classes that have been followed.

The relation is q = a N^-b, with N the abundance: b is 0 where q does not depend on N. The steps of
one year share their errors, so the limits take years, and not steps, as the replicates.

Where `follow` was given an error of M, it adds in quadrature to that scatter::

    distance to a 95% limit = sqrt(distance from the scatter^2 + (1.96 shift)^2)

The *shift* is the change in the estimate that one sd of M makes, and 1.96^2 is `CHI_SQUARE`.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from catchq import uncertainty
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import CHI_SQUARE, f_cutoff
from catchq.errors import NotEstimable

# `follow` gives these only where it tuned a terminal F, or had an error of M. Otherwise they are 0.
_ERROR_COLUMNS = ["terminal_error", "abundance_shift", "q_shift"]


def by_age(followed: pd.DataFrame, by_period: bool = False) -> pd.DataFrame:
    """q and its relation to abundance for each age, from the steps that are not ``assumed``.

    ``q`` is the geometric mean, and ``b`` is that of ``q = a N^-b``. Their 95% intervals come from
    the scatter between years, and from any error of M that `follow` was given. The pull of a tuned
    terminal F on b is taken out; any other error in abundance still pushes b toward 1.

    Parameters
    ----------
    followed
        The table of `follow` or `follow_weeks`.
    by_period
        Give a row for each period of each age.

    Returns
    -------
    pandas.DataFrame
        A row an age.

        - ``age``: in years.
        - ``period``: the step of the year, only with `by_period`.
        - ``steps``: the number of steps used.
        - ``assumed``: the number that have a q but were left out, since that q rests mostly on the
          terminal F.
        - ``q``: the geometric mean, per unit of effort.
        - ``b``: the exponent. Above 0, q rises as N falls.
        - ``lower``, ``upper``: the 95% limits of b.
        - ``note``: why there is no b, if there is none. Then q has no limits either.
        - ``q_lower``, ``q_upper``: the 95% limits of q.

    References
    ----------
    Ours, on the analysis of Gulland (1965).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import yearclass
    >>> table = pd.DataFrame(
    ...     {"year": [1, 1, 2, 2, 3, 3], "age": [1, 2] * 3, "catch": [90, 60, 80, 55, 95, 50]}
    ... )
    >>> followed = yearclass.follow(table.assign(effort=10), 0.2, terminal_f=1.0)
    >>> yearclass.by_age(followed)["q"].round(3).tolist()
    [0.061, nan]
    """
    keys = ["age", "period"] if by_period else ["age"]
    needed = ("year", "abundance", "q", "assumed")
    followed = check.table_with(followed, *needed, keys=keys, made_by="yearclass.follow")
    followed = followed.reindex(columns=followed.columns.union(_ERROR_COLUMNS), fill_value=0.0)
    rows = [
        dict(zip(keys, labels, strict=True)) | _estimates(steps)
        for labels, steps in followed.groupby(keys)
    ]
    names = ["steps", "assumed", "q", "b", "lower", "upper", "note", "q_lower", "q_upper"]
    return pd.DataFrame(rows, columns=[*keys, *names])


def _estimates(steps: pd.DataFrame) -> dict[str, float | str]:
    """The row of `by_age` for the steps of one age. Where b cannot be had, q has no limits."""
    used = steps[steps["q"].notna() & ~steps["assumed"]]
    row: dict[str, float | str] = {
        "steps": len(used),
        "assumed": int(steps["q"].count()) - len(used),
        "note": "",
    }
    ln_abundance, ln_q = np.log(used[["abundance", "q"]].to_numpy(float).T)
    terminal_error, abundance_shift, q_shift = used[_ERROR_COLUMNS].to_numpy(float).T
    year = used["year"]
    if len(used):
        row["q"] = np.exp(ln_q.mean())
    try:
        b, lower, upper = uncertainty.clustered_exponent(ln_abundance, ln_q, terminal_error, year)
        b_at_higher_m, _, _ = uncertainty.clustered_exponent(
            ln_abundance + abundance_shift, ln_q + q_shift, terminal_error, year
        )
    except NotEstimable:
        return row | {"note": "too little data"}

    b_shift = b_at_higher_m - b
    below, above = np.hypot([b - lower, upper - b], np.sqrt(CHI_SQUARE) * b_shift)
    q_factor = np.exp(_ln_q_half_width(ln_q, year, q_shift))
    return row | {
        "b": b,
        "lower": b - below,
        "upper": b + above,
        "q_lower": row["q"] / q_factor,
        "q_upper": row["q"] * q_factor,
    }


def _ln_q_half_width(ln_q: Floats, year: pd.Series, q_shift: Floats) -> float:
    """The distance from the mean of ln q to either of its 95% limits."""
    # With n steps in k years, the variance of the mean is clustered by year:
    #     variance = k / (k - 1) sum over years of d^2
    #     d = the year's sum of (ln q - mean) / n
    # It has k - 1 degrees of freedom, and `f_cutoff` is the square of Student's t for those.
    year_index, _ = pd.factorize(year)
    d = np.bincount(year_index, weights=ln_q - ln_q.mean()) / len(ln_q)
    k = len(d)
    from_scatter = f_cutoff(k - 1) * (d @ d) * k / (k - 1)
    from_m = CHI_SQUARE * q_shift.mean() ** 2
    return float(np.sqrt(from_scatter + from_m))
