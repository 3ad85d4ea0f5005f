"""Clusters as the few words that they use significantly more than the table does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from dcocluster._tables.matrices import is_sparse, moved_columns, ratio, scale_rows, with_entries
from dcocluster._topics.sums import ClusterSums, sum_rows
from dcocluster._topics.weights import Weights
from dcocluster._types import Array, Sparse

# A word tells of a cluster if it is used this often there, and chance is this unlikely, in nats.
_LEAST_COUNT, _LEAST_DEVIANCE = 2.0, 3.0
# The words that were kept owe some of their count to luck.
_DISCOUNT = 0.5
_ENOUGH_WORDS = 3


def significant(
    counts: Sparse,
    totals: Array,
    background: Array,
    least_count: float,
    least_deviance: float,
    *,
    two_sided: bool = False,
) -> Sparse:
    """The cells of (clusters, words) `counts` that exceed what `totals` and `background` predict.

    If `two_sided`, also those that fall short. `counts` may be dense. The result is sparse.
    """
    if is_sparse(counts):
        cells = np.flatnonzero(counts.data >= least_count)
        clusters = np.searchsorted(counts.indptr, cells, side="right") - 1
        words, found = counts.indices[cells], counts.data[cells]
    else:
        clusters, words = np.divmod(np.flatnonzero(counts >= least_count), counts.shape[1])
        found = counts[clusters, words]
    expected = totals[clusters] * background[words]
    deviances = found * np.log(found / expected) - found + expected
    kept = (two_sided | (found > expected)) & (deviances > least_deviance)
    ends = np.searchsorted(clusters[kept], np.arange(len(totals) + 1)).astype(np.int32)
    arrays = found[kept].astype(float), words[kept].astype(np.int32), ends
    return scipy.sparse.csr_array(arrays, counts.shape)


@dataclass(frozen=True, eq=False)
class TermProfiles:
    """What `n_rows` rows with `totals` words say of clusters that have `sizes` rows in all.

    `counts` is (clusters, words), and holds only the significant words. A cluster uses all others
    in proportion to the `background`, which is each word's share of the table.
    """

    counts: Sparse
    totals: Array
    n_rows: Array
    sizes: Array
    background: Array

    @staticmethod
    def of_counts(
        counts: Sparse, totals: Array, sizes: Array, background: Array, rivals: int = 1
    ) -> "TermProfiles":
        """Among many `rivals` the bar is higher, so that a word tells of only a few by chance."""
        least = max(_LEAST_DEVIANCE, math.log(rivals) - 2.5)
        kept = significant(counts, totals, background, _LEAST_COUNT, least)
        return TermProfiles(kept, totals, sizes, sizes, background)

    @staticmethod
    def to_describe(
        counts: Sparse, totals: Array, sizes: Array, background: Array
    ) -> "TermProfiles":
        """A cluster with few significant words keeps all that it uses more than the table does."""
        strict = TermProfiles.of_counts(counts, totals, sizes, background, len(sizes))
        has_few = np.diff(strict.counts.indptr) < _ENOUGH_WORDS
        few = np.flatnonzero(has_few)
        loose = significant(counts[few], totals[few], background, 2 * _DISCOUNT, 0)
        lines = np.where(has_few, len(sizes) + np.cumsum(has_few) - 1, np.arange(len(sizes)))
        both = scipy.sparse.vstack([strict.counts, loose], format="csr")
        return replace(strict, counts=both[lines])

    @staticmethod
    def of_sums(sums: ClusterSums, background: Array) -> "TermProfiles":
        return TermProfiles.of_counts(sums.counts, sums.totals, sums.sizes, background, len(sums))

    @staticmethod
    def of_rows(
        counts: Sparse, members: Sequence[Array], sizes: Array, background: Array, rivals: int = 1
    ) -> "TermProfiles":
        """Profile clusters of these `sizes` from their samples, the rows `members` of `counts`."""
        n_rows = np.array([*map(len, members)], np.int64)
        rows, clusters = (
            np.concatenate([n_rows[:0], *members]),
            np.repeat(np.arange(len(sizes)), n_rows),
        )
        sums = sum_rows(counts, rows, clusters, len(members))
        sampled = sums, sums.sum(axis=1), n_rows.astype(float), background, rivals
        return TermProfiles.of_counts(*sampled).with_sizes(sizes)

    @staticmethod
    def joined(parts: Sequence["TermProfiles"]) -> "TermProfiles":
        counts = scipy.sparse.vstack([part.counts for part in parts], format="csr")
        columns = zip(*((part.totals, part.n_rows, part.sizes) for part in parts), strict=True)
        totals, n_rows, sizes = map(np.concatenate, columns)
        return TermProfiles(counts, totals, n_rows, sizes, parts[0].background)

    def __len__(self) -> int:
        return len(self.sizes)

    def with_sizes(self, sizes: Array) -> "TermProfiles":
        return replace(self, sizes=sizes)

    def take(self, at: Array) -> "TermProfiles":
        own = self.totals[at], self.n_rows[at], self.sizes[at]
        return TermProfiles(self.counts[at], *own, self.background)

    @cached_property
    def owners(self) -> Array:
        """The cluster of each stored count."""
        return np.repeat(np.arange(len(self)), np.diff(self.counts.indptr))

    @cached_property
    def rests(self) -> Array:
        """Each cluster's lift of the words that it does not keep."""
        kept = np.bincount(self.owners, self.counts.data - _DISCOUNT, len(self))
        covered = np.bincount(self.owners, self.background[self.counts.indices], len(self))
        rests: Array = (self.totals - kept + 1) / (self.totals * (1 - covered).clip(0) + 1)
        return rests

    @cached_property
    def lifts(self) -> Sparse:
        """How many times more each cluster uses its significant words than the table does."""
        expected = self.totals[self.owners] * self.background[self.counts.indices]
        return with_entries(self.counts, (self.counts.data - _DISCOUNT) / expected)

    @cached_property
    def excess(self) -> Sparse:
        """The counts beyond those that the `rests` account for. These add up when clusters do."""
        usual = (self.rests * self.totals)[self.owners] * self.background[self.counts.indices]
        return with_entries(self.counts, self.counts.data - _DISCOUNT - usual)

    @property
    def scaled_excess(self) -> Sparse:
        """The excess that all of a cluster's rows would have."""
        return scale_rows(self.excess, ratio(self.sizes, self.n_rows))

    def weights(self) -> Weights:
        """The weights that score a row by its log-likelihood, over that in the whole table."""
        rests = np.log(self.rests)
        logs = (np.log(self.lifts.data) - rests[self.owners]).astype(np.float32)
        return Weights(
            with_entries(self.counts, logs), rests, np.log(self.sizes / self.sizes.sum())
        )

    def on_columns(self, places: Array, background: Array) -> "TermProfiles":
        """Move the profiles to a table that has each word at `places`, or not at all at -1."""
        moved = moved_columns(self.counts, places, len(background))
        return replace(self, counts=moved, background=background)

    def pooled(self, groups: Array) -> "TermProfiles":
        """The profiles of the unions of clusters that share a number in `groups`."""
        count, rates = groups.max() + 1, ratio(self.n_rows, self.sizes)
        # A union's sample is as thin as that of its parts would be together.
        n_rows, sizes = (np.bincount(groups, each, count) for each in (self.n_rows, self.sizes))
        factors = ratio(ratio(n_rows, sizes)[groups], rates)
        adder = scipy.sparse.csr_array(
            (factors, (groups, np.arange(len(self)))), (count, len(self))
        )
        counts, usual = (adder @ self.excess).tocsr(), adder @ (self.rests * self.totals)
        counts.sort_indices()
        counts.data += np.repeat(usual, np.diff(counts.indptr)) * self.background[counts.indices]
        counts.data += _DISCOUNT
        return TermProfiles(counts, adder @ self.totals, n_rows, sizes, self.background)
