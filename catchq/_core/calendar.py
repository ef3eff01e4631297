"""The calendar of a season: which week follows which."""

import re
from typing import Any

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq._core.catch_table import agreed_effort, numbers_caught, refuse_duplicates, refuse_idle
from catchq.errors import InputError, doubt

LONGEST_SEASON = 54  # weeks: a year's 53, and a week 0
CLOSED_SEASON = 13  # weeks without a row that could be the break between two seasons
SECOND_YEAR = r"\s*[/–-]\s*\d{2,4}"  # what follows the first year in a season such as 2002/03


def ptu_table() -> pd.DataFrame:
    """The dates on which each Primary Time Unit can end (Atran's thesis, Table 1)."""
    days = pd.Series(pd.date_range("1971-03-01", "1972-02-29"))  # any season with a leap day
    ends = days.dt.strftime("%m/%d").groupby(_ptu_ending(days)["week"].rename("ptu"))
    return ends.agg(earliest="first", latest="last").reset_index()


def _ptu_ending(saturdays: pd.Series) -> pd.DataFrame:
    year = saturdays.dt.year - (saturdays.dt.month < 3)
    first = pd.to_datetime(pd.DataFrame({"year": year, "month": 3, "day": 1}))
    return pd.DataFrame({"year": year, "week": (saturdays - first).dt.days // 7 + 1})


def number_weeks(dates: pd.Series, system: str) -> pd.DataFrame:
    """Each date's `year`, `week` and `step` (a count of weeks), in PTU or ISO weeks."""
    check.choice(system, "week_system", ("ptu", "iso"))
    last_day = 5 if system == "ptu" else 6
    ends = dates + pd.to_timedelta((last_day - dates.dt.day_of_week) % 7, unit="D")
    weeks = _ptu_ending(ends) if system == "ptu" else dates.dt.isocalendar()[["year", "week"]]
    return weeks.astype(int).assign(step=(ends - pd.Timestamp("1970-01-01")).dt.days // 7)


def season_names(year: pd.Series, week: pd.Series, start: int | None) -> pd.Series:
    """The season of each week, where seasons open in week `start`: 2002, or "2002/03"."""
    seen, gaps = _gaps(week)
    if start is None and year.nunique() > 1 and gaps[0] <= 4 and gaps.max() > CLOSED_SEASON:
        doubt(
            [
                f"Seasons were cut at week 1, but fishing runs through that week and stops before "
                f"week {seen[gaps.argmax()]}. If seasons open then, set season_start."
            ]
        )
    if start is None or start <= 1:
        return year
    return (year - (week < start)).map(lambda first: f"{first}/{(first + 1) % 100:02d}")


def arrange(
    landings: pd.DataFrame, season_start: int | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Check a weekly table and put it in order of time.

    Returns the table, with `step` counting the weeks from the start of each season, and notes
    on what was merged or assumed. A table that already has `step` keeps that order.
    """
    check.has_columns(landings, "week", "catch", "effort")
    if landings.empty:
        raise InputError("the table has no rows")
    table = landings.assign(row=landings.get("row", landings.index)).reset_index(drop=True)
    table = check.numeric(table, "week", "year", "catch", "effort", "mean_weight")
    notes: list[str] = []
    start = opening_week(season_start)
    for name in ("season", "age"):
        if name in table and (blank := table[name].isna()).any():
            raise InputError(f"{check.where(table[blank].iloc[0])}: {name} is missing")
    for name in (key for key in ("week", "year") if key in table):
        check.column(table, name)
        if (bad := (table[name] % 1 > 0) | (table[name] > 53) & (name == "week")).any():
            span = " from 0 to 53" if name == "week" else ""
            raise InputError(
                f"{check.where(table[bad].iloc[0])}: {name} must be a whole number{span}"
            )
        table[name] = table[name].astype(int)
    if "season" not in table:
        by_year = "year" in table
        table["season"] = season_names(table["year"], table["week"], start) if by_year else 1
        notes.append(
            f"There is no season column, so a season is a year from week {start or 1}."
            if by_year
            else "There is no season or year column, so all rows are one season."
        )
    if "age" not in table:
        table["age"] = "all"
    table["catch"] = numbers_caught(table)
    if "step" not in table:
        table = _count_weeks(table, start, notes)
    else:
        table["effort"] = _weekly_effort(table, ["season", "step"])
    table["step"] -= table.groupby("season")["step"].transform("min")
    if (late := table["step"] >= LONGEST_SEASON).any():
        row = table.loc[table["step"][late].idxmax()]
        raise InputError(
            f"{check.where(row)} lies {row['step']} weeks after its season's first row; a season "
            f"spans at most {LONGEST_SEASON} weeks, so check the years of that season"
        )
    order = [check.rank(table["season"]), check.rank(table["age"]), table["step"]]
    table = table.iloc[np.lexsort(order[::-1])].reset_index(drop=True)
    return table[["season", "age", "week", "step", "catch", "effort", "row"]], notes


def opening_week(season_start: Any) -> int | None:
    if season_start is None:
        return None
    if (start := check.whole(season_start, "season_start", 1)) > 53:
        raise InputError(f"season_start is a week number from 1 to 53, not {start}")
    return start


def _weekly_effort(table: pd.DataFrame, keys: list[str]) -> pd.Series:
    refuse_duplicates(table, [*keys, "age"], "week")
    effort = agreed_effort(table, keys)
    refuse_idle(table, effort.mask(table["effort"] == 0, 0.0))
    return effort


def with_steps(table: pd.DataFrame) -> pd.DataFrame:
    """A weekly table with its ``step``, which the saved tables of earlier versions lack.

    Each cohort's rows are in order there, and have no gaps.
    """
    if "step" in table or "week" not in table:
        return table
    cohorts = table.groupby(["season", "age"], sort=False)["week"]
    year = np.maximum(table.groupby("season")["week"].transform("max"), 52)
    opens = cohorts.transform("first")
    # A cohort that opens only after New Year follows those that run through it.
    runs_through = opens.where(table["week"] < opens).groupby(table["season"]).transform("min")
    ends = table["week"].where(table["week"] < opens).groupby(table["season"]).transform("max")
    opens = opens + year * (opens < (runs_through + ends) / 2)
    step = opens + cohorts.cumcount()
    return table.assign(step=step - step.groupby(table["season"]).transform("min"))


def position(table: pd.DataFrame) -> pd.Series:
    """Each row's place on one axis of weeks that all seasons share, in the season's order."""
    table = with_steps(table)
    opens = table["week"].where(table["step"] == table.groupby("season")["step"].transform("min"))
    opens = opens.groupby(table["season"]).transform("max")
    ahead = table["step"] - table.groupby("season")["step"].transform("min")
    wrapped = table["week"] < opens + ahead - 1
    if not wrapped.any():
        return table["week"]
    # A season that opens only after New Year belongs at the far end too.
    seen = np.unique(table["week"])
    gaps = np.where(seen[1:] <= opens[wrapped].min(), np.diff(seen), 0)
    cut = (
        seen[len(gaps) - gaps[::-1].argmax()]
        if gaps.max(initial=0) > 1
        else opens[wrapped].min() // 2
    )
    late = (opens < cut) & ~wrapped.groupby(table["season"]).transform("any")
    return table["week"] + max(seen[-1], 52) * (wrapped | late)


def _gaps(week: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The distinct weeks, and how far each lies after the one before it, round the year."""
    seen = np.unique(week)
    return seen, np.diff(seen, prepend=seen[-1] - 52)


def _count_weeks(table: pd.DataFrame, start: int | None, notes: list[str]) -> pd.DataFrame:
    """Add `step`, and fold each week 0 into the week that it completes."""
    years = table.groupby("season")["year"].nunique() if "year" in table else None
    if years is None or (years.max() == 1 and (start or rows_wrap(table))):
        # No year, or one that only repeats the season: each season gets two years of its own.
        table["year"] = 3 * check.rank(table["season"]) + _after_new_year(table, start, notes)
        shown = table.drop(columns="year").assign(_year=table["year"])
    else:
        shown = table.assign(_year=table["year"])
    table["effort"] = _weekly_effort(shown, ["season", "_year", "week"])

    long_years = np.unique(table.loc[table["week"] == 53, "year"])
    table["step"] = 52 * table["year"] + np.searchsorted(long_years, table["year"]) + table["week"]
    if not (zero := table["week"] == 0).any():
        return table
    effort = table.drop_duplicates(["season", "year", "week"])[["season", "step", "effort"]]
    owner = table[~zero].drop_duplicates("step").set_index("step")["season"]
    opening = table["step"] == table.groupby("season")["step"].transform("min")
    moved = zero & opening & table["step"].isin(owner.index)
    heir = table[moved].drop_duplicates("season").set_index("season")["step"].map(owner)
    for frame in (table, effort):
        go = moved[frame.index]
        frame.loc[go, "season"] = frame.loc[go, "season"].map(heir)
    folded = zero & (moved | ~opening)
    table.loc[folded, "week"] = 52 + np.isin(table.loc[folded, "year"] - 1, long_years)
    if folded.any():
        notes.append(
            f"Week 0 completes the last week of the year before: {folded.sum()} such rows "
            "were added to that week."
        )
    merged = table.groupby(["season", "age", "step"], as_index=False).agg(
        week=("week", "first"), catch=("catch", "sum"), row=("row", "min")
    )
    return merged.merge(effort.groupby(["season", "step"], as_index=False)["effort"].sum())


def rows_wrap(table: pd.DataFrame) -> bool:
    """Do the rows run in order of time, through New Year?"""
    wrapped = False
    for _, rows in table.groupby(["season", "age"]):
        weeks = rows["week"].to_numpy()
        drops = np.flatnonzero(np.diff(weeks) < 0)
        if len(drops) > 1 or (len(drops) and weeks[-1] >= weeks[0]):
            return False
        if len(drops):
            if weeks[drops[0]] - weeks[drops[0] + 1] < 52 - CLOSED_SEASON:
                return False
            wrapped = True
    return wrapped


def _after_new_year(table: pd.DataFrame, start: int | None, notes: list[str]) -> pd.Series:
    """Which rows fall after New Year, where no year column tells."""
    if start is None and rows_wrap(table):
        notes.append("Seasons cross New Year: the weeks were taken in the order of the rows.")
        series = table.groupby(["season", "age"])["week"]
        wraps = series.transform("last") < series.transform("first")
        start = int(series.transform("first")[wraps].min())
        close = int(series.transform("last")[wraps].max())
        by_rows = table["week"] < series.transform("first")
        return by_rows.where(wraps, table["week"] <= (start + close) // 2).astype(bool)
    if start is None:
        seen, gaps = _gaps(table["week"])
        two_years = table["season"].astype(str).str.fullmatch(r"\d{2,4}" + SECOND_YEAR).all()
        start = int(seen[gaps.argmax()]) if gaps.argmax() else 0
        if start and two_years and gaps.max() > 4:
            notes.append(f"Seasons cross New Year, and were taken to open in week {start}.")
        elif (start and gaps.max() > CLOSED_SEASON) or (two_years and gaps[0] <= 4):
            raise InputError(
                "the weeks do not show whether a season crosses New Year; add a year column, or "
                f"set season_start to the week in which seasons open (1, or perhaps {start or 27})"
            )
        else:
            start = 0
    return table["week"] < (start if start > 1 else 0)


def first_year(season: Any) -> int:
    """The year in which a season opens, from a label such as 1968, "2002/03", "99/00" or 7."""
    if not (match := re.fullmatch(rf"(\d{{1,4}})({SECOND_YEAR})?", check.label(season))):
        raise InputError(f"season {season} is not a year or a count, so its place is unknown")
    return full_year(int(match[1])) if match[2] and len(match[1]) == 2 else int(match[1])


def full_year(year: Any) -> Any:
    """Years of two digits are 1950 to 2049."""
    return year + (year < 100) * (1900 + 100 * (year < 50))
