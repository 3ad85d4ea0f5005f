"""The compiled loops of tokenising: cut text into numbered pieces, and count them by document."""

from typing import Any

import numpy as np

from dcocluster._engine.compiling import kernel
from dcocluster._types import Array

_MIXER, _LOW_HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(2**32 - 1)
_ONE, _BYTE, _HALF, _LAST_BYTE = np.uint64(1), np.uint64(8), np.uint64(32), np.uint64(56)
_KEY_BYTES, _FIRST_BITS, _BATCH = 12, 12, 256


@kernel
def cut(data: Array, offsets: Array, folded: Array) -> tuple[Array, Array, Array, Array]:
    """Split texts at the bytes that `folded` takes to 0, and drop pieces of one byte.

    Returns the number of each piece, where each text's pieces start, and the distinct pieces as
    offsets and bytes. A slot of the hash table holds a key of 12 bytes, and a number. A piece
    that fits is its own key, so most are never compared.
    """
    size = offsets[-1] - offsets[0]
    codes, starts = np.empty(size // 2 + 1, np.int32), np.zeros(len(offsets), np.int64)
    ends, spelled = np.empty(size // 2 + 2, np.int64), np.empty(size, np.uint8)
    bits, batch = _FIRST_BITS, np.empty((_BATCH + 1, 4), np.uint64)
    slots = np.zeros((1 << bits, 2), np.uint64)
    n_codes = n_distinct = ends[0] = 0
    for text in range(len(offsets) - 1):
        at, stop = np.uint64(offsets[text]), np.uint64(offsets[text + 1])
        while at < stop:
            at, count = _next_pieces(data, at, stop, folded, batch)
            if 2 * (n_distinct + count) > len(slots):
                bits += 1
                slots = _rehashed(slots, bits)
            # Touching the slots first lets their cache misses overlap.
            touched = np.uint64(0)
            for piece in range(count):
                touched |= slots[_slot(batch[piece, 0], batch[piece, 1], bits), 0]
            batch[_BATCH, 0] = touched
            for piece in range(count):
                low, high = batch[piece, 0], batch[piece, 1]
                first, length = np.int64(batch[piece, 2]), np.int64(batch[piece, 3])
                slot, code = _slot(low, high, bits), -1
                while code < 0 and slots[slot, 0]:
                    if slots[slot, 0] == low and slots[slot, 1] & _LOW_HALF == high:
                        code = int(np.int64(slots[slot, 1] >> _HALF))
                        if length > _KEY_BYTES:
                            known, differ = ends[code], ends[code + 1] - ends[code] - length
                            for place in range(0 if differ else length):
                                differ |= spelled[known + place] ^ folded[data[first + place]]
                            code = -1 if differ else code
                    slot = (slot + _ONE) & np.uint64(len(slots) - 1)
                if code < 0:
                    code, used = n_distinct, ends[n_distinct]
                    for place in range(length):
                        spelled[used + place] = folded[data[first + place]]
                    slots[slot, 0], slots[slot, 1] = low, np.uint64(code) << _HALF | high
                    ends[code + 1] = used + length
                    n_distinct += 1
                codes[n_codes + piece] = code
            n_codes += count
        starts[text + 1] = n_codes
    return codes[:n_codes], starts, ends[: n_distinct + 1], spelled[: ends[n_distinct]]


@kernel
def _next_pieces(data: Array, at: Any, stop: Any, folded: Array, batch: Array) -> tuple[Any, int]:
    """Fill `batch` with two halves of a key, a start and a length. Returns how far it got."""
    count = 0
    while at < stop and count < _BATCH:
        low, high, first = np.uint64(0), np.uint64(0), at
        while at < stop and folded[data[at]]:
            high = high << _BYTE | low >> _LAST_BYTE
            low = low << _BYTE | np.uint64(folded[data[at]])
            at += _ONE
        length = at - first
        if length > _KEY_BYTES:
            for place in range(first, at - _BYTE):
                high = (high ^ np.uint64(folded[data[place]])) * _MIXER
                high ^= high >> _HALF
            # No short key ends in a zero byte.
            low <<= _BYTE
        batch[count, 0], batch[count, 1] = low, high & _LOW_HALF
        batch[count, 2], batch[count, 3] = first, length
        count += length > 1
        at += _ONE
    return at, count


@kernel
def _slot(low: Any, high: Any, bits: int) -> Any:
    return (low ^ low >> _HALF ^ high << _HALF) * _MIXER >> np.uint64(64 - bits)


@kernel
def _rehashed(old: Array, bits: int) -> Array:
    slots = np.zeros((1 << bits, 2), np.uint64)
    for at in range(len(old)):
        if old[at, 0]:
            slot = _slot(old[at, 0], old[at, 1] & _LOW_HALF, bits)
            while slots[slot, 0]:
                slot = (slot + _ONE) & np.uint64(len(slots) - 1)
            slots[slot, 0], slots[slot, 1] = old[at, 0], old[at, 1]
    return slots


@kernel
def expand(codes: Array, starts: Array, firsts: Array, words: Array) -> tuple[Array, Array]:
    """Put `words[firsts[code]:firsts[code + 1]]` in the place of each code."""
    total = 0
    for code in codes:
        total += firsts[code + 1] - firsts[code]
    found, found_starts, count = np.empty(total, np.int32), np.zeros(len(starts), np.int64), 0
    for text in range(len(starts) - 1):
        for code in codes[starts[text] : starts[text + 1]]:
            for at in range(firsts[code], firsts[code + 1]):
                found[count] = words[at]
                count += 1
        found_starts[text + 1] = count
    return found, found_starts


@kernel
def tally(codes: Array, starts: Array, n_terms: int) -> tuple[Array, Array, Array]:
    """The counts of each text as the arrays of a CSR matrix, whose rows are not sorted."""
    counts, columns = np.zeros(len(codes) + 1, np.int32), np.empty(len(codes) + 1, np.int32)
    indptr, places, count = np.zeros(len(starts), np.int32), np.full(n_terms, -1, np.int32), 0
    for text in range(len(starts) - 1):
        first = count
        for code in codes[starts[text] : starts[text + 1]]:
            # Without a branch, since the CPU cannot guess whether a word is a repeat.
            is_new = places[code] < first
            places[code] = place = count if is_new else places[code]
            columns[place] = code
            counts[place] += 1
            count += is_new
        indptr[text + 1] = count
    return counts[:count], columns[:count], indptr
