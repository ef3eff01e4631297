"""Each notebook's input: the user's files, or else the compendium's own example."""

from catchq._core.dated import in_seasons  # version 1.1's notebook 3 calls it here
from catchq.compendium.inputs._examples import example_files
from catchq.compendium.inputs._experiment import Experiment, experiment
from catchq.compendium.inputs._open_stock import OpenFishery, open_fishery, season_model
from catchq.compendium.inputs._series import surveys, years
from catchq.compendium.inputs._settings import Condrey, Hypothetical, Menhaden, Toy
from catchq.compendium.inputs._weekly import (
    Weekly,
    catch_at_age,
    cohort_of,
    name_of,
    only,
    weekly,
    weeks_or_years,
)
from catchq.depletion import annual_f  # version 1.1's notebook 3 calls it here

__all__ = [
    "Condrey",
    "Experiment",
    "Hypothetical",
    "Menhaden",
    "OpenFishery",
    "Toy",
    "Weekly",
    "annual_f",
    "catch_at_age",
    "cohort_of",
    "example_files",
    "experiment",
    "in_seasons",
    "name_of",
    "only",
    "open_fishery",
    "season_model",
    "surveys",
    "weekly",
    "weeks_or_years",
    "years",
]
