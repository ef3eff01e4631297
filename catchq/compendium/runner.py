"""The two things that the command line does: remake the compendium, and rerun one notebook."""

import json
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nbformat

from catchq import _paths
from catchq.compendium import notebooks, page, publish, record
from catchq.compendium.execute import Notebook, execute
from catchq.errors import InputError


def reproduce(folder: Path, progress: Callable[[str], None] = print) -> None:
    """Run all five notebooks with their defaults, and write all that they make below `folder`."""
    paths = notebooks.paths()
    executed, files = _run(paths, {}, progress)
    for path, notebook in zip(paths, executed, strict=True):
        files[f"notebooks/{path.name}"] = _to_bytes(notebook)
    # The first table with its header, then the rows of the rest.
    ledgers = [files[f"tables/{path.stem}/reproduction.csv"].decode("utf-8-sig") for path in paths]
    rows = ledgers[0] + "".join(ledger.split("\n", 1)[1] for ledger in ledgers[1:])
    files["tables/reproduction.csv"] = rows.encode()
    publish.publish(files | _example_files(paths[0]), folder)


def run(
    path: Path, folder: Path, parameters: Mapping[str, Any], progress: Callable[[str], None] = print
) -> Path:
    """Run one notebook, leave its results and their record in `folder`, and return the report."""
    notebooks.check_names(path, parameters)
    # YAML can give dates, and keys of mixed types. A notebook holds only what JSON can.
    parameters = json.loads(json.dumps(dict(parameters), default=str))
    publish.check_target(folder)
    if folder.resolve() == _paths.NOTEBOOKS:
        raise InputError("the output folder cannot be the one that holds the notebooks themselves")
    account = record.make(path, parameters)
    (notebook,), files = _run([path], {**parameters, "out_dir": str(folder)}, progress)
    files[path.name] = _to_bytes(notebook)
    files[f"{path.stem}.html"] = page.render(notebook)
    files[f"{path.stem}.record.yaml"] = record.to_bytes(account)
    publish.publish(files, folder)
    return folder / f"{path.stem}.html"


def _run(
    paths: list[Path], parameters: Mapping[str, Any], progress: Callable[[str], None]
) -> tuple[list[Notebook], dict[str, bytes]]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        executed, made = execute(paths, parameters, Path(name), progress), Path(name, "out")
        found = (path for path in sorted(made.rglob("*")) if path.is_file())
        return executed, {path.relative_to(made).as_posix(): path.read_bytes() for path in found}


def _to_bytes(notebook: Notebook) -> bytes:
    return f"{nbformat.writes(notebook)}\n".encode()


def _example_files(notebook: Path) -> dict[str, bytes]:
    from catchq.compendium import inputs, tables  # the scientific stack, which `run` never needs

    seed = next(p.default for p in notebooks.parameters(notebook) if p.name == "seed")
    examples = inputs.example_files(seed).items()
    return {f"data/simulated/{name}.csv": tables.to_csv(table, 8) for name, table in examples}
