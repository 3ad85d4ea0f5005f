"""The tree that the page shows, for any cut and any merges of a fitted one."""

import numpy as np
import pytest

from dcocluster._describe.findings import Cluster
from dcocluster._report.outline import outline_of
from dcocluster._topics.linking import Hierarchy


def random_tree(rng, n_leaves):
    tops, children = list(range(n_leaves)), []
    while len(tops) > 1:
        children.append([tops.pop(rng.integers(len(tops))) for _ in range(2)])
        tops.append(n_leaves + len(children) - 1)
    return Hierarchy(np.array(children, int).reshape(-1, 2), np.zeros(n_leaves - 1))


@pytest.mark.parametrize(
    ("n_leaves", "n_clusters", "n_merges"),
    [(1, 1, 0), (30, 1, 0), (30, 30, 0), (200, 8, 3), (500, 150, 40), (500, 500, 0)],
)
def test_each_cluster_is_a_node_over_its_own_leaves(n_leaves, n_clusters, n_merges):
    rng = np.random.default_rng(0)
    tree, sizes = random_tree(rng, n_leaves), rng.integers(1, 100, n_leaves)
    groups = tree.cut(n_clusters)
    for kept, gone in rng.integers(n_clusters, size=(n_merges, 2)):
        groups[groups == gone] = kept
    nodes = [
        {
            "parent": None if parent < 0 else parent,
            "size": sizes[own].sum(),
            "cluster": groups[own[0]] if len(set(groups[own])) == 1 else None,
        }
        for parent, own in zip(tree.parents, tree.members, strict=True)
    ]
    clusters = [Cluster(number, 0, []) for number in np.unique(groups)]
    outline = outline_of({"tree": {"rows": nodes}}, clusters)

    leaves = [[] if unit is None else [unit] for unit in outline.units]
    for at in range(len(leaves) - 1, 0, -1):
        leaves[outline.parents[at]] += leaves[at]
    assert sorted(leaves[0]) == list(range(n_leaves))
    assert outline.sizes == [sizes[own].sum() for own in leaves]
    found = [(it, sorted(own)) for it, own in zip(outline.clusters, leaves, strict=True)]
    assert sorted(each for each in found if each[0] is not None) == [
        (it.number, np.flatnonzero(groups == it.number).tolist()) for it in clusters
    ]
    assert np.bincount(outline.parents[1:]).max() <= 36
