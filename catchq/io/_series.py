"""Series in order of time: depletion passes, surveys and years."""

from typing import Any

import numpy as np
import pandas as pd

from catchq import _catches, _weeks
from catchq import _checks as check
from catchq.errors import InputError
from catchq.io._plan import Request
from catchq.io._reader import Columns, Reading, Source, blaming, load

NO_EFFORT = ("With no effort column, all passes are equal.", "Effort is the swept area.")


def read_passes(source: Source, columns: Columns = None, **options: Any) -> Reading:
    """A depletion experiment, for `catchq.depletion.compare` and `catchq.patch.fit`.

    Roles: ``catch``; optionally ``effort``, ``group``, ``removals``, ``swept_area``, and any of
    ``pass``, ``tow``, ``date``, ``day``, ``week``, ``period`` and ``year`` for order.
    Passes may stand as columns (``pass1``, ``pass2``). In `columns`, a list of headers for
    ``catch`` makes each a group, and a list for ``group`` joins them.

    A pass that is blank or skipped stays in the table as NaN, so that its group is refused.
    """
    orders = ("year", "period", "date", "week", "day", "tow", "pass")
    optional = ["effort", "group", "removals", "swept_area", *orders]
    request = Request(["catch"], optional, ["pass"], ordering=orders, keep_empty=True)
    reading = load(source, request, columns, **options)
    table, notes = reading.table, list(reading.notes)
    with blaming(source):
        if "group" not in table:
            wide = (
                "pass" in table and table["row"].duplicated().any() and table["row"].nunique() > 1
            )
            table["group"] = "row " + table["row"].astype(str) if wide else "all"
        # An empty row within a group is a blank pass, and one between groups is spacing.
        empty = table.drop(columns="row").isna().all(axis=1)
        above, below = table["group"].ffill(), table["group"].bfill()
        table = table.assign(group=table["group"].mask(empty, above))[~empty | (above == below)]
        table = _in_order(table, "group", orders, notes)
        if "effort" not in table:
            table["effort"] = table.get("swept_area", 1.0)
            notes.append(NO_EFFORT["swept_area" in table])
        if "removals" in table and table["removals"].isna().any():
            notes.append("Blank removals count as none.")
            table["removals"] = table["removals"].fillna(0.0)
    made = table["catch"].notna()
    ended = ~made[::-1].groupby(table["group"]).cummax() & made.groupby(table["group"]).transform(
        "any"
    )
    if ended.any():
        notes.append(f"Left out: {ended.sum()} blank passes after the last catch of their group.")
    table = table[~ended.reindex(table.index)]
    if (
        "tow" in table
        and table["tow"].dtype.kind == "i"
        and (table.groupby("group")["tow"].diff() > 1).any()
    ):
        notes.append("The tow numbers have gaps. No other tow is taken to have fished this ground.")
    if "pass" in table:
        skips = table[table.groupby("group")["pass"].diff() > 1]
        blanks = skips.assign(catch=np.nan, **{"pass": skips["pass"] - 1})
        table = pd.concat([blanks, table]).sort_index(kind="stable")
    return Reading(table.reset_index(drop=True), tuple(notes))


def read_surveys(
    source: Source, columns: Columns = None, *, season_start: int | None = None, **options: Any
) -> Reading:
    """Successive surveys, for `catchq.surveys.by_season`.

    Roles: ``catch`` and ``effort``; optionally ``season``, ``duration``, ``mean_weight``,
    ``sample_catch`` and ``sample_effort``, and any of ``survey``, ``week``, ``day``, ``date``,
    ``period`` and ``year`` for order. Weeks follow the rules of `read_landings`.
    """
    orders = ("year", "period", "date", "day", "survey")
    extras = ["duration", "sample_catch", "sample_effort"]
    optional = ["season", "week", "mean_weight", *extras, *orders]
    reading = load(
        source, Request(["catch", "effort"], optional, ordering=orders), columns, **options
    )
    table, notes = reading.table, list(reading.notes)
    amounts = [role for role in ("catch", "effort", *extras) if role in table]
    with blaming(source):
        if ("sample_catch" in table) != ("sample_effort" in table):
            raise InputError(
                "sampling vessels need both sample_catch and sample_effort; name them in columns"
            )
        for role in amounts:
            check.column(table, role)
        if "mean_weight" in table:
            notes.append("Numbers caught are catch over mean weight.")
            for role in (role for role in amounts if "catch" in role):
                table[role] = _catches.numbers_caught(table.assign(catch=table[role]))
            table = table.drop(columns="mean_weight")
        if "week" in table and not {"date", "day", "survey"} & set(table):
            # Each amount goes through the calendar as if it were the catch.
            weeks = {
                role: _weeks.arrange(table.assign(catch=table[role], effort=1.0), season_start)
                for role in amounts
            }
            table, said = weeks["catch"]
            table = table.assign(
                survey=table["week"], **{role: weeks[role][0]["catch"] for role in amounts}
            )
            notes += said
        else:
            if "season" not in table:
                by_year = (
                    "year" in table
                    and {"day", "survey"} & set(table)
                    and table["year"].notna().all()
                )
                table["season"] = table.pop("year").map(check.label) if by_year else "all"
            table = _numbered(_in_order(table, "season", orders, notes), orders, notes)
    return Reading(
        table[[key for key in ("season", "survey", "step", *amounts, "row") if key in table]],
        tuple(notes),
    )


def read_years(source: Source, columns: Columns = None, **options: Any) -> Reading:
    """Annual catch and effort, for `catchq.searching.fit`.

    Roles: ``catch`` and ``effort``, and optionally ``year`` or ``season``.
    """
    request = Request(
        ["catch", "effort"], ["year", "season"], instead={"season": "year"}, keep_empty=True
    )
    reading = load(source, request, columns, **options)
    table, notes = reading.table, list(reading.notes)
    with blaming(source):
        if "season" in table:
            table["year"] = table.pop("season").map(_weeks.first_year)
        if "year" not in table:
            table["year"] = np.arange(len(table)) + 1
            notes.append("With no year column, the rows are taken as successive years.")
        for role in ("year", "catch", "effort"):
            check.column(table, role)
        _catches.refuse_duplicates(table, ["year"], "year")
    return Reading(
        table.sort_values("year", ignore_index=True)[["year", "catch", "effort", "row"]],
        tuple(notes),
    )


def _in_order(
    table: pd.DataFrame, by: str, orders: tuple[str, ...], notes: list[str]
) -> pd.DataFrame:
    """Sort each group by the columns that give its order in time."""
    keys = [key for key in orders if key in table and table[key].dtype.kind in "ifM"]
    # Weeks start again at New Year, so they order the rows only where they must.
    if keys == ["week"] and _weeks.rows_wrap(table.assign(season=table[by], age=0)):
        keys = []
    _catches.refuse_blanks(table, [by, *keys])
    # Several passes may share a date, but a pass that comes round again is another experiment.
    unique = ["pass"] if "pass" in keys else keys
    numbered = by == "season" or not set(keys) <= {"year", "period", "date"}
    if keys and numbered and (again := table.duplicated([by, *unique])).any():
        raise InputError(
            f"{check.where(table[again].iloc[0])} repeats an earlier {keys[-1]}; if the file holds "
            f"several series, name what tells them apart as {by} in columns"
        )
    ordered = table.assign(rank=check.rank(table[by])).sort_values(["rank", *keys], kind="stable")
    if (ordered.groupby(by)["row"].diff() < 0).any():
        notes.append(f"The rows were put in order of {' and '.join(keys)}.")
    return ordered.drop(columns="rank").reset_index(drop=True)


def _numbered(table: pd.DataFrame, orders: tuple[str, ...], notes: list[str]) -> pd.DataFrame:
    """Add `survey`, a label, and where it can be told `step`, which jumps at a missing survey."""
    keys = [key for key in orders if key in table]
    if not keys:
        return table.assign(survey=table.groupby("season").cumcount() + 1)
    key = "date" if "date" in keys and "survey" not in keys else keys[-1]
    time = (table[key] - table[key].min()).dt.days if key == "date" else table[key]
    label = table[key].dt.strftime("%Y-%m-%d") if key == "date" else table[key].map(check.label)
    gaps = time.groupby(table["season"]).diff()
    if (gaps < 0).any():  # days within months, or months within years
        notes.append("The surveys are taken to follow one another with no gap.")
        return table.assign(survey=table[keys].map(check.label).agg("-".join, axis=1))
    if key != "survey":
        if "duration" in table:
            return table.assign(survey=label)
        if gaps.nunique() > 1:
            notes.append(
                "The surveys are unevenly spaced. If they differ in length, add a duration column."
            )
        gaps = (gaps / gaps.quantile(0.5, interpolation="lower")).round().clip(lower=1)
    return table.assign(survey=label, step=gaps.fillna(1).cumsum())
