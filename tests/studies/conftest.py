import pytest

from tests.studies.helpers import execute_here


@pytest.fixture
def no_kernels(monkeypatch):
    """Run cells in this process, one at a time."""
    monkeypatch.setattr("workbench.studies.job.execute", execute_here)
    monkeypatch.setattr("workbench.studies.runner.default_workers", lambda threads: 1)


@pytest.fixture
def processes():
    """A list of child processes, which are killed when the test ends."""
    started = []
    yield started
    for process in started:
        process.kill()
        process.wait()
