"""What every fit can do: print as a short summary, show itself in Jupyter, and become a table."""

from html import escape
from typing import ClassVar

import numpy as np
import pandas as pd

_IN_FULL_FROM, _IN_FULL_BELOW = 1e3, 1e12  # the sizes of number that are written as 12,350


class Result:
    """A fit names the fields that it reports. Those of ``x`` have their limits in ``x_interval``.

    A field that is None or NaN is one that the method lacks, and is left out.
    """

    _ESTIMATES: ClassVar[tuple[str, ...]]  # each has a row of the summary
    _DETAILS: ClassVar[tuple[str, ...]] = ()  # these share one line below it

    def to_frame(self) -> pd.DataFrame:
        """One row, with each estimate beside its 95% limits, and any flags in ``note``.

        The other columns are named for the result's attributes. The two limits in ``q_interval``
        become ``q_lower`` and ``q_upper``, and likewise for any other interval.
        """
        row: dict[str, object] = {}
        for name in self._reported(self._ESTIMATES + self._DETAILS):
            row[name] = getattr(self, name)
            limits = getattr(self, f"{name}_interval", None)
            if limits:
                row[f"{name}_lower"], row[f"{name}_upper"] = limits
        return pd.DataFrame([row | {"note": " ".join(getattr(self, "flags", ()))}])

    def __repr__(self) -> str:
        return "\n".join([type(self).__name__, self._summary().to_string(), *self._remarks()])

    def _repr_html_(self) -> str:
        remarks = "".join(f"<p>{escape(line)}</p>" for line in self._remarks())
        return f"<b>{type(self).__name__}</b>{self._summary().to_html()}{remarks}"

    def _reported(self, names: tuple[str, ...]) -> list[str]:
        return [name for name in names if not pd.isna(getattr(self, name))]

    def _summary(self) -> pd.DataFrame:
        """A table of text, with a row for each estimate and its limits."""
        rows = {}
        for name in self._reported(self._ESTIMATES):
            rows[name] = {"estimate": _short(getattr(self, name))}
            limits = getattr(self, f"{name}_interval", None)
            if limits:
                rows[name]["95% limits"] = " to ".join(map(_short, limits))
        return pd.DataFrame.from_dict(rows, orient="index").fillna("")

    def _remarks(self) -> list[str]:
        """The lines below the summary: one of details, and one for each caution."""
        details = [f"{n} = {_short(getattr(self, n))}" for n in self._reported(self._DETAILS)]
        cautions = [f"Caution: {flag}" for flag in getattr(self, "flags", ())]
        return [", ".join(details), *cautions] if details else cautions


def _short(value: float | str) -> str:
    """Four significant digits, with stocks written out in full."""
    if isinstance(value, str):
        return value
    text = f"{value:.4g}"
    if np.isfinite(value) and _IN_FULL_FROM <= abs(value) < _IN_FULL_BELOW:
        return f"{float(text):,.0f}"
    return text
