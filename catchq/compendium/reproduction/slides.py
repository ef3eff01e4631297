"""The toy example of the depletion slides."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from catchq import depletion, patch, simulate
from catchq.compendium.reproduction import ledger, printed
from catchq.errors import NotEstimable, quietly

_FITS = ["order", "N", "efficiency", "patch_N", "patch_efficiency", "share_a_pass", "note"]


def tows(
    n: float = 300.0, efficiency: float = 0.5, strips: int = 3, passes: int = 3
) -> dict[str, pd.DataFrame]:
    """The catches of each order of towing, and of the passes pooled. The defaults are the slides'.

    The `n` animals lie evenly on the `strips`, each of which is towed `passes` times.
    """
    numbers = np.arange(strips) + 1
    orders = {
        "strip by strip": np.repeat(numbers, passes),
        "pass by pass": np.tile(numbers, passes),
    }
    tables = {
        name: simulate.strip_experiment(order.tolist(), n / strips, efficiency)
        for name, order in orders.items()
    }
    pooled = tables["pass by pass"].groupby("hit", as_index=False)["catch"].sum()
    return tables | {"pooled by pass": pooled.rename(columns={"hit": "tow"})}


def fits(toy: Mapping[str, pd.DataFrame] | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each order by the plain likelihood and by the patch model; and the catches they expect.

    `toy` is from `tows`, and by default is the slides' own. A fit that fails has its ``note``.
    """
    rows, expected = [], []
    for order, table in (toy or tows()).items():
        strips = table["strip"].max() if "strip" in table else 1
        row: dict[str, Any] = {"order": order, "note": ""}
        table = table.assign(order=order, expected=np.nan, patch_expected=np.nan)
        with _noting(row, "The plain model"):
            plain = depletion.maximum_likelihood(table["catch"], 1.0, counts=True)
            efficiency = -np.expm1(-(plain.q or 0))  # 1 - exp(-q), for an effort of 1
            row |= {"N": plain.n0, "efficiency": efficiency}
            row["share_a_pass"] = 1 - (1 - efficiency) ** strips
            table["expected"] = plain.expected
        if "strip" in table:  # the whole ground has an area of 1, so density is N
            hits = pd.get_dummies(table["hit"]).to_numpy(float)  # a tow's ground is all hit alike
            with _noting(row, "The patch model"):
                fit = patch.fit(table["catch"], 1 / strips, hits, counts=True, intervals=False)
                row |= {"patch_N": fit.density, "patch_efficiency": fit.efficiency}
                table["patch_expected"] = fit.expected
        rows.append(row)
        expected.append(table)
    return pd.DataFrame(rows, columns=_FITS), pd.concat(expected, ignore_index=True)


@contextmanager
def _noting(row: dict[str, Any], model: str) -> Iterator[None]:
    """Fit without warnings, and if there is no estimate, say why in the row's note."""
    try:
        with quietly():
            yield
    except NotEstimable as error:
        row["note"] = f"{row['note']} {model} gives no estimate: {error}.".strip()


def by_order(toy_fits: pd.DataFrame) -> dict[str, float]:
    """The plain fits of `fits`, under names such as "toy_n_strip_by_strip"."""
    return {
        f"toy_{name.lower()}_{order.replace(' ', '_')}": value
        for name in ("N", "efficiency")
        for order, value in zip(toy_fits["order"], toy_fits[name], strict=True)
    }


def printed_fits() -> pd.DataFrame:
    """The N and the efficiency that the slides print for each order of towing."""
    claims = printed("claims")
    labels = claims["item"].str.extract(r"^Toy example, (?P<order>.+): (?P<name>\w+)$")
    table = labels.assign(printed=claims["printed"]).dropna()
    return table.pivot(index="order", columns="name", values="printed").reset_index()


def effective_areas() -> pd.DataFrame:
    """The slides' table of areas, with each effective area as a share of the swept area."""
    table = printed("slides_effective_area", text=False)
    return table.assign(ratio=table["effective_area"] / table["swept_area"])


def legible_rows() -> pd.DataFrame:
    """The rows that can be read in the slides' table of areas, with their digits as printed."""
    return printed("slides_effective_area").rename(columns={"unlabelled": "second_column"})


def proportionality() -> pd.DataFrame:
    """How far the unlabelled column strays from a multiple of each area: its range, in percent."""
    table = printed("slides_effective_area", text=False).dropna()
    ratios = table[["effective_area", "swept_area"]].rdiv(table["unlabelled"], axis=0)
    by_experiment = ratios.groupby(table["experiment"])
    spread = 100 * (by_experiment.max() / by_experiment.min() - 1)
    rounding = 100 / table.groupby("experiment")["unlabelled"].min()
    return spread.assign(from_rounding_at_most=rounding).round(1).reset_index()


def comparison() -> pd.DataFrame:
    """The ledger of the slides: N and the efficiency under each order of towing."""
    computed = {}
    for row in fits()[0].to_dict("records"):
        for name in ("N", "efficiency"):
            computed[f"Toy example, {row['order']}: {name}"] = row[name]
        if row["order"] == "strip by strip":
            computed["Equation 4 on the toy example: N"] = row["patch_N"]
            computed["Equation 4 on the toy example: efficiency"] = row["patch_efficiency"]
    first_tows = effective_areas().query("tow == 1")["ratio"]
    computed["Effective area by tow"] = " and ".join(f"{ratio:.3f}" for ratio in first_tows)
    return ledger("Depletion slides", computed)
