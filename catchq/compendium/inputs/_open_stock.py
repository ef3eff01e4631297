"""The input of notebook 3's season model, and the annual F that it hands to notebooks 1 and 2."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catchq import io
from catchq._core import checks as check
from catchq._core import rates
from catchq._core.dated import in_seasons
from catchq._core.likelihood import CHI_SQUARE
from catchq.errors import doubt
from catchq.studies import surveys as study

COLUMNS = ["season", "annual_f", "lower", "upper", "log_sd", "note"]


def season_model(
    series: pd.DataFrame | None,
    m: float | None,
    season_start: int | None,
    week_system: str,
    seed: int,
) -> tuple[pd.DataFrame, float | None, pd.DataFrame | None, list[str]]:
    """The steps, M, the truth where it is known, and notes. No `series` gives the example."""
    if series is not None:
        steps, notes = in_seasons(series, season_start, week_system)
        return steps, m, None, [n for n in notes if m is not None or not n.startswith("M is")]
    truth = study.season(np.random.default_rng(check.whole(seed, "seed"))).assign(season="all")
    note = (
        "This season is SIMULATED: 40 weeks, with 1,000,000 fish at the start and 400,000 more in "
        f"week 16. Its true q is {study.TRUE_Q}, its M {study.M} a week, and its total F "
        f"{truth['true_f'].sum():.2f}."
    )
    return truth, study.M if m is None else m, truth, [note]


def annual_f(seasons: pd.DataFrame, fitted: pd.DataFrame) -> pd.DataFrame:
    """The fleet's own F in each season, as notebooks 1 and 2 read it."""
    rows = []
    for season in seasons.itertuples():
        row: dict[str, Any] = {"season": rates.ANY if season.season == "all" else season.season}
        if not season.total_f > 0:
            rows.append(row | {"note": "A season with no fit or no depletion has no F."})
            continue
        own = fitted[fitted["season"] == season.season]
        f = (own["fishing_mortality"] * own["catch"] / (own["catch"] + own["removals"])).sum()
        lower, upper = np.array([season.total_f_lower, season.total_f_upper]) * f / season.total_f
        sd = np.log(upper / lower) / (2 * np.sqrt(CHI_SQUARE)) if lower else np.inf
        note = "This F assumed a steady q, so weekly q from it can show no true trend."
        if season.recruits > 0 or own["removals"].any():
            note += " Recruits or other fleets changed the stock, which distorts weekly q."
        rows.append(row | dict(zip(COLUMNS[1:], (f, lower, upper, sd, note), strict=True)))
    return pd.DataFrame(rows, columns=COLUMNS)


def own_errors(source: Any) -> dict[str, float]:
    """Each season's ``log_sd``, if `source` is a table such as `annual_f` makes.

    That table's notes become cautions.
    """
    if io.is_path(source) and Path(source).suffix == ".csv":
        with suppress(OSError, ValueError):
            source = pd.read_csv(source)
    if not isinstance(source, pd.DataFrame) or not {"season", "log_sd"} <= set(source):
        return {}
    if set(COLUMNS) <= set(source):
        doubt(source["note"].dropna().unique())
    sds = pd.to_numeric(source["log_sd"], errors="coerce").clip(upper=1.0)  # no more is allowed
    return dict(sds.groupby(source["season"].map(check.label)).max().dropna())
