"""Depletion of a stock that also dies naturally, and may gain recruits in pulses.

`open_stock` gives the model. It discounts the data for natural mortality, fits them in
`_open_likelihood`, looks for pulses in `_pulses` if asked, and turns the fit back into numbers of
fish. The symbols are those of `_open_likelihood`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from catchq._core import ar1
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.dated import in_seasons
from catchq._core.likelihood import CHI_SQUARE, Interval
from catchq._core.results import Result
from catchq.depletion import _pulses
from catchq.depletion._open_likelihood import Q1, Fit, Season
from catchq.errors import CatchqError, InputError, NotEstimable, doubt, quietly
from catchq.uncertainty import log_sd

Pulses = Iterable[int] | str
QUANTITIES = ("n0", "q", "total_f", "survivors")
MOST_SEASON_M = 20  # M summed over the season; exp(-20) leaves 2 fish in a billion
EXHAUSTING_F = 10  # a season's F above this leaves fewer than 1 fish in 20,000

OF_YEARS = (
    "The steps are years. Each year's recruits and growth replace the catch, and the depletion "
    "model takes that for a huge stock, so its stock and q mean nothing here. Notebook 4 fits "
    "annual series."
)

# The columns of the two tables of `open_seasons`.
SEASON_COLUMNS = [
    "season",
    "steps",
    *(f"{name}{end}" for name in QUANTITIES for end in ("", "_lower", "_upper")),
    *("pulses", "pulses_at", "recruits", "effort_exponent", "sigma", "correlation", "note"),
]
STEP_COLUMNS = [
    *("season", "step", "survey", "catch", "effort", "removals"),
    *("cpue", "expected_cpue", "abundance", "fishing_mortality", "q"),
]


@dataclass(frozen=True, repr=False)
class OpenStock(Result):
    """A season's estimates, with 95% limits. If catch rates do not fall, q is 0 and N0 infinite.

    Attributes
    ----------
    n0
        The stock at the start of the first step, in the unit of the catch.
    n0_interval
        The 95% limits of `n0`.
    q
        Catchability, per unit of effort.
    q_interval
        The 95% limits of `q`.
    total_f
        The season's fishing mortality, from other fleets too.
    total_f_interval
        The 95% limits of `total_f`.
    survivors
        The stock after the last step.
    survivors_interval
        The 95% limits of `survivors`.
    pulses
        The steps at which recruits join, counted from 1.
    recruits
        The size of each pulse.
    abundance
        The stock at the start of each step, with that step's recruits.
    fishing_mortality
        F in each step.
    expected_cpue
        The fitted catch per effort of each step. It is NaN where none was observed.
    effort_exponent
        The power of effort to which catch is proportional.
    sigma
        The log sd of catch per effort about the fit.
    correlation
        The correlation of those errors, from one step to the next.
    flags
        The warnings that the fit gave.
    """

    _ESTIMATES = ("q", "n0", "total_f", "survivors")
    _DETAILS = ("sigma", "correlation")

    n0: float
    n0_interval: Interval
    q: float
    q_interval: Interval
    total_f: float
    total_f_interval: Interval
    survivors: float
    survivors_interval: Interval
    pulses: tuple[int, ...]
    recruits: Floats
    abundance: Floats
    fishing_mortality: Floats
    expected_cpue: Floats
    effort_exponent: float
    sigma: float
    correlation: float
    flags: tuple[str, ...] = ()


def open_stock(
    catch: ArrayLike,
    effort: ArrayLike,
    natural_mortality: float,
    pulses: Iterable[int] | str = (),
    correlated: bool = True,
    *,
    removals: ArrayLike = 0.0,
    effort_exponent: float | None = 1.0,
    m_sd: float = 0.0,
) -> OpenStock:
    """Estimate q and the stock from one season's catch and effort, given M.

    With P the recruits that join at the start of a step, the stock follows
    ``N[t+1] = (N[t] + P[t]) exp(-M) - C[t] exp(-M/2)``, and catch per effort is
    ``q (N[t] + P[t]) exp(-M/2)`` with lognormal error (Rosenberg and others 1990; Roa-Ureta 2012).
    The limits are profiles.

    Parameters
    ----------
    catch, effort
        For every step of the season, in order and in any units. Steps are of equal length, so a
        closed one has a catch of 0. A catch with no effort, or NaN for it, only counts as removed.
    natural_mortality
        M for one step.
    pulses
        The steps at which recruits join, counted from 1. ``"auto"`` looks for them, and widens the
        limits to span the other sets of pulses that fit nearly as well. With none, a jump in
        catch rates gives a warning.
    correlated
        Whether errors may be autocorrelated, as a first-order autoregression fitted by
        restricted likelihood. False gives plain least squares in the logarithm.
    removals
        What other fleets took in each step.
    effort_exponent
        Catch goes as effort to this power. None estimates it.
    m_sd
        The sd of the error in ln M, which widens the limits: 0.3 is about 30%. By default M is
        taken as exact.

    Returns
    -------
    OpenStock
        ``n0``, the opening stock in the unit of the catch; ``q`` per unit of effort; the season's
        ``total_f``; each with a 95% interval.

    References
    ----------
    Rosenberg and others (1990); Roa-Ureta (2012); Zou and Donner (2008).

    Examples
    --------
    >>> from catchq import depletion
    >>> catch = [980, 910, 790, 740, 650, 610, 530, 500]
    >>> round(depletion.open_stock(catch, [10] * 8, natural_mortality=0.01).n0, -2)
    11500.0
    """
    m, m_sd = check.number(natural_mortality, "natural_mortality"), log_sd(m_sd, "m_sd")
    catch, effort, removed, flags = checked_steps(catch, effort, removals)
    most_m = MOST_SEASON_M / len(catch)
    if m > most_m:
        raise NotEstimable(
            f"an M of {m:g} a step would leave no fish after {len(catch)} steps; give M for one "
            "step, and each season apart"
        )
    time = np.flatnonzero((catch > 0) & (effort > 0))
    if not time.size:
        raise NotEstimable("no step has both a catch and an effort")
    if effort_exponent is not None:
        effort_exponent = check.number(effort_exponent, "effort_exponent", positive=True)
    elif np.ptp(effort[time]) == 0:
        raise NotEstimable("effort never changes, so its exponent cannot be estimated")

    # A fish alive at the start of step t stands for exp(M t) fish at the opening.
    def discount_with(m: float) -> Floats:
        return np.exp(m * np.arange(len(catch) + 1))

    def season_with(m: float) -> Season:
        # Catches are taken at mid-step, so they are discounted by a further exp(M/2).
        discount = discount_with(m)
        taken = np.r_[0, np.cumsum(removed * discount[:-1])] * np.exp(m / 2)
        ln_rate = np.log(catch[time] / effort[time] * discount[time]) + m / 2
        return Season(time, ln_rate, np.log(effort[time]), taken, effort_exponent, bool(correlated))

    season, discount = season_with(m), discount_with(m)
    if isinstance(pulses, str) and pulses == "auto":
        fit, *rivals = _pulses.search(season)
        asked = fit.pulses
    else:
        asked, rivals = _steps(pulses, len(catch)), []
        fit = Fit(season, asked)
        if not asked:
            flags += _ignored_pulses(season)
    fit, dropped = _without_empty_pulses(fit)

    limits = _spanning_limits([fit, *rivals], discount[-1])
    if m and m_sd:
        # Refit at the 95% limits of M, which are M exp(-1.96 sd) and M exp(1.96 sd).
        m_limits = np.minimum(m * np.exp(np.sqrt(CHI_SQUARE) * m_sd * np.array([-1, 1])), most_m)
        at_m_limits = [
            _values(Fit(season_with(other), fit.pulses), np.exp(other * len(catch)))
            for other in m_limits
        ]
        limits = _widened(limits, _values(fit, discount[-1]), np.array(at_m_limits))
    n0_interval, q_interval, total_f_interval, survivors_interval = limits

    q_recruits, q_before, q_after = _stock_by_step(fit)
    if fit.falls:
        q1, total_f = fit.value(Q1), fit.value(fit.all_segments)
        fishing_mortality = np.maximum(np.log(q_before / q_after), 0)
        per_q = 1 / fit.q
    else:
        q1, total_f = np.float64(0), 0.0
        fishing_mortality = np.zeros(len(catch))
        per_q = np.inf
    # Dividing by q and by the discount gives numbers of fish. A dropped pulse stays 0.
    recruits = [q_recruits[t] / discount[t] * per_q if q_recruits[t] else 0.0 for t in asked]
    expected = np.full(len(catch), np.nan)
    expected[time] = catch[time] / effort[time] * np.exp(fit.residual)
    return OpenStock(
        n0=float(q_before[0] * per_q),
        n0_interval=n0_interval,
        q=q1,
        q_interval=q_interval,
        total_f=total_f,
        total_f_interval=total_f_interval,
        survivors=float(q_after[-1] / discount[-1] * per_q),
        survivors_interval=survivors_interval,
        pulses=tuple(step + 1 for step in asked),
        recruits=np.array(recruits),
        abundance=q_before / discount[:-1] * per_q,
        fishing_mortality=fishing_mortality,
        expected_cpue=expected,
        effort_exponent=float(1 + fit.x[-1]),
        sigma=float(np.sqrt(fit.residual @ fit.residual / fit.df)),
        correlation=round(float(ar1.CORRELATIONS[fit.trial]), 2) + 0.0,  # -0.0 becomes 0.0
        flags=doubt(flags + dropped + _doubts(fit, n0_interval)),
    )


def _ignored_pulses(season: Season) -> list[str]:
    """A flag if the search finds pulses where the user gave none.

    A fit without pulses takes recruits for a slower fall, and so for a larger stock.
    """
    best, *_ = _pulses.search(season)
    steps = [step + 1 for step in best.pulses]
    if not steps:
        return []
    return [
        f"Catch rates jump at step {check.listed(steps)}, as if recruits joined. Ignoring that "
        "makes the stock too large; give pulses, or set it to 'auto'."
    ]


def checked_steps(
    catch: ArrayLike, effort: ArrayLike, removals: ArrayLike
) -> tuple[Floats, Floats, Floats, list[str]]:
    """Catch, effort and all removals by step, with 0 for NaN; and flags for incomplete steps."""

    def known(values: ArrayLike, name: str, size: int | None = None) -> Floats:
        values = check.floats(values, name)
        return check.series(np.where(np.isnan(values), 0.0, values), name, "step", size)

    blank = np.isnan(check.floats(catch, "catch"))
    catch = known(catch, "catch")
    effort = known(effort, "effort", len(catch))
    removals = known(removals, "removals", len(catch))
    if not catch.any():
        raise NotEstimable("nothing was caught")
    cases = {
        "The catch is missing at step {}, and was taken as none.": blank,
        "There is effort but no catch at step {}, which the fit leaves out.": (
            (catch == 0) & (effort > 0) & ~blank
        ),
        "The catch at step {} has no effort, so it only counts as removed.": (
            (catch > 0) & (effort == 0)
        ),
    }
    flags = [
        text.format(check.listed(np.flatnonzero(applies) + 1))
        for text, applies in cases.items()
        if applies.any()
    ]
    return catch, effort, catch + removals, flags


def _steps(pulses: Any, count: int) -> tuple[int, ...]:
    """The user's steps of pulses, counted from 1, as sorted steps counted from 0."""
    if isinstance(pulses, str):
        raise InputError(f"pulses must be a list of steps, or 'auto', not {pulses!r}")
    if pulses is None:
        return ()
    given = pulses if isinstance(pulses, Iterable) else [pulses]
    steps = sorted({check.whole(step, "the step of a pulse") for step in given})
    outside = [step for step in steps if not 2 <= step <= count]
    if outside:
        raise InputError(
            f"a pulse must be at a step from 2 to {count}, not {outside[0]}; steps count from 1, "
            "and what is there at the first is N0"
        )
    return tuple(step - 1 for step in steps)


def _without_empty_pulses(fit: Fit) -> tuple[Fit, list[str]]:
    """Refit without the most negative pulse until all are positive, and flag each one dropped."""
    flags = []
    while fit.pulses and fit.q_recruits.min() <= 0:
        empty = fit.pulses[fit.q_recruits.argmin()]
        flags.append(f"Catch rates show no recruits at step {empty + 1}, so that pulse is 0.")
        fit = Fit(fit.season, tuple(step for step in fit.pulses if step != empty))
    return fit, flags


def _stock_by_step(fit: Fit) -> tuple[Floats, Floats, Floats]:
    """The recruits, the stock before the catch and the stock after it, each as an array [step].

    All three are discounted and multiplied by q, so they stay finite as q goes to 0.
    """
    taken = fit.season.taken
    recruits = np.zeros(len(taken) - 1)
    recruits[list(fit.pulses)] = fit.q_recruits
    # q N[t] = e[0] + q (C[0] - the catch before t) + q (the recruits up to t)
    before = fit.q_escapement[0] + fit.q * (fit.segment_catch[0] - taken[:-1]) + recruits.cumsum()
    # Only rounding could take the stock below the least escapement.
    after = np.maximum(before - fit.q * np.diff(taken), fit.q_escapement.min())
    return recruits, before, after


def _spanning_limits(fits: list[Fit], final_discount: float) -> list[Interval]:
    """For each of the `QUANTITIES`, the lowest and the highest limit of any of these fits."""
    ends = np.array([_limits(fit, final_discount) for fit in fits])  # [fit, quantity, side]
    lower, upper = ends[..., 0].min(0), ends[..., 1].max(0)
    return list(zip(lower.tolist(), upper.tolist(), strict=True))


def _limits(fit: Fit, final_discount: float) -> list[Floats]:
    """The profile limits of the `QUANTITIES`. `final_discount` is exp(M t) at the season's end."""
    profile = cache(fit.limits)  # with no pulses, the three profiles of F are the same
    first_f = np.array(profile((0,)))
    q = np.array(profile(Q1))
    total_f = np.array(profile(fit.all_segments))
    last_f = np.array(profile(fit.all_segments[-1:]))
    # N0 = C[0] / (1 - exp(-F[0]))        discounted survivors = C[last] / (exp(F[last]) - 1)
    with np.errstate(divide="ignore"):
        n0 = fit.segment_catch[0] / -np.expm1(-first_f)
        survivors = fit.segment_catch[-1] / np.expm1(last_f) / final_discount
    # The upper limit of F gives the lower limit of a stock.
    return [n0[::-1], q, total_f, survivors[::-1]]


def _values(fit: Fit, final_discount: float) -> Floats:
    """The `QUANTITIES`, with the two stocks as reciprocals, in which an error of M is linear."""
    if not fit.falls:
        return np.zeros(len(QUANTITIES))
    n0 = fit.q_escapement[0] / fit.q + fit.segment_catch[0]
    survivors = fit.q_escapement[-1] / fit.q / final_discount
    return np.array([1 / n0, fit.value(Q1), fit.value(fit.all_segments), 1 / survivors])


def _widened(limits: list[Interval], values: Floats, at_m_limits: Floats) -> list[Interval]:
    """Limits that allow for the error in M.

    `values` [quantity] are the `_values` at M, and `at_m_limits` [side, quantity] are those at its
    two limits. On each side, the distance to the profile's limit and the shift that M makes are
    independent errors, so they add in squares (Zou and Donner 2008).
    """
    widened = []
    for name, ends, value, shifted in zip(QUANTITIES, limits, values, at_m_limits.T, strict=True):
        is_stock = name in ("n0", "survivors")  # these are widened as reciprocals
        shift_down = min(shifted.min() - value, 0)
        shift_up = max(shifted.max() - value, 0)
        with np.errstate(divide="ignore"):
            lower, upper = 1 / np.array(ends[::-1]) if is_stock else ends
            lower = max(value - np.hypot(value - lower, shift_down), 0.0)
            upper = value + np.hypot(upper - value, shift_up)
            if is_stock:
                lower, upper = 1 / np.array([upper, lower])
        widened.append((float(lower), float(upper)))
    return widened


def _doubts(fit: Fit, n0: Interval) -> list[str]:
    """A flag for too little depletion to size the stock, or for too much to believe."""
    if not fit.falls:
        return [
            "Catch rates do not fall faster than M alone would make them, so the data give only a "
            "lower limit to the stock, and an upper limit to q. Recruits or a rising q would hide "
            "a fall, and make that limit of q too low and that of the stock too high."
        ]
    if fit.x[0] > EXHAUSTING_F:
        return ["The fit leaves next to no survivors. Fish may have left, or q may have fallen."]
    if n0[1] == np.inf:
        return ["The data put no upper limit on the stock."]
    return []


def open_seasons(
    steps: check.Table,
    natural_mortality: float,
    pulses: Pulses | Mapping[Any, Pulses] = (),
    **options: Any,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`open_stock` on each season of a table. One that fails gets its reason in ``note``.

    Parameters
    ----------
    steps
        As from `catchq.io.read_surveys`: ``catch`` and ``effort`` in order of time; optionally
        ``season``, ``removals``, and ``step``, a count of time. A step with no row is closed.
        Where the reader found dates and no seasons, each year's fishing is a season.
    natural_mortality
        M for one step, or for one unit of the table's ``duration``, which must not vary.
    pulses
        As for `open_stock`, or a mapping of that by season.
    options
        Its other arguments, such as ``m_sd``.

    Returns
    -------
    seasons : pandas.DataFrame
        A row a season.

        - ``season``: its label, or ``all``.
        - ``steps``: the number of steps, closed ones included.
        - ``n0``, ``n0_lower``, ``n0_upper``: the stock at the start of the first step, in the unit
          of the catch, and its 95% limits.
        - ``q``, ``q_lower``, ``q_upper``: catchability per unit of effort, and its 95% limits.
        - ``total_f``, ``total_f_lower``, ``total_f_upper``: the season's F, from other fleets too,
          and its 95% limits.
        - ``survivors``, ``survivors_lower``, ``survivors_upper``: the stock after the last step,
          and its 95% limits.
        - ``pulses``: the steps at which recruits join, counted from 1, as text.
        - ``pulses_at``: the ``survey`` labels of those steps.
        - ``recruits``: the sum of all the pulses, in the unit of the catch.
        - ``effort_exponent``: the power of effort to which catch is proportional.
        - ``sigma``: the log sd of catch per effort about the fit.
        - ``correlation``: of those errors, from one step to the next.
        - ``note``: any cautions, or why there is no fit.
    fitted : pandas.DataFrame
        A row for every step of each season that has a fit.

        - ``season``, ``survey``: the row's labels. A closed step has no ``survey``.
        - ``step``: its number in the season, from 1.
        - ``catch``, ``effort``, ``removals``: as given, or 0 in a closed step.
        - ``cpue``, ``expected_cpue``: catch per effort, observed and fitted.
        - ``abundance``: the stock at the start of the step, with that step's recruits.
        - ``fishing_mortality``: the step's F, from other fleets too.
        - ``q``: the q that the step's own catch per effort implies.

    References
    ----------
    Rosenberg and others (1990); Roa-Ureta (2012).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import depletion
    >>> catch = [980, 910, 790, 740, 650, 610, 530, 500]
    >>> seasons, _ = depletion.open_seasons(pd.DataFrame({"catch": catch, "effort": 10}), 0.01)
    >>> seasons["n0"].round(-2).tolist()
    [11500.0]
    """
    steps, _ = in_seasons(check.table_with(steps, "catch", "effort", made_by="io.read_surveys"))
    m = check.number(natural_mortality, "natural_mortality")
    table = steps.assign(season=steps.get("season", "all"), removals=steps.get("removals", 0.0))
    own_pulses = _pulses_by_season(pulses, table["season"]) if isinstance(pulses, Mapping) else None

    seasons, fitted = [], []
    for season, given_rows in table.groupby("season", sort=False, dropna=False):
        row = {"season": season, "steps": len(given_rows)}
        try:
            rows, step_length = every_step(given_rows)
            row["steps"] = len(rows)
            asked = pulses if own_pulses is None else own_pulses.get(check.label(season), ())
            with quietly():
                fit = open_stock(
                    rows["catch"],
                    rows["effort"],
                    m * step_length,
                    asked,
                    removals=rows["removals"],
                    **options,
                )
        except CatchqError as error:
            seasons.append(row | {"note": f"No fit: {error}."})
            continue
        if steps.attrs.get("annual"):  # as the reader marks a series of years
            fit = replace(fit, flags=(*doubt([OF_YEARS]), *fit.flags))
        seasons.append(row | _season_row(fit, rows["survey"]))
        fitted.append(_with_fit(rows.assign(season=season), fit))
    by_step = pd.concat(fitted, ignore_index=True) if fitted else pd.DataFrame()
    return pd.DataFrame(seasons, columns=SEASON_COLUMNS), by_step.reindex(columns=STEP_COLUMNS)


def _pulses_by_season(pulses: Mapping[Any, Pulses], seasons: pd.Series) -> dict[str, Pulses]:
    """`pulses` keyed by the seasons' labels. A key that is no season's is an error."""
    labelled = {check.label(season): steps for season, steps in pulses.items()}
    unknown = set(labelled) - set(seasons.map(check.label))
    if unknown:
        raise InputError(f"pulses names no season of the data: {check.listed(sorted(unknown))}")
    return labelled


def _season_row(fit: OpenStock, surveys: pd.Series) -> dict[str, Any]:
    """A fit as a row of the table of seasons. `surveys` holds the label of each step."""
    row: dict[str, Any] = {}
    for name in QUANTITIES:
        row[name] = getattr(fit, name)
        row[f"{name}_lower"], row[f"{name}_upper"] = getattr(fit, f"{name}_interval")
    steps_with_recruits = np.array(fit.pulses, int)[fit.recruits > 0]
    return row | {
        "pulses": " ".join(map(str, steps_with_recruits)),
        "pulses_at": " ".join(surveys.iloc[steps_with_recruits - 1].map(check.label)),
        "recruits": fit.recruits.sum(),
        "effort_exponent": fit.effort_exponent,
        "sigma": fit.sigma,
        "correlation": fit.correlation,
        "note": " ".join(fit.flags),
    }


def _with_fit(steps: pd.DataFrame, fit: OpenStock) -> pd.DataFrame:
    """A season's steps beside their fitted values. ``q`` is what each step's catch rate implies."""
    cpue = (steps["catch"] / steps["effort"]).where(np.isfinite(fit.expected_cpue))
    return steps.assign(
        cpue=cpue,
        expected_cpue=fit.expected_cpue,
        abundance=fit.abundance,
        fishing_mortality=fit.fishing_mortality,
        q=fit.q * cpue / fit.expected_cpue,
    )


def every_step(rows: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """A row for each step from the first to the last, and the length of a step.

    Steps are renumbered from 1, and a missing one is closed. So rows at steps 7, 8 and 10 become
    steps 1 to 4, with no catch or effort at step 3.
    """
    lengths = np.unique(rows.get("duration", 1.0))
    step = check.series(rows.get("step", np.arange(len(rows))), "step", "row")
    if len(lengths) > 1 or (np.diff(step) < 1).any() or (step % 1).any():
        raise NotEstimable("the steps must be of equal length, and in order")
    number = pd.Index((step - step[0] + 1).astype(int))
    amounts = rows[["catch", "effort", "removals"]].set_axis(number)
    every = amounts.reindex(range(1, number[-1] + 1), fill_value=0.0)
    every["survey"] = pd.Series(list(rows.get("survey", number)), number, dtype=object)
    return every.fillna({"survey": ""}).reset_index(names="step"), float(lengths[0])
