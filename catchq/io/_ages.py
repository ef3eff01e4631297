"""Catch by week or by age, logbooks, and the effort and rates that go with them."""

import os
from typing import Any

import numpy as np
import pandas as pd

from catchq import _catches, _weeks
from catchq import _checks as check
from catchq.errors import InputError
from catchq.io._plan import Request
from catchq.io._reader import Columns, Reading, Source, blaming, load

_TIMES = ("season", "year", "week", "date", "period")


def read_landings(
    source: Source,
    columns: Columns = None,
    *,
    effort: Source | None = None,
    week_system: str = "ptu",
    season_start: int | None = None,
    **options: Any,
) -> Reading:
    """Catch and effort by week, for `catchq.weekly.weekly_catchability`.

    Roles: ``catch``, ``effort``, and ``week`` or ``date``; optionally ``season``, ``year``,
    ``age``, ``mean_weight`` and ``trip``. Rows with dates and no week are summed into weeks.

    Parameters
    ----------
    effort
        A second source that holds the effort, by the same weeks or by date.
    week_system
        For dates: ``"ptu"`` (Sunday to Saturday, from 1 March) or ``"iso"``.
    season_start
        The number of the week in which a season opens.
    """
    check.choice(week_system, "week_system", ("ptu", "iso"))
    start = _weeks.opening_week(season_start)
    optional = ["season", "year", "week", "date", "age", "mean_weight", "trip"]
    required = ["catch"] if effort is not None else ["catch", "effort"]
    request = Request(required, optional, ["age"], {"date": "week", "trip": "week"})
    reading = load(source, request, _without_effort(columns, effort), **options)
    table, notes = reading.table, list(reading.notes)
    with blaming(source):
        if "week" not in table and "date" not in table:
            raise InputError(
                "no column was recognised as week or date; name it in columns. For catch at age "
                "by year, half-year or month, use catch_at_age in notebook 1"
            )
        if "mean_weight" in table:
            notes.append("Numbers caught are catch over mean weight.")
        if "date" in table:
            table = _into_weeks(table, week_system, start, notes)
    if effort is not None:
        request = Request(
            ["effort"], optional[:5], ["age"], {"date": "week"}, borrowed_columns=True
        )
        second = load(effort, request, columns, **(options | {"sheet": None}))
        notes += second.notes
        with blaming(effort):
            spent = second.table
            if "date" in spent:
                spent = _into_weeks(spent.assign(catch=1.0), week_system, start, notes)
            table = _join(table, spent, "effort")
    with blaming(source):
        table, said = _weeks.arrange(table, start)
    return Reading(table, (*notes, *said))


def read_catch_at_age(
    source: Source,
    columns: Columns = None,
    *,
    effort: Source | None = None,
    natural_mortality: Source | None = None,
    **options: Any,
) -> Reading:
    """Catch at age by year, for `catchq.yearclass.follow`.

    Roles: ``year`` (or ``season``), ``age`` and ``catch``; optionally ``period``, ``effort``,
    ``mean_weight`` and ``natural_mortality``. `effort` and `natural_mortality` may each come
    from a source of their own.
    """
    optional = ["year", "season", "period", "effort", "mean_weight", "natural_mortality"]
    request = Request(["catch", "age"], optional, ["age", "year"], {"season": "year"})
    reading = load(source, request, _without_effort(columns, effort), **options)
    table, notes = reading.table, list(reading.notes)
    with blaming(source):
        two_years = "season" in table and table["season"].astype(str).str.contains(r"\d\D+\d").any()
        if two_years and "period" in table and "period" not in (columns or {}):
            raise InputError(
                "its seasons cross New Year, so its periods must count from the start of the "
                "season and not from January; if they do, name their column as period in columns"
            )
        table = _with_year(table)
        if "year" not in table:
            raise InputError("no column was recognised as year; name it in columns")
        _catches.refuse_blanks(table, ["year", "age"])
        table = table.assign(catch=_catches.numbers_caught(table)).drop(
            columns="mean_weight", errors="ignore"
        )
    for role, other in (("effort", effort), ("natural_mortality", natural_mortality)):
        if other is not None:
            request = Request(
                [role],
                ["year", "season", "period", "age"],
                ["age"],
                {"season": "year"},
                borrowed_columns=True,
            )
            second = load(other, request, columns, **(options | {"sheet": None}))
            notes += second.notes
            with blaming(other):
                table = _join(table, _with_year(second.table), role)
    with blaming(source):
        keys = [key for key in ("year", "period") if key in table]
        _catches.refuse_duplicates(table, [*keys, "age"], "interval")
        if "effort" in table:
            table["effort"] = _catches.agreed_effort(table, keys)
    return Reading(table, tuple(notes))


def read_rate(rate: Any, role: str, **options: Any) -> tuple[Any, tuple[str, ...]]:
    """``annual_f`` or ``natural_mortality`` as the weekly method takes it, and notes.

    A path is read as a table: by season and age for ``annual_f``, and by age for
    ``natural_mortality``. Anything else is handed back as it is.
    """
    check.choice(role, "role", ("annual_f", "natural_mortality"))
    if not is_path(rate):
        return rate, ()
    request = Request([role], ["season", "year", "age"], ["age"], {"year": "season"})
    reading = load(rate, request, **(options | {"sheet": None}))
    table = reading.table.rename(columns={"year": "season"})
    with blaming(rate):
        check.column(table.dropna(subset=role), role)
        if role == "annual_f":
            return table, reading.notes
        _catches.refuse_blanks(table, ["age"])
        table = table.drop_duplicates(["age", role])
        if table["age"].duplicated().any():
            raise InputError("natural_mortality differs between years; give one value an age")
        return dict(zip(table["age"], table[role], strict=True)), reading.notes


def is_path(value: Any) -> bool:
    """YAML leaves 3e-3 as text, so text that spells a number is not a path."""
    try:
        float(value)
    except (TypeError, ValueError):
        return isinstance(value, str | os.PathLike)
    return False


def _without_effort(columns: Columns, effort: Source | None) -> Columns:
    if effort is None or not isinstance(columns, dict):
        return columns
    return {role: header for role, header in columns.items() if role != "effort"}


def _with_year(table: pd.DataFrame) -> pd.DataFrame:
    if "year" in table or "season" not in table:
        return table
    _catches.refuse_blanks(table, ["season"])
    return table.assign(year=table["season"].map(_weeks.first_year)).drop(columns="season")


def _into_weeks(
    table: pd.DataFrame, system: str, start: int | None, notes: list[str]
) -> pd.DataFrame:
    """Sum a logbook by week and age. A trip's effort counts once, however many ages it landed."""
    labels = [key for key in ("season", "age") if key in table]
    _catches.refuse_blanks(table, ["date", *labels])
    table = table.assign(catch=_catches.numbers_caught(table))
    days = ["date", *labels[: "season" in table]]
    sums = {"catch": ("catch", "sum"), "row": ("row", "min")}
    spend = {"effort": ("effort", "sum")} if "effort" in table else {}
    if spend:
        table["effort"] = _effort_once(table, days)
    daily = table.groupby(["date", *labels], as_index=False, sort=False).agg(**sums, **spend)
    distinct = pd.Series(daily["date"].unique())
    daily = daily.merge(_weeks.number_weeks(distinct, system).assign(date=distinct), on="date")
    if "season" not in daily:
        daily["season"] = _weeks.season_names(daily["year"], daily["week"], start)
    keys = ["season", "year", "week", "step"]
    weekly = daily.groupby([*keys, *labels[-1:][: "age" in table]], as_index=False).agg(**sums)
    if spend:
        weekly = weekly.merge(daily.groupby(keys, as_index=False).agg(**spend), on=keys)
    seasons = "" if "season" in table else f", in seasons that open in week {start or 1}"
    notes.append(
        f"The rows were summed into {weekly['step'].nunique():,} {system.upper()} weeks{seasons}."
    )
    return weekly


def _effort_once(table: pd.DataFrame, days: list[str]) -> np.ndarray:
    """Effort by row. Where it repeats across the ages of a trip, the trip's rows share it."""
    effort = table["effort"].fillna(0.0)
    check.column(table.assign(effort=effort), "effort")
    if "age" not in table:
        _catches.refuse_idle(table, effort)
        return effort.to_numpy()
    trips = [*days, "trip"] if "trip" in table else days
    _catches.refuse_blanks(table, trips)
    trip = table.groupby(trips, sort=False).ngroup().to_numpy()
    age, ages = pd.factorize(table["age"])
    part = pd.factorize(trip * len(ages) + age)[0]
    own = np.bincount(part, effort)[part]  # the sum over the rows of one trip and age
    try:
        agreed = _catches.agreed_effort(table.assign(effort=own, trip=trip), ["trip"])
    except InputError as error:
        raise InputError(f"{error}, or name a trip column that tells a day's trips apart") from None
    _catches.refuse_idle(table, agreed)
    return agreed.to_numpy() / np.bincount(trip)[trip]


def _join(table: pd.DataFrame, second: pd.DataFrame, role: str) -> pd.DataFrame:
    """Add `role` to `table` from `second`, by the labels that both have."""
    if role in table:
        raise InputError(f"{role} is in both this and the file of catches; give it once")
    by_age = role != "effort" and "age" in second
    keys = [key for key in _TIMES if key in table and key in second] + ["age"] * by_age
    if ("step" in table) != ("step" in second):
        raise InputError("it and the catches must both go by date, or both by week number")
    if "step" in table:
        keys = ["step"]
    elif role == "effort":
        for kinds in (("week",), ("period",), ("year", "season")):
            varies = [key for key in kinds if key in table and table[key].nunique() > 1]
            if varies and not set(kinds) & set(keys):
                raise InputError(
                    f"it has no {varies[0]} column, as the catches do; give effort for each "
                    f"{varies[0]}"
                )
    if not keys:
        raise InputError("it shares no year, season or week column with the catches; add one")
    _catches.refuse_blanks(second, keys)

    def names(frame: pd.DataFrame) -> pd.Index:
        texts = frame[keys].map(lambda value: check.label(value).removesuffix("+"))
        return pd.MultiIndex.from_frame(texts)

    second = second.dropna(subset=role)
    check.column(second, role)
    if "age" in second and not by_age:
        second = second.drop_duplicates([*keys, role])
    if (again := names(second).duplicated()).any():
        raise InputError(
            f"{check.where(second[again].iloc[0])} gives {role} a second time for the same "
            f"{' and '.join(keys)}; keep one"
        )
    values = second[role].set_axis(names(second)).reindex(names(table)).to_numpy()
    if (lacking := np.isnan(values) & (table["catch"] > 0)).any():
        raise InputError(
            f"it has no {role} for {check.where(table[lacking].iloc[0])} of the catches; add it"
        )
    return table.assign(**{role: values})
