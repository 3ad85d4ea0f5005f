"""K-means for starts: quick, rough, and the same on any number of threads."""

import numpy as np
from sklearn.cluster import KMeans

from dcocluster._engine.runner import single_threaded
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array

_POINTS_PER_CLUSTER, _MIN_POINTS = 40, 4000
_MAX_ITER = 10


def k_means(
    points: Array, n_clusters: int, rng: np.random.Generator, weights: Array | None = None
) -> Array:
    """Labels that use every cluster. The centres are fitted on a sample drawn by weight."""
    size = max(_MIN_POINTS, _POINTS_PER_CLUSTER * n_clusters)
    points = points - points.mean(axis=0)
    chosen, weights = _sample(len(points), size, rng, weights)
    # Seeding is quicker in float64, to which scikit-learn would convert at every step.
    sample = np.ascontiguousarray(points[chosen], np.float64)
    n_centres = min(n_clusters, len(np.unique(sample @ rng.random(points.shape[1]))))
    with single_threaded("openmp"):
        fitted = KMeans(n_centres, n_init=1, max_iter=_MAX_ITER, random_state=rng.integers(2**31))
        centres = fitted.fit(sample, sample_weight=weights).cluster_centers_
    return filled(nearest(points, centres.astype(points.dtype)), n_clusters, rng)


def nearest(points: Array, centres: Array) -> Array:
    """The position of each point's nearest centre."""
    scores = points @ centres.T
    scores -= (centres**2).sum(axis=1) / 2
    labels: Array = scores.argmax(axis=1)
    return labels


def filled(labels: Array, n_clusters: int, rng: np.random.Generator) -> Array:
    """Give each empty cluster half of the largest one."""
    for empty in np.flatnonzero(np.bincount(labels, minlength=n_clusters) == 0):
        largest = np.flatnonzero(labels == np.bincount(labels).argmax())
        labels[rng.choice(largest, len(largest) // 2, replace=False)] = empty
    return labels


def _sample(
    n_points: int, size: int, rng: np.random.Generator, weights: Array | None
) -> tuple[Array, Array]:
    """Priority sampling: heavy points are all kept, and each light one stands for several."""
    weights = np.ones(n_points) if weights is None else np.maximum(weights, 1e-9 * weights.max())
    if n_points <= size:
        return np.arange(n_points), weights
    priorities = weights / (1 - rng.random(n_points))
    order = np.argpartition(-priorities, size)
    chosen = np.sort(order[:size])
    return chosen, np.maximum(weights[chosen], priorities[order[size]])


def split_worst(
    points: Array,
    labels: Array,
    n_clusters: int,
    rng: np.random.Generator,
    weights: Array | None = None,
) -> Array:
    """Fill `n_clusters` by halving, one at a time, the cluster with the most inertia.

    A little noise in that choice lets a second attempt try another cluster.
    """
    weights = np.ones(len(points)) if weights is None else weights + 1e-9 * weights.max()
    used = np.unique(labels)
    labels = np.searchsorted(used, labels) if used[-1] >= n_clusters else labels.copy()
    for empty in np.setdiff1d(np.arange(n_clusters), labels):
        inertia = _inertia(points, labels, weights)
        inertia = np.where(np.bincount(labels) > 1, inertia * rng.uniform(0.5, 1, len(inertia)), -1)
        members = np.flatnonzero(labels == inertia.argmax())
        labels[members[k_means(points[members], 2, rng, weights[members]) == 1]] = empty
    return labels


def _inertia(points: Array, labels: Array, weights: Array) -> Array:
    """Each cluster's, one axis at a time: the points may be the columns of a wide table."""
    masses, squares = np.bincount(labels, weights), np.zeros(len(points))
    for axis in points.T:
        squares += (axis - ratio(np.bincount(labels, weights * axis), masses)[labels]) ** 2
    return np.bincount(labels, weights * squares)
