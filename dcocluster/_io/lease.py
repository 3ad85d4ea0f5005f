"""One writer at a time for a place, without a dead one keeping the next out.

A lease is one hidden file. Beside its holder, it names the commit that has been decided and is not
yet carried out. So to decide a commit is to write the lease, which only its holder can do.
"""

import json
import os
import socket
import sys
import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from dcocluster import _log
from dcocluster._errors import RunError
from dcocluster._io.files import object_store
from dcocluster._io.objects import Version
from dcocluster._io.urls import absolute, redact

RENEW_SECONDS, EXPIRY_SECONDS = 3.0, 60.0


class Busy(RunError):
    def __init__(self, url: str) -> None:
        super().__init__(
            f"Another run is writing {redact(url)}, so this one did nothing. Try later."
        )


class LeaseLost(RunError):
    def __init__(self, url: str) -> None:
        super().__init__(
            f"This run was silent for so long that another took over {redact(url)}. "
            "It stops here, and the other one's work stands. Run it again if it is still needed."
        )


class Lease(ABC):
    """The lease `file` on `url`. One that lies `within` another is held only while that one is."""

    def __init__(self, url: str, file: str, within: "Lease | None") -> None:
        self.url, self._file, self._within = url, file, within
        self.pending: str | None = None

    @abstractmethod
    def acquire(self) -> None:
        """Become the holder, and learn what is `pending`, or raise `Busy`."""

    @abstractmethod
    def check(self) -> None:
        """Raise `LeaseLost` unless it is still held."""

    @abstractmethod
    def record(self, pending: str | None) -> None:
        """Name the decided commit, or none, provided that the lease is still held."""

    @abstractmethod
    def release(self) -> None:
        """Let the next writer in. What is pending stays on record."""

    def _warn_unguarded(self, reason: str) -> None:
        if not self._within:
            _log.warn(f"{redact(self.url)} {reason}, so overlapping writers cannot be kept apart.")


class DiskLease(Lease):
    """The system's lock, which dies with its process and is never taken from a live one."""

    _descriptor: int

    def acquire(self) -> None:
        self._made, folder = [], os.path.dirname(path := absolute(self._file))
        while not os.path.lexists(folder):
            self._made.append(folder)
            folder = os.path.dirname(folder)
        while True:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            if not self._lock():
                os.close(self._descriptor)
                raise Busy(self.url)
            # The last holder may have removed the file after it was opened here.
            if self._is_in_place():
                break
            os.close(self._descriptor)
        self.pending = os.read(self._descriptor, 4096).decode(errors="replace").strip() or None

    def check(self) -> None:
        if not self._is_in_place():
            raise RunError(f"{redact(self.url)} was moved or removed while it was being written.")

    def record(self, pending: str | None) -> None:
        self.check()
        os.ftruncate(self._descriptor, 0)
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        os.write(self._descriptor, (pending or "").encode())
        self.pending = pending

    def release(self) -> None:
        steps = [partial(os.close, self._descriptor)]
        if not self.pending and self._is_in_place():
            # Windows cannot remove an open file. Elsewhere it must go while it is locked.
            steps.insert(sys.platform == "win32", partial(os.remove, absolute(self._file)))
        for step in [*steps, *(partial(os.rmdir, folder) for folder in self._made)]:
            with suppress(OSError):
                step()

    def _is_in_place(self) -> bool:
        with suppress(FileNotFoundError):
            return os.path.samestat(os.fstat(self._descriptor), os.stat(absolute(self._file)))
        return False

    def _lock(self) -> bool:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(self._descriptor, msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return False
        except OSError:
            self._warn_unguarded("is on a file system without locks")
        return True


class ObjectLease(Lease):
    """An object that its holder keeps rewriting, each time on condition that it is unchanged.

    It is never deleted: MinIO would then accept the condition of a holder from long ago.
    """

    def __init__(self, url: str, file: str, within: Lease | None) -> None:
        super().__init__(url, file, within)
        self._store, self._path = object_store(file)
        self._id, self._writing = uuid.uuid4().hex, threading.RLock()
        self._released = threading.Event()

    def acquire(self) -> None:
        found = self._store.get(self._path)
        # Whoever held it under the outer lease lost it with that one.
        if found and not (self._within and _fields(found).get("nested")):
            found = self._outlast(found)
        if self._within:
            self._within.check()
        self.pending = _fields(found).get("pending")
        content = self._content(self._id)
        if not self._store.put(self._path, content, found):
            # The answer to an attempt that did arrive may have been lost.
            if _fields(self._store.get(self._path)).get("holder") != self._id:
                raise Busy(self.url)
        elif not self._within and any(
            self._store.put(self._path, content, wrong) for wrong in (None, Version(b"", '"0"'))
        ):
            self._warn_unguarded("is on storage that ignores conditional writes")
        threading.Thread(target=self._keep, name="dcocluster-lease", daemon=True).start()

    def check(self) -> None:
        if self._within:
            self._within.check()
        self._rewrite(self._id)

    def record(self, pending: str | None) -> None:
        with self._writing:
            self.pending = pending
            self._rewrite(self._id)

    def release(self) -> None:
        self._released.set()
        # One that cannot be released expires.
        with suppress(Exception):
            self._rewrite(None)

    def delete(self, paths: Sequence[str]) -> None:
        """Delete in such a way that it cannot happen once another writer has taken over."""
        self._store.delete_within(EXPIRY_SECONDS / 2, paths, self.check)

    def _outlast(self, found: Version) -> Version | None:
        """The lease once it is free or has expired. If it is renewed, its holder is alive."""
        if not _fields(found).get("holder"):
            return found
        if found.age > 2 * RENEW_SECONDS:
            _log.note(f"Another run has left a lock on {redact(self.url)}. Waiting for its end.")
        deadline = time.monotonic() + EXPIRY_SECONDS - found.age
        while time.monotonic() < deadline:
            time.sleep(RENEW_SECONDS / 6)
            now = self._store.get(self._path)
            if not _fields(now).get("holder"):
                return now
            if now and now.content != found.content:
                raise Busy(self.url)
        _log.note(f"The run that held {redact(self.url)} is silent. Taking over.")
        return found

    def _keep(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            # A passing fault must not end the renewals. `check` finds a lease that was lost.
            with suppress(Exception):
                self._rewrite(self._id)

    def _rewrite(self, holder: str | None) -> None:
        with self._writing:
            content = self._content(holder)
            # A put may arrive and still be refused, when its answer is lost and it is sent again.
            while not ((found := self._store.get(self._path)) and found.content == content):
                if _fields(found).get("holder") != self._id:
                    raise LeaseLost(self.url)
                if self._store.put(self._path, content, found):
                    return

    def _content(self, holder: str | None) -> bytes:
        fields = {
            "holder": holder,
            "pending": self.pending,
            "nested": bool(self._within),
            "process": f"{socket.gethostname()}:{os.getpid()}",
            # A server's tag follows the content, so no two versions may be alike.
            "version": uuid.uuid4().hex,
        }
        return json.dumps(fields).encode()


def _fields(version: Version | None) -> dict[str, Any]:
    with suppress(ValueError, TypeError):
        return dict(json.loads(version.content)) if version else {}
    return {}
