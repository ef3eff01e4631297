"""Catch at age by year, and the rates of mortality that go with catches."""

import os
from typing import Any, Unpack

import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq.errors import InputError
from catchq.io import _words
from catchq.io._account import Reading
from catchq.io._cells import among
from catchq.io._need import Columns, Need, Options, Source
from catchq.io._reader import blaming, load
from catchq.io._shaping import _join, _order, _shape
from catchq.io._stages import _advice
from catchq.io._stages._type import Typed

_WIDE, _UNLESS = ("age", "year"), {"season": ("year",)}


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
    """
    files = {"effort": effort, "natural_mortality": natural_mortality}
    files = {role: other for role, other in files.items() if other is not None}
    own = [role for role in ("effort", "natural_mortality") if role not in files]
    optional = ["year", "season", "period", *own, "mean_weight", "trip", "part"]
    need = Need(["catch", "age"], optional, _WIDE, _UNLESS, shared=bool(files))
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
        if (plus := table["age"].astype(str).str.fullmatch(r"(?i)\+ ?gp|plus ?(gp|group)")).any():
            oldest = pd.to_numeric(table["age"], errors="coerce").max()
            table = table.assign(age=table["age"].mask(plus, f"{oldest + 1:g}+"))
        table = _shape.in_numbers(data, table)
        table = _shape.add_up(data, table, ["year", "period"], "interval").reset_index(drop=True)
    for role, other in files.items():
        need = Need([role], ["year", "season", "period", "age"], _WIDE, _UNLESS, shared=True)
        with load(other, need, columns, options, beside=account) as second:
            table = _join.join(table, _order.with_year(second.table), role, gaps=True)
    if "effort" in table:
        times = among(table, ("year", "period"))
        unknown = table["effort"].isna().groupby([table[key] for key in times]).transform("all")
        with blaming(source):
            table["effort"] = catch_table.agreed_effort(table, times).mask(unknown)
        if len(years := table["year"][unknown & (table["catch"] > 0)].unique()):
            named = check.listed(map(check.label, years))
            account.caution(f"There is no effort for {named}, and so no q there.")
    return account.reading(table)


def _ask_for_numbers(data: Typed) -> None:
    """Catch at age is in numbers, so weights are not taken past a column of those."""
    header = data.account.roles["catch"][0]
    settled = "catch" in data.account.columns or "mean_weight" in data.table or data.cells.across
    if not settled and _words.holds(header, "weights") and (count := _advice.count(data.cells)):
        problem = f"column {header!r} is a weight: is {count!r} the catch in numbers?"
        raise data.account.ask(problem, *({"columns": {"catch": own}} for own in (count, header)))


def read_rate(
    rate: Any, role: str, *, columns: Columns = None, **options: Unpack[Options]
) -> tuple[Any, tuple[str, ...]]:
    """``annual_f`` or ``natural_mortality`` as the weekly method takes it, and notes.

    A path is read as a table: by season and age for ``annual_f``, and by age for
    ``natural_mortality``. Anything else is handed back as it is. A table of F keeps its
    ``log_sd``, if it has one.
    """
    check.choice(role, "role", ("annual_f", "natural_mortality"))
    if not is_path(rate):
        return rate, ()
    need = Need([role], ["season", "year", "age"], _WIDE, {"year": ("season",)}, shared=True)
    with load(rate, need, columns, options | {"sheet": None}) as data:
        reading = data.account.reading(data.table.rename(columns={"year": "season"}))
        _shape.check_given(table := reading.table, role)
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
    unused = {column.header: column.cells for column in data.cells.free.values()}
    if "log_sd" not in unused:
        return {}
    found = {}
    for header in among(unused, ("log_sd", "note")):
        cells = unused[header].iloc[data.table.index].replace("", None)
        found[header] = cells.reset_index(drop=True)
    with_points = found["log_sd"].astype(str).str.replace(",", ".")
    return found | {"log_sd": pd.to_numeric(with_points, errors="coerce")}


def is_path(value: Any) -> bool:
    """YAML leaves 3e-3 as text, so text that spells a number is not a path."""
    try:
        float(value)
    except (TypeError, ValueError):
        return isinstance(value, str | os.PathLike)
    return False
