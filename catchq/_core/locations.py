"""Where files are: the compendium's own, installed or checked out, and those a user names."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# An installed package carries the notebooks and data in _bundle. A checkout has them beside it.
ROOT = _PACKAGE / "_bundle" if (_PACKAGE / "_bundle").is_dir() else _PACKAGE.parent
NOTEBOOKS = ROOT / "notebooks"
DATA = ROOT / "data"


def locate(
    source: str | os.PathLike[str], sheet: str | int | None = None
) -> tuple[Path, str | int | None]:
    """The file, and the sheet: the one after a # in the name, or else `sheet`."""
    name = os.path.expanduser(source)  # noqa: PTH111 - Path.expanduser raises for an unknown user
    file, mark, named = name.rpartition("#")
    # The # may be part of the file's own name.
    if not mark or os.path.exists(name):  # noqa: PTH110 - Path.exists raises for odd names
        return Path(name), sheet
    return Path(file), named
