"""Checks of arguments that every method shares, and the wording of their messages.

An *amount* is a finite number that is zero or more, or above zero where `positive` is set. `name`
is what a message calls the argument. A check that fails raises `InputError`.
"""

import re
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catchq.errors import InputError

if TYPE_CHECKING:  # the solver must load without pandas
    import pandas as pd

Floats = NDArray[np.float64]


class Reading(Protocol):
    """What the methods need of a `catchq.io.Reading`."""

    @property
    def table(self) -> "pd.DataFrame": ...


Table: TypeAlias = Union["pd.DataFrame", Reading]


class WrongTable(InputError, KeyError):
    """A table lacks columns, or is no table. A program may catch that as pandas's `KeyError`."""

    def __str__(self) -> str:
        return BaseException.__str__(self)  # that of KeyError puts the message in quotes


def is_reading(value: Any) -> bool:
    """Is it a `catchq.io.Reading`? The methods may not import that, so this goes by its form."""
    return hasattr(getattr(value, "table", None), "columns")


def table(given: Any) -> "pd.DataFrame":
    """A table as it is, or the table of a reading."""
    return given.table if is_reading(given) else given


def floats(values: Any, name: str) -> Floats:
    """The values as an array of floats, of any shape and sign."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        if is_reading(values):
            raise InputError(
                "this function fits one series, so give it columns, as in reading.table['catch']; "
                "the functions for tables, such as depletion.compare, take a whole reading"
            ) from None
        raise InputError(f"{name} must be numeric, not {values!r:.60}") from None


def first_fault(values: Floats, positive: bool = False) -> tuple[tuple[int, ...], str] | None:
    """The index of the first value that is not a finite amount, and what is wrong with it."""
    large_enough = values > 0 if positive else values >= 0
    good = large_enough & (values < np.inf)
    if good.all():
        return None
    index = tuple(int(i) for i in np.argwhere(~good)[0])
    value = values[index]
    if np.isnan(value):
        return index, "is missing"
    if value < 0:
        return index, f"is negative ({value:g})"
    if value == 0:
        return index, "is zero"
    return index, "is infinite"


def number(value: Any, name: str, positive: bool = False) -> float:
    """One finite amount."""
    array = floats(value, name)
    if array.ndim or isinstance(value, bool):
        raise InputError(f"{name} must be one number, not {value!r:.60}")
    fault = first_fault(array, positive)
    if fault:
        _, problem = fault
        raise InputError(f"{name} {problem}")
    return float(array)


def whole(value: Any, name: str, least: int = 0) -> int:
    """One whole number."""
    amount = number(value, name)
    if amount % 1 or amount < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(amount)


def series(
    values: ArrayLike, name: str, unit: str, size: int | None = None, positive: bool = False
) -> Floats:
    """One amount for each pass, survey, tow or year. With `size`, one number stands for all."""
    array = floats(values, name)
    if array.ndim == 0 and size is not None:
        array = np.full(size, array)
    if array.ndim != 1 or size not in (None, len(array)):
        count = "" if size is None else f" ({size} in all)"
        raise InputError(f"{name} needs one value for each {unit}{count}, not shape {array.shape}")
    fault = first_fault(array, positive)
    if fault:
        index, problem = fault
        raise InputError(f"{name} of {unit} {index[0] + 1} {problem}")
    return array


def choice(value: Any, name: str, options: Collection[Any]) -> None:
    if value not in list(options):
        raise InputError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}")


def has_columns(table: Any, *names: str, made_by: str = "") -> None:
    """Refuse all but a table with these columns. `made_by` is the function that makes one."""
    advice = f"; give the table that {made_by} makes" if made_by else ""
    if not hasattr(table, "columns"):
        given = "None" if table is None else f"the {type(table).__name__} given"
        raise WrongTable(f"a DataFrame is needed, not {given}{advice}")
    missing = [str(name) for name in dict.fromkeys(names) if name not in table]
    if missing:
        *others, last = missing
        either = f"{', '.join(others)} or {last}" if others else last
        raise WrongTable(f"the table has no {either} column{advice}")


def table_with(given: Any, *names: str, made_by: str, keys: Iterable[str] = ()) -> "pd.DataFrame":
    """The `table` of what was given, which has passed `has_columns`.

    `keys` are needed too, but only to group or sort rows, so each may be a level of the index.
    """
    found = table(given)
    levels = found.index.names if hasattr(found, "columns") else ()
    has_columns(found, *(key for key in keys if key not in levels), *names, made_by=made_by)
    return found


def columns_of(given: Any) -> Collection[str]:
    """The columns of a table or a reading. Anything else has none."""
    return getattr(table(given), "columns", ())


def numeric(table: Any, *names: str) -> Any:
    """The table, with those of these columns that it has as plain numbers."""
    converted = {}
    for name in names:
        if name in table and table[name].dtype not in (int, float):
            with_nan = table[name].astype(object).where(table[name].notna())  # in place of pd.NA
            converted[name] = floats(with_nan, name)
    return table.assign(**converted)


def where(row: Any) -> str:
    """Name one row of a tidy table, as in "row 12 (season 1979, week 5)".

    The number is its row in the file if that is known, and else its index.
    """
    labels = []
    for key in ("group", "season", "year", "age", "week", "period"):
        text = label(row.get(key, "all"))
        if text not in ("all", "nan", "None"):
            labels.append(f"{key} {text}")
    name = f"row {label(row.get('row', row.name))}"
    return f"{name} ({', '.join(labels)})" if labels else name


def column(table: Any, name: str, positive: bool = False) -> None:
    """Check that a column of a tidy table holds finite amounts."""
    fault = first_fault(floats(table[name], name), positive)
    if fault:
        index, problem = fault
        raise InputError(f"{where(table.iloc[index[0]])}: {name} {problem}; correct that cell")


def label(value: Any) -> str:
    """A label as text, so that 1, 1.0 and "1" name the same age."""
    text = str(value).strip()
    return re.sub(r"^(\d+)\.0+$", r"\1", text) if ".0" in text else text


def in_order(labels: Iterable[Any]) -> list[Any]:
    """The distinct labels, with the numbers in them in numerical order: 2 before 10."""

    def key(value: Any) -> tuple[list[Any], str]:
        # Text and runs of digits alternate: "age 10+" gives "age ", "10" and "+".
        parts = re.split(r"([0-9]{1,18})", label(value))
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], str(value)

    return sorted(set(labels), key=key)


def rank(labels: Any) -> Any:
    """The place of each of a column's labels in `in_order`."""
    return labels.map({name: i for i, name in enumerate(in_order(labels))}).astype(int)


def sentences(note: str) -> list[str]:
    """The sentences of a note, each of which begins with a capital, φ or q."""
    return re.split(r"(?<=\.) (?=[A-Zφq])", note) if note else []


def listed(items: Iterable[Any], most: int = 12) -> str:
    """Such as "1, 2, 3", or "1, 2 and 5 more" if there are over `most`. No items give ""."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def counted(count: int, noun: str) -> str:
    """Such as "1 row", or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def named(noun: str, items: Iterable[Any], most: int = 12) -> str:
    """Such as "age 2", or "ages 7, 8"."""
    items = list(items)
    return f"{noun} {items[0]}" if len(items) == 1 else f"{noun}s {listed(items, most)}"
