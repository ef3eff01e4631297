"""The input of notebook 3."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from catchq import io
from catchq._core import checks as check
from catchq._core.dated import in_seasons
from catchq.compendium.inputs._settings import Hypothetical
from catchq.compendium.inputs._weekly import Label, only
from catchq.studies import surveys as study


@dataclass(frozen=True)
class OpenFishery:
    """What each of the notebook's three methods fits: the user's file, or an example of its own."""

    surveys: pd.DataFrame  # for Rafail's method
    steps: pd.DataFrame  # for the fits of single seasons
    seasons: pd.DataFrame  # for the fit across seasons
    m: float | None  # for `steps`
    notes: tuple[str, ...]
    on_steps: tuple[str, ...]  # notes on how `steps` were made
    reading: io.Reading | None = None
    true_steps: pd.DataFrame | None = None  # the truths of the three examples
    surveys_q: float | None = None
    seasons_q: float | None = None
    is_table_2: bool = False

    @property
    def is_example(self) -> bool:
        return self.reading is None

    @property
    def is_of_years(self) -> bool:
        return bool(self.surveys.attrs.get("annual"))


def open_fishery(
    data: io.Source | None,
    columns: io.Columns,
    stock: Hypothetical,
    m: float | None,
    season: Label | None,
    seed: int,
    *,
    season_start: int | None,
    week_system: str,
    **options: Unpack[io.Options],
) -> OpenFishery:
    """The user's file; or else the hypothetical `stock`, a simulated season and many of them."""
    if data is not None:
        reading = io.read_surveys(data, columns, season_start=season_start, **options)
        stock.overridden("the hypothetical stock")
        series = only(reading.table, "season", season)
        steps, m, _, on_steps = season_model(series, m, season_start, week_system, seed)
        return OpenFishery(series, steps, steps, m, reading.notes, tuple(on_steps), reading)
    surveys = only(stock.surveys(seed), "season", season)
    steps, m, truth, on_steps = season_model(None, m, season_start, week_system, seed)
    note = f"No file was given, so Part 2 fits Rafail's model to {stock.described()}."
    return OpenFishery(
        surveys=surveys,
        steps=steps,
        seasons=study.example_seasons(seed),
        m=m,
        notes=(note, *on_steps),
        on_steps=(),
        true_steps=truth,
        surveys_q=stock.true_q,
        seasons_q=study.TRUE_Q,
        is_table_2=not stock.changed,
    )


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
        "The single season is SIMULATED: 40 weeks, with 1,000,000 fish at the start and 400,000 "
        f"more in week 16. Its true q is {study.TRUE_Q}, its true M {study.M} a week, and its "
        f"total F {truth['true_f'].sum():.2f}."
    )
    if m is not None:
        note += f" The fit assumes the M given, {m}."
    return truth, study.M if m is None else m, truth, [note]
