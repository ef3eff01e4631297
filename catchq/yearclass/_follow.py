"""Solve each year class backward from its last catch, by Baranov's catch equation.

The *terminal F* is the F of that last catch, and fixes the class's survivors. Each earlier F then
solves ``catch = survivors F/Z (exp(Z) - 1)``, with Z = F + M, in `catchq.cohort`. The b of the
messages is the exponent of q = a N^-b, which `by_age` estimates from the result.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from catchq import cohort, uncertainty
from catchq._core import calendar, catch_table, rates
from catchq._core import checks as check
from catchq.errors import InputError, NotEstimable, doubt
from catchq.weekly import MAKER
from catchq.yearclass import _tuning

MOST_CELLS = 50_000_000  # year classes times steps: one array of this size takes 400 MB
_SHIFT_DECIMALS = 9  # of a change in a logarithm: tuning is no more exact than this
_UNEVEN_EFFORT = 2  # a given terminal F is flagged if the last efforts span a larger factor


@dataclass(frozen=True)
class _Grid:
    """The table laid out with a row for each year class and a column for each step of its life."""

    cells: tuple[np.ndarray, np.ndarray]  #: The year class and the step of each row of the table.
    steps_a_year: int  #: Columns for each age. Weekly steps get 53, to leave room for a long year.
    age: np.ndarray  #: [step].
    period: np.ndarray  #: [step], from 1.
    year: np.ndarray  #: [year class, step], like all that follow.
    catch: np.ndarray  #: 0 where the table has no row.
    effort: np.ndarray  #: 0 where the table has no row, or no effort.
    living: np.ndarray  #: True from the class's first catch to its last.
    last_catch: np.ndarray  #: Whether the step has the class's last catch.


def follow(
    catch_at_age: check.Table,
    natural_mortality: rates.ByAge | None = None,
    terminal_f: rates.ByAge | None = None,
    *,
    terminal_q: rates.ByAge | None = None,
    steps_per_year: int = 1,
    plus_group: int | None = None,
    m_sd: float = 0.0,
) -> pd.DataFrame:
    """Solve each year class backward from its last catch.

    Fish grow a year older at the start of period 1. A step with no row is closed to fishing,
    and M runs through it; so an M from the table's own column needs a row for every step. A plus
    group mixes year classes, so it is left out, with a warning. So is a year class with a missing
    catch.

    Parameters
    ----------
    catch_at_age
        Columns ``year``, ``age`` and ``catch``; ``period`` (from 1) where a year has several
        steps; and ``effort``, without which there is no q.
    natural_mortality
        Per step: a number or a mapping by age. None takes the table's column of that name.
    terminal_f, terminal_q
        For the last step in which a year class is caught: its F, or else its q, which suits
        uneven effort better. Each is a number or a mapping by age. With neither, the table's
        ``terminal_f`` column is taken. Where there is none, the terminal F is tuned to effort: it
        gives the class's last year the q that its age has in earlier years, or else that of the
        nearest younger age whose q rests on catches.
    steps_per_year
        1, 2, 4, 12, 52 and so on. With 52, a year that has a period 53 is a week longer.
    plus_group
        The age that stands for all older fish too. A label such as ``6+`` says so itself. With
        neither, a warning says that the last age was taken as a true age. An age beyond the last
        says that it is one.
    m_sd
        The log sd of the error in M, for the intervals of `by_age`.

    Returns
    -------
    pandas.DataFrame
        A row for each step of each year class, from its first catch to its last.

        - ``year_class``: the year less the age.
        - ``year``, ``period``, ``age``: the row's labels.
        - ``catch``, ``effort``: as given.
        - ``abundance``: the stock at the start of the step, in the unit of the catch.
        - ``fishing_mortality``: the step's F.
        - ``q``: F over effort. It is blank without a catch, and at a year class's last catch.
        - ``survivor_share``: the part of the abundance that comes from the assumed survivors, and
          not from later catches.
        - ``assumed``: whether the terminal F decides the row: that share is over a half, or the row
          is in the year in which its class was tuned.
        - ``terminal_error``: the log sd of abundance that tuning leaves, only where a terminal F
          was tuned.
        - ``abundance_shift``, ``q_shift``: the changes in ln abundance and ln q that one sd of M
          makes, only with `m_sd`.

    References
    ----------
    Gulland (1965); the tuning is after Pope and Shepherd (1985).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import yearclass
    >>> table = pd.DataFrame(
    ...     {"year": [1, 1, 2, 2, 3, 3], "age": [1, 2] * 3, "catch": [90, 60, 80, 55, 95, 50]}
    ... )
    >>> followed = yearclass.follow(table, 0.2, terminal_f=1.0)
    >>> followed["abundance"].round().tolist()
    [103.0, 214.0, 94.0, 192.0, 86.0, 163.0]
    """
    steps = check.whole(steps_per_year, "steps_per_year", 1)
    needed = ("year", "age", "catch")
    catch_at_age = check.table_with(catch_at_age, *needed, made_by="io.read_catch_at_age")
    table, flags = _checked(catch_at_age, steps, plus_group)
    grid = _lay_out(table, steps)
    m = _natural_mortality(table, grid, natural_mortality, steps)
    last = grid.last_catch[grid.cells]  # marks one row of the table for each year class
    terminal, terminal_flags = _terminal(
        table[last].sort_values("year_class"), terminal_f, terminal_q
    )

    stock = _stock(grid, steps)
    solved, tuning_sd = _tuning.solve(stock, m, terminal)
    doubt(flags + _effort_flags(table) + terminal_flags + _cap_flags(grid, solved, terminal))

    followed = _estimates(table, grid, solved)
    followed = followed.assign(**_terminal_influence(table, grid, solved, terminal, tuning_sd))
    m_sd = uncertainty.log_sd(m_sd, "m_sd")
    if m_sd:
        higher_m, _ = _tuning.solve(stock, m * np.exp(m_sd), terminal, start=solved)
        lower_m, _ = _tuning.solve(stock, m * np.exp(-m_sd), terminal, start=solved)
        followed["abundance_shift"] = _shift(
            grid, higher_m.abundance, lower_m.abundance, where=grid.living
        )
        # Effort is the same in both solutions, so q shifts as F does. Without a catch, F is 0.
        followed["q_shift"] = _shift(
            grid, higher_m.fishing_mortality, lower_m.fishing_mortality, where=grid.catch > 0
        )
    followed = followed[grid.living[grid.cells]]
    return followed.sort_values(["year_class", "year", "period"], ignore_index=True)


def follow_weeks(
    weekly: pd.DataFrame,
    natural_mortality: rates.ByAge,
    plus_group: int | None = None,
    long_seasons: Iterable[Any] = (),
    *,
    m_sd: float = 0.0,
) -> pd.DataFrame:
    """`follow` on a table from `catchq.weekly.weekly_catchability`, with seasons as years.

    A year class keeps that table's F in its last week only if the annual-F rule had the annual F of
    that very season and age. Otherwise its terminal F is tuned to effort. If fishing is too light
    for tuning, every class keeps the table's F, with a warning.

    ``period`` counts the weeks from the earliest in which any season opens, and ``week`` is the
    table's own. A year has 52 weeks, or 53 if its season has a week 53 or is among `long_seasons`.

    Parameters
    ----------
    weekly
        The table of `catchq.weekly.weekly_catchability`.
    natural_mortality
        Per week: a number, or a mapping by age.
    plus_group
        The age that stands for all older fish too.
    long_seasons
        The seasons that have 53 weeks, though the table has no week 53.
    m_sd
        The sd of the error in ln M: 0.3 is about 30%.

    Returns
    -------
    pandas.DataFrame
        A row for each week of each year class, as from `follow`.

        - ``year_class``: the year less the age.
        - ``year``, ``period``: the year in which the season opens, and the week of that fishing
          year.
        - ``season``, ``age``, ``week``, ``catch``, ``effort``: as in `weekly`.
        - ``abundance``, ``fishing_mortality``, ``q``: the stock at the start of the week, its F,
          and F over effort, all solved again for the whole year class.
        - ``survivor_share``, ``assumed``: the part of the abundance that comes from the assumed
          survivors, and whether the terminal F decides the row.
        - ``terminal_error``: the log sd of abundance that tuning leaves, only where a terminal F
          was tuned.
        - ``abundance_shift``, ``q_shift``: the changes in ln abundance and ln q that one sd of M
          makes, only with `m_sd`.

    References
    ----------
    Ours, on the analysis of Gulland (1965).

    Examples
    --------
    >>> from catchq import simulate, weekly, yearclass
    >>> landings, annual_f = simulate.weekly_fishery()  # simulated
    >>> landings = landings.query("season < 1971")
    >>> table = weekly.weekly_catchability(landings, 0.0087, annual_f, "annual_f")
    >>> followed = yearclass.follow_weeks(table, 0.0087)
    >>> followed.query("year_class == 1967")["year"].unique().tolist()
    [1968, 1969, 1970]
    """
    needed = ("season", "age", "week", "catch", "fishing_mortality")
    weekly = check.table_with(weekly, *needed, made_by=MAKER)
    if weekly["age"].nunique() < 2 or weekly["season"].nunique() < 2:
        raise NotEstimable("following a year class takes catch by age from several seasons")
    weekly = calendar.with_steps(weekly)
    weekly_f = weekly["fishing_mortality"]
    has_own_f = _rests_on_own_annual_f(weekly)
    follow_by_week = partial(follow, steps_per_year=52, plus_group=plus_group, m_sd=m_sd)
    try:
        table = weekly.assign(
            year=weekly["season"].map(calendar.first_year),
            period=_periods(weekly),
            # `follow` reads this only at each class's last catch, and tunes where it is blank.
            terminal_f=weekly_f.where(has_own_f),
            long_year=(weekly["week"] == 53) | weekly["season"].isin(list(long_seasons)),
        )
        try:
            followed = follow_by_week(table, natural_mortality)
        except _tuning.TooLight as error:
            doubt([f"Each year class keeps its weekly F as its terminal F, since {error.cause}."])
            followed = follow_by_week(table.assign(terminal_f=weekly_f), natural_mortality)
    except InputError as error:  # the table was good enough for the weekly method
        raise NotEstimable(f"year classes cannot be followed: {error}") from None

    # Put the seasons and weeks back, ahead of the columns of errors, which not every result has.
    error_columns = list(followed.filter(regex="_error$|_shift$"))
    followed = followed.merge(table[["year", "period", "season", "week"]].drop_duplicates())
    return followed[[*followed.columns.drop(error_columns), *error_columns]]


def _periods(weekly: pd.DataFrame) -> pd.Series:
    """Each row's week of the fishing year, counted from 1 at the earliest opening of any season.

    If one season opens in week 20 and another in week 22, their first rows are periods 1 and 3.
    """
    # `step` counts the weeks since the season's own first row. The position is the number of the
    # week, counted on past New Year. So the one less the other is the week of the season's opening.
    opening = calendar.position(weekly) - weekly["step"]
    week = opening.groupby(weekly["season"]).transform("min") + weekly["step"]
    return week - week.min() + 1


def _rests_on_own_annual_f(weekly: pd.DataFrame) -> pd.Series:
    """Which rows were solved by the annual-F rule, from an F given for that very season and age.

    That rule makes a season's weekly F add up to its annual F, so its last F is as good as that
    annual F. Two columns show where it is not: ``own_f`` is false where the annual F came from
    other seasons or ages, and ``paper_rule`` is true where the last F was taken as an average
    week's.
    """
    if "own_f" in weekly:
        check.has_columns(weekly, "paper_rule", made_by=MAKER)
        return weekly["own_f"] & ~weekly["paper_rule"]
    # A table pickled by version 1.1 has the same facts in its attrs, as in "1968 2;1968 3".
    with_own_f = weekly.attrs.get("own_annual_f", "").split(";")
    by_annual_f_rule = weekly.attrs.get("terminal_rule") == "annual_f"
    return rates.cohort_names(weekly).isin(with_own_f) & by_annual_f_rule


def _checked(
    table: pd.DataFrame, steps: int, plus_group: int | None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that can be followed, with their ``year_class``; and flags on what was left out.

    Three kinds of row are dropped: the plus group, the year classes with a missing catch, and the
    year classes that were never caught. The last are dropped without a flag.
    """
    table = _checked_columns(table, steps)
    age = table["age"].map(rates.age_in_years)
    _refuse_bad_labels(table, age, steps)
    flags = []

    in_plus_group = table["age"].astype(str).str.endswith("+")
    if plus_group is not None:
        in_plus_group |= age >= check.whole(plus_group, "plus_group")
    if in_plus_group.any():
        flags.append(f"The plus group, age {age[in_plus_group].min():g}, is left out.")
    elif plus_group is None:
        flags.append(
            f"The last age, {age.max():g}, was taken as a true age. If it holds all older fish "
            f"too, the stocks are too large: set plus_group to {age.max():g}."
        )
    table = table.assign(age=age)[~in_plus_group].astype({"year": int, "period": int, "age": int})
    catch_table.refuse_duplicates(table, ["year", "period", "age"], "interval")
    _refuse_gaps(np.unique(table["year"]))
    table["year_class"] = table["year"] - table["age"]

    missing = table["catch"].isna()
    if missing.any():
        broken = np.unique(table["year_class"][missing])
        flags.append(
            f"Catches are missing in {check.listed(np.unique(table['year'][missing]))}, so these "
            f"year classes are left out: {check.listed(broken)}."
        )
        table = table[~table["year_class"].isin(broken)]

    last = table["year"][table["catch"] > 0].max()
    if last < table["year"].max():
        flags.append(f"Nothing was caught after {last}, so the terminal F falls on {last}.")
    ever_caught = table.groupby("year_class")["catch"].transform("sum") > 0
    table = table[ever_caught]
    if table.empty:
        raise NotEstimable("no year class has a catch and a complete record")
    return table, flags


def _checked_columns(table: pd.DataFrame, steps: int) -> pd.DataFrame:
    """The table with its optional columns filled in, and its numbers checked.

    Catch and effort may be blank. ``row`` keeps each row's place in the input, for messages.
    """
    if steps > 1:
        check.has_columns(table, "period")
    table = table.assign(
        row=table.get("row", table.index),
        period=table.get("period", 1),
        effort=table.get("effort", np.nan),
    ).reset_index(drop=True)
    table = check.numeric(table, "year", "period", "catch", "effort")
    for name in ("year", "period"):
        check.column(table, name)
    for name in ("catch", "effort"):
        check.column(table[table[name].notna()], name)
    return table


def _refuse_bad_labels(table: pd.DataFrame, age: pd.Series, steps: int) -> None:
    """Name the first row whose age, year or period has no place on the grid."""
    last_period = _periods_at_most(steps)
    in_range = table["period"].isin(range(1, last_period + 1))
    for bad, problem in (
        (age.isna(), "age must be a whole number of years"),
        (table["year"] % 1 > 0, "year must be a whole number"),
        (~in_range, f"period must be 1 to {last_period}; see steps_per_year"),
    ):
        if bad.any():
            raise InputError(f"{check.where(table[bad].iloc[0])}: {problem}")


def _refuse_gaps(years: np.ndarray) -> None:
    """A year without rows could be closed or unrecorded, so the user must say which."""
    gaps = np.flatnonzero(np.diff(years) > 1)
    if gaps.size:
        before, after = years[gaps[0] : gaps[0] + 2]
        raise InputError(
            f"there is a gap in the years between {before} and {after}; for a closed year, add "
            "rows with a catch of 0"
        )


def _periods_at_most(steps: int) -> int:
    """The periods that a year can have. A year of weeks sometimes has 53."""
    return 53 if steps == 52 else steps


def _lay_out(table: pd.DataFrame, steps: int) -> _Grid:
    """Put each row of the checked table in its cell of the grid."""
    ages = np.arange(table["age"].min(), table["age"].max() + 1)
    classes, class_index = np.unique(table["year_class"], return_inverse=True)
    steps_a_year = _periods_at_most(steps)
    if len(classes) * len(ages) * steps_a_year > MOST_CELLS:
        raise InputError("the years, ages and steps span too much to hold; check them for a typo")
    step_index = (table["age"] - ages[0]) * steps_a_year + table["period"] - 1
    cells = (class_index, step_index.to_numpy())
    age = np.repeat(ages, steps_a_year)

    shape = (len(classes), len(age))
    catch, effort = np.zeros(shape), np.zeros(shape)
    catch[cells] = table["catch"]
    effort[cells] = table["effort"].fillna(0.0)
    # Both counts are of the steps that have a catch, and both include the present step.
    landed = catch > 0
    catches_so_far = landed.cumsum(1)
    catches_to_come = landed[:, ::-1].cumsum(1)[:, ::-1]
    return _Grid(
        cells=cells,
        steps_a_year=steps_a_year,
        age=age,
        period=np.tile(np.arange(steps_a_year) + 1, len(ages)),
        year=classes[:, None] + age,
        catch=catch,
        effort=effort,
        living=(catches_so_far > 0) & (catches_to_come > 0),
        last_catch=landed & (catches_to_come == 1),
    )


def _natural_mortality(
    table: pd.DataFrame, grid: _Grid, given: rates.ByAge | None, steps: int
) -> np.ndarray:
    """M as [year class, step], from the value `given` or else from the table's column."""
    m = np.full(grid.catch.shape, np.nan)
    if given is None and "natural_mortality" in table:
        m[grid.cells] = table["natural_mortality"]
    else:
        m[:] = rates.by_age(given, pd.Series(grid.age), "natural_mortality")

    # No M is needed where a class is not followed, or in week 53 of a year that has only 52.
    marked_long = table.get("long_year", default=False)  # a column that `follow_weeks` adds
    long_years = table.loc[(table["period"] == 53) | marked_long, "year"]
    no_such_week = (grid.period > steps) & ~np.isin(grid.year, long_years)
    m[~grid.living | no_such_week] = 0

    fault = check.first_fault(m)
    if fault:
        (i, t), problem = fault
        raise InputError(
            f"natural_mortality {problem} for year {grid.year[i, t]}, period {grid.period[t]}, "
            f"age {grid.age[t]}"
        )
    return m


def _terminal(
    last: pd.DataFrame, terminal_f: rates.ByAge | None, terminal_q: rates.ByAge | None
) -> tuple[np.ndarray, list[str]]:
    """Each year class's terminal F, with NaN for one to be tuned; and any flags.

    `last` has the row of each year class's last catch, in order of year class.
    """
    if terminal_f is not None and terminal_q is not None:
        raise InputError("give terminal_f or terminal_q, not both")
    if terminal_q is not None:
        idle = ~(last["effort"] > 0)  # zero or blank
        if idle.any():
            raise InputError(
                f"{check.where(last[idle].iloc[0])} ends a year class but has no effort, so "
                "terminal_q cannot give its F; use terminal_f"
            )
        q = rates.by_age(terminal_q, last["age"], "terminal_q", positive=True)
        return q * last["effort"].to_numpy(), []
    if terminal_f is not None:
        uneven = last["effort"].max() > _UNEVEN_EFFORT * last["effort"].min()
        flag = (
            "One terminal F is taken for years whose effort differs, which can make b too high. "
            "Leave out terminal_f to have it tuned to effort."
        )
        given = rates.by_age(terminal_f, last["age"], "terminal_f", positive=True)
        return given, [flag] if uneven else []
    last = last.assign(terminal_f=last.get("terminal_f", np.nan))
    check.column(last.dropna(subset="terminal_f"), "terminal_f", positive=True)
    if last["terminal_f"].hasnans and not (last["effort"] > 0).any():
        raise InputError("terminal_f is missing: give it, or give effort to which it can be tuned")
    return last["terminal_f"].to_numpy(float), []


def _stock(grid: _Grid, steps: int) -> _tuning.Stock:
    """What tuning needs. Each period has its own q only where a year has few of them."""
    period = grid.period if steps <= _tuning.MOST_PERIODS else np.zeros_like(grid.period)
    return _tuning.Stock(grid.catch, grid.effort, grid.age, period, grid.steps_a_year)


def _effort_flags(table: pd.DataFrame) -> list[str]:
    """Say where a lack of effort leaves catches without a q."""
    flags = []
    idle = ((table["catch"] > 0) & (table["effort"] == 0)).sum()
    if idle:
        flags.append(f"{idle} rows have a catch but no effort: they count as removals, with no q.")
    if table["effort"].isna().all():
        flags.append("There is no effort, so there is abundance and F, but no q.")
    return flags


def _cap_flags(grid: _Grid, solved: cohort.Cohort, terminal: np.ndarray) -> list[str]:
    """Name the year classes whose tuned F stopped at its upper bound, short of its target."""
    last_f = solved.fishing_mortality[grid.last_catch]  # [year class]
    capped = np.isnan(terminal) & np.isclose(last_f, _tuning.MOST_F)
    if not capped.any():
        return []
    year_classes = grid.year[capped, 0] - grid.age[0]
    return [
        f"The tuned terminal F stopped at its limit of {_tuning.MOST_F:g} for these year classes: "
        f"{check.listed(year_classes)}. That leaves them next to no survivors; check the effort in "
        "their last year."
    ]


def _estimates(table: pd.DataFrame, grid: _Grid, solved: cohort.Cohort) -> pd.DataFrame:
    """The table's rows with their abundance, F and q."""
    estimates = table[["year_class", "year", "period", "age", "catch", "effort"]].assign(
        abundance=solved.abundance[grid.cells],
        fishing_mortality=solved.fishing_mortality[grid.cells],
    )
    # q = F / effort. The F of a class's last catch was not estimated from it, so it gives no q.
    has_q = (table["catch"] > 0) & (table["effort"] > 0) & ~grid.last_catch[grid.cells]
    estimates["q"] = (estimates["fishing_mortality"] / estimates["effort"]).where(has_q)
    return estimates


def _terminal_influence(
    table: pd.DataFrame,
    grid: _Grid,
    solved: cohort.Cohort,
    terminal: np.ndarray,
    tuning_sd: np.ndarray,
) -> dict[str, Any]:
    """The columns that say how far each row rests on the terminal F.

    `terminal` and `tuning_sd` are [year class], and `terminal` is NaN where it was tuned.
    """
    class_index = grid.cells[0]
    share = cohort.survivor_share(solved.fishing_mortality)[grid.cells]
    # The year in which F is tuned has the q that it was given, which is no evidence.
    last_year = grid.year[grid.last_catch]  # [year class]
    in_tuned_year = (table["year"] == last_year[class_index]) & np.isnan(terminal)[class_index]
    columns = {"survivor_share": share, "assumed": (share > uncertainty.ASSUMED) | in_tuned_year}
    if tuning_sd.any():
        # `tuning_sd` is the log sd of F, and stands in for that of the survivors, which go about as
        # 1 / F. That is close for a small F, and too low for a large one. An error in the survivors
        # reaches an earlier abundance in proportion to their share of it.
        columns["terminal_error"] = share * tuning_sd[class_index]
    return columns


def _shift(
    grid: _Grid, at_higher_m: np.ndarray, at_lower_m: np.ndarray, where: np.ndarray
) -> np.ndarray:
    """For each row of the table, the change in a logarithm that one sd of M makes.

    It is 0 outside the cells that `where` marks.
    """
    # The two solutions lie two sd apart, so shift = ln(value at M e^sd / value at M e^-sd) / 2.
    high = np.where(where, at_higher_m, 1.0)[grid.cells]
    low = np.where(where, at_lower_m, 1.0)[grid.cells]
    return np.log(high / low).round(_SHIFT_DECIMALS) / 2
