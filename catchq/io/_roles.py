"""Which header plays which role."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

from catchq import _checks as check
from catchq.errors import InputError

_PLACES = {
    "longitude": "longitude lon long lng",
    "latitude": "latitude lat",
    "x": "x easting",
    "y": "y northing",
}
HEADERS = {
    "season": "season fishingseason fishingyear",
    "year": "year yr calendaryear",
    "week": "week wk ptu weekofyear isoweek statweek",
    "date": "date datetime landingdate catchdate fishingdate tripdate weekending",
    "period": "period step month quarter half halfyear semester",
    "age": "age agegroup ageclass",
    "catch": "catch catches landings yield caught numbercaught obscat totalcatch totallandings",
    "effort": "effort fishingeffort totaleffort nominaleffort obseff",
    "mean_weight": "meanweight meanwt averageweight avgweight meanbodyweight mbw obsmbm",
    "trip": "trip tripid vessel vesselid boat",
    "natural_mortality": "naturalmortality m",
    "annual_f": "annualf f fishingmortality",
    "survey": "survey",
    "day": "day",
    "duration": "duration",
    "sample_catch": "samplecatch samplingcatch",
    "sample_effort": "sampleeffort samplingeffort",
    "group": "group site species station stream reach",
    "pass": "pass run",
    "removals": "removals otherremovals othercatch",
    "tow": "tow haul",
    "swept_area": "sweptarea areaswept",
    "point": "point order fix",
    "hit": "hit",
    "share": "share fraction",
    **_PLACES,
    **{
        f"{end}_{place}": " ".join(
            f"{end}{name} {name}{end} {name}{number}" for name in names.split()
        )
        for place, names in _PLACES.items()
        for number, end in ((1, "start"), (2, "end"))
    },
}
LABELS = {"season", "age", "group", "tow", "trip"}
# What may follow a role's name in a header. Anything in brackets may too.
_UNITS = (
    "in of no nr num number numbers n id count ind individuals fish thousands millions "
    "g kg t mt ton tons tonnes lb lbs pounds weight wt s min minutes h hr hrs hour hours soak "
    "d day days week weeks year years trap traps pot pots hooks net nets sets hauls tows trips "
    "boat boats vessel vessels vtwks fished m km sq deg degrees dd"
)
UNITS = set(_UNITS.split())
# Headers of a wide table, in which each column is one age, year, pass or hit.
WIDE = {
    "age": r"(?:catch)?(?:at)?(?:ages?|a|x)?(\d{1,2})(\+|plus|\.$)?",
    "year": r"(?:year|[cxy])?(\d{4})()",
    "pass": r"(?:pass|run|catch|[cpx])(\d{1,3})()",
    "effort": r"effort(\d{1,3})()",
    "hit": r"(?:hits?|[fvx])?(\d{1,3})()",
}


@functools.lru_cache(maxsize=4096)
def _words(header: str) -> list[str]:
    bare = re.sub(r"[(\[].*?[)\]]", " ", header[:200])
    bare = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"[\u0300-\u036f]", "", bare).casefold())


def plays(header: str, role: str) -> bool:
    if role == "catch" and re.search(r"/|\bper\b", header, re.IGNORECASE):
        return False  # a catch rate
    words, names = _words(header), HEADERS[role].split()
    return any(
        "".join(words[:i]) in names
        and all(word in UNITS or (word.isdigit() and role not in _PLACES) for word in words[i:])
        for i in range(1, len(words) + 1)
    )


def wide_columns(headers: list[str], key: str) -> dict[int, str]:
    """The columns that each hold one value of `key`, and those values."""
    found = {}
    for i, header in enumerate(headers):
        text = re.sub(r"[(\[].*?[)\]]|[\s_]|\.(?!$)", "", check.label(header).casefold())
        if match := re.fullmatch(WIDE[key], text):
            found[i] = str(int(match[1])) + ("+" if match[2] else "")
    lone = len(found) == 1 and not any(key in headers[i].casefold() for i in found)
    return {} if lone else found


def find(headers: list[str], name: Any) -> list[int]:
    """The columns with a header that the user gave: exactly, or else but for case and marks."""

    def plain(text: Any) -> str:
        return re.sub(r"[\W_]", "", check.label(text).casefold())

    exact = [i for i, header in enumerate(headers) if header == str(name)]
    return exact or [i for i, header in enumerate(headers) if plain(header) == plain(name) != ""]


def names(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def as_mapping(columns: Any) -> dict[str, Any]:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(
            f"columns must map roles to headers, as in {{catch: Catch.kg}}, not {columns!r}"
        )
    return dict(columns or {})


def check_columns(columns: Any, roles: Collection[str]) -> dict[str, Any]:
    for role, given in as_mapping(columns).items():
        if role not in roles:
            close = difflib.get_close_matches(str(role), list(roles), 1)
            hint = f"did you mean {close[0]}?" if close else f"the roles are {', '.join(roles)}"
            raise InputError(f"columns names the role {role!r}, which is not used here; {hint}")
        if len(names(given)) > 1 and not (
            role == "group" or (role == "catch" and "group" in roles)
        ):
            raise InputError(f"columns must give one header for {role}, not {given!r}")
    return dict(columns or {})


def assign(
    headers: list[str], roles: Collection[str], columns: Mapping[str, Any], taken: Collection[int]
) -> dict[str, list[int]]:
    """The columns of each role that is present. The user's choices come first."""
    found: dict[str, list[int]] = {}
    for role, given in columns.items():
        for name in names(given):
            if len(places := find(headers, name)) != 1:
                problem = "appears more than once" if places else "is not there"
                raise InputError(
                    f"column {name!r}, given for {role}, {problem}; the headers are "
                    f"{quoted(headers)}"
                )
            found.setdefault(role, []).extend(places)
    used = {*taken, *(i for places in found.values() for i in places)}
    for role in (role for role in roles if role not in columns):
        places = [i for i, header in enumerate(headers) if i not in used and plays(header, role)]
        if len(places) > 1:
            raise InputError(
                f"which column is {role}: {' or '.join(repr(headers[i]) for i in places)}? "
                f"Say so in columns, as in {{{role}: {headers[places[0]]}}}"
            )
        if places:
            found[role] = places
    return found


def quoted(headers: list[str]) -> str:
    return check.listed((repr(header[:40]) for header in headers if header), 20) or "blank"
