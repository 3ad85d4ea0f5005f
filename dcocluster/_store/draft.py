"""A store in the making. Tasks write its rows side by side, and no two touch one object.

Each writes the Zarr chunks that its own rows fill. What is left at either end is stitched later.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._errors import InputError
from dcocluster._io.files import write_bytes, zarr_store
from dcocluster._io.urls import redact
from dcocluster._store import layout
from dcocluster._store.arrays import (
    ArrayWriter,
    Fragment,
    encoding,
    metadata_documents,
    new_array,
    open_unbounded,
)
from dcocluster._store.layout import Manifest
from dcocluster._store.read import reading
from dcocluster._tables.matrices import canonical, holds_exactly, is_sparse
from dcocluster._tables.table import Block, chunking, positions
from dcocluster._types import Array, Matrix

_SLICE_ROWS = 2**22


@dataclass(frozen=True, eq=False)
class Draft:
    """The arrays of the store `name`, written in `folder`. They may go on from `earlier` ones."""

    folder: str
    name: str
    metadata: Mapping[str, Mapping[str, Any]]
    earlier: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def new(folder: str, name: str, dtype: Any, width: int | None) -> "Draft":
        """Begin an empty store, which is dense if it has a `width`."""
        # SciPy has no half precision.
        dtype = np.float32 if dtype == np.float16 else np.dtype(dtype).newbyteorder("=")
        types = {layout.DATA: dtype, layout.INDICES: np.int32, layout.INDPTR: np.int64}
        if width is None:
            arrays = {path: new_array(path, kind) for path, kind in types.items()}
        else:
            arrays = {layout.DENSE: new_array(layout.DENSE, dtype, width)}
        return Draft(folder, name, arrays).with_strings(layout.ROW_NAMES, layout.COLUMN_NAMES)

    @staticmethod
    def after(folder: str, name: str, root: Any) -> "Draft":
        arrays = {path: it for path, it in root.members(max_depth=None) if hasattr(it, "shape")}
        return Draft(folder, name, {at: it.metadata.to_dict() for at, it in arrays.items()}, arrays)

    def with_strings(self, *paths: str) -> "Draft":
        added = {path: new_array(path, str) for path in paths if path not in self.metadata}
        return replace(self, metadata={**self.metadata, **added})

    def carrying(self, settings: Mapping[str, Any]) -> "Draft":
        """Add the arrays for the vectors and the kept columns that `settings` tell of."""
        added = {}
        if vectors := settings.get("vectors"):
            added[layout.VECTORS] = new_array(layout.VECTORS, np.float16, vectors["dimensions"])
        draft = replace(self, metadata={**added, **self.metadata})
        return draft.with_strings(*layout.carried(settings))

    @property
    def dense(self) -> bool:
        return layout.DENSE in self.metadata

    @property
    def start(self) -> tuple[int, int]:
        """The rows and the entries that are there already."""
        return self._length(layout.ROW_NAMES), self._length(layout.DATA)

    def write_beginning(self, column_names: Array) -> list[Fragment]:
        """All that comes before the new rows, and the names of the columns."""
        fragments, n_rows = [], self.start[0]
        for path in self.metadata:
            array, length = self._array(path), self._length(path)
            writer = ArrayWriter(array, first := length - length % array.chunks[0])
            if first < length:
                with reading(self.name):
                    writer.extend(_plain(self.earlier[path][first:]))
            if path == layout.COLUMN_NAMES:
                writer.extend(column_names[length:])
            elif path == layout.INDPTR and not length:
                writer.extend(np.zeros(1, np.int64))
            elif path in (layout.LABELS, layout.EXCERPTS):
                while writer.length < n_rows:
                    writer.extend(np.full(min(n_rows - writer.length, _SLICE_ROWS), "", object))
            fragments += writer.close()
        return fragments

    def write_rows(
        self, blocks: Iterable[Block], row: int, entry: int
    ) -> tuple[tuple[int, int], list[Fragment]]:
        """Write from this row and entry on. Returns the next ones, and what is left over."""
        starts = {layout.DATA: entry, layout.INDICES: entry, layout.INDPTR: row + 1}
        paths = self.metadata.keys() - {layout.COLUMN_NAMES}
        writers = {path: ArrayWriter(self._array(path), starts.get(path, row)) for path in paths}
        for block in blocks:
            matrix, height = block.matrix, block.matrix.shape[0]
            if self.dense:
                self._add_values(writers[layout.DENSE], matrix)
            else:
                matrix = canonical(matrix if _is_sparse(matrix) else scipy.sparse.csr_array(matrix))
                self._add_values(writers[layout.DATA], matrix.data)
                writers[layout.INDICES].extend(matrix.indices.astype(np.int32, copy=False))
                writers[layout.INDPTR].extend(matrix.indptr[1:].astype(np.int64) + entry)
                entry += matrix.nnz
            names = positions(row, row + height) if block.names is None else block.names
            beside = {
                layout.ROW_NAMES: names,
                layout.LABELS: block.labels,
                layout.EXCERPTS: block.excerpts,
                **block.carried,
            }
            for path in (path for path in paths if path.startswith("obs")):
                values = beside.get(path)
                writers[path].extend(np.full(height, "", object) if values is None else values)
            row += height
        return (row, entry), [each for writer in writers.values() for each in writer.close()]

    def stitch(self, own: Iterable[Fragment], later: Iterable[Sequence[Fragment]] = ()) -> None:
        """Write each chunk that begins with one of `own`. It may end in the `later` groups."""
        begun: dict[str, list[Fragment]] = {}
        arrays = {path: self._array(path) for path in self.metadata}

        def write(path: str) -> None:
            parts, array = begun.pop(path), arrays[path]
            values = np.concatenate([it.values for it in parts]).reshape(-1, *array.shape[1:])
            array[parts[0].start : parts[0].start + len(values)] = values

        def add(fragment: Fragment, may_begin: bool) -> None:
            path, array = fragment.path, arrays[fragment.path]
            if path in begun or (may_begin and not fragment.start % array.chunks[0]):
                begun.setdefault(path, []).append(fragment)
                if sum(it.values.size for it in begun[path]) == np.prod(array.chunks):
                    write(path)

        for fragment in own:
            add(fragment, may_begin=True)
        groups = iter(later)
        # The column names come all at once, so nothing later adds to them.
        while begun.keys() - {layout.COLUMN_NAMES} and (group := next(groups, None)) is not None:
            for fragment in group:
                add(fragment, may_begin=False)
        for path in [*begun]:
            write(path)

    def chunking(self, n_rows: int, n_entries: int, n_columns: int) -> tuple[Array, Array]:
        """The `bounds` and `entries` of the finished table, read in slices of its rows."""
        if self.dense:
            return chunking(
                partial(_dense_indptr, n_columns), n_rows, n_rows * n_columns, n_columns
            )
        staged, length = self._array(layout.INDPTR), self._length(layout.INDPTR)
        kept = length - length % staged.chunks[0]

        def indptr(start: int, stop: int) -> Array:
            with reading(self.name):
                old = self.earlier[layout.INDPTR][start : min(stop, kept)] if start < kept else []
            new = staged[max(start, kept) : stop] if stop > kept else []
            return np.concatenate([old, new]).astype(np.int64)

        return chunking(indptr, n_rows, n_entries, n_columns)

    def finish(self, manifest: Manifest) -> None:
        """Write the metadata, which makes it a store."""
        n_rows, n_entries = manifest.bounds[-1], sum(manifest.entries)
        lengths = {layout.DATA: n_entries, layout.INDICES: n_entries, layout.INDPTR: n_rows + 1}
        lengths[layout.COLUMN_NAMES] = manifest.n_columns
        arrays = {
            path: {**each, "shape": (lengths.get(path, n_rows), *each["shape"][1:])}
            for path, each in self.metadata.items()
        }
        frame = {**encoding("dataframe", "0.2.0"), "_index": "_index"}
        extras = [layout.LABELS, layout.EXCERPTS, *layout.carried(manifest.settings)]
        extras = [path for path in extras if path in arrays and path != layout.VECTORS]
        groups = {
            "": {**encoding("anndata", "0.1.0"), layout.ATTRIBUTE: dataclasses.asdict(manifest)},
            "obs": {**frame, "column-order": [path.removeprefix("obs/") for path in extras]},
            "var": {**frame, "column-order": []},
        }
        if layout.VECTORS in arrays:
            groups["obsm"] = encoding("dict", "0.1.0")
        if not self.dense:
            groups["X"] = {**encoding("csr_matrix", "0.1.0"), "shape": [n_rows, manifest.n_columns]}
        for key, document in metadata_documents(groups, arrays).items():
            write_bytes(f"{self.folder}/{key}", document.to_bytes())

    def _array(self, path: str) -> Any:
        return open_unbounded(zarr_store(self.folder, read_only=False), path, self.metadata[path])

    def _length(self, path: str) -> int:
        return int(self.earlier[path].shape[0]) if path in self.earlier else 0

    def _add_values(self, writer: ArrayWriter, values: Matrix) -> None:
        dtype = writer.array.dtype
        if _is_sparse(values):
            raise InputError(f"{redact(self.name)} is dense, and the new rows are sparse.")
        if not holds_exactly(dtype, values):
            raise InputError(
                f"{redact(self.name)} holds {dtype} values, and the new {values.dtype} "
                "values would change in that type. Ingest all the files together in a new store."
            )
        writer.extend(values.astype(dtype, copy=False))


def _dense_indptr(width: int, start: int, stop: int) -> Array:
    return np.arange(start, stop) * width


def _plain(values: Array) -> Array:
    return values.astype(object) if values.dtype.kind == "T" else values


def _is_sparse(matrix: Matrix) -> bool:
    return bool(is_sparse(matrix))
