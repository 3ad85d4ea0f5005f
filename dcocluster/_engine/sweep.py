"""The pass that every method shares: score the rows, assign them, and sum them by cluster."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Protocol

import numpy as np

from dcocluster._engine import buffers, kernels
from dcocluster._engine.jobs import Job
from dcocluster._engine.kernels import HARD, LINEAR, SOFT, padded
from dcocluster._engine.views import Chunk
from dcocluster._tables.matrices import as_dtype, is_sparse
from dcocluster._types import Array, Matrix, Sparse

__all__ = ["HARD", "LINEAR", "SOFT"]

# Sums over few values are merged as Python integers, in units of this.
_SCALAR_UNIT = 2.0**-40
# A float32 score has a larger error than this, so a smaller posterior is not worth a sweep.
_NEGLIGIBLE = 4e-6
_THIN_PADDING = 1.125
_BLOCK = 2**16
_PADDING = threading.Lock()


def aligned(n_rows: int, n_clusters: int, dtype: Any) -> Array:
    """An uninitialised array for the kernels: padded, and starting on a cache line."""
    return buffers.empty((n_rows, padded(n_clusters)), dtype)


@dataclass(frozen=True, eq=False)
class Assignment:
    """Memberships (padded) and best clusters of some rows, with the totals of `kernels.assign`."""

    memberships: Array
    labels: Array
    sizes: Array
    evidence: float
    entropy: float


def assign(scores: Array, offset: Array, mode: int, row_weights: Array | None = None) -> Assignment:
    """Assign rows by `scores + offset`. `scores` is padded with finite values, and overwritten."""
    if row_weights is not None:
        return _assign_weighted(scores, offset, mode, row_weights)
    full_offset = np.full(scores.shape[1], 0 if mode == LINEAR else -np.inf, scores.dtype)
    full_offset[: len(offset)] = offset
    labels, sizes = np.empty(len(scores), np.int32), np.zeros(scores.shape[1])
    evidence, entropy = kernels.assign(scores, full_offset, mode, labels, sizes)
    return Assignment(scores, labels, sizes[: len(offset)], evidence, entropy)


def _assign_weighted(scores: Array, offset: Array, mode: int, row_weights: Array) -> Assignment:
    """Weights scale a row's memberships and its part of the totals, and leave its label alone."""
    labels, evidence, entropy = np.empty(len(scores), np.int32), 0.0, 0.0
    order = np.argsort(row_weights, kind="stable")
    # Weights take few values, so the kernel can total the rows of each.
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(row_weights[order]))):
        part, weight = assign(scores[rows], offset, mode), float(row_weights[rows].max(initial=0))
        scores[rows], labels[rows] = part.memberships * weight, part.labels
        evidence, entropy = evidence + weight * part.evidence, entropy + weight * part.entropy
    return Assignment(scores, labels, scores.sum(0, float)[: len(offset)], evidence, entropy)


class Rule(Protocol):
    """What assigns rows by more than a product with their values."""

    def assign(self, chunk: Chunk, mode: int) -> Assignment:
        """Memberships in the type of the values. Unless they are LINEAR, weights scale them."""


@dataclass(frozen=True, eq=False)
class Scores:
    """Row scores `X @ weights + offset`, or `X @ weights[lookup] + offset` for hard columns."""

    weights: Array
    offset: Array
    lookup: Array | None = None
    _padded: list[Array] = field(default_factory=list, init=False, repr=False)

    @staticmethod
    def of_padded(weights: Array, offset: Array) -> "Scores":
        """Scores whose weights come from `aligned`, with zeros in the padding."""
        scores = Scores(weights[:, : len(offset)], offset)
        scores._padded.append(weights)
        return scores

    def __reduce__(self) -> tuple[Any, ...]:
        """Thin padding goes along, since leaving it behind takes a copy of all the weights."""
        if self._padded and self._padded[0].size <= _THIN_PADDING * self.weights.size:
            return _arrived_padded, (self._padded[0], self.offset, self.lookup)
        return Scores, (buffers.copy(self.weights, self.weights.dtype), self.offset, self.lookup)

    def tempered(self, factor: float) -> "Scores":
        return Scores(self.weights * factor, self.offset * factor, self.lookup)

    def assign(self, matrix: Matrix, mode: int, row_weights: Array | None = None) -> Assignment:
        """Score and assign the rows of `matrix`."""
        weights = self._padded_weights(matrix.dtype)
        scores = aligned(matrix.shape[0], len(self.offset), matrix.dtype)
        if is_sparse(matrix):
            kernels.multiply(*csr_arrays(matrix), self.lookup, weights, scores)
        else:
            np.matmul(matrix, weights if self.lookup is None else weights[self.lookup], out=scores)
        return assign(scores, self.offset, mode, row_weights)

    def _padded_weights(self, dtype: Any) -> Array:
        """Made once, and then the only copy: the weights of a wide table are large."""
        with _PADDING:
            if not self._padded:
                n_rows, n_clusters = self.weights.shape
                weights = aligned(n_rows, n_clusters, dtype)
                weights[:, :n_clusters], weights[:, n_clusters:] = self.weights, 0
                self._padded.append(weights)
                object.__setattr__(self, "weights", weights[:, :n_clusters])
        return self._padded[0]


def _arrived_padded(weights: Array, offset: Array, lookup: Array | None) -> Scores:
    """Moved to a cache line at once, so that a worker can pass them on as they are."""
    scores = Scores(weights[:, : len(offset)], offset, lookup)
    scores._padded_weights(weights.dtype)
    return scores


@dataclass(frozen=True, eq=False)
class Labels:
    """Given clusters of the sorted table positions `rows`, in the place of scores."""

    rows: Array
    labels: Array
    n_clusters: int

    def assign(self, chunk: Chunk, mode: int = HARD) -> Assignment:
        labels = self.labels[np.searchsorted(self.rows, chunk.rows)]
        scores = aligned(len(labels), self.n_clusters, chunk.matrix.dtype)
        scores[:] = 0
        scores[np.arange(len(labels)), labels] = 1
        return assign(scores, np.zeros(self.n_clusters), HARD, chunk.weights)


@dataclass(frozen=True, eq=False)
class Sums:
    """What a pass returns. With memberships S: `columns` is S.T @ X and `sizes` is S.sum(0).

    `counts` is the number of rows whose best cluster each is. `evidence` is the rows' part of the
    criterion. All but `counts` follow the rows' weights.
    """

    columns: Array
    sizes: Array
    counts: Array
    evidence: float


@dataclass(eq=False)
class _FixedSums:
    """Integers, so that sums do not depend on the order in which chunks are merged."""

    columns: Array
    scalars: Array
    dtype: Any


@dataclass(frozen=True, eq=False)
class Sweep(Job[_FixedSums, Sums]):
    """Assign every row by `rule`, and sum it, or what `summed` makes of it.

    No sum may exceed `bound` in size.
    """

    rule: Scores | Rule
    bound: float
    mode: int = HARD
    summed: Callable[[Chunk], Matrix] | None = None

    @property
    def name(self) -> str:
        return {SOFT: "soft-pass", HARD: "hard-pass", LINEAR: "svd-pass"}[self.mode]

    def add(self, chunk: Chunk, partial: _FixedSums | None) -> _FixedSums:
        matrix = chunk.matrix
        if isinstance(self.rule, Scores):
            rows = self.rule.assign(matrix, self.mode, chunk.weights)
        else:
            rows = self.rule.assign(chunk, self.mode)
        if self.summed:
            matrix = as_dtype(self.summed(chunk), matrix.dtype)
        n_clusters = len(rows.sizes)
        if partial is None:
            columns = buffers.zeros((n_clusters, matrix.shape[1]), np.int64)
            partial = _FixedSums(columns, np.zeros(2 * n_clusters + 1, object), matrix.dtype)
        _add_columns(matrix, rows, self.mode, fixed_point_scale(self.bound), partial.columns)
        counts = np.bincount(rows.labels, minlength=n_clusters)
        scalars = [*rows.sizes.tolist(), *counts.tolist(), rows.evidence]
        partial.scalars += np.array([round(value / _SCALAR_UNIT) for value in scalars], object)
        return partial

    def merge(self, left: _FixedSums, right: _FixedSums) -> _FixedSums:
        left.columns += right.columns
        left.scalars += right.scalars
        return left

    def finish(self, partial: _FixedSums) -> Sums:
        return self.finish_merged([partial])

    def finish_merged(self, partials: Sequence[_FixedSums]) -> Sums:
        """Block by block, since the merged sums would be the largest array of a wide table."""
        columns = buffers.empty(partials[0].columns.shape, partials[0].dtype)
        for start in range(0, columns.size, _BLOCK):
            at = slice(start, start + _BLOCK)
            total = reduce(np.add, (each.columns.ravel()[at] for each in partials))
            kernels.from_fixed(total, fixed_point_scale(self.bound), columns.ravel()[at])
        scalars = reduce(np.add, (each.scalars for each in partials)).astype(float) * _SCALAR_UNIT
        sizes, counts = np.split(scalars[:-1], 2)
        return Sums(columns, sizes, counts.astype(np.int64), float(scalars[-1]))


def unweighted(rule: Scores | Rule, chunk: Chunk, mode: int) -> Assignment:
    """The rows of `chunk` as `rule` assigns them, each counted in full."""
    if isinstance(rule, Scores):
        return rule.assign(chunk.matrix, mode)
    return rule.assign(replace(chunk, weights=None), mode)


def fixed_point_scale(bound: float) -> float:
    """The power of two that takes sums up to `bound` into int64, with room for rounding."""
    return math.ldexp(1.0, 61 - math.frexp(bound)[1])


def _add_columns(matrix: Matrix, rows: Assignment, mode: int, scale: float, total: Array) -> None:
    memberships = rows.memberships
    if not is_sparse(matrix):
        kernels.add_rounded(matrix.T @ memberships, scale, total)
        return
    arrays = csr_arrays(matrix)
    least = _NEGLIGIBLE if mode == SOFT and matrix.dtype == np.float32 else 0.0
    # One scalar sweep per cluster costs about as much as a vector sweep over 16 clusters.
    most = 1 + memberships.shape[1] / 16
    if mode == HARD or kernels.spread(arrays[0], memberships, least) <= most:
        labels = rows.labels if mode == HARD else rows.labels[:0]
        kernels.sum_by_cluster(*arrays, memberships, labels, least, scale, total)
    else:
        sums = buffers.zeros((matrix.shape[1], memberships.shape[1]), matrix.dtype)
        kernels.sum_by_row(*arrays, memberships, sums)
        kernels.add_rounded(sums, scale, total)


def csr_arrays(matrix: Sparse) -> tuple[Array, Array, Array]:
    """The arrays of a chunk, always with the same types, so that each kernel compiles once."""
    indices = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    arrays = matrix.indptr.astype(np.int64), indices, np.ascontiguousarray(matrix.data).view()
    for array in arrays:
        array.flags.writeable = False
    return arrays
