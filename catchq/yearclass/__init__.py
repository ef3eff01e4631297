"""Follow each year class through all its seasons, so that it needs one terminal F in all.

A year class is the fish born in one year: year class = year - age. Its catches at every age form
one series of steps, which `catchq.cohort` solves backward from the last catch. This is virtual
population analysis (Gulland 1965). In each step, with N the fish that enter it and Z = F + M::

    catch = N F/Z (1 - exp(-Z))        survivors = N exp(-Z)        q = F / effort

F and M are per step. The terminal F is given, or else it is tuned to effort.
"""

from catchq.yearclass._by_age import by_age
from catchq.yearclass._follow import follow, follow_weeks

__all__ = ["by_age", "follow", "follow_weeks"]
