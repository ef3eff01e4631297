"""Every estimator on every season of a table of surveys.

A *triplet* is three successive surveys, the fewest that give a q. A season of n surveys has n - 2
of them, which overlap.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import CatchqError, InputError, quietly
from catchq.surveys._joint import PARAMETERS, Joint, exact, joint
from catchq.surveys._triplets import Iteration, OneStep, combined, iterate, nearly_cancel, one_step

# The columns that are passed to an estimator, where the table has them.
ARGUMENTS = ("catch", "effort", "duration", "sample_catch", "sample_effort")
# The first columns of the table of seasons, and of the table of triplets.
SEASONS = ["season", "surveys", "q", "lower", "upper", "q_one_step", "net_growth"]
TRIPLETS = ["season", "survey", "phi_f", "q_one_step", "q_1974", "q_exact", "net_growth"]

Estimate = TypeVar("Estimate", OneStep, Iteration, Joint)


def by_season(
    surveys: check.Table, natural_mortality: float | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Fit each season jointly, and each of its triplets in three ways.

    A season or triplet that fails gets its reason in ``note``, and the others go on.

    Parameters
    ----------
    surveys
        In order of time: ``catch`` and ``effort``; optionally ``season``, ``duration``,
        ``sample_catch`` and ``sample_effort``; ``survey``, a label; and ``step``, a count of
        time that shows up a gap.
    natural_mortality
        M per unit of duration. It adds the columns ``natural_mortality`` and ``recruitment``.

    Returns
    -------
    seasons : pandas.DataFrame
        A row a season, from `joint`.

        - ``season``: its label.
        - ``surveys``: the number of its surveys.
        - ``q``: per unit of effort.
        - ``lower``, ``upper``: the 95% limits of q.
        - ``q_one_step``: the triplets' one-step estimates, `combined`.
        - ``net_growth``: R - M, per unit of duration.
        - ``recruitment``, ``natural_mortality``: R and the M given, only with `natural_mortality`.
        - ``abundance``: the stock at the start of the first survey, in the unit of the catch. It is
          blank unless the verdict is "identifiable" or "untested".
        - ``verdict``: "identifiable" (the interval lies above zero), "not identifiable", "model
          rejected" (the interval lies below zero), "untested" (only three surveys) or "no fit".
        - ``note``: any cautions, or why there is no fit.
    triplets : pandas.DataFrame
        A row for each three successive surveys.

        - ``season``, ``survey``: the labels of the middle survey.
        - ``phi_f``: half the first effort less the third.
        - ``q_one_step``, ``q_1974``, ``q_exact``: q by `one_step`, `iterate` and `exact`.
        - ``net_growth``: R - M, by `exact`.
        - ``sensitivity``: the sd of the exact q, as a percentage of it, for 1% noise in catch per
          effort.
        - ``note``: any cautions, or why an estimate is missing.
    fitted : pandas.DataFrame
        A row a survey.

        - ``season``, ``survey``, ``effort``: as given. Surveys with no label are numbered.
        - ``cpue``, ``expected_cpue``: catch per effort, observed and fitted. It is that of the
          sampling vessels, if they were given.
        - ``abundance``: the stock at the start of the survey, where the season has one.

    References
    ----------
    Rafail's paper; the joint fit is ours.

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import surveys
    >>> catch, effort = [2521.76, 11803.82, 12268.46], [1000, 3000, 2000]  # exact, for a q of 2e-06
    >>> by_season, _, _ = surveys.by_season(pd.DataFrame({"catch": catch, "effort": effort}))
    >>> by_season["verdict"].tolist()
    ['untested']
    """
    surveys = check.table_with(surveys, "catch", "effort", made_by="io.read_surveys")
    table = surveys.assign(season=surveys.get("season", "all"))
    if table.empty:
        raise InputError("the table has no rows")
    if table["season"].isna().any():
        raise InputError("a survey has no season")
    if "survey" not in table:
        table["survey"] = table.groupby("season").cumcount() + 1
    seasons, triplets, fitted = [], [], []
    with quietly():
        for season, rows in table.groupby("season", sort=False):
            one_steps = []
            for first in range(len(rows) - 2):
                row, one_step_fit = _triplet(rows.iloc[first : first + 3])
                triplets.append({"season": season} | row)
                if one_step_fit is not None:
                    one_steps.append(one_step_fit)
            summary, by_survey = _season(rows, one_steps)
            seasons.append({"season": season, "surveys": len(rows)} | summary)
            fitted.append(by_survey)
    summaries = pd.DataFrame(seasons, columns=[*SEASONS, "abundance", "verdict", "note"])
    if natural_mortality is not None:
        m = check.number(natural_mortality, "natural_mortality")
        summaries.insert(len(SEASONS), "recruitment", summaries["net_growth"] + m)
        summaries.insert(len(SEASONS) + 1, "natural_mortality", m)
    by_triplet = pd.DataFrame(triplets, columns=[*TRIPLETS, "sensitivity", "note"])
    return summaries, by_triplet, pd.concat(fitted, ignore_index=True)


def _run(method: Callable[..., Estimate], rows: pd.DataFrame, notes: list[str]) -> Estimate | None:
    """The method's result, with its flags added to `notes`; or None, with the reason added."""
    try:
        _check_rows(rows)
        result = method(**{name: rows[name].to_numpy() for name in ARGUMENTS if name in rows})
    except CatchqError as error:
        notes.append(_sentence(error))
        return None
    notes.extend(result.flags)
    return result


def _check_rows(rows: pd.DataFrame) -> None:
    """Refuse a gap in time or a zero, naming the survey by its label and not by its place."""
    if "step" in rows:
        gaps = np.flatnonzero(np.diff(rows["step"]) != 1)
        if gaps.size:
            before, after = rows["survey"].iloc[gaps[0] : gaps[0] + 2]
            raise InputError(f"there is a gap between surveys {before} and {after}")
    catch_name = "sample_catch" if "sample_catch" in rows else "catch"
    for name in ("effort", catch_name):
        is_zero = rows[name] == 0
        if is_zero.any():
            raise InputError(f"survey {rows['survey'][is_zero].iloc[0]} has zero {name}")


def _sentence(error: Exception) -> str:
    """An error's message with a capital and a full stop, to stand among the flags of a note."""
    message = str(error)
    return f"{message[0].upper()}{message[1:]}."


def _triplet(rows: pd.DataFrame) -> tuple[dict[str, Any], OneStep | None]:
    """A triplet's row of the table, and its one-step fit for the season to combine."""
    notes: list[str] = []
    one_step_fit = _run(one_step, rows, notes)
    iterated = _run(iterate, rows, notes)
    solved = _run(exact, rows, notes)
    row = {
        "survey": rows["survey"].iloc[1],
        "phi_f": (rows["effort"].iloc[0] - rows["effort"].iloc[2]) / 2,
        "q_one_step": one_step_fit.q if one_step_fit else np.nan,
        "q_1974": iterated.q if iterated else np.nan,
        "q_exact": solved.q if solved else np.nan,
        "note": " ".join(dict.fromkeys(notes)),  # what several methods say is said once
    }
    if solved:
        row |= {"net_growth": solved.net_growth, "sensitivity": solved.sensitivity}
    return row, one_step_fit


def _season(rows: pd.DataFrame, one_steps: list[OneStep]) -> tuple[dict[str, Any], pd.DataFrame]:
    """A season's row of the table of seasons, and its rows of the table of fitted surveys."""
    prefix = "sample_" if "sample_catch" in rows and "sample_effort" in rows else ""
    by_survey = rows[["season", "survey", "effort"]].assign(
        cpue=rows[f"{prefix}catch"] / rows[f"{prefix}effort"],
        expected_cpue=np.nan,
        abundance=np.nan,
    )
    notes: list[str] = []
    fit = _run(joint, rows, notes)
    if fit is None:
        return {"verdict": "no fit", "note": " ".join(notes)}, by_survey

    verdict = _verdict(fit, len(rows))
    summary: dict[str, Any] = {"q": fit.q, "net_growth": fit.net_growth, "verdict": verdict}
    summary["lower"], summary["upper"] = fit.q_interval
    by_survey["expected_cpue"] = fit.expected_cpue
    if verdict in ("identifiable", "untested"):
        by_survey["abundance"] = fit.abundance
        summary["abundance"] = fit.abundance[0]

    try:
        summary["q_one_step"] = combined(one_steps) if one_steps else np.nan
    except CatchqError as error:
        notes.append(_sentence(error))
    if nearly_cancel(one_steps):
        notes.append("The triplets' φf largely cancel, so q_one_step is unreliable.")
    return summary | {"note": " ".join(notes)}, by_survey


def _verdict(fit: Joint, surveys: int) -> str:
    """What the interval says of q. Three surveys give no interval, so a positive q is untested."""
    if surveys == PARAMETERS and fit.q > 0:
        return "untested"
    _, upper = fit.q_interval
    if upper < 0:
        return "model rejected"
    return "identifiable" if fit.identifiable else "not identifiable"
