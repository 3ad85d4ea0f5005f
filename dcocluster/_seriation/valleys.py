"""The test behind the adaptive rule: is there an order of these rows with a deep valley?

The flow at a place in an order is the number of common neighbours of the linked pairs that
straddle it, over the mean total of one row. It counts, roughly, the rows that hold the two sides
together. A valley's depth is sqrt(mean flow on its weaker side) - sqrt(flow): square roots give
counts the same noise at every size, so that depths compare across levels and tables.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

from dcocluster._seriation import bits
from dcocluster._seriation.result import Scale
from dcocluster._types import Array, Sparse

LEVELS = (10, 20, 40, 80, 160)
# About half the flow of a single link: no link at all is only a little rarer than one.
_LEAST_FLOW = 0.03
# Distances that differ by less than this share are ties, split only by rounding.
_ROUNDING = 1e-5
# The mean flow of fewer rows is too noisy, so they are parted only where no link joins them.
_FEWEST_BESIDE_VALLEY = 20
_DENSE_SOLVER_ROWS = 100


@dataclass(frozen=True, eq=False)
class Valley:
    """The clearest way to part some rows. Rows that have no links may be in none of `parts`."""

    depth: float
    parts: list[Array]


def deepest_valley(distances: Array, min_depth: float, grain: float) -> tuple[Valley, Scale] | None:
    """The best valley over the levels, or None if the rows are too few to have one.

    No radius is less than `grain`, so that the steps of a rounded column are not taken for gaps.
    """
    levels = [level for level in LEVELS if 2 * level < len(distances)]
    if not levels:
        return None
    width = min(4 * levels[-1], len(distances) - 1)
    nearest = np.sort(np.partition(distances, width, axis=1)[:, : width + 1], axis=1)
    valleys = {}
    for level in levels:
        radii = np.maximum(_radii(nearest, level), grain)
        valleys[level] = _best_valley(links(distances, radii), level, min_depth)
        if len(valleys[level].parts) > 2:
            # Several clean breaks at once: wider neighbourhoods could only blur them.
            break
    scores = {level: valley.depth for level, valley in valleys.items()}
    best = level if len(valleys[level].parts) > 2 else max(scores, key=scores.__getitem__)
    return valleys[best], Scale(len(distances), float(np.median(nearest[:, best])), best, scores)


def default_depth(n_rows: int) -> float:
    """The depth that a valley needs by default in a table of `n_rows` distinct rows.

    It grows with the table, which has more places for a valley to appear by chance. The values are
    about the best on simulated tables: see `thresholds` in benchmarks/papers/pb_clus.py.
    """
    return float(np.interp(np.log(n_rows), np.log([150, 400, 5000]), [0.8, 1.15, 1.4]))


def links(distances: Array, radii: Array) -> Sparse:
    """The common neighbours of every two rows within the geometric mean of their radii."""
    roots = np.sqrt(radii)
    near = distances <= np.outer(roots, roots)
    words = bits.pack(near)
    np.fill_diagonal(near, False)
    firsts, seconds = np.divmod(np.flatnonzero(near), len(near))
    counts = bits.shared_by_pairs(words, firsts, seconds)
    return scipy.sparse.csr_array((counts, (firsts, seconds)), shape=near.shape)


def flows(graph: Sparse, order: Array) -> Array:
    """The flow after each place of `order` but the last. No link may leave its rows."""
    places = np.zeros(graph.shape[0], np.int64)
    places[order] = np.arange(len(order))
    pairs = graph.tocoo()
    starts, stops = places[pairs.row], places[pairs.col]
    change = np.bincount(starts, pairs.data * np.sign(stops - starts), len(order))
    flow: Array = np.cumsum(change)[:-1] / (pairs.data.sum() / len(order))
    return flow


def _radii(nearest: Array, level: int) -> Array:
    """Each row's distance to its `level`-th neighbour, with its ties unless they are a crowd."""
    radii = nearest[:, level]
    crowded = nearest[:, min(4 * level, nearest.shape[1] - 1)] <= radii * (1 + _ROUNDING)
    return np.where(crowded, radii * (1 - _ROUNDING), radii * (1 + _ROUNDING))


def _best_valley(graph: Sparse, level: int, min_depth: float) -> Valley:
    best = Valley(0.0, [])
    _, component = connected_components(graph, directed=False)
    sizes = np.bincount(component)
    large = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= level)]
    if sizes[large].sum() < 2 * level:
        return best
    rows = np.concatenate([np.flatnonzero(component == each) for each in large])
    graph = graph[rows][:, rows]
    for order in _sweeps(graph, sizes[large]):
        flow = flows(graph, order)
        depths = _depths(flow)
        before = np.arange(1, len(order))
        smaller_side = np.minimum(before, len(order) - before)
        depths[(flow > 0) & (smaller_side < max(level, _FEWEST_BESIDE_VALLEY))] = 0
        breaks = np.flatnonzero((flow == 0) & (depths >= min_depth))
        cuts = breaks if len(breaks) else np.array([depths.argmax()])
        if (depth := float(depths[cuts].max())) > best.depth:
            best = Valley(depth, np.split(rows[order], cuts + 1))
    return best


def _depths(flow: Array) -> Array:
    counts = np.arange(1, len(flow) + 1)
    before, after = np.cumsum(flow) / counts, (np.cumsum(flow[::-1]) / counts)[::-1]
    depths: Array = np.sqrt(np.minimum(before, after)) - np.sqrt(np.maximum(flow, _LEAST_FLOW))
    return depths


def _sweeps(graph: Sparse, sizes: Array) -> Iterator[Array]:
    """Orders that cross each connected component, laid end to end, from one side to the other.

    Where the two slowest modes are about equal, as on a square of clusters, the solver returns any
    mixture of them. So four directions of their plane are tried.
    """
    stops = np.cumsum(sizes)
    blocks = (slice(start, stop) for start, stop in zip(stops - sizes, stops, strict=True))
    first, second = np.vstack([_slowest_modes(graph[block, block]) for block in blocks]).T
    component = np.repeat(np.arange(len(sizes)), sizes)
    for direction in (first, second, first + second, first - second):
        yield np.lexsort((direction, component))


def _slowest_modes(graph: Sparse) -> Array:
    """The two slowest modes of a random walk on a connected graph, as columns."""
    size = graph.shape[0]
    scaling = scipy.sparse.diags_array(graph.sum(axis=1) ** -0.5)
    walk = scaling @ graph @ scaling
    if size <= _DENSE_SOLVER_ROWS:
        vectors = np.linalg.eigh(walk.toarray())[1]
    else:
        start = np.random.default_rng(0).random(size)
        vectors = eigsh(walk, 3, which="LA", v0=start, tol=1e-6)[1]
    modes: Array = scaling @ vectors[:, [-2, -3]]
    return modes
