"""Given the wrong table, a function says what it lacks and which function makes the right one."""

import functools
import inspect
import pickle
import re
from functools import partial

import pandas as pd
import pytest
from support import SIMULATED
from test_help import FUNCTIONS

from catchq import density, depletion, io, simulate, uncertainty, weekly, yearclass
from catchq.errors import InputError, quietly

WEEKLY, SEASONS = "weekly.weekly_catchability", "depletion.open_seasons"
M, ERRORS = 0.0087, {"annual_f_sd": 0.1, "m_sd": 0, "catch_sd": 0, "draws": 40}
# By function and argument: what makes the table, and the columns without which it cannot be used.
NEEDS = {
    "weekly.weekly_catchability landings": ("io.read_landings", "week catch effort"),
    "weekly.weekly_catchability annual_f": ("io.read_rate", "annual_f"),
    "weekly.seasonal_range weekly": (WEEKLY, "season age week q"),
    "density.mid_season weekly": (WEEKLY, "season age week effort"),
    "density.fit weekly": (WEEKLY, "season age week effort abundance q"),
    "density.residuals weekly": (WEEKLY, "age abundance q"),
    "density.residuals fits": ("density.fit", "age ln_a b"),
    "density.correlations weekly": (WEEKLY, "age abundance q"),
    "ranks.compare_seasons weekly": (WEEKLY, "season age week q"),
    "ranks.multiple_comparisons weekly": (WEEKLY, "season age week q"),
    "seasons.level_and_shape weekly": (WEEKLY, "season age week effort fishing_mortality q"),
    "uncertainty.bands landings": ("io.read_landings", "week catch effort"),
    "uncertainty.bands annual_f": ("io.read_rate", "annual_f"),
    "uncertainty.typical banded": (
        "uncertainty.bands",
        "season age week q q_lower q_upper assumed",
    ),
    "uncertainty.exponent weekly": (WEEKLY, "season age week effort abundance fishing_mortality q"),
    "yearclass.follow catch_at_age": ("io.read_catch_at_age", "year age catch"),
    "yearclass.follow_weeks weekly": (WEEKLY, "season age week catch fishing_mortality"),
    "yearclass.by_age followed": ("yearclass.follow", "age year abundance q assumed"),
    "surveys.by_season surveys": ("io.read_surveys", "catch effort"),
    "depletion.compare passes": ("io.read_passes", "catch"),
    "depletion.recommended estimates": ("depletion.compare", "group method n0"),
    "depletion.shared_capture passes": ("io.read_passes", "group catch"),
    "depletion.by_species passes": ("io.read_passes", "group catch"),
    "depletion.open_seasons steps": ("io.read_surveys", "catch effort"),
    "depletion.across_seasons steps": ("io.read_surveys", "season catch effort"),
    "depletion.annual_f seasons": (SEASONS, "season total_f total_f_lower total_f_upper recruits"),
    "depletion.annual_f fitted": (SEASONS, "season catch removals fishing_mortality"),
    "searching.fit catch": ("io.read_years", "year catch effort"),
    "searching.compare catch": ("io.read_years", "year catch effort"),
    "patch.swept_area tracks": ("io.read_tracks", "tow x y"),
    "patch.hit_matrix tracks": ("io.read_tracks", "tow x y"),
}
# These arguments may be arrays or numbers instead.
NOT_ONLY_TABLES = (" annual_f", " catch", " tracks")


@functools.cache
def good_arguments():
    """A small and sound value for each argument that has no default, by its name."""
    landings, annual_f = simulate.weekly_fishery()
    landings = landings.query("season < 1972 and age in (1, 2)")
    steps = pd.read_csv(SIMULATED / "seasons.csv").query("season <= 4")
    passes = io.read_passes(SIMULATED / "sites.csv").table.head(12)
    catch_at_age = pd.read_csv(SIMULATED / "catch_at_age.csv")
    with quietly():
        table = weekly.weekly_catchability(landings, M, annual_f, "annual_f")
        seasons, fitted = depletion.open_seasons(steps.query("season == 1"), 0.01)
        return {
            "landings": landings.query("season == 1968 and age == 2"),
            "natural_mortality": M,
            "annual_f": annual_f,
            "weekly": table,
            "fits": density.fit(table),
            "banded": uncertainty.bands(landings, M, annual_f, **ERRORS),
            "catch_at_age": catch_at_age,
            "terminal_f": 0.5,
            "followed": yearclass.follow(catch_at_age, 0.45, 0.5),
            "surveys": steps.head(4),
            "passes": passes,
            "estimates": depletion.compare(passes)[0],
            "steps": steps,
            "seasons": seasons,
            "fitted": fitted,
            "catch": pd.read_csv(SIMULATED / "annual_series.csv").head(15),
            "intervals": False,
            "tracks": pd.read_csv(SIMULATED / "tracks.csv").query("tow < 3"),
            "width": 2.5,
        } | ERRORS


def call(case, table):
    """Call the function with this table as the case's argument, and good values for the rest."""
    name, argument = case.split()
    function = FUNCTIONS[name]
    takes = inspect.signature(function).parameters
    good = {key: value for key, value in good_arguments().items() if key in takes}
    if argument == "landings":  # which may then have no seasons or ages
        good["annual_f"] = 1.0
    if argument == "catch":  # only a reading can stand for all the series
        table = io.Reading(table, ())
    return function(**good | {argument: table})


def refusal(attempt):
    """The columns that the error names, and its whole message."""
    with pytest.raises(InputError) as caught:
        attempt()
    assert isinstance(caught.value, KeyError)
    message = str(caught.value)
    named = re.match(r"the table has no (.*?) column;", message)
    return set(re.split(", | or ", named[1])) if named else set(), message


def test_every_argument_that_takes_a_table_is_among_the_cases():
    found = {
        f"{name} {argument}"
        for name, function in FUNCTIONS.items()
        for argument, annotation in function.__annotations__.items()
        if argument != "return" and not name.startswith("io.")
        if re.search("DataFrame|Table|Reading|Tracks|AnnualF", str(annotation))
    }
    assert found == set(NEEDS)


@pytest.mark.parametrize("case", NEEDS)
def test_the_error_names_just_the_columns_that_are_needed_and_what_makes_them(case):
    maker, needed = NEEDS[case]
    named, message = refusal(partial(call, case, pd.DataFrame({"depth": [1.0, 2.0]})))
    assert named == set(needed.split())
    assert maker in message
    assert maker in FUNCTIONS

    # Those columns are enough. A table of F also needs a label, of either kind.
    labels = ["season", "age"] if case.endswith(" annual_f") else []
    whole = good_arguments()[case.split()[1]]
    call(case, whole[[*labels, *needed.split()]])


@pytest.mark.parametrize("case", [case for case in NEEDS if not case.endswith(NOT_ONLY_TABLES)])
def test_what_is_no_table_is_refused(case):
    for given, said in ((None, "None"), ("a.csv", "str"), ((pd.DataFrame(),) * 2, "tuple")):
        _, message = refusal(partial(call, case, given))
        assert re.fullmatch(f"a DataFrame is needed, not .*{said}.*{NEEDS[case][0]} makes", message)


def test_the_error_has_no_quotes_and_can_pass_between_processes():
    with pytest.raises(KeyError) as caught:
        density.fit(io.read_landings(SIMULATED / "weekly_landings.csv"))
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.remedies) == (caught.type, ())
    assert (
        str(copy) == f"the table has no abundance or q column; give the table that {WEEKLY} makes"
    )


def test_a_column_that_only_some_calls_need_is_asked_for_only_then():
    good = good_arguments()
    table, followed = good["weekly"], good["followed"].drop(columns="period")
    no_weeks, unmarked = table.drop(columns="week"), table[weekly.COLUMNS].drop(columns="catch")
    unmarked.attrs = {}
    exponent = partial(uncertainty.exponent, annual_f_sd=0.1)
    for method in (density.mid_season, density.fit, exponent):
        assert method(no_weeks).equals(method(table))
        assert refusal(partial(method, no_weeks, window=[14, 20]))[0] == {"week"}
    for column, attempt in {
        "residual": partial(weekly.seasonal_range, table, "residual"),
        "catch": partial(exponent, unmarked),
        "period": partial(yearclass.by_age, followed, by_period=True),
        "paper_rule": partial(yearclass.follow_weeks, table.drop(columns="paper_rule"), M),
    }.items():
        assert refusal(attempt)[0] == {column}


def test_labels_that_only_group_the_rows_may_be_in_the_index():
    table, followed = good_arguments()["weekly"], good_arguments()["followed"]
    assert yearclass.by_age(followed.set_index("age")).equals(yearclass.by_age(followed))
    indexed = table.set_index(["season", "age", "week"])
    assert density.mid_season(indexed).tolist() == density.mid_season(table).tolist()
