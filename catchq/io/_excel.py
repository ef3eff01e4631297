"""Excel workbooks, new and old."""

import zipfile
from collections.abc import Iterable, Sequence
from io import BytesIO, StringIO
from typing import Any

import pandas as pd

from catchq import _checks as check
from catchq.errors import InputError
from catchq.io import _sheet
from catchq.io._sheet import Sheet

LAST_ROW = 1_048_576


def chosen(names: list[str], wanted: str | int | None) -> list[str]:
    """All the names, or the one that `wanted` gives by name or by its place from 1."""
    if wanted is None:
        return names
    if matches := [name for name in names if name.casefold() == str(wanted).casefold()]:
        return matches[:1]
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return [names[wanted - 1]]
    raise InputError(
        f"it has no sheet or object {wanted!r}; set sheet to one of: {check.listed(names)}"
    )


def sheets(content: bytes, wanted: str | int | None) -> dict[str, Sheet]:
    return (_new if content.startswith(b"PK") else _old)(content, wanted)


def _new(content: bytes, wanted: str | int | None) -> dict[str, Sheet]:
    import openpyxl  # slow to load, and most files are not Excel

    with zipfile.ZipFile(BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _sheet.MOST_UNPACKED:
            raise InputError(f"it unpacks to more than the limit of {_sheet.MOST_UNPACKED:,} bytes")
    book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
    found = {}
    for name in chosen([page.title for page in book.worksheets], wanted):
        book[name].reset_dimensions()  # the stated ones are often wrong
        found[name] = _gather(name, book[name].iter_rows(values_only=True))
    return found


def _old(content: bytes, wanted: str | int | None) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, ragged_rows=True, on_demand=True, logfile=StringIO()
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return {
        name: _gather(
            name, ([value(c) for c in row] for row in book.sheet_by_name(name).get_rows())
        )
        for name in chosen(book.sheet_names(), wanted)
    }


def _gather(name: str, rows: Iterable[Sequence[Any]]) -> Sheet:
    kept: list[list[Any]] = []
    width = 0
    for number, row in enumerate(rows, start=1):
        if number > LAST_ROW:
            raise InputError(f"sheet {name!r} runs past the last row that Excel has; save it again")
        if not row:
            continue
        # TRUE would pass for the number 1.
        cells = [
            "" if cell is None else str(cell) if isinstance(cell, bool) else cell for cell in row
        ]
        while cells and cells[-1] == "":
            cells.pop()
        if not cells:
            continue
        if number - len(kept) > _sheet.MOST_EMPTY_ROWS or len(cells) > _sheet.MOST_COLUMNS:
            raise InputError(
                f"sheet {name!r} has a stray cell in row {number}, column {len(cells)}, far from "
                "the table; delete it"
            )
        _sheet.limit_size(number, width := max(width, len(cells)))
        kept += [[]] * (number - 1 - len(kept)) + [cells]
    padded = [cells + [""] * (width - len(cells)) for cells in kept]
    return Sheet(pd.DataFrame(padded, index=range(1, len(kept) + 1), dtype=object))
