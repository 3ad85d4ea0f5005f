"""What one bad worker of two costs: `python -m benchmarks.scale.stragglers`.

A chunk is a sleep, so the figures are those of the engine, and not of the machine's cores.
"""

import logging
import os
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
from distributed import Worker, get_worker

from benchmarks.common import print_table, seconds
from dcocluster._engine.connect import connect
from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import Collect
from dcocluster._engine.views import Chunk
from dcocluster._options import Compute
from dcocluster._tables.table import Columns, Table

WORK_SECONDS, SLOWDOWN = 1.5, 5
SETTLING_PASSES, REPEATS = 4, 5
CLUSTER = Compute(threads=1, workers=2, memory_limit="2GiB")


@dataclass(frozen=True)
class Sleep:
    seconds: float
    slow: str | None

    def __call__(self, chunk: Chunk) -> None:
        time.sleep(self.seconds * (SLOWDOWN if get_worker().address == self.slow else 1))


def read(start: int, stop: int) -> np.ndarray:
    return np.ones((stop - start, 1))


def passes(engine: Engine, n_chunks: int, slow: str | None = None) -> Callable[[], object]:
    view = engine.open(Table("sleep", Columns(1), np.arange(n_chunks + 1), np.ones(n_chunks), read))
    return lambda: engine.run(view, Collect(Sleep(WORK_SECONDS / n_chunks, slow)))


def with_a_slow_worker(n_chunks: int) -> list:
    with connect(CLUSTER) as engine:
        run = passes(engine, n_chunks, slow=min(engine.client.nthreads()))
        times = [seconds(run) for _ in range(SETTLING_PASSES + REPEATS)]
    ideal, settled = WORK_SECONDS / (1 + 1 / SLOWDOWN), median(times[SETTLING_PASSES:])
    return [n_chunks, ideal, times[1] / ideal, settled / ideal]


def pause(dask_worker: Worker) -> None:
    """Dask's own monitor then finds the worker short of memory."""
    dask_worker.memory_manager.memory_pause_fraction = 1e-9


def with_a_sick_worker(sickness: str) -> list:
    with connect(CLUSTER) as engine:
        run = passes(engine, 16)
        healthy = seconds(run, 2)
        address, pid = min(engine.client.run(os.getpid).items())
        if sickness == "frozen":
            os.kill(pid, signal.SIGSTOP)
        else:
            engine.client.run(pause, workers=[address])
        # A pause can fall between two passes, so the delay may be in either.
        both, alone = seconds(run) + seconds(run), seconds(run)
    return [sickness, healthy, alone, both - 2 * alone]


def main(folder: Path | None = None) -> None:
    print_table(
        f"A pass on two workers, one {SLOWDOWN} times slower, as a ratio to work / sum of speeds",
        ["chunks", "ideal seconds", "equal shares", "shares by speed"],
        map(with_a_slow_worker, (4, 16, 64)),
    )
    print_table(
        "Seconds that one sick worker of two costs",
        ["worker", "a pass on both", "a pass on the other", "delay"],
        map(with_a_sick_worker, ("frozen", "paused")),
    )


if __name__ == "__main__":
    logging.getLogger("dcocluster").setLevel(logging.ERROR)
    main()
