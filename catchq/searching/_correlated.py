"""Tests and limits for the production model, where an index's errors carry over between years.

Near a fit, ln catch per effort is all but linear in the parameters. So each question becomes one
about a linear regression with autoregressive errors, which `catchq._core.ar1` answers for every
trial correlation. All indices are taken to have the same correlation.
"""

import numpy as np
from scipy.special import stdtr

from catchq._core import ar1
from catchq._core.checks import Floats
from catchq._core.likelihood import f_cutoff
from catchq.searching._search import SHAPE, Search

APART = 1000  # years put between two indices, so that no error carries from one to the next


def _linearised(model: Search, x: Floats, free: list[int]) -> tuple[Floats, Floats, np.ndarray]:
    """The design, the residuals and the time of every observation, about the point `x`.

    Each index is scaled by its own sigma. The design ends with the slopes in the `free` parameters,
    after a constant for each index but the first.
    """
    blocks = model.misses(x)[0]
    scaled = np.concatenate([own / np.sqrt(np.mean(own[:, 0] ** 2) + 1e-20) for own in blocks])
    index, year = np.nonzero(model.seen)
    constants = np.equal.outer(index, np.arange(1, len(blocks)))
    return np.c_[constants, scaled[:, 1:][:, free]], -scaled[:, 0], year + APART * index


def shape_p(model: Search, proportional: Floats) -> float:
    """P of the score test that the link's shape is 0, from the `proportional` fit alone.

    It asks whether that fit's residuals lean the way that a shape would bend them. Unlike the
    likelihood ratio, it cannot be won by a distant fit whose own swings happen to follow the noise.
    Handling time cannot be negative, so its test is one-sided.
    """
    design, residual, time = _linearised(model, proportional, list(range(SHAPE + 1)))
    _, estimate, variance = ar1.regress(design, residual, time)
    # The correlation is that of the fit without the shape, or a long run would pass for one.
    weight = ar1.restricted_fit(design[:, :-1], residual, time)[0]
    above = float(weight @ stdtr(len(time) - design.shape[1], -estimate / np.sqrt(variance)))
    return above if model.link == "disc" else 2 * min(above, 1 - above)


class Errors:
    """What a fit's residuals say of their correlation, and what that does to its limits."""

    def __init__(self, model: Search, x: Floats, fixed: dict[int, float]) -> None:
        self.free, self.df = [i for i in range(SHAPE + 1) if i not in fixed], model.df
        self.design, residual, self.time = _linearised(model, x, self.free)
        self.weight, self.variance, _ = ar1.restricted_fit(self.design, residual, self.time)
        self.variance /= max(float(residual @ residual), 1e-20) / self.df
        exact = model.squares(x) < 1e-12
        #: Whether the correlation is clearly above 0.
        self.in_runs = not exact and bool(self.weight[ar1.NONE + 1 :].sum() > 0.95)

    def cutoff(self, slopes: Floats) -> float:
        """The profile's cut-off for a quantity that has these slopes in the parameters.

        Least squares estimates it as c'y for some contrast c, whose variance is c'Rc times that of
        the errors, with R their correlations. Independent errors would give c'c. The cut-off is
        never below theirs.
        """
        contrast = slopes[self.free] @ np.linalg.pinv(self.design)[-len(self.free) :]
        correlations = ar1.correlation(self.time[:, None] - self.time)
        inflation = correlations @ contrast @ contrast / max(float(contrast @ contrast), 1e-300)
        variance = np.maximum(inflation * self.variance, 1e-12)
        reach = ar1.limits(self.weight, 0 * variance, variance, self.df)[1]
        return max(reach**2, f_cutoff(self.df))
