"""NumPy's files: SciPy and pydata sparse matrices, and dense arrays."""

import math
import zipfile
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from dcocluster._errors import InputError
from dcocluster._readers import limits
from dcocluster._readers.matrices import MatrixFile, choose_variable, loaded_blocks
from dcocluster._readers.parsing import parsing
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._readers.streams import seekable
from dcocluster._tables.table import Columns


def read(source: Source, reading: ReadPlan) -> MatrixFile:
    with seekable(source) as file, parsing(source.name, "a NumPy file"):
        single = file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX
        file.seek(0)
        if single:
            _shape(file, source)
            file.seek(0)
            data = npy.read_array(file, allow_pickle=False)
        else:
            data = _from_archive(file, source, reading)
        blocks = loaded_blocks(data, source.name)
    return MatrixFile.of(source.name, Columns(data.shape[1]), blocks)


def _from_archive(file: IO[bytes], source: Source, reading: ReadPlan) -> Any:
    with zipfile.ZipFile(file) as archive:
        limits.check_loadable(
            source.name, source.size, sum(m.file_size for m in archive.infolist())
        )
        shapes = {
            member.removesuffix(".npy"): _shape(archive.open(member), source)
            for member in archive.namelist()
        }
    file.seek(0)
    if "format" in shapes:
        return scipy.sparse.load_npz(file)
    with np.load(file, allow_pickle=False) as arrays:
        if {"coords", "data", "shape"} <= set(shapes):
            if arrays.get("fill_value", 0) != 0:
                raise InputError(f"{source.name} is not filled with 0. Use a fill value of 0.")
            entries = arrays["data"], tuple(arrays["coords"])
            return scipy.sparse.coo_array(entries, shape=tuple(arrays["shape"]))
        return arrays[choose_variable(shapes, source.name, reading)]


def _shape(file: IO[bytes], source: Source) -> tuple[int, ...]:
    """The shape in an array's header, which NumPy would allocate without a check."""
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{source.name} holds pickled objects, which are never loaded. "
            "Save the matrix with scipy.sparse.save_npz."
        )
    limits.check_loadable(source.name, source.size, math.prod(shape) * dtype.itemsize)
    return shape
