"""The five notebooks and their parameters, read without loading Jupyter."""

import ast
import difflib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catchq import _paths
from catchq.errors import InputError


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Any
    help: str


def paths() -> list[Path]:
    return sorted(_paths.NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))


def find(name: str) -> Path:
    """The notebook that a number, a name or a file name stands for."""
    for path in paths():
        if name.zfill(2) == path.name[:2] or name in (path.stem, path.name):
            return path
    raise InputError(
        f"there is no notebook {name!r}; choose from {', '.join(p.stem for p in paths())}"
    )


def parameters(path: Path) -> list[Parameter]:
    cells = json.loads(path.read_text("utf-8"))["cells"]
    cell = next(cell for cell in cells if "parameters" in cell["metadata"].get("tags", []))
    lines = re.findall(r"^(\w+) = (.+?)  # (.+)$", "".join(cell["source"]), re.MULTILINE)
    return [Parameter(name, ast.literal_eval(default), text) for name, default, text in lines]


def check_names(path: Path, given: Iterable[Any]) -> None:
    known = [parameter.name for parameter in parameters(path)]
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, 1)
            hint = (
                f"did you mean {close[0]}?" if close else f"see catchq run {path.name[:2]} --help"
            )
            raise InputError(f"notebook {path.name[:2]} has no parameter {name!r}; {hint}")
