"""Do the intervals, tests and warnings hold? On simulated data. Name parts to run just those."""

import sys
from collections.abc import Iterator
from functools import partial

import pandas as pd

from benchmarks import production, sections, studies, together
from benchmarks.studies import summary
from benchmarks.weekly import HARDER, band_coverage
from catchq import datasets
from catchq.plots import density as plots
from catchq.plots import style
from catchq.replicates import run
from catchq.studies import depletion, weekly

SEED = 2026
write = partial(sections.write, "calibration.md")
Targets = Iterator[tuple[str, bool]]
SHARES = ("covered", "unbounded", "flagged", "rejects", "pulse", "alarms", "power")
INTERVAL = ("covered", "width", "unbounded", "flagged")


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """Shares as percentages, and other figures to two decimals."""
    table = table.rename(columns=lambda name: name.replace("_", " "))
    for name in table.select_dtypes(float):
        share = name.endswith(SHARES)
        table[name] = table[name].map(("{:.1%}" if share else "{:z.2f}").format)
    return table.rename(
        columns=lambda x: x if f"{x} "[:2] in ("q ", "b ", "p ") else x[0].upper() + x[1:]
    )


def options(label: str) -> dict:
    return {"seed": SEED, "workers": -1, "progress": label}


def by_quantity(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each design and a column for each quantity, which holds "coverage, width"."""
    cells = [f"{row.covered:.0%}, {row.width:.2f}" for row in table.itertuples()]
    return table.assign(cell=cells).pivot_table(
        "cell", "Design", "quantity", aggfunc="first", sort=False
    )


def tests() -> Targets:
    scenarios = weekly.NULLS | weekly.ALTERNATIVES | HARDER
    n = 2000
    rates = weekly.error_rates(scenarios, n, **options("tests"))
    table = rates.filter(regex="^(?!.*_error$)(?!replicates)").rename(
        columns={name: f"{name}_rejects" for name in ("friedman", "level", "shape")}
    )
    write("tests", shown(table), f"{n:,} replicates of each.")
    with style.applied():
        figure = plots.error_rates(rates)
        figure.suptitle("How often each test rejects (simulated data)", x=0.01, ha="left")
        figure.savefig(sections.DOCS / "calibration.png", metadata={"Software": None})
    rates = rates.set_index("scenario").drop("Recruits in mid-season")
    alarms = rates.filter(regex="^(F error|Variance)", axis=0)[["level", "shape"]].stack()
    yield "false alarms of 2-8%", alarms.between(0.02, 0.08).all()
    yield "power of the level test of 80%", rates.loc["Levels differ, sd 0.3", "level"] >= 0.8
    yield "coverage of b of 90%", rates["b_covered"].min() >= 0.9


def bands() -> Targets:
    n = 2000
    table = band_coverage(n, **options("bands"))
    names = {"annual_f_sd": "F error", "m_sd": "M error", "catch_sd": "Catch error"}
    names |= {
        "q_covered": "q covered",
        "abundance_covered": "N covered",
        "ratio": "Upper / lower q",
    }
    write("bands", shown(table[list(names)].rename(columns=names)), f"{n:,} seasons of each.")
    covered = table[["q_covered", "abundance_covered"]].stack()
    yield "coverage of bands of 90-98%", covered.between(0.9, 0.98).all()


def year_classes() -> Targets:
    sandeel = datasets.load("sandeel").table.groupby(["year", "period"])["effort"].max()
    effort = sandeel.unstack().to_numpy()
    trials = [partial(one, effort) for one in (studies.classes_under, studies.broken_tuning)]
    trials.insert(0, partial(studies.weekly_classes))
    n = 300
    results = pd.concat(run(one, n, batch=10, **options("year classes")) for one in trials)
    keys = ["Design", "Age"]
    groups = results.groupby(keys, sort=False)
    table = summary(results, keys).rename(columns={"error": "b_error"})
    table = table[[*keys, "b_error", *INTERVAL[:3]]].assign(
        q_over_true=groups["q_ratio"].median().to_numpy(),
        q_covered=groups["q_covered"].mean().to_numpy(),
        q_width=groups["q_width"].median().to_numpy(),
    )
    write("year classes", shown(table), f"{n} fisheries of each design.")
    tuned = table[table["Design"].str.fullmatch("(Weekly|Tuned)(, M error.*)?")]
    yield "coverage of a year class's b of 90%", tuned["covered"].min() >= 0.9
    bounded = tuned.query("unbounded < 0.25")
    yield "that b within 0.05 of 0, where it is bounded", bounded["b_error"].abs().max() <= 0.05


def surveys() -> Targets:
    n = 2000
    table = summary(run(studies.rafail, n, **options("surveys")), ["Surveys", "Correlation"])
    write("surveys", shown(table[["Surveys", "Correlation", *INTERVAL]]), f"{n:,} series of each.")
    yield "coverage of the joint fit of 90%", table["covered"].min() >= 0.9


def closed_stocks() -> Targets:
    n = 1000
    results = run(studies.closed_stocks, n, **options("depletion"))
    table = summary(results, ["Design", "Method"])
    rates = results.groupby(["Design", "Method"], sort=False)
    table["q_or_p_covered"] = rates["rate_covered"].mean().to_numpy()
    table["q_or_p_width"] = rates["rate_width"].quantile(0.5, interpolation="lower").to_numpy()
    recommended = table.query("Method == 'recommended'")
    recommended = recommended[["Design", "error", *INTERVAL, "q_or_p_covered", "q_or_p_width"]]
    sound = table[~table["Design"].str.startswith(("Unequal fish", "First pass"))]
    sound = sound.query("Method != 'recommended'")
    cells = [f"{r.covered:.0%}, {r.width:.2f}, {r.unbounded:.0%}" for r in sound.itertuples()]
    every = sound.assign(cell=cells).pivot_table(
        "cell", "Method", "Design", aggfunc="first", sort=False
    )
    write(
        "depletion", shown(recommended).replace(["nan%", "nan"], ""), f"{n:,} experiments of each."
    )
    least = sound.groupby("Method")["q_or_p_covered"].min().map("{:.0%}".format)
    every["q or p covered, at least"] = least.replace("nan%", "")
    write("every method", every.fillna("").reset_index())
    three, seven = (
        recommended.set_index("Design").loc[name]
        for name in ("50-300 fish, 3 passes", "Overdispersed 4 times")
    )
    yield "coverage of three passes of 93-97%", 0.93 <= three["covered"] <= 0.97
    yield "2% unbounded and 7% flagged", three["unbounded"] <= 0.02 and three["flagged"] <= 0.07
    yield "coverage of seven overdispersed passes of 90%", seven["covered"] >= 0.9


def open_stocks() -> Targets:
    n = 500
    results = run(studies.open_stocks, n, batch=10, **options("open stock"))
    table = summary(results, ["Design", "quantity"])
    wide = by_quantity(table)
    n0 = table.query("quantity == 'n0'").set_index("Design")
    pulsed = results.groupby("Design")["pulsed"].mean().filter(like="Search")
    wide = wide.assign(n0_unbounded=n0["unbounded"], adds_a_pulse=pulsed)
    wide = shown(wide.reset_index().rename(columns={"total_f": "total F"})).replace("nan%", "")
    write("open stock", wide, f"{n:,} seasons of each.")
    covered = table.groupby("Design")["covered"].min()
    yield (
        "coverage of an open stock of 90%",
        covered[["No pulse", "Pulse of 0.5, given"]].min() >= 0.9,
    )
    yield "false pulses of at most 10%", pulsed.filter(like="no pulse").max() <= 0.1


def patches() -> Targets:
    n = 500
    tows = depletion.patch_against_leslie(n, **options("patch"))
    keys = ["experiment", "method"]
    table = summary(tows.assign(error=tows["efficiency"] - 1), keys)
    exact = table.query("method == 'Patch model' and not experiment.str.contains('position')")
    cells = shown(table[[*keys, "error", "covered", "width", "flagged"]])
    write("patch", cells.replace(["nan%", "nan"], ""), f"{n} experiments of each kind.")
    yield "patch efficiency within 3%", exact["error"].abs().max() <= 0.03

    n = 200
    parts = {
        name: depletion.position_errors(n, **tracks, **options("positions"))
        for name, tracks in {"Random": {}, "Drifting": {"corridor": 6, "drift": 12}}.items()
    }
    tows = pd.concat(parts, names=["tows"]).reset_index("tows")
    keys = ["tows", *keys]
    table = summary(tows.assign(error=tows["efficiency"] - 1), keys)
    cells = shown(table[[*keys, "error", "covered", "width"]])
    write("positions", cells, f"{n} experiments of each kind.")
    averaged = table.query("method == 'Averaged' and experiment.str.contains('strays')")
    yield "averaged efficiency within 10%", averaged["error"].abs().max() <= 0.1
    yield "its coverage of 90%", averaged["covered"].min() >= 0.9


def many_sites() -> Targets:
    n = 200
    results = run(together.many_sites, n, batch=10, **options("sites"))
    designs = results.groupby("Design", sort=False)
    total = summary(results, ["Design"]).set_index("Design")
    table = designs[["site_covered", "site_width", "site_unbounded", "p_covered", "p_width"]].mean()
    table[["site_width", "p_width"]] = designs[["site_width", "p_width"]].median()
    table = table.join(total[["error", "covered", "width"]].add_prefix("total_"))
    sizes = f'{n} surveys of each, but {designs.size()[together.LARGE]:,} for "{together.LARGE}".'
    write("sites", shown(table.join(total["flagged"]).reset_index()), sizes)
    yield "coverage of the total of 400 sites of 90%", table["total_covered"][together.LARGE] >= 0.9
    small = table.loc[["3 passes", "2 passes"]]
    yield "coverage of small sites of 92%", small["site_covered"].min() >= 0.92
    yield "none of them unbounded", not small["site_unbounded"].any()
    yield "a width of 0.65 with three passes", table["site_width"]["3 passes"] <= 0.65
    yield "coverage under noisy p of 90%", table["site_covered"]["Pass sd 0.5, 60 fish"] >= 0.9


def zeros() -> Targets:
    n = 200
    rates = run(together.omitted_zeros, n, **options("zeros")).groupby("Design", sort=False).mean()
    write("zeros", shown(rates[["flagged"]].reset_index()), f"{n} surveys of each.")
    yield (
        "false alarms of omitted zeros of 10%",
        rates["flagged"].filter(like="passes").max() <= 0.1,
    )


def status() -> Targets:
    n = 100
    results = run(production.wrong_assumptions, n, batch=10, **options("status"))
    table = summary(results, ["Violation"])[["Violation", "error", "covered", "width", "flagged"]]
    write("status", shown(table), f"{n} series of each.")
    yield "coverage of the status of 90%, where all holds", table["covered"][0] >= 0.9


def many_seasons() -> Targets:
    n = 200
    results = run(together.many_seasons, n, **options("seasons"))
    checks = results.groupby("Design")[
        ["rise_flagged", "M_alone_covered", "disagreement_flagged"]
    ].mean()
    table = summary(results, ["Design"]).join(checks, on="Design")
    table = table[["Design", "error", *INTERVAL, *checks]]
    write("seasons", shown(table), f"{n} fisheries of each.")
    bent = table.set_index("Design").loc[["Emigration", "Growth", "Seasonal q"]]
    yield "coverage across seasons of 90%", bent["covered"].min() >= 0.9
    yield "at a width of 0.8", bent["width"].max() <= 0.8
    trends = table[table["Design"].str.startswith(("Effort +", "The same"))]
    yield "coverage under a trend in q of 88%", trends["covered"].min() >= 0.88


def handling_time() -> Targets:
    n = 200
    results = run(production.handling_tests, n, batch=10, **options("handling time"))
    rates = results.groupby(["History", "Correlation", "Process sd"], sort=False).mean()
    write("handling", shown(rates.reset_index()), f"{n} series of each.")
    correlated = rates.xs(0.6, level="Correlation")["false_alarms"]
    yield "false handling times of at most 10%", correlated.max() <= 0.1


def production_limits() -> Targets:
    n = 200
    results = run(production.fits, n, batch=10, **options("production"))
    table = summary(results, ["Design", "quantity"])
    wide = by_quantity(table)
    msy = table.query("quantity == 'msy'").set_index("Design")
    wide = wide.rename(columns={"msy": "MSY"}).join(msy[["unbounded", "flagged"]])
    write("production", shown(wide.reset_index()), f"{n} series of each.")
    ranged = table[table["Design"].str.startswith("Ranges, process sd 0.1")]
    least = ranged.groupby("quantity")["covered"].min()
    yield "coverage with ranges of 90% for MSY", least["msy"] >= 0.9
    yield "and of 85% for q", least["q"] >= 0.85

    n = 200
    results = run(studies.links, n, batch=10, **options("disc link"))
    keys = ["True handling time", "Interval"]
    links = summary(results, keys)[[*keys, *INTERVAL]]
    write("searching", shown(links), f"{n} series of each.")
    n = 200
    table = summary(run(studies.indices, n, batch=10, **options("indices")), ["Design"])
    write("indices", shown(table[["Design", *INTERVAL]]), f"{n} series of each.")
    yield "coverage of 90%", min(links["covered"].min(), table["covered"].min()) >= 0.9


def main() -> int:
    missed = False
    for part in (
        tests,
        bands,
        year_classes,
        surveys,
        closed_stocks,
        open_stocks,
        many_sites,
        zeros,
        many_seasons,
        patches,
        handling_time,
        production_limits,
        status,
    ):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for target, met in part():
                print("met   " if met else "MISSED", target)
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
