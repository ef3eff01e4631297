"""The remedies for the weekly method. `make calibration` runs the same studies at full size."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.weekly import band_coverage
from catchq import uncertainty
from catchq.compendium.reproduction import printed
from catchq.errors import DoubtfulEstimate
from catchq.simulate import _weekly as simulate
from catchq.studies import terminal
from catchq.studies import weekly as study
from catchq.weekly import weekly_catchability


def as_table(data):
    season, week = (axis.ravel() for axis in np.indices(data.catch.shape[1:]))
    table = pd.DataFrame(
        {
            "season": season,
            "week": week + 1,
            "catch": data.catch.ravel(),
            "effort": data.effort.ravel(),
        }
    )
    return table, 0.0087, dict(enumerate(data.annual_f[0]))


def test_bands_cover_the_truth():
    covered = band_coverage(200, 1, progress=False)[["q_covered", "abundance_covered"]]
    assert covered.stack().between(0.90, 0.98).all()


def test_a_true_exponent_is_found_despite_the_shared_error():
    scenario = simulate.Scenario(seasons=400, q_sd=0.2, stock_sd=0.5, annual_f_sd=0.2, b=0.3)
    weekly = weekly_catchability(
        *as_table(simulate.seasons(np.random.default_rng(1), 1, scenario)), "annual_f"
    )
    corrected, plain = (uncertainty.exponent(weekly, annual_f_sd=sd).iloc[0] for sd in (0.2, 0))
    assert corrected["lower"] < 0.3 < corrected["upper"] < plain["b"]


def test_bands_and_the_survivor_share_follow_from_the_solution_itself():
    table, m, f = as_table(
        simulate.seasons(np.random.default_rng(0), 1, simulate.Scenario(seasons=1))
    )
    banded = uncertainty.bands(table, m, f[0], annual_f_sd=0.2, m_sd=0, catch_sd=0, draws=20_000)
    high = weekly_catchability(table, m, f[0] * np.exp(1.96 * 0.2), "annual_f")
    np.testing.assert_allclose(banded["q_upper"], high["q"], rtol=0.02)
    np.testing.assert_allclose(banded["abundance_lower"], high["abundance"], rtol=0.02)
    nudged = weekly_catchability(table, m, f[0] * 1.0001, "annual_f")
    change = np.log(banded["abundance"] / nudged["abundance"]) / np.log(1.0001)
    np.testing.assert_allclose(uncertainty.f_response(banded), change, rtol=1e-3)
    assert banded["assumed"].iloc[[0, -1]].tolist() == [False, True]


def test_a_percentage_is_not_taken_for_a_log_sd():
    landings = pd.DataFrame({"week": [1, 2, 3], "catch": [900, 700, 500], "effort": 10})
    weekly = weekly_catchability(landings, 0.01, 1.0, "annual_f")
    with pytest.raises(ValueError, match=r"for 10% give 0\.1"):
        uncertainty.exponent(weekly, annual_f_sd=10)


def test_a_table_from_the_papers_rule_gets_a_warning():
    given = as_table(simulate.seasons(np.random.default_rng(0), 1, study.NULLS["F error 0.1"]))
    with pytest.warns(DoubtfulEstimate, match="annual_f"):
        assert uncertainty.exponent(weekly_catchability(*given), annual_f_sd=0.1)["note"][0]
    assert not uncertainty.exponent(weekly_catchability(*given, "annual_f"), annual_f_sd=0.1)[
        "note"
    ][0]


def test_each_season_may_have_its_own_error_in_f():
    landings, annual_f = simulate.weekly_fishery(0)
    table = weekly_catchability(landings.query("age == 2"), simulate.M, annual_f, "annual_f")
    same = dict.fromkeys(table["season"], 0.1)
    pd.testing.assert_frame_equal(
        uncertainty.exponent(table, annual_f_sd=same),
        uncertainty.exponent(table, annual_f_sd=0.1),
        rtol=1e-9,
    )
    with pytest.raises(ValueError, match="annual_f_sd is missing for seasons 1969"):
        uncertainty.exponent(table, annual_f_sd={1968: 0.1})


def test_the_real_fleets_effort_gives_a_rise_only_with_january():
    """Near the close, the paper's rule errs by the mean weekly effort over the last week's."""
    fleet = terminal.on_monthly_effort(printed("menhaden_effort_1968", text=False))
    for _, weeks in fleet.groupby(["version", "last_month"]):
        expected = weeks["effort"].mean() / weeks["effort"].iloc[-1]
        assert weeks["ratio"].dropna().iloc[-1] == pytest.approx(expected, rel=0.1)
    rise = terminal.rises(fleet).unstack()
    assert rise["Dec"].max() < 1.5 < 5 < rise["Jan"].min()


def test_b_and_its_limits_are_those_of_a_plain_jackknife_over_seasons():
    rng, season = np.random.default_rng(0), np.repeat(np.arange(6), 4)
    ln_n, error = rng.normal(0, 1, 24), rng.uniform(0.1, 0.3, 24)
    ln_q = -0.4 * ln_n + rng.normal(0, 0.2, 24)

    def left_over(b, without=None):
        """The covariance of ln N with ln q + b ln N, less what the shared errors put into it."""
        kept = season != without
        x, y = ln_n[kept], ln_q[kept]
        from_errors = sum(np.var((error * (season == one))[kept]) for one in range(6))
        return np.cov(x, y + b * x, bias=True)[0, 1] + (1 - b) * from_errors

    def t_ratio(b):
        return left_over(b) / np.sqrt(5 * np.var([left_over(b, one) for one in range(6)]))

    found = uncertainty.clustered_exponent(ln_n, ln_q, error, season)
    assert list(map(t_ratio, found)) == pytest.approx(stats.t.ppf([0.5, 0.025, 0.975], 5), abs=1e-8)


def test_errors_in_the_catches_average_out_over_a_season():
    """Without natural deaths, the first abundance is the sum of the catches over 1 - exp(-F)."""
    table = pd.DataFrame({"week": np.arange(40) + 1, "catch": 100.0, "effort": 1.0})
    banded = uncertainty.bands(table, 0, 1.0, annual_f_sd=0, m_sd=0, catch_sd=0.3, draws=2000)
    total = stats.norm(4000, 100 * np.sqrt(40 * np.expm1(0.3**2)))
    assert banded.loc[0, ["abundance_lower", "abundance_upper"]].tolist() == pytest.approx(
        total.ppf([0.025, 0.975]) / (1 - np.exp(-1)), rel=0.015
    )


def test_the_typical_q_and_its_change_are_medians():
    landings = pd.DataFrame({"week": range(1, 7), "catch": 100, "effort": 10})
    banded = uncertainty.bands(landings, 0.01, 1.0, annual_f_sd=0.2, m_sd=0.0, catch_sd=0.0)
    q = np.array([1.0, 3, 4, 5, 6, 10])
    (row,) = uncertainty.typical(banded.assign(q=q, q_lower=q / 2, q_upper=q * 3)).itertuples()
    assert (row.q, row.q_lower, row.q_upper) == pytest.approx((4.5, 2.25, 13.5))
    assert row.late_over_early == pytest.approx(8 / 2)
