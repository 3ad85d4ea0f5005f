"""Write a store from a stream of row blocks."""

import dataclasses
import json
import uuid
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._io.commit import Destination, holding
from dcocluster._io.files import write_bytes, zarr_store
from dcocluster._io.urls import absolute, redact
from dcocluster._store import layout
from dcocluster._store.arrays import GrowingArray, encoding, metadata_documents
from dcocluster._store.layout import Manifest
from dcocluster._store.read import open_store, reading
from dcocluster._tables.arrays import checked_block
from dcocluster._tables.matrices import canonical, holds_exactly
from dcocluster._tables.table import Columns, RowInfo, Table, chunk_bounds, numbered_rows, positions
from dcocluster._types import Matrix

if TYPE_CHECKING:
    from dcocluster._engine.engine import Engine


def write_table(table: Table, url: str, engine: "Engine", overwrite: bool = False) -> Table:
    """Store `table` at `url`, with a few chunks in memory at a time. Returns the stored table."""
    if getattr(table.source, "url", None) == absolute(url):
        raise InputError(f"{redact(url)} cannot be replaced while it is read. Choose another path.")
    ranges = list(pairwise(table.bounds.tolist()))
    loaded = loaded_chunks(table, engine)
    with holding_store(url, overwrite) as destination, new_store(destination) as writer:
        for (start, stop), matrix in zip(ranges, loaded, strict=True):
            _log.progress(f"Writing row {start:,} of {table.shape[0]:,}")
            writer.add(matrix, table.row_info(start, stop))
        writer.finish(table.columns, table.settings)
    return open_store(url)


def loaded_chunks(table: Table, engine: "Engine") -> Iterator[Matrix]:
    source, ranges = table.source, pairwise(table.bounds.tolist())
    blocks = [partial(source, *rows) for rows in ranges] if callable(source) else source
    return engine.map(partial(_load, table.name), blocks)


def holding_store(
    url: str, overwrite: bool, within: Destination | None = None
) -> AbstractContextManager[Destination]:
    """Be the only writer of a store. One that is there already is refused unless `overwrite`."""
    return holding(url, partial(layout.check_destination, url, overwrite), within=within)


@contextmanager
def new_store(destination: Destination) -> Iterator["StoreWriter"]:
    """A writer whose store takes the place of any that is there, once the block has ended."""
    with destination.commit(layout.ROOT, ("X", "obs", "var", layout.UNFINISHED)) as stage:
        yield StoreWriter(stage, destination.url)


@contextmanager
def longer_store(destination: Destination, root: Any, origin: str) -> Iterator["StoreWriter"]:
    """A writer that adds rows to `root`. Those that are there stay readable throughout."""
    with destination.commit(layout.ROOT) as stage:
        with reading(destination.url):
            writer = StoreWriter(stage, destination.url, root, origin)
        yield writer


class StoreWriter:
    """Takes blocks of rows in order, for the store `name`, and writes them in `folder`.

    The first block decides whether the store is sparse, and the type of its values.
    """

    def __init__(self, folder: str, name: str, root: Any = None, origin: str = "") -> None:
        self._folder, self._store = folder, zarr_store(folder, read_only=False)
        self._url, self._origin = name, origin
        self._arrays: dict[str, GrowingArray] = {}
        self._indptr = [np.zeros(1, np.int64)]
        self._n_rows = 0
        if root is not None:
            for path, node in root.members(max_depth=None):
                if hasattr(node, "shape"):
                    self._arrays[path] = GrowingArray.after(node, self._store, path)
            self._n_rows = self._arrays[layout.ROW_NAMES].length
            if layout.INDPTR in self._arrays:
                self._indptr = [root[layout.INDPTR][:]]

    def add(self, matrix: Matrix, info: RowInfo | None = None) -> None:
        """Add rows. Without `info` they are named by their positions."""
        if not matrix.shape[0]:
            return
        if not self._arrays:
            self._create(matrix)
        if layout.DENSE in self._arrays:
            self._add_values(layout.DENSE, matrix)
        else:
            matrix = canonical(scipy.sparse.csr_array(matrix) if _is_dense(matrix) else matrix)
            self._add_values(layout.DATA, matrix.data)
            self._arrays[layout.INDICES].extend(matrix.indices)
            self._indptr.append(matrix.indptr[1:].astype(np.int64) + self._indptr[-1][-1])
            self._arrays[layout.INDPTR].extend(self._indptr[-1])
        start, stop = self._n_rows, self._n_rows + matrix.shape[0]
        info = info or numbered_rows(start, stop)
        strings = {
            layout.ROW_NAMES: info.names,
            layout.LABELS: info.labels,
            layout.EXCERPTS: info.excerpts,
        }
        for path, values in strings.items():
            if values is not None or path in self._arrays:
                array = self._strings(path)
                array.extend(np.full(start - array.length, ""))
                array.extend(np.full(stop - start, "") if values is None else values)
        self._n_rows = stop

    def finish(
        self,
        columns: Columns,
        settings: Mapping[str, Any],
        provenance: Mapping[str, Any] | None = None,
        last_append: str | None = None,
    ) -> None:
        """Write the metadata. `columns` starts with those already in the store."""
        names = self._strings(layout.COLUMN_NAMES)
        if columns.names is None:
            names.extend(positions(names.length, columns.count))
        else:
            names.extend(columns.names[names.length :])
        if layout.DENSE in self._arrays:
            indptr = np.arange(self._n_rows + 1) * columns.count
        else:
            indptr = np.concatenate(self._indptr)
        bounds = chunk_bounds(indptr, columns.count)
        manifest = Manifest(
            format_version=layout.FORMAT_VERSION,
            revision=f"{self._origin}.{uuid.uuid4().hex}".lstrip("."),
            n_columns=int(columns.count),
            named_columns=columns.names is not None,
            bounds=bounds.tolist(),
            entries=np.diff(indptr[bounds]).tolist(),
            levels={str(column): list(levels) for column, levels in columns.levels.items()},
            continuous=sorted(map(int, columns.continuous)),
            settings=json.loads(json.dumps(dict(settings))),
            provenance=dict(provenance or {}),
            last_append=last_append,
        )
        arrays = {path: array.finish() for path, array in self._arrays.items()}
        for key, document in metadata_documents(self._groups(manifest), arrays).items():
            write_bytes(f"{self._folder}/{key}", document.to_bytes())

    def _create(self, first: Matrix) -> None:
        new = partial(GrowingArray.empty, self._store)
        # SciPy has no half precision.
        dtype = np.float32 if first.dtype == np.float16 else first.dtype.newbyteorder("=")
        if _is_dense(first):
            self._arrays[layout.DENSE] = new(layout.DENSE, dtype, first.shape[1])
            return
        index = np.int32 if first.shape[1] < 2**31 else np.int64
        for path, kind in {layout.DATA: dtype, layout.INDICES: index}.items():
            self._arrays[path] = new(path, kind)
        self._arrays[layout.INDPTR] = new(layout.INDPTR, np.int64)
        self._arrays[layout.INDPTR].extend(self._indptr[0])

    def _add_values(self, path: str, values: Matrix) -> None:
        array = self._arrays[path]
        if not _is_dense(values):
            raise InputError(f"{redact(self._url)} is dense, and the new rows are sparse.")
        if not holds_exactly(array.dtype, values):
            raise InputError(
                f"{redact(self._url)} holds {array.dtype} values, and the new {values.dtype} "
                "values would change in that type. Ingest all the files together in a new store."
            )
        array.extend(values)

    def _strings(self, path: str) -> GrowingArray:
        if path not in self._arrays:
            self._arrays[path] = GrowingArray.empty(self._store, path, str)
        return self._arrays[path]

    def _groups(self, manifest: Manifest) -> dict[str, dict[str, Any]]:
        frame = {**encoding("dataframe", "0.2.0"), "_index": "_index"}
        extras = [path for path in (layout.LABELS, layout.EXCERPTS) if path in self._arrays]
        groups = {
            "": {**encoding("anndata", "0.1.0"), layout.ATTRIBUTE: dataclasses.asdict(manifest)},
            "obs": {**frame, "column-order": [path.removeprefix("obs/") for path in extras]},
            "var": {**frame, "column-order": []},
        }
        if layout.DENSE not in self._arrays:
            shape = [self._n_rows, manifest.n_columns]
            groups["X"] = {**encoding("csr_matrix", "0.1.0"), "shape": shape}
        return groups


def _is_dense(matrix: Matrix) -> bool:
    return not scipy.sparse.issparse(matrix)


def _load(name: str, block: Any) -> Matrix:
    return checked_block(block() if isinstance(block, partial) else block, name)
