"""Who is in a cluster, whether they can do the work, and waiting for them without hanging."""

import asyncio
import concurrent.futures
import math
import time
import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from distributed import KilledWorker

from dcocluster import __version__, _log
from dcocluster._engine import health
from dcocluster._engine.health import VERSION_QUESTION, WorkerHealth
from dcocluster._engine.link import BROKEN, CANCELLED, POLL_SECONDS, Link
from dcocluster._errors import InputError, RunError

Result = TypeVar("Result")
# The threads of each worker that can take work.
Team = Mapping[str, int]
Links = Collection[tuple[str, str]]

_MAX_LOSSES = 10
_MOST_NAMED = 5


class WorkLost(Exception):
    """Tasks or their inputs went with a worker, or are stuck on one. They can be tried again."""


class Workers:
    """The workers behind `link`. Each is checked when first seen, and watched during waits."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._members: dict[str, WorkerHealth] = {}
        self._scheduler_id, self._outages = None, 0
        self._wanted, self._demand = 0, list[Any]()
        # The clock runs only while workers are watched, so they are not blamed for other delays.
        self._clock, self._looked = 0.0, -math.inf
        self._team()

    def available(self) -> Team:
        """The workers that can take work, once there is one."""
        return self._team() or self._wait_for_one()

    def want(self, n_chunks: int) -> None:
        """Make an adaptive cluster grow for this many chunks, until `close`."""
        self._wanted = max(self._wanted, n_chunks)
        self._ask_for_workers(self._wanted)

    def close(self) -> None:
        self._demand = []
        self._drop_questions()

    def name(self, address: str) -> str:
        return self._members[address].name

    def __contains__(self, address: str) -> bool:
        return address in self._members

    def persist(self, attempt: Callable[[Team], Result]) -> Result:
        """What `attempt` returns, tried again with those that remain whenever work is lost."""
        deaths, first_outage = 0, self._link.outages
        while True:
            team, outages = self.available(), self._link.outages
            try:
                return attempt(team)
            except (WorkLost, KilledWorker, *CANCELLED):
                pass
            except Exception as error:
                # A client that loses its scheduler fails in many ways.
                if self._link.up or isinstance(error, InputError | RunError):
                    raise
            self._look(afresh=True)
            if self._link.outages - first_outage >= _MAX_LOSSES:
                raise self._link.lost()
            if self._link.outages > outages or self._report(team):
                continue
            if (deaths := deaths + 1) >= _MAX_LOSSES:
                raise workers_keep_dying()
            _log.warn("A worker left the cluster. Its share of the work is run again.")

    def submit(
        self, workers: Collection[str], name: str, function: Callable[..., Any], *arguments: Any
    ) -> Any:
        """The future of a task that runs on one of `workers`."""
        if not self._link.up:
            raise WorkLost
        return self._link.client.submit(
            function, *arguments, key=task_key(name), workers=list(workers)
        )

    def send(self, worker: str, name: str, value: Any, team: Team) -> Any:
        """The future of `value`, once it is on `worker`."""
        key, seconds = task_key(name), 3 * health.GRACE_SECONDS
        # It is never cancelled: what arrives late must get its future, to be freed with it.
        sending = self._link.start(
            lambda client: client.scatter({key: value}, workers=[worker], timeout=seconds)
        )
        try:
            return self._wait(sending, team, ())[key]
        except (OSError, KeyError) as error:
            raise WorkLost from error

    def gather(self, futures: Sequence[Any], team: Team, links: Links = ()) -> list[Any]:
        """The results of `futures`, unless one of `team` drops out first.

        `links` are the pairs of workers that must reach each other.
        """
        # `Client.gather` would log a traceback for each future that is dropped once cancelled.
        gathering = self._link.start(lambda _: asyncio.gather(*futures))
        try:
            results: list[Any] = self._wait(gathering, team, links)
        except OSError as error:
            # It is the task's own error, or that of a connection on the way.
            if not any(future.status == "error" for future in futures):
                raise WorkLost from error
            raise
        finally:
            gathering.cancel()
        return results

    def holders(self, futures: Collection[Any]) -> dict[Any, set[str]]:
        """The workers that have the value of each future, by its key."""
        keys = [future.key for future in futures]
        found = self._link.ask(lambda client: client.scheduler.who_has(keys=keys)) if keys else {}
        return {key: set(found.get(key, ())) for key in keys}

    def _wait(self, work: concurrent.futures.Future[Any], team: Team, links: Links) -> Any:
        began, outages = self._clock, self._link.outages
        while not concurrent.futures.wait([work], POLL_SECONDS).done:
            self._look()
            members = [self._members[at] for at in team if at in self._members]
            troubled = any(each.trouble(self._clock, working=True) for each in members)
            if troubled or len(members) < len(team) or self._link.outages > outages:
                raise WorkLost
            # Heartbeats go out from a worker, and do not show that anything can get in.
            for member in members:
                if self._clock - max(began, member.asked) > health.GRACE_SECONDS / 2:
                    at = member.address
                    self._question(member, [a if b == at else b for a, b in links if at in (a, b)])
        return work.result()

    def _team(self) -> Team:
        self._look()
        while new := [each for each in self._members.values() if each.reachable is None]:
            if asked := [each.question for each in new if each.question]:
                concurrent.futures.wait(asked, POLL_SECONDS)
            else:
                time.sleep(POLL_SECONDS)
            self._look()
        self._report(self._members)
        return {
            at: member.info["nthreads"]
            for at, member in sorted(self._members.items())
            if member.ready and not member.reported
        }

    def _report(self, addresses: Collection[str]) -> bool:
        """Name those that drop out or come back. True if any is left out."""
        members = [self._members[at] for at in addresses if at in self._members]
        for member in members:
            trouble = member.trouble(self._clock, working=False)
            if trouble and not member.reported:
                _log.warn(f"{member.name} {trouble}. It gets no work until it recovers.")
            elif member.reported and not trouble:
                _log.note(f"{member.name} has recovered.")
            member.reported = bool(trouble)
        return any(member.reported for member in members)

    def _wait_for_one(self) -> Team:
        which = " that can work" if self._members else ""
        _log.note(f"The cluster has no workers{which}. Waiting for one.")
        deadline = time.monotonic() + self._link.worker_seconds
        while not (team := self._team()):
            if time.monotonic() > deadline:
                raise self._link.deserted("recovered or joined" if self._members else "joined")
            self._ask_for_workers(1)
            time.sleep(POLL_SECONDS / 5)
        self._demand = self._demand[: self._wanted]
        return team

    def _look(self, *, afresh: bool = False) -> None:
        """Take in the answers of workers, and what the scheduler knows unless that is recent."""
        if afresh or not self._link.up or time.monotonic() - self._looked >= POLL_SECONDS:
            self._read_scheduler()
        self._read_answers()
        for member in self._members.values():
            if not member.reachable:
                witness = self._members.get(member.witness or "")
                self._question(member, [witness.address] if witness and witness.ready else [])

    def _read_scheduler(self) -> None:
        identity = self._link.ask(lambda client: client.scheduler.identity(n_workers=-1))
        if self._outages < self._link.outages:
            # Silence in the meantime says nothing of the workers.
            self._outages = self._link.outages
            self._drop_questions()
        if identity["id"] != self._scheduler_id:
            _check_versions({"The scheduler": self._link.ask(_scheduler_version)})
            self._scheduler_id, self._members = identity["id"], {}
        now = time.monotonic()
        self._clock += min(now - self._looked, 2 * POLL_SECONDS)
        self._looked, known, self._members = now, self._members, {}
        for at, info in identity["workers"].items():
            self._members[at] = known.get(at) or WorkerHealth(at, info, self._clock, self._clock)
            self._members[at].update(info, self._clock)
        self._ask_for_workers(self._wanted)

    def _read_answers(self) -> None:
        versions = {}
        for member in self._members.values():
            if not (member.question and member.question.done()):
                continue
            question, member.question = member.question, None
            # Then the scheduler was at fault, and the worker is asked again.
            with suppress(*BROKEN):
                version, witness = question.result()
                # Of two that cannot reach each other, one stays.
                accuser = self._members.get(witness or "")
                member.witness = witness if accuser and accuser.ready else None
                member.reachable = version == __version__ and not member.witness
                if not (member.checked or isinstance(version, OSError)):
                    member.checked, versions[member.name] = True, version
        _check_versions(versions)

    def _question(self, member: WorkerHealth, peers: list[str]) -> None:
        # The scheduler is read between two questions, in case the worker has gone.
        if member.question is None and member.asked < self._clock:
            member.asked = self._clock
            member.question = self._link.start(partial(health.question, member.address, peers))

    def _drop_questions(self) -> None:
        for member in self._members.values():
            if member.question:
                member.question.cancel()
                member.question = None

    def _ask_for_workers(self, count: int) -> None:
        """Autoscalers count waiting tasks, and a pass has only one task per worker.

        These need a resource that no worker has, so they wait for as long as they are held. By
        default Dask asks for a thread for ten of them.
        """
        if self._demand and not alive(self._demand[0]):
            self._demand = []
        if self._link.up and len(self._demand) < count:
            keys = [task_key("demand") for _ in range(count - len(self._demand))]
            resources = {"dcocluster-demand": 1}
            self._demand += self._link.client.map(str, keys, key=keys, resources=resources)


def alive(future: Any) -> bool:
    """Whether `future` has a value or may get one. A lost connection cancels them all."""
    return future.status in ("pending", "finished")


def task_key(name: str) -> str:
    """A new key, which Dask's dashboard shows as `dcocluster_name`."""
    return f"dcocluster_{name.strip('_').replace('-', '_')}-{uuid.uuid4().hex}"


def refuse(problems: Sequence[str], fix: str) -> InputError:
    """The error for workers that cannot take part, with a sentence for each of the first few."""
    rest = len(problems) - _MOST_NAMED
    more = [f"So it is with {rest:,} more."] if rest > 0 else []
    return InputError(" ".join([*problems[:_MOST_NAMED], *more, fix]))


def workers_keep_dying() -> RunError:
    return RunError(
        "Workers died again and again on the same task. "
        "Check their logs: they probably need more memory."
    )


async def _scheduler_version(client: Any) -> object:
    try:
        return await client.run_on_scheduler(*VERSION_QUESTION)
    except ImportError as error:
        return error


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
