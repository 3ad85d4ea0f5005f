"""A matrix with its rows and columns swapped, by a sort on disk."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse

from dcocluster._errors import InputError
from dcocluster._ingest import limits
from dcocluster._ingest.context import Context
from dcocluster._ingest.layouts.coordinates import Entries, sorted_blocks
from dcocluster._ingest.layouts.matrices import MatrixFile
from dcocluster._ingest.spool import Spool
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.table import Columns
from dcocluster._types import Matrix
from dcocluster._wording import listed


def transposed(file: MatrixFile, context: Context) -> MatrixFile:
    """The names of the rows become those of the columns, and the other way round."""
    if levels := [file.columns.name(at) for at in file.columns.levels]:
        raise InputError(
            f"{file.name} has categories in {listed(levels)}, so it cannot be transposed. "
            "Name those in --id-column or --ignore-columns."
        )
    matrices: Spool[Matrix] = context.spool()
    names, n_rows, dense = [], 0, True
    for block in file.blocks:
        matrices.append(block.matrix)
        n_rows, dense = n_rows + block.matrix.shape[0], not is_sparse(block.matrix)
        names += [] if block.names is None else [block.names]
        if block.labels is not None:
            context.note(file.name, "left out its labels, which are those of columns now.")
    limits.check_shape(file.name, file.columns.count, n_rows, n_rows * file.columns.count)
    context.note(file.name, "swapped its rows and columns (--transpose).")
    continuous = frozenset(range(n_rows) if file.columns.continuous else ())
    columns = Columns(n_rows, np.concatenate(names) if names else None, {}, continuous)
    blocks = transposed_blocks(matrices, file.columns.count, context, dense=dense)
    swapped = MatrixFile.of(file.name, columns, blocks, file.columns.names)
    return replace(swapped, settings={"transpose": True})


def transposed_blocks(
    matrices: Iterable[Matrix], width: int, context: Context, *, dense: bool
) -> Iterator[Matrix]:
    """Blocks of the `width` columns of `matrices`, as rows."""
    entries: Spool[Entries] = context.spool()
    height = 0
    for matrix in matrices:
        if dense:
            # With its zeros, so that the blocks are cut by their cells.
            rows, columns = np.indices(matrix.shape, np.int32).reshape(2, -1)
            values = np.ravel(matrix)
        else:
            rows, columns, values = scipy.sparse.find(matrix)
        # SciPy has no sparse type for half precision.
        values = values.astype(np.float32) if values.dtype == np.float16 else values
        entries.append((columns, rows + height, values))
        height += matrix.shape[0]
    for block in sorted_blocks(entries, (width, height), context):
        yield block.toarray() if dense else block
