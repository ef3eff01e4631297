"""Catch at age by year, and the rates of mortality that go with catches."""

from __future__ import annotations

import os
from typing import Any, Unpack

import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _layouts, _words
from catchq.io._account import Account, Reading
from catchq.io._cells import among
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import blaming, load
from catchq.io._shaping import _join, _order, _shape
from catchq.io._stages import _advice
from catchq.io._stages._type import Typed

_WIDE = ("age", "year")  # either may stand as headers
_UNLESS = {"season": ("year",)}
_PLUS_GROUP = r"(?i)\+ ?gp|plus ?(gp|group)"  # as in "+gp" or "Plus group"


def read_catch_at_age(
    source: Source,
    columns: Columns = None,
    *,
    effort: Source | None = None,
    natural_mortality: Source | None = None,
    **options: Unpack[Options],
) -> Reading:
    """Catch at age by year, for `catchq.yearclass.follow`. A missing catch stays as NaN.

    Roles: ``year`` (or ``season``), ``age`` and ``catch``; optionally ``period``, ``effort``,
    ``mean_weight``, ``natural_mortality``, ``trip`` and ``part``. `effort` and `natural_mortality`
    may each come from a source of their own, laid out in any way that the catch may be.

    Parameters
    ----------
    source
        The path of a CSV, Excel, R or Lowestoft file, or a DataFrame. ``book.xlsx#Effort`` names a
        sheet.
    columns
        Role to header, where a header is not recognised, as ``{"catch": "kg"}``. None for a role
        says that there is none.
    effort
        A second source, of effort by year, in any unit.
    natural_mortality
        A second source, of M per step, by year and age.
    options
        ``where``, such as ``{"species": "cod"}``, to choose rows; and ``sheet``, ``encoding``,
        ``decimal`` and ``day_first``, for what a file leaves open. `catchq.io.read` explains each.

    Returns
    -------
    Reading
        Its ``summary`` says how the source was read. Its ``table`` has a row for each ``year``,
        ``age`` and any ``period``, with the ``catch``, divided by any mean weight, and any
        ``effort`` and ``natural_mortality``.

    References
    ----------
    The formats and layouts are in docs/your-data.md.

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import io
    >>> sheet = pd.DataFrame({"Year": [2001, 2002], "Age 1": [90, 75], "Age 2": [40, 52]})
    >>> io.read_catch_at_age(sheet).table["catch"].tolist()
    [90.0, 40.0, 75.0, 52.0]
    """
    given = {"effort": effort, "natural_mortality": natural_mortality}
    files = {role: other for role, other in given.items() if other is not None}
    with_catch = [role for role in given if role not in files]
    optional = ["year", "season", "period", *with_catch, "mean_weight", "trip", "part"]
    need = Need(
        ["catch", "age"],
        optional,
        wide=_WIDE,
        unless=_UNLESS,
        shared=bool(files),
        layout=_layouts.CATCH_AT_AGE,
    )
    with load(source, need, columns, options) as data:
        table, account = data.table, data.account
        if "period" in table and "period" not in account.columns and _order.has_two_years(table):
            raise account.ask(
                "its seasons cross New Year, so its periods must count from the start of the "
                "season and not from January: do they?",
                {"columns": {"period": account.roles["period"][0]}},
            )
        _ask_for_numbers(data)
        table = _order.with_year(table, needed=True)
        catch_table.refuse_blanks(table, ["year", "age"])
        _shape.check_given(table, "catch")
        table = _number_plus_group(table)
        table = _shape.in_numbers(data, table)
        table = _shape.add_up(data, table, ["year", "period"], "interval").reset_index(drop=True)
    for role, other in files.items():
        labels = ["year", "season", "period", "age"]
        layout = _layouts.RATES.get(role, _layouts.ANNUAL_EFFORT)
        need = Need([role], labels, wide=_WIDE, unless=_UNLESS, shared=True, layout=layout)
        with load(other, need, columns, options, beside=account) as second:
            table = _join.join(table, _order.with_year(second.table), role, gaps=True)
    if "effort" in table:
        with blaming(source):
            table["effort"] = _interval_effort(table, account)
    return account.reading(table)


def _number_plus_group(table: pd.DataFrame) -> pd.DataFrame:
    """Give a plus group with no number the age after the oldest: "+gp" after 9 becomes "10+"."""
    plus = table["age"].astype(str).str.fullmatch(_PLUS_GROUP)
    if not plus.any():
        return table
    oldest = pd.to_numeric(table["age"], errors="coerce").max()
    return table.assign(age=table["age"].mask(plus, f"{oldest + 1:g}+"))


def _interval_effort(table: pd.DataFrame, account: Account) -> pd.Series:
    """The effort of each row's interval, or NaN where no age gives one."""
    times = among(table, ("year", "period"))
    unknown = table["effort"].isna().groupby([table[key] for key in times]).transform("all")
    effort = catch_table.agreed_effort(table, times).mask(unknown)
    years_lacking = table["year"][unknown & (table["catch"] > 0)].unique()
    if len(years_lacking):
        named = check.listed(map(check.label, years_lacking))
        account.caution(f"There is no effort for {named}, and so no q there.")
    return effort


def _ask_for_numbers(data: Typed) -> None:
    """Catch at age is in numbers, so ask before taking a weight where there is also a count."""
    header = data.account.roles["catch"][0]
    settled = "catch" in data.account.columns or "mean_weight" in data.table or data.cells.across
    if settled or not _words.is_weight(header):
        return
    count = _advice.count(data.cells)
    if count:
        raise data.account.ask(
            f"column {header!r} is a weight: is {count!r} the catch in numbers?",
            {"columns": {"catch": count}},
            {"columns": {"catch": header}},
        )


def read_rate(
    rate: Any, role: str, *, columns: Columns = None, **options: Unpack[Options]
) -> tuple[Any, tuple[str, ...]]:
    """``annual_f`` or ``natural_mortality`` as the weekly method takes it, and notes.

    A path is read as a table: by season and age for ``annual_f``, and by age for
    ``natural_mortality``. Anything else is handed back as it is. A table of F keeps its
    ``log_sd``, if it has one.

    Parameters
    ----------
    rate
        A path, or the rate itself. F is for a season, and M for a week.
    role
        ``"annual_f"`` or ``"natural_mortality"``.
    columns
        Role to header, where a header is not recognised, as ``{"catch": "kg"}``. None for a role
        says that there is none.
    options
        ``where``, such as ``{"species": "cod"}``, to choose rows; and ``sheet``, ``encoding``,
        ``decimal`` and ``day_first``, for what a file leaves open. `catchq.io.read` explains each.

    Returns
    -------
    rate, notes
        The rate, and sentences on how it was read. From a file, M is a mapping by age. F is a
        table of ``annual_f``, with any ``season``, ``age``, ``log_sd`` and ``note``.

    References
    ----------
    The formats and layouts are in docs/your-data.md.

    Examples
    --------
    >>> from catchq import io
    >>> io.read_rate(0.01, "natural_mortality")
    (0.01, ())
    """
    check.choice(role, "role", ("annual_f", "natural_mortality"))
    if not is_path(rate):
        return rate, ()
    labels = ["season", "year", "age"]
    unless = {"year": ("season",)}
    need = Need([role], labels, wide=_WIDE, unless=unless, shared=True, layout=_layouts.RATES[role])
    with load(rate, need, columns, options | {"sheet": None}) as data:
        reading = data.account.reading(data.table.rename(columns={"year": "season"}))
        table = reading.table
        _shape.check_given(table, role)
        if role == "annual_f":
            errors = _errors_of_f(data)
            said = ["The column log_sd is kept too, as the error of F."] if errors else []
            return table.assign(**errors), (*reading.notes, *said)
        catch_table.refuse_blanks(table, ["age"])
        table = table.drop_duplicates(["age", role])
        if table["age"].duplicated().any():
            raise InputError("natural_mortality differs between years; give one value an age")
        return dict(zip(table["age"], table[role], strict=True)), reading.notes


def _errors_of_f(data: Typed) -> dict[str, pd.Series]:
    """The columns ``log_sd`` and ``note`` of a saved `catchq.depletion.annual_f`, if it is one."""
    unused = {
        "_".join(column.header.lower().split()): column.cells for column in data.cells.free.values()
    }
    if "log_sd" not in unused:
        return {}
    found = {}
    for header in among(unused, ("log_sd", "note")):
        cells = unused[header].iloc[data.table.index].replace("", None)
        found[header] = cells.reset_index(drop=True)
    with_points = found["log_sd"].astype(str).str.replace(",", ".")
    return found | {"log_sd": pd.to_numeric(with_points, errors="coerce")}


def is_path(value: Any) -> bool:
    """Does a setting name a file? YAML leaves 3e-3 as text, so text that is a number does not."""
    try:
        float(value)
    except (TypeError, ValueError):
        return isinstance(value, str | os.PathLike)
    return False
