"""The answers of notebooks 1 and 2."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from catchq import uncertainty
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
    spread,
    where,
    with_limits,
    within,
)
from catchq.compendium.inputs import Weekly
from catchq.compendium.verdicts import SIGNIFICANCE
from catchq.seasons import ONE_F

RULES = {"paper": "the paper's terminal rule", "annual_f": "the annual-F rule"}
_OF_B = {"lower": "b_lower", "upper": "b_upper"}


def of_weeks(
    given: Weekly,
    banded: pd.DataFrame,
    shown: pd.DataFrame,
    made: pd.DataFrame,
    stated: Mapping[str, Any],
    cautions: Sequence[str],
) -> Answer:
    """Notebook 1, on weekly data. `cautions` are the weekly fit's; the rest is as in `weekly`."""
    sentences = _with_uncaught(given, weekly(banded, shown, made, stated, Units.of(given.reading)))
    age = shown["age"].iloc[0]
    numbers = in_order_of_merit(uncertainty.typical(banded[banded["age"] == age]))
    numbers["false_rise"] = made[made["age"] == age]["rise"].median()
    return Answer(sentences, "bands", given.reading, numbers, cautions)


def of_year_classes(
    given: Weekly, followed: pd.DataFrame | None, at_age: pd.DataFrame | None
) -> Answer:
    """Notebook 1, on catch at age. The tables are those of `year_classes`, if there are any."""
    if followed is None or at_age is None:
        return Answer(["No year class can be followed."], "year_classes", given.reading, {})
    sentences = year_classes(followed, at_age, Units.of(given.reading))
    quoted = _most_steps(at_age).rename(columns=_OF_B)
    numbers = in_order_of_merit(quoted.filter(["age", "period", *with_limits("q", "b")]))
    if quoted.empty:
        numbers["age"], numbers["median_stock"] = _median_year_class(followed)
    numbers["assumed"] = followed["assumed"].mean()
    return Answer(sentences, "year_classes", given.reading, numbers)


def of_abundance(
    given: Weekly, exponents: pd.DataFrame, tests: pd.DataFrame, annual_f_sd: Any
) -> Answer:
    """Notebook 2, from the tables of `seasons`."""
    quoted = _best_known(exponents).rename(columns=_OF_B)
    numbers = in_order_of_merit(quoted[["age", *with_limits("b")]])
    numbers |= {f"smallest_{name}": tests[name].min() for name in ("level_p", "shape_p")}
    sentences = _with_uncaught(given, seasons(exponents, tests, annual_f_sd))
    return Answer(sentences, "exponent", given.reading, numbers)


def _with_uncaught(given: Weekly, sentences: list[str]) -> list[str]:
    """The sentences, and before the last one any ages and seasons that no table has, and why."""
    *findings, assumptions = sentences
    for noun in ("age", "season"):
        catch = given.landings.groupby(noun, sort=False)["catch"].sum()
        if (catch == 0).any():
            names = check.named(noun, catch.index[catch == 0])
            findings.append(f"There is no q for {names}, in which nothing was caught.")
    return [*findings, assumptions]


def weekly(
    banded: pd.DataFrame,
    shown: pd.DataFrame,
    made: pd.DataFrame,
    stated: Mapping[str, Any],
    units: Units = PLAIN,
) -> list[str]:
    """Notebook 1: the typical weekly q of one age, and how it changes through the season.

    `banded` has every week's q with its limits, and `shown` is the cohort whose age is quoted.
    `made` is from `terminal.own_rise`. `stated` has the log errors that the limits allow for.
    """
    age = shown["age"].iloc[0]
    found = uncertainty.typical(banded[banded["age"] == age])
    if found.empty:
        return [f"{where('Age', age)}There is no q, which takes a catch in two weeks of a season."]
    own = found.iloc[0]
    rise = made[made["age"] == age]["rise"]
    weeks = banded.groupby("age", sort=False)["q"].count()
    reasons = pd.Series("no season has a catch in two weeks", weeks.index[weeks == 0], dtype=str)
    return [
        f"{where('Age', age)}q in a typical week is "
        f"{within(own['q'], own['q_lower'], own['q_upper'], units.effort)}. That is the median of "
        f"{check.counted(int(own['weeks']), 'week')} in "
        f"{check.counted(int(own['seasons']), 'season')}, under the annual-F rule. The interval "
        "describes a single week's estimate.",
        *["typical_q.csv has the other ages."] * (len(weeks) > 1),
        f"In the last third of the season, q is {own['late_over_early']:.2f} times that in the "
        "first.",
        "With this effort and F, the paper's rule would make a constant q seem "
        f"{rise.median():.1f} times as high at the close of the median season as at its opening.",
        *lacking("q", "age", reasons, len(weeks), "weekly_q.csv"),
        "This assumes the annual F and M that were given, and no recruitment or migration "
        f"in mid-season. The limits take log errors of {spread(stated['annual_f_sd'])} in F, "
        f"{stated['m_sd']} in M and {stated['catch_sd']} in catch. In "
        f"{own['assumed']:.0%} of these weeks, the estimate depends more on the annual F "
        "than on the catches.",
    ]


def year_classes(followed: pd.DataFrame, at_age: pd.DataFrame, units: Units = PLAIN) -> list[str]:
    """Notebook 1, on catch at age: q and b at the ages with the most steps, or else the stock.

    `followed` has a row for each step of each year class, and `at_age` sums it up by age.
    """
    assumptions = (
        "This depends on M and on the terminal F, which mostly determines "
        f"{followed['assumed'].mean():.0%} of the steps. Those steps are left out of q and b."
    )
    if "terminal_error" in followed:
        assumptions += (
            " The terminal F is tuned, which takes the oldest ages to be as easy to catch as the "
            "younger, and q to be constant over the years. If selectivity is dome-shaped, q is too "
            "high and its limits fail. If q and the stock both have a trend, b is wrong: see "
            "the figure of q by year."
        )
    quoted = _most_steps(at_age)
    if quoted.empty:
        age, stock = _median_year_class(followed)
        return [
            f"There is no q: it takes effort, and steps that the catches determine. At age {age}, "
            f"the median year class held {figure(stock)} fish, {units.catch}.",
            assumptions,
        ]
    sentences = []
    for row in quoted.sort_index().to_dict("records"):
        period = f", period {row['period']}" if "period" in row else ""
        said = f"Age {row['age']}{period}: q is {figure(row['q'])} {units.effort}"
        if pd.notna(row["b"]):
            said += f" ({limits(row['q_lower'], row['q_upper'])})"
            said += f", and b is {row['b']:z.2f} ({limits(row['lower'], row['upper'])})"
        sentences.append(f"{said}.")
    ages = at_age.groupby("age")["q"].count()
    reasons = pd.Series("the catches determine no step", ages.index[ages == 0], dtype=str)
    return [
        *sentences,
        "A b above 0 means that q rises as the stock falls. q_by_age.csv has every age.",
        *lacking("q", "age", reasons, len(ages), "q_by_age.csv"),
        assumptions,
    ]


def _most_steps(at_age: pd.DataFrame) -> pd.DataFrame:
    """The few rows to quote, best first."""
    return at_age.dropna(subset="q").nlargest(MOST, "steps")


def _median_year_class(followed: pd.DataFrame) -> tuple[int, float]:
    """The youngest age, and the median abundance of the year classes that are first seen at it."""
    first = followed.sort_values(["age", "period"]).drop_duplicates("year_class")
    youngest = first[first["age"] == first["age"].min()]
    return youngest["age"].iloc[0], youngest["abundance"].median()


def seasons(exponents: pd.DataFrame, tests: pd.DataFrame, annual_f_sd: Any) -> list[str]:
    """Notebook 2: whether q depends on abundance, and whether the seasons differ.

    `exponents` has b and its limits by age, and `tests` has the P of level and of shape by age.
    """
    return [
        " ".join(_on_abundance(exponents)),
        *_on_differences(tests),
        f"This uses the annual-F rule. It assumes M, a log error of {spread(annual_f_sd)} in "
        "each season's F, and no recruitment or migration in mid-season. An F or an M that is "
        "too high in every season makes b too high, and one that is too low makes it too low.",
    ]


def _on_abundance(exponents: pd.DataFrame) -> list[str]:
    """b at the ages where it is best known, and all the ages at which its interval leaves out 0."""
    known = exponents.dropna(subset="b")
    if known.empty:
        return [f"There is no estimate of b; {exponents['note'].iloc[0]}."]
    sentences = [
        f"{where('Age', row.age)}b{', the exponent of q = a N^-b,' * (i == 0)} is {row.b:z.2f} "
        f"({limits(row.lower, row.upper)})."
        for i, row in enumerate(_best_known(exponents).sort_index().itertuples())
    ]
    if len(known) > MOST:
        sentences.append("exponent.csv has the other ages.")
    reasons = exponents[exponents["b"].isna()].set_index("age")["note"]
    sentences += lacking("b", "age", reasons, len(exponents), "exponent.csv")
    above = known["age"][known["lower"] > 0]
    below = known["age"][(known["upper"] < 0) & ~known["overcorrected"]]
    if len(above):
        sentences.append(f"q rises as the stock falls{_at(above)}.")
    if len(below):
        sentences.append(f"q falls as the stock falls{_at(below)}.")
    if above.empty and below.empty:
        sentences.append("There is no evidence that q depends on abundance.")
    return sentences


def _best_known(exponents: pd.DataFrame) -> pd.DataFrame:
    """The few ages to quote, best first: by their number of seasons, and then the width of b."""
    known = exponents.dropna(subset="b").assign(width=exponents["upper"] - exponents["lower"])
    return known.sort_values(["seasons", "width"], ascending=[False, True]).head(MOST)


def _on_differences(tests: pd.DataFrame) -> list[str]:
    """The ages at which the seasons differ in the level of q, and those at which in its shape."""
    tested = tests.dropna(subset="level_p")
    if tested.empty:
        return [f"The seasons cannot be compared; {tests['note'].iloc[0]}."]
    sentences = []
    for name in ("level", "shape"):
        p_values = tested[f"{name}_p"]
        ages = tested["age"][p_values < SIGNIFICANCE]
        if len(ages):
            finding = f"differ in the {name} of q{_at(ages)}"
        else:
            finding = f"do not clearly differ in {name}"
        sentences.append(f"The seasons {finding} (smallest P: {p_values.min():.2g}).")
    reasons = tests[tests["level_p"].isna()].set_index("age")["note"]
    sentences += lacking("test", "age", reasons, len(tests), "level_and_shape.csv")
    cautions = [f"Caution: {ONE_F}"] if tested["note"].str.contains(ONE_F).any() else []
    return [" ".join(sentences), *cautions]


def _at(ages: pd.Series) -> str:
    return "" if list(ages) == ["all"] else f" at {check.named('age', ages)}"
