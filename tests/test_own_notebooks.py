"""A user's copies, edits, parameters and results folders."""

import hashlib
import os
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml
from support import NOTEBOOKS, SIMULATED, outputs, run, snapshot, succeeds

from catchq._core import locations
from catchq._files import notebooks, parameters
from catchq.errors import InputError

FIVE = NOTEBOOKS[4]
PASSES = "pass,catch\n1,77\n2,50\n3,37\n"


def edited(source, target, old, new):
    notebook = nbformat.read(source, 4)
    (cell,) = [cell for cell in notebook.cells if old in cell.source]
    cell.source = cell.source.replace(old, new)
    nbformat.write(notebook, target)
    return Path(target).read_bytes()


def estimate(folder):
    table = pd.read_csv(Path(folder, "tables", FIVE.stem, "estimates.csv"))
    return table.set_index("method")["n0"]["carle_strub"]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.setattr(
        locations, "NOTEBOOKS", shutil.copytree(FIVE.parent, tmp_path / "notebooks")
    )
    return tmp_path / "notebooks"


def test_a_saved_copy_is_not_one_of_the_five(checkout):
    shutil.copy(FIVE, checkout / f"{FIVE.stem}-Copy1.ipynb")
    assert notebooks.find("05") == checkout / FIVE.name
    assert len(notebooks.paths()) == 5


def test_the_compendium_is_not_remade_from_a_users_data(checkout, command):
    before = edited(FIVE, checkout / FIVE.name, "data = None", 'data = Path("mine.csv")')
    done = command("catchq", "reproduce", ".", fails=True)
    assert f"{FIVE.name} sets data" in done.stderr
    assert not done.stdout
    assert (checkout / FIVE.name).read_bytes() == before


def test_an_edited_notebook_is_run_and_is_never_overwritten(command, write):
    write(PASSES)
    mine = edited(FIVE, FIVE.name, "data = None", 'data = "table.csv"')
    command("catchq", "run", FIVE.name, "--out", ".")
    assert estimate(".") == 233
    assert "233" in outputs(f"{FIVE.stem}.run.ipynb")
    refused = command("catchq", "run", "05", "--out", ".", fails=True)
    assert "was not written by catchq" in refused.stderr
    assert not refused.stdout
    assert Path(FIVE.name).read_bytes() == mine


@pytest.mark.long
@pytest.mark.parametrize(
    ("source", "start"),
    [
        ("io.read_passes('passes.csv', columns={'age': 'pass'})", "columns names the role 'age'"),
        ("{}['q']", "mine stopped with KeyError: 'q'"),
    ],
    ids=["ours", "a bug"],
)
def test_only_an_error_that_is_not_ours_is_given_with_its_name(source, start, tmp_path, write):
    """In a real kernel, since ours are known by how it shows them."""
    write(PASSES, "passes.csv")
    cell = nbformat.v4.new_code_cell(f"from catchq import io\n{source}")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "mine.ipynb")
    done = run("catchq", "run", "mine.ipynb", cwd=tmp_path)
    assert done.returncode
    assert f"catchq: {start}" in done.stderr


@pytest.mark.long
def test_any_notebook_runs_as_under_papermill(tmp_path, write):
    write("ANSWER = 42", "helper.py")
    source = (
        "%config Completer.use_jedi=False\nimport helper\nn: int = helper.ANSWER\nk = [\n  1,\n]"
    )
    cells = [
        nbformat.v4.new_raw_cell(""),
        nbformat.v4.new_code_cell(source, metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell("print(n, k)"),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "mine.ipynb")
    setting = {"cwd": tmp_path, "PYTHONSAFEPATH": "1"}
    assert (
        "n (default: helper.ANSWER)"
        in succeeds("catchq", "run", "mine.ipynb", "-h", **setting).stdout
    )
    succeeds("catchq", "run", "mine.ipynb", "-y", "k: {2003-01-31: 2}", **setting)
    assert outputs(tmp_path / "results/mine.ipynb") == "42 {'2003-01-31': 2}\n"
    record = yaml.safe_load((tmp_path / "results/mine.record.yaml").read_bytes())
    assert record["parameters"] == {"k": {"2003-01-31": 2}}


@pytest.mark.parametrize("content", ["", "{}", '{"cells": [1]}'])
def test_a_file_that_is_no_notebook_is_refused(command, write, content):
    done = command("catchq", "run", write(content, "x.ipynb"), fails=True)
    assert "is not a Jupyter notebook" in done.stderr


def test_a_results_folder_reruns_and_repeats_wherever_it_is_sent(command, tmp_path, monkeypatch):
    (tmp_path / "mine/raw").mkdir(parents=True)
    (tmp_path / "mine/raw/passes.csv").write_text(PASSES)
    command("catchq", "run", "05", "--out", "mine/out/a", "-p", "data", "mine/raw/passes.csv")
    theirs = Path(shutil.move("mine", tmp_path / "theirs"))
    record = theirs / f"out/a/{FIVE.stem}.record.yaml"
    command("catchq", "run", "05", "--out", "again", "-f", record)
    command("catchq", "run", theirs / "out/a" / FIVE.name, "--out", "from_notebook")
    assert estimate("again") == estimate("from_notebook") == 233

    monkeypatch.chdir(theirs / "out/a")  # as Jupyter does
    before = snapshot(theirs)
    command("papermill", FIVE.name, tmp_path / "rerun.ipynb")
    assert snapshot(theirs) == before

    command("catchq", "run", "05", "--out", ".", "-f", record, "-p", "known_n0", 250)
    assert (theirs / "out/a/earlier/1" / record.name).read_bytes() == before[
        record.relative_to(theirs)
    ]
    (theirs / "raw/passes.csv").unlink()
    assert (
        "passes.csv, the record's data, is no longer"
        in command("catchq", "run", "05", "-f", record, fails=True).stderr
    )


@pytest.mark.parametrize("program", ["catchq", "papermill"])
def test_a_run_keeps_the_earlier_table_that_it_reads(command, program):
    tows = ["-p", "data", SIMULATED / "tows.csv", "-p", "tracks", SIMULATED / "tracks.csv"]
    command("catchq", "run", "05", *tows, "-p", "gear_width", 2.5)
    table = Path("results/tables", FIVE.stem, "hit_matrix.csv")
    before = table.read_bytes()
    start = ["run", "05"] if program == "catchq" else [FIVE, "out.ipynb", "-p", "replicates", 2]
    command(program, *start, "-p", "data", table)
    assert table.read_bytes() == before
    assert not table.with_name("patch.csv").exists()
    assert Path("results", f"{FIVE.stem}.html").exists() == (program == "catchq")


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("fit_by_season", "false", False),
        ("fit_by_season", "No", False),
        ("counts", "T", True),
        ("day_first", 0, False),
        ("counts", np.True_, True),
        ("data", "null", None),
        ("data", 2024, "2024"),
        ("natural_mortality", "3e-3", 0.003),
        ("annual_f", "{1: 0.3}", {"1": 0.3}),
        ("window", "[15, 35]", [15, 35]),
        ("handling_times", 0.5, [0.5]),
        ("sheet", "2003", "2003"),
        ("season", "none", None),
        ("out_dir", "none", "none"),
    ],
)
def test_text_becomes_the_value_that_it_spells(name, given, meant):
    (value,) = parameters.checked({name: given}).values()
    assert value == meant
    assert isinstance(value, str) == isinstance(meant, str)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("fit_by_season", "maybe"),
        ("counts", 2),
        ("seed", True),
        ("annual_f_sd", "0,1"),
        ("data", [1]),
        ("columns", "catch"),
        ("alpha", None),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused_by_name(name, given):
    with pytest.raises(InputError, match=f"^{name} must be"):
        parameters.checked({name: given})


def test_the_notebook_itself_checks_its_parameters(command, write):
    options = ["-p", "data", write(PASSES), "-p", "replicates", 2, "-p", "counts"]
    command("papermill", FIVE, "out.ipynb", *options, "false")
    assert "the catches are not whole counts" in outputs("out.ipynb")
    assert (
        "counts must be True or False"
        in command("papermill", FIVE, "-", *options, "nope", fails=True).stderr
    )


def test_an_edit_is_never_overruled_in_silence_by_an_earlier_runs_parameters(command, write):
    command("catchq", "run", "05", "-p", "data", write(PASSES))
    edited(Path("results", FIVE.name), "results/mine.ipynb", "data = None", 'data = "b.csv"')
    done = command("catchq", "run", "results/mine.ipynb", "--out", "other", fails=True)
    assert "sets data to b.csv, but its cell of injected parameters" in done.stderr


def small_copy(path, *lines):
    """A notebook that stands for a user's copy of the fifth, and saves the catch that it reads."""
    source = [
        "import pandas as pd",
        "from catchq.compendium.report import Report",
        f"report = Report({FIVE.stem!r}, out_dir)",
        "report.table('read', pd.read_csv(data), 'As read')",
        *lines,
        "report.save()",
    ]
    given = 'data = "catch.csv"\nmore = None\nout_dir = "results"'
    cells = [
        nbformat.v4.new_code_cell(given, metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell("\n".join(source)),
    ]
    Path(path).parent.mkdir(exist_ok=True)
    kernel = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
    return path


def saved(name, folder="results"):
    return pd.read_csv(Path(folder, "tables", FIVE.stem, f"{name}.csv")).iloc[0, 0]


@pytest.mark.long
def test_a_copy_reads_the_files_beside_it_and_a_command_those_beside_the_user(tmp_path, write):
    lines = [
        "report.table('own', pd.read_csv('catch.csv'), '')",
        "report.table('more', pd.read_csv(more), '')",
    ]
    small_copy(tmp_path / "cod/mine.ipynb", *lines)
    write("catch\n1\n", "cod/catch.csv")
    write("catch\n100\n", "catch.csv")
    done = succeeds("catchq", "run", "cod/mine.ipynb", "-p", "more", "catch.csv", cwd=tmp_path)
    assert f"reading {Path('cod/catch.csv')}" in done.stdout
    assert [saved(name, tmp_path / "results") for name in ("read", "own", "more")] == [1, 1, 100]


def test_a_copy_still_finds_a_file_that_is_only_beside_the_user(command, write):
    write("catch\n100\n", "catch.csv")
    command("catchq", "run", small_copy("cod/mine.ipynb"))
    assert saved("read") == 100
    write("catch\n1\n", "cod/other.csv")
    done = command("catchq", "run", "cod/mine.ipynb", "-p", "data", "other.csv", fails=True)
    assert "No such file" in done.stderr


def own_notebook(*lines):
    """In the folder nb, with parameters that catchq does not know."""
    given = "save_to = None\nlabel = None\nfiles = None\nannual_f = None"
    cells = [
        nbformat.v4.new_code_cell(given, metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell("\n".join(["from pathlib import Path", *lines])),
        nbformat.v4.new_markdown_cell("A slip, $x_$, and none, $x_1$. $$\\frac{<b>$$"),
    ]
    for folder, text in (("raw", "here"), ("nb/raw", "beside")):
        Path(folder).mkdir(parents=True)
        Path(folder, "a.csv").write_text(text)
    nbformat.write(nbformat.v4.new_notebook(cells=cells), "nb/my.ipynb")
    return "nb/my.ipynb"


def test_a_file_to_write_lands_where_the_user_is(command):
    mine = own_notebook("Path(save_to).write_text('new');")
    Path("nb/summary.csv").write_text("old")
    for _ in range(2):
        done = command("catchq", "run", mine, "-p", "save_to", "summary.csv")
        assert [Path(f, "summary.csv").read_text() for f in (".", "nb")] == ["new", "old"]
        assert "'summary.csv' is taken for the path" in done.stdout
        assert "other_files" not in Path("results/my.record.yaml").read_text()


@pytest.mark.parametrize(
    ("given", "path"),
    [
        ("raw", "Path(files, 'a.csv')"),
        ("raw/", "Path(files + 'a.csv')"),
        ("[raw/a.csv]", "Path(files[0])"),
        ("{cod: [./raw/a.csv]}", "Path(files['cod'][0])"),
    ],
)
def test_files_and_folders_are_read_from_where_the_user_is_and_recorded(command, given, path):
    command("catchq", "run", own_notebook(f"print({path}.read_text())"), "-p", "files", given)
    assert outputs("results/my.ipynb") == "here\n"
    record = yaml.safe_load(Path("results/my.record.yaml").read_bytes())
    assert record["other_files"] == {"raw/a.csv": hashlib.sha256(b"here").hexdigest()}


def test_a_file_that_is_absent_here_is_not_taken_from_beside_the_notebook(command):
    mine = own_notebook("Path(annual_f).read_text()")
    Path("nb/f.csv").write_text("beside")
    done = command("catchq", "run", mine, "-p", "annual_f", "f.csv", fails=True)
    assert "No such file" in done.stderr


@pytest.mark.parametrize("label", ["cod", "27.4.a", "2002/03", "G.morhua"])
def test_a_label_stays_a_label_and_the_runner_says_so(command, label):
    Path("cod").write_text("a file that happens to be here")
    done = command("catchq", "run", own_notebook("print(label)"), "-p", "label", label)
    assert outputs("results/my.ipynb") == f"{label}\n"
    assert f"{label!r} is passed as text" in done.stdout


def test_a_slip_in_an_equation_is_shown_as_text(command):
    command("catchq", "run", own_notebook())
    page = Path("results/my.html").read_text("utf-8")
    assert "$x_$" in page
    assert "<msub>" in page
    assert "<b>" not in page


def test_the_record_names_the_version_that_ran(command, monkeypatch):
    monkeypatch.setattr("catchq.__version__", "9.9")
    command("catchq", "run", own_notebook())
    record = yaml.safe_load(Path("results/my.record.yaml").read_bytes())
    assert record["versions"]["catchq"] == "9.9"


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no colon in a name")
def test_everything_that_a_copy_saves_is_kept_and_replaced_next_time(command, write):
    lines = [
        "report.table('cod 1:2', pd.read_csv(data), 'Odd name')",
        "(report.folder / 'mine.txt').write_text(open(data).read())",
    ]
    for catch in (1, 2):
        write(f"catch\n{catch}\n", "catch.csv")
        command("catchq", "run", small_copy("mine.ipynb", *lines))
        assert saved("cod 1:2") == catch
        assert Path("results/mine.txt").read_text() == f"catch\n{catch}\n"
    assert not Path("results/earlier").exists()
    escapes = small_copy("out.ipynb", "report.table('../../x', pd.read_csv(data), '')")
    assert "give it a plain name" in command("catchq", "run", escapes, fails=True).stderr


def test_two_copies_under_papermill_keep_each_others_tables(command, write):
    for name, catch in (("cod", 1), ("hake", 2)):
        write(f"catch\n{catch}\n", f"{name}.csv")
        command("papermill", small_copy(f"{name}.ipynb"), "out.ipynb", "-p", "data", f"{name}.csv")
    assert (saved("read", "results/earlier/1"), saved("read")) == (1, 2)
    assert "Moved the earlier run to earlier/1." in outputs("out.ipynb")
