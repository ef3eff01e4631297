"""The last stage, shape: add up the rows that are alike.

A *step* is one interval of the method's time, such as a week of one season. A *cell* is one age in
one step, and becomes one row. Arguments named for these are codes from `grouped`, one for each row.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq.io import _words
from catchq.io._account import ADDED, spelt
from catchq.io._cells import among, counts, grouped, splits
from catchq.io._column import Column
from catchq.io._shaping import _by_numbers, _effort
from catchq.io._shaping._effort import Apart
from catchq.io._stages import _values
from catchq.io._stages._type import Typed

CHOICES = ("species", "gear", "unit", "age")  # rows that differ in these are never added unasked
# Rows that differ in these are separate fishing operations, each with its own effort.
OPERATIONS = ("place", "port", "operation", "date", "day", "week", "period", "season")
BY_MEAN_WEIGHT = "Numbers caught are catch over mean weight."
SUMMED = ("catch", "effort", "removals", "sample_catch", "sample_effort")

_MOST_NAMED = 6  # of a column's values, in a message
_MOST_TOGETHER = 50  # values, in a remedy that takes them all


def check_given(table: pd.DataFrame, *roles: str) -> None:
    """Check the amounts of those roles that the table has. Blanks pass."""
    for role in among(table, roles):
        given = table.dropna(subset=role) if table[role].hasnans else table
        check.column(given, role)


def in_numbers(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """Turn weights into numbers, and a catch rate into effort."""
    account = data.account
    _by_numbers.note_shares(data, table)
    _by_numbers.note_rate_unit(data)
    _by_numbers.question_pass_numbers(data, table)
    if "cpue" in table and "effort" not in table:
        check_given(table, "cpue")
        table = table.assign(effort=table["catch"] / table["cpue"].where(table["cpue"] > 0))
        account.defaults["effort"] = "Effort is catch over catch per effort."
        _by_numbers.note_rounded_rate(data, table)
    if "mean_weight" not in table:
        return table
    counted_already = any(map(_words.is_count, account.roles.get("catch", ())))
    if counted_already and "mean_weight" not in account.columns:
        account.remarks.append("The catch is in numbers already, so the mean weight is not used.")
        return table.drop(columns="mean_weight")
    account.remarks.append(BY_MEAN_WEIGHT)
    for role in among(table, ("catch", "sample_catch")):
        # A blank goes through the check as 0, and is then made blank again.
        numbers = catch_table.numbers_caught(table.assign(catch=table[role].fillna(0.0)))
        table = table.assign(**{role: numbers.where(table[role].notna().to_numpy())})
    return table.drop(columns="mean_weight")


def add_up(
    data: Typed, table: pd.DataFrame, times: Sequence[str], unit: str, logbook: bool = False
) -> pd.DataFrame:
    """One row for each step of `times` and each age, with the effort of the whole step.

    In a `logbook` any number of rows may share a step. Elsewhere a column must tell them apart.
    `unit` is what the messages call a step, such as "week".
    """
    times = among(table, times)
    step = grouped(table, *times)
    cell = grouped(table, step, "age") if "age" in table else step
    shared = bool(np.bincount(cell).max() > 1)
    choose(data, table, step, shared)
    if not (logbook or unit == "pass"):  # passes do have the same effort, as a rule
        _effort.note_merged_steps(data, table, step, unit)
    if not (logbook or shared):
        return table.drop(columns=["trip", "part"], errors="ignore")

    apart = _told_apart(data, table, cell, logbook)
    finer = [key for key in among(table, ("date", "day", "period", "trip")) if key not in times]
    if logbook:
        trip = grouped(table, *finer)  # a date settles the step too
    else:
        trip = grouped(table, *times, *finer)
        # The rows of one cell need a known reason to be apart, unless trips or fish are listed.
        known = grouped(table, cell, trip, *apart.parts, *apart.operations)
        listed = "trip" in table or "date" in finer or (unit == "pass" and bool(apart.parts))
        _ask_about_unknown(data, table, known, apart.unknown, unit, listed)
        if not listed:
            _refuse_twins(table, known, times, unit)
    check_given(table, *SUMMED)
    _say_pooled(data, table, apart)
    parts = [column for column in apart.parts if isinstance(column, Column)]
    if unit == "pass":
        note_stages(data, parts)
    pooled = [*parts, *apart.operations, *apart.unknown, *data.cells.of("trip", "part")]
    _by_numbers.note_likely_totals(data, table, step, pooled)
    if "effort" in table:
        table = table.assign(effort=_effort.shares(data, table, step, trip, apart, logbook))

    summed = _sum_cells(table, step, cell).drop(columns=[*finer, "part"], errors="ignore")
    data.account.merged.append(f"{len(table):,} rows were summed into {len(summed):,}, by {unit}.")
    return summed


def _refuse_twins(table: pd.DataFrame, known: np.ndarray, times: list[str], unit: str) -> None:
    """Refuse rows that nothing `known` tells apart: for a blank label, or else as duplicates."""
    twins = counts(known) > 1
    if twins.any():
        catch_table.refuse_blanks(table[twins], among(table, [*times, "age"]))
        catch_table.refuse_duplicates(table[twins].assign(known=known[twins]), ["known"], unit)


def _sum_cells(table: pd.DataFrame, step: np.ndarray, cell: np.ndarray) -> pd.DataFrame:
    """The first row of each cell, with the cell's sum of each amount and the step's of effort."""
    size = len(table)
    first_row = np.full(cell.max() + 1, size)  # a code that no row has keeps this value
    np.minimum.at(first_row, cell, np.arange(size))
    kept = np.sort(first_row[first_row < size])
    sums = {}
    for role in among(table, SUMMED):
        within = step if role == "effort" else cell
        sums[role] = np.bincount(within, table[role].to_numpy())[within[kept]]
    return table.iloc[kept].assign(**sums)


def choose(data: Typed, table: pd.DataFrame, step: np.ndarray, shared: bool) -> None:
    """Ask which species, gear or unit is meant, where rows that differ in it would be added.

    `shared` says whether any rows may share a step. Where those that differ only follow one another
    in a series, there is a caution instead. Mixed units are always asked about.
    """
    account = data.account
    for column in account.undecided(data.cells.spare(*CHOICES)):
        header, are_units = column.header, column.kind == "unit"
        names = column.distinct()
        if len(names) < 2 or column.kind in account.columns:
            continue
        if column.kind == "age" and (_words.allows_total(header) or _words.numbered(header)):
            continue  # the catch of all ages, or of one
        told = f"{header!r} tells apart {check.listed(names, _MOST_NAMED)}"
        dated_weeks = "date" in table and "week" in table
        if are_units or (shared and splits(column, table, step)) or dated_weeks:
            remedies = _picks(header, names, most=3, together=not are_units)
            if account.of_passes and not are_units:
                remedies.append({"columns": {"group": [*account.roles.get("group", ()), header]}})
            raise account.ask(f"column {told}, which are not added up unasked", *remedies)
        if "group" not in table or splits(column, table, grouped(table, "group")):
            account.caution(f"Column {told}, which were read as one series. {_how(header, names)}")


def _picks(header: str, names: list[str], most: int, together: bool) -> list[dict[str, object]]:
    """Remedies that take each of the first `most` names alone, and perhaps all `together`."""
    picks: list[dict[str, object]] = [{"where": {header: name}} for name in names[:most]]
    if together and len(names) <= _MOST_TOGETHER:
        picks.append({"where": {header: names}})
    return picks


def _how(header: str, names: list[str]) -> str:
    return f"To take one, set where to {spelt({header: names[0]})}."


def _told_apart(data: Typed, table: pd.DataFrame, cell: np.ndarray, logbook: bool) -> Apart:
    """Sort the unused columns that differ within a cell into parts, operations and unknown.

    One of unknown meaning counts as operations once the user has chosen by it in `where`.
    """
    apart = Apart(parts=list(among(table, ["part"])), operations=[], unknown=[])
    for column in data.cells.spare(*CHOICES, *OPERATIONS, "part", "unknown"):
        unknown = column.kind == "unknown" and bool(data.account.undecided([column]))
        if unknown and logbook and not column.is_label:
            continue
        if not splits(column, table, cell):
            continue
        if column.kind in ("part", "species", "age"):
            apart.parts.append(column)
        elif unknown:
            apart.unknown.append(column)
        else:
            apart.operations.append(column)
    return apart


def _ask_about_unknown(
    data: Typed,
    table: pd.DataFrame,
    known: np.ndarray,
    columns: list[Column],
    unit: str,
    listed: bool,
) -> None:
    """Ask about a column of unknown meaning that tells apart rows which nothing `known` does.

    Where trips or fish are `listed`, each has its own row, so only a column of labels is queried.
    """
    for column in columns:
        if splits(column, table, known) and (not listed or column.is_label):
            names = column.distinct()
            raise data.account.ask(
                f"column {column.header!r} tells apart the rows of one {unit}, by "
                f"{check.listed(names, _MOST_NAMED)} (if it is an age or a season, name it so in "
                "columns)",
                *_picks(column.header, names, most=1, together=True),
            )


def _say_pooled(data: Typed, table: pd.DataFrame, apart: Apart) -> None:
    """Enter in the account what the pooled rows differ in. Places pooled unasked get a caution."""
    account = data.account
    if "trip" in table:
        trips = " and ".join(account.roles["trip"])
        account.merged.append(f"The rows of every {trips} were pooled.")
    for column in [*apart.parts, *apart.operations, *apart.unknown]:
        if isinstance(column, str):  # a part that the user named, which has that role
            continue
        header, names = column.header, column.distinct()
        said = f"Rows that differ in {header!r} ({check.listed(names, _MOST_NAMED)}) were pooled."
        if column.kind == "unknown" and _values.are_numbers(column) and not column.is_label:
            continue  # an amount, and no label
        account.used[header] = ADDED
        if account.undecided([column]) and column.kind == "place":
            account.caution(f"{said} {_how(header, names)}")
        else:
            account.merged.append(said)


def note_stages(data: Typed, parts: list[Column]) -> None:
    """Caution that a pass's catch was added up across these columns, of stages, sizes or sexes."""
    account = data.account
    for column in account.undecided(parts):
        account.used[column.header] = ADDED
        apart = {"group": [*account.roles.get("group", ()), column.header]}
        account.caution(
            f"Catches were added across {column.header!r} "
            f"({check.listed(column.distinct(), _MOST_NAMED)}). If those differ in capture "
            f"probability, the stock is too low. To keep them apart, set columns to "
            f"{spelt(account.columns | apart)}."
        )
