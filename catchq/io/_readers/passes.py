"""Depletion experiments."""

from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Account, LeftOut, Reading, quoted
from catchq.io._cells import among, counts, grouped, splits
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import load
from catchq.io._shaping import _defaults, _order, _series, _shape, _traits
from catchq.io._stages import _advice, _type, _values
from catchq.io._stages._type import Typed

_TIMES = ("year", "period", "date", "week", "day", "tow")
_ORDERS = (*_TIMES, "pass")
_CATCHES = Need(
    ["catch"],
    ["effort", "cpue", "group", "removals", "swept_area", "area", *_ORDERS, "part"],
    wide=["pass"],
    unless={"cpue": ("effort", "swept_area")},
    lenient=_ORDERS,
    keep_empty=True,
)
_ANIMALS = Need(
    ["pass"], ["effort", "group", "swept_area", "area", *_TIMES, "part"], lenient=_TIMES
)


def read_passes(
    source: Source, columns: Columns = None, *, count_rows: bool = False, **options: Unpack[Options]
) -> Reading:
    """A depletion experiment, for `catchq.depletion.compare` and `catchq.patch.fit`.

    Roles: ``catch``; optionally ``effort`` or ``cpue``, ``group``, ``removals``, ``swept_area``,
    ``area``, ``part``, and any of ``pass``, ``tow``, ``date``, ``day``, ``week``, ``period`` and
    ``year`` for order. Passes may stand as columns: ``pass1, pass2``, or ``first, second``, or any
    that are listed in order under ``pass`` in `columns`. A list for ``catch`` makes each column a
    group, a list within a list adds its columns up, and a list for ``group`` joins its labels. With
    `count_rows`, each row is one animal.

    A pass that is blank or skipped stays in the table as NaN, so that its group is refused.
    Where the groups differ in species, stage or gear, the table's ``species`` column says how.
    """
    check.choice(count_rows, "count_rows", (True, False))
    with load(source, _ANIMALS if count_rows else _CATCHES, columns, options) as data:
        account = data.account
        table = _with_group(data, _shape.in_numbers(data, data.table))
        traits = _traits.of_groups(data, table)
        table, keys = _order.timed(data, table, "group", _ORDERS)
        if not keys and not among(account.columns, ("date", "day", "week", "period")):
            said = "The rows' order is that of the passes."
            _defaults.take(data, "pass", said, partial(_defaults.order, "pass"))
        table = _counted(data, table) if count_rows else _one_row_a_pass(data, table, keys)
        if "effort" not in table and "swept_area" in table:
            account.defaults["effort"] = "Effort is the swept area."
            table["effort"] = table["swept_area"]
        elif "effort" not in table:
            rival = None if count_rows else partial(_defaults.effort, table)
            _defaults.take(data, "effort", "With no effort column, all passes are equal.", rival)
            table["effort"] = 1.0
    table = _order.in_order(data, table, "group", keys).drop(columns="cpue", errors="ignore")
    if "removals" in table and table["removals"].hasnans:
        account.defaults["removals"] = "Blank removals count as none."
    table = table.assign(**{name: table["group"].map(own) for name, own in traits.items()})
    return account.reading(_with_gaps(table.fillna({"removals": 0.0}), account))


def _with_group(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    cells = data.cells
    if cells.across == "pass":
        return table.assign(group=_row_labels(data, table)[table.index])
    if cells.across and (all(map(_words.numbered, cells.labels)) or not cells.of(*_ORDERS)):
        data.account.caution(
            f"Each of {quoted(cells.labels)} was taken as a series, with its passes down the "
            "column. If they are the passes, list them under pass and not under catch."
        )
    if "group" not in table:
        times = among(table, _ORDERS)
        one_series = "pass" in table or (times and not table.duplicated(times).any())
        rival = None if one_series else partial(_defaults.group, table)
        _defaults.take(data, "group", "All rows are one experiment.", rival)
        table = table.assign(group="all")
    # An empty row within a group is a blank pass, and one between groups is spacing.
    empty = table.drop(columns="row").isna().all(axis=1).to_numpy()
    above, below = table["group"].ffill().to_numpy(), table["group"].bfill().to_numpy()
    return table.assign(group=np.where(empty, above, table["group"]))[~empty | (above == below)]


def _row_labels(data: Typed, table: pd.DataFrame) -> np.ndarray:
    """With passes as columns, each row is an experiment. It gets the labels that tell it apart."""
    cells, rows = data.cells, table[~table.index.duplicated()]
    numbers = ("row " + rows["row"].astype(str)).to_numpy(object)
    if "group" not in rows:
        return numbers if len(rows) > 1 else np.array(["all"], object)
    parts = [rows["group"].to_numpy()]
    if rows["group"].hasnans:
        return parts[0]
    labels = cells.spare("species", "place", "part", "age", "gear") + cells.of(*_TIMES[:3])
    for column in labels + [column for column in cells.spare("unknown") if column.is_label]:
        if not column.blank.any() and splits(column, rows, grouped(rows, *parts)):
            names = [str(name).removesuffix(" 00:00:00") for name in _values.labels(column)]
            parts.append(np.array(names, object))
    twins = (counts(grouped(rows, *parts)) > 1).any()
    return _type.joined([*parts, numbers] if twins else parts)


def _one_row_a_pass(data: Typed, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sizes and sexes are added up. Anything else that repeats a pass is another experiment."""
    if set(keys) <= {"year", "period", "date"}:  # several passes may share a date
        _shape.choose(data, table, grouped(table, "group"), shared=True)
        return table
    unique = ["group", *(["pass"] if "pass" in keys else keys)]
    _series.ask_for_groups(data, table, unique, animals=False)
    table = _shape.add_up(data, table, list(dict.fromkeys(unique + keys)), "pass")
    return _with_zeros(data, table) if "pass" in keys and not data.cells.across else table


def _sites(data: Typed, table: pd.DataFrame) -> np.ndarray:
    """A code for each row's group, less its species."""
    labels = data.cells.of("group")
    return grouped(table, *(c for c in labels if _words.kind(c.header) != "species"))


def _with_zeros(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """A pass that has a row for another species of the site was made, and caught none of this."""
    table = table.assign(site=_sites(data, table))
    groups = table.drop_duplicates("group")[["group", "site"]]
    if not groups["site"].duplicated().any():
        return table.drop(columns="site")
    made = table.dropna(subset="catch").drop_duplicates(["site", "pass"]).drop(columns="group")
    every = groups.merge(made, on="site")
    there = pd.MultiIndex.from_frame(table[["group", "pass"]])
    absent = every[~pd.MultiIndex.from_frame(every[["group", "pass"]]).isin(there)]
    if absent.empty:
        return table.drop(columns="site")
    data.account.caution(
        f"A pass with no row for a species was taken to have caught none, as for "
        f"{check.listed(absent['group'].unique(), 3)}."
    )
    absent = absent.assign(catch=0.0, **dict.fromkeys(among(table, ["removals"]), 0.0))
    # Each new row stands where the site's own row for that pass does.
    places = table.index.to_series().groupby(table["row"].to_numpy()).first()
    return pd.concat([table, absent.set_axis(places[absent["row"]].to_numpy())]).drop(
        columns="site"
    )


def _counted(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """Count the animals. A pass that caught none of a species is known from the site's others."""
    _check_animals(data, table)
    table = table.assign(site=_sites(data, table), **{"pass": table["pass"].astype(int)})
    first, last = min(table["pass"].min(), 1), table.groupby("site")["pass"].transform("max")
    groups = table.assign(last=last).drop_duplicates("group")
    if short := check.listed(groups["group"][groups["last"] < last.max()]):
        data.account.caution(
            f"The last pass has no rows for {short}, and was taken as not made. If it caught "
            "nothing, give a table of counts with a 0."
        )
    data.account.merged.append("Each row was counted as one animal.")
    grid = groups.loc[groups.index.repeat(groups["last"] - first + 1), ["group", "site", "row"]]
    grid["pass"] = grid.groupby("group").cumcount() + first
    catches = table.groupby(["group", "pass"]).size().rename("catch").astype(float)
    efforts = table.groupby(["site", "pass"])[among(table, ("effort", "swept_area"))].max()
    grid = grid.join(catches, on=["group", "pass"]).fillna({"catch": 0.0})
    return grid.join(efforts, on=["site", "pass"]).drop(columns="site")


def _check_animals(data: Typed, table: pd.DataFrame) -> None:
    if header := _advice.count(data.cells):
        problem = f"column {header!r} holds counts, so a row is not one animal"
        raise data.account.ask(problem, {"count_rows": False, "columns": {"catch": header}})
    measures = [column.blank for column in data.cells.spare("part", "species")]
    if measures and (bare := np.logical_and.reduce(measures)).any():
        data.account.caution(
            f"Row {check.listed(data.cells.body.index[bare], 5)} has no measurement, but was "
            "counted as an animal. If it marks an empty pass, give a table of counts with a 0."
        )
    _series.ask_for_groups(data, table, ["group", "pass"], animals=True)
    if table["pass"].max() > 1000:
        raise InputError(
            f"{check.where(table.iloc[table['pass'].argmax()])}: that is no pass number"
        )


def _with_gaps(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Blank passes at the end were not made. A number that is skipped is a blank pass."""
    made, groups = table["catch"].notna(), table["group"]
    ended = ~made[::-1].groupby(groups).cummax()[::-1] & made.groupby(groups).transform("any")
    if rows := tuple(table["row"][ended].unique().tolist()):
        account.left_out.append(LeftOut("blank passes after a group's last catch", rows, 0.0))
    table = table[~ended]
    groups = table.groupby("group")
    if "tow" in table and table["tow"].dtype.kind == "i" and (groups["tow"].diff() > 1).any():
        account.caution(
            "The tow numbers have gaps. No other tow is taken to have fished this ground."
        )
    if "pass" not in table:
        return table
    kinds = map(_words.kind, account.where)
    short = check.listed((last := groups["pass"].max()).index[last < account.last_pass])
    if short and "species" in kinds and "catch" in account.roles:
        account.caution(
            f"The file's last pass has no row for {short}, and was taken as not made. If it caught "
            "none, add a row with a 0."
        )
    skips = table[groups["pass"].diff() > 1]
    blanks = skips.assign(catch=np.nan, **{"pass": skips["pass"] - 1})
    return pd.concat([blanks, table]).sort_index(kind="stable")
