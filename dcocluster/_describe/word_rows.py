"""Count the rows that use each word, in all and in each part of the model, within another pass.

All the counts of a large tree would be too many to keep. So a frequent word is then counted only in
the leaves of the topics that use it most, which the model tells before the pass.
"""

import base64
from dataclasses import dataclass

import numcodecs
import numpy as np
import scipy.sparse

from dcocluster._describe.findings import WordCells
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.placed import Placed
from dcocluster._tables.matrices import as_dtype, indicators, with_entries
from dcocluster._topics.passes import quota
from dcocluster._topics.sums import sum_rows
from dcocluster._types import Array, Sparse

_MOST_WORDS, _MOST_CELLS = 50_000, 3_000_000
_CODEC = numcodecs.Blosc("zstd", 1)


@dataclass(frozen=True, eq=False)
class WordRows:
    """The number of rows that have each word, and the sparse (parts, words) counts of them."""

    totals: Array
    by_part: Sparse

    def merge(self, other: "WordRows") -> "WordRows":
        return WordRows(self.totals + other.totals, self.by_part + other.by_part)


@dataclass(frozen=True, eq=False)
class CountWordRows:
    """Counts for `Placement.reduce`: a word that `is_whole` in every part, and others in `cells`.

    `cells` is a sparse (parts, words) array of ones.
    """

    is_whole: Array
    cells: Sparse

    @staticmethod
    def of(placement: Placement) -> "CountWordRows":
        fitted = placement.fitted
        shape = len(fitted.part_sizes), len(placement.method.encoding.groups[0].columns)
        if not fitted.tree:
            # A block model already has a sum for each of these cells.
            return CountWordRows(np.ones(shape[1], bool), scipy.sparse.csr_array(shape, dtype=int))
        leaves = fitted.tree.leaves
        n_cells = np.minimum(leaves.background * placement.table.entries.sum(), shape[0])
        n_cells[np.argsort(-leaves.background, kind="stable")[_MOST_WORDS:]] = 0
        most = quota(n_cells, _MOST_CELLS)
        members = indicators(fitted.groups.clusters, fitted.groups.span)
        n_leaves, is_frequent = members.sum(axis=1), scipy.sparse.csr_array([n_cells > most])
        # A word that is spread evenly is in no leaf's profile. It is counted in the first topics.
        is_first = scipy.sparse.csr_array([n_leaves.cumsum() - n_leaves < most])
        uses = members @ leaves.counts.multiply(n_cells > most) + 1e-6 * (is_first.T @ is_frequent)
        cells = members.T @ _main_topics(uses.T.tocsr(), n_leaves, most).T
        is_whole = (n_cells > 0) & (n_cells <= most)
        return CountWordRows(is_whole, as_dtype(cells.tocsr(), np.int32))

    def __call__(self, placed: Placed) -> WordRows:
        n_parts, n_words = self.cells.shape
        matrix = scipy.sparse.csr_array(placed.chunk.matrix)
        matrix = matrix[:, :n_words] if matrix.shape[1] > n_words else matrix
        present = with_entries(matrix, (matrix.data != 0).astype(np.float32))
        rows = np.arange(matrix.shape[0])
        counts = sum_rows(present, rows, placed.filled_parts, n_parts).astype(np.int32)
        whole = with_entries(counts, counts.data * self.is_whole[counts.indices])
        return WordRows(counts.sum(axis=0), whole + counts.multiply(self.cells))

    def found(self, counted: WordRows, placement: Placement) -> tuple[dict[str, int], WordCells]:
        """The rows of each of the commonest words, and the cells of those words in that order."""
        encoding = placement.method.encoding
        commonest = np.argsort(-counted.totals, kind="stable")[:_MOST_WORDS]
        names = map(encoding.columns.name, encoding.groups[0].columns[commonest].tolist())
        totals = dict(zip(names, counted.totals[commonest].tolist(), strict=True))
        # A count of 0 must stay stored, to tell it from a cell that was not counted. So the ones of
        # `cells` are added, and then taken off the stored values.
        cells = (counted.by_part + self.cells).T.tocsr()[commonest]
        cells.data -= np.repeat(~self.is_whole[commonest], np.diff(cells.indptr))
        lengths, steps = np.diff(cells.indptr), np.diff(cells.indices, prepend=0)
        return totals, WordCells(_packed(lengths), _packed(steps), _packed(cells.data))


def cells_of(packed: WordCells, n_parts: int) -> Sparse:
    """The sparse (words, parts) array of the counts, whose stored zeros were counted too."""
    lengths, steps, counts = map(_unpacked, (packed.lengths, packed.steps, packed.counts))
    arrays = counts, steps.cumsum(), np.append(0, lengths.cumsum())
    return scipy.sparse.csr_array(arrays, (len(lengths), n_parts))


def _main_topics(uses: Sparse, n_leaves: Array, most: float) -> Sparse:
    """Mark the topics that use each word most, until they have `most` leaves between them."""
    words = np.repeat(np.arange(uses.shape[0]), np.diff(uses.indptr))
    order = np.lexsort((-uses.data, words))
    topics = uses.indices[order]
    before = np.append(0, n_leaves[topics].cumsum())
    kept = (before[:-1] - before[uses.indptr[words]] < most) & (uses.data[order] > 0)
    return scipy.sparse.csr_array((np.ones(kept.sum()), (words[kept], topics[kept])), uses.shape)


def _packed(values: Array) -> str:
    # The first number keeps the array from being empty, which Blosc cannot read back.
    return base64.b64encode(_CODEC.encode(np.append(0, values).astype("<i4"))).decode()


def _unpacked(text: str) -> Array:
    return np.frombuffer(_CODEC.decode(base64.b64decode(text)), "<i4")[1:].astype(np.int64)
