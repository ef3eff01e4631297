"""Simulated fisheries and experiments, whose truth is known."""

from catchq.simulate._series import production_series, survey_catches
from catchq.simulate._tows import patch_catches, strip_experiment, tow_tracks
from catchq.simulate._weekly import Q_AT_AGE as Q_AT_AGE
from catchq.simulate._weekly import M as M
from catchq.simulate._weekly import scaled_effort as scaled_effort
from catchq.simulate._weekly import weekly_fishery

__all__ = [
    "patch_catches",
    "production_series",
    "strip_experiment",
    "survey_catches",
    "tow_tracks",
    "weekly_fishery",
]
