"""Temporary folders that do not outlast their process for long, even if it is killed.

Each names its owner in a file, which the owner keeps rewriting. Whoever makes another folder in the
same place removes those whose owner has ended, or has been silent for a day.
"""

import json
import os
import re
import socket
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from dcocluster._io.files import names_in, read_bytes, remove, write_bytes, writing
from dcocluster._io.urls import absolute

_FOLDER = re.compile(r"dcocluster-[0-9a-f]{32}(\.zarr)?")
_OWNER = ".dcocluster-owner"
_RENEW_SECONDS, _EXPIRY_SECONDS = 600, 86_400


@contextmanager
def temporary_folder(within: str | None, suffix: str = "") -> Iterator[str]:
    """A new folder, which is then removed. By default it is in the system's temporary one."""
    parent, ended = absolute(within or tempfile.gettempdir()), threading.Event()
    url = f"{parent}/dcocluster-{uuid.uuid4().hex}{suffix}"
    renewer = threading.Thread(target=_renew, args=(url, ended), daemon=True)
    renewer.start()
    try:
        with writing(url):
            _sign(url)
        _remove_abandoned(parent)
        yield url
    finally:
        ended.set()
        renewer.join()
        # Whatever stopped the command matters more than a failure to tidy up.
        with suppress(Exception):
            remove(url)


def _sign(url: str) -> None:
    owner = {"machine": _machine(), "pid": os.getpid(), "time": time.time()}
    write_bytes(f"{url}/{_OWNER}", json.dumps(owner).encode())


def _renew(url: str, ended: threading.Event) -> None:
    while not ended.wait(_RENEW_SECONDS):
        with suppress(Exception):
            _sign(url)


def _remove_abandoned(parent: str) -> None:
    # Nothing here may stop the job: a folder may be another user's, or be going already.
    with suppress(Exception):
        for name in filter(_FOLDER.fullmatch, names_in(parent)):
            with suppress(Exception):
                owner = json.loads(read_bytes(f"{parent}/{name}/{_OWNER}") or b"")
                has_ended = owner["machine"] == _machine() and not psutil.pid_exists(owner["pid"])
                if has_ended or time.time() - owner["time"] > _EXPIRY_SECONDS:
                    remove(f"{parent}/{name}")


def _machine() -> str:
    """Identify the machine. Containers may share a name, and not see each other's processes."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()
