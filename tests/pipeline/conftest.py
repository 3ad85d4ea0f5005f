import pytest

from tests.failures.processes import Processes
from tests.pipeline.projects import Project
from tests.pipeline.tickets import Desk


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def project(cli, tmp_path, monkeypatch):
    """The nightly example, on an empty local folder."""
    return Project(cli, monkeypatch, str(tmp_path / "corpus"))


@pytest.fixture
def desk(cli, tmp_path):
    return Desk(cli, tmp_path)
