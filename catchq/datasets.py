"""Public data sets for trying the methods on. None of them is distributed with catchq.

Each is fetched once from its pinned address and checked against its SHA-256. The environment
variable ``CATCHQ_DATA`` names a folder that already has the files, or that should keep them.
"""

from __future__ import annotations

import contextlib
import os
import urllib.request
import uuid
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pooch

from catchq import io
from catchq._core import checks as check
from catchq._core import locations
from catchq.errors import InputError
from catchq.io import _formats, _need, _reader
from catchq.io._formats import rfiles

__all__ = ["Dataset", "catalogue", "fetch", "load"]

_TIMEOUT = 30  # seconds for which a download waits for the server
_SANDEEL_FIRST_YEAR = 1983


@dataclass(frozen=True)
class Dataset:
    """A tidy table, with columns named for their roles, and whom to credit for it.

    Attributes
    ----------
    table
        The data.
    content
        What the data are.
    citation
        Whom to credit.
    """

    table: pd.DataFrame
    content: str
    citation: str


def catalogue() -> pd.DataFrame:
    """The public data sets that `load` and `fetch` know.

    Returns
    -------
    pandas.DataFrame
        A row a data set.

        - ``name``: what `load` and `fetch` take.
        - ``file``: the name of the published file.
        - ``url``: where that file is published.
        - ``sha256``: its checksum.
        - ``content``: what the data are.
        - ``citation``: whom to credit.
    """
    return pd.read_csv(locations.DATA / "field_sources.csv")


def fetch(name: str) -> Path:
    """The path of a checked copy of the file as published. `name` may also be the file's.

    Parameters
    ----------
    name
        A name in the `catalogue`, such as ``"darter"``.

    Returns
    -------
    pathlib.Path
        The local copy, which is downloaded if need be.
    """
    entry = _entry(name)
    folder = Path(os.environ.get("CATCHQ_DATA") or pooch.os_cache("catchq")).expanduser()
    path = folder / entry["file"]
    if not os.path.lexists(path):
        _download(entry["url"], entry["sha256"], path)
    elif not path.is_file() or pooch.file_hash(str(path)) != entry["sha256"]:
        raise InputError(f"{path} is not the published file: its SHA-256 differs; move it away")
    return path


def _download(url: str, sha256: str, path: Path) -> None:
    """Fetch under another name, so that `path` only ever holds the checked file."""
    partial = path.with_name(f".catchq-{uuid.uuid4().hex}")
    by_hand = f"get {url}, save it as {path.name}, and set CATCHQ_DATA to its folder"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pooch.HTTPDownloader(timeout=_TIMEOUT)(url, str(partial), None)
        intact = pooch.file_hash(str(partial)) == sha256
        if intact:
            partial.replace(path)
    except (OSError, ValueError) as error:  # the second, for a proxy's address that is not valid
        cause = type(error).__name__
        proxies = urllib.request.getproxies().keys() - {"no"}  # "no" lists the hosts that skip one
        if proxies:
            cause += "; a proxy is set, so check its address too"
        raise InputError(
            f"{path.name} is not in {path.parent} and could not be fetched there ({cause}); "
            f"{by_hand}"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    if not intact:
        raise InputError(
            f"the download of {url} has the wrong SHA-256, and was not kept. A proxy or a login "
            f"page may have answered in its place; {by_hand}"
        )


def load(name: str) -> Dataset:
    """One data set of the `catalogue` as a tidy table, with its citation.

    Parameters
    ----------
    name
        A name in the `catalogue`, such as ``"darter"``.

    Returns
    -------
    Dataset
        Its ``table`` and its ``citation``.
    """
    entry = _entry(name)
    table = _tidy(entry["name"], fetch(name)).drop(columns="row", errors="ignore")
    whole = [key for key in ("year", "week", "day") if key in table]
    return Dataset(table.astype(dict.fromkeys(whole, int)), entry["content"], entry["citation"])


def _entry(name: str) -> pd.Series:
    """The catalogue's row for a data set, by its name or that of its file."""
    known = catalogue()
    found = known[(known[["name", "file"]] == name).any(axis=1)]
    if found.empty:
        names = check.listed(known["name"], most=99)
        raise InputError(f"there is no data set {name!r}; the names are {names}")
    return found.iloc[0]


def _tidy(name: str, path: Path) -> pd.DataFrame:
    """The published file as a tidy table. One with no case of its own is a series of effort."""
    match name:
        case "slipper_lobster":
            return io.read_passes(path, {"catch": "legal"}).table.drop(columns="group")
        case "snappers":
            return io.read_passes(path, {"catch": ["Pzonatus", "Pauricilla", "Ecarbunculus"]}).table
        case "trout":
            return io.read_passes(path, {"pass": [f"r{i}" for i in range(1, 21)]}).table
        case "gulf_menhaden" | "cod_catch":
            return io.read_catch_at_age(path).table
        case "cod_mortality":
            need = _need.Need(["natural_mortality", "year"], wide=["age"])
            with _reader.load(path, need, columns=None, options={}) as data:
                return data.table.reset_index(drop=True)
        case "whiting":
            return _whiting(_r_list(path))
        case "sandeel":
            return _sandeel(_r_list(path))
    roles = ["season", "year", "week", "day", "date", "catch", "mean_weight"]
    return io.read(path, ["effort"], roles).table


def _r_list(path: Path) -> dict[str, Any]:
    """The list in an R data file that has the file's own name."""
    with warnings.catch_warnings(action="ignore"):
        return rfiles.objects(_formats.contents(path))[path.stem]


def _whiting(stock: dict[str, Any]) -> pd.DataFrame:
    table = io.read_catch_at_age(stock["catch"].assign(age=stock["age"])).table
    return table.assign(natural_mortality=stock["M"][0])


def _sandeel(stock: dict[str, Any]) -> pd.DataFrame:
    """The sandeel's arrays as a long table. They are [age, year, half-year], with no labels."""
    age, year, half = (axis.ravel() for axis in np.indices(stock["Catch"].shape))
    table = pd.DataFrame(
        {
            "year": _SANDEEL_FIRST_YEAR + year,
            "period": half + 1,
            "age": np.where(age == age.max(), f"{age.max()}+", age.astype(str)),
            "catch": stock["Catch"][age, year, half],
            "effort": stock["effort"][year, half],
            "natural_mortality": stock["lhs"]["M"][age, year, half],
        }
    )
    # Age 0 has not yet recruited in the first half-year.
    return table[(age > 0) | (half > 0)].sort_values(["year", "period", "age"], ignore_index=True)
