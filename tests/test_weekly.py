import numpy as np
import pandas as pd
import pytest

from catchq import density, io, ranks, simulate
from catchq._core import calendar
from catchq.errors import DoubtfulEstimate, InputError
from catchq.simulate._weekly import Scenario, seasons
from catchq.weekly import seasonal_range, weekly_catchability


def landings(**columns):
    return pd.DataFrame({"week": [1, 2, 3, 4], "catch": [9.0, 8, 7, 6], "effort": 2.0} | columns)


@pytest.fixture
def constant_q():
    data = seasons(np.random.default_rng(0), 1, Scenario(seasons=1))
    table = pd.DataFrame(
        {"week": np.arange(38) + 1, "catch": data.catch[0, 0], "effort": data.effort[0, 0]}
    )
    return table, 0.0087, data.annual_f[0, 0]


def test_lobster_matches_an_independent_solver_and_r(field, expected):
    weekly = weekly_catchability(
        io.read_landings(field / "RobinsonCrusoeLobster.csv").table, 0.003, 0.5
    )
    peer = pd.read_csv(expected / "lobster_weekly_q.csv")
    pd.testing.assert_frame_equal(weekly[peer.columns], peer, rtol=1e-6, atol=0)
    test = ranks.compare_seasons(weekly).iloc[0]
    assert (test["weeks"], test["df"]) == (27, 20)
    assert test["chi_square"] == pytest.approx(379.88456, abs=1e-5)
    order = seasonal_range(weekly)["week"].tolist()
    assert order[0] == 29
    assert order.index(52) + 2 == order.index(1)


def test_annual_f_rule_returns_a_constant_q(constant_q):
    weekly = weekly_catchability(*constant_q, "annual_f")
    np.testing.assert_allclose(weekly["q"][:-1], 4e-4, rtol=0.01)
    assert abs(density.fit(weekly)["b"][0]) < 0.02
    assert weekly["fishing_mortality"].sum() == pytest.approx(constant_q[2], rel=1e-10)


def test_paper_rule_makes_a_rise_from_a_constant_q(constant_q):
    weekly = weekly_catchability(*constant_q)
    assert (weekly["q"].iloc[[0, -2]] / 4e-4).round(1).tolist() == [1.5, 6.4]
    assert 1 - weekly["abundance"][0] / 1e6 == pytest.approx(0.31, abs=0.005)
    assert density.fit(weekly)["b"][0] == pytest.approx(0.5, abs=0.05)


def test_a_week_without_a_row_is_a_week_without_a_catch():
    with_row = weekly_catchability(landings(catch=[9, 0, 7, 6]), 0.02, 0.6)
    without = weekly_catchability(landings().drop(index=1), 0.02, 0.6)
    np.testing.assert_allclose(without["abundance"], with_row["abundance"][[0, 2, 3]])
    assert with_row["q"].isna().tolist() == [False, True, False, True]
    assert with_row["fishing_mortality"][3] == pytest.approx(0.6 / 3)


def test_terminal_f_counts_weeks_with_landings_of_any_age():
    table = pd.concat([landings(age=1), landings(age=2, catch=[0, 5, 5, 0])])
    old = weekly_catchability(table, {"1": 0.01, "2": 0.02}, {1: 0.4, 2: 0.8}).query("age == 2")
    assert old["week"].tolist() == [2, 3]
    assert old["fishing_mortality"].iloc[-1] == pytest.approx(0.8 / 4)


def test_old_ages_and_seasons_without_an_f_borrow_one_and_say_so():
    table = pd.concat(landings(season=s, age=a) for s in (1, 2, 3) for a in (5, 6))
    with pytest.warns(DoubtfulEstimate) as said:
        weekly = weekly_catchability(table, 0.01, {"1": {"5": 0.2}, "2": {"5": 0.6}}, "annual_f")
    totals = weekly.groupby(["season", "age"])["fishing_mortality"].sum()
    np.testing.assert_allclose(totals, [0.2, 0.2, 0.6, 0.6, 0.4, 0.4])
    assert len(said) == 3


@pytest.mark.parametrize("with_year", [True, False])
@pytest.mark.parametrize(
    ("weeks", "kept"), [([51, 52, 0, 1], [51, 52, 1]), ([52, 53, 0, 1], [52, 53, 1])]
)
def test_week_0_joins_the_last_week_of_the_year_before(weeks, kept, with_year):
    table = landings(
        week=weeks, season=1, **({"year": [2001, 2001, 2002, 2002]} if with_year else {})
    )
    weekly = weekly_catchability(table, 0.01, 0.5)
    assert weekly[["week", "step", "catch", "effort"]].T.to_numpy().tolist() == [
        kept,
        [0, 1, 2],
        [9, 15, 6],
        [2, 4, 2],
    ]


def test_week_0_of_a_calendar_season_goes_to_the_season_before():
    table, _ = calendar.arrange(landings(week=[0, 52, 0, 1], year=[2001, 2001, 2002, 2002]))
    assert table[["season", "week", "catch"]].to_numpy().tolist() == [
        [2001, 0, 9],
        [2001, 52, 15],
        [2002, 1, 6],
    ]


def test_a_winter_fishery_cut_at_new_year_is_pointed_out():
    with pytest.warns(DoubtfulEstimate, match="before week 51.*season_start"):
        weekly_catchability(landings(week=[51, 52, 1, 2], year=[2001, 2001, 2002, 2002]), 0.01, 0.5)


def test_year_round_seasons_that_open_in_different_weeks_keep_their_order():
    steps = np.arange(52)
    table = pd.concat(
        pd.DataFrame({"season": opens, "step": steps, "week": (opens + steps - 1) % 52 + 1})
        for opens in (25, 27)
    ).reset_index()
    assert calendar.position(table).tolist() == [*range(25, 77), *range(27, 79)]


def test_sorted_weeks_that_may_cross_new_year_need_a_start():
    table = landings(week=[1, 2, 51, 52])
    with pytest.raises(InputError, match="season_start"):
        calendar.arrange(table)
    assert calendar.arrange(table, 40)[0]["week"].tolist() == [51, 52, 1, 2]
    assert calendar.arrange(table, 1)[0]["week"].tolist() == [1, 2, 51, 52]
    assert calendar.arrange(table.assign(season="2002/03"))[0]["week"].tolist() == [51, 52, 1, 2]


@pytest.mark.parametrize(
    ("table", "rates", "message"),
    [
        (landings(catch=[9, -8, 7, 6]), (0.1, 1), r"row 1 \(season 1, week 2\): catch is negative"),
        (landings(catch=[9, 8, np.nan, 6]), (0.1, 1), "row 2 .*catch is missing"),
        (landings(effort=[1, 0, 1, 1]), (0.1, 1), "row 1 .*catch but no effort"),
        (landings(effort=[1, np.nan, 1, 1]), (0.1, 1), "row 1 .*catch but no effort"),
        (landings(week=[1, 2, 2, 3]), (0.1, 1), "row 2 .*duplicate week.*row 1"),
        (landings(week=[1, 2, 3, 54]), (0.1, 1), "row 3 .*0 to 53"),
        (landings(mean_weight=[1, 0, 1, 1]), (0.1, 1), "row 1 .*mean_weight is zero"),
        (landings(season=1, year=[2001, 2001, 2001, 2010]), (0.1, 1), "row 3 .*check the years"),
        (landings(week=1, age=[1, 2, 3, 4], effort=[2, 2, 1, 2]), (0.1, 1), "row 2 .*another age"),
        (landings().drop(columns="effort"), (0.1, 1), "no effort column"),
        (landings(), (None, 1), "natural_mortality is missing"),
        (landings(), (0.1, None), "annual_f is missing"),
        (landings(age=2), ({1: 0.1}, 1), "natural_mortality is missing for age 2"),
        (landings(age=2), (0.1, {3: 1}), "annual_f is missing for season 1, age 2"),
        (landings(), (0.1, {0: 0.2, 1: 0.5}), "no ages.*no season 0"),
        (landings(week=list("abcd")), (0.1, 1), "week must be numeric"),
        (landings(), (0.1, 1, "Paper"), "terminal_rule must be"),
        (landings(catch=0), (0.1, 1), "every catch is zero"),
    ],
)
def test_bad_input_names_its_row(table, rates, message):
    with pytest.raises(ValueError, match=message):
        weekly_catchability(table, *rates)


@pytest.mark.parametrize(
    ("day", "ptu"),
    [
        ("1975-03-01", (1975, 1)),
        ("1975-03-02", (1975, 2)),
        ("1976-02-28", (1975, 53)),
        ("1976-02-29", (1976, 1)),
        ("1977-01-01", (1976, 44)),
    ],
)
def test_a_ptu_takes_its_number_from_its_saturday(day, ptu):
    week = calendar.number_weeks(pd.Series(pd.to_datetime([day])), "ptu").iloc[0]
    assert (week["year"], week["week"]) == ptu


def test_the_simulated_fishery_has_the_shape_of_the_study_and_is_recovered():
    fishery, _ = simulate.weekly_fishery(3)
    assert fishery.groupby(["season", "age"]).size().tolist() == [53] * 15 * 9
    landed = fishery[fishery["catch"] > 0]
    assert landed.groupby("season")["week"].nunique().between(37, 39).all()
    assert landed.query("age == 0")["week"].min() >= 27
    true_f = fishery.groupby(["season", "age"], as_index=False).agg(annual_f=("true_f", "sum"))
    both = weekly_catchability(fishery, 0.0087, true_f.query("annual_f > 0"), "annual_f").merge(
        fishery
    )
    both = both.dropna(subset="q").query("catch > 1000")
    np.testing.assert_allclose(both["q"], both["true_q"], rtol=0.01)
