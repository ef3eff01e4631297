"""The table of an electrofishing report: each site's catches, stock and density."""

import pandas as pd

from catchq._core.catch_table import BETWEEN_LABELS
from catchq.compendium.answers import with_limits

MOST_PASSES = 10  # that get a column each; a longer series has only its total
DENSITY = with_limits("density_per_100")
_STOCK = ["n0", "lower", "upper"]


def described(stocks: pd.DataFrame, passes: pd.DataFrame) -> pd.DataFrame:
    """A table of stocks by ``group``, with further columns after its own.

    They are the site, species, catch by pass, total catch, area and density per 100 units of area.
    """
    passes = passes.assign(species=passes.get("species", "all"))
    by_group = passes.groupby("group", sort=False)
    species = by_group["species"].first()
    more = pd.DataFrame({"site": map(_site, species.index, species), "species": species})
    numbered = passes.assign(number=by_group.cumcount() + 1)
    if numbered["number"].max() <= MOST_PASSES:
        catches = numbered.pivot(index="group", columns="number", values="catch")
        more = more.join(catches.add_prefix("catch_in_pass_"))
    more["total_catch"] = by_group["catch"].sum(min_count=1)
    if "area" in passes:
        more["area"] = by_group["area"].first()
    table = stocks.join(more[more.columns.difference(stocks.columns, sort=False)], on="group")
    if "area" in table:
        table[DENSITY] = 100 * table[_STOCK].div(table["area"].where(table["area"] > 0), axis=0)
    return table


def quoted(chosen: pd.DataFrame, groups: pd.DataFrame, passes: pd.DataFrame) -> pd.DataFrame:
    """A row for every group, with the stock that the answer quotes or adds up.

    That is from `groups`, which were fitted together, or else from `chosen`, each fitted alone.
    """
    names = ["group", *_STOCK, "method", "note"]
    together = groups.reindex(columns=names).dropna(subset="n0").assign(method="shared")
    stocks = pd.concat([together, chosen[names]]).drop_duplicates("group")
    table = described(chosen[["group"]].merge(stocks, on="group"), passes)
    catches = table.filter(regex="catch").columns
    return table.filter(["site", "species", *catches, *_STOCK, "area", *DENSITY, "method", "note"])


def _site(group: object, species: object) -> object:
    """A group's name without its species, which may itself be of several labels."""
    if species == "all":
        return group
    labels = str(group).split(BETWEEN_LABELS)
    for label in reversed(str(species).split(BETWEEN_LABELS)):
        if label in labels:
            labels.pop(len(labels) - 1 - labels[::-1].index(label))
    return BETWEEN_LABELS.join(labels) or "all"
