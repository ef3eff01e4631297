"""The commands and examples in the README and the docs work as they are written."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys

import inprocess
import pandas as pd
import pytest
from support import ROOT, assert_same_tables, succeeds

import catchq
from catchq import replicates

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)
SWEEP = ROOT / "docs/reruns.md"
STUDIES = ("artefacts", "artefact_curves", "error_rates", "patch_against_leslie")
INSTALLED = ["-o", ".venv/.installed", "-o", ".venv/.installed-dev"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def make(*arguments, cwd):
    command = [
        "make",
        "--no-print-directory",
        *INSTALLED,
        f"PY={shlex.quote(sys.executable)}",
        *arguments,
    ]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
def test_shell_commands(command, tmp_path, monkeypatch):
    """Two commands remake the compendium. They differ only in its folder, so one runs for both."""
    # The nbval tests run the simulation studies at full size, and compare their tables.
    for study in ("weekly", "depletion"):
        monkeypatch.setattr(
            f"catchq.studies.{study}.run",
            lambda trial, _, *others, **options: replicates.run(trial, 2, *others, **options),
        )
    for name in ("data", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name)
    lines = "".join(block for page in PAGES for block in blocks(page, "sh")).splitlines()
    commands = [shlex.split(line, comments=True) for line in lines]
    assert ["make"] in commands
    assert shlex.split(make("--dry-run", cwd=ROOT))[1:] == ["-m", "catchq", "reproduce", "."]
    assert sum(words[:2] == ["catchq", "reproduce"] for words in commands) == 1
    # test_install.py runs pip, test_notebooks.py runs nbval, and make test is this test suite.
    # Nothing here runs conda, but the names in its file are held to those of pyproject.toml.
    elsewhere = ("make", "pytest", "python -m pip install", "conda")
    printed = []
    for line in dict.fromkeys(" ".join(map(shlex.quote, words)) for words in commands):
        if line.startswith(elsewhere):
            continue
        words = shlex.split(line)
        done = command(*words)
        assert not done.stderr
        printed += done.stdout.split()
        for folder in ("tables", "data/simulated") if words[1] == "reproduce" else ():
            for table in (t for t in (ROOT / folder).glob("*/*.csv") if t.stem in STUDIES):
                made = tmp_path / words[2] / table.relative_to(ROOT)
                assert list(pd.read_csv(made)) == list(pd.read_csv(table))
                shutil.copy(table, made)
            assert_same_tables(tmp_path / words[2] / folder, ROOT / folder)
    (answer,) = blocks(ROOT / "README.md", "text")
    assert " ".join(answer.split()) in " ".join(printed)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page != SWEEP],
    ids=lambda page: page.name,
)
def test_python_examples(page, tmp_path, request):
    shutil.copytree(ROOT / "data/simulated", tmp_path / "data/simulated")
    # A page's examples share one process, since most of the time goes in imports.
    examples = blocks(page, "python")
    for code in ["\n".join(examples)] if page.name == "python.md" else examples:
        data = request.getfixturevalue("field") if "datasets.load" in code else tmp_path
        (tmp_path / "example.py").write_text(code, "utf-8")
        assert succeeds("example", cwd=tmp_path, CATCHQ_DATA=os.fspath(data)).stdout


@pytest.mark.long
def test_the_sweep_gives_a_row_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "notebooks", "notebooks", ignore=shutil.ignore_patterns("results"))
    (code,), names = blocks(SWEEP, "python"), {}
    with inprocess.engine():
        exec(code.replace("0, 0.2, 0.4, 0.6", "0, 0.6"), names)
    assert names["sweep"]["table_20_b"].tolist() == pytest.approx([0, 0.6], abs=0.2)
    assert set(names["sweep"]["table_20_age"]) == {2}
    assert (tmp_path / "sweep.png").exists()


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8").lower(), re.M)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere_and_make_targets_exist(page):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((.+?)\)", text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
    for target in set(re.findall(r"`make ([\w-]+)`", text)):
        assert make("--dry-run", target, cwd=ROOT)


def test_the_maps_from_source_to_files_agree_and_lead_to_files():
    table = (ROOT / "README.md").read_text("utf-8").split("## What we found")[0]
    rows = [re.findall(r"`([\w./]+)`", row) for row in re.findall(r"^\| \d\. .*", table, re.M)]
    assert all((ROOT / "catchq" / name).exists() for row in rows for name in row)
    in_help = [row.split(", ") for row in re.findall(r"^    \d  .*  (\S.*)$", catchq.__doc__, re.M)]
    assert len(rows) == 5
    assert in_help == [[name.removesuffix(".py").strip("/") for name in row] for row in rows]


def test_the_first_example_in_help():
    assert doctest.testmod(catchq) == (0, 3)
