"""Files on a disk or at any fsspec URL. Storage that fails is never taken for an absent file."""

import os
import posixpath
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import fsspec

from dcocluster._errors import AccessError, InputError, RunError, missing_extra
from dcocluster._io.objects import ObjectStore
from dcocluster._io.urls import absolute, has_credentials, is_local, is_s3, redact

if TYPE_CHECKING:
    from zarr.abc.store import Store

_PASSING_ERRORS = "Payload", "Timeout", "HTTPClientError", "CredentialRetrievalError"
_ABSENT = FileNotFoundError, NotADirectoryError
# Workers and other processes write too, so a cached listing would go stale.
_REMOTE = {"use_listings_cache": False}


def filesystem(url: str, **options: Any) -> tuple[Any, str]:
    """The fsspec file system of `url`, and the path within it."""
    if is_local(url):
        return fsspec.filesystem("file", auto_mkdir=True), absolute(url)
    if is_s3(url):
        if has_credentials(url):
            raise InputError(
                f"{redact(url)}: an S3 address takes no credentials. "
                "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead."
            )
        try:
            from dcocluster._io.s3 import PatientS3
        except ImportError as error:
            raise missing_extra(redact(url), "s3") from error
        return PatientS3(**_REMOTE, **options), absolute(url).partition("://")[2]
    try:
        fs, path = fsspec.core.url_to_fs(absolute(url), **_REMOTE)
    except ImportError as error:
        raise InputError(f"Cannot open {redact(url)}: {error}") from error
    except (ValueError, TypeError, OSError) as error:
        raise InputError(redact(f"Cannot open {url} ({error}). Check the address.")) from error
    return fs, path


def object_store(url: str) -> tuple[ObjectStore, str]:
    """What writing needs of the storage at a remote `url`, and the path within it."""
    fs, path = filesystem(url)
    if not is_s3(url):
        return ObjectStore(fs), path
    from dcocluster._io.s3 import S3Store

    return S3Store(fs), path


def zarr_store(url: str, read_only: bool) -> "Store":
    """The Zarr store at `url`. Nothing is read or created yet."""
    from zarr.storage import FsspecStore, LocalStore

    fs, path = filesystem(url, asynchronous=True)
    if is_local(url):
        return LocalStore(path, read_only=read_only)
    if is_s3(url):
        return FsspecStore(fs, read_only=read_only, path=path)
    return FsspecStore.from_url(absolute(url), storage_options=_REMOTE, read_only=read_only)


def kind_of(url: str) -> str | None:
    """`file`, `directory`, or None if nothing is there. Links are followed."""
    if is_local(url) and os.path.isdir(absolute(url)):
        return "directory"
    fs, path = filesystem(url)
    with accessing(url), suppress(*_ABSENT):
        return str(fs.info(path)["type"])
    return None


def names_in(url: str) -> set[str]:
    """The names in a folder, of which there are none if it is absent."""
    fs, path = filesystem(url)
    with accessing(url), suppress(*_ABSENT):
        listed = (each.rstrip("/") for each in fs.ls(path, detail=False))
        return {posixpath.basename(each) for each in listed if each != path}
    return set()


def files_under(url: str) -> dict[str, int]:
    """The size of every file under a folder, by its path from there."""
    fs, path = filesystem(url)
    with accessing(url):
        found = fs.find(path, detail=True).items()
    inside = ((at[len(path) + 1 :], info) for at, info in found if at.startswith(f"{path}/"))
    return {at: info["size"] for at, info in inside if at and not at.endswith("/")}


def version_stamp(info: Mapping[str, Any]) -> str:
    """What changes with a file's content among its details, as each storage spells that."""
    return str(next(filter(None, map(info.get, ("ETag", "mtime", "etag", "last_modified"))), ""))


def read_bytes(url: str) -> bytes | None:
    """A file's content, or None if there is none."""
    fs, path = filesystem(url)
    with accessing(url), suppress(*_ABSENT, IsADirectoryError):
        return bytes(fs.cat_file(path))
    return None


def write_bytes(url: str, content: bytes) -> None:
    """Write a file that nobody reads yet. Any other goes through a commit."""
    fs, path = filesystem(url)
    fs.pipe_file(path, content)


def copy_file(source: str, target: str) -> None:
    """Copy a file between any two storages, and write it as `write_bytes` does."""
    (old_fs, old), (new_fs, new) = filesystem(source), filesystem(target)
    with old_fs.open(old, "rb") as reader, new_fs.open(new, "wb") as writer:
        shutil.copyfileobj(reader, writer, 2**22)


def remove(url: str) -> None:
    """Remove a folder, if it is there. What cannot be removed raises an `OSError`."""
    if is_local(url):
        with suppress(FileNotFoundError):
            shutil.rmtree(absolute(url))
        return
    store, path = object_store(url)
    store.delete([f"{path}/{name}" for name in files_under(url)])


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
        lineage = " ".join(each.__name__ for each in type(error).__mro__)
        if remote and any(word in lineage for word in _PASSING_ERRORS):
            raise RunError(redact(f"The connection to {url} failed ({error}). Retry.")) from error
        denied = PermissionError | FileNotFoundError | NotADirectoryError | FileExistsError
        if not (remote or isinstance(error, denied)):
            raise
        fix = "path and its permissions" if is_local(url) else "address and your credentials"
        raise AccessError(redact(f"Cannot access {url} ({error}). Check the {fix}.")) from error


@contextmanager
def writing(url: str) -> Iterator[None]:
    """Name `url` when the storage fails."""
    try:
        with accessing(url):
            yield
    except OSError as error:
        raise RunError(
            redact(
                f"Cannot write {url} ({error}). Free some space or check the storage, and retry."
            )
        ) from error
