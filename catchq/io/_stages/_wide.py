"""Wide tables, in which each column is one age, year, hit or pass.

::

    year  age1  age2  age3+
    2010   485    96     12

The *key* is the role whose values stand as headers, here the age. The *value* is the role that the
cells hold, here the catch. A column's *label* is its value of the key: "1", "2" or "3+".

Passes go by many names, so they are found as a *family*: headers that differ only in a number, as
"Run 1" and "Run 2" do. The words that they share are its *stem*.
"""

import re
from collections.abc import Collection

import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import WHOLE, Account, quoted
from catchq.io._cells import Cells
from catchq.io._column import Column
from catchq.io._need import Need, as_list
from catchq.io._stages import _values

# A header, in lower case and without spaces. The groups are its number, and any sign of a plus
# group. R writes the header 4+ as "X4.".
PATTERNS = {
    "age": r"(?:catch)?(?:at)?(?:ages?|edad|idade|alder|a|x)?(\d{1,2})(?:-?group)?(\+|-?plus|\.$)?",
    "year": r"(?:year|[cxy])?(\d{4})()",
    "hit": r"(?:hits?|[fvx])?(\d{1,3})()",
}
Labels = dict[int, str]  # the age, year, hit or pass that each column stands for
Families = dict[tuple[str, ...], Labels]  # headers that differ only in a number, by their stem

# A hyphen after a word is a gap, as in "Age-1". A last point is none, as in "X4.".
_UNITS_AND_GAPS = re.compile(r"[(\[].*?[)\]]|(?<=[a-z]{2})\s*[-‐‑–]|[\s_]|\.(?!$)")
_LIKE_AN_AGE = re.compile(r"^[<>≥≤+]|\d-\d|older|yoy|^plus", re.IGNORECASE)  # as ">5" or "5-7"
_NO_CATCH = ("unrelated", "date", "duration")  # kinds of word, as in "Pass 4 crew"
_ROWS_FOR_SUM = 100  # at the top of a table, on which a column is tried as the sum of others
_SUM_TOLERANCE = 1e-3  # as a share of that column


def spread(cells: Cells, need: Need, given: Collection[str], account: Account) -> None:
    """If the table is wide, enter its key, its labels and its columns of values in `cells`.

    `given` holds the roles that the user settled, whose columns are already in `cells.places`.
    """
    value, places = need.required[0], cells.places
    key: str | None = None
    if len(places.get("pass", ())) > 1:  # the user listed the passes, in order
        key = "pass"
        labels = {i: str(number) for number, i in enumerate(places.pop("pass"), start=1)}
    elif len(places.get(value, ())) > 1 and "pass" in need.wide and not is_sum_asked(account):
        key = "group"  # the user listed several catches, each a series of its own
        labels = {i: cells.headers[i] for i in places[value]}
    elif value not in places:
        key, labels = _recognised(cells, need, given, account)
    elif "age" in need.required:  # the user's catch may be the total of percentages at age
        labels = _percentages(cells.headers)
        if labels:
            key = "age"
            cells.whole = places[value][0]
            account.used[cells.headers[cells.whole]] = WHOLE
    if key is None:
        return
    order = sorted(labels, key=lambda i: int(labels[i])) if key == "pass" else list(labels)
    places[value] = order
    cells.across = key
    cells.labels = [labels[i] for i in order]
    if key == "pass":
        _name_efforts(cells, given, account)
    if key == "age":
        _note_unread_ages(cells.headers, order, account)


def _note_unread_ages(headers: list[str], ages: list[int], account: Account) -> None:
    """Caution if the column on either side of the ages looks like one more, as "YOY" does."""
    before, after = headers[: min(ages)], headers[max(ages) + 1 :]
    for header in before[-1:] + after[:1]:
        if _LIKE_AN_AGE.search(header):
            account.caution(
                f"Column {header!r} was not read as an age. If it is one, call it by a number, "
                "such as 0 or 4+."
            )


def is_sum_asked(account: Account) -> bool:
    """Was the catch given as a list within a list, which asks for the sum of those columns?"""
    return any(isinstance(own, list | tuple) for own in as_list(account.columns.get("catch")))


def _percentages(headers: list[str]) -> Labels:
    """The columns of ages, if they hold percentages."""
    ages = columns([re.sub(r"%|percent|pct", "", header, flags=re.I) for header in headers], "age")
    return ages if all(_words.is_derived(headers[i]) for i in ages) else {}


def columns(headers: list[str], key: str) -> Labels:
    """The label of each column whose header is a value of this key, by the column's position."""
    if key == "pass":
        return next(iter(_catch_families(headers).values()), {})
    found = {}
    for i, header in enumerate(headers):
        *upper, lower = header.split(_words.JOIN)
        if upper and _words.kind(upper[0]) in ("unrelated", "mean_weight"):
            continue  # "Mean weight: 1" is by age too, but is no catch
        text = _UNITS_AND_GAPS.sub("", check.label(lower).casefold())
        match = re.fullmatch(PATTERNS[key], text)
        if match:
            plus = "+" if match[2] else ""
            found[i] = f"{int(match[1])}{plus}"
    # One such header alone must name the key: "age1" will do, and "x1" will not.
    if len(found) == 1 and not any(key in headers[i].casefold() for i in found):
        return {}
    return found


def _recognised(
    cells: Cells, need: Need, given: Collection[str], account: Account
) -> tuple[str | None, Labels]:
    """The key and the labels that the free headers show, or None and none if the table is long."""
    value, free = need.required[0], cells.free
    headers = [header if i in free else "" for i, header in enumerate(cells.headers)]
    if value in ("annual_f", "natural_mortality"):  # F1 or M1 is the rate at age 1
        headers = [re.sub(r"^[FM][ ._]?(?=\d\d?\+?$)", "age", header) for header in headers]
    if value == "catch" and "age" in need.wide:
        shares = _percentages(headers)
        if shares:
            _ask_for_total(cells, shares, need, account)
            return None, {}
    key = next((key for key in need.wide if key not in given and columns(headers, key)), None)
    if key is None:
        return None, {}
    labels = columns(headers, key)
    if key == "pass":
        _check_stem(headers, account)
        _question_neighbours(cells, labels, account)

    # Another column may claim the value too, as "Catch" does beside "age1" and "age2".
    rivals = [] if value in given else cells.suited(value, but=labels)
    if not rivals:
        return key, labels
    if len(rivals) == 1:
        if value != "catch":  # a fleet's effort, beside its catch at age
            return None, {}
        if rivals[0] in sums(cells.body, [*rivals, *labels]):
            return key, labels
    header = cells.headers[rivals[0]]
    problem = f"is {value} in column {header!r}, or in the columns by {key}?"
    raise account.ask(problem, {"columns": {value: None}}, {"columns": {value: header}})


def _ask_for_total(cells: Cells, shares: Labels, need: Need, account: Account) -> None:
    """Ask of what the ages are percentages, unless the method can use a plain catch and has one."""
    others = [c for i, c in cells.free.items() if i not in shares and _values.are_numbers(c)]
    totals = [c.header for c in others if c.kind in ("catch", "unknown", "unrelated")]
    if "age" in need.required or not cells.suited("catch"):
        problem = "its ages are percentages, and not catches, so it needs their total too"
        raise account.ask(problem, *({"columns": {"catch": header}} for header in totals))


def sums(body: pd.DataFrame, places: list[int]) -> list[int]:
    """Those of the columns at `places` that are the sum of all the others, in the first rows."""
    numbers = body.iloc[:_ROWS_FOR_SUM][places].apply(pd.to_numeric, errors="coerce")
    others = numbers.rsub(numbers.sum(axis=1), axis=0)
    agrees = (numbers - others).abs() <= _SUM_TOLERANCE * numbers
    is_sum = (agrees | numbers.isna()).all() & numbers.notna().any()
    return [place for place in places if is_sum[place]]


def _families(headers: list[str]) -> Families:
    families: Families = {}
    for i, header in enumerate(headers):
        found = _words.numbered(header)
        if found:
            stem, number = found
            families.setdefault(stem, {})[i] = str(number)
    return families


def says_passes(header: str) -> bool:
    """Does a numbered header say that it holds a pass, as "Run 2" does and "second" does not?"""
    found = _words.numbered(header)
    if not found:
        return False
    stem, _ = found
    return bool(set(stem) & (_words.WORDS["passes"] - {"x", "fish", "kg"}))


def _is_passes(stem: tuple[str, ...]) -> bool:
    """Is every word of the stem one for a pass, a catch or a count? An empty stem will do."""
    return set(stem) <= _words.WORDS["passes"] | _words.WORDS["counted"]


def _mentions_pass(stem: tuple[str, ...]) -> bool:
    """Has it a word for a pass, perhaps beside what was caught, as in "Fry: Run 1"?"""
    return bool(_words.NAMES["pass"] & set(stem))


def _catch_families(headers: list[str]) -> Families:
    """The families that may be the catches of passes.

    Best are those whose stems say only that, and next those that mention a pass. Failing both, any
    stem will do, unless another header is the catch or the pass.
    """
    families = {
        stem: labels for stem, labels in _families(headers).items() if not _words.is_effort(stem)
    }
    if ("y",) in families:
        families.pop(("x",), None)  # the ends of a tow
    # "Pass1 am", "Pass2 noon" and "Pass3 pm" are a family, though each has a stem of its own.
    of_passes = [labels for stem, labels in families.items() if _mentions_pass(stem)]
    together = {i: number for labels in of_passes for i, number in labels.items()}
    if len(together) == len(of_passes) and _may_be_passes(("pass",), together):
        return {("pass",): together}
    outright = {
        stem: labels
        for stem, labels in families.items()
        if _is_passes(stem) and (len(labels) > 1 or "pass" in stem)
    }
    if outright:
        return outright
    mentioned = {
        stem: labels
        for stem, labels in families.items()
        if _mentions_pass(stem) and _may_be_passes(stem, labels)
    }
    if mentioned:
        return mentioned
    if any(_words.plays(header, role) for header in headers for role in ("catch", "pass")):
        return {}
    return {stem: labels for stem, labels in families.items() if _may_be_passes(stem, labels)}


def _may_be_passes(stem: tuple[str, ...], labels: Labels) -> bool:
    """Does the family count from 1 to 2 or more, and is it not known to be something else?"""
    numbers = sorted(map(int, labels.values()))
    if len(numbers) < 2 or numbers != list(range(1, len(numbers) + 1)):
        return False
    other_kinds = ["unrelated", "age", "hit", "date", "day"]
    if len(numbers) == 2:
        other_kinds += _words.AXES  # lat1 and lat2 are the two ends of a tow
    return _words.kind(" ".join(stem)) not in other_kinds


def _check_stem(headers: list[str], account: Account) -> None:
    """Ask if several families could be the passes, and caution if the only one does not say so."""
    families = {
        stem: [headers[i] for i in labels] for stem, labels in _catch_families(headers).items()
    }
    if len(families) > 1:
        remedies = ({"columns": {"pass": members}} for members in families.values())
        raise account.ask("which columns are the passes?", *remedies)
    ((stem, members),) = families.items()
    if not (_is_passes(stem) or _mentions_pass(stem)):
        account.caution(
            f"Columns {quoted(members)} were taken as passes. If each is a series of its own, list "
            "them under catch in columns."
        )


def _question_neighbours(cells: Cells, passes: Labels, account: Account) -> None:
    """Ask if the passes seem to go on in the next column, or to have begun in the one before."""
    numbers = sorted(map(int, passes.values()))
    before, after = (cells.free.get(i) for i in (min(passes) - 1, max(passes) + 1))
    own = [cells.headers[i] for i in passes]
    every = own.copy()
    if before and numbers[0] > 1 and _values.are_numbers(before):
        every.insert(0, before.header)
    if after and _could_be_pass(after, numbers[-1] + 1):
        every.append(after.header)
    if every != own:
        choices = [every, own] if len(own) > 1 else [every]
        remedies = ({"columns": {"pass": choice}} for choice in choices)
        raise account.ask("which columns are the passes?", *remedies)


def _could_be_pass(column: Column, number: int) -> bool:
    """Could it hold the pass of that number? "Third sweep" and "Catch 3" could, and "NO3" not.

    It must hold numbers, and under a longer header such as "4th pass needed" not just 0 and 1.
    """
    found = _words.numbered(column.header)
    if not found or found[1] != number or not _values.are_numbers(column):
        return False
    stem, _ = found
    is_flag = set(column.head().distinct()) <= {"0", "1"}
    if len(stem) > 1 and not _is_passes(stem) and is_flag:
        return False
    if _words.is_effort(stem) or any(_words.kind(word) in _NO_CATCH for word in stem):
        return False
    opens_with_number = _words.split(column.header)[0] not in stem
    return opens_with_number or bool(set(stem) & _words.WORDS["passes"])


def _name_efforts(cells: Cells, given: Collection[str], account: Account) -> None:
    """Give the role of effort to a family such as "Effort 1", "Effort 2", in order of pass."""
    families = [
        labels
        for stem, labels in _families(cells.headers).items()
        if _words.is_effort(stem) and len(labels) > 1 and labels.keys() <= cells.free.keys()
    ]
    if families and "effort" not in given:
        if len(families) > 1:
            choices = ([cells.headers[i] for i in labels] for labels in families)
            remedies = ({"columns": {"effort": choice}} for choice in choices)
            raise account.ask("which columns are the efforts of the passes?", *remedies)
        (efforts,) = families
        cells.places["effort"] = sorted(efforts, key=lambda i: int(efforts[i]))
    if len(cells.of("effort")) not in (0, 1, len(cells.labels)):
        raise InputError("give a column of effort for each pass, in the same order as the catches")
