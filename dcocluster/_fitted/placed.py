"""The rows of one chunk, each in its part of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dcocluster._engine.sweep import LINEAR, Scores
from dcocluster._engine.views import Chunk
from dcocluster._topics.model import TopicModel
from dcocluster._topics.scoring import Ranking, Scorer
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Placed(ABC):
    """The rows of `chunk`, each in its part of a model. `groups` gives the cluster of each part.

    A chunk leaves out the empty rows of its range. The others are called the *filled* rows.
    """

    chunk: Chunk
    groups: Array

    @property
    @abstractmethod
    def filled_parts(self) -> Array:
        """The part of each filled row."""

    @cached_property
    def parts(self) -> Array:
        """The part of every row in the chunk's range, which is -1 for an empty row."""
        return self.spread(self.filled_parts, -1)

    @cached_property
    def labels(self) -> Array:
        """The cluster of every row in the chunk's range, which is -1 for an empty row."""
        return self.spread(self.groups[self.filled_parts], -1)

    def spread(self, values: Array, empty: Array | float) -> Array:
        """Give every row in the range a value: its item of `values` if it is filled, or `empty`."""
        chunk = self.chunk
        every = np.empty(
            (chunk.stop - chunk.start, *values.shape[1:]), np.result_type(values, empty)
        )
        every[:], every[chunk.rows - chunk.start] = empty, values
        return every

    @abstractmethod
    def take(self, keep: Array) -> "Placed":
        """Keep only the filled rows where the mask `keep` is true."""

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
    """Filled rows with their `scores` in each row cluster. An empty row would score `prior`."""

    scores: Array
    prior: Array
    probabilistic: bool

    @staticmethod
    def of(
        rule: Scores, prior: Array, probabilistic: bool, groups: Array, chunk: Chunk
    ) -> "InBlocks":
        scores = rule.assign(chunk.matrix, LINEAR).memberships[:, : len(prior)]
        return InBlocks(chunk, groups, scores.astype(float), prior, probabilistic)

    @cached_property
    def filled_parts(self) -> Array:
        return np.asarray(self.scores.argmax(axis=1))

    @property
    def topics(self) -> Array:
        return self.filled_parts

    def take(self, keep: Array) -> "InBlocks":
        return replace(self, chunk=self.chunk.take(keep), scores=self.scores[keep])

    @cached_property
    def probabilities(self) -> Array:
        return self.spread(self._posteriors(self.scores), self._posteriors(self.prior[None]))

    def ranked(self, top: int) -> tuple[Array, Array]:
        left, parts = self.scores.copy(), []
        for _ in range(top):
            parts.append(left.argmax(axis=1))
            if len(parts) < top:
                left[self.groups[parts[-1], None] == self.groups] = -np.inf
        best = np.column_stack(parts)
        return best, np.take_along_axis(self._posteriors(self.scores), best, axis=1)

    def _posteriors(self, scores: Array) -> Array:
        """Hard algorithms have posteriors too, unless their criterion is no likelihood."""
        if not self.probabilistic:
            return np.asarray(np.eye(scores.shape[1])[scores.argmax(axis=1)])
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class InTopics(Placed):
    """Rows in the leaves of a fit of topics. A leaf's probability is that of its topic."""

    model: TopicModel
    scorer: Scorer
    best: Ranking

    @staticmethod
    def of(model: TopicModel, scorer: Scorer, groups: Array, chunk: Chunk) -> "InTopics":
        best = scorer.rank(*model.read(chunk), groups, held=chunk.held)
        return InTopics(chunk, groups, model, scorer, best)

    @property
    def filled_parts(self) -> Array:
        return self.best.leaves[:, 0]

    @property
    def topics(self) -> Array:
        topics: Array = self.scorer.topic_of_leaf[self.filled_parts]
        return topics

    def take(self, keep: Array) -> "InTopics":
        best = Ranking(*(each[keep] for each in self.best))
        return replace(self, chunk=self.chunk.take(keep), best=best)

    @cached_property
    def probabilities(self) -> Array:
        odds = np.exp(self.scorer.topics.offsets)
        return self.spread(self.scorer.posteriors(*self.model.read(self.chunk)), odds / odds.sum())

    def ranked(self, top: int) -> tuple[Array, Array]:
        if top == 1:
            return self.best.leaves, self.best.probabilities
        ranking = self.scorer.rank(*self.model.read(self.chunk), self.groups, top, self.chunk.held)
        return ranking.leaves, ranking.probabilities
