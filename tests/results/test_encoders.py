"""What is written without a library's help, against that library."""

import numpy as np
import pyarrow as pa
import pytest
import zarr
from zarr.codecs import BloscCodec
from zarr.storage import MemoryStore

from dcocluster._results import zarr_files
from dcocluster._results.arrow import named_table
from dcocluster._results.csv_files import csv_lines


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int32", "int64", "float32", "float64"])
@pytest.mark.parametrize("shape", [(0,), (700,), (7, 50), (7, 25, 2)])
def test_zarr_files_are_those_of_zarr(dtype, shape, monkeypatch):
    monkeypatch.setattr(zarr_files, "_CHUNK_VALUES", 150)
    array = np.random.default_rng(0).integers(3, size=shape).astype(dtype)
    array.ravel()[150:300] = 0
    files, chunks = {}, (3, *shape[1:]) if shape[1:] else (150 if len(array) else 1,)
    group = zarr.create_group(MemoryStore(files), attributes={"été": [1.5, None]})
    group.create_array("a", data=array, chunks=chunks, compressors=BloscCodec(cname="lz4"))

    ours = dict([zarr_files.group_file({"été": [1.5, None]}), *zarr_files.array_files("a", array)])
    assert ours == {path: content.to_bytes() for path, content in files.items()}


def test_a_table_is_that_of_arrow():
    names = ["", "été", "a\0b"]
    columns = {"cluster": np.array([1, -1, 0], np.int32), "x": np.arange(6.0)[::2]}
    table = named_table(names, columns)
    table.validate(full=True)
    assert table.equals(pa.table({"name": names, **columns}))


def test_csv_leaves_a_missing_position_empty_and_guards_formulas():
    names = np.array(["'=a", 'b\n="', "'c"], object)
    columns = {"cluster": np.array([-1, 0, 2]), "x": np.array([np.nan, 1, 0.12345678])}
    assert csv_lines(names, columns) == b'"\'\'=a",-1,\n"b\n=""",0,1\n"\'c",2,0.123457\n'
