"""What the readers of matrices share: one file's rows, whatever its format."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from dcocluster._errors import InputError
from dcocluster._readers import limits, notes
from dcocluster._readers.coordinates import block_bounds
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._tables.arrays import as_matrix
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.table import Block, Columns
from dcocluster._types import Array, Matrix
from dcocluster._wording import listed


@dataclass(frozen=True, eq=False)
class MatrixFile:
    """A file's columns and its rows, which may still prove broken as they are read."""

    name: str
    columns: Columns
    blocks: Iterable[Block]
    settings: Mapping[str, Any] = field(default_factory=dict)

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
    sparse = is_sparse(data)
    if data.ndim == 2:
        n_rows, n_columns = data.shape
        limits.check_shape(name, n_rows, n_columns, data.nnz if sparse else data.size)
    if hasattr(data, "check_format"):
        data.check_format(full_check=True)
    matrix = as_matrix(data, name)
    indptr = matrix.indptr if is_sparse(matrix) else np.arange(len(matrix) + 1) * matrix.shape[1]
    return [matrix[start:stop] for start, stop in pairwise(block_bounds(indptr))]


def choose_variable(shapes: Mapping[str, tuple[int, ...]], name: str, reading: ReadPlan) -> str:
    """The array that `--variable` names, or else the only matrix."""
    if wanted := reading.variable(shapes):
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
        notes.note(name, f"read the variable {tables[0]!r}. --variable changes that.")
    return tables[0]
