"""Stock size from the fall in catch as a stock is fished down.

`open_stock` allows for natural deaths and for recruits, and `across_seasons` for any pattern that
seasons share. `shared_capture` fits many closed stocks together, and `by_species` does so for each
species.

The other estimators take one closed stock. Each of them returns a `Depletion`, or raises
`catchq.errors.NotEstimable` with the reason. Intervals are nominal 95%. A lower limit is never
below the total catch, and an upper limit that the data cannot bound is infinite.
"""

from catchq.depletion._across import AcrossSeasons, across_seasons
from catchq.depletion._annual_f import annual_f
from catchq.depletion._common import Depletion
from catchq.depletion._compare import compare, recommended
from catchq.depletion._conditional import bootstrap, maximum_likelihood
from catchq.depletion._open import OF_YEARS as OF_YEARS
from catchq.depletion._open import OpenStock, open_seasons, open_stock
from catchq.depletion._passes import carle_strub, moran, schnute, zippin
from catchq.depletion._regression import delury, leslie
from catchq.depletion._shared import SharedCapture, shared_capture
from catchq.depletion._species import by_species

__all__ = [
    "AcrossSeasons",
    "Depletion",
    "OpenStock",
    "SharedCapture",
    "across_seasons",
    "annual_f",
    "bootstrap",
    "by_species",
    "carle_strub",
    "compare",
    "delury",
    "leslie",
    "maximum_likelihood",
    "moran",
    "open_seasons",
    "open_stock",
    "recommended",
    "schnute",
    "shared_capture",
    "zippin",
]
