"""A run says what it found, first and in words."""

import html
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import NOTEBOOKS, ROOT

from catchq import depletion, io, uncertainty
from catchq.compendium import answers, verdicts
from catchq.errors import InputError
from catchq.studies import terminal
from catchq.studies.depletion import survey


def test_the_answer_is_printed_and_opens_the_report(command, write):
    done = command("catchq", "run", "05", "-p", "data", write("pass,catch\n1,77\n2,50\n3,37\n"))
    (said,) = [line for line in done.stdout.splitlines() if line.startswith("The stock before")]
    assert "was 233," in said
    assert "95% limits 195 to 371" in said
    page = Path("results", f"{NOTEBOOKS[4].stem}.html").read_text("utf-8")
    marks = [html.escape(said, quote=False), "<img", "Roles: catch", "line by hand"]
    places = [page.index(mark) for mark in marks]
    assert places == sorted(places)


def test_many_groups_get_one_row_each(command, write):
    rows = "".join(f"s{i},{60 + i},30,12\n" for i in range(5)) + "rises,1,9,40\n"
    done = command("catchq", "run", "05", "-p", "data", write(f"site,pass1,pass2,pass3\n{rows}"))
    assert "The 6 groups, fitted together" in done.stdout
    assert (
        done.stdout.count("Set aside, for catches that stray far more than the others': rises") == 1
    )
    assert len(done.stdout.split()) < 180
    assert len(pd.read_csv(next(Path().glob("results/tables/*/recommended.csv")))) == 6


@pytest.mark.parametrize(
    ("columns", "method"),
    [
        ({}, "carle_strub"),
        ({"effort": [1, 2, 1]}, "maximum_likelihood"),
        ({"catch": [7.7, 5.0, 3.7]}, "maximum_likelihood"),
        ({"removals": [5, 0, 0]}, "leslie"),
        ({"catch": [7, np.nan, 1]}, "none"),
    ],
)
def test_the_recommended_method_follows_from_the_design(columns, method):
    estimates, _ = depletion.compare(pd.DataFrame({"catch": [77, 50, 37]} | columns))
    assert verdicts.recommended(estimates)["method"].tolist() == [method]


def test_the_rise_on_a_users_effort_follows_the_closed_form():
    effort = np.array([40.0, 90, 100, 80, 60, 30, 20, 20])
    landings = pd.DataFrame({"week": np.arange(8) + 1, "catch": 5.0, "effort": effort})
    (made,) = terminal.own_rise(landings, 0.0, 0.02).itertuples()
    rho = effort.mean() / effort[-1]
    assert made.closing_effort == 0.2
    assert made.first_week == pytest.approx(1 / (1 - np.exp(-0.02) * (1 - 1 / rho)), rel=0.01)
    assert made.last_week == pytest.approx(rho, rel=0.01)


def test_three_groups_keep_to_the_answers_shape(command, write):
    rows = "A,77,50,37\nB,60,30,12\nC,40,21,9\n"
    said = command("catchq", "run", "05", "-p", "data", write(f"site,p1,p2,p3\n{rows}")).stdout
    rates, stocks, read, assumes = said.split("ipynb.\n")[1].strip().splitlines()[:4]
    assert rates.count("One pass takes") == 3
    assert "A, 233 (95% limits 195 to 371)" in stocks
    assert read.startswith("Read 3 rows")
    assert assumes.startswith("This assumes")


def test_one_overdispersion_gives_one_caution(command, write):
    passes, _ = survey(np.random.default_rng(0), fish=60, pass_sd=0.5)
    said = command("catchq", "run", "05", "-p", "data", write(passes.to_csv(index=False))).stdout
    assert said.count("times as much as counts") == 1


def test_a_bare_bound_follows_what_m_and_fishing_give(command):
    data = ROOT / "tests/cases/steady-effort-seasons.csv"  # simulated, with a q of 0.003
    said = command("catchq", "run", "03", "-p", "data", data, "-p", "natural_mortality", "0.002")
    given_m = re.search(r"If only M and fishing change the catch rates, q is (\S+)", said.stdout)
    assert float(given_m[1]) == pytest.approx(0.003, rel=0.05)
    assert given_m.start() < said.stdout.index("open_stock.csv") < said.stdout.index("at most")
    stocks = pd.read_csv(next(Path().glob("results/tables/*/open_stock.csv")))["n0"]
    assert stocks.tolist() == pytest.approx([15751, 13406, 11998, 13159, 10581, 13985], rel=0.08)


def test_annual_effort_in_a_second_file_is_effort(command):
    catch, effort = ROOT / "tests/cases/annual-catch.csv", ROOT / "tests/cases/annual-effort.csv"
    (advised,) = re.findall(r"catchq run 04.*", command("catchq", "check", catch, effort).stdout)
    said = command(*shlex.split(advised), "-p", "link", "proportional").stdout
    assert float(re.search(r"MSY is (\S+)", said)[1]) == pytest.approx(80, rel=0.05)
    assert "biomass is 1.7 of that at MSY" in said
    with pytest.raises(InputError, match="give it as effort_data"):
        io.read_years(catch, index=effort)


def test_the_typical_week_has_the_median_q_and_the_median_ratios_of_its_limits():
    q = np.array([1.0, 2, 4, 8, 16, np.nan])
    banded = pd.DataFrame({"season": 1, "age": 2, "week": np.arange(6) + 1, "q": q})
    banded = banded.assign(q_lower=q / [2, 2, 8, 4, 4, 1], q_upper=q * 3, assumed=q > 5)
    found = uncertainty.typical(banded).iloc[0].tolist()
    assert found == pytest.approx([2, 5, 1, 4, 1, 12, 12 / 1.5, 0.4])


@pytest.mark.parametrize("sites", [2, 5])
def test_every_group_without_an_estimate_is_counted_with_its_true_reason(command, write, sites):
    rows = ["site,species,pass1,pass2,pass3,effort1,effort2,effort3"]
    for site in range(sites):
        rows += [f"s{site},trout,{60 + site},30,12,5,5,5", f"s{site},char,{40 + site},21,9,,5,5"]
    said = command("catchq", "run", "05", "-p", "data", write("\n".join(rows))).stdout
    assert f"no estimate for {sites} of the {2 * sites} groups: s0 / char" in said
    assert "(effort of pass 1 is missing)" in said
    assert "species is fitted" not in said
    for table in Path().glob("results/tables/*/shared.csv"):
        notes = pd.read_csv(table).set_index("species")["note"]
        assert notes["char"] == "5 of the 5 groups cannot be used (effort of pass 1 is missing)"


def test_a_species_of_too_few_sites_is_said_to_be_fitted_alone(command, write):
    rows = "".join(f"s{site},trout,{60 + site},30,12\n" for site in range(4)) + "s0,eel,20,9,4\n"
    said = command("catchq", "run", "05", "-p", "data", write(f"site,species,p1,p2,p3\n{rows}"))
    assert "Fitted alone, and in no total: group s0 / eel." in said.stdout
    assert "no estimate" not in said.stdout


def test_an_age_with_no_catch_at_all_is_named(command):
    landings = pd.read_csv(ROOT / "data/simulated/weekly_landings.csv").query("age < 3")
    landings.assign(catch=landings["catch"] * (landings["age"] > 0)).to_csv("a.csv", index=False)
    settings = "{data: a.csv, natural_mortality: 0.0087, annual_f: 1}"
    said = command("catchq", "run", "01", "-y", settings).stdout
    assert "There is no q for age 0, in which nothing was caught." in said


def test_stocks_with_no_upper_limit_are_said_to_have_none():
    fit = depletion.across_seasons(io.read_surveys(ROOT / "data/simulated/seasons.csv"))
    singly = pd.DataFrame({"season": [1, 2, 3], "n0": [900, 700, 800], "q": 0.1, "note": ""})
    singly["n0_upper"] = [np.inf, 950, np.inf]
    said = " ".join(answers.many_seasons(fit, singly=singly))
    assert re.search(r"from 700 to 900[^.]*, with no upper limit for 2 of them", said)
    said = " ".join(answers.many_seasons(fit, singly=singly[:1]))
    assert re.search(r"season 1 gives an opening stock of 900[^.]*, with no upper limit\.", said)
    assert "no upper limit" not in " ".join(answers.many_seasons(fit, singly=singly[1:2]))
