"""q and its relation to abundance for each age, from year classes that have been followed."""

import numpy as np
import pandas as pd

from catchq import uncertainty
from catchq._core.likelihood import CHI_SQUARE, f_cutoff
from catchq.errors import NotEstimable


def by_age(followed: pd.DataFrame, by_period: bool = False) -> pd.DataFrame:
    """q and its relation to abundance for each age, from the steps that are not ``assumed``.

    ``q`` is the geometric mean, and ``b`` is that of ``q = a N^-b``. Their 95% intervals come from
    the scatter between years, and from any error of M that `follow` was given. The pull of a tuned
    terminal F on b is taken out; any other error in abundance still pushes b toward 1.
    """
    keys = ["age", "period"] if by_period else ["age"]
    errors = ["terminal_error", "abundance_shift", "q_shift"]
    rows = []
    for labels, group in followed.reindex(
        columns=followed.columns.union(errors), fill_value=0.0
    ).groupby(keys):
        used = group[group["q"].notna() & ~group["assumed"]]
        row = dict(zip(keys, labels, strict=True)) | {"steps": len(used), "note": ""}
        row["assumed"] = int(group["q"].count()) - len(used)
        x, y = np.log(used[["abundance", "q"]].to_numpy(float).T)
        error, x_shift, y_shift = used[errors].to_numpy(float).T
        if len(used):
            row["q"] = np.exp(y.mean())
        try:
            b, lower, upper = uncertainty.clustered_exponent(x, y, error, used["year"])
            moved = (
                uncertainty.clustered_exponent(x + x_shift, y + y_shift, error, used["year"])[0] - b
            )
        except NotEstimable:
            rows.append(row | {"note": "too little data"})
            continue
        below, above = np.hypot([b - lower, upper - b], np.sqrt(CHI_SQUARE) * moved)
        by_year = np.bincount(pd.factorize(used["year"])[0], y - y.mean()) / len(y)
        k = len(by_year)
        reach = np.sqrt(
            f_cutoff(k - 1) * (by_year @ by_year) * k / (k - 1) + CHI_SQUARE * y_shift.mean() ** 2
        )
        row |= {"b": b, "lower": b - below, "upper": b + above}
        rows.append(
            row | {"q_lower": row["q"] / np.exp(reach), "q_upper": row["q"] * np.exp(reach)}
        )
    names = ["steps", "assumed", "q", "b", "lower", "upper", "note", "q_lower", "q_upper"]
    return pd.DataFrame(rows, columns=[*keys, *names])
