"""AnnData, as HDF5 or Zarr. Our own stores are AnnData too."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from dcocluster._errors import InputError
from dcocluster._readers import limits, notes
from dcocluster._readers.coordinates import block_bounds, transposed_blocks
from dcocluster._readers.matrices import MatrixFile
from dcocluster._readers.parsing import parsing
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import name_key
from dcocluster._readers.source import Source
from dcocluster._store import layout
from dcocluster._store.elements import DenseRows, SparseRows, Strings, encoding_of, shape_of
from dcocluster._store.read import open_root, table_of
from dcocluster._tables.table import Block, Columns
from dcocluster._tables.typing_cells import IDS
from dcocluster._types import Matrix
from dcocluster._wording import listed


def read_zarr(source: Source, reading: ReadPlan) -> MatrixFile:
    root, manifest = open_root(source.url)
    with parsing(source.name, "AnnData"):
        file = read_root(root, source.name, reading)
    if not manifest:
        return file
    file, own = (
        replace(file, columns=table_of(source.url, root, manifest).columns),
        manifest.settings,
    )
    if not (paths := layout.carried(own)):
        return file
    if reading.options.transpose:
        notes.note(source.name, "left out its vectors and kept columns, which go with its rows.")
    settings = {key: own[key] for key in (*layout.CARRIED, "types") if key in own}
    if reading.options.id_column:
        settings["types"] = {**own.get("types", {}), IDS: []}
    return replace(file, blocks=_carrying(file.blocks, root, paths, source), settings=settings)


def _carrying(
    blocks: Iterable[Block], root: Any, paths: list[str], source: Source
) -> Iterator[Block]:
    readers = {at: (DenseRows if at == layout.VECTORS else Strings)(root[at]) for at in paths}
    start = 0
    for block in blocks:
        span = start, (start := start + block.matrix.shape[0])
        with parsing(source.name, "AnnData"):
            carried = {path: read(*span) for path, read in readers.items()}
        yield replace(block, carried=carried)


def read_root(root: Any, name: str, reading: ReadPlan) -> MatrixFile:
    paths = {"X": "X", "raw": "raw/X"} | {key: f"layers/{key}" for key in root.get("layers", ())}
    paths = {key: path for key, path in paths.items() if _has(root, path)}
    if (layer := reading.variable(paths) or "X") not in paths:
        raise InputError(
            f"{name} has no matrix {layer!r}. "
            + (f"Set --variable to one of {listed([*paths])}." if paths else "Check the file.")
        )
    matrix = root[paths[layer]]
    n_rows, n_columns = shape_of(matrix)
    dense = encoding_of(matrix) == "array"
    limits.check_shape(
        name, n_rows, n_columns, n_rows * n_columns if dense else matrix["data"].shape[0]
    )
    terms = Strings.index(root["raw/var" if layer == "raw" else "var"])()
    rows, options = root["obs"], reading.options
    names = _column(rows, options.id_column, reading.saved.get("id_column"), name) or Strings.index(
        rows
    )
    labels = _column(rows, options.label_column, reading.saved.get("label_column") or "label", name)
    excerpts = _column(rows, None, "excerpt", name)
    if (names.values.shape[0], len(terms)) != (n_rows, n_columns):
        raise ValueError("its names do not match its shape")

    def blocks() -> Iterator[Block]:
        start = 0
        with parsing(name, "AnnData"):
            for block in _matrices(matrix, reading):
                span = start, (start := start + block.shape[0])
                yield Block(
                    block, *(read(*span) if read else None for read in (names, labels, excerpts))
                )

    return MatrixFile(name, Columns(n_columns, terms), blocks())


def _has(root: Any, path: str) -> bool:
    """AnnData writes an absent `raw` as an array, which has no children to ask about."""
    parent = path.rpartition("/")[0]
    return (not parent or (parent in root and not hasattr(root[parent], "shape"))) and path in root


def _column(rows: Any, wanted: str | None, default: str | None, name: str) -> Strings | None:
    columns = [str(column) for column in rows.attrs["column-order"]]
    if wanted is None:
        return Strings.column(rows, default) if default in columns else None
    for column in sorted(columns, key=lambda column: column != wanted):
        if name_key(column) == name_key(wanted):
            return Strings.column(rows, column)
    if wanted == "none":
        return None
    raise InputError(f"{name} has no column {wanted!r} in obs. It has {listed(columns) or 'none'}.")


def dense_blocks(array: Any) -> Iterator[Matrix]:
    bounds = block_bounds(np.arange(array.shape[0] + 1) * array.shape[1])
    return (array[start:stop] for start, stop in pairwise(bounds.tolist()))


def sparse_blocks(group: Any, height: int, width: int) -> Iterator[Matrix]:
    """The rows of a group of `data`, `indices` and `indptr`."""
    read, indptr = SparseRows.of(group, width), group["indptr"][: height + 2]
    if len(indptr) - 1 != height or indptr[-1] > read.data.shape[0]:
        raise ValueError("its index pointers do not match its shape")
    return (read(start, stop) for start, stop in pairwise(block_bounds(indptr).tolist()))


def _matrices(matrix: Any, reading: ReadPlan) -> Iterator[Matrix]:
    n_rows, n_columns = shape_of(matrix)
    if encoding_of(matrix) == "array":
        return dense_blocks(matrix)
    if encoding_of(matrix) == "csr_matrix":
        return sparse_blocks(matrix, n_rows, n_columns)
    by_column = sparse_blocks(matrix, n_columns, n_rows)
    return transposed_blocks(by_column, (n_columns, n_rows), reading, dense=False)
