"""Checks of catch and effort in a tidy table, whatever its step of time."""

import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError

BETWEEN_LABELS = " / "  # in the name of a group that several columns make, as in "A / trout"
_ROUNDING = 1e-9  # two efforts that differ by less than this share are the same


def numbers_caught(table: pd.DataFrame) -> pd.Series:
    """The catch, checked, and divided by the mean weight if there is one."""
    check.column(table, "catch")
    if "mean_weight" not in table:
        return table["catch"].astype(float)
    landed = table["catch"] > 0
    check.column(table[landed], "mean_weight", positive=True)
    return table["catch"] / table["mean_weight"].where(landed, 1.0)


def agreed_effort(table: pd.DataFrame, keys: list[str]) -> pd.Series:
    """The effort of each row's interval. It repeats across ages, or is given for one of them."""
    check.column(table.fillna({"effort": 0.0}), "effort")
    given = table["effort"].where(table["effort"] > 0)
    effort = given.groupby([table[key] for key in keys]).transform("max").fillna(0.0)
    odd = given < effort * (1 - _ROUNDING)
    if odd.any():
        row = table[odd].iloc[0]
        raise InputError(
            f"{check.where(row)}: effort is {row['effort']:g} here but {effort[odd].iloc[0]:g} for "
            "another age; give the fleet's whole effort, the same for every age"
        )
    return effort


def refuse_idle(table: pd.DataFrame, effort: pd.Series) -> None:
    """Refuse a row that has a catch, where its `effort` is zero or blank."""
    idle = (table["catch"] > 0) & ~(effort > 0)
    if idle.any():
        raise InputError(
            f"{check.where(table[idle].iloc[0])}: there is a catch but no effort; enter the effort"
        )


def refuse_duplicates(table: pd.DataFrame, keys: list[str], unit: str) -> None:
    """Refuse two rows that agree in all the `keys` that the table has.

    `unit` is the message's word for what a row stands for, such as "week".
    """
    keys = [key for key in keys if key in table]
    again = table.duplicated(keys)
    if again.any():
        row = table[again].iloc[0]
        first = table[(table[keys] == row[keys]).all(axis=1)].iloc[0]
        raise InputError(
            f"{check.where(row)} is a duplicate {unit}: it repeats row "
            f"{check.label(first.get('row', first.name))}; add the two up, or remove one"
        )


def refuse_blanks(table: pd.DataFrame, keys: list[str]) -> None:
    """Refuse a table that lacks one of these columns, or has a blank in one."""
    check.has_columns(table, *keys)
    for key in keys:
        blank = table[key].isna()
        if blank.any():
            raise InputError(f"row {table['row'][blank].iloc[0]}: {key} is missing; fill it in")
