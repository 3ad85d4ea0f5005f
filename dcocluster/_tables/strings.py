"""Arrays of strings, in Arrow."""

import zlib
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._types import Array

# An Arrow array; PyArrow ships no type information.
Strings = Any


def strings(values: Any) -> Strings:
    try:
        return pa.array(values, pa.large_string())
    except UnicodeEncodeError:
        # JSON and Python can hold half of an emoji, as in a tweet that was cut short.
        return strings([each.encode(errors="replace").decode() for each in values])


def as_numpy(array: Any) -> Array:
    values: Array = array.to_numpy(zero_copy_only=False)
    return values


def string_buffers(texts: Strings) -> tuple[Array, Array]:
    """The bytes of large strings, and the offset of each among them, read-only."""
    _, offsets, data = texts.buffers()
    arrays = np.frombuffer(data or b"", np.uint8), np.frombuffer(offsets or bytes(8), np.int64)
    for array in arrays:
        array.flags.writeable = False
    return arrays[0], arrays[1][texts.offset : texts.offset + len(texts) + 1]


def checksum(*arrays: Any) -> int:
    """A CRC-32 of arrays of NumPy or of large strings. Any that are None are passed over."""
    total = 0
    for array in arrays:
        if isinstance(array, np.ndarray):
            total = zlib.crc32(np.ascontiguousarray(array).data, total)
        elif array is not None:
            data, offsets = string_buffers(array)
            total = zlib.crc32(data[offsets[0] : offsets[-1]].data, total)
            total = zlib.crc32(np.diff(offsets).data, total)
    return total
