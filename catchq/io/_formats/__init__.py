"""The first stage, open: tell a file's format from its bytes, and get its sheets."""

import bz2
import gzip
import lzma
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from catchq._core import checks as check
from catchq.errors import CatchqError, InputError
from catchq.io._formats import excel, lowestoft, rfiles, text
from catchq.io._formats.sheet import MOST_BYTES, MOST_UNPACKED, Sheet

_ZIP = b"PK\x03\x04"  # the first bytes of a zip archive, which an .xlsx workbook is
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # those of an .xls workbook
_CHUNK = 1 << 20  # bytes unpacked at a time, while a file is measured
_LONGEST_CAUSE = 120  # characters of a parser's own error that are shown
# Compressed files, by their first bytes, and how to open them.
PACKED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# Formats that are not read, by their first bytes or by a name inside them, and how to convert them.
_EXPORT = "export the table as CSV"
UNREAD = {
    b"PAR1": "a Parquet file; in R, write.csv(arrow::read_parquet(file), 'table.csv')",
    b"ARROW1": "a Feather file; in R, write.csv(arrow::read_feather(file), 'table.csv')",
    b"%PDF": "a PDF; copy the table into a spreadsheet, and save it as CSV",
    b"SQLite format": f"an SQLite database; {_EXPORT}",
    b"\0\1\0\0Standard": f"an Access database; {_EXPORT}",
    b"$FL": f"an SPSS file; {_EXPORT}",
    b"<stata_dta>": f"a Stata file; {_EXPORT}",
    bytes(12) + b"\xc2\xea\x81\x60": f"a SAS file; {_EXPORT}",
    b"\x89HDF": f"an HDF or NetCDF file; {_EXPORT}",
    b"CDF\1": f"a NetCDF file; {_EXPORT}",
    b"MATLAB": f"a MATLAB file; {_EXPORT}",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
}
UNREAD_ZIPS = {
    "content.xml": "an OpenDocument (ODS) file; save it as .xlsx or CSV",
    "xl/workbook.bin": "a binary Excel workbook; save it as .xlsx or CSV",
    "word/document.xml": "a Word document; copy the table into a spreadsheet, and save it as CSV",
    "Index/Document.iwa": f"a Numbers file; {_EXPORT}",
}


def sheets(path: Path, encoding: str | None) -> dict[str, Callable[[], Sheet]]:
    """The tables in a file, by name. Each is read when called, and can fail alone."""
    content = contents(path)
    if content.startswith(_ZIP):
        with parsing("an Excel workbook or a zip archive"):
            content = _unzipped(content)
    for mark, kind in UNREAD.items():
        if content.startswith(mark):
            raise InputError(f"it is {kind}")
    if content.startswith((_ZIP, _OLD_EXCEL)):
        guarded = parsing("an Excel workbook")  # as a decorator, since the sheets are read later
        readers = guarded(excel.sheets)(content)
        return {name: guarded(read) for name, read in readers.items()}
    if content.startswith(rfiles.MARKS):
        with parsing("an R data file"):
            return rfiles.sheets(rfiles.objects(content, encoding))
    with parsing("a text table"):
        content, notes = text.decoded(content, encoding)
        lowestoft_sheets = lowestoft.sheets(content, notes)
    if lowestoft_sheets:
        return lowestoft_sheets
    guarded = parsing("a text table")
    return {"": guarded(partial(text.sheet, content, notes))}


def _unzipped(content: bytes) -> bytes:
    """A workbook as it is, or else the one file in the archive."""
    with zipfile.ZipFile(BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED:
            raise InputError(f"it unpacks to more than the limit of {MOST_UNPACKED:,} bytes")
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        for name in UNREAD_ZIPS.keys() & names:
            raise InputError(f"it is {UNREAD_ZIPS[name]}")
        if "[Content_Types].xml" in names:
            return content
        if len(names) == 1:
            inner = archive.read(names[0])
            if not inner.startswith((b"PK", *PACKED)):  # only one layer is unpacked
                return inner
        raise InputError(f"it is a zip archive of {check.listed(names, 5)}; unpack it first")


def contents(path: Path) -> bytes:
    """The file's bytes, unpacked if it is compressed, within the limits."""
    try:
        if not path.is_file():
            raise InputError(f"there is no such file (the working folder is {Path.cwd()})")
        size = path.stat().st_size
        if size > MOST_BYTES:
            raise InputError(f"{size:,} bytes is past the limit of {MOST_BYTES:,}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be opened: {error.strerror}") from None
    for mark, opener in PACKED.items():
        if content.startswith(mark):
            with parsing("a compressed file"):
                _measure(opener(BytesIO(content)))
                content = opener(BytesIO(content)).read()
            if content.startswith(tuple(PACKED)):
                raise InputError("it is compressed twice over; unpack it first")
            break
    return content


def _measure(stream: Any) -> None:
    """Refuse a stream that unpacks to more than the limit, without ever holding it all."""
    size = 0
    for chunk in iter(partial(stream.read, _CHUNK), b""):
        size += len(chunk)
        if size > MOST_UNPACKED:
            raise InputError(f"it unpacks to more than the limit of {MOST_UNPACKED:,} bytes")


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Parsers fail in many ways on a damaged file. All of them become the reader's own error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CatchqError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]
        raise InputError(f"it cannot be read as {kind} ({cause}); save it again") from None
