"""The second stage, frame: find a sheet's header and its body."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account
from catchq.io._column import BLANKS, LETTER
from catchq.io._formats.sheet import Sheet
from catchq.io._stages._values import is_number

Score = Callable[[list[str]], int]  # how many roles a row of cells names


def frame(sheet: Sheet, score: Score, account: Account) -> Sheet:
    """The sheet with its headers, which all differ, and only its body for cells."""
    sheet = _upright(sheet if sheet.headers else _split(sheet, score, account), score, account)
    times = [sheet.headers[:i].count(header) for i, header in enumerate(sheet.headers)]
    numbered = zip(sheet.headers, times, strict=True)
    return replace(sheet, headers=[f"{h} [{n + 1}]" if h and n else h for h, n in numbered])


def _upright(sheet: Sheet, score: Score, account: Account) -> Sheet:
    """Turn a table of a few rows, each named for a role, with years or passes across the top."""
    headers, body = sheet.headers, sheet.cells
    if not 0 < len(body) < 30:
        return sheet
    first = next((j for j in body if body[j].astype(str).str.strip().any()), 0)
    if sum(map(is_number, headers[first + 1 : first + 3])) < 2:
        return sheet
    down = [headers[first], *map(check.label, body[first])]
    if not score(down[1:]) or score(down) < score(headers):
        return sheet
    if not score(down[:1]) and all(re.fullmatch(_words.YEAR, h) for h in headers[first + 1 :]):
        down[0] = "year"  # the corner cell names the rows, as "Item" does, and not the years
    account.remarks.append("The table lies on its side, so a row here is a column of the file.")
    across = pd.DataFrame([headers, *body.to_numpy()[:, : len(headers)].tolist()], dtype=object)
    turned = across.T.iloc[first + 1 :].set_axis(range(first + 2, len(headers) + 1))
    return replace(sheet, headers=down, cells=turned, merged=[], delimiter=sheet.delimiter and ",")


def _split(sheet: Sheet, score: Score, account: Account) -> Sheet:
    cells = {row: list(map(check.label, rest)) for row, *rest in sheet.cells[:100].itertuples()}
    if not (top := {row: own for row, own in cells.items() if any(own)}):
        raise InputError("it has no cells")
    span = _header_rows(top, score)
    if above := list(top).index(span[0]):
        rows = check.counted(above, "row")
        account.remarks.append(f"Left out: {rows} above the header in row {span[0]}.")
    if len(span) == 2:
        account.remarks.append(f"The header lies on two rows, {span[0]} and {span[1]}.")
    width = max(sheet.widths.get(row, len(top[row])) for row in span)
    headers, last = _joined(*(top[row] for row in span))[:width], span[-1]
    if (below := [row for row in top if row > last]) and _are_units(top[below[0]]):
        last = below.pop(0)
        account.remarks.append(f"Left out: row {last}, which gives units.")
        headers = [
            _with_rate(*pair) for pair in zip_longest(headers, top[last][:width], fillvalue="")
        ]
    if sheet.delimiter == " ":  # "Catch (kg)" is one header
        headers = re.sub(r"\0(?=[(\[])", " ", "\0".join(headers)).split("\0")
    if sheet.delimiter and _has_row_names([top[r] for r in below], len(headers), sheet.delimiter):
        headers = ["", *headers]
    return replace(sheet, headers=headers, cells=sheet.cells.loc[last + 1 :])


def _with_rate(header: str, unit: str) -> str:
    """A unit such as kg/day changes what a catch means, so it joins the header."""
    whole = f"{header} ({unit.strip('()[]')})"
    return whole if _words.plays(header, "catch") and _words.is_rate(whole) else header


def _header_rows(top: dict[int, list[str]], score: Score) -> tuple[int, ...]:
    def merit(span: tuple[int, ...]) -> tuple[int, bool, int, int]:
        """A header names roles and has numbers right below it. A title does not do both."""
        below = next(
            (own for row, own in top.items() if row > span[-1] and not _are_units(own)), []
        )
        named = score(header := _joined(*(top[row] for row in span)))
        words = sum(cell != "" and not is_number(cell) for cell in set(header))
        return named * any(map(is_number, below)), named > 0, words, -len(span)

    worded = [r for r, own in top.items() if not own[0] or re.search(LETTER * 2, " ".join(own))]
    spans: list[tuple[int, ...]] = [(row,) for row in sorted({min(top), *worded})]
    spans += [(r, r + 1) for r in worded if r + 1 in top and _is_pair(top[r], top[r + 1])]
    best = max(spans, key=merit)
    # In a table on its side, "Landings, 100, 120" names a role too, and the years stand above it.
    above = [cell for cell in top.get(best[0] - 1, [])[1:] if cell]
    on_its_side = len(above) > 1 and all(re.fullmatch(_words.YEAR, cell) for cell in above)
    return (best[0] - 1,) if on_its_side and all(map(is_number, top[best[0]][1:3])) else best


def _is_pair(upper: list[str], lower: list[str]) -> bool:
    """Does a cell of the upper row span several of the lower, as a merged cell does?"""
    filled = [j for j, cell in enumerate(upper) if cell]
    spanned = [j for j, cell in enumerate(lower) if cell and j > filled[0] and not upper[j]]
    if not spanned or filled == [0]:
        return False
    if not (numbers := [cell for cell in lower if is_number(cell)]):
        return True
    return len(numbers) > 1 and _counts_up(numbers) and not lower[filled[0]].isdecimal()


def _counts_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and bool((np.diff(np.array(cells, float)) == 1).all())


def _joined(upper: list[str], lower: list[str] | None = None) -> list[str]:
    headers, over = [], ""
    for above, below in zip_longest(upper, lower or [], fillvalue=""):
        over = above or (over if below else "")
        headers.append(_words.JOIN.join(part for part in (over, below) if part))
        over = over if below else ""
    return headers


def _are_units(cells: list[str]) -> bool:
    """Are there units in most of these cells, and no numbers?"""
    filled = [cell for cell in cells if cell not in BLANKS]
    if not filled:
        return "" in cells and "-" in cells
    others = [cell for cell in filled if not _words.is_effort_unit(cell)]
    named = any(_words.plays(cell, role) for cell in others for role in ("catch", "effort"))
    mostly = 2 * sum(map(_words.is_unit, filled)) > len(filled)
    return mostly and not named and not any(map(is_number, filled))


def _has_row_names(rows: list[list[str]], width: int, delimiter: str) -> bool:
    """R's write.table gives its row names no header at all."""
    rows = [r for r in rows if any(map(is_number, r[1:])) and not _words.allows_total(r[0])]
    first = [row[0] for row in rows]
    if not rows or len(set(first)) < len(first) or not all(any(r[width:][:1]) for r in rows):
        return False
    if all(map(str.isdecimal, first)):
        return _counts_up(first) or delimiter != ","
    return not any(map(is_number, first))
