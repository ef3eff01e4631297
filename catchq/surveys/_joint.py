"""The survey model solved without approximation, for three surveys or more."""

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


@dataclass(frozen=True, repr=False)
class Joint(Result):
    """q and R - M from all of a series' surveys."""

    _ESTIMATES = ("q", "net_growth")
    _DETAILS = ("sensitivity",)

    q: float
    net_growth: float  #: R - M per unit of time.
    abundance: Floats  #: At the start of each survey; NaN unless q is positive.
    expected_cpue: Floats
    sensitivity: float  #: The sd of q, as a percentage of q, for 1% noise in catch per effort.
    q_interval: Interval = (-np.inf, np.inf)  #: 95%, from `joint`.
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
    The interval allows for errors that carry over from one survey to the next, by restricted
    likelihood.
    """
    surveys = model.series(catch, effort, duration, sample_catch, sample_effort)
    fit = _solve(surveys)
    flags = model.doubts(surveys, fit.q)
    residual = np.log(surveys.cpue / fit.expected_cpue)
    if (df := len(residual) - 3) == 0:
        flags.append("Three surveys fit exactly, so they cannot show how precise q is.")
        return replace(fit, flags=doubt(flags))
    # Near the fit the model is all but linear in its parameters.
    design = np.column_stack([np.ones(df + 3), _slopes(surveys, fit.q, fit.net_growth)])
    weight, shift, variance = ar1.regress(design, residual, np.arange(df + 3))
    lower, upper = ar1.limits(weight, shift, variance, df)
    interval = (fit.q + min(lower, 0.0), fit.q + max(upper, 0.0))
    if weight @ (ar1.CORRELATIONS < 0.01) < 0.025 and residual @ residual > 1e-20:
        flags.append(
            f"The residuals run in streaks (lag-1 correlation {weight @ ar1.CORRELATIONS:.2f})"
            ", so q or R - M may not be constant. The interval allows for that."
        )
    if interval[1] < 0:
        flags.append("Its whole interval is below zero, so q or R - M cannot be constant.")
    elif interval[0] <= 0:
        flags.append(f"q is not identifiable: for this much noise, {model.NO_CONTRAST}.")
    elif (renewals := fit.q * surveys.effort.sum()) > 3:
        flags.append(
            f"The fit has the fleet take the standing stock {renewals:.0f} times over, and "
            "recruitment replace it. Check that this is plausible."
        )
    return replace(fit, q_interval=interval, flags=doubt(flags))


def _slopes(surveys: model.Series, q: float, growth: float) -> Floats:
    """The derivatives of ln catch per effort in R - M and q, less their means."""
    change = surveys.change(q, growth)
    within = (model.ln_mean_factor(change + 1e-4) - model.ln_mean_factor(change - 1e-4)) / 2e-4
    amounts = np.column_stack([surveys.duration, -surveys.effort])
    slopes = amounts.cumsum(0) - amounts * (1 - within[:, None])
    return slopes - slopes.mean(0)


def _q_response(surveys: model.Series, q: float, growth: float) -> float:
    """The sd of q for a unit sd in ln catch per effort."""
    slopes = _slopes(surveys, q, growth) / [surveys.duration.mean(), surveys.effort.mean()]
    return float(np.linalg.norm(np.linalg.pinv(slopes)[1]) / surveys.effort.mean())


def _least_squares(surveys: model.Series) -> optimize.OptimizeResult:
    """Fit q and R - M. ln(q N0) drops out as the mean residual."""
    observed = np.log(surveys.cpue)
    scale = np.array([surveys.duration.mean(), surveys.effort.mean()])

    def unpack(x: Floats) -> tuple[float, float]:
        return x[1] / scale[1], x[0] / scale[0]

    def residual(x: Floats) -> Floats:
        miss = model.ln_index(surveys.change(*unpack(x))) - observed
        return miss - miss.mean()

    start = np.linalg.lstsq(surveys.design / [1, *scale], observed)[0][1:]
    found = optimize.least_squares(
        residual,
        start,
        lambda x: _slopes(surveys, *unpack(x)) / scale,
        method="lm",
        **dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15),
    )
    found.x = unpack(found.x)
    return found


def _solve(surveys: model.Series) -> Joint:
    surveys.need_contrast()
    found = _least_squares(surveys)
    if not found.success or (len(surveys.cpue) == 3 and found.cost > 1e-16):
        raise NotEstimable("the fit did not converge: no q and R - M give these catches")
    q, growth = map(float, found.x)
    expected = surveys.cpue * np.exp(found.fun)
    start = expected * np.exp(-model.ln_mean_factor(surveys.change(q, growth)))
    sensitivity = _q_response(surveys, q, growth) / abs(q) if q else np.inf
    return Joint(q, growth, start / (q if q > 0 else np.nan), expected, sensitivity)
