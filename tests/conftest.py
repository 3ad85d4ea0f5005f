import gc
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.failures.processes import QUIET_WHEN_IDLE
from tests.s3 import environment

# Whatever a test does, an AWS client has made-up keys and an address on loopback.
for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_S3"))]:
    del os.environ[name]
os.environ.update(environment(port=9))

os.environ.update(QUIET_WHEN_IDLE)

# Tests write, sync and remove many small files, and on a disk each of those is a wait.
MEMORY = "/dev/shm"
if os.access(MEMORY, os.W_OK) and shutil.disk_usage(MEMORY).free > 4 * 2**30:
    tempfile.tempdir = os.environ.setdefault("TMPDIR", MEMORY)

# The first file of a run compiles most kernels, while the other process runs some that need none of
# those. The long files follow, so that short ones are left to even out the end.
FIRST = (
    "tests/failures/test_sick_workers.py",
    "tests/failures/test_kernel_cache.py",
    "tests/ingest/test_any_bytes.py",
    "tests/topics/test_sequence.py",
    "tests/seriation/",
    "tests/writers/",
    "tests/topics/",
)


def pytest_collection_modifyitems(items):
    def rank(item):
        return next((at for at, it in enumerate(FIRST) if item.nodeid.startswith(it)), len(FIRST))

    items.sort(key=rank)


def pytest_collection_finish():
    """The modules are loaded by now, and searching them for garbage is time lost."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    folder = os.environ.get("DCOCLUSTER_DATA")
    if not folder:
        pytest.skip("DCOCLUSTER_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes on loopback. `cluster.scheduler_address` reaches them."""
    import dask
    from distributed import LocalCluster

    with dask.config.set({"distributed.worker.memory.monitor-interval": "1s"}):
        started = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    with started:
        yield started


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""
    from dcocluster._cli.app import run

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture(scope="session")
def corpus(data):
    """Load a public matrix and its labels by name."""
    import numpy as np
    import scipy.sparse

    def load(name):
        matrix = scipy.sparse.csr_array(scipy.sparse.load_npz(data / f"{name}.npz"))
        return matrix, np.loadtxt(data / f"{name}.labels.txt", dtype=int)

    return load
