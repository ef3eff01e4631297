"""Catch and effort by week, from weekly tables and from logbooks."""

from typing import Unpack

import pandas as pd

from catchq._core import calendar, catch_table
from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io._account import Missing, Reading
from catchq.io._cells import among
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import blaming, load
from catchq.io._shaping import _defaults, _join, _shape
from catchq.io._stages import _advice
from catchq.io._stages._type import Typed

_TIMES = ["season", "year", "week", "date", "period", "day", "age", "trip", "part"]
_LENIENT = ("period", "day")
_UNLESS = {"period": ("week", "date"), "day": ("week", "date"), "cpue": ("effort",)}


def read_landings(
    source: Source,
    columns: Columns = None,
    *,
    effort: Source | None = None,
    week_system: str = "ptu",
    season_start: int | None = None,
    **options: Unpack[Options],
) -> Reading:
    """Catch and effort by week, for `catchq.weekly.weekly_catchability`.

    Roles: ``catch``, ``effort`` or ``cpue``, and ``week`` or ``date``; optionally ``season``,
    ``year``, ``age``, ``mean_weight``, ``trip`` and ``part``. A date may be given as ``year``,
    ``period`` (the month) and ``day``. Rows with dates and no week are summed into weeks.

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
    start, alone = calendar.opening_week(season_start), effort is None
    amounts, rate = (["catch", "effort"], ["cpue"]) if alone else (["catch"], [])
    need = Need(
        amounts, [*_TIMES, "mean_weight", *rate], ["age"], _UNLESS, _LENIENT, shared=not alone
    )
    with load(source, need, columns, options) as data:
        table = _by_week(data, _shape.in_numbers(data, data.table), week_system, start)
    if effort is not None:
        need = Need(["effort"], _TIMES, ["age"], _UNLESS, _LENIENT, shared=True)
        with load(effort, need, columns, options, beside=data.account) as second:
            if not {"week", "date"} & set(second.table):
                raise InputError(
                    "it has no week column, as the catches do; give effort for each week"
                )
            spent = second.table.assign(catch=second.table["effort"].fillna(0))
            table = _join.join(table, _by_week(second, spent, week_system, start), "effort")
    with blaming(source):
        table, said = calendar.arrange(_defaults.one_season(data, table), start)
    data.account.remarks += said
    return data.account.reading(table)


def _by_week(data: Typed, table: pd.DataFrame, system: str, start: int | None) -> pd.DataFrame:
    if not {"week", "date"} & set(table):
        dated = [c.header for c in data.cells.free.values() if c.header and _advice.holds_dates(c)]
        if dated:
            remedies = ({"columns": {"date": header}} for header in dated)
            raise data.account.ask("no column was recognised as week or date", *remedies)
        if "period" not in table:
            raise Missing(
                "no column was recognised as week or date; name it in columns. For catch at age by "
                "year, half-year or month, use catch_at_age in notebook 1"
            )
        use = "catch_at_age in notebook 1" if "age" in table else "notebook 3, which takes any step"
        raise InputError(
            f"it goes by months or longer steps, and this method needs weeks; use {use}"
        )
    check.column(table, "catch")
    if "week" not in table:
        return _logbook(data, table, system, start)
    if "date" in table and "year" in table:
        # The days round New Year belong to the year of their ISO week, and not to the calendar's.
        day, own = table["date"].dt.day_of_year, table["year"] == table["date"].dt.year
        late = own & (day > 362) & (table["week"] == 1)
        early = own & (day < 4) & (table["week"] > 51)
        table = table.assign(year=table["year"] + late - early)
    elif "date" in table and "season" not in table:
        table = _with_year(table)
    table = _shape.add_up(data, table, ["season", "year", "week"], "week")
    return table.drop(columns=["date", "cpue"], errors="ignore").reset_index(drop=True)


def _logbook(data: Typed, table: pd.DataFrame, system: str, start: int | None) -> pd.DataFrame:
    catch_table.refuse_blanks(table, among(table, ("date", "season", "age")))
    days, distinct = pd.factorize(table["date"])
    weeks = calendar.number_weeks(pd.Series(distinct), system)
    table = table.assign(date=days, week=weeks["step"].to_numpy()[days])
    table = _shape.add_up(data, table, ["season", "week"], f"{system.upper()} week", logbook=True)
    named = weeks.drop_duplicates("step").set_index("step", drop=False).loc[table["week"]]
    table = table.assign(**{key: named[key].to_numpy() for key in named}).reset_index(drop=True)
    if "season" not in table:
        table["season"] = calendar.season_names(table["year"], table["week"], start)
        data.account.defaults["season"] = f"Seasons open in week {start or 1}."
    return table


def _with_year(table: pd.DataFrame) -> pd.DataFrame:
    """The year in which each row's count of weeks began, unless the dates make one season."""
    days = table["date"].dropna().sort_values()
    gap = days.diff().max() > pd.Timedelta(weeks=calendar.CLOSED_SEASON)
    if days.max() - days.min() < pd.Timedelta(weeks=52) and not gap:
        return table
    year = (table["date"] - pd.to_timedelta(7 * table["week"] - 37, "D")).dt.year
    return table.assign(year=year) if year.nunique() > 1 else table
