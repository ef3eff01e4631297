"""The rows that `where` picks, and the labels by which it picks them.

A value picks the label that is spelt as it is, but for case and the width of spaces. Only if there
is none does it pick the labels that are the same number, or the same words run together.

Sets of rows are masks, with one element for each row of the body.
"""

import re
from numbers import Real
from typing import Any

import numpy as np

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account, quoted, spelt
from catchq.io._cells import Cells, counts, grouped
from catchq.io._column import LETTER, Column, Mistyped, plain, run_together
from catchq.io._need import TIMES, Need, as_list
from catchq.io._stages import _name

_VALUES_OFFERED = 4  # as remedies, when `where` asks for a value that is not there
_DECIMAL = re.compile(r"-?\d+\.\d+")
_SWITCHES = {True: ("yes", "on"), False: ("no", "off")}  # as YAML reads them without quotes


def wanted(
    cells: Cells, rows: np.ndarray, need: Need, account: Account
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that `where` picks, and those that it picks by a name such as "Total"."""
    # The choice of species is kept apart from the others, since it can lose effort.
    of_others, of_species = np.ones((2, len(rows)), bool)
    by_name = np.zeros(len(rows), bool)
    for key, given in account.where.items():
        found = _name.find(cells.headers, key) or cells.places.get(key, [])
        if len(found) != 1:
            if need.shared:  # it may be a column of the other file
                continue
            known = quoted(cells.headers)
            raise Mistyped(f"where names {key!r}, which is not a column among {known}")
        column = cells.columns[found[0]]
        codes = _codes(column, key, as_list(given) or [""], rows, account)  # None asks for blanks
        picked = np.isin(column.codes, codes)
        _note_blanks(column, key, rows & ~picked, account)
        if column.kind == "species" and "pass" not in need.roles:
            of_species &= picked
        else:
            of_others &= picked
        labels = [_spelling(column.values[code]) or None for code in codes]
        if len(labels) == 1 and _words.allows_total(labels[0] or ""):
            by_name |= picked
        account.chosen[key] = column.header
        account.picked[key] = labels if len(labels) > 1 else labels[0]
    if not of_species.all() and cells.of("effort") and cells.keys:
        _note_lost_effort(cells, rows & of_others, of_species, account)
    return of_others & of_species, by_name


def _codes(
    column: Column, key: str, asked: list[Any], rows: np.ndarray, account: Account
) -> list[int]:
    """The codes of the labels that the values `asked` for pick. Each must pick one of `rows`."""
    blank = len(column.values) - 1
    there = {int(code): column.values[code] for code in [*np.unique(column.codes[rows]), blank]}
    by_loose_form: dict[str, list[int]] = {}
    for code, label in there.items():
        by_loose_form.setdefault(_loose(label), []).append(code)

    codes = []
    for value in asked:
        alike = by_loose_form.get(_loose(value), [])
        exact = [code for code in alike if _typed(there[code]) == _typed(value)]
        if isinstance(value, str) and _DECIMAL.fullmatch(_typed(value)):
            # Between two texts, zeros at the end do count: area 27.10 is not area 27.1.
            alike = [code for code in alike if not isinstance(there[code], str)]
        picked = exact or alike
        if not picked:
            raise _not_there(key, value, list(there.values())[:-1], account)
        if isinstance(value, Real) or not exact:  # a number could have meant any of its spellings
            others = [there[code] for code in alike if code not in exact]
            _note_spelling(key, value, [there[code] for code in picked], others, account)
        codes += picked
    return list(dict.fromkeys(codes))


def _spelling(label: Any) -> str:
    """A cell as the file spells it. One that is not stored as text has no spelling of its own."""
    return label if isinstance(label, str) else check.label(label).removesuffix(" 00:00:00")


def _typed(value: Any) -> str:
    """A value as it is first compared: `plain`, without midnight, and with 3.0 as 3."""
    return plain(check.label(value).removesuffix(" 00:00:00"))


def _loose(value: Any) -> str:
    """A value as it is next compared: run together, and without zeros that leave a number as is."""
    text = run_together(_typed(value))
    if text.isdecimal():
        return text.lstrip("0") or "0"
    return str(float(text)) if _DECIMAL.fullmatch(text) else text


def _note_spelling(
    key: str, value: Any, picked: list[Any], others: list[Any], account: Account
) -> None:
    """Caution if a number matches `others`, which are labels that the file spells differently."""
    numbers = [label for label in others if isinstance(label, str) and not re.search(LETTER, label)]
    if numbers:
        account.caution(
            f"In column {key!r}, {check.label(value)} picked "
            f"{quoted(list(map(_spelling, picked)))}. YAML reads 010 as 8 and 27.10 as 27.1, so "
            f"quote a label as the file spells it: {spelt({key: numbers[0]})}."
        )


def _not_there(key: str, value: Any, labels: list[Any], account: Account) -> InputError:
    """The error for a value that picks none of a column's `labels`."""
    names = list(map(_spelling, labels))
    problem = f"no row has {value!r} in column {key!r}, which holds {check.listed(names)}"
    if isinstance(value, bool):
        problem += f" (YAML reads {_SWITCHES[value][0].upper()} as {value}, so quote such a label)"
        names.sort(key=lambda name: name.casefold() not in _SWITCHES[value])
    elif isinstance(value, Real) and any(name.startswith("0") for name in names):
        problem += " (YAML reads 010 as 8, so quote such a label)"
    return account.ask(problem, *({"where": {key: name}} for name in names[:_VALUES_OFFERED]))


def _note_blanks(column: Column, key: str, others: np.ndarray, account: Account) -> None:
    """Caution if any of the `others`, the rows that were not picked, has no label at all."""
    passed_over = others & column.blank
    if passed_over.any():
        numbers = check.listed(column.cells.index[passed_over], 5)
        account.caution(f"Column {key!r} is blank in row {numbers}, so where did not choose it.")


def _note_lost_effort(
    cells: Cells, rows: np.ndarray, of_species: np.ndarray, account: Account
) -> None:
    """Caution if a trip or a time has no row of the chosen species, as its effort is then lost."""
    fishing = grouped(cells.body, *(column.codes for column in cells.of(*TIMES, "season", "trip")))
    has_all_keys = ~np.logical_or.reduce([column.blank for column in cells.keys])
    lost = rows & has_all_keys & (counts(fishing, rows & of_species) == 0)
    if lost.any():
        account.caution(
            "Fishing that caught none of the chosen species was left out with its effort, as in "
            f"row {cells.body.index[lost][0]}. To count that effort, add rows with a catch of 0."
        )
