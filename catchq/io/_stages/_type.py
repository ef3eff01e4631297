"""The fifth stage, type: from cells to numbers, times and labels, with one column for each role."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq._core.calendar import SECOND_YEAR, full_year
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account
from catchq.io._cells import Cells, among, grouped
from catchq.io._column import Column, Unreadable
from catchq.io._formats.sheet import MOST_YEARS
from catchq.io._need import LABELS, Need
from catchq.io._stages import _times, _values

Parsed = dict[str, list[np.ndarray]]  # the columns of each role


@dataclass(frozen=True)
class Form:
    decimal: str
    day_first: bool | None
    guessed: bool  # the encoding was


@dataclass(frozen=True)
class Typed:
    """The table's index is each row's place in `cells`, which still has the unused columns."""

    table: pd.DataFrame
    cells: Cells
    account: Account
    periods: int | None  # in a year, where the period is known to be a month or a quarter


def typed(cells: Cells, need: Need, form: Form, account: Account) -> Typed:
    parsed: Parsed = {}
    periods = None
    for role in list(cells.places):
        column = cells.of(role)[0]
        if steps := _times.as_steps(column, role, need.roles):
            parsed[steps.role] = [steps.number]
            periods = steps.length if steps.role == "period" else periods
            if "year" not in cells.places and not np.isnan(steps.year).all():
                parsed["year"] = [steps.year]
        elif role == "year" and "season" in need.roles and _are_seasons(column):
            parsed.setdefault("season", [_values.labels(column)])
        else:
            try:
                parsed[role] = _parsed(cells, role, form, account)
            except InputError as error:
                _do_without(cells, role, error, need, account)
    for column in cells.of("period"):
        periods = periods or _words.periods(column.header)
    _one_catch(parsed, cells, form, account)
    table = _assembled(parsed, cells, need.required[0], account)
    _check_years(table, account)
    if periods == 12 and {"year", "period", "day"} <= set(table) and "date" not in table:
        table = _with_dates(table)
    return Typed(table, cells, account, periods)


def _one_catch(parsed: Parsed, cells: Cells, form: Form, account: Account) -> None:
    """Make the catch, where the user said that it is a sum, a share of a total, or a product."""
    catches = parsed.get("catch", [])
    if cells.whole is not None:
        whole = _values.numbers(cells.columns[cells.whole], form.decimal)
        parsed["catch"] = [share / 100 * whole for share in catches]
    elif len(catches) > 1 and not cells.across:
        for column, values in zip(cells.of("catch"), catches, strict=True):
            if (values < 0).any():
                column.refuse(values < 0, "is negative; correct it")
        blank = np.isnan(catches)
        parsed["catch"] = [np.where(blank.all(0), np.nan, np.nansum(catches, 0))]
        account.merged.append("The columns of catch were added up.")
        if (partly := blank.any(0) & ~blank.all(0)).any():
            rows = check.listed(cells.body.index[partly], 5)
            account.caution(f"A column of catch is blank in row {rows}, which counted as none.")
    elif not catches and account.columns.get("cpue") and "effort" in parsed:
        parsed["catch"] = [parsed["cpue"][0] * parsed["effort"][0]]
        account.defaults["catch"] = "The catch is catch per effort times effort."


def _are_seasons(column: Column) -> bool:
    return all(re.fullmatch(r"\d{4}" + SECOND_YEAR, value) for value in column.distinct(50))


def _parsed(cells: Cells, role: str, form: Form, account: Account) -> list[np.ndarray]:
    columns = cells.of(role)
    if role == "date":
        return [_times.dates(columns[0], form.day_first, account)]
    if role in ("trip", "part"):  # they only tell rows apart
        return [grouped(cells.body, *(column.codes for column in columns))]
    if role == "year" and "*" in columns[0].text:  # the mark of a footnote
        columns = [
            Column(c.header, c.cells.replace(r"(?<=\d)\*+$", "", regex=True)) for c in columns
        ]
    if role in LABELS:
        return [_values.labels(column, form.guessed) for column in columns]
    if role == "effort" and all(map(_values.are_durations, columns)):
        account.remarks.append("Effort such as 12:30 was read as 12.5.")
        return [_values.durations(column) for column in columns]
    return [_values.numbers(column, form.decimal) for column in columns]


def _do_without(cells: Cells, role: str, error: InputError, need: Need, account: Account) -> None:
    """Take its role from a column of times that cannot be read, unless the method needs it."""
    aside = role == "date" and "week" in cells.places and "week" in need.unless.get("period", ())
    spared = role in need.lenient and isinstance(error, Unreadable)
    if role in account.columns or not (aside or spared):
        raise error
    header = cells.headers[cells.places.pop(role)[0]]
    if not cells.of("week", "pass", "survey", "date"):
        account.caution(
            f"Column {header!r} cannot be read as a time, so it did not order the rows or show "
            "gaps between them."
        )


def _assembled(parsed: Parsed, cells: Cells, value: str, account: Account) -> pd.DataFrame:
    """Lay the columns side by side, and turn a wide table into a long one."""
    single: dict[str, np.ndarray] = {}
    wide = {}
    for role, parts in parsed.items():
        if cells.across and (role == value or (role == "effort" and len(parts) > 1)):
            wide[role] = np.column_stack(parts).ravel()
        elif role == "cpue" and len(parts) > 1:
            single |= {f"cpue {c.header}": p for c, p in zip(cells.of(role), parts, strict=True)}
        else:
            single[role] = joined([_filled_down(part, role, cells, account) for part in parts])
    table = pd.DataFrame(single | {"row": cells.body.index.to_numpy()}, copy=False)
    if not (key := cells.across):
        return table
    if len(set(cells.labels)) < len(cells.labels):
        raise InputError(f"two columns stand for the same {key}; keep one of them")
    whole = key != "group" and all(map(str.isdecimal, cells.labels))
    labels = np.tile(np.array(cells.labels, int if whole else object), len(table))
    table = table.loc[table.index.repeat(len(cells.labels))]
    labels = joined([table[key].to_numpy(), labels]) if key in table else labels
    return table.assign(**{key: labels}, **wide)


def joined(parts: list[np.ndarray]) -> np.ndarray:
    if len(parts) == 1:
        return parts[0]
    names = zip(*parts, strict=True)
    return np.array([None if None in own else " / ".join(map(str, own)) for own in names], object)


def _filled_down(values: np.ndarray, role: str, cells: Cells, account: Account) -> np.ndarray:
    """A label that stands only on the first of its rows, as when merged cells are saved as text."""
    finer = role == "year" and (cells.of("week", "period") or cells.spare("week", "period"))
    if role not in ("group", "season") and not finer:
        return values
    blank = pd.isna(values)
    given = values[~blank]
    if blank.mean() < 0.4 or blank[0] or (given[1:] == given[:-1]).any():
        return values
    account.caution(f"Rows with no {role} were given that of the row above.")
    return given[(~blank).cumsum() - 1]


def _with_dates(table: pd.DataFrame) -> pd.DataFrame:
    if table["day"].max() > 31:  # a count of days, and not the day of the month
        return table
    parts = table[["year", "period", "day"]].set_axis(["year", "month", "day"], axis=1)
    known = parts.notna().all(axis=1)
    dates = pd.to_datetime(parts.fillna(0), errors="coerce").where(known & (parts["month"] <= 12))
    if (bad := known & dates.isna()).any():
        row = table["row"][bad].iloc[0]
        raise InputError(f"row {row}: its year, month and day make no date; correct it")
    return table.drop(columns=["period", "day"]).assign(date=dates)


def _check_years(table: pd.DataFrame, account: Account) -> None:
    """Complete years of two digits that cross 2000, and refuse one that is far from the rest."""
    if "year" in table and table["year"].max() < 100:
        seen = np.unique(table["year"].dropna())
        crossing = np.diff(seen).max(initial=0) > 50 or (seen[0] == 0 and "week" in table)
        if crossing or {"period", "day"} <= set(table):
            table["year"] = full_year(table["year"].to_numpy())
            account.remarks.append(_times.TWO_DIGITS)
    for role in among(table, ("year", "date", "season")):
        years = table[role].dt.year if role == "date" else table[role]
        if role == "season" and not (years.dtype.kind == "i" and 1800 < _middle(years) < 2200):
            continue
        if years.max() - years.min() > MOST_YEARS or years.max() > 9999:
            far = np.nanargmax((years - _middle(years)).abs())
            raise InputError(
                f"row {table['row'].iloc[far]}, column {role}: year {check.label(years.iloc[far])} "
                f"is far from the others; a file may span {MOST_YEARS} years, so correct it"
            )


def _middle(years: pd.Series) -> float:
    return years.quantile(0.5, "lower")
