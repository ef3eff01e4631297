"""Excel workbooks, new (.xlsx) and old (.xls).

A new workbook is a zip archive of XML *parts*: one for the book, and one for each sheet.
"""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from io import BytesIO, StringIO
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

import pandas as pd

from catchq._core.checks import listed
from catchq.errors import InputError
from catchq.io._column import UNCALCULATED
from catchq.io._formats.sheet import MOST_COLUMNS, MOST_EMPTY_ROWS, Merged, Sheet, limit_size

LAST_ROW = 1_048_576
# openpyxl's fast reader shows neither merged cells nor formulas that were never worked out.
# So they are found in the XML. A merged range gives the column and row of two corners.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
# A formula gives its column, its row, the cell's other attributes, and any stored value.
_FORMULA = re.compile(
    rb'<c r="([A-Z]+)(\d+)"([^>]*)><f[^>]*?(?:/>|>[^<]*</f>)(<v ?/>|<v>[^<]*</v>)?'
)
HIDDEN = "Sheet {!r} is hidden in Excel, so it may be out of date. To read another, set sheet."
MAYBE_PLACEHOLDERS = (
    "The formulas in {} have a stored value of 0, which may never have been worked out. To be "
    "sure, open the book in Excel and save it."
)


def sheets(content: bytes) -> dict[str, Callable[[], Sheet]]:
    """A function that reads each of the workbook's sheets, by the sheet's name."""
    return _new(content) if content.startswith(b"PK") else _old(content)


def _new(content: bytes) -> dict[str, Callable[[], Sheet]]:
    import openpyxl  # slow to load, and most files are not Excel

    archive = ZipFile(BytesIO(content))
    parts, stale = _workbook(archive)
    book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)

    def read(page: Any) -> Sheet:
        page.reset_dimensions()  # the stated ones are often wrong
        xml = archive.read(parts[page.title])
        uncalculated, cautions = _uncalculated(xml, stale)
        rows = _marked_rows(page, uncalculated)
        merged = [
            Merged(_position(left), _position(right), int(first), int(last))
            for left, first, right, last in _MERGED.findall(xml)
        ]
        if page.sheet_state != "visible":
            cautions.append(HIDDEN.format(page.title))
        return Sheet(_gather(page.title, rows), merged=merged, cautions=cautions)

    return {page.title: partial(read, page) for page in book.worksheets}


def _position(letters: bytes) -> int:
    """Of a column, counted from 0: A is 0, and AA is 26."""
    from openpyxl.utils import column_index_from_string

    return column_index_from_string(letters.decode()) - 1


def _uncalculated(xml: bytes, stale: bool) -> tuple[dict[int, list[int]], list[str]]:
    """For each row, the columns whose formulas have no value; and a caution if that is in doubt.

    In a `stale` book, a stored 0 may be a placeholder. It is one if no formula has another value.
    """
    formulas = _FORMULA.findall(xml) if b"<f" in xml else []  # spares most sheets the search
    values = [re.sub(rb"<[^>]*>", b"", element) for *_, element in formulas]
    placeholders = stale and set(values) <= {b"", b"0"}
    found: dict[int, list[int]] = {}
    zeros = []
    for (letters, row, attributes, element), value in zip(formulas, values, strict=True):
        # A formula that gives text may rightly give an empty one.
        gives_text = element and b't="str"' in attributes
        if placeholders or not (value or gives_text):
            found.setdefault(int(row), []).append(_position(letters))
        elif stale and value == b"0":
            zeros.append((letters + row).decode())
    return found, [MAYBE_PLACEHOLDERS.format(listed(zeros))] if zeros else []


def _marked_rows(page: Any, uncalculated: dict[int, list[int]]) -> Iterator[Sequence[Any]]:
    """The sheet's rows, with a mark in place of each formula that has no value."""
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        if number in uncalculated:
            yield [UNCALCULATED if j in uncalculated[number] else c for j, c in enumerate(row)]
        else:
            yield row


def _workbook(archive: ZipFile) -> tuple[dict[str, str], bool]:
    """For each sheet's name, the member of the archive that holds its cells.

    Second, whether the book is *stale*: it asks Excel to work out every formula on opening, as
    books that a program wrote do. The program may have stored the right values, or placeholders.
    """
    book = next(part for kind, part in _links(archive, "").values() if kind == "officeDocument")
    links = _links(archive, book)
    root = ElementTree.fromstring(archive.read(book))
    parts = {}
    for sheet in root.iterfind(".//{*}sheet"):
        for attribute, link in sheet.attrib.items():
            if attribute.endswith("}id") and link in links:  # r:id, in whichever namespace
                _, target = links[link]
                parts[sheet.attrib["name"]] = target
    stale = any(element.get("fullCalcOnLoad") in ("1", "true") for element in root)
    return parts, stale


def _links(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the target of each of a part's relationships (ECMA-376, part 2), by id."""
    folder, name = posixpath.split(part)
    links = {}
    for link in ElementTree.fromstring(archive.read(posixpath.join(folder, f"_rels/{name}.rels"))):
        target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        links[link.attrib["Id"]] = (posixpath.basename(link.attrib["Type"]), target)
    return links


def _old(content: bytes) -> dict[str, Callable[[], Sheet]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        ragged_rows=True,
        on_demand=True,
        formatting_info=True,
        logfile=StringIO(),  # or it would print its complaints
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(name: str) -> Sheet:
        page = book.sheet_by_name(name)
        cells = _gather(name, ([value(cell) for cell in row] for row in page.get_rows()))
        # xlrd counts rows from 0, and its ranges stop short of their ends.
        merged = [
            Merged(left, right - 1, top + 1, end) for top, end, left, right in page.merged_cells
        ]
        is_hidden = page.visibility != 0
        return Sheet(cells, merged=merged, cautions=[HIDDEN.format(name)] if is_hidden else [])

    return {name: partial(read, name) for name in book.sheet_names()}


def _gather(name: str, rows: Iterable[Sequence[Any]]) -> pd.DataFrame:
    """The rows as a rectangle, numbered as in Excel, and cut off after the last filled cell."""
    kept: list[list[Any]] = []
    width = 0
    for number, row in enumerate(rows, start=1):
        if number > LAST_ROW:
            raise InputError(f"sheet {name!r} runs past the last row that Excel has; save it again")
        if not row:
            continue
        cells = _trimmed(row)
        if not cells:
            continue
        if number - len(kept) > MOST_EMPTY_ROWS or len(cells) > MOST_COLUMNS:
            raise InputError(
                f"sheet {name!r} has a stray cell in row {number}, column {len(cells)}, far from "
                "the table; delete it"
            )
        width = max(width, len(cells))
        limit_size(number, width)
        empty_rows_above = number - 1 - len(kept)
        kept += [[]] * empty_rows_above
        kept.append(cells)
    padded = [cells + [""] * (width - len(cells)) for cells in kept]
    return pd.DataFrame(padded, index=range(1, len(kept) + 1), dtype=object)


def _trimmed(row: Sequence[Any]) -> list[Any]:
    """A row's cells, with "" for an empty one, and without the empty ones at its end."""
    cells = ["" if cell is None else cell for cell in row]
    # TRUE would pass for the number 1.
    cells = [str(cell) if isinstance(cell, bool) else cell for cell in cells]
    while cells and cells[-1] == "":
        cells.pop()
    return cells
