"""Sparse sums of rows by cluster, which are all that the centre knows of a fit of topics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.special import entr

from dcocluster._engine import buffers, simd
from dcocluster._engine.compiling import bare_kernel
from dcocluster._engine.sweep import csr_arrays
from dcocluster._tables.matrices import as_dtype, indicators
from dcocluster._types import Array, Sparse


@dataclass(frozen=True, eq=False)
class ClusterSums:
    """What a pass returns for K clusters.

    `counts` (K, words) is sparse. On a very large table it leaves out a cluster's rarest words,
    which `totals` still counts. `sizes` are the rows of each cluster, and `vectors` (K, dimensions)
    the sums of their vectors. `confusion` (K, K) is sparse, and counts the rows that have one
    cluster as their best and the other as a runner-up.

    `criterion` is the log-likelihood of the rows in their best clusters, each left out of its own,
    for each entry of the table. `doubt` is the mean probability that a row's best cluster is wrong,
    or NaN if the rows' clusters were given.
    """

    counts: Sparse
    totals: Array
    sizes: Array
    vectors: Array
    confusion: Sparse
    criterion: float
    doubt: float

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def entropy(self) -> float:
        """The entropy, in nats, of the cluster of a row that is drawn at random."""
        return float(entr(self.sizes / self.sizes.sum()).sum())

    @cached_property
    def owners(self) -> Array:
        """The cluster of each stored count."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.counts.indptr))

    def pooled(self, groups: Array) -> "ClusterSums":
        """The sums of the unions of the clusters that share a number in `groups`."""
        count = int(groups.max()) + 1
        adder = indicators(groups, count)
        return replace(
            self,
            counts=as_dtype(sum_rows(self.counts, np.arange(len(self)), groups, count), np.float32),
            totals=adder @ self.totals,
            sizes=adder @ self.sizes,
            vectors=adder @ self.vectors,
            confusion=scipy.sparse.csr_array(adder @ self.confusion @ adder.T),
        )

    def without_empty(self) -> "ClusterSums":
        """The sums of the clusters that have rows."""
        return self.take(np.flatnonzero(self.sizes))

    def take(self, kept: Array) -> "ClusterSums":
        """The sums of the clusters `kept`, which are in rising order."""
        if len(kept) == len(self):
            return self
        return replace(
            self,
            counts=self.counts[kept],
            totals=self.totals[kept],
            sizes=self.sizes[kept],
            vectors=self.vectors[kept],
            confusion=self.confusion[kept][:, kept],
        )


def sum_rows(
    matrix: Sparse, rows: Array, clusters: Array, count: int, weights: Array | None = None
) -> Sparse:
    """A sparse (count, columns) array, in which row `rows[i]` is added to line `clusters[i]`.

    This is a sparse product, at a third of SciPy's cost when its columns must come out sorted.
    """
    weights = np.ones(len(rows)) if weights is None else weights.astype(float)
    order = np.argsort(clusters.astype(np.min_scalar_type(count)), kind="stable")
    ends = np.cumsum(np.bincount(clusters, minlength=count))
    width = matrix.shape[1]
    most = min(int(np.diff(matrix.indptr)[rows].sum()), count * width)
    sums, columns = buffers.empty((most,), float), buffers.empty((most,), np.int32)
    indptr = np.zeros(count + 1, np.int32 if most < 2**31 else np.int64)
    members = rows[order].astype(np.int64), weights[order], ends
    scratch = np.zeros(width), np.zeros(width // 64 + 1, np.uint64)
    _sum_rows(*csr_arrays(matrix), *members, *scratch, sums, columns, indptr)
    arrays = sums[: indptr[-1]].copy(), columns[: indptr[-1]].copy(), indptr
    return scipy.sparse.csr_array(arrays, (count, width))


def sum_matrices(matrices: Sequence[Sparse]) -> Sparse:
    """The sum of sparse arrays of one shape."""
    if len(matrices) == 1:
        return matrices[0]
    stacked, count = scipy.sparse.vstack(matrices, format="csr"), matrices[0].shape[0]
    rows = np.arange(stacked.shape[0])
    return sum_rows(stacked, rows, rows % max(count, 1), count)


@bare_kernel
def _sum_rows(
    indptr: Array,
    indices: Array,
    values: Array,
    rows: Array,
    weights: Array,
    ends: Array,
    line: Array,
    used: Array,
    sums: Array,
    columns: Array,
    starts: Array,
) -> None:
    """Sum one cluster at a time in the dense `line`. The bits of `used` mark its columns."""
    member, n_cells, one = 0, np.uint64(0), np.uint64(1)
    for cluster in range(len(ends)):
        is_empty = member == ends[cluster]
        while member < ends[cluster]:
            row, weight = rows[member], weights[member]
            ahead = indptr[rows[min(member + 4, len(rows) - 1)]]
            simd.prefetch(indices, ahead)
            simd.prefetch(values, ahead)
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                column = np.uint64(indices[entry])
                line[column] += weight * values[entry]
                used[column >> np.uint64(6)] |= one << (column & np.uint64(63))
            member += 1
        for block in range(0 if is_empty else len(used)):
            bits, used[block] = used[block], 0
            while bits:
                column = np.uint64(64 * block + simd.lowest_bit(bits))
                sums[n_cells], columns[n_cells] = line[column], column
                n_cells += np.uint64(line[column] != 0)
                line[column] = 0
                bits &= bits - one
        starts[cluster + 1] = n_cells
