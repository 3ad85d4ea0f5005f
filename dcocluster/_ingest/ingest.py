"""Files to a store: for good, or for the duration of one command."""

import hashlib
import json
import os
import tempfile
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._errors import InputError
from dcocluster._ingest.context import Context, EarlierTable, Reading
from dcocluster._ingest.formats.streams import Source
from dcocluster._ingest.options import InputOptions
from dcocluster._ingest.sources import list_sources
from dcocluster._io.files import absolute, filesystem, is_local, redact
from dcocluster._store import layout
from dcocluster._store.destination import check_destination
from dcocluster._store.read import StoredByColumn, is_store, open_root, open_store, table_of
from dcocluster._store.write import StoreWriter, longer_store, new_store
from dcocluster._tables.table import RowInfo, Table, positions
from dcocluster._wording import counted, listed

__all__ = ["EarlierTable", "expand_sources", "ingest", "open_input"]


def ingest(
    sources: Sequence[str],
    out: str,
    options: InputOptions,
    engine: Engine,
    *,
    append: bool = False,
    overwrite: bool = False,
    only: Collection[str] | None = None,
    provenance: Mapping[str, Any] | None = None,
) -> Table:
    """Read `sources` into the store `out`, and return it.

    `append` starts the store if there is none. `only` keeps some of the files that
    `expand_sources` gives, each with the row id that it has among all of them. `provenance` is
    stored in the same commit as the rows, in place of the earlier one.
    """
    if append and overwrite:
        raise InputError("--append adds to a store and --overwrite replaces it. Give only one.")
    files = _files(sources, options, only)
    if any(file.url == absolute(out) for file in files):
        raise InputError(f"{redact(out)} is both an input and the output. Choose another --out.")
    if append and layout.root_attributes(out) is not None:
        _append(files, out, options, engine, provenance)
    else:
        check_destination(out, overwrite)
        if append:
            _log.note(f"{redact(out)} holds no store yet, so this starts one.")
        context = Context(options, engine, _spool_folder(out))
        _create(files, out, context, overwrite, provenance, _digest(files) if append else None)
    return open_store(out)


@contextmanager
def open_input(
    sources: Sequence[str],
    options: InputOptions,
    engine: Engine,
    *,
    scratch: str | None = None,
    like: EarlierTable | None = None,
) -> Iterator[Table]:
    """A store as it is, or files as a temporary store under `scratch`, `like` another table."""
    if len(sources) == 1 and (table := _as_it_is(sources[0], options)):
        yield table
        return
    files = _files(sources, options)
    name = redact(sources[0]) + (f" and {len(sources) - 1:,} more" if len(sources) > 1 else "")
    url = f"{absolute(scratch or tempfile.gettempdir())}/dcocluster-{uuid.uuid4().hex}.zarr"
    try:
        check_destination(url, overwrite=False)
        _create(files, url, Context(options, engine, _spool_folder(url), like))
        yield replace(open_store(url), name=name)
    finally:
        # Whatever stopped the command matters more than a failure to tidy up.
        with suppress(Exception):
            fs, path = filesystem(url)
            fs.rm(path, recursive=True)


def expand_sources(sources: Sequence[str], options: InputOptions) -> list[str]:
    """The absolute paths or URLs of the files that would be read, in that order."""
    return [file.url for file in list_sources(sources, options).files]


def _files(
    sources: Sequence[str], options: InputOptions, only: Collection[str] | None = None
) -> list[Source]:
    listing = list_sources(sources, options)
    for reason, names in listing.skipped.items():
        _log.note(f"Skipped {counted(len(names), f'{reason} file')}: {listed(names, 3)}.")
    if only is None:
        return listing.files
    wanted = set(map(absolute, only))
    files = [file for file in listing.files if file.url in wanted]
    if not files or len(files) < len(wanted):
        absent = sorted(map(redact, wanted - {file.url for file in files}))
        raise InputError(f"The sources do not hold the files to read: {listed(absent) or 'none'}.")
    return files


def _as_it_is(url: str, options: InputOptions) -> Table | None:
    """The store at `url`, unless it is none, or the options ask for something it does not show."""
    if options.ids or options.labels or options.terms or options.variable or not is_store(url):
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


def _create(
    files: list[Source],
    out: str,
    context: Context,
    overwrite: bool = False,
    provenance: Mapping[str, Any] | None = None,
    digest: str | None = None,
) -> None:
    with _read(files, context) as reading, new_store(out, overwrite) as writer:
        _write(reading, writer, first_row=0)
        writer.commit(reading.columns, reading.settings, provenance, digest)


def _append(
    files: list[Source],
    out: str,
    options: InputOptions,
    engine: Engine,
    provenance: Mapping[str, Any] | None,
) -> None:
    from dcocluster._ingest.layouts.alignment import align

    root, manifest = open_root(out)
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
        with longer_store(out, manifest.revision) as writer:
            _write(replace(reading, blocks=blocks), writer, first_row=earlier.shape[0])
            kept = manifest.provenance if provenance is None else provenance
            writer.commit(columns, settings, kept, digest)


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
