"""A table as a CSV file, as plain text and as HTML. A user's labels stay text in all three."""

import html
import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.compendium import headers

STYLE = "text-align:left;max-width:46em"
NO_MATH = "tex2jax_ignore mathjax_ignore"  # classes that keep MathJax from an element's text

# A number is written with no exponent from the first of these up to the second or the third.
_LEAST_PLAIN = 1e-4
_MOST_PLAIN_IN_A_FILE = 1e15
_MOST_PLAIN_ON_A_PAGE = 1e9
_MOST_UNROUNDED = 1e13  # a whole number below this keeps all its digits
_LEAST_WITH_COMMAS = 10_000
# A column has exponents throughout if one number needs them, and none lies between these two.
_ORDINARY_SIZES = (0.01, 1e6)
_LEAST_P = 1e-4  # a smaller one is shown only as less than this
_PADDING = 2  # of a cell, in letters

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+][\d.]+(e[-+]?\d+)?")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_TIMES_TEN = "\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}10"  # so that no line ends inside a number


class _Notation(NamedTuple):
    """How the numbers of one column are written."""

    digits: int  # significant ones
    exponents: bool = False  # on all of them, and not only on those that need one
    commas: bool = False


def to_csv(table: pd.DataFrame, digits: int = 6) -> bytes:
    """The table as a file that is safe to open in a spreadsheet, with `digits` significant ones."""
    texts = {name: table[name].map(_as_text) for name in table if table[name].dtype.kind == "O"}
    safe = table.assign(**texts).rename(columns=_as_text)
    text = safe.to_csv(
        index=False,
        lineterminator="\n",
        float_format=lambda value: _in_a_file(value, digits),
    )
    # Without the byte-order mark, Excel takes UTF-8 for a local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run, such as "=A1" but not "-3"."""
    if isinstance(cell, str) and _FORMULA_START.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def escape(text: str) -> str:
    """Text for a page. A dollar sign stands alone, so that two cannot pair into an equation."""
    return html.escape(text, quote=False).replace("$", "<span>$</span>")


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{NO_MATH}" style="{STYLE};{style}">{escape(text)}</p>'


def beside(printed: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """A source's `printed` table, whose cells are text, to the left of ours. Its key is first."""
    key = printed.columns[0]
    own_names = [name for name in printed if name == key or "recomputed" in name]
    theirs = printed.rename(columns=lambda name: name if name in own_names else f"printed_{name}")
    if table[key].dtype.kind in "if":
        theirs[key] = pd.to_numeric(theirs[key])
    return theirs.merge(table, how="right", on=key)


def chosen(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Those of `columns` that the table has; and always the note of a row that has no result."""
    shown = table.filter(columns)
    if "n0" in table or "p_lower" in table:  # elsewhere, p is the P of a test
        shown = shown.rename(
            columns=lambda name: re.sub("^p(?=$|_[lu])", "capture_probability", name)
        )
    if "weeks" in table:  # elsewhere, it is a number of steps
        shown = shown.rename(columns={"assumed": "share_assumed"})
    results = shown.select_dtypes(float)
    if "note" in table and "note" not in shown and not results.empty:
        shown["note"] = table["note"].where(results.isna().all(axis=1), "")
    return shown


def to_display(
    table: pd.DataFrame,
    caption: str,
    digits: int,
    turned: bool,
    folded: bool = False,
    file: str = "",
) -> dict[str, str]:
    """The table whole, as plain text and as HTML, by MIME type. `turned` makes rows of columns.

    The HTML names the `file` in which the table is saved, so that an answer can point to it.
    """
    worded = table.rename(columns=str).replace(headers.LABELS)
    cells = _cells(worded, digits)
    # The label "all" only says "no groups", and is not worth a column on the page.
    if turned:  # whose first column is its header, and so must stay
        cells = cells.replace({cells.columns[0]: {"all": "value"}})
    if not cells.empty:
        cells = cells.loc[:, (cells != "all").any()]
    cells, footnotes = _with_footnotes(cells)
    cells = cells.rename(columns=headers.header)
    if turned:
        cells = _turn(cells)
    text = cells.to_string(index=False) if len(cells) else "(no rows)"
    return {
        "text/plain": "\n".join([caption, text, *footnotes]),
        "text/html": _to_html(cells, caption, file, footnotes, folded),
    }


def _in_order(table: pd.DataFrame) -> list[str]:
    """The columns to show. Each pair of limits is one, "q_limits", after its estimate if it can."""
    names = list(table)
    for lower in [name for name in table if name.endswith("lower")]:
        stem = lower.removesuffix("lower")
        if f"{stem}upper" in table:
            names.remove(f"{stem}upper")
            place, estimate = names.index(lower), stem.removesuffix("_")
            names.remove(lower)
            names.insert(names.index(estimate) + 1 if estimate in names else place, f"{stem}limits")
    return names


def _cells(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """The columns of `_in_order`, as text. Limits share a notation with the column before them."""
    groups: list[list[str]] = []
    for name in _in_order(table):
        if name not in table and groups and groups[-1][-1] in table:
            groups[-1].append(name)
        else:
            groups.append([name])
    cells: dict[str, list[str]] = {}
    for names in groups:
        values = [value for name in names for part in _parts(table, name) for value in part]
        notation = _notation(values, digits)
        cells |= {name: _column(table, name, notation) for name in names}
    return pd.DataFrame(cells)


def _parts(table: pd.DataFrame, name: str) -> list[pd.Series]:
    """What one of the columns of `_in_order` shows: a column of the table, or a pair of limits."""
    if name in table:
        return [table[name]]
    return [table[name.removesuffix("limits") + end] for end in ("lower", "upper")]


def _column(table: pd.DataFrame, name: str, notation: _Notation) -> list[str]:
    """The cells of one of the columns of `_in_order`, as text."""
    if name not in table:
        lower, upper = _parts(table, name)
        return [_limits(*pair, notation) for pair in zip(lower, upper, strict=True)]
    values = table[name].astype(object)
    if name in headers.KEYS:
        return ["" if pd.isna(label) else check.label(label) for label in values]
    if headers.is_p_value(name):
        return [_p_value(value, notation.digits) for value in values]
    return [_cell(value, notation) for value in values]


def _notation(values: Iterable[Any], digits: int) -> _Notation:
    """One way to write all these values, so that they can be compared at a glance."""
    numbers = (value for value in values if isinstance(value, Real) and math.isfinite(value))
    sizes = [_size(number, digits) for number in numbers if number]
    small, large = _ORDINARY_SIZES
    exponents = any(map(_needs_exponent, sizes)) and not any(small <= s < large for s in sizes)
    return _Notation(digits, exponents, commas=max(sizes, default=0) >= _LEAST_WITH_COMMAS)


def _size(value: Any, digits: int) -> float:
    """Without its sign, and rounded, so that no choice of notation hangs on the last digits."""
    return float(f"{abs(value):.{digits}g}")


def _needs_exponent(size: float) -> bool:
    return not _LEAST_PLAIN <= size < _MOST_PLAIN_ON_A_PAGE


def _with_footnotes(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The cells with numbers in a last column of notes, and each of its sentences as a footnote."""
    if "note" not in cells:
        return cells, []
    by_row = [check.sentences(note) for note in cells["note"]]
    distinct = dict.fromkeys(sentence for sentences in by_row for sentence in sentences)
    cells = cells.drop(columns="note")
    if not distinct:
        return cells, []
    numbers = {sentence: number for number, sentence in enumerate(distinct, start=1)}
    marks = [", ".join(map(str, sorted(map(numbers.__getitem__, own)))) for own in by_row]
    footnotes = [f"{number}. {sentence}" for sentence, number in numbers.items()]
    return cells.assign(note=marks), footnotes


def _turn(cells: pd.DataFrame) -> pd.DataFrame:
    """The transpose. The first column becomes the header, and the header an unnamed column."""
    transposed = cells.iloc[:, 1:].set_axis(cells.iloc[:, 0]).T
    return transposed.rename_axis(index="", columns=None).reset_index()


def _to_html(
    cells: pd.DataFrame, caption: str, file: str, footnotes: list[str], folded: bool
) -> str:
    def row(tag: str, texts: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    rows = [list(map(str, cells.columns)), *cells.to_numpy().tolist()]
    # A line breaks only at a space, so this is the least width of the table. The site and a
    # report make its letters small enough to fit.
    columns = zip(*rows, strict=True)
    letters = sum(max(map(len, " ".join(texts).split(" "))) + _PADDING for texts in columns)
    body = "".join(row("td", texts) for texts in rows[1:])
    page = (
        f'<div class="{NO_MATH}" style="overflow-x:auto;--letters:{letters}">'
        f'<table class="dataframe"><thead>{row("th", rows[0])}</thead><tbody>{body}</tbody></table>'
        "</div>"
    )
    page += "".join(paragraph(note, "font-size:85%;margin:0.2em 0") for note in footnotes)
    title = escape(caption)
    if file:
        title += (
            f' <span style="font-weight:normal;font-size:85%;opacity:0.7">{escape(file)}</span>'
        )
    if folded:
        summary = f'<summary class="{NO_MATH}">{title}</summary>'
        return f'<details class="folded-table">{summary}{page}</details>'
    return f'<p class="{NO_MATH}" style="{STYLE};font-weight:600">{title}</p>{page}'


def _limits(lower: Any, upper: Any, notation: _Notation) -> str:
    if pd.isna(lower) and pd.isna(upper):
        return ""
    if upper == np.inf:
        return "none" if lower == -np.inf else f"at least {_cell(lower, notation)}"
    if lower == -np.inf:
        return f"at most {_cell(upper, notation)}"
    return f"{_cell(lower, notation)} to {_cell(upper, notation)}"


def _p_value(value: Any, digits: int) -> str:
    if isinstance(value, float) and 0 <= value < _LEAST_P:
        return f"<\N{NO-BREAK SPACE}{_LEAST_P:g}"
    return _cell(value, _Notation(min(digits, 3)))


def _cell(value: Any, notation: _Notation) -> str:
    """A value as a journal would print it. A whole number with no exponent keeps all its digits."""
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    if math.isinf(value):
        return "unbounded"
    digits = notation.digits
    size = _size(value, digits)
    if size and (notation.exponents or _needs_exponent(size)):
        mantissa, exponent = f"{size:.{digits - 1}e}".split("e")
        text = f"{float(mantissa):.{digits}g}{_TIMES_TEN}{str(int(exponent)).translate(_RAISED)}"
    else:
        text = _in_a_file(abs(float(value)), digits)
        if notation.commas:
            text = f"{float(text):,.15g}"
    return f"−{text}" if value < 0 else text


def _in_a_file(value: float, digits: int) -> str:
    """`digits` significant digits, with no exponent unless the number is very large or small."""
    if abs(value) < _MOST_UNROUNDED and value % 1 == 0:
        return str(int(value))
    if _LEAST_PLAIN <= abs(value) < _MOST_PLAIN_IN_A_FILE:
        return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
    return f"{value:.{digits}g}"
