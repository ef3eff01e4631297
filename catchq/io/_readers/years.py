"""Annual catch, with effort or with indices of abundance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io._account import Reading
from catchq.io._cells import grouped, splits
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import load
from catchq.io._shaping import _defaults, _order, _shape
from catchq.io._stages import _values
from catchq.io._stages._type import Typed

MOST_SURVEYS = 4  # in a year; more are dates, and not regular surveys
_TIMES, _SEVERAL = ["year", "season", "date"], ["trip", "part", "cpue"]
_UNLESS = {"season": ("year",), "date": ("year", "season"), "period": _TIMES}
_CATCH = Need(
    ["catch"],
    [*_TIMES, "period", "trip", "part"],
    unless=_UNLESS,
    lenient=["date", "period"],
    several=_SEVERAL,
    keep_empty=True,
)
_INDEX = Need(["cpue"], _TIMES, unless=_UNLESS, several=_SEVERAL, shared=True)


def read_years(
    source: Source,
    columns: Columns = None,
    *,
    index: Source | None = None,
    **options: Unpack[Options],
) -> Reading:
    """Annual catch, with effort or with indices of abundance, for `catchq.searching.fit`.

    Roles: ``catch``, and ``effort`` or ``cpue``; optionally ``year``, ``season``, ``date`` or
    ``period``. Months and other finer rows are summed. A list for ``cpue`` gives several indices,
    as columns named ``cpue`` and their header. Effort and indices may be missing in some years, and
    catch may not. `index` is a second source that holds the indices, by year.
    """
    need = replace(_CATCH, shared=True)
    if index is None:
        by_index = isinstance(columns, Mapping) and columns.get("cpue")
        unless = _UNLESS | {"cpue": ("effort",), "effort": ("cpue",) if by_index else ()}
        optional = ["cpue", *_CATCH.optional]
        need = replace(_CATCH, required=["catch", "effort"], optional=optional, unless=unless)
    with load(source, need, columns, options) as data:
        table = _by_year(data)
    if index is not None:
        with load(index, _INDEX, columns, options, beside=data.account) as second:
            table = _with_index(table, second)
    if not (rates := _rates(table)) and (lacking := table["year"][table["effort"].isna()]).size:
        said = f"There is no effort for {_listed(lacking)}: only the catch is used there."
        data.account.remarks.append(said)
    table = table.sort_values("year").filter(["year", "catch", "effort", *rates, "row"])
    return data.account.reading(table)


def _rates(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name.startswith("cpue")]


def _listed(years: pd.Series) -> str:
    return check.listed(map(check.label, years))


def _with_year(data: Typed, rows: pd.DataFrame) -> pd.DataFrame:
    rows, account = _order.with_year(rows), data.account
    if "year" not in rows and "period" in rows and rows["period"].min() > 1800:
        rows = rows.rename(columns={"period": "year"})
    if "year" not in rows:
        said = "With no year column, the rows are taken as successive years."
        _defaults.take(data, "year", said, _defaults.year)
        months = data.cells.of("period") if data.periods else []
        for column in months + data.cells.spare("week", "day"):
            account.caution(f"Each row was taken as a year, though {column.header!r} is shorter.")
        return rows.assign(year=np.arange(len(rows)) + 1)
    years = np.floor(rows["year"])
    if not years.duplicated().any():
        return rows
    for column in filter(_defaults.season, data.cells.spare("season")):
        if splits(column, rows, grouped(rows, "year")):
            account.caution(
                f"The rows were summed by calendar year. To sum them by {column.header!r}, set "
                "columns to {year: null}."
            )
    if (years < rows["year"]).any():  # such as 2015.25
        return rows.assign(year=years, period=rows["year"])
    return rows


def _by_year(data: Typed) -> pd.DataFrame:
    rows = _with_year(data, _shape.in_numbers(data, data.table))
    for role in ("year", "catch"):
        check.column(rows, role)
    for column in data.cells.spare("year") if "cpue" in rows else ():
        if (np.floor(_values.numbers(column, ".", strict=False)) != rows["year"]).any():
            raise InputError(
                f"column {column.header!r} gives other years, perhaps those of the index; put each "
                "index on the row of its year, or in a second file"
            )
    if len(rates := _rates(rows)) > 1:
        catch_table.refuse_duplicates(rows, ["year"], "year")
    table = _shape.add_up(data, rows, ["year"], "year").reset_index(drop=True)
    if rates == ["cpue"] and len(table) < len(rows):
        table["cpue"] = table["catch"] / table["effort"]
    _shape.check_given(table, "effort", *rates)
    return table


def _with_index(table: pd.DataFrame, second: Typed) -> pd.DataFrame:
    indices = _order.with_year(second.table, needed=True)
    check.column(indices, "year")
    _shape.choose(second, indices, grouped(indices, np.floor(indices["year"])), shared=True)
    indices = _one_row_a_year(indices, second)
    catch_table.refuse_duplicates(indices, ["year"], "year")
    used = indices["year"].isin(table["year"])
    if not used.any():
        raise InputError("it shares no year with the catches")
    if years := _listed(indices["year"][~used]):
        second.account.caution(f"The index of {years} is not used, as there is no catch for it.")
    _shape.check_given(indices[used], *_rates(indices))
    return table.merge(indices[["year", *_rates(indices)]], how="left", on="year")


def _one_row_a_year(indices: pd.DataFrame, second: Typed) -> pd.DataFrame:
    """A survey may be dated 1990.5. Surveys at two times of year are two indices."""
    years = np.floor(indices["year"])
    seasons = [c for c in second.cells.spare("season", "period") if not c.blank.any()]
    when = _values.labels(seasons[0])[indices.index] if seasons else (indices["year"] % 1).round(3)
    table = indices.assign(year=years, when=when)
    if not years.duplicated().any() or table.duplicated(["year", "when"]).any():
        return table
    if table["when"].nunique() > MOST_SURVEYS:
        return table
    wide = table.pivot(index="year", columns="when", values=_rates(table))
    wide.columns = [f"{name} {check.label(time)}" for name, time in wide.columns]
    second.account.caution(
        f"The index has {table['when'].nunique()} times of year, each of which was taken as an "
        "index of its own."
    )
    return wide.reset_index().assign(row=table.groupby("year")["row"].min().to_numpy())
