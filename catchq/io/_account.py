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

_LONGEST_HEADER = 40  # characters, in a message
# Text that is written with no quotes: words of which the first opens with a letter, or a count.
_PLAIN_TEXT = r"[^\W\d][\w.]*( [\w.()]+)*|[1-9]\d{0,8}"
_YAML_WORDS = ("no", "yes", "on", "off", "null", "true", "false")  # unquoted, these are not text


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
        defaults = vars(Reading(state["table"], state["notes"]))
        vars(self).update(defaults | state)


@dataclass
class Account:
    """The record of one file's reading, into which every stage writes.

    `reading` turns it into a `Reading`, whose fields of the same names mean the same.
    """

    columns: dict[str, Any]  # as the user gave them
    where: dict[str, Any]
    opening: str = ""  # the first note, such as "Read 120 rows of catch.csv."
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)  # the headers that have no role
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
        """Those of the columns by which the user's `where` did not choose rows."""
        return [column for column in columns if column.header not in self.chosen.values()]

    def ask(
        self, problem: str, *remedies: Mapping[str, Any], kind: type[InputError] = InputError
    ) -> InputError:
        """An error to raise, which states a problem and lists the settings that would settle it.

        A remedy is a set of the reader's arguments, such as ``{"columns": {"catch": "kg"}}``. Each
        is completed with what the user has already given, so that it can be used as it stands.
        """
        completed = [self._completed(remedy) for remedy in remedies]
        ways = []
        for remedy, whole in zip(remedies[:MOST_SHOWN], completed, strict=False):
            settings = " and ".join(f"{name} to {spelt(value)}" for name, value in whole.items())
            ways.append(settings + _meaning(remedy))
        if len(remedies) > MOST_SHOWN:
            ways.append("likewise for another")
        message = problem
        if ways:
            lead = " Set" if problem.endswith("?") else "; set"
            message += f"{lead} {', or '.join(ways)}"
        return kind(message, remedies=completed)

    def _completed(self, remedy: Mapping[str, Any]) -> dict[str, Any]:
        """The remedy, with its `columns` and `where` laid over the user's own."""
        given = {"columns": self.columns, "where": self.where}
        whole = dict(remedy)
        for name in given.keys() & remedy.keys():
            whole[name] = given[name] | remedy[name]
        return whole

    def _roles(self) -> str:
        return "; ".join(f"{role} is {quoted(own)}" for role, own in self.roles.items())

    def summary(self) -> str:
        """The one line of `Reading.summary`."""
        parts = [f"{self.opening.removesuffix('.')}: {self._roles()}."]
        if "year" in self.defaults:
            parts.append(self.defaults["year"])
        for left in self.left_out:
            if left.reason == NOT_CHOSEN:
                rows = check.counted(len(left.rows), "row")
                parts.append(f"Left out: {rows} not of {spelt(self.where)}.")
            elif left.reason != "empty":
                parts.append(str(left))
        if self.pooled:
            parts.append(f"Rows added up across {quoted(self.pooled, most=5)}.")
        if self.unused_numbers:
            parts.append(f"Numbers not used: {quoted(self.unused_numbers, most=8)}.")
        return " ".join(parts)

    def notes(self) -> list[str]:
        """The sentences of `Reading.notes`."""
        notes = [self.opening, f"Roles: {self._roles()}."]
        if self.unused:
            notes.append(f"Not used: {quoted(self.unused)}.")
        notes += [str(left) for left in self.left_out if left.reason != "empty"]
        notes += [str(left) for left in self.left_out if left.reason == "empty"]
        notes += self.remarks + self.merged
        notes += [said for role, said in self.defaults.items() if role not in ("group", "pass")]
        return notes

    def reading(self, table: pd.DataFrame) -> Reading:
        """The finished table with this account and those of its other files.

        This is when the cautions are given as warnings, each once.
        """
        accounts = (self, *self.others)
        lost = [key for key in self.where if not any(key in own.chosen for own in accounts)]
        if lost and self.others:
            raise InputError(f"where names {lost[0]!r}, which is a column of none of the files")
        roles: dict[str, tuple[str, ...]] = {}
        for account in reversed(accounts):  # so that the first file's headers prevail
            roles |= account.roles
        cautions = dict.fromkeys(text for account in accounts for text in account.cautions)
        return Reading(
            table=table.reset_index(drop=True),
            notes=tuple(note for account in accounts for note in account.notes()),
            cautions=doubt(cautions),
            roles=roles,
            defaults=self.defaults,
            merged=tuple(self.merged),
            left_out=tuple(self.left_out),
            summary=" ".join(account.summary() for account in accounts),
        )


def _meaning(remedy: Mapping[str, Any]) -> str:
    """The words that say when a remedy is the right one, if it sets one role. Otherwise ""."""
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
    """A setting as a user would type it: as YAML, with quotes only where they are needed."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{spelt(k)}: {spelt(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spelt, value))}]"
    if isinstance(value, str) and re.fullmatch(_PLAIN_TEXT, value):
        return json.dumps(value) if value.casefold() in _YAML_WORDS else value
    return json.dumps(value, ensure_ascii=False, default=str)


def quoted(headers: Sequence[str], most: int = 20) -> str:
    """Headers in quotes for a message, or the word "blank" if all are empty."""
    names = [repr(header[:_LONGEST_HEADER]) for header in headers if header]
    return check.listed(names, most) or "blank"
