"""A pipeline's output folder: its store, its numbered runs, and which of them is the latest.

A run is finished once it has a manifest, and is the latest once `latest.json` names it.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dcocluster import _log
from dcocluster._errors import InputError, check_version
from dcocluster._io.files import accessing, filesystem, is_local, redact
from dcocluster._results.folder import writing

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
        self._fs, self._path = filesystem(url)

    def folder(self, name: str) -> str:
        return f"{self.url}/runs/{name}"

    def latest(self) -> Finished | None:
        if not self._exists(LATEST):
            return None
        (name,) = self._read(LATEST, "run")
        inputs, settings = self._read(f"runs/{name}/{MANIFEST}", "input_digest", "settings")
        return Finished(name, self.folder(name), inputs, settings)

    def next_name(self) -> str:
        """An unfinished run keeps its number, so that the next try finds its checkpoint."""
        return f"{int(next(self._finished(), 0)) + 1:06d}"

    def publish(self, name: str, manifest: Mapping[str, Any]) -> None:
        """Finish a run whose result is written, and make it the latest."""
        self._write(f"runs/{name}/{MANIFEST}", {"run": name, **manifest})
        self._write(LATEST, {"run": name})
        self.link(name)

    def link(self, name: str) -> None:
        """Point the link `latest` at a run, where the file system has links."""
        link, target = f"{self._path}/latest", f"runs/{name}"
        if not is_local(self.url) or (os.path.lexists(link) and not os.path.islink(link)):
            return
        with suppress(OSError):
            if not os.path.islink(link) or os.readlink(link) != target:
                with suppress(FileNotFoundError):
                    os.remove(f"{link}.partial")
                os.symlink(target, f"{link}.partial", target_is_directory=True)
                os.replace(f"{link}.partial", link)

    def prune(self, keep: int) -> None:
        """Remove finished runs but the last `keep`. The new result stands even if this fails."""
        try:
            for name in list(self._finished())[keep:]:
                self._fs.rm(f"{self._path}/runs/{name}", recursive=True)
                _log.note(f"Removed run {name}, to keep {keep}.")
        except (OSError, InputError) as error:
            _log.warn(redact(f"Cannot remove old runs from {self.url} ({error})."))

    def _finished(self) -> Iterator[str]:
        """The finished runs, newest first."""
        names: list[str] = []
        with accessing(self.url), suppress(FileNotFoundError):
            listed = self._fs.ls(f"{self._path}/runs", detail=False)
            names = [entry.rstrip("/").rpartition("/")[2] for entry in listed]
        for name in sorted(filter(str.isdecimal, names), key=int, reverse=True):
            if self._exists(f"runs/{name}/{MANIFEST}"):
                yield name

    def _exists(self, name: str) -> bool:
        """fsspec's own `exists` and `isfile` may take failing storage for an absent file."""
        with accessing(self.url), suppress(FileNotFoundError):
            return bool(self._fs.info(f"{self._path}/{name}"))
        return False

    def _read(self, name: str, *keys: str) -> list[Any]:
        shown, text = redact(f"{self.url}/{name}"), b""
        with accessing(self.url), suppress(FileNotFoundError):
            text = self._fs.cat_file(f"{self._path}/{name}")
        try:
            content = json.loads(text)
            check_version(content["format_version"], FORMAT_VERSION, shown)
            return [content[key] for key in keys]
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
            raise InputError(
                f"{shown} is missing or damaged. Restore it, or remove {LATEST} to start afresh."
            ) from error

    def _write(self, name: str, content: Mapping[str, Any]) -> None:
        path = f"{self._path}/{name}"
        text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1) + "\n"
        with writing(f"{self.url}/{name}"):
            if is_local(self.url):
                with open(f"{path}.partial", "w") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
                os.replace(f"{path}.partial", path)
            else:
                # An object appears whole or not at all.
                self._fs.pipe_file(path, text.encode())
