"""The order of the clusters in the picture, against SciPy's tree and a full search."""

from itertools import permutations

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage, to_tree

from dcocluster._describe.likeness import by_likeness


@pytest.mark.parametrize("seed", range(5))
def test_the_order_is_the_shortest_that_keeps_branches_together(seed):
    points = np.random.default_rng(seed).normal(size=(7, 3))
    orders = np.array([*permutations(range(7))])
    for branch in to_tree(linkage(points, "average"), rd=True)[1]:
        places = orders.argsort(axis=1)[:, branch.pre_order()]
        orders = orders[np.ptp(places, axis=1) == branch.count - 1]
    best = orders[np.linalg.norm(np.diff(points[orders], axis=1), axis=2).sum(axis=1).argmin()]
    assert by_likeness(points).tolist() in (best.tolist(), best[::-1].tolist())


@pytest.mark.parametrize("count", [1, 2, 6, 201])
def test_equal_points_each_get_a_place(count):
    assert sorted(by_likeness(np.zeros((count, 2)))) == list(range(count))
