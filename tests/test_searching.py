from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.regression.linear_model import GLS, OLS
from support import ROOT

from benchmarks import production
from catchq import io, searching, simulate
from catchq._core import ar1
from catchq.errors import CatchqError, DoubtfulEstimate
from catchq.searching import Fishery, _correlated, _kalman
from catchq.searching._profile import Profile
from catchq.searching._search import MSY, SHAPE, Search
from catchq.studies import searching as study


@pytest.fixture(scope="module")
def informative():
    return simulate.production_series(study.SLOW, study.two_way_trip(study.SLOW), 0.03, seed=2)


@given(st.floats(0, 1))
def test_msy_and_the_effort_peak_match_the_curve(handling_time):
    fishery = Fishery(handling_time=handling_time)
    curve = fishery.equilibrium(2001)
    assert curve.loc[curve["catch"].idxmax(), ["biomass", "catch"]].tolist() == pytest.approx(
        [50, 25]
    )
    assert curve["biomass"][curve["effort"].idxmax()] == pytest.approx(
        fishery.tipping_biomass, abs=0.05
    )
    assert curve["effort"].max() == pytest.approx(fishery.collapse_effort, rel=1e-5)
    np.testing.assert_allclose(curve["searching_time"], 1 - handling_time * curve["cpue"])


def test_the_peak_needs_a_handling_time_above_0_05():
    assert [Fishery(handling_time=h).tipping_biomass > 0 for h in (0.04, 0.05, 0.06)] == [
        False,
        False,
        True,
    ]


def test_paths_settle_on_the_stable_branch_and_leave_the_unstable_one():
    fishery = study.SLOW

    def end(effort, start):
        return fishery.trajectory(np.full(3000, effort), start)["biomass"].iloc[-1]

    effort = fishery.equilibrium_effort(10)  # the other root lies as far above the peak, at 40
    assert [end(effort, 100), end(effort, 10.1), end(effort, 9.9)] == pytest.approx(
        [40, 40, 0], abs=1e-6
    )
    assert (
        end(1.01 * fishery.collapse_effort, 100)
        < 1e-6
        < 25
        < end(0.99 * fishery.collapse_effort, 100)
    )


@pytest.mark.parametrize(("catch_unit", "effort_unit"), [(1, 1), (1e-6, 1e3), (1e4, 1e-5)])
def test_schaefer_1957_matches_mqmf_in_any_units(field, catch_unit, effort_unit):
    tuna = io.read_years(field / "schaef.RData").table
    series = (tuna["catch"] * catch_unit, tuna["effort"] * effort_unit)
    fit = searching.fit(*series, 0, intervals=False)
    assert [fit.r, fit.sigma, fit.negative_log_likelihood] == pytest.approx(
        [0.234864, 0.168709, -7.934055], abs=1e-6
    )
    sizes = np.array([fit.carrying_capacity, fit.first_biomass, fit.msy]) / catch_unit
    assert sizes == pytest.approx([2_107_124, 2_258_194, 123_722], rel=2e-6)
    with pytest.warns(DoubtfulEstimate, match="Handling time is on its bound"):
        assert searching.fit(*series, intervals=False).handling_time == 0


def test_a_known_handling_time_is_recovered(informative):
    exact = study.SLOW.trajectory(study.two_way_trip(study.SLOW))
    fit = searching.fit(exact["catch"], exact["effort"])
    assert (fit.handling_time, fit.r, fit.q, fit.effort_at_msy) == pytest.approx(
        (1, 0.5, 0.02, 25), rel=1e-6
    )
    noisy = searching.fit(informative["catch"], informative["effort"])
    assert 0.7 < noisy.handling_time_interval[0] < 1 < noisy.handling_time_interval[1] < 1.3
    assert noisy.msy_interval[0] < 12.5 < noisy.msy_interval[1]
    assert noisy.flags == ()


def test_profile_limits_are_where_a_fixed_handling_time_is_just_rejected(informative):
    series = (informative["catch"], informative["effort"])
    best = searching.fit(*series)
    for limit in best.handling_time_interval:
        ratio = (searching.fit(*series, limit, intervals=False).sigma / best.sigma) ** 2
        assert 35 * (ratio - 1) == pytest.approx(stats.f.ppf(0.95, 1, 35), rel=1e-4)


def test_a_known_power_law_is_recovered(informative):
    catch, biomass = informative["catch"], informative["true_biomass"]
    fit = searching.fit(catch, catch / (0.3 * biomass**0.6), link="power", intervals=False)
    assert (fit.q, fit.beta, fit.msy) == pytest.approx((0.3, -0.4, 12.5), rel=1e-5)


def test_a_one_way_trip_warns():
    series = simulate.production_series(study.SLOW, np.linspace(2, 28, 25), 0.1, seed=1)
    with pytest.warns(DoubtfulEstimate, match="one-way trip"):
        searching.fit(series["catch"], series["effort"], intervals=False)


@pytest.mark.long
def test_the_test_of_handling_time_has_its_nominal_size_and_its_power(monkeypatch):
    monkeypatch.setattr("catchq.searching._compare.LINKS", ("proportional", "disc"))
    rng, rejects = np.random.default_rng([1, 0]), []
    for handling_time, correlation in ((0, 0), (0, 0.6), (1, 0)) * 100:
        fishery = replace(study.SLOW, handling_time=handling_time)
        series = study.series(rng, fishery, "Down and back twice", 0.1, correlation)
        table, _ = searching.compare(series["catch"], index=series["cpue"], intervals=False)
        rejects.append(table["p"][1] < 0.05)
    null, correlated, alternative = np.reshape(rejects, (-1, 3)).mean(0)
    assert 0.01 <= null <= 0.09
    assert correlated <= 0.1
    assert alternative > 0.6


def test_ignoring_no_handling_time_costs_nothing():
    bias = study.cost_of_ignoring((0, 2)).set_index(["handling_time", "history"])
    assert not bias.loc[0, ["msy_bias_percent", "effort_bias_percent"]].any(axis=None)
    assert bias.loc[(2, "down and back"), "effort_over_collapse"] > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"catch": [5, 4, 3], "effort": [1, 2, 3]}, "too few years"),
        (
            {"catch": range(1, 9), "effort": 1, "year": [1, 2, 3, 5, 6, 7, 8, 9]},
            "gap in the years: 5 follows 3",
        ),
        (
            {"catch": range(1, 9), "effort": range(8), "year": range(1990, 1998)},
            "year 1990 has zero effort",
        ),
        ({"catch": range(1, 9), "effort": range(1, 9)}, "never changes"),
    ],
)
def test_bad_series_get_a_named_reason(arguments, message):
    with pytest.raises(ValueError, match=message):
        searching.fit(**arguments)


def test_a_search_that_does_not_settle_is_refused(informative, monkeypatch):
    refine = searching._search.Search.refine
    monkeypatch.setattr(
        searching._search.Search, "refine", lambda self, x, fixed, _=0: refine(self, x, fixed, 1)
    )
    with pytest.raises(ValueError, match="did not converge"):
        searching.fit(informative["catch"], informative["effort"])


def test_each_index_has_its_own_q_and_sigma():
    fishery, rng = Fishery(r=0.5, q=0.02), np.random.default_rng(0)
    effort = study.two_way_trip(fishery)
    effort[20] = 0
    stock = fishery.trajectory(effort)
    index = stock[["biomass"]].to_numpy() * [3, 0.001] * rng.lognormal(0, [0.02, 0.2], (40, 2))
    index[rng.random(index.shape) < 0.2] = np.nan
    found = searching.fit(stock["catch"], index=index, handling_time=0)
    assert found.msy_interval[0] < fishery.msy < found.msy_interval[1]
    assert found.index_q == pytest.approx((3, 0.001), rel=0.15)
    assert found.index_sigma == pytest.approx((0.02, 0.2), rel=0.3)


def test_a_bad_fit_does_not_get_narrow_limits(monkeypatch):
    walk = Profile.limits  # each profile of this fit takes seconds, and only MSY's is judged
    monkeypatch.setattr(
        Profile, "limits", lambda own, none: walk(own, none) if own.which == MSY else (0.0, 0.0)
    )
    series = io.read_years(ROOT / "tests/cases/catch-cpue.csv").table
    found = searching.fit(series["catch"], series["cpue"], handling_time=0)  # mistaken for effort
    assert found.msy_interval[1] > 1.5 * found.msy_interval[0]
    assert any("autocorrelated" in flag for flag in found.flags)


def test_the_notebook_fits_several_indices_from_a_second_file(command, write):
    stock = study.SLOW.trajectory(study.two_way_trip(study.SLOW)).assign(year=range(1980, 2020))
    noise = np.random.default_rng(0).lognormal(0, 0.05, (2, 40))
    indices = stock[["year"]].assign(Acoustic=stock["biomass"] * noise[0])
    indices = indices.assign(Eggs=7 * stock["biomass"] * noise[1])[5::2]
    files = ["-p", "data", write(stock[["year", "catch"]].to_csv(index=False))]
    files += ["-p", "index_data", write(indices.to_csv(index=False), "indices.csv")]
    command("catchq", "run", "04", "--out", "o", *files, "-y", "columns: {cpue: [Acoustic, Eggs]}")
    found = pd.read_csv("o/tables/04_condrey_simulation/indices.csv")
    assert found["q"][1] / found["q"][0] == pytest.approx(7, rel=0.05)


def test_the_limits_of_q_and_status_are_where_a_plain_constrained_fit_meets_the_f_test():
    fishery = Fishery(r=0.5, q=0.02)
    series = study.series(np.random.default_rng(0), fishery, "Down and back once", 0.05, -0.5)
    fit = searching.fit(series["catch"], index=series["cpue"], handling_time=0)

    def model(x):
        r, capacity, first, q = np.exp(x)
        path = [first]
        for catch in series["catch"][:-1]:
            path.append(max(path[-1] + r * path[-1] * (1 - path[-1] / capacity) - catch, 1e-3))
        squares = (np.log(q * np.array(path) / series["cpue"].to_numpy()) ** 2).sum()
        return {"squares": squares, "q": q, "status": 2 * path[-1] / capacity}

    best = np.log([fit.r, fit.carrying_capacity, fit.first_biomass, fit.q])
    most = model(best)["squares"] * (1 + stats.f.ppf(0.95, 1, 26) / 26)
    within = {"type": "ineq", "fun": lambda x: 100 * (most - model(x)["squares"])}
    for name in ("q", "status"):
        ends = [
            optimize.minimize(
                lambda x, s=s, n=name: s * np.log(model(x)[n]),
                best,
                bounds=np.c_[best - 0.3, best + 0.3],
                constraints=within,
            )
            for s in (1, -1)
        ]
        reach = np.array([model(end.x)[name] for end in ends]) - getattr(fit, name)
        found = np.array(getattr(fit, f"{name}_interval")) - getattr(fit, name)
        assert found == pytest.approx(reach, rel=0.03)  # the hold on a quantity widens them by 2%


def test_the_kalman_filter_gives_the_likelihood_of_a_model_that_is_linear():
    """With no growth and no catch, ln b is a random walk, and the index's changes are an MA(1)."""
    observed = np.random.default_rng(0).normal(0, 0.2, (12, 1))
    process, noise, none = np.array([0.05, 0.2]), np.array([0.3, 0.1]), np.zeros(2)
    trials = _kalman.Trials(none, none + 1, none + 1, process, noise[:, None], none, none)
    found = _kalman.run(trials, np.zeros(12), observed).ln_likelihood
    neighbours = np.eye(11, k=1) + np.eye(11, k=-1)
    exact = [
        stats.multivariate_normal(
            np.full(11, -(p**2) / 2), (p**2 + 2 * s**2) * np.eye(11) - s**2 * neighbours
        ).logpdf(np.diff(observed[:, 0]))
        for p, s in zip(process, noise, strict=True)
    ]
    assert found[1] - found[0] == pytest.approx(exact[1] - exact[0], abs=1e-3)


@pytest.mark.long
def test_with_ranges_the_limits_cover_under_process_error():
    designs = ("Ranges, process sd 0.1", "Ranges, process sd 0.1, one way")
    found = production.fits(np.random.default_rng(0), 20, designs).groupby("quantity")
    assert found["covered"].mean()["msy"] >= 0.9
    assert found["covered"].mean()["q"] >= 0.85
    assert found["width"].median()["msy"] < 1


def test_ranges_suit_every_link_in_any_units(informative):
    ranges = {"r_range": (0.2, 0.8), "start_range": (0.7, 1.1)}
    catch, effort = informative["catch"], informative["effort"]
    disc = searching.compare(catch, effort, **ranges)[1]["disc"]
    for name, truth in (("handling_time", 1), ("q", 0.02), ("msy", 12.5)):
        lower, upper = getattr(disc, f"{name}_interval")
        assert truth / 3 < lower < truth < upper < 3 * truth
    assert disc.biomass == pytest.approx(informative["true_biomass"].to_numpy(), rel=0.35)
    scaled = searching.fit(catch * 1e6, effort * 1e-3, **ranges)
    assert (scaled.msy / 1e6, scaled.q / 1e3) == pytest.approx((disc.msy, disc.q), rel=1e-4)


@pytest.mark.parametrize("given", [(0.8, 0.2), 0.5, (0, 1), (0.2, 80), ("low", "high")])
def test_a_range_that_is_no_range_is_refused(informative, given):
    with pytest.raises(ValueError, match="r_range must be"):
        searching.fit(informative["catch"], informative["effort"], r_range=given)


def test_a_wavy_index_shows_no_handling_time_and_the_link_can_be_chosen(command):
    data = ROOT / "tests/cases/wavy-index.csv"
    said = command("catchq", "run", "04", "-p", "data", data, "-p", "link", "disc").stdout
    assert "by Condrey's model" in said
    assert "Schaefer's model gives a q of" in said
    links = pd.read_csv("results/tables/04_condrey_simulation/links.csv")
    assert links["p"][1] > 0.05
    assert links["msy_lower"][0] < 375 < links["msy_upper"][0]


def test_a_likelihood_with_no_peak_still_gets_a_report(command):
    said = command("catchq", "run", "04", "-p", "data", ROOT / "tests/cases/no-peak.csv").stdout
    assert "Caution: The likelihood has no clear peak" in said
    assert "with no upper limit" in said
    assert "<img" in next(Path("results").glob("*.html")).read_text("utf-8")


@pytest.mark.parametrize("options", [{"intervals": False}, {"r_range": (0.2, 0.8)}])
def test_a_proportional_fit_prints_no_shape_but_keeps_it_in_its_table(informative, options):
    fit = searching.fit(informative["catch"], informative["effort"], link="proportional", **options)
    for shown in (repr(fit), fit._repr_html_()):
        assert "status" in shown
        assert "handling_time" not in shown
        assert "beta" not in shown
    assert fit.to_frame().loc[0, ["handling_time", "beta"]].tolist() == [0, 0]
    assert "handling_time" in repr(replace(fit, link="disc"))
    assert "beta" not in repr(replace(fit, link="disc"))


@pytest.mark.parametrize("name", ["index", "effort"])
def test_one_zero_for_the_whole_series_is_refused(informative, name):
    with pytest.raises(CatchqError):
        searching.fit(informative["catch"], **{name: 0.0})


def test_status_is_the_last_years_biomass_over_half_the_capacity():
    catch, biomass = [5, 10, 20, 25, 20, 10, 4, 2, 3, 6, 20, 9], [90.0]
    for caught in catch[:-1]:
        biomass.append(biomass[-1] + 0.5 * biomass[-1] * (1 - biomass[-1] / 100) - caught)
    fit = searching.fit(catch, index=0.02 * np.array(biomass), handling_time=0, intervals=False)
    assert fit.status == pytest.approx(biomass[-1] / 50, rel=1e-5)


def test_aic_counts_a_q_and_a_sigma_for_each_index(informative):
    catch, biomass = informative["catch"], informative[["true_biomass"]].to_numpy()
    index = biomass * [3, 0.01] * np.random.default_rng(0).lognormal(0, [0.05, 0.1], (40, 2))
    table, fits = searching.compare(catch, index=index, intervals=False)
    fit = fits["proportional"]
    residual = np.log(index / np.outer(fit.biomass, fit.index_q))
    ln_likelihood = stats.norm.logpdf(residual, 0, np.sqrt(np.mean(residual**2, 0))).sum()
    # r, K and the first biomass; two q and two sigmas; and a shape in the other two links.
    assert [one.parameters for one in fits.values()] == [7, 8, 8]
    assert table["aic"][0] == pytest.approx(2 * 7 - 2 * ln_likelihood)


def test_with_small_errors_the_kalman_filter_gives_the_likelihood_of_a_fished_stock():
    """The index's changes are then normal, with a covariance that finite differences give."""
    catch = np.array([0.05, 0.2, 0.25, 0.2, 0.05, 0.02, 0.1, 0.1])

    def ln_path(errors):
        path = [0.9]
        for caught, error in zip(catch[:-1], errors, strict=True):
            path.append((path[-1] + 0.6 * path[-1] * (1 - path[-1]) - caught) * np.exp(error))
        return np.log(path)

    steady, change = ln_path(np.zeros(7)), np.diff(np.eye(8), axis=0)
    response = np.array([ln_path(1e-7 * one) - steady for one in np.eye(7)]).T / 1e-7
    noise = np.random.default_rng(0).normal(0, 1e-3, 8)
    process, sd, none = np.array([5e-4, 2e-3]), np.array([1e-3, 5e-4]), np.zeros(2)
    trials = _kalman.Trials(none + 0.6, none + 1, none + 0.9, process, sd[:, None], none, none)
    found = _kalman.run(trials, catch, (steady + noise)[:, None]).ln_likelihood
    exact = [
        stats.multivariate_normal(
            cov=change @ (p**2 * response @ response.T + s**2 * np.eye(8)) @ change.T
        ).logpdf(change @ noise)
        for p, s in zip(process, sd, strict=True)
    ]
    assert found[1] - found[0] == pytest.approx(exact[1] - exact[0], abs=0.01)


@pytest.mark.parametrize(("saturation", "beta"), [(0, 0), (2, 0), (0, -0.4)])
def test_with_small_errors_the_kalman_smoother_gives_the_mean_given_all_years(saturation, beta):
    """The model is then linear, so that mean comes from one weighted least-squares fit.

    Its unknowns are the seven process errors and the scales of two indices, which both miss years.
    """
    catch = np.array([0.05, 0.2, 0.25, 0.2, 0.05, 0.02, 0.1, 0.1])
    process, index_sd = np.array([1e-4, 3e-4]), np.array([[1e-4, 2e-4], [2e-4, 1e-4]])

    def ln_path(unknowns):
        path = [0.9]
        for caught, error in zip(catch[:-1], unknowns[:7], strict=True):
            path.append((path[-1] + 0.6 * path[-1] * (1 - path[-1]) - caught) * np.exp(error))
        return np.log(path)

    def ln_indices(unknowns):
        b = np.exp(ln_path(unknowns))
        return np.log([b ** (1 + beta) / (1 + saturation * b), b]).T + unknowns[7:]

    def slopes(function):
        return np.stack([function(1e-6 * u) - function(-1e-6 * u) for u in np.eye(9)], -1) / 2e-6

    noise = np.random.default_rng(0).normal(0, 3e-4, (8, 2))
    noise[3, 0] = noise[[0, 3, 6], 1] = np.nan
    seen, steady, none = np.isfinite(noise), np.zeros(9), np.zeros(2)
    trials = _kalman.Trials(
        none + 0.6, none + 1, none + 0.9, process, index_sd, none + saturation, none + beta
    )
    found = _kalman.smoothed(trials, _kalman.run(trials, catch, ln_indices(steady) + noise))
    for trial in range(2):
        sd = np.broadcast_to(index_sd[trial], noise.shape)[seen]
        # The process errors have a mean of 0, and nothing is known beforehand of the scales.
        design = np.r_[slopes(ln_indices)[seen] / sd[:, None], np.eye(7, 9) / process[trial]]
        unknowns = np.linalg.lstsq(design, np.r_[noise[seen] / sd, np.zeros(7)])[0]
        exact = slopes(ln_path) @ unknowns
        assert np.abs(exact).max() > 1e-4
        assert found[:, trial] - ln_path(steady) == pytest.approx(exact, abs=1e-6)


def test_at_a_known_correlation_the_cutoff_is_that_of_a_sandwich_variance(informative):
    catch, index = informative["catch"].to_numpy(), informative["catch"] / informative["effort"]
    model = Search(catch, index.to_numpy()[:, None], "disc", shape_is_free=False)
    x = model.search({SHAPE: 0.0}).x
    errors = _correlated.Errors(model, x, {SHAPE: 0.0})
    errors.weight = np.isclose(ar1.CORRELATIONS, 0.7).astype(float)

    design, residual, year = _correlated._linearised(model, x, errors.free)
    correlations = 0.7 ** np.abs(year[:, None] - year)
    ordinary = OLS(residual, design).fit()
    bread = ordinary.normalized_cov_params
    scale = GLS(residual, design, sigma=correlations).fit().scale
    sandwich = scale * bread @ design.T @ correlations @ design @ bread
    ratio = np.diag(sandwich / ordinary.cov_params())[errors.free.index(MSY)]
    assert ratio > 1.5
    t = stats.t.ppf(0.975, ordinary.df_resid)
    assert errors.cutoff(np.eye(len(x))[MSY]) == pytest.approx(t**2 * ratio, rel=1e-4)


def test_the_test_of_beta_has_two_sides_and_that_of_handling_time_one(monkeypatch, informative):
    index = (informative["catch"] / informative["effort"]).to_numpy()[:, None]
    for link, sides in (("power", 2), ("disc", 1)):
        model = Search(informative["catch"].to_numpy(), index, link, shape_is_free=True)
        x = model.search({SHAPE: 0.0}).x
        for t in (-1.5, 1.5):
            at_every_trial = (None, np.full(len(ar1.CORRELATIONS), t), 1.0)
            monkeypatch.setattr(ar1, "regress", lambda *_, fit=at_every_trial: fit)
            expected = sides * stats.t.sf(abs(t) if sides == 2 else t, model.df)
            assert _correlated.shape_p(model, x) == pytest.approx(expected)


def test_with_ranges_each_index_adds_a_q_and_a_sigma_to_the_count(informative):
    index = informative["catch"] / informative["effort"]
    cpue = pd.DataFrame({"a": index, "b": 2 * index * np.exp(0.1 * np.sin(index.index))})
    fit = searching.fit(informative["catch"], index=cpue, r_range=(0.2, 0.8))
    assert fit.parameters == len(["MSY", "r", "start", "process sd", "handling time"]) + 2 * 2
