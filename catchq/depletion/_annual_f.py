"""The annual F that fitted seasons imply, as the weekly method takes it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from catchq._core import checks as check
from catchq._core import rates
from catchq._core.likelihood import CHI_SQUARE
from catchq.depletion._open import OF_YEARS

COLUMNS = ["season", "annual_f", "lower", "upper", "log_sd", "note"]


def annual_f(seasons: pd.DataFrame, fitted: pd.DataFrame) -> pd.DataFrame:
    """The fleet's own F in each season, from the two tables that `open_seasons` returns.

    It is the total F less the part due to other fleets' removals. The table can be given as
    ``annual_f`` to `catchq.weekly.weekly_catchability`, which repeats its notes as warnings. Its
    ``log_sd`` then serves as the error of F wherever a smaller one is stated.

    Parameters
    ----------
    seasons
        The first table of `open_seasons`.
    fitted
        Its second.

    Returns
    -------
    pandas.DataFrame
        A row a season.

        - ``season``: its label. A season with no name is called ``any``.
        - ``annual_f``: the fleet's F over the season. It is blank where the data set no lower limit
          to it.
        - ``lower``, ``upper``: its 95% limits.
        - ``log_sd``: the sd of ln F that those limits imply.
        - ``note``: what this F assumes, or why there is none.

    References
    ----------
    Ours, on the model of Rosenberg and others (1990).

    Examples
    --------
    >>> import pandas as pd
    >>> from catchq import depletion
    >>> catch = [980, 910, 790, 740, 650, 610, 530, 500]
    >>> tables = depletion.open_seasons(pd.DataFrame({"catch": catch, "effort": 10}), 0.01)
    >>> depletion.annual_f(*tables)["annual_f"].round(2).tolist()
    [0.72]
    """
    of_seasons = ("season", "total_f", "total_f_lower", "total_f_upper", "recruits")
    of_steps = ("season", "catch", "removals", "fishing_mortality")
    seasons = check.table_with(seasons, *of_seasons, made_by="depletion.open_seasons")
    fitted = check.table_with(fitted, *of_steps, made_by="depletion.open_seasons")
    rows = []
    for season in seasons.itertuples():
        label = rates.ANY if season.season == "all" else season.season
        if not season.total_f > 0:
            found = {"note": "A season with no fit or no depletion has no F."}
        elif not season.total_f_lower > 0:
            found = {"note": "A season whose F has no lower limit has no F."}
        elif OF_YEARS in str(getattr(season, "note", "")):
            found = {"note": "A series of years has no F."}
        else:
            found = _own_f(season, fitted[fitted["season"] == season.season])
        rows.append({"season": label, **found})
    return pd.DataFrame(rows, columns=COLUMNS)


def _own_f(season: Any, steps: pd.DataFrame) -> dict[str, Any]:
    """The columns for one fitted season, given as a named tuple."""
    taken = steps["catch"] + steps["removals"]
    own_f = (steps["fishing_mortality"] * steps["catch"] / taken).sum()
    lower, upper = np.array([season.total_f_lower, season.total_f_upper]) * own_f / season.total_f
    # 95% limits lie 1.96 sd to either side, and 1.96 is the root of the chi-square cut-off.
    log_sd = np.log(upper / lower) / (2 * np.sqrt(CHI_SQUARE))
    note = "This F assumed a constant q, so weekly q from it can show no true trend."
    if season.recruits > 0 or steps["removals"].any():
        note += " Recruits or other fleets changed the stock, which distorts weekly q."
    return {"annual_f": own_f, "lower": lower, "upper": upper, "log_sd": log_sd, "note": note}
