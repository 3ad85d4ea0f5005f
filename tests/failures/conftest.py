import pytest

from dcocluster._cli.app import run
from dcocluster._tables import table as chunking
from dcocluster.datasets import make_counts
from tests.failures.processes import Processes


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """A store of many chunks, with clusters so faint that every iteration moves rows."""
    path = str(tmp_path_factory.mktemp("faint") / "table.zarr")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunking, "_MIN_CHUNK_ENTRIES", 1)
        make_counts(3000, 300, 5, 6, row_total=40, separation=0.5, store=path, random_state=0)
    return path


@pytest.fixture(scope="session")
def fit_command(store):
    return ["fit", store, "--rows=5", "--cols=6", "--n-init=1", "--max-iter=14", "--tol=0"]


@pytest.fixture(scope="session")
def undisturbed(fit_command, tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    assert run([*fit_command, "--threads=1", f"--out={out}"]) == 0
    return out
