"""The engine that runs passes on the workers of a `distributed` cluster.

Each worker runs one task per pass, over a contiguous share of the chunks. Its cache lives in a
future, so Dask frees it when the client goes away. There is one recovery rule: if a worker leaves
during a pass, the pass is shared out again among those that remain.
"""

import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, is_dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from distributed import Client, Future, get_worker
from distributed.protocol.pickle import dumps

from dcocluster import _log
from dcocluster._engine.engine import BRANCHES, Engine, Item, Room, process_memory
from dcocluster._engine.jobs import Job, Result
from dcocluster._engine.runner import Runner, finish_all, merge_partials
from dcocluster._engine.views import View
from dcocluster._engine.workers import Workers, WorkLost, ask_for_workers, refuse, task_key
from dcocluster._errors import RunError
from dcocluster._tables.table import Table
from dcocluster._types import Array

_MAX_ATTEMPTS = 10
_MAX_DEMAND = 10_000


class _Parcel:
    """Hides a value from Dask, which would otherwise search it for futures, or split it up."""

    def __init__(self, content: Any) -> None:
        self.content = content


@dataclass(frozen=True)
class _Call:
    """A task that may run anywhere, so that Dask itself moves it when its worker leaves."""

    future: Any
    workers: Workers

    def result(self) -> Any:
        try:
            return self.workers.gather([self.future])[0]
        except WorkLost as error:
            self.workers.check_scheduler()
            raise _workers_keep_dying() from error

    def cancel(self) -> None:
        self.future.release()


class ClusterEngine(Engine):
    """Runs passes through `client`, which it does not own."""

    def __init__(self, client: Client, threads: int) -> None:
        self.client, self._workers = client, Workers(client)
        super().__init__(threads)
        self._runners: dict[str, Future[Runner]] = {}
        self._views: dict[str, Future[_Parcel]] = {}
        self._sent: dict[tuple[str, int], Future[Any]] = {}
        # Each stored table, with the workers that are known to see it.
        self._stores: dict[str, tuple[Table, set[str]]] = {}
        self._demand: list[Any] = []

    def open(self, table: Table) -> View:
        view = super().open(table)
        if callable(table.source):
            self._stores[view.key] = table, set()
        if len(self._demand) < (wanted := min(len(view), _MAX_DEMAND)):
            self._demand = ask_for_workers(self.client, wanted)
        return view

    def capacity(self) -> int:
        return sum(self._workers.available().values())

    def worker_room(self) -> Room:
        threads = self._workers.available()
        known = self.client.scheduler_info(n_workers=-1)["workers"].values()
        memory = min((each["memory_limit"] or math.inf for each in known), default=math.inf)
        return Room(memory, max(threads.values()), min(len(threads) - 1, BRANCHES))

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
        self._runners, self._views, self._sent, self._demand = {}, {}, {}, []
        super().close()

    def _submit(self, function: Callable[[Item], Result], item: Item) -> Any:
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        self._workers.check_scheduler()
        future = self.client.submit(_apply, _Parcel((function, item)), key=task_key(name))
        return _Call(future, self._workers)

    def _sweep(self, view: View, jobs: Sequence[Job[Any, Any]]) -> list[Any]:
        results: list[Any] = self._gather(partial(self._plan, view, jobs))[0]
        return [_realigned(result) for result in results]

    def _plan(self, view: View, jobs: Sequence[Job[Any, Any]], workers: list[str]) -> list[Any]:
        """Submit one task per worker. Jobs go down a tree of the workers, and sums come up it."""
        self._check_store(view, workers)
        split = zip(workers, _split(view.entries, len(workers)), strict=True)
        shares = [(worker, chunks) for worker, chunks in split if chunks]
        root = shares[0][0]
        if view.key not in self._views:
            self._views[view.key] = self._send("view", _Parcel(view), root)

        def subtree(at: int, work: Any) -> Any:
            worker, chunks = shares[at]
            children = range(BRANCHES * at + 1, min(BRANCHES * (at + 1) + 1, len(shares)))
            if at and children:
                # Under a key of its own, so that the children fetch it from here.
                work = self._on(worker, "relay", _relay, work)
            below = [subtree(child, work) for child in children]
            arguments = self._runner(worker), self._views[view.key], chunks, work
            blocks = self._blocks_on(worker, view, chunks)
            own = self._on(worker, jobs[0].name, _run_share, *arguments, blocks)
            if at and not children:
                return own
            return self._on(worker, "merge", _merge, work, at == 0, own, *below)

        return [subtree(0, self._send("parameters", _Parcel(jobs), root))]

    def _check_store(self, view: View, workers: list[str]) -> None:
        """Name the workers that cannot read the table behind `view`."""
        table, seeing = self._stores.get(view.origin(range(1))[0], (None, set(workers)))
        if table is None or not (new := sorted(set(workers) - seeing)):
            return
        source = dumps(table.source)
        probes = [self._on(worker, "check-store", _read_error, source) for worker in new]
        errors = dict(zip(new, self._workers.gather(probes, new), strict=True))
        if blind := [worker for worker in new if errors[worker]]:
            # If it fails here too, the store is at fault and says so itself.
            pickle.loads(source)(0, 1)
            names = self._workers.describe(blind).values()
            raise refuse([f"{name} cannot read {table.name}." for name in names], errors[blind[0]])
        seeing.update(new)

    def _gather(self, plan: Callable[[list[str]], list[Any]]) -> list[Any]:
        """The results of the futures that `plan` makes for the workers, retried on a loss."""
        for _ in range(_MAX_ATTEMPTS):
            workers, futures = sorted(self._workers.available()), []
            self._runners = {
                worker: future
                for worker, future in self._runners.items()
                if worker in workers and future.status in ("pending", "finished")
            }
            try:
                futures = plan(workers)
                return self._workers.gather(futures, workers)
            except (WorkLost, CancelledError):
                self._workers.check_scheduler()
                _log.warn("A worker left the cluster. Running the pass again.")
                for future in futures:
                    future.release()
                self._views, self._sent = {}, {}
        raise _workers_keep_dying()

    def _on(self, worker: str, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        self._workers.check_scheduler()
        return self.client.submit(function, *arguments, key=task_key(name), workers=[worker])

    def _runner(self, worker: str) -> Any:
        if worker not in self._runners:
            self._runners[worker] = self._on(worker, "chunk-cache", _make_runner)
        return self._runners[worker]

    def _send(self, name: str, value: Any, worker: str) -> Any:
        key = task_key(name)
        try:
            return self.client.scatter({key: value}, workers=[worker], timeout=2)[key]
        except (OSError, KeyError) as error:
            raise WorkLost from error

    def _blocks_on(self, worker: str, view: View, chunks: range) -> dict[int, Any]:
        """Futures of the in-memory or Dask blocks behind `chunks`. Each is sent only once."""
        key, blocks = view.origin(chunks)[0], self._blocks_for(view, chunks)
        lazy = [at for at, block in blocks.items() if (key, at) not in self._sent]
        for at in lazy:
            if hasattr(blocks[at], "dask"):
                self._sent[key, at] = self.client.compute(blocks[at])
            else:
                self._sent[key, at] = self._send("block", blocks[at], worker)
        return {at: self._sent[key, at] for at in blocks}


def _split(entries: Array, count: int) -> list[range]:
    """Contiguous ranges of chunks with about equal numbers of entries."""
    weights = entries + 1.0
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    cuts = np.searchsorted(middles, np.linspace(0, 1, count + 1))
    return [range(start, stop) for start, stop in pairwise(cuts.tolist())]


def _workers_keep_dying() -> RunError:
    return RunError(
        "Workers died again and again on the same task. "
        "Check their logs: they probably need more memory."
    )


def _read_error(source: bytes) -> str:
    """Why this process cannot read a table's first row. Even unpickling may need a library."""
    try:
        pickle.loads(source)(0, 1)
    except Exception as error:
        return str(error) or repr(error)
    return ""


def _make_runner() -> Runner:
    worker = get_worker()
    limit = worker.memory_manager.memory_limit or process_memory()
    return Runner(worker.state.nthreads, partial(float, limit))


def _run_share(
    runner: Runner, view: _Parcel, chunks: range, jobs: _Parcel, blocks: Mapping[int, Any]
) -> list[Any]:
    return runner.run(view.content, chunks, jobs.content, blocks)


def _realigned(value: Any) -> Any:
    """Arrays may come off the wire at odd addresses, where NumPy adds them in another order."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["A", "W"])
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{name: _realigned(each) for name, each in vars(value).items()})
    return value


def _relay(jobs: _Parcel) -> _Parcel:
    return jobs


def _merge(jobs: _Parcel, last: bool, *shares: list[Any]) -> list[Any]:
    """Merges in place. That is safe, as a failed pass is planned again under new keys."""
    merged = merge_partials(jobs.content, *shares)
    return finish_all(jobs.content, merged) if last else merged


def _apply(call: _Parcel) -> Any:
    function, item = call.content
    return function(item)
