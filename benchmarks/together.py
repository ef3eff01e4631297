"""How the joint fits do on simulated surveys of many sites, and fisheries of many seasons."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.studies import judged
from catchq import depletion, io
from catchq.errors import NotEstimable, quietly
from catchq.studies.depletion import survey
from catchq.studies.surveys import TRUE_Q, M, fishery

LARGE = "400 sites, site sd 0.6"  # drawn five times as often, since its coverage is near its target
SURVEYS: dict[str, dict] = {  # changes to the arguments of `survey`
    "3 passes": {},
    "2 passes": {"passes": (2,)},
    "1 to 4 passes, unequal effort": {"passes": (1, 2, 3, 4), "effort_sd": 0.3},
    "Large sites take longer": {"size_sd": 0.7, "timed": True, "fish": 40},
    "8 sites": {"sites": 8},
    "400 sites": {"sites": 400},
    LARGE: {"sites": 400, "site_sd": 0.6},
    "400 sites, two habitats, p 0.25 and 0.65": {
        "sites": 400,
        "p": 0.25,
        "other_p": 0.65,
        "site_sd": 0.0,
    },
    "Weights, 30 fish": {"fish": 30},
    "2 fish a site": {"fish": 2},
    "p 0.3": {"p": 0.3},
    "p the same everywhere": {"site_sd": 0.0},
    "Site sd 0.8, 60 fish": {"site_sd": 0.8, "fish": 60},
    "Pass sd 0.5, 60 fish": {"pass_sd": 0.5, "fish": 60},
    "Pass sd 0.5, 60 fish, 2 passes": {"pass_sd": 0.5, "fish": 60, "passes": (2,)},
    "p falls 0.3 a pass, 60 fish": {"fall": 0.3, "fish": 60},
}


def weighed(rng: np.random.Generator, passes: pd.DataFrame, stocks: np.ndarray) -> tuple:
    """The same survey by weight, where a fish has a mean of 20 g and a CV of a half."""
    grams = passes.assign(catch=rng.gamma(4 * passes["catch"], 5))
    missed = stocks - passes.groupby("group")["catch"].sum().to_numpy()
    return grams, grams.groupby("group")["catch"].sum().to_numpy() + rng.gamma(4 * missed, 5)


def many_sites(rng: np.random.Generator, size: int, only: tuple[str, ...] = ()) -> pd.DataFrame:
    """A row for each survey. A site's figures are the mean or the median over its sites."""
    rows = []
    for name in only * size or tuple(SURVEYS) * size + (LARGE,) * 4 * size:
        passes, stocks = survey(rng, **SURVEYS[name])
        if name.startswith("Weights"):
            passes, stocks = weighed(rng, passes, stocks)
        fit = depletion.shared_capture(passes)
        lower, upper = fit.groups[["lower", "upper"]].to_numpy().T
        p = SURVEYS[name].get("p", 0.5)
        p = expit((logit(p) + logit(SURVEYS[name].get("other_p", p))) / 2)
        row = {
            "Design": name,
            "site_covered": np.mean((lower <= stocks * (1 + 1e-9)) & (stocks <= upper)),
            "site_width": np.median(((upper - lower) / np.maximum(stocks, 1))[stocks > 0]),
            "site_unbounded": np.isinf(upper).mean(),
            "p_covered": float(fit.p_interval[0] <= p <= fit.p_interval[1]),
            "p_width": np.ptp(fit.p_interval),
        }
        rows.append(row | judged(stocks.sum(), fit.total, fit.total_interval, fit.flags))
    return pd.DataFrame(rows)


FISHERIES: dict[str, dict] = {  # changes to the arguments of `fishery`
    "Only M and fishing": {},
    "Emigration": {"leaving": 0.06},
    "Growth": {"growth": 0.7},
    "Seasonal q": {"swing": 0.3},
    "Gradual recruits, 0.1": {"recruits": 0.1},
    "Gradual recruits, 0.5": {"recruits": 0.5},
    "Early recruits, 1 over 8 steps": {"recruits": 1.0, "recruit_steps": 8},
    "Early recruits, 3 over 12 steps": {"recruits": 3.0, "recruit_steps": 12},
    "Recruits, 3 over 24 steps": {"recruits": 3.0, "recruit_steps": 24},
    "Late recruits, 1 from step 22": {"recruits": 1.0, "recruits_from": 22},
    "Effort +7% and q +4% a year": {"effort_trend": 0.07, "q_trend": 0.04},
    "The same, contrast 0.2": {"effort_trend": 0.07, "q_trend": 0.04, "contrast": 0.2},
    "The same, 7 seasons": {"effort_trend": 0.07, "q_trend": 0.04, "seasons": 7},
    "Hyperstable, b 0.3": {"b": 0.3},
    "Emigration, timing varies": {"leaving": 0.06, "shift": 3.0},
    "Emigration, q varies by season": {"leaving": 0.06, "q_sd": 0.2},
    "Emigration, 5 seasons": {"leaving": 0.06, "seasons": 5},
    "Emigration, contrast 0.1": {"leaving": 0.06, "contrast": 0.1},
    "Emigration, F 0.3": {"leaving": 0.06, "total_f": 0.3},
    "Effort follows catch rates": {"follows": 1.0},
}


def many_seasons(rng: np.random.Generator, size: int, only: tuple[str, ...] = ()) -> pd.DataFrame:
    rows = []
    for name in (only or tuple(FISHERIES)) * size:
        try:
            fit = depletion.across_seasons(fishery(rng, **FISHERIES[name]), M)
        except NotEstimable:
            continue
        disagrees = [flag for flag in fit.flags if flag.startswith("M and fishing alone")]
        rises = [flag for flag in fit.flags if "as when recruits arrive" in flag]
        lower, upper = fit.q_given_m_interval
        rows.append(
            {"Design": name, "M_alone_covered": float(lower <= TRUE_Q <= upper)}
            | {"disagreement_flagged": float(bool(disagrees)), "rise_flagged": float(bool(rises))}
            | judged(TRUE_Q, fit.q, fit.q_interval, set(fit.flags) - {*disagrees, *rises})
        )
    return pd.DataFrame(rows)


ZEROS: dict[str, dict] = {  # with every zero left out; or with none, and passes that truly differ
    "Zeros omitted, 5 fish": {"fish": 5},
    "Zeros omitted, 12 fish": {"fish": 12},
    "Zeros omitted, 12 fish, 8 sites": {"fish": 12, "sites": 8},
    "2 to 4 passes, 12 fish": {"passes": (2, 3, 4)},
    "2 to 4 passes, 12 fish, 8 sites": {"passes": (2, 3, 4), "sites": 8},
    "2 or 3 passes, 30 fish, 8 sites": {"passes": (2, 3), "sites": 8, "fish": 30},
    "2 to 4 passes, 60 fish, 8 sites": {"passes": (2, 3, 4), "sites": 8, "fish": 60},
    "2 to 4 passes, 200 fish": {"passes": (2, 3, 4), "fish": 200},
}


def omitted_zeros(rng: np.random.Generator, size: int) -> pd.DataFrame:
    """Whether the reader cautions of passes with no row."""
    rows = []
    for name in tuple(ZEROS) * size:
        passes, _ = survey(rng, **ZEROS[name])
        passes["pass"] = passes.groupby("group").cumcount() + 1
        with quietly():
            reading = io.read_passes(passes.query("catch > 0") if "omitted" in name else passes)
        cautioned = any("passes_made" in text for text in reading.cautions)
        rows.append({"Design": name, "flagged": float(cautioned)})
    return pd.DataFrame(rows)
