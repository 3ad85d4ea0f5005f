"""A whole fit, from a table to numbered clusters."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from dcocluster import _log
from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.loop import Run, StoppingRule
from dcocluster._blocks.memory import check_memory, workers_can_host
from dcocluster._blocks.options import SearchOptions
from dcocluster._blocks.problem import ColumnClusters, Problem
from dcocluster._blocks.progress import Observer, Progress, ignore
from dcocluster._blocks.starts.narrowing import Narrowing
from dcocluster._blocks.starts.search import compete, converge, most_clusters
from dcocluster._blocks.starts.starts import Starts

# Past this, the last gains of counts take as long as all before them, and move few rows.
_MANY_ENTRIES = 500_000


def fit(
    problem: Problem,
    n_row_clusters: int,
    n_col_clusters: ColumnClusters,
    search: SearchOptions,
    *,
    resumed: Progress | None = None,
    observe: Observer = ignore,
) -> BlockFit:
    """Fit from competing starts, or go on from `resumed`. `observe` sees each step forward."""
    shape = problem.shape(n_row_clusters, n_col_clusters)
    is_costly = problem.method.encoding.counts_only and problem.rows.entries > _MANY_ENTRIES
    stopping = StoppingRule(search.max_iter, search.tol, stops_when_still=is_costly)
    for_embeddings, for_starts = np.random.default_rng(search.seed).spawn(2)
    narrowing = Narrowing.of(problem, shape)
    n_starts = search.n_init or narrowing.narrow.affordable_starts(shape)
    most = most_clusters(narrowing.narrow, shape, n_starts)
    check_memory(problem, shape, (narrowing.narrow, most), n_starts)
    hosted = workers_can_host(problem, shape, (narrowing.narrow, most), n_starts)
    narrow = replace(narrowing.narrow, hosted=hosted)
    embedded = cache(lambda: Starts.of(narrow, shape, for_embeddings, n_starts))
    free = n_col_clusters is None and not problem.method.options.diagonal
    is_sampled = problem.sample is not problem.rows
    if resumed and resumed.stage == "ascent":
        (start,) = resumed.points
    else:
        winner = compete(
            narrow,
            embedded(),
            shape,
            n_starts,
            stopping,
            for_starts,
            until_agreed=search.n_init is None,
            is_sampled=is_sampled,
            resumed=resumed,
            observe=observe,
        )
        narrowing.release()
        (start,) = problem.run([narrowing.widen(winner, drop_empty_columns=free)], shape)

    def starts() -> Starts:
        return replace(embedded(), method=problem.method, sample=problem.sample)

    report = partial(show_progress, observe)
    steps = converge(
        problem, starts, start, stopping, search.seed, drop_empty_columns=free, observe=report
    )
    # The first model of a wide table is too large to keep.
    del start, resumed
    (run,) = problem.run([steps], shape)
    warn_if_unfinished(run, stopping)
    return BlockFit.of(problem.method, run, problem.survey.table.settings)


def show_progress(observe: Observer, run: Run) -> None:
    _log.progress(f"Iteration {len(run.history)}: criterion {run.criterion:,.1f}")
    observe(Progress("ascent", (run.point,)))


def warn_if_unfinished(run: Run, stopping: StoppingRule) -> None:
    """Say why a run has empty clusters, or stopped before it converged."""
    if run.n_empty_rows or run.n_empty_columns:
        _log.warn(
            f"{run.n_empty_rows} row and {run.n_empty_columns} column clusters stay empty: "
            "the table does not support this many. Ask for fewer."
        )
    elif not run.converged and len(run.history) >= stopping.max_iter:
        _log.warn(f"Not converged after {stopping.max_iter} iterations. Allow more with max_iter.")
    elif not run.converged:
        _log.warn(
            "Stopped early, because a cluster would have emptied: "
            "the table seems to have fewer clusters than were asked for."
        )
