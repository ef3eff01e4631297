import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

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
