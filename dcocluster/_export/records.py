"""The records of files with all their columns, as near to their own types as Arrow can hold."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._export.columns import untyped_field
from dcocluster._ingest.context import Context
from dcocluster._ingest.formats import jsonl
from dcocluster._ingest.formats.records import Records, name_key
from dcocluster._ingest.formats.spans import aligned
from dcocluster._ingest.formats.streams import Source
from dcocluster._ingest.names import partition_of
from dcocluster._ingest.readers import read_files
from dcocluster._tables.strings import strings


def own_tables(files: Sequence[Source], context: Context) -> Iterator[Any]:
    """An Arrow table for each batch of the records that an ingest reads."""
    if files[0].format == "txt":
        for records in filter(len, next(read_files(files, context))):
            yield pa.table(dict(zip(records.names, _columns(records), strict=True)))
        return
    for file in files:
        folders = partition_of(file.row_id) | dict(file.partition)
        for table in _tables_of(file, context):
            yield _with_folders(table, folders)


def _tables_of(file: Source, context: Context) -> Iterator[Any]:
    if file.format == "jsonl":
        # The reader's records have flat fields of text, so the objects are taken before that.
        batches = jsonl.batches_of(aligned(file, jsonl.starts_object), context)
    else:
        batches = next(read_files([file], context))
    for batch in batches:
        if not isinstance(batch, Records):
            yield from _of_objects(batch.values)
        elif isinstance(batch.cells, pa.RecordBatch):
            yield pa.table(batch.cells)
        elif len(batch):
            fields = [untyped_field(name, batch.delimiter) for name in batch.names]
            yield pa.table(_columns(batch), schema=pa.schema(fields))


def _columns(records: Records) -> list[Any]:
    cells = records.cells.take(np.arange(len(records.cells)).reshape(len(records), -1).T.ravel())
    return [cells.slice(start, len(records)) for start in range(0, len(cells), len(records))]


def _of_objects(objects: Sequence[Mapping[str, Any]]) -> Iterator[Any]:
    if names := [*dict.fromkeys(chain.from_iterable(objects))]:
        columns = [_of_values([each.get(name) for each in objects]) for name in names]
        yield pa.table(columns, names=strings(names).to_pylist())


def _of_values(values: list[Any]) -> Any:
    """Values of several types become text, and those that were not text are written as JSON."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) < 2 or kinds == {int, float}:
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(values)
    texts = (it if isinstance(it, str) else json.dumps(it, ensure_ascii=False) for it in values)
    return pa.array(
        [text.encode(errors="replace") for text in texts],
        pa.large_string(),
        mask=np.array([value is None for value in values]),
    )


def _with_folders(table: Any, folders: Mapping[str, str]) -> Any:
    """With the columns that folders named `key=value` stand for."""
    for key, value in folders.items():
        if name_key(key) not in map(name_key, table.column_names):
            table = table.append_column(untyped_field(key, None), strings([value] * len(table)))
    return table
