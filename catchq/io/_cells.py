"""A table's cells with the roles of its columns, as they pass from one stage to the next.

A column's *place* is its number, from 0. Its *role* is what the method uses it as: catch, week and
so on. A column with no role still has a *kind*, which is what it seems to hold (`Column.kind`).

The functions below group rows by arrays of integer codes. For rows in weeks 7, 7 and 9::

    groups = grouped(table, "week")    # one code for the first two rows, and another for the third
    counts(groups)                     # 2, 2, 1
    counts(groups, catch)              # each row's weekly catch
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from catchq.io import _words
from catchq.io._column import Column
from catchq.io._need import KEYS, LABELS

# Limits on the codes in `grouped`. The first two keep a combination of keys within 64 bits.
_LARGEST_KEY = 2**31
_LARGEST_SPAN = 2**62
_CODES_PER_ROW = 4  # an array with an element for each code may be this many times the rows


@dataclass
class Cells:
    """The body of a table as it was written, and which of its columns play which roles."""

    headers: list[str]  # all different, but for blank ones
    body: pd.DataFrame  # columns numbered from 0; the index is the row number that a user sees
    places: dict[str, list[int]] = field(default_factory=dict)  # the columns of each role
    # In a wide table: the role whose values stand as headers, and those values.
    across: str | None = None
    labels: list[str] = field(default_factory=list)
    whole: int | None = None  # the column of which the catches are percentages
    # For each row whose effort lies in a merged cell, the first row of that cell.
    spans: dict[int, int] = field(default_factory=dict)

    @cached_property
    def columns(self) -> list[Column]:
        return [Column(header, self.body[i]) for i, header in enumerate(self.headers)]

    def of(self, *roles: str) -> list[Column]:
        """The columns that play these roles, in the order given. A role may have none, or many."""
        return [self.columns[i] for role in roles for i in self.places.get(role, ())]

    @property
    def keys(self) -> list[Column]:
        """The columns that say which row is which: the labels and times."""
        return self.of(*KEYS)

    @property
    def amounts(self) -> list[Column]:
        """The columns that have a role and are not keys, such as catch and effort."""
        return self.of(*(role for role in self.places if role not in KEYS))

    @property
    def numeric(self) -> list[Column]:
        """The columns whose roles call for numbers: all but labels and dates."""
        return self.of(*(role for role in self.places if role not in (*LABELS, "date")))

    @property
    def free(self) -> dict[int, Column]:
        """The columns without a role, by their places."""
        taken = {i for own in self.places.values() for i in own}
        return {i: column for i, column in enumerate(self.columns) if i not in taken}

    def spare(self, *kinds: str) -> list[Column]:
        """The columns with a header and no role whose `Column.kind` is one of these.

        They are not read into the table, but may show that its rows differ: ``spare("gear")``
        finds a column headed "Fleet". They come in the file's order.
        """
        return [column for column in self.free.values() if column.header and column.kind in kinds]

    def suited(self, role: str, but: Collection[int] = (), last_resort: bool = False) -> list[int]:
        """The places of the free columns whose headers suit a role best, leaving out `but`.

        For a group or a trip, which several columns may name together, it is all that suit.
        """
        matches = {
            i: _words.match(self.headers[i], role, last_resort) for i in self.free if i not in but
        }
        ranks = {i: rank for i, rank in matches.items() if rank is not None}
        if role in ("group", "trip"):
            return list(ranks)
        best = min(ranks.values(), default=None)
        return [i for i, rank in ranks.items() if rank == best]

    def roles(self) -> dict[str, tuple[str, ...]]:
        """The headers of each role, for the account."""
        return {
            role: tuple(column.header or "row names" for column in self.of(role))
            for role in self.places
        }

    def take(self, keep: np.ndarray) -> "Cells":
        """The same columns and roles, with only the rows that the mask `keep` marks."""
        return self if keep.all() else replace(self, body=self.body[keep])


def among(table: Collection[str], roles: Iterable[str]) -> list[str]:
    """Those of the roles that a table has."""
    return [role for role in roles if role in table]


def grouped(table: pd.DataFrame, *keys: str | Column | np.ndarray) -> np.ndarray:
    """An integer code for each row, the same for the rows that agree in all the keys.

    A key is the name of one of the table's columns; an array with a value for each row, such as
    an earlier result; or a `Column`, in which case the table's index must be each row's position
    in the cells. Blanks agree with each other, and with no keys all rows are one group.

    The codes are not negative, and are small enough to index an array, as `counts` does. They need
    not start at 0, be consecutive or follow the order of the rows.
    """
    size = len(table)
    most_codes = _CODES_PER_ROW * size
    # The keys are combined as the digits of one number, each in a base of its own `width`.
    combined = np.zeros(size, np.int64)
    span = 1  # how many values that number can take
    for key in keys:
        codes = _key_codes(table, key)
        width = int(codes.max(initial=0)) + 1
        if len(keys) == 1 and width <= most_codes:
            return codes
        if span * width > _LARGEST_SPAN:
            combined, span = pd.factorize(combined)[0], size
        combined *= width
        combined += codes
        span *= width

    # Number the combinations that occur.
    if span > most_codes:
        return pd.factorize(combined)[0]
    used = np.zeros(span, np.int32)  # at this size, a table is quicker than hashing
    used[combined] = 1
    return used.cumsum(dtype=np.int32)[combined]


def _key_codes(table: pd.DataFrame, key: str | Column | np.ndarray) -> np.ndarray:
    """One key of `grouped` as integers from 0 up. Values that are so already are kept."""
    if isinstance(key, Column):
        values = key.codes[table.index]
    elif isinstance(key, str):
        values = np.asarray(table[key])
    else:
        values = np.asarray(key)
    are_integers = values.dtype.kind == "i"
    if are_integers and (len(table) == 0 or 0 <= values.min() <= values.max() < _LARGEST_KEY):
        return values
    return pd.factorize(values)[0] + 1  # pandas gives a blank the code -1


def counts(groups: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """For each row, the number of rows in its group, or else its group's sum of `weights`.

    `groups` are codes from `grouped`. The result has a value for each row, and not for each group:
    groups 4, 4, 1 give 2, 2, 1.
    """
    return np.bincount(groups, weights)[groups]


def varies(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, whether the `values` in its group are not all the same."""
    sample = np.empty(groups.max(initial=0) + 1, values.dtype)
    sample[groups] = values  # one value of each group, whichever is written last
    differs = values != sample[groups]
    return counts(groups, differs) > 0


def splits(column: Column, table: pd.DataFrame, groups: np.ndarray) -> bool:
    """Does the column tell apart any rows of the table that are in one group?"""
    return bool(varies(groups, column.codes[table.index]).any())
