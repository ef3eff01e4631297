"""Every estimator that suits the data, for every group, in one table."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from catchq import _checks as check
from catchq.depletion import _conditional, _passes, _regression
from catchq.depletion._common import Depletion, checked
from catchq.errors import CatchqError, InputError, quietly

COLUMNS = ["group", "method", "n0", "lower", "upper", "n0_se", "q", "p", "chi_square", "df"]


def compare(
    passes: pd.DataFrame,
    *,
    counts: bool | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    known_n0: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run the estimators that suit each group. One that fails gets its reason in ``note``.

    The likelihoods need a series without other removals, and the equal-pass methods need equal
    effort too. Every likelihood interval here is widened for overdispersion.

    Parameters
    ----------
    passes
        In order of time: ``catch``, and optionally ``effort``, ``removals`` and ``group``.
    counts
        Whether the catches are counts of animals. By default, whole numbers are.
    bootstrap, seed
        Replicates for a bootstrap of the likelihood, which gets a row of its own.
    known_n0
        The true stock, or a mapping by group. It adds ``error_percent`` and ``covers``.

    Returns
    -------
    estimates, fitted
        One row for each group and method; and one for each pass too, with its expected catch.
    """
    check.has_columns(passes, "catch")
    check.choice(counts, "counts", (None, True, False))
    if check.whole(bootstrap, "bootstrap"):
        check.whole(bootstrap, "bootstrap", 40)
    defaults = {"group": "all", "effort": 1.0, "removals": 0.0}
    table = passes.assign(**{name: v for name, v in defaults.items() if name not in passes})
    rows, fitted = [], []
    for group, series in table.groupby("group", sort=False, dropna=False):
        try:
            catch, effort = checked(series["catch"], series["effort"])
            removals = check.series(series["removals"], "removals", "pass")
        except CatchqError as error:
            rows.append({"group": group, "method": "none", "note": str(error)})
            continue
        for method, estimate in _suitable(catch, effort, removals, counts).items():
            row = {"group": group, "method": method}
            try:
                with quietly():
                    fit = estimate()
            except CatchqError as error:
                rows.append(row | {"note": str(error)})
                continue
            rows.append(row | _summary(fit, counts))
            by_pass = {"pass": np.arange(len(catch)) + 1, "catch": catch, "effort": effort}
            before = _regression.so_far(catch + removals)
            fitted.append(
                pd.DataFrame(row | by_pass | {"removed": before, "expected": fit.expected})
            )
            if bootstrap and method == "maximum_likelihood":
                row = {"group": group, "method": "bootstrap", "n0": fit.n0}
                try:
                    limits = _conditional.bootstrap(catch, effort, bootstrap, seed, counts=counts)
                    rows.append(row | {"lower": limits[0], "upper": limits[1], "note": ""})
                except CatchqError as error:
                    rows.append(row | {"note": str(error)})
    estimates = pd.DataFrame(rows, columns=[*COLUMNS, "fit_p", "note"])
    estimates = estimates.astype(dict.fromkeys([*COLUMNS[2:], "fit_p"], float))
    if known_n0 is not None:
        estimates = _against(estimates, known_n0)
    return estimates, pd.concat(fitted, ignore_index=True) if fitted else pd.DataFrame()


def _suitable(
    catch: np.ndarray, effort: np.ndarray, removals: np.ndarray, counts: bool | None
) -> dict[str, Callable[[], Depletion]]:
    methods: dict[str, Callable[[], Depletion]] = {}
    for line in (_regression.leslie, _regression.delury):
        methods[line.__name__] = partial(line, catch, effort, removals=removals)
        methods[f"{line.__name__}_ricker"] = partial(line, catch, effort, True, removals=removals)
    if removals.any():
        return methods
    likelihood = _conditional.maximum_likelihood
    methods[likelihood.__name__] = partial(likelihood, catch, effort, counts=counts)
    if np.ptp(effort) == 0:
        for method in (_passes.zippin, _passes.carle_strub, _passes.moran, _passes.schnute):
            methods[method.__name__] = partial(method, catch, counts=counts, widen=True)
    return methods


def _summary(fit: Depletion, counts: bool | None) -> dict[str, Any]:
    row = {name: getattr(fit, name) for name in ("n0", "n0_se", "q", "p", "df")}
    if counts is not False:
        row |= {"chi_square": fit.chi_square, "fit_p": fit.fit_p_value}
    lower, upper = fit.n0_interval
    return row | {"lower": lower, "upper": upper, "note": " ".join(fit.flags)}


def _against(estimates: pd.DataFrame, known: Any) -> pd.DataFrame:
    groups = estimates["group"].map(check.label)
    given = known if isinstance(known, Mapping) else dict.fromkeys(groups, known)
    truths = {check.label(k): check.number(v, "known_n0", positive=True) for k, v in given.items()}
    if strangers := set(truths) - set(groups):
        raise InputError(f"known_n0 names no group of the data: {check.listed(sorted(strangers))}")
    truth = groups.map(truths)
    covers = truth.between(estimates["lower"], estimates["upper"]).map({True: "yes", False: "no"})
    return estimates.assign(
        error_percent=100 * (estimates["n0"] / truth - 1),
        covers=covers.where(truth.notna() & estimates["lower"].notna(), ""),
    )
