"""What would keep a run's results from being saved, found before the run starts."""

import contextlib
import os
import time
import uuid
from collections.abc import Iterable
from pathlib import Path

from catchq._files import ownership, publish
from catchq.errors import InputError


def refuse(causes: Iterable[str]) -> None:
    """Raise one error that names every cause, if there is any."""
    distinct = list(dict.fromkeys(causes))
    if distinct:
        raise InputError(". Also, ".join(distinct))


def unwritable(folder: Path, run: str, below: Iterable[str] = ()) -> list[str]:
    """Why `folder`, or its subfolders `below`, could not take the results of this run."""
    places = [folder / name for name in ("", "figures", "tables", ownership.LISTS, *below)]
    nearest = dict.fromkeys(_nearest_existing(place) for place in places)
    causes = []
    for place in nearest:
        if not os.path.isdir(place):  # noqa: PTH112 - Path.is_dir raises where access is denied
            causes.append(f"{folder} cannot be the output folder: {place} is in its way")
            continue
        # Not tempfile: on Windows it retries a denied folder almost for ever (CPython issue 66305).
        probe = place / f".catchq-{uuid.uuid4().hex}"
        try:
            probe.mkdir()
            probe.rmdir()
        except OSError as error:
            causes.append(publish.cannot_write(folder if place in folder.parents else place, error))
    return causes + _held(folder, run)


def _nearest_existing(path: Path) -> Path:
    """The path itself if it exists, or else the nearest parent that does, where it will be made."""
    return next(place for place in (path, *path.parents) if os.path.lexists(place))


def _held(folder: Path, run: str) -> list[str]:
    """A lock that a killed run left, and earlier results that another program holds open."""
    causes = []
    with contextlib.suppress(OSError):
        if time.time() - (folder / publish.LOCK).stat().st_mtime > publish.PATIENCE:
            causes.append(publish.locked_out(folder))
    if os.name != "nt":
        return causes
    for name in ownership.written(folder, run):
        try:
            (folder / name).rename(folder / name)  # Windows refuses this for a file that is open
        except PermissionError as error:
            causes.append(publish.cannot_write(folder / name, error))
        except FileNotFoundError:
            pass
    return causes


def unfit_for_a_rerun(folder: Path, run: str) -> list[str]:
    """As `unwritable`; and a rerun must not replace the compendium's own results."""
    causes = unwritable(folder, run, (f"figures/{run}", f"tables/{run}"))
    whole = folder.resolve()
    roots = [whole, whole.parent] if whole.name == "notebooks" else [whole]
    if any(os.path.exists(root / "tables" / "reproduction.csv") for root in roots):  # noqa: PTH110
        causes.append(
            f"{whole} holds the compendium's own results, which a rerun must not overwrite; "
            "choose another output folder"
        )
    return causes


def taken(folder: Path, stem: str) -> list[str]:
    """The user's own files that have the names of this run's notebook, report or record."""
    listed: dict[str, str] = {}
    for run in ownership.runs(folder):
        listed |= ownership.written(folder, run)
    unlisted = [name for name in ownership.unlisted(folder, stem, ()) if name not in listed]
    causes = []
    for name in ownership.report_files(stem):
        if not os.path.lexists(folder / name) or name in unlisted:
            continue
        if not publish.matches(folder, name, listed):
            if name in listed:
                why = "has been changed since catchq wrote it"
            else:
                why = "was not written by catchq"
            causes.append(publish.in_the_way(folder / name, why))
    return causes
