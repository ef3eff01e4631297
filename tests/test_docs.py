"""The commands and examples in the README and the docs work as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT, assert_same_tables, succeeds

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)
INSTALLED = ["-o", ".venv/.installed", "-o", ".venv/.installed-dev"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def make(*arguments, cwd):
    command = ["make", *INSTALLED, f"PY={shlex.quote(sys.executable)}", *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name
)
def test_shell_commands(page, tmp_path):
    for name in ("data", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Makefile", tmp_path)
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        if words == ["make"]:
            make(cwd=tmp_path)
            for folder in ("tables", "data/simulated"):
                assert_same_tables(tmp_path / folder, ROOT / folder)
        # One of these is running now, and test_install.py runs the other.
        elif " ".join(words) not in ("make test", "python -m pip install ."):
            assert not succeeds(*words, cwd=tmp_path).stderr or words[0] == "papermill"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path, request):
    for code in blocks(page, "python"):
        data = request.getfixturevalue("field") if "datasets.load" in code else tmp_path
        (tmp_path / "example.py").write_text(code, "utf-8")
        assert succeeds("example", cwd=tmp_path, CATCHQ_DATA=os.fspath(data)).stdout


@each_page
def test_links_lead_somewhere_and_make_targets_exist(page):
    text = page.read_text("utf-8")
    assert [
        link for link in re.findall(r"\]\((.+?)\)", text) if not (page.parent / link).exists()
    ] == []
    for target in set(re.findall(r"`make ([\w-]+)`", text)):
        assert make("--dry-run", target, cwd=ROOT)


def test_the_readme_has_the_ledgers_counts():
    ledger = pd.read_csv(ROOT / "tables/reproduction.csv")
    counts = pd.crosstab(ledger["source"], ledger["status"], margins=True)
    for source, row in counts[
        ["reproduced", "differs", "method only", "not recoverable"]
    ].iterrows():
        assert f"| {source} | {' | '.join(map(str, row))} |" in (ROOT / "README.md").read_text(
            "utf-8"
        )
