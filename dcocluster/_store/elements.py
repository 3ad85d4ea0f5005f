"""Row ranges of AnnData's elements, from Zarr or HDF5 alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._tables.table import level_name
from dcocluster._types import Array, Matrix


def encoding_of(element: Any) -> str:
    """`csr_matrix`, `csc_matrix`, `array`, `categorical` and so on."""
    return str(element.attrs.get("encoding-type", "array"))


def shape_of(matrix: Any) -> tuple[int, int]:
    """The shape of a sparse or dense element."""
    n_rows, n_columns = matrix.shape if encoding_of(matrix) == "array" else matrix.attrs["shape"]
    return int(n_rows), int(n_columns)


@dataclass(frozen=True, eq=False)
class SparseRows:
    """Reads rows of a CSR element, or columns of a CSC element as rows."""

    data: Any
    indices: Any
    indptr: Any
    width: int
    canonical: bool = False

    @staticmethod
    def of(group: Any, width: int) -> "SparseRows":
        return SparseRows(group["data"], group["indices"], group["indptr"], width)

    def __call__(self, start: int, stop: int) -> Matrix:
        indptr = self.indptr[start : stop + 1]
        entries = slice(int(indptr[0]), int(indptr[-1]))
        indices = self.indices[entries]
        indptr = indptr - indptr[0]
        if indices.dtype == np.int32 and len(indices) < 2**31:
            # Otherwise SciPy would widen the indices to match.
            indptr = indptr.astype(np.int32)
        arrays = self.data[entries], indices, indptr
        matrix = scipy.sparse.csr_array(arrays, shape=(stop - start, self.width))
        if self.canonical:
            matrix.has_canonical_format = True
        else:
            matrix.check_format(full_check=True)
        return matrix


@dataclass(frozen=True, eq=False)
class DenseRows:
    """Reads rows of a dense element."""

    array: Any

    def __call__(self, start: int, stop: int) -> Matrix:
        return self.array[start:stop]


@dataclass(frozen=True, eq=False)
class Strings:
    """Reads a column of `obs` or `var` as strings. A missing value is empty."""

    values: Any
    categories: Any = None
    mask: Any = None

    @staticmethod
    def of(element: Any) -> "Strings":
        encoding = encoding_of(element)
        if encoding == "categorical":
            return Strings(element["codes"], categories=Strings.of(element["categories"]))
        if encoding.startswith("nullable"):
            return Strings(element["values"], mask=element["mask"])
        return Strings(element)

    @staticmethod
    def column(frame: Any, name: str) -> "Strings":
        """AnnData 0.7 kept the categories of a column in a group beside it."""
        if "__categories" in frame and name in frame["__categories"]:
            return Strings(frame[name], categories=Strings(frame["__categories"][name]))
        return Strings.of(frame[name])

    @staticmethod
    def index(frame: Any) -> "Strings":
        """The names of the rows of `obs` or `var`."""
        return Strings.column(frame, frame.attrs["_index"])

    def __call__(self, start: int = 0, stop: int | None = None) -> Array:
        values = self.values[start:stop]
        strings: Array
        if self.categories is not None:
            # The code of a missing value is -1.
            strings = np.append(self.categories(), "")[values]
        elif values.dtype.kind in "TU":
            strings = values.astype(object)
        else:
            strings = np.array([_as_string(value) for value in values.tolist()], dtype=object)
        if self.mask is not None:
            strings[self.mask[start:stop]] = ""
        return strings


def _as_string(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode()
    return level_name(value) if value == value else ""
