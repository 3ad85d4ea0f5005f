"""How well a row's words fit a cluster, by the lifts of the words that are surely the cluster's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcocluster._tables.matrices import moved_columns, ratio, with_entries
from dcocluster._topics.profiles import significant
from dcocluster._types import Array, Sparse

# One row must not make a word significant, or fitted rows would fit better than new ones.
_LEAST_COUNT, _LEAST_DEVIANCE = 5, 6


@dataclass(frozen=True, eq=False)
class WordLifts:
    """A cluster's lift of a word is in the sparse (clusters, words) `lifts`, or else in `rests`."""

    lifts: Sparse
    rests: Array

    @staticmethod
    def of_counts(
        counts: Sparse, totals: Array | None = None, overall: Array | None = None
    ) -> "WordLifts":
        """Estimate from (clusters, words) sums. If those leave words out, give their margins."""
        if totals is None or overall is None:
            totals, overall = counts.sum(axis=1, dtype=float), counts.sum(axis=0, dtype=float)
        bars = _LEAST_COUNT, _LEAST_DEVIANCE
        found = significant(counts, totals, overall / totals.sum(), *bars, two_sided=True)
        clusters = np.repeat(np.arange(len(totals)), np.diff(found.indptr))
        expected = totals[clusters] * overall[found.indices] / totals.sum()
        rest, usual = (
            totals - np.bincount(clusters, each, len(totals)) + 1 for each in (found.data, expected)
        )
        return WordLifts(
            with_entries(found, found.data / expected), ratio(rest.clip(0), usual, 1.0)
        )

    def take(self, clusters: Array) -> "WordLifts":
        return WordLifts(self.lifts[clusters], self.rests[clusters])

    def on_columns(self, places: Array, width: int) -> "WordLifts":
        return WordLifts(moved_columns(self.lifts, places, width), self.rests)

    def lifts_at(self, clusters: Array, words: Array) -> Array:
        """Zero where none is kept. For a few cells, SciPy's indexing would scan whole lines."""
        keys, lifts = self._cells
        at = np.searchsorted(
            keys, wanted := clusters.astype(np.int64) * self.lifts.shape[1] + words
        )
        return np.where(keys[at] == wanted, lifts[at], 0)

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The sorted places of the lifts and their values, with one past the end."""
        cells, (count, width) = self.lifts.sorted_indices().tocoo(), self.lifts.shape
        keys = cells.row.astype(np.int64) * width + cells.col
        return np.append(keys, count * width), np.append(cells.data, 0)

    def fits(self, matrix: Sparse, clusters: Array) -> Array:
        """The mean of log(½ + ½ lift) over each row's distinct words, in its one of `clusters`.

        It takes a cluster at a time, with its lifts in a dense line, since a search is far slower.
        """
        order = np.argsort(clusters, kind="stable")
        ordered, lifts, line = matrix[order], self.lifts, np.zeros(matrix.shape[1])
        terms, rests = np.empty(ordered.nnz), np.log1p(self.rests)
        ends = ordered.indptr[np.searchsorted(clusters[order], np.arange(len(rests) + 1))]
        for cluster in np.unique(clusters).tolist():
            own, entries = (
                slice(*lifts.indptr[cluster : cluster + 2]),
                slice(*ends[cluster : cluster + 2]),
            )
            words, values = lifts.indices[own], lifts.data[own]
            line[words] = np.where(values > 0, np.log1p(values) - rests[cluster], 0)
            line.take(ordered.indices[entries], out=terms[entries], mode="clip")
            line[words] = 0
        ordered.data, lengths = terms, np.diff(matrix.indptr)
        gains = ordered.sum(axis=1)[np.argsort(order)]
        return ratio(gains + (rests[clusters] - np.log(2)) * lengths, lengths)
