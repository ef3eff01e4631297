"""Every estimator that suits the data, for every group, in one table."""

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
from catchq.depletion._common import LEAST_DF, Depletion, are_counts, checked
from catchq.errors import CatchqError, InputError, doubt, quietly

COLUMNS = ["group", "method", "n0", "lower", "upper", "n0_se", "q", "p", "chi_square", "df"]
LIMITS = ["q_lower", "q_upper", "p_lower", "p_upper"]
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
        Whether the catches are counts of animals. By default, whole numbers are.
    bootstrap, seed
        Replicates for a bootstrap of the likelihood, which gets a row of its own.
    known_n0
        The true stock, or a mapping by group. It adds ``error_percent`` and ``covers``.
    progress
        Whether to show a progress bar. By default it shows for a hundred groups or more.

    Returns
    -------
    estimates, fitted
        One row for each group and method; and one for each pass too, with its expected catch.
        Schnute's row has ``first_pass_p``, the P of his test that the first pass is like the rest.
    """
    passes = check.table(passes)
    check.has_columns(passes, "catch")
    check.choice(counts, "counts", (None, True, False))
    if check.whole(bootstrap, "bootstrap"):
        check.whole(bootstrap, "bootstrap", 40)
    groups, series = common.by_group(passes)
    dispersions = _dispersions(groups, series, counts)
    rows: list[dict[str, Any]] = []
    fitted: list[tuple[Any, ...]] = []
    bar = tqdm(groups, "Groups", disable=not (len(groups) >= 100 if progress is None else progress))
    for group, (catch, effort, removals), dispersion in zip(bar, series, dispersions, strict=True):
        try:
            checked(catch, effort)
            check.series(removals, "removals", "pass")
        except CatchqError as error:
            rows.append({"group": group, "method": "none", "note": str(error)})
            continue
        by_pass = (range(1, len(catch) + 1), catch, effort, _regression.so_far(catch + removals))
        for method, estimate in _suitable(catch, effort, removals, counts, dispersion).items():
            row = {"group": group, "method": method}
            try:
                with quietly():
                    fit = estimate()
                rows.append(row | _summary(fit, counts))
                if method == "schnute":
                    rows[-1]["first_pass_p"] = common.first_pass_p(catch, counts)
                fitted += [
                    (group, method, *own) for own in zip(*by_pass, fit.expected, strict=True)
                ]
                if bootstrap and method == "maximum_likelihood":
                    row |= {"method": "bootstrap", "n0": fit.n0}
                    limits = _conditional.bootstrap(
                        catch, effort, bootstrap, seed, counts=counts, dispersion=dispersion
                    )
                    rows.append(row | {"lower": limits[0], "upper": limits[1], "note": ""})
            except CatchqError as error:
                rows.append(row | {"note": str(error)})
    estimates = pd.DataFrame(rows, columns=[*COLUMNS, "fit_p", "note", *LIMITS, "first_pass_p"])
    estimates = estimates.astype(
        dict.fromkeys([*COLUMNS[2:], "fit_p", *LIMITS, "first_pass_p"], float)
    )
    if known_n0 is not None:  # its columns keep the place that they had before the last ones came
        later = [*LIMITS, "first_pass_p"]
        estimates = _against(estimates.drop(columns=later), known_n0).join(estimates[later])
    names = ["group", "method", "pass", "catch", "effort", "removed", "expected"]
    return estimates, pd.DataFrame(fitted, columns=names)


def _is_short(catch: Floats, effort: Floats, removals: Floats, counts: bool | None) -> bool:
    """Is it a sound series of counts, with too few passes to show its own dispersion?"""
    sound = (catch >= 0).all() and (effort > 0).all() and np.isfinite([catch, effort]).all()
    return bool(
        sound and not removals.any() and are_counts(catch, counts) and 1 < len(catch) < LEAST_DF + 2
    )


def _dispersions(
    groups: np.ndarray, series: list[Floats], counts: bool | None
) -> list[float | None]:
    """For each group, the dispersion that the short series show together, where they show one.

    A series that is set aside takes its own, so that it neither sets nor shares the others'.
    """
    short = np.flatnonzero([_is_short(c, f, others, counts) for c, f, others in series])
    found = _dispersion.misfits([(series[i][0], series[i][1]) for i in short])
    statistic, df = found.pooled()
    pooled = None
    if df >= POOLED_DF and chdtrc(df, statistic) < 0.05:
        pooled = statistic / df
        doubt(
            [
                f"Taken together, the groups' catches vary {pooled:.3g} times as much as counts "
                "would. Their likelihood intervals are widened by that."
            ]
        )
    if found.odd.any():
        doubt([common.set_aside(groups[short[found.odd]])])
    dispersions: list[float | None] = [None] * len(series)
    for i, odd, own in zip(short, found.odd, found.own, strict=True):
        dispersions[i] = float(own) if odd else pooled
    return dispersions


def _suitable(
    catch: Floats, effort: Floats, removals: Floats, counts: bool | None, dispersion: float | None
) -> dict[str, Callable[[], Depletion]]:
    methods: dict[str, Callable[[], Depletion]] = {}
    for line in (_regression.leslie, _regression.delury):
        methods[line.__name__] = partial(line, catch, effort, removals=removals)
        methods[f"{line.__name__}_ricker"] = partial(line, catch, effort, True, removals=removals)
    if removals.any():
        return methods
    likelihood = _conditional.maximum_likelihood
    methods[likelihood.__name__] = partial(
        likelihood, catch, effort, counts=counts, dispersion=dispersion
    )
    if np.ptp(effort) == 0:
        for method in (_passes.zippin, _passes.carle_strub, _passes.moran, _passes.schnute):
            methods[method.__name__] = partial(
                method, catch, counts=counts, widen=True, dispersion=dispersion
            )
    return methods


def _summary(fit: Depletion, counts: bool | None) -> dict[str, Any]:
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
    if strangers := set(truths) - set(groups):
        raise InputError(f"known_n0 names no group of the data: {check.listed(sorted(strangers))}")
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
    """
    preference = {"schnute": 0, "carle_strub": 1, "maximum_likelihood": 2, "leslie": 3, "none": 4}
    ranked = estimates.assign(rank=estimates["method"].map(preference)).dropna(subset="rank")
    differs = ranked.reindex(columns=["first_pass_p"])["first_pass_p"] < 0.05
    ranked = ranked[(ranked["method"] != "schnute") | differs]
    ranked = ranked[(ranked["method"] != "carle_strub") | ranked["n0"].notna()]
    chosen = ranked.sort_values("rank", kind="stable").drop_duplicates("group").sort_index()
    others = estimates.drop(chosen.index).groupby("group")["n0"]
    chosen = chosen.join(others.agg(others_low="min", others_high="max"), on="group")
    if "first_pass_p" in estimates:  # the test belongs to the group, whichever method is chosen
        chosen["first_pass_p"] = chosen["group"].map(
            estimates.groupby("group")["first_pass_p"].max()
        )
    names = ["group", "method", "n0", "lower", "upper", "q", "p", "others_low", "others_high"]
    names += ["error_percent", "covers", "note", *LIMITS, "first_pass_p"]
    return chosen.filter(names).reset_index(drop=True)
