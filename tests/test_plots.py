"""The figures that only a user's data or settings make, each rendered once.

The default notebooks render the rest, and the runs of `inprocess` render none.
"""

import warnings
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from matplotlib.text import Text
from support import SIMULATED

from catchq import (
    density,
    depletion,
    patch,
    ranks,
    searching,
    simulate,
    surveys,
    uncertainty,
    weekly,
    yearclass,
)
from catchq.errors import DoubtfulEstimate
from catchq.plots import density as density_plots
from catchq.plots import depletion as depletion_plots
from catchq.plots import open_stock as season_plots
from catchq.plots import patch as patch_plots
from catchq.plots import searching as searching_plots
from catchq.plots import style
from catchq.plots import surveys as survey_plots
from catchq.plots import weekly as weekly_plots
from catchq.studies import surveys as survey_study

M, DPI = 0.0087, 50
ERRORS = {"annual_f_sd": 0.1, "m_sd": 0.1, "catch_sd": 0.1, "draws": 40}
ONE_WEEK = pd.DataFrame({"week": [5], "catch": [90], "effort": [10]})
FALLING, RISING = [980, 910, 790, 740, 650, 610, 530, 500], [500, 530, 520, 610, 600, 640, 700, 690]
FIGURES = {}


def shows(*texts):
    """Enter a function that makes a figure, with texts that prove which branches drew it."""

    def enter(draw):
        FIGURES[draw.__name__] = draw, texts
        return draw

    return enter


def both_rules(landings):
    return {rule: weekly.weekly_catchability(landings, M, 1.0, rule) for rule in weekly.RULES}


def winters(seasons=4):
    """Seasons with long names that run over New Year, at one age."""
    rng, tables = np.random.default_rng(0), []
    for first in range(2001, 2001 + seasons):
        catch = np.linspace(900, 400, 10) * rng.lognormal(rng.normal(0, 0.3), 0.1, 10)
        columns = {"week": [*range(48, 53), *range(1, 6)], "catch": catch}
        columns |= {"season": f"Winter of {first}/{first + 1}", "effort": first - 1995}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def passes(*catches):
    """A group for each series of catches."""
    rows = [(f"Site {i}", c) for i, series in enumerate(catches, start=1) for c in series]
    return pd.DataFrame(rows, columns=["group", "catch"])


def seasons_of(*catches):
    return passes(*catches).rename(columns={"group": "season"}).assign(effort=10.0)


@shows("Too few values to draw: age 9", "52")
def weekly_q_over_new_year_with_a_sparse_age():
    landings = winters().assign(age=1)
    return weekly_plots.seasonal_range(
        both_rules(pd.concat([landings, landings.head(2).assign(age=9)])), "paper"
    )


@shows("No week has a q")
def weekly_q_of_a_single_week():
    return weekly_plots.seasonal_range(both_rules(ONE_WEEK), "paper")


@shows("Mostly decided by the terminal F")
def bands_of_a_lightly_fished_winter():
    banded = uncertainty.bands(winters(1), M, 0.2, **ERRORS)
    return weekly_plots.bands(banded, both_rules(winters(1))["paper"])


@shows("No week has an estimate")
def bands_with_no_q():
    banded = uncertainty.bands(ONE_WEEK, M, 1.0, **ERRORS)
    return weekly_plots.bands(banded, both_rules(ONE_WEEK)["paper"])


def catch_at_age():
    return pd.read_csv(SIMULATED / "catch_at_age.csv").query("age in (1, 2, 3)")


@shows("Year", "Age 3")
def year_classes_without_effort():
    followed = yearclass.follow(catch_at_age().drop(columns="effort"), 0.45, 0.5)
    return weekly_plots.year_classes(followed)


@shows("Age 2", "Mostly from catches")
def q_by_year_with_no_truth():
    return weekly_plots.q_by_year(yearclass.follow(catch_at_age(), 0.45, 0.5))


def window(landings, against, by_season=False):
    table = both_rules(landings)["annual_f"]
    residuals = density.residuals(table, density.fit(table, by_season=by_season))
    return density_plots.window(residuals, density.mid_season(table), against)


@shows("Fitted power law")
def a_power_law_for_each_season():
    return window(winters(), "abundance", by_season=True)


@shows("In the mid-season window")
def too_few_weeks_for_a_power_law():
    return window(winters().head(3), "abundance")


@shows("Left out", "52")
def a_window_over_new_year():
    return window(winters(), "week")


@shows("Nothing to rank")
def no_seasons_to_rank():
    return density_plots.bar_diagram(ranks.multiple_comparisons(both_rules(ONE_WEEK)["paper"]))


@shows("Winter of 2006/2007")
def seasons_with_long_names_in_rank():
    return density_plots.bar_diagram(ranks.multiple_comparisons(both_rules(winters(6))["paper"]))


def exponents(seasons, annual_f_sd):
    table = both_rules(winters(seasons))["annual_f"]
    found = uncertainty.exponent(table, annual_f_sd=annual_f_sd)
    return found, density.fit(table)


@shows("No age has an estimate of b")
def no_exponent():
    return density_plots.exponents(*exponents(2, 0.1))


@shows("Constant q")
def an_exponent_with_no_limits():
    found, plain = exponents(4, 0.0)
    return density_plots.exponents(found.assign(lower=-np.inf, upper=np.inf), plain)


@shows("Share of Friedman tests that reject")
def artefacts_of_one_rule():
    columns = {"b": [0.1, -0.2], "friedman_alarms": [0.05, 0.6]}
    errors = {f"{name}_error": 0.01 for name in columns}
    return density_plots.artefacts(pd.DataFrame({"fault": ["None", "Creep"]} | columns | errors))


@shows("Tows")
def more_strips_than_can_be_labelled():
    return depletion_plots.strips({"in turn": simulate.strip_experiment([*range(1, 9)] * 2)})


@shows("No group has a fit")
def passes_with_no_fit():
    return depletion_plots.fits(depletion.compare(passes([0, 0, 0]))[1])


@shows("These are the first 6 of 7 groups")
def the_fits_of_many_groups():
    table = passes(*[[40 + i, 18, 7] for i in range(6)], [9, 0, 0])
    return depletion_plots.fits(depletion.compare(table.assign(removals=table.index == 0))[1])


@shows("No group has an estimate")
def intervals_with_no_estimate():
    estimates, _ = depletion.compare(passes([0, 0, 0]))
    return depletion_plots.intervals(estimates, depletion.recommended(estimates))


@shows("Upper limit off the scale", "Site 2", "Recommended of these")
def intervals_of_several_groups():
    estimates, _ = depletion.compare(passes([40, 18, 7], [9, 8, 7], [0, 0, 0]))
    return depletion_plots.intervals(estimates, depletion.recommended(estimates))


@shows("Pool $2 below the old mi…", "True N0")
def intervals_of_a_long_name_with_none_recommended():
    table = passes([40, 18, 7]).assign(group="Pool $2 below the old mill at $4 Ashford")
    return depletion_plots.intervals(depletion.compare(table, known_n0=70)[0])


def by_group(*catches):
    return depletion_plots.by_group(depletion.recommended(depletion.compare(passes(*catches))[0]))


@shows("Upper limit off the scale", "Site 2")
def a_few_groups_in_order():
    return by_group([40, 18, 7], [9, 8, 7], [0, 0, 0])


@shows("Estimate")
def many_groups_of_very_different_size():
    estimates, _ = depletion.compare(passes([4, 2, 0], [4000, 1800, 700]))
    chosen = pd.concat([depletion.recommended(estimates)] * depletion_plots.MOST_ROWS)
    return depletion_plots.by_group(chosen)


@shows("No group has an estimate")
def groups_with_no_estimate():
    return by_group([0, 0, 0], [5])


@shows("trout", "Upper limit off the scale")
def a_shared_p_with_no_truth_and_no_upper_limits():
    table = passes([9, 8, 9], [12, 13, 10], [7, 7, 6], [5, 6, 5], [0, 0, 0])
    species = pd.concat([table.assign(species="trout"), table.head(3).assign(species="eel")])
    return depletion_plots.shared(*depletion.by_species(species))


@shows("Catch rates do not fall", "These are the first 4 of 5 seasons")
def open_seasons_of_which_one_does_not_fall():
    tables = depletion.open_seasons(seasons_of(RISING, *[FALLING] * 4, [0, 0]), 0.01, [])
    return season_plots.fits(*tables)


@shows("Upper limit off the scale", "Site 3")
def stocks_with_an_unbounded_season_and_one_with_no_fit():
    seasons, _ = depletion.open_seasons(seasons_of(FALLING, RISING, [0, 0]), 0.01)
    return season_plots.stocks(seasons)


@shows("Site 2")
def stocks_of_many_seasons():
    seasons, _ = depletion.open_seasons(seasons_of(FALLING, FALLING[1:]), 0.01)
    return season_plots.stocks(pd.concat([seasons] * 7))


@shows("The M given")
def a_season_that_does_not_fall_against_m():
    steps = seasons_of(RISING)
    seasons, _ = depletion.open_seasons(steps, 0.01)
    return season_plots.against_m(survey_study.against_m(steps, seasons, 0.01), 0.01)


@shows("Fall in ln CPUE")
def many_seasons_with_no_upper_limit_to_q():
    steps = pd.read_csv(SIMULATED / "seasons.csv").query("season <= 5")
    rising = steps.assign(catch=steps["catch"] * 1.1 ** steps["week"])
    fit = depletion.across_seasons(rising, from_peak=False)
    assert fit.q_interval[1] == np.inf
    return season_plots.across(fit)


@shows("No season has a fit")
def surveys_with_no_fit():
    return survey_plots.fits(*surveys.by_season(seasons_of([9, 8])))


@shows("These are the first 4 of 5 seasons")
def the_surveys_of_many_seasons():
    one = pd.read_csv(SIMULATED / "surveys.csv")
    table = pd.concat([one.head(3 + i).assign(season=2001 + i) for i in range(5)])
    return survey_plots.fits(*surveys.by_season(table))


@shows("Trawl, rescaled", "Power link")
def several_indices_with_gaps():
    years = pd.read_csv(SIMULATED / "annual_series.csv").head(20)
    cpue = years["catch"] / years["effort"]
    trawl = (3 * years["true_biomass"]).where(years.index % 2 == 0) * (1 + np.sin(years.index) / 9)
    indices = pd.DataFrame({"cpue Fleet": cpue.mask(years.index == 4), "cpue Trawl": trawl})
    _, fits = searching.compare(years["catch"], index=indices, intervals=False)
    return searching_plots.fits(years[["year", "catch"]].join(indices), fits)


@shows("h = 0")
def equilibria_with_no_peak_in_effort():
    return searching_plots.equilibria([searching.Fishery()])


def tows(catch, **options):
    data = catch, np.ones(len(catch)), np.eye(len(catch))
    return patch_plots.fit(*data, patch.compare(*data, **options)[1])


@shows("Poisson")
def two_tows_with_no_upper_limit_to_density():
    return tows([10, 9])


@shows("Negative binomial")
def tows_of_known_efficiency():
    return tows([100, 60, 25, 16], gamma=None, efficiency=0.5)


@shows("Times hit")
def one_tow_alone():
    return patch_plots.ground([np.array([[0.0, 0.0], [30.0, 40.0]])], 2.5)


@shows("Share of the tow's area")
def tows_that_never_overlap():
    return patch_plots.hit_matrix(np.ones((2, 1)))


def inked_panels(figure):
    """Render the figure, and say for each panel whether anything shows well inside its frame."""
    file = BytesIO()
    with style.applied():
        figure.savefig(file, format="png", dpi=DPI)
    file.seek(0)
    ink = imread(file)[::-1, :, :3].min(axis=2) < 0.9  # [row from the bottom, column]
    found = []
    for axes in figure.axes:
        left, bottom, right, top = np.multiply(axes.get_position().extents, ink.shape[::-1] * 2)
        found.append(ink[int(bottom) + 2 : int(top) - 1, int(left) + 2 : int(right) - 1].any())
    return found


@pytest.mark.parametrize("name", FIGURES)
def test_the_figure_draws_with_no_warning_from_a_library(name):
    draw, texts = FIGURES[name]
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", DoubtfulEstimate)
        figure = draw()
        inked = inked_panels(figure)
    assert any(inked)
    framed = [has_ink for has_ink, axes in zip(inked, figure.axes, strict=True) if axes.axison]
    assert all(framed)
    written = " | ".join(text.get_text() for text in figure.findobj(Text))
    assert [text for text in texts if text not in written] == []


def test_level_data_get_a_log_axis_that_is_wider_than_rounding_error():
    _, (axes,) = style.panels(1)
    axes.plot([1, 2], [0.2, 0.2 * (1 + 1e-14)])
    style.log_scale(axes)
    assert axes.get_ylim() == pytest.approx((0.18, 0.22))
