"""Tell a file's format from its bytes, and get its sheets."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

from catchq.errors import CatchqError, InputError
from catchq.io import _excel, _rfiles, _sheet, _text
from catchq.io._sheet import Sheet

PACKED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def sheets(path: Path, wanted: str | int | None, encoding: str | None) -> dict[str, Sheet]:
    """The tables in a file, by name. With `wanted`, only that one."""
    content = contents(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with parsing("an Excel workbook"):
            return _excel.sheets(content, wanted)
    if content.startswith(_rfiles.MARKS):
        with parsing("an R data file"):
            found = _rfiles.frames(_rfiles.objects(content, encoding))
            return {name: Sheet.of(found[name]) for name in _excel.chosen(list(found), wanted)}
    with parsing("a text table"):
        return {"": _text.sheet(content, encoding)}


def contents(path: Path) -> bytes:
    """The file's bytes, unpacked if it is compressed, within the limits."""
    try:
        if not path.is_file():
            raise InputError(f"there is no such file (the working folder is {Path.cwd()})")
        if (size := path.stat().st_size) > _sheet.MOST_BYTES:
            raise InputError(f"{size:,} bytes is past the limit of {_sheet.MOST_BYTES:,}")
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
    size = 0
    while chunk := stream.read(1 << 20):
        if (size := size + len(chunk)) > _sheet.MOST_UNPACKED:
            raise InputError(f"it unpacks to more than the limit of {_sheet.MOST_UNPACKED:,} bytes")


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Parsers fail in many ways on a damaged file. All of them become the reader's own error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CatchqError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:120]
        raise InputError(f"it cannot be read as {kind} ({cause}); save it again") from None
