import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from support import ROOT

from benchmarks import studies
from catchq import datasets, io, simulate, yearclass
from catchq.errors import DoubtfulEstimate
from catchq.weekly import weekly_catchability


def stock(steps, m, q=0.01):
    """Twelve years of ages 1-4, stepped by hand. The second half of each year is closed."""
    rng, rows, alive = np.random.default_rng(steps), [], {age: 1e6 / 2**age for age in range(1, 5)}
    for year in range(2000, 2012):
        for period in range(1, steps + 1):
            effort = rng.uniform(100, 200) / steps if period <= max(steps / 2, 1) else 0
            for age, n in alive.items():
                z = q * effort + m
                rows.append((year, period, age, n * q * effort / z * -np.expm1(-z), effort, n))
                alive[age] = n * np.exp(-z)
        alive = {1: rng.uniform(2e5, 9e5)} | {age + 1: alive[age] for age in range(1, 4)}
    table = pd.DataFrame(rows, columns=["year", "period", "age", "catch", "effort", "truth"])
    return table[table["effort"] > 0]


@pytest.mark.parametrize("steps", [1, 2, 12, 52])
def test_any_step_returns_the_truth_with_m_running_through_the_closed_season(steps):
    table = stock(steps, 0.4 / steps)
    followed = yearclass.follow(table, 0.4 / steps, terminal_q=0.01, steps_per_year=steps)
    both = followed.merge(table, on=["year", "period", "age"])
    assert len(both) == len(table)
    np.testing.assert_allclose(both["abundance"], both["truth"], rtol=1e-9)
    assert followed["q"].isna().sum() == followed["year_class"].nunique()
    young = yearclass.by_age(followed).iloc[0]
    assert (young["q"], young["b"]) == pytest.approx((0.01, 0), abs=1e-9)


def test_weekly_seasons_are_joined_across_the_winter():
    fishery, _ = simulate.weekly_fishery(1)
    true_f = fishery.groupby(["season", "age"], as_index=False).agg(annual_f=("true_f", "sum"))
    weekly = weekly_catchability(fishery, 0.0087, true_f.query("annual_f > 0"), "annual_f")
    both = yearclass.follow_weeks(weekly, 0.0087, long_seasons=range(1968, 1983)).merge(
        fishery, on=["season", "age", "week"]
    )
    np.testing.assert_allclose(both["abundance"], both["true_abundance"], rtol=2e-3)


def test_a_plus_group_is_left_out_and_said():
    table = stock(1, 0.4)
    with pytest.warns(DoubtfulEstimate, match="plus group, age 4"):
        labelled = yearclass.follow(table.assign(age=table["age"].replace(4, "4+")), 0.4, 0.5)
    pd.testing.assert_frame_equal(labelled, yearclass.follow(table, 0.4, 0.5, plus_group=4))
    assert labelled["age"].max() == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t["year"] != 2004], "gap in the years between 2003 and 2005"),
        (lambda t: pd.concat([t, t[:1]]), "duplicate"),
        (lambda t: t.assign(period=2), "steps_per_year"),
        (lambda t: t.assign(age="adult"), "whole number of years"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        yearclass.follow(change(stock(1, 0.4)), 0.4, 0.5)


def test_gulf_menhaden_and_sandeel_satisfy_the_catch_equation(field, monkeypatch):
    monkeypatch.setenv("CATCHQ_DATA", str(field))
    menhaden = io.read_catch_at_age(field / "Menhaden1.csv", effort=field / "E.rda").table
    for table, steps in (
        (menhaden.assign(period=1, natural_mortality=1.1), 1),
        (datasets.load("sandeel").table, 2),
    ):
        followed = yearclass.follow(table, terminal_f=0.5, steps_per_year=steps)
        m = followed.astype({"age": str}).merge(
            table.astype({"age": str}), on=["year", "period", "age"]
        )["natural_mortality"]
        n, f = followed["abundance"], followed["fishing_mortality"]
        np.testing.assert_allclose(
            n * f / (f + m) * -np.expm1(-f - m), followed["catch"], rtol=1e-10
        )
        later = n.groupby(followed["year_class"]).shift(-1).dropna()
        np.testing.assert_allclose((n * np.exp(-f - m))[later.index], later, rtol=1e-10)
        assert yearclass.by_age(followed)["q"][:3].is_monotonic_increasing


@pytest.mark.parametrize("steps", [1, 2, 12])
def test_tuning_finds_a_constant_q_with_no_terminal_f(steps):
    table = stock(steps, 0.3 / steps)
    followed = yearclass.follow(table.drop(columns="truth"), 0.3 / steps, steps_per_year=steps)
    both = followed.merge(table, on=["year", "period", "age"])
    assert both["abundance"].to_numpy() == pytest.approx(both["truth"].to_numpy(), rel=1e-6)
    assert followed.query("age == 4")["assumed"].all()


def test_b_is_unbiased_under_uneven_effort_when_tuned():
    rng = np.random.default_rng(0)
    effort = rng.lognormal(0, 0.4, (35, 2)) * np.linspace([3, 1], [0.6, 0.2], 35)
    results = studies.classes_under(effort, rng, 20).groupby("Design")
    b, covered = results["error"].median(), results["covered"].mean()
    assert b.filter(like="Tuned").abs().max() <= 0.05
    assert covered.filter(like="Tuned").min() >= 0.9


def test_an_error_in_m_shifts_abundance_in_a_step_without_a_catch_too():
    table = stock(1, 0.4)
    table.loc[(table["year"] == 2005) & (table["age"] == 2), "catch"] = 0
    followed = yearclass.follow(table, 0.4, terminal_q=0.01, m_sd=0.2)
    high, low = (yearclass.follow(table, 0.4 * np.exp(sd), terminal_q=0.01) for sd in (0.2, -0.2))
    expected = np.log(high["abundance"] / low["abundance"]) / 2
    np.testing.assert_allclose(followed["abundance_shift"], expected, atol=1e-9)
    assert followed.query("catch == 0")["q_shift"].tolist() == [0]


def test_a_given_terminal_f_is_kept_while_others_are_tuned():
    table = stock(1, 0.4)
    given = table["year"] - table["age"] == 2009
    followed = yearclass.follow(table.assign(terminal_f=np.where(given, 12.0, np.nan)), 0.4)
    assert followed.query("year_class == 2009")["fishing_mortality"].iloc[-1] == pytest.approx(12)


def test_a_tuned_f_that_stops_at_its_limit_is_said():
    table = stock(1, 0.4)
    typo = (table["year"] == 2011) & (table["age"] == 2)
    mistyped = table.assign(effort=table["effort"].mask(typo, 10 * table["effort"]))
    with pytest.warns(DoubtfulEstimate, match=r"limit of 10 for these year classes: 2009\."):
        yearclass.follow(mistyped, 0.4)
    with warnings.catch_warnings(action="error", category=DoubtfulEstimate):
        yearclass.follow(table, 0.4, plus_group=5)
        yearclass.follow(mistyped.assign(terminal_f=10.0), 0.4, plus_group=5)  # not tuned


@pytest.mark.parametrize("q_shift", [0.0, 0.1])
def test_the_limits_of_q_are_clustered_by_year_and_widened_by_the_error_in_m(q_shift):
    rng, year = np.random.default_rng(0), np.repeat(np.arange(5), [1, 2, 3, 2, 4])
    ln_q, ln_n = rng.normal(-5, 0.3, 12), rng.normal(10, 1, 12)
    steps = pd.DataFrame({"age": 1, "year": year, "q": np.exp(ln_q), "abundance": np.exp(ln_n)})
    (row,) = yearclass.by_age(steps.assign(assumed=False, q_shift=q_shift)).itertuples()
    peer = sm.OLS(ln_q, np.ones(12)).fit(cov_type="cluster", cov_kwds={"groups": year}, use_t=True)
    reach = np.hypot(np.ptp(peer.conf_int()) / 2, stats.norm.ppf(0.975) * q_shift)
    assert np.log([row.q_lower, row.q, row.q_upper]) - peer.params[0] == pytest.approx(
        [-reach, 0, reach], abs=1e-9
    )


def test_the_error_of_a_tuned_f_is_the_scatter_about_q_and_fades_toward_the_young():
    table = stock(1, 0.4)
    misreported = table["effort"] * np.exp(0.2 * np.sin(table["year"]))
    followed = yearclass.follow(table.assign(effort=misreported), 0.4)
    known = followed.dropna(subset="q")
    totals = known.groupby("age")[["fishing_mortality", "effort"]].transform("sum")
    sd = np.std(np.log(known["q"] * totals["effort"] / totals["fishing_mortality"]))
    f_to_come = followed[::-1].groupby("year_class")["fishing_mortality"].cumsum()[::-1]
    assert sd > 0.1
    np.testing.assert_allclose(followed["terminal_error"], sd * np.exp(-f_to_come), rtol=1e-5)


def test_an_error_in_m_widens_the_limits_of_b_by_its_shift():
    rng = np.random.default_rng(0)
    ln_q, ln_n = rng.normal(-5, 0.3, 12), np.linspace(9, 11, 12)
    steps = pd.DataFrame({"q": np.exp(ln_q), "abundance": np.exp(ln_n), "year": range(12)})
    steps = steps.assign(age=1, assumed=False)
    shifts = {"abundance_shift": rng.normal(0.3, 0.1, 12), "q_shift": 0.1 * (ln_n - 10)}
    (plain,), (wide,) = (yearclass.by_age(t).itertuples() for t in (steps, steps.assign(**shifts)))
    shifted_b = -np.polyfit(ln_n + shifts["abundance_shift"], ln_q + shifts["q_shift"], 1)[0]
    reach = np.hypot(plain.upper - plain.b, stats.norm.ppf(0.975) * (shifted_b - plain.b))
    assert reach < 1
    assert wide.upper - wide.b == pytest.approx(reach)


def test_an_unmarked_last_age_gets_a_caution_and_a_marked_one_none():
    table = io.read_catch_at_age(ROOT / "tests/cases/unmarked-plus-group.csv")
    with pytest.warns(DoubtfulEstimate, match="last age, 3, was taken as a true age"):
        yearclass.follow(table, 0.3, 0.5)
    for plus_group in (4, 3):
        with warnings.catch_warnings(record=True, action="always") as given:
            followed = yearclass.follow(table, 0.3, 0.5, plus_group=plus_group)
        assert not any("true age" in str(warning.message) for warning in given)
    assert followed.query("age == 0")["abundance"].median() == pytest.approx(1011, abs=1)
