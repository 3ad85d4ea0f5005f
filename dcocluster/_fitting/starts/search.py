"""From many starts to one converged run with no empty cluster."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dcocluster import _log
from dcocluster._fitting.loop import Effort, Point, Run, ascend, run_at
from dcocluster._fitting.method import Model, Shape
from dcocluster._fitting.prepare.problem import FEW_STARTS, Problem
from dcocluster._fitting.progress import Observer, Progress
from dcocluster._fitting.starts.starts import Starts, with_surplus
from dcocluster._fitting.steps import Steps

_TRIAL_ITERATIONS = 3
_STARTS_PER_FINALIST, _STARTS_AT_ONCE = 4, 16
_MAX_REPAIRS = _MAX_REARRANGEMENTS = 3


def rank(run: Run) -> tuple[int, float]:
    """Runs compete by criterion, but one that lost a row cluster is behind all that did not."""
    return -run.n_empty_rows, run.criterion


def trial(problem: Problem, start: Steps[Model], effort: Effort) -> Steps[Run]:
    """A short run on the sample."""
    model = yield from start
    short = replace(effort, max_iter=min(effort.max_iter, _TRIAL_ITERATIONS), hurried=True)
    return (yield from ascend(problem.method, problem.sample, Point(model), short))


def carry_on(
    problem: Problem, run: Run, effort: Effort, observe: Callable[[Run], None] | None = None
) -> Steps[Run]:
    """The rest of a run on the sample."""
    if run.converged or len(run.history) >= effort.max_iter:
        return run
    return (yield from ascend(problem.method, problem.sample, run.point, effort, observe))


def compete(
    starts: Starts,
    shape: Shape,
    n_starts: int,
    effort: Effort,
    rng: np.random.Generator,
    resumed: Progress | None,
    observe: Observer,
) -> Run:
    """em-EM: every start has a short run, and the best few go on. Returns the winner."""
    problem, hurried = starts.problem, replace(effort, hurried=True)
    _log.progress(f"Trying {n_starts} starts")
    pairs = zip(starts.first(n_starts), rng.spawn(n_starts), strict=True)
    trials = [trial(problem, start(shape, each), effort) for start, each in pairs]
    points, n_tried = ([*resumed.points], resumed.n_tried) if resumed else ([], 0)
    runs = problem.run([run_at(problem.method, problem.sample, it, effort) for it in points], shape)
    while n_tried < n_starts:
        batch = trials[n_tried : n_tried + min(problem.at_once(shape), _STARTS_AT_ONCE)]
        runs = sorted(runs + problem.run(batch, shape), key=rank, reverse=True)
        runs, n_tried = runs[: max(1, n_starts // _STARTS_PER_FINALIST)], n_tried + len(batch)
        points = [run.point for run in runs]
        observe(Progress("starts", tuple(points), n_tried))

    def moved(at: int, run: Run) -> None:
        points[at] = run.point
        observe(Progress("starts", tuple(points), n_tried))

    if len(runs) > 1 or problem.sample is not problem.rows:
        _log.progress("Running the best starts on")
        rest = [carry_on(problem, run, hurried, partial(moved, at)) for at, run in enumerate(runs)]
        runs = problem.run(rest, shape)
    best = max(runs, key=rank)
    if _rearranges(problem, shape, n_starts):
        (best,) = problem.run([_rearranged(starts, best, effort, rng)], shape)
    return best


def most_clusters(problem: Problem, shape: Shape, n_starts: int) -> int:
    """The most row clusters of any model in `compete`."""
    halves = 2 * shape.rows if _rearranges(problem, shape, n_starts) else 0
    return max(halves, with_surplus(shape.rows))


def _rearranges(problem: Problem, shape: Shape, n_starts: int) -> bool:
    """Like more starts, splits and merges are for when they are cheap, or the user has time."""
    ample = max(n_starts, problem.affordable_starts(shape)) > FEW_STARTS
    return ample and not problem.method.options.diagonal


def _rearranged(starts: Starts, run: Run, effort: Effort, rng: np.random.Generator) -> Steps[Run]:
    """Split and merge for as long as that gains."""
    problem, hurried = starts.problem, replace(effort, hurried=True)
    for _ in range(_MAX_REARRANGEMENTS):
        model = yield from starts.split_and_merged(run, rng)
        new = yield from ascend(problem.method, problem.sample, Point(model), hurried)
        gain, run = new.criterion - run.criterion, max(run, new, key=rank)
        if gain <= effort.tol * problem.sample.entries:
            break
    return run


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
    fallback: Point | None = None
    best = -np.inf

    def watch(run: Run) -> None:
        nonlocal fallback, best
        observe(run)
        if not (run.n_empty_rows or run.n_empty_columns) and run.criterion >= best:
            fallback, best = run.point, run.criterion

    while True:
        ascent = ascend(problem.method, problem.rows, point, effort, watch)
        del point
        run = yield from ascent
        if not (run.n_empty_rows or run.n_empty_columns):
            return run
        shape, repairs = run.model.shape, run.point.repairs + 1
        if drop_empty_columns and run.n_empty_columns:
            shape, repairs = run.model.used_shape, run.point.repairs
            fallback, best = None, -np.inf
        if repairs > _MAX_REPAIRS:
            break
        model = yield from starts().from_run(run, shape, np.random.default_rng([seed, repairs]))
        point = Point(model, repairs=repairs)
        del run, model
    if fallback is None:
        return run
    return (yield from run_at(problem.method, problem.rows, fallback, effort))
