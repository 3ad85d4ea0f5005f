"""Documents and records in memory, read as a Parquet file of them would be."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa

from dcocluster._errors import InputError
from dcocluster._readers.formats.parquet import BATCH_CELLS, arrow_records
from dcocluster._readers.nested import text_of
from dcocluster._readers.options import InputOptions
from dcocluster._readers.records import Declared, Records
from dcocluster._readers.streams import BLOCK_BYTES
from dcocluster._tables.strings import strings
from dcocluster._wording import listed

_INDEX = "(index)"
# Roles and the language are told from the first batch, however the rows were partitioned.
_LEAST_ROWS = 500


def read_records(data: Any, name: str, options: InputOptions) -> Iterator[Records]:
    """`data` is a DataFrame, a Series or a list of documents or records, or Dask's like of one."""
    lazy = hasattr(data, "dask")
    frames = _partitions(data) if lazy else iter([_frame(data)])
    if (first := next(frames, None)) is None:
        return
    index, roles = first.index, dict[str, Declared]()
    numbers = index.nlevels == 1 and index.dtype.kind in "iu" and index.name is None
    # Dask numbers the rows of each partition from 0.
    if not (numbers and (lazy or index.equals(pd.RangeIndex(len(index))))):
        key = _INDEX if index.name is None or index.name in first else str(index.name)
        chosen = not (numbers or options.id_column or [*first] == ["text"])
        roles[key] = "id" if chosen else "index"
    if first.columns.equals(pd.RangeIndex(first.shape[1])):
        roles |= dict.fromkeys(map(str, first), "unnamed")
    if twice := [*first.columns[first.columns.astype(str).duplicated()]]:
        raise InputError(f"{name} has several columns named {listed(twice[:1])}. Rename them.")
    key_column = next((key for key, role in roles.items() if role != "unnamed"), None)
    batches = (batch for frame in chain([first], frames) for batch in _batches(frame, key_column))
    yield from arrow_records(batches, name, roles)


def _frame(data: Any) -> Any:
    if isinstance(data, pd.DataFrame):
        return data
    series = data if isinstance(data, pd.Series) else pd.Series(list(data), dtype=object)
    if len(series) and isinstance(series.iloc[0], Mapping):
        return pd.json_normalize(series.tolist()).set_axis(series.index)
    return series.to_frame("text")


def _partitions(collection: Any) -> Iterator[Any]:
    held: list[Any] = []
    for partition in collection.to_delayed():
        if len(frame := _frame(partition.compute())):
            held.append(frame)
        if sum(map(len, held)) >= _LEAST_ROWS:
            yield pd.concat(held)
            held = []
    if held:
        yield pd.concat(held)


def _batches(frame: Any, key_column: str | None) -> Iterator[Any]:
    if not frame.size:
        return
    head = frame.iloc[:_LEAST_ROWS]
    by_size = BLOCK_BYTES * len(head) // head.memory_usage(deep=True).sum()
    step = int(max(1, min(by_size, BATCH_CELLS // frame.shape[1], 2**14)))
    for start in range(0, len(frame), step):
        part = frame.iloc[start : start + step]
        columns = {str(name): _arrow(values) for name, values in part.items()}
        index = {key_column: _arrow(part.index.to_flat_index().to_series())} if key_column else {}
        yield pa.record_batch(index | columns)


def _arrow(values: Any) -> Any:
    # With the oldest pandas and PyArrow that we take, these would not convert.
    if values.dtype == "category" and str(values.cat.categories.dtype).startswith("period"):
        values = values.astype(values.cat.categories.dtype)
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, UnicodeEncodeError, TypeError, OverflowError):
        cells = values.astype(object).where(values.notna(), None)
        return strings([*map(text_of, cells)])
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
