"""What a seriation finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dcocluster._types import Array


@dataclass(frozen=True)
class Scale:
    """One choice of level, made on `n_rows` rows. `scores` has every level that was tried.

    Published rules: a level is a number of common neighbours, its score a ratio of alternations,
    and the lowest wins. Adaptive rule: a level is a number of nearest neighbours, its score the
    depth of its best valley, and the highest wins; `radius` is the median over the rows.
    """

    n_rows: int
    radius: float
    level: int
    scores: Mapping[int, float]


@dataclass(frozen=True, eq=False)
class OrderedClusters:
    """A rule's answer on a matrix of distances: each cluster's rows in order, and the evidence.

    `cosines` runs along the clusters laid end to end. `common` counts common neighbours.
    """

    clusters: Sequence[Array]
    cosines: Array
    common: Array
    scales: Sequence[Scale]


@dataclass(frozen=True, eq=False)
class Seriation:
    """The order and the clusters of a table's rows.

    labels: the cluster of each row, from 0 and largest first, or -1 if it is evicted.
    order: every row, cluster by cluster, with the evicted ones last.
    seriated: the part of `order` that is neither evicted nor attached to a sample afterwards.
    cosines: between each row of `seriated` and the next.
    cuts: the places in `seriated` where the second and later clusters start.
    picture: the share of common neighbours, from 0 to 1, between equal bins of `seriated`.
    scales: the choices of level, in the order in which they were made.
    sampled: whether the table had more rows than the limit.
    """

    labels: Array
    order: Array
    seriated: Array
    cosines: Array
    cuts: Array
    picture: Array
    scales: tuple[Scale, ...]
    sampled: bool

    @property
    def positions(self) -> Array:
        """The place of each row in `order`."""
        return np.argsort(self.order)

    @property
    def n_clusters(self) -> int:
        return int(self.labels.max()) + 1
