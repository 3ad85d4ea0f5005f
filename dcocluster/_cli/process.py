"""Settings for a process that runs one command and ends. They shorten its start and its exit."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def one_command() -> Iterator[None]:
    """Garbage is not collected until `loaded`, since imports make many objects and free few."""
    # Each idle thread of OpenBLAS would spin for a tenth of a second once the library is loaded.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    gc.disable()
    try:
        yield
    finally:
        # Python would search all objects for garbage several times as it exits.
        gc.freeze()


def loaded() -> None:
    """Call this between a command's imports and its work."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
