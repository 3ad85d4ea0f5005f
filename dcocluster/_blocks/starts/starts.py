"""Informed starts. They decide the quality of a fit more than the algorithm does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcocluster import _log
from dcocluster._blocks.loop import Point, Rows, Run, StoppingRule, ascend
from dcocluster._blocks.method import Method, Model, Shape
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.starts import moves, weighting
from dcocluster._blocks.starts.embedding import Embedding, embed
from dcocluster._blocks.starts.kmeans import filled, k_means, nearest, split_worst
from dcocluster._blocks.steps import Steps
from dcocluster._engine.sweep import SOFT, Labels, Sums
from dcocluster._models.family import Partition
from dcocluster._types import Array

Start = Callable[[Shape, np.random.Generator], Steps[Model]]

_SURPLUS = StoppingRule(max_iter=5, tol=0.0, always_moves_columns=True)
_MIN_PASSES, _MAX_PASSES = 4, 8
_TEMPERATURES = np.geomspace(0.15, 1, 7)[:-1]


@dataclass(frozen=True, eq=False)
class Starts:
    """Ways to a first model. They share `embeddings` of the sample, the main one first."""

    method: Method
    sample: Rows
    embeddings: Sequence[Embedding]

    @staticmethod
    def of(
        problem: Problem, largest: Shape, rng: np.random.Generator, count: int | None = None
    ) -> "Starts":
        """Embed the sample, for any shape up to `largest`, and for the `first(count)` starts."""
        _log.progress("Finding the leading factors")
        encoding, sample = problem.method.encoding, problem.sample
        sparse = sample.entries < sample.count * encoding.n_features / 5
        # Fractions have been weighted already, and the size of a dense count is all that it says.
        damped = sparse and not problem.survey.profile.fractional.any()
        text: list[weighting.Weighting] = [
            partial(weighting.correspondence, damped=damped),
            weighting.latent_semantic,
        ]
        kinds = text if encoding.counts_only else [weighting.principal]
        if problem.method.options.model == "bernoulli" and sparse:
            kinds = text + kinds
        if count is not None:
            # The main embedding serves two starts, and each of the others one more.
            kinds = kinds[: max(1, count - 1)]
        n_axes = with_surplus(largest.rows)
        # The axis of a small cluster is the last to emerge.
        n_passes = min(_MIN_PASSES + problem.affordable_starts(largest) - 1, _MAX_PASSES)
        recipes = [
            partial(embed, kind, encoding, sample, n_axes, n_passes, generator)
            for kind, generator in zip(kinds, rng.spawn(len(kinds)), strict=True)
        ]
        embeddings = problem.run_on_sample(recipes, largest)
        problem.engine.forget_keys({each.key for each in embeddings})
        return Starts(problem.method, sample, embeddings)

    def first(self, count: int) -> list[Start]:
        """`count` starts: the kinds most likely to win come first, and then all come again."""
        main, *others = self.embeddings
        kinds: list[Start] = [
            partial(self._merged_down, main),
            *(partial(self._from_directions, each) for each in self.embeddings if each.radial),
            *(partial(self._from_points, each) for each in self.embeddings if not each.radial),
            *(partial(self._merged_down, each) for each in others),
            self._annealed,
            partial(self._from_points, main),
            self._random,
        ]
        return [kinds[at % len(kinds)] for at in range(count)]

    def from_run(self, run: Run, shape: Shape, rng: np.random.Generator) -> Steps[Model]:
        """The nearest model of `shape` with no empty cluster: `run` with splits or merges."""
        method, sums = self.method, run.sums
        if shape.rows < len(sums.sizes) and not method.options.diagonal:
            model = moves.merged(method, run, shape.rows)
            run = yield from ascend(method, self.sample, Point(model), StoppingRule(1, 0.0))
            sums = run.sums
        elif shape.rows != len(sums.sizes) or run.n_empty_rows:
            labels = yield from moves.labels_of(method, self.sample, run.model)
            points = self.embeddings[0].coordinates(shape.rows + 1)
            if len(np.unique(labels)) > shape.rows:
                labels = k_means(points, shape.rows, rng)
            sums = yield from self._sums(split_worst(points, labels, shape.rows, rng), shape)
        return moves.with_columns(method, sums, shape, rng, run.model)

    def split_and_merged(self, run: Run, labels: Array, rng: np.random.Generator) -> Steps[Model]:
        """Halve every cluster of `run`'s `labels`, let the halves settle, and merge back down.

        This frees a small cluster that hides in a large one while another is cut in two.
        """
        method, shape, labels = self.method, run.model.shape, 2 * labels
        points = self.embeddings[0].coordinates(with_surplus(shape.rows))
        for label in np.flatnonzero(np.bincount(labels) > 1):
            labels[labels == label] += k_means(points[labels == label], 2, rng)
        sums = yield from self._sums(labels, replace(shape, rows=2 * shape.rows))
        model = method.estimate(sums, [fit.partition for fit in run.model.groups])
        return (yield from self._settled_and_merged(model, shape))

    def from_labels(self, labels: Array, shape: Shape, rng: np.random.Generator) -> Steps[Model]:
        """The model of given clusters of the sample's rows."""
        sums = yield from self._sums(labels, shape)
        return moves.with_columns(self.method, sums, shape, rng)

    def _sums(self, labels: Array, shape: Shape) -> Steps[Sums]:
        return moves.sums_of(self.sample, Labels(self.embeddings[0].rows, labels, shape.rows))

    def _from_directions(
        self, source: Embedding, shape: Shape, rng: np.random.Generator
    ) -> Steps[Model]:
        labels = k_means(source.coordinates(shape.rows + 1), shape.rows, rng)
        return (yield from self.from_labels(labels, shape, rng))

    def _from_points(
        self, source: Embedding, shape: Shape, rng: np.random.Generator
    ) -> Steps[Model]:
        """K-means on only as many axes as the blocks can span. The others are noise."""
        rank = min(shape.rows - 1, sum(shape.columns) - source.radial)
        points = source.points[:, source.radial : source.radial + max(rank, 1)]
        labels = k_means(points if points.size else source.points, shape.rows, rng)
        return (yield from self.from_labels(labels, shape, rng))

    def _merged_down(
        self, source: Embedding, shape: Shape, rng: np.random.Generator
    ) -> Steps[Model]:
        """Fit more clusters than wanted, and merge them: a small topic then gets its own."""
        if self.method.options.diagonal:
            return (yield from self._from_directions(source, shape, rng))
        count = min(with_surplus(shape.rows), self.sample.count)
        labels = k_means(source.coordinates(count), count, rng)
        model = yield from self.from_labels(labels, replace(shape, rows=count), rng)
        return (yield from self._settled_and_merged(model, shape))

    def _settled_and_merged(self, model: Model, shape: Shape) -> Steps[Model]:
        run = yield from ascend(self.method, self.sample, Point(model), _SURPLUS)
        return moves.merged(self.method, run, shape.rows)

    def _random(self, shape: Shape, rng: np.random.Generator) -> Steps[Model]:
        """Rows go to the nearest of a few drawn at random, and columns anywhere."""
        method, points = self.method, self.embeddings[0].coordinates(shape.rows + 1)
        centres = points[rng.choice(len(points), shape.rows, replace=False)]
        sums = yield from self._sums(filled(nearest(points, centres), shape.rows, rng), shape)
        partitions = [
            Partition.of_labels(rng.permutation(len(group.columns)) % m, m, method.encoding.dtype)
            for group, m in zip(method.encoding.groups, shape.columns, strict=True)
        ]
        return method.estimate(sums, partitions)

    def _annealed(self, shape: Shape, rng: np.random.Generator) -> Steps[Model]:
        """Start from random rows, with scores that are damped at first so that rows commit late."""
        method, sample = self.method, self.sample
        model = yield from self.from_labels(rng.permutation(sample.count) % shape.rows, shape, rng)
        for factor in _TEMPERATURES:
            sums = yield sample.sweep(method.scores(model).tempered(factor), SOFT)
            model = method.update(model, sums)
        return model


def with_surplus(n_clusters: int) -> int:
    """The clusters of a start that is then merged down, and the axes of an embedding."""
    return n_clusters + max(2, n_clusters // 2)
