"""The report's two passes over a fitted table.

The first counts each chunk's rows by cluster. The counts give every row its rank in its cluster,
and so its bin, over which the second pass sums. The workers merge what they find.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from dcocluster._describe.arranging import arrange
from dcocluster._describe.binning import Cut, column_strips, sum_bins
from dcocluster._describe.describing import describe
from dcocluster._describe.findings import Findings
from dcocluster._describe.traits import Traits, traits_of
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.placed import Placed
from dcocluster._tables.matrices import is_sparse
from dcocluster._types import Array, Matrix

# Bins are summed in fixed point, so that the order of the chunks cannot matter. A second
# word holds the fractions, without which a bin of missing cells would not cancel to nothing.
_BITS, _FRACTIONS = 61, 2.0**36


def gather(
    placement: Placement, tally: "Tally | None" = None, traits: list[Traits] | None = None
) -> Findings:
    """The clusters and the picture of a block model or a map.

    A caller that makes a pass of its own can run `count_rows` in it, and give the `tally`.
    """
    fitted, table, encoding = placement.fitted, placement.table, placement.method.encoding
    tally = tally or placement.reduce(count_rows)[0]
    starts = np.array(sorted(tally.counts))
    counts = np.array([tally.counts[start] for start in starts.tolist()])
    cut = Cut.of(counts.sum(axis=0))

    strips = column_strips(fitted, encoding)
    weights = scipy.sparse.block_diag([strip.weights for strip in strips], format="csr")
    before = (counts.cumsum(axis=0) - counts).astype(np.min_scalar_type(table.shape[0]))
    bounds = tally.mass * len(starts) * abs(weights).max(axis=0).toarray().ravel()
    units = np.ldexp(1.0, np.maximum(np.frexp(bounds)[1] - _BITS, np.finfo(float).minexp))
    (binned,) = placement.reduce(_SumBins(cut, starts, before, weights, units))

    totals = np.zeros((cut.counts.sum(), weights.shape[1]))
    for at, (whole, fractions) in binned.totals.items():
        totals[at] = (whole + fractions / _FRACTIONS) * units
    n_rows = np.array([stop - start for start, stop in cut.spans()])
    ends = np.cumsum([strip.weights.shape[1] for strip in strips])
    panels = [
        panel
        for strip, own in zip(strips, np.hsplit(totals, ends[:-1]), strict=True)
        for panel in strip.panels(own, n_rows, encoding.columns)
    ]
    labels = fitted.column_clusters()[0]
    findings = describe(fitted, traits or traits_of(fitted), labels, cut.sizes)
    return replace(findings, picture=arrange(cut, panels))


@dataclass(frozen=True, eq=False)
class Tally:
    """`counts` of clusters by each chunk's start. No chunk's values add up to more than `mass`."""

    counts: dict[int, list[int]]
    mass: float

    def merge(self, other: "Tally") -> "Tally":
        self.counts.update(other.counts)
        return Tally(self.counts, max(self.mass, other.mass))


def count_rows(placed: Placed) -> Tally:
    matrix = placed.chunk.matrix
    counts = np.bincount(placed.groups[placed.filled_parts], minlength=len(placed.groups))
    values = matrix.data if is_sparse(matrix) else matrix
    return Tally({placed.chunk.start: counts.tolist()}, float(np.abs(values).sum(dtype=float)))


@dataclass(frozen=True, eq=False)
class _Binned:
    """The totals of the bins that some rows touch."""

    totals: dict[int, Array]

    def merge(self, other: "_Binned") -> "_Binned":
        for at, line in other.totals.items():
            self.totals[at] = self.totals.get(at, 0) + line
        return self


@dataclass(frozen=True, eq=False)
class _SumBins:
    """`before` counts each cluster's rows ahead of each of `starts`. Totals are in `units`."""

    cut: Cut
    starts: Array
    before: Array
    weights: Matrix
    units: Array

    def __call__(self, placed: Placed) -> _Binned:
        chunk = placed.chunk
        before = self.before[np.searchsorted(self.starts, chunk.start)].astype(np.int64)
        own = self.cut.bins(placed.groups[placed.filled_parts], before)
        bins, members = np.unique(own, return_inverse=True)
        sums = sum_bins(chunk.matrix, members, len(bins), self.weights) / self.units
        words = np.stack([np.trunc(sums), np.rint(np.fmod(sums, 1) * _FRACTIONS)], axis=1)
        totals = {at: own.astype(np.int64) for at, own in zip(bins.tolist(), words, strict=True)}
        return _Binned(totals)
