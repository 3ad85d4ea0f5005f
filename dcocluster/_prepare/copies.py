"""Find the rows that repeat an earlier one, word for word or nearly.

Workers sketch every row. The rows are then sorted by MinHash keys, so that like ones are
neighbours, and neighbours are compared. Only one bit for each row reaches the client.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy.sparse

from dcocluster._engine.compiling import bare_kernel, inlined
from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import PartitionedJob
from dcocluster._engine.sweep import csr_arrays
from dcocluster._engine.views import Chunk, View
from dcocluster._tables.matrices import as_dtype
from dcocluster._types import Array

# A key is made of 12 bits from each of four MinHashes, and then 16 from all of the row's words.
_KEYS, _HASHES, _BITS = 4, 4, 12
# After its keys, a sketch has 128 bits that each word flips one of, and then the number of words.
_LENGTH = _KEYS + 2
# An edit adds or removes a few words, and more in a long text, but never a large part of it.
_FEW_WORDS, _LONG_SHARE, _MOST_SHARE, _MOST_WORDS = 2, 0.015, 0.25, 48
# People write the same one or two words independently, so a few such rows all count.
_SHORT, _KEPT_IF_SHORT = 2, 5
_ROWS_AT_ONCE, _MANY = 2**22, 0.2


def find_copies(engine: Engine, view: View, n_rows: int) -> Array:
    """A bit for each row of the table, as `np.packbits` gives them, which is set for a copy."""
    sketches, n_ranges = view.derive(_sketched), -(-n_rows // _ROWS_AT_ONCE)
    bits = np.zeros(-(-n_rows // 8), np.uint8)
    for _ in range(2):
        for key, at in product(range(_KEYS), range(n_ranges)):
            rows = engine.run(sketches, _MatchNeighbours(key, at, n_ranges, bits.copy()))
            np.bitwise_or.at(bits, rows >> 3, (128 >> (rows & 7)).astype(np.uint8))
        # Once many copies are gone, other rows have become neighbours, so they are compared again.
        if np.bitwise_count(bits).sum() < _MANY * n_rows:
            break
    engine.forget(sketches)
    return bits


def is_copy(bits: Array, rows: Array) -> Array:
    """Which of the table positions `rows` are set in what `find_copies` gave."""
    found: Array = (bits[rows >> 3] << (rows & 7)) & 128 > 0
    return found


@dataclass(frozen=True, eq=False)
class _MatchNeighbours(PartitionedJob[list[Array], Array]):
    """The copies among the rows whose `key` is in range `at` of `n_ranges`, beyond those `known`.

    A line of a partial result has a row's key, its parities, and its position above its length.
    """

    key: int
    at: int
    n_ranges: int
    known: Array

    def add(self, chunk: Chunk, partial: list[Array] | None) -> list[Array]:
        in_range = _first_hash(chunk.matrix[:, self.key]) % self.n_ranges == self.at
        own = np.flatnonzero(in_range & ~is_copy(self.known, chunk.rows))
        lines = chunk.matrix[own][:, [self.key, _KEYS, _KEYS + 1, _LENGTH]]
        lines[:, -1] |= chunk.rows[own].astype(np.uint64) << 16
        return self.merge(partial or [], [lines])

    def merge(self, left: list[Array], right: list[Array]) -> list[Array]:
        return left + right

    def part(self, partial: list[Array], at: int, count: int) -> Array:
        parts = [it[_first_hash(it[:, 0]) // self.n_ranges % count == at] for it in partial]
        return np.concatenate(parts)

    def finish_part(self, pieces: Sequence[Array]) -> Array:
        lines = np.concatenate(pieces)
        # By position first, so that rows with the same key have the same order on any cluster.
        order = np.argsort(lines[:, -1], kind="stable")
        order = order[np.argsort(lines[order, 0], kind="stable")]
        keys, parities, last = lines[order, 0], lines[order, 1:3], lines[order, 3]
        rows, lengths = (last >> 16).astype(np.int64), (last & 0xFFFF).astype(np.float32)
        follows = _like_the_previous(keys, parities, lengths)
        # Of a run of like rows, the earliest stays.
        in_run = np.flatnonzero(follows | np.roll(follows, -1))
        runs = np.cumsum(~follows)[in_run]
        in_run = in_run[np.lexsort((rows[in_run], runs))]
        ranks = np.arange(len(runs)) - np.searchsorted(runs, runs)
        copies: Array = rows[in_run][ranks >= np.where(lengths[in_run] > _SHORT, 1, _KEPT_IF_SHORT)]
        return copies

    def join(self, parts: Sequence[Array]) -> Array:
        return np.concatenate(parts)


def _like_the_previous(keys: Array, parities: Array, lengths: Array) -> Array:
    """For each of the sorted rows, whether it and the one before it are copies of one text."""
    shorter = np.minimum(lengths[1:], lengths[:-1])
    # Among so few bits, two short rows could agree by chance, so they need the same key too.
    same = np.where(shorter < 1 / _MOST_SHARE, np.diff(keys), np.diff(_first_hash(keys))) == 0
    follows = same & _are_near(parities[1:], parities[:-1], shorter, 2)
    # Copies that were each edited are nearer to their original, which is what most of three have.
    first, second, third = parities[:-2], parities[1:-1], parities[2:]
    original, are_copies = first & second | third & (first | second), same[1:] & same[:-1]
    for each in (first, second, third):
        are_copies &= _are_near(each, original, np.minimum(shorter[1:], shorter[:-1]), 1)
    follows[1:] |= are_copies
    follows[:-1] |= are_copies
    return np.append(False, follows)[: len(keys)]


def _are_near(ours: Array, theirs: Array, lengths: Array, n_edited: int) -> Array:
    """Whether two rows differ in no more words than if `n_edited` of them had been edited."""
    words = np.minimum(
        _MOST_SHARE * lengths, _FEW_WORDS + n_edited * (_FEW_WORDS + _LONG_SHARE * lengths)
    )
    # Two words that flip the same bit hide each other.
    bits = 0.5 - 64 * np.expm1(-words.clip(max=_MOST_WORDS) / 64)
    differing = np.bitwise_count(ours ^ theirs)
    near: Array = differing[:, 0] + differing[:, 1] <= np.minimum(bits, words)
    return near


def _first_hash(keys: Array) -> Array:
    return keys >> (64 - _BITS)


def _sketched(chunk: Chunk) -> Chunk:
    """The sketch of each row that is not empty."""
    matrix = as_dtype(scipy.sparse.csr_array(chunk.matrix), np.float32)
    indptr, indices, values = csr_arrays(matrix)
    sketches = np.zeros((matrix.shape[0], _LENGTH + 1), np.uint64)
    factors = np.random.PCG64(0).random_raw(_KEYS * _HASHES).astype(np.uint32) | 1
    _sketch(indptr, indices, values.view(np.uint32), factors, np.empty_like(factors), sketches)
    return replace(chunk, matrix=sketches, vectors=None).take(sketches[:, _LENGTH] > 0)


@inlined
def _mixed(value: np.uint64) -> np.uint64:
    """SplitMix64's last steps, after which every bit depends on all of `value`."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@bare_kernel
def _sketch(
    indptr: Array, indices: Array, values: Array, factors: Array, least: Array, sketches: Array
) -> None:
    for row in range(len(sketches)):
        least[:], whole = 2**32 - 1, np.uint64(0)
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            # The count is part of the element, or long texts on one subject would agree.
            word = _mixed(np.uint64(values[entry]) << np.uint64(32) | np.uint64(indices[entry]))
            whole += word
            place = np.uint64(_KEYS) + (word >> np.uint64(63))
            sketches[row, place] ^= np.uint64(1) << (word >> np.uint64(57) & np.uint64(63))
            for at in range(len(factors)):
                least[at] = min(least[at], np.uint32(np.uint32(word) * factors[at]))
        for key in range(_KEYS):
            bits = np.uint64(0)
            for at in range(key * _HASHES, (key + 1) * _HASHES):
                own = _mixed(np.uint64(least[at])) >> np.uint64(64 - _BITS)
                bits = bits << np.uint64(_BITS) | own
            sketches[row, key] = bits << np.uint64(16) | whole >> np.uint64(48)
        sketches[row, _LENGTH] = min(indptr[row + 1] - indptr[row], 2**16 - 1)
