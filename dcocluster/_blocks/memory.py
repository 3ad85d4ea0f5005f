"""Refuse, before the first pass, a fit whose arrays cannot fit in memory.

They have a row for each column, or for each row of one chunk. The table's rows are never the limit:
the cache gives way, and chunks that do not fit are streamed. The counts of arrays were measured
with `tracemalloc`.
"""

from dataclasses import replace

import numpy as np

from dcocluster._blocks.loop import Rows
from dcocluster._blocks.method import Shape
from dcocluster._blocks.problem import Problem
from dcocluster._engine.buffers import MAX_IDLE_BYTES
from dcocluster._engine.cache import CACHE_SHARE
from dcocluster._engine.engine import BRANCHES, WorkerLimits
from dcocluster._engine.kernels import padded
from dcocluster._engine.limits import address_space, process_memory
from dcocluster._errors import InputError

# Python, the libraries, the chunks being decoded, and buffers that wait for their next use.
BASE_BYTES = 400 * 2**20 + MAX_IDLE_BYTES
_NOT_WORTH_ASKING = 2**27
_AMPLE_SPACE = 2 * BASE_BYTES
# The stacks and heaps that a thread of each pool maps, and hardly uses.
_THREAD_SPACE = 2 * 72 * 2**20
_FIXED_POINT = _DOUBLE = 8
# A chunk's scores, a copy to rank them, and the three arrays of a softmax.
_PLACING_ARRAYS = 5
# The coordinates of the sample, as they arrive, are joined, turned and clustered.
_EMBEDDING_ARRAYS = 5
# On a worker that runs starts: the sample, a copy in transit, and its reweighted values.
_SAMPLE_COPIES = 3


def check_memory(
    problem: Problem,
    shape: Shape,
    starts: tuple[Problem, int] | None = None,
    n_starts: int = 1,
) -> None:
    """`starts` is the problem on which starts compete, and the most row clusters that they hold."""
    n_col_clusters = max(shape.columns)
    whole = _Sizes(problem, shape.rows, n_col_clusters)
    stages = [whole]
    if starts:
        stages.append(_Starts(*starts, shape, n_starts))
    engine, central = problem.engine, max(stage.central for stage in stages)
    # `ulimit -v` can leave too little for any job, since the libraries take so much of it.
    space = max(address_space() - _THREAD_SPACE * engine.threads, 0)
    if max(central, whole.placing(engine.threads)) < _NOT_WORTH_ASKING and space > _AMPLE_SPACE:
        return
    own = min(process_memory(), space)
    if limits := engine.worker_limits():
        passes = max(whole.placing(limits.threads), *(stage.passing(limits) for stage in stages))
        fix = "Give the workers more memory (--memory-limit) or fewer threads"
        needed = BASE_BYTES + passes
        _check("each worker", needed, limits.memory, shape, problem, fix)
        _check("this process", BASE_BYTES + central, own, shape, problem, "Use a larger machine")
    else:
        limits = WorkerLimits(own, engine.threads, merges=0)
        fitting = max(stage.central + stage.passing(limits) for stage in stages)
        placing = whole.held + whole.placing(limits.threads)
        needed = BASE_BYTES + max(fitting, placing)
        _check("this process", needed, own, shape, problem, "Use fewer --threads or more memory")


def workers_can_host(
    problem: Problem, shape: Shape, starts: tuple[Problem, int], n_starts: int
) -> bool:
    """Whether each worker has room to run whole starts, beside its share of the table."""
    if not (limits := problem.engine.worker_limits()):
        return False
    stage = _Starts(*starts, shape, n_starts)
    running = stage.central + stage.passing(replace(limits, merges=0))
    sample = _SAMPLE_COPIES * _bytes(starts[0], starts[0].sample)
    return BASE_BYTES + _cached(problem, limits) + sample + running <= limits.memory


def _bytes(problem: Problem, rows: Rows) -> float:
    return rows.entries * (4 + problem.method.encoding.dtype.itemsize)


def _cached(problem: Problem, limits: WorkerLimits) -> float:
    share = _bytes(problem, problem.rows) / problem.engine.capacity() * limits.threads
    return min(share, CACHE_SHARE * limits.memory)


class _Sizes:
    """The bytes of the arrays of one run."""

    def __init__(self, problem: Problem, n_row_clusters: int, n_col_clusters: int) -> None:
        encoding, g, m = problem.method.encoding, padded(n_row_clusters), padded(n_col_clusters)
        item, n_columns = encoding.dtype.itemsize, sum(problem.widths().values())
        self.weights, memberships = encoding.n_features * g * item, n_columns * m * item
        self.partial = encoding.n_features * n_row_clusters * _FIXED_POINT
        # What stays of a run: its sums and its columns' memberships.
        self.held = self.weights + memberships
        # Those before and after a step, the weights, and a copy in transit.
        self.central = 2 * self.held + 2 * self.weights
        # The Gaussian step works with moments, and with each column's gaps from a cluster's means.
        self.central += problem.widths().get("gaussian", 0) * (3 * g + 6 * m) * _DOUBLE
        self._n_chunks = len(problem.rows.view)
        self._scores = int(np.diff(problem.survey.table.bounds).max()) * g * item
        self._placed = self._scores + _PLACING_ARRAYS * self._scores // item * _DOUBLE

    def passing(self, limits: WorkerLimits) -> int:
        """The weights, each thread's sums, scratch and scores, and the sums that are merged."""
        each = self.partial + self.weights + self._scores
        # Only a worker below the root merges into a copy. The root makes the result at once.
        made = self.partial if limits.merges == BRANCHES else self.weights * bool(limits.merges)
        merged = self.partial * limits.merges + made
        return self.weights + min(limits.threads, self._n_chunks) * each + merged

    def placing(self, threads: int) -> int:
        """The weights, and each thread's arrays while it places a chunk's rows and writes them."""
        return self.weights + min(threads, self._n_chunks) * self._placed


class _Starts(_Sizes):
    """The largest start, beside the others and the coordinates of the sample that they share."""

    def __init__(self, problem: Problem, most: int, shape: Shape, count: int) -> None:
        super().__init__(problem, most, max(shape.columns))
        encoding, sample = problem.method.encoding, problem.sample
        self._other = _Sizes(problem, shape.rows, max(shape.columns))
        # The others that are under way at the same time.
        self._sharing = min(count, problem.at_once(shape)) - 1
        self._n_chunks = len(sample.view)
        self._scores = sample.count // len(sample.view) * padded(most) * encoding.dtype.itemsize
        self.central += min(count - 1, count // 4 + self._sharing) * self._other.held
        self.central += self._sharing * (self._other.held + self._other.weights)
        self.central += _EMBEDDING_ARRAYS * self._scores * self._n_chunks

    def passing(self, limits: WorkerLimits) -> int:
        sums = min(limits.threads, self._n_chunks) + limits.merges
        return super().passing(limits) + self._sharing * self._other.partial * sums


def _check(who: str, needed: float, limit: float, shape: Shape, problem: Problem, fix: str) -> None:
    if needed > limit:
        raise InputError(
            f"{problem.method.encoding.n_features:,} columns with {shape.rows} row and "
            f"{max(shape.columns)} column clusters need about {needed / 2**30:.1f} GiB in {who}, "
            f"which has {limit / 2**30:.1f} GiB. {fix}, ask for fewer clusters, or ingest with a "
            "smaller vocabulary."
        )
