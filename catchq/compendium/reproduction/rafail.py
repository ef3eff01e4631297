"""Rafail's two tables and his worked example.

In his symbols, a survey of effort f starts with N fish, and R and M are the rates of recruitment
and of natural mortality::

    F = q f        A = R - M - F        a(A) = (exp(A) - 1) / A        catch = N F a(A)

A is the log change in abundance during the survey, and a(A) is the mean abundance over N. A
*triplet* is three successive surveys. He prints q multiplied by 1e6.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from catchq import simulate, surveys
from catchq._core.checks import Floats
from catchq.compendium.reproduction import judge, ledger, printed
from catchq.errors import NotEstimable
from catchq.surveys._model import (
    ALPHA,
    approximate_ln_mean_factor,
    ln_mean_factor,
    minus_second_difference,
)

SOURCE = "Rafail"
TRUE_Q = 2  # times 1e-6, in both periods
# The rows of Table 2 that make each triplet.
TRIPLETS = {"I, surveys 1-3": slice(0, 3), "I, surveys 2-4": slice(1, 4), "III": slice(4, 7)}
_MOST_ROUNDS = 30  # of the iteration that are tabulated
_Step = Callable[[str, Any], Any]  # notes a named value, and returns the one to carry on from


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


def opening_stock(period: str) -> float:
    """That of this period of Table 2, or else that of the first."""
    first = printed("rafail_table_2", text=False).groupby("period", sort=False)["abundance"].first()
    return float(first.get(period, first.iloc[0]))


def first_triplet(triplets: pd.DataFrame) -> dict[str, float]:
    """Its q by each form of the method, from the second table of `surveys.by_season`."""
    forms = triplets[["q_one_step", "q_1974", "q_exact"]].add_prefix("first_triplet_")
    return forms.iloc[0].to_dict() if len(forms) else {}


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
        "first estimate": lambda catch, effort: surveys.one_step(catch, effort).first_q,
        "equation 6.2": lambda catch, effort: surveys.one_step(catch, effort, equation="6.2").q,
        "equation 6.1": lambda catch, effort: surveys.one_step(catch, effort).q,
        "solved exactly": lambda catch, effort: surveys.exact(catch, effort).q,
    }
    rows = []
    for catches in ("printed", "unrounded"):
        for name, form in forms.items():
            row: dict[str, Any] = {"catches": catches, "form": name}
            for triplet in TRIPLETS:
                row[triplet] = 1e6 * form(*_triplet(triplet, unrounded=catches == "unrounded"))
            rows.append(row)
    return pd.DataFrame(rows)


def period_1() -> pd.DataFrame:
    """Period I's q × 1e6 for each triplet and their mean: as printed, and with nothing rounded."""
    triplets = list(TRIPLETS)[:2]
    shown = printed("rafail_steps", text=False).pivot(
        index="step", columns="triplet", values="printed"
    )
    forms = estimates().query("catches == 'printed'").set_index("form")
    rows = {
        "First estimate, as printed": shown.loc["first q×1e6"],
        "First estimate, recomputed": forms.loc["first estimate"],
        "Equation 6.2, as printed": shown.loc["q×1e6"],
        "Equation 6.2, recomputed": forms.loc["equation 6.2"],
    }
    table = pd.DataFrame(rows).T[triplets].astype(float)
    return table.assign(mean=table.mean(axis=1)).rename_axis("estimate").reset_index()


def iterations() -> pd.DataFrame:
    """q × 1e6 after each round of the 1974 iteration, for the triplets where it settles."""
    parts = []
    for triplet in TRIPLETS:
        data = _triplet(triplet, unrounded=True)
        try:
            path = 1e6 * surveys.iterate(*data).path[:_MOST_ROUNDS]
        except NotEstimable:
            continue
        ends = {"one_step": 1e6 * surveys.one_step(*data).q, "exact": 1e6 * surveys.exact(*data).q}
        parts.append(
            pd.DataFrame({"triplet": triplet, "round": np.arange(len(path)) + 1, "q": path, **ends})
        )
    return pd.concat(parts, ignore_index=True)


def largest_error(within: float) -> float:
    """The largest error of equation 3.3, in percent, for any A between -`within` and `within`."""
    return float(table_1(np.linspace(-within, within, 2001))["error_percent"].abs().max())


def comparison() -> pd.DataFrame:
    """The ledger of Rafail's paper: each cell of his tables, each step, and each claim."""
    cells = _judge_table_1() + _judge_table_2()
    worked = steps()
    arithmetic = [
        judge(
            SOURCE,
            f"{row.triplet}: {row.step}",
            row.printed,
            row.from_printed,
            unit=f"Steps of period {row.triplet}",
        )
        for row in worked.itertuples()
    ]
    computed: dict[str, Any] = _period_1_pooled(worked)
    for within in (3, 2.5):
        computed[f"Largest error of equation 3.3 within ±{within}, percent"] = largest_error(within)
    forms = estimates().set_index(["catches", "form"])
    from_printed = forms.loc[("printed", "equation 6.2")]
    from_unrounded = forms.loc[("unrounded", "equation 6.2")]
    for name in TRIPLETS:
        computed[f"{name}: q×1e6 at full precision"] = from_printed[name]
        computed[f"Equation 6.2 on exact catches of {name}: true q×1e6"] = from_unrounded[name]
    computed["Period I: mean q×1e6 at full precision"] = from_printed.filter(like="surveys").mean()
    first = next(iter(TRIPLETS))
    one_step = forms.loc[("unrounded", "equation 6.1"), first]
    iterated = 1e6 * surveys.iterate(*_triplet(first, unrounded=True)).q
    computed["The one step against the iteration, on exact catches"] = (
        abs(one_step - TRUE_Q) < abs(iterated - TRUE_Q),
        f"{one_step:.2f} against {iterated:.2f}",
    )
    rounds = iterations().set_index(["triplet", "round"])["q"]
    for period, triplet, count in (("I", first, 16), ("I", first, 22), ("III", "III", 3)):
        item = f"1974 iteration, period {period}, {count} rounds: q×1e6"
        computed[item] = f"{rounds[triplet, count]:.2f}"
    return ledger(SOURCE, computed, cells, arithmetic)


def _judge_table_1() -> list[dict[str, str]]:
    shown = printed("rafail_table_1")
    return [
        judge(SOURCE, f"Table 1: {name} at A = {shown['A'][i]}", shown[name][i], row[name])
        for i, row in table_1().iterrows()
        for name in shown.columns[1:]
    ]


def _judge_table_2() -> list[dict[str, str]]:
    shown, cells = printed("rafail_table_2"), []
    for i, row in table_2_from_printed().iterrows():
        for name in ("abundance", "total_mortality", "A", "exp_A", "a", "catch"):
            if name == "abundance" and row["survey"] == 1:  # the opening stock is an input
                continue
            item = f"Table 2: {name} of period {row['period']}, survey {row['survey']}"
            cells.append(judge(SOURCE, item, shown[name][i], row[name]))
    return cells


def _period_1_pooled(worked: pd.DataFrame) -> dict[str, float]:
    """What follows from adding up the printed steps of period I's two triplets."""
    period_1 = worked[worked["triplet"] != "III"].astype({"printed": float})
    sums = period_1.groupby("step")["printed"].sum()
    # Equation 6.3, on the sums: q = φA / |φf| - ln ratio / φf
    pooled_q = sums["φA"] / abs(sums["φf"]) - sums["ln ratio"] / sums["φf"]
    return {
        "Period I: mean q×1e6": sums["q×1e6"] / 2,
        "Period I: q×1e6 by equation 6.3": 1e6 * pooled_q,
        "Period I: sum of the ln ratios": sums["ln ratio"],
        "Period I: sum of φA": sums["φA"],
    }


def _triplet(name: str, unrounded: bool = False) -> tuple[Floats, Floats]:
    """A triplet's catches and efforts. The catches are as printed, or else computed afresh."""
    rows = (table_2() if unrounded else example()).iloc[TRIPLETS[name]]
    return rows["catch"].to_numpy(float), rows["effort"].to_numpy(float)


def _by_hand(catch: Floats, effort: Floats, shown: Mapping[str, float]) -> dict[str, float]:
    """The value of each step in the paper's own sequence, by the step's name.

    Each step carries on from its value in `shown`, if it is there, so that one slip counts once.
    D of three values is minus their second difference. The saved tables call it their bend.
    """
    found: dict[str, float] = {}

    def step(name: str, value: Any) -> Any:
        if np.ndim(value):  # a value for each survey: the steps "F 1", "F 2" and "F 3"
            return np.array([step(f"{name} {i + 1}", each) for i, each in enumerate(value)])
        found[name] = float(value)
        return shown.get(name, value)

    # With U the catch per effort: ratio = U2² / (U1 U3), φf = (f1 - f3) / 2, q = -ln ratio / φf
    ratio = step("ratio", np.exp(minus_second_difference(np.log(catch / effort))))
    phi_f = step("φf", (effort[0] - effort[2]) / 2)
    ln_ratio = step("ln ratio", np.log(ratio))
    first_q = step("first q×1e6", -1e6 * ln_ratio / phi_f)
    fished = step("F", first_q * 1e-6 * effort)

    # The correction is worked twice: with a(A) = 1, and then with the a(A) that this gives.
    mean_factor = np.ones(3)
    for stage in ("", "refined "):
        # N = catch / (F a), A = ln(next N / N), R - M = A + F, and Â = mean(R - M) - F
        stock = step(f"{stage}N", catch / fished / mean_factor)
        stock_ratio = step(f"{stage}exp(A)", stock[1:] / stock[:-1])
        change = step(f"{stage}A", np.log(stock_ratio))
        net_growths = step(f"{stage}R-M", change + fished[:2])
        net_growth = step(f"{stage}mean R-M", net_growths.mean())
        fitted_change = step(f"{stage}Â", net_growth - fished)

        # Equation 6.2: q = first q + φA / |φf|
        phi_a = _phi_a(step, stage, fitted_change)
        correction = step(f"{stage}correction×1e6", 1e6 * phi_a / abs(phi_f))
        step(f"{stage}q×1e6", first_q + correction)

        _phi_a_from_f(step, stage, fished, net_growth)
        if not stage:
            mean_factor = step("a", np.exp(ln_mean_factor(fitted_change)))
    return found


def _phi_a(step: _Step, stage: str, fitted_change: Floats) -> float:
    """The steps of φA = α D(Â²), where α is the coefficient of A² in equation 3.3."""
    squares = step(f"{stage}Â²", fitted_change**2)
    middle = step(f"{stage}2 × middle Â²", 2 * squares[1])
    outer = step(f"{stage}sum of outer Â²", squares[0] + squares[2])
    return step(f"{stage}φA", ALPHA[1] * (middle - outer))


def _phi_a_from_f(step: _Step, stage: str, fished: Floats, net_growth: float) -> None:
    """The steps of equation 5.8, another way to φA: -2 α (R - M) D(F) + α D(F²)."""

    def d_of(name: str, values: Floats) -> float:
        twice_middle = step(f"2 × middle {name}", 2 * values[1])
        return step(f"{stage}bend of {name}", twice_middle - values[0] - values[2])

    squares = step("F²", fished**2)
    d_of_f, d_of_squares = d_of("F", fished), d_of("F²", squares)
    linear = step(f"{stage}term in F", -2 * ALPHA[1] * net_growth * d_of_f)
    quadratic = step(f"{stage}term in F²", ALPHA[1] * d_of_squares)
    step(f"{stage}φA by equation 5.8", linear + quadratic)
