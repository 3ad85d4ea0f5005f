"""The rows of one chunk, each in its part of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcocluster._engine.sweep import LINEAR, Scores
from dcocluster._engine.views import Chunk
from dcocluster._topics.model import TopicModel
from dcocluster._topics.scoring import Ranking, Scorer
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Placed(ABC):
    """`parts` has an item for every row in the chunk's range, which is -1 for an empty row.

    The other rows are the *filled* ones, which `chunk.matrix` has. `groups` gives the cluster of
    each part.
    """

    chunk: Chunk
    parts: Array
    groups: Array

    @cached_property
    def labels(self) -> Array:
        return np.where(self.parts < 0, -1, self.groups[self.parts])

    def of_filled(self, values: Array) -> Array:
        """From a value for every row, those of the filled rows."""
        filled: Array = values[self.chunk.rows - self.chunk.start]
        return filled

    def spread(self, values: Array, empty: Array | float) -> Array:
        """From the values of the filled rows, one for every row. The others get `empty`."""
        return _spread(self.chunk, values, empty)

    def positions(self, nodes: Array, mean: bool = True) -> Array:
        """Where each row is on a map: its posterior mean, or its best node. NaN if it is empty."""
        positions = self.probabilities @ nodes if mean else nodes[self.parts]
        return np.where(self.parts[:, None] < 0, np.nan, positions)

    @property
    @abstractmethod
    def topics(self) -> Array:
        """The topic of each filled row. Those of a block model are its row clusters."""

    @property
    @abstractmethod
    def probabilities(self) -> Array:
        """The dense (rows, parts) posteriors. An empty row has the proportions."""

    @abstractmethod
    def ranked(self, top: int) -> tuple[Array, Array]:
        """The best part in each of a filled row's `top` best clusters, and their probabilities."""


@dataclass(frozen=True, eq=False)
class InBlocks(Placed):
    """Rows with their `scores` in each row cluster of a block model."""

    scores: Array
    probabilistic: bool

    @staticmethod
    def of(
        rule: Scores, prior: Array, probabilistic: bool, groups: Array, chunk: Chunk
    ) -> "InBlocks":
        scores = rule.assign(chunk.matrix, LINEAR).memberships[:, : len(prior)]
        parts = _spread(chunk, scores.argmax(axis=1), -1)
        return InBlocks(chunk, parts, groups, _spread(chunk, scores, prior), probabilistic)

    @property
    def topics(self) -> Array:
        return self.of_filled(self.parts)

    @cached_property
    def probabilities(self) -> Array:
        """Hard algorithms have posteriors too, unless their criterion is no likelihood."""
        if self.probabilistic:
            odds = np.exp(self.scores - self.scores.max(axis=1, keepdims=True))
            return np.asarray(odds / odds.sum(axis=1, keepdims=True))
        return np.asarray(np.eye(self.scores.shape[1])[self.scores.argmax(axis=1)])

    def ranked(self, top: int) -> tuple[Array, Array]:
        left, parts = self.of_filled(self.scores), []
        for _ in range(top):
            parts.append(left.argmax(axis=1))
            if len(parts) < top:
                left[self.groups[parts[-1], None] == self.groups] = -np.inf
        best = np.column_stack(parts)
        return best, np.take_along_axis(self.of_filled(self.probabilities), best, axis=1)


@dataclass(frozen=True, eq=False)
class InTopics(Placed):
    """Rows in the leaves of a fit of topics. A leaf's probability is that of its topic."""

    model: TopicModel
    scorer: Scorer
    best: Ranking

    @staticmethod
    def of(model: TopicModel, scorer: Scorer, groups: Array, chunk: Chunk) -> "InTopics":
        best = scorer.rank(*model.read(chunk))
        return InTopics(chunk, _spread(chunk, best.leaves[:, 0], -1), groups, model, scorer, best)

    @property
    def topics(self) -> Array:
        topics: Array = self.scorer.topic_of_leaf[self.of_filled(self.parts)]
        return topics

    @cached_property
    def probabilities(self) -> Array:
        found, odds = (
            self.scorer.posteriors(*self.model.read(self.chunk)),
            self.scorer.topics.offsets,
        )
        return self.spread(found, np.exp(odds) / np.exp(odds).sum())

    def ranked(self, top: int) -> tuple[Array, Array]:
        if top == 1:
            return self.best.leaves, self.best.probabilities
        ranking = self.scorer.rank(*self.model.read(self.chunk), self.groups, top)
        return ranking.leaves, ranking.probabilities


def _spread(chunk: Chunk, values: Array, empty: Array | float) -> Array:
    every = np.empty((chunk.stop - chunk.start, *values.shape[1:]), np.result_type(values, empty))
    every[:], every[chunk.rows - chunk.start] = empty, values
    return every
