"""What a header or a label means, by the words in ``words.toml``.

A header is compared as the words that `split` gives. A name of several words is held with them run
together, so "Fishing Year", "fishing_year" and "FishingYear" all match "fishingyear".
"""

import functools
import re
import tomllib
import unicodedata
from collections.abc import Collection
from importlib import resources

JOIN = ": "  # between the two rows of a header
YEAR = r"(1[89]\d\d|2[01]\d\d)"  # 1800 to 2199
_LONGEST_TEXT = 200  # characters; the rest of a header or label is ignored
_LONGEST_CPUE_NAME = 4  # words, as in "catch per unit effort"
_SHORTEST_MONTH = 3  # letters of its name
_MOST_DIGITS = 3  # in the number of a pass or an age, so that a year is not taken for one

# In these patterns, [^\W\d_] is a letter of any alphabet.
# As in "kg/day", "n/1000 hooks" or "captura por lance", but not "2001/02 (kg)". The group is the
# divisor.
_PER = re.compile(r"(?:(?<!\d)/|\bp[eoa]r\b|_per_)[\W\d_]*([^\W\d_]+)", re.IGNORECASE)
# As in "2nd", "2º" or "1er".
_ORDINAL_ENDING = re.compile(r"(?<=\d)(st|nd|rd|th|ª|º|er|e)(?![^\W\d_])")
# As in "kg day-1". It must follow a bracket or a unit, since "Catch day-1" may be a first day's.
_INVERSE = re.compile(
    r"(?:[(\[][^)\]]*?|(?<![^\W_])(?:kg|g|t|lbs?|fish|ind|n|no)[ ._·*]+)"
    r"([^\W\d_]+) ?\^?[-−⁻][1¹](?!\d)",
    re.IGNORECASE,
)


@functools.lru_cache(maxsize=4096)
def split(text: str, brackets: bool = False) -> tuple[str, ...]:
    """The words and numbers of a text, in lower case and without accents.

    "CapturaAño2 (kg)" gives "captura", "ano" and "2", and with `brackets` also "kg".
    """
    text = text[:_LONGEST_TEXT]
    if not brackets:
        text = re.sub(r"[(\[].*?[)\]]", " ", text)
    # A capital begins a word, but not in a symbol of two letters such as pH.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][A-Za-z])", " ", text)
    # NFKD parts a letter from its accent, which is then a character of its own.
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return tuple(re.findall(r"[^\W\d_]+|\d+", unaccented.casefold()))


def _set(text: str) -> frozenset[str]:
    """The names in one entry of ``words.toml``, each with its words run together."""
    return frozenset("".join(split(name)) for name in text.replace("|", " ").split())


def _ends_of_tows(names: dict[str, frozenset[str]]) -> dict[str, frozenset[str]]:
    """The names of roles such as ``start_latitude``: "start lat", "lat start" and "lat1"."""
    ends = {}
    for axis in AXES:
        for number, end in ((1, "start"), (2, "end")):
            spellings: set[str] = set()
            for name in names[axis]:
                spellings |= {end + name, name + end, f"{name}{number}"}
            ends[f"{end}_{axis}"] = frozenset(spellings)
    return ends


_DATA = tomllib.loads(resources.files("catchq.io").joinpath("words.toml").read_text("utf-8"))
# The names of each role, language by language in order of preference. The first has every role.
_LANGUAGES = [
    {role: _set(names) for role, names in language.items()} for language in _DATA["roles"].values()
]
AMOUNTS = ("catch", "effort", "cpue")
AXES = ("longitude", "latitude", "x", "y")
_LANGUAGES[0] |= _ends_of_tows(_LANGUAGES[0])
ROLES = tuple(_LANGUAGES[0])
NAMES = {  # of each role, in any language
    role: frozenset(name for language in _LANGUAGES for name in language.get(role, ()))
    for role in ROLES
}
LAST_RESORT = {role: _set(names) for role, names in _DATA["last_resort"].items()}
BLANKS = _DATA["blanks"].split()
KINDS = {kind: _set(names) for kind, names in _DATA["kinds"].items()}
WORDS = {name: _set(words) for name, words in _DATA["words"].items()}
_STATISTICS = {word: name for name, words in _DATA["statistics"].items() for word in _set(words)}
_UNITS = WORDS["units"] | WORDS["more_units"]
_LOOSE = _UNITS | WORDS["effort_units"] | WORDS["loosely"]
_OF_A_TOTAL = WORDS["total"] | WORDS["perhaps_total"] | WORDS["totalled"]
_MONTHS = [_set(names) for names in _DATA["series"]["months"]]
ORDINALS = {
    word: number
    for number, names in enumerate(_DATA["series"]["ordinals"], start=1)
    for word in _set(names)
}


def holds(text: str, kind: str) -> bool:
    """Is any word of the text, in brackets or not, in the list `kind` of ``[words]``?"""
    return bool(WORDS[kind] & set(split(text, brackets=True)))


def mentions(text: str, role: str) -> bool:
    """Is any word of the text a name of the role, as in "Catch limit"?"""
    return not NAMES[role].isdisjoint(split(text))


def is_derived(header: str) -> bool:
    """Is it a limit, a running total, a value in money or an error, and not the amount itself?"""
    return holds(header, "never") or any(sign in header for sign in "$€£%")


def is_rate(header: str) -> bool:
    """Is it catch per effort, as "kg/day" and "Catch rate" are? A catch in tonnes a year is not."""
    if {"cpue", "lpue"} & set(split(header, brackets=True)):
        return True
    words = split(header)
    divisor = _PER.search(header) or _INVERSE.search(header)
    of_catch = set(words) & (NAMES["catch"] | {"kg", "t", "tonnes", "lb", "fish"})
    if divisor and of_catch and split(divisor[1])[0] not in WORDS["time_units"]:
        return True
    openings = ("".join(words[:count]) for count in range(1, _LONGEST_CPUE_NAME + 1))
    return any(opening in NAMES["cpue"] for opening in openings)


def is_rate_unit(unit: str) -> bool:
    """Is it a unit of catch per effort, as "n/100 traps" is, and "hours/trip" is not?"""
    return is_rate(f"catch ({unit})") and not is_effort(split(unit)[:1])


@functools.lru_cache(maxsize=4096)
def match(header: str, role: str, last_resort: bool = False) -> int | None:
    """How well a header suits a role: 0 is best, and None is not at all.

    A name of the role ranks by its language. After those comes a loose match, such as "Captura
    total" or "Days fished", and last any rate as the ``cpue``. With `last_resort`, the names are
    those of that table instead.
    """
    if (role == "catch" and is_rate(header)) or (role in AMOUNTS and is_derived(header)):
        return None
    if role == "year" and plays(header, "week"):  # YearWeek is not a year with a unit
        return None

    # The name may be the whole header or either of its two rows, and may follow "Sum of".
    readings = [split(part) for part in {header, *header.split(JOIN)}]
    readings += [words[2:] for words in readings if "".join(words[:2]) in WORDS["pivot"]]
    may_be_numbered = role not in AXES  # "lat1" is the start of a tow
    for rank, language in enumerate([LAST_RESORT] if last_resort else _LANGUAGES):
        names = language.get(role, ())
        if any(_opens_with(words, names, may_be_numbered) for words in readings):
            return rank

    loose_rank = len(_LANGUAGES)
    if role in AMOUNTS and _names_loosely(header, role):
        return loose_rank
    if role == "effort" and is_effort_unit(header):
        return loose_rank
    if role == "cpue" and is_rate(header):
        return loose_rank + 1
    return None


def _names_loosely(header: str, role: str) -> bool:
    """Is it a name of the role and then only units or words such as "total"?

    Each of those may have one letter before it, as in "Effort.ntrips".
    """
    first, *rest = split(header) or ("",)
    return first in NAMES[role] and all(word in _LOOSE or word[1:] in _LOOSE for word in rest)


def _opens_with(words: tuple[str, ...], names: Collection[str], numbered: bool) -> bool:
    """Are these words one of the names, and then only units, or numbers if it may be `numbered`?"""
    for count in range(1, len(words) + 1):
        if "".join(words[:count]) not in names:
            continue
        if all(word in WORDS["units"] or (numbered and word.isdigit()) for word in words[count:]):
            return True
    return False


def plays(header: str, role: str) -> bool:
    """Could a column with this header play the role, however loosely?"""
    return match(header, role) is not None


def says_total(label: str) -> bool:
    """Does the whole label say that it is a total, as "Grand total" and "All ages" do?"""
    words = split(label)
    return (
        allows_total(label)
        and set(words) <= _OF_A_TOTAL
        and (len(words) > 1 or holds(label, "total"))
    )


def allows_total(label: str) -> bool:
    """Could it be a total's, as "Total north" and "Somme" could, and "Grand River" could not?"""
    return holds(label, "total") or (
        holds(label, "perhaps_total") and set(split(label)) <= _OF_A_TOTAL
    )


def is_measurement(header: str) -> bool:
    """Is every word of it known to be of something else than fishing, as in "Water temp (C)"?"""
    words = set(split(header)) - WORDS["units"]
    return bool(words) and words <= WORDS["unrelated"] | WORDS["measured"] | KINDS["part"]


def statistic(label: str) -> str | None:
    """The statistic that a row's whole label names, as pandas calls it, or None."""
    return _STATISTICS.get("".join(split(label)))


def names_no_data(label: str) -> bool:
    """Is a row's whole label a statistic or a role, as "Median" and "Effort (s)" are?"""
    roles = ("effort", "duration", "cpue", "swept_area")
    is_listed = statistic(label) is not None or "".join(split(label)) in WORDS["not_data"]
    return is_listed or any(plays(label, role) for role in roles)


def may_be_no_data(label: str) -> bool:
    """Does a row's label speak of effort, as "Seconds shocked" does, or name a measurement?"""
    is_spent = holds(label, "spent") or mentions(label, "effort")
    return is_spent or (is_measurement(label) and holds(label, "unrelated"))


def is_trip(header: str) -> bool:
    """Does it name a trip, and not just a vessel, which may make two in a day?"""
    return bool(WORDS["trip"] & set(split(header)))


def is_effort(words: tuple[str, ...]) -> bool:
    """Is any of the words a name of effort, or one of its units?"""
    return bool(set(words) & (NAMES["effort"] | WORDS["effort_units"]))


def is_effort_unit(text: str) -> bool:
    """Is the whole text a unit that names an effort by itself, such as "Trap nights"?"""
    return "".join(split(text)) in WORDS["efforts"]


def is_count(header: str) -> bool:
    """Does it say that the amount is in numbers, and not by weight?"""
    return holds(header, "counted") and not holds(header, "weights")


def is_weight(header: str) -> bool:
    return holds(header, "weights")


def is_unit(cell: str) -> bool:
    """Could the cell stand in a row of units below the header, as "kg", "%" or "(days)" could?"""
    known = _UNITS - {"year", "week", "day", "id"}
    return bool(re.fullmatch(r"%|°C|[(\[].*[)\]]", cell) or known & set(split(cell)))


def periods(header: str) -> int | None:
    """How many periods a year has, if the header says that they are months or quarters."""
    if holds(header, "month"):
        return 12
    if holds(header, "quarter"):
        return 4
    return None


@functools.lru_cache(maxsize=4096)
def kind(header: str) -> str:
    """What a column without a role holds, by its header. It is the first of these that fits.

    - "unit", for a column of units such as "Effort unit".
    - One of ``[kinds]``: "species", "gear", "part" (of a catch: a grade, size or sex), "place",
      "port" or "operation" (a haul, set or hour).
    - "unrelated", for remarks, weather, prices and the like.
    - A role that it could have played, such as "age" or "date".
    - "unknown".
    """
    words = split(header)
    if words and words[-1] in WORDS["unit"]:
        return "unit"
    own = [word for word in words if word not in WORDS["qualifiers"] | WORDS["units"]]
    for name, known in KINDS.items():
        if "".join(words) in known or (own and set(own) <= known):
            return name
    if WORDS["unrelated"] & set(words):
        return "unrelated"
    return next((role for role in ROLES if plays(header, role)), "unknown")


def kind_of_values(values: Collection[str]) -> str:
    """For an unknown header: "gear" or "unit" if most values end in one, as "Otter trawl" does."""
    plain = [split(value) for value in values if not any(map(str.isdigit, value))]
    last_words = [words[-1] for words in plain if words and len(words[-1]) > 1]
    for name, word_list in (("gear", "gear"), ("unit", "units")):
        known = [word for word in last_words if word in WORDS[word_list]]
        if len(known) > len(values) / 2:
            return name
    return "unknown"


def month(word: str) -> int | None:
    """The number of the one month whose name, in any language, begins with this lower-case word."""
    if len(word) < _SHORTEST_MONTH:
        return None
    found = [
        number
        for number, names in enumerate(_MONTHS, start=1)
        if any(name.startswith(word) for name in names)
    ]
    return found[0] if len(found) == 1 else None


def numbered(text: str) -> tuple[tuple[str, ...], int] | None:
    """The other words and the number of a text such as "Pass 2", "2nd run" or "second".

    It is None unless the text has just one number. Digits are looked for before words.
    """
    words = split(_ORDINAL_ENDING.sub("", text))
    places = [i for i, word in enumerate(words) if word.isdecimal() and len(word) <= _MOST_DIGITS]
    if not places:
        places = [i for i, word in enumerate(words) if word in ORDINALS]
    if len(places) != 1:
        return None
    (place,) = places
    stem = words[:place] + words[place + 1 :]
    number = ORDINALS.get(words[place]) or int(words[place])
    return stem, number
