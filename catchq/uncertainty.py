"""How well weekly q, abundance and the exponent b are known.

Each uncertainty is stated as the sd of a natural logarithm: 0.1 is about 10%. That of the annual F
may be a mapping by season.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtr

from catchq import cohort, density
from catchq import weekly as method
from catchq._core import calendar
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.likelihood import LEVEL, fieller
from catchq._core.rates import AnnualF, ByAge
from catchq.errors import InputError, NotEstimable, doubt

__all__ = ["bands", "exponent"]

BySeason = float | Mapping[Any, float]

ASSUMED = 0.5  # above this survivor share, the terminal assumption decides an estimate
OVERCORRECTED = (
    "annual_f_sd may be too large for these data. The correction for it then makes b too low, so a "
    "b below 0 is no finding."
)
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
    Errors in catch are independent between weeks. The first three arguments are those of
    `catchq.weekly.weekly_catchability`.

    Returns
    -------
    pandas.DataFrame
        The weekly table, with ``q_lower``, ``q_upper``, ``abundance_lower``,
        ``abundance_upper``, ``survivor_share`` (the part of the abundance that is assumed
        survivors and not later catches) and ``assumed`` (that share is over a half).
    """
    landings = check.table(landings)
    m_sd, catch_sd = log_sd(m_sd, "m_sd"), log_sd(catch_sd, "catch_sd")
    draws = check.whole(draws, "draws", 40)
    rng = np.random.default_rng(check.whole(seed, "seed"))
    grid = method.to_grid(landings, natural_mortality, annual_f)
    size = max(_CELLS // (draws * grid.catch.shape[1]), 1)
    arrays = (grid.catch, grid.effort, grid.m, grid.annual_f)
    f_sd = f_errors(annual_f_sd, grid.rows.drop_duplicates(["season", "age"])["season"])
    batches = (slice(i, i + size) for i in range(0, len(grid.catch), size))
    parts = [
        band_limits(rng, [f_sd[own], m_sd, catch_sd], draws, *(array[own] for array in arrays))
        for own in batches
    ]
    names = ("q_lower", "q_upper", "abundance_lower", "abundance_upper")
    limits = {n: v[grid.cells] for n, v in zip(names, np.concatenate(parts, 1), strict=True)}
    table = method.to_table(grid, "annual_f").assign(**limits)
    share = _by_cohort(table, cohort.survivor_share)
    return table.assign(survivor_share=share, assumed=share > ASSUMED)


def band_limits(
    rng: np.random.Generator,
    errors: list[Any],
    draws: int,
    catch: Floats,
    effort: Floats,
    m: Floats,
    annual_f: Floats,
) -> Floats:
    """The lower and upper q and the lower and upper abundance, from arrays [cohort, week]."""
    f_sd, m_sd, catch_sd = errors
    solved = cohort.backward_to_total(
        catch * rng.lognormal(-(catch_sd**2) / 2, catch_sd, (draws, *catch.shape)),
        m * rng.lognormal(0, m_sd, (draws, len(catch), 1)),
        annual_f * rng.lognormal(0, f_sd, (draws, len(catch))),
    )
    tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    values = (method.catchability(solved, effort), solved.abundance)
    return np.concatenate([np.quantile(v, tails, axis=0, method="weibull") for v in values])


def exponent(weekly: pd.DataFrame, *, annual_f_sd: BySeason, window: Any = None) -> pd.DataFrame:
    """The b of ``q = a N^-b`` for each age, with a 95% interval.

    An error in a season's F moves ln q and ln N in opposite directions, which pulls the least
    squares b toward 1. The expected size of that is taken out, and the interval comes from
    leaving out one whole season at a time. M is taken as given. ``overcorrected`` marks an age
    whose b is low only because of that correction.

    Parameters
    ----------
    weekly
        From the ``"annual_f"`` rule. The paper's rule has a bias that this does not remove, and
        gives a warning.
    annual_f_sd
        The error of the annual F, independent between seasons.
    window
        As in `catchq.density.mid_season`.
    """
    weekly = calendar.with_steps(weekly).reset_index(drop=True)
    error = with_borrowing(annual_f_sd, weekly) * f_response(weekly)
    caution = wrong_rule(weekly)
    table = weekly.assign(error=error)[density.mid_season(weekly, window) & weekly["q"].notna()]
    rows = []
    for age in check.in_order(weekly["age"]):
        used = table[table["age"] == age]
        row = {"age": age, "seasons": used["season"].nunique(), "note": caution}
        try:
            x, y = np.log(used[["abundance", "q"]].to_numpy().T)
            b, lower, upper = clustered_exponent(x, y, used["error"], used["season"])
            row |= {"b": b, "lower": lower, "upper": upper}
            row["overcorrected"] = _is_overcorrected(x, y, used, upper)
        except NotEstimable as problem:
            row["note"] = str(problem)
        rows.append(row)
    names = ["age", "seasons", "b", "lower", "upper", "note", "overcorrected"]
    found = pd.DataFrame(rows, columns=names)
    found["overcorrected"] = found["overcorrected"].eq(True)
    if found["overcorrected"].any():
        found.loc[found["overcorrected"], "note"] = f"{caution} {OVERCORRECTED}".strip()
        doubt([OVERCORRECTED])
    return found


def _is_overcorrected(x: Floats, y: Floats, weeks: pd.DataFrame, upper: float) -> bool:
    """Does a low b come from the stated error of F, and not from the data?

    It does if b is clearly below 0 only after the correction. It does too if the seasons' q differ
    far less than that error alone would make them.
    """
    if upper < 0 <= clustered_exponent(x, y, 0 * x, weeks["season"])[2]:
        return True
    means = weeks.assign(ln_q=y).groupby("season")[["ln_q", "error"]].mean()
    if not (means["error"] > 0).all():
        return False
    precision = means["error"] ** -2
    scatter = precision @ (means["ln_q"] - np.average(means["ln_q"], weights=precision)) ** 2
    return bool(chdtr(len(means) - 1, scatter) < 0.001)


def wrong_rule(weekly: pd.DataFrame) -> str:
    """Warn of a table that was, or may have been, made by the paper's rule. Returns the warning."""
    flags = {
        "paper": "This table was made by the paper's terminal rule, whose bias makes these results "
        'wrong. Make it again with terminal_rule="annual_f".',
        "": "This table does not say by which terminal rule it was made. If by the paper's, which "
        "is the default, these results are wrong.",
    }
    rule = method.rule_of(weekly)
    return "".join(doubt([flags[rule]] if rule in flags else []))


def clustered_exponent(x: Floats, y: Floats, error: Any, season: Any) -> tuple[float, float, float]:
    """b and its limits, from ln N, ln q, the sd of the error that they share, and the season."""
    index, names = pd.factorize(np.asarray(season))
    if (k := len(names)) < 4:
        raise NotEstimable("too little data: the interval needs four seasons")
    x, y, error = x - x.mean(), y - y.mean(), np.asarray(error)
    terms = (np.ones_like(x), x, y, x * x, x * y, error**2, error)
    sums = np.array([np.bincount(index, term) for term in terms])
    sums[-1] **= 2
    # Column 0 has all seasons, and each other column leaves one out.
    n, sx, sy, sxx, sxy, see, se = sums.sum(1, keepdims=True) - np.c_[np.zeros(len(sums)), sums]
    shared = see - se / n
    ratio = np.array([sx * sy / n - sxy - shared, sxx - sx * sx / n - shared]) / n
    top, bottom = ratio[:, 0]
    if bottom <= 0:
        raise NotEstimable("abundance varies no more than the error in annual F would make it")
    lower, upper = fieller(top, bottom, np.cov(ratio[:, 1:], bias=True) * (k - 1), k - 1)
    return float(top / bottom), *((lower, upper) if upper - lower < np.inf else (-np.inf, np.inf))


def log_sd(value: float, name: str) -> float:
    if (sd := check.number(value, name)) > 1:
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
    if lacking := check.in_order(set(names) - set(given)):
        raise InputError(f"annual_f_sd is missing for {check.named('season', lacking)}")
    return np.array([given[name] for name in names])


def with_borrowing(annual_f_sd: BySeason, weekly: pd.DataFrame) -> Floats:
    """For each row: the stated error of its annual F, and that of borrowing it, together."""
    stated = f_errors(annual_f_sd, weekly.get("season", ()))
    return np.hypot(stated, np.asarray(weekly.get("borrowed_sd", 0.0)))


def response(fished: Floats) -> Floats:
    """The change in ln q, and in -ln N, for a unit change in ln annual F; on arrays [..., week]."""
    total = fished.sum(-1, keepdims=True)
    return cohort.survivor_share(fished) * total / -np.expm1(-total)


def f_response(weekly: pd.DataFrame) -> pd.Series:
    return _by_cohort(weekly, response)


def _by_cohort(weekly: pd.DataFrame, function: Any) -> pd.Series:
    fished = weekly.sort_values("step").groupby(["season", "age"])["fishing_mortality"]
    return fished.transform(lambda f: function(f.to_numpy())).reindex(weekly.index)
