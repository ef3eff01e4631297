"""What a method needs of a table, and what the user may say about it."""

import difflib
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypedDict

import pandas as pd

from catchq.errors import InputError
from catchq.io import _words
from catchq.io._layouts import Layout

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Columns: TypeAlias = Mapping[str, Any] | None

LABELS = ("season", "age", "group", "tow", "trip", "part")
TIMES = ("year", "period", "week", "date", "day", "survey", "pass")
KEYS = (*LABELS, *TIMES, "point", "hit")  # the roles that say which row is which


class UnusedRole(InputError):
    """`columns` names a role that this method does not have."""


class Options(TypedDict, total=False):
    """The arguments that all readers share, which `catchq.io` describes."""

    where: Mapping[str, Any] | None
    sheet: str | int | None
    encoding: str | None
    decimal: str | None
    day_first: bool | None


@dataclass(frozen=True)
class Need:
    """The roles that a method looks for in a table, and the layouts that it accepts."""

    required: Sequence[str]  # the first is the value that a wide table spreads across columns
    optional: Sequence[str] = ()
    wide: Sequence[str] = ()  # the roles whose values may stand as headers
    # A role that is not looked for if any of some others is there.
    unless: Mapping[str, Collection[str]] = field(default_factory=dict)
    lenient: Collection[str] = ()  # roles that the method can do without, if they are unreadable
    dispensable: Collection[str] = ()  # a guess at one of these is given up if it does not serve
    several: Collection[str] = ("group", "trip", "part")  # these take every column that suits
    keep_empty: bool = False  # an empty row may be a record, if nothing numbers the rows
    shared: bool = False  # `columns` and `where` were written for another file too
    layout: Layout | None = None  # to show if the table cannot be read

    @property
    def roles(self) -> list[str]:
        return [*self.required, *self.optional]

    def checked(self, columns: Columns) -> dict[str, Any]:
        """The user's `columns` as a dict, if its roles are known and none has too many headers."""
        given = as_mapping(columns, "columns", "{catch: Catch.kg}")
        allowed = _words.ROLES if self.shared else self.roles
        may_be_lists = [*self.several, "catch"]
        if "pass" in self.wide:  # each pass may have a column of catch, and one of effort
            may_be_lists += ["pass", "effort"]
        for role, header in given.items():
            if role not in allowed:
                close = difflib.get_close_matches(str(role), self.roles, n=1)
                known = ", ".join(self.roles)
                hint = f"did you mean {close[0]}?" if close else f"the roles are {known}"
                raise UnusedRole(f"columns names the role {role!r}, which is not used here; {hint}")
            if role in self.roles and len(as_list(header)) > 1 and role not in may_be_lists:
                raise InputError(f"columns must give one header for {role}, not {header!r}")
        return given


def as_list(given: Any) -> list[Any]:
    """A setting that may be one value, several or None, as a list."""
    if isinstance(given, list | tuple | set | range):
        return list(given)
    return [] if given is None else [given]


def as_mapping(given: Any, name: str, example: str) -> dict[str, Any]:
    """A setting that must be a mapping or None, as a dict. The error shows the `example`."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{name} must be a mapping, as in {example}, not {given!r}")
    return dict(given or {})
