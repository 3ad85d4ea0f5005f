"""Arrow and Feather files, and whatever offers Arrow's stream protocol in Python."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import IO, Any

import pyarrow as pa

from dcocluster._io.files import writing
from dcocluster._readers import limits
from dcocluster._readers.formats.parquet import BATCH_CELLS, arrow_records, pandas_index
from dcocluster._readers.options import InputOptions
from dcocluster._readers.parsing import parsing
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records
from dcocluster._readers.source import Source
from dcocluster._readers.streams import BLOCK_BYTES, seekable
from dcocluster._tables.arrays import is_instance

_BATCH_ROWS = 2**14
_FIX = "Give a table of columns, or a column of texts"


def read(source: Source, reading: ReadPlan) -> Iterator[Records]:
    with seekable(source) as file, parsing(source.name, "Arrow"):
        yield from _records(_checked(_batches_in(file), source), source.name)


def _batches_in(file: IO[bytes]) -> Iterator[Any]:
    magic, _ = file.read(6), file.seek(0)
    if magic == b"ARROW1":
        reader = pa.ipc.open_file(file)
        yield from map(reader.get_batch, range(reader.num_record_batches))
    elif magic.startswith(b"FEA1"):
        from pyarrow import feather

        yield from feather.read_table(file).to_batches()
    else:
        yield from pa.ipc.open_stream(file)


def _checked(batches: Iterable[Any], source: Source) -> Iterator[Any]:
    """Arrow trusts the offsets in a file until it is asked to check them."""
    size = 0
    for batch in batches:
        limits.check_expansion(source.name, source.size, size := size + batch.nbytes)
        batch.validate(full=True)
        yield batch


def _records(batches: Iterator[Any], name: str) -> Iterator[Records]:
    """Batches of any size become batches of about one size, since the first one tells the roles."""
    held, first = list[Any](), 1
    for batch in chain(batches, [None]):
        if batch is not None:
            held.append(
                batch.cast(pa.schema(map(_without_views, batch.schema), batch.schema.metadata))
            )
        is_full = sum(map(len, held)) >= _BATCH_ROWS or sum(it.nbytes for it in held) >= BLOCK_BYTES
        if held and (is_full or batch is None):
            table, held = pa.Table.from_batches(held), []
            by_size = BLOCK_BYTES * len(table) // max(table.nbytes, 1)
            step = max(1, min(by_size, BATCH_CELLS // max(table.num_columns, 1), _BATCH_ROWS))
            for start in range(0, len(table), step):
                parts = table.slice(start, step).combine_chunks().to_batches()
                yield from arrow_records(parts, name, pandas_index(table.schema), first + start)
            first += len(table)


def _without_views(field: Any) -> Any:
    """Polars gives views of strings, on which few of Arrow's functions work."""
    kind = field.type
    if pa.types.is_string_view(kind):
        kind = pa.large_string()
    elif pa.types.is_binary_view(kind):
        kind = pa.large_binary()
    elif pa.types.is_dictionary(kind) and pa.types.is_string_view(kind.value_type):
        kind = pa.dictionary(kind.index_type, pa.large_string())
    elif pa.types.is_struct(kind):
        kind = pa.struct(map(_without_views, kind))
    elif pa.types.is_list(kind) or pa.types.is_large_list(kind):
        kind = pa.large_list(_without_views(kind.value_field))
    return field.with_type(kind)


def offers_stream(data: Any) -> bool:
    """pandas offers one too, but has a reader of its own, which takes mixed columns."""
    if is_instance(data, "pandas", "DataFrame") or is_instance(data, "pandas", "Series"):
        return False
    kind = type(data)
    offers = hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")
    return offers or is_instance(data, "polars", "LazyFrame") or _is_dataset(data)


def _is_dataset(data: Any) -> bool:
    return any(is_instance(data, "datasets", name) for name in ("Dataset", "IterableDataset"))


class ArrowStream:
    """A stream of Arrow batches as the content of a `Source`.

    An ingest reads it more than once, which a stream may not allow. So it is first copied, batch
    by batch, into a temporary file with no name.
    """

    def __init__(self, data: Any, name: str) -> None:
        self._name, self._file = name, tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._ends = [0]
        with parsing(name, "an Arrow stream", _FIX):
            for batch in _batches_of(data):
                with (
                    writing(tempfile.gettempdir()),
                    pa.ipc.new_stream(self._file, batch.schema) as it,
                ):
                    it.write(batch)
                self._ends.append(self._file.tell())

    def __call__(self, _: InputOptions) -> Iterator[Records]:
        return _records(self._batches(), self._name)

    def _batches(self) -> Iterator[Any]:
        for start, stop in pairwise(self._ends):
            self._file.seek(start)
            yield from pa.ipc.open_stream(self._file.read(stop - start))


def _batches_of(data: Any) -> Iterator[Any]:
    """A single column is called `text`."""
    if is_instance(data, "polars", "LazyFrame"):
        parts = data.collect_batches() if hasattr(data, "collect_batches") else [data.collect()]
    else:
        parts = data.with_format("arrow").iter(_BATCH_ROWS) if _is_dataset(data) else [data]
    for part in parts:
        try:
            batches = pa.RecordBatchReader.from_stream(part)
        except (pa.ArrowInvalid, TypeError):
            is_array = hasattr(part, "__arrow_c_array__")
            column = pa.array(part) if is_array else pa.chunked_array(part)
            batches = pa.table({"text": column}).to_batches()
        for batch in batches:
            yield from (batch.slice(at, _BATCH_ROWS) for at in range(0, len(batch), _BATCH_ROWS))
