"""Put a run's files in place: all of them or none, and with nothing of the user's lost.

Files go by their names below the output folder. Each run leaves a list of what it wrote, with each
file's fingerprint (see `ownership`). Here, ``listed`` is that list from the earlier run, and
``prints`` is the same for this one.
"""

import contextlib
import itertools
import os
import shutil
import time
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from catchq._files import ownership
from catchq._files.ownership import COMPENDIUM, fingerprint
from catchq.errors import InputError

# Set by the runner: the folder in which a notebook leaves its files for the runner to publish.
STAGE = "CATCHQ_STAGE"
LOCK = ".catchq-writing"
PATIENCE = 30  # seconds to wait for another run to finish writing
MOST_NAMED = 8  # files in a note


def index(title: str, captions: Mapping[str, str]) -> bytes:
    """A folder's list of contents."""
    lines = "".join(f"- [{name}]({quote(name)}): {text}\n" for name, text in captions.items())
    return f"# {title}\n\n{lines}".encode()


class _Plan(NamedTuple):
    """What becomes of the files that are in the folder already."""

    stale: list[str]  # of the earlier run, and leaving with nothing to take their place
    archived: list[str]  # the whole earlier run, if it moves to earlier/
    rescued: list[str]  # others that move there, since they may hold the user's work
    kept: list[str]  # of the earlier run, and staying
    own: list[str]  # proven to be as catchq wrote them, or to be in git


def publish(
    files: Mapping[str, bytes],
    folder: Path,
    run: str,
    reads: Collection[Path] = (),
    keep_earlier: bool = False,
) -> list[str]:
    """Write `files` below `folder`, in place of the last `run` there. Returns notes for the user.

    A file is replaced or removed only if catchq wrote it as it stands, or, in the compendium, if
    git has it. Any other that is in the way is moved to ``earlier/``. So is the whole of an earlier
    run that may have come from another copy of the notebook, or with `keep_earlier`. A file that
    this run `reads` is never touched.
    """
    with _locked(folder) as spare:
        listed = ownership.written(folder, run)
        prints = {name: fingerprint(name, content) for name, content in files.items()}
        plan = _plan(folder, run, prints, listed, reads, keep_earlier)
        new_list = prints | {name: listed[name] for name in plan.kept}
        new_files = {**files, ownership.list_name(run): ownership.to_bytes(new_list)}
        archive = _next_archive(folder)
        aside = {name: archive / name for name in plan.archived + plan.rescued}
        _swap(new_files, plan.stale, aside, folder, spare)
    return _notes(plan, folder, archive, reads)


def _plan(
    folder: Path,
    run: str,
    prints: Mapping[str, str],
    listed: Mapping[str, str],
    reads: Collection[Path],
    keep_earlier: bool,
) -> _Plan:
    """Apply the rules of `publish`, without yet touching any file."""
    in_way = _in_way(folder, prints, reads)

    # The earlier run's files: `own` are as catchq wrote them, and `unproven` may not be.
    own = [name for name in listed if matches(folder, name, listed)]
    unproven = []
    if run == COMPENDIUM or not listed:
        unproven = ownership.unlisted(folder, run, prints)
    earlier = [name for name in dict.fromkeys(own + unproven) if not _among(folder / name, reads)]
    if run == COMPENDIUM:
        own += ownership.in_git(folder, {*in_way, *unproven} - {*own})
        earlier += [ownership.OLD_COMPENDIUM_LIST]
        own += [ownership.OLD_COMPENDIUM_LIST]
    elif listed and _is_repeat(prints, listed):
        earlier = [name for name in earlier if name in prints]  # the rest still holds, and stays
    elif not _is_same_notebook(prints, listed):
        keep_earlier = True

    stale = [name for name in earlier if name not in prints]
    archived = earlier if keep_earlier else []
    rescued = [name for name in in_way + stale if name not in own and name not in archived]
    untouched = [name for name in listed if name not in prints and name not in stale]
    kept = [name for name in untouched if (folder / name).exists()]
    return _Plan(stale, archived, rescued, kept, own)


def _in_way(folder: Path, prints: Mapping[str, str], reads: Collection[Path]) -> list[str]:
    """The files that have a new file's name but not its content. None may be an input."""
    present = [name for name in prints if os.path.lexists(folder / name)]
    different = [name for name in present if not matches(folder, name, prints)]
    for name in different:
        if _among(folder / name, reads):
            raise InputError(in_the_way(folder / name, "is an input of this run"))
    return different


def _next_archive(folder: Path) -> Path:
    """The first of earlier/1, earlier/2 and so on that does not exist."""
    places = (folder / "earlier" / str(number) for number in itertools.count(1))
    return next(place for place in places if not os.path.lexists(place))


def _notes(plan: _Plan, folder: Path, archive: Path, reads: Collection[Path]) -> list[str]:
    """Tell the user which files were kept, and which were moved to `archive`."""
    needed_or_changed = [
        name for name in plan.kept if name not in plan.own or _among(folder / name, reads)
    ]
    notes = [f"Kept {name} from the earlier run." for name in needed_or_changed if "/" in name]
    if plan.archived:
        notes.append(f"Moved the earlier run to earlier/{archive.name}.")
    if plan.rescued:
        names = ", ".join(plan.rescued[:MOST_NAMED])
        if len(plan.rescued) > MOST_NAMED:
            names += f" and {len(plan.rescued) - MOST_NAMED} more"
        notes.append(f"Moved to earlier/{archive.name}, in case they hold your work: {names}.")
    return notes


def _is_same_notebook(prints: Mapping[str, str], listed: Mapping[str, str]) -> bool:
    """Did the earlier run come from a notebook of the same file name as this one?

    Only a record shows it. A notebook that saves its own results cannot tell its file's name.
    """
    return any(name.endswith(".record.yaml") and name in listed for name in prints)


def _is_repeat(prints: Mapping[str, str], listed: Mapping[str, str]) -> bool:
    """Does this run give the figures and tables that are there, by some other route?"""
    results = [name for name in prints if name.startswith(("figures/", "tables/"))]
    same = all(prints[name] == listed.get(name) for name in results)
    return same and not _is_same_notebook(prints, listed)


def matches(folder: Path, name: str, prints: Mapping[str, str]) -> bool:
    """Is the file there, with the fingerprint that `prints` has for it?"""
    path = folder / name
    with _naming(path):
        return path.is_file() and ownership.has_print(name, path.read_bytes(), prints.get(name))


def _among(path: Path, others: Collection[Path]) -> bool:
    """Is this one of the files `others`, under any name or link?"""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def in_the_way(path: Path, why: str) -> str:
    return (
        f"{path} {why}, so it will not be replaced; move it away, or choose another output folder"
    )


def cannot_write(path: Path, error: OSError) -> str:
    cause = error.strerror or str(error)
    if isinstance(error, PermissionError) and path.suffix:
        cause += "; if it is open in a program such as Excel, close it"
    return f"{path} cannot be written ({cause}); earlier results are unchanged"


def locked_out(folder: Path) -> str:
    return (
        f"another run is writing to {folder}, or was killed there; if none is running, move "
        f"{folder / LOCK} away"
    )


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Blame the user's own file or folder, whichever temporary one the system names."""
    try:
        yield
    except OSError as error:
        raise InputError(cannot_write(path, error)) from None


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[Path]:
    """Yield a spare folder that only one run can hold at a time. To make it is to take the lock."""
    spare, deadline = folder / LOCK, time.monotonic() + PATIENCE
    with _naming(folder):
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            with contextlib.suppress(FileExistsError):
                spare.mkdir()
                break
            if time.monotonic() > deadline:
                raise InputError(locked_out(folder))
            time.sleep(0.1)
    try:
        yield spare
    finally:
        shutil.rmtree(spare, ignore_errors=True)


def _swap(
    files: Mapping[str, bytes],
    stale: list[str],
    aside: Mapping[str, Path],
    folder: Path,
    spare: Path,
) -> None:
    """Move the old files out and the new ones in. On any fault, move them all back.

    An old file goes to its place in `aside`, or else to `spare`, which is then deleted.
    """
    moves = []  # the path to name in an error, then the move's source and its target
    for i, name in enumerate([*stale, *files]):
        path = folder / name
        with _naming(path):
            if name not in aside and path.is_file() and path.read_bytes() == files.get(name):
                continue
            if os.path.lexists(path):
                moves.append((path, path, aside.get(name, spare / f"old{i}")))
            if name in files:
                (spare / f"new{i}").write_bytes(files[name])
                moves.append((path, spare / f"new{i}", path))
    _move_all_or_none(moves)


def _move_all_or_none(moves: list[tuple[Path, Path, Path]]) -> None:
    """Make the moves of `_swap` in order. On any fault, even Ctrl-C, undo those that were made."""
    begun = []
    try:
        for path, source, target in moves:
            with _naming(path):
                target.parent.mkdir(parents=True, exist_ok=True)
                begun.append((source, target))
                source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise
