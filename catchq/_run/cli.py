"""The ``catchq`` command."""

import argparse
import errno
import os
import signal
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

import catchq
from catchq._files import notebooks
from catchq.errors import CatchqError, InputError


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a console may lack a letter of a label or a path
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    parser, run = _parsers()
    try:
        arguments = parser.parse_args(argv)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        _skip_iri_grammar()
        if arguments.command == "reproduce":
            _reproduce(arguments.folder)
        elif arguments.command == "check":
            _check(arguments)
        elif arguments.help:
            _say(run.format_help() + _parameter_help(arguments.notebook))
        elif arguments.notebook is None:
            run.error("name a notebook: 01 to 05, or an .ipynb file")
        else:
            _run(arguments)
    except CatchqError as error:
        _say(f"catchq: {error}", sys.stderr)
        return 1
    except KeyboardInterrupt:
        _say("catchq: interrupted; no results were changed", sys.stderr)
        return 130
    finally:
        _say("", end="")  # argparse's own help may still be waiting for a closed pipe
    return 0


def _say(text: str, stream: TextIO | None = None, end: str = "\n") -> None:
    """Print. If the reader has gone, as ``head`` does, the work goes on unheard."""
    stream = stream or sys.stdout
    try:
        print(text, end=end, file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows's word for it
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _skip_iri_grammar() -> None:
    """jsonschema takes seconds to load this optional package, which no notebook's schema needs."""
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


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
    run.add_argument("notebook", nargs="?", help="01 to 05, or the path of your own .ipynb file")
    run.add_argument(
        "-h", "--help", action="store_true", help="show this; with a notebook, its parameters too"
    )
    run.add_argument(
        "--out", type=Path, metavar="DIR", help="where the results go (default: results)"
    )
    summary = "show what a file holds, and how to run it"
    check = commands.add_parser("check", help=summary, description=summary)
    check.add_argument("file", metavar="FILE")
    check.add_argument("second", nargs="?", help="a second file, of effort or of an index")
    for flag, name, shape, text in (
        ("-p", "--parameters", ("NAME", "VALUE"), "one parameter"),
        ("-y", "--parameters_yaml", ("YAML",), "parameters as YAML text"),
        ("-f", "--parameters_file", ("FILE",), "a YAML file of parameters, or the record of a run"),
    ):
        for command in (run,) if flag == "-f" else (run, check):
            command.add_argument(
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
    from catchq._run import runner

    runner.reproduce(folder.expanduser(), _say)
    _say(f"wrote notebooks, figures, tables and data/simulated in {folder}")


def _check(arguments: argparse.Namespace) -> None:
    from catchq._files import parameters
    from catchq._run import check

    given = _typed(arguments)
    _say(check.describe(arguments.file, given | parameters.checked(given), arguments.second))


def _run(arguments: argparse.Namespace) -> None:
    path = notebooks.find(arguments.notebook)
    sources = [Path(name).expanduser() for (name,) in arguments.parameters_file]
    given = _parameters(arguments, sources, path)
    folder = given.pop("out_dir", None) or notebooks.defaults(path).get("out_dir") or "results"
    notebooks.check_names(path, given)
    from catchq._run import runner

    report = runner.run(path, Path(arguments.out or str(folder)).expanduser(), given, _say, sources)
    _say(f"wrote {report}, with its notebook, figures, tables and record")


def _typed(arguments: argparse.Namespace) -> dict[str, Any]:
    from catchq._files import parameters

    typed: dict[str, Any] = {}
    for (text,) in arguments.parameters_yaml:
        typed |= parameters.from_yaml(text, "-y")
    for name, text in arguments.parameters:
        typed[name] = text if parameters.files({name: text}) else parameters.from_text(text)
    return typed


def _parameters(
    arguments: argparse.Namespace, sources: list[Path], notebook: Path
) -> dict[str, Any]:
    """As in papermill, -y overrides -f, and -p overrides both."""
    from catchq._files import parameters
    from catchq._run import record

    typed = _typed(arguments)
    stored: dict[str, Any] = {}
    for source in sources:
        try:
            content = parameters.from_yaml(source.read_bytes(), str(source))
        except OSError as error:
            raise InputError(f"{source} cannot be opened: {error.strerror}") from None
        if "catchq_record" in content:
            content = record.parameters_of(content, source.parent, notebook, typed)
        stored |= content
    return stored | typed
