"""Files or objects to a store: for good, or for the duration of one command."""

import hashlib
import json
import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeAlias

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._errors import InputError
from dcocluster._ingest.context import Context, EarlierTable, Reading
from dcocluster._ingest.formats.streams import Source
from dcocluster._ingest.options import InputOptions
from dcocluster._ingest.sources import list_sources
from dcocluster._io.commit import Destination
from dcocluster._io.files import remove, write_bytes, writing
from dcocluster._io.urls import absolute, is_local, redact
from dcocluster._store import layout
from dcocluster._store.read import StoredByColumn, is_store, open_root, open_store, table_of
from dcocluster._store.write import StoreWriter, longer_store, new_store
from dcocluster._tables.table import RowInfo, Table, positions

# Paths, folders, globs and URLs, or one object in memory.
Sources: TypeAlias = Sequence[str] | Source


def files_of(sources: Sources, options: InputOptions) -> list[Source]:
    """What would be read, in order. Says what is left out."""
    if isinstance(sources, Source):
        return [sources]
    return list_sources(sources, options).announced()


def write_store(
    files: list[Source],
    destination: Destination,
    options: InputOptions,
    engine: Engine,
    *,
    append: bool,
    provenance: Mapping[str, Any] | None = None,
) -> None:
    """Read `files` into a new store, or `append` them to the one that is there, if any.

    `provenance` is stored in the same commit as the rows, in place of the earlier one.
    """
    out, digest = destination.url, _digest(files) if append else None
    if append and layout.root_attributes(out) is not None:
        _append(files, destination, options, engine, provenance)
        return
    if append:
        _log.note(f"{redact(out)} holds no store yet, so this starts one.")
    context = Context(options, engine, _spool_folder(out))
    with _read(files, context) as reading, new_store(destination) as writer:
        _write(reading, writer, first_row=0)
        writer.finish(reading.columns, reading.settings, provenance, digest)


@contextmanager
def open_input(
    sources: Sources,
    options: InputOptions,
    engine: Engine,
    *,
    scratch: str | None = None,
    like: EarlierTable | None = None,
) -> Iterator[Table]:
    """A store or a matrix as it is, or else a temporary store under `scratch`, read `like`."""
    if table := _as_it_is(sources, options):
        yield table
        return
    files = files_of(sources, options)
    if isinstance(sources, Source):
        name = sources.name
    else:
        name = redact(sources[0]) + (f" and {len(sources) - 1:,} more" if len(sources) > 1 else "")
    url = f"{absolute(scratch or tempfile.gettempdir())}/dcocluster-{uuid.uuid4().hex}.zarr"
    try:
        # Nobody else knows of it, so it needs no lease and no commit.
        with writing(url):
            write_bytes(f"{url}/{layout.UNFINISHED}", b"")
        with _read(files, Context(options, engine, _spool_folder(url), like)) as it, writing(url):
            writer = StoreWriter(url, name)
            _write(it, writer, first_row=0)
            writer.finish(it.columns, it.settings)
        yield replace(open_store(url), name=name)
    finally:
        # Whatever stopped the command matters more than a failure to tidy up.
        with suppress(Exception):
            remove(url)


def _as_it_is(sources: Sources, options: InputOptions) -> Table | None:
    """A store or a table in memory, unless the options ask for something it does not show."""
    if isinstance(sources, Source):
        ready = isinstance(sources.content, Table) and options == InputOptions()
        return sources.content if ready else None
    if options.ids or options.labels or options.terms or options.variable:
        return None
    if len(sources) != 1 or not is_store(url := sources[0]):
        return None
    try:
        table = open_store(url)
    except StoredByColumn:
        return None
    if not table.settings:
        return None if options.id_column or options.label_column else table
    if options != InputOptions():
        _log.note(f"{table.name} is a store already, so the options for reading files are unused.")
    return table


def _append(
    files: list[Source],
    destination: Destination,
    options: InputOptions,
    engine: Engine,
    provenance: Mapping[str, Any] | None,
) -> None:
    from dcocluster._ingest.layouts.alignment import align

    root, manifest = open_root(out := destination.url)
    if manifest is None:
        raise InputError(f"{redact(out)} was not written by dcocluster. Ingest it to a new store.")
    if (digest := _digest(files)) and digest == manifest.last_append:
        # An append that was killed just after its commit looks like one that failed.
        _log.warn(f"The last append to {redact(out)} added these very files. Nothing was added.")
        return
    earlier = table_of(out, root, manifest)
    like = EarlierTable(earlier.columns, earlier.settings)
    context = Context(options, engine, _spool_folder(out), like, earlier.shape[0])
    with _read(files, context) as reading:
        sparse = layout.DATA in root
        fixed = not sparse or (
            reading.columns.names is None and "index_base" not in reading.settings
        )
        columns, alignment = align(earlier.columns, reading.columns, files[0].name, fixed=fixed)
        blocks = (
            replace(block, matrix=alignment.apply(block.matrix, columns.count))
            for block in reading.blocks
        )
        settings = dict(earlier.settings)
        if "too_common" in settings and "too_common" in reading.settings:
            settings["too_common"] = reading.settings["too_common"]
        with longer_store(destination, root, manifest.origin) as writer:
            _write(replace(reading, blocks=blocks), writer, first_row=earlier.shape[0])
            kept = manifest.provenance if provenance is None else provenance
            writer.finish(columns, settings, kept, digest)


@contextmanager
def _read(files: list[Source], context: Context) -> Iterator[Reading]:
    # Imported here because a command that is given a store needs no reader.
    from dcocluster._ingest.readers import read_files

    with context.cleanup:
        reading = read_files(files, context)
        context.summarise()
        yield reading


def _write(reading: Reading, writer: StoreWriter, first_row: int) -> None:
    start = first_row
    for block in reading.blocks:
        _log.progress(f"Writing row {start - first_row:,} of {reading.n_rows:,}")
        stop = start + block.matrix.shape[0]
        names = positions(start, stop) if block.names is None else block.names
        writer.add(block.matrix, RowInfo(names, block.labels, block.excerpts))
        start = stop


def _digest(files: list[Source]) -> str | None:
    """Stands for the files as they are now, unless one of them has no date to tell."""
    if not all(file.modified for file in files):
        return None
    stamps = [(redact(file.url), file.size, file.modified) for file in files]
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()


def _spool_folder(out: str) -> str | None:
    """Beside a local store, whose disk has room for the data where /tmp may not."""
    folder = os.path.dirname(absolute(out))
    return (
        folder if is_local(out) and os.access(folder, os.W_OK) and os.path.isdir(folder) else None
    )
