"""Split and merge the topics of an earlier fit, where today's leaves call for that.

A fresh fit would cut the tree of the leaves at some loss. Here each leaf goes to the earlier topic
that fits its words. A topic is then split only where its leaves are clearly further apart than that
loss, and topics are merged only if they are clearly closer. Between the two, everything stays.
"""

from dataclasses import dataclass

import numpy as np

from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.fit import leaf_points
from dcocluster._topics.levels import topics_of
from dcocluster._topics.linking import Hierarchy
from dcocluster._topics.model import TopicModel
from dcocluster._topics.passes import ByLabels, run_pass
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array

# As multiples of the loss at which a fresh fit would cut.
SPLIT_ABOVE, MERGE_BELOW = 1.1, 0.7


@dataclass(frozen=True, eq=False)
class Revision:
    """Today's `leaves`, each with its earlier topic in `owners` and its new one in `parents`.

    `model` is that of the earlier topics, and `points` say which leaves are alike.
    """

    model: TopicModel
    leaves: TermProfiles
    points: Array
    owners: Array
    parents: Array

    @staticmethod
    def of(
        corpus: CountedRows,
        topics: ClusterSums,
        leaves: ClusterSums,
        is_fixed: Array,
        seed: int,
        *,
        distinct: bool,
    ) -> "Revision":
        """The earlier `topics` that are `is_fixed` are neither split nor merged."""
        model, filled = TopicModel.of(corpus, topics), np.flatnonzero(topics.sizes)
        owners = filled[model.take(filled).scorer().rank(leaves.counts, None).leaves[:, 0]]
        profiles, by_confusion, by_words = leaf_points(corpus, leaves, seed)
        points = np.hstack([by_confusion, by_words])
        tree = Hierarchy.of(points, leaves.sizes)
        count = topics_of(corpus, leaves, by_words, tree, None, distinct=distinct).max() + 1
        loss = np.append(0, np.sort(tree.losses))[len(leaves) - count]
        parts = _split(points, leaves.sizes, owners, is_fixed, SPLIT_ABOVE * loss)
        parents = _merged(points, leaves.sizes, parts, is_fixed[owners], MERGE_BELOW * loss)
        # A topic that is too small to have a leaf of its own goes on as one.
        small = np.setdiff1d(filled, owners)
        own = TermProfiles.of_sums(topics, corpus.background).take(small)
        return Revision(
            model,
            TermProfiles.joined([profiles, own]),
            np.pad(by_confusion, ((0, len(small)), (0, 0))),
            np.append(owners, small),
            np.append(parents, parents.max() + 1 + np.arange(len(small))),
        )

    def start(self, corpus: CountedRows) -> ClusterSums:
        """The sums of the new topics. A row leaves its earlier topic only if that was split."""
        used, owners = np.unique(self.owners, return_inverse=True)
        scorer = self.model.take(used).scorer().with_leaves(self.leaves.weights(), owners)
        return run_pass(corpus, ByLabels.best_of(scorer), self.leaves.sizes).pooled(self.parents)

    def heirs(self) -> tuple[Array, Array]:
        """For each new topic, the earlier one that gave it most rows, and the one it goes on as.

        An earlier topic goes on in the one that took most of it. Any other new topic has -1.
        """
        rows = np.zeros((self.parents.max() + 1, len(self.model.weights)))
        np.add.at(rows, (self.parents, self.owners), self.leaves.sizes)
        claims = rows * (np.arange(len(rows))[:, None] == rows.argmax(axis=0))
        return rows.argmax(axis=1), np.where(claims.any(axis=1), claims.argmax(axis=1), -1)


def _split(points: Array, sizes: Array, topics: Array, is_fixed: Array, loss: float) -> Array:
    """The part of each leaf, once each topic is cut wherever a join would lose more than `loss`."""
    parts, count = np.zeros(len(topics), int), 0
    for topic in np.unique(topics):
        own = topics == topic
        groups = 0 if is_fixed[topic] else _groups(points[own], sizes[own], loss)
        parts[own] = count + groups
        count = parts[own].max() + 1
    return parts


def _merged(points: Array, sizes: Array, parts: Array, is_fixed: Array, loss: float) -> Array:
    """The topic of each leaf, once `parts` are joined wherever that loses at most `loss`."""
    totals = np.bincount(parts, sizes)
    centres = np.zeros((len(totals), points.shape[1]), np.float32)
    np.add.at(centres, parts, points * (sizes / totals[parts].clip(1e-9))[:, None])
    topics = np.arange(len(totals))
    if len(free := np.unique(parts[~is_fixed])):
        topics[free] = len(totals) + _groups(centres[free], totals[free], loss)
    merged: Array = np.unique(topics, return_inverse=True)[1][parts]
    return merged


def _groups(points: Array, sizes: Array, loss: float) -> Array:
    tree = Hierarchy.of(points, sizes)
    return tree.cut(1 + int(np.sum(tree.losses > loss)))
