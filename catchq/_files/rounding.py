"""Do two versions of a table, figure or notebook differ only by rounding error?

Processors differ in the last digits of a calculation. That can move a table's last digit, the tenth
decimal of a position in a PDF, or the shade of a pixel.
"""

import base64
import csv
import json
import math
import re
import zlib
from io import BytesIO, StringIO
from pathlib import Path, PurePosixPath

FEWEST_DIGITS = 4  # significant digits, with which any table is saved
FEWEST_DIGITS_OF_WHOLE = 6  # a shorter whole number may be a count or a year, and must not change
NOISE = 1e-12  # the size of a value that should have been 0, in a column that reaches 1 or more
TOLERANCE = 1e-4  # relative, for a check of a saved table
TOLERANCES = {"weekly_q.csv": 1e-7, "tables_02_19.csv": 1e-7}  # which are saved with nine digits
POINTS = 0.01  # in a PDF: a tenth of the finest dot that a printer makes
SHADES = 10  # out of 255, in a PNG
_LONGEST_LINE = 150  # characters, in the account of a difference

_STREAM = re.compile(rb"stream\n(x.*?)\nendstream", re.DOTALL)  # zlib's output begins with x
# What depends on how the streams were packed: their lengths, and the closing table of offsets.
_PACKING = re.compile(rb"/Length \d+|\d+ 0 obj\n\d+\nendobj|\nxref\n.*", re.DOTALL)
_TOKEN = re.compile(rb"\((?:\\.|[^\\)])*\)|\S+", re.DOTALL)  # a text in brackets is one token
_EMBEDDED_PNG = re.compile(r'(?<="image/png": ")([\w+/=]+)')


def alike(name: str, old: bytes, new: bytes) -> bool:
    """Are these the same but for rounding error? The file's `name` tells their format."""
    compare = {".csv": _tables, ".pdf": _pdfs, ".png": _pictures, ".ipynb": _notebooks}.get(
        PurePosixPath(name).suffix
    )
    if old == new or compare is None:
        return old == new
    try:
        return compare(old, new)
    except (ValueError, OSError, SyntaxError, csv.Error, zlib.error):  # damaged, or of another size
        return False


def changed_tables(committed: Path, made: Path) -> list[str]:
    """A line for each table that is in only one of two folders, or differs beyond `TOLERANCES`."""
    import pandas as pd  # slow to load, and only the checks need it

    changes = []
    for name in sorted(
        {path.name for folder in (committed, made) for path in folder.glob("*.csv")}
    ):
        if not (committed / name).exists() or not (made / name).exists():
            changes.append(f"{name} is {'new' if (made / name).exists() else 'no longer saved'}")
            continue
        try:
            old, new = pd.read_csv(committed / name), pd.read_csv(made / name)
            tolerance = TOLERANCES.get(name, TOLERANCE)
            pd.testing.assert_frame_equal(old, new, rtol=tolerance, atol=0, check_exact=False)
        except (AssertionError, pd.errors.EmptyDataError) as difference:
            # pandas lists whole columns, between the line that names one and the first difference.
            lines = [line for line in str(difference).splitlines() if len(line) < _LONGEST_LINE]
            changes.append(f"{name}: {' '.join(' '.join(lines).split())}")
    return changes


def _tables(old: bytes, new: bytes) -> bool:
    """No number may move by more than one in the last digit with which the table is saved."""
    before, after = (list(csv.reader(StringIO(text.decode()))) for text in (old, new))
    digits = max([FEWEST_DIGITS, *(_digits(cell) for row in after for cell in row if "." in cell)])
    columns = (zip(*rows, strict=True) for rows in (before, after))
    return all(_columns(one, other, digits) for one, other in zip(*columns, strict=True))


def _columns(old: tuple[str, ...], new: tuple[str, ...], digits: int) -> bool:
    largest = max((abs(value) for value in map(_number, new) if math.isfinite(value)), default=0)
    noise = NOISE * min(largest, 1)
    for one, other in zip(old, new, strict=True):
        if one == other:
            continue
        before, after = _number(one), _number(other)
        size = min(abs(before), abs(after))
        both_whole = before.is_integer() and after.is_integer()
        kept = max(digits, FEWEST_DIGITS_OF_WHOLE) if both_whole else digits
        last_digit = 10.0 ** (math.floor(math.log10(size)) + 1 - kept) if 0 < size < math.inf else 0
        if both_whole and max(_digits(one), _digits(other)) > kept:  # so it was never rounded
            return False
        # Noise about 0 shows as a change of sign, or from 0. Two tiny values of one sign, such as
        # P values, are real, and must agree in their digits.
        about_zero = min(before, after) <= 0 <= max(before, after)
        if not 0 < abs(before - after) <= (noise if about_zero else 1.5 * last_digit):
            return False
    return True


def _digits(cell: str) -> int:
    """The significant digits of a number as it is written, or 0 for any other text."""
    mantissa = re.sub(r"\D", "", cell.partition("e")[0])
    return len(mantissa.strip("0")) if math.isfinite(_number(cell)) else 0


def _number(text: str | bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _pdfs(old: bytes, new: bytes) -> bool:
    """The same drawing commands and text, with no position moved by more than `POINTS`."""
    pairs = zip(_tokens(old), _tokens(new), strict=True)
    return all(a == b or abs(_number(a) - _number(b)) <= POINTS for a, b in pairs)


def _tokens(pdf: bytes) -> list[bytes]:
    parts = _STREAM.split(pdf)
    structure = [_PACKING.sub(b"", part) for part in parts[::2]]
    drawn = [zlib.decompress(part) for part in parts[1::2]]
    return _TOKEN.findall(b" ".join(structure + drawn))


def _pictures(old: bytes, new: bytes) -> bool:
    from matplotlib.image import imread  # slow to load, and seldom needed

    before, after = imread(BytesIO(old)), imread(BytesIO(new))
    return before.shape == after.shape and bool(abs(before - after).max() * 255 < SHADES)


def _notebooks(old: bytes, new: bytes) -> bool:
    """The same in everything but the pictures, which must be alike."""
    before, after = (_EMBEDDED_PNG.split(json.dumps(json.loads(text))) for text in (old, new))
    pictures = zip(before[1::2], after[1::2], strict=True)
    return before[::2] == after[::2] and all(
        alike("figure.png", base64.b64decode(one), base64.b64decode(other))
        for one, other in pictures
    )
