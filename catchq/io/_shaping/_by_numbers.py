"""What the cells show where the headers do not: totals, shares, rates and numbers of passes."""

import numpy as np
import pandas as pd

from catchq.io import _words
from catchq.io._account import quoted, spelt
from catchq.io._cells import among, grouped
from catchq.io._column import Column
from catchq.io._need import TIMES
from catchq.io._stages import _values
from catchq.io._stages._type import Typed

# These thresholds are choices. A total may be rounded, or take in rows that are withheld.
_AS_LARGE = (0.9, 1.25)  # a label's catch over that of all the others
_NEARLY_ALL = 0.9  # of the steps
_FEWEST_LABELS = 3  # of two, either may well be as large as the other
_SHARES_WITHIN = 0.03  # of the whole, since each share is rounded
_COARSE = 0.01  # as a share of an effort, the error from rounding that is worth a caution
_MOST_DECIMALS = 8
_PER_HOW_MANY = (1, 10, 100, 1000, 0.001)  # as in fish per 1,000 hooks, or tonnes over kg a trip


def note_likely_totals(
    data: Typed, table: pd.DataFrame, step: np.ndarray, pooled: list[Column]
) -> None:
    """Caution if a label of a `pooled` column is about as large as all the rest, in every step."""
    catch = table["catch"].fillna(0).to_numpy()
    in_step = np.bincount(step, catch)
    fished = in_step > 0
    for column in pooled:
        codes = column.codes[table.index]
        by_label = np.bincount(codes, catch)
        largest = by_label.argmax()
        own = np.bincount(step, catch * (codes == largest))[fished]
        rest = in_step[fished] - own
        as_large = (own >= _AS_LARGE[0] * rest) & (own <= _AS_LARGE[1] * rest)
        could_show = np.count_nonzero(by_label) >= _FEWEST_LABELS and fished.sum() > 1
        if could_show and as_large.mean() >= _NEARLY_ALL:
            label = str(column.values[largest])
            data.account.caution(
                f"In {column.header!r}, {label!r} is always about as large as all the rest "
                "together, and was added to them. If it is their total, set where to "
                f"{spelt({column.header: label})}."
            )


def note_shares(data: Typed, table: pd.DataFrame) -> None:
    """Caution if the catches at age add up to 1, 100 or 1,000 at every time."""
    if "age" not in table or table["age"].nunique() < 2:
        return
    times = among(table, ("season", "year", "period", "week", "date"))
    sums = np.bincount(grouped(table, *times), table["catch"].fillna(0))
    sums = sums[sums > 0]
    for whole in (1, 100, 1000):
        if len(sums) > 1 and np.allclose(sums, whole, rtol=_SHARES_WITHIN, atol=0):
            data.account.caution(
                f"The catches at age always add up to {whole}, so they seem to be shares. If so, "
                "the results are wrong: multiply them by the total catch."
            )


def note_rate_unit(data: Typed) -> None:
    """Caution if a column of units says that the catch is per something, as "kg/day" does.

    It is of the catch unless its header names another column, or there is another that is a rate.
    """
    cells = data.cells
    catches, units = cells.of("catch"), cells.spare("unit")
    if not catches or not units:
        return
    others = [c.header for c in cells.columns if c not in catches and c.kind != "unit"]
    for column in units:
        own = set(_words.split(column.header)) - _words.WORDS["unit"]
        of_another = any(own & set(_words.split(h)) or _words.is_rate(h) for h in others)
        rates = [unit for unit in column.head().distinct() if _words.is_rate_unit(unit)]
        if rates and (_words.mentions(column.header, "catch") or not of_another):
            data.account.caution(
                f"Column {column.header!r} says {rates[0]!r}, which is a catch rate, but "
                f"{catches[0].header!r} was taken as the catch. If it is a rate, the "
                "results are wrong: multiply it by the effort, in that unit."
            )


def note_rounded_rate(data: Typed, table: pd.DataFrame) -> None:
    """Caution if effort came from a rounded catch rate, while an unused column could give it."""
    account, fished = data.account, table[(table["catch"] > 0) & table["cpue"].notna()]
    if "effort" in account.columns or fished.empty:
        return
    rate = fished["cpue"].to_numpy()
    decimals = (d for d in range(_MOST_DECIMALS) if np.allclose(rate.round(d), rate, 1e-9, 0))
    rounding = 0.5 * 10.0 ** -next(decimals, _MOST_DECIMALS)
    if rounding <= _COARSE * rate.min():
        return
    unused = [*data.cells.free.values(), *data.cells.of("trip")]
    headers = [c.header for c in unused if _is_better_effort(c, fished, rounding)]
    if headers:
        given = {role: own for role, own in account.columns.items() if role != "cpue"}
        account.caution(
            f"Effort is catch over {account.roles['cpue'][0]!r}, which is rounded, and "
            f"{quoted(headers)} was not used. If that is the effort, set columns to "
            f"{spelt(given | {'effort': headers[0]})}."
        )


def _is_better_effort(column: Column, fished: pd.DataFrame, rounding: float) -> bool:
    """Could it be the effort, by its header or by giving the rate, and does it differ from ours?"""
    header = column.header
    if not header or _words.is_rate(header) or not _values.are_numbers(column):
        return False
    mark = _values.certain_mark([column], delimiter=None) or "."
    effort = _values.numbers(column, mark, strict=False)[fished.index]
    known = fished[effort > 0]
    if len(known) < 2:
        return False
    exact, rate = known["catch"].to_numpy() / effort[effort > 0], known["cpue"].to_numpy()
    ratio = rate / exact
    if np.ptp(ratio) <= _COARSE * ratio.max():  # the rounding lost nothing
        return False
    gives_rate = any((np.abs(exact * k - rate) <= 1.001 * rounding).all() for k in _PER_HOW_MANY)
    is_named = (
        _words.is_effort(_words.split(header)) or _words.match(header, "effort", True) is not None
    )
    is_other = _words.is_measurement(header) or _words.holds(header, "clock")
    return (gives_rate or is_named) and not is_other


def question_pass_numbers(data: Typed, table: pd.DataFrame) -> None:
    """Query an effort that runs 1, 2, 3 in each group, unless the user named it.

    A reader of passes asks. The others, to which it could be no pass, caution if it starts again.
    """
    account = data.account
    if "effort" not in table or "effort" in account.columns or data.cells.across:
        return
    if not _numbers_passes(data, table):
        return
    (header,) = account.roles["effort"]
    problem = f"{header!r} runs 1, 2, 3 as the number of a pass does"
    if account.of_passes:
        as_pass = {"effort": None} if "pass" in table else {"pass": header, "effort": None}
        raise account.ask(
            f"column {problem}", {"columns": as_pass}, {"columns": {"effort": header}}
        )
    if (table["effort"] == 3).sum() > 1:
        account.caution(f"Column {problem}, but was taken as the effort.")


def _numbers_passes(data: Typed, table: pd.DataFrame) -> bool:
    """Does the effort count from 1 again and again, in a table that could need such numbers?"""
    effort, times = table["effort"], among(table, TIMES)
    if effort.iloc[0] != 1 or effort.max() < 2 or len(effort) < 3:
        return False
    if times and (effort == 1).sum() == 1:  # one series
        return False
    by_group = "group" in table and (table.groupby("group").cumcount() + 1 == effort).all()
    if times and not table.duplicated([*among(table, ["group"]), *times]).any():
        return bool(by_group and effort.max() > 2)  # each row has its time, so little else will do

    has_parts = any(column.kind in ("part", "species", "age") for column in data.cells.columns)
    if has_parts and not by_group and effort.max() > 2:  # a pass then has several rows
        effort = effort[effort.diff() != 0]
    in_runs = (effort.groupby((effort == 1).cumsum()).cumcount() + 1 == effort).all()
    # An effort that is mostly 1 and sometimes 2 is in runs too.
    return bool((by_group or in_runs) and (effort == 1).mean() <= 0.5)
