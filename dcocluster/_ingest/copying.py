"""Read the records of files again, on the workers and with all their columns, for an export."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dcocluster._engine.engine import Engine
from dcocluster._ingest.layouts.parsed import ParsedPart
from dcocluster._ingest.layouts.typed import TypedTable, Types
from dcocluster._ingest.plan import Partition, Plan
from dcocluster._ingest.scan import Scanner
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._readers import notes
from dcocluster._readers.read import FileReader, ReadPlan, Source
from dcocluster._types import Array, Spread

Found = TypeVar("Found")
# For the start of each partition, where the runs of its records that are rows begin and end.
_Kept = Mapping[tuple[str, int], Array]


class RecordCopier:
    """Cuts `files` as an ingest does. Their notes have been said, so it says none."""

    def __init__(
        self, files: Sequence[Source], reading: ReadPlan, engine: Engine, folder: str
    ) -> None:
        self._scanner = Scanner(reading, TaskRunner(engine, folder), silent=True)
        with notes.collected():
            self._plan = Plan.of(files, reading)

    @property
    def has_other_records(self) -> bool:
        """Whether some records may be no rows, as the totals and notes of a wide table are."""
        return bool(self._plan.roles and self._plan.roles.layout == "wide")

    def copy(
        self, save: Callable[[Iterator[Any], str], Found], *, only_rows: bool = False
    ) -> list[Found]:
        """Have a task `save` the Arrow tables of each partition in a folder of its own."""
        partitions, kept = self._plan.partitions(), None
        if only_rows:
            with notes.collected():
                partitions, kept = _rows_among_records(self._plan, self._scanner)
        return [found for _, found in self._scanner.scan(partial(_copy, save, kept), partitions)]


def _copy(
    save: Callable[[Iterator[Any], str], Found],
    kept: _Kept | None,
    reader: FileReader,
    folder: str,
    _: Spread,
) -> Found:
    tables = reader.whole_records()
    return save(tables if kept is None else _only(tables, kept[_start_of(reader.files)]), folder)


def _rows_among_records(plan: Plan, scanner: Scanner) -> tuple[list[Partition], _Kept]:
    """Totals, notes and mistakes are no rows of a wide table. Only its reader knows which."""
    table = TypedTable.of(plan, scanner)
    held, kept = table.held, {}
    found = [*held.each(partial(_sound_runs, table.types))]
    for files, parts in held.partitions:
        kept[_start_of(files)] = np.concatenate([np.zeros(0, int), *(found[at] for at in parts)])
    return [files for files, _ in held.partitions], kept


def _sound_runs(types: Types, part: ParsedPart) -> Array:
    if part.is_totals:
        return np.zeros(0, int)
    sound = [~types.mistakes(cells, part.file).any(axis=1) for cells, _ in part.batches()]
    return part.start + np.flatnonzero(np.diff(np.concatenate([[False], *sound, [False]])))


def _start_of(files: Partition) -> tuple[str, int]:
    return files[0].url, files[0].span.start if files[0].span else 0


def _only(tables: Iterator[Any], edges: Array) -> Iterator[Any]:
    start = 0
    for table in tables:
        positions = np.arange(start, start := start + len(table))
        keep = np.searchsorted(edges, positions, side="right") % 2 == 1
        yield table if keep.all() else table.filter(keep)
