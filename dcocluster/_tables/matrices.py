"""Operations that treat a dense and a CSR chunk alike, and leave a sparse one sparse."""

from collections.abc import Callable, Sequence
from typing import Any, TypeGuard

import numpy as np
import scipy.sparse

from dcocluster._types import Array, Matrix, Sparse


def is_sparse(matrix: object) -> TypeGuard[Sparse]:
    return bool(scipy.sparse.issparse(matrix))


def entries(matrix: Matrix) -> tuple[Array, Array]:
    """The stored values, and the column of each."""
    if is_sparse(matrix):
        return matrix.data, matrix.indices
    return matrix, np.broadcast_to(np.arange(matrix.shape[1]), matrix.shape)


def with_entries(matrix: Matrix, values: Array) -> Matrix:
    """`matrix` with other stored values. A sparse result shares its indices."""
    if not is_sparse(matrix):
        return values
    result = scipy.sparse.csr_array(matrix.shape, dtype=values.dtype)
    result.data, result.indices, result.indptr = values, matrix.indices, matrix.indptr
    return result


def map_entries(matrix: Matrix, function: Callable[[Array, Array], Array]) -> Matrix:
    """Apply `function(values, columns)`, which must take zero to zero."""
    return with_entries(matrix, function(*entries(matrix)))


def as_dtype(matrix: Matrix, dtype: Any) -> Matrix:
    return map_entries(matrix, lambda values, _: values.astype(dtype, copy=False))


def scale_rows(matrix: Matrix, factors: Array) -> Matrix:
    factors = factors.astype(matrix.dtype)
    each = np.repeat(factors, np.diff(matrix.indptr)) if is_sparse(matrix) else factors[:, None]
    return map_entries(matrix, lambda values, _: values * each)


def row_totals(matrix: Matrix) -> Array:
    totals: Array = matrix.sum(axis=1).astype(float)
    return totals


def scale_columns(matrix: Matrix, factors: Array) -> Matrix:
    factors = factors.astype(matrix.dtype)
    return map_entries(matrix, lambda values, columns: values * factors.take(columns))


def without_zeros(matrix: Matrix) -> Matrix:
    """A sparse `matrix` without its stored zeros. The original is left as it is."""
    if is_sparse(matrix) and not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    return matrix


def repeated_row(row: Array, count: int) -> Sparse:
    """A sparse matrix of `count` copies of `row`."""
    return scipy.sparse.csr_array(np.ones((count, 1))) @ scipy.sparse.csr_array(row[None, :])


def indicators(bins: Array, n_bins: int) -> Sparse:
    """The (n_bins, n) matrix that adds up the members of each bin."""
    members = np.arange(len(bins))
    return scipy.sparse.csr_array((np.ones(len(bins)), (bins, members)), (n_bins, len(bins)))


def moved_columns(matrix: Sparse, places: Array, width: int) -> Sparse:
    """A sparse `matrix` with each column at its one of `places`, or left out where that is -1."""
    kept = np.flatnonzero(places >= 0)
    mover = scipy.sparse.csr_array((np.ones(len(kept)), (kept, places[kept])), (len(places), width))
    return (matrix @ mover).sorted_indices()


def side_by_side(parts: Sequence[Matrix]) -> Matrix:
    """The parts as one matrix, which is sparse if any of them is."""
    if len(parts) == 1:
        return parts[0]
    if not any(is_sparse(part) for part in parts):
        return np.hstack(parts)
    sparse_parts = [without_zeros(scipy.sparse.csr_array(part)) for part in parts]
    return scipy.sparse.hstack(sparse_parts, format="csr")


def ratio(numerator: Any, denominator: Any, otherwise: float = 0.0) -> Array:
    """numerator / denominator, and `otherwise` where the denominator is not positive."""
    positive = np.asarray(denominator) > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1), otherwise)


def canonical(matrix: Sparse) -> Sparse:
    """A CSR array with sorted columns and no duplicates or zeros. `matrix` is not changed."""
    if matrix.has_canonical_format and matrix.data.all():
        return matrix
    # Duplicates may add up to more than a narrow type holds.
    wide = matrix.data.astype(np.float64 if matrix.dtype.kind == "f" else np.int64)
    merged = scipy.sparse.csr_array((wide, matrix.indices, matrix.indptr), matrix.shape, copy=True)
    merged.sum_duplicates()
    merged.eliminate_zeros()
    return merged.astype(matrix.dtype) if holds_exactly(matrix.dtype, merged.data) else merged


def holds_exactly(dtype: Any, values: Array) -> bool:
    """Whether `values` stay the same in `dtype`."""
    with np.errstate(invalid="ignore", over="ignore"):
        return values.dtype == dtype or np.array_equal(values.astype(dtype), values, equal_nan=True)
