"""The helper package of the catchq compendium on catchability.

Catchability, q, is the fraction of a fish stock that one unit of effort takes. Each notebook
reproduces one source, whose own method is in these modules::

    1  Atran and Loesch: weekly q               cohort, weekly
    2  Atran's thesis: q against abundance      ranks, density
    3  Rafail: q from three surveys             surveys
    4  Condrey: searching time                  searching
    5  The SAW slides: depletion experiments    depletion, patch

`io` reads your files, and `simulate` makes simulated ones. The other modules are our additions.

As a first example, three passes of equal effort catch 77, 50 and 37 fish. How many were there?

>>> from catchq import depletion
>>> fit = depletion.carle_strub([77, 50, 37])
>>> round(fit.n0)
233

``print(fit)`` gives the limits too, and ``help(depletion)`` the other estimators.

The public API is the modules listed in ``__all__`` and, in each of them, the names in its own
``__all__``. Each module is loaded when it is first used, so ``import catchq`` itself is quick.
"""

import importlib
from types import ModuleType

__version__ = "1.4.0"

__all__ = [
    "cohort",
    "datasets",
    "density",
    "depletion",
    "errors",
    "io",
    "patch",
    "ranks",
    "replicates",
    "searching",
    "seasons",
    "simulate",
    "surveys",
    "uncertainty",
    "weekly",
    "yearclass",
]


def __getattr__(name: str) -> ModuleType:
    if name in (*__all__, "plots"):
        return importlib.import_module(f"catchq.{name}")
    raise AttributeError(f"module 'catchq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
