"""The sums over triples of rows behind the anti-Robinson criteria, in O(n² log n)."""

import numpy as np

from dcocluster._engine.compiling import kernel
from dcocluster._types import Array


def compare_outwards(matrix: Array, weighted: bool) -> tuple[float, float]:
    """The rises and the falls between any two cells on a way out from the diagonal.

    The ways go right along each row and up each column. Weighted, a change counts by its size.
    """
    totals = np.zeros(2)
    for at in range(len(matrix)):
        for way in (matrix[at, at + 1 :], matrix[:at, at][::-1]):
            ranks = np.unique(way, return_inverse=True)[1]
            totals += _rises_and_falls(np.ascontiguousarray(way), ranks, weighted)
    return float(totals[0]), float(totals[1])


@kernel
def _rises_and_falls(values: Array, ranks: Array, weighted: bool) -> tuple[float, float]:
    # Fenwick trees over the ranks hold the count and the sum of the values met so far.
    counts, sums = np.zeros(len(values) + 1), np.zeros(len(values) + 1)
    rises = falls = total = 0.0
    for seen, value in enumerate(values):
        n_lower, lower = _below(counts, ranks[seen]), _below(sums, ranks[seen])
        n_higher = seen - _below(counts, ranks[seen] + 1)
        higher = total - _below(sums, ranks[seen] + 1)
        rises += n_lower * value - lower if weighted else n_lower
        if n_higher:
            falls += higher - n_higher * value if weighted else n_higher
        total += value
        node = ranks[seen] + 1
        while node < len(counts):
            counts[node] += 1
            sums[node] += value
            node += node & -node
    return rises, falls


@kernel
def _below(tree: Array, rank: int) -> float:
    total = 0.0
    while rank:
        total += tree[rank]
        rank -= rank & -rank
    return total
