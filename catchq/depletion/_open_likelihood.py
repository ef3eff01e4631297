"""One season of an open stock: its sum of squares, its best fit, and its profile limits.

The stock N loses a catch C in the middle of each step t, and dies naturally at the rate M
(Rosenberg and others 1990). Fish that are alive at time t stand for exp(M t) times as many at the
opening. Every stock, catch and catch rate here is *discounted for natural mortality* to the
opening by that factor, so only fishing and recruits change the discounted stock.

Pulses of recruits divide the season into *spells*. At a step t of spell j::

    U[t] = (e[j] + q K[t]) (E[t] / typical E)^(b - 1)        F[j] = ln(1 + q C[j] / e[j])

    U       catch per effort, discounted; its errors are lognormal
    q       catchability at the typical effort, which is the geometric mean
    e[j]    q times the escapement, the discounted stock that spell j leaves
    K[t]    the discounted catch still to come in the spell, with that of step t
    C[j]    the discounted catch of the whole spell
    E, b    effort and its exponent
    F[j]    the fishing mortality of the spell

This is Leslie's regression, counted from the end of each spell. Any positive e and q make a stock
that can supply the catches, and q = 0 is a stock too large to deplete.

The parameters are ``x = [quantity of interest, ln e[0], ..., ln e[last], b - 1]``. The quantity of
interest is the summed F of some spells, or else q itself. A profile holds it and fits the rest.
"""

import math
from dataclasses import dataclass

import numpy as np

from catchq._core import ar1
from catchq._core.checks import Floats
from catchq._core.likelihood import Interval, f_cutoff, least_squares, profile_limits
from catchq.errors import NotEstimable

#: The spells whose summed F is the quantity of interest. The empty tuple stands for q.
Spells = tuple[int, ...]

LEAST_F, MOST_F = 1e-8, 15.0  # the bounds of F: no depletion, and 3 survivors in 10 million
DETECTABLE_F = 1e-6  # a season's F below this is taken as no depletion
STARTING_F = (0.1, 2.0)  # the search starts from light fishing and from heavy fishing
FEWEST_DF = 2  # degrees of freedom that a fit must leave
CORRELATION_ROUNDS = 2  # times that the correlation is estimated and the season refitted
LEAST_SQUARES = 1e-16  # a smaller sum of squares is an exact fit; this keeps its logarithm finite
PROFILE_STEP = 0.5  # the first step of a profile, in the logarithm of its quantity
# These three only keep the search finite, and are far beyond any plausible value.
LN_E_MARGIN = 30  # how far ln e may lie outside the range of ln U
LN_Q_REACH = 60  # how far the profile of ln q goes above its estimate
MOST_BEND = 5  # how far the effort exponent may lie from 1


@dataclass(frozen=True)
class Season:
    """A season's data, discounted for natural mortality, and the options of its fit."""

    time: np.ndarray  #: [observation] The steps, from 0, that have a catch per effort.
    ln_rate: Floats  #: [observation] ln U.
    ln_effort: Floats  #: [observation] ln E.
    taken: Floats  #: [step + 1] The cumulative catch before each step, and after the last.
    exponent: float | None  #: b, or None to estimate it.
    correlated: bool  #: Whether errors may carry over from step to step.


class Fit:
    """The best fit with pulses at these steps, counted from 0."""

    def __init__(self, season: Season, pulses: tuple[int, ...]) -> None:
        self.season, self.pulses = season, pulses
        self._divide_into_spells()
        self.ln_typical_effort = float(season.ln_effort.mean())
        #: [observation] ln(E / typical E).
        self.ln_effort = season.ln_effort - self.ln_typical_effort
        #: [observation] ln U, which the model is fitted to.
        self.ln_rate = season.ln_rate
        # The parameters are an e for each spell, q, and perhaps b.
        self.df = len(self.ln_rate) - len(self.all_spells) - 1 - (season.exponent is None)
        self._check_enough_steps()

        # The first fit takes the errors as independent.
        #: The place of the errors' correlation in `ar1.CORRELATIONS`.
        self.trial = ar1.NONE
        #: [observation] The correlation of each error with the one before.
        self.carry = np.zeros(len(self.ln_rate))
        fits = (self.refine(self._start(f), self.all_spells) for f in STARTING_F)
        #: The parameters, with the season's F first; and the whitened sum of squares.
        self.x, self.sum_of_squares = min(fits, key=lambda fit: fit[1])
        if season.correlated:
            for _ in range(CORRELATION_ROUNDS):
                self._estimate_correlation()
                self.x, self.sum_of_squares = self.refine(self.x, self.all_spells)

        # -2 ln L = n ln(sum of squares) + ln det(the errors' correlations) + a constant
        ln_determinant = np.log1p(-(self.carry**2)).sum()
        ln_squares = np.log(self.sum_of_squares + LEAST_SQUARES)
        self.deviance = len(self.ln_rate) * ln_squares + ln_determinant
        #: Whether catch rates fall faster than M alone would make them.
        self.falls = bool(self.x[0] > DETECTABLE_F)
        #: At the typical effort.
        self.q = self._q(self.x, self.all_spells)[0]
        #: [spell] e.
        self.q_escapement = np.exp(self.x[1:-1])
        #: [observation] The fitted U at the typical effort, e + q K.
        self.rate = self.q_escapement[self.spell] + self.q * self.to_come
        #: [observation] Fitted less observed ln U.
        self.residual = self._residual_and_jacobian(self.x, self.all_spells)[:, 0]
        #: [pulse] q times the discounted recruits. They are the stock that opens a spell less the
        #: stock that the spell before left: (e[j] + q C[j]) - e[j-1].
        self.q_recruits = np.diff(self.q_escapement) + self.q * self.spell_catch[1:]
        if not self.falls:
            self._remove_rise()

    def _divide_into_spells(self) -> None:
        """Find the spell of each observation, and the catches C and K."""
        time, taken = self.season.time, self.season.taken
        edges = np.array([0, *self.pulses, len(taken) - 1])
        self.all_spells = tuple(range(len(self.pulses) + 1))
        #: [observation] j.
        self.spell = edges.searchsorted(time, "right") - 1
        #: [observation, spell] Whether the observation is in the spell.
        self.in_spell = np.equal.outer(self.spell, self.all_spells)
        #: [spell] C.
        self.spell_catch = np.diff(taken[edges])
        #: [observation] K.
        self.to_come = taken[edges[self.spell + 1]] - taken[time]

    def _check_enough_steps(self) -> None:
        if not self.in_spell.any(0).all():
            raise NotEstimable("each pulse needs a step with catch and effort before and after it")
        if self.df < FEWEST_DF:
            count = len(self.ln_rate)
            raise NotEstimable(
                f"too few steps: this fit needs {count - self.df + FEWEST_DF} with catch and "
                f"effort, and there are {count}"
            )

    def _start(self, f: float) -> Floats:
        """A rough x for a season whose fishing mortality is `f`."""
        bend = 0.0 if self.season.exponent is None else self.season.exponent - 1
        # ln U = ln e + ln(1 + K q/e) + (b - 1) ln(E / typical E)
        # With one spell, q/e = (exp(F) - 1) / C. Each ln e is the spell's mean of what remains.
        depletion = np.log1p(np.expm1(f) * self.to_come / self.spell_catch.sum())
        remainder = self.ln_rate - depletion - bend * self.ln_effort
        ln_e = remainder @ self.in_spell / self.in_spell.sum(0)
        return np.array([f, *ln_e, bend])

    def _estimate_correlation(self) -> None:
        """Take the trial correlation nearest to their mean, weighted by restricted likelihood."""
        weight = self._regress(self.x, self.all_spells)[0]
        mean = weight @ ar1.CORRELATIONS
        self.trial = int(np.abs(ar1.CORRELATIONS - mean).argmin())
        self.carry = ar1.carries(self.season.time, ar1.CORRELATIONS[[self.trial]])[0]

    def _remove_rise(self) -> None:
        """If catch rates rise, remove the trend before any profile is made.

        Otherwise the upper limit of q would be lower than for level rates. A rise shows as a
        negative F in the linearised model, where F has no bound.
        """
        unbounded_f = self._regress(self.x, self.all_spells)[1][self.trial]
        derivative_in_f = self._residual_and_jacobian(self.x, self.all_spells)[:, 1]
        self.ln_rate = self.ln_rate - min(unbounded_f, 0.0) * derivative_in_f

    def _q(self, x: Floats, spells: Spells) -> tuple[float, list[float]]:
        """q at the typical effort, and its gradient in x."""
        quantity, *ln_e, bend = x.tolist()
        if not spells:
            # The quantity is q at an effort of 1, so q = quantity (typical E)^(b - 1).
            scale = math.exp(bend * self.ln_typical_effort)
            q = quantity * scale
            return q, [scale, *(0.0 for _ in ln_e), q * self.ln_typical_effort]

        # Solve F = sum of ln(1 + q r[j]) for q, where r = C / e in `spells` and 0 elsewhere.
        # The start is exact for one spell and too high for more. The sum is convex in ln q, so
        # Newton's method in ln q falls to the root from above.
        ratios = [
            self.spell_catch[j] / math.exp(v) if j in spells else 0.0 for j, v in enumerate(ln_e)
        ]
        q = math.expm1(quantity) / sum(ratios)
        excess = sum(math.log1p(q * r) for r in ratios) - quantity
        while excess > 1e-12 * quantity:
            q *= math.exp(-excess / sum(q * r / (1 + q * r) for r in ratios))
            excess = sum(math.log1p(q * r) for r in ratios) - quantity

        # With w[j] = dF[j]/dq = r[j] / (1 + q r[j]), implicit differentiation gives
        # dq/dF = 1 / sum(w)        dq/d ln e[j] = q w[j] / sum(w)        dq/db = 0
        weights = [r / (1 + q * r) for r in ratios]
        total = sum(weights)
        return q, [1 / total, *(q * w / total for w in weights), 0.0]

    def _residual_and_jacobian(self, x: Floats, spells: Spells) -> Floats:
        """An array [observation, 1 + parameter]: the residual, then its derivatives in x.

        They share an array so that one call can whiten both.
        """
        q, q_gradient = self._q(x, spells)
        e = np.exp(x[1:-1])[self.spell]
        rate = e + q * self.to_come
        # Each parameter acts through q: d ln(rate)/dx = (K / rate) dq/dx.
        columns = np.multiply.outer(self.to_come / rate, [0.0, *q_gradient])
        # residual = ln(e + q K) + (b - 1) ln(E / typical E) - ln U
        columns[:, 0] = np.log(rate) + x[-1] * self.ln_effort - self.ln_rate
        # ln e and b also act directly.
        columns[:, 2:-1] += self.in_spell * (e / rate)[:, None]
        columns[:, -1] += self.ln_effort
        return columns

    def refine(self, x: Floats, spells: Spells, held: bool = False) -> tuple[Floats, float]:
        """The nearest minimum and its sum of squares. The quantity of interest may be `held`."""

        def whitened(x: Floats) -> tuple[Floats, Floats]:
            (columns,), _ = ar1.whiten(self._residual_and_jacobian(x, spells), self.carry[None])
            return columns[:, 0], columns[:, 1:]

        # Equal bounds fix a parameter.
        lower = np.full(len(x), self.ln_rate.min() - LN_E_MARGIN)
        upper = np.full(len(x), self.ln_rate.max() + LN_E_MARGIN)
        lower[0], upper[0] = (x[0], x[0]) if held else (LEAST_F, MOST_F)
        if self.season.exponent is None:
            lower[-1], upper[-1] = -MOST_BEND, MOST_BEND
        else:
            lower[-1] = upper[-1] = x[-1]
        return least_squares(whitened, x, lower, upper)[:2]

    def _regress(self, x: Floats, spells: Spells) -> tuple[Floats, Floats, Floats]:
        """Regress the residuals on the jacobian at x, where the model is nearly linear.

        The three arrays are by trial correlation: its weight, the shift that it would make in
        the quantity of interest, and the variance of that shift.
        """
        columns = self._residual_and_jacobian(x, spells)
        nuisance = columns[:, 2:] if self.season.exponent is None else columns[:, 2:-1]
        design = np.c_[nuisance, columns[:, 1]]  # `regress` reports on the last column
        return ar1.regress(design, -columns[:, 0], self.season.time)

    def value(self, spells: Spells) -> float:
        """The estimate of the summed F of these spells, or of q at an effort of 1."""
        if not spells:
            return self.q / math.exp(self.x[-1] * self.ln_typical_effort)
        # F[j] = ln(1 + q C[j] / e[j])
        return float(np.log1p(self.q * self.spell_catch / self.q_escapement)[list(spells)].sum())

    def limits(self, spells: Spells) -> Interval:
        """The profile interval of the summed F of these spells, or of q.

        A limit is where ``(sum of squares - its minimum) / variance`` reaches a cut-off. A side
        that never reaches it gets 0 or infinity.
        """
        best = np.array([self.value(spells), *self.x[1:]])
        best, minimum = self.refine(best, spells, held=True)
        lower_cutoff, upper_cutoff = self._cutoffs(best, spells)
        centre = math.log(best[0])
        variance = max(minimum / self.df, LEAST_SQUARES)
        solved = {centre: best}

        def root_excess(ln_value: float) -> float:
            """The square root of the profile. It is nearly straight, so a limit is found fast."""
            nearest = min(solved, key=lambda point: abs(point - ln_value))
            start = solved[nearest].copy()
            start[0] = math.exp(ln_value)
            solved[ln_value], squares = self.refine(start, spells, held=True)
            return math.sqrt(max(squares - minimum, 0) / variance)

        def search(span: Interval, cutoff: float) -> Interval:
            unbounded = (-np.inf, np.inf)
            return profile_limits(
                root_excess, centre, span, math.sqrt(cutoff), PROFILE_STEP, unbounded
            )

        # The quantity may shrink by the factor that would take the season's F to its bound.
        floor = centre + math.log(LEAST_F / self.x[0])
        ceiling = math.log(MOST_F) if spells else centre + LN_Q_REACH
        lower = search((floor, centre), lower_cutoff)[0]
        upper = search((centre, ceiling), upper_cutoff)[1]
        return math.exp(lower), math.exp(upper)

    def _cutoffs(self, best: Floats, spells: Spells) -> list[float]:
        """The profile's cut-offs for the lower limit and the upper limit.

        Independent errors take the F test's. With correlated errors, the profile uses one
        correlation, which is itself uncertain. So each cut-off is the one that, in the linearised
        model, gives the limit of a t test averaged over all the trial correlations.
        """
        if not self.season.correlated:
            return [f_cutoff(self.df)] * 2
        weight, shift, variance = self._regress(best, spells)
        distances = ar1.limits(weight, shift - shift[self.trial], variance, self.df)
        # cut-off = (distance to the limit / standard error)^2, and at least one standard error
        return [max(distance**2 / variance[self.trial], 1.0) for distance in distances]
