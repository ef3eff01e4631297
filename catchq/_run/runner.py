"""The two things that the command line does: remake the compendium, and rerun one notebook."""

import contextlib
import tempfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import nbformat
from papermill.translators import translate_parameters

from catchq._core import locations
from catchq._files import notebooks, ownership, parameters, preflight, publish, rounding
from catchq._run import page, paths, record
from catchq._run.execute import Notebook, execute, with_advice
from catchq.errors import CatchqError, InputError

Progress = Callable[[str], None]


def reproduce(folder: Path, progress: Progress = print) -> None:
    """Run all five notebooks with their defaults, and write all that they make below `folder`."""
    five = notebooks.paths()
    below = [f"{kind}/{path.stem}" for kind in ("figures", "tables") for path in five]
    below += ["notebooks", "data/simulated", "earlier"]
    causes = [cause for path in five for cause in _not_an_example(path)]
    preflight.refuse(causes + preflight.unwritable(folder, ownership.COMPENDIUM, below))

    executed, files = _run(five, {}, folder, progress)
    for path, notebook in zip(five, executed, strict=True):
        files[f"notebooks/{path.name}"] = _to_bytes(notebook)
    files["tables/reproduction.csv"] = _whole_ledger(five, files, progress)
    files |= _example_files(five[0])
    for name, content in files.items():
        # So that a checkout stays clean on any processor.
        with contextlib.suppress(OSError):
            present = (folder / name).read_bytes()
            if rounding.alike(name, present, content):
                files[name] = present
    for note in publish.publish(files, folder, ownership.COMPENDIUM):
        progress(note)


def _whole_ledger(five: list[Path], files: Mapping[str, bytes], progress: Progress) -> bytes:
    """The notebooks' tables of printed against computed, joined into one CSV file."""
    ledger: list[str] = []
    for path in five:
        own = files.get(f"tables/{path.stem}/reproduction.csv", b"").decode("utf-8-sig")
        if not own:
            progress(f"{path.stem} saves no table named reproduction, so the ledger leaves it out.")
        lines = own.splitlines(keepends=True)
        ledger += lines[1:] if ledger else lines  # one header for all
    return "".join(ledger).encode()


def _not_an_example(path: Path) -> list[str]:
    """Why this notebook cannot be part of the compendium."""
    try:
        given = notebooks.parameters(path) + notebooks.parameters(path, notebooks.INJECTED)
    except InputError as error:
        return [str(error)]
    inputs = [p for p in given if parameters.KINDS.get(p.name) == parameters.KINDS["data"]]
    names = dict.fromkeys(p.name for p in inputs if p.default is not None)
    if not names:
        return []
    return [
        f"{path} sets {' and '.join(names)}, but the compendium is made from the sources' own "
        "examples; save your version under another name, run that with catchq run, and restore "
        "the original"
    ]


def run(
    path: Path,
    folder: Path,
    given: Mapping[str, Any],
    progress: Progress = print,
    sources: Collection[Path] = (),
) -> Path:
    """Run one notebook, leave its results and their record in `folder`, and return the report.

    `sources` are the files from which the parameters came.
    """
    # `overrides` are injected into the notebook. `values` have its defaults too, for the record.
    overrides = _overrides(path, given, progress)
    values = _own_defaults(path, overrides, progress) | overrides
    # The executed notebook must not take the place of the one that it was made from.
    stem = f"{path.stem}.run" if path.resolve().parent == folder.resolve() else path.stem
    _check_folder(folder, stem)

    run_record = record.make(path, values, folder)
    inputs = parameters.files(values)
    overrides |= {name: values[name] for name in inputs}
    other_files = {file: file.stat().st_mtime_ns for file in paths.other_files(overrides)}
    notebook, files = _run_one(path, overrides, folder, progress)
    if record.make(path, values, folder)["sha256"] != run_record["sha256"]:
        raise InputError("an input file changed during the run, so nothing was saved; run it again")
    # A file that the run wrote is no input of it.
    read = [
        f for f, written in other_files.items() if f.exists() and f.stat().st_mtime_ns == written
    ]
    run_record |= record.of_other_files(read)

    # The saved notebook names its inputs from the folder in which it will lie.
    _set_parameters(notebook, overrides | run_record["relative"] | {"out_dir": "."})
    input_files = [file for file, _ in inputs.values()]
    input_names = ", ".join(dict.fromkeys(file.name for file in input_files))
    origin = f"From {input_names or 'the built-in example'}, by {path.name}."
    notebook_name, page_name, record_name = ownership.report_files(stem)
    files[notebook_name] = _to_bytes(notebook)
    files[page_name] = page.render(notebook, origin)
    files[record_name] = record.to_bytes(run_record)

    amended = _amends_its_source(folder / record_name, files[record_name], sources)
    notes = publish.publish(
        files, folder, _saved_as(files, stem), reads=[path, *input_files], keep_earlier=amended
    )
    for note in notes:
        progress(note)
    answer = page.answer(notebook)
    if answer:
        progress(f"\n{origin}\n{with_advice(answer.data['text/plain'])}\n")
    return folder / page_name


def _overrides(path: Path, given: Mapping[str, Any], progress: Progress) -> dict[str, Any]:
    """The parameters `given`, on top of any that an earlier run injected into this notebook."""
    notebooks.check_names(path, given)
    kept = {
        name: value
        for name, value in _injected_earlier(path).items()
        if name not in given and name != "out_dir"
    }
    if kept:
        progress(f"keeping the injected parameters of {path.name}: {kept}")
    overrides = parameters.plain(kept | dict(given))
    if path in notebooks.paths():
        overrides |= parameters.checked(overrides, settings=True)
    return overrides


def _check_folder(folder: Path, stem: str) -> None:
    """Raise an error now if the results could not be saved, so that no run is wasted."""
    causes = preflight.unfit_for_a_rerun(folder, stem)
    if folder.resolve() == locations.NOTEBOOKS:
        causes.append("the output folder cannot be the one that holds the notebooks themselves")
    preflight.refuse(causes + preflight.taken(folder, stem))


def _run_one(
    path: Path, overrides: dict[str, Any], folder: Path, progress: Progress
) -> tuple[Notebook, dict[str, bytes]]:
    """As `_run`, for one notebook, which may be a user's own."""
    # A user's notebook runs in its own folder, as in Jupyter, so paths from here are given in full.
    home = Path() if path in notebooks.paths() else path.parent
    injected = overrides | {"out_dir": str(folder)}
    if home.resolve() != Path.cwd():
        injected = paths.from_working_folder(overrides, path, progress)
        injected["out_dir"] = str(folder.absolute())
    (notebook,), files = _run([path], injected, folder, progress, home)
    return notebook, files


def _amends_its_source(record_path: Path, content: bytes, sources: Collection[Path]) -> bool:
    """Would the new record replace a different one, from which this run took its parameters?

    A record that is repeated into its own folder must survive there, with the results that it made.
    """
    replaced = [source for source in sources if source.resolve() == record_path.resolve()]
    return any(source.read_bytes() != content for source in replaced)


def _saved_as(files: Collection[str], stem: str) -> str:
    """The name under which this run's files are listed: that of its folder of tables, or `stem`.

    A copy of a notebook saves its tables under the original's name, and so shares its list.
    """
    for name in files:
        file = PurePosixPath(name)
        if name.startswith("tables/") and file.name == ownership.INDEX:
            return file.parent.name
    return stem


def _own_defaults(path: Path, given: Collection[str], progress: Progress) -> dict[str, Any]:
    """The notebook's defaults. A file that one names is sought first beside it, as in Jupyter."""
    values = parameters.plain(notebooks.defaults(path))
    own_files = _files_in_notebook_folder(path, values)
    for name in parameters.files(values | own_files):
        if name not in given and path.parent.resolve() != Path.cwd():
            progress(f"{path.name} sets {name}; reading {own_files.get(name, values[name])}")
    return values | own_files


def _files_in_notebook_folder(path: Path, values: Mapping[str, Any]) -> dict[str, str]:
    """Those of `values` that name a file as seen from the notebook's folder."""
    joined = {name: str(path.parent / v) for name, v in values.items() if isinstance(v, str)}
    return {name: joined[name] for name in parameters.files(joined)}


def _injected_earlier(path: Path) -> dict[str, Any]:
    """The parameters that an earlier run injected into this notebook, if it is an executed one.

    They name files from the notebook's own folder. If the user has since named another file in
    the cell of defaults, the injected one would silently win, so that is an error.
    """
    values = notebooks.defaults(path, notebooks.INJECTED)
    values |= _files_in_notebook_folder(path, values)
    for name, own in notebooks.defaults(path).items():
        named = isinstance(own, str) and parameters.FILE in parameters.KINDS.get(name, ())
        if named and name in values and Path(own).name != Path(str(values[name])).name:
            raise InputError(
                f"{path} sets {name} to {own}, but its cell of injected parameters sets it to "
                f"{values[name]}; delete one of the two lines"
            )
    return values


def _set_parameters(notebook: Notebook, values: Mapping[str, Any]) -> None:
    """Rewrite the cell of injected parameters, as papermill would write it for `values`."""
    for cell in notebook.cells:
        if notebooks.INJECTED in cell.metadata.get("tags", []):
            cell.source = translate_parameters("python3", "python", dict(values))


def _run(
    sources: list[Path],
    values: Mapping[str, Any],
    folder: Path,
    progress: Progress,
    home: Path = Path(),
) -> tuple[list[Notebook], dict[str, bytes]]:
    """The executed notebooks, and every file that they put in their `Report.folder`."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        made = Path(name, "out")
        made.mkdir()
        try:
            executed = execute(sources, values, Path(name), progress, home)
        except CatchqError as error:
            raise CatchqError(str(error).replace(str(made), str(folder))) from None
        found = sorted(path for path in made.rglob("*") if path.is_file())
        return executed, {path.relative_to(made).as_posix(): path.read_bytes() for path in found}


def _to_bytes(notebook: Notebook) -> bytes:
    return f"{nbformat.writes(notebook)}\n".encode()


def _example_files(notebook: Path) -> dict[str, bytes]:
    """The example inputs of ``data/simulated``, made with this notebook's seed."""
    from catchq.compendium import inputs, tables  # the scientific stack, which `run` never needs

    examples = inputs.example_files(notebooks.defaults(notebook).get("seed", 0))
    return {
        f"data/simulated/{name}.csv": tables.to_csv(table, digits=8)
        for name, table in examples.items()
    }
