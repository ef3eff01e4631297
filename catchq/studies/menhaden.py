"""What the thesis's method makes of a known b, under a real fleet's effort and real stocks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from catchq import weekly
from catchq._core.checks import Floats
from catchq.replicates import mean_and_error, run
from catchq.simulate import _weekly as simulate
from catchq.studies.weekly import estimate, friedman_alarms, statistics

TRUE_B = (0.0, 0.1, 0.3)
_NOISE, _F_ERROR = 0.3, 0.1  # log sds, of weekly q and of each season's F; both are invented
FAULTS: dict[str, dict[str, Any]] = {  # changes to a fishery whose F and M are known exactly
    "No fault": {},
    "F error 0.1": {"annual_f_sd": 0.1},
    "F error 0.3": {"annual_f_sd": 0.3},
    "F 30% too high": {"annual_f_factor": 1.3},
    "F half the truth": {"annual_f_factor": 0.5},
    "F half the truth, equal stocks": {"annual_f_factor": 0.5, "stock_sd": 0.0},
    "M twice the truth": {"m_factor": 2.0},
    "M half the truth": {"m_factor": 0.5},
    "Weekly noise 0.6": {"q_sd": 0.6},
}


def spread(
    efforts: Mapping[str, Floats], stock_sds: Sequence[float], replicates: int, seed: int
) -> pd.DataFrame:
    """Tables 20 and 32 by the paper's rule, with a row for each simulated study of 15 seasons.

    There are `replicates` for each version of the effort, spread of stocks and value of `TRUE_B`.
    """
    rng, parts = np.random.default_rng(seed), []
    for version, stock_sd, true_b in product(efforts, stock_sds, TRUE_B):
        scenario = simulate.Scenario(
            effort=tuple(efforts[version]),
            stock_sd=stock_sd,
            b=true_b,
            q_sd=_NOISE,
            annual_f_sd=_F_ERROR,
        )
        data = simulate.seasons(rng, replicates, scenario)
        found = statistics(data, *estimate(data, "paper"))
        parts.append(found.assign(version=version, stock_sd=stock_sd, true_b=true_b))
    return pd.concat(parts)[["version", "stock_sd", "true_b", "b", "correlation"]]


def summary(studies: pd.DataFrame) -> pd.DataFrame:
    """From `spread`: each case's mean b and correlation, with the middle 90% of its studies."""
    cases = studies.groupby(["true_b", "stock_sd", "version"])
    columns = {}
    for name in ("b", "correlation"):
        columns[name] = cases[name].mean()
        columns[f"{name}_low"] = cases[name].quantile(0.05)
        columns[f"{name}_high"] = cases[name].quantile(0.95)
    return pd.DataFrame(columns).reset_index()


def biases(
    effort: Floats, stock_sd: float, replicates: int, seed: int, **options: Any
) -> pd.DataFrame:
    """For each of `FAULTS` and each terminal rule: the mean b, and Friedman's false alarms.

    The true b is 0. Both rules are given the same catches.
    """
    base = simulate.Scenario(effort=tuple(effort), stock_sd=stock_sd, q_sd=_NOISE)
    results = run(partial(_biases, base), replicates, seed, **options)
    table = mean_and_error(results, ["fault", "rule"])
    return table[[*table.columns.drop("rule"), "rule"]]


def _biases(base: simulate.Scenario, rng: np.random.Generator, size: int) -> pd.DataFrame:
    """A batch of `biases`, with a row for each fault, rule and replicate."""
    parts = []
    for fault, changes in FAULTS.items():
        data = simulate.seasons(rng, size, replace(base, **changes))
        for rule in weekly.RULES:
            solved, q = estimate(data, rule)
            found = statistics(data, solved, q)
            found.insert(2, "friedman_alarms", friedman_alarms(q))
            parts.append(found.assign(fault=fault, rule=rule))
    return pd.concat(parts)


def late_arrival(effort: Floats, weeks: int) -> float:
    """The first week's q over its truth by the paper's rule, if the stock arrives over `weeks`.

    The truth is the q of the fish that have arrived. F and M are known, and there is no noise.
    """
    scenario = simulate.Scenario(effort=tuple(effort), seasons=1, arrival_weeks=weeks)
    data = simulate.seasons(np.random.default_rng(0), 1, scenario)
    _, q = estimate(data, "paper")
    return float((q / data.true_q)[0, 0, 0])
