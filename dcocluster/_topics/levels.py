"""Where the tree of leaves is cut: into topics, and into themes."""

import math
from collections.abc import Iterator

import numpy as np

from dcocluster._tables.matrices import ratio
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.estimating import PULL
from dcocluster._topics.linking import Hierarchy
from dcocluster._topics.model import TopicModel
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array

# An analyst wants a topic for about so many rows, or for a large corpus a third of their root.
_ROWS_PER_TOPIC, _TOPICS_PER_ROOT = 1000, 1 / 3
# The levels that are compared: from the finest down, each with this share of the one before.
_MOST_TRIED, _STEP = 96, 0.85
# A finer level must buy, with each nat of its entropy, this share of what the average nat does.
_RETURN, _NEARLY = 0.6, 0.003
# Two groups of leaves are related if the smaller has so much confusion with the other for each of
# its rows, or if their words are so alike.
_LEAST_CONFUSION, _LEAST_COSINE = 0.03, 0.25
# A group that is smaller than this share of an average topic is not worth one of its own.
_SMALL_TOPIC = 0.2
# The count that a cluster is granted of every word, as a share of a usual count.
_SMOOTHING = 0.2
# Above this, leaves share so many rows that some of them are one topic.
_LITTLE_DOUBT = 0.05
_ALL_THEMES, _MOST_THEMES = 12, 24


def topics_of(
    corpus: CountedRows,
    leaves: ClusterSums,
    by_words: Array,
    tree: Hierarchy,
    wanted: int | None,
    *,
    distinct: bool,
) -> Array:
    """The topic of each leaf. Unless a number is `wanted`, leaves that are `distinct` are topics.

    Ward's rule joins small groups first, even if they have nothing in common. Such a group is taken
    out again. It becomes a topic if it is large enough, and otherwise goes where its words fit.
    """
    # Vectors that were made from the words can sort noise well enough to look distinct.
    if not wanted and distinct and leaves.doubt < _LITTLE_DOUBT and not corpus.has_vectors:
        return np.arange(len(leaves))
    count = min(wanted or _topic_count(leaves, tree, corpus.usual_count), len(leaves))
    topics, strays = tree.cut(count), []
    for group in _unrelated_groups(leaves, by_words, tree, count):
        if leaves.sizes[group].sum() < _SMALL_TOPIC * leaves.sizes.sum() / count:
            strays += group
        elif not wanted:
            topics[group] = topics.max() + 1
    if strays:
        apart = topics.max() + 1
        topics[strays] = apart
        model = TopicModel.of(corpus, leaves.pooled(topics)).take(np.arange(apart))
        topics[strays] = model.scorer().rank(leaves.counts[strays], None).leaves[:, 0]
    return topics


def themes_of(tree: Hierarchy, sizes: Array, clusters: Array) -> Array:
    """The theme of each leaf, from the largest down. They are few enough for one screen."""
    if (count := len(np.unique(clusters))) > _ALL_THEMES:
        count = min(round(2 * math.sqrt(count)), _MOST_THEMES)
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
    levels, values = np.array([*worths.items()]).T
    # Where many levels are nearly as good, the best one would change with every seed.
    odds = np.exp((values - values.max()) / (_NEARLY * abs(values.max()) + 1e-9))
    return round(math.exp(np.average(np.log(levels), weights=odds)))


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


def _unrelated_groups(
    leaves: ClusterSums, by_words: Array, tree: Hierarchy, count: int
) -> Iterator[list[int]]:
    """The smaller side of each join under the cut at `count` whose two sides are unrelated."""
    confusion, words = leaves.confusion + leaves.confusion.T, by_words * leaves.sizes[:, None]
    members = [[leaf] for leaf in range(len(leaves))]
    for pair in tree.children[: len(leaves) - count]:
        small, large = sorted((members[it] for it in pair), key=lambda it: leaves.sizes[it].sum())
        shared = confusion[small].sum(axis=0)[large].sum()
        first, second = words[small].sum(axis=0), words[large].sum(axis=0)
        cosine = ratio(first @ second, np.linalg.norm(first) * np.linalg.norm(second))
        if shared >= _LEAST_CONFUSION * leaves.sizes[small].sum() or cosine > _LEAST_COSINE:
            members.append(large + small)
        else:
            members.append(large)
            yield small
