"""What a fit of topics leaves: the model that places rows, and the tree that describes them."""

from dataclasses import dataclass, replace

import numpy as np

from dcocluster._engine.views import Chunk
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.counts import centred, damp
from dcocluster._topics.estimating import directions_of, estimate
from dcocluster._topics.lifts import WordLifts
from dcocluster._topics.linking import Hierarchy
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.scoring import Directions, Scorer
from dcocluster._topics.sums import ClusterSums
from dcocluster._topics.weights import Weights
from dcocluster._types import Array, Matrix


@dataclass(frozen=True, eq=False)
class Tree:
    """`leaves` that hold `sizes` rows. Each is in its one of the topics `parents`, and of `themes`.

    `rows` joins the leaves, and `columns` the column clusters. If the number of topics was `given`,
    those are the leaves.
    """

    leaves: TermProfiles
    sizes: Array
    parents: Array
    themes: Array
    rows: Hierarchy
    columns: Hierarchy
    given: bool


@dataclass(frozen=True, eq=False)
class TopicModel:
    """`weights` and any `directions` choose a row's topic, and `lifts` say how well it fits."""

    weights: Weights
    directions: Directions | None
    lifts: WordLifts
    damped: bool
    n_passes: int = 1

    @staticmethod
    def of(corpus: CountedRows, topics: ClusterSums, n_passes: int = 1) -> "TopicModel":
        centre, damped = corpus.reading.centre, corpus.reading.damped
        overall = corpus.background * topics.totals.sum()
        return TopicModel(
            estimate(topics, corpus.background, corpus.reading).weights,
            None if centre is None else Directions(directions_of(topics), centre),
            WordLifts.of_counts(topics.counts, topics.totals, overall),
            damped,
            n_passes,
        )

    def take(self, topics: Array) -> "TopicModel":
        directions = self.directions and replace(
            self.directions, pulls=self.directions.pulls[:, topics]
        )
        weights, lifts = self.weights.take(topics), self.lifts.take(topics)
        return replace(self, weights=weights, directions=directions, lifts=lifts)

    def scorer(self, leaves: TermProfiles | None = None, parents: Array | None = None) -> Scorer:
        """What places a row in a topic, and then in one of its `leaves` if it has several."""
        scorer = Scorer(self.weights, self.directions)
        if leaves is None or parents is None or np.array_equal(parents, range(len(self.weights))):
            return scorer
        return scorer.with_leaves(leaves.weights(), parents)

    def read(self, chunk: Chunk) -> tuple[Matrix, Array | None]:
        """The counts and the vectors of a chunk of an encoded table, as a scorer takes them."""
        centre, vectors = self.directions.centre if self.directions else None, chunk.vectors
        # A later run of a pipeline may have other vectors, or none.
        if centre is None or vectors is None or vectors.shape[1] != len(centre):
            return damp(chunk.matrix, self.damped), None
        return damp(chunk.matrix, self.damped), centred(vectors, centre)
