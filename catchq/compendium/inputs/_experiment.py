"""The input of notebook 5."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from catchq import io, patch, simulate
from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.compendium.inputs._settings import Toy
from catchq.errors import InputError
from catchq.studies import depletion as tow_study


@dataclass(frozen=True)
class Experiment:
    """The passes or tows of a depletion experiment, and the ground they cover if that is known."""

    passes: pd.DataFrame
    notes: tuple[str, ...]
    tracks: list[Floats] | None = None
    width: float | None = None
    hits: Floats | None = None  # with it, passes has swept_area
    reading: io.Reading | None = None

    @property
    def is_example(self) -> bool:
        return self.reading is None

    def true_stock(self, known: Any) -> Any:
        """The stock that the user says is `known`, or else that of the simulated experiment."""
        return self.stock(tow_study.DENSITY) if known is None and self.is_example else known

    def sites(self, seed: int) -> tuple[pd.DataFrame, np.ndarray | None]:
        """The passes to fit together, and their true stocks: the user's, or a simulated survey."""
        if self.is_example:
            return tow_study.survey(np.random.default_rng(seed))
        return self.passes, None

    def stock(self, density: float) -> float:
        """The animals on all the ground that was towed, at this density."""
        return density * float(self.passes["swept_area"] @ np.asarray(self.hits)[:, 0])

    def allowing(self, position_sd: float, cell: float | None) -> "Experiment":
        """With a hit matrix that allows for errors in position, by either remedy."""
        if not position_sd and cell is None:
            return self
        if self.tracks is None or self.width is None:
            raise InputError("position_sd and cell_size need tracks, from which to count the hits")
        return replace(self, hits=patch.hit_matrix(self.tracks, self.width, position_sd, cell))

    def hit_table(self) -> pd.DataFrame:
        """In the form that `catchq.io.read_hits` reads."""
        shares = pd.DataFrame(self.hits).rename(columns=lambda j: f"hit{j + 1}").round(6)
        return self.passes.filter(["tow", "catch", "swept_area"]).join(shares)


def experiment(
    data: io.Source | None,
    columns: io.Columns,
    tracks: io.Source | None,
    hits: io.Source | None,
    width: float | None,
    seed: int,
    *,
    count_rows: bool = False,
    passes_made: int | None = None,
    toy: Toy | None = None,
    **options: Unpack[io.Options],
) -> Experiment:
    """A depletion experiment, with its hit matrix where tracks or a matrix are given."""
    if data is None:
        if tracks is not None or hits is not None:
            raise InputError("tracks and hits need data too: the catch of each tow")
        passes, lines = example_tows(seed)
        note = (
            "No file was given. The toy example comes first, and then a SIMULATED experiment: "
            f"{len(lines)} tows, {tow_study.WIDTH} m wide, that drift through {tow_study.DENSITY} "
            f"animals per m², spread evenly, with an efficiency of {tow_study.EFFICIENCY}."
        )
        passes = passes.assign(group="all")
        return _with_tracks(passes, lines, tow_study.WIDTH, [note], as_effort=True)
    if toy:
        toy.overridden("the toy example")
    ground_file = hits if tracks is None else tracks
    if ground_file is None:
        reading = io.read_passes(
            data, columns, count_rows=bool(count_rows), passes_made=passes_made, **options
        )
        return Experiment(reading.table, reading.notes, reading=reading)
    if tracks is not None and hits is not None:
        raise InputError("give tracks or hits, not both")

    reading = io.read_tow_catches(data, columns, count_rows=bool(count_rows), **options)
    read_ground = io.read_hits if tracks is None else io.read_tracks
    ground = read_ground(ground_file, columns, **(options | {"sheet": None}))
    passes, notes = reading.table, [*reading.notes, *ground.notes]
    tows = passes.get("tow", passes.get("pass", range(1, len(passes) + 1)))
    # An effort by default gives way to the tracks' swept area.
    of_catches = reading.summary.replace(f" {reading.defaults.get('effort')}", "")
    both = replace(reading, summary=f"{of_catches} {ground.summary}")
    if tracks is None:
        if "swept_area" not in passes:
            raise InputError(
                "with a hit matrix, data needs a swept_area column; name it in columns"
            )
        return Experiment(passes, tuple(notes), hits=_hit_array(ground.table, tows), reading=both)

    if width is None:
        raise InputError("gear_width is missing: tracks need the width of the gear, in metres")
    in_order_of_catches = _by_tow(ground.table, tows, "the tracks")
    lines = patch.in_metres(
        pd.concat(rows.assign(tow=i) for i, rows in enumerate(in_order_of_catches))
    )
    # Where the file has no effort, the swept area takes the place of the default and its note.
    default_note = reading.defaults.get("effort")
    notes = [note for note in notes if note != default_note]
    tracked = _with_tracks(passes, lines, width, notes, as_effort=default_note is not None)
    return replace(tracked, reading=both)


def _with_tracks(
    passes: pd.DataFrame, lines: list[Floats], width: float, notes: list[str], as_effort: bool
) -> Experiment:
    """The experiment with the swept areas and the hit matrix of these tracks."""
    area = patch.swept_area(lines, width)
    use = " and serves as effort" if as_effort else ""
    notes.append(f"Swept area, in m², comes from the tracks{use}.")
    passes = passes.assign(swept_area=area, effort=area if as_effort else passes["effort"])
    return Experiment(passes, tuple(notes), lines, width, patch.hit_matrix(lines, width))


def _by_tow(table: pd.DataFrame, tows: Iterable[object], what: str) -> list[pd.DataFrame]:
    """The rows of each of `tows`, in that order. Every tow must be in both."""
    parts = dict(list(table.groupby(table["tow"].map(check.label))))
    names = [check.label(tow) for tow in tows]
    lacking = [name for name in names if name not in parts]
    if lacking:
        raise InputError(f"tow {check.listed(lacking)} has a catch but is not in {what}")
    spare = [name for name in parts if name not in names]
    if spare:
        raise InputError(
            f"tow {check.listed(spare)} is in {what} but has no catch; add it, even if 0"
        )
    return [parts[name] for name in names]


def _hit_array(table: pd.DataFrame, tows: Iterable[object]) -> Floats:
    """The hit matrix as [tow, hit], from the long table that `catchq.io.read_hits` gives."""
    rows = [part.set_index("hit")["share"] for part in _by_tow(table, tows, "the hit matrix")]
    return (
        pd.DataFrame(rows)
        .reindex(columns=range(1, int(table["hit"].max()) + 1))
        .fillna(0)
        .to_numpy()
    )


def example_tows(seed: int) -> tuple[pd.DataFrame, list[Floats]]:
    """The catches and tracks of the simulated experiment: 16 tows of 300 m that drift sideways."""
    rng = np.random.default_rng(check.whole(seed, "seed"))
    lines = [
        line.round(2) for line in simulate.tow_tracks(16, 300.0, 6.0, rng, bend=2.0, drift=18.0)
    ]
    catch = simulate.patch_catches(
        lines, tow_study.WIDTH, tow_study.DENSITY, tow_study.EFFICIENCY, rng
    )
    return pd.DataFrame({"tow": np.arange(len(lines)) + 1, "catch": catch}), lines
