"""The reader of each format. Each is imported when a file needs it."""

from collections.abc import Iterator, Sequence
from functools import partial
from importlib import import_module
from itertools import chain, pairwise, repeat
from typing import Any

from dcocluster._errors import InputError
from dcocluster._ingest.context import Context, ReadPlan
from dcocluster._ingest.formats.records import Records
from dcocluster._ingest.formats.streams import Source
from dcocluster._ingest.layouts.matrices import MatrixFile
from dcocluster._store.write import loaded_chunks
from dcocluster._tables.table import Block, Table, numbered_rows

RECORDS = {
    "csv": "delimited.read",
    "excel": "excel.read",
    "jsonl": "jsonl.read",
    "lines": "documents.read_lines",
    "parquet": "parquet.read",
    "txt": "documents.read_files",
}
_MATRICES = {
    "h5ad": "hdf5.read",
    "hdf5": "hdf5.read",
    "mat": "matlab.read",
    "mtx": "market.read_market",
    "npz": "npz.read",
    "uci": "market.read_uci",
    "zarr": "anndata.read_zarr",
}
# Lines of `index:value` pairs.
PAIRS = "svmlight", "ldac"


def records_by_file(files: Sequence[Source], context: Context) -> Iterator[Iterator[Records]]:
    """The batches of each file that are not empty."""
    if (content := files[0].content) is not None:
        each_file = iter([content(context.options)])
    else:
        each_file = read_files(files, context)
    # Documents in files of their own have their partitions already.
    added = repeat(()) if files[0].format == "txt" else (file.partition for file in files)
    return (
        map(partial(_completed, context.plan, partition), filter(len, batches))
        for batches, partition in zip(each_file, added, strict=False)
    )


def _completed(plan: ReadPlan, partition: Sequence[tuple[str, str]], records: Records) -> Records:
    records = records.flattened(plan.whole_fields) if plan.version > 1 else records
    return records.with_partition({key: [value] * len(records) for key, value in partition})


def first_records(
    files: Sequence[Source], context: Context
) -> tuple[Records, Iterator[Iterator[Records]]]:
    """The first batch, and `records_by_file` from that batch on."""
    for batches in (each_file := records_by_file(files, context)):
        if (first := next(batches, None)) is not None:
            return first, chain([chain([first], batches)], each_file)
    raise InputError(f"{files[0].name} holds no records. Check the file and --header-line.")


def matrices_of(files: Sequence[Source], context: Context) -> Iterator[MatrixFile]:
    """Of the formats that declare their own columns, or of a table in memory."""
    if isinstance(table := files[0].content, Table):
        return iter([MatrixFile(files[0].name, table.columns, _blocks_of(table, context))])
    return read_files(files, context)


def read_files(files: Sequence[Source], context: Context) -> Iterator[Any]:
    # Documents in files of their own are read all at once.
    together = files[0].format == "txt"
    for file in files[:1] if together else files:
        name = "tenx.read" if file.companions else (RECORDS | _MATRICES)[str(file.format)]
        module, function = name.split(".")
        reader = getattr(import_module(f"dcocluster._ingest.formats.{module}"), function)
        yield reader(files if together else file, context)


def _blocks_of(table: Table, context: Context) -> Iterator[Block]:
    spans = pairwise(table.bounds.tolist())
    for matrix, span in zip(loaded_chunks(table, context.spread), spans, strict=True):
        strings = {} if table.row_info is numbered_rows else vars(table.row_info(*span))
        yield Block(matrix, **strings)
