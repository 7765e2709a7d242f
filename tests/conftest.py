import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
# Other people's data files, which the project does not ship. CONTRIBUTING.md lists them.
REAL_DATA = Path(os.environ.get("EMACCEL_DATA", ROOT.parent / "shared" / "data"))


@pytest.fixture(autouse=True)
def _no_terminal_width(monkeypatch):
    """Messages are wrapped to it, and pytest's workers set it."""
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture(autouse=True)
def _users_code_in_this_process(request, monkeypatch):
    """A worker takes a second to start, so with one job only the tests of workers have one."""
    if not request.node.get_closest_marker("workers"):
        monkeypatch.setattr("emaccel.study.runs.Job.needs_worker", False)
        monkeypatch.setattr("emaccel.study.samples.try_in_workers", lambda *arguments: None)


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("EMACCEL_DATA does not name a folder of the real data sets")
    return REAL_DATA
