"""Rafail's two tables and his worked example."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from catchq import simulate, surveys
from catchq._core.checks import Floats
from catchq.compendium.reproduction import judge, ledger, printed
from catchq.errors import NotEstimable
from catchq.surveys._model import ALPHA, approximate_ln_mean_factor, bend, ln_mean_factor

SOURCE = "Rafail"
TRIPLETS = {"I, surveys 1-3": slice(0, 3), "I, surveys 2-4": slice(1, 4), "III": slice(4, 7)}


def table_1(change: Any = None) -> pd.DataFrame:
    """a(A) and its approximation, at the printed values of A unless others are given."""
    change = printed("rafail_table_1", text=False)["A"].to_numpy() if change is None else change
    exact, x = np.exp(ln_mean_factor(change)), approximate_ln_mean_factor(change)
    columns = {"A": change, "exp_A": np.exp(change), "a": exact, "x": x, "exp_x": np.exp(x)}
    return pd.DataFrame(columns).assign(error_percent=100 * (np.exp(x) / exact - 1))


def table_2() -> pd.DataFrame:
    """The example rebuilt from each period's rates, efforts and opening stock."""
    shown, parts = printed("rafail_table_2", text=False), []
    for rates in printed("rafail_periods", text=False).itertuples():
        part = shown[shown["period"] == rates.period]
        effort, first = part["effort"].to_numpy(float), part["abundance"].iloc[0]
        change = rates.R - rates.M - rates.q * effort
        parts.append(
            part.assign(
                abundance=first * np.exp(change.cumsum() - change),
                total_mortality=rates.M + rates.q * effort,
                A=change,
                exp_A=np.exp(change),
                a=np.exp(ln_mean_factor(change)),
                catch=simulate.survey_catches(effort, rates.q, rates.R - rates.M, first),
            )
        )
    return pd.concat(parts)


def table_2_from_printed() -> pd.DataFrame:
    """Each cell from the printed cells that it follows from, so that one slip counts once."""
    shown = printed("rafail_table_2", text=False)
    rates = shown[["period"]].merge(printed("rafail_periods", text=False))
    fished = rates["q"] * shown["effort"]
    return shown.assign(
        abundance=(shown["abundance"] * shown["exp_A"]).groupby(shown["period"]).shift(),
        total_mortality=rates["M"] + fished,
        A=rates["R"] - shown["total_mortality"],
        exp_A=np.exp(shown["A"]),
        a=(shown["exp_A"] - 1) / shown["A"],
        catch=shown["abundance"] * fished * shown["a"],
    )


def example() -> pd.DataFrame:
    """Table 2 as printed, as a series of surveys with a season for each period."""
    table = printed("rafail_table_2", text=False).rename(columns={"period": "season"})
    return table[["season", "survey", "catch", "effort"]]


def steps() -> pd.DataFrame:
    """Every printed step: from the printed steps before it, and with nothing rounded."""
    parts = []
    for triplet, shown in printed("rafail_steps").groupby("triplet", sort=False):
        given = dict(zip(shown["step"], shown["printed"].astype(float), strict=True))
        paths = {
            "from_printed": _by_hand(*_triplet(triplet), given),
            "full_precision": _by_hand(*_triplet(triplet), {}),
        }
        parts.append(
            shown.assign(**{name: shown["step"].map(path) for name, path in paths.items()})
        )
    return pd.concat(parts)


def estimates() -> pd.DataFrame:
    """q × 1e6 by each form of the method, from the printed catches and from unrounded ones."""
    forms = {
        "first estimate": lambda c, f: surveys.one_step(c, f).first_q,
        "equation 6.2": lambda c, f: surveys.one_step(c, f, equation="6.2").q,
        "equation 6.1": lambda c, f: surveys.one_step(c, f).q,
        "solved exactly": lambda c, f: surveys.exact(c, f).q,
    }
    rows = [
        {"catches": catches, "form": name}
        | {t: 1e6 * form(*_triplet(t, catches == "unrounded")) for t in TRIPLETS}
        for catches in ("printed", "unrounded")
        for name, form in forms.items()
    ]
    return pd.DataFrame(rows)


def iterations() -> pd.DataFrame:
    """q × 1e6 after each round of the 1974 iteration, for the triplets where it settles."""
    parts = []
    for triplet in TRIPLETS:
        data = _triplet(triplet, unrounded=True)
        try:
            path = 1e6 * surveys.iterate(*data).path[:30]
        except NotEstimable:
            continue
        ends = {"one_step": 1e6 * surveys.one_step(*data).q, "exact": 1e6 * surveys.exact(*data).q}
        parts.append(
            pd.DataFrame({"triplet": triplet, "round": np.arange(len(path)) + 1, "q": path, **ends})
        )
    return pd.concat(parts, ignore_index=True)


def largest_error(within: float) -> float:
    return float(table_1(np.linspace(-within, within, 2001))["error_percent"].abs().max())


def comparison() -> pd.DataFrame:
    one, two = printed("rafail_table_1"), printed("rafail_table_2")
    cells = [
        judge(SOURCE, f"Table 1: {name} at A = {one['A'][i]}", one[name][i], row[name])
        for i, row in table_1().iterrows()
        for name in one.columns[1:]
    ] + [
        judge(
            SOURCE,
            f"Table 2: {name} of period {row['period']}, survey {row['survey']}",
            two[name][i],
            row[name],
        )
        for i, row in table_2_from_printed().iterrows()
        for name in ("abundance", "total_mortality", "A", "exp_A", "a", "catch")
        if name != "abundance" or row["survey"] > 1  # the opening stock is an input
    ]
    worked = steps()
    arithmetic = [
        judge(
            SOURCE,
            f"{s.triplet}: {s.step}",
            s.printed,
            s.from_printed,
            "",
            f"Steps of period {s.triplet}",
        )
        for s in worked.itertuples()
    ]
    first = (
        worked[worked["triplet"] != "III"]
        .astype({"printed": float})
        .groupby("step")["printed"]
        .sum()
    )
    forms = estimates().set_index(["catches", "form"])
    computed = {
        "Period I: mean q×1e6": first["q×1e6"] / 2,
        "Period I: q×1e6 by equation 6.3": 1e6
        * (first["φA"] / abs(first["φf"]) - first["ln ratio"] / first["φf"]),
        "Period I: sum of the ln ratios": first["ln ratio"],
        "Period I: sum of φA": first["φA"],
    }
    for within in (3, 2.5):
        computed[f"Largest error of equation 3.3 within ±{within}, percent"] = largest_error(within)
    for t in TRIPLETS:
        computed[f"{t}: q×1e6 at full precision"] = forms[t]["printed", "equation 6.2"]
        computed[f"Equation 6.2 on exact catches of {t}: true q×1e6"] = forms[t][
            "unrounded", "equation 6.2"
        ]
    return ledger(SOURCE, computed, cells, arithmetic)


def _triplet(name: str, unrounded: bool = False) -> tuple[Floats, Floats]:
    rows = (table_2() if unrounded else example()).iloc[TRIPLETS[name]]
    return rows["catch"].to_numpy(float), rows["effort"].to_numpy(float)


def _by_hand(catch: Floats, effort: Floats, shown: Mapping[str, float]) -> dict[str, float]:
    """The paper's own sequence of steps. Each carries on from its value in `shown`, if there."""
    found: dict[str, float] = {}

    def step(name: str, value: Any) -> Any:
        if np.ndim(value):
            return np.array([step(f"{name} {i + 1}", each) for i, each in enumerate(value)])
        found[name] = float(value)
        return shown.get(name, value)

    ratio = step("ratio", np.exp(bend(np.log(catch / effort))))
    phi_f = step("φf", (effort[0] - effort[2]) / 2)
    first = step("first q×1e6", -1e6 * step("ln ratio", np.log(ratio)) / phi_f)
    fished = step("F", first * 1e-6 * effort)
    mean_factor = np.ones(3)
    for stage in ("", "refined "):
        stock = step(f"{stage}N", catch / fished / mean_factor)
        change = step(f"{stage}A", np.log(step(f"{stage}exp(A)", stock[1:] / stock[:-1])))
        growth = step(f"{stage}mean R-M", step(f"{stage}R-M", change + fished[:2]).mean())
        fitted = step(f"{stage}Â", growth - fished)
        squares = step(f"{stage}Â²", fitted**2)
        middle = step(f"{stage}2 × middle Â²", 2 * squares[1])
        outer = step(f"{stage}sum of outer Â²", squares[0] + squares[2])
        phi_a = step(f"{stage}φA", ALPHA[1] * (middle - outer))
        step(f"{stage}q×1e6", first + step(f"{stage}correction×1e6", 1e6 * phi_a / abs(phi_f)))
        bends = [
            step(f"{stage}bend of {name}", step(f"2 × middle {name}", 2 * x[1]) - x[0] - x[2])
            for name, x in (("F", fished), ("F²", step("F²", fished**2)))
        ]
        linear = step(f"{stage}term in F", -2 * ALPHA[1] * growth * bends[0])
        step(f"{stage}φA by equation 5.8", linear + step(f"{stage}term in F²", ALPHA[1] * bends[1]))
        if not stage:
            mean_factor = step("a", np.exp(ln_mean_factor(fitted)))
    return found
