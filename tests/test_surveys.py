import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, optimize

from benchmarks import studies
from catchq import io, simulate, surveys
from catchq.compendium.reproduction import rafail
from catchq.errors import DoubtfulEstimate, NotEstimable
from catchq.studies.surveys import error_map

EFFORT = np.array([400.0, 900, 1500, 300, 100, 1200, 1800, 200])


def test_the_simulated_catches_solve_the_differential_equation():
    state, catches = 1e5, []
    for effort, time in zip(EFFORT[:3], (1, 2.5, 0.5), strict=True):
        rate = 1e-4 * effort / time
        path = integrate.solve_ivp(
            lambda _, y, f=rate: [(0.05 - f) * y[0], f * y[0]], (0, time), [state, 0], rtol=1e-11
        )
        state = path.y[0, -1]
        catches.append(path.y[1, -1])
    assert simulate.survey_catches(EFFORT[:3], 1e-4, 0.05, 1e5, (1, 2.5, 0.5)) == pytest.approx(
        catches
    )


def test_every_form_matches_the_independent_recomputation():
    forms = rafail.estimates().set_index(["catches", "form"])
    for key, values in {
        ("printed", "first estimate"): [2.3595, 1.8432, 2.0076],
        ("printed", "equation 6.2"): [1.8566, 2.2350, 1.9976],
        ("printed", "solved exactly"): [3.0314, 1.5097, 1.9957],
        ("unrounded", "equation 6.2"): [1.2249, 2.9607, 2.0020],
        ("unrounded", "equation 6.1"): [1.8887, 1.9231, 2.0020],
        ("unrounded", "solved exactly"): [2, 2, 2],
    }.items():
        assert forms.loc[key].tolist() == pytest.approx(values, abs=5e-5)
    assert (rafail.largest_error(3), rafail.largest_error(2.5)) == pytest.approx(
        (0.973, 0.208), abs=5e-4
    )


def test_rafails_own_path_reaches_his_estimates_and_ours_at_full_precision():
    steps = rafail.steps().set_index("step")
    assert steps["from_printed"]["q×1e6"].tolist() == pytest.approx([1.824, 2.182, 1.998])
    refined = surveys.one_step([449175, 207708, 98985], [40000, 20000, 10000], refine=True)
    assert steps["full_precision"]["refined q×1e6"] == pytest.approx(1e6 * refined.q)


@given(
    st.lists(st.tuples(st.floats(100, 3000), st.floats(0.5, 2)), min_size=3, max_size=9),
    st.floats(1e-6, 2e-4),
    st.floats(-0.3, 0.3),
    st.sampled_from([1e-6, 1, 1e6]),
)
def test_the_joint_fit_returns_the_truth_from_exact_data(design, q, growth, unit):
    effort, duration = np.array(design).T
    assume(surveys._model.Series(effort, effort, duration).contrast > 0.05)
    catch = simulate.survey_catches(effort, q, growth, 1e5, duration)
    fit = surveys.joint(catch, effort * unit, duration)
    assert (fit.q * unit, fit.abundance[0]) == pytest.approx((q, 1e5), rel=1e-6)
    assert fit.net_growth == pytest.approx(growth, abs=1e-7)


@pytest.mark.parametrize("duration", [1, (1, 2, 0.7)])
def test_the_published_forms_with_sampling_vessels_and_unequal_durations(duration):
    effort, share = np.array([4e4, 2e4, 1e4]), np.array([0.1, 0.5, 0.2])
    catch = simulate.survey_catches(effort, 2e-6, -0.018, 6e6, duration)
    given = {"sample_catch": catch * share, "sample_effort": effort * share}
    wrong = np.ones(3)  # the fleet's own catch is not used
    assert surveys.iterate(wrong, effort, duration, **given).q == pytest.approx(2e-6, rel=1e-9)
    assert surveys.one_step(wrong, effort, duration, **given).q == pytest.approx(2e-6, rel=2e-3)


def test_a_cubic_coefficient_enters_as_in_equation_5_9():
    series = ([449175, 207708, 98985], np.array([4e4, 2e4, 1e4]))
    step = surveys.one_step(*series, alpha=(0.5, 0.04, 0.01))
    a1, a2, a3 = step.net_growth - step.first_q * series[1]
    squares, cubes = (2 * a2**n - a1**n - a3**n for n in (2, 3))
    assert step.phi_a == pytest.approx(0.04 * squares + 0.01 * cubes)


def test_equation_6_3_pools_triplets_and_refuses_when_phi_f_cancels():
    def steps(effort):
        catch = simulate.survey_catches(effort, 2e-6, 0.449, 1e6)
        return [surveys.one_step(catch[i : i + 3], effort[i : i + 3]) for i in (0, 1)]

    both = steps([1000, 3000, 2000, 4000])
    assert surveys.combined(both) == pytest.approx((1.8887 + 1.9231) / 2 * 1e-6, rel=1e-4)
    assert surveys.combined(both, "6.2") == pytest.approx((1.2249 + 2.9607) / 2 * 1e-6, rel=1e-4)
    with pytest.raises(NotEstimable, match="cancel"):
        surveys.combined(steps([1000, 3000, 2000, 2000]))


def test_sensitivity_and_the_error_map_agree_with_simulated_noise():
    effort, rng = np.array([1.95, 1, 0.05]), np.random.default_rng(0)
    catch = simulate.survey_catches(effort, 0.5, 0, 1e6)
    errors = 100 * (
        np.array([surveys.exact(catch * rng.lognormal(0, 0.01, 3), effort).q for _ in range(1500)])
        / 0.5
        - 1
    )
    assert surveys.exact(catch, effort).sensitivity == pytest.approx(errors.std(), rel=0.06)
    corner = error_map((0.5,)).iloc[-1]
    assert corner["error_percent"] / corner["noise_percent"] == pytest.approx(
        np.median(np.abs(errors)), rel=0.08
    )


def test_the_profile_interval_covers_the_truth():
    rng, catch = np.random.default_rng(0), simulate.survey_catches(EFFORT, 1e-4, 0.05, 1e5)
    limits = np.array(
        [surveys.joint(catch * rng.lognormal(0, 0.03, 8), EFFORT).q_interval for _ in range(300)]
    )
    assert 0.92 <= ((limits[:, 0] < 1e-4) & (limits[:, 1] > 1e-4)).mean() <= 0.98


def test_doubtful_triplets_warn():
    with pytest.warns(DoubtfulEstimate, match="φf is near 0"):
        surveys.exact([100, 300, 101], [100, 300, 101.5])
    with pytest.warns(DoubtfulEstimate, match="q is negative"):
        surveys.one_step([400, 230, 100], [400, 200, 100])


@pytest.mark.parametrize(
    "method", [surveys.exact, surveys.joint, surveys.one_step, surveys.iterate]
)
@pytest.mark.parametrize(
    ("catch", "effort", "message"),
    [
        ([9, 8, 7], [5, 9, 5], "too little contrast"),
        ([9, 8], [5, 9], "too few surveys"),
        ([9, 0, 7], [5, 0, 6], "effort of survey 2 is zero"),
        ([9, 0, 7], [5, 1, 6], "catch of survey 2 is zero"),
    ],
)
def test_hopeless_series_get_a_named_reason(method, catch, effort, message):
    with pytest.raises(ValueError, match=message):
        method(catch, effort)


def test_seasons_go_on_past_one_with_a_gap_and_m_separates_r():
    good = pd.DataFrame({"season": "a", "survey": range(8), "effort": EFFORT})
    good["catch"] = simulate.survey_catches(EFFORT, 1e-4, 0.05, 1e5)
    table = io.read_surveys(pd.concat([good, good.drop(index=4).assign(season="b")])).table
    seasons, triplets, _ = surveys.by_season(table, natural_mortality=0.02)
    assert seasons.loc[0, ["q", "recruitment", "abundance"]].tolist() == pytest.approx(
        [1e-4, 0.07, 1e5]
    )
    assert seasons["verdict"].tolist() == ["identifiable", "no fit"]
    assert "gap between surveys 3 and 5" in seasons["note"][1]
    assert triplets.query("season == 'b'")["q_exact"].notna().tolist() == [
        True,
        True,
        False,
        False,
        True,
    ]


def test_the_squid_season_cannot_identify_q(field):
    seasons, triplets, fitted = surveys.by_season(io.read_surveys(field / "lolgahi.rda").table)
    assert seasons["verdict"].tolist() == ["not identifiable"]
    assert len(triplets) == 118
    assert fitted["abundance"].isna().all()


def test_the_joint_interval_holds_with_correlated_errors():
    results = studies.rafail(np.random.default_rng(0), 100)
    assert results.query("Correlation == 0.5")["covered"].mean() >= 0.9
    assert results.query("Correlation == 0")["flagged"].mean() <= 0.05


def test_noisy_surveys_are_fitted_as_by_a_general_optimiser():
    def ln_cpue(_, ln_first, growth, f):
        change = growth - f * EFFORT / 1000
        return ln_first + change.cumsum() - change + np.log(np.expm1(change) / change)

    observed = ln_cpue(None, 2, 0.05, 0.1) + np.random.default_rng(0).normal(0, 0.02, 8)
    best, _ = optimize.curve_fit(ln_cpue, None, observed, (2, 0.05, 0.1))
    fit = surveys.joint(EFFORT * np.exp(observed), EFFORT)
    assert (fit.net_growth, 1000 * fit.q) == pytest.approx(best[1:], rel=1e-5)
    assert fit.expected_cpue == pytest.approx(np.exp(ln_cpue(None, *best)), rel=1e-5)
    assert fit.abundance[0] == pytest.approx(1000 * np.exp(best[0]) / best[2], rel=1e-5)


def test_a_triplets_phi_f_is_half_its_first_effort_less_its_third():
    effort = np.array([400.0, 900, 1500, 300])
    table = pd.DataFrame(
        {"catch": simulate.survey_catches(effort, 1e-4, 0.05, 1e5), "effort": effort}
    )
    _, triplets, _ = surveys.by_season(table)
    assert triplets["survey"].tolist() == [2, 3]
    assert triplets["phi_f"].tolist() == pytest.approx([-550, 300])


def test_the_sensitivity_is_how_far_refits_move_with_each_catch():
    catch, step = simulate.survey_catches(EFFORT, 1e-4, 0.05, 1e5), 1e-4
    fit = surveys.exact(catch, EFFORT)
    moved = [surveys.exact(catch * np.exp(step * one), EFFORT).q for one in np.eye(len(catch))]
    slopes = np.log(np.array(moved) / fit.q) / step
    assert fit.sensitivity == pytest.approx(np.linalg.norm(slopes), rel=1e-3)


@pytest.mark.filterwarnings("ignore::catchq.errors.DoubtfulEstimate")
def test_a_limit_that_is_stretched_to_hold_the_estimate_says_so():
    stretched = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        effort = 60 * rng.lognormal(0, 0.1, 52)
        catch = effort * np.exp(np.cos(np.arange(52) / 8) + rng.normal(0, 0.1, 52))
        fit = surveys.joint(catch, effort)
        stretched.append(fit.q in fit.q_interval)
        assert any("stretched" in flag for flag in fit.flags) == stretched[-1]
    assert set(stretched) == {True, False}
