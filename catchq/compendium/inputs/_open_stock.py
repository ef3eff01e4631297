"""The input of notebook 3's season model."""

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq._core.dated import in_seasons
from catchq.studies import surveys as study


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
        if m is None:  # the note on the unit of M would only confuse
            notes = [note for note in notes if not note.startswith("M is")]
        return steps, m, None, notes
    truth = study.season(np.random.default_rng(check.whole(seed, "seed"))).assign(season="all")
    note = (
        "This season is SIMULATED: 40 weeks, with 1,000,000 fish at the start and 400,000 more in "
        f"week 16. Its true q is {study.TRUE_Q}, its M {study.M} a week, and its total F "
        f"{truth['true_f'].sum():.2f}."
    )
    return truth, study.M if m is None else m, truth, [note]
