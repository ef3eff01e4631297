"""R's .rda, .RData and .rds files.

The rdata package reads one in two steps. It *parses* the bytes into a tree of R's own objects, and
then *converts* that to Python's. Between the two, what is not data is taken out of the tree.

A parsed object has a type, a value, attributes and perhaps a tag, which is its name. The value of
a VEC, which is R's list, holds its members. That of a LIST, a chain of pairs such as a workspace or
a set of attributes, is its first member and then the rest of the chain.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from catchq.errors import InputError
from catchq.io._formats.sheet import MOST_ROWS, Sheet

# The first bytes of a workspace (RD...) and of an .rds file, each as binary or as text.
MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0", b"A\n2\n", b"A\n3\n")
# R's types for functions, environments, code, S4 objects, pointers and raw bytes.
NOT_DATA = ("CLO", "ENV", "LANG", "BCODE", "PROM", "EXPR", "S4", "EXTPTR", "WEAKREF", "RAW")


def objects(content: bytes, encoding: str | None = None) -> dict[str, Any]:
    """The R objects in an uncompressed file, by name."""
    import rdata  # slow to load, and most files are not R's

    is_workspace = content.startswith(b"RD")
    parsed = rdata.parser.parse_data(
        content,
        altrep_constructor_dict=_within_limit(rdata.parser.DEFAULT_ALTREP_MAP),
        extension=".rda" if is_workspace else ".rds",
    )
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": _dates,
        "POSIXct": _times,
        "data.frame": _data_frame,
        "factor": _factor,
        "ordered": _factor,
        "integer64": _integer64,
    }
    converter = rdata.conversion.SimpleConverter(
        classes, default_encoding=encoding or parsed.extra.encoding or "utf-8"
    )
    converted = _converted(_without_code(parsed.object), converter.convert)
    if is_workspace or isinstance(converted, Mapping):
        return dict(converted)
    return {"table": converted}  # an .rds file holds one object, which has no name


def _within_limit(expanders: Mapping[bytes, Any]) -> dict[bytes, Any]:
    """rdata's functions that expand R's compact forms, with one limit on all that they make.

    R stores 1:n as three numbers, of which the first is n, so a tiny file can describe a vast
    vector.
    """
    rows_left = MOST_ROWS

    def checked(expand: Any, state: Any) -> Any:
        nonlocal rows_left
        rows_left -= abs(state.value[0])
        if rows_left < 0:
            raise InputError(f"it holds sequences past the limit of {MOST_ROWS:,} rows")
        return expand(state)

    return {
        name: partial(checked, expand) if name.startswith(b"compact") else expand
        for name, expand in expanders.items()
    }


def _resolved(item: Any) -> Any:
    """The parsed object itself, where the file only refers back to an earlier one."""
    return item.referenced_object or item


def _without_code(item: Any) -> Any:
    """A parsed object, with NULL in place of each function, formula or environment in it.

    On the way, names that repeat are numbered.
    """
    kind = _resolved(item).info.type
    if kind.name in NOT_DATA:
        null = replace(item.info, type=type(kind).NILVALUE, object=False)
        return type(item)(info=null, value=None, attributes=None)
    value = [_without_code(part) for part in item.value] if _is_list(item) else item.value
    if item.tag and _resolved(item.tag).value.value == b"names":
        names, other_attributes = value[0], value[1]
        value = [_numbered(names), other_attributes]
    attributes = _without_code(item.attributes) if item.attributes else None
    return replace(item, value=value, attributes=attributes)


def _numbered(names: Any) -> Any:
    """Parsed names that all differ, so that a second column of one name is not lost."""
    if names.info.type.name != "STR":
        return names
    seen: Counter[bytes] = Counter()
    parts = []
    for name in names.value:
        seen[name.value] += 1
        if name.value and seen[name.value] > 1:
            parts.append(replace(name, value=name.value + b" [%d]" % seen[name.value]))
        else:
            parts.append(name)
    return replace(names, value=parts)


def _is_list(item: Any) -> bool:
    return item.info.type.name in ("VEC", "LIST")


def _converted(item: Any, convert: Callable[[Any], Any]) -> Any:
    """The parsed object as Python's, or None if it cannot be converted, as a fitted model cannot.

    Such an object must not hide the rest, so a list that fails is converted member by member.
    """
    try:
        return convert(item)
    except (NotImplementedError, AssertionError, LookupError, TypeError, ValueError):
        if not _is_list(item):
            return None
    if item.info.type.name == "LIST":  # a workspace: its first object, and the rest
        first, rest = (_converted(part, convert) for part in item.value)
        return {convert(item.tag): first, **(rest or {})} if item.tag else None
    attributes = _converted(item.attributes, convert) if item.attributes else {}
    if "class" in attributes and "data.frame" not in attributes["class"]:
        return None  # a model, whose members are not the user's tables
    members = zip(attributes.get("names", ()), item.value, strict=False)
    return {name: _converted(member, convert) for name, member in members}


def sheets(found: Mapping[str, Any], prefix: str = "") -> dict[str, Callable[[], Sheet]]:
    """Every data frame, matrix and vector, with those in a list named as in R: ``list$item``.

    Vectors of one length are also the columns of one table, which comes before them.
    """
    tables: dict[str, Callable[[], Sheet]] = {}
    for vectors in _vectors_by_length(found):
        if len(vectors) > 1:
            made_of = [prefix + name for name in vectors]
            tables[prefix + "+".join(vectors)] = partial(Sheet.of, pd.DataFrame(vectors), made_of)
    for name, value in found.items():
        if isinstance(value, dict):
            tables |= sheets(value, f"{prefix}{name}$")
            continue
        frame = _table(name, value)
        if frame is not None:
            tables[f"{prefix}{name}"] = partial(Sheet.of, frame)
    return tables


def _vectors_by_length(found: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The vectors of two elements or more, by name, in a set for each length."""
    by_length: dict[int, dict[str, Any]] = {}
    for name, value in found.items():
        vector = _column(value)
        if np.ndim(vector) == 1 and len(vector) > 1:
            by_length.setdefault(len(vector), {})[str(name)] = vector
    return list(by_length.values())


def _table(name: str, value: Any) -> pd.DataFrame | None:
    """A data frame, matrix or vector as a table, or None for anything else."""
    if hasattr(value, "to_pandas") and value.ndim == 2:  # a matrix with dimnames
        frame = value.to_pandas()
        has_made_up_name = str(frame.index.name).startswith("dim_")
        return frame.rename_axis(index=None) if has_made_up_name else frame
    if isinstance(value, np.ndarray) and value.ndim in (1, 2):
        names = [name] if value.ndim == 1 else [f"V{i + 1}" for i in range(value.shape[1])]
        return pd.DataFrame(_filled(value), columns=names)
    return value if isinstance(value, pd.DataFrame) else None


def _column(values: Any) -> Any:
    """A vector or matrix without its names, or None for anything else."""
    if isinstance(values, np.ndarray | pd.DatetimeIndex):
        return _filled(values)
    has_names = hasattr(values, "to_pandas") or isinstance(values, pd.Series)
    return np.asarray(values) if has_names else None


def _filled(values: Any) -> Any:
    """R's whole numbers, with NA as NaN."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """R's data frame. A matrix among its columns is spread out, and one of lists is left out."""
    plain = {}
    for name, member in columns.items():
        values = _column(member)
        if np.ndim(values) == 1:
            plain[str(name)] = values
        elif np.ndim(values) == 2:
            plain |= {f"{name}.{j + 1}": column for j, column in enumerate(values.T)}
    frame = pd.DataFrame(plain)
    row_names = attributes["row.names"]
    # Where the rows have no names, R stores only NA and their number.
    if np.ma.is_masked(row_names) or len(row_names) != len(frame):
        return frame
    return frame.set_axis(row_names)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """A factor's labels, with None for NA. Its codes count from 1, and are never its values."""
    return np.array([None, *attributes["levels"]], dtype=object)[np.ma.filled(codes, 0)]


def _integer64(bits: Any, _: Mapping[str, Any]) -> np.ndarray:
    """The numbers of R's bit64 package, which keeps each in the eight bytes of a real one.

    The least possible number stands for NA.
    """
    whole = np.ma.getdata(bits).astype(float).view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)


def _dates(days: Any, _: Mapping[str, Any]) -> pd.DatetimeIndex:
    return pd.to_datetime(_filled(days), unit="D")


def _times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex | None:
    """Clock time in the zone that R stored, or else in UTC. None for a zone that is unknown."""
    times = pd.to_datetime(_filled(seconds), unit="s", utc=True)
    try:
        zone = ZoneInfo(str(attributes.get("tzone", [""])[0]) or "UTC")
    except (LookupError, ValueError):
        return None
    return times.tz_convert(zone).tz_localize(None)
