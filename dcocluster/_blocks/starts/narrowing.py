"""Starts on the commoner columns of a wide table.

Most words of a vocabulary are too rare to steer a start. They add noise, and each costs as much
centrally as a common one.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcocluster._blocks.loop import Point, Run
from dcocluster._blocks.method import Model, Shape
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.starts.search import onto_all_rows
from dcocluster._blocks.steps import Steps
from dcocluster._engine.sweep import Scores, Sums
from dcocluster._engine.views import Chunk
from dcocluster._tables.table import Columns
from dcocluster._types import Array

_MIN_COLUMNS, _SHARE_OF_EVIDENCE = 16384, 0.8


@dataclass(frozen=True, eq=False)
class Narrowing:
    """`narrow` is the sample of `whole` in the columns `kept`, or `whole` if none are left out."""

    whole: Problem
    narrow: Problem
    kept: Array | None = None

    @staticmethod
    def of(problem: Problem, shape: Shape) -> "Narrowing":
        encoding, sample = problem.method.encoding, problem.sample
        group = encoding.groups[0]
        if problem.method.options.model not in ("poisson", "bernoulli") or group.masked:
            return Narrowing(problem, problem)
        entries = problem.survey.profile.nonzero[group.columns] * sample.count / problem.rows.count
        order = np.argsort(-entries, kind="stable")
        # A column says little until the sample has about one entry of it for each row cluster.
        evidence = np.cumsum((entries**2 / (entries + shape.rows))[order])
        needed = int(np.searchsorted(evidence, _SHARE_OF_EVIDENCE * evidence[-1]))
        count = max(_MIN_COLUMNS, *shape.columns, needed)
        if count > len(order) * 2 / 3:
            return Narrowing(problem, problem)
        kept = np.sort(order[:count])
        group = replace(group, columns=group.columns[kept])
        # Without the names, which would go to the workers with every start.
        encoding = replace(encoding, columns=Columns(encoding.columns.count), groups=(group,))
        view = sample.view.derive(partial(_keep_columns, kept))
        rows = replace(sample, view=view, entries=float(entries[kept].sum()))
        method = replace(problem.method, encoding=encoding)
        return Narrowing(problem, Problem(problem.survey, method, rows, rows), kept)

    def widen(self, run: Run, *, drop_empty_columns: bool) -> Steps[Point]:
        """Where a run on the narrow table leaves a run on the whole one."""
        if self.kept is None:
            return onto_all_rows(self.whole, run)
        sums = yield self.whole.rows.sweep(self.scores(run.model), self.whole.method.mode)
        model = self.extended(run.model, sums)
        # Now, since after the ascent it would take a second one on all rows.
        return Point(self.whole.method.without_empty(model, sums) if drop_empty_columns else model)

    def scores(self, model: Model) -> Scores:
        """The rule by which a narrow `model` scores rows that have all the columns."""
        scores = self.narrow.method.scores(model)
        if self.kept is None:
            return scores
        # The other columns look up a row of zeros.
        lookup = np.full(self.whole.method.encoding.n_features, len(scores.weights), np.uint32)
        lookup[self.kept] = np.arange(len(self.kept)) if scores.lookup is None else scores.lookup
        return Scores(np.pad(scores.weights, ((0, 1), (0, 0))), scores.offset, lookup)

    def extended(self, model: Model, sums: Sums) -> Model:
        """A narrow `model` with all the columns, which the `sums` of the whole table place."""
        return model if self.kept is None else self.whole.method.extend(model, sums, self.kept)

    def release(self) -> None:
        if self.kept is not None:
            self.whole.engine.forget(self.narrow.rows.view)


def _keep_columns(kept: Array, chunk: Chunk) -> Chunk:
    return replace(chunk, matrix=chunk.matrix[:, kept])
