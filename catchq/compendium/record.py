"""The record of a run: its parameters, versions and inputs, from which it can be repeated."""

import hashlib
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from catchq import _paths
from catchq.compendium import notebooks
from catchq.errors import InputError

FORMAT = 1
# The parameters that may name a file.
FILES = (
    "data",
    "effort_data",
    "catch_at_age",
    "tracks",
    "hits",
    "natural_mortality",
    "annual_f",
    "step_m",
)


def make(notebook: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """Defaults are written out, and files are named in full, so the record stands on its own."""
    parameters = {p.name: p.default for p in notebooks.parameters(notebook)} | dict(given)
    del parameters["out_dir"]
    hashes = {}
    for name, (path, sheet) in _files(parameters).items():
        parameters[name] = str(path.resolve()) + (f"#{sheet}" if sheet else "")
        hashes[name] = _sha256(path)
    required = [need for need in metadata.requires("catchq") or [] if "extra ==" not in need]
    packages = ["catchq", *(re.split(r"[^\w-]", need)[0] for need in required)]
    versions = {"python": platform.python_version()} | {
        name: metadata.version(name) for name in packages
    }
    return {
        "catchq_record": FORMAT,
        "notebook": notebook.stem,
        "parameters": parameters,
        "sha256": hashes,
        "versions": versions,
    }


def to_bytes(record: Mapping[str, Any]) -> bytes:
    return yaml.safe_dump(dict(record), sort_keys=False, allow_unicode=True).encode()


def parameters_of(
    record: Mapping[str, Any], notebook: Path, replaced: Mapping[str, Any]
) -> dict[str, Any]:
    """A record's parameters, once it is certain that its inputs are still the same."""
    if record["catchq_record"] != FORMAT or not all(
        isinstance(record.get(k), dict) for k in ("parameters", "sha256")
    ):
        raise InputError("the record is damaged, or from a newer catchq than this")
    if record.get("notebook") != notebook.stem:
        raise InputError(f"the record is of notebook {record.get('notebook')}, not {notebook.stem}")
    for name, (path, _) in _files(record["parameters"]).items():
        if name not in replaced and _sha256(path) != record["sha256"].get(name):
            raise InputError(
                f"{path} has changed since the record was made; to use it as it is now, add -p "
                f"{name} and its path"
            )
    return dict(record["parameters"])


def _files(parameters: Mapping[str, Any]) -> dict[str, tuple[Path, Any]]:
    named = {
        name: _paths.locate(parameters[name])
        for name in FILES
        if isinstance(parameters.get(name), str)
    }
    return {name: place for name, place in named.items() if place[0].is_file()}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
