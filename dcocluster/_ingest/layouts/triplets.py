"""Long tables: one `row,column,value` record per cell."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
import pyarrow.compute as pc

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest import limits
from dcocluster._ingest.context import Context
from dcocluster._ingest.detect.roles import Roles, triplet_order
from dcocluster._ingest.detect.totals import without_footer
from dcocluster._ingest.formats.records import Records, is_blank
from dcocluster._ingest.layouts.cells import Cells, mark_of_file
from dcocluster._ingest.layouts.coordinates import Entries, sorted_blocks
from dcocluster._ingest.layouts.matrices import MatrixFile
from dcocluster._ingest.spool import Spool
from dcocluster._tables.strings import Strings, as_numpy
from dcocluster._tables.table import Columns
from dcocluster._types import Array, Matrix
from dcocluster._wording import counted, listed

# Numbers that leave more gaps than this are identifiers, not positions.
_SPREAD, _FREE_GAPS = 4, 1000


class _Axis:
    """The keys of the rows or of the columns, numbered as they come."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = defaultdict(count().__next__)

    def encode(self, keys: Strings) -> Array:
        encoded = pc.dictionary_encode(keys)
        distinct = map(partial(unicodedata.normalize, "NFC"), encoded.dictionary.to_pylist())
        codes = np.fromiter(map(self._codes.__getitem__, distinct), np.int32)
        return codes[as_numpy(encoded.indices)]

    def numbers(self) -> Array | None:
        """The keys as numbers, if all are written as positions are."""
        if all(key.isdecimal() and len(key) < 10 and str(int(key)) == key for key in self._codes):
            return np.array(list(map(int, self._codes)))
        return None

    def arrange(self, base: int, fill_gaps: bool) -> tuple[Array, Array]:
        """The position of each code, and the name of each position."""
        names, numbers = np.array(list(self._codes), dtype=object), self.numbers()
        if numbers is None:
            return np.arange(len(names)), names
        if fill_gaps and numbers.max() < _SPREAD * len(numbers) + _FREE_GAPS:
            return numbers - base, np.arange(base, numbers.max() + 1).astype(str).astype(object)
        order = np.argsort(numbers)
        return np.argsort(order), names[order]


def read_triplets(files: Iterable[Iterator[Records]], roles: Roles, context: Context) -> MatrixFile:
    axes = _Axis(), _Axis()
    entries: Spool[Entries] = context.spool()
    labels: dict[int, str] = {}
    name, n_entries = "", 0
    for batches in files:
        totals: list[Records] = []
        for records, values in _with_values(
            without_footer(batches, totals, context), roles, context
        ):
            keys = [records.names_in(at) for at in _positions(records, roles)[:2]]
            rows, columns = (axis.encode(each) for axis, each in zip(axes, keys, strict=True))
            entries.append((rows, columns, values))
            if (classes := roles.names_and_labels(records)[1]) is not None:
                labels.update(zip(rows.tolist(), classes.to_pylist(), strict=True))
            name, n_entries = records.source, n_entries + len(values)
        for records in totals:
            if not is_blank(records.columns(_positions(records, roles)[:2])).any():
                raise InputError(
                    f"{records.place(0)} is named as a total. "
                    "Remove the totals, or pass --keep-totals if they are data."
                )
            context.note(records.place(0), "left out the totals.")
    if not n_entries:
        raise InputError("The triplets hold no sound record. Check the file.")

    base = _index_base(axes, name, context)
    # New rows keep their own numbers as names, and need no empty rows before them.
    row_of, row_names = axes[0].arrange(base, fill_gaps=context.plan.like is None)
    column_of, column_names = axes[1].arrange(base, fill_gaps=True)
    shape = len(row_names), len(column_names)
    limits.check_shape(name, *shape, n_entries)
    placed = ((row_of[rows], column_of[columns], values) for rows, columns, values in entries)
    matrices = _noting_repeats(sorted_blocks(placed, shape, context), n_entries, context)
    classes = np.full(shape[0], "", dtype=object)
    classes[row_of[list(labels)]] = list(labels.values())
    positional = column_names[0] == str(base) and column_names[-1] == str(base + shape[1] - 1)
    unnamed = (
        positional and context.plan.like is not None and context.plan.like.columns.names is None
    )
    features = Columns(shape[1], None if unnamed else column_names)
    file = MatrixFile.of(name, features, matrices, row_names, classes if labels else None)
    return replace(file, settings={"index_base": base})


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


def _with_values(
    batches: Iterator[Records], roles: Roles, context: Context
) -> Iterator[tuple[Records, Array]]:
    """One file's sound records and their values, once its decimal mark is known."""
    held: Spool[Records] = context.spool()
    parsed: Spool[Cells] = context.spool()
    counts: list[Array] = []
    for records in batches:
        held.append(records)
        parsed.append(cells := Cells.of(records, _positions(records, roles)[2:]))
        counts.append(cells.count_kinds())
        _log.progress(f"Read {records.place(-1)}")
    if len(held):
        used = _positions(records, roles)
        if others := [records.names[at] for at in roles.features(records) if at not in used]:
            context.note(records.source, f"the triplets do not use {listed(others)}.")
        mark = mark_of_file(
            parsed, np.sum(counts, axis=0), np.ones(len(cells.names), bool), context
        )
    for records, cells in zip(held, parsed, strict=True):
        keyless = (
            is_blank(records.columns(_positions(records, roles)[:2])).reshape(-1, 2).any(axis=1)
        )
        wordy = np.asarray(cells.is_text(mark).any(axis=1))
        for row in np.flatnonzero(keyless | wordy).tolist():
            problem = (
                f"{cells.describe(row, 0)} is not a number" if wordy[row] else "a key is empty"
            )
            context.broken(records.place(row), problem)
        sound = ~(keyless | wordy)
        yield records.filter(sound), cells.values(mark)[sound].prod(axis=1)
    held.close()
    parsed.close()


def _index_base(axes: tuple[_Axis, _Axis], name: str, context: Context) -> int:
    lowest = [numbers.min() for axis in axes if (numbers := axis.numbers()) is not None]
    base: int | None = context.plan.setting("index_base")
    if base is None:
        base = 0 if 0 in lowest else 1
        if lowest:
            context.note(name, f"numbers count from {base}. --index-base changes that.")
    if base and 0 in lowest:
        raise InputError(f"{name} has a row or column 0, but counts from 1. Check --index-base.")
    return base


def _noting_repeats(
    matrices: Iterator[Matrix], n_entries: int, context: Context
) -> Iterator[Matrix]:
    for matrix in matrices:
        n_entries -= matrix.nnz
        yield matrix
    if n_entries:
        context.note(
            "", f"Added up {counted(n_entries, 'record')} with the same row and column as another."
        )
