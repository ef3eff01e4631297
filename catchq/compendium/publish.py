"""Put a run's files in place: all of them, or none."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from catchq.errors import InputError

INDEX = "README.md"
# Set by the runner: the folder in which a notebook leaves its files for the runner to publish.
STAGE = "CATCHQ_STAGE"


def check_target(folder: Path) -> None:
    """Refuse a folder where a rerun cannot go, or would replace the compendium's own results."""
    folder = folder.resolve()
    if any(place.is_file() for place in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be the output folder, as a file is in its way")
    roots = [folder, folder.parent] if folder.name == "notebooks" else [folder]
    if any((root / "tables" / "reproduction.csv").exists() for root in roots):
        raise InputError(
            f"{folder} holds the compendium's own results, which a rerun must not overwrite; "
            "choose another output folder"
        )


def index(title: str, captions: Mapping[str, str]) -> bytes:
    """A folder's list of contents. It is also how the next run knows which files are its own."""
    lines = "".join(f"- [{name}]({name}): {caption}\n" for name, caption in captions.items())
    return f"# {title}\n\n{lines}".encode()


def publish(files: Mapping[str, bytes], folder: Path) -> None:
    """Write `files` below `folder`, and remove what an earlier run made and this one did not."""
    stale = [
        path
        for name in files
        if (listing := folder / name).name == INDEX and listing.is_file()
        for old in re.findall(r"^- \[(\w+\.\w+)\]", listing.read_text("utf-8", "replace"), re.M)
        if (path := listing.parent / old).relative_to(folder).as_posix() not in files
    ]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".catchq-", dir=folder) as name:
            _swap({folder / path: content for path, content in files.items()}, stale, Path(name))
    except OSError as error:
        raise InputError(
            f"{error.filename2 or error.filename} cannot be written ({error.strerror}); earlier "
            f"results are unchanged"
        ) from None


def _swap(files: dict[Path, bytes], stale: list[Path], spare: Path) -> None:
    moves = [(path, spare / f"stale{i}") for i, path in enumerate(stale) if path.is_file()]
    for i, (path, content) in enumerate(files.items()):
        if path.is_file():
            if path.read_bytes() == content:
                continue
            moves.append((path, spare / f"old{i}"))
        (spare / f"new{i}").write_bytes(content)
        path.parent.mkdir(parents=True, exist_ok=True)
        moves.append((spare / f"new{i}", path))
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise
