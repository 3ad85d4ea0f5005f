"""Scan and merge for everything but text: rows go to scratch, and are stacked by their columns."""

import uuid
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest.layouts.alignment import align
from dcocluster._ingest.layouts.transposing import transposed
from dcocluster._ingest.plan import Plan
from dcocluster._ingest.saved import Saved, SavedFile
from dcocluster._ingest.scan import Scanner
from dcocluster._ingest.scanned import RowRange, Scanned
from dcocluster._readers.matrices import MatrixFile
from dcocluster._readers.read import PAIRS, FileReader
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._store import layout
from dcocluster._tables.matrices import as_dtype
from dcocluster._tables.strings import checksum, strings
from dcocluster._tables.table import Block
from dcocluster._tables.typing_cells import shared
from dcocluster._types import Spread


def stack_matrices(plan: Plan, scanner: Scanner) -> Scanned:
    """The rows of all the files, in one type that holds every value exactly."""
    columns, settings, blocks, n_rows = None, dict[str, Any](), [], 0
    for file in _turned(plan, scanner):
        if columns and _carried(file.settings) != _carried(settings):
            raise InputError(
                f"{file.name} has other vectors or kept columns than the rows before it. "
                "Ingest the files that they were made from together."
            )
        types = shared(each.get("types", {}) for each in (settings, file.settings))
        fixed = file.columns.names is None
        columns, alignment = align(columns or file.columns, file.columns, file.name, fixed=fixed)
        blocks += [(block, alignment) for block in file.blocks]
        settings |= {**file.settings, "types": types} if types else file.settings
        n_rows += sum(block.n_rows for block in file.blocks)
        _log.progress(f"Reading: {n_rows:,} rows so far")
    assert columns is not None
    dense = all(block.dense for block, _ in blocks)
    dtype = np.result_type(bool, *{block.dtype for block, _ in blocks})
    # Counts compress best as integers. A dense table may be given fractions or NaN by an append.
    if all(block.whole for block, _ in blocks) and not (dense and dtype.kind == "f"):
        dtype = np.dtype(np.int32)
    shares = [
        RowRange(block.n_rows, block.n_entries, block.load)
        .then(partial(_cast, dtype, dense))
        .then(partial(alignment.place, columns.count))
        for block, alignment in blocks
    ]
    extras = sorted({path for block, _ in blocks for path in block.strings})
    names = None if columns.names is None else strings(columns.names)
    of_columns = checksum(names, strings([repr(columns.levels)]))
    total = of_columns + sum(block.checksum for block, _ in blocks)
    return Scanned(columns, shares, dtype, dense, extras, settings, checksum=total)


def _carried(settings: Mapping[str, Any]) -> list[Any]:
    return [settings.get(key) for key in layout.CARRIED]


def _turned(plan: Plan, scanner: Scanner) -> Iterator[SavedFile]:
    reading, first, files = plan.reading, plan.files[0], _files(plan, scanner)
    # What was saved holds for files like those it was saved for.
    alike = reading.saved.get("input_format") == first.format and first.url
    if reading.options.transpose or (alike and reading.saved.get("transpose")):
        return scanner.each(partial(_transpose, scanner.runner.own, scanner.task_reading), [*files])
    return files


def _files(plan: Plan, scanner: Scanner) -> Iterator[SavedFile]:
    """Scan the files by their layout, whose module is imported only when it is needed."""
    if plan.roles and plan.roles.layout == "wide":
        from dcocluster._ingest.layouts.wide import read_wide

        yield read_wide(plan, scanner)
    elif plan.roles:
        from dcocluster._ingest.layouts.triplets import read_triplets

        yield read_triplets(plan, scanner)
    elif plan.files[0].format in PAIRS:
        from dcocluster._ingest.layouts.pairs import read_pairs

        yield read_pairs(plan, scanner)
    else:
        for _, files in scanner.scan(_read, plan.partitions()):
            yield from files


def _read(reader: FileReader, folder: str, spread: Spread) -> list[SavedFile]:
    return [_save(file, folder) for file in reader.matrices(spread)]


def _transpose(folder: str, reading: ReadPlan, file: SavedFile) -> SavedFile:
    return _save(transposed(file, reading), folder)


def _save(file: MatrixFile, folder: str) -> SavedFile:
    filled = (block for block in file.blocks if block.matrix.shape[0])
    blocks = [Saved.of(block, file.name, f"{folder}/{uuid.uuid4().hex}") for block in filled]
    return SavedFile(file.name, file.columns, blocks, file.settings)


def _cast(dtype: np.dtype[Any], dense: bool, block: Block) -> Block:
    matrix = as_dtype(block.matrix, dtype)
    return replace(block, matrix=matrix if dense else scipy.sparse.csr_array(matrix))
