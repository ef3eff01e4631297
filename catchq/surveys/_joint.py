"""The survey model solved without approximation, for three surveys or more.

In the symbols of `_model`, the fit is by least squares in::

    ln U[k] = ln(q N[1]) + (the sum of A before survey k) + ln a(A[k])

The first term is the same for every survey. Taking the mean from the residuals, and from their
derivatives, fits it. That leaves a search in only R - M and q.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from catchq._core import ar1
from catchq._core.checks import Floats
from catchq._core.likelihood import Interval
from catchq._core.results import Result
from catchq.errors import NotEstimable, doubt
from catchq.surveys import _model as model

PARAMETERS = 3  # N[1], R - M and q
PLAUSIBLE_F = 3  # a fishing mortality above this, over all the surveys, gets a warning
# The residuals are autocorrelated if trial correlations of 0 or less have under 2.5% of the weight.
AUTOCORRELATION_TAIL = 0.025
DIFFERENCE_STEP = 1e-4  # in A, for the derivative of ln a(A)
TOLERANCE = 1e-15  # of the search: near the precision of a float
EXACT_COST = 1e-16  # half the sum of squares within which three surveys count as met exactly
LEAST_SCATTER = 1e-20  # residuals with a smaller sum of squares are only rounding error


@dataclass(frozen=True, repr=False)
class Joint(Result):
    """q and R - M from all of a series' surveys.

    Attributes
    ----------
    q
        Catchability, per unit of effort.
    net_growth
        R - M per unit of time.
    abundance
        The stock at the start of each survey; NaN unless q is positive.
    expected_cpue
        The fitted catch per effort of each survey.
    sensitivity
        The sd of q, as a percentage of q, for 1% noise in catch per effort.
    q_interval
        The 95% limits of `q`, from `joint`. Those from `exact` are infinite.
    flags
        The warnings that the fit gave.
    """

    _ESTIMATES = ("q", "net_growth")
    _DETAILS = ("sensitivity",)

    q: float
    net_growth: float
    abundance: Floats
    expected_cpue: Floats
    sensitivity: float
    q_interval: Interval = (-np.inf, np.inf)
    flags: tuple[str, ...] = ()

    @property
    def identifiable(self) -> bool:
        """Whether the interval lies above zero, so that the data set a limit to the stock."""
        return self.q_interval[0] > 0


def exact(
    catch: ArrayLike,
    effort: ArrayLike,
    duration: ArrayLike = 1.0,
    *,
    sample_catch: ArrayLike | None = None,
    sample_effort: ArrayLike | None = None,
) -> Joint:
    """Solve for q and R - M with the exact a(A).

    Three surveys are met exactly. More are met by least squares in log catch per effort.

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
    Joint
        ``q``, ``net_growth`` (R - M), and the ``abundance`` at the start of each survey.

    References
    ----------
    Ours, on the model of Rafail's paper.

    Examples
    --------
    >>> from catchq import surveys
    >>> catch, effort = [2521.76, 11803.82, 12268.46], [1000, 3000, 2000]  # exact, for a q of 2e-06
    >>> f"{surveys.exact(catch, effort).q:.3g}"
    '2e-06'
    """
    surveys = model.series(catch, effort, duration, sample_catch, sample_effort)
    fit = _solve(surveys)
    return replace(fit, flags=doubt(model.doubts(surveys, fit.q)))


def joint(
    catch: ArrayLike,
    effort: ArrayLike,
    duration: ArrayLike = 1.0,
    *,
    sample_catch: ArrayLike | None = None,
    sample_effort: ArrayLike | None = None,
) -> Joint:
    """`exact` as a lognormal likelihood fit, with an interval for q.

    q is left free to go below zero, so that an interval which includes zero shows it.
    The interval allows for autocorrelated errors, by restricted
    likelihood.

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
    Joint
        ``q`` with its 95% ``q_interval``, ``net_growth`` (R - M), and ``abundance``.

    References
    ----------
    Ours, on the model of Rafail's paper.

    Examples
    --------
    >>> from catchq import simulate, surveys
    >>> effort = [1000, 3000, 2000, 500, 4000]
    >>> catch = simulate.survey_catches(effort, q=2e-6, net_growth=0.4, n0=1e6).round()
    >>> f"{surveys.joint(catch, effort).q:.2g}"
    '2e-06'
    """
    surveys = model.series(catch, effort, duration, sample_catch, sample_effort)
    fit = _solve(surveys)
    flags = model.doubts(surveys, fit.q)
    residual = np.log(surveys.cpue / fit.expected_cpue)
    count = len(residual)
    df = count - PARAMETERS
    if df == 0:
        flags.append("Three surveys fit exactly, so they cannot show how precise q is.")
        return replace(fit, flags=doubt(flags))

    # Near the fit the model is all but linear in its parameters. So regressing the residuals on the
    # jacobian gives, at each trial correlation, the shift that it would make in q and its variance.
    design = np.column_stack([np.ones(count), _jacobian(surveys, fit.q, fit.net_growth)])
    weight, shift, variance = ar1.regress(design, residual, time=np.arange(count))
    lowest_shift, highest_shift = ar1.limits(weight, shift, variance, df)
    # The estimate takes the errors as independent, so the interval is stretched to hold it.
    interval = (fit.q + min(lowest_shift, 0.0), fit.q + max(highest_shift, 0.0))

    correlated = _autocorrelation_doubts(weight, residual)
    flags += correlated
    if correlated and not lowest_shift < 0 < highest_shift:
        flags.append("The estimate does not, and so the interval is stretched to hold it.")
    flags += _q_doubts(interval, total_f=fit.q * surveys.effort.sum())
    return replace(fit, q_interval=interval, flags=doubt(flags))


def _autocorrelation_doubts(weight: Floats, residual: Floats) -> list[str]:
    """A flag if the `weight` of the trial correlations shows that the errors are autocorrelated."""
    not_positive = np.arange(len(ar1.CORRELATIONS)) <= ar1.NONE
    if weight @ not_positive < AUTOCORRELATION_TAIL and residual @ residual > LEAST_SCATTER:
        return [
            f"The residuals are autocorrelated (lag-1 correlation {weight @ ar1.CORRELATIONS:.2f})"
            ", so q or R - M may not be constant. The interval allows for that."
        ]
    return []


def _q_doubts(interval: Interval, total_f: float) -> list[str]:
    """A flag if q is not clearly above zero, or if it implies more fishing than is plausible."""
    lower, upper = interval
    if upper < 0:
        return ["Its whole interval is below zero, so q or R - M cannot be constant."]
    if lower <= 0:
        return [f"q is not identifiable: for this much noise, {model.NO_CONTRAST}."]
    if total_f > PLAUSIBLE_F:  # F is the catch over the mean stock
        return [
            f"The fit has the fleet take the standing stock {total_f:.0f} times over, and "
            "recruitment replace it. Check that this is plausible."
        ]
    return []


def _jacobian(surveys: model.Series, q: float, net_growth: float) -> Floats:
    """The derivatives of ln U in R - M and q, less their means, as [survey, 2]."""
    change = surveys.change(q, net_growth)
    # d ln a / dA, by a central difference. It is 1/2 where the stock is steady.
    above = model.ln_mean_factor(change + DIFFERENCE_STEP)
    below = model.ln_mean_factor(change - DIFFERENCE_STEP)
    own_share = (above - below) / (2 * DIFFERENCE_STEP)
    # dA / d(R - M) = T and dA / dq = -f. ln U[k] has the whole of each earlier survey's A, and
    # that share of its own.
    change_gradient = np.column_stack([surveys.duration, -surveys.effort])
    jacobian = change_gradient.cumsum(0) - change_gradient * (1 - own_share[:, None])
    return jacobian - jacobian.mean(0)


def _scale(surveys: model.Series) -> Floats:
    """The mean T and f. Multiplied by these, R - M and q are free of units and alike in size."""
    return np.array([surveys.duration.mean(), surveys.effort.mean()])


def _q_sd_per_noise(surveys: model.Series, q: float, net_growth: float) -> float:
    """The sd of q, for independent errors in ln U that have an sd of 1."""
    # Errors e move the estimates by pinv(jacobian) e. So an sd is the length of a row of that.
    scaled_jacobian = _jacobian(surveys, q, net_growth) / _scale(surveys)
    _, q_row = np.linalg.pinv(scaled_jacobian)
    return float(np.linalg.norm(q_row) / surveys.effort.mean())


def _least_squares(surveys: model.Series) -> tuple[float, float, Floats]:
    """The best q and R - M, and the residuals, which are fitted less observed ln U."""
    ln_cpue = np.log(surveys.cpue)
    scale = _scale(surveys)  # the search is in x = [R - M, q] * scale

    def residual(x: Floats) -> Floats:
        net_growth, q = x / scale
        difference = model.ln_index(surveys.change(q, net_growth)) - ln_cpue
        return difference - difference.mean()

    def jacobian(x: Floats) -> Floats:
        net_growth, q = x / scale
        return _jacobian(surveys, q, net_growth) / scale

    # Start from the linear model, without its intercept.
    linear_coefficients = np.linalg.lstsq(surveys.design / [1, *scale], ln_cpue)[0]
    found = optimize.least_squares(
        residual,
        x0=linear_coefficients[1:],
        jac=jacobian,
        method="lm",
        xtol=TOLERANCE,
        ftol=TOLERANCE,
        gtol=TOLERANCE,
    )
    must_be_exact = len(ln_cpue) == PARAMETERS
    if not found.success or (must_be_exact and found.cost > EXACT_COST):
        raise NotEstimable("the fit did not converge: no q and R - M give these catches")
    net_growth, q = found.x / scale
    return float(q), float(net_growth), found.fun


def _solve(surveys: model.Series) -> Joint:
    """The fit, as yet without an interval or flags."""
    surveys.need_contrast()
    q, net_growth, residual = _least_squares(surveys)
    expected_cpue = surveys.cpue * np.exp(residual)
    # q N = U / a(A)
    q_abundance = expected_cpue * np.exp(-model.ln_mean_factor(surveys.change(q, net_growth)))
    return Joint(
        q=q,
        net_growth=net_growth,
        abundance=q_abundance / q if q > 0 else np.full(len(q_abundance), np.nan),
        expected_cpue=expected_cpue,
        sensitivity=_q_sd_per_noise(surveys, q, net_growth) / abs(q) if q else np.inf,
    )
