"""The folders of Slack, Hugging Face and Delta, which hold records beside files about them."""

import json
import posixpath
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from dcocluster._errors import InputError
from dcocluster._readers.parsing import parsing
from dcocluster._readers.source import Source
from dcocluster._readers.streams import byte_blocks, seekable

# What marks such a folder, what its data files are called within it, and what the others are.
_SLACK = ("users.json", "channels.json"), r"[^/]+/\d{4}-\d\d-\d\d\.json", "Slack metadata"
_HUGGING_FACE = (
    ("state.json", "dataset_info.json"),
    r"(?!cache-|indices).*\.arrow",
    "dataset metadata",
)
_REFUSED = {
    r"(^|/)metadata/[^/]+\.metadata\.json(\.gz)?$": "an Iceberg table",
    r"(^|/)\.hoodie/": "a Hudi table",
}
_LOG_FILE = re.compile(r"(.*)/_delta_log/(\d{20})\.(json|checkpoint(?:\.\d+\.\d+)?\.parquet)")
_TO_PARQUET = "Export it as plain Parquet, or read it in Python and give its Arrow reader to `fit`"


def left_out_by_tools(files: list[Source]) -> dict[str, str]:
    """The URLs of the files that hold no current records, each with what it is instead."""
    for pattern, name in _REFUSED.items():
        if found := next((file for file in files if re.search(pattern, file.row_id)), None):
            raise InputError(f"{found.name} is part of {name}, which is not read. {_TO_PARQUET}.")
    urls = {file.url for file in files}
    left_out: dict[str, str] = {}
    for (first, second), data, reason in (_SLACK, _HUGGING_FACE):
        for folder in (url.removesuffix(first) for url in urls if url.endswith(f"/{first}")):
            inside = [url for url in urls if url.startswith(folder)]
            others = [url for url in inside if not re.fullmatch(data, url[len(folder) :])]
            if folder + second in urls and len(others) < len(inside):
                left_out |= dict.fromkeys(others, reason)
    left_out |= {url: _HUGGING_FACE[2] for url in urls if url.endswith("/dataset_dict.json")}
    logs: dict[str, list[Source]] = {}
    for file in files:
        if match := _LOG_FILE.fullmatch(file.url):
            logs.setdefault(match[1], []).append(file)
    for table, log in logs.items():
        current = {f"{table}/{path}" for path in _current_files(log)}
        if missing := sorted(current - urls):
            raise InputError(
                f"{log[0].name} is part of the log of a Delta table whose file "
                f"{posixpath.basename(missing[0])} is missing. Copy the whole table."
            )
        others = [url for url in urls - current if url.startswith(f"{table}/")]
        left_out |= dict.fromkeys(others, "Delta log or outdated")
    return left_out


def _current_files(log: list[Source]) -> set[str]:
    """The paths that a Delta table has, by its last checkpoint and the commits after that."""
    versions = {file: int(posixpath.basename(file.url)[:20]) for file in log}
    checkpoints = [file for file in log if file.url.endswith(".parquet")]
    last = max(map(versions.__getitem__, checkpoints), default=-1)
    commits = sorted((it for it in log if versions[it] > last), key=versions.__getitem__)
    if [versions[it] for it in commits] != [*range(last + 1, last + 1 + len(commits))]:
        raise InputError(f"{log[0].name} is part of a Delta log that has gaps. {_TO_PARQUET}.")
    added: dict[str, Any] = {}
    for file in [*(it for it in checkpoints if versions[it] == last), *commits]:
        with parsing(file.name, "the log of a Delta table", _TO_PARQUET):
            actions = [*_actions(file)]
            for action in filter(None, (each.get("remove") for each in actions)):
                added.pop(unquote(action["path"]), None)
            added |= {unquote(it["add"]["path"]): it["add"] for it in actions if it.get("add")}
            for action in filter(None, (each.get("metaData") for each in actions)):
                if (
                    dict(action.get("configuration") or {}).get("delta.columnMapping.mode", "none")
                    != "none"
                ):
                    raise ValueError("it has renamed columns")
    if any(each.get("deletionVector") for each in added.values()):
        raise InputError(
            f"{log[0].name} is part of a Delta table with deletion vectors, which are not read. "
            f"{_TO_PARQUET}."
        )
    return set(added)


def _actions(file: Source) -> Iterator[dict[str, Any]]:
    if file.url.endswith(".json"):
        lines = b"".join(byte_blocks(file)).decode("utf-8-sig").splitlines()
        yield from map(json.loads, filter(str.strip, lines))
        return
    import pyarrow.parquet

    with seekable(file) as content:
        checkpoint = pyarrow.parquet.ParquetFile(content)
        columns = ["add.path", "add.deletionVector", "metaData.configuration"]
        yield from checkpoint.read(columns).to_pylist()
