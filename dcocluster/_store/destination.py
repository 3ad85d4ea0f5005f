"""The place where a store is written: what may be replaced, and by one writer at a time."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dcocluster._errors import InputError
from dcocluster._io.files import absolute, accessing, filesystem, is_local, redact
from dcocluster._store import layout


def check_destination(url: str, overwrite: bool) -> None:
    """Refuse `url` unless it is free, an unfinished store, or a store of ours to `overwrite`."""
    fs, path = filesystem(url)
    with accessing(url):
        if not fs.exists(path) or (fs.isdir(path) and not fs.ls(path)):
            return
        if not fs.isfile(f"{path}/{layout.ROOT}"):
            if fs.isfile(f"{path}/{layout.UNFINISHED}"):
                return
        elif {layout.ATTRIBUTE, "encoding-type"} <= set(layout.root_attributes(url) or ()):
            if overwrite:
                return
            raise InputError(
                f"{redact(url)} is already a store. Add to it with --append, "
                "or replace it with --overwrite."
            )
    raise InputError(
        f"{redact(url)} exists and is not a dcocluster store, so it is never replaced. "
        "Choose another path, or remove it yourself."
    )


def clear(url: str) -> None:
    """Turn `url` into an empty unfinished store. At no moment is it half of a finished one."""
    fs, path = filesystem(url)
    fs.pipe_file(f"{path}/{layout.UNFINISHED}", b"")
    for name in (layout.ROOT, "X", "obs", "var"):
        if fs.exists(f"{path}/{name}"):
            fs.rm(f"{path}/{name}", recursive=True)


@contextmanager
def locked(url: str) -> Iterator[None]:
    """Keep other writers out of a local store. The lock dies with its process."""
    if sys.platform == "win32" or not is_local(url):
        yield
        return
    import fcntl

    os.makedirs(absolute(url), exist_ok=True)
    folder = os.open(absolute(url), os.O_RDONLY)
    try:
        # Some network file systems have no locks.
        with suppress(OSError):
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another process is writing {url}. Wait for it to end, then try again."
                ) from None
        yield
    finally:
        os.close(folder)
