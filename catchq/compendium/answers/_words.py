"""Figures, limits and units, as an answer words them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from catchq import io
from catchq._core import checks as check

MOST = 3  # groups that get a sentence each
PLACES = ("", "second_", "third_")  # before the names of their numbers
_MOST_NAMED = 5  # groups that are named for one reason


@dataclass(frozen=True)
class Units:
    """The user's units, named by the headers of their file."""

    catch: str = "in the unit of the catch"
    effort: str = "per unit of effort"
    area: str = "per unit of area"
    is_weight: bool = False

    @classmethod
    def of(cls, reading: io.Reading | None) -> "Units":
        """The units of a file that was read. With no file or no headers, they are generic."""
        if reading is None or not reading.roles:
            return cls()
        header = {role: _named(role, headers) for role, headers in reading.roles.items()}

        catch, is_weight = "animals", False
        if "catch" in header:
            catch = f"in the unit of {header['catch']}"
            is_weight = io.is_weight(reading.roles["catch"][0])
        if "mean_weight" in header and io.BY_MEAN_WEIGHT in reading.notes:
            catch, is_weight = f"{catch} over {header['mean_weight']}", False

        effort_header = header.get("effort") or header.get("swept_area")
        if effort_header:
            effort = f"per unit of {effort_header}"
        elif "cpue" in header:
            effort = f"in units of {header['cpue']} per unit of stock"
        else:
            effort = cls.effort
        return cls(catch, effort, f"per unit of {header.get('area', 'area')}", is_weight)


def _named(role: str, headers: Sequence[str]) -> str:
    """A role by its header; or else by its own name, since "2011" or "Pass 1" is no unit."""
    if len(headers) == 1 and any(sign.isalpha() for sign in headers[0]):
        return repr(headers[0])
    return f"the {role.replace('_', ' ')}"


PLAIN = Units()


@dataclass(frozen=True)
class Answer:
    """What a run comes to, for `Report.conclude`."""

    sentences: Sequence[str]
    figure: str  # the name of the one that opens a report
    reading: io.Reading | None  # of the input
    numbers: Mapping[str, Any]  # those that it quotes, under their names in `summary.COLUMNS`
    cautions: Sequence[str] = ()  # of the quoted fit, where those were kept apart

    @property
    def is_of_a_file(self) -> bool:
        return self.reading is not None and bool(self.reading.roles)


def figure(value: float) -> str:
    """Three significant digits, and whole numbers in full."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def limits(lower: float, upper: float) -> str:
    """The words for a 95% interval, either end of which may be infinite."""
    if not (lower > -np.inf or upper < np.inf):
        return "the data set no limits"
    if upper == np.inf:
        return f"at least {figure(lower)}, with no upper limit"
    if lower == -np.inf:
        return f"at most {figure(upper)}, with no lower limit"
    return f"95% limits {figure(lower)} to {figure(upper)}"


def within(value: float, lower: float, upper: float, unit: str = "") -> str:
    """An estimate with its unit and its limits."""
    return f"{figure(value)} {unit}".strip() + f" ({limits(lower, upper)})"


def spread(sd: float | Mapping[Any, float]) -> str:
    """An sd, or the range of those of several seasons."""
    values = list(sd.values()) if isinstance(sd, Mapping) else [sd]
    least, most = f"{min(values):.2g}", f"{max(values):.2g}"
    return least if least == most else f"{least} to {most}"


def where(kind: str, label: object) -> str:
    """The opening of a sentence about one group, such as "Age 2: ". Ungrouped data need none."""
    return "" if label == "all" else f"{kind} {label}: ".lstrip()


def lacking(what: str, noun: str, reasons: pd.Series, count: int, table: str) -> list[str]:
    """A sentence that counts the groups with no estimate, and says why; or none, if all have one.

    `reasons` is indexed by the groups, of `count` in all, that have no `what`. The commonest
    reasons are given, and the saved `table` has the rest.
    """
    if reasons.empty:
        return []
    by_reason = reasons.index.groupby(reasons.str.removesuffix("."))
    commonest = sorted(by_reason.items(), key=lambda pair: -len(pair[1]))
    parts = [f"{check.listed(names, _MOST_NAMED)} ({why})" for why, names in commonest[:MOST]]
    if len(commonest) > MOST:
        parts.append(f"{table} has the other reasons")
    share = f"{len(reasons):,} of the {check.counted(count, noun)}"
    return [f"There is no {what} for {share}: {'; '.join(parts)}."]


def in_order_of_merit(quoted: pd.DataFrame) -> dict[str, Any]:
    """The cells of up to `MOST` rows, as an answer's numbers: q, second_q, third_q and so on."""
    rows = zip(PLACES, quoted.to_dict("records"), strict=False)
    return {f"{place}{name}": value for place, row in rows for name, value in row.items()}


def with_limits(*names: str) -> list[str]:
    """Each name, followed by those of its lower and upper limits."""
    return [name + end for name in names for end in ("", "_lower", "_upper")]
