"""Compiled loops over binary matrices, whose rows are packed into 64-bit words."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from dcocluster._engine.compiling import kernel
from dcocluster._types import Array


def _count_bits(_: Any, word: Any) -> Any:
    """LLVM's population count, which it lowers to whatever the CPU has."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return numba.int64(numba.uint64), emit


_popcount: Callable[..., int] = intrinsic(_count_bits)


def pack(matrix: Array) -> Array:
    """The rows of a Boolean matrix as words, padded with zeros."""
    packed = np.packbits(matrix, axis=1)
    return np.ascontiguousarray(np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8)))).view(np.uint64)


@kernel
def _shared(words: Array, first: int, second: int) -> int:
    count = 0
    for at in range(words.shape[1]):
        count += _popcount(words[first, at] & words[second, at])
    return count


@kernel
def shared_by_pairs(words: Array, firsts: Array, seconds: Array) -> Array:
    """How many ones rows `firsts[i]` and `seconds[i]` have in common."""
    counts = np.empty(len(firsts))
    for at in range(len(firsts)):
        counts[at] = _shared(words, firsts[at], seconds[at])
    return counts


@kernel
def shared_by_all(words: Array) -> Array:
    """The product of the matrix with its transpose."""
    counts = np.empty((len(words), len(words)), np.uint16)
    for first in range(len(words)):
        for second in range(first + 1):
            counts[first, second] = counts[second, first] = _shared(words, first, second)
    return counts


@kernel
def chain(words: Array, rows: Array, weights: Array, distances: Array) -> Array:
    """Order `rows`, none of them empty, by always appending the highest cosine with the last.

    The nearer row wins a tie. At a dead end the chain goes on from the row most like any that is
    placed, which finishes a connected component before the next. Each starts at its heaviest row.
    """
    order = rows.copy()
    ones = np.zeros(len(words))
    for row in rows:
        ones[row] = _shared(words, row, row)
    best_so_far = np.zeros(len(words))
    for placed in range(len(order)):
        best, best_key = placed, (-1.0, 0.0, 0.0)
        for at in range(placed, len(order)):
            row, last = order[at], order[placed - 1]
            # The squared cosine is a ratio of whole numbers, so that ties are exact.
            square = _shared(words, last, row) ** 2 / (ones[last] * ones[row]) if placed else 0.0
            best_so_far[row] = max(best_so_far[row], square)
            if square:
                key = (square, -np.float64(distances[last, row]), np.float64(weights[row]))
            else:
                key = (0.0, best_so_far[row], np.float64(weights[row]))
            if key > best_key:
                best, best_key = at, key
        order[placed], order[best] = order[best], order[placed]
    return order


def consecutive_cosines(words: Array, order: Array) -> Array:
    """The cosine of each row in `order` with the next. It is 0 beside an empty row."""
    ones = np.maximum(shared_by_pairs(words, order, order), 1)
    cosines: Array = shared_by_pairs(words, order[:-1], order[1:]) / np.sqrt(ones[:-1] * ones[1:])
    return cosines
