"""What a run comes to, in about 150 words.

An answer gives q with its limits, by one method; then what follows from it; and last, what it
assumes. `Report.answer` puts the line on what was read before that last sentence, and the cautions
after.

Each notebook calls one of the functions named ``of_...``, which gives the whole `Answer`. The rest
give only sentences, and the notebooks of earlier releases call them.
"""

from catchq.compendium.answers._depletion import depletion, patch, sites
from catchq.compendium.answers._open_stock import fishery, many_seasons, open_stock, surveys
from catchq.compendium.answers._production import production
from catchq.compendium.answers._weekly import (
    RULES,
    of_abundance,
    of_weeks,
    of_year_classes,
    seasons,
    weekly,
    year_classes,
)
from catchq.compendium.answers._words import MOST, Answer, Units, figure, limits, spread

__all__ = [
    "MOST",
    "RULES",
    "Answer",
    "Units",
    "depletion",
    "figure",
    "fishery",
    "limits",
    "many_seasons",
    "of_abundance",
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
    "year_classes",
]
