"""Arrays of strings, in Arrow."""

from typing import Any

import pyarrow as pa

from dcocluster._types import Array

# An Arrow array; PyArrow ships no type information.
Strings = Any


def strings(values: Any) -> Strings:
    return pa.array(values, pa.large_string())


def as_numpy(array: Any) -> Array:
    values: Array = array.to_numpy(zero_copy_only=False)
    return values
