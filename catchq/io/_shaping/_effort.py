"""Count each spell of effort once, on however many rows it stands."""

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


class Apart(NamedTuple):
    """The columns that tell apart rows which are to be added up."""

    parts: list[Column | str]  # of one catch, which share its effort: grades, sexes, species
    spells: list[Column]  # of fishing, each with its own effort: areas, hauls, gears
    unknown: list[Column]


def shares(
    data: Typed, table: pd.DataFrame, trip: np.ndarray, apart: Apart, logbook: bool
) -> Floats:
    """Each row's share of the effort, so that a sum over rows is right."""
    account, effort = data.account, table["effort"].fillna(0.0).to_numpy()
    by_trip = any(map(_words.is_trip, account.roles.get("trip", ())))
    ages = among(table, ["age"])
    spell = grouped(table, trip, *apart.spells)
    if by_trip and table["effort"].nunique() > 1:
        _note_whole_trips(table, effort, apart, account)
    hauls = [column for column in apart.spells if column.kind not in ("place", "port", "unknown")]
    vague = apart.unknown + [column for column in apart.spells if column.kind == "unknown"]
    haul = grouped(table, trip, *ages, *apart.parts, *hauls)
    own = effort / _repeats(data, table, haul, effort, vague, by_trip)
    if apart.parts:
        own = own * _share_of_parts(table, grouped(table, spell, *ages, effort), apart)
        if (own < effort).any():
            said = account.merged if "trip" in table or not logbook else account.cautions
            said.append("Effort that stands on several parts of one catch was counted once.")
        if "trip" in table:
            _note_uneven_parts(table[effort > 0], spell[effort > 0], apart, account)
    if ages:
        whole = _agreed_by_ages(table, spell, own)
        own = whole / counts(spell)
    else:
        whole = counts(spell, own) if apart.parts or by_trip else effort
    if logbook:
        catch_table.refuse_idle(table, pd.Series(whole, table.index))
    # Elsewhere, a catch with no effort leaves that of its whole step unknown.
    lacking = (whole == 0) & (table["effort"].isna() & (table["catch"] != 0)).to_numpy()
    return np.where(lacking, np.nan, own)


def _share_of_parts(table: pd.DataFrame, alike: np.ndarray, apart: Apart) -> Floats:
    """The same effort on two grades is one spell's. Twice on one grade, it is two spells'."""
    spells = np.zeros(alike.max() + 1)
    np.maximum.at(spells, alike, counts(grouped(table, alike, *apart.parts)))
    return spells[alike] / counts(alike)


def _agreed_by_ages(table: pd.DataFrame, spell: np.ndarray, own: Floats) -> Floats:
    by_age = table.assign(effort=counts(grouped(table, spell, "age"), own), spell=spell)
    try:
        return catch_table.agreed_effort(by_age, ["spell"]).to_numpy()
    except InputError as error:
        raise InputError(f"{error}, or name a trip column that tells a day's trips apart") from None


def _note_whole_trips(table: pd.DataFrame, effort: Floats, apart: Apart, account: Account) -> None:
    """An effort that never differs between a trip's dates or hauls may be the whole trip's."""
    trip = table["trip"].to_numpy()
    ways: list[tuple[str | Column, str, str]] = []
    if "date" in table:
        ways.append(("date", "date", "give its rows one date"))
    for haul in (column for column in apart.spells if column.kind == "spell"):
        ways.append((haul, "haul", f"set columns to {spelt({'part': haul.header})}"))
    uneven = varies(trip, effort)
    for key, name, advice in ways:
        long = varies(trip, grouped(table, key))
        if long.any() and not uneven[long].any():
            account.caution(
                f"A trip has the same effort on several {name}s, as in row "
                f"{table['row'][long].iloc[0]}. Each {name}'s was counted; if it is the whole "
                f"trip's, {advice}."
            )


def _note_uneven_parts(
    rows: pd.DataFrame, spell: np.ndarray, apart: Apart, account: Account
) -> None:
    uneven = varies(spell, rows["effort"].to_numpy()) & varies(spell, grouped(rows, *apart.parts))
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
    """On how many rows of a haul one effort stands, where no column of parts explains that."""
    account, times = data.account, np.ones(len(table))
    several = np.flatnonzero((counts(haul) > 1) & (effort > 0))
    alike = grouped(pd.DataFrame(index=several), haul[several], effort[several])
    if not (twins := counts(alike) > 1).any():
        return times
    rows, alike = table.iloc[several[twins]], alike[twins]
    others = (column.cells.to_numpy()[rows.index] for column in data.cells.free.values())
    content = grouped(rows, alike, "catch", *others)
    if (copies := pd.Series(content).duplicated().to_numpy() & (rows["catch"] > 0)).any():
        account.caution(
            f"Row {check.listed(rows['row'][copies].unique(), 5)} is a copy of an earlier row, and "
            "was counted again. If it is a mistake, remove it."
        )
    # Equal efforts mean something only if they are the rule, and effort is not the same everywhere.
    steady = np.ptp(effort[effort > 0]) == 0 and (len(table) > 10 or effort.max() == 1)
    usual = twins.mean() >= 0.9
    if steady or not (usual or by_trip) or (counts(content) > 1).all():
        return times
    repeats = f"{rows['row'].iloc[1]} repeats the effort of an earlier row"
    if header := next((c.header for c in unknown if splits(c, rows, alike)), None):
        raise account.ask(
            f"row {repeats} with another {header!r}: is that part of the same catch, or other "
            "fishing?",
            *({"columns": {r: [*account.roles.get(r, ()), header]}} for r in ("part", "trip")),
        )
    if by_trip and usual:
        times[several[twins]] = counts(alike)
        said = "trip. Such effort was counted once; if each row has its own, set trip to null."
    else:
        said = "time. Such efforts were added up; if they are one trip's, keep it on one row."
    account.caution(f"Row {repeats} of the same {said}")
    return times
