"""Add a column from a second file."""

import numpy as np
import pandas as pd

from catchq._core import catch_table
from catchq._core import checks as check
from catchq.errors import InputError

_TIMES = ("season", "year", "week", "date", "period")


def join(table: pd.DataFrame, second: pd.DataFrame, role: str, gaps: bool = False) -> pd.DataFrame:
    """Add `role` to `table` from `second`, by the labels that both have.

    With `gaps`, a catch may lack it.
    """
    if role in table:
        raise InputError(f"{role} is in both this and the file of catches; give it once")
    by_age = role != "effort" and "age" in second
    keys = [key for key in _TIMES if key in table and key in second] + (["age"] if by_age else [])
    if ("step" in table) != ("step" in second):
        raise InputError("it and the catches must both go by date, or both by week number")
    if "step" in table:
        keys = ["step"]
    elif role == "effort":
        for kinds in (("week",), ("period",), ("year", "season")):
            key = next((k for k in kinds if k in table and table[k].nunique() > 1), None)
            if key and not set(kinds) & set(keys):
                raise InputError(
                    f"it has no {key} column, as the catches do; give effort for each {key}"
                )
    if not keys:
        raise InputError("it shares no year, season or week column with the catches; add one")
    catch_table.refuse_blanks(second, keys)

    def names(frame: pd.DataFrame) -> pd.Index:
        texts = frame[keys].map(lambda value: check.label(value).removesuffix("+"))
        return pd.MultiIndex.from_frame(texts)

    second = second.dropna(subset=role)
    check.column(second, role)
    if "age" in second and not by_age:
        second = second.drop_duplicates([*keys, role])
    if (again := names(second).duplicated()).any():
        raise InputError(
            f"{check.where(second[again].iloc[0])} gives {role} a second time for the same "
            f"{' and '.join(keys)}; keep one"
        )
    values = second[role].set_axis(names(second)).reindex(names(table)).to_numpy()
    lacking = np.isnan(values) & (table["catch"] > 0)
    if lacking.any() and (not gaps or np.isnan(values).all()):
        row = check.where(table[lacking].iloc[0])
        raise InputError(f"it has no {role} for {row} of the catches; add it")
    return table.assign(**{role: values})
