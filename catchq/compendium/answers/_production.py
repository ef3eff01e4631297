"""The answer of notebook 4."""

from dataclasses import replace

import pandas as pd

from catchq import io
from catchq._core import checks as check
from catchq.compendium import verdicts
from catchq.compendium.answers._words import (
    PLAIN,
    Answer,
    Units,
    figure,
    limits,
    with_limits,
    within,
)
from catchq.compendium.inputs import Condrey
from catchq.compendium.verdicts import SIGNIFICANCE
from catchq.errors import NotEstimable

MODELS = {
    "proportional": "Schaefer's model, with no handling time",
    "disc": "Condrey's model",
    "power": "the power law, in which it is the q of a stock of one unit",
}
_ON_STATUS = "The biomass over that at MSY can be far out if q has a trend"


def of_model(model: Condrey, points: pd.DataFrame, threshold: float) -> list[str]:
    """What Condrey's model gives, if its settings were changed. `points` has a row for each h."""
    if not model.changed:
        return []
    closest = points.loc[points["margin_percent"].idxmin()]
    return [
        f"With r = {model.growth_rate:g}, K = {figure(model.carrying_capacity)} and q = "
        f"{model.true_q:g}, Condrey's model has an MSY of {figure(closest['msy'])}. Effort has a "
        f"peak only if h is above {figure(threshold)}. At h = {closest['handling_time']:g}, effort "
        f"can exceed that at MSY by {figure(closest['margin_percent'])}% without collapse.",
        "Those settings do not change the simulated series of Part 2, which gives:",
    ]


def of_series(reading: io.Reading, links: pd.DataFrame, link: str) -> Answer:
    """Notebook 4, from the input and the table of `searching.compare`."""
    by_index = any(name.startswith("cpue") for name in reading.table)
    sentences = production(links, len(reading.table), by_index, link, Units.of(reading))
    by_link = links.set_index("link")
    quoted = _quoted_link(by_link, link)
    handling = by_link.loc["disc", [*with_limits("shape"), "p"]]
    numbers = {
        "quoted_link": quoted,
        **by_link.loc[quoted, with_limits("q", "msy", "status")],
        "effort_at_msy": None if by_index else by_link.loc[quoted, "effort_at_msy"],
        "process_sd": by_link.loc[quoted, "process_sd"],
        **handling.set_axis([*with_limits("handling_time"), "handling_time_p"]),
        **by_link.loc["proportional", with_limits("q", "msy")].add_prefix("schaefer_"),
    }
    return Answer(sentences, "fits", reading, numbers)


def _quoted_link(by_link: pd.DataFrame, link: str) -> str:
    check.choice(link, "link", ("auto", *MODELS))
    if link != "auto":
        return link
    return "disc" if by_link.loc["disc", "p"] < SIGNIFICANCE else "proportional"


def production(
    links: pd.DataFrame,
    years: int,
    by_index: bool = False,
    link: str = "auto",
    units: Units = PLAIN,
) -> list[str]:
    """q, MSY and the state of the stock, from one row of the table of `searching.compare`.

    By default the disc link is quoted where the test finds a handling time, and else Schaefer's.
    `by_index` says that the fit was to an index of abundance, so no effort at MSY is quoted.
    """
    by_link = links.set_index("link")
    link = _quoted_link(by_link, link)
    if pd.isna(by_link.loc[link, "msy"]):
        raise NotEstimable(f"the {link} link has no fit: {by_link.loc[link, 'note']}")
    fit, schaefer = by_link.loc[link], by_link.loc["proportional"]
    if by_index and units.effort == PLAIN.effort:
        units = replace(units, effort="in units of the index per unit of stock")
    effort = "" if by_index else f", at an effort of {figure(fit['effort_at_msy'])}"
    sentences = [
        f"q is {_within(fit, 'q', units.effort)}, by {MODELS[link]}.",
        f"MSY is {figure(fit['msy'])} a year, {units.catch} "
        f"({limits(fit['msy_lower'], fit['msy_upper'])}){effort}. The last year's biomass is "
        f"{_within(fit, 'status', 'of that at MSY')}.",
        verdicts.handling_time(links, notes=False),
    ]
    if link != "proportional":
        sentences.append(
            f"Schaefer's model gives a q of {_within(schaefer, 'q')} and an MSY of "
            f"{_within(schaefer, 'msy')}."
        )
    sentences.append(_assumptions(fit, years))
    if fit["note"]:
        sentences.append(f"Caution: {fit['note']}")
    return sentences


def _assumptions(fit: pd.Series, years: int) -> str:
    """What the fit assumes, which depends on whether it allowed for process error."""
    said = f"This assumes {years} years of a logistic stock with a constant true q"
    if fit["process_sd"] > 0:
        return (
            f"{said}, and the ranges given. Process error has a log sd of about "
            f"{fit['process_sd']:.2f} a year. {_ON_STATUS}, if start_range is wrong, or if several "
            "indices share their errors."
        )
    return (
        f"{said}. The intervals ignore process error, so they are often too narrow. Give r_range "
        f"and start_range to allow for it. {_ON_STATUS}."
    )


def _within(fit: pd.Series, name: str, unit: str = "") -> str:
    return within(fit[name], fit[f"{name}_lower"], fit[f"{name}_upper"], unit)
