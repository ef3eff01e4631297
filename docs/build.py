"""Build the site from docs/ and the executed notebooks: ``python docs/build.py FOLDER``.

The pages are written to read well in the repository. This gathers them in a temporary folder,
adds what only the site can show, and runs Sphinx.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
import pandas as pd
from sphinx.cmd.build import build_main

import catchq
from catchq._files import notebooks

DOCS = Path(__file__).resolve().parent
CONTENTS = {
    "The notebooks": [path.stem for path in notebooks.paths()],
    "Your own data": ["your-data", "reruns", "parameters", "python", "r-users"],
    "Evidence": ["reproduction", "field", "validation", "calibration"],
    "Reference": ["api", "references", "architecture"],
}


def table(rows: list[list[str]]) -> str:
    cells = [[re.sub(r"([|<>*_$\[\]])", r"\\\1", cell) for cell in row] for row in rows]
    cells.insert(1, ["---"] * len(rows[0]))
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)


def additions() -> dict[str, str]:
    """What to append to each page."""
    contents = "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"
        for caption, pages in CONTENTS.items()
    )
    ledger = pd.read_csv(DOCS.parent / "tables/reproduction.csv", dtype=str, keep_default_na=False)
    items = "\n## Every item\n" + "".join(
        f"\n### {source}\n\n"
        + table([list(ledger.columns[1:]), *rows.iloc[:, 1:].to_numpy().tolist()])
        for source, rows in ledger.groupby("source", sort=False)
    )
    reference = "".join(
        f"\n## {name}\n\n```{{eval-rst}}\n.. automodule:: catchq.{name}\n```\n"
        for name in catchq.__all__
    )
    parameters = "# Parameters\n" + "".join(
        f"\n## Notebook {path.name[1]}\n\n"
        + table(
            [["Name", "Default", "Meaning"]]
            + [[p.name, str(p.default), p.help] for p in notebooks.parameters(path)]
        )
        for path in notebooks.paths()
    )
    return {"index": contents, "reproduction": items, "api": reference, "parameters": parameters}


def myst_link(link: re.Match[str]) -> str:
    """A link to a heading. Jupyter keeps the heading's capitals and stops, and MyST does not."""
    return "](#" + re.sub(r"[^\w-]", "", link[1].lower()) + ")"


def gather(source: Path) -> None:
    for path in (DOCS / "conf.py", DOCS / "site.css", *DOCS.glob("*.png")):
        shutil.copy(path, source)
    for name in ("tables/reproduction.csv", "data/field_sources.csv"):
        shutil.copy(DOCS.parent / name, source)
    pages = {path.stem: path.read_text("utf-8") for path in DOCS.glob("*.md")}
    for name, text in additions().items():
        pages[name] = pages.get(name, "") + text
    for name, text in pages.items():
        (source / f"{name}.md").write_text(re.sub(r"\]\(\.\./\w+/", "](", text), "utf-8")
    for path in notebooks.paths():
        notebook = nbformat.read(path, as_version=4)
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            cell.metadata["tags"] = (
                [] if "by-hand" in cell.metadata.get("tags", []) else ["hide-input"]
            )
        for cell in (cell for cell in notebook.cells if cell.cell_type == "markdown"):
            cell.source = re.sub(r"\]\(#(.+?)\)", myst_link, cell.source)
        nbformat.write(notebook, source / path.name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        source.mkdir()
        gather(source)
        # MyST-NB leaves a folder beside the output, so Sphinx writes to the temporary one too.
        failed = build_main([str(source), str(Path(folder, "html")), "-q", "-W", "-d", folder])
        if failed:
            raise SystemExit(failed)
        shutil.copytree(Path(folder, "html"), sys.argv[1], dirs_exist_ok=True)
        print(f"wrote {Path(sys.argv[1], 'index.html')}")
