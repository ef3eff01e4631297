"""How well weekly q, abundance and the exponent b are known.

The weekly method takes the annual F, M and the catches as exact. `bands` carries their errors into
q and abundance by simulation. `exponent` fits the power law ``q = a N^-b``, and allows for the
error of the annual F, which enters both q and N.

Each uncertainty is stated as the sd of a natural logarithm: 0.1 is about 10%. That of the annual F
may be a mapping by season. If the table of annual F gave a season a larger one, as its ``log_sd``,
that is used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtr

from catchq import cohort, density
from catchq import weekly as method
from catchq._core import calendar, rates
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import LEVEL, fieller
from catchq._core.rates import AnnualF, ByAge
from catchq.errors import InputError, NotEstimable, doubt

__all__ = ["bands", "exponent", "typical"]

BySeason = float | Mapping[Any, float]
Window = Sequence[int] | Mapping[Any, Sequence[int]] | None

ASSUMED = 0.5  # above this survivor share, the terminal assumption decides an estimate
OVERCORRECTED = (
    "annual_f_sd may be too large for these data. The correction for it then makes b too low, so a "
    "b below 0 is no finding."
)
_FEWEST_SEASONS = 4  # for the interval of b, which leaves out one season at a time
_TOO_ALIKE = 0.001  # the chance below which seasons are more alike than their stated errors allow
_CELLS = 1_000_000  # values in memory for one batch of cohorts


def bands(
    landings: check.Table,
    natural_mortality: ByAge,
    annual_f: AnnualF,
    *,
    annual_f_sd: BySeason,
    m_sd: float,
    catch_sd: float,
    draws: int = 400,
    seed: int = 0,
) -> pd.DataFrame:
    """Weekly q and abundance under the ``"annual_f"`` rule, with 95% bands.

    The bands are percentiles over `draws` solutions, each with its own annual F, M and catches.
    Errors in catch are independent between weeks. An annual F that a season borrows from others is
    given only the stated error, so state a larger one for such a season.

    Parameters
    ----------
    landings
        Columns ``week``, ``catch`` and ``effort``; optionally ``season``, ``year`` and ``age``.
    natural_mortality
        Per week: a number, or a mapping by age.
    annual_f
        A number, a mapping by age, or a table by season and age.
    annual_f_sd
        The sd of the error in ln F: a number, or a mapping by season.
    m_sd
        The sd of the error in ln M: 0.3 is about 30%.
    catch_sd
        The sd of the error in each week's ln catch.
    draws
        The number of solutions.
    seed
        Of the random numbers. The same seed gives the same result.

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
        - ``q_lower``, ``q_upper``: the 95% band of q.
        - ``abundance_lower``, ``abundance_upper``: the 95% band of abundance.
        - ``survivor_share``: the part of the abundance that is assumed survivors, and not later
          catches.
        - ``assumed``: whether that share is over a half.

    References
    ----------
    Ours, on the method of Atran and Loesch (1995).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import uncertainty
    >>> landings = pd.DataFrame({"week": [1, 2, 3], "catch": [900, 700, 500], "effort": 10})
    >>> errors = {"annual_f_sd": 0.2, "m_sd": 0.0, "catch_sd": 0.0}
    >>> first = uncertainty.bands(landings, 0.01, 1.0, **errors).iloc[0]
    >>> first[["q_lower", "q", "q_upper"]].astype(float).round(3).tolist()
    [0.023, 0.031, 0.039]
    """
    m_sd, catch_sd = log_sd(m_sd, "m_sd"), log_sd(catch_sd, "catch_sd")
    draws = check.whole(draws, "draws", 40)
    rng = np.random.default_rng(check.whole(seed, "seed"))
    grid = method.to_grid(landings, natural_mortality, annual_f)
    seasons = grid.rows.drop_duplicates(["season", "age"])["season"]  # of each cohort
    f_sd = np.maximum(f_errors(annual_f_sd, seasons), rates.given_sd(annual_f, seasons))

    cohorts, weeks = grid.catch.shape
    batch_size = max(_CELLS // (draws * weeks), 1)
    batches = []
    for first in range(0, cohorts, batch_size):
        own = slice(first, first + batch_size)
        arrays = (grid.catch[own], grid.effort[own], grid.m[own], grid.annual_f[own])
        batches.append(band_limits(rng, [f_sd[own], m_sd, catch_sd], draws, *arrays))
    limits = np.concatenate(batches, axis=1)  # [limit, cohort, week]

    table = method.to_table(grid, "annual_f")
    names = ("q_lower", "q_upper", "abundance_lower", "abundance_upper")
    for name, limit in zip(names, limits, strict=True):
        table[name] = limit[grid.cells]
    share = _by_cohort(table, cohort.survivor_share)
    return table.assign(survivor_share=share, assumed=share > ASSUMED)


def typical(banded: pd.DataFrame) -> pd.DataFrame:
    """The q of a typical week at each age, from the table of `bands`.

    Parameters
    ----------
    banded
        The table of `bands`.

    Returns
    -------
    pandas.DataFrame
        A row for each age that has a q.

        - ``age``: its label.
        - ``weeks``, ``seasons``: how many of each have a q.
        - ``q``: the median over those weeks, per unit of effort.
        - ``q_lower``, ``q_upper``: the 95% limits of one typical week's q. They lie at the median
          ratio of each week's limits to its q, and are not limits of the median itself.
        - ``late_over_early``: the median q of the season's last third over that of its first.
        - ``assumed``: the share of weeks that depend mostly on the annual F.

    References
    ----------
    Ours, on the method of Atran and Loesch (1995).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import uncertainty
    >>> landings = pd.DataFrame({"week": [1, 2, 3], "catch": [900, 700, 500], "effort": 10})
    >>> banded = uncertainty.bands(landings, 0.01, 1.0, annual_f_sd=0.2, m_sd=0.0, catch_sd=0.0)
    >>> uncertainty.typical(banded)["q"].round(3).tolist()
    [0.032]
    """
    needed = ("season", "age", "week", "q", "q_lower", "q_upper", "assumed")
    banded = check.table_with(banded, *needed, made_by="uncertainty.bands")
    table = banded.assign(position=calendar.position(banded)).dropna(subset="q")
    rows = []
    for age in check.in_order(table["age"]):
        own = table[table["age"] == age]
        q, position = own["q"], own["position"]
        limits = own[["q_lower", "q_upper"]].div(q, axis=0).median() * q.median()
        first, last = position.quantile([1 / 3, 2 / 3])
        change = q[position >= last].median() / q[position <= first].median()
        counts = (len(own), own["season"].nunique())
        rows.append((age, *counts, q.median(), *limits, change, own["assumed"].mean()))
    names = ["age", "weeks", "seasons", "q", "q_lower", "q_upper", "late_over_early", "assumed"]
    return pd.DataFrame(rows, columns=names)


def band_limits(
    rng: np.random.Generator,
    errors: list[Any],
    draws: int,
    catch: Floats,
    effort: Floats,
    m: Floats,
    annual_f: Floats,
) -> Floats:
    """The lower and upper q and the lower and upper abundance, from arrays [cohort, week].

    `errors` holds the log sds of the annual F, of M and of a catch.
    """
    f_sd, m_sd, catch_sd = errors
    # A catch's error has a mean of 1, so that the season's total is unbiased. The errors of the two
    # rates have a median of 1, and hold for the whole of a cohort's season.
    catch_error = rng.lognormal(-(catch_sd**2) / 2, catch_sd, (draws, *catch.shape))
    m_error = rng.lognormal(0, m_sd, (draws, len(catch), 1))
    f_error = rng.lognormal(0, f_sd, (draws, len(catch)))
    solved = cohort.backward_to_total(catch * catch_error, m * m_error, annual_f * f_error)

    # Weibull's quantiles, at rank p (n + 1), leave a share p of new draws below them on average.
    tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    q_limits = np.quantile(method.catchability(solved, effort), tails, axis=0, method="weibull")
    abundance_limits = np.quantile(solved.abundance, tails, axis=0, method="weibull")
    return np.concatenate([q_limits, abundance_limits])


def exponent(weekly: pd.DataFrame, *, annual_f_sd: BySeason, window: Window = None) -> pd.DataFrame:
    """The b of ``q = a N^-b`` for each age, with a 95% interval.

    An error in a season's F moves ln q and ln N in opposite directions, which pulls the least
    squares b toward 1. The expected size of that is taken out, and the interval comes from
    leaving out one whole season at a time. M is taken as given.

    Parameters
    ----------
    weekly
        From the ``"annual_f"`` rule. The paper's rule has a bias that this does not remove, and
        gives a warning.
    annual_f_sd
        The sd of the error in ln F, independent between seasons: a number, or a mapping by season.
    window
        The mid-season weeks: ``[first week, last week]``, or a mapping of such pairs by age. By
        default, those that hold the middle 60% of the effort.

    Returns
    -------
    pandas.DataFrame
        A row an age.

        - ``age``: its label.
        - ``seasons``: the number of seasons with a mid-season q.
        - ``b``: the exponent. Above 0, q rises as N falls.
        - ``lower``, ``upper``: the 95% limits of b, which are infinite where the data set none.
        - ``note``: any caution, or why there is no b.
        - ``overcorrected``: whether the stated error of F seems too large: b is below 0 only after
          the correction, or the seasons are more alike than that error allows.

    References
    ----------
    Ours, with the limits of Fieller (1954).

    Examples
    --------
    >>> from catchq import simulate, uncertainty, weekly
    >>> landings, annual_f = simulate.weekly_fishery()  # simulated
    >>> table = weekly.weekly_catchability(landings.query("age == 2"), 0.0087, annual_f, "annual_f")
    >>> uncertainty.exponent(table, annual_f_sd=0.0)["b"].round(2).tolist()  # the truth is 0
    [0.04]
    """
    time = method.time_column(weekly, needs_week=window is not None)
    needed = ("season", "age", time, "effort", "abundance", "fishing_mortality", "q")
    weekly = check.table_with(weekly, *needed, made_by=method.MAKER)
    weekly = calendar.with_steps(weekly).reset_index(drop=True)
    # The sd of the error that each week's ln q and ln N share.
    error = with_borrowing(annual_f_sd, weekly) * f_response(weekly)
    caution = wrong_rule(weekly)
    table = weekly.assign(error=error)[density.mid_season(weekly, window) & weekly["q"].notna()]
    rows = []
    for age in check.in_order(weekly["age"]):
        used = table[table["age"] == age]
        row = {"age": age, "seasons": used["season"].nunique(), "note": caution}
        try:
            ln_n, ln_q = np.log(used[["abundance", "q"]].to_numpy().T)
            b, lower, upper = clustered_exponent(ln_n, ln_q, used["error"], used["season"])
            row |= {"b": b, "lower": lower, "upper": upper}
            row["overcorrected"] = _is_overcorrected(ln_n, ln_q, used, upper)
        except NotEstimable as problem:
            row["note"] = str(problem)
        rows.append(row)
    names = ["age", "seasons", "b", "lower", "upper", "note", "overcorrected"]
    found = pd.DataFrame(rows, columns=names)
    found["overcorrected"] = found["overcorrected"].eq(True)  # blank where there is no b
    if found["overcorrected"].any():
        found.loc[found["overcorrected"], "note"] = f"{caution} {OVERCORRECTED}".strip()
        doubt([OVERCORRECTED])
    return found


def _is_overcorrected(ln_n: Floats, ln_q: Floats, weeks: pd.DataFrame, upper: float) -> bool:
    """Does a low b come from the stated error of F, and not from the data?

    It does if b is clearly below 0 only after the correction. It does too if the seasons' q differ
    far less than that error alone would make them.
    """
    if upper < 0:
        no_error = np.zeros(len(ln_n))
        _, _, uncorrected_upper = clustered_exponent(ln_n, ln_q, no_error, weeks["season"])
        if uncorrected_upper >= 0:
            return True
    means = weeks.assign(ln_q=ln_q).groupby("season")[["ln_q", "error"]].mean()
    if not (means["error"] > 0).all():
        return False
    # If the error of F alone parted the seasons, this would be chi-square on seasons - 1 df.
    precision = means["error"] ** -2
    chi_square = precision @ (means["ln_q"] - np.average(means["ln_q"], weights=precision)) ** 2
    return bool(chdtr(len(means) - 1, chi_square) < _TOO_ALIKE)


def wrong_rule(weekly: pd.DataFrame) -> str:
    """Warn of a table that was, or may have been, made by the paper's rule. Returns the warning.

    Atran and Loesch give the last week an average week's F. Where effort tails off, that makes q
    rise as the stock falls, which would pass for a b above 0.
    """
    flags = {
        "paper": "This table was made by the paper's terminal rule, whose bias makes these results "
        'wrong. Make it again with terminal_rule="annual_f".',
        "": "This table does not say by which terminal rule it was made. If by the paper's, which "
        "is the default, these results are wrong.",
    }
    rule = method.rule_of(weekly)
    if rule not in flags:
        return ""
    doubt([flags[rule]])
    return flags[rule]


def clustered_exponent(
    ln_n: Floats, ln_q: Floats, error: ArrayLike, season: ArrayLike
) -> tuple[float, float, float]:
    """b and its limits, from ln N, ln q, the sd of the error that they share, and the season.

    Each season's annual F has one error z, in standard units. It adds ``error z`` to ln q and takes
    the same from ln N. So on average it adds some amount E to the sum of squares of ln N, and takes
    E from the sum of products. Undoing both gives::

        b = (-Sxy - E) / (Sxx - E)        with x = ln N and y = ln q
        E = sum of error^2 - (sum over seasons of (the season's sum of error)^2) / n

    The second term of E is what centring on the mean of the n weeks removes. The covariance of the
    numerator and the denominator comes from a jackknife over seasons, and the limits from Fieller's
    theorem. They are infinite where the denominator may be 0.
    """
    season_of_week, names = pd.factorize(np.asarray(season))
    seasons = len(names)
    if seasons < _FEWEST_SEASONS:
        raise NotEstimable("too little data: the interval needs four seasons")
    x, y, error = ln_n - ln_n.mean(), ln_q - ln_q.mean(), np.asarray(error)
    terms = (np.ones_like(x), x, y, x * x, x * y, error**2, error)
    by_season = np.array([np.bincount(season_of_week, term) for term in terms])  # [term, season]
    by_season[-1] **= 2

    # In each sum below, element 0 has all the seasons, and each other element leaves one out.
    left_out = np.column_stack([np.zeros(len(terms)), by_season])
    sums = by_season.sum(axis=1, keepdims=True) - left_out
    n, sum_x, sum_y, sum_xx, sum_xy, error_squares, season_error_squares = sums
    expected = error_squares - season_error_squares / n  # E
    numerator = (sum_x * sum_y / n - sum_xy - expected) / n
    denominator = (sum_xx - sum_x * sum_x / n - expected) / n
    if denominator[0] <= 0:
        raise NotEstimable("abundance varies no more than the error in annual F would make it")

    covariance = np.cov([numerator[1:], denominator[1:]], bias=True) * (seasons - 1)
    lower, upper = fieller(numerator[0], denominator[0], covariance, seasons - 1)
    if not upper - lower < np.inf:
        lower, upper = -np.inf, np.inf
    return float(numerator[0] / denominator[0]), lower, upper


def log_sd(value: float, name: str) -> float:
    """The checked sd of a logarithm. One above 1 is most likely a percentage."""
    sd = check.number(value, name)
    if sd > rates.LARGEST_SD:
        raise InputError(
            f"{name} is the sd of a logarithm, at most 1: for 10% give 0.1, not {sd:g}"
        )
    return sd


def f_errors(annual_f_sd: BySeason, seasons: Iterable[Any]) -> Floats:
    """The log sd of the annual F of each of these seasons."""
    names = [check.label(season) for season in seasons]
    if not isinstance(annual_f_sd, Mapping):
        return np.full(len(names), log_sd(annual_f_sd, "annual_f_sd"))
    given = {check.label(key): log_sd(sd, "annual_f_sd") for key, sd in annual_f_sd.items()}
    lacking = check.in_order(set(names) - set(given))
    if lacking:
        raise InputError(f"annual_f_sd is missing for {check.named('season', lacking)}")
    return np.array([given[name] for name in names])


def with_borrowing(annual_f_sd: BySeason, weekly: pd.DataFrame) -> Floats:
    """For each row: the error of its annual F, and that of borrowing it, together.

    A season with no F of its own *borrows* the mean of the others' F.
    """
    stated = f_errors(annual_f_sd, weekly.get("season", ()))
    from_table = np.asarray(weekly.get("annual_f_sd", 0.0))
    return np.hypot(np.maximum(stated, from_table), np.asarray(weekly.get("borrowed_sd", 0.0)))


def response(fished: Floats) -> Floats:
    """The change in ln q, and in -ln N, for a unit change in ln annual F; on arrays [..., week].

    `fished` is each week's F. Where M is small the survivors are S = catch / (exp(F) - 1), with F
    the annual total, so ``d ln S / d ln F = -F / (1 - exp(-F))``. A week's abundance follows the
    survivors by their share of it, and q moves the opposite way.
    """
    total = fished.sum(-1, keepdims=True)
    return cohort.survivor_share(fished) * total / -np.expm1(-total)


def f_response(weekly: pd.DataFrame) -> pd.Series:
    """`response` for each row of a weekly table."""
    return _by_cohort(weekly, response)


def _by_cohort(weekly: pd.DataFrame, function: Callable[[Floats], Floats]) -> pd.Series:
    """Apply `function` to the weekly F of each season and age, in order of time."""
    fished = weekly.sort_values("step").groupby(["season", "age"])["fishing_mortality"]
    return fished.transform(lambda f: function(f.to_numpy())).reindex(weekly.index)
