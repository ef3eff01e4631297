"""What several test files need."""

import json
import os
import subprocess
import sys
from pathlib import Path

from catchq._files import notebooks, rounding

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOKS = notebooks.paths()
SIMULATED = ROOT / "data" / "simulated"


def run(*arguments, cwd, python=sys.executable, **environment):
    """Run ``python -m`` with these arguments."""
    env = (
        os.environ
        | {"PATH": os.pathsep.join([str(Path(python).parent), os.environ["PATH"]])}
        | environment
    )
    command = [python, "-m", *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=env, capture_output=True, encoding="utf-8", check=False
    )


def succeeds(*arguments, **options):
    done = run(*arguments, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def cells(notebook):
    return json.loads(Path(notebook).read_text("utf-8"))["cells"]


def outputs(notebook):
    """The plain text of everything that a notebook shows."""
    shown = (output for cell in cells(notebook) for output in cell.get("outputs", []))
    return "\n".join("".join(o["data"]["text/plain"] if "data" in o else o["text"]) for o in shown)


def snapshot(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def assert_same_tables(made, committed):
    """Equal cell by cell, but for a last digit that another processor may round the other way."""
    folders = {path.parent.relative_to(committed) for path in committed.rglob("*.csv")}
    assert folders
    assert {path.parent.relative_to(made) for path in made.rglob("*.csv")} == folders
    for folder in folders:
        changes = rounding.changed_tables(committed / folder, made / folder)
        assert not changes, changes
