"""Cut a series of dated rows into seasons, count its steps, and align the seasons."""

import numpy as np
import pandas as pd

from catchq._core import calendar
from catchq._core import checks as check
from catchq.errors import doubt

LONGEST_MONTH = 31  # days; a season that opens this soon after the last had no closure
UNEVEN = 0.15  # of a step: gaps further than this from a whole number of steps are uneven
_DAYS_IN_WEEK, _DAYS_IN_YEAR = 7, 365


def in_seasons(
    series: pd.DataFrame, season_start: int | None = None, week_system: str = "ptu"
) -> tuple[pd.DataFrame, list[str]]:
    """Dated rows with their seasons and steps, and notes that say what those are.

    It changes only a table from the reader, which has a ``row`` column, and whose ``survey`` labels
    are dates or months. What it returns has no ``row``, so its steps are then taken as they stand.
    """
    if not {"row", "survey", "season"} <= set(series):
        return series, []
    labels = series["survey"].astype(str)
    monthly = labels.str.fullmatch(r"\d{4}-\d\d").all()
    days = labels + "-15" if monthly else labels  # a month is dated at its middle
    dates = pd.to_datetime(days, format="%Y-%m-%d", errors="coerce")
    if dates.hasnans or not dates.groupby(series["season"]).is_monotonic_increasing.all():
        return series, []
    series = series.drop(columns="row")
    notes: list[str] = []
    no_seasons = (series["season"] == "all").all()
    if no_seasons and (dates.max() - dates.min()).days > _DAYS_IN_YEAR:
        series, notes = _by_year(series, dates, season_start, "iso" if monthly else week_system)
    if monthly:
        return series, notes
    series, on_steps = _with_steps(series, dates)
    return series, notes + on_steps


def _by_year(
    series: pd.DataFrame, dates: pd.Series, season_start: int | None, system: str
) -> tuple[pd.DataFrame, list[str]]:
    """The series with a season for each year, and a note of where they open.

    Dates are cut as notebooks 1 and 2 cut them, so that the seasons have the same names. If a cut
    falls where fishing did not stop, the note is given as a warning instead.
    """
    weeks = calendar.number_weeks(dates.reset_index(drop=True), system)
    season_start = season_start or calendar.opening_after_closure(weeks["week"])
    names = calendar.season_names(weeks["year"], weeks["week"], calendar.opening_week(season_start))
    series = series.assign(season=names.to_numpy())
    gaps = dates.diff().dt.days
    opens = (series["season"] != series["season"].shift()) & gaps.notna()
    said = (
        f"Each year from {system.upper()} week {season_start or 1} is a season, so new ones "
        f"open at {check.listed(series['survey'][opens])}. For others, add a season column, or set "
        "season_start or week_system."
    )
    if (gaps[opens] <= LONGEST_MONTH).any():
        doubt([said])
        return series, []
    return series, [said]


def _with_steps(series: pd.DataFrame, dates: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """The series with its ``step``, and notes. A step is the median gap between dates.

    Where the dates are unevenly spaced, it is one day. A series whose dates repeat, or whose
    seasons have one date each, is returned as it is.
    """
    gaps = (dates - dates.min()).dt.days.groupby(series["season"]).diff()
    if not (gaps.dropna() > 0).all() or gaps.isna().all():
        return series, []
    steps, usual, is_even = whole_steps(gaps)
    notes = []
    if not is_even:
        doubt(["The dates are unevenly spaced, so the season model's step, and M's, is one day."])
        steps = gaps
        if "duration" in series and series["duration"].nunique() == 1:
            series = series.drop(columns="duration")
    elif "duration" not in series:
        notes.append(f"M is taken for one step, of {check.counted(int(usual), 'day')}.")
    return series.assign(step=steps.fillna(1).cumsum()), notes


def whole_steps(gaps: pd.Series, length: float | None = None) -> tuple[pd.Series, float, bool]:
    """How many steps each gap spans, the length of a step, and whether the gaps are whole steps.

    Unless it is given, the length is the median gap.
    """
    length = length or gaps.quantile(0.5, interpolation="lower")
    steps = (gaps / length).round().clip(lower=1)
    uneven = (gaps / length - steps).abs() > UNEVEN
    return steps, length, not uneven.any()


def opening_steps(seasons: list[pd.DataFrame]) -> np.ndarray:
    """For each season's rows, the step of a common calendar at which the first falls, from 1.

    Seasons of weeks 3-20 and 5-22 open at 1 and 3. But seasons of steps 1-20, 53-72 and 105-124
    are on one count that runs through them all. That does not align them, so all open at 1.
    """
    table = pd.concat(seasons, keys=range(len(seasons)), names=["number"]).reset_index("number")
    if "step" not in table:
        return np.ones(len(seasons), int)
    steps = table.groupby("number")["step"]
    if "week" in table:
        opening = calendar.position(table).groupby(table["number"]).min()
    else:
        opening = _opening_by_label(table)
    closing = opening + steps.max() - steps.min()
    order = opening.sort_values().index
    overlaps = opening[order] <= closing[order].cummax().shift()
    if overlaps.sum() < (len(seasons) - 1) / 2:
        return np.ones(len(seasons), int)
    return (opening - opening.min()).round().to_numpy(int) + 1


def _opening_by_label(table: pd.DataFrame) -> pd.Series:
    """Each season's first time in steps, by its ``survey`` label: a date, a month or a number.

    With any other labels, it is the season's first ``step``.
    """
    number = table["number"]
    first_steps = table.groupby("number")["step"].min()
    labels = table.get("survey", table["step"]).astype(str)
    # A month is dated at its first day, and a day without a year is put in a leap year.
    days = labels.replace({r"^(\d{4}-\d\d)$": r"\1-01", r"^(\d\d?-\d\d?)$": r"2000-\1"}, regex=True)
    dates = pd.to_datetime(days, format="%Y-%m-%d", errors="coerce")
    is_dated = not dates.hasnans
    time = (dates - dates.min()).dt.days if is_dated else pd.to_numeric(labels, errors="coerce")
    length = (time.groupby(number).diff() / table.groupby("number")["step"].diff()).median()
    if time.hasnans or not length > 0:
        return first_steps
    if not is_dated:
        return time.groupby(number).first() / length

    first = dates.groupby(number).first()
    if length == _DAYS_IN_WEEK:  # so that dates agree with the numbers of their weeks
        in_year, year = first.dt.isocalendar()["week"].astype(int), calendar.WEEKS_IN_YEAR
    else:
        in_year, year = first.dt.day_of_year / length, _DAYS_IN_YEAR / length
    # The year is cut at the longest gap between openings, so that January can follow December.
    seen = np.unique(in_year)
    earliest = seen[np.diff(seen, prepend=seen[-1] - year).argmax()]
    return (in_year - earliest) % year
