"""Passes that describe a table's columns."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.sparse

from dcocluster._engine import buffers, kernels
from dcocluster._engine.jobs import Job
from dcocluster._engine.sweep import fixed_point_scale
from dcocluster._engine.views import Chunk
from dcocluster._tables.matrices import entries, is_sparse, map_entries
from dcocluster._tables.profile import Profile
from dcocluster._types import Array, Matrix


@dataclass(eq=False)
class _Tally:
    stats: Array
    rows: Array
    total: Fraction
    sparse: bool


class ProfileColumns(Job[_Tally, Profile]):
    """Describe a table before any model is chosen. `total` adds up its positive values."""

    def add(self, chunk: Chunk, partial: _Tally | None) -> _Tally:
        matrix = chunk.matrix
        n_rows, n_columns = matrix.shape
        sparse = is_sparse(matrix)
        if partial is None:
            stats = np.tile([np.inf, -np.inf, 0, 0, 0], (n_columns, 1))
            partial = _Tally(stats, np.zeros(3, np.int64), Fraction(), sparse)
        values, columns = entries(matrix)
        values = buffers.copy(values, np.float64).ravel()
        kernels.profile(buffers.copy(columns, np.uint32).ravel(), values, partial.stats)
        nonzero = np.diff(matrix.indptr) if is_sparse(matrix) else np.count_nonzero(matrix, axis=1)
        missing = np.zeros(n_rows)
        with np.errstate(all="ignore"):
            total = values.sum()
            if not np.isfinite(total) or values.min(initial=0) < 0:
                missing = map_entries(matrix, lambda values, _: np.isnan(values)).sum(axis=1)
                total = min(values.sum(where=values > 0), 1e300)
        partial.rows += n_rows, np.sum(nonzero > missing), np.sum(missing < n_columns)
        partial.total += Fraction(total)
        return partial

    def merge(self, left: _Tally, right: _Tally) -> _Tally:
        np.minimum(left.stats[:, 0], right.stats[:, 0], out=left.stats[:, 0])
        np.maximum(left.stats[:, 1], right.stats[:, 1], out=left.stats[:, 1])
        left.stats[:, 2:] += right.stats[:, 2:]
        sparse = left.sparse or right.sparse
        return _Tally(left.stats, left.rows + right.rows, left.total + right.total, sparse)

    def finish(self, partial: _Tally) -> Profile:
        least, greatest, nonzero, missing, fractional = partial.stats.T.copy()
        n_rows, n_nonzero_rows, n_observed_rows = partial.rows.tolist()
        has_zeros = nonzero + missing < n_rows
        least[has_zeros] = np.minimum(least[has_zeros], 0)
        greatest[has_zeros] = np.maximum(greatest[has_zeros], 0)
        columns = least, greatest, nonzero, missing, fractional
        rows = n_rows, n_nonzero_rows, n_observed_rows
        return Profile(*columns, *rows, float(partial.total), partial.sparse)


def as_terms(matrix: Matrix) -> list[Matrix]:
    """Give the matrix as the only term, so that its plain column sums are taken."""
    return [matrix]


@dataclass(frozen=True, eq=False)
class ColumnTotals(Job[Array, Array]):
    """The column sums of each matrix that `terms` makes of a chunk. None may exceed `bound`."""

    terms: Callable[[Matrix], list[Matrix]]
    bound: float

    def add(self, chunk: Chunk, partial: Array | None) -> Array:
        weights = np.ones(len(chunk.rows)) if chunk.weights is None else chunk.weights
        sums = np.array([weights @ term for term in self.terms(chunk.matrix)])
        fixed: Array = np.rint(sums * fixed_point_scale(self.bound)).astype(np.int64)
        return fixed if partial is None else self.merge(partial, fixed)

    def merge(self, left: Array, right: Array) -> Array:
        left += right
        return left

    def finish(self, partial: Array) -> Array:
        return partial / fixed_point_scale(self.bound)


@dataclass(frozen=True, eq=False)
class ValueCounts(Job[list[Counter[float]], list[Counter[float]]]):
    """How often each of `columns` holds each non-zero value. Only the least `limit` are kept."""

    columns: Array
    limit: int

    def add(self, chunk: Chunk, partial: list[Counter[float]] | None) -> list[Counter[float]]:
        by_column = scipy.sparse.csc_array(chunk.matrix[:, self.columns].astype(np.float64))
        parts = np.split(by_column.data, by_column.indptr[1:-1])
        found = [Counter(part[~np.isnan(part)].tolist()) for part in parts]
        return self.merge(partial or [Counter() for _ in found], found)

    def merge(
        self, left: list[Counter[float]], right: list[Counter[float]]
    ) -> list[Counter[float]]:
        sums = (a + b for a, b in zip(left, right, strict=True))
        return [Counter(dict(sorted(each.items())[: self.limit])) for each in sums]

    def finish(self, partial: list[Counter[float]]) -> list[Counter[float]]:
        return partial
