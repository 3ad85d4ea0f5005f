"""Choose the reader for the files, and for what they hold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, replace
from itertools import chain, pairwise
from typing import Any

from dcocluster._errors import InputError
from dcocluster._ingest.context import Block, Context, Reading
from dcocluster._ingest.detect.roles import assign_roles
from dcocluster._ingest.detect.sniff import formats_of
from dcocluster._ingest.formats import (
    anndata,
    delimited,
    documents,
    excel,
    jsonl,
    market,
    matlab,
    npz,
    parquet,
    svmlight,
)
from dcocluster._ingest.formats.records import Records
from dcocluster._ingest.formats.streams import Source
from dcocluster._ingest.layouts.corpus import read_corpus
from dcocluster._ingest.layouts.matrices import MatrixFile, stack
from dcocluster._ingest.layouts.side_files import with_side_files
from dcocluster._ingest.layouts.triplets import read_triplets
from dcocluster._ingest.layouts.wide import read_wide
from dcocluster._ingest.options import Format
from dcocluster._store.write import loaded_chunks
from dcocluster._tables.table import Table, numbered_rows

_RECORDS: dict[Format, Callable[[Source, Context], Iterator[Records]]] = {
    "csv": delimited.read,
    "excel": excel.read,
    "jsonl": jsonl.read,
    "lines": documents.read_lines,
    "parquet": parquet.read,
}
_MATRICES: dict[Format, Callable[[Source, Context], MatrixFile]] = {
    "h5ad": anndata.read_h5ad,
    "mat": matlab.read,
    "mtx": market.read_market,
    "npz": npz.read,
    "uci": market.read_uci,
    "zarr": anndata.read_zarr,
}


def read_files(files: Sequence[Source], context: Context) -> Reading:
    """Read every file to its end. Nothing is written yet, so bad input costs no store."""
    if (content := files[0].content) is not None:
        return with_side_files(_read_object(content, files[0], context), context)
    formats = formats_of(files, context)
    pairs = list(zip(files, formats, strict=True))
    for file, format in pairs:
        if _family(format) != _family(formats[0]):
            raise InputError(
                f"{files[0].name} is {formats[0]} and {file.name} is {format}, which cannot be "
                "read together. Give names and labels with --terms, --ids and --labels."
            )
    if formats[0] == "txt":
        reading = _read_records(iter([documents.read_files(files, context)]), files, context)
    elif formats[0] in _RECORDS:
        batches = (_RECORDS[format](file, context) for file, format in pairs)
        reading = _read_records(batches, files, context)
    else:
        _refuse_column_options(files[0], formats[0], context)
        if formats[0] == "svmlight":
            reading = svmlight.read(files, context)
        else:
            reading = stack((_MATRICES[format](file, context) for file, format in pairs), context)
        chosen = {
            name: getattr(context.options, name)
            for name in ("variable", "id_column", "label_column")
        }
        reading = replace(reading, settings={"layout": "matrix", **chosen, **reading.settings})
    settings = {"input_format": formats[0], **reading.settings}
    return with_side_files(replace(reading, settings=settings), context)


def _read_object(content: Any, source: Source, context: Context) -> Reading:
    if not isinstance(content, Table):
        return _read_records(iter([content(context.options)]), [source], context)
    _refuse_column_options(source, "npz", context)
    spans, options = pairwise(content.bounds.tolist()), context.options
    if options.variable:
        raise InputError(f"{source.name} is one matrix, so --variable does not apply. Drop it.")
    blocks = (
        Block(
            matrix, *(() if content.row_info is numbered_rows else astuple(content.row_info(*span)))
        )
        for matrix, span in zip(loaded_chunks(content, context.engine), spans, strict=True)
    )
    file = MatrixFile(source.name, content.columns, blocks)
    return stack([file], context, {"layout": "matrix"})


def _family(format: Format) -> str:
    return "records" if format in _RECORDS else "matrix" if format in _MATRICES else format


def _read_records(
    each_file: Iterator[Iterator[Records]], sources: Sequence[Source], context: Context
) -> Reading:
    files: Iterator[Iterator[Records]] = (filter(len, batches) for batches in each_file)
    for batches in files:
        if (first := next(batches, None)) is not None:
            files = chain([chain([first], batches)], files)
            break
    else:
        raise InputError(f"{sources[0].name} holds no records. Check the file and --header-line.")
    plain_text = first.unit == "file" or [
        name for name in first.names if first.declared.get(name) != "index"
    ] == ["text"]
    roles = assign_roles(first, plain_text, context)
    if roles.layout == "text":
        reading = read_corpus(chain.from_iterable(files), roles, context)
    elif roles.layout == "wide":
        reading = read_wide(first, files, roles, context)
    else:
        reading = read_triplets(files, roles, context)
    settings = {**roles.settings(), "keep_totals": context.setting("keep_totals")}
    return replace(reading, settings={**settings, **reading.settings})


def _refuse_column_options(file: Source, format: Format, context: Context) -> None:
    """An option that a matrix cannot honour must not pass in silence."""
    instead = {"text_column": "", "ignore_columns": "", "category_columns": ""}
    if format not in ("h5ad", "zarr", "mat"):
        instead |= {"id_column": ", or use --ids", "label_column": ", or use --labels"}
    for option, other in instead.items():
        if getattr(context.options, option) not in (None, "none"):
            raise InputError(
                f"{file.name} is a matrix, so --{option.replace('_', '-')} does not apply. "
                f"Drop it{other}."
            )
