"""What the user has said of some topics: rows that are held in them, and seeds that start them.

A guide numbers its topics from 0. `Chunk.held` has that number for each row, or -1.
"""

from dataclasses import dataclass, replace

import numpy as np

from dcocluster._tables.matrices import as_dtype, indicators
from dcocluster._topics.sums import ClusterSums, sum_matrices, sum_rows
from dcocluster._types import Array, Sparse

# A row that is known to be in a topic counts as this many of those that are only likely to be.
HELD_WEIGHT = 5.0


@dataclass(frozen=True, eq=False)
class Seeds:
    """Rows that are not in the table, such as examples, each with its one of a guide's `topics`."""

    counts: Sparse
    vectors: Array | None
    topics: Array


@dataclass(frozen=True, eq=False)
class Guidance:
    """For each topic of the guide, its one of the `clusters` that are being fitted, or -1."""

    clusters: Array
    seeds: Seeds | None = None

    def clusters_of(self, topics: Array) -> Array:
        """The cluster of each of these topics of the guide. A -1 stays so."""
        clusters: Array = np.append(self.clusters, -1)[topics]
        return clusters

    def with_seeds(self, sums: ClusterSums) -> ClusterSums:
        """The `sums` of a pass, with the seeds as more held rows."""
        if (seeds := self.seeds) is None:
            return sums
        rows = np.flatnonzero(self.clusters_of(seeds.topics) >= 0)
        clusters, weights = self.clusters[seeds.topics[rows]], np.full(len(rows), HELD_WEIGHT)
        counts = as_dtype(sum_rows(seeds.counts, rows, clusters, len(sums), weights), np.float32)
        adder, vectors = indicators(clusters, len(sums)), sums.vectors
        if seeds.vectors is not None:
            vectors = vectors + HELD_WEIGHT * (adder @ seeds.vectors[rows])
        return replace(
            sums,
            counts=as_dtype(sum_matrices([sums.counts, counts]), np.float32),
            totals=sums.totals + counts.sum(axis=1),
            sizes=sums.sizes + adder.sum(axis=1),
            vectors=vectors,
        )
