"""Printed against computed. One module a source supplies the computed values."""

from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import pandas as pd

from catchq import _paths

COLUMNS = ["source", "item", "printed", "computed", "status", "note"]


def printed(name: str, text: bool = True) -> pd.DataFrame:
    """A file of ``data/published``. As text, its numbers keep the digits that were printed."""
    path = _paths.DATA / "published" / f"{name}.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False) if text else pd.read_csv(path)


def judge(source: str, item: str, shown: str, computed: Any, note: str = "") -> dict[str, str]:
    """One row of the ledger. A number agrees within half a unit of its last printed digit."""
    try:
        number = Decimal(shown.removeprefix("<"))
    except InvalidOperation:
        agrees, text = shown == computed, str(computed)
    else:
        places = -int(number.as_tuple().exponent)
        if shown.startswith("<"):
            agrees, text = computed < number, f"{computed:.3g}"
        else:
            units = abs(computed - float(number)) * 10**places
            agrees = units <= 0.5 + 1e-6
            text = f"{round(computed, places + 2) + 0:.{places + 2}f}"
            if not (agrees or note):
                note = f"Off by {units:.0f} in the last digit."
    status = "reproduced" if agrees else "differs"
    return dict(zip(COLUMNS, (source, item, shown, text, status, note), strict=True))


def ledger(source: str, computed: Mapping[str, Any], *more: list[dict[str, str]]) -> pd.DataFrame:
    """The source's rows of ``claims.csv``, judged against `computed`, after the rows in `more`."""
    claims = printed("claims").query("source == @source")
    rows = [row for part in more for row in part]
    for claim in claims.itertuples():
        if claim.unavailable:
            rows.append(
                dict(
                    zip(
                        COLUMNS,
                        (source, claim.item, "", "", claim.unavailable, claim.note),
                        strict=True,
                    )
                )
            )
        else:
            rows.append(judge(source, claim.item, claim.printed, computed[claim.item], claim.note))
    return pd.DataFrame(rows, columns=COLUMNS)


def counts(rows: pd.DataFrame) -> str:
    tally = rows["status"].value_counts(sort=False).sort_index(ascending=False)
    return (
        f"Of the source's {len(rows)} items: "
        + ", ".join(f"{status} {n}" for status, n in tally.items())
        + "."
    )


def errata(rows: pd.DataFrame, beyond: float = 0.0) -> pd.DataFrame:
    """The items that differ: if they are numbers, by more than the share `beyond`."""
    shown, computed = (
        pd.to_numeric(rows[name], errors="coerce") for name in ("printed", "computed")
    )
    slight = (shown / computed - 1).abs() <= beyond
    wrong = rows[(rows["status"] == "differs") & ~slight]
    # How far off a value is shows in the two columns, so only the other notes are kept.
    notes = wrong["note"].mask(wrong["note"].str.startswith("Off by"), "")
    return wrong[["item", "printed", "computed"]].assign(note=notes)
