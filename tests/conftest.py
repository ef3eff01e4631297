import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from support import ROOT

from catchq._run import cli

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

pytest_plugins = ["quick_start"]
SHARED = ROOT.parent / "shared"


@pytest.fixture(scope="session")
def field():
    """The folder of real data, which is not part of the repository."""
    folder = Path(os.environ.get("CATCHQ_DATA") or SHARED / "field").resolve()
    if not (folder / "RobinsonCrusoeLobster.csv").exists():
        pytest.skip("the field data are not distributed; set CATCHQ_DATA to a folder that has them")
    return folder


@pytest.fixture(scope="session")
def expected(field):
    """The folder of other software's answers on the field data."""
    if not (folder := field.parent / "expected").is_dir():
        pytest.skip(
            "the peers' answers are not distributed; they belong in expected/, beside the field "
            "data"
        )
    return folder


@pytest.fixture
def write(tmp_path):
    def written(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a ``catchq`` or ``papermill`` command in `tmp_path`, without starting a process."""
    import inprocess  # not above, where the process that only hands out tests would load them too
    import papermill.cli
    from click.testing import CliRunner

    monkeypatch.chdir(tmp_path)

    def run(program, *arguments, fails=False):
        arguments = [str(argument) for argument in arguments]
        with inprocess.engine():
            if program == "catchq":
                code, (out, err) = cli.main(arguments), capsys.readouterr()
            else:
                done = CliRunner().invoke(papermill.cli.papermill, arguments)
                code, out, err = done.exit_code, done.output, str(done.exception or "")
        assert bool(code) == fails, out[-2000:] + err[-2000:]
        return SimpleNamespace(stdout=out, stderr=err)

    return run


def pytest_collection_modifyitems(items):
    """The long tests go first, so that no worker is left with one at the end."""
    items.sort(key=lambda item: item.get_closest_marker("long") is None)
