"""Annual catch, with effort or with indices of abundance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _layouts
from catchq.io._account import NAMES, Reading
from catchq.io._cells import grouped, splits
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import load
from catchq.io._shaping import _defaults, _join, _order, _shape
from catchq.io._stages import _values
from catchq.io._stages._type import Typed

MOST_SURVEYS = 4  # in a year; more are dates, and not regular surveys
_TIMES = ["year", "season", "date"]
_SEVERAL = ["trip", "part", "cpue"]
_UNLESS = {"season": ("year",), "date": ("year", "season"), "period": _TIMES}
_CATCH = Need(
    ["catch"],
    [*_TIMES, "period", "trip", "part"],
    unless=_UNLESS,
    lenient=["date", "period"],
    several=_SEVERAL,
    keep_empty=True,
    layout=_layouts.YEARS,
)
_EFFORT = replace(
    _CATCH, required=["effort"], keep_empty=False, shared=True, layout=_layouts.ANNUAL_EFFORT
)
_INDEX = Need(
    ["cpue"], _TIMES, unless=_UNLESS, several=_SEVERAL, shared=True, layout=_layouts.INDEX
)


def read_years(
    source: Source,
    columns: Columns = None,
    *,
    index: Source | None = None,
    effort: Source | None = None,
    **options: Unpack[Options],
) -> Reading:
    """Annual catch, with effort or with indices of abundance, for `catchq.searching.fit`.

    Roles: ``catch``, and ``effort`` or ``cpue``; optionally ``year``, ``season``, ``date`` or
    ``period``. Months and other finer rows are summed. A list for ``cpue`` gives several indices,
    as columns named ``cpue`` and their header. Effort and indices may be missing in some years, and
    catch may not. Give at most one of `index` and `effort`.

    Parameters
    ----------
    source
        The path of a CSV, Excel, R or Lowestoft file, or a DataFrame. ``book.xlsx#Effort`` names a
        sheet.
    columns
        Role to header, where a header is not recognised, as ``{"catch": "kg"}``. None for a role
        says that there is none.
    index
        A second source, of indices of abundance by year.
    effort
        A second source, of effort by year.
    options
        ``where``, such as ``{"species": "cod"}``, to choose rows; and ``sheet``, ``encoding``,
        ``decimal`` and ``day_first``, for what a file leaves open. `catchq.io.read` explains each.

    Returns
    -------
    Reading
        Its ``summary`` says how the source was read. Its ``table`` has a row for each ``year``,
        with the ``catch``, the ``effort`` and any ``cpue``, in the source's units. An effort that
        was not given is the catch over the index.

    References
    ----------
    The formats and layouts are in docs/your-data.md.

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import io
    >>> sheet = pd.DataFrame({"Year": [2002, 2001], "Catch": [75, 90], "Effort": [5, 4]})
    >>> io.read_years(sheet).table["catch"].tolist()
    [90.0, 75.0]
    """
    if index is not None and effort is not None:
        raise InputError("give a second file of effort or one of indices, not both")
    is_alone = index is None and effort is None
    need = _need_of_one_file(columns) if is_alone else replace(_CATCH, shared=True)
    with load(source, need, columns, options) as data:
        table = _by_year(data)
    if index is not None:
        with load(index, _INDEX, columns, options, beside=data.account) as second:
            table = _with_index(table, second)
    if effort is not None:
        with load(effort, _EFFORT, columns, options, beside=data.account) as second:
            table = _with_effort(table, second)
    rates = _rates(table)
    if not rates and table["effort"].hasnans:
        lacking = table["year"][table["effort"].isna()]
        said = f"There is no effort for {_listed(lacking)}: only the catch is used there."
        data.account.remarks.append(said)
    table = table.sort_values("year").filter(["year", "catch", "effort", *rates, "row"])
    return data.account.reading(table)


def _need_of_one_file(columns: Columns) -> Need:
    """Catch with effort or indices. Effort is preferred, unless the user has named an index."""
    index_named = isinstance(columns, Mapping) and columns.get("cpue")
    unless = _UNLESS | {"cpue": ("effort",), "effort": ("cpue",) if index_named else ()}
    optional = ["cpue", *_CATCH.optional]
    return replace(_CATCH, required=["catch", "effort"], optional=optional, unless=unless)


def _rates(table: pd.DataFrame) -> list[str]:
    """The columns of indices: ``cpue``, or several such as ``cpue spring``."""
    return [name for name in table if name.startswith("cpue")]


def _listed(years: pd.Series) -> str:
    return check.listed(map(check.label, years))


def _with_year(data: Typed, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the ``year`` by which they are to be summed. With no times, it counts them."""
    account = data.account
    rows = _order.with_year(rows)
    if "year" not in rows and "period" in rows and rows["period"].min() > _defaults.BEFORE_ANY_YEAR:
        rows = rows.rename(columns={"period": "year"})
    if "year" not in rows:
        said = "With no year column, the rows are taken as successive years."
        _defaults.take(data, "year", said, _defaults.year)
        months = data.cells.of("period") if data.periods else []
        for column in months + data.cells.spare("week", "day"):
            account.caution(f"Each row was taken as a year, though {column.header!r} is shorter.")
        return rows.assign(year=np.arange(len(rows)) + 1)

    whole_years = np.floor(rows["year"])
    if not whole_years.duplicated().any():
        return rows
    for column in data.cells.spare("season"):
        if _defaults.season(column) and splits(column, rows, grouped(rows, "year")):
            account.caution(
                f"The rows were summed by calendar year. To sum them by {column.header!r}, set "
                "columns to {'year': None}."
            )
    if (whole_years < rows["year"]).any():  # such as 2015.25, which is a period of 2015
        return rows.assign(year=whole_years, period=rows["year"])
    return rows


def _by_year(data: Typed) -> pd.DataFrame:
    """The file of catches, checked and summed to one row a year."""
    rows = _with_year(data, _shape.in_numbers(data, data.table))
    for role in ("year", "catch"):
        check.column(rows, role)
    if "cpue" in rows:
        _refuse_other_years(data, rows)
    rates = _rates(rows)
    if len(rates) > 1:  # several indices have no one effort by which to be summed
        catch_table.refuse_duplicates(rows, ["year"], "year")
    table = _shape.add_up(data, rows, ["year"], "year").reset_index(drop=True)
    if rates == ["cpue"] and len(table) < len(rows):
        # A year's rate is its whole catch over its whole effort, and not a mean of its rows' rates.
        table["cpue"] = table["catch"] / table["effort"]
    _shape.check_given(table, "effort", *rates)
    return table


def _refuse_other_years(data: Typed, rows: pd.DataFrame) -> None:
    """Refuse a second column of years that differs from the first, as the index may go by it."""
    for column in data.cells.spare("year"):
        other_years = np.floor(_values.numbers(column, ".", strict=False))
        if (other_years != rows["year"]).any():
            raise InputError(
                f"column {column.header!r} gives other years, perhaps those of the index; put each "
                "index on the row of its year, or in a second file"
            )


def _with_effort(table: pd.DataFrame, second: Typed) -> pd.DataFrame:
    """The catches, with the effort of a second file beside them. Other years get NaN."""
    rows = _order.with_year(second.table, needed=True)
    # The effort stands in for a catch, so that it is summed into years by the same rules.
    spent = _by_year(replace(second, table=rows.assign(catch=rows["effort"].fillna(0))))
    return _join.join(table, spent[["year", "effort", "row"]], "effort", gaps=True)


def _with_index(table: pd.DataFrame, second: Typed) -> pd.DataFrame:
    """The catches, with the indices of a second file beside them. Other years get NaN."""
    indices = _order.with_year(second.table, needed=True)
    check.column(indices, "year")
    _shape.choose(second, indices, grouped(indices, np.floor(indices["year"])), shared=True)
    indices = _one_row_a_year(indices, second)
    catch_table.refuse_duplicates(indices, ["year"], "year")
    used = indices["year"].isin(table["year"])
    if not used.any():
        raise InputError("it shares no year with the catches")
    if not used.all():
        years = _listed(indices["year"][~used])
        second.account.caution(f"The index of {years} is not used, as there is no catch for it.")
    _shape.check_given(indices[used], *_rates(indices))
    return table.merge(indices[["year", *_rates(indices)]], how="left", on="year")


def _one_row_a_year(indices: pd.DataFrame, second: Typed) -> pd.DataFrame:
    """The indices by whole year, with a column for each time of year at which they were taken.

    A survey may be dated 1990.5, or have a season or period. Where that does not explain the rows
    of one year, they are left for the caller to refuse.
    """
    years = np.floor(indices["year"])
    seasons = [
        column for column in second.cells.spare("season", "period") if not column.blank.any()
    ]
    if seasons:
        time_of_year = _values.labels(seasons[0])[indices.index]
        second.account.used[seasons[0].header] = NAMES
    else:
        time_of_year = (indices["year"] % 1).round(3)  # so that 1990.1 and 2050.1 agree
    table = indices.assign(year=years, when=time_of_year)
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
