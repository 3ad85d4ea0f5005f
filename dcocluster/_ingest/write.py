"""Write: tasks put the scanned rows into the store's chunks, and the client adds the metadata."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from dcocluster import _log
from dcocluster._ingest.scanned import RowRange, Scanned
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._io import scratch
from dcocluster._io.files import writing
from dcocluster._io.scratch import ScratchLost
from dcocluster._io.urls import redact
from dcocluster._store.arrays import Fragment
from dcocluster._store.draft import Draft
from dcocluster._store.layout import Manifest
from dcocluster._tables.strings import as_numpy
from dcocluster._types import Array

_MAX_ENTRIES_PER_TASK, _TASKS_PER_STITCH = 2**24, 16


def write_rows(scanned: Scanned, draft: Draft, runner: TaskRunner, origin: str = "") -> Manifest:
    """Write the arrays of `draft`. Returns the manifest to finish it with."""
    columns, n_rows = scanned.columns, scanned.n_rows
    row, entry = first = draft.start
    tasks = [partial(_write_beginning, draft, scanned.terms or columns.all_names)]
    starts = [row]
    for shares in _groups(scanned.shares, runner.capacity):
        tasks.append(partial(_write_shares, draft, shares, row, entry))
        starts.append(row)
        row += sum(share.n_rows for share in shares)
        entry += 0 if draft.dense else sum(share.n_entries for share in shares)
    leftovers = [f"{runner.own}/fragments-{at}" for at in range(len(tasks))]
    _log.progress(f"Writing row 0 of {n_rows:,}")
    written = runner.map(partial(_run, draft.name), list(zip(tasks, leftovers, strict=True)))
    for start, _ in zip(starts, written, strict=True):
        if start > first[0]:
            _log.progress(f"Writing row {start - first[0]:,} of {n_rows:,}")
    stitch = partial(_stitch, draft, f"{runner.own}/fragments-", len(tasks))
    list(runner.map(stitch, range(0, len(tasks), _TASKS_PER_STITCH)))
    chunks = runner.run(partial(draft.chunking, row, entry, columns.count))
    manifest = Manifest.of(columns, chunks, scanned.settings, origin)
    return replace(manifest, named_columns=manifest.named_columns or bool(scanned.terms))


def _groups(shares: Sequence[RowRange], capacity: int) -> Iterator[list[RowRange]]:
    """Enough tasks for every thread, and no more than they need."""
    total = sum(share.n_rows + share.n_entries for share in shares)
    size, group, filled = min(total / (4 * capacity), _MAX_ENTRIES_PER_TASK), [], 0
    for share in shares:
        group.append(share)
        if (filled := filled + share.n_rows + share.n_entries) >= size:
            yield group
            group, filled = [], 0
    if group:
        yield group


def _write_beginning(draft: Draft, names: Callable[[], Array]) -> list[Fragment]:
    return draft.write_beginning(names())


def _write_shares(draft: Draft, shares: Sequence[RowRange], row: int, entry: int) -> list[Fragment]:
    end, fragments = draft.write_rows((share.load() for share in shares), row, entry)
    n_entries = 0 if draft.dense else sum(share.n_entries for share in shares)
    if end != (row + sum(share.n_rows for share in shares), entry + n_entries):
        raise ScratchLost(
            f"The rows for {redact(draft.name)} changed while it was written. Run this again."
        )
    return fragments


def _run(name: str, task: tuple[Callable[[], list[Fragment]], str]) -> None:
    write, url = task
    with writing(name):
        fragments = write()
    scratch.save(url, scratch.pack(**{f"{it.path}@{it.start}": it.values for it in fragments}))


def _stitch(draft: Draft, prefix: str, count: int, first: int) -> None:
    def load(at: int) -> list[Fragment]:
        saved = scratch.load(f"{prefix}{at}").items()
        return [
            Fragment(
                path, int(start), values if isinstance(values, np.ndarray) else as_numpy(values)
            )
            for key, values in saved
            for path, start in [key.split("@")]
        ]

    stop = min(first + _TASKS_PER_STITCH, count)
    with writing(draft.name):
        draft.stitch(
            chain.from_iterable(map(load, range(first, stop))), map(load, range(stop, count))
        )
