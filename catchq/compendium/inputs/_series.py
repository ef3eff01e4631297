"""The input of notebooks 3 and 4."""

from typing import Unpack

from catchq import io
from catchq.compendium.inputs._settings import Condrey
from catchq.compendium.reproduction import rafail
from catchq.errors import InputError
from catchq.studies import searching as study


def surveys(
    data: io.Source | None,
    columns: io.Columns,
    *,
    season_start: int | None = None,
    **options: Unpack[io.Options],
) -> io.Reading:
    if data is not None:
        return io.read_surveys(data, columns, season_start=season_start, **options)
    note = "No file was given, so the input is the paper's Table 2, a hypothetical stock."
    return io.Reading(rafail.example(), (note,))


def years(
    data: io.Source | None,
    columns: io.Columns,
    seed: int,
    *,
    index: io.Source | None = None,
    effort: io.Source | None = None,
    model: Condrey | None = None,
    **options: Unpack[io.Options],
) -> io.Reading:
    if data is not None:
        if model:
            model.overridden("Condrey's model in Part 1")
        return io.read_years(data, columns, index=index, effort=effort, **options)
    if index is not None or effort is not None:
        raise InputError("index_data and effort_data need data too: the catch of each year")
    table, truth = study.example_series(seed), study.SLOW
    note = (
        f"No file was given, so the series fitted in Part 2 is SIMULATED: {len(table)} years of a "
        f"stock with r = {truth.r:g}, K = {truth.carrying_capacity:g} and MSY = {truth.msy:g}, "
        f"fished with a handling time of {truth.handling_time:g}."
    )
    return io.Reading(table, (note,))
