"""The engine that runs passes on the workers of a `distributed` cluster.

Each worker runs one task per pass, over a contiguous share of the chunks. Its cache lives in a
future, so Dask frees it when the client goes away. There is one recovery rule: if a worker leaves
during a pass, the pass is shared out again among those that remain.
"""

import copy
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from distributed import Client, Future, KilledWorker, get_worker

from dcocluster import _log
from dcocluster._engine.engine import CACHE_SHARE, Engine, Item, process_memory
from dcocluster._engine.jobs import Job, Result
from dcocluster._engine.runner import Runner, merge_partials
from dcocluster._engine.views import View
from dcocluster._errors import RunError
from dcocluster._types import Array

_FAN_IN = 4
_MAX_ATTEMPTS = 10
_POLL_SECONDS = 1.0
_WAIT_FOR_WORKERS_SECONDS = 600


class _WorkerLost(Exception):
    pass


class _Parcel:
    """Hides a value from Dask, which would otherwise search it for futures, or split it up."""

    def __init__(self, content: Any) -> None:
        self.content = content


class ClusterEngine(Engine):
    """Runs passes through `client`, which it does not own."""

    remote = True

    def __init__(self, client: Client, threads: int) -> None:
        super().__init__(threads)
        self.client = client
        self._runners: dict[str, Future[Runner]] = {}
        self._views: dict[str, Future[_Parcel]] = {}
        self._sent: dict[tuple[str, int], Future[Any]] = {}

    def capacity(self) -> int:
        return sum(self._workers().values())

    def forget(self, *views: View) -> None:
        keys = {view.key for view in views}
        for key in keys:
            self._views.pop(key, None)
        self._gather(
            lambda workers: [
                self._on(w, "forget", Runner.forget, self._runner(w), keys) for w in workers
            ]
        )

    def close(self) -> None:
        self._runners, self._views, self._sent = {}, {}, {}
        super().close()

    def _submit(self, function: Callable[[Item], Result], item: Item) -> Any:
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        return self.client.submit(_apply, _Parcel((function, item)), key=_key(name))

    def _sweep(self, view: View, jobs: Sequence[Job[Any, Any]]) -> list[Any]:
        partials: list[Any] = self._gather(partial(self._plan, view, jobs))[0]
        return partials

    def _plan(self, view: View, jobs: Sequence[Job[Any, Any]], workers: list[str]) -> list[Any]:
        """Submit one task per worker and a tree of merges. Returns the root."""
        shares = {
            worker: chunks
            for worker, chunks in zip(workers, _split(view.entries, len(workers)), strict=True)
            if chunks
        }
        first = next(iter(shares))
        if view.key not in self._views:
            self._views[view.key] = self._send(_Parcel(view), first)
        work, name = self._send(_Parcel(jobs), first), jobs[0].name
        level = []
        for worker, chunks in shares.items():
            arguments = self._runner(worker), self._views[view.key], chunks, work
            blocks = self._blocks_on(worker, view, chunks)
            level.append((worker, self._on(worker, name, _run_share, *arguments, blocks)))
        while len(level) > 1:
            groups = [level[at : at + _FAN_IN] for at in range(0, len(level), _FAN_IN)]
            level = [
                (group[0][0], self._on(group[0][0], "merge", _merge, work, *dict(group).values()))
                for group in groups
            ]
        return [level[0][1]]

    def _gather(self, plan: Callable[[list[str]], list[Any]]) -> list[Any]:
        """The results of the futures that `plan` makes for the workers, retried on a loss."""
        for _ in range(_MAX_ATTEMPTS):
            workers, futures = sorted(self._workers()), []
            self._runners = {w: future for w, future in self._runners.items() if w in workers}
            try:
                futures = plan(workers)
                return [self._result(future, workers) for future in futures]
            except (_WorkerLost, CancelledError, KilledWorker) as error:
                self._check_scheduler(error)
                _log.warn("A worker left during a pass. Running the pass again.")
                self.client.cancel(futures)
                self._views, self._sent = {}, {}
        raise RunError(
            f"Workers died in {_MAX_ATTEMPTS} tries of the same pass. "
            "Check their logs: they probably need more memory."
        )

    def _result(self, future: Any, workers: list[str]) -> Any:
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                if not set(workers) <= set(self._connected()):
                    raise _WorkerLost from None

    def _check_scheduler(self, cause: BaseException | None = None) -> None:
        if self.client.status != "running":
            raise RunError("The connection to the Dask scheduler was lost.") from cause

    def _connected(self) -> Mapping[str, int]:
        """The threads of each worker."""
        self._check_scheduler()
        try:
            threads: Mapping[str, int] = self.client.nthreads()
        except OSError as error:
            raise RunError("The connection to the Dask scheduler was lost.") from error
        return threads

    def _workers(self) -> Mapping[str, int]:
        """As `_connected`, but wait until there is one."""
        deadline = time.monotonic() + _WAIT_FOR_WORKERS_SECONDS
        if not (workers := self._connected()):
            _log.note("The cluster has no workers. Waiting for one.")
            # A waiting task is what makes an adaptive cluster scale up from zero.
            demand = self.client.submit(int, key=_key("wait-for-workers"))
            while not (workers := self._connected()):
                if time.monotonic() > deadline:
                    raise RunError(
                        f"No worker joined the cluster in {_WAIT_FOR_WORKERS_SECONDS} s. "
                        "Start one with `dask worker`."
                    )
                time.sleep(0.2)
            demand.release()
        return workers

    def _on(self, worker: str, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.client.submit(function, *arguments, key=_key(name), workers=[worker])

    def _runner(self, worker: str) -> Any:
        if worker not in self._runners:
            self._runners[worker] = self._on(worker, "chunk-cache", _make_runner)
        return self._runners[worker]

    def _send(self, value: Any, worker: str) -> Any:
        try:
            return self.client.scatter([value], workers=[worker], hash=False, timeout=2)[0]
        except (OSError, KeyError) as error:
            raise _WorkerLost from error

    def _blocks_on(self, worker: str, view: View, chunks: range) -> dict[int, Any]:
        """Futures of the in-memory or Dask blocks behind `chunks`. Each is sent only once."""
        key, blocks = view.origin(chunks)[0], self._blocks_for(view, chunks)
        lazy = [at for at, block in blocks.items() if (key, at) not in self._sent]
        for at in lazy:
            if hasattr(blocks[at], "dask"):
                self._sent[key, at] = self.client.compute(blocks[at])
            else:
                self._sent[key, at] = self._send(blocks[at], worker)
        return {at: self._sent[key, at] for at in blocks}


def _split(entries: Array, count: int) -> list[range]:
    """Contiguous ranges of chunks with about equal numbers of entries."""
    weights = entries + 1.0
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    cuts = np.searchsorted(middles, np.linspace(0, 1, count + 1))
    return [range(start, stop) for start, stop in pairwise(cuts.tolist())]


def _key(name: str) -> str:
    return f"dcocluster_{name.strip('_').replace('-', '_')}-{uuid.uuid4().hex}"


def _make_runner() -> Runner:
    worker = get_worker()
    limit = worker.memory_manager.memory_limit or process_memory()
    return Runner(worker.state.nthreads, partial(float, CACHE_SHARE * limit))


def _run_share(
    runner: Runner, view: _Parcel, chunks: range, jobs: _Parcel, blocks: Mapping[int, Any]
) -> list[Any]:
    return runner.run(view.content, chunks, jobs.content, blocks)


def _merge(jobs: _Parcel, first: list[Any], *others: list[Any]) -> list[Any]:
    # Dask may run a task twice, so its inputs must stay as they are.
    return merge_partials(jobs.content, copy.deepcopy(first), *others)


def _apply(call: _Parcel) -> Any:
    function, item = call.content
    return function(item)
