"""Wide tables, in which each column is one age, year, hit or pass."""

import re
from collections.abc import Collection

import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account, quoted
from catchq.io._cells import Cells
from catchq.io._need import Need, as_list
from catchq.io._stages import _values

PATTERNS = {
    "age": r"(?:catch)?(?:at)?(?:ages?|edad|idade|alder|a|x)?(\d{1,2})(?:-?group)?(\+|plus|\.$)?",
    "year": r"(?:year|[cxy])?(\d{4})()",
    "hit": r"(?:hits?|[fvx])?(\d{1,3})()",
}
Labels = dict[int, str]  # the age, year, hit or pass that each column stands for
Families = dict[tuple[str, ...], Labels]  # headers that differ only in a number, by their stem


def spread(cells: Cells, need: Need, given: Collection[str], account: Account) -> None:
    """If the table is wide, enter its columns in `cells`."""
    value, places = need.required[0], cells.places
    key: str | None = None
    if len(places.get("pass", ())) > 1:
        key, labels = "pass", {i: str(n + 1) for n, i in enumerate(places.pop("pass"))}
    elif len(places.get(value, ())) > 1 and "pass" in need.wide and not is_sum_asked(account):
        key, labels = "group", {i: cells.headers[i] for i in places[value]}
    elif value not in places:
        key, labels = _recognised(cells, need, given, account)
    elif "age" in need.required and (shares := _percentages(cells.headers)):
        key, labels, cells.whole = "age", shares, places[value][0]
        account.remarks.append(f"The ages are percentages of {cells.headers[cells.whole]!r}.")
    if key is None:
        return
    order = sorted(labels, key=lambda i: int(labels[i])) if key == "pass" else list(labels)
    places[value], cells.across, cells.labels = order, key, [labels[i] for i in order]
    if key == "pass":
        _name_efforts(cells, given, account)
    beside = cells.headers[: min(order)][-1:] + cells.headers[max(order) + 1 :][:1]
    for header in beside if key == "age" else ():
        if re.search(r"^[<>≥≤+]|\d-\d|older|yoy|^plus", header, re.I):
            account.caution(
                f"Column {header!r} was not read as an age. If it is one, call it by a number, "
                "such as 0 or 4+."
            )


def is_sum_asked(account: Account) -> bool:
    """Was the catch given as a list within a list?"""
    return any(isinstance(own, list | tuple) for own in as_list(account.columns.get("catch")))


def _percentages(headers: list[str]) -> Labels:
    """The columns of ages, if they hold percentages."""
    ages = columns([re.sub(r"%|percent|pct", "", header, flags=re.I) for header in headers], "age")
    return ages if all(_words.is_derived(headers[i]) for i in ages) else {}


def columns(headers: list[str], key: str) -> Labels:
    if key == "pass":
        return next(iter(_catch_families(headers).values()), {})
    found = {}
    for i, header in enumerate(headers):
        *upper, lower = header.split(_words.JOIN)
        if upper and _words.kind(upper[0]) in ("unrelated", "mean_weight"):
            continue
        text = re.sub(r"[(\[].*?[)\]]|[\s_]|\.(?!$)", "", check.label(lower).casefold())
        if match := re.fullmatch(PATTERNS[key], text):
            found[i] = str(int(match[1])) + ("+" if match[2] else "")
    lone = len(found) == 1 and not any(key in headers[i].casefold() for i in found)
    return {} if lone else found


def _recognised(
    cells: Cells, need: Need, given: Collection[str], account: Account
) -> tuple[str | None, Labels]:
    value, free = need.required[0], cells.free
    headers = [header if i in free else "" for i, header in enumerate(cells.headers)]
    if value in ("annual_f", "natural_mortality"):
        headers = [re.sub(r"^[FM][ ._]?(?=\d\d?\+?$)", "age", header) for header in headers]
    if value == "catch" and "age" in need.wide and (shares := _percentages(headers)):
        others = [c for i, c in free.items() if i not in shares and _values.are_numbers(c)]
        totals = [c.header for c in others if c.kind in ("catch", "unknown", "unrelated")]
        if "age" in need.required or not cells.suited(value):
            problem = "its ages are percentages, and not catches, so it needs their total too"
            raise account.ask(problem, *({"columns": {"catch": header}} for header in totals))
        return None, {}
    key = next((key for key in need.wide if key not in given and columns(headers, key)), None)
    if key is None:
        return None, {}
    if key == "pass":
        _check_stem(headers, account)
    labels = columns(headers, key)
    single = [] if value in given else cells.suited(value, but=labels)
    if value != "catch" and len(single) == 1:  # a fleet's effort, beside its catch at age
        return None, {}
    if single and not (len(single) == 1 and _is_sum(cells.body, single[0], list(labels))):
        header = cells.headers[single[0]]
        problem = f"is {value} in column {header!r}, or in the columns by {key}?"
        raise account.ask(problem, {"columns": {value: None}}, {"columns": {value: header}})
    return key, labels


def _is_sum(body: pd.DataFrame, total: int, parts: list[int]) -> bool:
    numbers = body.iloc[:100].apply(pd.to_numeric, errors="coerce").dropna(subset=[total])
    gap = (numbers[total] - numbers[parts].sum(axis=1)).abs()
    return len(numbers) > 0 and bool((gap <= 1e-3 * numbers[total]).all())


def _families(headers: list[str]) -> Families:
    families: Families = {}
    for i, header in enumerate(headers):
        if found := _words.numbered(header):
            families.setdefault(found[0], {})[i] = str(found[1])
    return families


def says_passes(header: str) -> bool:
    """Does a numbered header say that it holds a pass, as "Run 2" does and "second" does not?"""
    stem = set((_words.numbered(header) or ((),))[0])
    return bool(stem & (_words.WORDS["passes"] - {"x", "fish", "kg"}))


def _is_passes(stem: tuple[str, ...]) -> bool:
    return set(stem) <= _words.WORDS["passes"] | _words.WORDS["counted"]


def _catch_families(headers: list[str]) -> Families:
    """Those that may be the catches of passes. Any stem will do, if none says so outright."""
    families = {s: own for s, own in _families(headers).items() if not _words.is_effort(s)}
    if ("y",) in families:
        families.pop(("x",), None)  # the ends of a tow
    known = {
        s: own for s, own in families.items() if _is_passes(s) and (len(own) > 1 or "pass" in s)
    }
    # With a word for a pass in it, a stem may also say what was caught: "Fry: Run 1".
    named = {s: own for s, own in families.items() if _words.NAMES["pass"] & set(s)}
    known = known or {s: own for s, own in named.items() if _may_be_passes(s, own)}
    if known or any(_words.plays(h, role) for h in headers for role in ("catch", "pass")):
        return known
    return {stem: own for stem, own in families.items() if _may_be_passes(stem, own)}


def _may_be_passes(stem: tuple[str, ...], labels: Labels) -> bool:
    """Does it count from 1, and is it not known to be something else, such as a tow's two ends?"""
    others = ("unrelated", "age", "hit", "date", "day", *(_words.AXES if len(labels) == 2 else ()))
    counted = sorted(map(int, labels.values())) == list(range(1, max(len(labels), 2) + 1))
    return counted and _words.kind(" ".join(stem)) not in others


def _check_stem(headers: list[str], account: Account) -> None:
    lists = {s: [headers[i] for i in own] for s, own in _catch_families(headers).items()}
    if len(lists) > 1:
        remedies = ({"columns": {"pass": own}} for own in lists.values())
        raise account.ask("which columns are the passes?", *remedies)
    ((stem, own),) = lists.items()
    if not (_is_passes(stem) or _words.NAMES["pass"] & set(stem)):
        account.caution(
            f"Columns {quoted(own)} were taken as passes. If each is a series of its own, list "
            "them under catch in columns."
        )


def _name_efforts(cells: Cells, given: Collection[str], account: Account) -> None:
    """Each pass may have a column of effort too."""
    efforts = [
        own
        for stem, own in _families(cells.headers).items()
        if _words.is_effort(stem) and len(own) > 1 and own.keys() <= cells.free.keys()
    ]
    if efforts and "effort" not in given:
        if len(efforts) > 1:
            lists = ({"columns": {"effort": [cells.headers[i] for i in own]}} for own in efforts)
            raise account.ask("which columns are the efforts of the passes?", *lists)
        cells.places["effort"] = sorted(efforts[0], key=lambda i: int(efforts[0][i]))
    if len(cells.of("effort")) not in (0, 1, len(cells.labels)):
        raise InputError("give a column of effort for each pass, in the same order as the catches")
