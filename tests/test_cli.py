import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from textwrap import dedent

import nbformat
import pandas as pd
import psutil
import pytest
import yaml
from support import NOTEBOOKS, ROOT, outputs, run, snapshot, succeeds

from catchq._files import rounding
from catchq._run.cli import main

PASSES = "Site,Pass,Catch\n<b>$a$,1,77\n<b>$a$,2,50\n<b>$a$,3,37\n"
PASSES += "=1+1,1,100\n=1+1,2,75\n=1+1,3,240\n1,1,5\n"
STEM = NOTEBOOKS[4].stem


def test_check_loads_neither_jupyter_nor_scipy():
    arguments = ["-X", "importtime", "-m", "catchq", "check", ROOT / "data/simulated/tows.csv"]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pandas" in loaded
    assert not loaded & {"scipy", "matplotlib", "papermill", "IPython"}


@pytest.mark.parametrize("arguments", [["--help"], ["run", "01", "--help"]])
def test_help_does_not_load_the_scientific_stack(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "catchq", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "pandas", "scipy", "matplotlib", "papermill"}
    assert ("terminal_rule (default: paper)" if "01" in arguments else "reproduce") in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["01", "-p", "natural_mortalty", "0.1"], "did you mean natural_mortality?"),
        (["07"], "no notebook '07'"),
        (["03", "-y", "a: [1"], "not valid YAML"),
        (["03", "-f", "absent.yaml"], "cannot be opened"),
        (["03", "--out", str(ROOT)], "must not overwrite"),
        (["03", "--out", str(ROOT / "notebooks")], "must not overwrite"),
    ],
)
def test_a_bad_command_is_refused_before_anything_runs(arguments, message, capsys):
    assert main(["run", *arguments]) == 1
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


def test_bad_input_ends_with_one_line_and_leaves_nothing(command, tmp_path, write):
    write("year,catch,effort\n1990,5,1\n1991,four,1\n")
    done = command("catchq", "run", "4", "-p", "data", "table.csv", fails=True)
    (line,) = done.stderr.splitlines()
    assert line.startswith("catchq: table.csv: row 3, column 'catch': 'four' is not a number")
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


@pytest.mark.long
def test_a_run_in_an_odd_folder_ignores_other_kernels_and_repeats_from_its_record(tmp_path):
    home = tmp_path / "mes données {1} $HOME"
    (decoy := home / "jupyter/kernels/python3").mkdir(parents=True)
    (decoy / "kernel.json").write_text(
        json.dumps({"argv": ["no-such-python"], "display_name": "x", "language": "python"})
    )
    (home / "pêche 1.csv").write_text(PASSES)
    (home / "random.py").write_text("raise SystemExit('a file of the user shadowed a library')")
    arguments = [
        "-y",
        "known_n0: {1: 99, <b>$a$: 250}",
        "-p",
        "data",
        "pêche 1.csv",
        "-p",
        "bootstrap",
        "200",
    ]
    succeeds(
        "catchq",
        "run",
        "05",
        "--out",
        "é 1",
        *arguments,
        cwd=home,
        JUPYTER_PATH=str(home / "jupyter"),
        PYTHONSAFEPATH="1",
    )
    first = home / "é 1"
    estimates = pd.read_csv(first / "tables" / STEM / "estimates.csv").set_index(
        ["group", "method"]
    )
    assert estimates["n0"]["<b>$a$", "carle_strub"] == 233
    assert "no depletion" in estimates["note"]["'=1+1", "moran"]
    assert "simulated" not in outputs(first / f"{STEM}.ipynb").lower()
    page = (first / f"{STEM}.html").read_text("utf-8")
    assert "&lt;b&gt;" in page
    assert "<b>" not in page

    record = first / f"{STEM}.record.yaml"
    assert yaml.safe_load(record.read_bytes())["versions"]["pandas"] == pd.__version__
    succeeds("catchq", "run", "05", "--out", "again", "-f", record, cwd=tmp_path)
    for folder in ("tables", "figures"):
        old, new = snapshot(first / folder), snapshot(tmp_path / "again" / folder)
        assert old.keys() == new.keys()
        assert all(rounding.alike(name.name, old[name], new[name]) for name in old)
    (home / "pêche 1.csv").write_text(PASSES.replace("77", "78"))
    assert "has changed since" in run("catchq", "run", "05", "-f", record, cwd=tmp_path).stderr


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("moment", ["a kernel starts", "a cell runs"])
def test_ctrl_c_leaves_no_kernel_and_no_results(tmp_path, write, moment):
    (home := tmp_path / "home").mkdir()
    source = f"""
        import pathlib, threading
        from catchq.compendium.report import Report
        (Report("mine", out_dir).folder / "half.csv").write_text("n0")
        pathlib.Path({str(marker := tmp_path / "running")!r}).touch()
        threading.Event().wait()
    """
    cells = [nbformat.v4.new_code_cell(text) for text in ("out_dir = None", dedent(source))]
    cells[0].metadata.tags = ["parameters"]
    mine = write(nbformat.writes(nbformat.v4.new_notebook(cells=cells)), "mine.ipynb")

    def has_a_kernel():
        with contextlib.suppress(psutil.NoSuchProcess):  # another child came and went
            return any("ipykernel_launcher" in child.cmdline() for child in process.children())
        return False

    command, has_come = {
        "a kernel starts": (["reproduce", "out"], has_a_kernel),
        "a cell runs": (["run", mine, "--out", "out"], marker.exists),
    }[moment]
    process = psutil.Popen(
        [sys.executable, "-m", "catchq", *command],
        cwd=home,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    kernels, deadline = [], time.monotonic() + 120
    try:
        while not has_come():
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.02)
        kernels = process.children(recursive=True)
        process.send_signal(signal.SIGINT)
        error = process.communicate(timeout=60)[1]
        assert process.returncode == 130
        assert error == "catchq: interrupted; no results were changed\n"
        assert kernels
        assert not psutil.wait_procs(kernels, timeout=2)[1]
        assert not list(home.iterdir())
        assert set(tmp_path.iterdir()) <= {home, mine, marker}
    finally:  # a failure must not leave the cell waiting for ever
        if process.poll() is None:
            kernels += [*process.children(recursive=True), process]
        for stray in kernels:
            with contextlib.suppress(psutil.NoSuchProcess):
                stray.kill()


def test_check_shows_the_table_and_a_command_that_works(command):
    done = command("catchq", "check", ROOT / "tests/cases/total-in-norwegian.csv")
    assert re.search(r"pass1 .* catch, of pass 1", done.stdout)
    assert "Left out as totals: row 4." in done.stdout
    (line,) = re.findall("catchq run.*", done.stdout)
    assert "A: One pass takes" in command(*shlex.split(line)).stdout


def test_check_asks_the_question_and_takes_the_answer(command):
    file = ROOT / "tests/cases/trip-in-species.csv"
    assert "where to {'species': 'cod'}" in command("catchq", "check", file, fails=True).stderr
    done = command("catchq", "check", file, "-p", "where", "{species: cod}")
    assert """-p where "{'species': 'cod'}\"""" in done.stdout


def test_a_readers_caution_reaches_the_answer(command, write):
    write(
        "year,area,catch,effort\n"
        + "".join(
            f"{2000 + i},{a},{50 - i * i % 7},{9 + i + j}\n"
            for i in range(9)
            for j, a in enumerate("NS")
        )
    )
    done = command("catchq", "run", "04", "-p", "data", "table.csv")
    assert "Caution: Rows that differ in 'area' (N, S) were pooled." in done.stdout


@pytest.mark.parametrize("arguments", [["--help"], ["run", "02", "--help"]])
def test_a_closed_pipe_gives_no_traceback(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "catchq", *arguments]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
