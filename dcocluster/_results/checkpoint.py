"""The state of an unfinished fit, kept inside its result folder."""

import hashlib
import json
import threading
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.progress import Candidate, Progress
from dcocluster._engine.jobs import Collect
from dcocluster._engine.views import Chunk
from dcocluster._errors import AccessError, InputError, RunError
from dcocluster._io.commit import Destination
from dcocluster._io.files import kind_of, names_in, read_bytes, write_bytes
from dcocluster._io.lease import LeaseLost
from dcocluster._io.urls import absolute, redact
from dcocluster._options import with_commas
from dcocluster._results.folder import CHECKPOINT
from dcocluster._results.migrations import checkpoint_from_1
from dcocluster._results.model_file import load_progress, save_progress
from dcocluster._results.schema import Schema
from dcocluster._tables.matrices import is_sparse
from dcocluster._topics.fit import TopicProgress

FORMAT_VERSION = 4
_HEAD, _POINTS = "checkpoint.json", "point.zarr"
_CANDIDATE = Schema(Candidate, "n_row_clusters n_col_clusters score criterion n_empty_clusters")

AnyProgress = Progress | TopicProgress


class OtherFit(InputError):
    """A checkpoint that this fit cannot go on from."""

    def __init__(self, out: str, reason: str) -> None:
        super().__init__(
            f"The checkpoint in {redact(out)} {reason}. Leave --resume out to start again."
        )
        self.reason = reason


class Checkpoints:
    """Saves the fit of `problem` in the result folder `out`, every `seconds` and when it stops.

    `settings` are, in JSON types, whatever decides the fit beside the table and the model options.
    """

    def __init__(
        self, out: Destination, problem: Problem, settings: Mapping[str, Any], seconds: float
    ) -> None:
        self._out, self._seconds, self._data = out, seconds, _fingerprint(problem)
        self._settings = json.loads(json.dumps({**problem.method.options.as_text(), **settings}))
        self._limited = problem.row_weights is not None
        # Whether the loaded fit began under a release that did not refine.
        self.is_unrefined = False
        self._latest: AnyProgress | None = None
        self._is_saved, self._last_save = False, time.monotonic()
        # Starts that compete report from several threads.
        self._lock = threading.Lock()

    def load(self) -> AnyProgress | None:
        """Where the saved fit stood, if there is one."""
        if (url := newest_checkpoint(self._out.url)) is None:
            return None
        try:
            head = self._checked(json.loads(read_bytes(f"{url}/{_HEAD}") or b""))
            candidates = tuple(map(_CANDIDATE.load, head["candidates"]))
            empty = Progress(head["stage"], (), head["n_tried"], candidates)
            progress = load_progress(empty, f"{url}/{_POINTS}")
        except (OtherFit, AccessError):
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise OtherFit(self._out.url, "is damaged") from error
        if progress is None:
            return None
        if (
            self._limited
            and head["format_version"] < FORMAT_VERSION
            and isinstance(progress, Progress)
        ):
            # The rows had other weights then, so the criteria cannot be compared.
            points = tuple(replace(each, history=()) for each in progress.points)
            progress = replace(progress, points=points)
        if "refine" not in head["settings"]:
            self.is_unrefined = True
            self._settings.pop("refine", None)
        _log.note(f"Resuming from the checkpoint at {progress}.")
        return progress

    def observe(self, progress: AnyProgress) -> None:
        """Give this to the fit."""
        with self._lock:
            self._latest, self._is_saved = progress, False
            if time.monotonic() - self._last_save >= self._seconds:
                self._save(progress)

    @contextmanager
    def on_stopping(self) -> Iterator[None]:
        """Save if the block is left by a signal or an error."""
        try:
            yield
        except LeaseLost:
            raise
        except BaseException:
            with self._lock:
                if self._latest and (self._is_saved or self._save(self._latest)):
                    place = redact(f"{self._out.folder}/{CHECKPOINT}")
                    _log.note(
                        f"{str(self._latest).capitalize()} is saved in {place}, to resume from."
                    )
            raise

    def _save(self, progress: AnyProgress) -> bool:
        """Whether it worked. A fit is worth going on with even if not."""
        head = {
            "format_version": FORMAT_VERSION,
            "data": self._data,
            "settings": self._settings,
            "stage": progress.stage,
            "n_tried": progress.n_tried,
            "candidates": [*map(_CANDIDATE.save, getattr(progress, "candidates", ()))],
        }
        try:
            with self._out.commit(None, [CHECKPOINT]) as stage:
                save_progress(progress, f"{stage}/{CHECKPOINT}/1/{_POINTS}")
                write_bytes(f"{stage}/{CHECKPOINT}/1/{_HEAD}", json.dumps(head, indent=1).encode())
            self._is_saved = True
        except LeaseLost:
            raise
        except (InputError, RunError) as error:
            _log.warn(f"No new checkpoint was saved. {error}")
        self._last_save = time.monotonic()
        return self._is_saved

    def _checked(self, head: dict[str, Any]) -> dict[str, Any]:
        if head["format_version"] > FORMAT_VERSION:
            raise OtherFit(self._out.url, "is from a later release of dcocluster")
        head = checkpoint_from_1(head) if head["format_version"] == 1 else head
        theirs, ours = dict(head["settings"]), self._settings
        # A setting that the checkpoint lacks was added by a later release.
        if changed := [name for name in theirs if theirs[name] != ours.get(name)]:
            was = (
                f"{it} {with_commas(theirs[it])} (now {with_commas(ours.get(it))})"
                for it in changed
            )
            raise OtherFit(self._out.url, f"was made with {', '.join(was)}")
        if head["data"] != self._data:
            raise OtherFit(self._out.url, "was made from other data")
        return head


def newest_checkpoint(out: str) -> str | None:
    """Format 1 numbered its saves, and wrote the head of each last."""
    folder = f"{absolute(out)}/{CHECKPOINT}"
    saves = sorted(filter(str.isdecimal, names_in(folder)), key=int, reverse=True)
    return next((f"{folder}/{it}" for it in saves if kind_of(f"{folder}/{it}/{_HEAD}")), None)


def is_first_format(out: str) -> bool:
    """Whether `out` has a checkpoint of the release that had only the first rules for reading."""
    with suppress(ValueError, KeyError, TypeError):
        head = (url := newest_checkpoint(out)) and read_bytes(f"{url}/{_HEAD}")
        return bool(json.loads(head or b"")["format_version"] == 1)
    return False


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
    if is_sparse(matrix):
        arrays = [matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int64)]
    return [zlib.crc32(np.ascontiguousarray(array).data) for array in (chunk.rows, *arrays)]
