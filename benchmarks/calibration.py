"""Do the intervals and tests hold? The notebooks' studies at full size, all on simulated data."""

from functools import partial

import pandas as pd

from benchmarks import sections
from catchq.plots import density as plots
from catchq.plots import style
from catchq.studies import depletion, searching, weekly

SEED = 2026
write = partial(sections.write, "validation.md")


def percents(table: pd.DataFrame, **titles: str) -> pd.DataFrame:
    """The named columns as percentages with their Monte Carlo errors, after the labels."""
    shown = table.loc[:, : next(iter(titles))].iloc[:, :-1].rename(columns=str.capitalize)
    for name, title in titles.items():
        pairs = zip(100 * table[name], 100 * table[f"{name}_error"], strict=True)
        shown[title] = [f"{value:.1f} ± {error:.1f}" for value, error in pairs]
    return shown


def options(label: str) -> dict:
    return {"seed": SEED, "workers": -1, "progress": label}


def handling_time() -> None:
    links = searching.error_rates(n := 300, batch=10, **options("handling time"))
    table = percents(
        links,
        rejects="Test rejects",
        handling_covered="Handling time covered",
        msy_covered="MSY covered",
    )
    write(
        "searching",
        table.rename(columns={"Handling_time": "True handling time"}),
        f"{n} series of each.",
    )


def main() -> int:
    rates = weekly.error_rates(
        weekly.NULLS | weekly.ALTERNATIVES | weekly.HARDER, n := 2000, **options("tests")
    )
    titles = {"friedman": "Friedman rejects", "level": "Level rejects", "shape": "Shape rejects"}
    write("tests", percents(rates, **titles, b_covered="b covered"), f"{n:,} replicates of each.")
    with style.applied():
        figure = plots.error_rates(rates)
        figure.suptitle("How often each test rejects (simulated data)", x=0.01, ha="left")
        figure.savefig(sections.DOCS / "calibration.png", metadata={"Software": None})

    bands = weekly.band_coverage(n := 2000, **options("bands"))
    table = percents(bands, q_covered="q covered", abundance_covered="N covered")
    write(
        "bands",
        table.set_axis(["F error", "M error", "Catch error", *table.columns[3:]], axis=1),
        f"{n:,} seasons of each.",
    )

    stocks = depletion.coverage(n := 2000, **options("depletion"))
    cells = stocks.assign(covered=(100 * stocks["covered"]).map("{:.1f}".format))
    table = cells.pivot_table("covered", "method", "design", aggfunc="first", sort=False).fillna("")
    worst = 100 * stocks["covered_error"].max()
    error = f"{n:,} experiments of each. The Monte Carlo error is at most {worst:.1f}."
    write("depletion", table.rename_axis("Method").reset_index(), error)

    tows = depletion.patch_against_leslie(n := 500, **options("patch"))
    medians = depletion.medians(tows)
    covered = tows.groupby(["experiment", "method"], sort=False)["covered"].mean()
    table = medians.round(3).assign(
        covered=covered.map("{:.1%}".format).replace("nan%", "").to_numpy()
    )
    names = [
        "Experiment",
        "Method",
        "Density / true",
        "Efficiency / true",
        "Its error",
        "Efficiency covered",
    ]
    write("patch", table.set_axis(names, axis=1), f"Medians of {n} experiments of each kind.")

    handling_time()

    by_name = rates.set_index("scenario")
    exact_positions = medians.query("method == 'Patch model' and experiment.str.contains('even')")
    targets = {
        "false alarms of 2-8%": by_name.loc[list(weekly.NULLS), ["level", "shape"]]
        .stack()
        .between(0.02, 0.08)
        .all(),
        "power of the level test of 80%": by_name.loc["Levels differ, sd 0.3", "level"] >= 0.8,
        "coverage of b of 90%": rates["b_covered"].min() >= 0.9,
        "coverage of bands of 90-98%": bands[["q_covered", "abundance_covered"]]
        .stack()
        .between(0.9, 0.98)
        .all(),
        "coverage of N0 of 92%": stocks["covered"].min() >= 0.92,
        "patch efficiency within 3%": exact_positions["efficiency"].between(0.97, 1.03).all(),
    }
    for target, met in targets.items():
        print("met   " if met else "MISSED", target)
    return int(not all(targets.values()))


if __name__ == "__main__":
    raise SystemExit(main())
