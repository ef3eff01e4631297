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

_SIGNIFICANCE = 0.05  # a test rejects at a P below this

_BASE = Scenario(q_sd=0.3)
ARTEFACTS = {  # each fault's scenario, and the terminal rule by which it is solved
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
    **{
        f"Stocks of log sd {sd:g}, and half as many join": replace(_BASE, stock_sd=sd, recruits=0.5)
        for sd in (0.5, 1)
    },
}
_NOISY = Scenario(q_sd=0.3, autocorrelation=0.5, stock_sd=0.5, annual_f_sd=0.1)
NULLS = {  # in which the seasons share one q, so that the tests should seldom reject
    "F error 0.1": _NOISY,
    "F error 0.3": replace(_NOISY, annual_f_sd=0.3),
}
ALTERNATIVES = {  # in which they do not
    "Levels differ, sd 0.3": replace(_NOISY, level_sd=0.3),
    "Tilts differ, sd 0.3": replace(_NOISY, shape_sd=0.3),
}


def estimate(data: simulate.Seasons, rule: str) -> tuple[cohort.Cohort, Floats]:
    """The solved cohorts and the weekly q of simulated seasons, under this terminal rule."""
    solved = weekly.solve(data.catch, data.m, data.annual_f, rule, data.catch.shape[-1])
    return solved, weekly.catchability(solved, data.effort)


def artefacts(replicates: int, seed: int, **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each fault's effect on b and Friedman's test; and on q over its truth, week by week."""
    results = run(_artefacts, replicates, seed, **options)
    weeks = [name for name in results if isinstance(name, int)]
    long = results.melt("fault", weeks, var_name="week", value_name="ratio").astype({"week": int})
    ratios = long.groupby(["fault", "week"], sort=False)["ratio"]
    curves = _quantiles(ratios, low=0.05, high=0.95)
    return mean_and_error(results.drop(columns=weeks), ["fault"]), curves


def _quantiles(groups: Any, low: float, high: float) -> pd.DataFrame:
    """A row for each group of a grouped column: its keys, then ``low``, ``median`` and ``high``."""
    shares = {"low": low, "median": 0.5, "high": high}
    table = pd.DataFrame({name: groups.quantile(share) for name, share in shares.items()})
    return table.reset_index()


def _artefacts(rng: np.random.Generator, size: int) -> pd.DataFrame:
    """A batch of `artefacts`, with a row for each fault and replicate.

    The numbered columns are the first season's q over its truth, in each week that has a q.
    """
    tables = []
    for fault, (scenario, rule) in ARTEFACTS.items():
        data = simulate.seasons(rng, size, scenario)
        solved, q = estimate(data, rule)
        middle = density.middle(data.effort[0])
        table = pd.DataFrame((q / data.true_q)[:, 0, :-1], columns=range(1, scenario.weeks))
        tables.append(
            table.assign(
                fault=fault,
                opening_n=(solved.abundance / data.true_abundance)[..., 0].mean(1),
                b=_exponents(solved.abundance, q, middle),
                correlation=_correlations(
                    np.log(solved.abundance[:, middle]), np.log(q[:, middle])
                ),
                friedman_alarms=friedman_alarms(q),
            )
        )
    return pd.concat(tables)


def _exponents(abundance: Floats, q: Floats, middle: np.ndarray) -> Floats:
    """Each replicate's b of q = a N^-b, fitted to the weeks that `middle` [season, week] marks."""
    return -_slopes(np.log(abundance[:, middle]), np.log(q[:, middle]))


def _slopes(x: Floats, y: Floats) -> Floats:
    """The least-squares slope of `y` on `x`, along their last axis."""
    dx = x - x.mean(-1, keepdims=True)
    return (dx * y).sum(-1) / (dx * dx).sum(-1)


def _correlations(x: Floats, y: Floats) -> Floats:
    """Pearson's correlation of each row of `x` with the same row of `y`."""
    return _slopes(x, y) * x.std(-1) / y.std(-1)


def statistics(data: simulate.Seasons, solved: cohort.Cohort, q: Floats) -> pd.DataFrame:
    """A row a replicate, with what the thesis computes from the results of `estimate`.

    ``b`` is Table 20's, pooled over the mid-season weeks, and ``b_within`` is the mean of the
    seasons' own. ``correlation`` is Table 32's, over all weeks that have a q.
    """
    middle = density.middle(data.effort[0])
    ln_n, ln_q = np.log(solved.abundance[..., :-1]), np.log(q[..., :-1])
    window = middle[0, :-1]
    return pd.DataFrame(
        {
            "b": _exponents(solved.abundance, q, middle),
            "correlation": _correlations(ln_n.reshape(len(q), -1), ln_q.reshape(len(q), -1)),
            "b_within": -_slopes(ln_n[..., window], ln_q[..., window]).mean(1),
        }
    )


def friedman_alarms(q: Floats) -> list[float]:
    """1 for each replicate of q [replicate, season, week] in which Friedman's test rejects."""
    return [float(_friedman_p(own) < _SIGNIFICANCE) for own in q]


def _friedman_p(q: Floats) -> float:
    """P of Friedman's test on q [season, week]. The blocks are the weeks, but the last has no q."""
    return ranks.friedman(q.T[:-1]).p_value


def exponent_by_stocks(replicates: int, seed: int) -> pd.DataFrame:
    """The mean b that the paper's rule makes of a true 0, under each of `STOCKS`."""
    rng, rows = np.random.default_rng(seed), []
    for name, scenario in STOCKS.items():
        data = simulate.seasons(rng, replicates, scenario)
        solved, q = estimate(data, "paper")
        middle = density.middle(data.effort[0])
        rows.append((name, np.mean(_exponents(solved.abundance, q, middle))))
    return pd.DataFrame(rows, columns=["stocks", "b"])


def shared_error(seed: int) -> pd.DataFrame:
    """Mid-season q and N, true and estimated, from identical seasons with an F error of 0.3."""
    scenario, rule = ARTEFACTS["F error 0.3"]
    data = simulate.seasons(np.random.default_rng(seed), size=1, scenario=scenario)
    solved, q = estimate(data, rule)
    arrays = {"true_abundance": data.true_abundance, "true_q": data.true_q}
    arrays |= {"abundance": solved.abundance, "q": q}
    middle = density.middle(data.effort)
    return pd.DataFrame({name: array[middle] for name, array in arrays.items()})


def error_rates(
    scenarios: dict[str, Scenario], replicates: int, seed: int, **options: Any
) -> pd.DataFrame:
    """How often each test rejects at 5%, and how often the interval of b covers its truth.

    ``b_width`` is that interval's median width, and ``b_unbounded`` is the share of replicates in
    which it is infinite or cannot be had.
    """
    results = run(partial(_rates, scenarios), replicates, seed, **options)
    widths = results.pop("b_width").fillna(np.inf).groupby(results["scenario"], sort=False)
    return mean_and_error(results, ["scenario"]).assign(
        b_width=widths.median().to_numpy(),
        b_unbounded=widths.agg(lambda w: np.isinf(w).mean()).to_numpy(),
    )


def _rates(scenarios: dict[str, Scenario], rng: np.random.Generator, size: int) -> pd.DataFrame:
    """A batch of `error_rates`, with a row for each scenario and replicate. 1 stands for yes."""
    rows = []
    for name, scenario in scenarios.items():
        data = simulate.seasons(rng, size, scenario)
        solved, estimates = estimate(data, "annual_f")
        weeks = np.arange(scenario.weeks)
        responses = uncertainty.response(solved.fishing_mortality)
        for q, abundance, response, effort in zip(
            estimates, solved.abundance, responses, data.effort, strict=True
        ):
            tests = seasons.on_arrays(
                q, effort, response, weeks, scenario.annual_f_sd, scenario.catch_sd
            )
            lower, upper = _limits_of_b(abundance, q, scenario.annual_f_sd * response, effort)
            p_values = (_friedman_p(q), tests["level_p"], tests["shape_p"])
            rejections = [float(p < _SIGNIFICANCE) for p in p_values]
            covered = float(lower <= scenario.b <= upper)
            rows.append((name, *rejections, covered, upper - lower))
    return pd.DataFrame(
        rows, columns=["scenario", "friedman", "level", "shape", "b_covered", "b_width"]
    )


def _limits_of_b(
    abundance: Floats, q: Floats, shared_sd: Floats, effort: Floats
) -> tuple[float, float]:
    """The 95% limits of b from arrays [season, week]; or NaN, which counts as missing the truth.

    `shared_sd` is the sd of the error that ln N and ln q both take from the annual F.
    """
    middle = density.middle(effort)
    season, _ = middle.nonzero()
    try:
        _, lower, upper = uncertainty.clustered_exponent(
            np.log(abundance[middle]), np.log(q[middle]), shared_sd[middle], season
        )
    except NotEstimable:
        return np.nan, np.nan
    return lower, upper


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
    keys = ["season", "age"]
    is_known = table.set_index(keys).index.isin(known.set_index(keys).index)
    table["annual_f"] = np.where(is_known, "known", "borrowed")
    ratios = table.groupby(["rule", "annual_f"], sort=False)["q_ratio"]
    return _quantiles(ratios, low=0.1, high=0.9)


def first_and_last(judged: pd.DataFrame, age: int) -> dict[str, float]:
    """From `against_truth`: estimated over true q in a season's first and last week, as medians."""
    ratios = judged[judged["age"] == age].groupby("season")["q_ratio"]
    return {
        "first_week_over_true_q": ratios.first().median(),
        "last_week_over_true_q": ratios.last().median(),
    }
