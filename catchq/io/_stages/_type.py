"""The fifth stage, type: from cells to numbers, times and labels, with one column for each role."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq._core.calendar import first_year, full_year, is_year_label
from catchq._core.catch_table import BETWEEN_LABELS
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account
from catchq.io._cells import Cells, among, counts, grouped
from catchq.io._column import Column, Unreadable
from catchq.io._formats.sheet import MOST_YEARS
from catchq.io._need import LABELS, Need
from catchq.io._stages import _times, _values

Parsed = dict[str, list[np.ndarray]]  # the columns of each role

_VALUES_FOR_SEASONS = 50  # the distinct values by which a column of years is judged to be seasons
_LEAST_BLANK_SHARE = 0.4  # of a column of labels, before its blanks are taken to mean "as above"
_CENTURY_GAP = 50  # a longer gap between years of two digits, as from 01 to 98, is the year 2000
_YEAR_LIKE = (1800, 2200)  # numbered seasons are years if their median lies between these


@dataclass(frozen=True)
class Form:
    """How a file spells its values."""

    decimal: str
    day_first: bool | None
    guessed: bool  # its encoding was guessed


@dataclass(frozen=True)
class Typed:
    """A long table with a column for each role, and what it was made from.

    The table's index is each row's place in `cells`, which still has the unused columns.
    """

    table: pd.DataFrame
    cells: Cells
    account: Account
    periods: int | None  # in a year, where the period is known to be a month or a quarter


def typed(cells: Cells, need: Need, form: Form, account: Account) -> Typed:
    """Parse the columns that have roles, and make one long table of them."""
    parsed, periods = _parse_roles(cells, need, form, account)
    _give_up_patchy_guesses(parsed, cells, need, account)
    _one_catch(parsed, cells, form, account)
    table = _assembled(parsed, cells, need.required[0], account)
    _check_years(table, account)
    if periods == 12 and {"year", "period", "day"} <= set(table) and "date" not in table:
        table = _with_dates(table)
    return Typed(table, cells, account, periods)


def _parse_roles(
    cells: Cells, need: Need, form: Form, account: Account
) -> tuple[Parsed, int | None]:
    """The values of each role, and the number of periods in a year if that is known.

    Cells can change a column's role: "Oct 2003" gives a period and a year, and a year such as
    2003/04 is a season.
    """
    parsed: Parsed = {}
    periods = None
    for role in list(cells.places):  # a copy, since an unreadable column may lose its role
        column = cells.of(role)[0]
        steps = _times.as_steps(column, role, need.roles)
        if steps:
            parsed[steps.role] = [steps.number]
            if steps.role == "period":
                periods = steps.length
            if "year" not in cells.places and not np.isnan(steps.year).all():
                parsed["year"] = [steps.year]
        elif role == "year" and "season" in need.roles and _are_seasons(column):
            parsed.setdefault("season", [_values.labels(column)])
        elif (
            role == "year" and "pass" not in (*cells.places, cells.across) and _are_seasons(column)
        ):
            parsed[role] = [np.array([*map(first_year, column.distinct()), np.nan])[column.codes]]
        else:
            try:
                parsed[role] = _parsed(cells, role, form, account)
            except InputError as error:
                _do_without(cells, role, error, need, account)
    for column in cells.of("period"):
        periods = periods or _words.periods(column.header)
    return parsed, periods


def _give_up_patchy_guesses(parsed: Parsed, cells: Cells, need: Need, account: Account) -> None:
    """Take its role from a column that was only guessed at, if it leaves a row without a value.

    Of an effort, it is enough that each pass with a catch has one, on any of its rows. But
    it must not just repeat the number of the pass.
    """
    for role in among(account.guessed & parsed.keys(), need.dispensable):
        (column,) = cells.of(role)
        lacking = column.blank
        if role == "effort":
            is_given = parsed[role][0] > 0
            if "pass" in cells.places:
                keys = (key.codes for key in cells.keys if key not in cells.of("part"))
                is_given = counts(grouped(cells.body, *keys), is_given) > 0
                is_given &= not np.array_equal(parsed[role], parsed["pass"])
            lacking = ~is_given & (np.nansum(parsed["catch"], axis=0) > 0)
        if lacking.any():
            del parsed[role], cells.places[role]
            account.pass_over(column, role)


def _one_catch(parsed: Parsed, cells: Cells, form: Form, account: Account) -> None:
    """Make the catch, where the user said that it is a share of a total, a sum, or a product."""
    catches = parsed.get("catch", [])
    if cells.whole is not None:
        whole = _values.numbers(cells.columns[cells.whole], form.decimal)
        parsed["catch"] = [percentage / 100 * whole for percentage in catches]
    elif len(catches) > 1 and not cells.across:
        parsed["catch"] = [_summed(catches, cells, account)]
    elif not catches and account.columns.get("cpue") and "effort" in parsed:
        parsed["catch"] = [parsed["cpue"][0] * parsed["effort"][0]]
        account.defaults["catch"] = "The catch is catch per effort times effort."


def _summed(catches: list[np.ndarray], cells: Cells, account: Account) -> np.ndarray:
    """The sum of several columns of catch. A blank counts as none, unless all are blank."""
    for column, values in zip(cells.of("catch"), catches, strict=True):
        if (values < 0).any():  # the sum would hide it
            column.refuse(values < 0, "is negative; correct it")
    blank = np.isnan(catches)
    total = np.where(blank.all(0), np.nan, np.nansum(catches, 0))
    account.merged.append("The columns of catch were added up.")
    partly_blank = blank.any(0) & ~blank.all(0)
    if partly_blank.any():
        rows = check.listed(cells.body.index[partly_blank], 5)
        account.caution(f"A column of catch is blank in row {rows}, which counted as none.")
    return total


def _are_seasons(column: Column) -> bool:
    """Are its values labels of years and not plain numbers, as 2003/04, 03/04 and FY2004 are?"""
    values = column.distinct(_VALUES_FOR_SEASONS)
    return all(is_year_label(value) and not value.isdecimal() for value in values)


def _parsed(cells: Cells, role: str, form: Form, account: Account) -> list[np.ndarray]:
    """The columns of one role, as the dates, codes, labels or numbers that it calls for."""
    columns = cells.of(role)
    if role == "date":
        return [_times.dates(columns[0], form.day_first, account)]
    if role in ("trip", "part"):  # they only tell rows apart
        return [grouped(cells.body, *(column.codes for column in columns))]
    if role == "year" and "*" in columns[0].text:  # the mark of a footnote, as in 2017*
        columns = [
            Column(c.header, c.cells.replace(r"(?<=\d)\*+$", "", regex=True)) for c in columns
        ]
    if role in LABELS:
        return [
            _values.labels(column, form.guessed, as_spelt=role == "group") for column in columns
        ]
    if role == "effort":
        durations = [own for own in map(_values.durations, columns) if own is not None]
        if len(durations) == len(columns):
            first = columns[0].blank.argmin()
            cell = columns[0].at(int(first))
            account.remarks.append(f"Effort such as {cell} was read as {durations[0][first]:g}.")
            return durations
    return [_values.numbers(column, form.decimal) for column in columns]


def _do_without(cells: Cells, role: str, error: InputError, need: Need, account: Account) -> None:
    """Take its role from a column that cannot be read, or else raise the `error`.

    The error stands if the user named the column, or if the method cannot do without it.
    """
    if role in account.guessed and role in need.dispensable and not error.remedies:
        column = cells.columns[cells.places.pop(role)[0]]
        account.pass_over(column, role)
        account.caution(f"Column {column.header!r} was not used as the {role}, since {error}.")
        return
    has_weeks = "week" in cells.places and "week" in need.unless.get("period", ())
    weeks_will_do = role == "date" and has_weeks
    is_dispensable = role in need.lenient and isinstance(error, Unreadable)
    if role in account.columns or not (weeks_will_do or is_dispensable):
        raise error
    header = cells.headers[cells.places.pop(role)[0]]
    if not cells.of("week", "pass", "survey", "date"):
        account.caution(
            f"Column {header!r} cannot be read as a time, so it did not order the rows or show "
            "gaps between them."
        )


def _assembled(parsed: Parsed, cells: Cells, value: str, account: Account) -> pd.DataFrame:
    """Lay the columns side by side. `value` is the role that a wide table spreads across them."""
    by_row: dict[str, np.ndarray] = {}
    by_cell = {}  # of a wide table, read row by row
    for role, parts in parsed.items():
        if cells.across and (role == value or (role == "effort" and len(parts) > 1)):
            by_cell[role] = np.column_stack(parts).ravel()
        elif role == "cpue" and len(parts) > 1:
            by_row |= {f"cpue {c.header}": p for c, p in zip(cells.of(role), parts, strict=True)}
        else:
            by_row[role] = joined([_filled_down(part, role, cells, account) for part in parts])
    table = pd.DataFrame(by_row | {"row": cells.body.index.to_numpy()}, copy=False)
    if not cells.across:
        return table
    return _lengthened(table, cells.across, cells.labels).assign(**by_cell)


def _lengthened(table: pd.DataFrame, key: str, labels: list[str]) -> pd.DataFrame:
    """Each row once for each of a wide table's `labels`, which go into the column `key`."""
    if len(set(labels)) < len(labels):
        raise InputError(f"two columns stand for the same {key}; keep one of them")
    are_numbers = key != "group" and all(map(str.isdecimal, labels))
    values = np.tile(np.array(labels, int if are_numbers else object), len(table))
    long = table.loc[table.index.repeat(len(labels))]
    if key in long:  # as when the rows are sites and the columns are species
        values = joined([long[key].to_numpy(), values])
    return long.assign(**{key: values})


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """One label a row from several columns, as "A / trout". It is None if any part is."""
    if len(parts) == 1:
        return parts[0]
    rows = zip(*parts, strict=True)
    labels = [None if None in row else BETWEEN_LABELS.join(map(str, row)) for row in rows]
    return np.array(labels, object)


def _filled_down(values: np.ndarray, role: str, cells: Cells, account: Account) -> np.ndarray:
    """The values with each blank given the label above it, if that is what the blanks mean.

    When merged cells are saved as text, a label stands only on the first of its rows. Many cells
    are then blank, the first is not, and no label follows itself. A year can span several rows
    only if they are weeks or periods.
    """
    has_parts = role == "year" and (cells.of("week", "period") or cells.spare("week", "period"))
    if role not in ("group", "season") and not has_parts:
        return values
    blank = pd.isna(values)
    given = values[~blank]
    if blank.mean() < _LEAST_BLANK_SHARE or blank[0] or (given[1:] == given[:-1]).any():
        return values
    account.caution(f"Rows with no {role} were given that of the row above.")
    latest_given = (~blank).cumsum() - 1
    return given[latest_given]


def _with_dates(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a date in place of its month and its day of the month."""
    if table["day"].max() > 31:  # a count of days, and not the day of the month
        return table
    parts = table[["year", "period", "day"]].set_axis(["year", "month", "day"], axis=1)
    known = parts.notna().all(axis=1)
    dates = pd.to_datetime(parts.fillna(0), errors="coerce").where(known & (parts["month"] <= 12))
    impossible = known & dates.isna()
    if impossible.any():
        row = table["row"][impossible].iloc[0]
        raise InputError(f"row {row}: its year, month and day make no date; correct it")
    return table.drop(columns=["period", "day"]).assign(date=dates)


def _check_years(table: pd.DataFrame, account: Account) -> None:
    """Complete years of two digits, and refuse a year that is far from the rest."""
    if "year" in table and table["year"].max() < 100 and _need_century(table):
        table["year"] = full_year(table["year"].to_numpy())
        account.remarks.append(_times.TWO_DIGITS)
    for role in among(table, ("year", "date", "season")):
        years = table[role].dt.year if role == "date" else table[role]
        if role == "season" and not _are_years(years):
            continue
        if years.max() - years.min() > MOST_YEARS or years.max() > 9999:
            far = np.nanargmax((years - _middle(years)).abs())
            raise InputError(
                f"row {table['row'].iloc[far]}, column {role}: year {check.label(years.iloc[far])} "
                f"is far from the others; a file may span {MOST_YEARS} years, so correct it"
            )


def _need_century(table: pd.DataFrame) -> bool:
    """Must years below 100 be completed? Otherwise they stay, as they may only count the years.

    They must if they run through 2000, if weeks start in a year 0, or if they are part of dates.
    """
    years = np.unique(table["year"].dropna())
    if np.diff(years).max(initial=0) > _CENTURY_GAP:
        return True
    return (years[0] == 0 and "week" in table) or {"period", "day"} <= set(table)


def _are_years(seasons: pd.Series) -> bool:
    earliest, latest = _YEAR_LIKE
    return seasons.dtype.kind == "i" and earliest < _middle(seasons) < latest


def _middle(years: pd.Series) -> float:
    """The median, or the lower of the two middle years."""
    return years.quantile(0.5, interpolation="lower")
