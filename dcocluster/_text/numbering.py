"""Number the distinct strings among many, in the order in which they first appear.

A slot of the hash table holds a key of 12 bytes, and a number. A string that fits is its own key,
so most are never compared. That makes this about three times as fast as Arrow's encoding.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._engine import buffers, simd
from dcocluster._engine.compiling import inlined, kernel
from dcocluster._tables.strings import Strings, string_buffers
from dcocluster._types import Array

_MIXER, _LOW_HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(2**32 - 1)
_ONE, _BYTE, _HALF = np.uint64(1), np.uint64(8), np.uint64(32)
_MASKS = np.array([2 ** (8 * size) - 1 for size in range(9)], np.uint64)
# The twelfth byte is the length.
_KEY_BYTES, _BATCH = 11, 256
_FEWEST_BITS, _MOST_FIRST_BITS = 12, 20


def room_for(size: int) -> Array:
    """A buffer for `size` bytes, which can be read 8 at a time to well past its end."""
    return buffers.empty((size // 8 + 4,), np.uint64).view(np.uint8)


def position_type(size: int) -> type[np.integer[Any]]:
    return np.int32 if size < 2**31 else np.int64


def distinct(values: Strings) -> tuple[Strings, Array]:
    """The distinct strings, and the position of each of `values` among them."""
    data, offsets = string_buffers(values)
    buffer = room_for(size := offsets[-1] - offsets[0])
    buffer[:size] = data[offsets[0] : offsets[-1]]
    spans = np.empty((len(values), 2), position_type(size))
    spans[:, 0], spans[:, 1] = offsets[:-1] - offsets[0], offsets[1:] - offsets[0]
    return distinct_spans(buffer, spans, len(spans))


def distinct_spans(buffer: Array, spans: Array, expected: int) -> tuple[Strings, Array]:
    """Number the distinct strings among separate `spans` of a buffer from `room_for`.

    The table starts with room for about `expected` strings.
    """
    codes, ends = buffers.empty((len(spans),), np.int32), buffers.empty((len(spans) + 1,), np.int64)
    spelled, octets = room_for(len(buffer)), buffer.view(np.uint64)
    # The table is made here, since NumPy asks for large pages and Numba does not.
    bits = min(max((2 * expected).bit_length(), _FEWEST_BITS), _MOST_FIRST_BITS)
    slots, done, count, ends[0] = buffers.zeros((1 << bits, 2), np.uint64), 0, 0, 0
    while True:
        n_more, count = _number(
            buffer, octets, spans[done:], codes[done:], ends, spelled, slots, bits, count
        )
        if (done := done + n_more) == len(spans):
            break
        bits += 1
        slots = _rehashed(slots, buffers.zeros((1 << bits, 2), np.uint64), bits)
    parts = pa.py_buffer(ends[: count + 1]), pa.py_buffer(spelled[: ends[count]])
    return pa.LargeStringArray.from_buffers(count, *parts), codes


@kernel
def _number(
    data: Array,
    octets: Array,
    spans: Array,
    codes: Array,
    ends: Array,
    spelled: Array,
    slots: Array,
    bits: int,
    n_distinct: int,
) -> tuple[int, int]:
    """Fill `codes`, and add new strings to `ends` and `spelled`, until `slots` is half full.

    Returns the spans that are done, and the distinct strings so far.
    """
    keys = np.empty((_BATCH, 3), np.uint64)
    for base in range(0, len(spans), _BATCH):
        count = min(_BATCH, len(spans) - base)
        if 2 * (n_distinct + count) > len(slots):
            return base, n_distinct
        for at in range(count):
            first, last = spans[base + at, 0], spans[base + at, 1]
            low, high = _key(octets, first, last - first)
            keys[at, 0], keys[at, 1], keys[at, 2] = low, high, _slot(low, high, bits)
            simd.prefetch(slots, 2 * np.int64(keys[at, 2]))
        for at in range(count):
            low, high, slot, code = keys[at, 0], keys[at, 1], keys[at, 2], -1
            first, length = spans[base + at, 0], spans[base + at, 1] - spans[base + at, 0]
            while code < 0 and slots[slot, 1]:
                if slots[slot, 0] == low and slots[slot, 1] & _LOW_HALF == high:
                    code = int(np.int64(slots[slot, 1] >> _HALF))
                    if length > _KEY_BYTES:
                        known, differ = ends[code], ends[code + 1] - ends[code] - length
                        for place in range(0 if differ else length):
                            differ |= spelled[known + place] ^ data[first + place]
                        code = -1 if differ else code
                slot = (slot + _ONE) & np.uint64(len(slots) - 1)
            if code < 0:
                code, used = n_distinct, ends[n_distinct]
                for place in range(length):
                    spelled[used + place] = data[first + place]
                slots[slot, 0], slots[slot, 1] = low, np.uint64(code) << _HALF | high
                ends[code + 1] = used + length
                n_distinct += 1
            codes[base + at] = code
    return len(spans), n_distinct


@inlined
def _key(octets: Array, first: int, length: int) -> tuple[Any, Any]:
    """The first 8 bytes, then the next 3 or a hash of the rest, and the length, never as 0."""
    rest = _read(octets, first + 8, length - 8)
    if length > _KEY_BYTES:
        for at in range(16, length + 8, 8):
            rest *= _MIXER
            rest ^= rest >> _HALF ^ _read(octets, first + min(at, length), length - at)
    tag = np.uint64(min(length, _KEY_BYTES + 1) + 1)
    return _read(octets, first, length), (rest << _BYTE | tag) & _LOW_HALF


@inlined
def _read(octets: Array, first: int, length: int) -> Any:
    """Up to 8 bytes from any position, on a little-endian machine."""
    at, shift = np.uint64(first >> 3), np.uint64(8 * (first & 7))
    both = octets[at] >> shift | octets[at + _ONE] << _ONE << (np.uint64(63) - shift)
    return both & _MASKS[np.uint64(max(min(length, 8), 0))]


@inlined
def _slot(low: Any, high: Any, bits: int) -> Any:
    return (low ^ low >> _HALF ^ high << _HALF) * _MIXER >> np.uint64(64 - bits)


@kernel
def _rehashed(old: Array, slots: Array, bits: int) -> Array:
    for at in range(len(old)):
        if old[at, 1]:
            slot = _slot(old[at, 0], old[at, 1] & _LOW_HALF, bits)
            while slots[slot, 1]:
                slot = (slot + _ONE) & np.uint64(len(slots) - 1)
            slots[slot, 0], slots[slot, 1] = old[at, 0], old[at, 1]
    return slots
