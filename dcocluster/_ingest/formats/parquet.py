"""Parquet."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dcocluster._ingest import limits
from dcocluster._ingest.context import Context, parsing
from dcocluster._ingest.formats.records import Declared, Records, cell_text
from dcocluster._ingest.formats.streams import BLOCK_BYTES, Source, seekable
from dcocluster._tables.strings import Strings, strings

BATCH_CELLS = 2**19


def read(source: Source, context: Context) -> Iterator[Records]:
    with seekable(source) as file, parsing(source.name, "Parquet"):
        # A buffer keeps a large row group from being read whole.
        parquet = pq.ParquetFile(file, buffer_size=2**16, pre_buffer=False)
        schema, metadata = parquet.schema_arrow, parquet.metadata
        size = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
        limits.check_expansion(source.name, source.size, size)
        by_size = BLOCK_BYTES * metadata.num_rows // max(size, 1)
        batches = parquet.iter_batches(max(1, min(by_size, BATCH_CELLS // len(schema), 2**14)))
        yield from arrow_records(batches, source.name, _pandas_index(schema))


def arrow_records(
    batches: Iterable[Any], name: str, roles: Mapping[str, Declared]
) -> Iterator[Records]:
    """Records of Arrow batches. `roles` holds what is known of columns beside their types."""
    first = 1
    for batch in batches:
        names, declared = tuple(batch.schema.names), {**_declared(batch.schema), **roles}
        cells = pa.concat_arrays([_as_strings(column) for column in batch.columns])
        by_row = np.arange(len(cells)).reshape(len(names), len(batch)).T.ravel()
        lines = np.arange(len(batch)) + first
        yield Records(name, names, cells.take(by_row), lines, "row", None, declared)
        first += len(batch)


def _declared(schema: Any) -> dict[str, Declared]:
    declared: dict[str, Declared] = {}
    for field in schema:
        if pa.types.is_floating(field.type):
            declared[field.name] = "float"
        elif pa.types.is_dictionary(field.type) or "string" in str(field.type):
            declared[field.name] = "category"
    return declared


def _pandas_index(schema: Any) -> dict[str, Declared]:
    index = json.loads((schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    return {index[0]: "id"} if len(index) == 1 and isinstance(index[0], str) else {}


def _as_strings(column: Any) -> Strings:
    if pa.types.is_floating(column.type):
        # The shortest digits of a float32 would read back as another float64.
        column = column.cast(pa.float64())
    try:
        return column.cast(pa.large_string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return strings([cell_text(value) for value in column.to_pylist()])
