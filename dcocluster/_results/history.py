"""A pipeline's output folder: its store, its numbered runs, and which of them is the latest.

A run is finished once it has a manifest, and is the latest once `latest.json` names it.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from dcocluster import _log
from dcocluster._errors import InputError, RunError, check_version
from dcocluster._io.commit import Destination, read_root
from dcocluster._io.files import (
    kind_of,
    names_in,
    read_bytes,
    remove,
    write_bytes,
)
from dcocluster._io.urls import absolute, is_local, redact
from dcocluster._results.folder import SUMMARY

FORMAT_VERSION = 1
MANIFEST, LATEST = "manifest.json", "latest.json"


@dataclass(frozen=True)
class Finished:
    """A finished run, with what the next one needs from its manifest."""

    name: str
    url: str
    input_digest: str
    settings: Mapping[str, Mapping[str, Any]]


class History:
    """The runs under the absolute path or URL `url`."""

    def __init__(self, url: str) -> None:
        self.url, self.store = url, f"{url}/store.zarr"

    def folder(self, name: str) -> str:
        return f"{self.url}/runs/{name}"

    def latest(self) -> Finished | None:
        if not kind_of(f"{self.url}/{LATEST}") or read_root(self.url, LATEST) is None:
            return None
        (name,) = self._read(LATEST, "run")
        inputs, settings = self._read(f"runs/{name}/{MANIFEST}", "input_digest", "settings")
        return Finished(name, self.folder(name), inputs, settings)

    def next_name(self) -> str:
        """An unfinished run keeps its number, so that the next try finds its checkpoint."""
        return f"{int(next(self.finished(), 0)) + 1:06d}"

    def publish(self, out: Destination, name: str, manifest: Mapping[str, Any]) -> None:
        """Finish a run whose result is written, and make it the latest."""
        with out.commit(LATEST) as stage:
            for file, content in (f"runs/{name}/{MANIFEST}", manifest), (LATEST, {}):
                text = json.dumps(
                    {"format_version": FORMAT_VERSION, "run": name, **content}, indent=1
                )
                write_bytes(f"{stage}/{file}", text.encode() + b"\n")
        self.link(name)

    def link(self, name: str) -> None:
        """Point the link `latest` at a run, where the file system has links."""
        link, target = f"{self.url}/latest", f"runs/{name}"
        if not is_local(self.url) or (os.path.lexists(link) and not os.path.islink(link)):
            return
        with suppress(OSError):
            if not os.path.islink(link) or os.readlink(link) != target:
                with suppress(FileNotFoundError):
                    os.remove(f"{link}.partial")
                os.symlink(target, f"{link}.partial", target_is_directory=True)
                os.replace(f"{link}.partial", link)

    def beyond(self, keep: int) -> list[str]:
        """The runs before the last `keep`, but never the latest, which may have been set back.

        An older folder without a manifest is what an earlier removal left.
        """
        kept, latest = list(islice(self.finished(), keep)), self.latest()
        older = (name for name in self.names() if kept and int(name) < int(kept[-1]))
        return [name for name in older if not (latest and name == latest.name)]

    def prune(self, keep: int) -> None:
        """Remove the runs that are `beyond` those to keep. A new one stands even if this fails."""
        try:
            for name in self.beyond(keep):
                remove(self.folder(name))
                _log.note(f"Removed run {name}, to keep {keep}.")
        except (OSError, InputError, RunError) as error:
            _log.warn(redact(f"Cannot remove old runs from {self.url} ({error})."))

    def names(self) -> list[str]:
        """The names of all the runs, newest first."""
        return sorted(filter(str.isdecimal, names_in(f"{self.url}/runs")), key=int, reverse=True)

    def finished(self) -> Iterator[str]:
        """The finished runs, newest first."""
        return (name for name in self.names() if kind_of(f"{self.folder(name)}/{MANIFEST}"))

    def _read(self, name: str, *keys: str) -> list[Any]:
        shown, text = redact(f"{self.url}/{name}"), read_bytes(f"{self.url}/{name}") or b""
        try:
            content = json.loads(text)
            check_version(content["format_version"], FORMAT_VERSION, shown)
            return [content[key] for key in keys]
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
            raise InputError(
                f"{shown} is missing or damaged. Restore it, or remove {LATEST} to start afresh."
            ) from error


def result_at(url: str) -> str:
    """`url`, or the latest run if it is a pipeline's output or its `latest`."""
    if not kind_of(f"{url}/{SUMMARY}"):
        folder = absolute(url).removesuffix("/latest")
        for each in dict.fromkeys([absolute(url), folder]):
            if latest := History(each).latest():
                return latest.url
    return url


def pipeline_of(url: str) -> str | None:
    """The output of the pipeline that the result at `url` is a run of, if it is one."""
    folder = os.path.realpath(absolute(url)) if is_local(url) else absolute(url)
    home, runs, _ = folder.replace(os.sep, "/").rpartition("/runs/")
    return home if runs and kind_of(f"{folder}/{MANIFEST}") else None
