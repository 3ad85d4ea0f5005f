"""Today's rows with the parts that an earlier model gives them. Those stay on the workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from dcocluster._blocks.problem import Problem
from dcocluster._engine.sweep import Assignment, Labels
from dcocluster._engine.views import Chunk
from dcocluster._fitted.assigning import Placement
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.passes import ByLabels, run_pass
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class InheritedRows(Chunk):
    """`parts` has -1 for a row that the earlier model cannot read."""

    parts: Array = field(kw_only=True)


@contextmanager
def inheriting(problem: Problem, earlier: Placement) -> Iterator[Problem]:
    """`problem`, with `InheritedRows` as the chunks of its `rows`."""
    today, before = problem.rows.view.transform, earlier.view.transform
    assert today
    assert before
    view = problem.survey.view.derive(_Inherit(today, before, earlier.placing(attrgetter("parts"))))
    rows = replace(problem.rows, view=view)
    sample = rows if problem.sample is problem.rows else problem.sample
    yield replace(problem, rows=rows, sample=sample)
    problem.engine.forget(view)


@dataclass(frozen=True, eq=False)
class _Inherit:
    today: Callable[[Chunk], Chunk]
    before: Callable[[Chunk], Chunk]
    parts_of: Callable[[Chunk], Array]

    def __call__(self, chunk: Chunk) -> Chunk:
        parts, chunk = self.parts_of(self.before(chunk)), self.today(chunk)
        return InheritedRows(**vars(chunk), parts=parts[chunk.rows - chunk.start])


@dataclass(frozen=True, eq=False)
class FirstLabels:
    """Each part's one of `clusters`. Then a new cluster for each list of table rows in `topics`."""

    clusters: Array
    n_old: int
    topics: tuple[Array, ...] = ()

    @staticmethod
    def of(clusters: Array, sizes: Array, topics: Sequence[Array] = ()) -> "FirstLabels":
        """A row that the earlier model cannot read joins the cluster of its largest part."""
        with_unread = np.append(clusters, clusters[sizes.argmax()])
        return FirstLabels(with_unread, int(clusters.max()) + 1, (*topics,))

    @property
    def n_clusters(self) -> int:
        return self.n_old + len(self.topics)

    def labels(self, chunk: Any) -> Array:
        labels: Array = self.clusters[chunk.parts]
        for at, rows in enumerate(self.topics):
            labels[np.isin(chunk.rows, rows)] = self.n_old + at
        return labels

    def assign(self, chunk: Chunk, mode: int) -> Assignment:
        return Labels(chunk.rows, self.labels(chunk), self.n_clusters).assign(chunk)


def inherited_sums(
    problem: Problem, corpus: CountedRows, earlier: Placement, labels: FirstLabels
) -> ClusterSums:
    """The sums of `corpus` in the clusters that `labels` makes of the `earlier` model's parts."""
    part_sizes = earlier.fitted.part_sizes
    sizes = np.bincount(labels.clusters[: len(part_sizes)], part_sizes, labels.n_clusters)
    with inheriting(problem, earlier) as heir:
        rows = replace(corpus, view=heir.rows.view.derive(corpus.reading))
        sums = run_pass(rows, ByLabels(labels.labels, labels.n_clusters), sizes)
    rows.release()
    return sums
