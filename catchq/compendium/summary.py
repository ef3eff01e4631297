"""A run in one row, ``summary.csv``: its parameters, its answer and the source's experiment.

A notebook's row always has the same columns, so the rows of a sweep join into one table. Those that
do not apply to a run are blank.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from catchq._files import notebooks, parameters
from catchq.compendium.answers import PLACES, Answer, with_limits


def _for_each_place(*names: str) -> list[str]:
    """The columns of an answer that may quote three ages, seasons or groups."""
    return [place + name for place in PLACES for name in names]


_ORDERS = ("strip_by_strip", "pass_by_pass", "pooled_by_pass")
# For each notebook: the answer's numbers, and then on the last line those of the experiment.
_RESULTS = (
    [
        *_for_each_place("age", "period", *with_limits("q", "b")),
        *("weeks", "seasons", "late_over_early", "false_rise", "assumed", "median_stock"),
        *("first_week_over_true_q", "last_week_over_true_q"),
    ],
    [
        *_for_each_place("age", *with_limits("b")),
        *("smallest_level_p", "smallest_shape_p"),
        *("table_20_age", "table_20_b", "table_32_correlation"),
    ],
    [
        "method",
        *_for_each_place("label", *with_limits("q", "n0", "total_f")),
        *("n0_at_half_m", "n0_at_twice_m", "least_n0", "greatest_n0"),
        *with_limits("one_season_q", "one_season_n0", "one_season_total_f"),
        *with_limits("across_q", "across_q_given_m", "across_total_f"),
        "median_effort",
        *("first_triplet_q_one_step", "first_triplet_q_1974", "first_triplet_q_exact"),
    ],
    [
        "quoted_link",
        *with_limits("q", "msy", "status", "handling_time", "schaefer_q", "schaefer_msy"),
        *("handling_time_p", "effort_at_msy", "process_sd"),
        *("model_msy", "peak_threshold", "least_margin_percent", "steepest_beta"),
    ],
    [
        *_for_each_place("group", "method", *with_limits("p", "q", "n0")),
        *("groups", "effort", *with_limits("total"), "median_density"),
        *with_limits("patch_density", "patch_efficiency", "patch_gamma"),
        *(f"toy_{name}_{order}" for name in ("n", "efficiency") for order in _ORDERS),
    ],
)
COLUMNS = dict(zip(notebooks.NAMES, _RESULTS, strict=True))


def row(
    notebook: str, values: Mapping[str, Any], answer: Answer, experiment: Mapping[str, Any]
) -> pd.DataFrame:
    """The row of a run with these parameter `values`. Any further number comes last."""
    files = parameters.files(values)
    cells = {name: _as_text(value) for name, value in values.items()}
    # Nothing depends on where the files lie, so that a run which is repeated gives the same row.
    cells |= {name: parameters.file_name(path.name, sheet) for name, (path, sheet) in files.items()}
    cells["out_dir"] = "."
    cells["input"] = "your file" if answer.is_of_a_file else "simulated"
    cells["input_hash"] = " ".join(_hash(path) for path, _ in files.values())
    results = {**dict.fromkeys(COLUMNS.get(notebook, ())), **answer.numbers, **experiment}
    return pd.DataFrame([cells | results])


def _hash(path: Path) -> str:
    """The start of a file's SHA-256, which tells apart two files of one name."""
    with path.open("rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()[:12]}"


def _as_text(value: Any) -> str | None:
    """A parameter with all its digits, and a list or a mapping as JSON."""
    if value is None:
        return None
    if isinstance(value, pd.DataFrame):
        return "a table"
    if isinstance(value, str | PurePath | int | float | np.generic):
        return str(value)
    return json.dumps(_listed(value), ensure_ascii=False, default=str)


def _listed(value: Any) -> Any:
    """With every array as a list, and every key as text."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _listed(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_listed(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
