"""How much of each cluster comes back when a sample of the rows is fitted from other starts."""

from dataclasses import replace
from functools import partial

import numpy as np

from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.loop import StoppingRule
from dcocluster._blocks.memory import workers_can_host
from dcocluster._blocks.method import Shape
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.starts import moves
from dcocluster._blocks.starts.narrowing import Narrowing
from dcocluster._blocks.starts.search import carry_on, trial
from dcocluster._blocks.starts.starts import Start, Starts, with_surplus
from dcocluster._blocks.steps import Steps
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array

_RESTARTS, _EFFORT = 2, StoppingRule(max_iter=15, tol=5e-4, always_moves_columns=True)


def overlaps(ours: Array, theirs: Array, count: int, sizes: Array | None = None) -> Array:
    """The Jaccard index of each of our `count` clusters with its best match among theirs."""
    width = theirs.max(initial=0) + 1
    both = np.bincount(ours * np.int64(width) + theirs, sizes, count * width).reshape(count, -1)
    best: Array = ratio(both, both.sum(axis=0) + both.sum(axis=1)[:, None] - both).max(axis=1)
    return best


def stability_of(problem: Problem, fitted: BlockFit, seed: int) -> Array:
    """For each row cluster, the mean Jaccard index with its best match, on the sample."""
    shape, rng = fitted.model.shape, np.random.default_rng([seed, _RESTARTS])
    (ours,) = problem.run([moves.labels_of(problem.method, problem.sample, fitted.model)], shape)
    narrowing = Narrowing.of(problem, shape)
    hosted = workers_can_host(
        problem, shape, (narrowing.narrow, with_surplus(shape.rows)), _RESTARTS
    )
    narrow = replace(narrowing.narrow, hosted=hosted)
    starts = Starts.of(narrow, shape, rng, _RESTARTS)
    pairs = zip(starts.first(_RESTARTS), rng.spawn(_RESTARTS), strict=True)
    found = narrow.run_on_sample([partial(_restart, starts, shape, *it) for it in pairs], shape)
    narrowing.release()
    mean: Array = np.mean([overlaps(ours, theirs, shape.rows) for theirs in found], axis=0)
    return mean


def _restart(starts: Starts, shape: Shape, start: Start, rng: np.random.Generator) -> Steps[Array]:
    run = yield from trial(starts, start(shape, rng), _EFFORT)
    run = yield from carry_on(starts.method, starts.sample, run, _EFFORT)
    return (yield from moves.labels_of(starts.method, starts.sample, run.model))
