"""The folder of a result: its files, what may be replaced, and whether it is whole."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

from dcocluster._errors import AccessError, InputError, RunError, check_version
from dcocluster._io.commit import Destination, Unfinished, holding, read_root
from dcocluster._io.files import files_under, kind_of, names_in, write_bytes
from dcocluster._io.urls import absolute, redact
from dcocluster._wording import listed

FORMAT_VERSION = 1
SUMMARY, MODEL, REPORT, CHECKPOINT = "summary.json", "model.zarr", "report.html", "checkpoint.zarr"
FINDINGS, ROWS, COLUMNS = "report.json.gz", "rows.csv", "columns.csv"
DETAILS, TAXONOMY = "details.arrow", "taxonomy.yaml"
_ALWAYS = (SUMMARY, MODEL, FINDINGS, ROWS, COLUMNS)
FILES = (*_ALWAYS, REPORT, DETAILS, TAXONOMY, "rows.parquet", "columns.parquet", "scores.csv")


def is_result(url: str) -> bool:
    return read_root(url, SUMMARY) is not None


def _check_destination(url: str, overwrite: bool) -> None:
    """Refuse, before any work, a place where writing a result would lose something."""
    if kind_of(url) == "file":
        raise InputError(f"{redact(url)} is a file. A result is a folder: choose another path.")
    try:
        names, finished = names_in(url), is_result(url)
    except Unfinished:
        return
    interrupted = any(name.startswith(".partial-") for name in names)
    if finished:
        if not overwrite:
            raise InputError(
                f"{redact(url)} already holds a result. Add --overwrite, or choose another path."
            )
        read_summary(url)
    elif (taken := names & {*FILES, "zarr.json"}) and not interrupted:
        raise InputError(
            f"{redact(url)} holds {min(taken)} but is not a result. Choose another path."
        )


def holding_result(
    url: str, overwrite: bool, within: Destination | None = None
) -> AbstractContextManager[Destination]:
    """Be the only writer of a result. One that is there already is refused unless `overwrite`."""
    return holding(url, partial(_check_destination, url, overwrite), within=within)


def new_result(out: Destination) -> AbstractContextManager[str]:
    """A folder to write into. Its files then replace the result's, and other files stay."""
    return out.commit(SUMMARY, (*FILES, CHECKPOINT))


def write_summary(stage: str, summary: dict[str, Any]) -> None:
    """Write it last, as it gains the sizes of the other files. Two of those may change."""
    sizes = _sizes(stage).items()
    summary["bytes"] = {
        name: size for name, size in sorted(sizes) if name not in (REPORT, TAXONOMY)
    }
    text = json.dumps(summary, indent=1, ensure_ascii=False, allow_nan=False)
    write_bytes(f"{stage}/{SUMMARY}", text.encode(errors="backslashreplace") + b"\n")


def read_summary(url: str) -> dict[str, Any]:
    """The summary of the finished result at `url`."""
    name = redact(url)
    if (text := read_root(url, SUMMARY)) is None:
        state = "is unfinished, or is not a result" if kind_of(url) else "does not exist"
        raise InputError(f"{name} {state}. Check the path, or write it with `dcocluster fit`.")
    try:
        summary: dict[str, Any] = json.loads(text)
        check_version(summary["format_version"], FORMAT_VERSION, name)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise InputError(
            f"{name}/{SUMMARY} is damaged, or is not from dcocluster. Choose another path."
        ) from error
    return summary


@contextmanager
def unchanged(url: str, summary: Mapping[str, Any]) -> Iterator[None]:
    """Refuse what the block read, or failed to, if it is no longer the result of `summary`."""
    try:
        yield
    finally:
        if read_summary(url) != summary:
            raise RunError(f"{redact(url)} was replaced after it was opened. Open it again.")


def check_whole(url: str, summary: Mapping[str, Any]) -> None:
    """Refuse a result that lacks a file, or a part of one."""
    sizes = _sizes(url)
    expected = {name: sizes[name] or -1 for name in _ALWAYS} | summary.get("bytes", {})
    wrong = [name for name in expected if sizes[name] != expected[name]]
    if not wrong and "bytes" not in summary:
        # Release 0.1.0 kept no sizes, but the model has checksums.
        from dcocluster._results.documents import load_document

        try:
            load_document(f"{absolute(url)}/{MODEL}", len)
        except AccessError:
            raise
        except InputError:
            wrong = [MODEL]
    if wrong:
        raise InputError(
            f"{redact(url)} is not whole: {listed(wrong)} is missing, cut short or edited. "
            "Restore it, or write the result again."
        )


def _sizes(url: str) -> Counter[str]:
    sizes = Counter[str]()
    for path, size in files_under(url).items():
        # A file manager may leave hidden files anywhere.
        sizes[path.partition("/")[0]] += 0 if "/." in path else size
    return sizes
