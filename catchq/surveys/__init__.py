"""Catchability from successive surveys of an open stock (Rafail's method).

During survey k, of duration T and total effort f, abundance changes by the factor exp(A), with
``A = (R - M) T - q f``. R and M are the rates of recruitment and natural mortality. Catch per
effort is ``q N a(A)``, where N is the stock at the start and ``a(A) = (exp(A) - 1) / A``.

Every estimator takes `catch`, `effort` and `duration` by survey. Where only part of the fleet
reports, `sample_catch` and `sample_effort` give the catch per effort, `effort` is still the whole
fleet's, and `catch` is not used.
"""

from catchq.surveys._compare import by_season
from catchq.surveys._joint import Joint, exact, joint
from catchq.surveys._triplets import Iteration, OneStep, combined, iterate, one_step

__all__ = [
    "Iteration",
    "Joint",
    "OneStep",
    "by_season",
    "combined",
    "exact",
    "iterate",
    "joint",
    "one_step",
]
