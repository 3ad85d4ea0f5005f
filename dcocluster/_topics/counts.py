"""Counts as topics read them: damped, rounded so that their sums are exact, and without copies."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from dcocluster._engine.views import Chunk
from dcocluster._tables.matrices import is_sparse, map_entries, ratio
from dcocluster._types import Array, Matrix, Sparse

# Not the fit's seed, so that a row with a weight under 1 is kept or left out in every fit alike.
_WEIGHT_SEED = 0x5EED


def damp(matrix: Matrix, damped: bool) -> Sparse:
    """Sparse single-precision counts. A word that a document repeats says little more than once."""
    matrix = matrix if is_sparse(matrix) else scipy.sparse.csr_array(matrix)
    if damped:
        return map_entries(matrix, lambda values, _: np.log2(1 + values, dtype=np.float32))
    return map_entries(matrix, lambda values, _: values.astype(np.float32, copy=False))


def centred(vectors: Array, centre: Array) -> Array:
    """Unit vectors from `centre`. A row with no known word stays at zero."""
    away = (vectors.astype(np.float32) - centre) * vectors.any(axis=1, keepdims=True)
    return ratio(away, np.linalg.norm(away, axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Reading:
    """Turns a chunk of a table whose total is at most `bound` into the rows that passes work on.

    Counts are rounded to multiples of a power of two, and vectors to half precision. Their sums in
    double precision are then exact, and so the same in any order. Words count by `word_weight` in
    the scores, beside any vectors.
    """

    damped: bool
    centre: Array | None
    bound: float
    word_weight: float = 1.0

    def __call__(self, chunk: Chunk) -> Chunk:
        if chunk.weights is not None:
            chunk = chunk.take(chunk.draws(_WEIGHT_SEED) < chunk.weights)
        step = np.float32(math.ldexp(1.0, max(math.frexp(self.bound)[1] - 46, -4)))
        counts = map_entries(
            damp(chunk.matrix, self.damped), lambda x, _: np.rint(x / step).clip(1) * step
        )
        vectors = None
        if self.centre is not None and chunk.vectors is not None:
            vectors = centred(chunk.vectors, self.centre).astype(np.float16)
        return replace(chunk, matrix=counts, weights=None, vectors=vectors)
