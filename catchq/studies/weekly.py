"""What the weekly method does to a q that is known, and how well the remedies hold."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from catchq import cohort, density, ranks, seasons, uncertainty, weekly
from catchq._core.checks import Floats
from catchq.errors import NotEstimable
from catchq.replicates import mean_and_error, run
from catchq.simulate import _weekly as simulate
from catchq.simulate._weekly import Scenario

_BASE = Scenario(q_sd=0.3)
ARTEFACTS = {
    "No fault": (_BASE, "annual_f"),
    "The paper's terminal rule": (_BASE, "paper"),
    "Paper's rule, F error 0.1": (replace(_BASE, annual_f_sd=0.1), "paper"),
    "F error 0.1": (replace(_BASE, annual_f_sd=0.1), "annual_f"),
    "F error 0.3": (replace(_BASE, annual_f_sd=0.3), "annual_f"),
    "F 30% too high": (replace(_BASE, annual_f_factor=1.3), "annual_f"),
    "F 30% too low": (replace(_BASE, annual_f_factor=0.7), "annual_f"),
    "F half the truth": (replace(_BASE, annual_f_factor=0.5), "annual_f"),
    "M twice the truth": (replace(_BASE, m_factor=2.0), "annual_f"),
    "M half the truth": (replace(_BASE, m_factor=0.5), "annual_f"),
    "Catch noise 0.3": (replace(_BASE, catch_sd=0.3), "annual_f"),
    "Stock arrives over 12 weeks": (replace(_BASE, arrival_weeks=12), "annual_f"),
    "Stock leaves over 12 weeks": (replace(_BASE, leaving_weeks=12), "annual_f"),
    "Paper's rule, stock leaves": (replace(_BASE, leaving_weeks=12), "paper"),
}
STOCKS = {  # what was invented about the stocks, and others that could have been
    **{f"Opening stocks of log sd {sd:g}": replace(_BASE, stock_sd=sd) for sd in (0, 0.5, 1, 1.5)},
    "Equal stocks, and half as many join in mid-season": replace(_BASE, recruits=0.5),
    "Equal stocks that arrive over 20 weeks": replace(_BASE, arrival_weeks=20),
}
_NOISY = Scenario(q_sd=0.3, autocorrelation=0.5, stock_sd=0.5, annual_f_sd=0.1)
NULLS = {
    "F error 0.1": _NOISY,
    "F error 0.3": replace(_NOISY, annual_f_sd=0.3),
}
ALTERNATIVES = {
    "Levels differ, sd 0.3": replace(_NOISY, level_sd=0.3),
    "Tilts differ, sd 0.3": replace(_NOISY, shape_sd=0.3),
}


def estimate(data: simulate.Seasons, rule: str) -> tuple[cohort.Cohort, Floats]:
    solved = weekly.solve(data.catch, data.m, data.annual_f, rule, data.catch.shape[-1])
    return solved, weekly.catchability(solved, data.effort)


def artefacts(replicates: int, seed: int, **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each fault's effect on b and Friedman's test; and on q over its truth, week by week."""
    results = run(_artefacts, replicates, seed, **options)
    weeks = [name for name in results if isinstance(name, int)]
    long = results.melt("fault", weeks, "week", "ratio").astype({"week": int})
    ratios = long.groupby(["fault", "week"], sort=False)["ratio"]
    points = {"low": 0.05, "median": 0.5, "high": 0.95}
    curves = pd.DataFrame({name: ratios.quantile(p) for name, p in points.items()}).reset_index()
    return mean_and_error(results.drop(columns=weeks), ["fault"]), curves


def _artefacts(rng: np.random.Generator, size: int) -> pd.DataFrame:
    tables = []
    for fault, (scenario, rule) in ARTEFACTS.items():
        data = simulate.seasons(rng, size, scenario)
        solved, q = estimate(data, rule)
        middle = density.middle(data.effort[0])
        table = pd.DataFrame((q / data.true_q)[:, 0, :-1], columns=range(1, scenario.weeks))
        x, y = np.log(solved.abundance[:, middle]), np.log(q[:, middle])
        x, y = x - x.mean(1, keepdims=True), y - y.mean(1, keepdims=True)
        tables.append(
            table.assign(
                fault=fault,
                opening_n=(solved.abundance / data.true_abundance)[..., 0].mean(1),
                b=[
                    density.power_law(n[middle], v[middle])[1]
                    for n, v in zip(solved.abundance, q, strict=True)
                ],
                correlation=(x * y).sum(1) / np.sqrt((x * x).sum(1) * (y * y).sum(1)),
                friedman_alarms=[float(ranks.friedman(v.T[:-1]).p_value < 0.05) for v in q],
            )
        )
    return pd.concat(tables)


def exponent_by_stocks(replicates: int, seed: int) -> pd.DataFrame:
    """The mean b that the paper's rule makes of a true 0, under each of `STOCKS`."""
    rng, rows = np.random.default_rng(seed), []
    for name, scenario in STOCKS.items():
        data = simulate.seasons(rng, replicates, scenario)
        solved, q = estimate(data, "paper")
        middle = density.middle(data.effort[0])
        pairs = zip(solved.abundance, q, strict=True)
        rows.append((name, np.mean([density.power_law(n[middle], v[middle])[1] for n, v in pairs])))
    return pd.DataFrame(rows, columns=["stocks", "b"])


def shared_error(seed: int) -> pd.DataFrame:
    """Mid-season q and N, true and estimated, from identical seasons with an F error of 0.3."""
    data = simulate.seasons(np.random.default_rng(seed), 1, ARTEFACTS["F error 0.3"][0])
    solved, q = estimate(data, "annual_f")
    arrays = {"true_abundance": data.true_abundance, "true_q": data.true_q}
    arrays |= {"abundance": solved.abundance, "q": q}
    return pd.DataFrame(
        {name: array[density.middle(data.effort)] for name, array in arrays.items()}
    )


def error_rates(
    scenarios: dict[str, Scenario], replicates: int, seed: int, **options: Any
) -> pd.DataFrame:
    """How often each test rejects at 5%, and how often the interval of b covers its truth."""
    results = run(partial(_rates, scenarios), replicates, seed, **options)
    widths = results.pop("b_width").fillna(np.inf).groupby(results["scenario"], sort=False)
    return mean_and_error(results, ["scenario"]).assign(
        b_width=widths.median().to_numpy(),
        b_unbounded=widths.agg(lambda w: np.isinf(w).mean()).to_numpy(),
    )


def _rates(scenarios: dict[str, Scenario], rng: np.random.Generator, size: int) -> pd.DataFrame:
    rows = []
    for name, s in scenarios.items():
        data = simulate.seasons(rng, size, s)
        solved, estimates = estimate(data, "annual_f")
        weeks = np.arange(s.weeks)
        responses = uncertainty.response(solved.fishing_mortality)
        for q, n, response, effort in zip(
            estimates, solved.abundance, responses, data.effort, strict=True
        ):
            middle = density.middle(effort)
            tests = seasons.on_arrays(q, effort, response, weeks, s.annual_f_sd, s.catch_sd)
            try:
                _, lower, upper = uncertainty.clustered_exponent(
                    np.log(n[middle]),
                    np.log(q[middle]),
                    s.annual_f_sd * response[middle],
                    middle.nonzero()[0],
                )
            except NotEstimable:  # counted as a miss
                lower = upper = np.nan
            p_values = (ranks.friedman(q.T[:-1]).p_value, tests["level_p"], tests["shape_p"])
            rows.append(
                (
                    name,
                    *(float(p < 0.05) for p in p_values),
                    float(lower <= s.b <= upper),
                    upper - lower,
                )
            )
    return pd.DataFrame(
        rows, columns=["scenario", "friedman", "level", "shape", "b_covered", "b_width"]
    )


def against_truth(estimates: pd.DataFrame, fishery: pd.DataFrame) -> pd.DataFrame:
    """Estimates beside the simulated fishery's truth, and q and N as multiples of it."""
    keys = ["season", "age", "week"]
    estimates = estimates.drop(columns=["paper_rule", "own_f", "borrowed_sd"], errors="ignore")
    both = estimates.merge(fishery[[*keys, "true_abundance", "true_f", "true_q"]], on=keys)
    return both.assign(
        q_ratio=both["q"] / both["true_q"],
        abundance_ratio=both["abundance"] / both["true_abundance"],
    )


def summarise(judged: dict[str, pd.DataFrame], known: pd.DataFrame) -> pd.DataFrame:
    """The 10%, 50% and 90% points of estimated over true q, where F was `known` and elsewhere."""
    table = pd.concat(judged, names=["rule"]).reset_index("rule")
    own = table.set_index(["season", "age"]).index.isin(known.set_index(["season", "age"]).index)
    ratios = table.assign(annual_f=np.where(own, "known", "borrowed")).groupby(
        ["rule", "annual_f"], sort=False
    )["q_ratio"]
    points = {"low": 0.1, "median": 0.5, "high": 0.9}
    return pd.DataFrame(
        {name: ratios.quantile(share) for name, share in points.items()}
    ).reset_index()
