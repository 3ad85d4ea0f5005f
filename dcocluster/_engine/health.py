"""Whether one worker can take part, by its heartbeats, its status and its answers."""

import asyncio
import pkgutil
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

# How long a worker may be silent, paused or out of reach before its work goes to others. A long
# task is none of these: heartbeats and answers come from another thread.
GRACE_SECONDS = 10.0
# Asked through the standard library, so that a process without the package can answer.
VERSION_QUESTION = pkgutil.resolve_name, "dcocluster:__version__"


@dataclass(eq=False)
class WorkerHealth:
    """A worker. Its times are on the clock of `Workers`, so no two machines' clocks meet."""

    address: str
    info: Mapping[str, Any]
    heard: float
    running: float
    asked: float = 0.0
    question: Future[Any] | None = None
    checked: bool = False
    # None until its first question ends.
    reachable: bool | None = None
    # The worker that could not reach it.
    witness: str | None = None
    # Whether the user has been told that it is left out.
    reported: bool = False

    @property
    def name(self) -> str:
        """How to name it to a person: on Kubernetes, its name is that of its pod."""
        name = self.info["name"]
        return f"Worker {self.address}" + ("" if name == self.address else f" ({name})")

    @property
    def ready(self) -> bool:
        return self.info["status"] == "running" and bool(self.reachable)

    def update(self, info: Mapping[str, Any], now: float) -> None:
        if info["last_seen"] != self.info["last_seen"]:
            self.heard = now
        if info["status"] == "running":
            self.running = now
        self.info = info

    def trouble(self, now: float, *, working: bool) -> str:
        """Why it is left out, if it is. One that is `working` has a while to end a pause."""
        status = self.info["status"]
        if now - self.heard > GRACE_SECONDS:
            return "has stopped answering"
        if self.reachable is False:
            return f"cannot be reached from {self.witness}" if self.witness else "does not answer"
        if status != "running" and (not working or now - self.running > GRACE_SECONDS):
            return "is paused by Dask for lack of memory" if status == "paused" else "is closing"
        return ""


async def question(address: str, peers: list[str], client: Any) -> tuple[object, str | None]:
    """The version of a worker or why it gave none, and one of `peers` that cannot reach it."""
    asking = client.run(*VERSION_QUESTION, workers=[address], on_error="return")
    try:
        version = (await asyncio.wait_for(asking, GRACE_SECONDS))[address]
    except TimeoutError as error:
        return error, None
    reached = {}
    if peers:
        asking = client.run(_reaches, address, GRACE_SECONDS, workers=peers, on_error="return")
        # Silence here would be the fault of a peer.
        with suppress(TimeoutError):
            reached = await asyncio.wait_for(asking, GRACE_SECONDS + 2)
    return version, next((peer for peer, answer in reached.items() if answer is False), None)


async def _reaches(address: str, seconds: float, dask_worker: Any) -> bool:
    try:
        await asyncio.wait_for(dask_worker.rpc(address).identity(), seconds)
    except OSError:
        return False
    return True
