"""Tell which rows of a table the user has put in a topic, by a column of labels or by their ids."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcocluster._engine.views import Chunk, View
from dcocluster._tables.table import Kept, RowReader, Table, level_name
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Holder:
    """Gives the number that a row's id has in `ids`, or else its cell of `column` in `labels`."""

    row_info: RowReader
    kept: Kept | None
    ids: Mapping[str, int]
    column: str | None
    labels: Mapping[str, int]

    @staticmethod
    def of(
        table: Table,
        ids: Mapping[str, int],
        column: str | None = None,
        labels: Mapping[str, int] | None = None,
    ) -> "Holder":
        return Holder(table.row_info, table.kept, ids, column, labels or {})

    def __call__(self, start: int, stop: int) -> Array:
        """A number for each of these rows, which is -1 if it is not held."""
        held = np.full(stop - start, -1, np.int32)
        if self.kept and self.column:
            labels, codes = labels_in(self.kept(start, stop)[self.column])
            held[:] = np.array([*(self.labels.get(it, -1) for it in labels), -1])[codes]
        if self.ids:
            names = self.row_info(start, stop).names.tolist()
            pinned = np.fromiter((self.ids.get(name, -1) for name in names), np.int32, len(names))
            held = np.where(pinned >= 0, pinned, held)
        return held

    def marking(self, view: View) -> View:
        """Derive a view of the same rows, in which each has its `held` number."""
        assert isinstance(view.parent, View)
        assert view.transform
        return view.parent.derive(_Mark(view.transform, self))


def labels_in(cells: Any) -> tuple[list[str], Array]:
    """The distinct labels of an Arrow column, and each cell's position there, or -1 if null."""
    encoded = cells.combine_chunks().dictionary_encode()
    labels = [level_name(value).strip() for value in encoded.dictionary.to_pylist()]
    return labels, encoded.indices.fill_null(-1).to_numpy()


@dataclass(frozen=True, eq=False)
class _Mark:
    encode: Callable[[Chunk], Chunk]
    holder: Holder

    def __call__(self, chunk: Chunk) -> Chunk:
        chunk = self.encode(chunk)
        held = self.holder(chunk.start, chunk.stop)[chunk.rows - chunk.start]
        # A held row counts even if it is a copy, since it may be all that its topic has.
        weights = None if chunk.weights is None else np.where(held >= 0, 1.0, chunk.weights)
        return replace(chunk, held=held, weights=weights)
