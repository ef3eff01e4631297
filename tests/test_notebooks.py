"""The committed notebooks are true, and rerun safely under plain papermill."""

import ast
import json
import platform
import re
import shutil
from importlib import metadata

import nbformat
import pandas as pd
import pytest
from support import (
    NOTEBOOKS,
    ROOT,
    SIMULATED,
    assert_same_tables,
    outputs,
    run,
    snapshot,
)

from catchq._files import notebooks, parameters, publish, rounding
from catchq.compendium import tables

each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name[:2])
LOBSTER = """
data: {}
columns: {{season: Season, year: Year, week: Week, catch: Catch.kg, effort: Effort.days,
  mean_weight: Mbw.g}}
natural_mortality: 0.003
annual_f: 0.5
out_dir: lobster
replicates: 4
"""


LINUX = platform.system() == "Linux"  # other systems may draw the letters otherwise
X86_LINUX = LINUX and platform.machine() == "x86_64"
PINNED = f"matplotlib=={metadata.version('matplotlib')}" in (ROOT / "requirements.txt").read_text()


def nbval(notebook, flag="--nbval"):
    """nbval compares every output's text exactly: there is no sanitiser.

    Where it can, it runs on the BLAS kernels of another processor than made the committed results.
    """
    options = ["-p", "quick_start", "-p", "nbval.plugin", flag, "--nbval-current-env", "-q"]
    alone = {"cwd": notebook.parent, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    alone |= {"OPENBLAS_CORETYPE": "Nehalem"} if X86_LINUX else {}
    return run("pytest", *options, notebook.name, PYTHONPATH=str(ROOT / "tests"), **alone)


@pytest.mark.long
@each_notebook
def test_nbval_passes_and_the_tables_equal_the_committed_ones(notebook, tmp_path):
    done = nbval(tmp_path / shutil.copy(notebook, tmp_path))
    assert done.returncode == 0, done.stdout[-4000:]
    assert_same_tables(tmp_path / "results/tables" / notebook.stem, ROOT / "tables" / notebook.stem)
    made, kept = (
        {p.name for p in (root / "figures" / notebook.stem).iterdir()}
        for root in (tmp_path / "results", ROOT)
    )
    assert made == kept
    for figure in (ROOT / "figures" / notebook.stem).iterdir() if LINUX and PINNED else ():
        new = tmp_path / "results" / figure.relative_to(ROOT)
        same = rounding.alike(figure.name, figure.read_bytes(), new.read_bytes())
        assert same, f"{figure.name} differs from the committed figure"


@pytest.mark.long
def test_nbval_typed_directly_passes_whatever_lies_in_results_and_leaves_it_alone(tmp_path):
    source = NOTEBOOKS[3].stem
    cell = nbformat.v4.new_code_cell(
        f"from catchq.compendium.report import Report\nReport({source!r}, 'results').save()",
        execution_count=1,
    )
    said = f"Saved 0 figures in results/figures/{source}, and 0 tables in results/tables/{source}."
    shown = {"text/plain": said, "text/html": tables.paragraph(said)}
    cell.outputs = [nbformat.v4.new_output("display_data", shown)]
    folder = tmp_path / "notebooks"
    publish.publish({f"tables/{source}/mine.csv": b"1"}, folder / "results", source)
    (folder / "results/broken.ipynb").write_text("{")
    shutil.copy(ROOT / "notebooks/conftest.py", folder)
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), folder / "small.ipynb")
    before = snapshot(folder / "results")
    done = nbval(folder)
    assert done.returncode == 0, done.stdout[-4000:]
    assert snapshot(folder / "results") == before


def test_the_table_guard_sees_one_value_in_the_middle_of_a_long_table(tmp_path):
    folder = ROOT / "tables" / NOTEBOOKS[0].stem
    copy = shutil.copytree(folder, tmp_path / "copy")
    table = pd.read_csv(copy / "weekly_q.csv")
    table.loc[len(table) // 2, "abundance"] *= 1 + 1e-6
    table.to_csv(copy / "weekly_q.csv", index=False)
    with pytest.raises(AssertionError, match="weekly_q"):
        assert_same_tables(copy, folder)


@each_notebook
def test_a_committed_notebook_is_executed_documented_and_free_of_the_machine(notebook):
    content = json.loads(notebook.read_text("utf-8"))
    code = [cell for cell in content["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert set(content["metadata"]) == {"kernelspec", "language_info"}
    assert all(set(cell["metadata"]) <= {"tags", "jupyter"} for cell in content["cells"])
    assert not re.search(r"Warning|Traceback|/home/|/tmp/|site-packages", outputs(notebook))
    assert not any(re.search(r"^\s*(def|class) ", "".join(cell["source"]), re.M) for cell in code)
    names = [parameter.name for parameter in notebooks.parameters(notebook)]
    assert len(names) == sum(line[0] not in "#\n" for line in code[0]["source"])
    later = ast.parse("\n".join("".join(cell["source"]) for cell in code[1:]))
    stored = (
        n for n in ast.walk(later) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
    )
    assert not {node.id for node in stored} & set(names)
    assert "## References" in "".join(content["cells"][-1]["source"])
    assert (
        {"data", "columns", "out_dir", "seed"}
        <= set(names)
        <= set(parameters.KINDS | parameters.SETTINGS)
    )
    assert all(parameter.help for parameter in notebooks.parameters(notebook))


@pytest.mark.parametrize("notebook", NOTEBOOKS[:2], ids=["01", "02"])
def test_the_lobster_rerun_works_from_any_folder(notebook, command, tmp_path, field, expected):
    command(
        "papermill",
        notebook,
        "out.ipynb",
        "-y",
        LOBSTER.format(field / "RobinsonCrusoeLobster.csv"),
    )
    name = "weekly_q.csv" if notebook == NOTEBOOKS[0] else "tables_02_19.csv"
    made = pd.read_csv(tmp_path / "lobster/tables" / notebook.stem / name)
    assert " ".join(list(made)[:8]) == "season age week catch effort abundance fishing_mortality q"
    peer = pd.read_csv(expected / "lobster_weekly_q.csv")
    pd.testing.assert_frame_equal(made[peer.columns], peer, rtol=1e-6, atol=0)
    assert "menhaden" not in outputs(tmp_path / "out.ipynb").lower()
    name = "friedman.csv" if notebook == NOTEBOOKS[0] else "table_30.csv"
    tested = pd.read_csv(tmp_path / "lobster/tables" / notebook.stem / name)
    assert f"{tested['chi_square'].item():.1f}" == "379.9"


def test_plain_papermill_cannot_overwrite_the_compendium(command, tmp_path):
    shutil.copytree(ROOT / "tables", tmp_path / "tables")
    before = snapshot(tmp_path)
    done = command("papermill", NOTEBOOKS[2], "-", "-p", "out_dir", ".", fails=True)
    assert "must not overwrite" in done.stderr
    assert snapshot(tmp_path) == before


def test_a_late_failure_leaves_earlier_outputs_whole(command, tmp_path):
    shutil.copytree(
        ROOT / "tables" / NOTEBOOKS[0].stem, tmp_path / "results/tables" / NOTEBOOKS[0].stem
    )
    before = snapshot(tmp_path)
    options = ["-y", "{annual_f: 0.7, show_age: 99, replicates: 2}"]
    done = command("papermill", NOTEBOOKS[0], "-", *options, fails=True)
    assert "there is no age 99" in done.stderr
    assert snapshot(tmp_path) == before


def test_own_data_never_borrows_the_examples_rates(command):
    options = ["-p", "data", SIMULATED / "weekly_landings.csv", "-p", "annual_f", 1]
    assert (
        "natural_mortality is missing"
        in command("papermill", NOTEBOOKS[1], "-", *options, fails=True).stderr
    )


@each_notebook
def test_each_case_by_hand_agrees_with_the_package(notebook):
    shown = outputs(notebook)
    pairs = re.findall(r"^By hand: +(.+)\n+The package: (.+)$", shown, re.M)
    pairs += re.findall(r"^Effort: +(.+)\nThe package: (.+)$", shown, re.M)
    pairs += re.findall(r"corrected q is (\S+)\n+The package:.* corrected q is (\S+)", shown)
    assert pairs
    assert all(by_hand == package for by_hand, package in pairs)


def test_a_simulated_table_says_so_when_opened_alone():
    for index in ROOT.glob("tables/*/README.md"):
        for name, caption in re.findall(r"^- \[(.+?)\].*?: (.*)", index.read_text("utf-8"), re.M):
            last = pd.read_csv(index.parent / name).iloc[:, -1]
            assert (last == "simulated").all() == caption.endswith("(simulated data)"), name
    assert "simulated" in next(ROOT.glob("tables/02*/table_20.csv")).read_text("utf-8")


@each_notebook
def test_every_figure_has_alternative_text(notebook):
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    shown = [
        o for cell in cells for o in cell.get("outputs", ()) if "image/png" in o.get("data", ())
    ]
    assert shown
    assert all(len(output["metadata"]["image/png"]["alt"]) > 30 for output in shown)
