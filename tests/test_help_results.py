"""``help()`` explains a result: every column of a table, and every field of a class."""

import dataclasses
import inspect
import re

import pandas as pd
import pytest
from test_help import FUNCTIONS, PUBLIC
from test_wrong_table import good_arguments

from catchq import (
    cohort,
    datasets,
    density,
    depletion,
    patch,
    replicates,
    searching,
    simulate,
    weekly,
    yearclass,
)

CLASSES = {name: member for name, member in PUBLIC.items() if dataclasses.is_dataclass(member)}
METHODS = {
    f"{name}.{member}": method
    for name, result in CLASSES.items()
    for member, method in inspect.getmembers(result, inspect.isfunction)
    if not member.startswith("_")
}
# The columns of a fit's one row are its attributes, and the test of those explains them.
RETURN_TABLES = {
    name: function
    for name, function in (FUNCTIONS | METHODS).items()
    if "DataFrame" in str(function.__annotations__["return"])
    if not function.__module__.endswith("_core.results") and "AcrossSeasons" not in name
}


def entries(documented, section):
    """The text under each name of a docstring's section."""
    _, *parts = re.split(r"\n(\w+)\n-{4,}\n", inspect.getdoc(documented))
    body = dict(zip(parts[::2], parts[1::2], strict=True))[section]
    return dict(re.findall(r"^(\S.*)\n((?:    \S.*\n?)(?:(?:    .*)?\n?)*)", body, re.M))


def columns_in(text):
    """The names that open the items of a list, such as "- ``a``, ``b``: what they mean"."""
    items = re.findall(r"^    - ((?:``\w+``,?\s*)+):\s+\S", text, re.M)
    return sorted(re.findall(r"\w+", " ".join(items)))


def with_all_errors():
    """A weekly table with every optional column, and terminal F that are partly tuned."""
    landings, annual_f = simulate.weekly_fishery()
    annual_f = annual_f.query("season < 1971").assign(log_sd=0.1)
    return weekly.weekly_catchability(
        landings.query("season < 1973 and age < 4"), 0.0087, annual_f, "annual_f"
    )


def with_area():
    return good_arguments()["passes"].assign(area=100.0)


def with_truth():
    return depletion.compare(good_arguments()["passes"], known_n0=50)


def residuals():
    table = with_all_errors()
    return density.residuals(table, density.fit(table))


def production():
    years = good_arguments()["catch"]
    return searching.compare(years["catch"], years["effort"], intervals=False)


# The calls that give every optional column. Any other function takes `good_arguments`.
CALLS = {
    "cohort.Cohort.to_frame": lambda: cohort.backward([600, 860], 0.2, 0.5).to_frame(),
    "datasets.catalogue": datasets.catalogue,
    "density.fit": lambda: density.fit(good_arguments()["weekly"], by_season=True),
    "density.residuals": residuals,
    "depletion.by_species": lambda: depletion.by_species(with_area()),
    "depletion.compare": with_truth,
    "depletion.recommended": lambda: depletion.recommended(with_truth()[0]),
    "patch.compare": lambda: patch.compare([100, 50], [1, 1], [[1, 0], [0, 1]], None),
    "replicates.run": lambda: replicates.run(lambda *_: pd.DataFrame(), 1, progress=False),
    "searching.compare": production,
    "searching.Fishery.equilibrium": searching.Fishery().equilibrium,
    "searching.Fishery.trajectory": lambda: searching.Fishery().trajectory([1, 2]),
    "simulate.production_series": lambda: simulate.production_series(searching.Fishery(), [1]),
    "simulate.strip_experiment": lambda: simulate.strip_experiment([1, 1, 2]),
    "weekly.weekly_catchability": with_all_errors,
    "yearclass.by_age": lambda: yearclass.by_age(good_arguments()["followed"], by_period=True),
    "yearclass.follow": lambda: yearclass.follow(good_arguments()["catch_at_age"], 0.45, m_sd=0.1),
    "yearclass.follow_weeks": lambda: yearclass.follow_weeks(with_all_errors(), 0.0087, m_sd=0.1),
}


@pytest.mark.parametrize("name", RETURN_TABLES)
def test_help_explains_just_the_columns_that_are_returned(name):
    function = RETURN_TABLES[name]
    takes = inspect.signature(function).parameters
    good = {key: value for key, value in good_arguments().items() if key in takes}
    result = CALLS[name]() if name in CALLS else function(**good)
    parts = result if isinstance(result, tuple) else [result]
    for part, text in zip(parts, entries(function, "Returns").values(), strict=True):
        assert columns_in(text) == sorted(getattr(part, "columns", []))


@pytest.mark.parametrize("name", CLASSES)
def test_help_explains_every_field_and_property(name):
    result = CLASSES[name]
    assert list(entries(result, "Attributes")) == [f.name for f in dataclasses.fields(result)]
    properties = inspect.getmembers(result, lambda member: isinstance(member, property))
    assert [member for member, own in properties if not own.__doc__] == []


def test_help_explains_the_columns_of_the_tables_that_a_fit_holds():
    together = depletion.across_seasons(good_arguments()["steps"])
    shared = depletion.shared_capture(with_area())
    for fit, field in ((together, "seasons"), (together, "fitted"), (shared, "groups")):
        assert columns_in(entries(type(fit), "Attributes")[field]) == sorted(getattr(fit, field))
    for fit in (together, shared):
        for column in fit.to_frame().columns.drop("note"):
            assert hasattr(fit, re.sub("_(lower|upper)$", "_interval", column))
