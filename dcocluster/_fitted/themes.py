"""Themes that the user has chosen, in the place of those that the tree gives."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dcocluster._fitted.fitted import Fitted
from dcocluster._types import Array


def with_themes(fitted: Fitted, themes: Array, names: Mapping[int, str]) -> Fitted:
    """Give the leaves these `themes`, and make each cluster and each theme a subtree."""
    tree, groups = fitted.tree, fitted.groups
    assert tree
    topics = tree.parents * groups.span + groups.clusters
    rows = tree.rows.regrouped([topics, groups.clusters, themes])
    names = {theme: name for theme, name in names.items() if theme in themes}
    return replace(
        fitted,
        tree=replace(tree, rows=rows, themes=themes),
        grouping=replace(groups, theme_names=names),
    )


def with_earlier_themes(earlier: Fitted, fitted: Fitted) -> Fitted:
    """A cluster that goes on keeps the theme that the user gave it. A new one joins its nearest."""
    if not (earlier.groups.theme_names and fitted.tree):
        return fitted
    known = dict(zip(earlier.groups.clusters.tolist(), earlier.part_themes.tolist(), strict=True))
    clusters, tree = fitted.groups.clusters, fitted.tree
    before = np.array([known.get(it, -1) for it in clusters.tolist()])
    if before.max() < 0:
        return fitted
    themes = before.copy()
    for cluster in np.unique(clusters[before < 0]).tolist():
        node = tree.rows.above(fitted.groups.parts(cluster))
        while before[tree.rows.members[node]].max() < 0:
            node = int(tree.rows.parents[node])
        near = np.array(tree.rows.members[node])
        near = near[before[near] >= 0]
        themes[clusters == cluster] = np.bincount(before[near], tree.sizes[near] + 1).argmax()
    return with_themes(fitted, themes, earlier.groups.theme_names)
