import logging
from contextlib import ExitStack
from pathlib import Path

import pytest

from dcocluster._api.arguments import input_of
from dcocluster._engine.connect import connect
from dcocluster._ingest.ingest import open_input
from dcocluster._options import Compute
from dcocluster._readers import streams
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable
from tests.store.helpers import content


@pytest.fixture(scope="session")
def engine():
    with connect(Compute(threads=2)) as started:
        yield started


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "dcocluster")


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a small file span many blocks."""
    monkeypatch.setattr(streams, "BLOCK_BYTES", 64)


@pytest.fixture
def save():
    """Writes text as UTF-8, or bytes as they are, and gives the file's name."""

    def write(name, data):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return name

    return write


@pytest.fixture
def read(engine):
    """The content of files, after a trip through a store."""

    def load(*sources, like=None, **options):
        names = [str(source) for source in sources]
        with open_input(names, InputOptions(**options), engine, like=like) as table:
            return content(table)

    return load


@pytest.fixture
def opened(engine):
    """The table of anything that `fit` takes, read `like` an earlier one."""
    with ExitStack() as stack:

        def load(data, like=None, engine=engine, **options):
            given, like = (
                input_of(data, None, options),
                like and EarlierTable(like.columns, like.settings),
            )
            keywords = {"like": like, "embeddings": given.embeddings}
            return stack.enter_context(open_input(given.sources, given.reading, engine, **keywords))

        yield load
