"""The Lowestoft files of ICES assessments: five rows of header, then values by year and age."""

import re

import pandas as pd

from catchq.errors import InputError
from catchq.io._sheet import MOST_CELLS, MOST_YEARS, Sheet
from catchq.io._values import is_number


def header_of(head: list[str]) -> list[int] | None:
    """First and last year, first and last age, and the layout, if the file opens that way."""
    patterns = (
        r"(\d+)[\s,]+(\d+)",
        r"(\d{4,})[\s,]+(\d{4,})",
        r"(\d{1,3})[\s,]+(\d{1,3})",
        r"(\d)",
    )
    found = [
        re.fullmatch(rf"\s*{p}[\s,]*([^\d\s,.].*)?", line)
        for p, line in zip(patterns, head[1:], strict=False)
    ]
    if len(found) < 4 or not all(found):
        return None
    return [int(number) for match in found[1:] if match for number in match.groups()[:-1]]


def to_sheet(lines: list[str], header: list[int], notes: list[str]) -> Sheet:
    first_year, last_year, first_age, last_age, layout = header
    years, ages = range(first_year, last_year + 1), range(first_age, last_age + 1)
    if not 0 < len(years) <= MOST_YEARS or not 0 < len(years) * len(ages) <= MOST_CELLS:
        raise InputError(
            f"rows 3 and 4 give years {first_year}-{last_year} and ages {first_age}-{last_age}; "
            f"each must run upward, and the years over at most {MOST_YEARS}"
        )
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if layout not in shapes:
        raise InputError(f"row 5 gives Lowestoft layout {layout}; only 1, 2, 3 and 5 are read")
    height, width = shapes[layout]
    rows = [(i, re.findall(r"[^\s,]+", line)) for i, line in enumerate(lines[5:], start=6)]
    rows = [(i, values) for i, values in rows if values]
    if len(rows) < height:
        raise InputError(f"it has {len(rows)} rows of values, but its header promises {height}")
    for i, values in rows[:height]:
        if len(values) < width or (values[width:] and is_number(values[width])):
            raise InputError(f"row {i} has {len(values)} values, but the header promises {width}")
    if extra := rows[height:]:
        notes.append(
            f"Left out: {len(extra)} rows from row {extra[0][0]}, past the header's years."
        )
    used = rows[:height] * (len(years) // height)
    cells = [
        [year, *values[:width] * (len(ages) // width)]
        for year, (_, values) in zip(years, used, strict=True)
    ]
    notes.append(
        f"It is a Lowestoft file, layout {layout}. Such a file does not mark a plus group."
    )
    frame = pd.DataFrame(cells, index=[i for i, _ in used], dtype=object)
    return Sheet(frame, ["year", *(f"age {age}" for age in ages)], ",", notes=notes)
