"""Cut a series of dated rows into seasons, and count its steps."""

import pandas as pd

from catchq._core import calendar
from catchq._core import checks as check
from catchq.errors import doubt

LONGEST_MONTH = 31  # days; a season that opens this soon after the last had no closure
UNEVEN = 0.15  # of a step: gaps further than this from a whole number of steps are uneven
_DAYS_IN_YEAR = 365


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
