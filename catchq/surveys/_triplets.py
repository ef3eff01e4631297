"""Rafail's two published estimators, each from three surveys."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.results import Result
from catchq.errors import NotEstimable, doubt
from catchq.surveys import _model as model


@dataclass(frozen=True, repr=False)
class OneStep(Result):
    """The one-step estimate and the terms that make it."""

    _ESTIMATES = ("q", "net_growth")
    _DETAILS = ("first_q", "phi_f")

    q: float
    first_q: float  #: The estimate before the correction.
    net_growth: float  #: R - M per unit of time.
    log_ratio: float  #: ln of the middle catch per effort squared, over the outer two.
    phi_f: float  #: Half the first effort less the third.
    phi_a: float  #: Equation 5.4, or 5.9.
    correction: float  #: The p of equation 6.1.
    flags: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Iteration(Result):
    """The 1974 iteration."""

    _ESTIMATES = ("q", "net_growth")

    q: float
    net_growth: float
    path: Floats  #: q after each round.
    flags: tuple[str, ...]


def one_step(
    catch: ArrayLike,
    effort: ArrayLike,
    duration: ArrayLike = 1.0,
    *,
    sample_catch: ArrayLike | None = None,
    sample_effort: ArrayLike | None = None,
    equation: str = "6.1",
    refine: bool = False,
    alpha: tuple[float, ...] = model.ALPHA,
) -> OneStep:
    """``q = (p - log_ratio) / phi_f``: a first estimate and one correction (equations 5.1-6.2).

    With unequal durations p holds terms in R - M that are too large to leave to the
    correction, so the first estimate already includes them.

    Parameters
    ----------
    equation
        ``"6.1"``, or ``"6.2"`` as published. That divides the correction by ``|phi_f|``, which
        turns it the wrong way when effort rises.
    refine
        Recompute the abundances with a(A) before correcting, as the paper does in period III.
    alpha
        The coefficients of A, A^2 and, if wanted, A^3 in ln a(A).
    """
    check.choice(equation, "equation", ("6.1", "6.2"))
    surveys = model.series(catch, effort, duration, sample_catch, sample_effort, triplet=True)
    surveys.need_contrast()
    f, t, ln_cpue = surveys.effort, surveys.duration, np.log(surveys.cpue)
    ratio = model.bend(ln_cpue)
    phi_f, phi_t = (float(x[0] - x[1] + alpha[0] * model.bend(x)) for x in (f, t))
    # R - M is rise + q * pace, from the first and third surveys.
    span = np.ptp(model.midpoints(t))
    rise, pace = (ln_cpue[2] - ln_cpue[0]) / span, np.ptp(model.midpoints(f)) / span
    divisor = phi_f - pace * phi_t

    def curvature(change: Floats) -> tuple[float, float]:
        """φA, and all that the higher terms of ln a(A) add to q times the divisor."""
        curved = model.approximate_ln_mean_factor(change, (0.0, *alpha[1:]))
        return model.bend(curved), model.bend(curved) - phi_t * (curved[2] - curved[0]) / span

    unfished = curvature(rise * t)[1]  # zero for equal durations, as is phi_t
    first_q = float((rise * phi_t + unfished - ratio) / divisor)

    change = surveys.change(first_q, rise + first_q * pace) if np.ptp(t) else np.zeros(3)
    for _ in range(1 + refine):
        ln_start = ln_cpue - model.ln_mean_factor(change)
        growth = _growth(surveys, ln_start, first_q)
        change = surveys.change(first_q, growth)
    phi_a, added = curvature(change)
    step = added - unfished
    q = first_q + step / (abs(divisor) if equation == "6.2" else divisor)
    correction = (first_q + step / divisor) * phi_f + ratio
    flags = doubt(model.doubts(surveys, q))
    return OneStep(float(q), first_q, growth, ratio, phi_f, phi_a, float(correction), flags)


def combined(steps: Sequence[OneStep], equation: str = "6.1") -> float:
    """One q from several triplets (equation 6.3). `equation` is as in `one_step`."""
    check.choice(equation, "equation", ("6.1", "6.2"))
    total, size = sum(s.phi_f for s in steps), sum(abs(s.phi_f) for s in steps)
    if abs(total) <= 1e-9 * size:
        raise NotEstimable("the triplets' φf cancel, so equation 6.3 divides by zero")
    if nearly_cancel(steps):
        doubt(["The triplets' φf nearly cancel, so equation 6.3 is unreliable."])
    correction = sum(s.correction for s in steps) / (size if equation == "6.2" else total)
    return correction - sum(s.log_ratio for s in steps) / total


def nearly_cancel(steps: Sequence[OneStep]) -> bool:
    return abs(sum(s.phi_f for s in steps)) < 0.25 * sum(abs(s.phi_f) for s in steps)


def iterate(
    catch: ArrayLike,
    effort: ArrayLike,
    duration: ArrayLike = 1.0,
    *,
    sample_catch: ArrayLike | None = None,
    sample_effort: ArrayLike | None = None,
) -> Iteration:
    """Repeat equation 2.8, starting from a(A) = 1, until q settles.

    Where it settles, it is on the exact solution. It does not settle when the first two
    efforts are close compared with the third.
    """
    surveys = model.series(catch, effort, duration, sample_catch, sample_effort, triplet=True)
    surveys.need_contrast()
    f, t, ln_cpue = surveys.effort, surveys.duration, np.log(surveys.cpue)
    if f[0] == f[1]:
        raise NotEstimable("the first two efforts are equal, so equation 2.8 divides by zero")
    ln_start, growth, path = ln_cpue, 0.0, [np.inf]
    for _ in range(2000):
        q = (growth * (t[0] - t[1]) - model.bend(ln_start)) / (f[0] - f[1])
        growth = _growth(surveys, ln_start, q)
        path.append(q)
        if abs(q * f.max()) > 1e3 or abs(growth * t.max()) > 1e3:
            break
        if abs(q - path[-2]) * f.max() < 1e-13:
            return Iteration(float(q), growth, np.array(path[1:]), doubt(model.doubts(surveys, q)))
        ln_start = ln_cpue - model.ln_mean_factor(surveys.change(q, growth))
    raise NotEstimable("the 1974 iteration does not converge with these efforts")


def _growth(surveys: model.Series, ln_start: Floats, q: float) -> float:
    """R - M: the mean of its values from the first pair of surveys and from the second."""
    return float(np.mean((np.diff(ln_start) + q * surveys.effort[:2]) / surveys.duration[:2]))
