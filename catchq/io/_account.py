"""What each stage decided: the account from which the notes, cautions and remedies are made."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError, doubt
from catchq.io._column import Column

MOST_SHOWN = 6  # remedies in a message
MEANINGS = {  # of giving a column each role, where a question could be answered in several ways
    "catch": "if that is the whole catch",
    "effort": "if that is fishing effort",
    "cpue": "if that is catch per effort, or an index of abundance",
    "group": "if each is a stock of its own",
    "part": "if those are parts of one catch, to be added up",
    "trip": "if that is other fishing, with its own effort",
    "date": "if that is the date",
}
NOT_CHOSEN = "not chosen by where"


class Missing(InputError):
    """No column was recognised for a role that the method needs."""


@dataclass(frozen=True)
class LeftOut:
    """Rows of the source that are not in the table, and the catch that they hold."""

    reason: str
    rows: tuple[int, ...]
    catch: float

    def __str__(self) -> str:
        if self.reason == "empty":
            return f"Left out: {check.counted(len(self.rows), 'empty row')}."
        return f"Left out as {self.reason}: row {check.listed(self.rows, 5)}."


@dataclass(frozen=True)
class Reading:
    """A tidy table, and an account of how it was read."""

    table: pd.DataFrame  #: One column a role, and ``row``: where each row stood in the source.
    notes: tuple[str, ...]  #: The fields below in words, but for the cautions.
    #: What could change a number. Each was also given as a warning.
    cautions: tuple[str, ...] = ()
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  #: The headers of each role.
    #: For each role that has no column, what stands in for it.
    defaults: Mapping[str, str] = field(default_factory=dict)
    merged: tuple[str, ...] = ()  #: How rows were added up.
    #: The catch in the source is that in these rows plus that in the table, before mean weights.
    left_out: tuple[LeftOut, ...] = ()
    #: In one line: the header taken for each role, the rows left out, and the numbers not used.
    summary: str = ""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A reading that an earlier version pickled takes the defaults of the fields it lacks."""
        vars(self).update(vars(Reading(state["table"], state["notes"])) | state)


@dataclass
class Account:
    columns: dict[str, Any]  # as the user gave them
    where: dict[str, Any]
    opening: str = ""
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    unused_numbers: list[str] = field(default_factory=list)  # those of them that hold numbers
    left_out: list[LeftOut] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on the file's form
    merged: list[str] = field(default_factory=list)
    pooled: list[str] = field(default_factory=list)  # the headers that tell those rows apart
    defaults: dict[str, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    last_pass: float = 0  # in the whole file, before `where`
    chosen: dict[str, str] = field(default_factory=dict)  # the header that each `where` key found
    others: list["Account"] = field(default_factory=list)  # of the files joined to this one

    def caution(self, text: str) -> None:
        self.cautions.append(text)

    def undecided(self, columns: list[Column]) -> list[Column]:
        """Those that `where` did not choose by."""
        return [column for column in columns if column.header not in self.chosen.values()]

    def ask(
        self, problem: str, *remedies: Mapping[str, Any], kind: type[InputError] = InputError
    ) -> InputError:
        """A question. Each remedy is completed with what the user has already given."""
        given = {"columns": self.columns, "where": self.where}
        whole = [
            {name: given[name] | value if name in given else value for name, value in each.items()}
            for each in remedies
        ]
        ways = [
            " and ".join(f"{name} to {spelt(value)}" for name, value in each.items())
            + _meaning(new)
            for each, new in zip(whole[:MOST_SHOWN], remedies, strict=False)
        ]
        ways += ["likewise for another"] if whole[MOST_SHOWN:] else []
        advice = f"{' S' if problem[-1] == '?' else '; s'}et {', or '.join(ways)}" if ways else ""
        return kind(problem + advice, remedies=whole)

    def _roles(self) -> str:
        return "; ".join(f"{role} is {quoted(own)}" for role, own in self.roles.items())

    def summary(self) -> str:
        parts = [f"{self.opening.removesuffix('.')}: {self._roles()}."]
        if "year" in self.defaults:
            parts.append(self.defaults["year"])
        for rows in (rows for rows in self.left_out if rows.reason != "empty"):
            chosen = f"Left out: {check.counted(len(rows.rows), 'row')} not of {spelt(self.where)}."
            parts.append(chosen if rows.reason == NOT_CHOSEN else str(rows))
        if self.pooled:
            parts.append(f"Rows added up across {quoted(self.pooled, 5)}.")
        if self.unused_numbers:
            parts.append(f"Numbers not used: {quoted(self.unused_numbers, 8)}.")
        return " ".join(parts)

    def notes(self) -> list[str]:
        return [
            self.opening,
            f"Roles: {self._roles()}.",
            *([f"Not used: {quoted(self.unused)}."] if self.unused else []),
            *map(str, sorted(self.left_out, key=lambda rows: rows.reason == "empty")),
            *self.remarks,
            *self.merged,
            *(said for role, said in self.defaults.items() if role not in ("group", "pass")),
        ]

    def reading(self, table: pd.DataFrame) -> Reading:
        accounts = (self, *self.others)
        lost = [key for key in self.where if not any(key in own.chosen for own in accounts)]
        if lost and self.others:
            raise InputError(f"where names {lost[0]!r}, which is a column of none of the files")
        return Reading(
            table.reset_index(drop=True),
            tuple(note for account in accounts for note in account.notes()),
            doubt(dict.fromkeys(text for account in accounts for text in account.cautions)),
            {role: own for account in accounts[::-1] for role, own in account.roles.items()},
            self.defaults,
            tuple(self.merged),
            tuple(self.left_out),
            " ".join(account.summary() for account in accounts),
        )


def _meaning(remedy: Mapping[str, Any]) -> str:
    roles = remedy.get("columns", {})
    if len(roles) != 1:
        return ""
    ((role, headers),) = roles.items()
    if headers is None:
        return " if there is none"
    if role == "catch" and isinstance(headers, list):
        return " to add those up"
    return f" {MEANINGS[role]}" if role in MEANINGS else ""


def spelt(value: Any) -> str:
    """As YAML, with quotes only where they are needed."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{spelt(k)}: {spelt(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spelt, value))}]"
    if isinstance(value, str) and re.fullmatch(r"[^\W\d][\w.]*( [\w.()]+)*|[1-9]\d{0,8}", value):
        reserved = value.casefold() in ("no", "yes", "on", "off", "null", "true", "false")
        return json.dumps(value) if reserved else value
    return json.dumps(value, ensure_ascii=False, default=str)


def quoted(headers: Sequence[str], most: int = 20) -> str:
    return check.listed((repr(header[:40]) for header in headers if header), most) or "blank"
