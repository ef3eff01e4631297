"""Mortality rates as users give them: a number, a mapping by age, or a table.

A "cohort" here is one age in one season, and `cohorts` is a table with a row for each. Seasons and
ages are compared as text, so that 2, 2.0 and "2" are one age, and so are "6" and "6+".
"""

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
#: The annual F by (season, age). None stands for a season or an age by which F does not vary.
Entries = dict[tuple[str | None, str | None], float]

ANY = "any"  # the season of an annual F that holds for whichever season the data have
LARGEST_SD = 1.0  # of the logarithm of a rate: a factor of 7 either way, at 95%
WITHOUT_F = "If no assessment gives one, notebook 3 can estimate it from catch, effort and M"


def age_in_years(age: Any) -> int | None:
    """6 for the label 6 or "6+", and None for one such as "all"."""
    match = re.fullmatch(r"(\d{1,3})\+?", check.label(age))
    return int(match[1]) if match else None


def by_age(rate: Any, ages: pd.Series, name: str, positive: bool = False) -> Floats:
    """The rate for each of `ages`, from a number or a mapping by age."""
    if rate is None:
        raise InputError(f"{name} is missing: give a number, or a mapping by age")
    if not isinstance(rate, Mapping | pd.Series):
        return np.full(len(ages), check.number(rate, name, positive))
    given = {_age_key(age): value for age, value in rate.items()}
    found = {}
    for age in ages.unique():
        if _age_key(age) not in given:
            raise InputError(f"{name} is missing for age {age}; it has {check.listed(given)}")
        found[age] = check.number(given[_age_key(age)], f"{name} for age {age}", positive)
    return ages.map(found).to_numpy(float)


def annual_f(rate: Any, cohorts: pd.DataFrame) -> tuple[Floats, list[str]]:
    """The annual F of each cohort, and notes: on any that were borrowed, and the table's own.

    As in Atran and Loesch's paper, ages beyond the oldest with an F take that age's, and a season
    with no F takes the mean of the seasons with one.
    """
    if rate is None:
        raise InputError(
            f"annual_f is missing: give a number, a mapping by age, or a table. {WITHOUT_F}"
        )
    if _is_one_number(rate):
        return by_age(rate, cohorts["age"], "annual_f", positive=True), []
    given = _entries(rate, cohorts)
    if not given:
        raise InputError(f"annual_f holds no F that can be used. {' '.join(_own_notes(rate))}")
    named_seasons = {season for season, _ in given} - {None}
    if named_seasons and not named_seasons & set(cohorts["season"].map(check.label)):
        raise InputError(
            f"annual_f names no season of the data; it has {check.listed(sorted(named_seasons))}, "
            f"and the data have {check.listed(cohorts['season'].unique())}. If their seasons were "
            "cut in another week, set season_start"
        )

    values, older_ages, averaged_seasons = [], [], []
    for season, age in zip(cohorts["season"], cohorts["age"], strict=True):
        lender = _lending_age(age, given)
        if lender not in (None, _age_key(age)):
            older_ages.append(age)
        all_seasons = _of_age(given, lender)
        if not all_seasons:
            raise InputError(f"annual_f is missing for season {season}, age {age}")
        season_key = check.label(season) if named_seasons else None
        if (season_key, lender) in given:
            values.append(given[season_key, lender])
        else:
            values.append(float(np.mean(all_seasons)))
            averaged_seasons.append(season)

    notes = []
    if older_ages:
        names = check.listed(check.in_order(older_ages))
        notes.append(f"Ages that take age {_oldest(given)}'s F: {names}.")
    if averaged_seasons:
        names = check.listed(check.in_order(averaged_seasons))
        notes.append(f"Seasons that lack an F and take the mean of the others: {names}.")
    if notes:
        notes.append("A borrowed F is less certain than a known one.")
    return np.array(values), notes + _own_notes(rate)


def _own_notes(rate: Any) -> list[str]:
    """What a table of F with errors says of itself, and what was not taken from it as it stands."""
    if not has_errors(rate):
        return []
    notes = []
    unbounded = _is_unbounded(rate)
    if unbounded.any():
        seasons = check.named("season", rate["season"][unbounded].unique())
        notes.append(f"The F of {seasons} has no lower limit, so it is taken as absent.")
    capped = ~unbounded & (_log_sds(rate) > LARGEST_SD)
    if capped.any():
        seasons = check.named("season", rate["season"][capped].unique())
        notes.append(
            f"The log_sd of {seasons} is taken as {LARGEST_SD:g}, the most that the method allows, "
            "so limits are too narrow and P too small."
        )
    if "note" in rate:
        # Two seasons' notes may share a sentence, which is then given once.
        by_row = (check.sentences(str(note)) for note in rate["note"].dropna())
        notes += dict.fromkeys(sentence for sentences in by_row for sentence in sentences)
    return notes


def _log_sds(rate: pd.DataFrame) -> pd.Series:
    return pd.to_numeric(rate["log_sd"], errors="coerce")


def _is_unbounded(rate: pd.DataFrame) -> pd.Series:
    """The rows whose F has a lower limit of 0, and so an infinite log sd. That is no estimate."""
    return _log_sds(rate) == np.inf


def is_own(rate: Any, cohorts: pd.DataFrame) -> np.ndarray:
    """Which cohorts' annual F was given for that very season and age."""
    if _is_one_number(rate):
        return np.zeros(len(cohorts), bool)
    given = _entries(rate, cohorts)
    pairs = zip(cohorts["season"], cohorts["age"], strict=True)
    return np.array([(check.label(season), _age_key(age)) in given for season, age in pairs])


def borrowed_sd(rate: Any, cohorts: pd.DataFrame) -> Floats:
    """The log sd of the error in each cohort's annual F that comes of taking other seasons' mean.

    A season is taken to differ from those with an F as much as they differ among themselves.
    """
    sds = np.zeros(len(cohorts))
    if _is_one_number(rate):
        return sds
    given = _entries(rate, cohorts)
    for i, (season, age) in enumerate(zip(cohorts["season"], cohorts["age"], strict=True)):
        lender = _lending_age(age, given)
        ln_f = np.log(_of_age(given, lender))
        if (check.label(season), lender) not in given and len(ln_f) > 1:
            # A new value differs from the mean of n others with a variance of s^2 (1 + 1/n).
            sds[i] = ln_f.std(ddof=1) * np.sqrt(1 + 1 / len(ln_f))
    return sds


def has_errors(rate: Any) -> bool:
    """Is this a table that gives the error of each season's F, as `depletion.annual_f` makes?"""
    return isinstance(rate, pd.DataFrame) and {"season", "log_sd"} <= set(rate)


def given_sd(rate: Any, seasons: pd.Series) -> Floats:
    """For each of `seasons`, the log sd of F that the table of F gives. It is 0 if that has none.

    A season with no F of its own is no better known than the worst that has one.
    """
    if not has_errors(rate):
        return np.zeros(len(seasons))
    sds = _log_sds(rate).mask(_is_unbounded(rate)).clip(0.0, LARGEST_SD)
    by_season = sds.groupby(rate["season"].map(check.label)).max()
    return seasons.map(check.label).map(by_season).fillna(sds.max()).fillna(0.0).to_numpy(float)


def cohort_names(table: pd.DataFrame) -> pd.Series:
    """A name such as "1968 2" for each row, from its season and age."""
    return table["season"].astype(str) + " " + table["age"].astype(str)


def _is_one_number(rate: Any) -> bool:
    return not isinstance(rate, Mapping | pd.Series | pd.DataFrame | list)


def _age_key(age: Any) -> str:
    years = age_in_years(age)
    return check.label(age) if years is None else str(years)


def _oldest(given: Entries) -> int:
    return max((age_in_years(age) or 0 for _, age in given), default=0)


def _of_age(given: Entries, age: str | None) -> list[float]:
    """The F of this age in every season that has one."""
    return [value for (_, own_age), value in given.items() if own_age == age]


def _lending_age(age: Any, given: Entries) -> str | None:
    """The age whose F this one takes: itself, or the oldest given if it is older than that.

    It is None where F does not vary by age.
    """
    ages = {own_age for _, own_age in given}
    if ages == {None}:
        return None
    if _age_key(age) not in ages and (age_in_years(age) or 0) > _oldest(given):
        return str(_oldest(given))
    return _age_key(age)


def _entries(rate: Any, cohorts: pd.DataFrame) -> Entries:
    """The annual F in one form, whichever it was given in. Blank values are left out."""
    entries = {}
    for season, age, value in _rows(rate, cohorts):
        season_key = None if season is None or season == ANY else check.label(season)
        age_key = None if age is None else _age_key(age)
        labels = {"season": season_key, "age": age_key}
        place = ", ".join(f"{name} {label}" for name, label in labels.items() if label)
        if (season_key, age_key) in entries:
            raise InputError(f"annual_f is given twice for {place}")
        is_blank = np.ndim(value) == 0 and pd.isna(value)
        if not is_blank:
            number = check.number(value, f"annual_f for {place}", positive=True)
            entries[season_key, age_key] = number
    return entries


def _rows(rate: Any, cohorts: pd.DataFrame) -> list[tuple[Any, Any, Any]]:
    """(season, age, F), from a table, a list of its rows, {season: {age: F}} or {age: F}.

    For `cohorts` that have no ages, a plain mapping is by season.
    """
    if isinstance(rate, list):
        if not all(isinstance(row, Mapping) for row in rate):
            raise InputError("annual_f needs its ages, as in {1: 0.3, 2: 0.5}, not a bare list")
        rate = pd.DataFrame(rate)
    if isinstance(rate, pd.DataFrame):
        check.has_columns(rate, "annual_f", made_by="io.read_rate or depletion.annual_f")
        if "season" not in rate and "age" not in rate:
            raise InputError("the table of annual_f needs a season column, an age column or both")
        records = (rate[~_is_unbounded(rate)] if has_errors(rate) else rate).to_dict("records")
        return [(row.get("season"), row.get("age"), row["annual_f"]) for row in records]
    if all(isinstance(value, Mapping) for _, value in rate.items()):
        return [(season, age, f) for season, ages in rate.items() for age, f in ages.items()]

    has_ages = (cohorts["age"] != "all").any()
    if has_ages or "all" in rate:
        return [(None, age, f) for age, f in rate.items()]
    seasons = set(cohorts["season"].map(check.label))
    unknown = [season for season, _ in rate.items() if check.label(season) not in seasons]
    if unknown:
        raise InputError(
            f"the data have no ages, so annual_f must be a number or a mapping by season, and "
            f"there is no season {check.listed(unknown)}"
        )
    return [(season, None, f) for season, f in rate.items()]
