"""The default rule: part the rows at gaps and valleys, at as many scales as they have."""

from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from dcocluster._seriation import bits
from dcocluster._seriation.options import SeriationOptions
from dcocluster._seriation.published import distance_quantile, precedence, published_blocks
from dcocluster._seriation.result import OrderedClusters, Scale
from dcocluster._seriation.valleys import LEVELS, deepest_valley, default_depth
from dcocluster._types import Array

# A row is evicted when its neighbours are this many times farther than is usual in its cluster.
_EVICTION_RATIO = 4.0
_GAP_RATIO = 3.0
_FEWEST_ROWS = 3
_NEIGHBOURS = LEVELS[0]


def adaptive_blocks(distances: Array, options: SeriationOptions, grain: float) -> OrderedClusters:
    """Find the clusters of the distinct rows, then order each by its common neighbours.

    Distances up to `grain` may be due to rounding alone, and never part two rows.
    """
    original = _originals(distances)
    distinct, copies = np.unique(original, return_counts=True)
    if len(distinct) <= 2 * _NEIGHBOURS:
        # Too few for the valley test: take the connected blocks at the published radius.
        whole_blocks = SeriationOptions(rule="published", level=1, min_cosine=1e-9)
        return published_blocks(distances, whole_blocks)
    # Starting from the most central row makes every later step blind to the input's order.
    ranking = np.argsort(distances.sum(axis=1, dtype=np.float64)[distinct], kind="stable")
    distinct, copies = distinct[ranking], copies[ranking]
    min_depth = options.min_depth or default_depth(len(distinct))
    search = _Search(_among(distances, distinct), copies, min_depth, grain)
    groups = [search.without_outliers(group) for group in search.rejoin(search.divide())]
    clusters = [np.flatnonzero(np.isin(original, distinct[group])) for group in groups]
    return _ordered(distances, clusters, search.scales)


def reach(distances: Array, rows: Array, grain: float) -> float:
    """How far from the cluster of `rows` a new row may lie and still belong to it."""
    within = _among(distances, rows)
    radii = _neighbour_radii(_among(within, np.unique(_originals(within))))
    return _EVICTION_RATIO * max(float(np.median(radii)), grain)


@dataclass
class _Search:
    """Finds groups among distinct rows, each of which stands for `copies` of the table's."""

    distances: Array
    copies: Array
    min_depth: float
    grain: float
    scales: list[Scale] = field(default_factory=list)

    def divide(self) -> list[Array]:
        """Part the rows until no part has a gap or a valley. Related groups stay side by side."""
        pending, groups = [np.arange(len(self.distances))], []
        while pending:
            rows = pending.pop()
            parts, scale = self._parts(rows)
            self.scales += [scale] if scale else []
            if parts:
                pending += sorted(parts, key=len)
            else:
                groups.append(rows)
        return groups

    def rejoin(self, groups: list[Array]) -> list[Array]:
        """Merge touching groups that hold together, as after a cut that grazed a cluster."""
        nearest = np.argpartition(self.distances, _NEIGHBOURS, axis=1)[:, : _NEIGHBOURS + 1]
        owner = np.empty(len(nearest), np.int64)
        for index, group in enumerate(groups):
            owner[group] = index
        for index in np.argsort([len(group) for group in groups], kind="stable"):
            inside = owner == index
            contacts = np.bincount(owner[nearest[inside]].ravel(), minlength=len(groups))
            contacts[index] = 0
            union = np.flatnonzero(inside | (owner == contacts.argmax()))
            testable = 2 * _NEIGHBOURS < len(union) < len(owner)
            if contacts.any() and testable and not self._parts(union)[0]:
                owner[inside] = contacts.argmax()
        return [np.flatnonzero(owner == index) for index in np.unique(owner)]

    def without_outliers(self, rows: Array) -> Array:
        radii = _neighbour_radii(_among(self.distances, rows))
        usual = radii <= _EVICTION_RATIO * max(np.median(radii), self.grain)
        kept: Array = rows[usual | (self.copies[rows] >= _FEWEST_ROWS)]
        return kept

    def _parts(self, rows: Array) -> tuple[list[Array], Scale | None]:
        """Two or more parts that cover `rows`, or none, and the level chosen if one was."""
        distances = _among(self.distances, rows)
        parts, scale = _across_gap(distances, self.copies[rows], self.grain), None
        if not parts and (found := deepest_valley(distances, self.min_depth, self.grain)):
            valley, scale = found
            parts = valley.parts if valley.depth >= self.min_depth else []
        return [rows[part] for part in _with_strays(distances, parts)], scale


def _among(distances: Array, rows: Array) -> Array:
    return distances.take(rows, axis=0).take(rows, axis=1)


def _neighbour_radii(distances: Array) -> Array:
    # In a small group, the tenth neighbour of every row could be the same outlier.
    rank = min(_NEIGHBOURS, len(distances) // 2)
    return np.partition(distances, rank, axis=1)[:, rank]


def _originals(distances: Array) -> Array:
    """For each row, the first row at no distance from it."""
    original = (distances == 0).argmax(axis=1)
    # A dissimilarity need not be transitive, so a row's original may have one of its own.
    while (original != original[original]).any():
        original = original[original]
    return np.asarray(original)


def _across_gap(distances: Array, copies: Array, grain: float) -> list[Array]:
    """Groups that are several times farther apart than any step within them, however small."""
    if len(distances) < _FEWEST_ROWS:
        return []
    tree = linkage(squareform(distances, checks=False), "single")
    steps = tree[(len(tree) - 1) // 2 :, 2]
    for step in steps[:-1][steps[1:] > np.maximum(_GAP_RATIO * steps[:-1], grain)][::-1]:
        group = fcluster(tree, step, "distance")
        large = np.flatnonzero(np.bincount(group, copies) >= _FEWEST_ROWS)
        if len(large) > 1:
            return [np.flatnonzero(group == each) for each in large]
    return []


def _with_strays(distances: Array, parts: list[Array]) -> list[Array]:
    """Add each row that is in no part to the part of its nearest row."""
    if not parts:
        return []
    placed = np.concatenate(parts)
    owner = np.full(len(distances), -1)
    owner[placed] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    strays = np.flatnonzero(owner < 0)
    owner[strays] = owner[placed[distances[np.ix_(strays, placed)].argmin(axis=1)]]
    return [np.flatnonzero(owner == index) for index in range(len(parts))]


def _ordered(distances: Array, clusters: list[Array], scales: list[Scale]) -> OrderedClusters:
    """Chain each cluster by cosines, with the published radius taken within the cluster."""
    radii = np.zeros(len(distances), distances.dtype)
    for rows in clusters:
        radii[rows] = distance_quantile(_among(distances, rows), SeriationOptions.radius_quantile)
    common = bits.shared_by_all(bits.pack(distances <= np.minimum.outer(radii, radii)))
    words, weights = bits.pack(common > 0), precedence(common, distances)
    clusters = [bits.chain(words, rows, weights, distances) for rows in clusters]
    cosines = bits.consecutive_cosines(words, np.concatenate(clusters))
    return OrderedClusters(clusters, cosines, common, scales)
