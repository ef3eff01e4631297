"""What a run comes to, in about 150 words.

An answer gives q with its limits, by one method; then what follows from it; and last, what it
assumes. `Report.answer` puts the line on what was read before that last sentence, and the cautions
after.

Each notebook ends with one of the functions named ``of_...``, which gives the whole `Answer`. Only
`of_model` and `of_toy` give sentences, on a source's experiment that was rerun. The other functions
give sentences too, and the notebooks of earlier releases call them.
"""

from catchq.compendium.answers._depletion import depletion, of_passes, of_tows, of_toy, patch, sites
from catchq.compendium.answers._open_stock import (
    fishery,
    many_seasons,
    of_fishery,
    open_stock,
    surveys,
)
from catchq.compendium.answers._production import of_model, of_series, production
from catchq.compendium.answers._weekly import (
    RULES,
    of_abundance,
    of_weeks,
    of_year_classes,
    seasons,
    weekly,
    year_classes,
)
from catchq.compendium.answers._words import (
    MOST,
    PLACES,
    Answer,
    Units,
    figure,
    limits,
    spread,
    with_limits,
)

__all__ = [
    "MOST",
    "PLACES",
    "RULES",
    "Answer",
    "Units",
    "depletion",
    "figure",
    "fishery",
    "limits",
    "many_seasons",
    "of_abundance",
    "of_fishery",
    "of_model",
    "of_passes",
    "of_series",
    "of_tows",
    "of_toy",
    "of_weeks",
    "of_year_classes",
    "open_stock",
    "patch",
    "production",
    "seasons",
    "sites",
    "spread",
    "surveys",
    "weekly",
    "with_limits",
    "year_classes",
]
