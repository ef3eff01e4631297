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

_INTERRUPTED = 130  # the shells' exit status after Ctrl-C: 128 plus the number of SIGINT
_HELP_WIDTH, _HELP_INDENT = 72, 6  # of a parameter's description, in characters


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command, and return its exit status. Errors are shown without a traceback."""
    for stream in (sys.stdout, sys.stderr):  # a console may lack a letter of a label or a path
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    parser, run = _parsers()
    try:
        arguments = parser.parse_args(argv)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # to clean up as after Ctrl-C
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
        return _INTERRUPTED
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
    """The parser of the whole command, and that of ``run``, whose help `main` prints itself."""
    parser = argparse.ArgumentParser(
        prog="catchq", description="Five notebooks on the catchability coefficient q."
    )
    parser.add_argument("--version", action="version", version=f"catchq {catchq.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, **options: Any) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, **options)

    reproduce = command("reproduce", "remake all the notebooks, tables and figures")
    reproduce.add_argument("folder", type=Path, metavar="DIR", help="where they go")

    run = command("run", "run one notebook on your own data", add_help=False)
    run.add_argument("notebook", nargs="?", help="01 to 05, or the path of your own .ipynb file")
    run.add_argument(
        "-h", "--help", action="store_true", help="show this; with a notebook, its parameters too"
    )
    run.add_argument(
        "--out", type=Path, metavar="DIR", help="where the results go (default: results)"
    )
    _add_parameter_flags(run)
    run.add_argument(
        "-f",
        "--parameters_file",
        **_repeatable("FILE"),
        help="a YAML file of parameters, or the record of a run",
    )

    check = command("check", "show what a file holds, and how to run it")
    check.add_argument("file", metavar="FILE")
    check.add_argument("second", nargs="?", help="a second file: of effort, an index or tracks")
    _add_parameter_flags(check)
    return parser, run


def _add_parameter_flags(command: argparse.ArgumentParser) -> None:
    """Add -p and -y, under the names that papermill gives them."""
    command.add_argument("-p", "--parameters", **_repeatable("NAME", "VALUE"), help="one parameter")
    command.add_argument(
        "-y", "--parameters_yaml", **_repeatable("YAML"), help="parameters as YAML text"
    )


def _repeatable(*values: str) -> dict[str, Any]:
    """argparse's settings for a flag that takes these values, and may be given many times."""
    return {"nargs": len(values), "metavar": values, "action": "append", "default": []}


def _parameter_help(name: str | None) -> str:
    """The end of ``run --help``: the notebook's parameters, or else the list of notebooks."""
    if name is None:
        return "\nnotebooks:\n" + "\n".join(f"  {path.stem}" for path in notebooks.paths())
    path = notebooks.find(name)
    entries = []
    for parameter in notebooks.parameters(path):
        text = textwrap.indent(textwrap.fill(parameter.help, _HELP_WIDTH), " " * _HELP_INDENT)
        entries.append(f"  {parameter.name} (default: {parameter.default})\n{text}")
    return f"\nparameters of {path.stem}:\n" + "\n".join(entries)


def _reproduce(folder: Path) -> None:
    from catchq._run import runner

    runner.reproduce(folder.expanduser(), _say)
    _say(f"wrote notebooks, figures, tables and data/simulated in {folder}")


def _check(arguments: argparse.Namespace) -> None:
    from catchq._files import parameters
    from catchq._run import check

    given = _typed(arguments)
    for line in check.lines(arguments.file, given | parameters.checked(given), arguments.second):
        _say(line)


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
    """The parameters typed on the command line, with -y and -p."""
    from catchq._files import parameters

    typed: dict[str, Any] = {}
    for (text,) in arguments.parameters_yaml:
        typed |= parameters.from_yaml(text, "-y")
    for name, text in arguments.parameters:
        names_a_file = parameters.files({name: text})  # even if it looks like a number or a list
        typed[name] = text if names_a_file else parameters.from_text(text, name)
    return typed


def _parameters(
    arguments: argparse.Namespace, sources: list[Path], notebook: Path
) -> dict[str, Any]:
    """All the parameters of a run. As in papermill, -y overrides -f, and -p overrides both."""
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
