"""Refuse, before the first pass, a fit whose (d, g) and (d, m) arrays cannot fit in memory.

Rows are never the limit: chunks that do not fit are streamed.
"""

from dcocluster._engine.buffers import MAX_IDLE_BYTES
from dcocluster._engine.cache import CACHE_SHARE
from dcocluster._engine.engine import Room, process_memory
from dcocluster._engine.kernels import padded
from dcocluster._errors import InputError
from dcocluster._fitting.method import Shape
from dcocluster._fitting.prepare.problem import Problem

# Python, the libraries, the chunks being decoded, and buffers that wait for their next use.
_BASE = 400 * 2**20 + MAX_IDLE_BYTES
_NOT_WORTH_ASKING = 2**27
_FIXED_POINT = 8


def check_memory(problem: Problem, shape: Shape, starts: tuple[Problem, int] | None = None) -> None:
    """`starts` is the problem on which starts compete, and the most row clusters that they hold."""
    stages = [_Sizes(problem, shape.rows, max(shape.columns))]
    if starts:
        stages.append(_Sizes(*starts, max(shape.columns)))
    engine, central = problem.engine, max(stage.central for stage in stages)
    if central < _NOT_WORTH_ASKING:
        return
    table = problem.rows.entries * (4 + problem.method.encoding.dtype.itemsize)

    def passes(room: Room) -> float:
        cached = min(table / engine.capacity() * room.threads, CACHE_SHARE * room.memory)
        return cached + max(stage.passing(room) for stage in stages)

    own = process_memory()
    if room := engine.worker_room():
        fix = "Give the workers more memory (--memory-limit) or fewer threads"
        _check("each worker", _BASE + passes(room), room.memory, shape, problem, fix)
        _check("this process", _BASE + central, own, shape, problem, "Use a larger machine")
    else:
        needed = _BASE + central + passes(Room(own, engine.threads, merges=0))
        _check("this process", needed, own, shape, problem, "Use fewer --threads or more memory")


class _Sizes:
    """The bytes of the arrays that have a row for each feature."""

    def __init__(self, problem: Problem, n_row_clusters: int, n_col_clusters: int) -> None:
        encoding = problem.method.encoding
        line = encoding.n_features * encoding.dtype.itemsize
        self._weights = line * padded(n_row_clusters)
        self._partial = encoding.n_features * n_row_clusters * _FIXED_POINT
        # The sums and memberships before and after a step, the weights, and a copy in transit.
        self.central = 4 * self._weights + 2 * line * padded(n_col_clusters)

    def passing(self, room: Room) -> int:
        """The weights, each thread's sums and scratch, and other workers' sums to merge."""
        return self._weights * (1 + room.threads) + self._partial * (room.threads + room.merges)


def _check(who: str, needed: float, limit: float, shape: Shape, problem: Problem, fix: str) -> None:
    if needed > limit:
        raise InputError(
            f"{problem.method.encoding.n_features:,} columns with {shape.rows} row and "
            f"{max(shape.columns)} column clusters need about {needed / 2**30:.1f} GiB in {who}, "
            f"which has {limit / 2**30:.1f} GiB. {fix}, ask for fewer clusters, or ingest with a "
            "smaller vocabulary."
        )
