"""The answer of notebook 3."""

from typing import Any

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.compendium import verdicts
from catchq.compendium.answers._words import (
    MOST,
    PLAIN,
    Answer,
    Units,
    figure,
    in_order_of_merit,
    lacking,
    limits,
    where,
    with_limits,
    within,
)
from catchq.compendium.inputs import OpenFishery
from catchq.depletion import OF_YEARS, AcrossSeasons

ALONE = "Each season is fitted alone, since one q for all takes four seasons that differ in effort."
_OF_A_SEASON = with_limits("q", "n0", "total_f")
_MOST_REASONS = 3  # distinct notes quoted when the season model gives no q


def of_fishery(
    given: OpenFishery,
    rafail: pd.DataFrame,
    singly: pd.DataFrame | None,
    against_m: pd.DataFrame | None,
    together: AcrossSeasons | None,
    m_sd: float,
    pulses: Any,
    effort_exponent: float | None,
) -> Answer:
    """Notebook 3. A file gets the answer of `fishery`, and the examples one for each method."""
    units = Units.of(given.reading)
    if given.is_example:
        name = "Table 2" if given.is_table_2 else "the simulated stock"
        sentences = [f"By Rafail's model, on {name}:", *surveys(rafail)]
        numbers = _of_rafail(rafail)
        if singly is not None and singly["q"].notna().any():
            (row,) = singly.itertuples()
            sentences.append(
                f"On one simulated season, with M = {given.m}, {_estimates(row, units)}"
            )
            numbers |= in_order_of_merit(singly[_OF_A_SEASON].add_prefix("one_season_"))
        if together is not None:
            on_seasons = many_seasons(together, advise_m=False)
            sentences += ["On many simulated seasons, from which fish leave:", *on_seasons]
            numbers |= _of_both_fits(together)
        return Answer(sentences, "across_seasons" if given.is_table_2 else "fits", None, numbers)
    if given.is_of_years:  # of the three methods, only Rafail's allows for a year's recruits
        opening = f"{OF_YEARS} This answer is by Rafail's model, which allows for recruits."
        return Answer([opening, *surveys(rafail, units)], "fits", given.reading, _of_rafail(rafail))

    fits = (rafail, singly, against_m, together)
    sentences, main_figure = fishery(*fits, given.m or 0.0, m_sd, units, pulses, effort_exponent)
    *findings, assumptions = sentences
    if together is not None:
        numbers = _of_the_quoted_fit(together) | _of_both_fits(together) | _of_stocks(singly)
    elif singly is not None and against_m is not None:
        numbers = _of_single_seasons(singly, against_m, given.m or 0.0)
    else:
        numbers = _of_rafail(rafail)
    return Answer([*findings, *given.on_steps, assumptions], main_figure, given.reading, numbers)


def _of_rafail(by_season: pd.DataFrame) -> dict[str, Any]:
    names = {"season": "label", "lower": "q_lower", "upper": "q_upper"}
    quoted = _highest_limits(by_season).rename(columns=names)
    return {"method": "Rafail's model"} | in_order_of_merit(quoted[["label", *with_limits("q")]])


def _of_single_seasons(singly: pd.DataFrame, against_m: pd.DataFrame, m: float) -> dict[str, Any]:
    quoted = _clearest(singly).rename(columns={"season": "label"})
    return {
        "method": "one season, with M given",
        **in_order_of_merit(quoted[["label", *_OF_A_SEASON]]),
        "n0_at_half_m": _stock_at(against_m, 0.5 * m) if m else None,
        "n0_at_twice_m": _stock_at(against_m, 2 * m) if m else None,
    }


def _of_the_quoted_fit(fit: AcrossSeasons) -> dict[str, Any]:
    """The q that `many_seasons` gives first. A bound is no estimate, and so has only its limits."""
    method, q, (lower, upper) = "across seasons", fit.q, fit.q_interval
    if fit.reason and fit.q_given_m is not None and fit.q_given_m_interval is not None:
        method, q = "across seasons, with M given", fit.q_given_m
        lower, upper = fit.q_given_m_interval
    values = (q if lower else None, lower, upper)
    numbers = {"method": method, "label": fit.middle_season}
    return numbers | dict(zip(with_limits("q"), values, strict=True))


def _of_both_fits(fit: AcrossSeasons) -> dict[str, Any]:
    """Each q across seasons, and the F of the first at the median effort."""
    row = fit.to_frame().filter(with_limits("q", "q_given_m")).iloc[0]
    numbers = row.add_prefix("across_").to_dict()
    if not fit.reason:
        effort = fit.seasons["effort"].median()
        total_f = (row[with_limits("q")] * effort).tolist()
        numbers |= dict(zip(with_limits("across_total_f"), total_f, strict=True))
        numbers["median_effort"] = effort
    return numbers


def _of_stocks(singly: pd.DataFrame | None) -> dict[str, Any]:
    if singly is None:
        return {}
    known = singly["n0"][np.isfinite(singly["n0"])]
    return {"least_n0": known.min(), "greatest_n0": known.max()}


def _highest_limits(by_season: pd.DataFrame) -> pd.DataFrame:
    """The few of Rafail's fits to quote, best first: those with the highest lower limits of q."""
    fitted = by_season.dropna(subset="q")
    return fitted.sort_values("lower", ascending=False, kind="stable").head(MOST)


def _clearest(singly: pd.DataFrame) -> pd.DataFrame:
    """The few seasons to quote, best first: those with the highest lower limits of their F."""
    return singly.dropna(subset="q").nlargest(MOST, "total_f_lower")


def fishery(
    rafail: pd.DataFrame,
    singly: pd.DataFrame | None,
    against_m: pd.DataFrame | None,
    together: AcrossSeasons | None,
    m: float,
    m_sd: float,
    units: Units,
    pulses: Any = "auto",
    effort_exponent: float | None = 1,
) -> tuple[list[str], str]:
    """The answer and its figure, by the method that assumes least among those that give a q.

    That is the fit across seasons, without M and then with it; then single seasons with M; and only
    then Rafail's. `pulses` and `effort_exponent` are the user's parameters.
    """
    if together is not None:
        sentences = many_seasons(together, units, singly) + _unused_settings(
            pulses, effort_exponent
        )
        has_stocks = singly is not None and np.isfinite(singly["n0"]).any()
        return sentences, "stocks" if together.reason and has_stocks else "across_seasons"
    if singly is None or against_m is None:
        return _by_rafail_alone(rafail, singly, units), "fits"
    sentences = open_stock(singly, against_m, m, m_sd, units)
    return sentences + _disagreement(singly, rafail), "open_stock"


def _by_rafail_alone(rafail: pd.DataFrame, singly: pd.DataFrame | None, units: Units) -> list[str]:
    """Rafail's answer, with a sentence on why the season model gave none."""
    *findings, closing = surveys(rafail, units)
    if singly is None:
        why_not = "Give natural_mortality to fit a depletion model, which needs less contrast."
    else:
        reasons = singly["note"].unique()[:_MOST_REASONS]
        why_not = f"The depletion model gives no q. {' '.join(reasons)}"
    if not findings:  # the only sentence says that Rafail's method gives no q either
        return [closing, why_not]
    if len(rafail) > 1:
        findings.append(ALONE)
    return [*findings, why_not, closing]


def _disagreement(singly: pd.DataFrame, rafail: pd.DataFrame) -> list[str]:
    """A caution for the first season in which the two methods' intervals of q do not overlap."""
    identifiable = rafail[rafail["verdict"] == "identifiable"]
    both = singly.merge(identifiable, on="season", suffixes=("", "_rafail"))
    # Rafail's limits are lower and upper, and the season model's are q_lower and q_upper.
    apart = both.query("lower > q_upper or upper < q_lower")
    return [
        f"Caution: {where('Season', row.season)}Rafail's method, which allows for constant "
        f"recruitment, disagrees: its q is {within(row.q_rafail, row.lower, row.upper)}."
        for row in apart.head(1).itertuples()
    ]


def many_seasons(
    fit: AcrossSeasons,
    units: Units = PLAIN,
    singly: pd.DataFrame | None = None,
    advise_m: bool = True,
) -> list[str]:
    """By the fit across seasons: q, and the F of the season of median effort.

    Where that fit gives only a bound or no q, the q of M and fishing alone comes first, if there is
    an M. `singly` has each season's own fit with that M. Without one, `advise_m` asks for it.
    """
    count, effort = len(fit.seasons), fit.seasons["effort"].median()
    when = "" if fit.middle_season is None else f" in season {fit.middle_season}, the middle one,"
    trend = "one q" if fit.middle_season is None else "a q with at most a linear trend"
    lacks_m = advise_m and fit.q_given_m is None
    stocks = _stocks(singly, units) if singly is not None or lacks_m else []
    if not fit.reason:
        f = np.array([fit.q, *fit.q_interval]) * effort
        return [
            f"q{when} is {within(fit.q, *fit.q_interval, units.effort)}, from the contrast in "
            f"effort between {count} seasons.",
            f"At that q and the median effort of {figure(effort)}, the total F is {within(*f)}. "
            "across_seasons_f.csv has each season's.",
            *stocks,
            f"This q needs no M. It assumes {trend}, and seasons that share a pattern in catch "
            "rates. Recruits that arrive gradually make it too low.",
        ]

    upper = fit.q_interval[1]
    bound = (
        f"q is at most {figure(upper)} {units.effort}" if upper < np.inf else "this fit gives no q"
    )
    without_m = f"Across {count} seasons, with their pattern left free, {bound}. {fit.reason}"
    if fit.q_given_m is None or fit.q_given_m_interval is None:
        return [without_m, *stocks, f"That assumes {trend}."]
    lower, upper = fit.q_given_m_interval
    if lower > 0:
        given_m = (
            f"q{when} is {within(fit.q_given_m, lower, upper, units.effort)}. "
            "across_seasons_f_given_m.csv has each season's F at that q"
        )
    elif upper < np.inf:
        given_m = (
            f"they show no depletion, and q is at most {figure(upper)} {units.effort}. Recruits "
            "would make that limit too low"
        )
    else:
        given_m = "they still show no depletion, and give no q"
    return [
        f"If only M and fishing change the catch rates, {given_m}.",
        *stocks,
        without_m,
        f"Both assume {trend}. Emigration would make the first q too high, and recruitment or "
        "growth too low.",
    ]


def _stocks(singly: pd.DataFrame | None, units: Units) -> list[str]:
    """The range of the stocks that single seasons give with M, and the table that has each."""
    if singly is None:
        return ["Give natural_mortality, or 0 for a short season, to get each season's stock."]
    known = singly[np.isfinite(singly["n0"])]
    if known.empty:
        return [
            " ".join(["Fitted alone with M, no season gives a stock.", *_without_stock(singly)])
        ]
    least, greatest = known["n0"].min(), known["n0"].max()
    found = f"the seasons give opening stocks from {figure(least)} to {figure(greatest)}"
    if len(known) == 1:
        found = f"season {known['season'].iloc[0]} gives an opening stock of {figure(least)}"
    unbounded = np.isinf(known["n0_upper"]).sum()
    share = "" if len(known) == 1 else f" for {unbounded} of them"
    said = [
        f"Fitted alone with M, {found} {units.catch}"
        f"{f', with no upper limit{share}' if unbounded else ''}.",
        "open_stock.csv has each, with its limits. Recruits that those fits miss make a stock too "
        "large, and its q and the upper limit of q too low.",
    ]
    return [" ".join([*said, *_without_stock(singly)])]


def _without_stock(singly: pd.DataFrame) -> list[str]:
    """The sentence on the seasons that have no fit with M given, or whose fit has no depletion."""
    without = singly[~np.isfinite(singly["n0"])].set_index("season")
    reasons = without["note"].str.removeprefix("No fit: ")
    reasons = reasons.mask(without["q"] == 0, "catch rates fall no faster than M makes them")
    return lacking("stock", "season", reasons, len(singly), "open_stock.csv")


def _unused_settings(pulses: Any, effort_exponent: Any) -> list[str]:
    """A caution for the settings that only the fits of single seasons take."""
    unused = ["effort_exponent"] if effort_exponent != 1 else []
    if pulses not in ("auto", None, [], ()):
        unused.append("pulses")
    if not unused:
        return []
    return [
        f"Caution: The q across seasons makes no use of {' or '.join(unused)}. Only the fits of "
        "single seasons with M do."
    ]


def surveys(by_season: pd.DataFrame, units: Units = PLAIN) -> list[str]:
    """By Rafail's method. The seasons with the highest lower limits of q are quoted."""
    best = _highest_limits(by_season).sort_index()
    if best.empty:
        return [f"Rafail's method gives no q. {by_season['note'].iloc[0]}"]
    sentences = [
        f"{where('Season', row.season)}q is {within(row.q, row.lower, row.upper, units.effort)}, "
        f"from {row.surveys} surveys."
        for row in best.itertuples()
    ]
    return [
        *sentences,
        *verdicts.surveys(by_season),
        "This assumes that q and R − M are constant within a season.",
    ]


def open_stock(
    seasons: pd.DataFrame,
    against_m: pd.DataFrame,
    m: float,
    m_sd: float = 0.0,
    units: Units = PLAIN,
) -> list[str]:
    """By the season model. `against_m` has one season's fits for other values of M.

    The seasons with the clearest depletion, by the lower limit of their total F, are quoted.
    """
    several = len(seasons) > 1
    fitted = seasons.dropna(subset="q")
    quoted = _clearest(seasons).sort_index()
    sentences = []
    for row in quoted.itertuples():
        name = where("Season", row.season) if several else ""
        sentences.append(f"{name}With M given, {_estimates(row, units)}{_recruits(row)}")
    if several:
        sentences.append(
            f"{ALONE} Depletion is clear in {(fitted['total_f_lower'] > 0).sum()} of the "
            f"{len(seasons)}."
        )
        sentences += _without_stock(seasons)
    for note, rows in quoted[quoted["note"] != ""].groupby("note", sort=False):
        sentences.append(f"Caution: {where('Season', check.listed(rows['season']))}{note}")
    if units.is_weight:
        sentences.append(
            "Caution: The catch is a weight. Growth hides the fall in numbers, which makes q too "
            "low and the stock too large. If the fish grow, add a column of mean weight."
        )
    return [*sentences, _assumptions(against_m, m, m_sd, several)]


def _estimates(season: Any, units: Units) -> str:
    """One season's q, stock and total F; or only their bounds, if its catch rates do not fall."""
    if season.q == 0:
        return (
            f"catch rates show no depletion. q is at most {figure(season.q_upper)} "
            f"{units.effort}, and the stock was at least {figure(season.n0_lower)}, {units.catch}. "
            "Recruits would make that limit of q too low."
        )
    return (
        f"q is {within(season.q, season.q_lower, season.q_upper, units.effort)}. The stock began "
        f"at {figure(season.n0)}, {units.catch} ({limits(season.n0_lower, season.n0_upper)}), and "
        f"the total F was {within(season.total_f, season.total_f_lower, season.total_f_upper)}."
    )


def _recruits(season: Any) -> str:
    """The steps at which pulses of recruits joined, with the file's own times if those differ."""
    said = ""
    if season.pulses:
        said += f" Recruits joined at step {', '.join(season.pulses.split())}."
    if season.pulses_at not in ("", season.pulses):
        said += f" In the file, that is {', '.join(season.pulses_at.split())}."
    return said


def _assumptions(against_m: pd.DataFrame, m: float, m_sd: float, several: bool) -> str:
    """The season model's assumptions. If M is taken as exact, say how far the stock hangs on it."""
    said = "This assumes a constant q, no emigration or growth, and recruitment only in pulses."
    if m_sd:
        return f"{said} The limits allow for a log error of {m_sd:g} in M."
    said += " The limits take M as exact, unless you set m_sd."
    at_half, at_double = _stock_at(against_m, 0.5 * m), _stock_at(against_m, 2 * m)
    if m and at_half < np.inf:
        season = against_m["season"].iloc[0]
        stock = f"the stock of season {season}" if several else "the stock"
        said += f" With half that M, {stock} would begin at {figure(at_half)}; with twice, "
        said += f"at {figure(at_double)}." if at_double < np.inf else "it would have no estimate."
    return said


def _stock_at(against_m: pd.DataFrame, m: float) -> float:
    """N0 from the fit whose M is nearest to `m`."""
    nearest = (against_m["natural_mortality"] - m).abs().idxmin()
    return against_m["n0"][nearest]
