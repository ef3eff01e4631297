"""What each stage decided: the account from which the notes, cautions and remedies are made."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError, doubt
from catchq.io import _words
from catchq.io._cells import Cells
from catchq.io._column import Column

_MOST_SPELT = 4  # remedies that differ only in a header; of the others, just that is named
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
# The fates of a column that has no role, each with the words that list such columns in a summary.
ADDED, NAMES, CHOSEN, UNUSED = "added together", "names of groups", "chosen by where", "not used"
WHOLE = "catch of all ages"
_LISTED_AS = {
    ADDED: "Rows added up across",
    NAMES: "Groups named by",
    WHOLE: "Ages are percentages of",
    CHOSEN: "Rows chosen by",
    UNUSED: "Not used:",
}
_LABELLED = ("species", "gear", "place", "port", "part")  # kinds of column that part or pool rows
_MOST_LISTED = 40  # headers of one fate, in a summary

_LONGEST_HEADER = 40  # characters, in a message
# These would end a Python string, or be taken up by bash, cmd or PowerShell inside double quotes.
_UNSAFE = re.compile(r"""['"\\$`!%\x00-\x1f\x7f-\xa0]""")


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
    """A tidy table, and an account of how it was read.

    Attributes
    ----------
    table
        One column a role, as the reader's own help lists them, and ``row``: where each row stood
        in the source.
    notes
        The fields below in words, but for the cautions.
    cautions
        What could change a number. Each was also given as a warning.
    roles
        The headers of each role.
    defaults
        For each role that has no column, what stands in for it.
    merged
        How rows were added up.
    left_out
        Rows that are not in the table, with the reason and their catch. That and the table's catch
        add up to the source's, before mean weights.
    summary
        In one line: what became of each column, each default, and the rows left out.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    defaults: Mapping[str, str] = field(default_factory=dict)
    merged: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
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
    cells: Cells | None = None  # as far as they have been read
    used: dict[str, str] = field(default_factory=dict)  # the fate of a header that has no role
    of_passes: bool = False  # then a list of catches is a series each, and not their sum
    left_out: list[LeftOut] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on the file's form
    merged: list[str] = field(default_factory=list)
    defaults: dict[str, str] = field(default_factory=dict)
    stated: list[str] = field(default_factory=list)  # other decisions that the summary must give
    guessed: set[str] = field(default_factory=set)  # roles that a header of last resort filled
    cautions: list[str] = field(default_factory=list)
    last_pass: float = 0  # in the whole file, before `where`
    chosen: dict[str, str] = field(default_factory=dict)  # the header that each `where` key found
    picked: dict[str, Any] = field(default_factory=dict)  # and its labels, as the file spells them
    others: list[Account] = field(default_factory=list)  # of the files joined to this one

    def caution(self, text: str) -> None:
        self.cautions.append(text)

    def pass_over(self, column: Column, role: str) -> None:
        """State that a column whose header suggests a role was not given it."""
        self.stated.append(f"{column.header!r} does not serve as the {role}.")

    def speaks_of(self, role: str) -> bool:
        """Does any header hold a name of the role, as "catch_wk23" holds one of the week?"""
        headers = self.cells.headers if self.cells else []
        return any(_words.mentions(header, role) for header in headers)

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
        alike: dict[Any, list[int]] = {}  # the remedies that differ only in one role's header
        for i, remedy in enumerate(remedies):
            role, header = _one_role(remedy)
            alike.setdefault(role if isinstance(header, str) else i, []).append(i)
        ways = []
        for own in alike.values():
            choices = [
                " and ".join(f"{name} to {spelt(value)}" for name, value in completed[i].items())
                for i in own[:_MOST_SPELT]
            ]
            way = " or ".join([choices[0], *(c.removeprefix("columns to ") for c in choices[1:])])
            others = [_one_role(remedies[i])[1] for i in own[_MOST_SPELT:]]
            if others:
                way += f" (or likewise {quoted(others, _MOST_LISTED)})"
            ways.append(way + self._meaning(*_one_role(remedies[own[0]])))
        message = problem
        if ways:
            lead = " Set" if problem.endswith("?") else "; set"
            message += f"{lead} {', or '.join(ways)}"
        return kind(message, remedies=completed)

    def _meaning(self, role: str, headers: Any) -> str:
        """The words that say when a remedy is the right one, if it sets one `role`."""
        if role and headers is None:
            return " if there is none"
        if role == "catch" and isinstance(headers, list):
            is_sum = isinstance(headers[0], list) or not self.of_passes
            alike = " if they are equally catchable" if self.of_passes else ""
            return f" to add those up{alike}" if is_sum else f" {MEANINGS['group']}"
        return f" {MEANINGS[role]}" if role in MEANINGS else ""

    def _completed(self, remedy: Mapping[str, Any]) -> dict[str, Any]:
        """The remedy, with its `columns` and `where` laid over the user's own."""
        given = {"columns": self.columns, "where": self.where}
        whole = dict(remedy)
        for name in given.keys() & remedy.keys():
            whole[name] = given[name] | remedy[name]
        return whole

    def _roles(self) -> str:
        return "; ".join(f"{role} is {quoted(own)}" for role, own in self.roles.items())

    def fates(self) -> list[tuple[str, Column, str]]:
        """Each column with its name, and what it was taken for: its roles, or else its fate.

        One with neither a header nor values is no column.
        """
        if self.cells is None:
            return []
        cells, found = self.cells, []
        for place, column in enumerate(cells.columns):
            roles = [role for role, places in cells.places.items() if place in places]
            if (
                cells.across
                and len(cells.labels) == len(cells.places.get("catch", ()))
                and "catch" in roles
            ):
                roles = [
                    f"catch, of {cells.across} {cells.labels[cells.places['catch'].index(place)]}"
                ]
            fate = CHOSEN if column.header in self.chosen.values() else UNUSED
            if column.header or not column.head().blank.all():
                name = column.header or f"column {place + 1}"
                found.append((name, column, ", ".join(roles) or self.used.get(column.header, fate)))
        return found

    def _without_roles(self) -> list[str]:
        """A sentence for each fate, which lists its columns."""
        fates = self.fates()
        listed = {
            lead: [name for name, _, own in fates if own == fate]
            for fate, lead in _LISTED_AS.items()
        }
        return [f"{lead} {quoted(names, _MOST_LISTED)}." for lead, names in listed.items() if names]

    def respellings(self) -> list[str]:
        """A sentence for each column of labels in which two spellings were taken as one."""
        labels = [*self.cells.keys, *self.cells.spare(*_LABELLED)] if self.cells else []
        pairs = {c.header: [f"{a!r} as {b!r}" for a, b in c.respelt.items()] for c in labels}
        return [
            f"In {header!r}, read {check.listed(own, 3)}." for header, own in pairs.items() if own
        ]

    def summary(self) -> str:
        """The one line of `Reading.summary`."""
        parts = [f"{self.opening.removesuffix('.')}: {self._roles()}.", *self.defaults.values()]
        for left in self.left_out:
            if left.reason == NOT_CHOSEN:
                parts.append(
                    f"Left out: {check.counted(len(left.rows), 'row')} not of {self.picked}."
                )
            elif left.reason != "empty":
                parts.append(str(left))
        if self.picked and all(left.reason != NOT_CHOSEN for left in self.left_out):
            parts.append(f"All rows are of {self.picked}.")
        return " ".join(parts + self.stated + self.respellings() + self._without_roles())

    def rows_and_form(self) -> list[str]:
        """The notes on rows that were left out or added up, and on the file's form."""
        left_out = sorted(self.left_out, key=lambda left: left.reason == "empty")
        picked = [f"The rows read are of {self.picked}."] if self.picked else []
        return [
            *picked,
            *map(str, left_out),
            *self.stated,
            *self.remarks,
            *self.respellings(),
            *self.merged,
        ]

    def notes(self) -> list[str]:
        """The sentences of `Reading.notes`."""
        defaults = [said for role, said in self.defaults.items() if role not in ("group", "pass")]
        columns = [f"Roles: {self._roles()}.", *self._without_roles()]
        return [self.opening, *columns, *self.rows_and_form(), *defaults]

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


def _one_role(remedy: Mapping[str, Any]) -> tuple[str, Any]:
    """The role that a remedy sets, with its headers. It is "" unless there is just one."""
    roles = remedy.get("columns", {})
    return next(iter(roles.items())) if len(roles) == 1 else ("", None)


def spelt(value: Any) -> str:
    """A setting as Python, in a form that a command line takes too, inside double quotes.

    So text stands in single quotes, and a sign that a shell would take up is written as its code.
    """
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{spelt(k)}: {spelt(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spelt, value))}]"
    if isinstance(value, Real | None):
        return str(value)
    return "'" + _UNSAFE.sub(lambda sign: f"\\x{ord(sign[0]):02x}", str(value)) + "'"


def quoted(headers: Sequence[str], most: int = 20) -> str:
    """Headers in quotes for a message, or the word "blank" if all are empty."""
    names = [repr(header[:_LONGEST_HEADER]) for header in headers if header]
    return check.listed(names, most) or "blank"
