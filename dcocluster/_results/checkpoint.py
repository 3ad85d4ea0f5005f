"""The state of an unfinished fit, kept inside its result folder.

Each save is a new numbered folder, and older ones are removed only when it is whole. So a kill at
any moment leaves a checkpoint that loads.
"""

import hashlib
import json
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any
from weakref import WeakSet

import numpy as np
import scipy.sparse

from dcocluster import _log
from dcocluster._engine.jobs import Collect
from dcocluster._engine.views import Chunk
from dcocluster._errors import InputError, RunError
from dcocluster._fitting.loop import Point, Run
from dcocluster._fitting.prepare.problem import Problem
from dcocluster._io.files import absolute, accessing, filesystem, redact
from dcocluster._results import folder, model_file

FORMAT_VERSION = 1
# Written last, so it marks a save as whole.
_HEAD, _POINT = "checkpoint.json", "point.zarr"


class OtherFit(InputError):
    """A checkpoint that this fit cannot go on from."""

    def __init__(self, out: str, reason: str) -> None:
        super().__init__(
            f"The checkpoint in {redact(out)} {reason}. Leave --resume out to start again."
        )
        self.reason = reason


class Checkpoints:
    """Saves the fit of `problem` under the result `out`, every `seconds` and when it stops.

    `settings` are, in JSON types, whatever decides the fit beside the table and the model options.
    """

    def __init__(
        self, out: str, problem: Problem, settings: Mapping[str, Any], seconds: float
    ) -> None:
        self._out, self._url, self._seconds = out, _folder(out), seconds
        self._head = {
            "format_version": FORMAT_VERSION,
            "data": _fingerprint(problem),
            "settings": json.loads(json.dumps({**asdict(problem.method.options), **settings})),
        }
        self._point: Point | None = None
        # Weak, since the point of a wide table is too large to keep.
        self._saved: WeakSet[Point] = WeakSet()
        self._last_save = time.monotonic()

    def load(self) -> Point | None:
        """Where the saved fit stood, if there is one."""
        if (url := _newest(self._out)) is None:
            return None
        self._check(url)
        try:
            point: Point = model_file.load(f"{url}/{_POINT}")
        except InputError as error:
            raise OtherFit(self._out, "is damaged") from error
        _log.note(f"Resuming from the checkpoint at iteration {len(point.history) + 1}.")
        self._saved.add(point)
        return point

    def observe(self, run: Run) -> None:
        """Give this to `fit`."""
        self._point = run.point
        if time.monotonic() - self._last_save >= self._seconds:
            self._save()

    @contextmanager
    def on_stopping(self) -> Iterator[None]:
        """Save if the block is left by a signal or an error."""
        try:
            yield
        except BaseException:
            if self._save() and self._point:
                iteration = len(self._point.history) + 1
                _log.note(f"Iteration {iteration} is saved in {redact(self._url)}, to resume from.")
            raise

    def _save(self) -> bool:
        """Whether the latest point is now on disk. A fit is worth going on with even if not."""
        if self._point is None or self._point in self._saved:
            return self._point is not None
        fs, path = filesystem(self._url)
        try:
            with folder.writing(self._url):
                older = _numbers(self._url)
                name = max(older, default=0) + 1
                model_file.save(self._point, f"{self._url}/{name}/{_POINT}")
                fs.pipe_file(f"{path}/{name}/.{_HEAD}", json.dumps(self._head, indent=1).encode())
                fs.mv(f"{path}/{name}/.{_HEAD}", f"{path}/{name}/{_HEAD}")
                for each in older:
                    fs.rm(f"{path}/{each}", recursive=True)
        except (InputError, RunError) as error:
            _log.warn(f"No checkpoint was saved. {error}")
            return False
        finally:
            self._last_save = time.monotonic()
        self._saved.add(self._point)
        return True

    def _check(self, url: str) -> None:
        fs, path = filesystem(url)
        try:
            with accessing(url):
                head = json.loads(fs.cat_file(f"{path}/{_HEAD}"))
            newer = head["format_version"] > FORMAT_VERSION
            data, settings = (None, {}) if newer else (head["data"], dict(head["settings"]))
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
            raise OtherFit(self._out, "is damaged") from error
        if newer:
            raise OtherFit(self._out, "is from a later release of dcocluster")
        ours: Any = self._head["settings"]
        # A setting that the checkpoint lacks was added by a later release.
        if changed := [name for name in settings if settings[name] != ours.get(name)]:
            was = ", ".join(f"{name} {settings[name]} (now {ours.get(name)})" for name in changed)
            raise OtherFit(self._out, f"was made with {was}")
        if data != self._head["data"]:
            raise OtherFit(self._out, "was made from other data")


def has_checkpoint(out: str) -> bool:
    return _newest(out) is not None


def _folder(out: str) -> str:
    return f"{absolute(out)}/{folder.CHECKPOINT}"


def _newest(out: str) -> str | None:
    url = _folder(out)
    fs, path = filesystem(url)
    with accessing(url):
        whole = [name for name in _numbers(url) if fs.isfile(f"{path}/{name}/{_HEAD}")]
    return f"{url}/{max(whole)}" if whole else None


def _numbers(url: str) -> list[int]:
    fs, path = filesystem(url)
    listed = fs.ls(path, detail=False) if fs.isdir(path) else []
    names = (entry.rstrip("/").rpartition("/")[2] for entry in listed)
    return [int(name) for name in names if name.isdecimal()]


def _fingerprint(problem: Problem) -> str:
    """A digest of the values that are fitted, wherever they were read from."""
    profile, names = problem.survey.profile, problem.survey.table.columns.names
    checksums = problem.engine.run(problem.rows.view, Collect(_checksum))
    digest = hashlib.sha256(repr((checksums, None if names is None else names.tolist())).encode())
    # The encoding takes out each column's unit.
    digest.update(np.array([profile.least, profile.greatest], float).tobytes())
    return digest.hexdigest()


def _checksum(chunk: Chunk) -> list[int]:
    matrix = chunk.matrix
    arrays = [matrix]
    if scipy.sparse.issparse(matrix):
        arrays = [matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int64)]
    return [zlib.crc32(np.ascontiguousarray(array).data) for array in (chunk.rows, *arrays)]
