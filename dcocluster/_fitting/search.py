"""From many starts to one converged run with no empty cluster."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dcocluster import _log
from dcocluster._fitting.loop import Effort, Point, Run, ascend
from dcocluster._fitting.method import Model, Shape
from dcocluster._fitting.problem import Problem
from dcocluster._fitting.starts import Starts
from dcocluster._fitting.steps import Steps

_TRIAL_ITERATIONS = 3
_MIN_STARTS, _MAX_STARTS, _STARTS_PER_FINALIST = 4, 16, 4
# The default number of starts keeps their passes near this many entries times clusters.
_START_BUDGET = 10**8
_MAX_REPAIRS = 3


def default_starts(problem: Problem, shape: Shape) -> int:
    """More starts where they are cheap: on a small table, or next to the passes of a large one."""
    sample = problem.sample
    affordable = _START_BUDGET / (sample.entries * max(shape.rows, 8))
    affordable = max(affordable, problem.rows.count / sample.count / 4)
    return int(np.clip(affordable, _MIN_STARTS, _MAX_STARTS))


def rank(run: Run) -> tuple[int, float]:
    """Runs compete by criterion, but one that lost a row cluster is behind all that did not."""
    return -run.n_empty_rows, run.criterion


def trial(problem: Problem, start: Steps[Model], effort: Effort) -> Steps[Run]:
    """A short run on the sample."""
    model = yield from start
    short = replace(effort, max_iter=min(effort.max_iter, _TRIAL_ITERATIONS), hurried=True)
    return (yield from ascend(problem.method, problem.sample, Point(model), short))


def carry_on(problem: Problem, run: Run, effort: Effort) -> Steps[Run]:
    """The rest of a run on the sample."""
    if run.converged or len(run.history) >= effort.max_iter:
        return run
    return (yield from ascend(problem.method, problem.sample, run.point, effort))


def compete(
    starts: Starts, shape: Shape, n_starts: int, effort: Effort, rng: np.random.Generator
) -> Run:
    """em-EM: every start has a short run, and the best few go on. Returns the winner."""
    problem = starts.problem
    _log.progress(f"Trying {n_starts} starts")
    generators = rng.spawn(n_starts)
    models = [
        start(shape, each) for start, each in zip(starts.first(n_starts), generators, strict=True)
    ]
    runs = problem.run([trial(problem, model, effort) for model in models], shape)
    runs = sorted(runs, key=rank, reverse=True)[: max(1, n_starts // _STARTS_PER_FINALIST)]
    if len(runs) > 1 or problem.sample is not problem.rows:
        _log.progress("Running the best starts on")
        hurried = replace(effort, hurried=True)
        runs = problem.run([carry_on(problem, run, hurried) for run in runs], shape)
    return max(runs, key=rank)


def onto_all_rows(problem: Problem, run: Run) -> Point:
    """Where a run on the sample leaves a run on the whole table."""
    return run.point if problem.sample is problem.rows else Point(run.model)


def converge(
    problem: Problem,
    starts: Callable[[], Starts],
    point: Point,
    effort: Effort,
    seed: int,
    *,
    drop_empty_columns: bool,
    observe: Callable[[Run], None],
) -> Steps[Run]:
    """Ascend on all rows. While clusters end up empty, split the worst ones and ascend again.

    If they keep emptying, the answer is the best state seen in which none was empty.
    """
    fallback: Sequence[Run] = []

    def watch(run: Run) -> None:
        nonlocal fallback
        observe(run)
        if not (run.n_empty_rows or run.n_empty_columns):
            fallback = [max([run, *fallback], key=rank)]

    while True:
        run = yield from ascend(problem.method, problem.rows, point, effort, watch)
        if not (run.n_empty_rows or run.n_empty_columns):
            return run
        shape, repairs = run.model.shape, point.repairs + 1
        if drop_empty_columns and run.n_empty_columns:
            used = (int(np.count_nonzero(fit.partition.counts)) for fit in run.model.groups)
            shape, repairs, fallback = replace(shape, columns=tuple(used)), point.repairs, []
        if repairs > _MAX_REPAIRS:
            return fallback[0] if fallback else run
        model = yield from starts().from_run(run, shape, np.random.default_rng([seed, repairs]))
        point = Point(model, repairs=repairs)
