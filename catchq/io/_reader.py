"""The reader's stages, in order: open, frame, name, select and type. Shaping is each method's."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import pandas as pd

from catchq._core import checks as check
from catchq._core import locations
from catchq.errors import InputError
from catchq.io import _formats
from catchq.io._account import Account, Missing, spelt
from catchq.io._account import Reading as Reading  # where version 1.0's pickles look for it
from catchq.io._cells import Cells
from catchq.io._column import Mistyped
from catchq.io._formats.sheet import GUESSED, Sheet
from catchq.io._layouts import Layout
from catchq.io._need import Columns, Need, Options, Source, as_mapping
from catchq.io._stages import _frame, _merged, _name, _select, _times, _type, _values

Named = tuple[Sheet, Cells, Account]  # a sheet after the stages frame and name

# A long file's column is read as labels if its distinct values are under this share of its cells.
_LABEL_SHARE = 0.8


@dataclass(frozen=True)
class Opened(os.PathLike[str]):
    """A source's tables by name. As a source itself, it spares opening the file again."""

    source: str
    name: str  # for the notes
    sheets: Mapping[str, Callable[[], Sheet]]  # each is parsed when called; a lone one's name is ""
    wanted: str | int | None = None  # the sheet that the user asked for, by name or counted from 1
    accounts: list[Account] = field(default_factory=list)  # of each attempt to read a sheet

    def __fspath__(self) -> str:
        return self.source


@contextmanager
def load(
    source: Source, need: Need, columns: Columns, options: Options, beside: Account | None = None
) -> Iterator[_type.Typed]:
    """The typed table, for a block that shapes it. Errors in that block name the source too.

    A second file is read `beside` the account of the first.
    """
    unknown_options = options.keys() - Options.__annotations__.keys()
    if unknown_options:
        raise TypeError(f"the reader has no option {unknown_options.pop()!r}")
    given = need.checked(columns)
    where = as_mapping(options.get("where"), "where", "{species: cod}")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"data must be the path of a file, or a DataFrame, not {source!r:.60}")

    def named(sheet: Sheet) -> Named:
        account = Account(given, where, of_passes="pass" in need.wide)
        file.accounts.append(account)
        sheet = _frame.frame(sheet, partial(_name.score, need=need, columns=given), account)
        return sheet, _name.name(sheet, need, account), account

    with blaming(source):
        decimal = options.get("decimal")
        if decimal is not None:
            check.choice(decimal, "decimal", (".", ","))
        if beside:  # the option names a sheet of the first file
            options = options | {"sheet": None}
        file = opened(source, options)
    with blaming(source, need.layout):
        title, (sheet, cells, account) = _choose(file, named, where)
        if sheet.stretch:
            cells, decimal = _whole(cells, sheet, decimal, account)
            sheet, file = replace(sheet, stretch=None), replace(file, sheets={})  # frees the bytes
        cells = _merged.unmerged(cells, sheet.merged)
        cells, decimal_mark = _select.select(cells, sheet, need, account, decimal)
        account.cells = cells
        encoding_guessed = GUESSED in sheet.notes
        form = _type.Form(decimal_mark, options.get("day_first"), encoding_guessed)
        data = _type.typed(cells, need, form, account)

        part = f", from {title!r}" if title else ""
        account.opening = f"Read {len(cells.body):,} rows of {file.name}{part}."
        account.roles = cells.roles()
        account.remarks += sheet.notes
        account.cautions += sheet.cautions
        if beside:
            beside.others.append(account)
        yield data


@contextmanager
def blaming(source: Source, layout: Layout | None = None) -> Iterator[None]:
    """Put the source's name before any error in its content, and the `layout` on lines below it."""
    try:
        yield
    except InputError as error:
        name = "the table" if isinstance(source, pd.DataFrame) else os.fspath(source)
        message = " ".join(f"{name}: {error}".splitlines())
        if layout and _may_be_of_layout(error):
            message += f"\n{layout}"
        kind = Missing if isinstance(error, Missing) else InputError
        raise kind(message, remedies=error.remedies) from None


def _may_be_of_layout(error: InputError) -> bool:
    """Could the cause be a layout that is not known? Then no header that it offers need help.

    It could not if the error only asks for a choice: of rows, a sheet or a form, or of no column.
    """
    if isinstance(error, Missing | Mistyped):
        return isinstance(error, Missing)
    return all(
        remedy.keys() == {"columns"} and None not in remedy["columns"].values()
        for remedy in error.remedies
    )


def opened(source: Source, options: Options) -> Opened:
    """The first stage, open: the source's tables, none of which is parsed more than once."""
    if isinstance(source, Opened):
        return source
    if isinstance(source, pd.DataFrame):
        return Opened("the table", "the table", {"": partial(Sheet.of, source)})
    path, wanted = locations.locate(source, options.get("sheet"))
    parsers = _formats.sheets(path, options.get("encoding"))
    sheets = {title: cache(parse) for title, parse in parsers.items()}
    return Opened(os.fspath(source), path.name, sheets, wanted)


def _choose(
    file: Opened, name: Callable[[Sheet], Named], where: dict[str, Any]
) -> tuple[str, Named]:
    """The sheet that was asked for, or else the only one that has the columns, with its title.

    `name` finds the columns' roles in a sheet, and raises if one that is needed is missing.
    """
    titles, wanted = list(file.sheets), file.wanted
    if not titles:
        raise InputError("it holds no table")
    # Where each fleet is a table of its own, `where` may pick one.
    if wanted is None and str(where.get("fleet")).casefold() in map(str.casefold, titles):
        wanted = where["fleet"]
    if wanted is not None and titles != [""]:
        titles = [_title_of(wanted, titles)]
    if len(titles) == 1:
        return titles[0], name(file.sheets[titles[0]]())
    return _only_suited(file, name)


def _title_of(wanted: str | int, titles: list[str]) -> str:
    """The title that is spelt so in any case, or else the one at that place, counted from 1."""
    for title in titles:
        if title.casefold() == str(wanted).casefold():
            return title
    if isinstance(wanted, int) and 1 <= wanted <= len(titles):
        return titles[wanted - 1]
    raise _which(f"it has no sheet or object {wanted!r}", titles)


def _only_suited(file: Opened, name: Callable[[Sheet], Named]) -> tuple[str, Named]:
    """Try every sheet, for the one that has the columns. If none has, the largest says why not."""
    found: dict[str, Named] = {}
    faults: dict[str, InputError] = {}
    sizes = dict.fromkeys(file.sheets, 0)
    for title, parse in file.sheets.items():
        try:
            sheet = parse()
            sizes[title] = sheet.cells.size
            found[title] = name(sheet)
        except InputError as error:
            faults[title] = error

    # A sheet that joins others is preferred to its parts.
    parts = {part for whole, _, _ in found.values() for part in whole.made_of}
    suited = [title for title in found if title not in parts]
    if len(suited) > 1:
        raise _which("several of its tables would do", suited)
    if suited:
        return suited[0], found[suited[0]]

    largest = max(faults, key=lambda title: sizes[title])
    fault = faults[largest]
    raise type(fault)(
        f"none of its tables ({check.listed(file.sheets)}) will do: in {largest!r}, the largest, "
        f"{fault}",
        remedies=[{**remedy, "sheet": largest} for remedy in fault.remedies],
    )


def _which(problem: str, titles: list[str]) -> InputError:
    """An error that asks the user to choose among these sheets."""
    return InputError(
        f"{problem}; set sheet to one of: {check.listed(map(spelt, titles))}. For a second file, "
        "put the name after a # in its path",
        remedies=[{"sheet": title} for title in titles],
    )


def _whole(
    cells: Cells, sheet: Sheet, decimal: str | None, account: Account
) -> tuple[Cells, str | None]:
    """Read all of a long text file, once its two ends have shown how it is spelt.

    `cells` holds those ends. They tell the parser which columns to take as dates, labels and
    numbers. Returns all the cells, and `decimal`, which becomes "," if the ends prove that mark.
    """
    assert sheet.stretch
    ends = cells.columns
    dates = cells.places.get("date", [])
    hints: dict[str, Any] = {"dates": [i for i in dates if _times.are_iso(ends[i])]}
    # In a whitespace table, a short row can only be told from a blank cell as text.
    if sheet.delimiter != " ":
        repetitive = [
            i for i, end in enumerate(ends) if end.cells.nunique() < _LABEL_SHARE * len(end.cells)
        ]
        without_clock = [i for i in dates if ":" not in ends[i].text]
        hints["labels"] = repetitive + without_clock
        decimal_mark = decimal or _values.certain_mark(cells.numeric, sheet.delimiter)
        if decimal_mark:
            hints["numbers"] = [ends.index(end) for end in cells.amounts]
            hints["decimal"] = decimal_mark
        if decimal_mark == "," and decimal is None:
            decimal = decimal_mark
            account.remarks.append(_values.COMMA)
    with _formats.parsing("a text table"):
        body = sheet.stretch(cells.body.index[0], **hints)
        return replace(cells, body=body), decimal
