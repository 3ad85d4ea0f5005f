"""PB-Clus as published: one radius, and a level of common neighbours chosen by alternations."""

import numpy as np
from scipy.spatial.distance import squareform

from dcocluster._seriation import bits
from dcocluster._seriation.options import SeriationOptions
from dcocluster._seriation.result import OrderedClusters, Scale
from dcocluster._types import Array

_MOST_LEVELS = 16


def published_blocks(distances: Array, options: SeriationOptions) -> OrderedClusters:
    """Order and cut at the best level, then again on the evicted rows at a lower one."""
    radius = distance_quantile(distances, options.radius_quantile)
    common = bits.shared_by_all(bits.pack(distances <= radius))
    if len(distances) == 1:
        return OrderedClusters([np.array([0])], np.empty(0), common, [])
    rows, ceiling = np.arange(len(distances)), len(distances)
    linked = np.zeros(common.shape, bool)
    clusters: list[Array] = []
    scales: list[Scale] = []
    while len(scales) < options.max_scales and len(rows) > 1 and ceiling:
        pairs = np.ix_(rows, rows)
        counts, apart = common[pairs], distances[pairs]
        levels = [options.level] if options.level and not scales else _levels(counts, ceiling)
        orders = {level: order_at(counts, level, apart) for level in levels}
        scores = {
            level: score(counts >= level, order, inverse=options.rule == "published-tables")
            for level, order in orders.items()
        }
        level = min(scores, key=scores.__getitem__)
        scales.append(Scale(len(rows), radius, level, scores))

        order, matrix = orders[level], counts >= level
        breaks = bits.consecutive_cosines(bits.pack(matrix), order) < options.min_cosine
        found = [run for run in np.split(rows[order], np.flatnonzero(breaks) + 1) if len(run) > 1]
        kept = np.isin(rows, np.concatenate([rows[:0], *found]))
        linked[np.ix_(rows[kept], rows)] = matrix[kept]
        clusters += found
        rows, ceiling = rows[~kept], level - 1
    order = np.concatenate([rows[:0], *clusters])
    return OrderedClusters(
        clusters, bits.consecutive_cosines(bits.pack(linked), order), common, scales
    )


def distance_quantile(distances: Array, share: float) -> float:
    """The distance within which lie `share` of the pairs of rows."""
    if len(distances) < 2:
        return 0.0
    pairs = squareform(distances, checks=False)
    return float(np.quantile(pairs, share, method="inverted_cdf", overwrite_input=True))


def order_at(common: Array, level: int, distances: Array) -> Array:
    """The rows that have `level` common neighbours with any row, in the order of their cosines."""
    matrix = common >= level
    rows = np.flatnonzero(matrix.any(axis=1))
    return bits.chain(bits.pack(matrix), rows, precedence(common, distances), distances)


def precedence(common: Array, distances: Array) -> Array:
    """Ranks that are highest for the most common neighbours, then the most central, then first."""
    totals = distances.sum(axis=1, dtype=np.float64), -common.sum(axis=1, dtype=np.int64)
    return -np.argsort(np.lexsort(totals))


def score(matrix: Array, order: Array, *, inverse: bool) -> float:
    """Alternations of 0 and 1 along the rows in `order`, over their mean in a random order.

    The paper divides by those of the input's order, which makes the level depend on that order.
    Its definition minimises this ratio, and its tables the inverse.
    """
    size, ones = len(matrix), matrix.sum(axis=1)
    unordered = float((2 * ones * (size - ones)).sum() / size)
    if not unordered:
        return float("inf")
    columns = np.concatenate([order, np.setdiff1d(np.arange(size), order)])
    # The matrix is symmetric, and whole rows are quicker to gather than columns.
    packed = bits.pack(matrix)[columns]
    ordered = int(np.bitwise_count(packed[1:] ^ packed[:-1]).sum())
    return unordered / ordered if inverse else ordered / unordered


def _levels(common: Array, ceiling: int) -> list[int]:
    """Evenly spaced levels, up to the one that would evict half of the rows."""
    highest = min(np.median(common.diagonal()), ceiling)
    levels: list[int] = np.unique(np.linspace(1, highest, _MOST_LEVELS).astype(int)).tolist()
    return levels
