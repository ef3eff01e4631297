"""Add a column from a second file."""

import numpy as np
import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq.errors import InputError

_TIMES = ("season", "year", "week", "date", "period")


def join(table: pd.DataFrame, second: pd.DataFrame, role: str, gaps: bool = False) -> pd.DataFrame:
    """Add `role` to `table` from `second`, by the labels that both have.

    With `gaps`, some catches may lack it, though not all. In a message, "it" is the second file.
    """
    if role in table:
        raise InputError(f"{role} is in both this and the file of catches; give it once")
    by_age = role != "effort" and "age" in second  # effort is the same for every age
    keys = _shared_keys(table, second, role, by_age)
    catch_table.refuse_blanks(second, keys)

    given = second.dropna(subset=role)
    check.column(given, role)
    if "age" in given and not by_age:
        given = given.drop_duplicates([*keys, role])
    labels = _labels(given, keys)
    again = labels.duplicated()
    if again.any():
        raise InputError(
            f"{check.where(given[again].iloc[0])} gives {role} a second time for the same "
            f"{' and '.join(keys)}; keep one"
        )

    values = given[role].set_axis(labels).reindex(_labels(table, keys)).to_numpy()
    lacking = np.isnan(values) & (table["catch"] > 0)
    if lacking.any() and (not gaps or np.isnan(values).all()):
        row = check.where(table[lacking].iloc[0])
        raise InputError(f"it has no {role} for {row} of the catches; add it")
    return table.assign(**{role: values})


def _shared_keys(table: pd.DataFrame, second: pd.DataFrame, role: str, by_age: bool) -> list[str]:
    """The columns by which rows are matched. Tables that were made from dates go by ``step``."""
    if ("step" in table) != ("step" in second):
        raise InputError("it and the catches must both go by date, or both by week number")
    if "step" in table:
        return ["step"]
    keys = [key for key in _TIMES if key in table and key in second]
    if by_age:
        keys.append("age")
    if role == "effort":
        _refuse_coarser_effort(table, keys)
    if not keys:
        raise InputError("it shares no year, season or week column with the catches; add one")
    return keys


def _refuse_coarser_effort(table: pd.DataFrame, keys: list[str]) -> None:
    """Effort must go by each unit of time that the catches do. A year or a season will serve."""
    for alternatives in (("week",), ("period",), ("year", "season")):
        varying = [key for key in alternatives if key in table and table[key].nunique() > 1]
        if varying and not set(alternatives) & set(keys):
            key = varying[0]
            raise InputError(
                f"it has no {key} column, as the catches do; give effort for each {key}"
            )


def _labels(table: pd.DataFrame, keys: list[str]) -> pd.MultiIndex:
    """Each row's keys as text, so that ages 7, 7.0 and "7+" match."""
    texts = table[keys].map(lambda value: check.label(value).removesuffix("+"))
    return pd.MultiIndex.from_frame(texts)
