"""Workers read the input's own rows into scratch, before it is known where each belongs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import pyarrow as pa

from dcocluster._export.cells import as_text
from dcocluster._export.columns import ColumnTypes, conformed
from dcocluster._export.pieces import SavedTables, save_pieces
from dcocluster._ingest.copying import RecordCopier
from dcocluster._io.scratch import load_tables
from dcocluster._tables.typing_cells import Traits

PIECE_BYTES = 2**25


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


def scan_records(copier: RecordCopier, n_rows: int, *, typed: bool) -> OwnRows:
    """The records that became the `n_rows` rows of a table. Unless `typed`, all are text."""
    found = copier.copy(partial(_copy, typed))
    if copier.has_other_records and sum(it.n_rows for own, _ in found for it in own) != n_rows:
        # Read again, since what is left out must have no say in the types of the columns.
        found = copier.copy(partial(_copy, typed), only_rows=True)
    pieces, columns = [piece for own, _ in found for piece in own], ColumnTypes()
    for _, own_columns in found:
        columns.add(own_columns)
    bounds = pairwise([0, *accumulate(piece.n_rows for piece in pieces)])
    schema, traits = columns.schema(), columns.traits()
    stretches = [
        Stretch(start, stop, partial(_load, piece.url, schema, traits))
        for piece, (start, stop) in zip(pieces, bounds, strict=True)
    ]
    return OwnRows(schema, stretches)


def _copy(typed: bool, tables: Iterator[Any], folder: str) -> tuple[list[SavedTables], ColumnTypes]:
    columns = ColumnTypes()

    def described(table: Any) -> Any:
        if not typed:
            table = pa.table([*map(as_text, table.columns)], names=table.column_names)
        columns.add(ColumnTypes.of(table))
        return table

    return [*save_pieces(map(described, filter(len, tables)), folder, PIECE_BYTES)], columns


def _load(url: str, schema: Any, traits: Traits) -> Any:
    return conformed(load_tables(url), schema, traits)
