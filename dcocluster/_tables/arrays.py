"""Tables over Python objects: SciPy and pydata sparse, NumPy, Dask arrays and DataFrames."""

import sys
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._errors import InputError
from dcocluster._tables.matrices import canonical, is_sparse
from dcocluster._tables.table import Columns, RowInfo, Table, chunk_bounds, level_name
from dcocluster._tables.typing_cells import IDS
from dcocluster._types import Array, Matrix
from dcocluster._wording import listed

DASK_RECORDS = ("dask.dataframe", "DataFrame"), ("dask.dataframe", "Series"), ("dask.bag", "Bag")


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` without importing a library that the caller never used."""
    # Another thread may be half-way through importing the module.
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def table_from_array(data: Any, name: str = "X") -> Table:
    """Cut `data` into row chunks, which share its memory where they can."""
    if is_instance(data, "dask.array", "Array"):
        return _from_dask(data, name)
    columns = None
    if is_instance(data, "pandas", "DataFrame"):
        from dcocluster._tables.frames import encode_frame

        data, columns = encode_frame(data)
    matrix = as_matrix(data, name)
    n_rows, n_columns = matrix.shape
    indptr = matrix.indptr if is_sparse(matrix) else np.arange(n_rows + 1) * n_columns
    bounds = chunk_bounds(indptr, n_columns)
    chunks = [_row_range(matrix, start, stop) for start, stop in pairwise(bounds)]
    return Table(name, columns or Columns(n_columns), bounds, np.diff(indptr[bounds]), chunks)


def as_matrix(data: Any, name: str) -> Matrix:
    """`data` as a two-dimensional NumPy or CSR array of real numbers."""
    if is_instance(data, "sparse", "SparseArray"):
        _check_shape(data.shape, name)
        if data.fill_value != 0:
            raise InputError(f"{name} is filled with {data.fill_value}. Use a fill value of 0.")
        data = data.asformat("coo").to_scipy_sparse()
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if not is_sparse(data):
        data = np.asarray(data)
    _check_shape(data.shape, name)
    if data.dtype.kind not in "biuf":
        raise InputError(
            f"{name} has dtype {data.dtype}, not real numbers. "
            "Pass text and categories as columns of a DataFrame."
        )
    if not is_sparse(data):
        return data
    if data.format == "coo" and data.dtype.itemsize < 4:
        # Converting adds up duplicates, which would wrap around in a narrow type.
        data = scipy.sparse.coo_array((data.data.astype(np.float32), data.coords), data.shape)
    return data if isinstance(data, scipy.sparse.csr_array) else scipy.sparse.csr_array(data)


def _check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"{name} has shape {shape}. It needs rows and columns, at least one each.")


def _row_range(matrix: Matrix, start: int, stop: int) -> Matrix:
    if not is_sparse(matrix):
        return matrix[start:stop]
    # SciPy's own slicing and constructor both copy the entries.
    chunk = scipy.sparse.csr_array((stop - start, matrix.shape[1]), dtype=matrix.dtype)
    entries = slice(matrix.indptr[start], matrix.indptr[stop])
    chunk.data, chunk.indices = matrix.data[entries], matrix.indices[entries]
    chunk.indptr = matrix.indptr[start : stop + 1] - matrix.indptr[start]
    return chunk


def _from_dask(array: Any, name: str) -> Table:
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    _check_shape(array.shape, name)
    array = array.map_blocks(_as_scipy, meta=_as_scipy(array._meta)).rechunk({1: -1})
    heights = np.array(array.chunks[0])
    blocks = list(array.to_delayed()[heights > 0, 0])
    heights = heights[heights > 0]
    bounds = np.concatenate([[0], np.cumsum(heights)])
    # The number of entries is unknown until the blocks are computed: balance by rows.
    return Table(name, Columns(array.shape[1]), bounds, heights, blocks)


def _as_scipy(block: Any) -> Any:
    """Dask concatenates SciPy's sparse matrices in every version, but not its sparse arrays."""
    return scipy.sparse.csr_matrix(block) if is_sparse(block) else block


def checked_block(block: Any, place: str) -> Matrix:
    """A chunk, computed if it is lazy, in the form that the kernels and the store trust."""
    if hasattr(block, "dask"):
        block = block.compute(scheduler="synchronous")
    matrix = as_matrix(block, place)
    if not is_sparse(matrix):
        return matrix
    indices, indptr = matrix.indices, matrix.indptr
    in_range = not len(indices) or (indices.min() >= 0 and indices.max() < matrix.shape[1])
    ordered = indptr[0] == 0 and indptr[-1] == len(indices) and (np.diff(indptr) >= 0).all()
    if not (in_range and ordered and len(indices) == len(matrix.data)):
        raise InputError(f"{place}: the sparse indices do not fit the shape. Build it again.")
    return canonical(matrix)


def table_from_anndata(
    data: Any, layer: str | None = None, names: str | None = None, labels: str | None = None
) -> Table:
    """`names` and `labels` are columns of `obs`. As in a file, `label` is taken if it is there."""
    raw = layer == "raw" and data.raw is not None
    if not (raw or layer in (None, "X", *data.layers)):
        known = listed(["X", *data.layers])
        raise InputError(f"The AnnData has no matrix {layer!r}. Set --variable to one of {known}.")

    def column(name: str | None) -> Array | None:
        if name in data.obs:
            return _texts(data.obs[name])
        if name in (None, "none"):
            return None
        raise InputError(
            f"The AnnData has no column {name!r}. It has {listed([*data.obs]) or 'none'}."
        )

    matrix = data.raw.X if raw else data.X if layer in (None, "X") else data.layers[layer]
    table = table_from_array(getattr(matrix, "to_memory", lambda: matrix)(), "the AnnData")
    terms = np.array((data.raw if raw else data).var_names, object)
    ids = data.obs_names if column(names) is None else data.obs[names]
    classes = column(labels or ("label" if "label" in data.obs else None))
    return with_ids(replace(table, columns=Columns(len(terms), terms)), ids, classes)


def with_ids(table: Table, ids: Any, labels: Array | None = None) -> Table:
    """Name the rows of `table` by a Series or an Index of pandas."""
    settings = {"types": {IDS: ["integer"] if ids.dtype.kind in "iu" else []}}
    return replace(table, row_info=RowInfo(_texts(ids), labels).between, settings=settings)


def _texts(values: Any) -> Array:
    return np.array([*map(level_name, values.astype(object).where(values.notna(), ""))], object)


def holds_documents(data: Any) -> bool:
    """Whether `data` is a sequence of strings, or one of Dask's collections of records."""
    if any(is_instance(data, *each) for each in DASK_RECORDS):
        return True
    if not (isinstance(data, list | tuple) or getattr(data, "ndim", 0) == 1):
        return False
    return not hasattr(data, "dask") and any(
        isinstance(it, str | bytes) for it in islice(data, 1000)
    )
