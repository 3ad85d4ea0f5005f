"""Cut the reordered matrix into bins, and turn sums over the bins into what the picture shows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from dcocluster._describe.findings import Bins
from dcocluster._engine.compiling import kernel
from dcocluster._engine.sweep import csr_arrays
from dcocluster._fitted.fitted import Fitted
from dcocluster._models.family import ColumnSums
from dcocluster._prepare.encoding import Encoding, Group
from dcocluster._tables.matrices import indicators, is_sparse, ratio
from dcocluster._tables.table import Columns
from dcocluster._types import Array, Matrix, Measure, Sparse

_ROW_BINS, _COLUMN_BINS = 200, 300
_LEVELS_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Cut:
    """Clusters of these `sizes`, each cut into `counts` bins of nearly equal size."""

    sizes: Array
    counts: Array

    @staticmethod
    def of(sizes: Array, n_bins: float = _ROW_BINS) -> "Cut":
        """About `n_bins` in all. No bin is empty, and the smallest cluster still gets one."""
        shares = np.maximum(np.rint(ratio(sizes * n_bins, sizes.sum())), 1)
        return Cut(sizes, np.minimum(shares.astype(np.int64), sizes))

    @property
    def clusters(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.counts)

    def bins(self, labels: Array, before: Array | None = None) -> Array:
        """The bin of each of a run of members. `before` counts each cluster's earlier ones."""
        order, here = np.argsort(labels, kind="stable"), np.bincount(labels)
        ranks = np.empty(len(labels), np.int64)
        ranks[order] = np.arange(len(labels)) - np.repeat(np.cumsum(here) - here, here)
        if before is not None:
            ranks += before[labels]
        firsts = np.cumsum(self.counts) - self.counts
        bins: Array = firsts[labels] + ranks * self.counts[labels] // self.sizes[labels]
        return bins

    def spans(self) -> Iterator[tuple[int, int]]:
        """The range of ranks within its cluster that each bin holds."""
        for size, count in zip(self.sizes.tolist(), self.counts.tolist(), strict=True):
            for at in range(count):
                yield -(-at * size // count), -(-(at + 1) * size // count)

    def names(self, noun: str) -> list[str]:
        return [
            f"{noun} {stop:,}" if stop == start + 1 else f"{noun}s {start + 1:,}–{stop:,}"
            for start, stop in self.spans()
        ]


def sum_bins(matrix: Matrix, bins: Array, n_bins: int, weights: Matrix) -> Array:
    """The sum of `matrix @ weights` over the rows of each bin. `weights` is CSR."""
    if not is_sparse(matrix):
        return np.asarray(indicators(bins, n_bins) @ matrix @ weights)
    totals = np.zeros((n_bins, weights.shape[1]))
    _add_to_bins(*csr_arrays(matrix), bins, *csr_arrays(weights), totals)
    return totals


@kernel
def _add_to_bins(
    indptr: Array,
    indices: Array,
    values: Array,
    bins: Array,
    starts: Array,
    targets: Array,
    factors: Array,
    totals: Array,
) -> None:
    """Five times the speed of SciPy, which would store the product of the first two."""
    for row in range(len(bins)):
        line = totals[bins[row]]
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            column = indices[entry]
            for at in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
                line[targets[at]] += values[entry] * factors[at]


@dataclass(frozen=True, eq=False)
class Panel:
    """Part of the picture: `values` has a row for each row bin, and a column for each of `bins`."""

    measure: Measure
    bins: Bins
    values: Array


@dataclass(frozen=True, eq=False)
class Strip:
    """The column bins of one group. Within a cluster, the heaviest columns come first."""

    group: Group
    sums: ColumnSums
    labels: Array
    numbers: Array
    n_bins: float

    @cached_property
    def weights(self) -> Matrix:
        """The matrix that takes a row's features to the sums that `panels` needs."""
        n_planes = self.group.family.n_planes + self.group.masked
        blocks = [
            scipy.sparse.kron(np.eye(1, n_planes, plane), self._members.multiply(factors), "coo")
            for plane, factors in self.group.family.bin_terms(self._shares)
            if plane < n_planes
        ]
        return scipy.sparse.vstack(blocks).T.tocsr()

    def panels(self, totals: Array, n_rows: Array, columns: Columns) -> Iterator[Panel]:
        """`totals` is the sum of `features @ weights` over the `n_rows` rows of each row bin."""
        group, members = self.group, self._members
        terms = list(totals.reshape(len(n_rows), -1, members.shape[0]).swapaxes(0, 1))
        measure, pictures = group.family.bin_values(terms, n_rows, members, self._shares)
        if group.levels is None:
            yield Panel(measure, self._bins(columns), pictures[-1])
            return
        sizes = [np.nansum(n_rows[:, None] * each) for each in pictures]
        for level in np.sort(np.argsort(np.negative(sizes), kind="stable")[:_LEVELS_SHOWN]):
            yield Panel(measure, self._bins(columns, group.levels[:, level]), pictures[level])

    @cached_property
    def _shares(self) -> Array:
        totals = self.sums.planes[0].sum(axis=0, dtype=float)
        return ratio(totals, totals.sum())

    @cached_property
    def _order(self) -> Array:
        return np.lexsort((-self._shares * self.group.weighed, self.labels))

    @cached_property
    def _cut(self) -> Cut:
        return Cut.of(np.bincount(self.labels, minlength=len(self.numbers)), self.n_bins)

    @cached_property
    def _members(self) -> Sparse:
        bins = np.empty(len(self.labels), np.int64)
        bins[self._order] = self._cut.bins(self.labels[self._order])
        return indicators(bins, self._cut.counts.sum())

    def _bins(self, columns: Columns, levels: Array | None = None) -> Bins:
        ends = np.cumsum([stop - start for start, stop in self._cut.spans()])
        names = [
            columns.listed(self.group.columns[members], 3)
            + ("" if levels is None else "=" + "/".join(list(dict.fromkeys(levels[members]))[:3]))
            for members in np.split(self._order, ends[:-1])
        ]
        return Bins(self.numbers[self._cut.clusters].tolist(), names)


def column_strips(fitted: Fitted, encoding: Encoding) -> list[Strip]:
    """Share the picture's width among the groups. Each level of a column gets a strip.

    `encoding` is that of the table drawn, which may have missing cells where the fit had none.
    """
    width = sum(
        len(group.columns) * min(len(group.level_names) or 1, _LEVELS_SHOWN)
        for group in encoding.groups
    )
    by_group = fitted.method.encoding.split(fitted.sums)
    parts = encoding.groups, by_group, fitted.model.groups, fitted.column_numbers
    return [
        Strip(group, sums, fit.partition.labels, numbers, _COLUMN_BINS * len(group.columns) / width)
        for group, sums, fit, numbers in zip(*parts, strict=True)
    ]
