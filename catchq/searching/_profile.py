"""Profile limits for the production model. `_search` defines x, ``fixed`` and their units.

To profile a quantity is to hold it at a value and refit all else. With SS the sum of squares::

    excess = (SS at that value - least SS) / variance        variance = least SS / df

A limit is the value at which the excess reaches a cut-off. Most of the code guards against a refit
that stops short of its minimum, which would overstate the excess and make the limits too narrow.
"""

import numpy as np

from catchq._core.checks import Floats
from catchq._core.likelihood import Interval, profile_limits
from catchq.searching._search import DERIVED, FLOOR, MSY, STATUS, Minimum, Q, R, Search

_LOWER_SIDE, _UPPER_SIDE = 0, 1  # places in an interval
_LEAST_VARIANCE = 1e-16  # keeps the excess finite where the fit is exact

# A derived quantity is held by a made-up observation of it. That has an sd of a fifth of the
# quantity's standard error, which widens its limits by 2%, but is kept within these bounds. A
# tighter hold would make the search far slower.
_HOLDS_PER_STANDARD_ERROR = 5
_TIGHTEST_HOLD, _LOOSEST_HOLD = 1e-4, 0.03

_Q_REACH = 100  # the limits of q are sought within this factor of its estimate
_STATUS_SPAN = (np.log(FLOOR), np.log(2))  # and those of the last ln b within these
_FIRST_STEP = 0.03  # of the search for a limit
_PRECISION, _DERIVED_PRECISION = 1e-7, 1e-3  # of a limit, as a share of the first step

_STRIDE = 0.1  # a walk to a value refits once on the way for each such distance
_MOST_STOPS = 5  # but no more often than this
_REFIT_STEPS = 100  # of least squares, in one refit
_MOST_REFITS = 30  # more at one value, while they neither settle nor get under the cut-off
_UNSETTLED_EXCESS = 0.99  # of the cut-off: the most that a refit which never settles is given
_MOST_ATTEMPTS = 12  # at one limit
_CUTOFF_SLACK = 0.05  # a limit stands if no other start gets the excess this far under the cut-off


class Profile:
    """The profile of the quantity `which`, about the `best` fit that was made under `fixed`."""

    def __init__(
        self, model: Search, best: Minimum, fixed: dict[int, float], which: int, cutoff: float
    ) -> None:
        self.model = model
        self.best = best
        self.fixed = fixed
        self.which = which
        self.cutoff = cutoff
        self.variance = max(best.squares / model.df, _LEAST_VARIANCE)
        #: Points whose excess is within the cut-off. Each refit starts from the nearest.
        self.accepted = [best.x]

    def limits(self, no_limit: Interval) -> Interval:
        """The interval. A side on which no limit is found gets that side of `no_limit`."""
        if self.which in DERIVED:
            self.model.stiffness = self._stiffness()
        return self._limit(_LOWER_SIDE, no_limit), self._limit(_UPPER_SIDE, no_limit)

    def _limit(self, side: int, no_limit: Interval) -> float:
        """One limit, which has stood a second try.

        A walk can fall off a ridge, or end at a cliff where another r would fit. So each limit is
        refitted from other starts, and the walk goes on from any that fits. A side that never
        settles is left open.
        """
        lowest, highest = self._bounds()
        precision = _DERIVED_PRECISION if self.which in DERIVED else _PRECISION
        x = self.best.x
        for _ in range(_MOST_ATTEMPTS):
            self.accepted = [x]
            origin = self._value(x)
            span = (lowest, origin) if side == _LOWER_SIDE else (origin, highest)
            limit = profile_limits(
                self._excess_at,
                best=origin,
                bounds=span,
                cutoff=self.cutoff,
                step=_FIRST_STEP,
                beyond=no_limit,
                precision=precision,
            )[side]
            if limit == no_limit[side]:
                break
            second_try = self._second_try(limit)
            if self._excess(second_try.squares) > self.cutoff - _CUTOFF_SLACK:
                return limit
            x = second_try.x
        return no_limit[side]

    def _second_try(self, value: float) -> Minimum:
        """The better of two refits at `value`: from the nearest accepted point, and the grid's."""
        from_grid = self.model.starts(self.fixed | {self.which: value})[0]
        ends = [self._refit(start, value) for start in (self._nearest(value), from_grid)]
        return min(ends, key=lambda end: end.squares)

    def _excess_at(self, value: float) -> float:
        """The excess with the quantity held at `value`. A point that fits joins `accepted`."""
        end = self._walk_to(value)
        # Where the model fits badly, the best fits lie along a long and very narrow ridge. A value
        # is rejected only once the search has reached the bottom of it.
        for _ in range(_MOST_REFITS):
            if not end.settled and self._excess(end.squares) > self.cutoff:
                end = self._refit(end.x, value)
        squares = end.squares
        if not end.settled:
            just_inside = self.best.squares + _UNSETTLED_EXCESS * self.cutoff * self.variance
            squares = min(squares, just_inside)
        excess = self._excess(squares)
        if excess <= self.cutoff:
            self.accepted.append(end.x)
        return excess

    def _walk_to(self, value: float) -> Minimum:
        """Refit in stages from the nearest accepted point, since a leap can exhaust the stock."""
        x = self._nearest(value)
        origin = self._value(x)
        stops_on_the_way = min(int(abs(value - origin) / _STRIDE), _MOST_STOPS)
        for stop in np.linspace(origin, value, stops_on_the_way + 2)[1:]:
            start = self._with_msy(x, stop) if self.which == MSY else x
            end = self._refit(start, stop)
            x = end.x
        return end

    def _with_msy(self, x: Floats, ln_msy: float) -> Floats:
        """`x` moved to another MSY = r K / 4, keeping either r or K, whichever then fits better."""
        same_r = x.copy()
        same_r[MSY] = ln_msy
        same_capacity = x.copy()
        same_capacity[[MSY, R]] += ln_msy - x[MSY]
        return min(same_r, same_capacity, key=self.model.squares)

    def _refit(self, start: Floats, value: float) -> Minimum:
        return self.model.refine(start, self.fixed | {self.which: value}, _REFIT_STEPS)

    def _nearest(self, value: float) -> Floats:
        return min(self.accepted, key=lambda x: abs(self._value(x) - value))

    def _value(self, x: Floats) -> float:
        """The profiled quantity at the point `x`."""
        if self.which in DERIVED:
            return self.model.quantity(x, self.which)[0]
        return x[self.which]

    def _excess(self, squares: float) -> float:
        return (squares - self.best.squares) / self.variance

    def _bounds(self) -> Interval:
        """The values within which limits are sought. They always hold the estimate."""
        estimate = self._value(self.best.x)
        if self.which == Q:
            lowest, highest = estimate - np.log(_Q_REACH), estimate + np.log(_Q_REACH)
        elif self.which == STATUS:
            lowest, highest = _STATUS_SPAN
        else:
            lowest, highest = self.model.lower[self.which], self.model.upper[self.which]
        return min(lowest, estimate), max(highest, estimate)

    def _stiffness(self) -> float:
        """The weight of the made-up observation: the sd of a real one over its own."""
        x = self.best.x
        free = [i for i in range(len(x)) if i not in self.fixed]
        _, jacobian = self.model.residual(x)
        _, gradient = self.model.quantity(x, self.which)
        # The delta method: standard error = sigma |g' J+|, with g the gradient of the quantity and
        # J+ the pseudo-inverse of the Jacobian.
        sigma = np.sqrt(self.variance)
        standard_error = sigma * np.linalg.norm(gradient[free] @ np.linalg.pinv(jacobian[:, free]))
        hold_sd = np.clip(standard_error / _HOLDS_PER_STANDARD_ERROR, _TIGHTEST_HOLD, _LOOSEST_HOLD)
        return sigma / hold_sd
