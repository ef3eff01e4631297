"""Where a pass comes twice in one group, find the columns that tell its series apart."""

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._cells import grouped, splits
from catchq.io._column import Column
from catchq.io._need import TIMES
from catchq.io._stages import _values
from catchq.io._stages._type import Typed

KNOWN = ("species", "place", "gear", "unit", "port", "trip", "season", "survey")


def ask_for_groups(data: Typed, table: pd.DataFrame, unique: list[str], animals: bool) -> None:
    """`unique` are the roles that should leave one row each. Rows of `animals` repeat anyway."""
    cells, account = data.cells, data.account
    parts = cells.spare("part", "age") + cells.of("part")
    same = grouped(table, *unique, *parts)
    again = pd.Series(same).duplicated().to_numpy()
    if not again.any():
        return
    known = cells.of(*(key for key in (*TIMES, "tow") if key not in unique)) + cells.spare(*KNOWN)
    telling: list[Column] = []
    for column in known + _other_labels(data, table, animals, bool(parts)):
        if splits(column, table, same) and _keeps_series(table, [*telling, column]):
            telling.append(column)
            same = grouped(table, same, column)
    problem = f"{check.where(table[again].iloc[0])} repeats an earlier {unique[-1]}"
    if telling and (animals or parts or not pd.Series(same).duplicated().any()):
        headers = [column.header for column in telling]
        remedies = [{"columns": {"group": [*account.roles.get("group", ()), *headers]}}]
        if not any(column in known or _names_a_visit(column) for column in telling):
            remedies.append({"columns": {"part": [*account.roles.get("part", ()), *headers]}})
        raise account.ask(f"{problem}, so the file may hold several series", *remedies)
    if not (animals or parts):
        raise InputError(f"{problem}; add the two up, or add a column that tells the series apart")


def _other_labels(data: Typed, table: pd.DataFrame, animals: bool, parts: bool) -> list[Column]:
    """Columns of unknown meaning that could name a series."""
    spare = data.cells.spare("unknown", *(() if animals or parts else ("unrelated",)))
    if animals:  # most say something of the animal, such as its mark, and so jump about
        named = [c for c in spare if _names_a_visit(c) or not _values.are_numbers(c)]
        return [c for c in named if _names_a_visit(c) or _comes_in_runs(c.codes[table.index])]
    return [c for c in spare if c.is_label or not _values.are_numbers(c)]


def _names_a_visit(column: Column) -> bool:
    words = _words.KINDS["place"] | _words.WORDS["visit"]
    own = set(_words.split(column.header)) - _words.WORDS["qualifiers"]
    return bool(own & words) and (not _values.are_numbers(column) or own <= words)


def _comes_in_runs(codes: np.ndarray) -> bool:
    """Does it change from row to row far less often than it would in a random order?"""
    shares = np.bincount(codes) / len(codes)
    by_chance = (len(codes) - 1) * (1 - shares @ shares)
    return bool(np.count_nonzero(np.diff(codes)) < by_chance / 4)


def _keeps_series(table: pd.DataFrame, columns: list[Column]) -> bool:
    """Would most groups still start at the first pass? Not by a column such as a pass's hour."""
    if "pass" not in table:
        return True
    starts = table["pass"].groupby(grouped(table, "group", *columns)).min()
    return bool((starts == table["pass"].min()).mean() > 0.5)
