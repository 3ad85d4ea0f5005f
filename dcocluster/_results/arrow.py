"""NumPy arrays as an Arrow table. `pyarrow.array` would import pandas, which is slow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._types import Array


def named_table(
    names: Sequence[str], columns: Mapping[str, Array], *, nan_is_null: bool = False
) -> Any:
    """The column `name`, and then the numbers."""
    numbers = {name: _numbers(values, nan_is_null) for name, values in columns.items()}
    return pa.table({"name": _strings(names), **numbers})


def _strings(texts: Sequence[str]) -> Any:
    encoded = list(map(str.encode, texts))
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=offsets[1:])
    if offsets[-1] >= 2**31:
        # Arrow has to split them.
        return pa.array(texts, pa.string())
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def _numbers(values: Array, nan_is_null: bool) -> Any:
    valid = pa.py_buffer(np.packbits(~np.isnan(values), bitorder="little")) if nan_is_null else None
    buffers = [valid, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)
