"""The survey model, and a checked series of surveys."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError, NotEstimable

ALPHA = (0.5, 0.04)  # Rafail's coefficients of A and A^2 in ln a(A), equation 3.3
NO_CONTRAST = "the effort has too little contrast to estimate q"


def ln_mean_factor(change: ArrayLike) -> Floats:
    """ln a(A), equation 1.19: the mean abundance of a survey over its opening abundance."""
    return np.maximum(change, 0) + np.log(exprel(-np.abs(change)))


def approximate_ln_mean_factor(change: ArrayLike, alpha: tuple[float, ...] = ALPHA) -> Floats:
    """Equations 3.2 and 3.3."""
    return np.polynomial.polynomial.polyval(
        np.asarray(change, dtype=float), np.array([0.0, *alpha])
    )


def ln_index(change: Floats) -> Floats:
    """ln of each survey's mean abundance over the abundance before the first."""
    return change.cumsum(-1) - change + ln_mean_factor(change)


def bend(values: Floats) -> float:
    """Twice the middle of three values, less the outer two."""
    return float(2 * values[1] - values[0] - values[2])


def midpoints(amounts: Floats) -> Floats:
    return amounts.cumsum() - amounts / 2


@dataclass(frozen=True)
class Series:
    cpue: Floats
    effort: Floats
    duration: Floats

    def change(self, q: float, net_growth: float) -> Floats:
        return net_growth * self.duration - q * self.effort

    @property
    def design(self) -> Floats:
        """The model with a(A) = exp(A / 2), which is linear in ln(q N0), R - M and q."""
        ones = np.ones_like(self.cpue)
        return np.column_stack([ones, midpoints(self.duration), -midpoints(self.effort)])

    @property
    def contrast(self) -> float:
        """How far the effort spent strays from a steady pace, in units of one survey's effort."""
        steady, spent = self.design[:, :2], self.design[:, 2]
        stray = spent - steady @ np.linalg.lstsq(steady, spent)[0]
        return float(np.sqrt(np.mean(stray**2)) / self.effort.mean())

    def need_contrast(self) -> None:
        if self.contrast < 1e-9:
            raise NotEstimable(f"{NO_CONTRAST}: φf is zero, so fishing cannot be told from R - M")


def series(
    catch: ArrayLike,
    effort: ArrayLike,
    duration: ArrayLike,
    sample_catch: ArrayLike | None,
    sample_effort: ArrayLike | None,
    triplet: bool = False,
) -> Series:
    if (sample_catch is None) != (sample_effort is None):
        raise InputError("sampling vessels need both sample_catch and sample_effort")
    prefix = "" if sample_catch is None else "sample_"
    taken = check.series(
        catch if sample_catch is None else sample_catch, f"{prefix}catch", "survey"
    )
    size = len(taken)
    effort = spent = check.series(effort, "effort", "survey", size, positive=True)
    if sample_effort is not None:
        spent = check.series(sample_effort, "sample_effort", "survey", size, positive=True)
        if (over := spent > effort * (1 + 1e-9)).any():
            raise InputError(
                f"sample_effort of survey {over.argmax() + 1} exceeds effort, which is the whole "
                "fleet's and includes it"
            )
    check.series(taken, f"{prefix}catch", "survey", positive=True)
    if size < 3:
        raise NotEstimable(f"too few surveys: the method needs three, and there are {size}")
    if triplet and size > 3:
        raise InputError(f"this form takes exactly three surveys, not {size}")
    duration = check.series(duration, "duration", "survey", size, positive=True)
    return Series(taken / spent, effort, duration)


def doubts(surveys: Series, q: float) -> list[str]:
    flags = ["q is negative: noise outweighs the signal, or the model is wrong."] if q <= 0 else []
    if surveys.contrast < 0.012:  # for three equal durations, |φf| under 5% of the mean effort
        flags.append(f"φf is near 0: {NO_CONTRAST}.")
    return flags
