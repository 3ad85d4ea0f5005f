"""What the generators share: planted clusters, and a pattern of blocks that tells them apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from dcocluster._errors import InputError
from dcocluster._types import Array

_DRAWS = 100


class Planted(NamedTuple):
    """A table, and the clusters that it was drawn from."""

    X: Any
    row_labels: Array
    column_labels: Array


def planted_labels(
    count: int, n_clusters: int, proportions: Sequence[float] | None, rng: np.random.Generator
) -> Array:
    """Shuffled labels, in `proportions` as nearly as `count` allows."""
    shares = np.ones(n_clusters) if proportions is None else np.asarray(proportions, float)
    if not 1 <= n_clusters <= count or shares.shape != (n_clusters,) or not (shares > 0).all():
        raise InputError(
            f"Cannot plant {n_clusters} clusters in {count} items with proportions {proportions}. "
            "Ask for at most one cluster an item, and give one positive proportion a cluster."
        )
    ends = np.rint(np.cumsum(shares) / shares.sum() * count).astype(int)
    return rng.permutation(np.repeat(np.arange(n_clusters), np.diff(ends, prepend=0)))


def block_pattern(
    n_row_clusters: int, n_col_clusters: int, rng: np.random.Generator, *, relative: bool = False
) -> Array:
    """Values in [0, 1], with the two closest rows or columns as far apart as some draws find.

    With `relative`, a whole row or column being higher is no difference, as for counts.
    """

    def closest(pattern: Array) -> float:
        sides = (side - relative * side.mean(1, keepdims=True) for side in (pattern, pattern.T))
        return min(float(pdist(side).min(initial=np.inf)) for side in sides)

    shape = n_row_clusters, n_col_clusters
    steps = np.repeat([1, 2, max(shape)], _DRAWS)
    patterns: list[Array] = [rng.integers(step + 1, size=shape) / step for step in steps]
    return max(patterns, key=closest)
