"""The checked catches and indices of a production fit."""

import numpy as np
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError, NotEstimable

FEWEST = 5  # years of an index among several: fewer could be fitted exactly, with a sigma of 0


def checked(
    catch: ArrayLike | check.Reading,
    effort: ArrayLike | None,
    index: ArrayLike | None,
    year: ArrayLike | None,
) -> tuple[Floats, Floats, list[str]]:
    """The catches, the indices as [year, series] with NaN where there is none, and any flags."""
    if check.is_reading(catch):
        if not (effort is None and index is None and year is None):
            raise InputError("a reading holds the effort, the index and the years; give it alone")
        table = check.table(catch)
        check.has_columns(table, "catch", "year")
        rates = table.filter(regex="^cpue")
        if rates.empty:
            return checked(table["catch"], table["effort"], None, table["year"])
        return checked(table["catch"], None, rates, table["year"])
    catch = check.series(check.floats(catch, "catch"), "catch", "year")
    years = check.series(
        np.arange(len(catch)) + 1 if year is None else year, "year", "row", len(catch)
    )
    if (gaps := np.flatnonzero(np.diff(years) != 1)).size:
        before, after = years[gaps[0] : gaps[0] + 2]
        raise InputError(
            f"there is a gap in the years: {after:g} follows {before:g}, and the model needs the "
            "catch of every year, once and in order"
        )
    if (effort is None) == (index is None):
        raise InputError("give either effort or index")
    if not catch.any():
        raise NotEstimable("nothing was caught, so the size of the stock cannot show")
    name, given = ("effort", effort) if index is None else ("index", index)
    values = check.floats(given, name)
    values = values if values.ndim == 2 and index is not None else values[..., None]
    known = [
        check.series(np.nan_to_num(own, posinf=np.inf), name, "year", len(catch))
        for own in values.T
    ]
    indices = np.column_stack(known)
    zero = (values == 0).any(-1)
    if index is None:
        if (idle := zero & (catch > 0)).any():
            raise InputError(
                f"year {years[idle][0]:g} has zero effort but a catch; if its effort is unknown, "
                "leave it blank"
            )
        zero = (catch == 0) & (indices[:, 0] > 0)
        indices = catch[:, None] / np.where(indices > 0, indices, np.inf)
    indices = np.where(indices > 0, indices, np.nan)
    counts = np.isfinite(indices).sum(0)
    if len(counts) > 1 and counts.min() < FEWEST:
        raise NotEstimable(
            f"index {counts.argmin() + 1} has {counts.min()} years, and needs {FEWEST}"
        )
    named = check.listed(f"{y:g}" for y in years[zero])
    flag = f"Catch per effort is zero in {named}. It has no logarithm, so it is taken as missing."
    return catch, indices, [flag] if zero.any() else []
