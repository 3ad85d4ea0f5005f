"""How large the sums of a pass of topics may be."""

from dcocluster._blocks.memory import BASE_BYTES
from dcocluster._engine.engine import Engine, WorkerLimits
from dcocluster._engine.limits import process_memory

# More memory than these need changes nothing, so that labels are the same on any such machine.
USUAL_CELLS = 2**23
_LEAST_CELLS = 2**19
# For each cell: the sums and weights that a process holds, and each thread's partial sums.
_SHARED_BYTES, _THREAD_BYTES = 80, 40


def most_cells(engine: Engine) -> int:
    """The usual number, halved for as long as a process that runs the passes lacks the memory."""
    limits = engine.worker_limits() or WorkerLimits(process_memory(), engine.threads, merges=0)
    cell_bytes, cells = _SHARED_BYTES + _THREAD_BYTES * limits.threads, USUAL_CELLS
    while cells > _LEAST_CELLS and BASE_BYTES + cells * cell_bytes > limits.memory:
        cells //= 2
    return cells
