"""How the chunks of a pass are shared out: by each worker's threads and measured speed."""

import heapq
import math
from collections import deque
from collections.abc import Collection, Mapping
from itertools import pairwise
from statistics import median, median_low

import numpy as np

from dcocluster._types import Array

# A pace is the median of a worker's last few, so one odd pass changes nothing.
_LEAST_SAMPLES, _MOST_SAMPLES = 3, 5
# Shorter work than this is mostly noise.
_LEAST_SECONDS = 0.02
# Chunks that move must be read again, so they move only for a pass this much shorter.
_WORTH_MOVING = 0.85
# A worker that is too slow for any chunk is tried again after this many passes.
_RETRY_PASSES = 100


class Shares:
    """A worker's pace is the time that one of its threads takes for an entry, in no set unit."""

    def __init__(self) -> None:
        self._samples: dict[str, deque[float]] = {}
        self._last_timed: dict[str, int] = {}
        self._passes = 0
        # The paces in force. All views share them, since one is made from another's cached chunks.
        self._paces: dict[str, float] = {}

    def split(self, entries: Array, chunks: range, team: Mapping[str, int]) -> dict[str, range]:
        """A contiguous part of `chunks` for each worker that is worth using."""
        weights, threads = entries[chunks.start : chunks.stop] + 1.0, list(team.values())
        measured = self._measured()
        before, now = _paces_of(team, self._paces), _paces_of(team, measured)
        cuts = _best_cuts(weights, threads, before)
        if now != before:
            better = _best_cuts(weights, threads, now)
            times = [_time(weights, threads, now, each) for each in (cuts, better)]
            if times[1] < _WORTH_MOVING * times[0]:
                cuts, self._paces = better, measured
        parts = (chunks[start:stop] for start, stop in pairwise(cuts))
        return {worker: part for worker, part in zip(team, parts, strict=True) if part}

    def fastest_first(self, workers: list[str]) -> list[str]:
        paces = dict(zip(workers, _paces_of(workers, self._paces), strict=True))
        return sorted(workers, key=paces.__getitem__)

    def record(self, timings: Mapping[str, tuple[float, float]]) -> None:
        """Learn from one pass, by the seconds that each worker's threads took for its entries."""
        if max((seconds for seconds, _ in timings.values()), default=0) < _LEAST_SECONDS:
            return
        self._passes += 1
        paces = {worker: seconds / entries for worker, (seconds, entries) in timings.items()}
        # Passes differ in cost, so each is scaled to agree with what is known of its workers.
        known = _paces_of(paces, self._measured())
        scale = _middle([pace / old for pace, old in zip(paces.values(), known, strict=True)])
        for worker, pace in paces.items():
            self._last_timed[worker] = self._passes
            if len(paces) > 1:
                self._samples.setdefault(worker, deque(maxlen=_MOST_SAMPLES)).append(pace / scale)
        for worker in list(self._samples):
            if self._passes - self._last_timed[worker] >= _RETRY_PASSES:
                del self._samples[worker]

    def _measured(self) -> dict[str, float]:
        samples = self._samples.items()
        return {worker: median(each) for worker, each in samples if len(each) >= _LEAST_SAMPLES}


def _middle(values: list[float]) -> float:
    return math.exp(median(map(math.log, values))) if values else 1.0


def _paces_of(workers: Collection[str], known: Mapping[str, float]) -> list[float]:
    """A worker that has not been timed counts as a usual one."""
    usual = median_low(known.values()) if known else 1.0
    return [known.get(worker, usual) for worker in workers]


def _best_cuts(weights: Array, threads: list[int], paces: list[float]) -> list[int]:
    """Cut in proportion to speed, unless there are so few chunks that rounding matters."""
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()

    def cuts(sizes: Array) -> list[int]:
        found: list[int] = np.searchsorted(middles, np.cumsum(sizes) / sizes.sum()).tolist()
        return [0, *found]

    choices = cuts(np.divide(threads, paces)), cuts(_dealt(len(weights), threads, paces))
    return min(choices, key=lambda each: _time(weights, threads, paces, each))


def _dealt(n_chunks: int, threads: list[int], paces: list[float]) -> Array:
    """How many equal chunks each worker has, if each goes to the one that would end it first."""
    counts = [0] * len(paces)
    ends = sorted((pace, 0, at) for at, pace in enumerate(paces))
    for _ in range(n_chunks):
        at = ends[0][2]
        counts[at] += 1
        heapq.heapreplace(ends, ((counts[at] // threads[at] + 1) * paces[at], counts[at], at))
    return np.array(counts)


def _time(weights: Array, threads: list[int], paces: list[float], cuts: list[int]) -> float:
    """How long the last worker takes. A thread works on a whole chunk at a time."""
    counts, work = np.diff(cuts), np.diff(np.concatenate([[0], np.cumsum(weights)])[cuts])
    return float(np.max(work / np.maximum(counts, 1) * np.ceil(counts / threads) * paces))
