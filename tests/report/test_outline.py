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
    nodes = [{"node": at, "size": sizes[at], "cluster": groups[at]} for at in range(n_leaves)]
    clusters = [Cluster(number, sizes[groups == number].sum(), []) for number in np.unique(groups)]
    entries = [{"cluster": it.number, "size": it.size, "theme": it.number % 7} for it in clusters]
    themes = [{"theme": at, "size": sizes[groups % 7 == at].sum(), "name": ""} for at in range(7)]
    summary = {"tree": {"rows": nodes, "n_leaves": n_leaves}, "row_clusters": entries}
    outline = outline_of(summary | {"themes": themes}, clusters)

    leaves = [[] if unit is None else [unit] for unit in outline.units]
    for at in range(len(leaves) - 1, 0, -1):
        leaves[outline.parents[at]] += leaves[at]
    assert sorted(leaves[0]) == list(range(n_leaves))
    assert outline.sizes == [sizes[own].sum() for own in leaves]
    found = [(it, sorted(own)) for it, own in zip(outline.clusters, leaves, strict=True)]
    assert sorted(each for each in found if each[0] is not None) == [
        (it.number, np.flatnonzero(groups == it.number).tolist()) for it in clusters
    ]
    for theme, own in zip(outline.themes, leaves, strict=True):
        assert theme is None or sorted(own) == np.flatnonzero(groups % 7 == theme).tolist()
    assert outline.parents.count(0) <= 7
