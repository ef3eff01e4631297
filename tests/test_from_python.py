"""From Python, the obvious call gives the notebook's answer, and a result that can be read."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, succeeds

from catchq import (
    cohort,
    depletion,
    io,
    patch,
    ranks,
    searching,
    seasons,
    surveys,
    uncertainty,
    weekly,
)
from catchq.errors import DoubtfulEstimate, InputError, quietly

DATA = ROOT / "data/simulated"
SEASON = pd.read_csv(DATA / "one_season.csv")
TRIPLET = ([449175, 207708, 98985], [40000, 20000, 10000])


def tows():
    tracks = io.read_tracks(DATA / "tracks.csv")
    catch = pd.read_csv(DATA / "tows.csv")["catch"]
    return catch, patch.swept_area(tracks, 2.5), patch.hit_matrix(tracks, 2.5)


FITS = {
    "n0": lambda: depletion.carle_strub([77, 50, 37]),
    "total": lambda: depletion.shared_capture(io.read_passes(DATA / "sites.csv")),
    "survivors": lambda: depletion.open_stock(SEASON["catch"], SEASON["effort"], 0.02, [16]),
    "q": lambda: depletion.across_seasons(io.read_surveys(DATA / "seasons.csv")),
    "density": lambda: patch.fit(*tows()),
    "msy": lambda: searching.fit(io.read_years(DATA / "annual_series.csv"), link="proportional"),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_shows_its_estimate_and_limits(name):
    with quietly():
        fit = FITS[name]()
    values = [getattr(fit, name), *getattr(fit, f"{name}_interval")]
    assert fit.to_frame().loc[
        0, [name, f"{name}_lower", f"{name}_upper"]
    ].tolist() == pytest.approx(values)
    (line,) = (line for line in repr(fit).splitlines() if line.startswith(f"{name} "))
    shown = [float(word.replace(",", "")) for word in line.split()[1:] if word != "to"]
    assert shown == pytest.approx(values, rel=5e-4)
    assert len(repr(fit).splitlines()) <= 12
    assert f"<th>{name}</th>" in fit._repr_html_()


def test_results_without_limits_have_a_table_too():
    for fit in (surveys.one_step(*TRIPLET), surveys.iterate(*TRIPLET), surveys.exact(*TRIPLET)):
        assert fit.to_frame()["q"].item() == pytest.approx(fit.q)
    test = ranks.friedman([[1, 2, 3], [2, 1, 3], [1, 3, 2]])
    assert test.to_frame()["p_value"].item() == pytest.approx(test.p_value)
    stocks = cohort.backward([[600, 860], [300, 200]], 0.2, 0.5)
    table = stocks.to_frame().set_index(["cohort", "interval"])
    assert table["abundance"][2, 1] == pytest.approx(stocks.abundance[1, 0])


def test_two_dated_seasons_are_fitted_apart(write):
    years = [
        SEASON[["catch", "effort"]].assign(date=pd.date_range(start, periods=40, freq="7D"))
        for start in ("2001-03-10", "2002-03-09")
    ]
    steps = io.read_surveys(write(pd.concat(years).to_csv(index=False)))
    alone = depletion.open_stock(SEASON["catch"], SEASON["effort"], 0.02, "auto")
    for given in (steps, steps.table):
        found, _ = depletion.open_seasons(given, 0.02, "auto")
        assert found["n0"].tolist() == pytest.approx([alone.n0] * 2)


def test_steps_of_the_users_own_are_kept():
    dates = pd.date_range("2001-03-10", periods=40, freq="7D").strftime("%Y-%m-%d")
    days = SEASON.assign(season="all", survey=dates, step=7 * np.arange(40) + 1)
    assert depletion.open_seasons(days, 0.02 / 7)[0]["steps"].item() == 7 * 39 + 1


def test_a_pulse_that_is_ignored_gives_a_warning():
    with pytest.warns(DoubtfulEstimate, match="jump at step 16") as caught:
        depletion.open_stock(SEASON["catch"], SEASON["effort"], 0.02)
    assert {warning.filename for warning in caught} == {__file__}
    assert not depletion.open_stock(SEASON["catch"][:15], SEASON["effort"][:15], 0.02).flags


def test_a_saved_table_keeps_its_terminal_rule():
    saved = pd.read_csv(next(ROOT.glob("tables/01*/weekly_q.csv"))).query("age == 2")
    released = saved[["season", "age", "week", "catch", "effort", "abundance"]].assign(
        fishing_mortality=saved["fishing_mortality"], q=saved["q"]
    )
    for method in (uncertainty.exponent, seasons.level_and_shape):
        for table in (saved, released):
            with pytest.warns(DoubtfulEstimate, match="rule"):
                assert len(method(table, annual_f_sd=0.1)) == 1


@pytest.mark.parametrize("form", ["table", "csv", "xlsx"])
def test_an_estimated_f_brings_its_error_with_it(form, tmp_path):
    landings = pd.read_csv(DATA / "weekly_landings.csv").query("age == 2")
    years = np.unique(landings["season"])
    plain = pd.DataFrame({"season": years, "annual_f": np.linspace(0.8, 1.4, len(years))})
    # The first season's error is below the stated one, and the last is above the most allowed.
    given = plain.assign(log_sd=[0.01, *[0.15] * (len(years) - 2), 3.0], note="From a fit.")
    used = dict(zip(years, [0.05, *[0.15] * (len(years) - 2), 1.0], strict=True))
    if form != "table":
        path = tmp_path / f"annual_f.{form}"
        if form == "csv":
            given.to_csv(path, index=False)
        else:  # and retyped
            given.rename(columns={"log_sd": "Log SD", "note": "Note"}).to_excel(path, index=False)
        given, _ = io.read_rate(path, "annual_f")

    def results(annual_f, sd):
        q = weekly.weekly_catchability(landings, 0.0087, annual_f, "annual_f")
        errors = {"annual_f_sd": sd, "m_sd": 0, "catch_sd": 0, "draws": 40}
        bands = uncertainty.bands(landings, 0.0087, annual_f, **errors)
        return bands, seasons.level_and_shape(q, annual_f_sd=sd)

    with pytest.warns(DoubtfulEstimate, match="From a fit"):
        found = results(given, 0.05)
    for table, expected in zip(found, results(plain, used), strict=True):
        pd.testing.assert_frame_equal(table, expected)


def test_species_are_fitted_apart_from_a_reading():
    passes = io.read_passes(DATA / "sites.csv")
    shared, _ = depletion.by_species(passes)
    assert shared["total"].item() == pytest.approx(depletion.shared_capture(passes).total)


def test_the_proportional_link_is_schaefers_model():
    years = io.read_years(DATA / "annual_series.csv")
    with quietly():
        named = searching.fit(years, link="proportional", intervals=False)
        plain = searching.fit(years.table["catch"], years.table["effort"], 0, intervals=False)
    assert (named.link, named.msy) == ("proportional", pytest.approx(plain.msy))


def test_tracks_in_degrees_need_no_projecting(write):
    tracks = io.read_tracks(write("tow,lon,lat\n2,0.0005,0\n2,0.0015,0\n1,0,0\n1,0.001,0\n"))
    np.testing.assert_allclose(patch.hit_matrix(tracks, 2.0), [[1, 0], [0.5, 0.5]], atol=1e-5)
    assert patch.swept_area(tracks, 2.0) == pytest.approx([222.64] * 2, abs=0.01)


def test_a_function_for_one_series_says_what_to_do_with_a_reading():
    with pytest.raises(InputError, match=r"reading.table\['catch'\]"):
        depletion.carle_strub(io.read_passes(DATA / "sites.csv"))


def test_modules_load_on_use_and_a_figure_shows_without_pyplot(tmp_path):
    (tmp_path / "example.py").write_text(
        "import sys, catchq\n"
        "assert 'numpy' not in sys.modules\n"
        "print(catchq.depletion.carle_strub([77, 50, 37]).n0)\n"
        "from catchq.plots import style\n"
        "print(style.panels(1)[0]._repr_png_()[1:4], 'matplotlib.pyplot' in sys.modules)\n"
    )
    assert succeeds("example", cwd=tmp_path).stdout.split() == ["233.0", "b'PNG'", "False"]
