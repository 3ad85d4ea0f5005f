"""Find and blank the passages of texts: runs of five words, and shorter sentences or lines.

A passage is known by a hash of its words. Case, punctuation, line breaks and the digits of numbers
make no difference to it, but it never crosses the end of a sentence.
"""

import numpy as np
import pyarrow as pa

from dcocluster._engine.compiling import inlined, kernel
from dcocluster._tables.strings import Strings, string_buffers
from dcocluster._types import Array

N_WORDS = 5
# Models save these hashes, so they must never change.
_START, _PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_SPACE, _LETTER, _DIGIT, _STOP, _BREAK = range(5)
_KINDS = np.full(256, _SPACE, np.uint8)
_KINDS[[*b"_+#", *range(65, 91), *range(97, 123), *range(128, 256)]] = _LETTER
_KINDS[[*b"0123456789"]], _KINDS[[*b".?!"]], _KINDS[[*b"\n\r\t:|()[]<>"]] = _DIGIT, _STOP, _BREAK
_BATCH_BYTES = 2**20


def passages_of(texts: Strings) -> tuple[Array, Array]:
    """The hash of every passage, and a line for each with its text and its first and last byte.

    The bytes count from the start of the first text, and the last is not part of the passage.
    """
    data, offsets = string_buffers(texts)
    # A word takes at least two bytes, and ends at most one passage of each kind.
    room = int(offsets[-1] - offsets[0]) + 2 * len(texts)
    hashes, places = np.empty(room, np.uint64), np.empty((room, 3), np.int32)
    count = _find(data[offsets[0] :], offsets - offsets[0], _KINDS, hashes, places)
    return hashes[:count], places[:count]


def blanked(texts: Strings, places: Array) -> Strings:
    """The texts with spaces over the passages at `places`."""
    data, offsets = string_buffers(texts)
    copy = data[offsets[0] : offsets[-1]].copy()
    _blank(copy, places)
    buffers = pa.py_buffer(offsets - offsets[0]), pa.py_buffer(copy)
    return pa.LargeStringArray.from_buffers(len(texts), *buffers)


def without_passages(texts: Strings, known: Array) -> tuple[Strings, int]:
    """The texts without the passages whose sorted hashes are `known`, and how many had one."""
    offsets, parts, count = string_buffers(texts)[1], [], 0
    cuts = np.flatnonzero(np.diff(offsets[:-1] // _BATCH_BYTES)) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(texts)], strict=True):
        hashes, places = passages_of(batch := texts[start:stop])
        places = places[known[np.searchsorted(known[:-1], hashes)] == hashes]
        parts.append(blanked(batch, places))
        count += len(np.unique(places[:, 0]))
    return pa.concat_arrays(parts), count


@kernel
def _find(data: Array, offsets: Array, kinds: Array, hashes: Array, places: Array) -> int:
    words, starts, count = np.zeros(N_WORDS, np.uint64), np.zeros(N_WORDS, np.int64), 0
    for text in range(len(offsets) - 1):
        at, stop, n_words, n_in_line, end = offsets[text], offsets[text + 1], 0, 0, 0
        while at <= stop:
            kind, width = _kind_at(data, at, stop, kinds)
            length = 0
            if kind in (_LETTER, _DIGIT):
                word, first = _START, at
                while kind in (_LETTER, _DIGIT):
                    if kind == _LETTER or word != _START:
                        word = (word ^ np.uint64(data[at] | 32 * (data[at] < 128))) * _PRIME
                    at += 1
                    kind, width = _kind_at(data, at, stop, kinds)
                # A word that follows itself is in a list of counts, and not in a sentence.
                if n_words and word != _START and word == words[(n_words - 1) % N_WORDS]:
                    n_words = n_in_line = 0
                words[n_words % N_WORDS], starts[n_words % N_WORDS], end = word, first, at
                n_words, n_in_line = n_words + 1, n_in_line + 1
                length = N_WORDS * (n_words >= N_WORDS)
            else:
                at += width
                if kind != _SPACE:
                    length, n_in_line = n_in_line * (2 <= n_in_line < N_WORDS), 0
            if length:
                mixed = _START
                for place in range(n_words - length, n_words):
                    mixed = (mixed ^ mixed >> np.uint64(29) ^ words[place % N_WORDS]) * _MIXER
                hashes[count], places[count, 0] = mixed, text
                places[count, 1], places[count, 2] = starts[(n_words - length) % N_WORDS], end
                count += 1
            if kind == _STOP and not n_in_line:
                n_words = 0
    return count


@inlined
def _kind_at(data: Array, at: int, stop: int, kinds: Array) -> tuple[int, int]:
    """What the character at a byte does, and its bytes if it is no letter."""
    if at >= stop:
        return _STOP, 1
    byte, after = data[at], data[at + 1] if at + 1 < stop else 32
    if byte < 128:
        # The point in a name or a number ends nothing, and a dash between spaces ends a line.
        if kinds[byte] == _STOP and after > 32:
            return _SPACE, 1
        is_dash = byte == 45 and after == 32 and at > 0 and data[at - 1] == 32
        return (_BREAK if is_dash else int(kinds[byte])), 1
    # The punctuation of Chinese and Japanese, typographic marks, and the space that does not break.
    if (0xE2 <= byte <= 0xE3 and after == 0x80) or (byte == 0xEF and after == 0xBC):
        return _SPACE, 3
    return (_SPACE, 2) if byte == 0xC2 and after == 0xA0 else (_LETTER, 1)


@kernel
def _blank(data: Array, places: Array) -> None:
    for at in range(len(places)):
        data[places[at, 1] : places[at, 2]] = 32
