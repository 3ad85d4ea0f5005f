"""What is known of rows that are no records, as those of a store or a matrix."""

from functools import partial
from itertools import pairwise
from typing import Any

import pyarrow as pa

from dcocluster._export.cells import as_text
from dcocluster._export.scanning import OwnRows, Stretch
from dcocluster._tables.strings import strings
from dcocluster._tables.table import Kept, RowReader, Table
from dcocluster._tables.typing_cells import id_type, ids_as


def carried_by(table: Table, *, typed: bool) -> OwnRows:
    """Names, and any labels, excerpts and kept columns. Unless `typed`, all are text."""
    # Each stretch must give the same type, so none is guessed.
    ids = id_type(table.settings) or "string"
    load = partial(_load, table.row_info, table.kept, ids, typed)
    stretches = [
        Stretch(start, stop, partial(load, start, stop))
        for start, stop in pairwise(table.bounds.tolist())
    ]
    return OwnRows(load(0, 1).schema, stretches)


def _load(
    row_info: RowReader, kept: Kept | None, ids: str, typed: bool, start: int, stop: int
) -> Any:
    rows, own = row_info(start, stop), kept(start, stop) if kept else pa.table({})
    columns = {"name": ids_as(rows.names, ids)}
    for name, texts in {"label": rows.labels, "excerpt": rows.starts}.items():
        if texts is not None:
            columns[name] = strings(texts)
    names = [_clear_of(own.column_names, name) for name in columns] + own.column_names
    arrays = [*columns.values(), *own.columns]
    return pa.table(arrays if typed else [*map(as_text, arrays)], names=names)


def _clear_of(taken: list[str], name: str) -> str:
    return _clear_of(taken, f"row_{name}") if name in taken else name
