"""Judgements on a notebook's results: what they show, and which estimate to quote."""

import pandas as pd

from catchq._core import checks as check
from catchq.depletion import _common
from catchq.depletion import recommended as recommended  # where released notebooks look for it

SURVEYS = {
    "identifiable": "q is identifiable, if q and R − M were constant through the season",
    "not identifiable": (
        "q is not identifiable: for this much noise, the effort has too little contrast to "
        "estimate it"
    ),
    "model rejected": (
        "q comes out clearly negative, so the model does not hold; that casts doubt on any other "
        "season of this fishery too"
    ),
    "untested": "three surveys fit exactly, so nothing shows how precise q is",
    "no fit": "there is no fit, for the reason in the table's notes",
}


def surveys(seasons: pd.DataFrame) -> list[str]:
    sentences = []
    for verdict, meaning in SURVEYS.items():
        if names := seasons.loc[seasons["verdict"] == verdict, "season"].tolist():
            place = "this series" if names == ["all"] else check.named("season", names, 30)
            sentences.append(f"In {place}, {meaning}.")
    return sentences


def handling_time(links: pd.DataFrame, notes: bool = True) -> str:
    disc = links.set_index("link").loc["disc"]
    if pd.isna(disc["p"]):
        return f"Handling time cannot be estimated: {disc['note']}."
    if disc["p"] < 0.05:
        found = (
            f"Handling time is {disc['shape']:.3g} of effort per unit of catch (95% limits "
            f"{disc['shape_lower']:.3g} to {disc['shape_upper']:.3g}). With P = {disc['p']:.2g}, "
            "that is evidence against the proportional link."
        )
    else:
        found = f"There is no clear evidence of a handling time (P = {disc['p']:.2g})."
    if notes and links["note"].any():
        found += " Read the table's notes before using these figures."
    return found


def depletion(estimates: pd.DataFrame) -> list[str]:
    groups = estimates.groupby("group", sort=False)
    sentences = []
    for chosen, meaning in (
        (groups["n0"].count() == 0, "No method gives an estimate{}; the notes say why."),
        (
            groups["fit_p"].max() < 0.05,
            "No model fits{} (every P is below 0.05): the catches vary more than chance allows, so "
            "catchability was probably not constant.",
        ),
    ):
        if names := chosen.index[chosen].tolist():
            sentences.append(
                meaning.format("" if names == ["all"] else f" for {check.listed(names, 30)}")
            )
    if "error_percent" in estimates and (errors := estimates["error_percent"].dropna()).size:
        covers = estimates["covers"][estimates["covers"] != ""]
        sentences.append(
            f"The estimates lie {errors.min():+.0f}% to {errors.max():+.0f}% from the known stock, "
            f"and {(covers == 'yes').sum()} of the {len(covers)} intervals cover it."
        )
    return sentences


def are_counts(passes: pd.DataFrame, counts: bool | None) -> bool:
    """The estimators' own rule, for a table of passes."""
    return _common.are_counts(passes["catch"].dropna().to_numpy(float), counts)
