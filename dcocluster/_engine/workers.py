"""Who is in a cluster, whether they can do the work, and waiting for them without hanging."""

import asyncio
import concurrent.futures
import pkgutil
import time
import uuid
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from distributed import Client, KilledWorker

from dcocluster import __version__, _log
from dcocluster._errors import InputError, RunError

_POLL_SECONDS = 0.5
_WAIT_FOR_WORKERS_SECONDS = 600
_MOST_NAMED = 5
# Asked through the standard library, so that a process without the package can answer.
_VERSION_QUESTION = pkgutil.resolve_name, "dcocluster:__version__"


class WorkLost(Exception):
    """Tasks or their inputs went with a worker. They can be submitted again."""


class Workers:
    """The workers of `client`. Each is checked when it is first seen."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._admitted: set[str] = set()
        try:
            answer = client.run_on_scheduler(*_VERSION_QUESTION)
        except ImportError as error:
            answer = error
        _check_versions({"The scheduler": answer})
        self._admit(self._connected())

    def available(self) -> Mapping[str, int]:
        """The threads of each worker, once there is one."""
        workers = self._connected() or self._wait_for_one()
        self._admit(workers)
        return workers

    def gather(self, futures: Sequence[Any], needed: Collection[str] = ()) -> list[Any]:
        """The results of `futures`, unless one of the `needed` workers leaves first."""
        # A time limit on `Future.result` would cut off the transfer of a large result.
        loop: Any = self._client.loop
        gathering = asyncio.run_coroutine_threadsafe(_results(futures), loop.asyncio_loop)
        try:
            while not concurrent.futures.wait([gathering], _POLL_SECONDS).done:
                if not set(needed) <= set(self._connected() if needed else self.available()):
                    raise WorkLost
            results: list[Any] = gathering.result()
        except (concurrent.futures.CancelledError, asyncio.CancelledError, KilledWorker) as error:
            raise WorkLost from error
        except OSError:
            self._connected()
            raise
        finally:
            gathering.cancel()
        return results

    def check_scheduler(self) -> None:
        if self._client.status != "running":
            raise _scheduler_lost()

    def describe(self, addresses: Collection[str]) -> dict[str, str]:
        """How to name each worker to a person: on Kubernetes, its name is that of its pod."""
        known = self._client.scheduler_info(n_workers=-1)["workers"]
        names = {at: known.get(at, {}).get("name", at) for at in addresses}
        return {
            at: f"Worker {at}" + ("" if name == at else f" ({name})") for at, name in names.items()
        }

    def _connected(self) -> Mapping[str, int]:
        self.check_scheduler()
        try:
            threads: Mapping[str, int] = self._client.nthreads()
        except (OSError, RuntimeError, AttributeError) as error:
            # The last two come from a client that closes itself during the call.
            raise _scheduler_lost() from error
        return threads

    def _wait_for_one(self) -> Mapping[str, int]:
        _log.note("The cluster has no workers. Waiting for one.")
        deadline = time.monotonic() + _WAIT_FOR_WORKERS_SECONDS
        demand = ask_for_workers(self._client, 1)
        while not (workers := self._connected()):
            if time.monotonic() > deadline:
                raise RunError(
                    f"No worker joined the cluster in {_WAIT_FOR_WORKERS_SECONDS} s. "
                    "Start one with `dask worker`."
                )
            time.sleep(0.2)
        self._client.cancel(demand)
        return workers

    def _admit(self, workers: Collection[str]) -> None:
        if not (new := sorted(set(workers) - self._admitted)):
            return
        answers = self._client.run(*_VERSION_QUESTION, workers=new, on_error="return")
        # One that has just died is found out by the pass.
        answers = {at: answer for at, answer in answers.items() if not isinstance(answer, OSError)}
        if wrong := [at for at, answer in answers.items() if answer != __version__]:
            _check_versions({name: answers[at] for at, name in self.describe(wrong).items()})
        self._admitted.update(answers)


def ask_for_workers(client: Client, n_chunks: int) -> list[Any]:
    """Make an adaptive cluster grow, for as long as the returned futures are held.

    Autoscalers count waiting tasks, and a pass has only one task per worker. These need a resource
    that no worker has, so they wait for ever. By default Dask asks for a thread for ten of them.
    """
    keys = [task_key("demand") for _ in range(n_chunks)]
    futures: list[Any] = client.map(str, keys, key=keys, resources={"dcocluster-demand": 1})
    return futures


def task_key(name: str) -> str:
    """A new key, which Dask's dashboard shows as `dcocluster_name`."""
    return f"dcocluster_{name.strip('_').replace('-', '_')}-{uuid.uuid4().hex}"


def refuse(problems: Sequence[str], fix: str) -> InputError:
    """The error for workers that cannot take part, with a sentence for each of the first few."""
    rest = len(problems) - _MOST_NAMED
    more = [f"So it is with {rest:,} more."] if rest > 0 else []
    return InputError(" ".join([*problems[:_MOST_NAMED], *more, fix]))


async def _results(futures: Sequence[Any]) -> list[Any]:
    # `Client.gather` would log a traceback for each future that is dropped after it is cancelled.
    return await asyncio.gather(*futures)


def _check_versions(answers: Mapping[str, object]) -> None:
    problems = [
        f"{who} has dcocluster {answer}."
        if isinstance(answer, str)
        else f"{who} cannot import dcocluster ({answer})."
        for who, answer in answers.items()
        if answer != __version__
    ]
    if problems:
        raise refuse(problems, f"Install dcocluster {__version__} there, as here, and restart it.")


def _scheduler_lost() -> RunError:
    return RunError("The connection to the Dask scheduler was lost. Start it, and run this again.")
