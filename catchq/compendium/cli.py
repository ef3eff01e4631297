"""The ``catchq`` command."""

import argparse
import contextlib
import signal
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import catchq
from catchq.compendium import notebooks
from catchq.errors import CatchqError, InputError


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a console may lack a letter of a label or a path
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    parser, run = _parsers()
    arguments = parser.parse_args(argv)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if arguments.command == "reproduce":
            _reproduce(arguments.folder)
        elif arguments.help:
            print(run.format_help() + _parameter_help(arguments.notebook))
        elif arguments.notebook is None:
            run.error("name a notebook, 01 to 05")
        else:
            _run(arguments)
    except CatchqError as error:
        print(f"catchq: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("catchq: interrupted; no results were changed", file=sys.stderr)
        return 130
    return 0


def _parsers() -> tuple[argparse.ArgumentParser, argparse.ArgumentParser]:
    parser = argparse.ArgumentParser(
        prog="catchq", description="Five notebooks on the catchability coefficient q."
    )
    parser.add_argument("--version", action="version", version=f"catchq {catchq.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "remake all the notebooks, tables and figures"
    reproduce = commands.add_parser("reproduce", help=summary, description=summary)
    reproduce.add_argument("folder", type=Path, metavar="DIR", help="where they go")
    summary = "run one notebook on your own data"
    run = commands.add_parser("run", help=summary, description=summary, add_help=False)
    run.add_argument("notebook", nargs="?", help="01 to 05")
    run.add_argument(
        "-h", "--help", action="store_true", help="show this; with a notebook, its parameters too"
    )
    run.add_argument(
        "--out", type=Path, metavar="DIR", help="where the results go (default: results)"
    )
    for flag, name, shape, text in (
        ("-p", "--parameters", ("NAME", "VALUE"), "one parameter"),
        ("-y", "--parameters_yaml", ("YAML",), "parameters as YAML text"),
        ("-f", "--parameters_file", ("FILE",), "a YAML file of parameters, or the record of a run"),
    ):
        run.add_argument(
            flag, name, nargs=len(shape), metavar=shape, action="append", default=[], help=text
        )
    return parser, run


def _parameter_help(name: str | None) -> str:
    if name is None:
        return "\nnotebooks:\n" + "\n".join(f"  {path.stem}" for path in notebooks.paths())
    path = notebooks.find(name)
    entries = [
        f"  {p.name} (default: {p.default})\n" + textwrap.indent(textwrap.fill(p.help, 72), " " * 6)
        for p in notebooks.parameters(path)
    ]
    return f"\nparameters of {path.stem}:\n" + "\n".join(entries)


def _reproduce(folder: Path) -> None:
    from catchq.compendium import runner

    runner.reproduce(folder.expanduser())
    print(f"wrote notebooks, figures, tables and data/simulated in {folder}")


def _run(arguments: argparse.Namespace) -> None:
    path = notebooks.find(arguments.notebook)
    parameters = _parameters(arguments, path)
    notebooks.check_names(path, parameters)
    folder = parameters.pop("out_dir", None) or "results"
    from catchq.compendium import runner

    report = runner.run(path, Path(arguments.out or str(folder)).expanduser(), parameters)
    print(f"wrote {report}, with its notebook, figures, tables and record")


def _parameters(arguments: argparse.Namespace, notebook: Path) -> dict[str, Any]:
    """As in papermill, -y overrides -f, and -p overrides both."""
    from catchq.compendium import record

    typed: dict[str, Any] = {}
    for (text,) in arguments.parameters_yaml:
        typed |= _mapping(text, "-y")
    typed |= {name: _value(text) for name, text in arguments.parameters}
    stored: dict[str, Any] = {}
    for (name,) in arguments.parameters_file:
        try:
            content = _mapping(Path(name).expanduser().read_bytes(), name)
        except OSError as error:
            raise InputError(f"{name} cannot be opened: {error.strerror}") from None
        stored |= (
            record.parameters_of(content, notebook, typed)
            if "catchq_record" in content
            else content
        )
    return stored | typed


def _mapping(text: str | bytes, origin: str) -> dict[str, Any]:
    import yaml

    try:
        content = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{origin} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{origin} must hold lines of the form 'name: value'")
    return content or {}


def _value(text: str) -> Any:
    """A value of -p: a number, a word of Python's or R's, a YAML mapping or list, or else text."""
    words = {"true": True, "false": False, "none": None, "null": None}
    if text.casefold() in words:
        return words[text.casefold()]
    if text[:1] + text[-1:] in ("{}", "[]"):
        return _mapping(f"value: {text}", text)["value"]
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return text if "_" in text else kind(text)
    return text
