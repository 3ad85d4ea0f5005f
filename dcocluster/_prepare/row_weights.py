"""Limit the weight of a document that would take a cluster, by its copies or by its length."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcocluster import _log
from dcocluster._engine.jobs import Count
from dcocluster._engine.views import Chunk
from dcocluster._prepare.copies import find_copies, is_copy
from dcocluster._prepare.survey import Survey
from dcocluster._tables.matrices import row_totals, scale_rows
from dcocluster._types import Array, Matrix
from dcocluster._wording import counted

# A giant is this many times as long as a long document, and has this share of a large table.
_TIMES_LONGER, _SHARE_OF_TABLE = 10, 1 / 1000
# The length of a long document that is still ordinary.
_LONG_QUANTILE = 0.9
# Lengths are counted exactly up to the first of these, and then in steps of the second.
_EXACT_LENGTHS, _STEP, _N_LENGTHS = 2**12, 1.01, 2**13


@dataclass(frozen=True)
class LongRows:
    """A document of over `threshold` words counts as one of `length`."""

    threshold: float = np.inf
    length: float = 1.0

    def weights(self, matrix: Matrix) -> Array:
        lengths = row_totals(matrix)
        return np.where(lengths > self.threshold, self.length / np.maximum(lengths, 1), 1)


@dataclass(frozen=True, eq=False)
class RowWeights:
    """The `n_copies` rows that are set in the bits `copies` have no weight, and `giants` little."""

    copies: Array
    n_copies: int
    giants: LongRows

    @staticmethod
    def of(survey: Survey, fewest_rows: int, *, lengths_count: bool) -> "RowWeights | None":
        """Weigh the rows, if any needs it. Copies do count if under `fewest_rows` would be left."""
        copies = find_copies(survey.engine, survey.view, survey.table.shape[0])
        n_copies = int(np.bitwise_count(copies).sum())
        if survey.profile.n_nonzero_rows - n_copies < fewest_rows:
            copies, n_copies = 0 * copies, 0
        if n_copies:
            _log.note(
                f"Not counted: {counted(n_copies, 'copy or near copy', 'copies or near copies')} "
                "of other documents. Every row still gets a cluster."
            )
        giants = _giants(survey, copies) if lengths_count else None
        return RowWeights(copies, n_copies, giants or LongRows()) if n_copies or giants else None

    def weigh(self, chunk: Chunk) -> Chunk:
        weights = ~is_copy(self.copies, chunk.rows) * self.giants.weights(chunk.matrix)
        return replace(chunk, weights=weights) if (weights < 1).any() else chunk

    def thin(self, share: float, seed: int, chunk: Chunk) -> Chunk:
        """A sample that needs no weights, since k-means would not heed them."""
        if chunk.weights is None:
            return chunk.take(chunk.draws(seed) < share)
        matrix = scale_rows(chunk.matrix, self.giants.weights(chunk.matrix))
        shortened = replace(chunk, matrix=matrix, weights=None)
        return shortened.take((chunk.draws(seed) < share) & (chunk.weights > 0))


def _giants(survey: Survey, copies: Array) -> LongRows | None:
    counts = survey.engine.run(survey.view, Count(partial(_count_lengths, copies)))
    beyond = _EXACT_LENGTHS * _STEP ** np.arange(_N_LENGTHS - _EXACT_LENGTHS)
    lengths = np.append(np.arange(_EXACT_LENGTHS), beyond)
    long = lengths[np.searchsorted(np.cumsum(counts), _LONG_QUANTILE * (counts.sum() - 1))]
    threshold = max(_TIMES_LONGER * long, _SHARE_OF_TABLE * counts @ np.minimum(lengths, long))
    if not (count := int(counts[lengths > threshold].sum())):
        return None
    _log.note(
        f"Limited the weight of {counted(count, 'document')} of over {threshold:,.0f} words. "
        "Every row still gets a cluster."
    )
    return LongRows(threshold, long)


def _count_lengths(copies: Array, chunk: Chunk) -> Array:
    """The rows of each length, but for empty ones and copies."""
    lengths = np.ceil(row_totals(chunk.matrix)[~is_copy(copies, chunk.rows)])
    steps = np.log(np.maximum(lengths / _EXACT_LENGTHS, 1)) / np.log(_STEP)
    places = (np.minimum(lengths, _EXACT_LENGTHS) + steps).clip(max=_N_LENGTHS - 1).astype(int)
    return np.bincount(places[places > 0], minlength=_N_LENGTHS)
