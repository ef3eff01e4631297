"""The answer of notebook 3."""

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq.compendium import verdicts
from catchq.compendium.answers._words import MOST, PLAIN, Units, figure, limits, where, within
from catchq.depletion import AcrossSeasons

ALONE = "Each season is fitted alone, since one q for all takes four seasons that differ in effort."


def fishery(
    rafail: pd.DataFrame,
    singly: pd.DataFrame | None,
    against_m: pd.DataFrame | None,
    together: AcrossSeasons | None,
    m: float,
    m_sd: float,
    units: Units,
) -> tuple[list[str], str]:
    """The answer and its figure, by the method that assumes least among those that can be used.

    That is the fit across seasons, then the season model with M, and only then Rafail's.
    """
    if together is not None:
        return many_seasons(together, units), "across_seasons"
    if singly is None or against_m is None:
        *found, rests = surveys(rafail, units)
        more = "Give natural_mortality to fit the season model, which needs less contrast."
        if singly is not None:
            more = f"The season model gives no q. {' '.join(singly['note'].unique()[:3])}"
        found += [ALONE] if found and len(rafail) > 1 else []
        return [*found, more, rests] if found else [rests, more], "fits"
    sentences = open_stock(singly, against_m, m, m_sd, units)
    both = singly.merge(
        rafail[rafail["verdict"] == "identifiable"], on="season", suffixes=("", "_")
    )
    for row in both.query("lower > q_upper or upper < q_lower").head(1).itertuples():
        sentences.append(
            f"Caution: {where('Season', row.season)}Rafail's method, which allows for steady "
            f"recruitment, disagrees: its q is {within(row.q_, row.lower, row.upper)}."
        )
    return sentences, "open_stock"


def many_seasons(fit: AcrossSeasons, units: Units = PLAIN) -> list[str]:
    count, effort = len(fit.seasons), fit.seasons["effort"].median()
    lower, upper = fit.q_interval
    if lower > 0:
        q = within(fit.q, lower, upper, units.effort)
        f = within(fit.q * effort, lower * effort, upper * effort)
    else:
        q, f = f"at most {figure(upper)} {units.effort}", f"at most {figure(upper * effort)}"
    return [
        f"q is {q}, from the contrast in effort between {count} seasons.",
        f"The median season has an effort of {figure(effort)}, so its total F is {f}.",
        "This needs no M. It rests on one q for all seasons, and on a pattern in catch rates that "
        "they all share, so the seasons must be aligned in time. Recruits that arrive gradually "
        "make q too low.",
    ]


def surveys(by_season: pd.DataFrame, units: Units = PLAIN) -> list[str]:
    """By Rafail's method."""
    fitted = by_season.dropna(subset="q")
    if fitted.empty:
        return [f"Rafail's method gives no q. {by_season['note'].iloc[0]}"]
    best = fitted.sort_values("lower", ascending=False, kind="stable").head(MOST).sort_index()
    sentences = [
        f"{where('Season', row.season)}q is {within(row.q, row.lower, row.upper, units.effort)}, "
        f"from {row.surveys} surveys."
        for row in best.itertuples()
    ]
    return [
        *sentences,
        *verdicts.surveys(by_season),
        "This rests on q, and recruitment less natural mortality, being constant within a season.",
    ]


def open_stock(
    seasons: pd.DataFrame,
    against_m: pd.DataFrame,
    m: float,
    m_sd: float = 0.0,
    units: Units = PLAIN,
) -> list[str]:
    """By the season model. `against_m` has one season's fits for other values of M."""
    fitted, sentences = seasons.dropna(subset="q"), []
    quoted = fitted.nlargest(MOST, "total_f_lower").sort_index()
    for row in quoted.itertuples():
        said = f"{where('Season', row.season) * (len(seasons) > 1)}With M given, "
        if row.q == 0:
            said += (
                f"catch rates show no depletion. q is at most {figure(row.q_upper)} "
                f"{units.effort}, and the stock was at least {figure(row.n0_lower)}, {units.catch}."
            )
        else:
            said += (
                f"q is {within(row.q, row.q_lower, row.q_upper, units.effort)}. The stock began at "
                f"{figure(row.n0)}, {units.catch} ({limits(row.n0_lower, row.n0_upper)}), and the "
                f"total F was {within(row.total_f, row.total_f_lower, row.total_f_upper)}."
            )
        joined = f" Recruits joined at step {', '.join(row.pulses.split())}." if row.pulses else ""
        if row.pulses_at not in ("", row.pulses):
            joined += f" In the file, that is {', '.join(row.pulses_at.split())}."
        sentences.append(said + joined)
    if len(seasons) > 1:
        sentences.append(
            f"{ALONE} Depletion is clear in {(fitted['total_f_lower'] > 0).sum()} of the "
            f"{len(seasons)}."
        )
    for note, rows in quoted[quoted["note"] != ""].groupby("note", sort=False):
        sentences.append(f"Caution: {where('Season', check.listed(rows['season']))}{note}")
    if units.is_weight:
        sentences.append(
            "Caution: The catch is a weight. Growth hides the fall in numbers, which makes q too "
            "low and the stock too large. If the fish grow, add a column of mean weight."
        )
    return [*sentences, _rests_on_m(against_m, m, m_sd, len(seasons) > 1)]


def _rests_on_m(against_m: pd.DataFrame, m: float, m_sd: float, several: bool) -> str:
    said = "This rests on a steady q, and on no fish leaving, growing or joining but in pulses."
    if m_sd:
        return f"{said} The limits allow for a log error of {m_sd:g} in M."
    said += " The limits take M as exact, unless you set m_sd."
    trials = against_m["natural_mortality"]
    half, double = (against_m["n0"][(trials - times * m).abs().idxmin()] for times in (0.5, 2))
    if m and half < np.inf:
        season = against_m["season"].iloc[0]
        said += f" With half that M, the stock{f' of season {season}' if several else ''}"
        said += f" would begin at {figure(half)}; with twice, "
        said += f"at {figure(double)}." if double < np.inf else "it would have no estimate."
    return said
