"""The three links side by side, and the tests of two of them against the proportional one."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from catchq._core.checks import Reading
from catchq._core.likelihood import Interval
from catchq.errors import NotEstimable, quietly
from catchq.searching import _correlated, _fit, _series
from catchq.searching._fit import ProductionFit
from catchq.searching._ranges import ANY_R, ANY_START
from catchq.searching._search import SHAPE, Search

LINKS = ("proportional", "disc", "power")
COLUMNS = [
    "link",
    "r",
    "carrying_capacity",
    "msy",
    "msy_lower",
    "msy_upper",
    "effort_at_msy",
    "shape",
    "shape_lower",
    "shape_upper",
    "sigma",
    "negative_log_likelihood",
    "aic",
    "p",
    "on_bound",
    "note",
    "q",
    "q_lower",
    "q_upper",
    "status",
    "status_lower",
    "status_upper",
    "process_sd",
]
NO_PEAK = (
    "The likelihood has no clear peak, so the data alone give no estimate. These figures assume "
    "that r lies between {:g} and {:g}, and the first biomass between {:g} and {:g} of K. Give "
    "your own r_range and start_range."
).format(*ANY_R, *ANY_START)


def compare(
    catch: ArrayLike | Reading,
    effort: ArrayLike | None = None,
    year: ArrayLike | None = None,
    *,
    index: ArrayLike | None = None,
    intervals: bool = True,
    r_range: Interval | None = None,
    start_range: Interval | None = None,
) -> tuple[pd.DataFrame, dict[str, ProductionFit]]:
    """Fit all three links, and test the disc and the power law against the proportional one.

    ``p`` is that of a score test, which allows for autocorrelated
    errors. It is one-sided for handling time, and makes no use of the ranges. Where Schaefer's
    likelihood has no peak, `fit` refuses. Here wide ranges are taken, with a note.

    Parameters
    ----------
    catch
        By year, in order, in any unit; MSY is in that unit a year. What `catchq.io.read_years`
        returns can stand alone, for `catch`, `effort`, `index` and `year`.
    effort
        By year, in any unit. It may be NaN.
    year
        If given, it is checked for gaps.
    index
        In place of effort: catch per effort or a survey's index, as [year] or [year, series], with
        NaN where missing.
    intervals
        False skips the profiles, which take most of the time.
    r_range
        A 95% range for the growth rate r, per year, such as ``(0.2, 0.8)``.
    start_range
        A 95% range for the first biomass over K.

    Returns
    -------
    table : pandas.DataFrame
        A row a link. Limits are 95% limits.

        - ``link``: "proportional", "disc" or "power".
        - ``r``: the intrinsic growth rate, per year.
        - ``carrying_capacity``: K, in the unit of the catch.
        - ``msy``, ``msy_lower``, ``msy_upper``: the maximum sustainable yield a year, and its
          limits.
        - ``effort_at_msy``: the effort that takes it.
        - ``shape``, ``shape_lower``, ``shape_upper``: the disc link's handling time or the power
          link's beta, and its limits.
        - ``sigma``: the sd of ln catch per effort about the fit.
        - ``negative_log_likelihood``, ``aic``: with the errors taken as independent. Both are blank
          with ranges.
        - ``p``: the P of the test of this link against the proportional one.
        - ``on_bound``: the parameters that the search stopped at a bound.
        - ``note``: any cautions, or why there is no fit.
        - ``q``, ``q_lower``, ``q_upper``: catchability per unit of effort, and its limits. Under
          the power link, q is the coefficient alpha.
        - ``status``, ``status_lower``, ``status_upper``: the biomass at the start of the last year
          over that at MSY, and its limits.
        - ``process_sd``: the log sd of the stock's own yearly error. It is 0 without ranges.
    fits
        The `ProductionFit` of each link that has one, by the link's name.

    References
    ----------
    Condrey's paper; Schaefer (1954); Fox (1974); the test is ours.

    Examples
    --------
    >>> from catchq import searching, simulate
    >>> effort = [1, 2, 3, 4, 5, 5, 4, 3, 2, 1, 1, 1, 2, 2, 3]
    >>> years = simulate.production_series(searching.Fishery(), effort, noise=0.02)  # MSY is 25
    >>> table, fits = searching.compare(years["catch"], years["effort"], intervals=False)
    >>> round(fits["proportional"].msy)
    25
    """
    ranges = _fit.checked_ranges(r_range, start_range)
    catch, indices, flags = _series.checked(catch, effort, index, year)
    # Schaefer's model is the disc link with no handling time.
    no_shape = {SHAPE: 0.0}
    schaefer_model = Search(catch, indices, "disc", shape_is_free=False)
    schaefer = schaefer_model.search(no_shape)
    has_peak = schaefer.settled and schaefer_model.supplies(schaefer.x)
    if not (has_peak or any(ranges)):
        ranges, flags = (ANY_R, ANY_START), [*flags, NO_PEAK]
    has_ranges = any(ranges)

    rows, fits = [], {}
    for link in LINKS:
        has_shape = link != "proportional"
        try:
            if has_shape:
                model = Search(catch, indices, link, shape_is_free=True)
            else:
                model = schaefer_model
            with quietly():
                if has_ranges:
                    fit = _fit.within_ranges(catch, indices, link, ranges, flags)
                elif has_shape:
                    fit = _fit.at_minimum(model, indices, {}, model.search({}), flags, intervals)
                else:
                    fit = _fit.at_minimum(model, indices, no_shape, schaefer, flags, intervals)
        except NotEstimable as error:
            if not has_shape:  # then there is nothing with which to compare the others
                raise
            rows.append({"link": link, "note": str(error)})
            continue
        fits[link] = fit
        row = _row(fit) | {"link": link}
        if link == "disc" and fit.handling_time == 0 and not has_ranges:
            row["p"] = 1.0  # the best fit has no handling time, so nothing speaks for one
        elif has_shape:
            row["p"] = _correlated.shape_p(model, schaefer.x)
        rows.append(row)
    return pd.DataFrame(rows, columns=COLUMNS), fits


def _row(fit: ProductionFit) -> dict[str, Any]:
    """All of `COLUMNS` that a fit can fill by itself, which is all but ``p``."""
    row = {name: getattr(fit, name) for name in COLUMNS if hasattr(fit, name)}
    shape_by_link = {"disc": fit.handling_time, "power": fit.beta}
    row["shape"] = shape_by_link.get(fit.link, np.nan)
    intervals = {
        "msy": fit.msy_interval,
        "q": fit.q_interval,
        "status": fit.status_interval,
        "shape": fit.handling_time_interval or fit.beta_interval,
    }
    for name, limits in intervals.items():
        row[f"{name}_lower"], row[f"{name}_upper"] = limits or (np.nan, np.nan)
    row["aic"] = 2 * (fit.negative_log_likelihood + fit.parameters)
    return row | {"on_bound": ", ".join(fit.on_bound), "note": " ".join(fit.flags)}
