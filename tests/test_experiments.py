"""Each source's own experiment reruns with other settings, and a run sums itself up in a row."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import NOTEBOOKS, ROOT, SIMULATED, outputs

from catchq import surveys
from catchq._files import notebooks
from catchq.compendium import inputs
from catchq.compendium.reproduction import rafail, slides
from catchq.errors import InputError

SETTINGS = [inputs.Menhaden, inputs.Menhaden, inputs.Hypothetical, inputs.Condrey, inputs.Toy]


def saved(name, folder=Path("results")):
    return pd.read_csv(next(folder.glob(f"tables/*/{name}.csv")))


def committed(number, name):
    return pd.read_csv(ROOT / "tables" / NOTEBOOKS[number - 1].stem / f"{name}.csv")


@pytest.mark.parametrize(("notebook", "settings"), list(zip(NOTEBOOKS, SETTINGS, strict=True)))
def test_the_sources_settings_come_first_with_the_packages_defaults(notebook, settings):
    usual = dataclasses.asdict(settings())
    assert list(notebooks.defaults(notebook).items())[: len(usual)] == list(usual.items())


def test_the_default_stock_is_that_of_table_2():
    rebuilt = inputs.Hypothetical(noise_sd=1e-12).surveys(0)
    assert rebuilt["catch"].tolist() == pytest.approx(rafail.table_2()["catch"].tolist())


def test_a_stock_of_your_own_gives_back_its_q_and_growth():
    stock = inputs.Hypothetical([500, 3000, 1000, 200], true_q=1e-4, net_growth=-0.05).surveys(0)
    (fit,) = surveys.by_season(stock)[0].itertuples()
    assert (fit.q, fit.net_growth) == pytest.approx((1e-4, -0.05), rel=1e-5)


@pytest.mark.parametrize(
    "toy", [(1000, 0.3, 2, 5), (50, 0.9, 7, 2), (300, 0.05, 1, 4), (1, 0.01, 40, 2)]
)
def test_pooling_and_the_patch_model_recover_any_toy(toy):
    fits, _ = slides.fits(inputs.Toy(*toy).tows())
    recovered = [
        fits[["N", "efficiency"]].iloc[2],
        *fits[["patch_N", "patch_efficiency"]].values[:2],
    ]
    assert np.ravel(recovered) == pytest.approx(toy[:2] * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "name", "value"),
    [
        (inputs.Hypothetical, "efforts", [1, 2]),
        (inputs.Hypothetical, "efforts", [1, 0, 2]),
        (inputs.Hypothetical, "efforts", {}),
        (inputs.Hypothetical, "true_q", 0),
        (inputs.Hypothetical, "true_q", 2),
        (inputs.Hypothetical, "net_growth", np.inf),
        (inputs.Hypothetical, "net_growth", {"I": 0.1}),
        (inputs.Hypothetical, "noise_sd", 10),
        (inputs.Condrey, "growth_rate", 0),
        (inputs.Condrey, "carrying_capacity", -5),
        (inputs.Condrey, "true_q", np.nan),
        (inputs.Condrey, "handling_times", []),
        (inputs.Condrey, "handling_times", [0.1, -1]),
        (inputs.Toy, "true_n", 0),
        (inputs.Toy, "true_efficiency", 30),
        (inputs.Toy, "strips", 2.5),
        (inputs.Toy, "strips", 1e6),
        (inputs.Toy, "tows_per_strip", 1),
    ],
)
def test_an_impossible_setting_is_named(settings, name, value):
    with pytest.raises(InputError, match=name):
        settings(**{name: value}).surveys(0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("number", "given", "result", "expected"),
    [
        (1, ["-p", "effort_shape", str([1] * 30), "-p", "replicates", 2], "false_rise", 1),
        (3, ["-y", "{efforts: [9, 5, 1], true_q: 1e-2}"], "first_triplet_q_exact", 0.01),
        (4, ["-y", "{growth_rate: 0.4, carrying_capacity: 50}"], "model_msy", 5),
        (5, ["-y", "{true_n: 900, strips: 2, replicates: 2}"], "toy_n_pooled_by_pass", 900),
    ],
)
def test_a_rerun_changes_the_experiment_but_not_the_ledger(
    command, number, given, result, expected
):
    command("papermill", NOTEBOOKS[number - 1], "out.ipynb", *given)
    row = saved("summary")
    assert list(row) == list(committed(number, "summary"))
    assert row[result].item() == pytest.approx(expected, rel=0.05)
    pd.testing.assert_frame_equal(saved("reproduction"), committed(number, "reproduction"))
    assert not re.search("printed.N|Warning", outputs("out.ipynb"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("number", "given"),
    [
        (1, "{catch_at_age: FOLDER/catch_at_age.csv, step_m: 0.46, true_b: 0.2}"),
        (3, "{data: FOLDER/one_season.csv, natural_mortality: 0.02, true_q: 0.5}"),
        (3, "{data: FOLDER/seasons.csv, noise_sd: 0.1}"),
        (4, "{data: FOLDER/annual_series.csv, true_q: 0.5}"),
        (4, "{data: FOLDER/annual_series.csv, handling_times: [0.3]}"),
        (5, "{data: FOLDER/sites.csv, strips: 4}"),
    ],
)
def test_a_files_summary_has_the_same_columns_and_the_answers_numbers(command, number, given):
    said = command(
        "catchq", "run", f"0{number}", "-y", given.replace("FOLDER", str(SIMULATED))
    ).stdout
    row = saved("summary")
    assert list(row) == list(committed(number, "summary"))
    assert set(notebooks.defaults(NOTEBOOKS[number - 1])) <= set(row)
    assert row["input"].item() == "your file"
    assert said.count("has no effect on the results for your file") == 1
    values = row.select_dtypes("number").dropna(axis=1).to_numpy().ravel()
    for limits in re.findall(r"95% limits ([-\d.,e]+) to ([-\d.,e]+)\)", said):
        for limit in (float(text.replace(",", "")) for text in limits):
            assert np.isclose(values, limit, rtol=6e-3, atol=0).any(), limit


@pytest.mark.long
@pytest.mark.parametrize(
    ("number", "given", "finding"),
    [
        # MSY is r K / 4, the threshold 1 / (q K), and with no handling time the margin is 100%.
        (
            4,
            "{growth_rate: 0.4, true_q: 0.001, handling_times: [0]}",
            "MSY of 10. Effort has a peak only if h is above 10. At h = 0, effort can exceed that "
            "at MSY by 100%",
        ),
        # On one strip, every order of towing is the same, and the plain model holds.
        (
            5,
            "{true_n: 900, strips: 1, replicates: 2}",
            "900 strip by strip, 900 pass by pass, 900 pooled by pass",
        ),
    ],
)
def test_the_answer_of_a_rerun_opens_with_the_experiment(command, number, given, finding):
    said = command("catchq", "run", f"0{number}", "-y", given).stdout
    opening, found, rest = said.partition("Those settings do not change the simulated")
    assert finding in opening
    assert found and "95% limits" in rest
    assert "Warning" not in outputs(Path("results", NOTEBOOKS[number - 1].name))


def test_an_m_for_the_examples_is_used_and_said(command):
    command("papermill", NOTEBOOKS[2], "out.ipynb", "-p", "natural_mortality", 0.04)
    said = outputs("out.ipynb")
    assert "The fit assumes the M given, 0.04" in said
    assert "with M = 0.04" in said
    assert "Give natural_mortality" not in said


def test_plain_papermill_refuses_a_record_and_says_when_it_has_no_file(command):
    command("catchq", "run", "04", "-p", "data", SIMULATED / "annual_series.csv")
    executed = Path("results", NOTEBOOKS[3].name)
    record = executed.with_suffix(".record.yaml")
    assert (
        "catchq run NOTEBOOK -f"
        in command("papermill", executed, "out.ipynb", "-f", record, fails=True).stderr
    )
    assert "No file was given" not in outputs(executed)
    command("papermill", executed, "again.ipynb", "-p", "link", "disc", "-p", "out_dir", "again")
    assert "No file was given, so this answer" in outputs("again.ipynb")
    assert saved("summary", Path("again"))["input"].item() == "simulated"
