"""What the paper's terminal rule makes of a constant q, for any curve of effort."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from catchq import cohort, simulate, weekly
from catchq._core.checks import Floats
from catchq.errors import quietly
from catchq.studies.weekly import against_truth

# The grid of `rise_map`. A closing effort is a share of the peak: 0.05, 0.075, 0.1, 0.15, ... 1.
_ANNUAL_F = (0.5, 1.0, 2.0, 3.0)
_CLOSING_EFFORTS = np.r_[0.05, 0.075, np.arange(2, 21) / 20]
_DAYS_A_WEEK = 7


def apparent(effort: Floats, m: Any, annual_f: Floats, weeks_landed: Any) -> Floats:
    """Estimated over true q, on arrays [cohort, week], when F and M are known exactly."""
    true_q = annual_f[:, None] / effort.sum(-1, keepdims=True)
    catch = cohort.project(1.0, true_q * effort, m).catch  # the stock's size has no bearing on q
    solved = weekly.solve(catch, m, annual_f, "paper", weeks_landed)
    return weekly.catchability(solved, effort) / true_q


def rise_map(weeks: int = 38) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A dome of effort whose ends are ``closing_effort`` of its peak, at several annual F.

    Returns the ratio in the first week and the last with a q; and the ratio in every week.
    """
    cases = pd.DataFrame(
        product(_ANNUAL_F, _CLOSING_EFFORTS), columns=["annual_f", "closing_effort"]
    )
    ends = cases[["closing_effort"]].to_numpy()
    effort = ends + (1 - ends) * np.sin(np.linspace(0, np.pi, weeks))
    # The last week has no q, since its F is the one that the rule assumes.
    ratios = apparent(effort, simulate.M, cases["annual_f"].to_numpy(), weeks)[:, :-1]
    by_week = cases.join(pd.DataFrame(ratios, columns=range(1, weeks)))
    return _ends(cases, ratios), by_week.melt(list(cases), var_name="week", value_name="ratio")


def weekly_efforts(monthly: pd.DataFrame) -> dict[tuple[str, str], Floats]:
    """Effort by week for each column of monthly effort, by that version and the last month fished.

    A month's effort is spread evenly over its days, and the days are cut into whole weeks from the
    first. The landings end with the last month, or with the one before it.
    """
    efforts = {}
    versions = monthly.columns.drop(["month", "days"])
    for version, own in product(versions, (monthly.iloc[:-1], monthly)):
        daily = np.repeat((own[version] / own["days"]).to_numpy(), own["days"].to_numpy())
        whole_weeks = len(daily) // _DAYS_A_WEEK
        by_week = daily[: whole_weeks * _DAYS_A_WEEK].reshape(-1, _DAYS_A_WEEK).sum(1)
        efforts[version, own["month"].iloc[-1]] = by_week
    return efforts


def on_monthly_effort(monthly: pd.DataFrame) -> pd.DataFrame:
    """The paper's rule on a constant q and an annual F of 1, under each column of monthly effort.

    The cases are those of `weekly_efforts`.
    """
    parts = []
    for (version, last_month), effort in weekly_efforts(monthly).items():
        (ratio,) = apparent(effort[None], simulate.M, np.ones(1), len(effort))
        case = {"version": version, "last_month": last_month}
        weeks = {"week": np.arange(len(effort)) + 1, "effort": effort, "ratio": ratio}
        parts.append(pd.DataFrame(case | weeks))
    return pd.concat(parts, ignore_index=True)


def correlations_on_monthly_effort(
    monthly: pd.DataFrame, replicates: int, seed: int
) -> pd.DataFrame:
    """The mean correlation of ln q with ln N that the paper's rule gives, over 15 pooled seasons.

    The true q has weekly `noise` and no link to abundance. The effort is that of each case of
    `on_monthly_effort`. The noise, the annual F and the spread of opening stocks are invented, so
    there is a row for each of several values. ``weeks`` are those of a season that have a q.
    """
    rng, rows = np.random.default_rng(seed), []
    cases = on_monthly_effort(monthly).groupby(["version", "last_month"])["effort"]
    for (labels, effort), noise, stock_sd, annual_f in product(cases, (0.3, 0.6), (0.5, 1), (1, 2)):
        spent, shape = effort.to_numpy(), (replicates, 15, len(effort))
        f = annual_f * spent / spent.sum() * rng.lognormal(-(noise**2) / 2, noise, shape)
        catch = cohort.project(rng.lognormal(0, stock_sd, shape[:2]), f, simulate.M).catch
        solved = weekly.solve(catch, simulate.M, f.sum(-1), "paper", len(spent))
        both = np.log([weekly.catchability(solved, spent), solved.abundance])[..., :-1]
        found = [np.corrcoef(both[:, i].reshape(2, -1))[0, 1] for i in range(replicates)]
        rows.append((*labels, noise, stock_sd, annual_f, np.mean(found), len(spent) - 1))
    names = ["version", "last_month", "noise", "stock_sd", "annual_f", "correlation", "weeks"]
    return pd.DataFrame(rows, columns=names)


def rises(by_week: pd.DataFrame) -> pd.Series:
    """From `on_monthly_effort`: the last week's q over the first's, by version and last month."""
    ratios = by_week.groupby(["version", "last_month"])["ratio"]
    return ratios.last() / ratios.first()


def own_rise(landings: pd.DataFrame, natural_mortality: Any, annual_f: Any) -> pd.DataFrame:
    """The rise that the paper's rule would give a constant q, in each season and age of a fishery.

    Each has its own M and annual F, and its own effort in the weeks when it has a catch.
    """
    with quietly():
        grid = weekly.to_grid(landings, natural_mortality, annual_f)
    effort = np.where(grid.catch > 0, grid.effort, 0.0)
    cases = grid.rows.drop_duplicates(["season", "age"])[["season", "age"]].reset_index(drop=True)
    last = pd.DataFrame(np.where(effort > 0, effort, np.nan)).ffill(axis=1).iloc[:, -1]
    cases = cases.assign(annual_f=grid.annual_f, closing_effort=last / effort.max(1))
    return _ends(cases, apparent(effort, grid.m, grid.annual_f, grid.weeks_landed)).dropna()


def _ends(cases: pd.DataFrame, ratios: Floats) -> pd.DataFrame:
    """`cases`, with the first and the last known value in each row of `ratios`, and their ratio."""
    known = pd.DataFrame(ratios)
    first, last = known.bfill(axis=1).iloc[:, 0], known.ffill(axis=1).iloc[:, -1]
    return cases.assign(first_week=first, last_week=last, rise=last / first)


def example(seed: int) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The simulated fishery under each rule, beside its truth; and the annual F that were given."""
    truth, known_f = simulate.weekly_fishery(seed)
    with quietly():
        both = {r: weekly.weekly_catchability(truth, simulate.M, known_f, r) for r in weekly.RULES}
    return {rule: against_truth(table, truth) for rule, table in both.items()}, known_f
