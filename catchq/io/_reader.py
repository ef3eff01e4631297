"""The reader's stages, in order: open, frame, name, select and type. Shaping is each method's."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq._core import locations
from catchq.errors import InputError
from catchq.io import _formats
from catchq.io._account import Account, Missing
from catchq.io._account import Reading as Reading  # where version 1.0's pickles look for it
from catchq.io._cells import Cells
from catchq.io._formats.sheet import GUESSED, Sheet
from catchq.io._need import Columns, Need, Options, Source, as_mapping
from catchq.io._stages import _frame, _name, _select, _times, _type, _values

Named = tuple[Sheet, Cells, Account]


@dataclass(frozen=True)
class Opened(os.PathLike[str]):
    """A source's tables by name. As a source itself, it spares opening the file again."""

    source: str
    name: str
    sheets: Mapping[str, Callable[[], Sheet]]
    wanted: str | int | None = None

    def __fspath__(self) -> str:
        return self.source


@contextmanager
def load(
    source: Source, need: Need, columns: Columns, options: Options, beside: Account | None = None
) -> Iterator[_type.Typed]:
    """The typed table, for a block that shapes it. Errors in that block name the source too.

    A second file is read `beside` the account of the first.
    """
    if strangers := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"the reader has no option {strangers.pop()!r}")
    given = need.checked(columns)
    where = as_mapping(options.get("where"), "where", "{species: cod}")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"data must be the path of a file, or a DataFrame, not {source!r:.60}")

    def named(sheet: Sheet) -> Named:
        account = Account(given, where)
        sheet = _frame.frame(sheet, partial(_name.score, need=need, columns=given), account)
        return sheet, _name.name(sheet, need, account), account

    with blaming(source):
        if (decimal := options.get("decimal")) is not None:
            check.choice(decimal, "decimal", (".", ","))
        file = opened(source, (options | {"sheet": None}) if beside else options)
        title, (sheet, cells, account) = _choose(file, named, where)
        if sheet.stretch:
            cells, decimal = _whole(cells, sheet, decimal, account)
            sheet, file = replace(sheet, stretch=None), replace(file, sheets={})  # frees the bytes
        cells, mark = _select.select(_unmerged(cells, sheet), sheet, need, account, decimal)
        form = _type.Form(mark, options.get("day_first"), GUESSED in sheet.notes)
        data = _type.typed(cells, need, form, account)

        part = f", from {title!r}" if title else ""
        account.opening = f"Read {len(cells.body):,} rows of {file.name}{part}."
        account.roles = cells.roles()
        spare = [column for i, column in cells.free.items() if column.header and i != cells.whole]
        account.unused = [column.header for column in spare]
        account.unused_numbers = [c.header for c in spare if _values.are_numbers(c)]
        account.remarks += sheet.notes
        account.cautions += sheet.cautions
        if beside:
            beside.others.append(account)
        yield data


@contextmanager
def blaming(source: Source) -> Iterator[None]:
    """Put the source's name before any error in its content."""
    try:
        yield
    except InputError as error:
        name = "the table" if isinstance(source, pd.DataFrame) else os.fspath(source)
        message = " ".join(f"{name}: {error}".splitlines())
        kind = Missing if isinstance(error, Missing) else InputError
        raise kind(message, remedies=error.remedies) from None


def opened(source: Source, options: Options) -> Opened:
    if isinstance(source, Opened):
        return source
    if isinstance(source, pd.DataFrame):
        return Opened("the table", "the table", {"": partial(Sheet.of, source)})
    path, wanted = locations.locate(source, options.get("sheet"))
    sheets = {n: cache(own) for n, own in _formats.sheets(path, options.get("encoding")).items()}
    return Opened(os.fspath(source), path.name, sheets, wanted)


def _choose(
    file: Opened, name: Callable[[Sheet], Named], where: dict[str, Any]
) -> tuple[str, Named]:
    """The sheet that was asked for, or else the only one that has the columns."""
    titles, wanted = list(file.sheets), file.wanted
    if not titles:
        raise InputError("it holds no table")
    if wanted is None and str(where.get("fleet")).casefold() in map(str.casefold, titles):
        wanted = where["fleet"]
    if wanted is not None and titles != [""]:
        matches = [title for title in titles if title.casefold() == str(wanted).casefold()]
        matches += titles[wanted - 1 : wanted] if isinstance(wanted, int) and wanted > 0 else []
        if not matches:
            raise _which(f"it has no sheet or object {wanted!r}", titles)
        titles = matches[:1]
    if len(titles) == 1:
        return titles[0], name(file.sheets[titles[0]]())
    found, faults = {}, []
    for title in titles:
        size = 0
        try:
            size = (sheet := file.sheets[title]()).cells.size
            found[title] = name(sheet)
        except InputError as error:
            faults.append((size, title, error))
    within = {part for sheet, _, _ in found.values() for part in sheet.made_of}
    if len(suited := [title for title in found if title not in within]) > 1:
        raise _which("several of its tables would do", suited)
    if suited:
        return suited[0], found[suited[0]]
    _, title, fault = max(faults, key=lambda fault: fault[0])
    raise type(fault)(
        f"none of its tables ({check.listed(titles)}) will do: in {title!r}, the largest, {fault}",
        remedies=[{**remedy, "sheet": title} for remedy in fault.remedies],
    )


def _which(problem: str, titles: list[str]) -> InputError:
    return InputError(
        f"{problem}; set sheet to one of: {check.listed(titles)}. For a second file, put the name "
        "after a # in its path",
        remedies=[{"sheet": title} for title in titles],
    )


def _whole(
    cells: Cells, sheet: Sheet, decimal: str | None, account: Account
) -> tuple[Cells, str | None]:
    """Read all of a long text file, once its two ends have shown how it is spelt."""
    assert sheet.stretch
    dates, ends = cells.places.get("date", []), cells.columns
    typed: dict[str, Any] = {"dates": [i for i in dates if _times.are_iso(ends[i])]}
    # In a whitespace table, a short row can only be told from a blank cell as text.
    if sheet.delimiter != " ":
        few = [i for i, end in enumerate(ends) if end.cells.nunique() < 0.8 * len(end.cells)]
        typed["labels"] = few + [i for i in dates if ":" not in ends[i].text]
        if mark := decimal or _values.certain_mark(cells.numeric, sheet.delimiter):
            typed |= {"numbers": [ends.index(end) for end in cells.amounts], "decimal": mark}
        if mark == "," and decimal is None:
            decimal = mark
            account.remarks.append(_values.COMMA)
    with _formats.parsing("a text table"):
        return replace(cells, body=sheet.stretch(cells.body.index[0], **typed)), decimal


def _unmerged(cells: Cells, sheet: Sheet) -> Cells:
    """A label in a merged cell holds for all its rows, as does an effort over several passes."""
    if not sheet.merged or cells.body.empty:
        return cells
    once = set(cells.amounts) - set(cells.of("effort") if "pass" in cells.places else ())
    values, top = np.array(cells.body, dtype=object), cells.body.index[0]
    for j, first, last in sheet.merged:
        if j < len(cells.headers) and cells.columns[j] not in once and first in cells.body.index:
            values[first - top : last - top + 1, j] = values[first - top, j]
    return replace(cells, body=pd.DataFrame(values, cells.body.index, dtype=object))
