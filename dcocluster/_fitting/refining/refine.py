"""From clusters of rows to refined ones, and to the block model that describes those."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._engine.packing import halved, whole
from dcocluster._engine.sweep import SOFT, Rule, Scores, Sums, Sweep
from dcocluster._engine.views import Chunk
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.loop import Point, Run
from dcocluster._fitting.method import Model
from dcocluster._fitting.prepare.problem import Problem
from dcocluster._fitting.refining.documents import Documents
from dcocluster._fitting.refining.evidence import Evidence
from dcocluster._fitting.refining.refinement import Refinement
from dcocluster._fitting.refining.settling import TRACE
from dcocluster._fitting.sampling import on_whole
from dcocluster._fitting.starts.moves import labels_under
from dcocluster._types import Array, Matrix

_COLUMN_STEPS = 3


def refine(problem: Problem, fitted: Fitted) -> Fitted:
    """The rows of a block model, refined. The model stands where single words say too little."""
    scores = problem.method.scores(fitted.model)
    found = refined(problem, scores, lambda sums: fitted.model, fitted.history)
    if found and np.count_nonzero(found.sums.counts) >= np.count_nonzero(fitted.sums.counts):
        return replace(found, converged=fitted.converged)
    _log.note("Refining would lose clusters, so the rows stay as the block model has them.")
    return fitted


def refined(
    problem: Problem, scores: Scores, columns: Callable[[Sums], Model],
    history: tuple[float, ...] = (), drop_empty_columns: bool = False,
) -> Fitted | None:  # fmt: skip
    """From the clusters that `scores` give, unless the sample does not settle in them."""
    _log.progress("Refining the rows word by word")
    start = partial(labels_under, scores)
    refinement, has_settled = refinement_from(problem, start, len(scores.offset))
    if not has_settled:
        return None
    refinement = of_all_rows(problem, refinement)
    return described(problem, refinement, columns, history, drop_empty_columns).by_size()


def refinement_from(
    problem: Problem, start: Callable[[Chunk], Array], count: int, *, anneal: bool = True
) -> tuple[Refinement, bool]:
    """The sample settles from the `count` clusters that `start` gives.

    Also says whether it did settle: clusters that this would undo stay as they were given.
    """
    evidence = Evidence.of(problem)
    task = partial(_settled_sums, evidence, start, count, anneal)
    ((*found, has_settled),) = on_whole(problem.engine, problem.sample.view, [task])
    return Refinement.of(evidence, *found), has_settled


def of_all_rows(problem: Problem, of_sample: Refinement) -> Refinement:
    return of_sample if problem.sample is problem.rows else recounted(problem, of_sample)


def recounted(problem: Problem, rule: Rule) -> Refinement:
    """One pass. Among so many rows, none holds itself in place."""
    evidence = Evidence.of(problem)
    sweep = _Recount(rule, 2 * (problem.rows.bound + problem.rows.count), SOFT, evidence.summed)
    sums = problem.engine.run(problem.rows.view, sweep)
    return Refinement.of(evidence, whole(sums.columns), sums.sizes)


class _Recount(Sweep):
    """Gives halved sums, which are enough for their logarithms."""

    def finish_merged(self, partials: Sequence[Any]) -> Sums:
        sums = super().finish_merged(partials)
        sums.columns[np.abs(sums.columns) <= TRACE] = 0
        return replace(sums, columns=halved(sums.columns))


def described(
    problem: Problem, refinement: Refinement, columns: Callable[[Sums], Model],
    history: tuple[float, ...] = (), drop_empty_columns: bool = False,
) -> Fitted:  # fmt: skip
    """The block model of the rows as `refinement` places them."""
    sums = problem.engine.run(problem.rows.view, Sweep(refinement, problem.rows.bound))
    fitted = block_model(problem, sums, columns(sums), history, drop_empty_columns)
    return replace(fitted, refinement=refinement)


def block_model(
    problem: Problem, sums: Sums, model: Model, history: tuple[float, ...] = (),
    drop_empty_columns: bool = False,
) -> Fitted:  # fmt: skip
    """Fit the columns of `model` to the rows behind `sums`, whose clusters stay as they are."""
    method, steps = problem.method, 0
    model = method.update(model, sums, move_columns=False)
    while steps < _COLUMN_STEPS or (drop_empty_columns and model.used_shape != model.shape):
        model = method.without_empty(model, sums) if drop_empty_columns else model
        model, steps = method.with_moved_columns(model, sums), steps + 1
    scores = method.scores(model)
    weights = scores.weights if scores.lookup is None else scores.weights[scores.lookup]
    evidence = np.einsum("kj,jk->", sums.columns, weights, dtype=float) + sums.sizes @ scores.offset
    sums = replace(sums, evidence=float(evidence))
    run = Run(Point(model, history), sums, method.criterion(model, sums), converged=True)
    return Fitted.of(method, run, problem.survey.table.settings, by_size=False)


def _settled_sums(
    evidence: Evidence, start: Callable[[Chunk], Array], count: int, anneal: bool, sample: Chunk
) -> tuple[Matrix, Array, bool]:
    documents, labels = Documents.of(evidence, sample), start(sample)
    settled = (
        documents.annealed(labels, count) if anneal else documents.settled(labels, count=count)
    )
    if is_undone := documents.are_too_faint(labels, settled.labels):
        settled = documents.settled(labels, 0, count)
    return *documents.sums(labels, settled), not is_undone
