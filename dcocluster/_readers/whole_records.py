"""The records of files with all their columns, as near to their own types as Arrow can hold."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._readers.names import partition_of
from dcocluster._readers.records import Records, name_key
from dcocluster._readers.source import Source
from dcocluster._tables.strings import strings

# Arrow and Parquet refuse values that are nested much deeper, so those go out as JSON.
_DEEPEST = 24
# The metadata of a column whose file does not say what its cells are. It holds the delimiter.
UNTYPED = b"dcocluster.delimiter"


def as_tables(batches: Iterable[Any], file: Source) -> Iterator[Any]:
    """An Arrow table for each batch of `file`, which is `Records` or a list of JSON objects."""
    folders = {} if file.format == "txt" else partition_of(file.row_id) | dict(file.partition)
    for batch in filter(len, batches):
        if not isinstance(batch, Records):
            tables = [*_of_objects(batch)]
        elif isinstance(batch.cells, pa.RecordBatch):
            tables = [pa.table(batch.cells)]
        elif file.format == "txt":
            tables = [pa.table(_columns(batch), names=batch.names)]
        else:
            fields = [_untyped_field(name, batch.delimiter) for name in batch.names]
            tables = [pa.table(_columns(batch), schema=pa.schema(fields))]
        yield from (_with_folders(table, folders) for table in tables)


def _untyped_field(name: str, delimiter: str | None) -> Any:
    return pa.field(name, pa.large_string(), metadata={UNTYPED: delimiter or ""})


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
    is_shallow = kinds.isdisjoint({dict, list}) or _depth(values) <= _DEEPEST
    if is_shallow and (len(kinds) < 2 or kinds == {int, float}):
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(values)
    texts = (it if isinstance(it, str) else json.dumps(it, ensure_ascii=False) for it in values)
    return pa.array(
        [text.encode(errors="replace") for text in texts],
        pa.large_string(),
        mask=np.array([value is None for value in values]),
    )


def _depth(values: list[Any]) -> int:
    depth = 0
    while values := [it for it in values if isinstance(it, dict | list)]:
        values = [
            *chain.from_iterable(it.values() if isinstance(it, dict) else it for it in values)
        ]
        depth += 1
    return depth


def _with_folders(table: Any, folders: Mapping[str, str]) -> Any:
    """Add the columns that folders named `key=value` stand for."""
    for key, value in folders.items():
        if name_key(key) not in map(name_key, table.column_names):
            table = table.append_column(_untyped_field(key, None), strings([value] * len(table)))
    return table
