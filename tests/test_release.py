"""What was written against a release, or stored by it, still works.

``release/`` holds each one's interface, its notebooks without their outputs, and a run and some
results that it made. Nothing in that folder is ever edited to make a test pass.
"""

import dataclasses
import json
import pickle
import re
import shutil
from pathlib import Path

import interface
import nbformat
import pandas as pd
import pytest
from support import NOTEBOOKS, SIMULATED, outputs, snapshot

from catchq import density, io, ranks, uncertainty, weekly
from catchq._files import ownership, publish
from catchq.errors import DoubtfulEstimate, InputError

RELEASES = Path(__file__).parent / "release"
VERSIONS = ["1.0", "1.1", "1.2", "1.3"]


@pytest.fixture(params=VERSIONS)
def release(request):
    return RELEASES / request.param


def up_to(release):
    return [RELEASES / version for version in VERSIONS[: VERSIONS.index(release.name) + 1]]


@pytest.fixture
def then(release):
    """The release's whole interface: its own entries, on top of those of the releases before."""
    whole = {}
    for folder in up_to(release):
        for part, own in json.loads((folder / "interface.json").read_text("utf-8")).items():
            earlier = whole.get(part, type(own)())
            whole[part] = earlier | own if isinstance(own, dict) else earlier + own
    return whole


def saved_copy(release, name):
    """A released notebook, put together in the working folder."""
    notebook = nbformat.read(release / name, 4)
    for cell in notebook.cells:
        if "same_as" in cell.metadata:
            version, _, cell_id = cell.metadata.pop("same_as").partition("#")
            earlier = nbformat.read(RELEASES / version / name, 4)
            (cell.source,) = (other.source for other in earlier.cells if other.id == cell_id)
    nbformat.write(notebook, name)
    return Path(name)


@pytest.fixture(scope="module")
def now():
    return interface.describe()


def breaks(old, new):
    """The ways in which a call that suited the `old` arguments could fail or change its meaning."""
    by_name = {argument[0]: argument for argument in new}
    faults = [name for name, kind, default in new if default is None and "VAR" not in kind]
    faults = [name for name in faults if name not in {argument[0] for argument in old}]
    for place, (name, kind, default) in enumerate(argument for argument in old):
        if "VAR" in kind:
            continue
        moved = kind != "KEYWORD_ONLY" and [a[:2] for a in new[place : place + 1]] != [[name, kind]]
        if name not in by_name or moved or default not in (None, by_name[name][2]):
            faults.append(name)
    return faults


def starts_with(new, old):
    """Columns keep their places, but for the mark of simulated data, which stays the last."""
    # A hit matrix has as many columns as the most hits on one spot, so only its first is fixed.
    old = [name for name in old if not re.fullmatch(r"hit([2-9]|\d\d)", name)]
    if old[-1] == "data":
        return new[-1] == "data" and new[: len(old) - 1] == old[:-1]
    return new[: len(old)] == old


def test_every_released_call_still_fits(then, now):
    found = {name: breaks(old, now["calls"][name]) for name, old in then["calls"].items()}
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_the_check_of_calls_sees_each_kind_of_break():
    old = interface.arguments(lambda a, b=1, *, c=2: None)
    assert not breaks(old, interface.arguments(lambda a=0, b=1, d=3, *, c=2, e=4: None))
    for broken in (
        lambda b, a=1, *, c=2: None,
        lambda a, b=0, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1: None,
        lambda a, b=1, *, c=2, d: None,
    ):
        assert breaks(old, interface.arguments(broken))


def test_every_released_field_flag_parameter_column_and_figure_remains(then, now):
    for name, fields in then["fields"].items():
        assert set(fields) <= set(now["fields"][name]), name
    for name, defaults in then["parameters"].items():
        assert {key: now["parameters"][name][key] for key in defaults} == defaults
    for name, columns in then["columns"].items():
        assert starts_with(now["columns"][name], columns), name
    for part in ("flags", "figures"):
        assert set(then[part]) <= set(now[part])


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name[:2])
def test_a_saved_copy_of_a_released_notebook_still_runs(notebook, release, then, command, tmp_path):
    few = ["-p", "replicates", 4] if "replicates" in then["parameters"][notebook.stem] else []
    command("papermill", saved_copy(release, notebook.name), "out.ipynb", *few)
    assert "Warning" not in outputs("out.ipynb")
    tables = {name: columns for name, columns in then["columns"].items() if notebook.stem in name}
    assert tables
    for name, columns in tables.items():
        assert starts_with(list(pd.read_csv(tmp_path / "results" / name)), columns), name


@pytest.mark.parametrize(
    ("number", "files", "more"),
    [
        (1, {"catch_at_age": "catch_at_age"}, "{step_m: 0.46, terminal_f: 0.3}"),
        (3, {"data": "surveys"}, "{}"),
        (4, {"data": "annual_series"}, "{}"),
        (5, {"data": "tows", "tracks": "tracks"}, "{gear_width: 2.5}"),
    ],
)
def test_a_saved_copy_still_runs_on_a_users_files(number, files, more, release, command):
    given = [word for p, name in files.items() for word in ("-p", p, SIMULATED / f"{name}.csv")]
    saved = saved_copy(release, NOTEBOOKS[number - 1].name)
    command("catchq", "run", saved, *given, "-y", more)
    # Version 1.2 says of a single season that it is too few to fit together.
    assert not re.search("No result here: (?!too few seasons)", outputs("results" / saved))


def test_a_record_of_1_0_repeats_and_its_folder_can_be_used_again(command, tmp_path):
    folder = shutil.copytree(RELEASES / "1.0/run", tmp_path / "run")
    before = snapshot(folder)
    (record,) = folder.glob("*.record.yaml")
    command("catchq", "run", "01", "--out", folder, "-f", record)
    (table,) = (name for name in before if name.name == "weekly_q.csv")
    made, stored = (pd.read_csv(root / table) for root in (folder, RELEASES / "1.0/run"))
    pd.testing.assert_frame_equal(made.iloc[:, : stored.shape[1]], stored, rtol=1e-7, atol=0)
    assert snapshot(folder / "earlier/1") == {
        n: c for n, c in before.items() if n.name != "landings.csv"
    }


def test_a_record_of_1_1_repeats_and_its_list_is_trusted(command, tmp_path):
    sent = shutil.copytree(RELEASES / "1.1/run", tmp_path / "sent")
    folder, stem = sent / "results", NOTEBOOKS[4].stem
    command("catchq", "run", "05", "--out", "again", "-f", folder / f"{stem}.record.yaml")
    made, stored = (
        pd.read_csv(root / "tables" / stem / "estimates.csv") for root in (Path("again"), folder)
    )
    stored = stored.drop(columns="note")  # CHANGELOG.md lists the flags that came back
    pd.testing.assert_frame_equal(made[stored.columns], stored, rtol=1e-5, atol=0)

    (sent / "other.csv").write_text("pass,catch\n1,40\n2,18\n3,7\n")
    (folder / "tables" / stem / "fitted.csv").write_text("my notes")
    command("catchq", "run", "05", "--out", folder, "-p", "data", sent / "other.csv")
    assert snapshot(folder / "earlier") == {Path("1/tables", stem, "fitted.csv"): b"my notes"}


def test_a_record_of_1_2_repeats_in_its_own_folder(command, tmp_path):
    sent = shutil.copytree(RELEASES / "1.2/run", tmp_path / "sent")
    shutil.copy(RELEASES / "1.0/run/landings.csv", sent)
    (record,), (table,) = sent.glob("results/*.yaml"), sent.glob("results/tables/*/weekly_q.csv")
    stored = pd.read_csv(table)
    command("catchq", "run", "01", "--out", record.parent, "-f", record, "-p", "replicates", 2)
    pd.testing.assert_frame_equal(pd.read_csv(table)[stored.columns], stored, rtol=1e-7, atol=0)
    assert (sent / "results/earlier/1" / record.name).exists()


def test_a_record_of_1_3_repeats_in_its_own_folder(command, tmp_path):
    sent = shutil.copytree(RELEASES / "1.3/run", tmp_path / "sent")
    (record,), (table,) = sent.glob("results/*.yaml"), sent.glob("results/tables/*/open_stock.csv")
    stored = pd.read_csv(table).drop(columns="note")
    command("catchq", "run", "03", "--out", record.parent, "-f", record)
    pd.testing.assert_frame_equal(pd.read_csv(table)[stored.columns], stored, rtol=2e-3, atol=0)


def test_the_weekly_table_of_1_0_or_1_1_suits_every_function_that_takes_one():
    """Those two releases saved the same columns."""
    stored = pd.read_csv(next(RELEASES.glob("1.0/run/tables/*/weekly_q.csv")))
    landings = pd.read_csv(RELEASES / "1.0/run/landings.csv")
    fresh = weekly.weekly_catchability(landings, 0.0087, {1968: 0.4, 1969: 0.3})
    for method in (
        density.fit,
        density.correlations,
        lambda table: density.mid_season(table, [14, 20]).to_frame(),
        lambda table: density.residuals(table, density.fit(table))[["residual"]],
        ranks.compare_seasons,
        ranks.multiple_comparisons,
        weekly.seasonal_range,
        lambda table: uncertainty.exponent(table, annual_f_sd=0.1).drop(columns="note"),
    ):
        pd.testing.assert_frame_equal(method(stored), method(fresh), check_dtype=False)


def test_the_residuals_keep_the_places_that_1_1_gave_them():
    table = pd.read_csv(next(RELEASES.glob("1.2/run/results/tables/*/weekly_q.csv")))
    names = list(density.residuals(table, density.fit(table)))
    assert names[7:] == ["q", "step", "predicted_q", "residual", *list(table)[9:]]


def test_a_compendium_of_1_1_gives_up_its_list_and_keeps_its_notebooks(tmp_path):
    edited = (RELEASES / "1.1/run/results" / NOTEBOOKS[4].name).read_bytes()
    listed = json.loads(next(RELEASES.glob("1.1/run/results/.catchq/*")).read_bytes())
    old = {"notebooks/n.ipynb": edited, "tables/t.csv": b"1"}
    marks = [listed[NOTEBOOKS[4].name], ownership.fingerprint("t.csv", b"1")]
    for name, content in old.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(content)
    (tmp_path / "notebooks/.written.json").write_text(
        json.dumps(dict(zip(old, marks, strict=True)))
    )
    publish.publish(dict.fromkeys(old, b"2"), tmp_path, ownership.COMPENDIUM)
    assert snapshot(tmp_path / "earlier/1") == {Path("notebooks/n.ipynb"): edited}
    assert not (tmp_path / "notebooks/.written.json").exists()


def test_pickled_results_load_with_every_field(release, then):
    stored = [pickle.loads((folder / "results.pickle").read_bytes()) for folder in up_to(release)]
    results = {type(result): result for own in stored for result in own}.values()
    # Every released class that holds a result is among them.
    held = {name.split(".")[-1] for name in then["fields"] if not name.startswith("catchq.errors")}
    assert {type(result).__name__ for result in results} >= held
    for result in results:
        assert dataclasses.replace(result).__class__ is result.__class__
        assert repr(result)
    (reading,) = (result for result in results if type(result).__name__ == "Reading")
    assert reading.table["catch"] == [77, 50, 37]
    assert reading.cautions == ()


def test_an_f_that_1_3_stored_with_no_lower_limit_is_taken_as_absent():
    landings = io.read_landings(RELEASES / "1.3/run/seasons.csv")
    stored, _ = io.read_rate(
        next(RELEASES.glob("1.3/run/results/tables/*/annual_f.csv")), "annual_f"
    )
    with pytest.warns(DoubtfulEstimate, match="F of season 2002 has no lower limit"):
        made = weekly.weekly_catchability(landings, 0.02, stored, "annual_f")
    without = stored[stored["season"].astype(int) != 2002]
    pd.testing.assert_frame_equal(
        made, weekly.weekly_catchability(landings, 0.02, without, "annual_f")
    )
    assert made["annual_f_sd"].max() == pytest.approx(0.7499)
    with pytest.raises(InputError, match=r"no F that can be used\. The F of season 2002"):
        weekly.weekly_catchability(landings, 0.02, stored.drop(without.index))
    with pytest.warns(DoubtfulEstimate, match="log_sd of seasons 2001, .* is taken as 1"):
        weekly.weekly_catchability(landings, 0.02, without.assign(log_sd=1.5))


def test_a_saved_copy_may_use_the_names_of_later_parameters(command):
    notebook = nbformat.read(saved_copy(RELEASES / "1.3", NOTEBOOKS[3].name), 4)
    notebook.cells[0].source += "\ntrue_q, growth_rate = 'mine', [1, 2]"
    notebook.cells[2:] = [nbformat.v4.new_code_cell("print(true_q, growth_rate)")]
    nbformat.write(notebook, "mine.ipynb")
    command("papermill", "mine.ipynb", "out.ipynb")
    assert "mine [1, 2]" in outputs("out.ipynb")
