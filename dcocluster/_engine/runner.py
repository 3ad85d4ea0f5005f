"""One process's share of a pass. The client runs it for a local job, and each worker otherwise."""

import threading
import time
import weakref
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import cache, reduce
from typing import Any

from threadpoolctl import ThreadpoolController

from dcocluster._engine.cache import ChunkCache
from dcocluster._engine.jobs import Job
from dcocluster._engine.views import Chunk, View


@cache
def _libraries(api: str) -> Any:
    return ThreadpoolController().select(user_api=api)


def single_threaded(api: str) -> AbstractContextManager[Any]:
    """Hold "blas" or "openmp" to one thread: with more, their sums would round differently."""
    limit: AbstractContextManager[Any] = _libraries(api).limit(limits=1)
    return limit


class Runner:
    """Runs jobs over chunks on threads. It keeps the chunks that fit and streams the others.

    The chunks in `held`, by their view's key and index, are never read.
    """

    def __init__(
        self,
        threads: int,
        memory_limit: Callable[[], float],
        held: dict[tuple[str, int], Chunk] | None = None,
    ) -> None:
        self._threads, self._memory_limit = threads, memory_limit
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="dcocluster")
        self._cache = ChunkCache(memory_limit)
        self._chunks = ChainMap(self._cache.chunks, held) if held else self._cache.chunks
        # The chunks and the jobs that have been run here before.
        self._met: set[tuple[str, int]] = set()
        self._compiled: set[str] = set()
        self._turn = threading.Lock()
        # On a worker nothing closes a runner: Dask drops it.
        weakref.finalize(self, self._cache.clear)

    def __reduce__(self) -> tuple[Any, ...]:
        """When Dask spills or moves a runner, its cache is dropped: the store has the rows."""
        return Runner, (self._threads, self._memory_limit)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._cache.clear()

    def run(
        self,
        view: View,
        chunks: range,
        jobs: Sequence[Job[Any, Any]],
        blocks: Mapping[int, Any],
        seconds: dict[int, float] | None = None,
    ) -> list[Any]:
        """The partial result of each job over `chunks`, each of which is loaded once.

        `seconds` gets the time of each chunk, unless a first read or compiling may be part of it.
        """
        queue, stop = iter(chunks), threading.Event()
        names = {job.name for job in jobs}

        def work() -> list[Any]:
            partials: list[Any] = [None] * len(jobs)
            for index in queue:
                if stop.is_set():
                    break
                began = time.perf_counter()
                chunk = view.load(index, blocks, self._chunks)
                self._cache.offer(view, index, chunk)
                partials = [job.add(chunk, old) for job, old in zip(jobs, partials, strict=True)]
                if seconds is not None and compiled and (view.key, index) in self._met:
                    seconds[index] = time.perf_counter() - began
                self._met.add((view.key, index))
            return partials

        with self.turn():
            compiled = names <= self._compiled
            self._compiled |= names
            if min(self._threads, len(chunks)) == 1:
                return work()
            futures = [self._pool.submit(work) for _ in range(min(self._threads, len(chunks)))]
            try:
                wait(futures, return_when="FIRST_EXCEPTION")
            finally:
                stop.set()
            return merge_partials(jobs, *(future.result() for future in futures))

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Runs take turns, or the first to end would lift the other's limit on BLAS."""
        with self._turn, single_threaded("blas"):
            yield

    def forget(self, keys: Collection[str]) -> None:
        """Drop the cached chunks of these views."""
        self._evict(lambda key, _: key in keys)

    def keep_only(self, view: View, chunks: range) -> None:
        """Drop the cached chunks of `view` that are no longer this process's share."""
        self._evict(lambda key, index: key == view.key and index not in chunks)

    def _evict(self, stale: Callable[[str, int], bool]) -> None:
        self._cache.evict(stale)
        self._met -= {each for each in self._met.copy() if stale(*each)}


def merge_partials(jobs: Sequence[Job[Any, Any]], *shares: Sequence[Any]) -> list[Any]:
    """Merge, job by job, the partial results of several threads or workers."""
    merged = []
    for job, *partials in zip(jobs, *shares, strict=True):
        present = [partial for partial in partials if partial is not None]
        merged.append(reduce(job.merge, present) if present else None)
    return merged
