"""`make` finds a Python that is new enough, and finishes a .venv that was left unfinished."""

import os
import shutil
import subprocess

import pytest
from support import ROOT

MAKE = shutil.which("make")
pytestmark = pytest.mark.skipif(not MAKE or os.name == "nt", reason="it takes make and a shell")


@pytest.fixture
def planned(tmp_path):
    """What `make` would do, where the PATH holds only these Pythons, each new enough or not."""
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)

    def plan(pythons, *arguments):
        for name, suits in pythons.items():
            stand_in = tmp_path / ("" if "/" in name else "bin") / name
            stand_in.parent.mkdir(parents=True, exist_ok=True)
            stand_in.write_text(f"#!/bin/sh\necho {suits}\n")
            stand_in.chmod(0o755)
        alone = {"PATH": str(tmp_path / "bin")}
        command = [MAKE, "--dry-run", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=alone, capture_output=True, text=True)

    return plan


def test_an_old_python3_is_passed_over(planned):
    done = planned({"python3": False, "python3.12": True})
    assert done.stdout.startswith("python3.12 -m venv --clear .venv")
    assert not done.stderr


@pytest.mark.parametrize("arguments", [(), ("PYTHON=python3",), ("PYTHON=nowhere",)])
def test_with_no_suitable_python_it_says_what_is_needed_and_makes_nothing(planned, arguments):
    done = planned({"python3": False}, *arguments)
    assert done.returncode
    assert "needs Python 3.11 or later" in done.stderr
    assert not done.stdout


@pytest.mark.parametrize(
    ("left", "is_rebuilt"),
    [
        ({".venv/bin/python": False}, True),
        ({".venv/bin/python": True, ".venv/.unfinished": ""}, True),
        ({".venv/bin/python": True}, False),
    ],
)
def test_a_venv_is_rebuilt_only_if_it_is_unfinished_or_too_old(planned, left, is_rebuilt):
    assert ("--clear" in planned({"python3": True} | left).stdout) == is_rebuilt
