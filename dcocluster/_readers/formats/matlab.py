"""MATLAB files. Version 7.3 is HDF5."""

import math
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from dcocluster._errors import InputError
from dcocluster._readers import limits
from dcocluster._readers.formats.hdf5 import open_hdf5
from dcocluster._readers.matrices import MatrixFile, choose_variable, loaded_blocks
from dcocluster._readers.parsing import parsing
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import cell_text
from dcocluster._readers.source import Source
from dcocluster._readers.streams import seekable
from dcocluster._tables.table import Columns
from dcocluster._types import Array
from dcocluster._wording import listed

_NOT_NUMBERS = ("cell", "char", "struct", "object", "function", "opaque")

# Each variable's shape and class, and the function that loads one.
Variables = tuple[dict[str, tuple[tuple[int, ...], str]], Callable[[str], Any]]


def read(source: Source, reading: ReadPlan) -> MatrixFile:
    """`--id-column` and `--label-column` name variables with one value per row."""
    with seekable(source) as file, parsing(source.name, "a MATLAB file"):
        hdf5 = scipy.io.matlab.matfile_version(file)[0] == 2
        found, load = _hdf5_variables(file, source) if hdf5 else _variables(file)
        shapes = {key: shape for key, (shape, kind) in found.items() if kind not in _NOT_NUMBERS}
        key = choose_variable(shapes, source.name, reading)
        if found[key][1] not in ("sparse", "logical"):
            limits.check_loadable(source.name, source.size, math.prod(shapes[key]))
        data = load(key)
        blocks = loaded_blocks(data, f"{source.name}, variable {key!r},")
        vectors = [
            key for key, (shape, _) in found.items() if data.shape[0] in shape and 1 in shape
        ]
        names, labels = (
            _strings(wanted, vectors, load, source.name) if wanted not in (None, "none") else None
            for wanted in (reading.options.id_column, reading.options.label_column)
        )
    return MatrixFile.of(source.name, Columns(data.shape[1]), blocks, names, labels)


def _variables(file: IO[bytes]) -> Variables:
    found = {key: (shape, kind) for key, shape, kind in scipy.io.whosmat(file)}
    return found, lambda key: scipy.io.loadmat(file, variable_names=[key], spmatrix=False)[key]


def _hdf5_variables(file: IO[bytes], source: Source) -> Variables:
    root = open_hdf5(file, source.name)
    found: dict[str, tuple[tuple[int, ...], str]] = {}
    for key, node in root.items():
        if "MATLAB_sparse" in node.attrs:
            found[key] = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1), "sparse"
        elif hasattr(node, "shape") and node.dtype.kind in "biuf":
            found[key] = node.shape[::-1], bytes(node.attrs.get("MATLAB_class", b"")).decode()

    def load(key: str) -> Any:
        node, (shape, kind) = root[key], found[key]
        if kind != "sparse":
            return node[:].T
        parts = [node[part] for part in ("data", "ir", "jc")]
        limits.check_loadable(source.name, source.size, sum(part.nbytes for part in parts))
        return scipy.sparse.csc_array(tuple(part[:] for part in parts), shape=shape)

    return found, load


def _strings(wanted: Any, vectors: list[str], load: Callable[[str], Any], name: str) -> Array:
    if wanted not in vectors:
        raise InputError(
            f"{name} has no variable {wanted!r} with one value per row. "
            f"It has {listed(vectors) or 'none'}."
        )
    # Each item of a cell array is an array itself.
    return np.array([cell_text(np.asarray(each).tolist()) for each in load(wanted).ravel()], object)
