"""Rafail's two published estimators, each from three surveys.

The symbols are those of `_model`. Write D(x) for 2 x[2] - x[1] - x[3], which is minus the second
difference. D(ln U) is called the *log ratio*, L. It cancels both q N[1] and any steady trend, and
leaves::

    L = D(ln U) = A[1] - A[2] + D(ln a)
      = (R - M) (T[1] - T[2]) - q (f[1] - f[2]) + D(ln a)

Solved for q, this is equation 2.8. But each a depends on q too. `iterate` repeats the equation
until q settles, and `one_step` replaces ln a by a polynomial in A.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq._core.results import Result
from catchq.errors import NotEstimable, doubt
from catchq.surveys import _model as model

NEARLY_CANCEL = 0.25  # a sum of φf below this share of the sum of their sizes is unreliable
MOST_ROUNDS = 2000  # of the iteration
# These two are in terms of what q or R - M does to ln N in one survey.
SETTLED = 1e-13  # the iteration has converged when a round changes that by less than this
DIVERGED = 1e3  # and is given up when that itself exceeds this


@dataclass(frozen=True, repr=False)
class OneStep(Result):
    """The one-step estimate and the terms that make it.

    Attributes
    ----------
    q
        Catchability, per unit of effort.
    first_q
        The estimate before the correction.
    net_growth
        R - M per unit of time.
    log_ratio
        ln of the middle catch per effort squared, over the outer two.
    phi_f
        Half the first effort less the third.
    phi_a
        The φA of equation 5.4, or 5.9.
    correction
        The p of equation 6.1.
    flags
        The warnings that the fit gave.
    """

    _ESTIMATES = ("q", "net_growth")
    _DETAILS = ("first_q", "phi_f")

    q: float
    first_q: float
    net_growth: float
    log_ratio: float
    phi_f: float
    phi_a: float
    correction: float
    flags: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Iteration(Result):
    """The 1974 iteration.

    Attributes
    ----------
    q
        Catchability, per unit of effort.
    net_growth
        R - M per unit of time.
    path
        q after each round.
    flags
        The warnings that the fit gave.
    """

    _ESTIMATES = ("q", "net_growth")

    q: float
    net_growth: float
    path: Floats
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
    catch
        By survey, in order of time, in any unit.
    effort
        By survey, in any unit. q is per that unit.
    duration
        Each survey's length, in any unit of time. R - M is per that unit.
    sample_catch
        The catch of sampling vessels in each survey. With `sample_effort` it gives the catch per
        effort, in place of the fleet's.
    sample_effort
        Their effort in each survey.
    equation
        ``"6.1"``, or ``"6.2"`` as published. That divides the correction by ``|phi_f|``, which
        turns it the wrong way when effort rises.
    refine
        Recompute the abundances with a(A) before correcting, as the paper does in period III.
    alpha
        The coefficients of A, A^2 and, if wanted, A^3 in ln a(A).

    Returns
    -------
    OneStep
        ``q``, ``net_growth`` (R - M), and the terms that make q.

    References
    ----------
    Rafail's paper.

    Examples
    --------
    >>> from catchq import surveys
    >>> catch, effort = [2521.76, 11803.82, 12268.46], [1000, 3000, 2000]  # exact, for a q of 2e-06
    >>> f"{surveys.one_step(catch, effort).q:.2g}"
    '1.9e-06'
    """
    check.choice(equation, "equation", ("6.1", "6.2"))
    surveys = model.series(catch, effort, duration, sample_catch, sample_effort, triplet=True)
    surveys.need_contrast()
    effort, duration, ln_cpue = surveys.effort, surveys.duration, np.log(surveys.cpue)
    log_ratio = model.minus_second_difference(ln_cpue)

    # Write ln a = alpha[0] A + c, where c holds the higher terms. Then, with φA = D(c),
    # L = (R - M) φt - q φf + φA
    phi_f, phi_t = _phi(effort, alpha[0]), _phi(duration, alpha[0])
    # The first and third surveys, whose middles are `span` apart, give
    # R - M = rise + q pace - (c[3] - c[1]) / span
    span = np.ptp(model.midpoints(duration))
    rise = (ln_cpue[2] - ln_cpue[0]) / span  # of ln U, per unit of time
    pace = np.ptp(model.midpoints(effort)) / span  # effort per unit of time
    # Together, with H = φA - φt (c[3] - c[1]) / span for all that the higher terms add,
    # q = (rise φt + H - L) / divisor
    # For equal durations φt is 0, and this is q = (φA - L) / φf.
    divisor = phi_f - pace * phi_t

    def higher_terms(change: Floats) -> tuple[float, float]:
        """φA and H, for these values of A."""
        c = model.approximate_ln_mean_factor(change, (0.0, *alpha[1:]))
        phi_a = model.minus_second_difference(c)
        return phi_a, phi_a - phi_t * (c[2] - c[0]) / span

    # The first estimate takes H as it would be with no fishing, which is 0 for equal durations.
    _, unfished_h = higher_terms(rise * duration)
    first_q = float((rise * phi_t + unfished_h - log_ratio) / divisor)

    # The correction takes H from the A that the first estimate implies. That needs R - M, which
    # needs each ln(q N) = ln U - ln a. For equal durations, a is at first taken as 1.
    if np.ptp(duration) == 0:
        change = np.zeros(3)
    else:
        change = surveys.change(first_q, rise + first_q * pace)
    rounds = 2 if refine else 1
    for _ in range(rounds):
        ln_q_abundance = ln_cpue - model.ln_mean_factor(change)
        net_growth = _net_growth(surveys, ln_q_abundance, first_q)
        change = surveys.change(first_q, net_growth)
    phi_a, fished_h = higher_terms(change)
    added_h = fished_h - unfished_h

    q_by_6_1 = first_q + added_h / divisor
    q = q_by_6_1 if equation == "6.1" else first_q + added_h / abs(divisor)
    return OneStep(
        q=float(q),
        first_q=first_q,
        net_growth=net_growth,
        log_ratio=log_ratio,
        phi_f=phi_f,
        phi_a=phi_a,
        correction=float(q_by_6_1 * phi_f + log_ratio),  # equation 6.1, solved for p
        flags=doubt(model.doubts(surveys, q)),
    )


def _phi(amounts: Floats, linear_alpha: float) -> float:
    """φf from the efforts, or φt from the durations. With an alpha of 1/2, (x[1] - x[3]) / 2."""
    return float(amounts[0] - amounts[1] + linear_alpha * model.minus_second_difference(amounts))


def combined(steps: Sequence[OneStep], equation: str = "6.1") -> float:
    """One q from several triplets (equation 6.3).

    Parameters
    ----------
    steps
        What `one_step` gave for each triplet.
    equation
        ``"6.1"``, or ``"6.2"`` as published, whose sign is wrong when effort rises.

    Returns
    -------
    float
        q, per unit of effort.

    References
    ----------
    Rafail's paper.

    Examples
    --------
    >>> from catchq import surveys
    >>> catch, effort = [2521.76, 11803.82, 12268.46], [1000, 3000, 2000]  # exact, for a q of 2e-06
    >>> f"{surveys.combined([surveys.one_step(catch, effort)]):.2g}"
    '1.9e-06'
    """
    check.choice(equation, "equation", ("6.1", "6.2"))
    phi_f_sum, absolute_sum = _phi_f_sums(steps)
    if abs(phi_f_sum) <= model.ROUNDING * absolute_sum:
        raise NotEstimable("the triplets' φf cancel, so equation 6.3 divides by zero")
    if nearly_cancel(steps):
        doubt(["The triplets' φf nearly cancel, so equation 6.3 is unreliable."])
    # q = (sum of p) / (sum of φf) - (sum of L) / (sum of φf)
    # As published, the first divisor is the sum of |φf|.
    correction_divisor = absolute_sum if equation == "6.2" else phi_f_sum
    correction = sum(step.correction for step in steps) / correction_divisor
    return correction - sum(step.log_ratio for step in steps) / phi_f_sum


def nearly_cancel(steps: Sequence[OneStep]) -> bool:
    """Do rising and falling efforts so offset each other that `combined` divides by little?"""
    phi_f_sum, absolute_sum = _phi_f_sums(steps)
    return abs(phi_f_sum) < NEARLY_CANCEL * absolute_sum


def _phi_f_sums(steps: Sequence[OneStep]) -> tuple[float, float]:
    """The sum of the triplets' φf, and that of their |φf|."""
    return sum(step.phi_f for step in steps), sum(abs(step.phi_f) for step in steps)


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

    Parameters
    ----------
    catch
        By survey, in order of time, in any unit.
    effort
        By survey, in any unit. q is per that unit.
    duration
        Each survey's length, in any unit of time. R - M is per that unit.
    sample_catch
        The catch of sampling vessels in each survey. With `sample_effort` it gives the catch per
        effort, in place of the fleet's.
    sample_effort
        Their effort in each survey.

    Returns
    -------
    Iteration
        ``q``, ``net_growth`` (R - M), and the ``path`` of q.

    References
    ----------
    Rafail (1974).

    Examples
    --------
    >>> from catchq import surveys
    >>> catch, effort = [2521.76, 11803.82, 12268.46], [1000, 3000, 2000]  # exact, for a q of 2e-06
    >>> f"{surveys.iterate(catch, effort).q:.3g}"
    '2e-06'
    """
    surveys = model.series(catch, effort, duration, sample_catch, sample_effort, triplet=True)
    surveys.need_contrast()
    effort, duration, ln_cpue = surveys.effort, surveys.duration, np.log(surveys.cpue)
    if effort[0] == effort[1]:
        raise NotEstimable("the first two efforts are equal, so equation 2.8 divides by zero")

    ln_q_abundance = ln_cpue  # ln(q N) = ln U - ln a
    net_growth, previous_q, path = 0.0, np.inf, []
    for _ in range(MOST_ROUNDS):
        # q = ((R - M) (T[1] - T[2]) - D(ln(q N))) / (f[1] - f[2])
        unequal_growth = net_growth * (duration[0] - duration[1])
        q = (unequal_growth - model.minus_second_difference(ln_q_abundance)) / (
            effort[0] - effort[1]
        )
        net_growth = _net_growth(surveys, ln_q_abundance, q)
        path.append(q)
        if abs(q * effort.max()) > DIVERGED or abs(net_growth * duration.max()) > DIVERGED:
            break
        if abs(q - previous_q) * effort.max() < SETTLED:
            flags = doubt(model.doubts(surveys, q))
            return Iteration(q=float(q), net_growth=net_growth, path=np.array(path), flags=flags)
        ln_q_abundance = ln_cpue - model.ln_mean_factor(surveys.change(q, net_growth))
        previous_q = q
    raise NotEstimable("the 1974 iteration does not converge with these efforts")


def _net_growth(surveys: model.Series, ln_q_abundance: Floats, q: float) -> float:
    """R - M: the mean of its values from the first pair of surveys and from the second."""
    # R - M = (A[k] + q f[k]) / T[k], where A[k] = ln(q N[k + 1]) - ln(q N[k])
    change = np.diff(ln_q_abundance)
    return float(np.mean((change + q * surveys.effort[:2]) / surveys.duration[:2]))
