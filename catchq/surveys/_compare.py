"""Every estimator on every season of a table of surveys."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import CatchqError, InputError, quietly
from catchq.surveys._joint import exact, joint
from catchq.surveys._triplets import combined, iterate, nearly_cancel, one_step

ARGUMENTS = ("catch", "effort", "duration", "sample_catch", "sample_effort")
SEASONS = ["season", "surveys", "q", "lower", "upper", "q_one_step", "net_growth"]
TRIPLETS = ["season", "survey", "phi_f", "q_one_step", "q_1974", "q_exact", "net_growth"]


def by_season(
    surveys: check.Table, natural_mortality: float | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Fit each season jointly, and each of its triplets in three ways.

    A season's ``verdict`` is "identifiable" (its interval lies above zero), "not identifiable",
    "model rejected" (the interval lies below zero), "untested" (only three surveys) or "no fit".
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
    seasons, triplets, fitted
        A triplet is named for its middle survey. `fitted` has a row a survey, with an abundance
        only where the season's q is positive and the data do not leave it open to be zero.
    """
    surveys = check.table(surveys)
    check.has_columns(surveys, "catch", "effort")
    table = surveys.assign(season=surveys.get("season", "all"))
    if table.empty or table["season"].isna().any():
        raise InputError("the table has no rows" if table.empty else "a survey has no season")
    if "survey" not in table:
        table["survey"] = table.groupby("season").cumcount() + 1
    seasons, triplets, fitted = [], [], []
    with quietly():
        for season, rows in table.groupby("season", sort=False):
            steps = []
            for first in range(len(rows) - 2):
                row, step = _triplet(rows.iloc[first : first + 3])
                triplets.append({"season": season} | row)
                steps += [step] if step else []
            summary, by_survey = _season(rows, steps)
            seasons.append({"season": season, "surveys": len(rows)} | summary)
            fitted.append(by_survey)
    summaries = pd.DataFrame(seasons, columns=[*SEASONS, "abundance", "verdict", "note"])
    if natural_mortality is not None:
        m = check.number(natural_mortality, "natural_mortality")
        summaries.insert(len(SEASONS), "natural_mortality", m)
        summaries.insert(len(SEASONS), "recruitment", summaries["net_growth"] + m)
    by_triplet = pd.DataFrame(triplets, columns=[*TRIPLETS, "sensitivity", "note"])
    return summaries, by_triplet, pd.concat(fitted, ignore_index=True)


def _run(method: Callable[..., Any], rows: pd.DataFrame, notes: list[str]) -> Any:
    """The method's result, or None with the reason added to `notes`."""
    try:
        if "step" in rows and (gaps := np.flatnonzero(np.diff(rows["step"]) != 1)).size:
            before, after = rows["survey"].iloc[gaps[0] : gaps[0] + 2]
            raise InputError(f"there is a gap between surveys {before} and {after}")
        for name in ("effort", "sample_catch" if "sample_catch" in rows else "catch"):
            if (zero := rows[name] == 0).any():
                raise InputError(f"survey {rows['survey'][zero].iloc[0]} has zero {name}")
        result = method(**{name: rows[name].to_numpy() for name in ARGUMENTS if name in rows})
    except CatchqError as error:
        notes.append(_sentence(error))
        return None
    notes.extend(result.flags)
    return result


def _sentence(error: Exception) -> str:
    return f"{str(error)[0].upper()}{str(error)[1:]}."


def _triplet(rows: pd.DataFrame) -> tuple[dict[str, Any], Any]:
    notes: list[str] = []
    step, iterated, solved = (_run(method, rows, notes) for method in (one_step, iterate, exact))
    row = {"survey": rows["survey"].iloc[1], "note": " ".join(dict.fromkeys(notes))}
    row["phi_f"] = (rows["effort"].iloc[0] - rows["effort"].iloc[2]) / 2
    for name, result in (("q_one_step", step), ("q_1974", iterated), ("q_exact", solved)):
        row[name] = result.q if result else np.nan
    if solved:
        row |= {"net_growth": solved.net_growth, "sensitivity": solved.sensitivity}
    return row, step


def _season(rows: pd.DataFrame, steps: list[Any]) -> tuple[dict[str, Any], pd.DataFrame]:
    notes: list[str] = []
    prefix = "sample_" if "sample_catch" in rows and "sample_effort" in rows else ""
    by_survey = rows[["season", "survey", "effort"]].assign(
        cpue=rows[f"{prefix}catch"] / rows[f"{prefix}effort"],
        expected_cpue=np.nan,
        abundance=np.nan,
    )
    summary: dict[str, Any] = {"verdict": "no fit"}
    if fit := _run(joint, rows, notes):
        untested = len(rows) == 3 and fit.q > 0
        verdict = "identifiable" if fit.identifiable else "not identifiable"
        verdict = "model rejected" if fit.q_interval[1] < 0 else verdict
        summary = {"q": fit.q, "lower": fit.q_interval[0], "upper": fit.q_interval[1]}
        summary |= {"net_growth": fit.net_growth, "verdict": "untested" if untested else verdict}
        by_survey["expected_cpue"] = fit.expected_cpue
        if fit.identifiable or untested:
            by_survey["abundance"], summary["abundance"] = fit.abundance, fit.abundance[0]
        try:
            summary["q_one_step"] = combined(steps) if steps else np.nan
        except CatchqError as error:
            notes.append(_sentence(error))
        if nearly_cancel(steps):
            notes.append("The triplets' φf largely cancel, so q_one_step is unreliable.")
    return summary | {"note": " ".join(notes)}, by_survey
