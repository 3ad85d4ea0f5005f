"""Scan: tasks read the partitions into scratch, as one reader of each whole file would.

A finished partition leaves a marker, so that a rerun takes it as it is.
"""

import hashlib
import json
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

from dcocluster import __version__, _log
from dcocluster._errors import AccessError, InputError, RunError
from dcocluster._ingest.plan import Partition
from dcocluster._ingest.task_runner import MARKERS, TaskRunner
from dcocluster._io import scratch
from dcocluster._io.files import read_bytes
from dcocluster._io.urls import is_local
from dcocluster._readers import notes
from dcocluster._readers.decoding import Extent
from dcocluster._readers.notes import Notes
from dcocluster._readers.read import FileReader
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.spans import BadCut
from dcocluster._tables.table import Columns
from dcocluster._types import Spread
from dcocluster._wording import counted

# It rises whenever a marker gains a field, so that none of an earlier release is taken.
_MARKER_VERSION = 2

Item = TypeVar("Item")
Found = TypeVar("Found")
# Takes the rows of a partition, and leaves them in a folder of scratch. It may spread heavy work.
ScanStep: TypeAlias = Callable[[FileReader, str, Spread], Found]


@dataclass(frozen=True)
class _Scan(Generic[Found]):
    """What came of a task. It has `found` nothing if it met an `error` or a `bad_cut`."""

    notes: Notes
    found: Found | None = None
    extent: Extent = field(default_factory=Extent)
    bad_cut: bool = False
    error: str | None = None
    reused: bool = False


@dataclass(frozen=True, eq=False)
class Scanner:
    """Runs the tasks that read. It raises their errors, and reports their notes unless `silent`."""

    reading: ReadPlan
    runner: TaskRunner
    silent: bool = False

    def scan(
        self,
        read: ScanStep[Found],
        partitions: Sequence[Partition],
        restore: Callable[[Any], Found] | None = None,
    ) -> Iterator[tuple[Partition, Found]]:
        """Each partition as it was read in the end, and what was found in it.

        With `restore`, which takes that back from JSON, a rerun can reuse it. The `repr` of `read`
        must then tell all that it depends on.
        """
        folder = self.runner.scratch if restore else self.runner.own
        task, n_reused = _Task(self.task_reading, read, restore, folder), 0
        for files, scan in _in_order(task, partitions, self.runner):
            n_reused += scan.reused
            yield files, self._found(scan)
        if n_reused:
            _log.note(f"Reused {counted(n_reused, 'partition')} that an earlier run had read.")

    def each(self, work: Callable[[Item], Found], items: Sequence[Item]) -> Iterator[Found]:
        """Run a later step, which reads only what is in scratch, as a task for each item."""
        return map(self._found, self.runner.map(partial(_step, work), items))

    @property
    def task_reading(self) -> ReadPlan:
        """`reading` as tasks get it. The earlier columns can be millions, and none needs them."""
        like, own = self.reading.like, self.runner.own
        like = like and replace(like, columns=Columns(0))
        return replace(self.reading, like=like, scratch=own if is_local(own) else None)

    def _found(self, scan: _Scan[Found]) -> Found:
        if not self.silent:
            notes.report(scan.notes)
        if scan.error:
            raise InputError(scan.error)
        assert scan.found is not None
        return scan.found


@dataclass(frozen=True, eq=False)
class _Task(Generic[Found]):
    reading: ReadPlan
    read: ScanStep[Found]
    restore: Callable[[Any], Found] | None
    folder: str

    def __call__(self, files: Partition, spread: Spread) -> _Scan[Found]:
        marker = f"{self.folder}/{MARKERS}/{(key := self._key(files))}"
        if self.restore and (saved := read_bytes(marker)):
            fields = json.loads(saved)
            fields |= {"notes": Notes(**fields["notes"]), "found": self.restore(fields["found"])}
            return _Scan(**fields | {"extent": Extent(**fields["extent"]), "reused": True})
        # The client's own pieces are smaller, so they are kept apart from a worker's.
        folder = f"{self.folder}/{key}-{int(spread is map)}"
        reader = FileReader(files, self.reading)
        scan = replace(_attempt(partial(self.read, reader, folder, spread)), extent=reader.extent)
        if self.restore and scan.found is not None:
            scratch.save(marker, json.dumps(asdict(scan)).encode())
        return scan

    def _key(self, files: Partition) -> str:
        """Stands for all that the scan depends on, unless a file has no date to tell."""
        if not (self.restore and all(file.modified for file in files)):
            return uuid.uuid4().hex
        rules = self.reading.options, self.reading.version, self.reading.saved, self.read
        facts = repr((__version__, _MARKER_VERSION, self.folder, rules, files))
        return hashlib.sha256(facts.encode(errors="replace")).hexdigest()[:32]


def _step(work: Callable[[Item], Found], item: Item) -> _Scan[Found]:
    return _attempt(partial(work, item))


def _attempt(work: Callable[[], Found]) -> _Scan[Found]:
    with notes.collected() as collected:
        try:
            return _Scan(collected, work())
        except BadCut:
            return _Scan(Notes(), bad_cut=True)
        except AccessError:
            raise
        except InputError as error:
            return _Scan(collected, error=str(error))


def _in_order(
    task: _Task[Found], partitions: Sequence[Partition], runner: TaskRunner
) -> Iterator[tuple[Partition, _Scan[Found]]]:
    """Spans are read side by side, without knowing what came before.

    One for which that mattered is read again: it was cut badly, guessed another encoding, or has
    a line to name.
    """
    pending = zip(partitions, runner.scan(task, partitions), strict=True)
    line, encoding = 1, None
    for files, scan in pending:
        if (span := (file := files[0]).span) and file.format != "parquet":
            line, encoding = (1, None) if file.starts_file else (line, encoding)
            span, n_joined = replace(span, first_line=line, encoding=encoding), 0
            again = not file.starts_file and _needs_the_past(scan, file.name, encoding)
            while scan.bad_cut or again:
                if scan.bad_cut and span.stop is None:
                    raise RunError(f"{file.name} changed while it was read. Run this again.")
                # Twice as many each time, so that a file with no good cut is read about twice.
                for _ in range(scan.bad_cut * (n_joined + 1)):
                    if span.stop is not None and (following := next(pending)[0][0].span):
                        span, n_joined = replace(span, stop=following.stop), n_joined + 1
                scan, again = next(runner.scan(task, [[replace(file, span=span)]])), False
            line, encoding = line + scan.extent.n_lines, encoding or scan.extent.encoding
            files = [replace(file, span=span)]
        yield files, scan


def _needs_the_past(scan: _Scan[Any], name: str, encoding: str | None) -> bool:
    places = (place for place, _, _ in scan.notes.findings)
    names_lines = scan.notes.n_broken or any(it.startswith(f"{name}, line") for it in places)
    guessed_another = encoding and scan.extent.encoding not in (None, encoding)
    return bool(scan.error or names_lines or guessed_another)
