"""What runs on the workers of a cluster."""

import pickle
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from distributed import get_worker
from distributed.protocol.pickle import dumps

from dcocluster._engine.engine import ThreadEngine
from dcocluster._engine.limits import process_memory
from dcocluster._engine.packing import Squeezed, pack, unpack
from dcocluster._engine.runner import Runner
from dcocluster._types import Array


class Parcel:
    """Hides a value from Dask, which would otherwise search it for futures, or split it up."""

    def __init__(self, content: Any) -> None:
        self.content = content


@dataclass(frozen=True)
class Share:
    """A worker's chunks in one pass. If the result `travels`, it is merged on another worker.

    A `stand_in` runs chunks that another worker lost, and keeps its own in the cache.
    """

    worker: str
    chunks: range
    stand_in: bool
    travels: bool


@dataclass(frozen=True, eq=False)
class PassOutput:
    """Each job's packed result, and the seconds and entries that each worker timed."""

    results: list[Any]
    timings: dict[str, tuple[float, float]]

    def __getstate__(self) -> tuple[Array, dict[str, Any]]:
        """Dask leaves a message's first array at an odd address, from where it must be copied."""
        return np.zeros(1), vars(self)

    def __setstate__(self, state: tuple[Array, dict[str, Any]]) -> None:
        vars(self).update(state[1])


def memory_limit() -> float:
    """Dask's limit for this worker, unless the system's is lower."""
    return min(get_worker().memory_manager.memory_limit or float("inf"), process_memory())


def make_runner() -> Runner:
    return Runner(get_worker().state.nthreads, partial(float, memory_limit()))


def read_error(source: bytes) -> str:
    """Why this process cannot read a table's first row. Even unpickling may need a library."""
    try:
        pickle.loads(source)(0, 1)
    except Exception as error:
        return str(error) or repr(error)
    return ""


def run_share(
    runner: Runner, view: Parcel, jobs: Parcel, blocks: Mapping[int, Any], share: Parcel
) -> PassOutput:
    own: Share = share.content
    if not own.stand_in:
        runner.keep_only(view.content, own.chunks)
    seconds: dict[int, float] = {}
    results = runner.run(view.content, own.chunks, jobs.content, blocks, seconds)
    entries = float(sum(view.content.entries[index] + 1 for index in seconds))
    busy = sum(seconds.values())
    timings = {own.worker: (busy, entries)} if busy and not own.stand_in else {}
    return PassOutput([*map(pack, results)] if own.travels else results, timings)


def relay(jobs: Parcel) -> Parcel:
    return jobs


def merge(jobs: Parcel, last: bool, *outcomes: PassOutput) -> PassOutput:
    """Leaves its inputs as they are, since they are merged again if a worker is lost."""
    results = []
    for job, *packed in zip(jobs.content, *(each.results for each in outcomes), strict=True):
        partials = [*map(unpack, packed)]
        results.append(pack(job.finish_merged(partials) if last else job.merged(partials)))
    return PassOutput(results, {at: it for each in outcomes for at, it in each.timings.items()})


def cut(jobs: Parcel, outcome: PassOutput, at: int, count: int) -> PassOutput:
    """Take part `at` of `count` from the partial result of a `PartitionedJob`."""
    return PassOutput([jobs.content[0].part(outcome.results[0], at, count)], outcome.timings)


def reduce(jobs: Parcel, *pieces: PassOutput) -> PassOutput:
    """Finish one part of a `PartitionedJob`."""
    part = jobs.content[0].finish_part([piece.results[0] for piece in pieces])
    return PassOutput([part], {at: it for each in pieces for at, it in each.timings.items()})


def sealed(value: Any, *, squeeze: bool = False) -> Parcel:
    """A pickle, and beside it the bytes of its arrays, which the sender need not copy."""
    arrays: list[pickle.PickleBuffer] = []
    head = dumps(value, buffer_callback=arrays.append, protocol=5)
    return Parcel((head, [_flat(each, squeeze) for each in arrays]))


def _flat(buffer: pickle.PickleBuffer, squeeze: bool) -> Array | Squeezed:
    size, data = memoryview(buffer).itemsize, np.asarray(buffer.raw())
    return Squeezed.of(data.view(f"u{size}")) if squeeze and size in (4, 8) else data


def unsealed(parcel: Parcel) -> Any:
    """Unpack a value, whose arrays come out aligned and unshared however deep they lie."""
    head, arrays = parcel.content
    own = (it.restored() if isinstance(it, Squeezed) else it.copy() for it in arrays)
    return pickle.loads(head, buffers=own)


def run_starts(runner: Runner, key: str, gathered: PassOutput, call: Parcel) -> Parcel:
    """Call a function on an engine that holds every chunk of the view `key`."""
    function, items = unsealed(call)
    held = {(key, at): chunk.realigned() for at, chunk in enumerate(gathered.results[0])}
    threads = get_worker().state.nthreads
    own = Runner(threads, partial(float, memory_limit()), held)
    with runner.turn(), closing(ThreadEngine(threads, own)) as engine:
        return sealed(function(engine, items), squeeze=True)


def apply(call: Parcel) -> Any:
    function, item = call.content
    return function(item)
