"""The engine's interface, and the engine that stays in this process."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from dcocluster._engine import buffers
from dcocluster._engine.jobs import Job, PartitionedJob, Request, Result
from dcocluster._engine.limits import process_memory
from dcocluster._engine.runner import Runner
from dcocluster._engine.views import View
from dcocluster._tables.table import Table

Item = TypeVar("Item")

# The most workers that one worker passes jobs to, and merges sums from.
BRANCHES = 4


@dataclass(frozen=True)
class WorkerLimits:
    """The least memory of any worker, the most threads, and the most sums that one merges."""

    memory: float
    threads: int
    merges: int


class Engine(ABC):
    """Runs passes. `threads` is the client's own number of threads, for central steps."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="dcocluster-central")
        self._blocks: dict[str, Sequence[Any]] = {}

    def open(self, table: Table) -> View:
        """The view of `table` as it is stored, from which other views derive."""
        view = View.of(table)
        if not callable(table.source):
            self._blocks[view.key] = table.source
        return view

    def run(self, view: View, job: Job[Any, Result]) -> Result:
        """Make one pass of `job` over `view`, and return its result."""
        result: Result = self.run_batch([Request(view, job)])[0]
        return result

    def run_batch(self, requests: Sequence[Request]) -> list[Any]:
        """The result of every request. Those on the same view share one pass."""
        results: dict[int, Any] = {}
        for view in dict.fromkeys(request.view for request in requests):
            jobs = {at: request.job for at, request in enumerate(requests) if request.view is view}
            results.update(zip(jobs, self._sweep(view, list(jobs.values())), strict=True))
        return [results[at] for at in range(len(requests))]

    def run_beside(
        self, view: View, function: "Hosted[Item, Result]", items: Sequence[Item]
    ) -> list[Result]:
        """`function(engine, items)`, for work that makes many passes over a small `view`.

        A cluster shares the items among workers, which each get all of `view` and an engine of
        their own. So `function` may read no other rows, and must give one result for each item.
        """
        return function(self, items)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """`map` on the threads or workers, in order, with only a few items in flight."""
        pending: deque[Any] = deque()
        limit = 2 * self.capacity()
        try:
            for item in items:
                pending.append(self._submit(function, item))
                if len(pending) >= limit:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()

    def centrally(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """`map` on the client's own threads."""
        if len(items) == 1 or self.threads == 1:
            return [function(item) for item in items]
        return list(self._pool.map(function, items))

    def close(self) -> None:
        """Free the threads and every cached chunk."""
        self._pool.shutdown(cancel_futures=True)
        buffers.release()

    @abstractmethod
    def capacity(self) -> int:
        """How many chunks can be worked on at once."""

    def worker_limits(self) -> WorkerLimits | None:
        """What the workers have to work in, or None if passes run in this process."""
        return None

    def forget(self, *views: View) -> None:
        """Free the cached chunks of views that are no longer needed."""
        self.forget_keys({view.key for view in views})

    @abstractmethod
    def forget_keys(self, keys: Collection[str]) -> None:
        """Drop the cached chunks of the views that have these keys."""

    @abstractmethod
    def _sweep(self, view: View, jobs: Sequence[Job[Any, Any]]) -> list[Any]:
        """The result of each job over all the chunks of `view`."""

    @abstractmethod
    def _submit(self, function: Callable[[Item], Result], item: Item) -> Any:
        """A future of `function(item)`."""

    def _blocks_for(self, view: View, chunks: range) -> Mapping[int, Any]:
        key, indices = view.origin(chunks)
        return {at: self._blocks[key][at] for at in indices} if key in self._blocks else {}


Hosted: TypeAlias = Callable[[Engine, Sequence[Item]], list[Result]]


class ThreadEngine(Engine):
    """Runs passes on threads of this process."""

    def __init__(self, threads: int, runner: Runner | None = None) -> None:
        super().__init__(threads)
        self._runner = runner or Runner(threads, process_memory)

    def capacity(self) -> int:
        return self.threads

    def forget_keys(self, keys: Collection[str]) -> None:
        self._runner.forget(keys)

    def close(self) -> None:
        self._runner.close()
        super().close()

    def _sweep(self, view: View, jobs: Sequence[Job[Any, Any]]) -> list[Any]:
        chunks = range(len(view))
        partials = self._runner.run(view, chunks, jobs, self._blocks_for(view, chunks))
        return [self._finish(job, partial) for job, partial in zip(jobs, partials, strict=True)]

    def _finish(self, job: Job[Any, Result], partial: Any) -> Result:
        if not isinstance(job, PartitionedJob):
            return job.finish(partial)
        count = self.threads
        parts = self.centrally(
            lambda at: job.finish_part([job.part(partial, at, count)]), range(count)
        )
        joined: Result = job.join(parts)
        return joined

    def _submit(self, function: Callable[[Item], Result], item: Item) -> Any:
        return self._pool.submit(function, item)
