"""From cells to numbers and labels.

A file has one decimal *mark*, a point or a comma. The other sign, a space or an apostrophe may then
separate thousands. Each distinct value of a column is parsed once: `Column.values` lists them, with
"" last for the blanks, and indexing the results by `Column.codes` gives one for each row.
"""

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
_DROP_PLAIN = str.maketrans("", "", "0123456789eE+-\n")  # deletes what a plain number is made of
_GAPS = r"[ \u00a0\u202f\u2009'’]"  # the spaces and apostrophes that may separate thousands
_WHOLE_LABEL = re.compile(r"0|[1-9][0-9]{0,14}")  # "007" stays text, as does a very long code
_DURATION = re.compile(r"\d{1,4}(:[0-5]\d){1,2}")
_WITH_UNIT = re.compile(r"(\d+(?:\.\d+)?) ?([^\W\d_]+?)s?\.?")  # as "30 min" or "2 hours"
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|\ufffd|Ã[\x80-\xbf]")  # no Western word looks so


def labels(column: Column, guessed: bool = False, as_spelt: bool = False) -> np.ndarray:
    """Each row's label: text, or a whole number where every label is one, and None for a blank.

    If the file's encoding was `guessed`, a label that looks garbled is refused. The text "27.0" is
    the label 27, unless it is wanted `as_spelt` and some labels are no whole numbers.
    """
    if guessed:
        garbled = column.where(lambda value: _GARBLED.search(str(value)))
        if garbled.any():
            raise InputError(f"{column.quote(garbled)} is garbled; set encoding, such as 'cp1251'")
    names = [" ".join(unicodedata.normalize("NFC", name).split()) for name in column.distinct()]
    if UNCALCULATED in names:
        column.refuse(column.codes == names.index(UNCALCULATED), "")  # it has its own message
    if not all(map(_WHOLE_LABEL.fullmatch, names)):
        if as_spelt:
            pairs = zip(names, column.values, strict=False)
            names = [
                cell if isinstance(cell, str) and name.isdecimal() else name for name, cell in pairs
            ]
        return np.array([*names, None], object)[column.codes]
    whole = np.array([*map(int, names), None], object)[column.codes]
    return whole if column.blank.any() else whole.astype(int)


def _number(value: Any, decimal: str) -> float | None:
    """The number that a cell spells with this decimal mark, if it spells one."""
    if not isinstance(value, str):
        return value if isinstance(value, int | float) and not isinstance(value, bool) else None
    text = value.replace("−", "-")  # the typographic minus sign
    if not _pattern(decimal).fullmatch(text):
        return None
    without_separators = re.sub(f"[^-+0-9eE{decimal}]", "", text)
    return float(without_separators.replace(decimal, "."))


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    """The pattern of a number with this decimal mark, such as -1,234.5, 1 234, .5 or 1e-3."""
    mark = re.escape(decimal)
    other_mark = re.escape("," if decimal == "." else ".")
    separator = f"(?:{other_mark}|{_GAPS})"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{separator}[0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?")


def is_number(value: Any) -> bool:
    """Is it a number, with either decimal mark?"""
    return any(_number(value, mark) is not None for mark in ".,")


def numbers(column: Column, decimal: str, strict: bool = True) -> Floats:
    """Each row's number, or NaN for a blank.

    Any other cell that is not a finite number is refused if `strict`, and otherwise becomes NaN.
    """
    if column.is_numeric:
        found = column.cells.to_numpy(float, na_value=np.nan)
    else:
        found = np.append(_distinct_numbers(column, decimal), np.nan)[column.codes]
    if strict:
        _refuse_non_numbers(column, np.isnan(found) & ~column.blank, decimal)
    infinite = np.isinf(found)
    if not infinite.any():
        return found
    if strict:
        column.refuse(infinite, "is infinite; correct it")
    return np.where(infinite, np.nan, found)


def _refuse_non_numbers(column: Column, bad: np.ndarray, decimal: str) -> None:
    """If any row is `bad`, name the first, and say whether the cell or the column is at fault."""
    if not bad.any():
        return
    if not any(map(is_number, column.values)):
        advice = "write the column as numbers of one unit, or change its role in columns"
        column.refuse(bad, f"is not a number; {advice}")
    has_other_mark = is_number(column.at(int(bad.argmax())))
    how = f" with {decimal!r} as its decimal mark" if has_other_mark else ""
    column.refuse(bad, f"is not a number{how}; correct it, or remove a row that is no data")


def _distinct_numbers(column: Column, decimal: str) -> Floats:
    """The number in each distinct value but the blank, or NaN where there is none."""
    values = column.values[:-1]
    odd_characters = column.text.replace(decimal, "").translate(_DROP_PLAIN)
    if not odd_characters and set(map(type, values)) <= {str}:
        with suppress(ValueError):  # the usual case, at the speed of a plain conversion
            return np.array([value.replace(",", ".") for value in values], float)
    return np.array([_number(value, decimal) for value in values], float)


def _marked(columns: list[Column]) -> Iterator[tuple[Column, str]]:
    """Each distinct text that holds a point or a comma, with its column."""
    for column in columns:
        for line in re.finditer(r"^.*[.,].*$", column.text, re.MULTILINE):
            yield column, line[0]


def certain_mark(columns: list[Column], delimiter: str | None) -> str | None:
    """The decimal mark of the first cell that can be read in only one way, or None.

    So 1,5 shows a comma, and 1,234 shows nothing. A cell that disagrees is refused later.
    """
    if delimiter == "," and not any("," in column.text for column in columns):
        return "."
    for _, value in _marked(columns):
        marks = [mark for mark in ".," if _number(value, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None


def decimal_mark(columns: list[Column], delimiter: str | None, account: Account) -> str:
    """The file's decimal mark, or else a question. The account says how a doubt was settled."""
    certain = certain_mark(columns, delimiter)
    if certain == ",":
        account.remarks.append(COMMA)
    if certain:
        return certain
    ambiguous = [(column, value) for column, value in _marked(columns) if is_number(value)]
    if not ambiguous:
        return "."
    column, value = ambiguous[0]
    all_have_one_sign = len({"," in text for _, text in ambiguous}) == 1
    if all_have_one_sign:
        likely = _likely_mark(column, value, delimiter, account)
        if likely:
            return likely
    cell = column.quote(column.where(lambda text: text == value))
    problem = f"{cell} could hold a decimal mark or a thousands separator"
    raise account.ask(problem, {"decimal": "."}, {"decimal": ","})


def _likely_mark(column: Column, value: str, delimiter: str | None, account: Account) -> str | None:
    """The decimal mark, judged from a `value` such as 1,234 or 1.234 and its column, or None.

    A thousands separator would be in every large number, and in no small one. The delimiter is a
    hint too: commas go with a decimal point, and semicolons with a decimal comma.
    """
    sign = "," if "," in value else "."
    without_sign = [str(other) for other in column.values[:-1] if sign not in str(other)]
    if any(re.fullmatch(r"[0-9]{4,}", other) for other in without_sign):
        account.remarks.append(f"{value} has a decimal mark, as larger numbers have no separator.")
        return sign
    in_every_value = not without_sign
    if sign == "." and in_every_value and delimiter != ";":
        if delimiter != ",":
            account.caution(
                f"The point in {value} was read as a decimal mark. If it separates thousands, set "
                "decimal to ','."
            )
        return "."
    if sign == "," and in_every_value and delimiter == ";":
        kind, mark = "decimal mark", ","
    elif sign == "," and not in_every_value and delimiter == ",":
        kind, mark = "thousands separator", "."
    else:
        return None
    account.caution(f"The comma in {value} was read as a {kind}; if it is not, set decimal.")
    return mark


def are_numbers(column: Column) -> bool:
    """Are most of its first cells numbers? The rest of an unused column is never parsed."""
    first = column.head().distinct()
    return 2 * sum(map(is_number, first)) > len(first)


def durations(column: Column) -> Floats | None:
    """Each row's number, if all cells are such as 12:30, as 0:12:30, or as "30 min". Else None.

    It is in the unit of the first part, so 12:30 is 12.5. A mixture of forms would mix units.
    """
    if column.is_numeric:
        return None
    amounts, units = [], set()
    for cell in map(str, column.values[:-1]):
        with_unit = _WITH_UNIT.fullmatch(cell)
        if with_unit:
            amounts.append(float(with_unit[1]))
            units.add(with_unit[2].casefold())
        elif _DURATION.fullmatch(cell):
            # a:b:c = a + b / 60 + c / 60^2
            parts = np.array(cell.split(":"), float)
            amounts.append(parts @ 60.0 ** -np.arange(len(parts)))
            units.add(":" * len(parts))
        else:
            return None
    return np.array([*amounts, np.nan])[column.codes] if len(units) == 1 else None
