"""Vectors from the cells that hold them, checked and brought to the form that is stored."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._tables.strings import Strings, as_numpy, string_buffers
from dcocluster._types import Array
from dcocluster._wording import quoted

STORED = np.dtype(np.float16)

Place = Callable[[int], str]

_SPACED = np.frombuffer(bytes.maketrans(b"[](){},;|", b" " * 9), np.uint8)
_WRAPPERS = r"np\.\w+|array|tensor|dtype=[\w.]+"


def unit(vectors: Array, place: Place) -> Array:
    """Scale vectors to length 1, since only directions are used. Zero vectors stay zero."""
    values = vectors.astype(np.float64)
    lengths = np.sqrt(np.einsum("ij,ij->i", values, values))
    for row in np.flatnonzero(~np.isfinite(lengths))[:1].tolist():
        raise InputError(f"{place(row)}: the vector has a NaN or an infinity. Compute it again.")
    values /= np.where(lengths > 0, lengths, 1)[:, None]
    return values.astype(np.float32).astype(STORED)


def is_numbers(kind: Any) -> bool:
    """Whether an Arrow type is that of lists of numbers."""
    if not (pa.types.is_nested(kind) and hasattr(kind, "value_type")):
        return False
    return bool(pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type))


def usual_length(cells: Any, place: Place) -> int:
    """The length of most vectors, so that an odd first one takes the blame itself."""
    counts = np.bincount(_lengths(_lists(cells, place)), minlength=2)
    return int(counts[1:].argmax()) + 1


def vectors_in(cells: Any, dimensions: int, place: Place) -> Array:
    """`cells` are Arrow's lists of numbers, or strings such as `[0.1, 0.2]`."""
    lists = _lists(cells, place)
    lengths = _lengths(lists)
    for row in np.flatnonzero(lengths != dimensions)[:1].tolist():
        found = f"has {lengths[row]:,} numbers, not {dimensions:,}"
        raise InputError(
            f"{place(row)}: the vector {found if lengths[row] else 'is missing'}. "
            "Give every row one from the same model."
        )
    return unit(numbers_in(lists.flatten(), dimensions, place), place)


def numbers_in(items: Any, width: int, place: Place) -> Array:
    """Rows of `width` numbers, from Arrow's numbers or strings."""
    try:
        return as_numpy(items.cast(pa.float64(), safe=False)).reshape(-1, width)
    except pa.ArrowInvalid:
        start, stop = 0, len(items)
    while stop - start > 1:
        try:
            items[start : (middle := (start + stop) // 2)].cast(pa.float64())
            start = middle
        except pa.ArrowInvalid:
            stop = middle
    raise InputError(
        f"{place(start // width)}: {quoted(items[start].as_py())} is not a number. "
        "Save the whole vector, as numbers."
    )


def _lengths(lists: Any) -> Array:
    return as_numpy(pc.list_value_length(lists).fill_null(0))


def _lists(cells: Any, place: Place) -> Any:
    return cells if is_numbers(cells.type) else _split(cells, place)


def _split(cells: Strings, place: Place) -> Any:
    mixed = as_numpy(pc.match_substring_regex(cells, r"\d,\d+(\s+|\s*[;|]\s*)-?\d"))
    for row in np.flatnonzero(mixed)[:1].tolist():
        raise InputError(f"{place(row)}: the vector has decimal commas. Write points instead.")
    if pc.any(pc.match_substring_regex(cells, _WRAPPERS)).as_py():
        cells = pc.replace_substring_regex(cells, _WRAPPERS, " ")
    data, offsets = string_buffers(cells)
    buffers = map(pa.py_buffer, (offsets - offsets[0], _SPACED[data[offsets[0] : offsets[-1]]]))
    cells = pc.ascii_trim_whitespace(pa.LargeStringArray.from_buffers(len(cells), *buffers))
    return pc.ascii_split_whitespace(pc.if_else(pc.equal(cells, ""), None, cells))
