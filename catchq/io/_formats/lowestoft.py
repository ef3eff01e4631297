"""The Lowestoft files of ICES assessments: values by year and age, and tuning fleets."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io._formats.sheet import MOST_CELLS, MOST_YEARS, Sheet, limit_size
from catchq.io._stages._values import is_number

Line = tuple[int, list[str]]  # its row, and the numbers with which it opens
_YEARS, _AGES = r"\d{4,} \d{4,}", r"\d{1,3} \d{1,3}"
_BIOMASS = "-1 -1"  # in place of a fleet's ages, as SAM marks an index of biomass
_PLAIN = (r"\d+ \d+", _YEARS, _AGES, r"\d")
_FLEET = (_YEARS, r"\d+ \d+ \S+ \S+", f"{_AGES}|{_BIOMASS}")


def sheets(content: bytes, notes: list[str]) -> dict[str, Callable[[], Sheet]]:
    """One sheet, or one a fleet; or none, if the file is of another kind."""
    head = _numeric(content[:20_000].decode(errors="ignore").split("\n")[:100])
    if not head or not 1 < head[0][0] < 30:
        return {}
    tuning = _opens(head, (r"1\d\d", *_FLEET))
    if not (tuning or _opens(head, _PLAIN)):
        if (
            _opens(head, (_YEARS, r"\d\d?( \d\d?)?"))
            and len(head) > 2
            and head[1][0] == head[0][0] + 1
        ):
            raise InputError(
                "it looks like a Lowestoft file without two of its opening lines; add a line '1 2' "
                "before the years and a line '1' after the ages, and write the ages with no +"
            )
        return {}
    limit_size(content.count(b"\n"), 1)
    text = content.decode().split("\n")
    lines = _numeric(text)
    if not tuning:
        return {"": partial(_plain, lines, notes)}
    starts = [i for i in range(1, len(lines)) if _opens(lines[i : i + 3], _FLEET)]
    fleets: dict[str, Callable[[], Sheet]] = {}
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        last, first = lines[start - 1][0], lines[start][0]  # the name lies on or between these rows
        between = [line.strip(" \t,") for line in text[last : first - 1]]
        named = [text[last - 1], *(line for line in between if line and line[0] != "#")]
        name = " ".join(named[-1].split())
        name += f" [{len(fleets) + 1}]" if name in fleets else ""
        fleets[name] = partial(_fleet, name, lines[start:end], notes)
    return fleets


def _numeric(text: list[str]) -> list[Line]:
    """The lines that open with numbers. What follows those is a comment."""
    lines = []
    for row, line in enumerate(text, start=1):
        words = re.findall(r"[^\s,]+", line.partition("#")[0])
        count = next((i for i, w in enumerate(words) if not is_number(w) and w != "NA"), len(words))
        if count and row > 1:
            lines.append((row, words[:count]))
    return lines


def _opens(lines: list[Line], patterns: tuple[str, ...]) -> bool:
    pairs = zip(patterns, lines, strict=False)
    return len(lines) >= len(patterns) and all(re.fullmatch(p, " ".join(w)) for p, (_, w) in pairs)


def _axes(years: Line, ages: Line) -> tuple[range, range]:
    down, across = (range(int(first), int(last) + 1) for _, (first, last) in (years, ages))
    if not 0 < len(down) <= MOST_YEARS or not 0 < len(down) * len(across) <= MOST_CELLS:
        raise InputError(
            f"rows {years[0]} and {ages[0]} give years {'-'.join(years[1])} and ages "
            f"{'-'.join(ages[1])}; each must run upward, and the years over at most {MOST_YEARS}"
        )
    return down, across


def _plain(lines: list[Line], notes: list[str]) -> Sheet:
    (years, ages), layout = _axes(lines[1], lines[2]), int(lines[3][1][0])
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if layout not in shapes:
        raise InputError(
            f"row {lines[3][0]} gives Lowestoft layout {layout}; only 1, 2, 3 and 5 are read"
        )
    height, width = shapes[layout]
    sheet = _values(lines[4:], height, width)
    cells = sheet.cells.iloc[np.arange(len(years)) % height, np.arange(len(ages)) % width]
    said = f"It is a Lowestoft file, layout {layout}. Such a file does not mark a plus group."
    return _labelled(sheet, cells, years, [f"age {age}" for age in ages], [*notes, said])


def _fleet(name: str, lines: list[Line], notes: list[str]) -> Sheet:
    years, ages = _axes(lines[0], lines[2])
    sheet = _values(lines[3:], len(years), 1 + len(ages))
    if " ".join(lines[2][1]) == _BIOMASS:
        effort, biomass = (pd.to_numeric(sheet.cells[j], errors="coerce") for j in (0, 1))
        cells = pd.DataFrame({"cpue": biomass / effort, "fleet": name}, dtype=object)
        said = "It is a Lowestoft tuning file, and this fleet is an index of biomass."
        return _labelled(sheet, cells, years, list(cells), [*notes, said])
    headers = ["effort", *(f"age {age}" for age in ages), "fleet"]
    said = "It is a Lowestoft tuning file. Its catches are those of one fleet alone."
    return _labelled(sheet, sheet.cells.assign(fleet=name), years, headers, [*notes, said])


def _values(lines: list[Line], height: int, width: int) -> Sheet:
    words = [(row, word) for row, own in lines for word in own]
    if len(lines) > height and len(words) == height * width:  # long rows, wrapped
        parts = (words[i : i + width] for i in range(0, len(words), width))
        lines = [(part[0][0], [word for _, word in part]) for part in parts]
    if len(lines) < height:
        raise InputError(f"it has {len(lines)} rows of values, but its header promises {height}")
    for row, own in lines[:height]:
        if len(own) < width:
            raise InputError(f"row {row} has {len(own)} values, but the header promises {width}")
    # In this format a negative value, usually -1, is one that is missing.
    grid = [["" if w.startswith("-") else w for w in own[:width]] for _, own in lines[:height]]
    sheet = Sheet(pd.DataFrame(grid, index=[row for row, _ in lines[:height]], dtype=object))
    if extra := lines[height:]:
        sheet.notes.append(
            f"Left out: {len(extra)} rows from row {extra[0][0]}, past the header's years."
        )
    if wide := [row for row, own in lines[:height] if len(own) > width]:
        sheet.cautions.append(
            f"Row {check.listed(wide, 3)} has more values than the header's ages. Those at the end "
            "were left out."
        )
    return sheet


def _labelled(
    sheet: Sheet, cells: pd.DataFrame, years: range, headers: list[str], notes: list[str]
) -> Sheet:
    body = pd.concat([pd.DataFrame(list(years), cells.index), cells], axis=1, ignore_index=True)
    return Sheet(body, ["year", *headers], ",", notes=notes + sheet.notes, cautions=sheet.cautions)
