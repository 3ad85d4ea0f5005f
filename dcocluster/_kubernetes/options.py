"""The `cluster.kubernetes` section of a pipeline."""

import math
from contextlib import suppress
from dataclasses import dataclass

from dcocluster._errors import InputError
from dcocluster._options import Options, option

# Less input than this is not worth a thread: it is one partition of an ingest.
_BYTES_PER_THREAD = 2**26
# A table is about as large as its text, and a worker caches rows in this share of its memory.
_CACHED_SHARE = 0.4
_LEAST_MEMORY = 2**28


@dataclass(frozen=True)
class KubernetesOptions(Options):
    """A cluster for each run"""

    workers: int | None = option(None, "Worker pods. Default: from the size of the input.", min=1)
    max_workers: int = option(8, "The most workers that the size of the input may ask for.", min=1)
    worker_threads: int = option(4, "Threads of each worker, and the CPUs that it asks for.", min=1)
    worker_memory: str = option("8Gi", "Memory of each worker.")
    scheduler_memory: str = option("2Gi", "Memory of the scheduler.")
    image: str | None = option(None, "Image of the scheduler and workers. Default: the run's own.")
    start_timeout: float = option(300.0, "Seconds to wait for the scheduler and a worker.", min=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("worker_memory", "scheduler_memory"):
            self.bytes_of(name)

    def bytes_of(self, name: str) -> int:
        """The memory setting `name`, which may be written as Kubernetes or as Dask does."""
        from dask.utils import parse_bytes

        given = getattr(self, name)
        with suppress(ValueError, OverflowError):
            if (size := parse_bytes(given)) >= _LEAST_MEMORY:
                return size
        raise InputError(f"{name} is {given!r}. Use a size of 256Mi or more, such as 8Gi.")

    def workers_for(self, input_bytes: int) -> int:
        """The workers that the input keeps busy, or that it takes to hold it in memory."""
        share = min(
            self.worker_threads * _BYTES_PER_THREAD, _CACHED_SHARE * self.bytes_of("worker_memory")
        )
        return self.workers or max(1, min(self.max_workers, math.ceil(input_bytes / share)))
