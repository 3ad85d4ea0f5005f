"""The chunks that a process keeps between passes."""

import threading
from collections.abc import Callable

import psutil

from dcocluster._engine import buffers
from dcocluster._engine.views import Chunk, View

# The share of a process's memory limit that cached chunks may take.
CACHE_SHARE = 0.4
# Shares of the limit for the whole process: the cache stops growing at the first, and shrinks
# past the second. At 0.7 Dask would drop all of it, and at 0.8 it would pause the worker.
_CALM, _TIGHT = 0.55, 0.65
_ALWAYS_FITS = 2**26


def resident_bytes() -> int:
    return int(psutil.Process().memory_info().rss)


class ChunkCache:
    """Keeps what fits under the process's memory `limit`, and prefers what is dear to make again.

    A chunk of a sample is small and costs a read of many others, so it displaces those of the
    table. Chunks of like worth never displace each other: a scan would lose each before its turn.
    """

    def __init__(self, limit: Callable[[], float]) -> None:
        self.chunks: dict[tuple[str, int], Chunk] = {}
        self._limit = limit
        self._worth: dict[tuple[str, int], float] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def offer(self, view: View, index: int, chunk: Chunk) -> None:
        """Keep `chunk` if there is room, and give memory back if the process is short of it."""
        key, worth = (view.key, index), view.entries[index] / max(chunk.nbytes, 1)
        with self._lock:
            size = 0 if key in self.chunks or view.transform is None else chunk.nbytes
            lacking = 0.0
            if self._bytes + size > _ALWAYS_FITS:
                limit = self._limit()
                self._relieve(limit)
                spare = min(CACHE_SHARE * limit - self._bytes, _CALM * limit - resident_bytes())
                lacking = min(size - spare, size)
            if size and self._free(lacking, worth / 2):
                self.chunks[key], self._worth[key] = chunk, worth
                self._bytes += size

    def evict(self, stale: Callable[[str, int], bool]) -> None:
        """Drop the chunks for whose view's key and index `stale` is true."""
        with self._lock:
            for key in [key for key in self.chunks if stale(*key)]:
                self._drop(key)

    def clear(self) -> None:
        """Drop everything, and return the memory to the system."""
        self.evict(lambda *_: True)
        buffers.release()

    def _relieve(self, limit: float) -> None:
        if self._bytes > _ALWAYS_FITS and resident_bytes() > _TIGHT * limit:
            buffers.release()
            excess = resident_bytes() - _CALM * limit
            self._free(min(excess, self._bytes - _ALWAYS_FITS), float("inf"))
            buffers.release()

    def _free(self, size: float, under: float) -> bool:
        """Drop `size` bytes of the cheapest chunks, if so many are worth less than `under`."""
        if size <= 0:
            return True
        cheap = [key for key, worth in self._worth.items() if worth < under]
        if sum(self.chunks[key].nbytes for key in cheap) < size:
            return False
        cheap.sort(key=self._worth.__getitem__, reverse=True)
        while size > 0:
            size -= self._drop(cheap.pop())
        return True

    def _drop(self, key: tuple[str, int]) -> int:
        del self._worth[key]
        size = self.chunks.pop(key).nbytes
        self._bytes -= size
        return size
