"""Run notebooks in the test's own process, where the libraries are already loaded.

A new kernel and the rendering of figures take most of a short run's time. The tests that need
either start a real kernel instead.
"""

import contextlib
import os
import warnings
from unittest import mock

import nbformat
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from matplotlib.figure import Figure
from papermill.engines import Engine, papermill_engines
from traitlets.config import Config

from catchq._run import execute


@contextlib.contextmanager
def shell():
    """A fresh IPython, and a function that runs a cell in it and returns what it shows."""
    made = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    made.showtraceback = lambda *_, **__: None

    def run(source):
        with capture_output() as captured:
            result = made.run_cell(source)
        shown = [
            nbformat.v4.new_output("display_data", o.data, metadata=o.metadata or {})
            for o in captured.outputs
        ]
        for name, text in (("stdout", captured.stdout), ("stderr", captured.stderr)):
            shown += [nbformat.v4.new_output("stream", name=name, text=text)] if text else []
        if error := result.error_before_exec or result.error_in_exec:
            said = {"ename": type(error).__name__, "evalue": str(error)}
            shown.append(
                nbformat.v4.new_output("error", traceback=[": ".join(said.values())], **said)
            )
        return shown

    try:
        with warnings.catch_warnings(), mock.patch.object(Figure, "savefig"):
            yield run
    finally:
        InteractiveShell.clear_instance()


class InProcess(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man, kernel_name, kernel_manager_class=None, **options):
        environment = kernel_manager_class().kernel_spec.env if kernel_manager_class else {}
        home = options.get("resources", {}).get("metadata", {}).get("path", ".")
        with mock.patch.dict(os.environ, environment), contextlib.chdir(home), shell() as run:
            for cell in (cell for cell in nb_man.nb.cells if cell.cell_type == "code"):
                cell.outputs = run(cell.source)
                if any(output.output_type == "error" for output in cell.outputs):
                    break


@contextlib.contextmanager
def engine():
    """While this is open, papermill runs every notebook in this process, one at a time."""
    with (
        mock.patch.object(papermill_engines, "get_engine", return_value=InProcess),
        mock.patch.object(execute.os, "cpu_count", return_value=1),
        mock.patch("signal.signal"),
    ):
        yield
