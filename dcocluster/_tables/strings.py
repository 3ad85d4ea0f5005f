"""Arrays of strings, in Arrow."""

from typing import Any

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
