"""Long tables: one `row,column,value` record per cell, in any order.

Each part numbers its own keys, and one task merges those. The parts then deal their entries to
blocks of rows, which are put together side by side.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._errors import InputError
from dcocluster._ingest.layouts.cells import Cells
from dcocluster._ingest.layouts.keys import Axis, composed, index_base, numbered, save_positions
from dcocluster._ingest.layouts.marks import Marked, marks_of_files
from dcocluster._ingest.layouts.parsed import ParsedPart, ParsedTable
from dcocluster._ingest.plan import Plan
from dcocluster._ingest.saved import Saved, SavedFile
from dcocluster._ingest.scan import Scanner
from dcocluster._io import scratch
from dcocluster._io.scratch import Range
from dcocluster._readers import limits, notes
from dcocluster._readers.coordinates import block_bounds, block_of, deal_entries
from dcocluster._readers.detect.roles import Roles, triplet_order
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records, is_blank
from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._tables.table import Block, Columns
from dcocluster._tables.typing_cells import Traits
from dcocluster._types import Array
from dcocluster._wording import counted, listed

_AXES = "rows", "columns"


@dataclass(frozen=True)
class _Triplets:
    roles: Roles

    def cells(self, records: Records) -> Cells:
        return Cells.of(records, _positions(records, self.roles)[2:])

    def beside(self, records: Records) -> tuple[dict[str, Any], Traits]:
        arrays, used = {}, _positions(records, self.roles)
        columns = dict(zip(_AXES, map(records.names_in, used), strict=False))
        if (labels := self.roles.names_and_labels(records)[1]) is not None:
            columns["labels"] = labels
        for name, cells in columns.items():
            arrays[name], arrays[f"{name}.keys"] = numbered(cells)
        unused = [records.names[at] for at in self.roles.features(records) if at not in used]
        return arrays | {"unused": strings(unused)}, {}

    def check_totals(self, totals: Records) -> bool:
        if not is_blank(totals.columns(_positions(totals, self.roles)[:2])).any():
            raise InputError(
                f"{totals.place(0)} is named as a total. "
                "Remove the totals, or pass --keep-totals if they are data."
            )
        notes.note(totals.place(0), "left out the totals.")
        return False


@dataclass(frozen=True, eq=False)
class _Frame:
    """The blocks of rows, the `strings` of each in scratch, and the names of the columns."""

    bounds: Array
    strings: list[Range]
    names: Strings
    base: int


def read_triplets(plan: Plan, scanner: Scanner) -> SavedFile:
    assert plan.roles
    held, folder = ParsedTable.of(plan, _Triplets(plan.roles), scanner), scanner.runner.own
    marks = marks_of_files(zip(held.parts, held.each(_marked), strict=True), scanner.reading)
    if not (n_entries := sum(held.each(partial(_number, marks, scanner.task_reading)))):
        raise InputError("The triplets hold no sound record. Check the file.")
    name, parts = held.parts[-1].source, [part.folder for part in held.parts]
    merge = partial(_merge, name, n_entries, f"{folder}/strings", scanner.task_reading)
    (frame,) = scanner.each(merge, [parts])
    pieces = defaultdict(list)
    for found in held.each(partial(_deal, frame.bounds)):
        for block, piece in found.items():
            pieces[block].append(piece)
    spans = enumerate(pairwise(frame.bounds.tolist()))
    tasks = [(range(*span), [frame.strings[at], *pieces[at]]) for at, span in spans]
    built = partial(_build, name, len(frame.names), folder)
    blocks, n_cells = zip(*scanner.each(built, tasks), strict=True)
    if n_repeats := n_entries - sum(n_cells):
        records = counted(n_repeats, "record")
        notes.note("", f"Added up {records} with the same row and column as another.")
    names, base, like = as_numpy(frame.names), frame.base, plan.reading.like
    positional = names[0] == str(base) and names[-1] == str(base + len(names) - 1)
    unnamed = positional and like is not None and like.columns.names is None
    columns = Columns(len(names), None if unnamed else names)
    return SavedFile(name, columns, [*blocks], {"index_base": base})


def _positions(records: Records, roles: Roles) -> list[int]:
    """Where the row, the column and the value are. Pairs without a value count as one each."""
    unused = {records.find(name) for name in (roles.label, *roles.ignored) if name}
    free = [at for at in range(len(records.names)) if at not in unused]
    if order := triplet_order([records.names[at] for at in free]):
        return [free[at] for at in order]
    if len(free) == 4:
        # The index that pandas writes.
        free = [
            at for at in free if records.declared.get(records.names[at]) not in ("unnamed", "id")
        ]
    if len(free) not in (2, 3):
        raise InputError(
            f"{records.source} has the columns {listed(records.names)}, and triplets need a row, "
            "a column and a value. Leave the others out with --ignore-columns."
        )
    return free


def _marked(part: ParsedPart) -> Marked:
    marked = Marked()
    for cells, saved in part.batches():
        marked.add(cells, np.ones(len(cells.names), bool))
        if unused := saved["unused"].to_pylist():
            notes.note(part.source, f"the triplets do not use {listed(unused)}.")
    return marked


def _number(marks: Mapping[int, str], reading: ReadPlan, part: ParsedPart) -> int:
    """Save the sound records under the part's own numbers, and count them."""
    mark, values, columns = marks[part.file], [], defaultdict(list)
    for cells, saved in part.batches():
        keyless = np.any([is_blank(saved[f"{it}.keys"])[saved[it]] for it in _AXES], axis=0)
        wordy = np.asarray(cells.is_text(mark).any(axis=1))
        for row in np.flatnonzero(keyless | wordy).tolist():
            problem = (
                f"{cells.describe(row, 0)} is not a number" if wordy[row] else "a key is empty"
            )
            reading.broken(cells.origin.place(row), problem)
        sound = ~(keyless | wordy)
        values.append(cells.values(mark)[sound].prod(axis=1))
        for name in saved.keys() & {*_AXES, "labels"}:
            columns[name].append(saved[f"{name}.keys"].take(saved[name][sound]))
    entries = {"values": np.concatenate(values)}
    for axis in _AXES:
        entries[axis], keys = numbered(pa.concat_arrays(columns[axis]))
        own = {"keys": composed(keys), "lengths": np.bincount(entries[axis], minlength=len(keys))}
        if axis == "rows" and "labels" in columns:
            # A row has the label of its last record.
            last = np.zeros(len(keys), np.int64)
            np.maximum.at(last, entries[axis], np.arange(len(entries[axis])))
            own["labels"] = pa.concat_arrays(columns["labels"]).take(last)
        scratch.save(f"{part.folder}/{axis}", scratch.pack(**own))
    scratch.save(f"{part.folder}/entries", scratch.pack(**entries))
    return len(entries["values"])


def _merge(name: str, n_entries: int, url: str, reading: ReadPlan, parts: Sequence[str]) -> _Frame:
    axes = [Axis.of([f"{part}/{axis}" for part in parts]) for axis in _AXES]
    base = index_base(axes, name, reading)
    # New rows keep their own numbers as names, and need no empty rows before them.
    row_of, row_names = axes[0].arranged(base, fill_gaps=reading.like is None)
    column_of, column_names = axes[1].arranged(base, fill_gaps=True)
    limits.check_shape(name, len(row_names), len(column_names), n_entries)
    lengths, labels = np.zeros(len(row_names) + 1, np.int64), None
    for part in parts:
        save_positions(f"{part}/columns", column_of)
        rows, own = save_positions(f"{part}/rows", row_of), scratch.load(f"{part}/rows")
        np.add.at(lengths, rows + 1, own["lengths"])
        if "labels" in own:
            labels = np.full(len(row_names), "", object) if labels is None else labels
            codes, classes = numbered(own["labels"])
            labels[rows] = as_numpy(classes)[codes]
    bounds = block_bounds(np.cumsum(lengths, out=lengths))
    pieces = [
        scratch.pack(names=row_names[a:b], labels=None if labels is None else labels[a:b])
        for a, b in pairwise(bounds.tolist())
    ]
    ranges = [(url, *ends) for ends in pairwise(scratch.save_pieces(url, pieces))]
    return _Frame(bounds, ranges, column_names, base)


def _deal(bounds: Array, part: ParsedPart) -> dict[int, Range]:
    """Where in scratch each block finds its share of the part's entries."""
    own, url = scratch.load(f"{part.folder}/entries"), f"{part.folder}/dealt"
    rows, columns = (
        scratch.load(f"{part.folder}/{axis}.positions")["positions"][own[axis]] for axis in _AXES
    )
    return deal_entries((rows, columns, own["values"]), bounds, url)


def _build(
    name: str, width: int, folder: str, task: tuple[range, list[Range]]
) -> tuple[Saved, int]:
    """A block, and how many of its cells had a record."""
    span, (strings_at, *pieces) = task
    named, matrix = (
        scratch.unpack(*scratch.load_pieces([strings_at])),
        block_of(pieces, span, width),
    )
    n_cells = matrix.nnz
    names, labels = (as_numpy(named[it]) if it in named else None for it in ("names", "labels"))
    return Saved.of(Block(matrix, names, labels), name, f"{folder}/block-{span.start}"), n_cells
