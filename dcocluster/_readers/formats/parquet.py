"""Parquet."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dcocluster._readers import limits
from dcocluster._readers.nested import flat_columns, python_values
from dcocluster._readers.parsing import parsing
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Declared, Records, among, cell_text
from dcocluster._readers.source import Source, Span
from dcocluster._readers.streams import BLOCK_BYTES, seekable
from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._types import Array

BATCH_CELLS = 2**19
_EXTENSION = b"ARROW:extension:metadata"


@dataclass(frozen=True, eq=False)
class _TypedRecords(Records):
    """`cells` is an Arrow batch, whose columns become strings only when they are asked for."""

    def row(self, row: int) -> list[str]:
        return [_as_strings(column[row : row + 1])[0].as_py() for column in self.cells.columns]

    def columns(self, positions: Sequence[int]) -> Strings:
        cells = pa.concat_arrays([strings([]), *(_as_strings(self.cells[at]) for at in positions)])
        if len(positions) == 1:
            return cells
        return cells.take(np.arange(len(cells)).reshape(len(positions), len(self)).T.ravel())

    def numbers(self, position: int) -> Array | None:
        kind = (column := self.cells[position]).type
        if not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
            return None
        return as_numpy(column).astype(np.float64, copy=False)

    def typed(self, position: int) -> Any:
        return self.cells[position]

    def head(self, count: int) -> Records:
        return replace(self, cells=self.cells[:count], lines=self.lines[:count])

    def filter(self, keep: Array) -> Records:
        return replace(self, cells=self.cells.filter(keep), lines=self.lines[keep])

    def flattened(self, whole: Collection[str]) -> Records:
        if not any(pa.types.is_nested(kind) for kind in self.cells.schema.types):
            return self
        cells = pa.record_batch(
            flat_columns(zip(self.names, self.cells.columns, strict=True), whole)
        )
        declared = {**_declared(cells.schema), **self.declared}
        return replace(self, names=tuple(cells.schema.names), cells=cells, declared=declared)

    def _beside(self, columns: Mapping[str, Strings]) -> Any:
        names = [*self.names, *columns]
        return pa.record_batch([*self.cells.columns, *columns.values()], names=names)


def read(source: Source, reading: ReadPlan) -> Iterator[Records]:
    with seekable(source) as file, parsing(source.name, "Parquet"):
        # A buffer keeps a large row group from being read whole.
        # In nanoseconds, the timestamps of Spark would wrap outside the years 1677 to 2262.
        parquet = pq.ParquetFile(
            file, buffer_size=2**20, pre_buffer=False, coerce_int96_timestamp_unit="us"
        )
        schema, metadata, span = (
            parquet.schema_arrow,
            parquet.metadata,
            source.span or Span(0, None),
        )
        groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
        size = sum(group.total_byte_size for group in groups)
        limits.check_expansion(source.name, source.size, size)
        names = among(schema.names, reading.wanted, source)
        by_size = BLOCK_BYTES * metadata.num_rows // max(size, 1)
        batches = parquet.iter_batches(
            max(1, min(by_size, BATCH_CELLS // len(names), 2**14)),
            range(len(groups))[span.start : span.stop],
            names if len(names) < len(schema) else None,
            use_threads=False,
        )
        first = 1 + sum(group.num_rows for group in groups[: span.start])
        yield from arrow_records(batches, source.name, pandas_index(schema), first)


def group_sizes(source: Source) -> list[int]:
    """The bytes of each row group once it is unpacked."""
    with seekable(source) as file, parsing(source.name, "Parquet"):
        metadata = pq.read_metadata(file)
    return [metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)]


def arrow_records(
    batches: Iterable[Any], name: str, roles: Mapping[str, Declared], first: int = 1
) -> Iterator[Records]:
    """Records of Arrow batches. `roles` holds what is known of columns beside their types."""
    for batch in map(_with_dated_periods, batches):
        names, declared = tuple(batch.schema.names), {**_declared(batch.schema), **roles}
        yield _TypedRecords(
            name, names, batch, np.arange(len(batch)) + first, "row", None, declared
        )
        first += len(batch)


def _with_dated_periods(batch: Any) -> Any:
    """pandas saves a period as its number, such as 648 for January 2024. This gives its start."""
    for at, field in enumerate(batch.schema):
        marks = field.metadata or {}
        if "pandas.period" in str(field.type) or b"pandas.period" in marks.values():
            batch = batch.set_column(at, field.name, _starts(batch[at], marks))
    return batch


def _starts(periods: Any, marks: Mapping[bytes, bytes]) -> Any:
    import pandas as pd

    if pa.types.is_dictionary(periods.type):
        return _starts(periods.dictionary, marks).take(periods.indices)
    # Arrow knows the type only once pandas has told it.
    unit = getattr(periods.type, "freq", None) or json.loads(marks[_EXTENSION])["freq"]
    numbers = as_numpy(periods.cast(pa.int64()).fill_null(pd.NaT.value))
    return pa.array(pd.PeriodIndex.from_ordinals(numbers, freq=unit).start_time)


def _declared(schema: Any) -> dict[str, Declared]:
    declared: dict[str, Declared] = {}
    for field in schema:
        if pa.types.is_floating(field.type):
            declared[field.name] = "float"
        elif pa.types.is_dictionary(field.type) or "string" in str(field.type):
            declared[field.name] = "category"
    return declared


def pandas_index(schema: Any) -> dict[str, Declared]:
    index = json.loads((schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    return {index[0]: "id"} if len(index) == 1 and isinstance(index[0], str) else {}


def _as_strings(column: Any) -> Strings:
    if pa.types.is_floating(column.type):
        # The shortest digits of a float32 would read back as another float64.
        column = column.cast(pa.float64())
    try:
        return column.cast(pa.large_string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return strings([cell_text(value) for value in python_values(column)])
