"""What the readers of matrices share: one file's rows, and the stack of several files."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest import limits
from dcocluster._ingest.context import Block, Context, Reading
from dcocluster._ingest.layouts.alignment import align
from dcocluster._ingest.layouts.coordinates import block_bounds
from dcocluster._ingest.spool import Spool
from dcocluster._tables.arrays import as_matrix
from dcocluster._tables.matrices import canonical, holds_exactly
from dcocluster._tables.table import Columns
from dcocluster._types import Array, Matrix
from dcocluster._wording import listed


@dataclass(frozen=True, eq=False)
class MatrixFile:
    """A file's columns and its rows, which may still prove broken as they are read."""

    name: str
    columns: Columns
    blocks: Iterable[Block]

    @staticmethod
    def of(
        name: str,
        columns: Columns,
        matrices: Iterable[Matrix],
        names: Array | None = None,
        labels: Array | None = None,
    ) -> "MatrixFile":
        def blocks() -> Iterator[Block]:
            start = 0
            for matrix in matrices:
                rows = slice(start, start := start + matrix.shape[0])
                yield Block(
                    matrix, *(each if each is None else each[rows] for each in (names, labels))
                )

        return MatrixFile(name, columns, blocks())


def loaded_blocks(data: Any, name: str) -> list[Matrix]:
    """Check a matrix that was loaded whole, before SciPy trusts its indices, and cut it up."""
    sparse = scipy.sparse.issparse(data)
    if data.ndim == 2:
        n_rows, n_columns = data.shape
        limits.check_shape(name, n_rows, n_columns, data.nnz if sparse else data.size)
    if hasattr(data, "check_format"):
        data.check_format(full_check=True)
    matrix = as_matrix(data, name)
    indptr = matrix.indptr if sparse else np.arange(len(matrix) + 1) * matrix.shape[1]
    return [matrix[start:stop] for start, stop in pairwise(block_bounds(indptr))]


def choose_variable(shapes: Mapping[str, tuple[int, ...]], name: str, context: Context) -> str:
    """The array that `--variable` names, or else the only matrix."""
    if wanted := context.variable(shapes):
        if wanted not in shapes:
            raise InputError(
                f"{name} has no {wanted!r}. Set --variable to one of {listed([*shapes])}."
            )
        return wanted
    tables = [key for key, shape in shapes.items() if len(shape) == 2]
    tables = [key for key in tables if min(shapes[key]) > 1] or tables
    if len(tables) != 1:
        found = f"several matrices: {listed(tables)}. Choose with --variable"
        raise InputError(f"{name} holds {found if tables else 'no matrix. Check the file'}.")
    if len(shapes) > 1:
        context.note(name, f"read the variable {tables[0]!r}. --variable changes that.")
    return tables[0]


def stack(
    files: Iterable[MatrixFile], context: Context, settings: Mapping[str, Any] | None = None
) -> Reading:
    """The rows of all the files, in one type that holds every value exactly."""
    spool: Spool[Block] = context.spool()
    columns, alignments = None, []
    n_rows, dense, whole = 0, True, True
    dtype: np.dtype[Any] = np.dtype(bool)
    for file in files:
        fixed = file.columns.names is None
        columns, alignment = align(columns or file.columns, file.columns, file.name, fixed=fixed)
        for block in file.blocks:
            matrix = as_matrix(block.matrix, file.name)
            if sparse := scipy.sparse.issparse(matrix):
                matrix = canonical(matrix)
            dense, dtype = dense and not sparse, np.promote_types(dtype, matrix.dtype)
            whole = whole and holds_exactly(np.int32, matrix.data if sparse else matrix)
            spool.append(replace(block, matrix=matrix))
            alignments.append(alignment)
            n_rows += matrix.shape[0]
            _log.progress(f"Read {n_rows:,} rows")
    assert columns is not None
    # Counts compress best as integers. A dense table may be given fractions or NaN by an append.
    if whole and not (dense and dtype.kind == "f"):
        dtype = np.dtype(np.int32)

    def blocks(width: int) -> Iterator[Block]:
        for block, alignment in zip(spool, alignments, strict=True):
            matrix = alignment.apply(block.matrix.astype(dtype, copy=False), width)
            yield replace(block, matrix=matrix if dense else scipy.sparse.csr_array(matrix))

    return Reading(columns, n_rows, blocks(columns.count), settings or {})
