"""The words in which a table is shown. Its file keeps the names of its columns and its labels."""

import re

from catchq.plots.depletion import NAMES

_Q = "q (per unit of effort)"
_OF_CATCH = "(units of catch)"
HEADERS = {
    # Counts and times
    "ptu": "Week (PTU)",
    "earliest": "Earliest end",
    "latest": "Latest end",
    "weeks_with_q": "Weeks with a q",
    "assumed": "Steps decided by the terminal F",
    "share_assumed": "Share of weeks decided by the terminal F",
    "pulses": "Steps at which recruits join",
    # Stocks and rates
    "n0": f"Stock at the start {_OF_CATCH}",
    "abundance": f"Abundance {_OF_CATCH}",
    "total": f"Total stock {_OF_CATCH}",
    "density": "Density (per unit of area)",
    "density_per_100": "Density (per 100 units of area)",
    "q": _Q,
    "q_given_m": "q if only M and fishing act",
    "q_one_step": "q by the one step",
    "q_1974": "q by the 1974 iteration",
    "q_exact": "q solved exactly",
    "predicted_q": "q by the power law",
    "fishing_mortality": "F (per week)",
    "annual_f": "Annual F",
    "total_f": "Total F",
    "total_mortality": "Total mortality, Z",
    "late_over_early": "Late q over early q",
    # Notebooks 1 and 2
    "b": "Exponent b",
    "ln_a": "ln a",
    "closing_effort": "Last week's effort over the peak",
    "first_week": "Estimated over true q, first week",
    "last_week": "Estimated over true q, last week",
    "rise": "Last over first",
    "overcorrected": "Stated error of F seems too large",
    "ols_limits": "Naive 95% limits, by OLS",
    "rank_correlation_figure_6": "With the printed Figure 6",
    "rank_correlation_assessment": "With F in the current assessment",
    "level_p": "P of level",
    "shape_p": "P of shape",
    "level_sd": "Log sd between seasons",
    "noise_sd": "Log sd of weekly noise",
    "effort_power": "Power of effort in the noise",
    # Notebook 3
    "A": "A",
    "a": "a",
    "x": "x",
    "exp_A": "exp(A)",
    "exp_x": "exp(x)",
    "error_percent": "Error (%)",
    "from_printed": "From the printed steps before",
    "phi_f": "φf (units of effort)",
    "net_growth": "R − M",
    "sensitivity": "Error in q from 1% of noise (%)",
    "sigma": "Log sd of the errors",
    "contrast": "Log sd of the seasons' efforts",
    # Notebook 4
    "r": "Growth rate r (per year)",
    "msy": "MSY (catch a year)",
    "effort_at_msy": "Effort at MSY",
    "collapse_effort": "Greatest sustainable effort",
    "tipping_biomass": "Biomass at that effort",
    "margin_percent": "Margin (%)",
    "handling_time": "Handling time h",
    "status": "Last biomass over that at MSY",
    "shape": "Shape: h, or β",
    "aic": "AIC",
    # Notebook 5
    "N": "N",
    "patch_N": "N by the patch model",
    "patch_efficiency": "Efficiency by the patch model",
    "share_a_pass": "Share taken by a pass",
    "capture_probability": "Capture probability p",
    "spread": "Sd of logit p between sites",
    "covers": "Limits hold the known stock",
    "k": "Dispersion k",
    "gamma": "γ",
    "log_likelihood": "Log-likelihood",
    "from_rounding_at_most": "The most that rounding explains",
    # Tests
    "p": "P",
    "fit_p": "P of the fit",
    "p_recomputed": "P from the printed χ²",
    "chi_square": "χ²",
    "df": "df",
    "sm_chi_square": "Skillings-Mack χ²",
    "sm_df": "Its df",
    "sm_p": "Its P",
}
LIMITS = "95% limits"
LABELS = {  # for each column that holds names from the code, the words for them
    "method": NAMES | {"shared": "Fitted together", "none": ""},
    "distribution": {"poisson": "Poisson", "negative_binomial": "Negative binomial"},
    "rule": {"paper": "The paper's", "annual_f": "Annual-F"},
    "link": {link: f"{link.capitalize()} link" for link in ("proportional", "disc", "power")},
}
KEYS = ("season", "year", "age", "week", "survey", "group", "site", "species")  # never quantities


def header(name: str) -> str:
    """The words for a column. One that is not listed has its own name, as a phrase."""
    if name in HEADERS:
        return HEADERS[name]
    if name.endswith("limits"):
        return LIMITS
    if name.startswith("printed_"):
        return f"{header(name.removeprefix('printed_'))}, as printed"
    words = re.sub(r"^catch_in_", "", name).replace("_", " ")
    return words[:1].upper() + words[1:]


def is_p_value(name: str) -> bool:
    return name in ("p", "p_recomputed") or name.endswith("_p")
