"""The patch model: depletion of sessile animals by tows that overlap in part."""

from catchq.patch._geometry import hit_matrix, swept_area, to_metres
from catchq.patch._geometry import in_metres as in_metres
from catchq.patch._model import LIKE_POISSON as LIKE_POISSON
from catchq.patch._model import SCATTERED as SCATTERED
from catchq.patch._model import PatchFit, compare, effective_area, fit, surface

__all__ = [
    "PatchFit",
    "compare",
    "effective_area",
    "fit",
    "hit_matrix",
    "surface",
    "swept_area",
    "to_metres",
]
