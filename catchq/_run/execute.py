"""Execute notebooks through papermill, in this environment's own kernel."""

import asyncio
import contextlib
import logging
import os
import re
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from catchq import errors
from catchq._files import notebooks, publish
from catchq._files.parameters import HOW_TO_SET

Notebook = nbformat.NotebookNode
# From beside the notebook, as in Jupyter, and then from the folder of the command.
_IMPORT_OWN_MODULES = "__import__('sys').path.extend(['', __import__('os').environ['CATCHQ_FROM']])"


def execute(
    paths: list[Path],
    parameters: Mapping[str, Any],
    stage: Path,
    progress: Callable[[str], None],
    home: Path = Path(),
) -> list[Notebook]:
    """Run the notebooks side by side in the folder `home`, with their results going to `stage`.

    On an error or an interrupt, every kernel is ended before this returns.
    """
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # failures come back as errors
    kernels: list[AsyncKernelManager] = []
    # Neither the user's kernels, nor their IPython profile, can change a result.
    environment = {
        publish.STAGE: str(stage / "out"),
        "CATCHQ_FROM": str(Path.cwd()),
        "IPYTHONDIR": str(stage),
        "OPENBLAS_NUM_THREADS": "1",
    }

    class OwnKernel(AsyncKernelManager):
        """papermill makes one for each notebook. It joins `kernels`, so that it can be ended."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self._own = _kernel_spec(paths, environment)
            kernels.append(self)

        @property
        def kernel_spec(self) -> KernelSpec:
            return self._own

    def run(path: Path) -> Notebook:
        progress(f"running   {path.stem}")
        executed = _execute(path, parameters, OwnKernel, home)
        progress(f"finished  {path.stem}")
        return executed

    # Threads, even for one notebook: in the main thread, Jupyter would take over Ctrl-C.
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs: list[Future[Notebook]] = []
        try:
            jobs.extend(pool.submit(run, path) for path in paths)
            while wait(jobs, timeout=0.1).not_done:
                for job in filter(Future.done, jobs):
                    job.result()  # raises a notebook's error without waiting for the others
            return [job.result() for job in jobs]
        finally:
            _stop(jobs, kernels)


def _kernel_spec(paths: list[Path], environment: Mapping[str, str]) -> KernelSpec:
    """How to start a kernel for these notebooks, in the Python that is running now."""
    argv = [
        sys.executable,
        "-P",  # no file in the working folder can stand in for a module
        "-m",
        "ipykernel_launcher",
        "-f",
        "{connection_file}",
        "--log-level=CRITICAL",
    ]
    if not set(paths) <= set(notebooks.paths()):  # a user's may import their own modules
        argv.append(f"--IPKernelApp.exec_lines={_IMPORT_OWN_MODULES}")
    # Jupyter would take $name in a value for a variable.
    literal = {name: value.replace("$", "$$") for name, value in environment.items()}
    return KernelSpec(argv=argv, language="python", env=literal)


def _stop(jobs: list[Future[Notebook]], kernels: list[AsyncKernelManager]) -> None:
    """Cancel the jobs that have not begun, and kill kernels until all the others have ended."""
    while True:
        running = [job for job in jobs if not (job.cancel() or job.done())]
        if not running:
            return
        with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C must not strand a kernel
            for kernel in kernels:
                _kill(kernel)
            wait(running, timeout=0.2)


def _kill(kernel: AsyncKernelManager) -> None:
    """Kill a kernel that is running, and any workers that it started."""
    process = getattr(kernel.provisioner, "process", None)
    if process and process.poll() is None:
        with contextlib.suppress(psutil.Error):
            leader = psutil.Process(process.pid)
            for member in (*leader.children(recursive=True), leader):
                member.kill()


def _load(path: Path, parameters: Mapping[str, Any]) -> Notebook:
    """The notebook, ready to run, without the cells that these parameters leave out."""
    try:
        notebook = nbformat.read(path, as_version=4)
    except (ValueError, nbformat.ValidationError) as error:
        raise errors.InputError(f"{path} is not a valid notebook: {error!s:.80}") from None
    kernelspec = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata["kernelspec"] = kernelspec | notebook.metadata.get("kernelspec", {})
    # A cell tagged "unless-data" is about the source's own example, and so on for any parameter.
    skipped = {f"unless-{name}" for name, value in parameters.items() if value is not None}
    notebook.cells = [
        cell for cell in notebook.cells if not skipped & set(cell.metadata.get("tags", []))
    ]
    return notebook


def _execute(path: Path, parameters: Mapping[str, Any], kernel: type, home: Path) -> Notebook:
    """Run one notebook. A failure comes back as a `CatchqError`, with no traceback."""
    notebook = _load(path, parameters)
    try:
        executed = papermill.execute_notebook(
            notebook,
            None,
            dict(parameters),
            progress_bar=False,
            kernel_manager_class=kernel,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": str(home.absolute())}},
        )
    except papermill.PapermillExecutionError as error:
        cause = error.evalue
        if error.traceback != [cause]:  # a `CatchqError` shows only its message, which is whole
            cause = f"{path.stem} stopped with {error.ename}: {' '.join(cause.split())}"
        raise errors.CatchqError(with_advice(cause)) from None
    except RuntimeError as error:  # Jupyter's word for a kernel that died
        raise errors.CatchqError(
            f"the kernel of {path.stem} stopped, perhaps out of memory: {error}"
        ) from None
    finally:
        _close_event_loop()
    return _without_traces(executed)


def with_advice(message: str) -> str:
    """The message, and if it offers a setting such as {'effort': 'Hours'}, how to give one here."""
    return (
        f"{message}\n{HOW_TO_SET}"
        if re.search(r"\b[Ss]et .*\bto (one of: )?[{']", message)
        else message
    )


def _close_event_loop() -> None:
    """Close the loop that Jupyter made for this thread. Left to the exit, it may print an error."""
    with contextlib.suppress(RuntimeError):  # it made none
        asyncio.get_event_loop().close()
    asyncio.set_event_loop(None)


def _without_traces(executed: Notebook) -> Notebook:
    """Keep all that the author set, and nothing that differs from one run or machine to another."""
    executed.metadata = _lasting(executed.metadata) | {"language_info": {"name": "python"}}
    for cell in executed.cells:
        cell.metadata = _lasting(cell.metadata)
        if notebooks.INJECTED in cell.metadata.get("tags", []) and "id" in cell:
            cell.id = notebooks.INJECTED
    return executed


def _lasting(metadata: Mapping[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in metadata.items() if key not in notebooks.OF_A_RUN}
    if not kept.get("tags"):  # papermill gives every cell a list
        kept.pop("tags", None)
    return kept
