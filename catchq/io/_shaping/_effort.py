"""Count each operation's effort once, on however many rows it stands.

A fishing *operation* has an effort of its own: one trip, in one area, with one gear. Its catch may
take several rows, by age or by *part* (grade, sex, species), and each of them may repeat its
effort. Here 6 hours were fished, and not 10::

    trip  area   grade  hours  share
    1     north  large  4      2
    1     north  small  4      2
    1     south  large  2      2

Arguments such as `trip`, `operation` and `haul` are codes from `grouped`, one for each row.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account, spelt
from catchq.io._cells import among, counts, grouped, splits, varies
from catchq.io._column import Column
from catchq.io._stages._type import Typed

# An effort that is the same on every row of a longer table than this is taken to be standard.
_SHORT_TABLE = 10
_AS_A_RULE = 0.9  # the share of the rows of shared hauls that makes repeated effort the rule


class Apart(NamedTuple):
    """The columns that tell apart rows which are to be added up."""

    parts: list[Column | str]  # of one catch, which share its effort: grades, sexes, species
    operations: list[Column]  # each with its own effort: areas, hauls, gears
    unknown: list[Column]  # which could be either


def shares(
    data: Typed,
    table: pd.DataFrame,
    step: np.ndarray,
    trip: np.ndarray,
    apart: Apart,
    logbook: bool,
) -> Floats:
    """Each row's share of the effort, so that a sum over rows is right.

    It is NaN for a catch whose operation has no effort. In a `logbook`, that is refused. An effort
    in a merged cell counts once in each `step`, or in a logbook once in all.
    """
    if not data.cells.spans:
        return _shares(data, table, trip, apart, logbook)
    merged = _merged_cells(data, table)
    alike = grouped(table, merged) if logbook else grouped(table, merged, step)
    # The rows of one merged cell stand back for the first, and then all share what it gets.
    first_row = table["row"].groupby(alike).transform("min")
    is_first = (table["row"] == first_row).to_numpy()
    share = np.zeros(len(table))
    share[is_first] = _shares(data, table[is_first], trip[is_first], apart, logbook)
    return counts(alike, share) / counts(alike)


def _merged_cells(data: Typed, table: pd.DataFrame) -> np.ndarray:
    """For each row, the row of the file on which its effort is written."""
    return table["row"].map(data.cells.spans).fillna(table["row"]).to_numpy(int)


def note_merged_steps(data: Typed, table: pd.DataFrame, step: np.ndarray, unit: str) -> None:
    """Caution if one merged effort spans several steps, since it could be their sum."""
    if not data.cells.spans:
        return
    spanning = varies(grouped(table, _merged_cells(data, table)), step)
    if spanning.any():
        data.account.caution(
            f"The merged effort of row {table['row'][spanning].iloc[0]} was taken as that of each "
            f"{unit} that it spans. If it is their sum, give each its own."
        )


def _shares(
    data: Typed, table: pd.DataFrame, trip: np.ndarray, apart: Apart, logbook: bool
) -> Floats:
    """As `shares`, for rows that each have a cell of their own."""
    account = data.account
    effort = table["effort"].fillna(0.0).to_numpy()
    by_trip = any(map(_words.is_trip, account.roles.get("trip", ())))  # and not only by vessel
    ages = among(table, ["age"])
    operation = grouped(table, trip, *apart.operations)
    if by_trip and table["effort"].nunique() > 1:
        _note_whole_trips(table, effort, apart, account)

    # Effort that repeats on rows which no age, part or haul tells apart.
    hauls = [
        column for column in apart.operations if column.kind not in ("place", "port", "unknown")
    ]
    vague = apart.unknown + [column for column in apart.operations if column.kind == "unknown"]
    haul = grouped(table, trip, *ages, *apart.parts, *hauls)
    share = effort / _repeats(data, table, haul, effort, vague, by_trip)

    # Effort that repeats on the parts of one catch.
    if apart.parts:
        share = share * _share_of_parts(table, grouped(table, operation, *ages, effort), apart)
        if (share < effort).any():
            said = "Effort that stands on several parts of one catch was counted once."
            if logbook and "trip" not in table:  # equal efforts could then be two trips'
                account.caution(said)
            else:
                account.merged.append(said)
        if "trip" in table:
            _note_uneven_parts(table[effort > 0], operation[effort > 0], apart, account)

    # Effort that repeats on each age.
    if ages:
        operation_effort = _agreed_by_ages(table, operation, share)
        share = operation_effort / counts(operation)
    elif apart.parts or by_trip:
        operation_effort = counts(operation, share)
    else:
        operation_effort = effort

    if logbook:
        catch_table.refuse_idle(table, pd.Series(operation_effort, table.index))
    # Elsewhere, a catch with no effort leaves that of its whole step unknown.
    lacking = (operation_effort == 0) & (table["effort"].isna() & (table["catch"] != 0)).to_numpy()
    return np.where(lacking, np.nan, share)


def _share_of_parts(table: pd.DataFrame, alike: np.ndarray, apart: Apart) -> Floats:
    """The share of each row's effort that counts, among rows `alike` in operation, age and effort.

    The same effort on two grades is one operation's. Twice on one grade, it is two operations'.
    """
    # fraction = operations / rows, where the operations are the most rows that any one part has
    rows_of_part = counts(grouped(table, alike, *apart.parts))
    operations = np.zeros(alike.max() + 1)
    np.maximum.at(operations, alike, rows_of_part)
    return operations[alike] / counts(alike)


def _agreed_by_ages(table: pd.DataFrame, operation: np.ndarray, share: Floats) -> Floats:
    """The whole effort of each row's operation, on which all ages that give one must agree."""
    by_age = table.assign(
        effort=counts(grouped(table, operation, "age"), share), operation=operation
    )
    try:
        return catch_table.agreed_effort(by_age, ["operation"]).to_numpy()
    except InputError as error:
        raise InputError(f"{error}, or name a trip column that tells a day's trips apart") from None


def _note_whole_trips(table: pd.DataFrame, effort: Floats, apart: Apart, account: Account) -> None:
    """Caution that an effort that never differs between a trip's dates or hauls may be its sum."""
    trip = table["trip"].to_numpy()
    divisions: list[tuple[str | Column, str, str]] = []  # of a trip: key, name and advice
    if "date" in table:
        divisions.append(("date", "date", "give its rows one date"))
    for column in apart.operations:
        if column.kind == "operation":
            divisions.append((column, "haul", f"set columns to {spelt({'part': column.header})}"))
    effort_differs = varies(trip, effort)
    for key, name, advice in divisions:
        divided = varies(trip, grouped(table, key))
        if divided.any() and not effort_differs[divided].any():
            account.caution(
                f"A trip has the same effort on several {name}s, as in row "
                f"{table['row'][divided].iloc[0]}. Each {name}'s was counted; if it is the whole "
                f"trip's, {advice}."
            )


def _note_uneven_parts(
    rows: pd.DataFrame, operation: np.ndarray, apart: Apart, account: Account
) -> None:
    """Caution where the parts of one operation's catch do not all have the same effort."""
    uneven = varies(operation, rows["effort"].to_numpy()) & varies(
        operation, grouped(rows, *apart.parts)
    )
    if uneven.any():
        account.caution(
            "The parts of one trip's catch have different efforts, as in row "
            f"{rows['row'][uneven].iloc[0]}. Those efforts were added up."
        )


def _repeats(
    data: Typed,
    table: pd.DataFrame,
    haul: np.ndarray,
    effort: Floats,
    unknown: list[Column],
    by_trip: bool,
) -> Floats:
    """On how many rows of a haul one effort stands, where no column of parts explains that.

    Rows of one haul with the same effort are *twins*. They count once only where the file names
    its trips and twins are the rule. Otherwise each counts in full, and the result is 1.
    """
    account = data.account
    repeats = np.ones(len(table))
    sharing = np.flatnonzero((counts(haul) > 1) & (effort > 0))
    alike = grouped(pd.DataFrame(index=sharing), haul[sharing], effort[sharing])
    is_twin = counts(alike) > 1
    if not is_twin.any():
        return repeats
    twins, twin_sets = table.iloc[sharing[is_twin]], alike[is_twin]
    unused = (column.cells.to_numpy()[twins.index] for column in data.cells.free.values())
    content = grouped(twins, twin_sets, "catch", *unused)
    _note_copies(twins, content, account)

    # Equal efforts mean something only if they are the rule, and effort is not the same everywhere.
    constant = np.ptp(effort[effort > 0]) == 0
    standard = constant and (len(table) > _SHORT_TABLE or effort.max() == 1)
    usual = is_twin.mean() >= _AS_A_RULE
    only_copies = (counts(content) > 1).all()
    if standard or not (usual or by_trip) or only_copies:
        return repeats

    finding = f"{twins['row'].iloc[1]} repeats the effort of an earlier row"
    for column in unknown:
        if splits(column, twins, twin_sets):
            remedies = [
                {"columns": {role: [*account.roles.get(role, ()), column.header]}}
                for role in ("part", "trip")
            ]
            raise account.ask(
                f"row {finding} with another {column.header!r}: is that part of the same catch, or "
                "other fishing?",
                *remedies,
            )
    if by_trip and usual:
        repeats[sharing[is_twin]] = counts(twin_sets)
        account.caution(
            f"Row {finding} of the same trip. Such effort was counted once; if each row has its "
            f"own, set columns to {spelt(account.columns | {'trip': None})}."
        )
    else:
        account.caution(
            f"Row {finding} of the same time. Such efforts were added up; if they are one trip's, "
            "keep it on one row."
        )
    return repeats


def _note_copies(rows: pd.DataFrame, content: np.ndarray, account: Account) -> None:
    """Caution of rows with a catch whose whole `content` is that of an earlier row."""
    copies = pd.Series(content).duplicated().to_numpy() & (rows["catch"] > 0)
    if copies.any():
        account.caution(
            f"Row {check.listed(rows['row'][copies].unique(), most=5)} is a copy of an earlier "
            "row, and was counted again. If it is a mistake, remove it."
        )
