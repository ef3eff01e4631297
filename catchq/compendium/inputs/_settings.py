"""The sources' own settings: those of the experiments that the notebooks run without a file."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from catchq import simulate
from catchq.compendium.reproduction import atran
from catchq.errors import InputError, doubt


@dataclass(frozen=True)
class Settings:
    """Each field is a parameter of a notebook, and has the same default."""

    @property
    def changed(self) -> list[str]:
        """The names of those that are not at their defaults."""
        usual = type(self)()
        return [
            field.name
            for field in fields(self)
            if not _same(getattr(self, field.name), getattr(usual, field.name))
        ]

    def overridden(self, what: str) -> None:
        """Warn of each changed setting, which sets only `what` and so not the user's results."""
        doubt(
            f"{name} has no effect on the results for your file: it sets only {what}."
            for name in self.changed
        )


def _same(one: Any, other: Any) -> bool:
    return bool(np.array_equal(one, other))


@dataclass(frozen=True)
class Menhaden(Settings):
    """The simulated fishery of notebooks 1 and 2."""

    true_b: float = 0.0
    stock_sd: float = atran.STOCK_SD
    effort_shape: str | Sequence[float] = atran.EFFORT_SHAPE

    def simulated(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The two tables of `simulate.weekly_fishery`."""
        effort: Any = self.effort_shape
        if isinstance(effort, str):
            shapes: dict[str, Any] = {**atran.real_efforts(), "dome": None}
            if effort not in shapes:
                raise InputError(
                    f"effort_shape must be a list of weekly efforts, or one of "
                    f"{', '.join(shapes)}; not {effort!r}"
                )
            effort = shapes[effort]
        else:
            effort = simulate.scaled_effort(effort, "effort_shape")
        return simulate.weekly_fishery(
            seed, true_b=self.true_b, stock_sd=self.stock_sd, effort=effort
        )

    def described(self) -> str:
        """Its effort, its stocks and its true q, in words."""
        if not isinstance(self.effort_shape, str):
            effort = "the pattern given, scaled to an annual F near 1"
        elif self.effort_shape == "dome":
            effort = "an invented dome, which ends at a tenth of its peak"
        else:
            version, month = self.effort_shape.title().split("_")
            effort = f"the real fleet's monthly pattern of 1968 ({version} version), to {month}"
        q = "scatters about a constant for each age"
        if self.true_b:
            q = f"goes as abundance to the power {-self.true_b:g}, with weekly noise"
        return (
            f"Effort follows {effort}. Year classes vary with a log sd of {self.stock_sd:g}. The "
            f"true q {q}."
        )
