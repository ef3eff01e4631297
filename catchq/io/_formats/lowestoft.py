"""The Lowestoft files of ICES assessments: values by year and age, and tuning fleets.

A plain file holds one quantity, and a tuning file holds the effort and catches of each fleet::

    Catch in numbers   a title           Dab tuning   a title
    1 2                two codes         101          100 + the number of fleets
    2011 2012          the years         Trawl        a fleet's name
    1 3                the ages          2011 2012    its years
    1                  the layout        1 1 0 1      two codes, and the part of the year fished
    485 96 12          a row a year      1 2          its ages
    74 54 9                              10 5 3       a row a year: effort, and catch at each age
                                         11 4 2
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io._formats.sheet import MOST_CELLS, MOST_YEARS, Sheet, limit_size
from catchq.io._stages._values import is_number

_YEARS, _AGES = r"\d{4,} \d{4,}", r"\d{1,3} \d{1,3}"
_BIOMASS = "-1 -1"  # in place of a fleet's ages, as SAM marks an index of biomass
# The lines of numbers with which a plain file, a fleet and a tuning file open.
_PLAIN = (r"\d+ \d+", _YEARS, _AGES, r"\d")
_FLEET = (_YEARS, r"\d+ \d+ \S+ \S+", f"{_AGES}|{_BIOMASS}")
_TUNING = (r"1\d\d", *_FLEET)
_HEAD_BYTES, _HEAD_LINES = 20_000, 100  # how much of a file is looked at, to tell its kind
_NUMBERS_BEFORE_ROW = 30  # titles may take several rows, but the numbers must start before this


class Line(NamedTuple):
    row: int  # counted from 1
    numbers: list[str]  # those with which it opens


def sheets(content: bytes, notes: list[str]) -> dict[str, Callable[[], Sheet]]:
    """One sheet, or one a fleet; or none, if the file is of another kind."""
    head = _numeric(content[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:_HEAD_LINES])
    if not head or head[0].row >= _NUMBERS_BEFORE_ROW:
        return {}
    is_tuning = _opens(head, _TUNING)
    if not (is_tuning or _opens(head, _PLAIN)):
        _refuse_abridged(head)
        return {}
    limit_size(content.count(b"\n"), 1)
    text = content.decode().split("\n")
    lines = _numeric(text)
    if is_tuning:
        return _fleets(text, lines, notes)
    return {"": partial(_plain, lines, notes)}


def _refuse_abridged(head: list[Line]) -> None:
    """Refuse a file whose numbers open with the years, and the ages on the very next row."""
    opens_with_axes = _opens(head, (_YEARS, r"\d\d?( \d\d?)?"))
    if opens_with_axes and len(head) > 2 and head[1].row == head[0].row + 1:
        raise InputError(
            "it looks like a Lowestoft file without two of its opening lines; add a line '1 2' "
            "before the years and a line '1' after the ages, and write the ages with no +"
        )


def _fleets(text: list[str], lines: list[Line], notes: list[str]) -> dict[str, Callable[[], Sheet]]:
    """A function that reads each fleet of a tuning file, by the fleet's name."""
    starts = [i for i in range(1, len(lines)) if _opens(lines[i : i + len(_FLEET)], _FLEET)]
    fleets: dict[str, Callable[[], Sheet]] = {}
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        name = _fleet_name(text, lines[start - 1].row, lines[start].row)
        if name in fleets:
            name += f" [{len(fleets) + 1}]"
        fleets[name] = partial(_fleet, name, lines[start:end], notes)
    return fleets


def _fleet_name(text: list[str], previous_row: int, years_row: int) -> str:
    """The last line above a fleet's years that is neither blank nor a comment.

    `previous_row` is the last to open with a number, and may itself be the name, as "1 Trawl" is.
    """
    between = [line.strip(" \t,") for line in text[previous_row : years_row - 1]]
    names = [line for line in between if line and not line.startswith("#")]
    name = names[-1] if names else text[previous_row - 1]
    return " ".join(name.split())


def _numeric(text: list[str]) -> list[Line]:
    """The lines that open with numbers, but for the title. What follows those is a comment."""
    lines = []
    for row, line in enumerate(text[1:], start=2):
        words = re.findall(r"[^\s,]+", line.partition("#")[0])
        numbers = list(takewhile(lambda word: is_number(word) or word == "NA", words))
        if numbers:
            lines.append(Line(row, numbers))
    return lines


def _opens(lines: list[Line], patterns: tuple[str, ...]) -> bool:
    """Do the first lines match these patterns, one each?"""
    if len(lines) < len(patterns):
        return False
    pairs = zip(patterns, lines, strict=False)
    return all(re.fullmatch(pattern, " ".join(line.numbers)) for pattern, line in pairs)


def _axes(years: Line, ages: Line) -> tuple[range, range]:
    """All the years and all the ages, from the lines that give the first and last of each."""
    down, across = (range(int(first), int(last) + 1) for _, (first, last) in (years, ages))
    if not 0 < len(down) <= MOST_YEARS or not 0 < len(down) * len(across) <= MOST_CELLS:
        raise InputError(
            f"rows {years.row} and {ages.row} give years {'-'.join(years.numbers)} and ages "
            f"{'-'.join(ages.numbers)}; each must run upward, and the years over at most "
            f"{MOST_YEARS}"
        )
    return down, across


def _plain(lines: list[Line], notes: list[str]) -> Sheet:
    """A plain file as a table of years by ages, whichever its layout."""
    _, years_line, ages_line, layout_line, *body = lines
    years, ages = _axes(years_line, ages_line)
    layout = int(layout_line.numbers[0])
    shapes = {
        1: (len(years), len(ages)),
        2: (1, len(ages)),  # the same in every year
        3: (1, 1),  # one value for all
        5: (len(years), 1),  # the same at every age
    }
    if layout not in shapes:
        raise InputError(
            f"row {layout_line.row} gives Lowestoft layout {layout}; only 1, 2, 3 and 5 are read"
        )
    height, width = shapes[layout]
    sheet = _values(body, height, width)
    # A single row or column is repeated to fill the table.
    cells = sheet.cells.iloc[np.arange(len(years)) % height, np.arange(len(ages)) % width]
    note = f"It is a Lowestoft file, layout {layout}. Such a file does not mark a plus group."
    return _labelled(sheet, cells, years, [f"age {age}" for age in ages], [*notes, note])


def _fleet(name: str, lines: list[Line], notes: list[str]) -> Sheet:
    """One fleet as a table by year: of effort and catch at age, or of an index of biomass."""
    years_line, _, ages_line, *body = lines
    years, ages = _axes(years_line, ages_line)
    sheet = _values(body, len(years), 1 + len(ages))
    if " ".join(ages_line.numbers) == _BIOMASS:
        effort, biomass = (pd.to_numeric(sheet.cells[j], errors="coerce") for j in (0, 1))
        cells = pd.DataFrame({"cpue": biomass / effort, "fleet": name}, dtype=object)
        note = "It is a Lowestoft tuning file, and this fleet is an index of biomass."
        return _labelled(sheet, cells, years, list(cells), [*notes, note])
    headers = ["effort", *(f"age {age}" for age in ages), "fleet"]
    note = "It is a Lowestoft tuning file. Its catches are those of one fleet alone."
    return _labelled(sheet, sheet.cells.assign(fleet=name), years, headers, [*notes, note])


def _values(lines: list[Line], height: int, width: int) -> Sheet:
    """The grid of values that the header promises. Too few are refused, and any more are noted."""
    lines = _unwrapped(lines, height, width)
    if len(lines) < height:
        raise InputError(f"it has {len(lines)} rows of values, but its header promises {height}")
    used, extra = lines[:height], lines[height:]
    for row, numbers in used:
        if len(numbers) < width:
            raise InputError(
                f"row {row} has {len(numbers)} values, but the header promises {width}"
            )
    # In this format a negative value, usually -1, is one that is missing.
    grid = [["" if n.startswith("-") else n for n in line.numbers[:width]] for line in used]
    sheet = Sheet(pd.DataFrame(grid, index=[line.row for line in used], dtype=object))
    if extra:
        sheet.notes.append(
            f"Left out: {len(extra)} rows from row {extra[0].row}, past the header's years."
        )
    too_wide = [line.row for line in used if len(line.numbers) > width]
    if too_wide:
        sheet.cautions.append(
            f"Row {check.listed(too_wide, 3)} has more values than the header's ages. Those at the "
            "end were left out."
        )
    return sheet


def _unwrapped(lines: list[Line], height: int, width: int) -> list[Line]:
    """Rejoin long rows that were wrapped: there are too many lines, but just enough values."""
    numbers = [number for line in lines for number in line.numbers]
    if len(lines) <= height or len(numbers) != height * width:
        return lines
    rows = [line.row for line in lines for _ in line.numbers]
    return [Line(rows[i], numbers[i : i + width]) for i in range(0, len(numbers), width)]


def _labelled(
    sheet: Sheet, cells: pd.DataFrame, years: range, headers: list[str], notes: list[str]
) -> Sheet:
    """`cells` under their headers, after a column of years, with what was noted of `sheet`."""
    body = pd.concat([pd.DataFrame(list(years), cells.index), cells], axis=1, ignore_index=True)
    return Sheet(body, ["year", *headers], ",", notes=notes + sheet.notes, cautions=sheet.cautions)
