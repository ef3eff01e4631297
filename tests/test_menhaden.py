"""The simulated menhaden fishery, and what notebooks 1 and 2 conclude from it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import NOTEBOOKS, ROOT, SIMULATED, cells

from catchq import density, io, simulate, weekly
from catchq.compendium import inputs
from catchq.compendium.reproduction import atran, printed
from catchq.errors import DoubtfulEstimate, InputError
from catchq.simulate import _weekly
from catchq.studies import menhaden
from catchq.studies import weekly as study


def test_the_released_call_gives_the_released_fishery():
    """The total is that which version 1.3 simulated with this seed."""
    stored = pd.read_csv(SIMULATED / "weekly_landings.csv")
    landings, _ = simulate.weekly_fishery(1968)
    assert landings["catch"].sum() == pytest.approx(36_908_557_142, rel=1e-9)
    pd.testing.assert_frame_equal(landings, stored, check_dtype=False, rtol=1e-7)


def test_the_default_has_the_real_months_and_the_real_spread():
    landings = pd.concat(inputs.Menhaden().simulated(seed)[0] for seed in range(8))
    by_week = landings.groupby("week")["effort"].mean()
    assert by_week.index[by_week > 0].tolist() == list(range(6, 45))  # April to December
    april, july, december = by_week[[7, 20, 43]]
    assert (april / july, december / july) == pytest.approx((0.05 * 31 / 30, 0.26), rel=0.06)
    opening = landings.query("week == 1 and age == 2")["true_abundance"]
    real = printed("menhaden_assessment", text=False)["stock_log_sd"]
    assert np.log(opening).std() == pytest.approx(real.mean(), abs=0.08)


@pytest.mark.parametrize("true_b", [-0.3, 0.1, 0.5])
def test_true_b_is_the_exponent_of_the_true_q(true_b):
    constant, _ = simulate.weekly_fishery(1)
    dependent, _ = simulate.weekly_fishery(1, true_b=true_b)
    weeks = (dependent["age"] == 2) & (dependent["true_q"] > 0)
    factor = dependent["true_q"][weeks] / constant["true_q"][weeks]
    assert density.power_law(dependent["true_abundance"][weeks], factor)[1] == pytest.approx(true_b)


@pytest.mark.parametrize("weeks", [3, 20, 53])
def test_a_list_of_efforts_sets_the_weeks_in_any_unit(weeks):
    pattern = np.arange(weeks) + 1.0
    one, other = (inputs.Menhaden(effort_shape=list(pattern * k)).simulated(0)[0] for k in (1, 1e4))
    assert one.query("effort > 0")["week"].nunique() == weeks
    assert one["effort"].tolist() == pytest.approx(other["effort"].tolist())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"true_b": 3}, "true_b must be one number from -1 to 1"),
        ({"true_b": np.nan}, "true_b"),
        ({"stock_sd": -1}, "stock_sd is negative"),
        ({"stock_sd": 60}, "stock_sd is the sd of a logarithm"),
        ({"effort_shape": "flat"}, "effort_shape must be .* beaufort_december, .* dome"),
        ({"effort_shape": [1, -2, 3]}, "effort_shape.* week 2 is negative"),
        ({"effort_shape": [0, 0, 5]}, "effort_shape.* at least 3 weeks"),
        ({"effort_shape": [1] * 54}, "effort_shape.* at most 53"),
    ],
)
def test_an_impossible_setting_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        inputs.Menhaden(**settings).simulated(0)


def test_a_setting_that_a_file_overrides_is_said():
    fishery = inputs.Menhaden(true_b=0.3)
    with pytest.warns(DoubtfulEstimate, match="true_b has no effect") as said:
        inputs.weekly(SIMULATED / "weekly_landings.csv", None, 0.0087, 1, 0, fishery=fishery)
    assert len(said) == 1


@pytest.mark.parametrize(
    ("true_b", "stock_sd", "b", "correlation"),
    [  # from a simulator written apart from ours, under the Beaufort and the recalculated effort
        (0.0, 0.6, (0.12, 0.10), (-0.29, -0.16)),
        (0.0, 0.9, (0.06, 0.05), (-0.22, -0.10)),
        (0.0, 1.15, (0.03, 0.03), (-0.18, -0.09)),
        (0.1, 0.6, (0.18, 0.18), (-0.42, -0.32)),
        (0.3, 0.6, (0.33, 0.34), (-0.64, -0.60)),
    ],
)
def test_the_main_figure_agrees_with_independent_figures(true_b, stock_sd, b, correlation):
    """The tolerances are three Monte Carlo errors of the difference, and the figures' rounding."""
    cases = menhaden.summary(atran.with_a_known_b()).set_index(["true_b", "stock_sd"])
    assert cases.loc[(true_b, stock_sd), "b"].tolist() == pytest.approx(b, abs=0.025)
    found = cases.loc[(true_b, stock_sd), "correlation"].tolist()
    assert found == pytest.approx(correlation, abs=0.04)


def test_the_verdict_follows_from_the_figure():
    cases = menhaden.summary(atran.with_a_known_b()).set_index("true_b")
    for row in atran.tables_20_and_32().query(atran.COMPARED).itertuples():
        inside = cases.eval(f"b_low < {row.b} < b_high")
        inside &= cases.eval(f"correlation_low < {row.correlation} < correlation_high")
        assert inside.groupby("true_b").any().to_dict() == {0.0: True, 0.1: True, 0.3: False}


def test_the_studys_statistics_are_those_of_the_tables():
    data = _weekly.seasons(np.random.default_rng(0), 1, _weekly.Scenario(q_sd=0.3, stock_sd=0.5))
    season, week = np.indices(data.catch.shape[1:]).reshape(2, -1)
    columns = {"catch": data.catch.ravel(), "effort": data.effort.ravel()}
    landings = pd.DataFrame({"season": season, "week": week + 1} | columns)
    table = weekly.weekly_catchability(landings, simulate.M, dict(enumerate(data.annual_f[0])))
    expected = [
        density.fit(table)["b"].item(),
        density.correlations(table)["correlation"].item(),
        density.fit(table, by_season=True)["b"].mean(),
    ]
    found = study.statistics(data, *study.estimate(data, "paper"))
    assert found.iloc[0].tolist() == pytest.approx(expected)


def test_only_our_rule_makes_the_pooled_b_too_low():
    table = pd.read_csv(next(ROOT.glob("tables/02*/artefacts.csv"))).set_index(["rule", "fault"])
    assert (table["b"] - 2 * table["b_error"])["paper"].min() > 0
    far_too_low = table["b"][table["b"] < -0.1]
    assert far_too_low.index.tolist() == [("annual_f", "F half the truth, equal stocks")]


def test_the_order_of_years_gives_scipys_correlations_with_the_assessment():
    table = atran.against_the_assessment()
    for row in table.itertuples(index=False):
        places = (pd.Series(range(15), order.split()).sort_index() for order in row[1:3])
        assert row.rank_correlation == pytest.approx(stats.spearmanr(*places).statistic)
    assert table["rank_correlation"].round(2).tolist() == [0.55, 0.80, 0.72, 0.46]


def test_a_stock_that_arrives_late_scales_early_q_by_the_share_that_is_there():
    """With even effort to the end, the paper's rule has only the error of the mean weekly F."""
    assert menhaden.late_arrival(np.ones(40), 1) == pytest.approx(1, abs=1e-3)
    assert menhaden.late_arrival(np.ones(40), 4) == pytest.approx(1 / 4, rel=0.03)


def test_age_6_borrows_three_times_its_own_f():
    landings, _ = inputs.Menhaden().simulated(1968)
    weeks = landings.query("catch > 0").groupby("age").size()
    assert round(weeks[5] / weeks[6]) == 3


@pytest.mark.parametrize(("digits", "tolerance"), [(3, 0.02), (4, 0.002)])
def test_the_recipe_rebuilds_the_input_from_rounded_tables(
    digits, tolerance, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    saved = pd.read_csv(next(ROOT.glob("tables/02*/tables_02_19.csv")))
    typed = saved[["season", "age", "week", "abundance", "q"]]
    typed.to_csv("thesis.csv", index=False, float_format=f"%.{digits}g")
    prose = "".join("".join(cell["source"]) for cell in cells(NOTEBOOKS[0]))
    (recipe,) = re.findall(r"```python\n(.*?)```", prose, re.S)
    exec(recipe, {})

    again = weekly.weekly_catchability(io.read_landings("landings.csv"), 0.0087, 1.0)
    both = saved.merge(again, on=["season", "age", "week"], suffixes=("", "_again"))
    assert len(both) == len(saved) == len(again)
    for name in ("q", "abundance"):
        expected = pytest.approx(both[name].tolist(), rel=tolerance, nan_ok=True)
        assert both[f"{name}_again"].tolist() == expected


def test_a_true_b_that_the_old_ages_cannot_follow_is_said_to_be_smaller_there():
    with pytest.warns(DoubtfulEstimate, match="tenfold") as said:
        landings, _ = inputs.Menhaden(true_b=1).simulated(0)
    fours = landings.query("age == 4 and catch > 0")
    _, b = density.power_law(fours["true_abundance"], fours["true_q"])
    assert b < 0.5
    assert f"{b:.2f} at age 4" in str(said[0].message)
    with warnings.catch_warnings(action="error"):
        for seed in range(5):
            inputs.Menhaden(true_b=0.1).simulated(seed)
