"""The engine that runs passes on the workers of a `distributed` cluster.

Each worker runs one task per pass, over a contiguous share of the chunks. Its cache lives in a
future, so Dask frees it when the client goes away. There is one recovery rule: if a worker drops
out, what the others have done or begun is kept, and the rest is shared out among them.
"""

import pickle
import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dask.delayed import Delayed
from distributed import KilledWorker
from distributed.protocol.pickle import dumps

from dcocluster._engine import tasks
from dcocluster._engine.engine import BRANCHES, Engine, Hosted, Item, WorkerLimits
from dcocluster._engine.jobs import Collect, Job, PartitionedJob, Result, gather_rows
from dcocluster._engine.link import CANCELLED, Link
from dcocluster._engine.packing import realigned, unpack
from dcocluster._engine.runner import Runner
from dcocluster._engine.shares import Shares
from dcocluster._engine.tasks import Parcel, PassOutput
from dcocluster._engine.views import View
from dcocluster._engine.workers import (
    Links,
    Team,
    Workers,
    WorkLost,
    alive,
    refuse,
    workers_keep_dying,
)
from dcocluster._tables.table import Table

_MAX_DEMAND = 10_000
# Each worker runs a task for each reducer, so more would mostly load the scheduler.
_MOST_REDUCERS = 16
# In the place of a chunk's index: all the chunks of a view, in one future.
_GATHERED = -1


@dataclass(frozen=True, eq=False)
class _WorkerTask:
    """The task of one worker over some chunks, and the futures that it needs in order to begin."""

    worker: str
    chunks: range
    future: Any
    inputs: Sequence[Any]


class _Call:
    """A task that may run on any worker that is well, and runs again if one of them drops out."""

    def __init__(self, workers: Workers, name: str, call: Parcel) -> None:
        self._workers, self._name, self._call = workers, name, call
        self._tries: list[tuple[Any, Team]] = []
        workers.persist(self._future)

    def result(self) -> Any:
        return self._workers.persist(self._result)

    def cancel(self) -> None:
        self._tries = []

    def _result(self, team: Team) -> Any:
        try:
            return self._workers.gather([self._future(team)], team)[0]
        except KilledWorker as error:
            raise workers_keep_dying() from error

    def _future(self, team: Team) -> Any:
        self._tries = [(future, among) for future, among in self._tries if not _lost(future)]
        if self._tries and self._tries[-1][1].keys() <= team.keys():
            return self._tries[-1][0]
        # Earlier tries are kept, since a worker may have been silent only while it ran this one.
        holders = self._workers.holders([future for future, _ in self._tries])
        for future, _ in self._tries:
            if future.status == "error" or holders[future.key] & team.keys():
                return future
        self._tries.append((self._workers.submit(team, self._name, tasks.apply, self._call), team))
        return self._tries[-1][0]


class ClusterEngine(Engine):
    """Runs passes through `link`, which it does not own."""

    def __init__(self, link: Link, threads: int) -> None:
        self._link, self._workers, self._shares = link, Workers(link), Shares()
        super().__init__(threads)
        self._runners: dict[str, Any] = {}
        # The futures of views (with no index) and of blocks, and the team that may have them.
        self._sent: dict[tuple[str, int | None], Any] = {}
        self._team: Team = {}
        # After a loss Dask blocks get new keys, or they would wait on tasks that are stuck.
        self._rekeying: str | None = None
        # Each stored table, with the workers that are known to see it.
        self._stores: dict[str, tuple[Table, set[str]]] = {}
        self._forgetting: list[Any] = []

    @property
    def client(self) -> Any:
        return self._link.client

    def open(self, table: Table) -> View:
        view = super().open(table)
        if callable(table.source):
            self._stores[view.key] = table, set()
        self._workers.want(min(len(view), _MAX_DEMAND))
        return view

    def capacity(self) -> int:
        return sum(self._workers.available().values())

    def run_beside(
        self, view: View, function: Hosted[Item, Result], items: Sequence[Item]
    ) -> list[Result]:
        return self._workers.persist(partial(self._try_beside, view, function, items))

    def worker_limits(self) -> WorkerLimits:
        def room(team: Team) -> WorkerLimits:
            asked = [self._on(worker, "check-memory", tasks.memory_limit) for worker in team]
            memory = min(self._workers.gather(asked, team))
            return WorkerLimits(memory, max(team.values()), min(len(team) - 1, BRANCHES))

        return self._workers.persist(room)

    def forget_keys(self, keys: Collection[str]) -> None:
        """Nothing waits for this, and a worker that is left out does it when it recovers."""
        for key in keys:
            self._sent.pop((key, None), None)
            self._sent.pop((key, _GATHERED), None)
        self._forgetting = [future for future in self._forgetting if future.status == "pending"]
        for worker, runner in self._runners.items():
            with suppress(WorkLost, *CANCELLED):
                if alive(runner):
                    self._forgetting.append(self._on(worker, "forget", Runner.forget, runner, keys))

    def close(self) -> None:
        self._runners, self._sent, self._forgetting = {}, {}, []
        self._workers.close()
        super().close()

    def _try_beside(
        self, view: View, function: Hosted[Item, Result], items: Sequence[Item], team: Team
    ) -> list[Result]:
        """Deal out the items. If a worker drops out, they all run again on the others."""
        self._drop_lost(team)
        if (view.key, _GATHERED) not in self._sent:
            total, links = self._begin_pass(view, [Collect(gather_rows)], [], team)
            self._workers.gather([self._workers.submit(team, "gathered", bool, total)], team, links)
            self._sent[view.key, _GATHERED] = total
        rows = self._sent[view.key, _GATHERED]
        holders = self._workers.holders([rows])[rows.key]
        if not holders or not holders <= team.keys():
            del self._sent[view.key, _GATHERED]
            raise WorkLost
        ranked = self._shares.fastest_first(list(team))
        hosts = sorted(ranked, key=lambda worker: worker not in holders)[: len(items)]
        futures = []
        for at, host in enumerate(hosts):
            call = tasks.sealed((function, items[at :: len(hosts)]))
            sent = self._workers.send(host, "parameters", call, team)
            arguments = self._runner_on(host), view.key, rows, sent
            futures.append(self._on(host, "starts", tasks.run_starts, *arguments))
        links = [(host, hosts[0]) for host in hosts[1:]]
        parts = [*map(tasks.unsealed, self._workers.gather(futures, team, links))]
        return [parts[at % len(hosts)][at // len(hosts)] for at in range(len(items))]

    def _submit(self, function: Callable[[Item], Result], item: Item) -> Any:
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        return _Call(self._workers, name, Parcel((function, item)))

    def _sweep(self, view: View, jobs: Sequence[Job[Any, Any]]) -> list[Any]:
        # The passes need the room, and work beside a view can gather it again.
        self._sent = {key: future for key, future in self._sent.items() if key[1] != _GATHERED}
        if len(jobs) == 1 and isinstance(job := jobs[0], PartitionedJob):
            outcomes = self._workers.persist(partial(self._try_partitioned, view, job, []))
            self._shares.record(outcomes[0].timings)
            return [job.join([outcome.results[0] for outcome in outcomes])]
        outcome = self._workers.persist(partial(self._try_pass, view, jobs, []))
        self._shares.record(outcome.timings)
        return [realigned(unpack(result)) for result in outcome.results]

    def _try_pass(
        self, view: View, jobs: Sequence[Job[Any, Any]], begun: list[_WorkerTask], team: Team
    ) -> PassOutput:
        total, links = self._begin_pass(view, jobs, begun, team)
        outcome: PassOutput = self._workers.gather([total], team, links)[0]
        return outcome

    def _try_partitioned(
        self, view: View, job: PartitionedJob[Any, Any], begun: list[_WorkerTask], team: Team
    ) -> list[PassOutput]:
        """Every worker cuts its partial result into parts, and sends each to its reducer."""
        kept, work, _ = self._begin_shares(view, [job], begun, team)
        reducers, futures = list(work)[:_MOST_REDUCERS], []
        for at, reducer in enumerate(reducers):
            pieces = [
                self._on(it.worker, "cut", tasks.cut, work[it.worker], it.future, at, len(reducers))
                for it in kept
            ]
            futures.append(self._on(reducer, "reduce", tasks.reduce, work[reducer], *pieces))
        links = [(worker, other) for worker in team for other in reducers if worker != other]
        return self._workers.gather(futures, team, links)

    def _begin_pass(
        self, view: View, jobs: Sequence[Job[Any, Any]], begun: list[_WorkerTask], team: Team
    ) -> tuple[Any, Links]:
        """Start a pass whose sums are merged up a tree of workers.

        Returns the future of the outcome, and the links that it needs.
        """
        holding = {part.future.key for part in begun}
        kept, work, parents = self._begin_shares(view, jobs, begun, team)
        root, sums = next(iter(work)), defaultdict(list)
        for part in kept:
            sums[part.worker].append(part.future)
        for worker, parent in reversed(parents.items()):
            own = sums.pop(worker)
            # A kept sum gets a new key, as a worker that is stuck may have a copy.
            if len(own) > 1 or own[0].key in holding:
                own = [self._on(worker, "merge", tasks.merge, work[worker], False, *own)]
            sums[parent] += own
        total = self._on(root, "merge", tasks.merge, work[root], True, *sums.pop(root))
        return total, [(worker, parents.get(worker, root)) for worker in team if worker != root]

    def _begin_shares(
        self, view: View, jobs: Sequence[Job[Any, Any]], begun: list[_WorkerTask], team: Team
    ) -> tuple[list[_WorkerTask], dict[str, Any], dict[str, str]]:
        """Run the chunks that no part in `begun` still covers, and add their parts to it.

        Returns the parts that cover the view, the future of the jobs for each worker of the tree
        from its root down, and the parent of each worker but the root.
        """
        self._drop_lost(team)
        self._check_store(view, team)
        stand_in, kept = bool(begun), self._cover(begun, team)
        shares = [
            share
            for gap in _gaps([part.chunks for part in kept], len(view))
            for share in self._shares.split(view.entries, gap, team).items()
        ]
        holding = {part.worker for part in kept}
        tree = self._shares.fastest_first(sorted(holding.union(dict(shares))))
        parents = {worker: tree[at // BRANCHES] for at, worker in enumerate(tree[1:])}
        root, forks = tree[0], set(parents.values())
        if (view.key, None) not in self._sent:
            self._sent[view.key, None] = self._workers.send(root, "view", Parcel(view), team)

        # Jobs go down the tree, under a new key at each fork so that they are fetched from there.
        work = {root: self._workers.send(root, "parameters", Parcel(jobs), team)}
        for worker, parent in parents.items():
            work[worker] = work[parent]
            if worker in forks:
                work[worker] = self._on(worker, "relay", tasks.relay, work[parent])
        for worker, chunks in shares:
            travels = worker not in {root, *forks} and not isinstance(jobs[0], PartitionedJob)
            share = tasks.Share(worker, chunks, stand_in, travels)
            begun.append(self._begin(view, share, jobs[0].name, work[worker]))
            kept.append(begun[-1])
        return kept, work, parents

    def _runner_on(self, worker: str) -> Any:
        if worker not in self._runners:
            self._runners[worker] = self._on(worker, "chunk-cache", tasks.make_runner)
        return self._runners[worker]

    def _begin(self, view: View, share: tasks.Share, name: str, work: Any) -> _WorkerTask:
        worker, chunks = share.worker, share.chunks
        sent, blocks = self._sent[view.key, None], self._blocks_on(worker, view, chunks)
        arguments = self._runner_on(worker), sent, work, blocks, Parcel(share)
        future = self._on(worker, name, tasks.run_share, *arguments)
        return _WorkerTask(worker, chunks, future, [sent, work, *blocks.values()])

    def _cover(self, begun: list[_WorkerTask], team: Team) -> list[_WorkerTask]:
        """Parts that do not overlap, and that `team` has ended or can end with no other worker."""
        parts = [part for part in begun if not _lost(part.future)]
        futures = [future for part in parts for future in (part.future, *part.inputs)]
        holders = self._workers.holders(futures)
        ended, running = [], []
        for part in parts:
            # Dask may have kept the copy that went up the tree, and dropped the first.
            if having := holders[part.future.key] & team.keys():
                ended.append(replace(part, worker=min(having)))
            elif not holders[part.future.key] and all(
                part.worker in holders[future.key] & team.keys() for future in part.inputs
            ):
                running.append(part)
        cover: list[_WorkerTask] = []
        for part in (*ended, *running):
            if not any(_overlap(part.chunks, other.chunks) for other in cover):
                cover.append(part)
        return cover

    def _drop_lost(self, team: Team) -> None:
        """Let go of what is gone, and of what might be fetched from a worker that is left out."""
        self._runners = {
            worker: runner
            for worker, runner in self._runners.items()
            if worker in self._workers and alive(runner)
        }
        self._sent = {key: future for key, future in self._sent.items() if not _lost(future)}
        if not self._team.keys() <= team.keys():
            holders, self._rekeying = self._workers.holders(self._sent.values()), uuid.uuid4().hex
            self._sent = {
                key: future
                for key, future in self._sent.items()
                if holders[future.key] and holders[future.key] <= team.keys()
            }
        self._team = team

    def _check_store(self, view: View, team: Team) -> None:
        """Name the workers that cannot read the table behind `view`."""
        table, seeing = self._stores.get(view.origin(range(1))[0], (None, set(team)))
        if table is None or not (new := sorted(set(team) - seeing)):
            return
        source = dumps(table.source)
        probes = [self._on(worker, "check-store", tasks.read_error, source) for worker in new]
        errors = dict(zip(new, self._workers.gather(probes, team), strict=True))
        if blind := [worker for worker in new if errors[worker]]:
            # If it fails here too, the store is at fault and says so itself.
            pickle.loads(source)(0, 1)
            names = map(self._workers.name, blind)
            raise refuse([f"{name} cannot read {table.name}." for name in names], errors[blind[0]])
        seeing.update(new)

    def _on(self, worker: str, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._workers.submit([worker], name, function, *arguments)

    def _blocks_on(self, worker: str, view: View, chunks: range) -> dict[int, Any]:
        """Futures of the in-memory or Dask blocks behind `chunks`. Each is sent only once."""
        key, blocks = view.origin(chunks)[0], self._blocks_for(view, chunks)
        lazy = [at for at, block in blocks.items() if (key, at) not in self._sent]
        for at in lazy:
            if hasattr(blocks[at], "dask"):
                block = _rekeyed(blocks[at], self._rekeying) if self._rekeying else blocks[at]
                self._sent[key, at] = self.client.compute(block, workers=list(self._team))
            else:
                self._sent[key, at] = self._workers.send(worker, "block", blocks[at], self._team)
        return {at: self._sent[key, at] for at in blocks}


def _rekeyed(block: Any, seed: str) -> Any:
    """`block` with new keys for its tasks. Dask's `clone` loses arrays and persisted values."""
    nodes = dict(block.dask)
    if block.key not in nodes or not all(hasattr(task, "substitute") for task in nodes.values()):
        return block
    needed, unseen = {}, [block.key]
    while unseen:
        if (key := unseen.pop()) in nodes and key not in needed:
            needed[key] = (f"dcocluster_block-{seed}", repr(key))
            unseen += nodes[key].dependencies
    graph = {new: nodes[old].substitute(needed, key=new) for old, new in needed.items()}
    return Delayed(needed[block.key], graph)


def _lost(future: Any) -> bool:
    return future.status in ("lost", "cancelled")


def _overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop


def _gaps(covered: list[range], count: int) -> list[range]:
    """The ranges of the first `count` chunks that lie outside the disjoint ranges `covered`."""
    edges = sorted([0, *(edge for each in covered for edge in (each.start, each.stop)), count])
    return [gap for gap in map(range, edges[::2], edges[1::2]) if gap]
