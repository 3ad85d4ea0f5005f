"""The input of a job: opened for its duration, or ingested for good."""

from collections.abc import Iterator
from contextlib import contextmanager

from dcocluster._engine.connect import connect
from dcocluster._engine.engine import Engine
from dcocluster._errors import InputError
from dcocluster._ingest.ingest import files_of, open_input
from dcocluster._ingest.storing import write_store
from dcocluster._io.urls import absolute, redact
from dcocluster._readers.read_plan import EarlierTable
from dcocluster._store.layout import Manifest, manifest_at
from dcocluster._store.write import holding_store
from dcocluster._tables.table import Table
from dcocluster._workflows.options import Input


@contextmanager
def opened(data: Input, like: EarlierTable | None = None) -> Iterator[tuple[Table, Engine]]:
    with connect(data.compute) as engine, table_in(data, engine, like) as table:
        yield table, engine


@contextmanager
def table_in(data: Input, engine: Engine, like: EarlierTable | None = None) -> Iterator[Table]:
    with open_input(
        data.sources,
        data.reading,
        engine,
        scratch=data.scratch,
        like=like,
        embeddings=data.embeddings,
        first_rules=data.first_rules,
    ) as it:
        try:
            yield it
        except InputError:
            # A store that is being replaced looks damaged.
            it.check_unchanged()
            raise


def ingest(data: Input, out: str, *, append: bool = False, overwrite: bool = False) -> Manifest:
    """Read into the store `out`, and return its manifest. `append` starts one if there is none."""
    if append and overwrite:
        raise InputError("--append adds to a store and --overwrite replaces it. Give only one.")
    files = files_of(data.sources, data.reading)
    if any(file.url == absolute(out) for file in files):
        raise InputError(f"{redact(out)} is both an input and the output. Choose another --out.")
    with holding_store(out, append or overwrite) as destination, connect(data.compute) as engine:
        write_store(
            files, destination, data.reading, engine, append=append, embeddings=data.embeddings
        )
        manifest = manifest_at(out)
    assert manifest
    return manifest
