"""From cells to numbers and labels."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from catchq._core.checks import Floats
from catchq.errors import InputError
from catchq.io._account import Account
from catchq.io._column import UNCALCULATED, Column

COMMA = "Its decimal mark is a comma."
_PLAIN = str.maketrans("", "", "0123456789eE+-\n")
_GAPS = r"[ \u00a0\u202f\u2009'’]"
_DURATION = re.compile(r"\d{1,4}(:[0-5]\d){1,2}")
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|\ufffd|Ã[\x80-\xbf]")  # no Western word looks so


def labels(column: Column, guessed: bool = False) -> np.ndarray:
    """Text, or whole numbers where every label is one. `guessed` is said of the encoding."""
    if guessed and (garbled := column.where(lambda v: _GARBLED.search(str(v)))).any():
        raise InputError(f"{column.quote(garbled)} is garbled; set encoding, such as 'cp1251'")
    names = [" ".join(unicodedata.normalize("NFC", name).split()) for name in column.distinct()]
    if UNCALCULATED in names:
        column.refuse(column.codes == names.index(UNCALCULATED), "")
    whole = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", name) for name in names)
    found = np.array([*(map(int, names) if whole else names), None], object)[column.codes]
    return found.astype(int) if whole and not column.blank.any() else found


def _number(value: Any, decimal: str) -> float | None:
    """The number that a cell spells with this decimal mark, if it spells one."""
    if not isinstance(value, str):
        return value if isinstance(value, int | float) and not isinstance(value, bool) else None
    if not _pattern(decimal).fullmatch(text := value.replace("−", "-")):
        return None
    return float(re.sub(f"[^-+0-9eE{decimal}]", "", text).replace(decimal, "."))


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    group, mark = f"(?:{re.escape(',' if decimal == '.' else '.')}|{_GAPS})", re.escape(decimal)
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?")


def is_number(value: Any) -> bool:
    return any(_number(value, mark) is not None for mark in ".,")


def numbers(column: Column, decimal: str, strict: bool = True) -> Floats:
    """Unless `strict`, a cell that is not a finite number becomes NaN."""
    if column.is_numeric:
        found = column.cells.to_numpy(float, na_value=np.nan)
    else:
        found = np.append(_distinct_numbers(column, decimal), np.nan)[column.codes]
    if strict and (bad := np.isnan(found) & ~column.blank).any():
        if not any(map(is_number, column.values)):
            advice = "write the column as numbers, or change its role in columns"
            column.refuse(bad, f"is not a number; {advice}")
        how = f" with {decimal!r} as its decimal mark" if is_number(column.at(bad.argmax())) else ""
        column.refuse(bad, f"is not a number{how}; correct it")
    if (endless := np.isinf(found)).any() and strict:
        column.refuse(endless, "is infinite; correct it")
    return np.where(endless, np.nan, found) if endless.any() else found


def _distinct_numbers(column: Column, decimal: str) -> Floats:
    values = column.values[:-1]
    plain = not column.text.replace(decimal, "").translate(_PLAIN)
    if plain and set(map(type, values)) <= {str}:
        with suppress(ValueError):  # the usual case, at the speed of a plain conversion
            return np.array([value.replace(",", ".") for value in values], float)
    return np.array([_number(value, decimal) for value in values], float)


def _marked(columns: list[Column]) -> Iterator[tuple[Column, str]]:
    for column in columns:
        yield from ((column, line[0]) for line in re.finditer(r"^.*[.,].*$", column.text, re.M))


def certain_mark(columns: list[Column], delimiter: str | None) -> str | None:
    """The decimal mark of the first cell that can be read in only one way. Others must agree."""
    if delimiter == "," and not any("," in column.text for column in columns):
        return "."
    for _, value in _marked(columns):
        if len(marks := [mark for mark in ".," if _number(value, mark) is not None]) == 1:
            return marks[0]
    return None


def decimal_mark(columns: list[Column], delimiter: str | None, account: Account) -> str:
    """The file's decimal mark. Where that took more than a look, the account says so."""
    if mark := certain_mark(columns, delimiter):
        account.remarks += [COMMA] if mark == "," else []
        return mark
    unsure = [(column, value) for column, value in _marked(columns) if is_number(value)]
    if not unsure:
        return "."
    column, value = unsure[0]
    agreed = len({"," in own for _, own in unsure}) == 1
    if agreed and (mark := _likely_mark(column, value, delimiter, account)):
        return mark
    cell = column.quote(column.where(lambda own: own == value))
    problem = f"{cell} could hold a decimal mark or a thousands separator"
    raise account.ask(problem, {"decimal": "."}, {"decimal": ","})


def _likely_mark(column: Column, value: str, delimiter: str | None, account: Account) -> str | None:
    """For 1,234 or 1.234. Separators would be in every large number, and in no small one."""
    mark = "," if "," in value else "."
    unmarked = [str(own) for own in column.values[:-1] if mark not in str(own)]
    if any(re.fullmatch(r"[0-9]{4,}", own) for own in unmarked):
        account.remarks.append(f"{value} has a decimal mark, as larger numbers have no separator.")
        return mark
    if mark == "." and delimiter != ";" and not unmarked:
        if delimiter != ",":
            account.caution(
                f"The point in {value} was read as a decimal mark. If it separates thousands, set "
                "decimal to ','."
            )
        return "."
    if mark == "," and delimiter == ("," if unmarked else ";"):
        kind = "thousands separator" if unmarked else "decimal mark"
        account.caution(f"The comma in {value} was read as a {kind}; if it is not, set decimal.")
        return "." if unmarked else ","
    return None


def are_numbers(column: Column) -> bool:
    """Are most of its first cells numbers? The rest of an unused column is never parsed."""
    first = Column(column.header, column.cells.head(200)).distinct()
    return 2 * sum(map(is_number, first)) > len(first)


def are_durations(column: Column) -> bool:
    """Are its cells all such as 12:30, or all such as 0:12:30? A mixture would mix units."""
    if column.is_numeric or len(column.values) < 2:
        return False
    cells = [str(value) for value in column.values[:-1]]
    return all(map(_DURATION.fullmatch, cells)) and len({cell.count(":") for cell in cells}) == 1


def durations(column: Column) -> Floats:
    """In the unit of the first part, which may be hours or minutes."""
    parts = (np.array(str(value).split(":"), float) for value in column.values[:-1])
    return np.array([*(own @ 60.0 ** -np.arange(len(own)) for own in parts), np.nan])[column.codes]
