"""Writing a result so that it is there whole, or not at all.

Files are written to a staging folder inside the result and then moved up. `summary.json` is
removed first and moved last: a folder without it is not a result.
"""

import json
import posixpath
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from dcocluster._errors import InputError, RunError, check_version
from dcocluster._io.files import absolute, accessing, filesystem, move, redact

FORMAT_VERSION = 1
SUMMARY, MODEL, REPORT, CHECKPOINT = "summary.json", "model.zarr", "report.html", "checkpoint.zarr"
FINDINGS = "report.json.gz"
_TABLES = ("rows.csv", "rows.parquet", "columns.csv", "columns.parquet", "scores.csv")
_FILES = (SUMMARY, MODEL, REPORT, FINDINGS, *_TABLES)
_STAGING = ".partial-"


def is_result(url: str) -> bool:
    fs, path = filesystem(url)
    with accessing(url):
        return bool(fs.isfile(f"{path}/{SUMMARY}"))


def check_destination(url: str, overwrite: bool) -> None:
    """Refuse, before any work, a place where writing a result would lose something."""
    fs, path = filesystem(url)
    with accessing(url):
        if fs.isfile(path):
            raise InputError(f"{redact(url)} is a file. A result is a folder: choose another path.")
        names = _names(fs, path)
    interrupted = any(name.startswith(_STAGING) for name in names)
    if SUMMARY in names:
        if not overwrite:
            raise InputError(
                f"{redact(url)} already holds a result. Add --overwrite, or choose another path."
            )
        read_summary(url)
    elif (taken := names & {*_FILES, "zarr.json"}) and not interrupted:
        raise InputError(
            f"{redact(url)} holds {min(taken)} but is not a result. Choose another path."
        )
    # Finding out that it cannot be written should not take a whole fit.
    with accessing(url), _staging(fs, path) as name:
        fs.pipe_file(f"{path}/{name}/{SUMMARY}", b"")


@contextmanager
def staged(url: str) -> Iterator[str]:
    """A folder to write into. On success its files replace the result's; other files stay."""
    fs, path = filesystem(url)
    with writing(url), _staging(fs, path) as name:
        yield f"{absolute(url)}/{name}"
        old, new = _names(fs, path), _names(fs, f"{path}/{name}")
        for each in (each for each in _FILES if each in old):
            fs.rm(f"{path}/{each}", recursive=True)
        for each in sorted(new, key=lambda each: each == SUMMARY):
            move(fs, f"{path}/{name}/{each}", f"{path}/{each}")
        for each in old:
            if each == CHECKPOINT or (each.startswith(_STAGING) and each != name):
                fs.rm(f"{path}/{each}", recursive=True)


def replace_file(url: str, file: str, content: bytes) -> None:
    """Replace one file of a result. A write that fails leaves the old one."""
    fs, path = filesystem(url)
    with writing(url), _staging(fs, path) as name:
        fs.pipe_file(f"{path}/{name}/{file}", content)
        fs.mv(f"{path}/{name}/{file}", f"{path}/{file}")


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


def write_summary(folder: str, summary: Mapping[str, Any]) -> None:
    fs, path = filesystem(folder)
    text = json.dumps(summary, indent=1, ensure_ascii=False, allow_nan=False)
    fs.pipe_file(f"{path}/{SUMMARY}", text.encode(errors="backslashreplace") + b"\n")


def read_summary(url: str) -> dict[str, Any]:
    """The summary of the finished result at `url`."""
    name, (fs, path) = redact(url), filesystem(url)
    if not is_result(url):
        state = "is unfinished, or is not a result" if fs.exists(path) else "does not exist"
        raise InputError(f"{name} {state}. Check the path, or write it with `dcocluster fit`.")
    try:
        with accessing(url):
            summary: dict[str, Any] = json.loads(fs.cat_file(f"{path}/{SUMMARY}"))
        check_version(summary["format_version"], FORMAT_VERSION, name)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise InputError(
            f"{name}/{SUMMARY} is damaged, or is not from dcocluster. Choose another path."
        ) from error
    return summary


@contextmanager
def _staging(fs: Any, path: str) -> Iterator[str]:
    name, existed = _STAGING + uuid.uuid4().hex[:8], fs.exists(path)
    try:
        yield name
    finally:
        with suppress(OSError):
            fs.rm(f"{path}/{name}", recursive=True)
        with suppress(OSError):
            if not existed and "file" in fs.protocol:
                fs.rmdir(path)


def _names(fs: Any, path: str) -> set[str]:
    listed = fs.ls(path, detail=False) if fs.isdir(path) else []
    return {posixpath.basename(entry.rstrip("/")) for entry in listed}
