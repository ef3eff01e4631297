"""Every estimator that suits the data, for every group, in one table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc
from tqdm import tqdm

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.depletion import _common as common
from catchq.depletion import _conditional, _dispersion, _passes, _regression
from catchq.depletion._common import ALPHA, LEAST_DF, Depletion, are_counts, checked
from catchq.errors import CatchqError, InputError, doubt, quietly

# The columns of `compare`'s tables. With `known_n0`, two more go between the main and the last.
NUMBERS = ["n0", "lower", "upper", "n0_se", "q", "p", "chi_square", "df", "fit_p"]
MAIN_COLUMNS = ["group", "method", *NUMBERS, "note"]
LAST_COLUMNS = ["q_lower", "q_upper", "p_lower", "p_upper", "first_pass_p"]
FITTED_COLUMNS = ["group", "method", "pass", "catch", "effort", "removed", "expected"]

# The methods that may be recommended, best first. "none" is the row of a group that has no fit.
PREFERENCE = ("schnute", "carle_strub", "maximum_likelihood", "leslie", "none")
MANY_GROUPS = 100  # from which a progress bar shows by default
POOLED_DF = 10  # from which a dispersion that is pooled over groups counts as known


def compare(
    passes: check.Table,
    *,
    counts: bool | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    known_n0: Any = None,
    progress: bool | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run the estimators that suit each group. One that fails gets its reason in ``note``.

    The likelihoods need a series without other removals, and the equal-pass methods need equal
    effort too. Likelihood intervals are widened for overdispersed counts. Groups of under five
    passes cannot show their own dispersion, so they share one if together they are overdispersed.
    One that strays far more than the rest is left out of that, and named in a warning.

    Parameters
    ----------
    passes
        In order of time: ``catch``, and optionally ``effort``, ``removals`` and ``group``.
    counts
        Whether the catches are counts of animals. By default, whole numbers are, unless their
        header gave a unit of weight.
    bootstrap, seed
        Replicates for a bootstrap of the likelihood, which gets a row of its own.
    known_n0
        The true stock, or a mapping by group. It adds ``error_percent`` and ``covers``.
    progress
        Whether to show a progress bar. By default it shows for a hundred groups or more.

    Returns
    -------
    estimates : pandas.DataFrame
        A row for each group and method. What a method lacks is blank.

        - ``group``: its label, or ``all``.
        - ``method``: the estimator's name, with ``_ricker`` for Ricker's modification. It is
          ``none`` for a group that suits no method.
        - ``n0``: the stock before the first pass, in the unit of the catch.
        - ``lower``, ``upper``: the 95% limits of ``n0``.
        - ``n0_se``: the standard error of ``n0``.
        - ``q``: per unit of effort, from the methods that take effort.
        - ``p``: the share that a pass takes, from the methods for equal passes.
        - ``chi_square``, ``df``, ``fit_p``: Pearson's statistic for the fit to counts, its degrees
          of freedom and its P.
        - ``error_percent``, ``covers``: the error of ``n0``, and whether its limits hold the true
          stock ("yes" or "no"); only with `known_n0`.
        - ``note``: any cautions, or why there is no estimate.
        - ``q_lower``, ``q_upper``, ``p_lower``, ``p_upper``: the 95% limits of q and of p.
        - ``first_pass_p``: in Schnute's row, the P of his test that the first pass is like the
          rest.
    fitted : pandas.DataFrame
        A row for each pass of each fit.

        - ``group``, ``method``: as in `estimates`.
        - ``pass``: its number, from 1.
        - ``catch``, ``effort``: as given. With no effort, each pass has 1.
        - ``removed``: the catch and other removals before the pass.
        - ``expected``: the fitted catch.

    References
    ----------
    Leslie and Davis (1939); DeLury (1947); Moran (1951); Zippin (1958); Carle and Strub (1978);
    Schnute (1983); Gould and Pollock (1997).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import depletion
    >>> estimates, _ = depletion.compare(pd.DataFrame({"catch": [77, 50, 37]}))
    >>> round(estimates.set_index("method")["n0"]["carle_strub"])
    233
    """
    passes = check.table_with(passes, "catch", made_by="io.read_passes")
    counts = common.stated_counts(passes, counts)
    if check.whole(bootstrap, "bootstrap"):
        check.whole(bootstrap, "bootstrap", _conditional.FEWEST_REPLICATES)
    groups, series = common.by_group(passes)
    dispersions = _dispersions(groups, series, counts)
    if progress is None:
        progress = len(groups) >= MANY_GROUPS
    bar = tqdm(groups, "Groups", disable=not progress)

    rows: list[dict[str, Any]] = []
    fitted: list[tuple[Any, ...]] = []
    for group, own_series, dispersion in zip(bar, series, dispersions, strict=True):
        own_rows, own_fitted = _fit_group(own_series, counts, dispersion, bootstrap, seed)
        rows += [{"group": group} | row for row in own_rows]
        fitted += [(group, *row) for row in own_fitted]

    estimates = pd.DataFrame(rows, columns=MAIN_COLUMNS + LAST_COLUMNS)
    estimates = estimates.astype(dict.fromkeys(NUMBERS + LAST_COLUMNS, float))
    if known_n0 is not None:
        estimates = _against(estimates[MAIN_COLUMNS], known_n0).join(estimates[LAST_COLUMNS])
    return estimates, pd.DataFrame(fitted, columns=FITTED_COLUMNS)


def _fit_group(
    series: Floats, counts: bool | None, dispersion: float | None, replicates: int, seed: int
) -> tuple[list[dict[str, Any]], list[tuple[Any, ...]]]:
    """One group's rows of the two tables of `compare`, without the group's name."""
    catch, effort, removals = series
    try:
        checked(catch, effort)
        check.series(removals, "removals", "pass")
    except CatchqError as error:
        return [{"method": "none", "note": str(error)}], []
    numbers = range(1, len(catch) + 1)
    removed_before = _regression.so_far(catch + removals)

    rows: list[dict[str, Any]] = []
    fitted: list[tuple[Any, ...]] = []
    for method, estimate in _suitable(catch, effort, removals, counts, dispersion).items():
        try:
            with quietly():
                fit = estimate()
        except CatchqError as error:
            rows.append({"method": method, "note": str(error)})
            continue
        row = {"method": method} | _summary(fit, counts)
        if method == "schnute":
            row["first_pass_p"] = common.first_pass_p(catch, counts)
        rows.append(row)
        by_pass = zip(numbers, catch, effort, removed_before, fit.expected, strict=True)
        fitted += [(method, *one_pass) for one_pass in by_pass]

        if replicates and method == "maximum_likelihood":
            bootstrap_row = {"method": "bootstrap", "n0": fit.n0, "note": ""}
            try:
                bootstrap_row["lower"], bootstrap_row["upper"] = _conditional.bootstrap(
                    catch, effort, replicates, seed, counts=counts, dispersion=dispersion
                )
            except CatchqError as error:
                bootstrap_row["note"] = str(error)
            rows.append(bootstrap_row)
    return rows, fitted


def _is_short(catch: Floats, effort: Floats, removals: Floats, counts: bool | None) -> bool:
    """Is it a sound series of counts, with too few passes to show its own dispersion?"""
    sound = (catch >= 0).all() and (effort > 0).all() and np.isfinite([catch, effort]).all()
    df = len(catch) - 2
    return bool(sound and not removals.any() and are_counts(catch, counts) and 0 <= df < LEAST_DF)


def _dispersions(
    groups: np.ndarray, series: list[Floats], counts: bool | None
) -> list[float | None]:
    """For each group, the dispersion that the short series show together, where they show one.

    A series that is set aside takes its own, so that it neither sets nor shares the others'.
    """
    short = np.flatnonzero(
        [_is_short(catch, effort, removals, counts) for catch, effort, removals in series]
    )
    catches_and_efforts = [(series[i][0], series[i][1]) for i in short]
    goodness = _dispersion.goodness_of_fit(catches_and_efforts)
    statistic, df = goodness.pooled()
    pooled = None
    if df >= POOLED_DF and chdtrc(df, statistic) < ALPHA:
        pooled = statistic / df
        doubt(
            [
                f"Taken together, the groups' catches vary {pooled:.3g} times as much as counts "
                "would. Their likelihood intervals are widened by that."
            ]
        )
    if goodness.lacks_fit.any():
        doubt([common.set_aside(groups[short[goodness.lacks_fit]])])
    dispersions: list[float | None] = [None] * len(series)
    for i, lacks_fit, own in zip(short, goodness.lacks_fit, goodness.own, strict=True):
        dispersions[i] = float(own) if lacks_fit else pooled
    return dispersions


def _suitable(
    catch: Floats, effort: Floats, removals: Floats, counts: bool | None, dispersion: float | None
) -> dict[str, Callable[[], Depletion]]:
    """The estimators whose assumptions this series meets, by name, each ready to be called."""
    methods: dict[str, Callable[[], Depletion]] = {}
    for line in (_regression.leslie, _regression.delury):
        methods[line.__name__] = partial(line, catch, effort, removals=removals)
        methods[f"{line.__name__}_ricker"] = partial(
            line, catch, effort, ricker=True, removals=removals
        )
    if removals.any():
        return methods
    methods["maximum_likelihood"] = partial(
        _conditional.maximum_likelihood, catch, effort, counts=counts, dispersion=dispersion
    )
    if np.ptp(effort) == 0:
        for method in (_passes.zippin, _passes.carle_strub, _passes.moran, _passes.schnute):
            methods[method.__name__] = partial(
                method, catch, counts=counts, widen=True, dispersion=dispersion
            )
    return methods


def _summary(fit: Depletion, counts: bool | None) -> dict[str, Any]:
    """A fit as a row of the table of estimates. Catches said to be weights get no test of fit."""
    row = {name: getattr(fit, name) for name in ("n0", "n0_se", "q", "p", "df")}
    if counts is not False:
        row |= {"chi_square": fit.chi_square, "fit_p": fit.fit_p_value}
    for name, limits in (("q", fit.q_interval), ("p", fit.p_interval)):
        row[f"{name}_lower"], row[f"{name}_upper"] = limits or (None, None)
    lower, upper = fit.n0_interval
    return row | {"lower": lower, "upper": upper, "note": " ".join(fit.flags)}


def _against(estimates: pd.DataFrame, known: Any) -> pd.DataFrame:
    """With each estimate's error, and whether its limits cover the stock that is `known`."""
    groups = estimates["group"].map(check.label)
    given = known if isinstance(known, Mapping) else dict.fromkeys(groups, known)
    truths = {check.label(k): check.number(v, "known_n0", positive=True) for k, v in given.items()}
    unknown = set(truths) - set(groups)
    if unknown:
        raise InputError(f"known_n0 names no group of the data: {check.listed(sorted(unknown))}")
    truth = groups.map(truths)
    covers = truth.between(estimates["lower"], estimates["upper"]).map({True: "yes", False: "no"})
    return estimates.assign(
        error_percent=100 * (estimates["n0"] / truth - 1),
        covers=covers.where(truth.notna() & estimates["lower"].notna(), ""),
    )


def recommended(estimates: pd.DataFrame) -> pd.DataFrame:
    """One row a group of `compare`: the estimate to quote, and the range of the others as a check.

    That is Carle and Strub's for counts with equal effort, the likelihood for other series, and
    Leslie's line where other gears removed animals too. Where Schnute's test shows that the first
    pass differs, it is his. The rule never looks at the size of an estimate.

    Parameters
    ----------
    estimates
        The first table of `compare`.

    Returns
    -------
    pandas.DataFrame
        A row a group.

        - ``group``: its label.
        - ``method``: the estimator chosen.
        - ``n0``: the stock before the first pass, in the unit of the catch.
        - ``lower``, ``upper``: the 95% limits of ``n0``.
        - ``q``: per unit of effort, from the methods that take effort.
        - ``p``: the share that a pass takes, from the methods for equal passes.
        - ``others_low``, ``others_high``: the least and greatest ``n0`` of the other methods.
        - ``error_percent``, ``covers``: the error of ``n0``, and whether its limits hold the true
          stock ("yes" or "no"); only with the ``known_n0`` of `compare`.
        - ``note``: any cautions, or why there is no estimate.
        - ``q_lower``, ``q_upper``, ``p_lower``, ``p_upper``: the 95% limits of q and of p.
        - ``first_pass_p``: the P of Schnute's test that the first pass is like the rest.
    """
    estimates = check.table_with(estimates, "group", "method", "n0", made_by="depletion.compare")
    chosen = _preferred(estimates)
    others = estimates.drop(chosen.index).groupby("group")["n0"]
    chosen = chosen.join(others.agg(others_low="min", others_high="max"), on="group")
    if "first_pass_p" in estimates:  # the test belongs to the group, whichever method is chosen
        p_by_group = estimates.groupby("group")["first_pass_p"].max()  # only one row has it
        chosen["first_pass_p"] = chosen["group"].map(p_by_group)
    names = ["group", "method", "n0", "lower", "upper", "q", "p", "others_low", "others_high"]
    names += ["error_percent", "covers", "note", *LAST_COLUMNS]
    return chosen.filter(names).reset_index(drop=True)


def _preferred(estimates: pd.DataFrame) -> pd.DataFrame:
    """Each group's row that comes first in `PREFERENCE`, of those that are eligible.

    Schnute's is eligible only if the first pass differs, and Carle and Strub's only if it has an
    estimate. The rest are eligible even if they failed, so that the group's row says why.
    """
    ranks = {method: rank for rank, method in enumerate(PREFERENCE)}
    ranked = estimates.assign(rank=estimates["method"].map(ranks)).dropna(subset="rank")
    first_pass_p = ranked.reindex(columns=["first_pass_p"])["first_pass_p"]  # NaN if it is absent
    first_differs = first_pass_p < ALPHA
    needless_schnute = (ranked["method"] == "schnute") & ~first_differs
    failed_carle_strub = (ranked["method"] == "carle_strub") & ranked["n0"].isna()
    eligible = ranked[~(needless_schnute | failed_carle_strub)]
    return eligible.sort_values("rank", kind="stable").drop_duplicates("group").sort_index()
