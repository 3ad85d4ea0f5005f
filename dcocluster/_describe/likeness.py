"""Order points so that like ones are neighbours.

This is average linkage with the optimal ordering of its leaves. SciPy's is faster for many
points, but importing it takes longer than a small fit.
"""

import numpy as np

from dcocluster._types import Array

# With more points, SciPy saves more time than its import takes.
_FEW = 200


def by_likeness(points: Array) -> Array:
    """Of the orders that keep every branch of the tree together, the one of the shortest path."""
    count = len(points)
    if count < 3:
        return np.arange(count)
    if count > _FEW:
        from scipy.cluster.hierarchy import leaves_list, linkage

        return np.asarray(leaves_list(linkage(points, "average", optimal_ordering=True)))
    distances = np.array([np.linalg.norm(points - point, axis=1) for point in points])
    # The shortest path from one point to another through all of the first branch to have both,
    # and the point at which it leaves the side of the first.
    lengths, exits = np.zeros((count, count)), np.zeros((count, count), np.intp)
    # For each point, those at which a path from it through its branch can end.
    ends = np.eye(count, dtype=bool)
    for left, right in _merges(distances):
        inner = [
            np.where(ends[np.ix_(it, it)], lengths[np.ix_(it, it)], np.inf) for it in (left, right)
        ]
        crossed, last = _shortest(inner[0], distances[np.ix_(left, right)])
        whole, first = _shortest(crossed, inner[1])
        across, back = np.ix_(left, right), np.ix_(right, left)
        lengths[across], lengths[back] = whole, whole.T
        exits[across], exits[back] = left[np.take_along_axis(last, first, 1)], right[first].T
        ends[left], ends[right] = False, False
        ends[across], ends[back] = True, True
    start, stop = np.unravel_index(np.where(ends, lengths, np.inf).argmin(), ends.shape)
    order, paths = [], [(min(start, stop), max(start, stop))]
    while paths:
        start, stop = paths.pop()
        if start == stop:
            order.append(start)
        else:
            paths += [(exits[stop, start], stop), (start, exits[start, stop])]
    return np.array(order)


def _merges(distances: Array) -> list[tuple[Array, Array]]:
    """The points on the two sides of each merge of average linkage, in order."""
    between, merges = distances.copy(), []
    np.fill_diagonal(between, np.inf)
    members = [np.array([at]) for at in range(len(between))]
    for _ in members[1:]:
        kept, gone = np.unravel_index(between.argmin(), between.shape)
        left, right = members[kept], members[gone]
        merges.append((left, right))
        members[kept] = np.concatenate([left, right])
        mean = (len(left) * between[kept] + len(right) * between[gone]) / len(members[kept])
        between[kept], between[:, kept] = mean, mean
        between[gone], between[:, gone] = np.inf, np.inf
    return merges


def _shortest(first: Array, second: Array) -> tuple[Array, Array]:
    """The least of `first[i, k] + second[k, j]` over k, and that k."""
    via = np.array([(line + second.T).argmin(axis=1) for line in first])
    return np.take_along_axis(first, via, 1) + np.take_along_axis(second, via, 0), via
