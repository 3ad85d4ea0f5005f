"""Some rows in one process, ready to settle among any clusters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.special import entr, xlogy

from dcocluster._engine.sweep import csr_arrays
from dcocluster._engine.views import Chunk
from dcocluster._fitting.refining.evidence import Evidence
from dcocluster._fitting.refining.settling import FLOOR, TRACE, Settled, annealing, settle
from dcocluster._tables.matrices import indicators, map_entries, moved_columns, side_by_side
from dcocluster._types import Array, Matrix

_SWEEPS, _SHARP_SWEEPS, _FEW = 20, 3, 0.003
_SURVIVORS, _STRAYS = 2 / 3, 0.02
# A word of real text tells over this share of its row's cluster. Under it, pooling words is better.
_FAINT = 0.05


@dataclass(frozen=True, eq=False)
class Documents:
    """`counts` and `directions` have only the columns that these rows use. `words` names those."""

    counts: Matrix
    directions: Matrix
    words: Array
    n_words: int
    has_vectors: bool

    @staticmethod
    def of(evidence: Evidence, sample: Chunk) -> "Documents":
        (counts, words), directions = (
            _narrowed(evidence.counts(sample.matrix)),
            evidence.directions(sample),
        )
        has_vectors = evidence.centre is not None
        directions = directions if has_vectors else _narrowed(directions)[0]
        return Documents(counts, directions, words, sample.matrix.shape[1], has_vectors)

    def settled(
        self, labels: Array, n_sweeps: int = _SWEEPS, count: int | None = None,
        blunt: Sequence[float] = (),
    ) -> Settled:  # fmt: skip
        floors = np.full(len(self.words), FLOOR)
        directions = csr_arrays(self.directions), self.directions.shape[1]
        count = count or int(labels.max()) + 1
        counts = csr_arrays(self.counts)
        return settle(counts, floors, *directions, labels, count, n_sweeps, _FEW, blunt)

    def annealed(self, labels: Array, count: int) -> Settled:
        return self.settled(labels, _SHARP_SWEEPS, count, annealing(self.counts.nnz / len(labels)))

    def are_too_faint(self, before: Array, after: Array) -> bool:
        """Whether single words say so little that settling undid the clusters of `before`."""
        if len(np.unique(after)) < _SURVIVORS * len(np.unique(before)):
            return True
        return bool(np.mean(after != before) >= _STRAYS) and self.say_little_of(before)

    def say_little_of(self, labels: Array) -> bool:
        """Whether the rows have only their words, and no single one tells much of its cluster."""
        entropy = entr(np.bincount(labels) / len(labels)).sum()
        least = _FAINT * entropy * self.counts.nnz
        return not self.has_vectors and bool(self.foresight(labels) < least)

    def sums(self, labels: Array, settled: Settled) -> tuple[Matrix, Array]:
        """What `Refinement.of` takes. A cluster that emptied gets back its rows of `labels`.

        The sums are sparse, since a sample has few of a wide table's words.
        """
        shares, sums, count = settled.shares, settled.counts, settled.shares.shape[1]
        if (held := np.bincount(settled.labels, minlength=count)[labels] == 0).any():
            shares[held] = np.eye(count)[labels[held]]
            sums = self.counts.T @ shares
        narrow = scipy.sparse.csr_array(np.where(sums.T > TRACE, sums.T, 0))
        wide = moved_columns(narrow, self.words, self.n_words)
        if self.has_vectors:
            wide = side_by_side([wide, scipy.sparse.csr_array(shares.T @ self.directions)])
        return wide, shares.sum(axis=0, dtype=float)

    def foresight(self, labels: Array) -> float:
        """How much better clusters predict each row's words than one does, had they not seen it."""
        present = map_entries(self.counts, lambda values, _: np.ones_like(values))
        sums = indicators(labels, labels.max() + 1).astype(np.float32) @ present

        def unseen(counts: Array, totals: Array) -> float:
            logs = xlogy(counts, counts - 1 + FLOOR).sum(dtype=float)
            return float(logs - xlogy(totals, totals + FLOOR * len(self.words)).sum())

        totals = sums.sum(axis=1, dtype=float)
        return unseen(sums.data, totals) - unseen(sums.sum(axis=0), totals.sum(keepdims=True))


def _narrowed(matrix: Matrix) -> tuple[Matrix, Array]:
    used = np.zeros(matrix.shape[1], bool)
    used[matrix.indices] = True
    if used.all():
        return matrix, np.arange(len(used))
    places = (np.cumsum(used, dtype=np.int32) - 1)[matrix.indices]
    shape = matrix.shape[0], int(used.sum())
    return scipy.sparse.csr_array((matrix.data, places, matrix.indptr), shape), np.flatnonzero(used)
