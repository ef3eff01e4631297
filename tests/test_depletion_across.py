"""Many seasons together. `make calibration` runs the studies at full size."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from support import ROOT

from benchmarks import together
from catchq import depletion, io
from catchq.compendium import answers, inputs
from catchq.depletion import _across
from catchq.errors import DoubtfulEstimate, NotEstimable
from catchq.studies import surveys as study

CASES = ROOT / "tests/cases"


def exact(seasons=8, steps=20, q=2e-4):
    """The model's own catches, with a cubic for the pattern."""
    effort = np.outer(np.geomspace(100, 400, seasons), 1 + np.arange(steps) % 3)
    time = np.arange(steps) / steps
    ln_cpue = np.arange(seasons)[:, None] % 3 + time**3 - time - q * (effort.cumsum(1) - effort / 2)
    season, step = np.indices(effort.shape).reshape(2, -1)
    catch = (effort * np.exp(ln_cpue)).ravel()
    return pd.DataFrame({"season": season, "step": step, "catch": catch, "effort": effort.ravel()})


def test_exact_catches_give_back_q_in_any_unit():
    fit = depletion.across_seasons(exact().assign(effort=lambda table: table["effort"] * 1e3))
    assert (fit.q, *fit.q_interval) == pytest.approx([2e-7] * 3, rel=1e-6)
    assert fit.fitted["expected_cpue"].tolist() == pytest.approx(fit.fitted["cpue"].tolist())


def test_q_and_its_limits_are_those_of_a_general_regression_with_seasons_left_out():
    steps = exact(steps=6, q=1e-3)
    steps["catch"] *= np.random.default_rng(0).lognormal(0, 0.1, len(steps))
    fit = depletion.across_seasons(steps)

    def q_without(season):
        own = steps[steps["season"] != season]
        spent = own.groupby("season")["effort"].cumsum() - own["effort"] / 2
        dummies = [pd.get_dummies(own[key], drop_first=key == "step") for key in ("season", "step")]
        lags = np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
        sigma = np.kron(np.eye(len(own) // 6), fit.correlation**lags)
        y = np.log(own["catch"] / own["effort"]).to_numpy()
        trend = -spent * (own["season"] - 3)  # of eight seasons from 0, the middle one is 3
        found = sm.GLS(y, np.column_stack([*dummies, trend, -spent]).astype(float), sigma).fit()
        return found.params[-1], 1 / found.normalized_cov_params[-1, -1]

    (q, information), *others = map(q_without, [None, *range(8)])
    estimates, lost = np.array(others).T[0], information - np.array(others).T[1]
    reach = stats.t.ppf(0.975, lost.sum() ** 2 / (lost @ lost)) * np.sqrt(7 * estimates.var())
    assert fit.q_interval == pytest.approx((max(q - reach, 0), q + reach))


@pytest.mark.long
def test_limits_hold_whatever_shapes_the_season_and_m_alone_is_seen_to_fail():
    shaped = ("Emigration", "Growth", "Seasonal q")
    found = together.many_seasons(np.random.default_rng(0), 50, (*shaped, "Only M and fishing"))
    assert found["covered"].mean() >= 0.9
    # Allowing for a trend in q widens the limits by about a tenth, even where there is none.
    assert found.groupby("Design")["width"].median().max() <= 0.9
    disagree = found.groupby("Design")["disagreement_flagged"].mean()
    assert disagree["Emigration"] >= 0.8
    assert disagree["Only M and fishing"] <= 0.12
    assert found["flagged"].mean() <= 0.05


@pytest.mark.long
def test_limits_hold_where_q_grows_along_with_effort():
    found = together.many_seasons(np.random.default_rng(0), 50, ("Effort +7% and q +4% a year",))
    assert found["covered"].mean() >= 0.88
    assert found["width"].median() <= 1


def test_m_never_changes_q():
    steps = study.example_seasons(0)
    assert depletion.across_seasons(steps, 0.5).q == pytest.approx(
        depletion.across_seasons(steps).q
    )


@pytest.mark.parametrize("through_the_reader", [False, True])
def test_a_season_that_opens_late_is_aligned(through_the_reader):
    steps = exact().query("season % 2 == 0 or step >= 5")
    if through_the_reader:
        weekly = steps.assign(week=(steps["step"] + 44) % 52 + 1).drop(columns="step")
        steps = io.read_surveys(weekly).table
    assert depletion.across_seasons(steps).q == pytest.approx(2e-4, rel=1e-6)


def test_other_fleets_count_as_the_effort_that_would_have_taken_their_catch():
    half = exact().assign(catch=lambda t: t["catch"] / 2, effort=lambda t: t["effort"] / 2)
    assert depletion.across_seasons(half.assign(removals=half["catch"])).q == pytest.approx(2e-4)


def test_few_seasons_and_little_contrast_are_said():
    with pytest.raises(NotEstimable, match="too few seasons"):
        depletion.across_seasons(exact(3))
    with pytest.warns(DoubtfulEstimate, match="only 5 seasons"):
        depletion.across_seasons(exact(5))
    with pytest.raises(NotEstimable, match="too little contrast"):
        depletion.across_seasons(exact().assign(effort=10.0))
    with pytest.warns(DoubtfulEstimate, match="too little contrast|only an upper limit"):
        fit = depletion.across_seasons(study.fishery(np.random.default_rng(0), contrast=0.05))
    assert any("too little contrast" in flag for flag in fit.flags)


def test_the_lobster_show_recruits_and_so_give_no_limit(field):
    fit = depletion.across_seasons(io.read_surveys(field / "RobinsonCrusoeLobster.csv").table)
    assert fit.q_interval == (0, np.inf)
    assert "Recruits can hide" in fit.reason


def test_a_trend_in_q_gives_the_middle_seasons_q_and_each_seasons_own_f():
    q = 2e-4 * (1 + 0.05 * (np.arange(9) - 4))
    steps = exact(9, q=q[:, None])
    fit = depletion.across_seasons(steps.assign(season=steps["season"] + 2001))
    assert (fit.middle_season, fit.q) == (2005, pytest.approx(2e-4))
    assert fit.seasons["total_f"].tolist() == pytest.approx((q * fit.seasons["effort"]).tolist())


def test_the_fit_starts_from_the_peak_unless_all_steps_are_asked_for():
    steps = io.read_surveys(CASES / "gradual-recruits.csv")
    with pytest.warns(DoubtfulEstimate, match="starts at their peak"):
        lower, upper = depletion.across_seasons(steps).q_interval
    assert 2e-4 < lower < 4e-4 < upper < 7e-4  # the truth is 4e-4
    with pytest.warns(DoubtfulEstimate, match="All steps were fitted"):
        assert depletion.across_seasons(steps, from_peak=False).q < 2e-4


def test_a_model_that_its_own_test_rejects_prints_no_limit():
    steps = exact(q=-2e-4, steps=6)
    steps["catch"] *= np.exp(-0.5 * steps["step"])
    fit = depletion.across_seasons(steps)
    said = " ".join(answers.many_seasons(fit))
    assert "this fit gives no q" in said
    assert "does not hold" in said
    assert "at most" not in said.replace("at most a linear", "")


@pytest.mark.parametrize("form", ["date", "day", "month", "late row"])
def test_seasons_are_aligned_by_the_calendar_in_any_form(form):
    steps = exact(steps=12).query("season % 2 == 0 or step >= 3")
    year, step = 2000 + steps["season"], steps["step"]
    times = {
        "date": {"date": pd.to_datetime(year.astype(str) + "-04-01") + pd.to_timedelta(step, "D")},
        "day": {"year": year, "day": 100 + 2 * step},
        "month": {"year": year, "month": step + 1, "season": year},
        "late row": {"year": year, "week": step + 10},
    }[form]
    table = steps[["catch", "effort"]].assign(**times)
    if form == "date":  # leap years would put April a day later in the year
        table["date"] -= pd.to_timedelta((year % 4 == 0).astype(int), "D")
    if form == "late row":
        table.loc[len(steps) + 99] = [5, 1, 2020, 48]
    assert depletion.across_seasons(io.read_surveys(table)).q == pytest.approx(2e-4, rel=1e-6)


def test_one_fishery_gives_one_q_by_week_and_by_date():
    by_week, by_date = (
        depletion.across_seasons(io.read_surveys(CASES / name))
        for name in ("openings-by-week.csv", "openings-by-date.csv")
    )
    assert by_date.q_interval == pytest.approx(by_week.q_interval)
    assert by_week.q_interval[0] < 1e-4 < by_week.q_interval[1]


def test_an_error_in_m_widens_only_the_limits_that_use_it():
    steps = study.fishery(np.random.default_rng(0))
    known, unsure = (depletion.across_seasons(steps, 0.02, m_sd=sd) for sd in (0, 0.3))
    assert unsure.q_interval == pytest.approx(known.q_interval)
    at_upper_m = depletion.across_seasons(steps, 0.02 * np.exp(1.959964 * 0.3)).q_given_m
    reach = np.hypot(known.q_given_m - known.q_given_m_interval[0], known.q_given_m - at_upper_m)
    assert known.q_given_m - unsure.q_given_m_interval[0] == pytest.approx(reach, rel=0.15)


def test_a_step_with_neither_catch_nor_effort_was_not_fished(write):
    with pytest.warns(DoubtfulEstimate, match="Row 3 has neither"):
        table = io.read_surveys(write("week,catch,effort\n1,9,2\n2,,\n3,5,2\n")).table
    assert table[["catch", "effort"]].to_numpy().tolist() == [[9, 2], [0, 0], [5, 2]]


def test_where_q_is_only_a_bound_the_answer_leads_with_m_and_names_the_stocks(command):
    given = ["-p", "data", CASES / "one-blank-effort.csv", "-p", "natural_mortality", 0.002]
    said = command("catchq", "run", "03", *given, "-p", "effort_exponent", 1.01).stdout
    first, stocks, bound = said.split("ipynb.\n")[1].splitlines()[:3]
    assert first.startswith("If only M and fishing")
    assert float(re.search(r"q is (\S+)", first)[1]) == pytest.approx(0.003, rel=0.1)
    assert "open_stock.csv" in stocks
    assert "at most" in bound
    assert "no use of effort_exponent" in said
    assert "Row 29 has a catch but no effort" in said
    assert said.count("only an upper limit") == 1
    truth = [15751, 13406, 11998, 13159, 10581, 13985]
    found = pd.read_csv(next(Path().glob("results/tables/*/open_stock.csv")))["n0"]
    assert found.tolist() == pytest.approx(truth, rel=0.1)
    assert list(Path().glob("results/figures/*/stocks.png"))


@pytest.mark.parametrize(
    ("name", "opens", "growth"),
    [
        ("one-season.csv", "With M given, q is 0.000337", False),
        ("growing-fish.csv", "With M given, q is", True),
    ],
)
def test_with_m_the_season_model_leads_and_a_weight_gets_a_caution(command, name, opens, growth):
    done = command(
        "catchq", "run", "03", "-p", "data", CASES / name, "-p", "natural_mortality", 0.02
    )
    assert done.stdout.split("ipynb.\n")[1].startswith(opens)
    assert ("Caution: The catch is a weight. Growth" in done.stdout) == growth


def test_seasons_of_one_q_get_one_answer_and_do_not_differ_in_notebook_2(command):
    given = ["-p", "data", CASES / "ten-seasons.csv", "-p", "natural_mortality", 0.02]
    assert "between 10 seasons" in command("catchq", "run", "03", *given).stdout
    tables = "results/tables/03_rafail_worked_example"
    (row,) = pd.read_csv(f"{tables}/across_seasons.csv").itertuples()
    assert row.q_lower < 2.2e-4 < row.q_upper
    given += ["-p", "annual_f", f"{tables}/annual_f.csv", "-p", "replicates", 2]
    assert "do not clearly differ in level" in command("catchq", "run", "02", *given).stdout


def test_a_winter_fishery_is_cut_at_its_closure():
    openings = [f"{year}-11-03" for year in range(2010, 2015)]
    dates = np.concatenate([pd.date_range(day, periods=24, freq="7D") for day in openings])
    series = io.read_surveys(pd.DataFrame({"date": dates, "catch": 9.0, "effort": 2.0})).table
    steps = inputs.in_seasons(series, None, "ptu")[0].groupby("season")["step"]
    assert (steps.max() - steps.min()).tolist() == [23] * 5


def test_contrast_is_the_sample_sd_of_the_seasons_log_efforts():
    """Eight efforts rise fourfold in seven even steps, and 1 to 8 have a sample variance of 6."""
    assert depletion.across_seasons(exact()).contrast == pytest.approx(np.log(4) / 7 * np.sqrt(6))


def test_seasons_that_are_equally_informative_leave_one_degree_of_freedom_fewer():
    season, step = np.indices((6, 10)).reshape(2, -1)
    design = np.c_[step, np.where(season % 2, 1.0, -1.0) * step]
    y = np.random.default_rng(0).normal(size=60)
    assert _across._regress(design, y, season, step).df == pytest.approx(5)


def test_a_rise_late_in_the_season_takes_away_every_upper_limit():
    steps = io.read_surveys(CASES / "year-round-recruits.csv")  # simulated, with a q of 0.0004
    with pytest.warns(DoubtfulEstimate, match="Catch rates rise by .* after step 29"):
        fit = depletion.across_seasons(steps, 0.02)
    assert fit.q_interval[1] == fit.q_given_m_interval[1] == np.inf
    assert np.isinf(fit.seasons["total_f_upper"]).all()
    assert "at most 0" not in " ".join(answers.many_seasons(fit))


@pytest.mark.parametrize(("jump", "is_seen"), [(1.2, False), (1.3, True)])
def test_an_estimate_keeps_its_upper_limit_unless_catch_rates_rise_by_a_quarter(jump, is_seen):
    steps = exact(steps=8, q=2e-5)
    pooled = np.log(steps["catch"] / steps["effort"]).groupby(steps["step"]).transform("mean")
    course = np.array([1, 0.8, 0.6, 0.5, 0.5 * jump, 0.5, 0.4, 0.3])[steps["step"]]
    fit = depletion.across_seasons(steps.assign(catch=steps["catch"] * course / np.exp(pooled)))
    assert fit.q == pytest.approx(2e-5)
    assert np.isinf(fit.q_interval[1]) == any("too low" in flag for flag in fit.flags) == is_seen


def test_every_bound_says_that_recruits_make_it_too_low():
    steps = study.fishery(np.random.default_rng(2), contrast=0.05, total_f=0.05)
    said = answers.many_seasons(depletion.across_seasons(steps, 0.02, m_sd=0.5))
    bounds = [sentence for sentence in said if "q is at most" in sentence]
    assert len(bounds) == 2
    assert all("Recruits would make that limit too low" in sentence for sentence in bounds)


def test_each_fit_has_its_own_f_and_one_with_no_q_has_none():
    steps = exact(6, q=2e-4).assign(season=lambda table: table["season"] + 2001)
    time = steps["step"] / 20
    steps["catch"] *= np.exp(time - time**3 - 0.05 * steps["step"])  # only M and fishing are left
    fit = depletion.across_seasons(steps, 0.05)
    truth = (2e-4 * steps.groupby("season")["effort"].sum()).tolist()
    assert fit.seasons_given_m["total_f"].tolist() == pytest.approx(truth)

    steps = exact(q=-2e-4, steps=6)
    rejected = depletion.across_seasons(
        steps.assign(catch=steps["catch"] * np.exp(-0.5 * steps["step"]))
    )
    assert rejected.seasons["total_f"].isna().all()
    assert rejected.to_frame()["q"].isna().all()


def test_a_season_whose_q_the_trend_leaves_unsure_has_no_f():
    """q grows from nothing, so the first seasons' F cannot be told from 0."""
    rng = np.random.default_rng(1)
    season, step = np.repeat(np.arange(12), 10), np.tile(np.arange(10), 12)
    effort = rng.lognormal(5, 0.5, 12)[season]
    rate = np.exp(-3e-5 * season * effort * (step + 0.5)) * rng.lognormal(0, 0.03, 120)
    steps = pd.DataFrame({"season": season + 2001, "catch": rate * effort, "effort": effort})
    seasons = depletion.across_seasons(steps).seasons
    unsure = seasons["total_f_lower"] == 0
    assert 0 < unsure.sum() < 6
    assert seasons["total_f"].isna().equals(unsure)
    assert seasons["note"].str.contains("no lower limit").equals(unsure)


def test_the_lobsters_chain_to_notebook_2_finds_no_difference_in_level(command, field):
    given = ["-p", "data", field / "RobinsonCrusoeLobster.csv", "-p", "natural_mortality", 0.003]
    said = command("catchq", "run", "03", *given, "-p", "m_sd", 0.3).stdout
    tables = Path("results/tables/03_rafail_worked_example")
    assert "across_seasons_f_given_m.csv" in said
    assert pd.read_csv(tables / "across_seasons_f.csv")["total_f"].isna().all()
    quoted = pd.read_csv(tables / "across_seasons_f_given_m.csv").set_index("season")
    q = pd.read_csv(tables / "across_seasons.csv")["q_given_m"].item()
    assert quoted["total_f"][11] == pytest.approx(q * quoted["effort"][11], rel=2e-3)
    assert quoted["total_f"].notna().equals(quoted["total_f_lower"] > 0)
    given += ["-p", "annual_f", tables / "annual_f.csv", "-p", "replicates", 2]
    said = command("catchq", "run", "02", *given).stdout
    assert said.count("This F assumed a constant q") == 1
    tests = pd.read_csv(next(Path().glob("results/tables/02*/level_and_shape.csv")))
    assert tests["level_p"].item() == pytest.approx(0.995, abs=0.001)


@pytest.mark.parametrize("with_m", [[], ["-p", "natural_mortality", 0.2]])
@pytest.mark.parametrize("year", ["{}", "{}-07-01"])
def test_a_series_of_years_is_given_no_stock(command, write, year, with_m):
    rows = [f"{year.format(2001 + i)},{900 + 70 * (i % 3)},{30 + i % 4}" for i in range(12)]
    data = write("\n".join([("year" if year == "{}" else "date") + ",catch,effort", *rows]))
    said = command("catchq", "run", "03", "-p", "data", data, *with_m).stdout
    assert "ipynb.\nThe steps are years." in said
    assert not re.search("stock (was|began)|Give natural_mortality|Warning", said)
