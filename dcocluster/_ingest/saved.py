"""Blocks of rows in scratch, for everything but text."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._ingest.carried.arrays import unpacked
from dcocluster._io import scratch
from dcocluster._store import layout
from dcocluster._tables.arrays import as_matrix
from dcocluster._tables.matrices import canonical, holds_exactly, is_sparse
from dcocluster._tables.strings import as_numpy
from dcocluster._tables.table import Block, Columns
from dcocluster._types import Array

_STRINGS = "names", "labels", "excerpts"


@dataclass(frozen=True)
class Saved:
    """A block in scratch, and what decides the type of the store, in JSON types.

    The values are `whole` if they fit in int32. The columns in the file count from `base`. Of a
    dense block, only the `kept` columns are loaded, if those are given.
    """

    url: str
    n_rows: int
    n_columns: int
    n_entries: int
    dtype: str
    dense: bool
    whole: bool
    strings: list[str]
    checksum: int
    base: int = 0
    kept: list[int] | None = None

    @staticmethod
    def of(block: Block, name: str, url: str) -> "Saved":
        matrix = as_matrix(block.matrix, name)
        arrays = {it: getattr(block, it) for it in _STRINGS} | dict(block.carried)
        if sparse := is_sparse(matrix):
            matrix = canonical(matrix)
            arrays |= {"indices": matrix.indices, "indptr": matrix.indptr}
        values = np.ascontiguousarray(matrix.data if sparse else matrix)
        # As bytes, since Arrow lacks some of NumPy's types.
        scratch.save(url, content := scratch.pack(values=values.view(np.uint8), **arrays))
        n_rows, n_columns = map(int, matrix.shape)
        strings = layout.optional(block.labels is not None, block.excerpts is not None)
        kind = values.dtype.str, not sparse, bool(holds_exactly(np.int32, values))
        n_entries = int(np.count_nonzero(values))
        return Saved(url, n_rows, n_columns, n_entries, *kind, strings, zlib.crc32(content))

    def load_names(self) -> Array | None:
        names = scratch.load(self.url).get("names")
        return None if names is None else as_numpy(names)

    def load(self) -> Block:
        saved, shape = scratch.load(self.url), (self.n_rows, self.n_columns)
        values = saved["values"].view(self.dtype)
        if self.dense:
            matrix = values.reshape(shape)[:, slice(None) if self.kept is None else self.kept]
        else:
            indices = saved["indices"] - self.base if self.base else saved["indices"]
            matrix = scipy.sparse.csr_array((values, indices, saved["indptr"]), shape)
        strings = (as_numpy(saved[it]) if it in saved else None for it in _STRINGS)
        return Block(matrix, *strings, carried=unpacked(saved, self.n_rows))


@dataclass(frozen=True, eq=False)
class SavedFile:
    """Rows with the same columns: those of one matrix, or of all the files of a table."""

    name: str
    columns: Columns
    blocks: list[Saved]
    settings: Mapping[str, Any] = field(default_factory=dict)
