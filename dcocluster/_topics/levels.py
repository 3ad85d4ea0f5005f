"""Where the tree of leaves is cut: into topics, and into themes."""

import math

import numpy as np

from dcocluster._topics.corpus import Corpus
from dcocluster._topics.estimating import PULL
from dcocluster._topics.linking import Hierarchy
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array

# An analyst wants a topic for about so many rows, or for a large corpus a third of their root.
_ROWS_PER_TOPIC, _TOPICS_PER_ROOT = 1000, 1 / 3
# The levels that are compared: from the finest down, each with this share of the one before.
_MOST_TRIED, _STEP = 96, 0.85
# A finer level must buy, with each nat of its entropy, this share of what the average nat does.
_RETURN = 0.6
# Two groups of leaves whose points have a smaller cosine than this are unrelated.
_UNRELATED = 0.15
# The count that a cluster is granted of every word, as a share of a usual count.
_SMOOTHING = 0.2
# Above this, leaves share so many rows that some of them are one topic.
_LITTLE_DOUBT = 0.05
_ALL_THEMES, _MOST_THEMES = 12, 24


def topics_of(
    corpus: Corpus, leaves: ClusterSums, points: Array, tree: Hierarchy, *, distinct: bool
) -> Array:
    """The topic of each leaf, where no number was given. Leaves that are `distinct` are topics."""
    # Vectors that were made from the words can sort noise well enough to look distinct.
    if distinct and leaves.doubt < _LITTLE_DOUBT and not corpus.has_vectors:
        return np.arange(len(leaves))
    count = _topic_count(leaves, tree, corpus.usual_count)
    return _unrelated_apart(tree, points * leaves.sizes[:, None], count)


def themes_of(tree: Hierarchy, sizes: Array, clusters: Array) -> Array:
    """The theme of each leaf, from the largest down. They are few enough for one screen."""
    if (count := len(np.unique(clusters))) > _ALL_THEMES:
        count = min(round(1.5 * math.sqrt(count)), _MOST_THEMES)
    themes = tree.cut(count)
    numbers: Array = np.argsort(np.argsort(-np.bincount(themes, sizes), kind="stable"))
    return numbers[themes]


def _topic_count(leaves: ClusterSums, tree: Hierarchy, usual_count: float) -> int:
    """The level that gains most for its entropy, among those fine enough for so many rows."""
    count, n_rows = len(leaves), leaves.sizes.sum()
    if count <= 2:
        return count
    fewest = max(int(min(n_rows / _ROWS_PER_TOPIC, _TOPICS_PER_ROOT * math.sqrt(n_rows))), 2)
    if fewest >= min(count, _MOST_TRIED):
        return min(fewest, count)
    worths, level, finer = {}, min(count, _MOST_TRIED), np.arange(count)
    while level >= fewest:
        # Each level is pooled from the one before, which has fewer cells than the leaves have.
        groups, coarser = tree.cut(level), np.empty(len(leaves), int)
        coarser[finer] = groups
        leaves, finer = leaves.pooled(coarser), groups
        worths[level] = _gain(leaves, usual_count) / leaves.entropy**_RETURN
        level = min(level - 1, round(_STEP * level))
    return max(worths, key=worths.__getitem__)


def _gain(sums: ClusterSums, usual_count: float) -> float:
    """How much better than one cluster these predict each word, without its own row."""
    overall = np.bincount(sums.counts.indices, sums.counts.data)
    floor, n_words = _SMOOTHING * usual_count, np.count_nonzero(overall)

    def unseen(counts: Array, totals: Array) -> float:
        logs = (counts * np.log((counts - usual_count).clip(0) + floor)).sum(dtype=float)
        return float(logs - totals @ np.log(totals + floor * n_words))

    def pull(vectors: Array, sizes: Array) -> float:
        return PULL * float(np.sqrt(((vectors**2).sum(axis=1) - sizes).clip(0)).sum())

    totals = sums.counts.sum(axis=1, dtype=float)
    gain = unseen(sums.counts.data, totals) - unseen(overall, totals.sum(keepdims=True))
    return gain + pull(sums.vectors, sums.sizes)


def _unrelated_apart(tree: Hierarchy, weighted: Array, count: int) -> Array:
    """The cut into `count` clusters, with any that joins two unrelated groups parted again."""
    groups = tree.cut(count)
    waiting = [tree.above(np.flatnonzero(groups == at)) for at in range(count)]
    while waiting:
        if (join := waiting.pop() - tree.n_leaves) < 0:
            continue
        first, second = (weighted[tree.members[it]].sum(axis=0) for it in tree.children[join])
        if first @ second < _UNRELATED * np.linalg.norm(first) * np.linalg.norm(second):
            groups[tree.members[tree.children[join, 1]]] = groups.max() + 1
            waiting += tree.children[join].tolist()
    return groups
