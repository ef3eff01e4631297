"""Printed against computed. One module a source supplies the computed values."""

from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import pandas as pd

from catchq._core import locations

COLUMNS = ["source", "item", "printed", "computed", "status", "note", "unit", "kind"]
CONSISTENT = "consistent with the text"  # of what the source states, and does not print
# A table or figure takes the first of these that any of its rows has.
STATUSES = ["differs", CONSISTENT, "reproduced", "method only", "not recoverable"]
_HALF_A_UNIT = 0.5 + 1e-6  # of the last printed digit, with room for floating-point error at a tie


def printed(name: str, text: bool = True) -> pd.DataFrame:
    """A file of ``data/published``. As text, its numbers keep the digits that were printed."""
    path = locations.DATA / "published" / f"{name}.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False) if text else pd.read_csv(path)


def judge(
    source: str, item: str, shown: str, computed: Any, note: str = "", unit: str = ""
) -> dict[str, str]:
    """One check of arithmetic. A number agrees within half a unit of its last printed digit.

    `shown` is as printed: a number such as "0.450", a bound such as "<0.001", or words.
    For words, `computed` is the words that we find; or whether the claim holds, and the evidence.
    The row belongs to `unit`, or else to the table that `item` names before a colon.
    """
    number = _number(shown)
    if isinstance(computed, tuple):
        agrees, text = computed
    elif number is None:
        agrees, text = shown == computed, str(computed)
    elif shown.startswith("<"):
        agrees, text = computed < number, f"{computed:.3g}"
    else:
        places = -int(number.as_tuple().exponent)
        units_off = abs(computed - float(number)) * 10**places
        agrees = units_off <= _HALF_A_UNIT
        rounded = round(computed, places + 2) + 0  # adding 0 turns -0.0 into 0.0
        text = f"{rounded:.{places + 2}f}"
        if not agrees and not note:
            note = f"Off by {units_off:.0f} in the last digit."
    return {
        "source": source,
        "item": item,
        "printed": shown,
        "computed": text,
        "status": "reproduced" if agrees else "differs",
        "note": note,
        "unit": unit or item.split(":")[0],
        "kind": "arithmetic",
    }


def _number(shown: str) -> Decimal | None:
    """A printed number or bound, with its trailing zeros kept; or None for words."""
    try:
        return Decimal(shown.removeprefix("<"))
    except InvalidOperation:
        return None


def ledger(source: str, computed: Mapping[str, Any], *more: list[dict[str, str]]) -> pd.DataFrame:
    """The source's rows of ``claims.csv``, judged against `computed`, after the rows in `more`."""
    claims = printed("claims").query("source == @source")
    rows = [row for part in more for row in part]
    for claim in claims.to_dict("records"):
        item = claim["item"]
        if claim["unavailable"]:  # so anything computed is only an analogue, and is not judged
            rows.append(
                claim | {"computed": computed.get(item, ""), "status": claim["unavailable"]}
            )
        else:
            row = judge(
                source, item, claim["printed"], computed[item], claim["note"], claim["unit"]
            )
            if claim["from_text"] and row["status"] == "reproduced":
                row["status"] = CONSISTENT
            rows.append(row | {"kind": claim["kind"]})
    return pd.DataFrame(rows, columns=COLUMNS)


def counts(rows: pd.DataFrame) -> str:
    """How many of a ledger's tables, figures and claims have each status.

    Only the notebooks of earlier releases say this. One differs if any of its rows does.
    """
    results = rows[rows["kind"] == "result"]
    worst = results["status"].map(STATUSES.index).groupby(results["unit"]).min()
    found = worst.value_counts().sort_index()
    tally = ", ".join(f"{STATUSES[status]} {count}" for status, count in found.items())
    return f"The source's results, with each table, figure or claim counted once: {tally}."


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
