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
    """The catches, the indices as [year, series] with NaN where there is none, and any flags.

    The arguments are those of `fit`. Where effort is given, the one index is catch over effort.
    """
    if check.is_reading(catch):
        if not (effort is None and index is None and year is None):
            raise InputError("a reading holds the effort, the index and the years; give it alone")
        table = check.table(catch)
        cpue = table.filter(regex="^cpue")
        needed = ["year", "catch", "effort"] if cpue.empty else ["year", "catch"]
        check.has_columns(table, *needed, made_by="io.read_years")
        if cpue.empty:
            return checked(table["catch"], effort=table["effort"], index=None, year=table["year"])
        return checked(table["catch"], effort=None, index=cpue, year=table["year"])

    catch = check.series(check.floats(catch, "catch"), "catch", "year")
    years = _consecutive_years(year, len(catch))
    if (effort is None) == (index is None):
        raise InputError("give either effort or index")
    if not catch.any():
        raise NotEstimable("nothing was caught, so the size of the stock cannot show")
    if index is None:
        indices, is_zero = _from_effort(catch, check.floats(effort, "effort"), years)
    else:
        indices, is_zero = _from_index(check.floats(index, "index"), len(catch))
    indices = np.where(indices > 0, indices, np.nan)

    counts = np.isfinite(indices).sum(0)
    if len(counts) > 1 and counts.min() < FEWEST:
        raise NotEstimable(
            f"index {counts.argmin() + 1} has {counts.min()} years, and needs {FEWEST}"
        )
    if not is_zero.any():
        return catch, indices, []
    named = check.listed(f"{y:g}" for y in years[is_zero])
    flag = f"Catch per effort is zero in {named}. It has no logarithm, so it is taken as missing."
    return catch, indices, [flag]


def _consecutive_years(year: ArrayLike | None, count: int) -> Floats:
    """The years given, which must have no gap, or else 1 to `count`."""
    if year is None:
        year = np.arange(count) + 1
    years = check.series(year, "year", "row", count)
    gaps = np.flatnonzero(np.diff(years) != 1)
    if gaps.size:
        before, after = years[gaps[0] : gaps[0] + 2]
        raise InputError(
            f"there is a gap in the years: {after:g} follows {before:g}, and the model needs the "
            "catch of every year, once and in order"
        )
    return years


def _from_effort(catch: Floats, effort: Floats, years: Floats) -> tuple[Floats, np.ndarray]:
    """Catch per effort [year, 1], with 0 for none; and the years that fished but caught nothing."""
    known = _columns(effort[..., None], "effort", len(catch))
    idle = (effort == 0) & (catch > 0)
    if idle.any():
        raise InputError(
            f"year {years[idle][0]:g} has zero effort but a catch; if its effort is unknown, "
            "leave it blank"
        )
    cpue = catch[:, None] / np.where(known > 0, known, np.inf)
    return cpue, (catch == 0) & (known[:, 0] > 0)


def _from_index(index: Floats, count: int) -> tuple[Floats, np.ndarray]:
    """The indices [year, series], with 0 for none; and the years in which one was given as 0."""
    if index.ndim == 0:
        raise InputError("index must have a value for each year, not one number")
    if index.ndim != 2:
        index = index[..., None]
    return _columns(index, "index", count), (index == 0).any(-1)


def _columns(values: Floats, name: str, count: int) -> Floats:
    """`values` [year, series] with 0 in place of NaN, checked for length and for bad amounts."""
    filled = (np.nan_to_num(column, posinf=np.inf) for column in values.T)
    return np.column_stack([check.series(column, name, "year", count) for column in filled])
