"""From cells to dates, months, weeks and the numbers of passes."""

import datetime
import re
from collections.abc import Collection
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq._core.calendar import full_year
from catchq._core.checks import Floats
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account
from catchq.io._column import Column
from catchq.io._words import YEAR

_SERIAL = re.compile(r"[1-6]\d{4}(\.\d+)?")  # a spreadsheet's count of days
_ISO = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_TIME = re.compile(r"[T\s]\s?\d{1,2}:\d\d.*")
TWO_DIGITS = "Years of two digits were read as 1950 to 2049."
Step = tuple[float, float, int]  # the year or NaN, the number within it, and how many a year has


class Steps(NamedTuple):
    role: str
    year: Floats
    number: Floats
    length: int


class Date(NamedTuple):
    year: int
    month: int
    day: int
    fixed: bool = True  # month and day are known not to be the other way round


def month(value: Any) -> Step | None:
    """Oct, October 2003, 2003-10, 10/2003, 200310, 2003Q4, Q4, or a date."""
    if isinstance(value, datetime.date):
        return value.year, value.month, 12
    text = check.label(value).casefold()
    if match := re.fullmatch(rf"{YEAR}(?:[-/.m ](\d\d?)(?:-\d\d)?|(\d\d))", text):
        year, number = int(match[1]), int(match[2] or match[3])
    elif match := re.fullmatch(rf"(\d\d?)[-/]{YEAR}", text):
        year, number = int(match[2]), int(match[1])
    else:
        words = _words.split(text)
        years = [word for word in words if re.fullmatch(YEAR, word)]
        rest = [word for word in words if word not in years]
        own = float(years[0]) if years else np.nan
        if len(rest) == 2 and rest[0] in ("q", "t", "h") and rest[1] in ("1", "2", "3", "4"):
            return own, int(rest[1]), 2 if rest[0] == "h" else 4
        if len(rest) == 2 and not years and re.fullmatch(r"\d\d", rest[1]):  # Oct-03
            own, rest = float(full_year(int(rest[1]))), rest[:1]
        named = _words.month(rest[0]) if len(rest) == 1 else None
        return (own, named, 12) if named else None
    return (year, number, 12) if 1 <= number <= 12 else None


def week(value: Any) -> Step | None:
    """2003-W05, 2003/05, 200305, W05 or Week 5."""
    pattern = rf"(?:{YEAR}[-/_ ]?)?(?:[^\W\d_]{{1,7}}[. ]*)?(\d\d?)"
    match = re.fullmatch(pattern, check.label(value))
    return (float(match[1] or np.nan), int(match[2]), 52) if match else None


def ordinal(value: Any) -> Step | None:
    """Second, 2nd, II or Pass 2."""
    found = _words.numbered(check.label(value))
    if not found or len(found[0]) > 1 or any(map(_words.month, found[0])):
        return None
    return np.nan, found[1], 0


def _day(value: Any) -> Any:
    return _TIME.sub("", value) if isinstance(value, str) else value


def as_steps(column: Column, role: str, roles: Collection[str]) -> Steps | None:
    """Months, weeks or passes that are not plain numbers. A column of dates may hold such."""
    if role != "date":
        return steps(column, role)
    if any(date_parts(_day(value)) for value in column.values[:50]):
        return None
    return next(filter(None, (steps(column, r) for r in ("period", "week") if r in roles)), None)


def steps(column: Column, role: str) -> Steps | None:
    """Each row's year and number, if all cells have the role's form and not all are numbers."""
    parse = {"period": month, "week": week, "pass": ordinal, "survey": ordinal}.get(role)
    if parse is None or all(re.fullmatch(r"\d{0,3}", check.label(v)) for v in column.values):
        return None
    found = list(takewhile(bool, map(parse, column.values[:-1])))
    if len(found) < len(column.values) - 1:
        return None
    year, number, length = np.array([*found, (np.nan, np.nan, 0)]).T
    return Steps(role, year[column.codes], number[column.codes], int(length.max()))


def are_iso(column: Column) -> bool:
    """pandas reads a column of such dates fast, if all are spelt alike."""
    pattern = r"\d{4}-(0\d|1[012])-\d\d([ T]\d\d:\d\d(:\d\d)?Z?)?"
    return all(re.fullmatch(pattern, value) for value in column.distinct())


def dates(column: Column, day_first: bool | None, account: Account) -> np.ndarray:
    """Calendar days. The time of day is not used."""
    check.choice(day_first, "day_first", (None, True, False))
    if column.cells.dtype.kind == "M":
        return pd.DatetimeIndex([*column.values[:-1], None]).as_unit("s").to_numpy()[column.codes]
    if ":" in column.text:
        bare = np.array(list(map(_day, column.values)), object)
        column = Column(column.header, pd.Series(bare[column.codes], column.cells.index, object))
    parts = [part for value in column.values[:-1] if (part := date_parts(value))]
    if len(parts) < len(column.values) - 1:
        bad = column.where(lambda value: value != "" and not date_parts(value))
        column.refuse(bad, "is not a date; write it as 2003-01-31")
    if day_first is None:
        day_first = _is_day_first(column, parts, account)
    order = f"with the {'day' if day_first else 'month'} first"
    if not all(part.fixed for part in parts):
        account.remarks.append(f"Dates were read {order}.")
    if any(part.year < 100 for part in parts):
        account.remarks.append(TWO_DIGITS)
    if any(_SERIAL.fullmatch(str(value)) for value in column.values):
        account.remarks.append(
            "Dates that are numbers were read as Excel's count of days from 1900."
        )
    days = []
    for i, (year, month, day, fixed) in enumerate(parts):
        month, day = (day, month) if day_first and not fixed else (month, day)
        try:
            days.append(datetime.date(full_year(year), month, day))
        except ValueError:
            cell, how = column.quote(column.codes == i), "" if fixed else f" {order}"
            raise InputError(f"{cell} is no date{how}; correct it") from None
    return pd.DatetimeIndex([*days, None]).as_unit("s").to_numpy()[column.codes]


def _is_day_first(column: Column, parts: list[Date], account: Account) -> bool:
    unsure = {i: part for i, part in enumerate(parts) if not part.fixed and part.month != part.day}
    if unsure and all(max(part.month, part.day) <= 12 for part in unsure.values()):
        problem = (
            f"{column.quote(column.codes == min(unsure))} could have the day or the month first"
        )
        raise account.ask(problem, {"day_first": True}, {"day_first": False})
    return any(part.month > 12 for part in unsure.values())


def date_parts(value: Any) -> Date | None:
    if isinstance(value, datetime.date):
        return Date(value.year, value.month, value.day)
    text = check.label(value).casefold()
    if match := _ISO.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return Date(int(match[1]), int(match[2]), int(match[3]))
    if _SERIAL.fullmatch(text):
        return date_parts(datetime.date(1899, 12, 30) + datetime.timedelta(int(text[:5])))
    if match := re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", text):
        return Date(int(match[3]), int(match[1]), int(match[2]), fixed=False)
    named = r"(?P<month>[^\W\d_]{3,})"
    for start in (rf"(?P<day>\d\d?)[-/. ]*{named}", rf"{named}[-/. ]*(?P<day>\d\d?)\b"):
        match = re.fullmatch(start + r"[-/., ]*(?P<year>\d{4}|\d\d)", text)
        if match and (number := _words.month(_words.split(match["month"])[0])):
            return Date(int(match["year"]), number, int(match["day"]))
    return None
