"""`shared_capture` on each species of a survey."""

from typing import Any

import pandas as pd

from catchq._core import checks as check
from catchq.depletion._common import stated_counts
from catchq.depletion._shared import SharedCapture, shared_capture
from catchq.errors import NotEstimable, quietly

FEWEST = 4  # groups of a species, below which they say little of each other
COLUMNS = [
    "species",
    "groups",
    "catch",
    "p",
    "p_lower",
    "p_upper",
    "q",
    "q_lower",
    "q_upper",
    "total",
    "total_lower",
    "total_upper",
    "effort",
    "spread",
    "dispersion",
    "note",
]


def by_species(
    passes: check.Table, *, counts: bool | None = None, pool: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit the groups of each species together. With `pool`, all are taken as one species.

    The first table has a row for each species, with any reason for no fit in ``note``. The second
    has a row for each group of the species that have a fit.
    """
    passes = check.table_with(passes, "group", "catch", made_by="io.read_passes")
    counts = stated_counts(passes, counts)
    if pool or "species" not in passes:
        passes = passes.assign(species="all")
    rows, group_tables = [], []
    for species, own in passes.groupby("species", sort=False, dropna=False):
        row = {"species": species, "groups": own["group"].nunique(), "catch": own["catch"].sum()}
        try:
            if row["groups"] < FEWEST:
                raise NotEstimable(f"fewer than {FEWEST} groups are not fitted together")
            with quietly():
                fit = shared_capture(own, counts=counts)
        except NotEstimable as error:
            rows.append(row | {"note": str(error)})
            continue
        rows.append(row | _estimates(fit))
        group_tables.append(fit.groups.assign(species=species))
    groups = pd.concat(group_tables, ignore_index=True) if group_tables else pd.DataFrame()
    return pd.DataFrame(rows, columns=COLUMNS), groups


def _estimates(fit: SharedCapture) -> dict[str, Any]:
    """The part of a species' row that comes from its fit."""
    row: dict[str, Any] = {
        "effort": fit.effort,
        "spread": fit.spread,
        "dispersion": fit.dispersion,
        "note": " ".join(fit.flags),
    }
    for name in ("p", "q", "total"):
        row[name] = getattr(fit, name)
        row[f"{name}_lower"], row[f"{name}_upper"] = getattr(fit, f"{name}_interval")
    return row
