"""Weekly catchability by the method of Atran and Loesch (1995).

Each age in each season is a closed cohort. `catchq.cohort` solves it backward from its last catch,
which gives its abundance N at the start of every week. With catch C and effort f::

    q[t] = (C[t] / f[t]) / ((N[t] + N[t+1]) / 2)        (the paper's equation 9)

The backward solution needs the F of the last week, the terminal F. A terminal rule gets it from the
annual F, which the user supplies.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from catchq import cohort
from catchq._core import calendar, rates
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.rates import AnnualF, ByAge
from catchq.errors import InputError, NotEstimable, doubt

__all__ = ["seasonal_range", "weekly_catchability"]

RULES = ("paper", "annual_f")
COLUMNS = ["season", "age", "week", "catch", "effort", "abundance", "fishing_mortality", "q"]
MARKS = ["paper_rule", "own_f", "borrowed_sd", "annual_f_sd"]  # of how a table was made
MAKER = "weekly.weekly_catchability"  # as an error names it, where its table was needed
LARGEST_RATE = {"natural_mortality": 2.0, "annual_f": 50.0}
SUSPECT_M = 0.1  # a week, which is over 5 a year: a larger M may be an annual one
FEWEST_SIGNS = 3  # round or repeated values that it takes to show a terminal rule


@dataclass(frozen=True)
class Grid:
    """Landings as arrays [cohort, week], where a cohort is one age in one season."""

    rows: pd.DataFrame  # the weeks from each cohort's first catch to its last
    cells: tuple[np.ndarray, np.ndarray]  # where those rows lie in the arrays
    catch: Floats
    effort: Floats
    m: Floats
    annual_f: Floats
    weeks_landed: Floats  # weeks of the cohort's season with landings of any age


def weekly_catchability(
    landings: check.Table, natural_mortality: ByAge, annual_f: AnnualF, terminal_rule: str = "paper"
) -> pd.DataFrame:
    """Abundance, F and q by week, for each season and age.

    Each series runs from its first catch to its last and is solved backward. Then q is the catch
    per effort over the week's mean abundance.

    Parameters
    ----------
    landings
        Columns ``week``, ``catch`` and ``effort``; optionally ``season``, ``year``, ``age`` and
        ``mean_weight``.
    natural_mortality
        Per week: a number, or a mapping by age.
    annual_f
        A number, a mapping by age, a mapping ``{season: {age: F}}``, or a table with columns
        ``season``, ``age`` and ``annual_f``. Ages beyond the oldest given take its F, and
        seasons with none take the mean of the others; both give a warning.
    terminal_rule
        ``"paper"``: the last week's F is the annual F over the season's weeks with landings.
        ``"annual_f"``: it is the value at which the weekly F add up to the annual F.

    Returns
    -------
    pandas.DataFrame
        A row for each season, age and week, from the first catch at that age to the last.

        - ``season``, ``age``, ``week``: the row's labels. Without those columns the age is ``all``,
          and the season is 1 or comes from the year.
        - ``catch``, ``effort``: the week's, as given, but with the catch divided by any mean
          weight.
        - ``abundance``: the stock at the start of the week, in the unit of the catch.
        - ``fishing_mortality``: the week's F.
        - ``q``: per unit of effort. It is blank without a catch, and in the week of the last catch.
        - ``step``: the weeks since the season's first row.
        - ``paper_rule``: whether the table was made by the paper's terminal rule.
        - ``own_f``: whether the annual F was given for that very season and age.
        - ``borrowed_sd``: the log sd of the error that comes of taking other seasons' annual F.
        - ``annual_f_sd``: the ``log_sd`` of the table of annual F, only if that table has one.

    References
    ----------
    Atran and Loesch (1995).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import weekly
    >>> landings = pd.DataFrame({"week": [1, 2, 3], "catch": [900, 700, 500], "effort": 10})
    >>> table = weekly.weekly_catchability(landings, 0.01, 1.0, "annual_f")
    >>> table["q"].round(4).tolist()
    [0.031, 0.0337, nan]
    """
    grid = to_grid(landings, natural_mortality, annual_f)
    table = to_table(grid, terminal_rule)
    cohorts = grid.rows.drop_duplicates(["season", "age"])
    names, own = rates.cohort_names(cohorts), rates.is_own(annual_f, cohorts)
    table.attrs = {"terminal_rule": terminal_rule, "own_annual_f": ";".join(names[own])}
    cohort_of_row = grid.cells[0]
    table = table.assign(
        paper_rule=terminal_rule == "paper",
        own_f=own[cohort_of_row],
        borrowed_sd=rates.borrowed_sd(annual_f, cohorts)[cohort_of_row],
    )
    if rates.has_errors(annual_f):
        table["annual_f_sd"] = rates.given_sd(annual_f, table["season"])
    return table


def seasonal_range(weekly: pd.DataFrame, value: str = "q") -> pd.DataFrame:
    """The low, mean and high of `value` over seasons, by age and week, in the season's order.

    Parameters
    ----------
    weekly
        The table of `catchq.weekly.weekly_catchability`.
    value
        The column to use, such as ``"q"`` or ``"residual"``.

    Returns
    -------
    pandas.DataFrame
        A row for each age and week.

        - ``age``, ``week``: the row's labels.
        - ``position``: the week's number, counted on past New Year, which puts the weeks in the
          season's order.
        - ``low``, ``mean``, ``high``: the least, mean and greatest `value` over seasons, in its
          unit.
        - ``seasons``: the number of seasons that have a value.
    """
    weekly = check.table_with(weekly, "season", "week", value, keys=["age"], made_by=MAKER)
    table = weekly.assign(position=calendar.position(weekly)).dropna(subset=value)
    summary = table.groupby(["age", "position", "week"], as_index=False)[value].agg(
        low="min", mean="mean", high="max", seasons="size"
    )
    return summary.set_index("age").loc[check.in_order(summary["age"])].reset_index()


def time_column(weekly: pd.DataFrame, needs_week: bool = False) -> str:
    """The column that a weekly table needs for its order: ``step`` if it has one, else ``week``."""
    return "step" if "step" in check.columns_of(weekly) and not needs_week else "week"


def rule_of(weekly: pd.DataFrame) -> str:
    """The terminal rule by which a table was made, or "" if nothing shows it.

    Earlier versions saved no mark of it. But each rule gives back the annual F in its own way, and
    that shows if the F had few digits, or was the same for several cohorts.
    """
    if "paper_rule" in weekly:
        return "paper" if weekly["paper_rule"].any() else "annual_f"
    if "terminal_rule" in weekly.attrs:
        return str(weekly.attrs["terminal_rule"])
    check.has_columns(weekly, "catch", made_by=MAKER)
    landed = weekly[weekly["catch"] > 0].sort_values("step")
    fished = landed.groupby(["season", "age"])["fishing_mortality"]
    weeks = landed.groupby("season")["step"].nunique()
    implied_annual_f = {
        "paper": fished.last().mul(weeks, level="season"),  # the terminal F times the weeks
        "annual_f": fished.sum(),
    }
    for rule, annual in implied_annual_f.items():
        is_round = np.allclose(annual, annual.round(3), rtol=0, atol=1e-7)
        repeats = np.isclose(np.diff(np.log(np.sort(annual))), 0, atol=1e-8).sum()
        if (is_round and len(annual) >= FEWEST_SIGNS) or repeats >= FEWEST_SIGNS:
            return rule
    return ""


def to_grid(landings: check.Table, natural_mortality: ByAge, annual_f: AnnualF) -> Grid:
    """Lay out the checked landings and rates as arrays, with a warning of any doubtful rate."""
    landings = check.table_with(landings, "week", "catch", "effort", made_by="io.read_landings")
    table, _ = calendar.arrange(landings)
    step_if_landed = table["step"].where(table["catch"] > 0)
    by_cohort = step_if_landed.groupby([table["season"], table["age"]])
    rows = table[table["step"].between(by_cohort.transform("min"), by_cohort.transform("max"))]
    if rows.empty:
        raise NotEstimable("every catch is zero, so there is nothing to estimate")
    cohorts = rows.drop_duplicates(["season", "age"])
    cohort_of_row = rows.groupby(["season", "age"], sort=False).ngroup().to_numpy()
    cells = (cohort_of_row, rows["step"].to_numpy())
    catch, effort = np.zeros((2, len(cohorts), rows["step"].max() + 1))
    catch[cells], effort[cells] = rows["catch"], rows["effort"]

    m, total_f = _checked_rates(natural_mortality, annual_f, cohorts)
    weeks_by_season = step_if_landed.groupby(table["season"]).nunique()
    return Grid(
        rows=rows.reset_index(drop=True),
        cells=cells,
        catch=catch,
        effort=effort,
        m=m[:, None],
        annual_f=total_f,
        weeks_landed=cohorts["season"].map(weeks_by_season).to_numpy(float),
    )


def _checked_rates(
    natural_mortality: ByAge, annual_f: AnnualF, cohorts: pd.DataFrame
) -> tuple[Floats, Floats]:
    """The weekly M and the annual F of each cohort."""
    m = rates.by_age(natural_mortality, cohorts["age"], "natural_mortality")
    total_f, flags = rates.annual_f(annual_f, cohorts)
    for name, rate in (("natural_mortality", m), ("annual_f", total_f)):
        most = LARGEST_RATE[name]
        if rate.max() > most:
            raise InputError(f"{name} of {rate.max():g} would leave no fish; the limit is {most:g}")
    if m.max() > SUSPECT_M:
        flags.append(f"natural_mortality is per week: {m.max():g} is {52 * m.max():.3g} a year.")
    doubt(flags)
    return m, total_f


def to_table(grid: Grid, terminal_rule: str) -> pd.DataFrame:
    """Solve the grid, and put abundance, F and q beside the rows from which it was made."""
    solved = solve(grid.catch, grid.m, grid.annual_f, terminal_rule, grid.weeks_landed)
    return grid.rows.assign(
        abundance=solved.abundance[grid.cells],
        fishing_mortality=solved.fishing_mortality[grid.cells],
        q=catchability(solved, grid.effort)[grid.cells],
    )[[*COLUMNS, "step"]]


def solve(
    catch: Floats, m: ArrayLike, annual_f: Floats, rule: str, weeks_landed: ArrayLike
) -> cohort.Cohort:
    """The backward solution under either terminal rule, on arrays [..., week]."""
    check.choice(rule, "terminal_rule", RULES)
    if rule == "paper":
        return cohort.backward(catch, m, annual_f / np.asarray(weeks_landed))
    return cohort.backward_to_total(catch, m, annual_f)


def catchability(solved: cohort.Cohort, effort: Floats) -> Floats:
    """Equation 9 on arrays [..., week]: NaN without a catch, and in the week of the last one."""
    landed = solved.catch > 0
    catches_to_come = landed[..., ::-1].cumsum(-1)[..., ::-1]  # this week's included
    has_q = landed & (catches_to_come > 1)
    next_abundance = np.roll(solved.abundance, -1, axis=-1)  # the last week wraps, but has no q
    mean_abundance = (solved.abundance + next_abundance) / 2
    blank = np.full(mean_abundance.shape, np.nan)
    return np.divide(solved.catch, effort * mean_abundance, out=blank, where=has_q)
