"""Make the large arrays of a result compact for the wire, without changing a bit.

Sums of counts are mostly small whole numbers. Each of those takes one byte, which Zstandard then
shortens, and the other values travel as they are. An array with many others is left alone:
no codec then saves as much time as it takes. Narrow integers, such as indices,
are `Squeezed`.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from numcodecs import Blosc, Zstd

from dcocluster._engine import buffers
from dcocluster._types import Array

# Values are handled in blocks that stay in the CPU's cache.
_BLOCK = 2**16
_OTHER, _MOST_OTHERS = 255, 1 / 3
_PROBES = 1021
_CODEC, _BY_PLANES = Zstd(level=1), Blosc("zstd", 1, Blosc.SHUFFLE)
_SQUEEZED_BLOCK = 2**24


@dataclass(frozen=True, eq=False)
class _Packed:
    """Each block's compressed multiples of `unit`, and the values that have the code `_OTHER`."""

    shape: tuple[int, ...]
    unit: Any
    blocks: list[tuple[bytes, bytes]]


@dataclass(frozen=True, eq=False)
class Squeezed:
    """Any array of numbers, with like bytes of its values side by side, compressed."""

    shape: tuple[int, ...]
    dtype: Any
    blocks: list[bytes]

    @staticmethod
    def of(array: Array) -> "Squeezed":
        values, size = array.ravel(), _SQUEEZED_BLOCK
        blocks = [_BY_PLANES.encode(values[at : at + size]) for at in range(0, len(values), size)]
        return Squeezed(array.shape, array.dtype, blocks)

    def restored(self) -> Array:
        array, size = buffers.empty(self.shape, self.dtype), _SQUEEZED_BLOCK
        for at, block in enumerate(self.blocks):
            _BY_PLANES.decode(block, array.ravel()[at * size : (at + 1) * size])
        return array


def halved(values: Array) -> Array:
    """The upper halves of single-precision `values`: about three digits of each."""
    bits = values.astype(np.float32, copy=False).view(np.uint32)
    return ((bits + 2**15) >> 16).astype(np.uint16)


def whole(halves: Array) -> Array:
    """Turn bfloat16 values back into single precision."""
    values: Array = np.left_shift(halves, 16, dtype=np.uint32).view(np.float32)
    return values


def pack(value: Any) -> Any:
    """An array, a CSR array or a dataclass of them, in a form that only `unpack` can read."""
    return _each_array(_pack, value)


def unpack(value: Any) -> Any:
    """What was packed. Arrays that were left alone are not copied."""
    return _each_array(_unpack, value)


def realigned(value: Any) -> Any:
    """Arrays may come off the wire at odd addresses, where NumPy adds them in another order."""
    return _each_array(partial(np.require, requirements=["A", "W"]), value)


def _each_array(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, np.ndarray | _Packed | Squeezed):
        return function(value)
    is_record = is_dataclass(value) and hasattr(value, "__dict__") and not isinstance(value, type)
    if is_record or isinstance(value, scipy.sparse.csr_array):
        value = copy.copy(value)
        vars(value).update({name: _each_array(function, it) for name, it in vars(value).items()})
    return value


def _pack(array: Array) -> Array | _Packed | Squeezed:
    if array.size >= _BLOCK and array.dtype in (np.uint16, np.int32):
        return Squeezed.of(array)
    if array.size < _BLOCK or array.dtype.char not in "fdlq" or not array.flags.c_contiguous:
        return array
    values = array.ravel()
    probes = values[np.random.default_rng(0).integers(len(values), size=_PROBES)]
    unit = _unit(probes)
    if np.mean(_codes(probes, unit) == _OTHER) > _MOST_OTHERS:
        return array
    blocks = []
    for start in range(0, len(values), _BLOCK):
        codes = _codes(block := values[start : start + _BLOCK], unit)
        blocks.append((_CODEC.encode(codes), block[codes == _OTHER].tobytes()))
    return _Packed(array.shape, unit, blocks)


def _unit(values: Array) -> Any:
    """What stands for 1. In fixed point, that is likely to be the commonest lowest bit."""
    if values.dtype.kind == "f" or not len(positive := values[values > 0]):
        return values.dtype.type(1)
    bits, counts = np.unique(positive & -positive, return_counts=True)
    return bits[counts.argmax()]


def _codes(values: Array, unit: Any) -> Array:
    with np.errstate(invalid="ignore"):
        codes: Array = (values if unit == 1 else values // unit).astype(np.uint8)
    # By their bits, which tell the two zeros apart.
    bits = f"u{values.itemsize}"
    codes[(codes * unit).view(bits) != values.view(bits)] = _OTHER
    return codes


def _unpack(packed: Array | _Packed | Squeezed) -> Array:
    if isinstance(packed, Squeezed):
        return packed.restored()
    if not isinstance(packed, _Packed):
        return packed
    array = buffers.empty(packed.shape, packed.unit.dtype)
    for at, (compressed, others) in enumerate(packed.blocks):
        codes = np.frombuffer(_CODEC.decode(compressed), np.uint8)
        block = np.multiply(codes, packed.unit, out=array.ravel()[at * _BLOCK : (at + 1) * _BLOCK])
        block[codes == _OTHER] = np.frombuffer(others, array.dtype)
    return array
