"""The input of notebooks 1 and 2."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, Unpack

import pandas as pd

from catchq import io, simulate
from catchq._core import calendar, rates
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._files import parameters
from catchq.compendium.inputs._settings import Menhaden
from catchq.errors import InputError

Rate: TypeAlias = float | Mapping[Any, Any] | io.Source  # a number, a mapping, a table or a file
Label: TypeAlias = str | int


_RELEASED = Menhaden(stock_sd=0.5, effort_shape="dome")  # the example before version 1.4


@dataclass(frozen=True)
class Weekly:
    landings: pd.DataFrame
    natural_mortality: Rate
    annual_f: Rate
    notes: tuple[str, ...]
    truth: pd.DataFrame | None = None  # of simulated data
    known_f: pd.DataFrame | None = None  # the seasons and ages whose true F is given
    reading: io.Reading | None = None  # of the user's file: weekly data, or catch at age
    true_q: Floats | None = None  # by age, where it is simulated and does not depend on abundance
    is_default: bool = False  # the simulated fishery and its rates, with no setting changed
    catch_at_age: pd.DataFrame | None = None  # with it, the weekly tables are only the example's
    step_m: Rate | None = None  # for `catch_at_age`, unless that table holds its own M

    @property
    def is_example(self) -> bool:
        """Did the user give no file at all?"""
        return self.reading is None

    @property
    def long_seasons(self) -> pd.Series:
        """The seasons that have a week 53."""
        return self.landings.query("week == 53")["season"]

    def plus_group(self, stated: int | None) -> int | None:
        """The plus group of the weekly data. The simulated fishery's ages all come before one."""
        return len(simulate.Q_AT_AGE) if stated is None and self.truth is not None else stated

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
    fishery: Menhaden = _RELEASED,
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
        if fishery is not _RELEASED:
            fishery.overridden("the simulated fishery")
        return Weekly(reading.table, m, f, (*reading.notes, *m_notes, *f_notes), reading=reading)
    truth, known_f = fishery.simulated(seed)
    seasons, ages = truth[["season", "age"]].nunique()
    on_rates = f"Its true M is the study's, {simulate.M} a week."
    if m is not None:
        on_rates += " The analysis assumes the natural_mortality given instead."
    if f is not None:
        on_rates += " The analysis assumes the annual_f given, and not the true F."
    notes = (
        f"No file was given, so the input is a SIMULATED fishery of {seasons} seasons and {ages} "
        "ages, in fish and vessel-weeks. No result from it describes real menhaden.",
        fishery.described(),
        on_rates,
    )
    return Weekly(
        landings=calendar.arrange(truth)[0],
        natural_mortality=simulate.M if m is None else m,
        annual_f=known_f if f is None else f,
        notes=(*notes, *m_notes, *f_notes),
        truth=truth,
        known_f=known_f,
        true_q=None if fishery.true_b else simulate.Q_AT_AGE,
        is_default=not fishery.changed and m is None and f is None,
    )


def weeks_or_years(
    data: io.Source | None,
    by_age: io.Source | None,
    columns: io.Columns,
    natural_mortality: Rate | None,
    annual_f: Rate | None,
    step_m: Rate | None,
    seed: int,
    *,
    fishery: Menhaden,
    effort: io.Source | None,
    week_system: str,
    season_start: int | None,
    **options: Unpack[io.Options],
) -> Weekly:
    """The input of notebook 1: as `weekly`, or else a file of catch at age and the example."""
    if by_age is None:
        return weekly(
            data,
            columns,
            natural_mortality,
            annual_f,
            seed,
            fishery=fishery,
            effort=effort,
            week_system=week_system,
            season_start=season_start,
            **options,
        )
    reading, m = catch_at_age(by_age, data, columns, effort, step_m, **options)
    fishery.overridden("the simulated fishery")
    example = weekly(None, None, None, None, seed, fishery=fishery)
    note = "Your file is analysed by year class. Any weekly results are of a SIMULATED fishery."
    notes = (*reading.notes, note)
    return replace(example, notes=notes, reading=reading, catch_at_age=reading.table, step_m=m)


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
