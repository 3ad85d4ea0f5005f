"""The compiled loops of tokenising: cut text into numbered pieces, and count them by document."""

import numpy as np

from dcocluster._engine.compiling import kernel
from dcocluster._types import Array

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_BYTE, _KEY_BYTES, _FIRST_BITS = np.uint64(8), 8, 12


@kernel
def cut(data: Array, offsets: Array, folded: Array) -> tuple[Array, Array, Array, Array]:
    """Split texts at the bytes that `folded` takes to 0, and drop pieces of one byte.

    Returns the number of each piece, where each text's pieces start, and the distinct pieces as
    offsets and bytes. A piece of up to 8 bytes is its own key, so most are never compared.
    """
    size = offsets[-1] - offsets[0]
    codes, starts = np.empty(size // 2 + 1, np.int32), np.zeros(len(offsets), np.int64)
    ends, spelled = np.zeros(size // 2 + 2, np.int64), np.empty(size, np.uint8)
    bits = _FIRST_BITS
    slots = np.zeros((1 << bits, 2), np.uint64)
    n_codes = n_distinct = used = 0
    for text in range(len(offsets) - 1):
        at, stop = np.uint64(offsets[text]), np.uint64(offsets[text + 1])
        while at < stop:
            key, end = np.uint64(0), np.uint64(used)
            while at < stop and folded[data[at]]:
                byte = folded[data[at]]
                key, spelled[end] = key << _BYTE | np.uint64(byte), byte
                at, end = at + np.uint64(1), end + np.uint64(1)
            at += np.uint64(1)
            length = int(np.int64(end)) - used
            if length < 2:
                continue
            if length > _KEY_BYTES:
                for place in range(used, used + length - _KEY_BYTES):
                    key = (key ^ np.uint64(spelled[place])) * _MIXER
                    key ^= key >> np.uint64(32)
                # No short key ends in a zero byte.
                key = (key * _MIXER | np.uint64(256)) >> _BYTE << _BYTE
            slot, code = np.int64(key * _MIXER >> np.uint64(64 - bits)), -1
            while slots[slot, 0] and code < 0:
                if slots[slot, 0] == key:
                    code = int(np.int64(slots[slot, 1]))
                    if length > _KEY_BYTES:
                        first, differ = ends[code], ends[code + 1] - ends[code] - length
                        for place in range(0 if differ else length):
                            differ |= spelled[first + place] ^ spelled[used + place]
                        code = -1 if differ else code
                slot = (slot + 1) & (len(slots) - 1)
            if code < 0:
                code, used = n_distinct, used + length
                slots[slot, 0], slots[slot, 1], ends[code + 1] = key, code, used
                n_distinct += 1
                if 2 * n_distinct > len(slots):
                    bits += 2
                    slots = _rehashed(slots, bits)
            codes[n_codes] = code
            n_codes += 1
        starts[text + 1] = n_codes
    return codes[:n_codes], starts, ends[: n_distinct + 1], spelled[:used]


@kernel
def _rehashed(old: Array, bits: int) -> Array:
    slots = np.zeros((1 << bits, 2), np.uint64)
    for at in range(len(old)):
        key = old[at, 0]
        if key:
            slot = np.int64(key * _MIXER >> np.uint64(64 - bits))
            while slots[slot, 0]:
                slot = (slot + 1) & (len(slots) - 1)
            slots[slot] = old[at]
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
