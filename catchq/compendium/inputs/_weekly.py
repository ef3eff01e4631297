"""The input of notebooks 1 and 2."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, Unpack

import pandas as pd

from catchq import io, simulate
from catchq._core import calendar, rates
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._files import parameters
from catchq.errors import InputError

Rate: TypeAlias = float | Mapping[Any, Any] | io.Source  # a number, a mapping, a table or a file
Label: TypeAlias = str | int


@dataclass(frozen=True)
class Weekly:
    landings: pd.DataFrame
    natural_mortality: Rate
    annual_f: Rate
    notes: tuple[str, ...]
    truth: pd.DataFrame | None = None  # of simulated data
    known_f: pd.DataFrame | None = None  # the seasons and ages whose true F is given
    reading: io.Reading | None = None

    @property
    def true_q(self) -> Floats | None:
        """By age, where the fishery is simulated."""
        return None if self.truth is None else simulate.Q_AT_AGE

    def f_sd(self, stated: float) -> float | dict[Any, float]:
        """The error of the annual F that `catchq.uncertainty` will use, for an answer to quote."""
        if not rates.has_errors(self.annual_f):
            return stated
        seasons = self.landings["season"].drop_duplicates()
        sds = rates.given_sd(self.annual_f, seasons).clip(min=stated)
        return dict(zip(seasons, sds.tolist(), strict=True))


def weekly(
    data: io.Source | None,
    columns: io.Columns,
    natural_mortality: Rate | None,
    annual_f: Rate | None,
    seed: int,
    *,
    effort: io.Source | None = None,
    week_system: str = "ptu",
    season_start: int | None = None,
    **options: Unpack[io.Options],
) -> Weekly:
    """The example's rates stand in for missing ones only with the example's own catches."""
    m, m_notes = io.read_rate(natural_mortality, "natural_mortality", **options)
    f, f_notes = io.read_rate(annual_f, "annual_f", **options)
    if data is not None:
        reading = io.read_landings(
            data,
            columns,
            effort=effort,
            week_system=week_system,
            season_start=season_start,
            **options,
        )
        for name, rate in (("natural_mortality", m), ("annual_f", f)):
            if rate is None:
                hint = f". {rates.WITHOUT_F}" if name == "annual_f" else ""
                raise InputError(
                    f"{name} is missing: with your own data, give your stock's own rate{hint}"
                )
        return Weekly(reading.table, m, f, (*reading.notes, *m_notes, *f_notes), reading=reading)
    truth, known_f = simulate.weekly_fishery(seed)
    seasons, ages, weeks = truth[["season", "age", "week"]].nunique()
    notes = (
        "No file was given, so the input is a SIMULATED fishery. The study's own data, on Atlantic "
        "menhaden, are not available, and no result from this input describes real menhaden.",
        f"It has the study's shape: {seasons} seasons, {ages} ages and {weeks} weeks, in "
        f"{len(truth):,} rows. Catch is in fish, and effort in vessel-weeks.",
        "Its true q scatters about a constant for each age, with no trend and no link to "
        f"abundance. Its M is the study's, {simulate.M} a week.",
    )
    landings = calendar.arrange(truth)[0]
    m = simulate.M if m is None else m
    f = known_f if f is None else f
    return Weekly(landings, m, f, (*notes, *m_notes, *f_notes), truth, known_f)


def catch_at_age(
    source: io.Source,
    data: io.Source | None,
    columns: io.Columns,
    effort: io.Source | None,
    step_m: Rate | None,
    **options: Unpack[io.Options],
) -> tuple[io.Reading, Rate | None]:
    """The reading, and the M still to be passed on: None where the table now holds it."""
    if data is not None:
        raise InputError("give data (by week) or catch_at_age (by longer steps), not both")
    file = str(step_m) if io.is_path(step_m) else None
    reading = io.read_catch_at_age(
        source, columns, effort=effort, natural_mortality=file, **options
    )
    if step_m is None and "natural_mortality" not in reading.table:
        raise InputError(
            "step_m is missing: give M for each step, as a number, a mapping by age or a file"
        )
    return reading, None if file else step_m


def only(table: pd.DataFrame, key: str, wanted: Label | None) -> pd.DataFrame:
    """The rows of one season or age, or all of them for None."""
    if wanted is None:
        return table
    labels = table[key].map(check.label)
    rows = labels == check.label(wanted)
    if not rows.any():  # 01 names the age that the file's reader made the number 1
        rows = labels == check.label(parameters.from_text(str(wanted)))
    if not rows.any():
        raise InputError(
            f"there is no {key} {wanted} with a catch; there are "
            f"{check.listed(check.in_order(table[key]))}"
        )
    return table[rows]


def cohort_of(
    weekly: pd.DataFrame, season: Label | None = None, age: Label | None = None
) -> pd.DataFrame:
    """One season and age. Where not named, the one with the most weeks, then the most F."""
    weekly = only(only(weekly, "season", season), "age", age)
    for key in ("age", "season"):
        sizes = weekly.groupby(key).agg(weeks=("q", "count"), f=("fishing_mortality", "sum"))
        weekly = only(weekly, key, sizes.round(6).sort_values(["weeks", "f"]).index[-1])
    return weekly


def name_of(cohort: pd.DataFrame) -> str:
    season, age = cohort["season"].iloc[0], cohort["age"].iloc[0]
    return f"season {season}" + ("" if age == "all" else f", age {age}")
