"""The five notebooks, a user's own, and their parameters, read without loading Jupyter."""

import ast
import difflib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catchq._core import locations
from catchq.errors import InputError

# By name, so that a copy saved beside them is never taken for one of them.
NAMES = (
    "01_atran_loesch_weekly_q",
    "02_thesis_residual_analysis",
    "03_rafail_worked_example",
    "04_condrey_simulation",
    "05_depletion_toy_example",
)
INJECTED = "injected-parameters"  # papermill's tag for the cell that holds a run's parameters
# Metadata that Jupyter and papermill write by themselves: of a run, and of how a page was viewed.
OF_A_RUN = {"ExecuteTime", "execution", "language_info", "papermill", "trusted", "widgets"}
OF_A_VIEW = {"collapsed", "editable", "jupyter", "kernelspec", "scrolled"}


@dataclass(frozen=True)
class Parameter:
    """One assignment in a notebook's cell of parameters."""

    name: str
    default: Any  # where it is not a literal, the code that works it out
    help: str
    literal: bool = True


def paths() -> list[Path]:
    return [locations.NOTEBOOKS / f"{name}.ipynb" for name in NAMES]


def find(name: str) -> Path:
    """The file of that name if there is one, or else the notebook with that number or name."""
    if name.endswith(".ipynb"):
        own, _ = locations.locate(name)
        if own.is_file():
            return own
    for path in paths():
        if name.zfill(2) == path.name[:2] or name in (path.stem, path.name):
            return path
    raise InputError(
        f"there is no notebook {name!r}; give the path of an .ipynb file, or choose from "
        f"{', '.join(NAMES)}"
    )


def cells(path: Path) -> list[dict[str, Any]]:
    """The source and the tags of each cell."""
    try:
        found = json.loads(path.read_bytes())["cells"]
        return [
            {"source": "".join(cell["source"]), "tags": cell["metadata"].get("tags", [])}
            for cell in found
        ]
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is not a Jupyter notebook; save it again from Jupyter") from None


def as_written(notebook: dict[str, Any]) -> list[dict[str, Any]]:
    """What an author put into a notebook: its own metadata, then each cell without its outputs."""

    def authored(metadata: dict[str, Any]) -> dict[str, Any]:
        # JupyterLab adds these to a cell that is only inspected.
        blank: list[Any] = [[], {}, {"slide_type": ""}]
        automatic = OF_A_RUN | OF_A_VIEW
        return {k: v for k, v in metadata.items() if k not in automatic and v not in blank}

    parts = [authored(notebook["metadata"])]
    for cell in notebook["cells"]:
        parts.append(
            {
                "type": cell["cell_type"],
                "source": "".join(cell["source"]),
                "metadata": authored(cell["metadata"]),
                "attachments": cell.get("attachments") or {},
            }
        )
    return parts


def parameters(path: Path, tag: str = "parameters") -> list[Parameter]:
    """The assignments in the cell with this tag. Help is the comment at the end of the line."""
    source = next((cell["source"] for cell in cells(path) if tag in cell["tags"]), "")
    source = re.sub(r"^[%!]", "#", source, flags=re.MULTILINE)  # IPython's own commands
    try:
        statements = ast.parse(source).body
    except SyntaxError as error:
        raise InputError(
            f"{path.name}: line {error.lineno} of the parameters is not valid Python ({error.msg})"
        ) from None
    lines = source.encode().split(b"\n")  # ast counts columns in bytes
    found = {}
    for statement in statements:
        if not isinstance(statement, ast.Assign | ast.AnnAssign) or statement.value is None:
            continue
        comment = _comment_after(statement, lines)
        try:
            default, literal = ast.literal_eval(statement.value), True
        except (ValueError, TypeError):
            default, literal = ast.unparse(statement.value), False
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        for target in targets:
            if isinstance(target, ast.Name):
                found[target.id] = Parameter(target.id, default, comment, literal)
    return list(found.values())


def _comment_after(statement: ast.stmt, lines: list[bytes]) -> str:
    """The text of the comment on a statement's last line. A # inside a string is not one."""
    last_line = lines[(statement.end_lineno or 1) - 1]
    rest = last_line[statement.end_col_offset :].decode()
    return rest.partition("#")[2].strip()


def defaults(path: Path, tag: str = "parameters") -> dict[str, Any]:
    """The values that can be known without running the notebook."""
    return {p.name: p.default for p in parameters(path, tag) if p.literal}


def check_names(path: Path, given: Iterable[Any]) -> None:
    """Raise an error for the first name that is not a parameter, with the likeliest that is."""
    known = [parameter.name for parameter in parameters(path)]
    called = path.name[:2] if path in paths() else str(path)
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"see catchq run {called} --help"
            raise InputError(f"notebook {called} has no parameter {str(name)!r}; {hint}")
