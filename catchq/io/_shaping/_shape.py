"""The last stage, shape: add up the rows that are alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq.io import _words
from catchq.io._account import spelt
from catchq.io._cells import among, counts, grouped, splits
from catchq.io._column import Column
from catchq.io._shaping import _effort
from catchq.io._shaping._effort import Apart
from catchq.io._stages import _values
from catchq.io._stages._type import Typed

CHOICES = ("species", "gear", "unit", "age")  # rows that differ in these are never added unasked
SPELLS = ("place", "port", "spell", "date", "day", "week", "period", "season")
BY_MEAN_WEIGHT = "Numbers caught are catch over mean weight."
SUMMED = ("catch", "effort", "removals", "sample_catch", "sample_effort")


def check_given(table: pd.DataFrame, *roles: str) -> None:
    """Check the amounts of those roles that the table has. Blanks pass."""
    for role in among(table, roles):
        check.column(table.dropna(subset=role) if table[role].hasnans else table, role)


def in_numbers(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """Turn weights into numbers, and a catch rate into effort."""
    account = data.account
    if "cpue" in table and "effort" not in table:
        check_given(table, "cpue")
        table = table.assign(effort=table["catch"] / table["cpue"].where(table["cpue"] > 0))
        account.defaults["effort"] = "Effort is catch over catch per effort."
    if "mean_weight" not in table:
        return table
    if (
        any(map(_words.is_count, account.roles.get("catch", ())))
        and "mean_weight" not in account.columns
    ):
        account.remarks.append("The catch is in numbers already, so the mean weight is not used.")
        return table.drop(columns="mean_weight")
    account.remarks.append(BY_MEAN_WEIGHT)
    for role in among(table, ("catch", "sample_catch")):
        numbers = catch_table.numbers_caught(table.assign(catch=table[role].fillna(0.0)))
        table = table.assign(**{role: numbers.where(table[role].notna().to_numpy())})
    return table.drop(columns="mean_weight")


def add_up(
    data: Typed, table: pd.DataFrame, times: Sequence[str], unit: str, logbook: bool = False
) -> pd.DataFrame:
    """One row for each step of `times` and each age, with the effort of the whole step.

    In a `logbook` any number of rows may share a step. Elsewhere a column must tell them apart.
    """
    size, times = len(table), among(table, times)
    step = grouped(table, *times)
    cell = grouped(table, step, "age") if "age" in table else step
    shared = bool(np.bincount(cell).max() > 1)
    choose(data, table, step, shared)
    if not (logbook or shared):
        return table.drop(columns=["trip", "part"], errors="ignore")

    apart = _told_apart(data, table, cell, logbook)
    finer = [key for key in among(table, ("date", "day", "period", "trip")) if key not in times]
    trip = grouped(table, *(finer if logbook else times + finer))
    if not logbook:
        known = grouped(table, cell, trip, *apart.parts, *apart.spells)
        listed = "trip" in table or "date" in finer or (unit == "pass" and bool(apart.parts))
        _ask_about_unknown(data, table, known, apart.unknown, unit, listed)
        if not listed and (twins := counts(known) > 1).any():
            catch_table.refuse_blanks(table[twins], among(table, [*times, "age"]))
            catch_table.refuse_duplicates(table[twins].assign(known=known[twins]), ["known"], unit)
    check_given(table, *SUMMED)
    _say_pooled(data, table, apart)
    if "effort" in table:
        table = table.assign(effort=_effort.shares(data, table, trip, apart, logbook))

    first = np.full(cell.max() + 1, size)
    np.minimum.at(first, cell, np.arange(size))
    kept = np.sort(first[first < size])
    summed = table.iloc[kept].drop(columns=[*finer, "part"], errors="ignore")
    for role in among(table, SUMMED):
        within = step if role == "effort" else cell
        summed[role] = np.bincount(within, table[role].to_numpy())[within[kept]]
    data.account.merged.append(f"{size:,} rows were summed into {len(summed):,}, by {unit}.")
    return summed


def choose(data: Typed, table: pd.DataFrame, step: np.ndarray, shared: bool) -> None:
    """Ask which species, gear or unit is meant, where rows that differ in it would be added."""
    account = data.account
    for column in account.undecided(data.cells.spare(*CHOICES)):
        header, units = column.header, column.kind == "unit"
        names = list({name.casefold(): name for name in column.distinct()}.values())
        if len(names) < 2 or column.kind in account.columns:
            continue
        if column.kind == "age" and _words.allows_total(header):  # the sum beside the ages
            continue
        if units and all(map(_values.is_number, names)):  # sampling units
            continue
        told = f"{header!r} tells apart {check.listed(names, 6)}"
        if units or (shared and splits(column, table, step)) or {"date", "week"} <= set(table):
            remedies = _picks(header, names, 3, together=not units)
            raise account.ask(f"column {told}, which are not added up unasked", *remedies)
        if "group" not in table or splits(column, table, grouped(table, "group")):
            account.caution(f"Column {told}, which were read as one series. {_how(header, names)}")


def _picks(header: str, names: list[str], most: int, together: bool) -> list[dict[str, object]]:
    values = [*names[:most], *([names] if together and len(names) <= 50 else [])]
    return [{"where": {header: value}} for value in values]


def _how(header: str, names: list[str]) -> str:
    return f"To take one, set where to {spelt({header: names[0]})}."


def _told_apart(data: Typed, table: pd.DataFrame, cell: np.ndarray, logbook: bool) -> Apart:
    apart = Apart(list(among(table, ["part"])), [], [])
    for column in data.cells.spare(*CHOICES, *SPELLS, "part", "unknown"):
        unknown = column.kind == "unknown" and bool(data.account.undecided([column]))
        if (unknown and logbook and not column.is_label) or not splits(column, table, cell):
            continue
        if column.kind in ("part", "species", "age"):
            apart.parts.append(column)
        else:
            (apart.unknown if unknown else apart.spells).append(column)
    return apart


def _ask_about_unknown(
    data: Typed,
    table: pd.DataFrame,
    known: np.ndarray,
    columns: list[Column],
    unit: str,
    listed: bool,
) -> None:
    """Rows for one step need a known reason. Where trips or fish are `listed`, they have one."""
    for column in columns:
        if splits(column, table, known) and (not listed or column.is_label):
            names = column.distinct()
            raise data.account.ask(
                f"column {column.header!r} tells apart the rows of one {unit}, by "
                f"{check.listed(names, 6)} (if it is an age or a season, name it so in columns)",
                *_picks(column.header, names, 1, together=True),
            )


def _say_pooled(data: Typed, table: pd.DataFrame, apart: Apart) -> None:
    account = data.account
    if "trip" in table:
        trips = " and ".join(account.roles["trip"])
        account.merged.append(f"The rows of every {trips} were pooled.")
    for column in apart.spells + apart.unknown:
        header, names = column.header, column.distinct()
        said = f"Rows that differ in {header!r} ({check.listed(names, 6)}) were pooled."
        if account.undecided([column]) and column.kind == "place":
            account.caution(f"{said} {_how(header, names)}")
        elif column.kind != "unknown" or not _values.are_numbers(column):
            account.merged.append(said)
            account.pooled.append(header)
