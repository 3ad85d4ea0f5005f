import pytest

from tests.pipeline.projects import planted_documents


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def frame():
    """Documents with an id and a label."""
    return planted_documents()[:120]


@pytest.fixture(scope="session")
def result(frame):
    import dcocluster

    return dcocluster.fit(frame, rows=4, n_init=1)
