"""The answer of notebook 5."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from scipy import stats

from catchq._core import checks as check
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
from catchq.compendium.inputs import Experiment, Toy
from catchq.compendium.verdicts import SIGNIFICANCE
from catchq.patch import LIKE_POISSON, SCATTERED, PatchFit
from catchq.plots.depletion import NAMES

_SITES = "sites.csv"
_MOST_NOTED = 8  # groups named in the caution that points to the table's notes
ASSUMPTIONS = (
    "This assumes a closed stock in which all animals are equally easy to catch. If some are "
    "easier than others, the true stock is larger."
)


def of_toy(toy: Toy, fits: pd.DataFrame) -> list[str]:
    """What the toy example gives, if its settings were changed. `fits` is from `slides.fits`."""
    if not toy.changed:
        return []
    stocks = fits["N"].map(figure, na_action="ignore").fillna("none")
    found = ", ".join(
        f"{stock} {order}" for stock, order in zip(stocks, fits["order"], strict=True)
    )
    return [
        f"The toy example has {toy.described()}. The plain model's estimates of that stock are "
        f"{found}.",
        "Those settings do not change the simulated tows, which give:",
    ]


def of_passes(
    given: Experiment,
    chosen: pd.DataFrame,
    cautions: Sequence[str],
    shared: pd.DataFrame,
    groups: pd.DataFrame,
) -> Answer:
    """Notebook 5, without a patch model: by `sites` if any were fitted together, or `depletion`.

    `cautions` are those of the groups fitted alone, and so are given only with that answer.
    """
    units = Units.of(given.reading)
    if groups.empty or given.is_example:  # whose sites are a survey of their own
        names = {"lower": "n0_lower", "upper": "n0_upper"}
        quoted = _to_quote(chosen).rename(columns=names)
        numbers = in_order_of_merit(quoted[["group", "method", *with_limits("p", "q", "n0")]])
        sentences = depletion(chosen, units, _SITES)
        return Answer(sentences, "intervals", given.reading, numbers, cautions)
    row = _most_caught(shared).rename(columns={"species": "group"})
    numbers = in_order_of_merit(row[["group", *with_limits("p", "q", "total"), "effort"]])
    own = groups[groups["species"] == numbers["group"]]
    numbers |= {"method": "shared", "groups": own["n0"].count()}
    if "density" in own:
        numbers["median_density"] = own["density"].median()
    return Answer(sites(shared, groups, chosen, units, _SITES), "shared", given.reading, numbers)


def of_tows(given: Experiment, fits: Mapping[str, PatchFit], counts: bool, allowed: bool) -> Answer:
    """Notebook 5, by the patch model. The other arguments are those of `patch`."""
    fit, _ = _quoted_likelihood(fits, counts)
    row = fit.to_frame().filter(with_limits("density", "efficiency", "gamma"))
    numbers = {"method": "patch"} | in_order_of_merit(row.add_prefix("patch_"))
    return Answer(patch(fits, counts, allowed), "patch_fit", given.reading, numbers)


def _to_quote(chosen: pd.DataFrame) -> pd.DataFrame:
    known = chosen.dropna(subset="n0")
    return known.nlargest(1, "lower") if len(chosen) > MOST else known


def _most_caught(shared: pd.DataFrame) -> pd.DataFrame:
    return shared.dropna(subset="p").nlargest(1, "catch")


def _quoted_likelihood(fits: Mapping[str, PatchFit], counts: bool) -> tuple[PatchFit, str]:
    if counts and "negative_binomial" in fits:
        return fits["negative_binomial"], "negative binomial"
    return fits["poisson"], "Poisson"


def depletion(
    chosen: pd.DataFrame, units: Units = PLAIN, table: str = "recommended.csv"
) -> list[str]:
    """Groups that were each fitted alone. `chosen` is from `depletion.recommended`.

    A few groups are all quoted. Of many, only the one with the highest lower limit is. The saved
    `table` has them all.
    """
    known = chosen.dropna(subset="n0")
    many = len(chosen) > MOST
    quoted = list(_to_quote(chosen).itertuples())
    sentences = []
    if len(chosen) == 1 and quoted:
        (row,) = quoted
        sentences = [
            f"{where('', row.group)}{_rate(row, units)}, by the method of {NAMES[row.method]}.",
            f"{where('', row.group)}The stock before the first pass was {figure(row.n0)}, "
            f"{units.catch} ({limits(row.lower, row.upper)}).",
        ]
    elif quoted:
        methods = " or ".join(dict.fromkeys(NAMES[row.method] for row in quoted))
        stocks = "; ".join(f"{row.group}, {within(row.n0, row.lower, row.upper)}" for row in quoted)
        sentences = [
            " ".join(f"{row.group}: {_rate(row, units)}." for row in quoted),
            f"The stock before the first pass, {units.catch}, by the method of {methods}: "
            f"{stocks}. {table} has all {len(chosen):,} "
            f"groups{', of which this has the highest lower limit' * many}.",
        ]
    if len(chosen) == 1 and not quoted:
        (row,) = chosen.itertuples()
        sentences.append(f"{where('', row.group)}There is no estimate: {row.note}.")
    else:
        sentences += _without_estimate(chosen, len(chosen))
    if len(known):
        sentences.append(ASSUMPTIONS)
    return sentences + _cautions(known, many, table)


def _without_estimate(chosen: pd.DataFrame, count: int) -> list[str]:
    """The sentence on those of the `chosen` rows that have no stock, of `count` groups in all."""
    reasons = chosen[chosen["n0"].isna()].set_index("group")["note"]
    return lacking("estimate", "group", reasons, count, "recommended.csv")


def _rate(row: Any, units: Units) -> str:
    """One group's rate of capture, which is p if it has one, or else q."""
    if pd.isna(row.p):
        return f"q is {within(row.q, row.q_lower, row.q_upper, units.effort)}"
    passes = "Each pass after the first" if row.method == "schnute" else "One pass"
    return f"{passes} takes {_share(row.p, row.p_lower, row.p_upper)}"


def _cautions(chosen: pd.DataFrame, many: bool, table: str) -> list[str]:
    """Each distinct note once, with its groups. Of `many` groups, only their names are given."""
    noted = chosen[chosen["note"] != ""]
    if many:
        names = check.listed(noted["group"], _MOST_NOTED)
        return [f"Caution: Read the notes in {table} for {names}."] if len(noted) else []
    cautions = [
        f"Caution: {where('', row.group)}The first pass differs from the rest "
        f"(P = {row.first_pass_p:.2g}), so Schnute's estimate is quoted. The other methods give "
        f"{figure(row.others_low)} to {figure(row.others_high)}."
        for row in chosen[chosen["method"] == "schnute"].itertuples()
    ]
    for note, groups in noted.groupby("note", sort=False)["group"]:
        cautions.append(f"Caution: {where('', check.listed(groups))}{note}")
    return cautions


def _share(p: float, lower: float, upper: float) -> str:
    return f"{p:.0%} of what is there (95% limits {lower:.0%} to {upper:.0%})"


def sites(
    shared: pd.DataFrame,
    groups: pd.DataFrame,
    chosen: pd.DataFrame,
    units: Units = PLAIN,
    table: str = "shared_groups.csv",
) -> list[str]:
    """Groups fitted together, from `depletion.by_species`. The most caught species is quoted.

    The saved `table` has each group's stock.
    """
    fitted = shared.dropna(subset="p")
    if fitted.empty:
        return depletion(chosen, units)
    row = next(_most_caught(shared).itertuples())
    name, own = where("", row.species), groups[groups["species"] == row.species]
    rate = f"{name}At a typical site, one pass takes {_share(row.p, row.p_lower, row.p_upper)}."
    if units.effort != PLAIN.effort:
        rate += (
            f" A typical pass has an effort of {figure(row.effort)}, so q is "
            f"{within(row.q, row.q_lower, row.q_upper, units.effort)}."
        )
    total = (
        f"The {own['n0'].count():,} groups, fitted together, held {figure(row.total)} in all, "
        f"{units.catch} ({limits(row.total_lower, row.total_upper)})."
    )
    if "density" in own and own["density"].count():
        total += f" The median density is {figure(own['density'].median())} {units.area}."
    sentences = [rate, f"{total} {table} has each."]
    if len(fitted) > 1:
        sentences.append(
            f"Each of {len(fitted)} species is fitted apart, and only this one is quoted. "
            "The others are in shared.csv."
        )
    pooled = groups["group"][groups["n0"].notna()]
    others = chosen[~chosen["group"].isin(pooled)]
    alone = others["group"][others["n0"].notna()]
    if len(alone):
        sentences.append(f"Fitted alone, and in no total: {check.named('group', alone, 5)}.")
    sentences += _without_estimate(others, len(chosen))
    if row.note:
        sentences.append(f"Caution: {name}{row.note}")
    sentences += _first_pass_caution(chosen[chosen["group"].isin(own["group"])])
    assumptions = (
        "This assumes closed stocks of one species, and a capture probability that varies "
        "between sites but not between animals or passes. If the easy ones go first, the true "
        "stocks are larger. Fit unlike habitats apart, with where."
    )
    return [*sentences, assumptions]


def _first_pass_caution(chosen: pd.DataFrame) -> list[str]:
    """A caution if the first pass differs from the rest in more groups than chance would give."""
    differ = (chosen["method"] == "schnute").sum()  # which is recommended where it differs
    tested = chosen["first_pass_p"].count()
    # P = Pr(X >= differ), where X, the number of false alarms, is Binomial(tested, 0.05).
    if differ and stats.binom.sf(differ - 1, tested, SIGNIFICANCE) < SIGNIFICANCE:
        return [
            f"Caution: In {differ} of {tested} groups the first pass differs from the rest, which "
            "this fit does not allow for. recommended.csv has Schnute's estimates for them."
        ]
    return []


def patch(fits: Mapping[str, PatchFit], counts: bool, allowed: bool) -> list[str]:
    """Notebook 5, with a hit matrix. Counts take the negative binomial, which allows for clumps.

    `allowed` says whether the matrix allows for errors in position.
    """
    fit, likelihood = _quoted_likelihood(fits, counts)
    if allowed:
        positions = "the stated error in position"
        harmless = {LIKE_POISSON, SCATTERED}
    else:
        positions = "tow positions that are good to well within the width of the gear"
        harmless = {LIKE_POISSON}
    return [
        _gear(fit),
        f"The density before the first tow was {figure(fit.density)} "
        f"({limits(*fit.density_interval)}). That is per unit of swept area, which with tracks is "
        "a square metre.",
        f"This is the patch model, with the {likelihood} likelihood. It assumes sessile "
        f"animals, and {positions}.",
        *(f"Caution: {flag}" for flag in fit.flags if flag not in harmless),
    ]


def _gear(fit: PatchFit) -> str:
    """The efficiency, and γ if it was estimated. A value that was given has limits of no width."""
    lower, upper = fit.efficiency_interval
    if lower == upper:
        said = f"The gear's efficiency was given as {fit.efficiency:g}."
    else:
        said = f"The gear's efficiency is {fit.efficiency:.2f} ({limits(lower, upper)})."
    if fit.gamma_interval[0] < fit.gamma_interval[1]:
        said += f" γ is {within(fit.gamma, *fit.gamma_interval)}."
    return said
