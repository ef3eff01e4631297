"""Judgements on a notebook's results: what they show, and which estimate to quote."""

import pandas as pd

from catchq._core import checks as check
from catchq.depletion import _common
from catchq.depletion import recommended as recommended  # where released notebooks look for it

SIGNIFICANCE = 0.05  # a P below this is reported as evidence
_MOST_NAMED = 30  # seasons or groups in one sentence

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
    """A sentence for each verdict of Rafail's method, which names the seasons that got it."""
    sentences = []
    for verdict, meaning in SURVEYS.items():
        names = seasons.loc[seasons["verdict"] == verdict, "season"].tolist()
        if names:
            place = "this series" if names == ["all"] else check.named("season", names, _MOST_NAMED)
            sentences.append(f"In {place}, {meaning}.")
    return sentences


def handling_time(links: pd.DataFrame, notes: bool = True) -> str:
    """What the test of the disc link against the proportional one says about a handling time.

    `links` is the table of `searching.compare`. With `notes`, point to any notes that it has.
    """
    disc = links.set_index("link").loc["disc"]
    if pd.isna(disc["p"]):
        return f"Handling time cannot be estimated: {disc['note']}."
    if disc["p"] < SIGNIFICANCE:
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
    """Which groups have no estimate, or no model that fits; and how near a known stock they come.

    `estimates` is from `depletion.compare`, with a row for each group and method.
    """
    groups = estimates.groupby("group", sort=False)
    no_estimate = groups["n0"].count() == 0
    no_fit = groups["fit_p"].max() < SIGNIFICANCE
    sentences = []
    if no_estimate.any():
        sentences.append(
            f"None of these methods gives an estimate{_for(no_estimate)}; the notes say why."
        )
    if no_fit.any():
        sentences.append(
            f"No model fits{_for(no_fit)} (every P is below 0.05): the catches vary more than "
            "chance allows, so catchability was probably not constant."
        )
    if "error_percent" in estimates and estimates["error_percent"].notna().any():
        errors = estimates["error_percent"].dropna()
        covers = estimates["covers"][estimates["covers"] != ""]
        sentences.append(
            f"The estimates lie {errors.min():+.0f}% to {errors.max():+.0f}% from the known stock, "
            f"and {(covers == 'yes').sum()} of the {len(covers)} intervals cover it."
        )
    return sentences


def _for(applies: pd.Series) -> str:
    """The words " for A and B" for the groups that are true in `applies`, if there are groups."""
    names = applies.index[applies].tolist()
    return "" if names == ["all"] else f" for {check.listed(names, _MOST_NAMED)}"


def are_counts(passes: pd.DataFrame, counts: bool | None) -> bool:
    """Do the estimators take these catches as counts? Unless `counts` says, whole numbers are."""
    counts = _common.stated_counts(passes, counts)
    return _common.are_counts(passes["catch"].dropna().to_numpy(float), counts)
