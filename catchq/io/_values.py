"""From cells to numbers, dates and labels.

A column is held as its distinct values and a code for each row, so that a long file costs one
parse for each distinct value. One that is numbers already is held as it is.
"""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from catchq import _checks as check
from catchq._checks import Floats
from catchq.errors import InputError

BLANKS = (
    "",
    "NA",
    "N/A",
    "n/a",
    "na",
    "#N/A",
    "<NA>",
    "NaN",
    "nan",
    "NULL",
    "null",
    "-",
    "–",
    "—",
    ".",
)
COMMA = "Its decimal mark is a comma."
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_PLAIN = str.maketrans("", "", "0123456789.eE+-\n")
_SERIAL = re.compile(r"[1-6]\d{4}(\.\d+)?")  # a spreadsheet's count of days
_ISO = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_TIME = re.compile(r"[T\s]\s?\d{1,2}:\d\d.*")
_GAPS = r"[ \u00a0\u202f\u2009'’]"


class Unreadable(InputError):
    """Not one cell of a column is of the kind that its role needs."""


@dataclass(frozen=True)
class Column:
    header: str
    values: np.ndarray  # distinct; "" where blank
    codes: np.ndarray
    rows: pd.Index
    numbers: Floats | None = None  # by row; then the codes only tell the blanks

    @classmethod
    def of(cls, header: str, cells: pd.Series, amounts: bool = False) -> "Column":
        if amounts and cells.dtype.kind in "iuf":
            numbers = cells.to_numpy(float, na_value=np.nan)
            return cls(
                header,
                np.array([0.0, ""], object),
                np.isnan(numbers).view(np.int8),
                cells.index,
                numbers,
            )
        if cells.dtype.kind == "M":
            days = cells.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
            cells = pd.Series(days, cells.index)
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:
            raise InputError(f"column {header!r} holds lists, not single values") from None
        values = np.array(
            [*(v.strip() if isinstance(v, str) else v for v in distinct.tolist()), ""], object
        )
        values[pd.Index(values, dtype=object).isin(BLANKS)] = ""
        return cls(header, values, np.where(codes < 0, len(values) - 1, codes), cells.index)

    def take(self, keep: np.ndarray) -> "Column":
        """Some of the rows. Values that no row has any more become blank."""
        codes = self.codes[keep]
        numbers = None if self.numbers is None else self.numbers[keep]
        values = np.where(np.bincount(codes, minlength=len(self.values)) > 0, self.values, "")
        return Column(self.header, values, codes, self.rows[keep], numbers)

    @property
    def blank(self) -> np.ndarray:
        return (self.values == "")[self.codes]

    @cached_property
    def text(self) -> str:
        """All the values that are text, one to a line."""
        return "\n".join([value for value in self.values if isinstance(value, str)])

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        return np.array([bool(test(value)) for value in self.values])[self.codes]

    def cell(self, value: int) -> str:
        row = self.rows[(self.codes == value).argmax()]
        return f"row {row}, column {self.header!r}: {str(self.values[value])[:40]!r}"

    def refuse(self, bad: list[int], problem: str) -> NoReturn:
        every = len(bad) == (self.values != "").sum()
        raise (Unreadable if every else InputError)(f"{self.cell(bad[0])} {problem}")


def labels(column: Column, guessed: bool = False) -> np.ndarray:
    """Text, or whole numbers where every label is one. `guessed` is said of the encoding."""
    names = [" ".join(unicodedata.normalize("NFC", check.label(v)).split()) for v in column.values]
    for i, name in enumerate(names if guessed else ()):
        if re.search(r"[^\x00-\x7f]{3}|\ufffd|Ã[\x80-\xbf]", name):  # no Western word looks so
            raise InputError(f"{column.cell(i)} is garbled; set encoding, such as 'cp1251'")
    whole = all(re.fullmatch(r"|0|[1-9][0-9]{0,14}", name) for name in names)
    distinct = [None if name == "" else int(name) if whole else name for name in names]
    found = np.array(distinct, dtype=object)[column.codes]
    return found.astype(int) if whole and not column.blank.any() else found


def _number(text: str, decimal: str) -> float | None:
    """The number that `text` spells with this decimal mark, if it spells one."""
    group = f"(?:{re.escape(',' if decimal == '.' else '.')}|{_GAPS})"
    mark = re.escape(decimal)
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    text = text.replace("−", "-")
    if not re.fullmatch(
        rf"[-+]?(?:(?:{whole})(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?", text
    ):
        return None
    return float(re.sub(group, "", text).replace(decimal, "."))


def is_number(value: Any) -> bool:
    if isinstance(value, str):
        return any(_number(value, mark) is not None for mark in ".,")
    return isinstance(value, int | float) and not isinstance(value, bool)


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


def opens_as_iso(column: Column) -> bool:
    """Is the first cell an ISO date? pandas reads a column fast if the rest are spelt alike."""
    clock = r"([ T]\d\d:\d\d(:\d\d)?Z?)?"
    return bool(
        re.fullmatch(r"\d{4}-(0\d|1[012])-\d\d" + clock, str(column.values[column.codes[0]]))
    )


def decimal_mark(
    columns: list[Column], delimiter: str | None, given: str | None
) -> tuple[str, list[str]]:
    """The file's decimal mark, and a note where that took more than a look."""
    if given is not None:
        check.choice(given, "decimal", (".", ","))
        return given, []
    if mark := certain_mark(columns, delimiter):
        return mark, [COMMA] * (mark == ",")
    unsure: dict[str, tuple[Column, str]] = {}
    for column, value in _marked(columns):
        if is_number(value):
            unsure.setdefault("," if "," in value else ".", (column, value))
    for mark, (column, value) in unsure.items():
        # 1,234 or 1.234. Thousands separators would be in every large number, and in no small one.
        others = [str(v) for v in column.values if v != "" and mark not in str(v)]
        if len(unsure) == 1 and any(re.fullmatch(r"[0-9]{4,}", other) for other in others):
            return mark, [
                f"{value} was read with a decimal mark, as larger numbers have no separator."
            ]
        if mark == "." and len(unsure) == 1 and delimiter != ";" and not others:
            return ".", []
        if (
            mark == ","
            and len(unsure) == 1
            and delimiter in (",", ";")
            and bool(others) == (delimiter == ",")
        ):
            kind = "thousands separator" if delimiter == "," else "decimal mark"
            return ("." if delimiter == "," else ","), [
                f"The comma in {value} was read as a {kind}; if it is not, set decimal."
            ]
        raise InputError(
            f"{column.cell(list(column.values).index(value))} could hold a decimal mark or a "
            "thousands separator; set decimal to '.' or ','"
        )
    return ".", []


def numbers(column: Column, decimal: str) -> Floats:
    if column.numbers is not None:
        if (endless := np.isinf(column.numbers)).any():
            raise InputError(
                f"row {column.rows[endless.argmax()]}, column {column.header!r} is infinite; "
                f"correct it"
            )
        return column.numbers
    values = np.where(column.values == "", np.nan, column.values)
    text = (
        column.text.replace(",", ".") if decimal == "," and "." not in column.text else column.text
    )
    kinds = set(map(type, values))
    parsed = None
    if (
        kinds <= {str, float, int}
        and not text.translate(_PLAIN)
        and not (decimal == "," and "." in column.text)
    ):
        try:  # the usual case, at the speed of a plain conversion
            plain = (
                [v.replace(",", ".") if isinstance(v, str) else v for v in values]
                if decimal == ","
                else values
            )
            parsed = np.array(plain, dtype=float)
        except (ValueError, OverflowError):
            parsed = None
    if parsed is None:
        each = [
            _number(v, decimal) if isinstance(v, str) else v if is_number(v) else None
            for v in values
        ]
        if bad := [i for i, number in enumerate(each) if number is None]:
            if not any(is_number(value) for value in column.values):
                column.refuse(
                    bad,
                    "is not a number; write the column as numbers, or change its role in columns",
                )
            column.refuse(bad, f"is not a number with {decimal!r} as its decimal mark; correct it")
        parsed = np.array(each, dtype=float)
    if np.isinf(parsed).any():
        column.refuse(list(np.flatnonzero(np.isinf(parsed))), "is infinite; correct it")
    return parsed[column.codes]


def dates(column: Column, day_first: bool | None) -> tuple[np.ndarray, list[str]]:
    """Calendar days. The time of day is not used."""
    check.choice(day_first, "day_first", (None, True, False))
    if ":" in column.text:
        bare = [
            _TIME.sub("", value) if isinstance(value, str) else value for value in column.values
        ]
        codes, distinct = pd.factorize(np.array(bare, object))
        column = Column(column.header, distinct, codes[column.codes], column.rows)
    parts = [_date_parts(value) for value in column.values]
    if bad := [i for i, part in enumerate(parts) if part is None and column.values[i] != ""]:
        column.refuse(bad, "is not a date; write it as 2003-01-31")
    open_order = {i: part for i, part in enumerate(parts) if part and not part[3]}
    if day_first is None:
        day_first = any(first > 12 for _, first, _, _ in open_order.values())
        month_first = any(second > 12 for _, _, second, _ in open_order.values())
        unsure = [i for i, (_, first, second, _) in open_order.items() if first != second]
        if unsure and not (day_first or month_first):
            raise InputError(
                f"{column.cell(unsure[0])} could have the day or the month first; set day_first "
                "to True or False"
            )
    order = "day" if day_first else "month"
    notes = [f"Dates were read with the {order} first."] if open_order else []
    if any(part and part[0] < 100 for part in parts):
        notes.append("Years of two digits were read as 1950 to 2049.")
    if any(_SERIAL.fullmatch(str(value)) for value in column.values):
        notes.append("Dates that are numbers were read as Excel's count of days from 1900.")
    days: list[datetime.date | None] = [None] * len(parts)
    for i, part in enumerate(parts):
        if part:
            year, month, day, fixed = part
            month, day = (day, month) if day_first and not fixed else (month, day)
            try:
                days[i] = datetime.date(year if year > 99 else 1950 + (year - 50) % 100, month, day)
            except ValueError:
                how = "" if fixed else f" with the {order} first"
                raise InputError(f"{column.cell(i)} is no date{how}; correct it") from None
    return pd.DatetimeIndex(days).as_unit("s").to_numpy()[column.codes], notes


def _date_parts(value: Any) -> tuple[int, int, int, bool] | None:
    """Year, month, day, and whether month and day are known to be in that order."""
    if isinstance(value, datetime.date):
        return value.year, value.month, value.day, True
    if isinstance(value, str) and (match := _ISO.fullmatch(value)):
        return int(match[1]), int(match[2]), int(match[3]), True
    text = check.label(value).casefold()
    if _SERIAL.fullmatch(text):
        return _date_parts(datetime.date(1899, 12, 30) + datetime.timedelta(int(text[:5])))
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return int(match[1]), int(match[2]), int(match[3]), True
    if match := re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", text):
        return int(match[3]), int(match[1]), int(match[2]), False
    named = r"(?P<month>[a-z]{3})[a-z]*"
    for start in (rf"(?P<day>\d\d?)[-/. ]*{named}", rf"{named}[-/. ]*(?P<day>\d\d?)\b"):
        match = re.fullmatch(start + r"[-/., ]*(?P<year>\d{4}|\d\d)", text)
        if match and match["month"] in MONTHS:
            return int(match["year"]), MONTHS.index(match["month"]) + 1, int(match["day"]), True
    return None
