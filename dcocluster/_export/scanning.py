"""Workers read the input's own rows into scratch, before it is known where each belongs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._export.cells import as_text
from dcocluster._export.columns import Columns, conformed
from dcocluster._export.pieces import Piece, load_tables, save_pieces
from dcocluster._export.records import own_tables
from dcocluster._ingest.context import Context
from dcocluster._ingest.crew import Crew
from dcocluster._ingest.layouts.held import Held
from dcocluster._ingest.layouts.typed import TypedTable, Types
from dcocluster._ingest.plan import Partition, Plan
from dcocluster._ingest.scan import Reader, Scanner
from dcocluster._tables.typing_cells import Traits
from dcocluster._types import Array

PIECE_BYTES = 2**25

_Copy = tuple[list[Piece], Columns]
# For the start of each partition, where the runs of its records that are kept begin and end.
_Kept = Mapping[tuple[str, int], Array]


@dataclass(frozen=True, eq=False)
class Stretch:
    """The rows `start:stop`, which any worker can `load` as an Arrow table."""

    start: int
    stop: int
    load: Callable[[], Any]


@dataclass(frozen=True, eq=False)
class OwnRows:
    schema: Any
    stretches: Sequence[Stretch]


def scan_records(plan: Plan, n_rows: int, crew: Crew, *, typed: bool) -> OwnRows:
    """The records that became the `n_rows` rows of a table. Unless `typed`, all are text."""
    assert plan.roles
    scanner = Scanner(plan.reading, crew, lambda notes: None)
    pieces, columns = _copy_all(partial(_copy, typed, None), plan.partitions(), scanner)
    if plan.roles.layout == "wide" and sum(piece.n_rows for piece in pieces) != n_rows:
        # Read again, since what is left out must have no say in the types of the columns.
        partitions, kept = _rows_among_records(plan, scanner)
        pieces, columns = _copy_all(partial(_copy, typed, kept), partitions, scanner)
    bounds = pairwise([0, *accumulate(piece.n_rows for piece in pieces)])
    schema, traits = columns.schema(), columns.traits()
    stretches = [
        Stretch(start, stop, partial(_load, piece.url, schema, traits))
        for piece, (start, stop) in zip(pieces, bounds, strict=True)
    ]
    return OwnRows(schema, stretches)


def _rows_among_records(plan: Plan, scanner: Scanner) -> tuple[list[Partition], _Kept]:
    """Totals, notes and mistakes are no rows of a wide table. Only its reader knows which."""
    table = TypedTable.of(plan, scanner)
    held, kept = table.held, {}
    found = [*held.each(partial(_sound_runs, table.types))]
    for files, parts in held.partitions:
        kept[_start_of(files)] = np.concatenate([np.zeros(0, int), *(found[at] for at in parts)])
    return [files for files, _ in held.partitions], kept


def _sound_runs(types: Types, part: Held, _: Context) -> Array:
    if part.is_totals:
        return np.zeros(0, int)
    sound = [~types.mistakes(cells, part.file).any(axis=1) for cells, _ in part.batches()]
    return part.start + np.flatnonzero(np.diff(np.concatenate([[False], *sound, [False]])))


def _start_of(files: Partition) -> tuple[str, int]:
    return files[0].url, files[0].span.start if files[0].span else 0


def _copy_all(copy: Reader[_Copy], partitions: Sequence[Partition], scanner: Scanner) -> _Copy:
    pieces, columns = list[Piece](), Columns()
    for _, (own, found) in scanner.scan(copy, partitions):
        pieces += own
        columns.add(found)
    return pieces, columns


def _copy(
    typed: bool, kept: _Kept | None, files: Partition, folder: str, context: Context
) -> _Copy:
    columns, tables = Columns(), own_tables(files, context)

    def described(table: Any) -> Any:
        if not typed:
            table = pa.table([*map(as_text, table.columns)], names=table.column_names)
        columns.add(Columns.of(table))
        return table

    tables = tables if kept is None else _only(tables, kept[_start_of(files)])
    return [*save_pieces(map(described, filter(len, tables)), folder, PIECE_BYTES)], columns


def _load(url: str, schema: Any, traits: Traits) -> Any:
    return conformed(load_tables(url), schema, traits)


def _only(tables: Iterator[Any], edges: Array) -> Iterator[Any]:
    start = 0
    for table in tables:
        positions = np.arange(start, start := start + len(table))
        keep = np.searchsorted(edges, positions, side="right") % 2 == 1
        yield table if keep.all() else table.filter(keep)
