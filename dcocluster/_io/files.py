"""Paths and fsspec URLs."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import fsspec

from dcocluster._errors import InputError, RunError

if TYPE_CHECKING:
    from zarr.abc.store import Store

_USER = re.compile(r"(?<=://)(?:[^/\s:@]*:\S*|[^/\s]*)@")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s=]*=\S*")


def redact(url: str) -> str:
    """`url`, or a message that quotes it, without the user, password and query string."""
    url = str(url)
    return _QUERY.sub(r"\1", _USER.sub("", url)) if "://" in url else url


def is_local(url: str) -> bool:
    """Whether `url` is on this machine's own file system."""
    return "://" not in absolute(url)


def absolute(url: str) -> str:
    """`url` in a form that means the same in any working directory."""
    url = os.fspath(url).removeprefix("file://")
    return url.rstrip("/") if "://" in url else os.path.abspath(os.path.expanduser(url))


def filesystem(url: str) -> tuple[Any, str]:
    """The fsspec file system of `url`, and the path within it."""
    if is_local(url):
        return fsspec.filesystem("file", auto_mkdir=True), absolute(url).replace(os.sep, "/")
    if url.startswith(("s3://", "s3a://")) and _USER.search(url):
        raise InputError(
            f"{redact(url)}: an S3 address takes no credentials. "
            "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead."
        )
    try:
        # Workers and other processes write too, so a cached listing would go stale.
        fs, path = fsspec.core.url_to_fs(absolute(url), use_listings_cache=False)
    except ImportError as error:
        if url.startswith(("s3://", "s3a://")):
            raise missing_extra(redact(url), "s3") from error
        raise InputError(f"Cannot open {redact(url)}: {error}") from error
    except (ValueError, TypeError, OSError) as error:
        raise InputError(redact(f"Cannot open {url} ({error}). Check the address.")) from error
    return fs, path


def move(fs: Any, source: str, target: str) -> None:
    """Move a file or a folder. fsspec's own move fails on the folders of an object store."""
    if "file" in fs.protocol:
        fs.mv(source, target)
        return
    files = [source] if fs.isfile(source) else fs.find(source)
    fs.copy(files, [target + file.removeprefix(source) for file in files])
    fs.rm(files)


def zarr_store(url: str, read_only: bool) -> "Store":
    """The Zarr store at `url`. Nothing is read or created yet."""
    from zarr.storage import FsspecStore, LocalStore

    _, path = filesystem(url)
    if is_local(url):
        return LocalStore(path, read_only=read_only)
    options = {"use_listings_cache": False}
    return FsspecStore.from_url(absolute(url), storage_options=options, read_only=read_only)


def missing_extra(name: str, extra: str) -> InputError:
    """The error for a file that needs an optional dependency."""
    return InputError(f"{name} needs the {extra} extra. Run: pip install 'dcocluster[{extra}]'")


@contextmanager
def accessing(url: str) -> Iterator[None]:
    """Name `url` and the fix when it cannot be reached."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        # The libraries behind remote file systems each have their own exceptions.
        remote = type(error).__module__.startswith(("botocore", "aiobotocore", "aiohttp"))
        denied = PermissionError | FileNotFoundError | NotADirectoryError | FileExistsError
        if not (remote or isinstance(error, denied)):
            raise
        fix = "path and its permissions" if is_local(url) else "address and your credentials"
        raise InputError(redact(f"Cannot access {url} ({error}). Check the {fix}.")) from error
