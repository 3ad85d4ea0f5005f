"""From many starts to one converged run with no empty cluster."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dcocluster import _log
from dcocluster._blocks.loop import Point, Rows, Run, StoppingRule, ascend, run_at
from dcocluster._blocks.method import Method, Model, Shape
from dcocluster._blocks.problem import FEW_STARTS, Problem
from dcocluster._blocks.progress import Observer, Progress
from dcocluster._blocks.starts import moves
from dcocluster._blocks.starts.starts import Start, Starts, with_surplus
from dcocluster._blocks.steps import Steps

_TRIAL_ITERATIONS = 3
_STARTS_PER_FINALIST, _STARTS_AT_ONCE = 4, 16
# Starts agree when the best few place this share of the rows alike.
_WITNESSES, _AGREEMENT = 3, 0.99
_MAX_REPAIRS = _MAX_REARRANGEMENTS = 3


def rank(run: Run) -> tuple[int, float]:
    """Runs compete by criterion, but one that lost a row cluster is behind all that did not."""
    return -run.n_empty_rows, run.criterion


def trial(starts: Starts, start: Steps[Model], stopping: StoppingRule) -> Steps[Run]:
    """A short run on the sample."""
    model = yield from start
    short = replace(
        stopping, max_iter=min(stopping.max_iter, _TRIAL_ITERATIONS), always_moves_columns=True
    )
    return (yield from ascend(starts.method, starts.sample, Point(model), short))


def carry_on(method: Method, sample: Rows, run: Run, stopping: StoppingRule) -> Steps[Run]:
    """The rest of a run on the sample."""
    if run.converged or len(run.history) >= stopping.max_iter:
        return run
    return (yield from ascend(method, sample, run.point, stopping))


def compete(
    problem: Problem,
    starts: Starts,
    shape: Shape,
    n_starts: int,
    stopping: StoppingRule,
    rng: np.random.Generator,
    *,
    until_agreed: bool,
    is_sampled: bool,
    resumed: Progress | None,
    observe: Observer,
) -> Run:
    """em-EM: every start has a short run, and the best few go on. Returns the winner.

    Even a lone finalist goes on if the table `is_sampled`, since its passes are cheap here.
    """
    method, sample, always_moves_columns = (
        problem.method,
        problem.sample,
        replace(stopping, always_moves_columns=True),
    )
    _log.progress(f"Trying {'up to ' * until_agreed}{n_starts} starts")
    pairs = zip(starts.first(n_starts), rng.spawn(n_starts), strict=True)
    trials = [partial(_try, starts, start, shape, each, stopping) for start, each in pairs]
    points, n_tried = (resumed.points, resumed.n_tried) if resumed else ((), 0)
    runs = problem.run([run_at(method, sample, point, stopping) for point in points], shape)
    n_finalists = max(1, n_starts // _STARTS_PER_FINALIST)
    at_once = min(problem.at_once(shape), FEW_STARTS if until_agreed else _STARTS_AT_ONCE)
    while n_tried < n_starts:
        batch = trials[n_tried : n_tried + at_once]
        runs = sorted(runs + problem.run_on_sample(batch, shape), key=rank, reverse=True)
        n_tried += len(batch)
        if until_agreed and n_tried < n_starts and _agree(problem, runs[:_WITNESSES], shape):
            runs, n_tried = runs[:1], n_starts
        runs = runs[:n_finalists]
        observe(Progress("starts", tuple(run.point for run in runs), n_tried))
    if n_finalists > 1 or is_sampled:
        _log.progress("Running the best starts on")
        rest = [partial(carry_on, method, sample, run, always_moves_columns) for run in runs]
        runs = problem.run_on_sample(rest, shape)
        observe(Progress("starts", tuple(run.point for run in runs), n_tried))
    best = max(runs, key=rank)
    if count := _n_rearrangements(problem, shape, n_starts):
        rearranged = partial(_rearranged, starts, best, count, always_moves_columns, rng)
        (best,) = problem.run_on_sample([rearranged], shape)
    return best


def _try(
    starts: Starts, start: Start, shape: Shape, rng: np.random.Generator, stopping: StoppingRule
) -> Steps[Run]:
    run = yield from trial(starts, start(shape, rng), stopping)
    # What comes next takes a new pass, so the columns' sums need not leave a worker.
    return replace(run, sums=replace(run.sums, columns=np.empty((shape.rows, 0))))


def _agree(problem: Problem, runs: list[Run], shape: Shape) -> bool:
    if len(runs) < _WITNESSES or any(run.n_empty_rows for run in runs):
        return False
    labelling = [partial(moves.labels_of, problem.method, problem.sample, it.model) for it in runs]
    best, *others = problem.run_on_sample(labelling, shape)
    return all(moves.agreement(best, other) >= _AGREEMENT for other in others)


def most_clusters(problem: Problem, shape: Shape, n_starts: int) -> int:
    """The most row clusters of any model in `compete`."""
    halves = 2 * shape.rows if _n_rearrangements(problem, shape, n_starts) else 0
    return max(halves, with_surplus(shape.rows))


def _n_rearrangements(problem: Problem, shape: Shape, n_starts: int) -> int:
    """Like more starts, splits and merges are for when they are cheap, or the user has time."""
    spare = max(n_starts, problem.affordable_starts(shape)) - FEW_STARTS
    return 0 if problem.method.options.diagonal else min(max(spare, 0), _MAX_REARRANGEMENTS)


def _rearranged(
    starts: Starts, run: Run, count: int, stopping: StoppingRule, rng: np.random.Generator
) -> Steps[Run]:
    """Split and merge up to `count` times, for as long as that moves rows and gains."""
    method, sample = starts.method, starts.sample
    labels = yield from moves.labels_of(method, sample, run.model)
    for _ in range(count):
        model = yield from starts.split_and_merged(run, labels, rng)
        new = yield from ascend(method, sample, Point(model), stopping)
        gain, run = new.criterion - run.criterion, max(run, new, key=rank)
        if gain <= stopping.tol * sample.entries:
            break
        before, labels = labels, (yield from moves.labels_of(method, sample, run.model))
        if moves.agreement(before, labels) >= _AGREEMENT:
            break
    return run


def onto_all_rows(problem: Problem, run: Run) -> Point:
    """Turn the end of a run on the sample into the start of one on the whole table."""
    return run.point if problem.sample is problem.rows else Point(run.model)


def converge(
    problem: Problem,
    starts: Callable[[], Starts],
    point: Point,
    stopping: StoppingRule,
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
        ascent = ascend(problem.method, problem.rows, point, stopping, watch)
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
    return (yield from run_at(problem.method, problem.rows, fallback, stopping))
