"""Errors of other libraries' parsers, as errors that name the file and the fix."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from dcocluster._errors import InputError, RunError


@contextmanager
def parsing(
    name: str, kind: str, fix: str = "Save it again, or set --input-format"
) -> Iterator[None]:
    """Turn whatever another library's parser raises on a broken file into an input error."""
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:
        # The storage is at fault, not the file.
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EIO, errno.ESTALE):
            raise
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"{name} cannot be read as {kind} ({cause}). {fix}.") from error
