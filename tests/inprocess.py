"""Run notebooks in the test's own process, where the libraries are already loaded.

A new kernel and the rendering of figures take most of a short run's time. The tests that need
either start a real kernel instead, and ``test_plots.py`` renders the figures that only a user's
data make. Many runs also repeat a slow calculation on the same input, so its result is remembered.
"""

import contextlib
import copy
import functools
import os
import pkgutil
import warnings
from unittest import mock

import joblib
import nbformat
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from matplotlib.figure import Figure
from papermill.engines import Engine, papermill_engines
from traitlets.config import Config

from catchq._run import execute

SLOW = (  # each depends on its arguments alone, a seed among them
    "catchq.compendium.reproduction.atran.december_or_january",
    "catchq.depletion.open_seasons",
    "catchq.depletion.shared_capture",
    "catchq.patch.compare",
    "catchq.plots.density.window",
    "catchq.plots.depletion.fits",
    "catchq.plots.patch.ground",
    "catchq.plots.surveys.error_map",
    "catchq.plots.surveys.fits",
    "catchq.plots.weekly.seasonal_range",
    "catchq.ranks.compare_seasons",
    "catchq.searching.compare",
    "catchq.studies.searching.cost_of_ignoring",
    "catchq.studies.searching.with_and_without_ranges",
    "catchq.studies.surveys.against_m",
    "catchq.studies.surveys.error_map",
    "catchq.surveys.by_season",
    "catchq.uncertainty.bands",
)


@functools.cache
def remembering(function):
    """The function, which for arguments that it has seen repeats its result and its warnings."""
    seen = {}

    @functools.wraps(function)
    def remembered(*arguments, **options):
        key = joblib.hash((arguments, options))
        if key not in seen:
            with warnings.catch_warnings(record=True, action="always") as given:
                seen[key] = function(*arguments, **options), given
        result, given = seen[key]
        for warning in given:
            warnings.warn(warning.message, stacklevel=2)
        return result if isinstance(result, Figure) else copy.deepcopy(result)

    return remembered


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
            lines = [": ".join(said.values())]
            if hasattr(error, "_render_traceback_"):  # as IPython does
                lines = error._render_traceback_()
            shown.append(nbformat.v4.new_output("error", traceback=lines, **said))
        return shown

    try:
        with contextlib.ExitStack() as patches:
            patches.enter_context(warnings.catch_warnings())
            patches.enter_context(mock.patch.object(Figure, "savefig"))
            for name in SLOW:
                patches.enter_context(mock.patch(name, remembering(pkgutil.resolve_name(name))))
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
