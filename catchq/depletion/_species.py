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
    """`shared_capture` on the groups of each species. One that fails gets its reason in ``note``.

    A species with fewer than four groups is not fitted. Cautions go in ``note`` too, and give no
    warning.

    Parameters
    ----------
    passes
        ``group`` and ``catch`` in order of time; optionally ``species``, ``effort`` and ``area``.
    counts
        Whether the catches are counts of animals. By default, whole numbers are, unless their
        header gave a unit of weight.
    pool
        Take all the groups as one species.

    Returns
    -------
    species : pandas.DataFrame
        A row a species. Limits are 95% posterior limits.

        - ``species``: its label, or ``all``.
        - ``groups``: the number of its groups.
        - ``catch``: their total catch.
        - ``p``, ``p_lower``, ``p_upper``: the share that a pass of typical effort takes at the
          typical site, and its limits.
        - ``q``, ``q_lower``, ``q_upper``: catchability per unit of effort, and its limits.
        - ``total``, ``total_lower``, ``total_upper``: the stock of all the groups that have an
          estimate, and its limits.
        - ``effort``: the typical effort of a pass: the median.
        - ``spread``: the sd of logit p between groups.
        - ``dispersion``: the variance of a catch over that of a count, at the median group.
        - ``note``: any cautions, or why there is no fit.
    groups : pandas.DataFrame
        A row for each group of the species that have a fit. With no fit, it has no columns.

        - ``group``: its label.
        - ``n0``: the stock before the first pass, in the unit of the catch.
        - ``lower``, ``upper``: the 95% limits of ``n0``.
        - ``p``: the share that a pass of typical effort takes in this group.
        - ``density``, ``density_lower``, ``density_upper``: the stock and its limits per unit of
          area, only where the passes have an ``area``.
        - ``note``: why the group has no estimate, or was fitted alone.
        - ``species``: the group's species.

    References
    ----------
    After Rivot and others (2008), with the dispersion of Williams (1982).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import depletion
    >>> catch = [30, 14, 8, 12, 7, 2, 22, 10, 6, 41, 19, 9]
    >>> passes = pd.DataFrame({"species": "trout", "group": [*"aaabbbcccddd"], "catch": catch})
    >>> species, groups = depletion.by_species(passes)
    >>> species["p"].round(1).tolist()
    [0.5]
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
