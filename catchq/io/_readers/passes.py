"""Depletion experiments.

A *group* is one series of passes, which gets an estimate of its own. A *site* is the groups that
differ only in species, and so were fished by the same passes.
"""

from __future__ import annotations

from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _layouts, _words
from catchq.io._account import NAMES, Account, LeftOut, Reading, quoted
from catchq.io._cells import among, counts, grouped, splits
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import load
from catchq.io._shaping import _defaults, _order, _series, _shape, _traits
from catchq.io._stages import _advice, _type, _values
from catchq.io._stages._type import Typed

_TIMES = ("year", "period", "date", "week", "day", "tow")
_ORDERS = (*_TIMES, "pass")  # the roles that may order the passes, coarsest first
_MOST_PASSES = 1000  # where rows are animals, a higher pass number is refused
# A row is a catch, or with `count_rows` one animal.
_CATCHES = Need(
    ["catch"],
    ["effort", "cpue", "group", "removals", "swept_area", "area", *_ORDERS, "part"],
    wide=["pass"],
    unless={"cpue": ("effort", "swept_area")},
    lenient=_ORDERS,
    dispensable=("effort", "year", "date"),
    keep_empty=True,
    layout=_layouts.PASSES,
)
_ANIMALS = Need(
    ["pass"],
    ["effort", "group", "swept_area", "area", *_TIMES, "part"],
    lenient=_TIMES,
    layout=_layouts.ANIMALS,
)


def read_passes(
    source: Source,
    columns: Columns = None,
    *,
    count_rows: bool = False,
    passes_made: int | None = None,
    **options: Unpack[Options],
) -> Reading:
    """A depletion experiment, for `catchq.depletion.compare` and `catchq.patch.fit`.

    Roles: ``catch``; optionally ``effort`` or ``cpue``, ``group``, ``removals``, ``swept_area``,
    ``area``, ``part``, and any of ``pass``, ``tow``, ``date``, ``day``, ``week``, ``period`` and
    ``year`` for order. Passes may stand as columns: ``pass1, pass2``, or ``first, second``, or any
    that are listed in order under ``pass`` in `columns`. A list for ``catch`` makes each column a
    group, a list within a list adds its columns up, and a list for ``group`` joins its labels.

    With `passes_made`, every group had that many passes, and one with no row caught none.
    Otherwise a pass that is blank or skipped stays in the table as NaN, so that its group is
    refused, and a missing last pass was not made. If the catch's header gives a unit of weight, the
    table's ``attrs`` tell the estimators that the catches are not counts.
    Where the groups differ in species, stage or gear, the table's ``species`` column says how.

    Parameters
    ----------
    source
        The path of a CSV, Excel, R or Lowestoft file, or a DataFrame. ``book.xlsx#Effort`` names a
        sheet.
    columns
        Role to header, where a header is not recognised, as ``{"catch": "kg"}``. None for a role
        says that there is none.
    count_rows
        Whether each row is one animal.
    passes_made
        The number of passes at every site, for a file that omits its zeros.
    options
        ``where``, such as ``{"species": "cod"}``, to choose rows; and ``sheet``, ``encoding``,
        ``decimal`` and ``day_first``, for what a file leaves open. `catchq.io.read` explains each.

    Returns
    -------
    Reading
        Its ``summary`` says how the source was read. Its ``table`` has a row for each ``group`` and
        pass, in order, with the ``catch`` and the ``effort``, which is 1 if none was given. The
        columns of order, and any ``removals``, ``swept_area``, ``area`` and ``species``, are kept.

    References
    ----------
    The formats and layouts are in docs/your-data.md.

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import io
    >>> sheet = pd.DataFrame({"Site": ["Ash"], "Pass 1": [77], "Pass 2": [50], "Pass 3": [37]})
    >>> io.read_passes(sheet).table["catch"].tolist()
    [77.0, 50.0, 37.0]
    """
    check.choice(count_rows, "count_rows", (True, False))
    with load(source, _ANIMALS if count_rows else _CATCHES, columns, options) as data:
        account = data.account
        table = _with_group(data, _shape.in_numbers(data, data.table))
        traits = _traits.of_groups(data, table)
        table, keys = _order.timed(data, table, "group", _ORDERS)
        if not keys and not among(account.columns, ("date", "day", "week", "period")):
            said = "The rows' order is that of the passes."
            _defaults.take(data, "pass", said, partial(_defaults.order, "pass"), table)
        table = _counted(data, table) if count_rows else _one_row_a_pass(data, table, keys)
        if "effort" not in table and "swept_area" in table:
            account.defaults["effort"] = "Effort is the swept area."
            table["effort"] = table["swept_area"]
        elif "effort" not in table:
            rival = None if count_rows else partial(_defaults.effort, table)
            _defaults.take(
                data, "effort", "With no effort column, all passes are equal.", rival, table
            )
            table["effort"] = 1.0
    table = _order.in_order(data, table, "group", keys).drop(columns="cpue", errors="ignore")
    if "removals" in table and table["removals"].hasnans:
        account.defaults["removals"] = "Blank removals count as none."
    table = table.assign(**{name: table["group"].map(own) for name, own in traits.items()})
    table = table.fillna({"removals": 0.0})
    if passes_made is None:
        table = _with_gaps(table, account)
    else:
        table = _with_every_pass(table, check.whole(passes_made, "passes_made", 1), account)
    if any(map(_words.is_weight, account.roles.get("catch", ()))):
        table.attrs["counts"] = False
        account.remarks.append("The catch is a weight, so it is not taken for a count of animals.")
    return account.reading(table)


def _with_group(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """The table with a ``group`` for each row, and without the empty rows between groups."""
    cells = data.cells
    if cells.across == "pass":
        return table.assign(group=_row_labels(data, table)[table.index])
    # Columns of catch could be passes, if their headers are numbered or nothing orders the rows.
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
    group_above = table["group"].ffill().to_numpy()
    group_below = table["group"].bfill().to_numpy()
    table = table.assign(group=np.where(empty, group_above, table["group"]))
    return table[~empty | (group_above == group_below)]


def _row_labels(data: Typed, table: pd.DataFrame) -> np.ndarray:
    """With passes as columns, each row of the file is an experiment. This gives each one a name.

    The name is its group, then any labels that tell it from others of that group, and if need be
    its row: "Mill Creek / trout", or "Mill Creek / trout / row 7".
    """
    cells = data.cells
    rows = table[~table.index.duplicated()]  # the table has each of them once for each pass
    row_names = ("row " + rows["row"].astype(str)).to_numpy(object)
    if "group" not in rows and len(rows) == 1:
        return np.array(["all"], object)
    if "group" not in rows and not cells.spare("place"):
        return row_names
    parts = [rows["group"].to_numpy()] if "group" in rows else []
    if parts and rows["group"].hasnans:  # which is refused later
        return parts[0]

    candidates = cells.spare("species", "place", "part", "age", "gear")
    candidates += cells.of("year", "period", "date")
    candidates += [column for column in cells.spare("unknown") if column.is_label]
    for column in candidates:
        if not column.blank.any() and splits(column, rows, grouped(rows, *parts)):
            names = [str(name).removesuffix(" 00:00:00") for name in _values.labels(column)]
            parts.append(np.array(names, object))
            data.account.used[column.header] = NAMES
    if (counts(grouped(rows, *parts)) > 1).any():
        parts.append(row_names)
    return _type.joined(parts)


def _one_row_a_pass(data: Typed, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The table with one row for each pass of each group, where `keys` order the passes.

    Sizes and sexes are added up. Anything else that repeats a pass is another experiment.
    """
    if set(keys) <= {"year", "period", "date"}:  # several passes may share a date
        _shape.choose(data, table, grouped(table, "group"), shared=True)
        return table
    unique = ["group", "pass"] if "pass" in keys else ["group", *keys]
    _series.ask_for_groups(data, table, unique, animals=False)
    other_keys = [key for key in keys if key not in unique]
    table = _shape.add_up(data, table, unique + other_keys, "pass")
    if "pass" in keys and not data.cells.across:
        return _with_zeros(data, table)
    return table


def _sites(data: Typed, table: pd.DataFrame) -> np.ndarray:
    """A code for each row's site, from the columns that name its group but not its species."""
    labels = [
        column for column in data.cells.of("group") if _words.kind(column.header) != "species"
    ]
    return grouped(table, *labels)


def _with_zeros(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """Add a catch of 0 for each pass that a group lacks, but another species of its site has."""
    sited = table.assign(site=_sites(data, table))
    groups = sited.drop_duplicates("group")[["group", "site"]]
    if not groups["site"].duplicated().any():
        return table
    made = sited.dropna(subset="catch").drop_duplicates(["site", "pass"]).drop(columns="group")
    expected = groups.merge(made, on="site").drop(columns="site")
    present = pd.MultiIndex.from_frame(table[["group", "pass"]])
    absent = expected[~pd.MultiIndex.from_frame(expected[["group", "pass"]]).isin(present)]
    if absent.empty:
        return table
    data.account.caution(
        f"A pass with no row for a species was taken to have caught none, as for "
        f"{check.listed(absent['group'].unique(), most=3)}."
    )
    zeros = absent.assign(**dict.fromkeys(among(table, ["catch", "removals"]), 0.0))
    # Each new row stands where the site's own row for that pass does.
    index_of_row = table.index.to_series().groupby(table["row"].to_numpy()).first()
    return pd.concat([table, zeros.set_axis(index_of_row[zeros["row"]].to_numpy())])


def _counted(data: Typed, table: pd.DataFrame) -> pd.DataFrame:
    """From a row for each animal, a row for each pass with the number caught.

    A pass that caught none of a species is known from the site's others.
    """
    _check_animals(data, table)
    # Each animal has its own length, but a stage or an age is a class of them.
    classes = [c for c in data.cells.spare("part") if not _values.are_numbers(c)]
    groups = grouped(table, "group")
    _shape.note_stages(
        data, [c for c in classes + data.cells.spare("age") if splits(c, table, groups)]
    )
    table = table.assign(site=_sites(data, table), **{"pass": table["pass"].astype(int)})
    first = min(table["pass"].min(), 1)  # passes may be numbered from 0
    last = table.groupby("site")["pass"].transform("max")
    groups = table.assign(last=last).drop_duplicates("group")
    data.account.merged.append("Each row was counted as one animal.")

    # Each group gets every pass from the first to its site's last.
    number_of_passes = groups["last"] - first + 1
    grid = groups.loc[groups.index.repeat(number_of_passes), ["group", "site", "row"]]
    grid["pass"] = grid.groupby("group").cumcount() + first
    catches = table.groupby(["group", "pass"]).size().rename("catch").astype(float)
    efforts = table.groupby(["site", "pass"])[among(table, ("effort", "swept_area"))].max()
    grid = grid.join(catches, on=["group", "pass"]).fillna({"catch": 0.0})
    return grid.join(efforts, on=["site", "pass"]).drop(columns="site")


def _check_animals(data: Typed, table: pd.DataFrame) -> None:
    """Check that each row can be one animal, from a known pass of a known group."""
    header = _advice.count(data.cells)
    if header:
        problem = f"column {header!r} holds counts, so a row is not one animal"
        raise data.account.ask(problem, {"count_rows": False, "columns": {"catch": header}})
    blanks = [column.blank for column in data.cells.spare("part", "species")]
    if blanks:
        unmeasured = np.logical_and.reduce(blanks)
        if unmeasured.any():
            rows = check.listed(data.cells.body.index[unmeasured], most=5)
            data.account.caution(
                f"Row {rows} has no measurement, but was counted as an animal. If it marks an "
                "empty pass, give a table of counts with a 0."
            )
    _series.ask_for_groups(data, table, ["group", "pass"], animals=True)
    if table["pass"].max() > _MOST_PASSES:
        highest = table.iloc[table["pass"].argmax()]
        raise InputError(f"{check.where(highest)}: that is no pass number")


def _with_gaps(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Blank passes at the end were not made. A number that is skipped is a blank pass."""
    table = _without_last_blanks(table, account)
    groups = table.groupby("group")
    numbered_tows = "tow" in table and table["tow"].dtype.kind == "i"
    if numbered_tows and (groups["tow"].diff() > 1).any():
        account.caution(
            "The tow numbers have gaps. No other tow is taken to have fished this ground."
        )
    if "pass" not in table:
        return table
    _note_omitted_zeros(table, account)

    # Each blank is a copy of the row after the skip, and is sorted to stand just before it.
    after_skip = table[groups["pass"].diff() > 1]
    blanks = after_skip.assign(catch=np.nan, **{"pass": after_skip["pass"] - 1})
    return pd.concat([blanks, table]).sort_index(kind="stable")


def _note_omitted_zeros(table: pd.DataFrame, account: Account) -> None:
    """Caution where passes are missing from a file that has no zero, and a zero would be likely.

    It is likely where a group skips a pass, or where those that end early are the ones with few
    animals. Rows of single animals, or of one chosen species, can show no zero.
    """
    chose_species = any(_words.kind(header) == "species" for header in account.where)
    shows_no_zero = "catch" not in account.roles or chose_species
    if (table["catch"] == 0).any() and not shows_no_zero:
        return
    groups = table.dropna(subset="catch").groupby("group", sort=False)
    last, catch = groups["pass"].max(), groups["catch"]
    skips = groups.size() <= last - min(table["pass"].min(), 1)
    ends_early = last < max(last.max(), account.last_pass if chose_species else 0)
    if not (shows_no_zero or skips.any() or _zeros_are_likelier(catch, ends_early)):
        return
    if (ends_early | skips).any():
        account.caution(
            f"Some passes have no row, as for {check.listed(last.index[ends_early | skips], 3)}, "
            "and the file has no catch of 0. A missing last pass was taken as not made, which "
            "makes the stock too high if it caught nothing. If so, set passes_made to the number "
            "of passes."
        )


def _zeros_are_likelier(catch: Any, ends_early: pd.Series) -> bool:
    """Are the groups' numbers of passes likelier if zeros were omitted than if they were planned?

    `catch` is grouped. If the share s escapes a pass, then after k passes that took T, the next
    takes none with the chance ((1 - s^k) / (1 - s^(k+1)))^T. A plan gives each k its observed
    frequency.
    """
    total, passes = catch.sum(), catch.size()
    later, earlier = (total.sum() - end.sum() for end in (catch.first(), catch.last()))
    escapes = np.clip(later / (earlier or 1), 0.01, 0.99)
    none_next = total * np.log((1 - escapes**passes) / (1 - escapes ** (passes + 1)))
    planned = np.log(passes.map(passes.value_counts(normalize=True)))
    return bool(none_next[ends_early].sum() > planned.sum())


def _with_every_pass(table: pd.DataFrame, passes: int, account: Account) -> pd.DataFrame:
    """The table with that many passes in each group. One that had no catch gets a catch of 0."""
    if "pass" not in table:
        table = table.assign(**{"pass": table.groupby("group").cumcount() + 1})
    numbers = min(int(table["pass"].min()), 1) + np.arange(min(passes, _MOST_PASSES))
    beyond = ~table["pass"].isin(numbers) & table["catch"].notna()
    if beyond.any():
        raise InputError(
            f"{check.where(table[beyond].iloc[0])} is not among the {passes} passes of passes_made"
        )
    every = pd.MultiIndex.from_product([table["group"].unique(), numbers], names=["group", "pass"])
    whole = table.astype({"pass": int}).set_index(["group", "pass"]).reindex(every)
    added = whole["catch"].isna().sum()
    whole = whole.fillna({"catch": 0.0, "removals": 0.0})
    # Such a pass takes its effort, and all else, from the nearest pass of its group that has them.
    whole = whole.groupby("group", sort=False).ffill().groupby("group", sort=False).bfill()
    if added:
        account.defaults["catch"] = (
            f"Passes with no row or no catch ({added}) caught none, with the effort of the last "
            "one."
        )
    return whole.reset_index().astype({"row": int})[table.columns]


def _without_last_blanks(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Leave out the blank passes after a group's last catch. A group with no catch keeps them."""
    made, group = table["catch"].notna(), table["group"]
    made_now_or_later = made[::-1].groupby(group).cummax()[::-1]
    after_last = ~made_now_or_later & made.groupby(group).transform("any")
    if not after_last.any():
        return table

    numbers = table["pass"] if "pass" in table else table.groupby("group").cumcount() + 1
    first_lacking = numbers[after_last].groupby(group[after_last]).min().value_counts().sort_index()
    lacking = [
        f"{check.counted(groups, 'group')} had no pass {check.label(number)}"
        for number, groups in first_lacking.items()
    ]
    account.stated.append(f"Blank last passes were taken as not made: {check.listed(lacking, 3)}.")
    # With passes as columns, the rest of such a row is used.
    rows = table["row"][after_last & ~table["row"].isin(table["row"][~after_last])].unique()
    if len(rows):
        reason = "blank passes after a group's last catch"
        account.left_out.append(LeftOut(reason, tuple(rows.tolist()), catch=0.0))
    return table[~after_last]
