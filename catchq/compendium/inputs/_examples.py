"""The files of ``data/simulated``."""

import numpy as np
import pandas as pd

from catchq import simulate
from catchq.compendium.inputs._experiment import example_tows
from catchq.studies import searching as production_study
from catchq.studies import surveys as survey_study
from catchq.studies.depletion import survey


def example_files(seed: int) -> dict[str, pd.DataFrame]:
    """The contents of ``data/simulated``: an input of each kind, as a file to try."""
    landings, annual_f = simulate.weekly_fishery(seed)
    tows, lines = example_tows(seed)
    points = [(tow, *point) for tow, line in zip(tows["tow"], lines, strict=True) for point in line]
    by_year = landings.groupby(["season", "age"], as_index=False)[["catch", "effort"]].sum()
    return {
        "weekly_landings": landings,
        "annual_f": annual_f,
        "catch_at_age": by_year.rename(columns={"season": "year"}),
        "surveys": survey_study.example(seed),
        "one_season": survey_study.season(np.random.default_rng(seed)),
        "seasons": survey_study.example_seasons(seed),
        "sites": survey(np.random.default_rng(seed))[0]
        .drop(columns="effort")
        .rename(columns={"group": "site"}),
        "annual_series": production_study.example_series(seed),
        "tows": tows,
        "tracks": pd.DataFrame(points, columns=["tow", "x", "y"]),
    }
