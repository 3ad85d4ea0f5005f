"""K-means for starts: quick, rough, and the same on any number of threads."""

import math

import numpy as np

from dcocluster._engine.sweep import HARD, Assignment, Scores
from dcocluster._slices import in_slices
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array

_POINTS_PER_CLUSTER, _MIN_POINTS = 40, 4000
_MAX_ITER, _FEW = 10, 0.01


def k_means(
    points: Array, n_clusters: int, rng: np.random.Generator, weights: Array | None = None
) -> Array:
    """Labels that use every cluster. The centres are fitted on a sample drawn by weight."""
    size = max(_MIN_POINTS, _POINTS_PER_CLUSTER * n_clusters)
    chosen, weights = _sample(len(points), size, rng, weights)
    points = points - points[chosen].mean(axis=0)
    sample, weights = points[chosen], (weights / weights.max()).astype(points.dtype)
    centres = _settled(sample, weights, _seeds(sample, weights, n_clusters, rng))
    return filled(nearest(points, centres), n_clusters, rng)


def nearest(points: Array, centres: Array) -> Array:
    """The position of each point's nearest centre."""
    parts = in_slices(lambda at: _assigned(points[at], centres).labels, len(points))
    return np.concatenate(parts, dtype=np.intp)


def _assigned(points: Array, centres: Array) -> Assignment:
    return Scores(centres.T, (centres**2).sum(axis=1) / -2).assign(points, HARD)


def _seeds(points: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Greedy k-means++. There are fewer than `count` if the distinct points run out."""
    squares, ones = np.einsum("ij,ij->i", points, points), np.ones_like(weights)
    # One product then gives weighted squared distances, less what rounding may have added.
    squares *= 1 - 16 * np.finfo(points.dtype).eps
    left = np.column_stack([-2 * points, squares, ones])
    right = np.vstack([points.T, ones, squares]) * weights
    seeds: list[int] = []
    costs, odds = np.full_like(weights, np.inf), weights
    for draws in rng.random((count, 2 + int(math.log(count)))):
        cumulative = odds.cumsum(dtype=float)
        if not cumulative[-1] > 0:
            break
        tried = cumulative.searchsorted((1 - draws[: None if seeds else 1]) * cumulative[-1])
        after = np.minimum(left[tried] @ right, costs)
        best = (after @ ones).argmin()
        seeds.append(tried[best])
        costs = odds = np.maximum(after[best], 0)
    return points[seeds]


def _settled(points: Array, weights: Array, centres: Array) -> Array:
    """Lloyd's iterations, until few points move. A centre with no points stays where it is."""
    weighted, labels = np.column_stack([points * weights[:, None], weights]), None
    for _ in range(_MAX_ITER):
        found = _assigned(points, centres)
        sums = (weighted.T @ found.memberships).T[: len(centres)]
        np.divide(sums[:, :-1], sums[:, -1:], out=centres, where=sums[:, -1:] > 0)
        if labels is not None and weights @ (found.labels != labels) <= _FEW * weights.sum():
            break
        labels = found.labels
    return centres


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
