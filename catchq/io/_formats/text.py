"""Text tables: their encoding, their delimiter and their cells."""

import codecs
import csv
import re
from collections.abc import Collection
from io import BytesIO
from typing import Any

import pandas as pd

from catchq.errors import InputError
from catchq.io._column import BLANKS
from catchq.io._formats.sheet import GUESSED, ONE_COLUMN, Sheet, limit_size

MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,\s']*([eE][-+]?\d+)?\s*")
TODAY = ("now", "today")  # which pandas would take for dates
LONG = 5_000  # rows from which a file is read in two stages, for speed
LOOK = 200  # rows at each end that decide the form of a file


def decoded(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """As UTF-8 with plain line ends, and a note if the encoding was guessed."""
    content, notes = _as_utf8(content, encoding)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\n\x1a")
    if not content.strip():
        raise InputError("the file is empty")
    if b"\0" in content:
        raise InputError("it is not a table in a known format; save it as CSV or Excel")
    return content, notes


def sheet(content: bytes, notes: list[str]) -> Sheet:
    lines, notes = content.count(b"\n") + 1, list(notes)
    limit_size(lines, 1)
    head = content[: 1 << 20].decode(errors="ignore").split("\n")[:LOOK]
    delimiter = next((d for d in "\t;|, " if _is_table(_split(head, d))), ONE_COLUMN)
    first = _split(head, delimiter)
    tail = content[-(1 << 20) :].decode(errors="ignore").split("\n")[-LOOK:]
    width = max(len(row) for row in first + [_split([line], delimiter)[0] for line in tail])
    limit_size(lines, width)
    widths = {i: len(row) for i, row in enumerate(first, start=1)}

    def cells(part: bytes, row: int, start: int = 0, **typed: Any) -> pd.DataFrame:
        found = _cells(part, start, row, delimiter, width, **typed)
        if b'"' in part and (inside := part.rstrip(b"\n").count(b"\n", start) + 1 - len(found)) > 0:
            notes.append(f"Line breaks that lie inside quotes, and so inside cells: {inside}.")
        return found

    def stretch(row: int, **typed: Any) -> pd.DataFrame:
        """The rows from this one on, which lies in the head."""
        return cells(content, row, sum(len(line.encode()) + 1 for line in head[: row - 1]), **typed)

    broken = any(line.count('"') % 2 for line in head + tail)  # by a line break within quotes
    if lines < LONG or min(len(head), len(tail)) < LOOK or broken:
        return Sheet(cells(content, 1), [], delimiter, widths, notes)
    ends = [
        cells("\n".join([*part, ""]).encode(), row)
        for part, row in ((head, 1), (tail, lines - LOOK + 1))
    ]
    return Sheet(pd.concat(ends), [], delimiter, widths, notes, stretch=stretch)


def _cells(
    content: bytes,
    start: int,
    row: int,
    delimiter: str,
    width: int,
    numbers: Collection[int] = (),
    decimal: str = ".",
    dates: Collection[int] = (),
    labels: Collection[int] = (),
) -> pd.DataFrame:
    """The rows from byte `start`, which opens `row`: as text, but for `numbers` and `dates`.

    Those of `labels` have few distinct values, and are held as such.
    """
    kinds = dict.fromkeys(labels, "category") | dict.fromkeys(numbers, "float64")
    (stream := BytesIO(content)).seek(start)  # which, unlike a slice, copies nothing
    try:
        cells = pd.read_csv(
            stream,
            sep=r"\s+" if delimiter == " " else delimiter,
            names=range(width),
            dtype={j: kinds.get(j, "object") for j in range(width) if j not in dates},
            decimal=decimal,
            parse_dates=list(dates),
            keep_default_na=False,
            na_values=dict.fromkeys(numbers, BLANKS) | dict.fromkeys(dates, TODAY),
            skip_blank_lines=False,
            skipinitialspace=delimiter != "\t",
        )
    except pd.errors.ParserError as error:
        if long := re.search(r"in line (\d+), saw (\d+)", str(error)):
            fault = f"row {row - 1 + int(long[1])} has {long[2]} cells, more than the header"
        elif opened := re.search(r"starting at row (\d+)", str(error)):
            fault = f"row {row + int(opened[1])} opens a quote that never closes"
        else:
            raise
        raise InputError(fault) from None
    except ValueError:
        if not numbers:
            raise
        return _cells(content, start, row, delimiter, width)  # as text, the odd cell can be named
    return cells.set_axis(range(row, row + len(cells)))


def _as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    marked = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    start = content[:400]
    if not (marked or encoding) and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    name = marked or encoding
    if name is None and content.isascii():
        return content, []
    try:
        return content.decode(name or "utf-8").encode(), []
    except LookupError:
        raise InputError(f"{name!r} is no known encoding; try one such as 'cp1252'") from None
    except UnicodeError:
        if name:
            raise InputError(
                f"it is not valid {name} text; set encoding, or save as UTF-8"
            ) from None
    return content.decode("cp1252", "replace").encode(), [GUESSED]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    ended = [line + "\n" for line in lines]
    return list(csv.reader(ended, delimiter=delimiter, skipinitialspace=delimiter != "\t"))


def _is_table(rows: list[list[str]]) -> bool:
    """Is there a row of words, with rows of about its width below it that hold numbers?"""
    rows = [row for row in rows if any(cell.strip() for cell in row)]
    for i, header in enumerate(rows[:100]):
        words = [cell for cell in header if cell.strip() and not NUMBER.fullmatch(cell)]
        named = i == 0 and len(rows) > 1 and all(len(row) == len(header) + 1 for row in rows[1:])
        if len(header) < 2 or not (words or header[0] == "" or named):  # R names the rows too
            continue
        if re.search(r"\s[\d.]*\d\0\d", "\0".join(header)):
            continue  # a row of a whitespace table, cut at its decimal commas
        below = [row for row in rows[i + 1 :] if any(map(NUMBER.fullmatch, row))]
        if len(rows) == 1 or sum(len(row) > 1 for row in below) > len(below) / 2:
            return True
    return False
