"""The outcome of any fit: enough to describe the clusters and to place new rows."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from dcocluster._blocks.block_fit import BlockFit
from dcocluster._engine.sweep import Sums
from dcocluster._fitted.grouping import Grouping
from dcocluster._fitted.quantiles import FitQuantiles
from dcocluster._topics.finishing import TopicFit
from dcocluster._topics.lifts import WordLifts
from dcocluster._topics.model import TopicModel, Tree
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Fitted(BlockFit):
    """A block model, with all else that a result keeps.

    If there are `topics`, they place the rows, and the block model only gives the column clusters.
    The *parts* that rows are placed in are the leaves of the `tree`, or without one the row
    clusters. `grouping` makes the clusters that users see from those, and `stability` has a value
    for each part.
    """

    topics: TopicModel | None = None
    tree: Tree | None = None
    grouping: Grouping | None = None
    quantiles: FitQuantiles | None = None
    stability: Array | None = None

    @staticmethod
    def of_blocks(blocks: BlockFit, **others: Any) -> "Fitted":
        return Fitted(**{it.name: getattr(blocks, it.name) for it in fields(BlockFit)}, **others)

    @staticmethod
    def of_topics(found: TopicFit, grouping: Grouping) -> "Fitted":
        others = {"topics": found.model, "tree": found.tree, "stability": found.stability}
        return Fitted.of_blocks(found.blocks, grouping=grouping, **others)

    @property
    def groups(self) -> Grouping:
        return self.grouping or Grouping(np.arange(len(self.part_sizes)))

    @property
    def part_sizes(self) -> Array:
        return self.tree.sizes if self.tree else self.sums.counts

    @property
    def part_topics(self) -> Array:
        """The topic of each part. Those of a block model are its row clusters."""
        return self.tree.parents if self.tree else np.arange(self.n_row_clusters)

    @property
    def n_topics(self) -> int:
        return len(self.topics.weights) if self.topics else self.n_row_clusters

    @property
    def part_themes(self) -> Array:
        """The theme of each part. A merged cluster is in the theme that had most of it."""
        clusters = self.groups.clusters
        if self.tree is None:
            return clusters
        rows = np.zeros((self.groups.span, self.tree.themes.max() + 1))
        np.add.at(rows, (clusters, self.tree.themes), self.tree.sizes + 1e-9)
        themes: Array = rows.argmax(axis=1)[clusters]
        return themes

    @cached_property
    def lifts(self) -> WordLifts:
        """For a fit of counts, the lifts of the words in each topic or row cluster."""
        return self.topics.lifts if self.topics else WordLifts.of_counts(self.sums.columns)

    @property
    def n_iter(self) -> int:
        """The passes of the last run."""
        return self.topics.n_passes if self.topics else len(self.history)

    @property
    def grouped_sums(self) -> Sums:
        """The sums of a model without a tree, by the cluster numbers that users see."""
        sums, total = self.sums, self.groups.total
        return Sums(total(sums.columns), total(sums.sizes), total(sums.counts), sums.evidence)
