"""What each parameter of the notebooks may hold, and what its text means on a command line."""

import contextlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import yaml

from catchq._core import locations
from catchq.errors import InputError

SWITCH, NUMBER, LIST, MAPPING = "True or False", "a number", "a list", "a mapping"
TEXT, FILE, NONE, AUTO = "text", "the path of a file", "None", "auto"
_RATE = (NUMBER, MAPPING, LIST, FILE, NONE)
# Only the kind is checked here. The method that takes a value checks its range.
KINDS: dict[str, tuple[str, ...]] = {
    name: kinds
    for names, kinds in {
        "data effort_data index_data catch_at_age tracks hits": (FILE, NONE),
        "natural_mortality annual_f step_m": _RATE,
        "terminal_f terminal_q known_n0": (NUMBER, MAPPING, NONE),
        "columns where": (MAPPING, NONE),
        "window": (LIST, MAPPING, NONE),
        "handling_times": (LIST,),
        "r_range start_range": (LIST, NONE),
        "effort_exponent": (NUMBER, NONE),
        "position_sd": (NUMBER,),
        "pulses": (AUTO, LIST, NUMBER, MAPPING, NONE),
        "annual_f_sd catch_sd m_sd alpha steps_per_year replicates bootstrap seed": (NUMBER,),
        "season_start plus_group gear_width cell_size gamma efficiency workers": (NUMBER, NONE),
        "passes_made": (NUMBER, NONE),
        "from_peak": (SWITCH,),
        "show_season show_age season sheet": (TEXT, NUMBER, NONE),
        "terminal_rule week_system link out_dir": (TEXT,),
        "encoding decimal": (TEXT, NONE),
        "fit_by_season pool_species count_rows counts day_first": (SWITCH, NONE),
    }.items()
    for name in names.split()
}
# The sources' own settings. They stand apart since a copy of a notebook from before version 1.4,
# or a user's own, may use these names for anything.
SETTINGS: dict[str, tuple[str, ...]] = {
    name: kinds
    for names, kinds in {
        "true_b stock_sd true_q noise_sd growth_rate carrying_capacity": (NUMBER,),
        "true_n true_efficiency strips tows_per_strip": (NUMBER,),
        "effort_shape": (TEXT, LIST),
        "efforts": (LIST, MAPPING),
        "net_growth": (NUMBER, MAPPING),
    }.items()
    for name in names.split()
}
# The values of these are labels or names, which stay as typed: 010 is not 8, nor NO false.
_LABELS = (
    "where",
    "columns",
    "show_season",
    "show_age",
    "season",
    "sheet",
    "out_dir",
    "encoding",
    "decimal",
    "week_system",
)
# The keys of these are headers, groups or seasons.
_KEYED_BY_LABELS = ("where", "known_n0", "pulses", "annual_f", "efforts", "net_growth")
HOW_TO_SET = (
    """To set something, add it in double quotes, as in: -p columns "{'effort': 'HEADER'}\""""
)
_YAML_TAG = "tag:yaml.org,2002:"
_SWITCHES = {"yes": True, "t": True, "no": False, "f": False}  # read so only for a switch
_WORDS = {"true": True, "false": False, "none": None, "null": None}


def checked(values: Mapping[str, Any], settings: bool = False) -> dict[str, Any]:
    """Those of `values` that are parameters, each as the kind that it must be.

    papermill hands over ``false``, ``null`` and ``[15, 35]`` as text, and YAML does so with 3e-3.
    With `settings`, those of `SETTINGS` are checked too.
    """
    kinds = KINDS | SETTINGS if settings else KINDS
    return {name: _checked(name, values[name], kinds[name]) for name in kinds if name in values}


def _checked(name: str, given: Any, allowed: tuple[str, ...]) -> Any:
    """One parameter as a kind that it may be: the text "no" becomes False for a switch."""
    value = given
    if isinstance(given, str) and not files({name: given}):
        value = from_text(given, name)
        if SWITCH in allowed:
            value = _SWITCHES.get(given.casefold(), value)
        means_none = value is None and NONE in allowed
        means_list = isinstance(value, list) and LIST in allowed
        if TEXT in allowed and not (means_none or means_list):
            return given
    found = _kinds_of(value)
    if NUMBER in found and NUMBER not in allowed:
        if SWITCH in allowed and value in (0, 1):
            return bool(value)
        if TEXT in allowed or FILE in allowed:  # a folder or a file may be called 2024
            return str(given)
        if allowed == (LIST,):
            return [value]
    if found.isdisjoint(allowed):
        raise InputError(f"{name} must be {', or '.join(allowed)}, not {given!r:.60}")
    return value


def _kinds_of(value: Any) -> set[str]:
    """Every kind that this value could serve as."""
    if value is None:
        return {NONE}
    if type(value).__name__ == "bool":  # Python's or NumPy's
        return {SWITCH}
    if isinstance(value, Real):
        return {NUMBER}
    if isinstance(value, str | os.PathLike):
        return {TEXT, FILE, AUTO} if value == AUTO else {TEXT, FILE}
    if hasattr(value, "columns"):  # a DataFrame stands for a file
        return {FILE}
    kinds = set()  # a Series is both of these
    if hasattr(value, "items"):
        kinds.add(MAPPING)
    if isinstance(value, Iterable) and not isinstance(value, Mapping):
        kinds.add(LIST)
    return kinds


def files(values: Mapping[str, Any]) -> dict[str, tuple[Path, Any]]:
    """The file and the sheet of each parameter that names an existing file."""
    named = {
        name: locations.locate(value)
        for name, value in values.items()
        if FILE in KINDS.get(name, ()) and isinstance(value, str | os.PathLike)
    }
    # Path.is_file raises for a name that is too long, as a mapping given as text may be.
    return {name: place for name, place in named.items() if os.path.isfile(place[0])}  # noqa: PTH113


def file_name(path: str | Path, sheet: Any) -> str:
    """A file and its sheet as a parameter spells them, such as ``catch.xlsx#2019``."""
    return f"{path}#{sheet}" if sheet else str(path)


def from_text(text: str, name: str = "value") -> Any:
    """A number, a word of Python's or R's, a YAML mapping or list, or else the text itself.

    `name` is the parameter that the text is for. A label is a number only if nothing is lost.
    """
    ends = text[:1] + text[1:][-1:]
    if ends in ("{}", "[]") or (ends == "''" and name in _LABELS):  # cmd leaves those quotes on
        return from_yaml(f"{json.dumps(name)}: {text}", text)[name]
    value = _word_or_number(text)
    if name in _LABELS and value is not None and not _is_plain_number(text):
        return text
    return value


def _is_plain_number(text: str) -> bool:
    """Is it a number that Python writes in just this way, as 27.1 is and 27.10 is not?"""
    value = _word_or_number(text)
    return type(value) in (int, float) and str(value) == text


def _word_or_number(text: str) -> Any:
    if text.casefold() in _WORDS:
        return _WORDS[text.casefold()]
    if "_" in text:  # Python would read the label 2019_20 as the number 201920
        return text
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def from_yaml(text: str | bytes, origin: str) -> dict[str, Any]:
    """The parameters in a YAML mapping. `origin` names the file or the flag, for an error."""
    try:
        content = plain(yaml.load(text, _AsTyped))
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{origin} must hold lines of the form 'name: value'")
    return content or {}


class _AsTyped(yaml.SafeLoader):
    """YAML in which labels stay as they were typed, and no number is octal.

    It reads a label as `catchq.io.spelt` writes it too: None after a key in quotes, and a sign in
    single quotes as its code.
    """

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        self.flatten_mapping(node)
        for key, value in node.value:
            if getattr(key, "style", None) and value.value == "None" and not value.style:
                value.tag = f"{_YAML_TAG}null"
            if key.value in _LABELS:
                _keep_as_typed(value)
            if key.value in _KEYED_BY_LABELS and isinstance(value, yaml.MappingNode):
                for label, _ in value.value:
                    _keep_as_typed(label)
        return super().construct_mapping(node, deep)

    def construct_yaml_int(self, node: Any) -> int:
        is_decimal = node.value.lstrip("+-").isdecimal()
        return int(node.value) if is_decimal else super().construct_yaml_int(node)


_AsTyped.add_constructor(f"{_YAML_TAG}int", _AsTyped.construct_yaml_int)


def _keep_as_typed(node: yaml.Node) -> None:
    """Mark each label in a YAML node as text, unless it is null or a plainly written number."""
    if isinstance(node, yaml.ScalarNode):
        if node.style == "'":
            node.value = re.sub(r"\\x([0-9a-f]{2})", lambda code: chr(int(code[1], 16)), node.value)
            node.style = '"'  # so that it is decoded only once
        if not _is_plain_number(node.value) and node.tag != f"{_YAML_TAG}null":
            node.tag = f"{_YAML_TAG}str"
        return
    for item in node.value:  # a mapping's items are pairs of a key and a value
        _keep_as_typed(item[1] if isinstance(item, tuple) else item)


def plain(value: Any) -> Any:
    """As papermill can pass it on: every key is text, and so is a date or a path."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return [plain(item) for item in value]
    return value if isinstance(value, int | float | None) else str(value)
