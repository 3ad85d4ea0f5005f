"""Column clusters for row clusters that were found in another way, and that stay as they are."""

from dataclasses import replace

import numpy as np

from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.loop import Point, Run
from dcocluster._blocks.method import Model
from dcocluster._blocks.problem import ColumnClusters, Problem
from dcocluster._blocks.starts import moves
from dcocluster._engine.sweep import Sums

_STEPS = 3


def new_columns(
    problem: Problem, cols: ColumnClusters, seed: int, sums: Sums, converged: bool
) -> BlockFit:
    """Cluster the columns by k-means. Unless `cols` is given, empty clusters are dropped."""
    shape = problem.shape(len(sums.sizes), cols)
    model = moves.with_columns(problem.method, sums, shape, np.random.default_rng(seed))
    return fit_columns(problem, sums, model, drop_empty=cols is None, converged=converged)


def fit_columns(
    problem: Problem, sums: Sums, model: Model, *, drop_empty: bool, converged: bool
) -> BlockFit:
    """Fit the columns of `model` to the rows behind `sums`, which have `converged` or not."""
    method, steps = problem.method, 0
    model = method.update(model, sums, move_columns=False)
    while steps < _STEPS or (drop_empty and model.used_shape != model.shape):
        model = method.without_empty(model, sums) if drop_empty else model
        model, steps = method.with_moved_columns(model, sums), steps + 1
    scores = method.scores(model)
    weights = scores.weights if scores.lookup is None else scores.weights[scores.lookup]
    evidence = np.einsum("kj,jk->", sums.columns, weights, dtype=float) + sums.sizes @ scores.offset
    sums = replace(sums, evidence=float(evidence))
    run = Run(Point(model), sums, method.criterion(model, sums), converged)
    return BlockFit.of(method, run, problem.survey.table.settings, by_size=False)
