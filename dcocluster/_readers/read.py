"""The front door of the readers, and the table of which function reads each format.

To add a format, write a module in `formats/` and name its function below. Then add the format to
`options.Format`, its suffixes to `names.py`, and any telling first bytes to `detect/sniff.py`.
"""

from collections.abc import Generator, Iterator, Sequence
from functools import partial
from importlib import import_module
from itertools import chain, pairwise
from typing import Any

from dcocluster._errors import InputError
from dcocluster._readers.decoding import Extent
from dcocluster._readers.matrices import MatrixFile
from dcocluster._readers.read_plan import EarlierTable, ReadPlan
from dcocluster._readers.records import Records
from dcocluster._readers.source import Source
from dcocluster._readers.whole_records import UNTYPED, as_tables
from dcocluster._store.write import loaded_chunks
from dcocluster._tables.table import Block, Table, numbered_rows
from dcocluster._types import Spread

__all__ = [
    "PAIRS",
    "RECORDS",
    "UNTYPED",
    "EarlierTable",
    "FileReader",
    "NoRecords",
    "ReadPlan",
    "Source",
]

# A reader takes a `Source` and a `ReadPlan`, and is imported when a file needs it.
# These give batches of `Records`. If a file can be cut into spans, they then return its `Extent`.
RECORDS = {
    "arrow": "arrow.read",
    "citations": "citations.read",
    "csv": "delimited.read",
    "excel": "excel.read",
    "jsonl": "jsonl.read",
    "lines": "documents.read_lines",
    "parquet": "parquet.read",
    "txt": "documents.read_files",
    "wet": "wet.read",
}
# These read lines of `index:value` pairs, and give a `Block` for each batch of them.
PAIRS = {"svmlight": "svmlight.read", "ldac": "svmlight.read"}
# These return a `MatrixFile`.
_MATRICES = {
    "h5ad": "hdf5.read",
    "hdf5": "hdf5.read",
    "mat": "matlab.read",
    "mtx": "market.read_market",
    "npz": "npz.read",
    "uci": "market.read_uci",
    "zarr": "anndata.read_zarr",
}


class NoRecords(InputError):
    """The files are empty, or hold only their headers."""


class FileReader:
    """Reads `files`, whose formats are known and of one kind, or one span of a file.

    Once a span has been read to its end, `extent` is what its reader has returned.
    """

    def __init__(self, files: Sequence[Source], reading: ReadPlan) -> None:
        self.files, self.reading, self.extent = files, reading, Extent()

    def records_by_file(self) -> Iterator[Iterator[Records]]:
        """The batches of each file that are not empty."""
        for file, batches in self._batches(RECORDS):
            yield map(partial(self._completed, file), filter(len, batches))

    def records(self) -> Iterator[Records]:
        return chain.from_iterable(self.records_by_file())

    def first_records(self) -> Records:
        if (first := next(self.records(), None)) is None:
            name = self.files[0].name
            raise NoRecords(f"{name} holds no records. Check the file and --header-line.")
        return first

    def whole_records(self) -> Iterator[Any]:
        """The same records as Arrow tables, with every column and near to their own types."""
        for file, batches in self._batches(RECORDS | {"jsonl": "jsonl.read_objects"}):
            yield from as_tables(batches, file)

    def pairs(self) -> Iterator[tuple[Source, Block]]:
        return ((file, block) for file, blocks in self._batches(PAIRS) for block in blocks)

    def matrices(self, spread: Spread = map) -> Iterator[MatrixFile]:
        """The matrix of each file. The chunks of a table in memory are loaded through `spread`."""
        for file in self.files:
            if isinstance(table := file.content, Table):
                yield MatrixFile(file.name, table.columns, _blocks_of(table, spread))
            else:
                name = "tenx.read" if file.companions else _MATRICES[str(file.format)]
                yield _function(name)(file, self.reading)

    def _batches(self, readers: dict[str, str]) -> Iterator[tuple[Source, Iterator[Any]]]:
        first = self.files[0]
        if first.content is not None:
            yield first, first.content(self.reading.options)
        elif first.format == "txt":
            # Documents in files of their own are read all at once.
            yield first, _function(readers["txt"])(self.files, self.reading)
        else:
            for file in self.files:
                yield file, self._to_end(_function(readers[str(file.format)])(file, self.reading))

    def _to_end(self, batches: Generator[Any, None, Extent | None]) -> Iterator[Any]:
        self.extent = (yield from batches) or Extent()

    def _completed(self, file: Source, records: Records) -> Records:
        """The records with columns for their nested fields, and for the folders of their file."""
        if self.reading.rules.nested_fields:
            records = records.flattened(self.reading.whole_fields)
        folders = () if file.format == "txt" else file.partition
        return records.with_partition({key: [value] * len(records) for key, value in folders})


def _function(name: str) -> Any:
    module, function = name.split(".")
    return getattr(import_module(f"dcocluster._readers.formats.{module}"), function)


def _blocks_of(table: Table, spread: Spread) -> Iterator[Block]:
    spans = pairwise(table.bounds.tolist())
    for matrix, span in zip(loaded_chunks(table, spread), spans, strict=True):
        strings = {} if table.row_info is numbered_rows else vars(table.row_info(*span))
        yield Block(matrix, **strings)
