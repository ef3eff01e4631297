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

# The kinds of unused column that are known to tell one series from another.
KNOWN = ("species", "place", "gear", "unit", "port", "trip", "season", "survey")
_RARER_THAN_CHANCE = 4  # labels come in runs if they change this many times less often


def ask_for_groups(data: Typed, table: pd.DataFrame, unique: list[str], animals: bool) -> None:
    """Raise a question if a pass repeats, and unused columns would part it into several series.

    `unique` are the roles that should leave one row each. A repeat that nothing explains is an
    error, unless the rows are `animals` or parts of a catch, which repeat anyway.
    """
    cells, account = data.cells, data.account
    parts = cells.spare("part", "age") + cells.of("part")
    same = grouped(table, *unique, *parts)
    again = pd.Series(same).duplicated().to_numpy()
    if not again.any():
        return
    may_repeat = animals or bool(parts)

    # Take each column that tells apart rows which those before it did not.
    other_times = [key for key in (*TIMES, "tow") if key not in unique]
    known = cells.of(*other_times) + cells.spare(*KNOWN)
    telling: list[Column] = []
    for column in known + _other_labels(data, table, animals, may_repeat):
        if splits(column, table, same) and _keeps_series(table, [*telling, column]):
            telling.append(column)
            same = grouped(table, same, column)

    problem = f"{check.where(table[again].iloc[0])} repeats an earlier {unique[-1]}"
    if telling and (may_repeat or not pd.Series(same).duplicated().any()):
        headers = [column.header for column in telling]
        remedies = [{"columns": {"group": [*account.roles.get("group", ()), *headers]}}]
        if not any(column in known or _names_a_visit(column) for column in telling):
            remedies.append({"columns": {"part": [*account.roles.get("part", ()), *headers]}})
        raise account.ask(f"{problem}, so the file may hold several series", *remedies)
    if not may_repeat:
        raise InputError(f"{problem}; add the two up, or add a column that tells the series apart")


def _other_labels(
    data: Typed, table: pd.DataFrame, animals: bool, may_repeat: bool
) -> list[Column]:
    """Columns of unknown meaning that could name a series.

    Where a repeat would otherwise be an error, even those that seem unrelated are tried.
    """
    kinds = ["unknown"] if may_repeat else ["unknown", "unrelated"]
    spare = data.cells.spare(*kinds)
    if not animals:
        return [column for column in spare if column.is_label or not _values.are_numbers(column)]
    # Most say something of the animal, such as its mark, and so jump about.
    return [
        column
        for column in spare
        if _names_a_visit(column)
        or (not _values.are_numbers(column) and _comes_in_runs(column.codes[table.index]))
    ]


def _names_a_visit(column: Column) -> bool:
    """Does the header speak of a place or a visit? Over numbers, it must say nothing else.

    So "Lake name" and "Visit no" do, and "Lake depth" does not.
    """
    words = _words.KINDS["place"] | _words.WORDS["visit"]
    own = set(_words.split(column.header)) - _words.WORDS["qualifiers"]
    return bool(own & words) and (not _values.are_numbers(column) or own <= words)


def _comes_in_runs(codes: np.ndarray) -> bool:
    """Does it change from row to row far less often than it would in a random order?"""
    # With p the share of each label, two rows drawn at random differ with chance 1 - sum p^2.
    shares = np.bincount(codes) / len(codes)
    by_chance = (len(codes) - 1) * (1 - shares @ shares)
    changes = np.count_nonzero(np.diff(codes))
    return bool(changes < by_chance / _RARER_THAN_CHANCE)


def _keeps_series(table: pd.DataFrame, columns: list[Column]) -> bool:
    """Would most groups still start at the first pass, if these columns divided them further?

    They would if divided by a visit, and not if divided by the hour of each pass.
    """
    if "pass" not in table:
        return True
    starts = table["pass"].groupby(grouped(table, "group", *columns)).min()
    return bool((starts == table["pass"].min()).mean() > 0.5)
