from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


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
    """The folder of other people's data files, which the project does not ship."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data sets are not beside this checkout")
    return folder
