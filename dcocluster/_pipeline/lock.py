"""One run at a time for an output folder, without a dead run keeping the next one out."""

import json
import os
import random
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from dcocluster import _log
from dcocluster._errors import InputError, RunError
from dcocluster._io.files import filesystem, is_local, redact
from dcocluster._results.folder import writing
from dcocluster._store import destination

RENEW_SECONDS, EXPIRY_SECONDS = 3.0, 60.0
_TRIES = 4


@contextmanager
def exclusive(url: str) -> Iterator[Callable[[], None]]:
    """Hold the folder, or back off. Call what this yields to make sure that it is still held."""
    with ExitStack() as stack:
        if is_local(url) and sys.platform != "win32":
            with writing(url):
                try:
                    stack.enter_context(destination.locked(url))
                except InputError:
                    raise _busy(url) from None
            yield lambda: None
        else:
            lease = _Lease(url)
            stack.callback(lease.release)
            with writing(url):
                lease.acquire()
            yield lease.check


class _Lease:
    """A file in `locks/` that its holder keeps rewriting, for storage that has no locks.

    A run writes its own and then lists the others. Of two that race, at least one sees the other,
    so this needs no conditional write.
    """

    def __init__(self, url: str) -> None:
        self._url, (self._fs, path) = url, filesystem(url)
        self._folder = f"{path}/locks"
        self._file = f"{self._folder}/{uuid.uuid4().hex}.json"
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep, name="dcocluster-lease", daemon=True)

    def acquire(self) -> None:
        for _ in range(_TRIES):
            for other in self._others():
                self._outlast(other)
            self._write()
            if not self._others():
                self._renewer.start()
                return
            self._remove(self._file)
            time.sleep(random.uniform(0, RENEW_SECONDS))
        raise _busy(self._url)

    def check(self) -> None:
        if not self._fs.exists(self._file):
            raise RunError(
                f"This run was silent for so long that another took over {redact(self._url)}. "
                "It stops here, and the other one's result will stand."
            )

    def release(self) -> None:
        self._released.set()
        if self._renewer.is_alive():
            self._renewer.join()
        # One that cannot be removed expires.
        with suppress(Exception):
            self._remove(self._file)

    def _outlast(self, other: str) -> None:
        """Return when the lease `other` is gone or expired. If it is renewed, its run is alive."""
        if (first := self._renewed(other)) is None:
            return
        # The holder's clock may be off, so its time only shortens the wait when it is long past.
        wait = 0 if time.time() - first > 10 * EXPIRY_SECONDS else EXPIRY_SECONDS
        _log.note("Another run has left a lock. Waiting to see whether it is alive.")
        deadline = time.monotonic() + wait
        while time.monotonic() < deadline:
            time.sleep(RENEW_SECONDS / 3)
            if (now := self._renewed(other)) is None:
                return
            if now != first:
                raise _busy(self._url)
        _log.note("That run is dead. Taking over.")
        self._remove(other)

    def _keep(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            # A passing fault must not end the renewals. `check` finds a lease that was lost.
            with suppress(Exception):
                if self._fs.exists(self._file):
                    self._write()

    def _write(self) -> None:
        holder = {"host": socket.gethostname(), "pid": os.getpid(), "renewed": time.time()}
        self._fs.pipe_file(self._file, json.dumps(holder).encode())

    def _renewed(self, file: str) -> float | None:
        try:
            return float(json.loads(self._fs.cat_file(file))["renewed"])
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            # Half written, or not ours: it is given the whole time to change.
            return float("inf")

    def _others(self) -> list[str]:
        return [file for file in self._fs.find(self._folder) if file != self._file]

    def _remove(self, file: str) -> None:
        with suppress(FileNotFoundError):
            self._fs.rm_file(file)


def _busy(url: str) -> RunError:
    return RunError(f"Another run is writing {redact(url)}, so this one did nothing. Try later.")
