"""Series of surveys, days, weeks or months."""

from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from catchq._core import calendar
from catchq._core import checks as check
from catchq._core.dated import whole_steps
from catchq.errors import InputError
from catchq.io._account import Reading
from catchq.io._cells import among, grouped
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import load
from catchq.io._shaping import _defaults, _order, _shape
from catchq.io._stages._type import Typed

_ORDERS = ("year", "period", "date", "day", "survey")
_EXTRAS = ("duration", "sample_catch", "sample_effort", "removals")


def read_surveys(
    source: Source,
    columns: Columns = None,
    *,
    season_start: int | None = None,
    **options: Unpack[Options],
) -> Reading:
    """Successive surveys, days, weeks or months, for notebook 3.

    Roles: ``catch``, and ``effort`` or ``cpue``; optionally ``season``, ``duration``,
    ``mean_weight``, ``removals``, ``sample_catch`` and ``sample_effort``, ``trip`` and ``part``,
    and any of ``survey``, ``week``, ``day``, ``date``, ``period`` and ``year`` for order. Weeks
    follow the rules of `read_landings`. The table's ``step`` counts time, and jumps at a gap.
    """
    optional = ["cpue", "season", "week", "mean_weight", *_EXTRAS, *_ORDERS, "trip", "part"]
    need = Need(["catch", "effort"], optional, unless={"cpue": ("effort",)}, lenient=_ORDERS)
    with load(source, need, columns, options) as data:
        if ("sample_catch" in data.table) != ("sample_effort" in data.table):
            raise InputError(
                "sampling vessels need both sample_catch and sample_effort; name them in columns"
            )
        check.column(data.table, "catch")
        table = _shape.in_numbers(data, data.table).fillna({"removals": 0.0})
        amounts = among(table, ("catch", "effort", *_EXTRAS))
        weeks = [] if {"date", "day", "survey"} & set(table) else among(table, ["week"])
        if weeks:
            table = _by_week(data, table, amounts, season_start)
        else:
            table = _by_step(data, _with_season(data, table))
        table = _complete(table, amounts)
    return data.account.reading(table.filter(["season", "survey", "step", *amounts, "row", *weeks]))


def _complete(table: pd.DataFrame, amounts: list[str]) -> pd.DataFrame:
    """A step with no catch needs no effort."""
    idle = table["effort"].isna() & (table["catch"] == 0)
    table = table.assign(effort=table["effort"].mask(idle, 0.0))
    for role in amounts:
        check.column(table, role)
    return table


def _by_week(
    data: Typed, table: pd.DataFrame, amounts: list[str], start: int | None
) -> pd.DataFrame:
    table = _shape.add_up(data, table, ["season", "year", "week"], "week")
    table = _defaults.one_season(data, _complete(table, amounts).reset_index(drop=True))
    # Each amount goes through the calendar as if it were the catch.
    weeks = {r: calendar.arrange(table.assign(catch=table[r], effort=1.0), start) for r in amounts}
    arranged, said = weeks["catch"]
    data.account.remarks += said
    columns = {role: own["catch"] for role, (own, _) in weeks.items()}
    return arranged.assign(survey=arranged["week"], **columns)


def _with_season(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """Days or surveys that are numbered within each year make each year a season."""
    if "season" in table:
        return table
    if "year" in table and data.cells.of("day", "survey") and not table["year"].hasnans:
        return table.assign(season=table["year"].map(check.label)).drop(columns="year")
    rival = _defaults.season if "year" not in table and among(table, _ORDERS) else None
    _defaults.take(data, "season", "All rows are one series.", rival)
    return table.assign(season="all")


def _by_step(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    table, keys = _order.timed(data, table, "season", _ORDERS)
    if not keys:
        said = "The rows' order is that of the surveys."
        _defaults.take(data, "survey", said, partial(_defaults.order, "survey"))
        _shape.choose(data, table, grouped(table, "season"), shared=True)
        table = _order.in_order(data, table, "season", keys)
        return table.assign(survey=table.groupby("season").cumcount() + 1)
    table = _shape.add_up(data, table, ["season", *keys], keys[-1])
    table = _order.in_order(data, table, "season", keys)
    key = "date" if "date" in keys and "survey" not in keys else keys[-1]
    time, label = _clock(table, key, keys, data.periods)
    gaps = time.groupby(table["season"]).diff()
    if (gaps <= 0).any():
        data.account.caution("The surveys were taken to follow one another with no gap.")
        return table.assign(survey=table[keys].map(check.label).agg("-".join, axis=1))
    if key != "survey":
        if "duration" in table:
            return table.assign(survey=label)
        monthly = key == "period" and gaps.min() == 1
        gaps, _, is_even = whole_steps(gaps, 1 if monthly else None)
        if not is_even:
            data.account.caution(
                "The surveys are unevenly spaced. If they differ in length, add a duration column."
            )
    return table.assign(survey=label, step=gaps.fillna(1).cumsum())


def _clock(
    table: pd.DataFrame, key: str, keys: list[str], periods: int | None
) -> tuple[pd.Series, pd.Series]:
    """Each row's time, counted in units of the finest `key`, and its label."""
    time, label = table[key], table[key].map(check.label)
    if key == "date":
        return (time - time.min()).dt.days, time.dt.strftime("%Y-%m-%d")
    if key == "period" and "year" in keys:
        label = table["year"].map(check.label) + "-" + label.str.zfill(2)
        return time + table["year"] * (periods or time.max()), label
    if key == "period" and periods:
        return time, ((time - 1) % periods + 1).map(check.label)
    if key == "day" and "period" in keys and periods == 12 and time.max() <= 31:
        months = (table["period"] - 1) % 12 + 1
        leap = ((months == 2) & (time == 29)).any()
        starts = np.cumsum([0, *[31, 28 + leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 2])
        before = starts[table["period"].astype(int).clip(1, 24) - 1]
        return time + before, months.map(check.label) + "-" + label
    return time, label
