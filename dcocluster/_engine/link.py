"""The connection to a scheduler, which rides out a passing outage."""

import asyncio
import concurrent.futures
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from distributed import Client, Security
from distributed.utils import LoopRunner

from dcocluster import _log
from dcocluster._engine.scheduler_client import check_settings, dial
from dcocluster._errors import RunError
from dcocluster._io.urls import redact
from dcocluster._outages import patience

# It is called on the client's event loop, where the client's methods return awaitables.
Call = Callable[[Any], Awaitable[Any]]

POLL_SECONDS = 0.5
CANCELLED = concurrent.futures.CancelledError, asyncio.CancelledError
# What a call raises when the connection breaks. The last two come from a client that is closing.
BROKEN = OSError, *CANCELLED, RuntimeError, AttributeError
# Until then a scheduler that does not answer is only busy.
_BUSY_SECONDS = 6
_CLOSE_SECONDS = 3
_DASK_LOGGERS = "distributed.client", "distributed.batched"


class Link:
    """Holds `client`, which it does not own, and which reconnects for as long as Dask lets it."""

    # How long a cluster may be without a worker.
    worker_seconds: float = 600

    def __init__(self, client: Client | None) -> None:
        self.client: Any = client
        self.outages = 0
        self._unanswered_since: float | None = None
        for name in _DASK_LOGGERS:
            logging.getLogger(name).addFilter(self._is_news)

    def close(self) -> None:
        for name in _DASK_LOGGERS:
            logging.getLogger(name).removeFilter(self._is_news)

    @property
    def up(self) -> bool:
        return self.client is not None and self.client.status == "running"

    def start(self, call: Call) -> concurrent.futures.Future[Any]:
        """Begin `call`. Dask's blocking methods would wait for ever on a frozen process."""
        client = self.client

        async def run() -> Any:
            return await call(client)

        return asyncio.run_coroutine_threadsafe(run(), client.loop.asyncio_loop)

    def ask(self, call: Call) -> Any:
        """The scheduler's answer to `call`, once it is there to give one."""
        # Kept when patience runs out, so that tidying up does not wait all over again.
        since = self._unanswered_since = self._unanswered_since or time.monotonic()
        asking, away = None, False
        while True:
            if self.up:
                asking, failed = asking or self.start(call), False
                if concurrent.futures.wait([asking], POLL_SECONDS).done:
                    with suppress(*BROKEN):
                        answer = asking.result()
                        break
                    asking, failed = None, True
                    time.sleep(POLL_SECONDS / 5)
            else:
                asking, failed = None, self._reconnect()
            waited = time.monotonic() - since
            if (failed or waited > _BUSY_SECONDS) and not away:
                away, self.outages = True, self.outages + 1
                _log.note(f"The Dask scheduler is away. Waiting up to {patience():g} s for it.")
            if away and waited > patience():
                raise self.lost()
        self._unanswered_since = None
        if away:
            _log.note("The Dask scheduler is back.")
        return answer

    def lost(self) -> RunError:
        return RunError(
            "The connection to the Dask scheduler was lost. Start it, and run this again."
        )

    def deserted(self, how: str) -> RunError:
        return RunError(
            f"No worker {how} the cluster in {self.worker_seconds:g} s. "
            "Start one with `dask worker`."
        )

    def _reconnect(self) -> bool:
        """Spend a moment on getting a connection. True if the scheduler is known to be away."""
        if self.client.status == "closed":
            raise self.lost()
        time.sleep(POLL_SECONDS / 5)
        return True

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Dask tells of an outage with tracebacks, and `ask` in one line."""
        return self.up and not (record.exc_info and isinstance(record.exc_info[1], OSError))


class OwnLink(Link):
    """Makes its own client of `address`, and another whenever Dask gives that one up."""

    def __init__(self, address: str, timeout: Any, security: Security | None = None) -> None:
        super().__init__(None)
        self._address, self._timeout, self._security = address, timeout, security
        self._dialling: concurrent.futures.Future[Client] | None = None
        # One loop for all clients, since one that fails to connect never stops its own.
        self._loop = LoopRunner()
        self._loop.start()

    def close(self) -> None:
        try:
            if self._dialling is not None:
                self._dialling.add_done_callback(_hang_up)
            if self.client is not None:
                with suppress(OSError, *CANCELLED):
                    self.client.close(_CLOSE_SECONDS)
            self._loop.stop()
        finally:
            super().close()

    def lost(self) -> RunError:
        if self.client is not None:
            return super().lost()
        return RunError(
            f"Cannot reach the Dask scheduler at {redact(self._address)} after {patience():g} s. "
            "Check the address, and that `dask scheduler` is running."
        )

    def _reconnect(self) -> bool:
        if self.client is not None and self.client.status != "closed":
            time.sleep(POLL_SECONDS / 5)
            return True
        dialling = self._dialling = self._dialling or self._dial()
        if not concurrent.futures.wait([dialling], POLL_SECONDS).done:
            return self.client is not None
        self._dialling = None
        if (error := dialling.exception()) is None:
            self.client = dialling.result()
            return False
        if self.client is None:
            check_settings(self._address, error)
        time.sleep(POLL_SECONDS)
        return True

    def _dial(self) -> concurrent.futures.Future[Client]:
        return dial(self._address, self._timeout, self._loop.loop, self._security)


def _hang_up(dialling: concurrent.futures.Future[Client]) -> None:
    """Close a client that connects when it is no longer wanted."""
    with suppress(Exception):
        dialling.result().close(_CLOSE_SECONDS)
