"""The survey model, and a checked series of surveys.

Survey k lasts T[k], takes the effort f[k], and opens with the stock N[k]::

    A[k] = (R - M) T[k] - q f[k]        N[k + 1] = N[k] exp(A[k])
    U[k] = q N[k] a(A[k])               a(A) = (exp(A) - 1) / A

    A       the *change* in ln N during the survey
    R - M   the *net growth*: the rate of recruitment less that of natural mortality
    U       catch per effort, which follows the mean stock during the survey
    a       the *mean factor*: that mean stock over the opening one

If effort keeps a steady pace, fishing looks just like a lower R - M. So q can be estimated only
from *contrast* in effort. For three surveys of equal length, Rafail's measure of that is
φf = (f[1] - f[3]) / 2. Equation numbers are those of his paper.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError, NotEstimable

ALPHA = (0.5, 0.04)  # Rafail's coefficients of A and A^2 in ln a(A), equation 3.3
NO_CONTRAST = "the effort has too little contrast to estimate q"
FEWEST_SURVEYS = 3  # one for each of N[1], R - M and q
LITTLE_CONTRAST = 0.012  # for three equal durations, a |φf| of 5% of the mean effort
ROUNDING = 1e-9  # a relative difference in effort below this is rounding error


def ln_mean_factor(change: ArrayLike) -> Floats:
    """ln a(A), equation 1.19: the mean abundance of a survey over its opening abundance."""
    # a(A) = exp(A) a(-A), so only a(-|A|) is needed, and that cannot overflow.
    return np.maximum(change, 0) + np.log(exprel(-np.abs(change)))


def approximate_ln_mean_factor(change: ArrayLike, alpha: tuple[float, ...] = ALPHA) -> Floats:
    """ln a(A) as the polynomial ``alpha[0] A + alpha[1] A^2 + ...`` (equations 3.2 and 3.3)."""
    return np.polynomial.polynomial.polyval(
        np.asarray(change, dtype=float), np.array([0.0, *alpha])
    )


def ln_index(change: Floats) -> Floats:
    """ln of each survey's mean abundance over the abundance before the first."""
    change_before = change.cumsum(-1) - change
    return change_before + ln_mean_factor(change)


def minus_second_difference(values: Floats) -> float:
    """Twice the middle of three values, less the outer two."""
    return float(2 * values[1] - values[0] - values[2])


def midpoints(amounts: Floats) -> Floats:
    """The time or effort that has been spent by the middle of each survey."""
    return amounts.cumsum() - amounts / 2


@dataclass(frozen=True)
class Series:
    """Successive surveys of one stock. Each array has a value for each survey."""

    cpue: Floats  # U
    effort: Floats  # f, of the whole fleet
    duration: Floats  # T

    def change(self, q: float, net_growth: float) -> Floats:
        """A, the change in ln N during each survey."""
        return net_growth * self.duration - q * self.effort

    @property
    def design(self) -> Floats:
        """The design matrix of the model with a(A) = exp(A / 2), which makes it linear.

        With time and effort added up to the middle of each survey::

            ln U = ln(q N[1]) + (R - M) time - q effort
        """
        ones = np.ones_like(self.cpue)
        return np.column_stack([ones, midpoints(self.duration), -midpoints(self.effort)])

    @property
    def contrast(self) -> float:
        """How far the effort spent strays from a steady pace, in units of one survey's effort."""
        # It is the root mean square residual of cumulative effort about a straight line in time.
        line_in_time, spent = self.design[:, :2], self.design[:, 2]
        residual = spent - line_in_time @ np.linalg.lstsq(line_in_time, spent)[0]
        return float(np.sqrt(np.mean(residual**2)) / self.effort.mean())

    def need_contrast(self) -> None:
        """Refuse surveys whose effort keeps an exactly steady pace."""
        if self.contrast < ROUNDING:
            raise NotEstimable(f"{NO_CONTRAST}: φf is zero, so fishing cannot be told from R - M")


def series(
    catch: ArrayLike,
    effort: ArrayLike,
    duration: ArrayLike,
    sample_catch: ArrayLike | None,
    sample_effort: ArrayLike | None,
    triplet: bool = False,
) -> Series:
    """The user's arguments as a checked `Series`. A `triplet` must have exactly three surveys.

    Catch per effort comes from the sampling vessels if there are any, and else from the fleet.
    """
    if (sample_catch is None) != (sample_effort is None):
        raise InputError("sampling vessels need both sample_catch and sample_effort")
    if sample_catch is None:
        catch_name, given_catch = "catch", catch
    else:
        catch_name, given_catch = "sample_catch", sample_catch
    observed_catch = check.series(given_catch, catch_name, "survey")
    size = len(observed_catch)

    fleet_effort = check.series(effort, "effort", "survey", size, positive=True)
    observed_effort = fleet_effort
    if sample_effort is not None:
        observed_effort = check.series(
            sample_effort, "sample_effort", "survey", size, positive=True
        )
        exceeds_fleet = observed_effort > fleet_effort * (1 + ROUNDING)
        if exceeds_fleet.any():
            raise InputError(
                f"sample_effort of survey {exceeds_fleet.argmax() + 1} exceeds effort, which is "
                "the whole fleet's and includes it"
            )
    # A zero catch is refused only now, so that a survey with no effort either is reported as that.
    check.series(observed_catch, catch_name, "survey", positive=True)

    if size < FEWEST_SURVEYS:
        raise NotEstimable(f"too few surveys: the method needs three, not {size}")
    if triplet and size > FEWEST_SURVEYS:
        raise InputError(f"this form takes exactly three surveys, not {size}")
    duration = check.series(duration, "duration", "survey", size, positive=True)
    return Series(cpue=observed_catch / observed_effort, effort=fleet_effort, duration=duration)


def doubts(surveys: Series, q: float) -> list[str]:
    """The flags that every estimator shares: a q that is not positive, and little contrast."""
    flags = []
    if q <= 0:
        flags.append("q is negative: noise outweighs the signal, or the model is wrong.")
    if surveys.contrast < LITTLE_CONTRAST:
        flags.append(f"φf is near 0: {NO_CONTRAST}.")
    return flags
