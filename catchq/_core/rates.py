"""Mortality rates as users give them: a number, a mapping by age, or a table."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError

#: One rate for all ages, or a rate for each.
ByAge = float | Mapping[Any, float] | pd.Series
#: The same, or a rate for each season and age: a mapping by the pair, a table, or a list of its
#: rows.
AnnualF = ByAge | pd.DataFrame | list[Any]
ANY = "any"  # the season of an annual F that holds for whichever season the data have
WITHOUT_F = "If no assessment gives one, notebook 3 can estimate it from catch, effort and M"


def age_in_years(age: Any) -> int | None:
    match = re.fullmatch(r"(\d{1,3})\+?", check.label(age))
    return int(match[1]) if match else None


def by_age(rate: Any, ages: pd.Series, name: str, positive: bool = False) -> Floats:
    """The rate for each of `ages`, from a number or a mapping by age."""
    if rate is None:
        raise InputError(f"{name} is missing: give a number, or a mapping by age")
    if not isinstance(rate, Mapping | pd.Series):
        return np.full(len(ages), check.number(rate, name, positive))
    given = {_key(age): value for age, value in rate.items()}
    found = {}
    for age in ages.unique():
        if _key(age) not in given:
            raise InputError(f"{name} is missing for age {age}; it has {check.listed(given)}")
        found[age] = check.number(given[_key(age)], f"{name} for age {age}", positive)
    return ages.map(found).to_numpy(float)


def annual_f(rate: Any, cohorts: pd.DataFrame) -> tuple[Floats, list[str]]:
    """The annual F of each season and age, and notes on those that were borrowed.

    As in the paper, ages beyond the oldest with an F take that age's, and a season with no F
    takes the mean of the seasons with one.
    """
    if rate is None:
        raise InputError(
            f"annual_f is missing: give a number, a mapping by age, or a table. {WITHOUT_F}"
        )
    if not isinstance(rate, Mapping | pd.Series | pd.DataFrame | list):
        return by_age(rate, cohorts["age"], "annual_f", positive=True), []
    seasons = set(cohorts["season"].map(check.label))
    given = _entries(rate, cohorts)
    named = {season for season, _ in given} - {None}
    if named and not named & seasons:
        raise InputError(
            f"annual_f names no season of the data; it has {check.listed(sorted(named))}"
        )
    known = {age for _, age in given}
    oldest = max((age_in_years(age) or 0 for age in known), default=0)
    values, older, averaged = [], [], []
    for season, age in zip(cohorts["season"], cohorts["age"], strict=True):
        key = _key(age) if known != {None} else None
        if key not in known and (age_in_years(age) or 0) > oldest:
            key = str(oldest)
            older.append(age)
        same_age = [value for (_, other), value in given.items() if other == key]
        if not same_age:
            raise InputError(f"annual_f is missing for season {season}, age {age}")
        own = given.get((check.label(season) if named else None, key))
        if own is None:
            averaged.append(season)
        values.append(np.mean(same_age) if own is None else own)
    notes = []
    if older:
        notes.append(f"Ages that take age {oldest}'s F: {check.listed(check.in_order(older))}.")
    if averaged:
        names = check.listed(check.in_order(averaged))
        notes.append(f"Seasons that lack an F and take the mean of the others: {names}.")
    if notes:
        notes.append("A borrowed F is less certain than a known one.")
    return np.array(values), notes


def is_own(rate: Any, cohorts: pd.DataFrame) -> np.ndarray:
    """Which cohorts' annual F was given for that very season and age."""
    if not isinstance(rate, Mapping | pd.Series | pd.DataFrame | list):
        return np.zeros(len(cohorts), bool)
    given = _entries(rate, cohorts)
    pairs = zip(cohorts["season"], cohorts["age"], strict=True)
    return np.array([(check.label(season), _key(age)) in given for season, age in pairs])


def borrowed_sd(rate: Any, cohorts: pd.DataFrame) -> Floats:
    """The log sd of the error in each cohort's annual F that comes of taking other seasons' mean.

    A season is taken to differ from those with an F as much as they differ among themselves.
    """
    sds = np.zeros(len(cohorts))
    if not isinstance(rate, Mapping | pd.Series | pd.DataFrame | list):
        return sds
    given = _entries(rate, cohorts)
    ages = {age for _, age in given}
    oldest = str(max(age_in_years(age) or 0 for age in ages))
    for i, (season, age) in enumerate(zip(cohorts["season"], cohorts["age"], strict=True)):
        key = None if ages == {None} else _key(age) if _key(age) in ages else oldest
        others = np.log([value for (_, own), value in given.items() if own == key])
        if (check.label(season), key) not in given and len(others) > 1:
            sds[i] = others.std(ddof=1) * np.sqrt(1 + 1 / len(others))
    return sds


def cohort_names(table: pd.DataFrame) -> pd.Series:
    return table["season"].astype(str) + " " + table["age"].astype(str)


def _key(age: Any) -> str:
    return check.label(age).removesuffix("+")


def _entries(rate: Any, cohorts: pd.DataFrame) -> dict[tuple[str | None, str | None], float]:
    """{(season, age): F}, with None for a season or age that the rate does not vary by.

    For `cohorts` that have no ages, a plain mapping is by season.
    """
    seasons = set(cohorts["season"].map(check.label)) if (cohorts["age"] == "all").all() else None
    if isinstance(rate, list):
        if not all(isinstance(row, Mapping) for row in rate):
            raise InputError("annual_f needs its ages, as in {1: 0.3, 2: 0.5}, not a bare list")
        rate = pd.DataFrame(rate)
    if isinstance(rate, pd.DataFrame):
        check.has_columns(rate, "annual_f")
        if "season" not in rate and "age" not in rate:
            raise InputError("the table of annual_f needs a season column, an age column or both")
        rows = [(r.get("season"), r.get("age"), r["annual_f"]) for r in rate.to_dict("records")]
    elif all(isinstance(value, Mapping) for _, value in rate.items()):
        rows = [(season, *entry) for season, ages in rate.items() for entry in ages.items()]
    elif seasons and "all" not in rate:
        if strangers := [key for key, _ in rate.items() if check.label(key) not in seasons]:
            raise InputError(
                f"the data have no ages, so annual_f must be a number or a mapping by season, and "
                f"there is no season {check.listed(strangers)}"
            )
        rows = [(season, None, value) for season, value in rate.items()]
    else:
        rows = [(None, age, value) for age, value in rate.items()]
    entries = {}
    for season, age, value in rows:
        season = None if season == ANY else season
        key = (None if season is None else check.label(season), None if age is None else _key(age))
        place = ", ".join(f"{n} {k}" for n, k in zip(("season", "age"), key, strict=True) if k)
        if key in entries:
            raise InputError(f"annual_f is given twice for {place}")
        if np.ndim(value) or not pd.isna(value):
            entries[key] = check.number(value, f"annual_f for {place}", positive=True)
    return entries
