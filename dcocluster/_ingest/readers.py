"""The reader of each format. Each is imported when a file needs it."""

from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import chain, pairwise
from typing import Any

from dcocluster._errors import InputError
from dcocluster._ingest.context import Context
from dcocluster._ingest.detect.roles import Roles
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
    "h5ad": "anndata.read_h5ad",
    "mat": "matlab.read",
    "mtx": "market.read_market",
    "npz": "npz.read",
    "svmlight": "svmlight.read",
    "uci": "market.read_uci",
    "zarr": "anndata.read_zarr",
}


def records_by_file(files: Sequence[Source], context: Context) -> Iterator[Iterator[Records]]:
    """The batches of each file that are not empty."""
    if (content := files[0].content) is not None:
        return iter([filter(len, content(context.options))])
    return (filter(len, batches) for batches in _read(files, context))


def first_records(
    files: Sequence[Source], context: Context
) -> tuple[Records, Iterator[Iterator[Records]]]:
    """The first batch, and `records_by_file` from that batch on."""
    for batches in (each_file := records_by_file(files, context)):
        if (first := next(batches, None)) is not None:
            return first, chain([chain([first], batches)], each_file)
    raise InputError(f"{files[0].name} holds no records. Check the file and --header-line.")


def matrices_of(
    files: Sequence[Source], roles: Roles | None, context: Context
) -> Iterator[MatrixFile]:
    """Whatever is not text, as matrices."""
    if isinstance(table := files[0].content, Table):
        yield MatrixFile(files[0].name, table.columns, _blocks_of(table, context))
    elif roles is None:
        yield from _read(files, context)
    elif roles.layout == "wide":
        from dcocluster._ingest.layouts.wide import read_wide

        yield read_wide(*first_records(files, context), roles, context)
    else:
        from dcocluster._ingest.layouts.triplets import read_triplets

        yield read_triplets(records_by_file(files, context), roles, context)


def _read(files: Sequence[Source], context: Context) -> Iterator[Any]:
    """Documents in files of their own are read together, and so are SVMlight files."""
    together = files[0].format in ("txt", "svmlight")
    for file in files[:1] if together else files:
        module, function = (RECORDS | _MATRICES)[str(file.format)].split(".")
        reader = getattr(import_module(f"dcocluster._ingest.formats.{module}"), function)
        yield reader(files if together else file, context)


def _blocks_of(table: Table, context: Context) -> Iterator[Block]:
    spans = pairwise(table.bounds.tolist())
    for matrix, span in zip(loaded_chunks(table, context.spread), spans, strict=True):
        strings = {} if table.row_info is numbered_rows else vars(table.row_info(*span))
        yield Block(matrix, **strings)
