"""How ``pytest --nbval notebooks/`` checks the notebooks.

nbval compares the plain text of every output, which for a figure holds a few numbers for each
panel. This file also has it compare each table that a notebook saves with the committed one. What
the notebooks make goes to a temporary folder, and those that earlier runs left in ``results`` are
not checked.
"""

import difflib
import os
import tempfile
from pathlib import Path
from unittest import mock

import pytest

from catchq._files import notebooks, rounding
from catchq._files.publish import STAGE

COMMITTED = Path(__file__).parent.parent / "tables"
collect_ignore = ["results"]
scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


def pytest_collectstart(collector):
    """Each output's HTML only repeats its plain text, in which a difference is easier to see."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)


def pytest_itemcollected(item):
    """Show the whole of an output that differs. pytest would cut off its caption and its header."""

    def show(_kind, committed, made):
        lines = difflib.ndiff(str(committed).splitlines(), str(made).splitlines())
        item.comparison_traceback += [
            "- as committed, + as made now",
            *(line for line in lines if line[0] != "?"),
        ]

    if hasattr(item, "format_output_compare"):
        item.format_output_compare = show


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """nbval starts a notebook's kernel here."""
    with mock.patch.dict(os.environ, {STAGE: str(Path(scratch.name, item.path.stem))}):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """After the cell that saves, compare the tables, unless only the headlines are checked."""
    outcome = yield
    name = item.path.stem
    saves = hasattr(item, "cell") and "report.save()" in item.cell.source
    if saves and name in notebooks.NAMES and COMMITTED.is_dir() and item.options["check"]:
        changes = rounding.changed_tables(
            COMMITTED / name, Path(scratch.name, name, "tables", name)
        )
        if changes:
            item.raise_cell_error(f"The tables differ from tables/{name}", "\n".join(changes))
    return outcome


def pytest_unconfigure():
    scratch.cleanup()
