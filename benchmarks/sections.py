"""Rewrite the marked sections of a page of the docs."""

import re
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).resolve().parent.parent / "docs"


def markdown(table: pd.DataFrame) -> str:
    rows = [[str(name) for name in table], ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def write(page: str, name: str, *parts: str | pd.DataFrame) -> None:
    """Replace what lies between ``<!-- name -->`` and ``<!-- end -->``, and print it."""
    body = "\n\n".join(part if isinstance(part, str) else markdown(part) for part in parts)
    print(f"\n{body}\n")
    path = DOCS / page
    text, found = re.subn(
        rf"<!-- {name} -->.*?<!-- end -->",
        lambda _: f"<!-- {name} -->\n\n{body}\n\n<!-- end -->",
        path.read_text("utf-8"),
        flags=re.DOTALL,
    )
    if found != 1:
        raise SystemExit(f"{page} needs exactly one section marked {name}")
    path.write_text(text, "utf-8", newline="\n")
