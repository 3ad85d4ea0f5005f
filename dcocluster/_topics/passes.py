"""The pass of topics: workers rank the clusters for each row, and return sparse sums."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from typing import Any, Protocol

import numpy as np
import scipy.sparse

from dcocluster._engine.jobs import PartitionedJob
from dcocluster._engine.views import Chunk
from dcocluster._tables.matrices import as_dtype, with_entries
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.counts import Reading
from dcocluster._topics.estimating import Estimate, directions_of, estimate
from dcocluster._topics.guidance import HELD_WEIGHT, Guidance
from dcocluster._topics.ranking import KEPT, rank_without_own
from dcocluster._topics.scoring import Scorer
from dcocluster._topics.sums import ClusterSums, sum_matrices, sum_rows
from dcocluster._topics.weights import NEVER, Weights
from dcocluster._types import Array, Sparse

# The sharpness at which every row goes whole to its best cluster.
HARD = np.inf
# Scores and probabilities are rounded to this unit before they are summed, so that sums are exact.
_UNIT = 2.0**-12
# A runner-up counts as a confusion by its odds against the best cluster, to this power.
_CLOSENESS = 0.1
# Partial sums with fewer cells are not worth adding up before the end.
_FEW_CELLS = 2**21
_ESTIMATING = threading.Lock()


class Ranker(Protocol):
    """What gives each row its best clusters."""

    def __len__(self) -> int:
        """The number of clusters."""

    def rank(self, chunk: Chunk) -> tuple[Array, Array]:
        """Two (rows, KEPT) arrays: the best clusters in order, and the scores in them."""

    @property
    def weights(self) -> Weights | None:
        """Any weights that tell which words each cluster is known to use."""


@dataclass(frozen=True, eq=False)
class ByOthers:
    """Ranks by the `sums` of the previous pass, less the row's own part in them."""

    sums: ClusterSums
    background: Array
    reading: Reading
    _made: list[Estimate] = field(default_factory=list, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.sums)

    def __reduce__(self) -> tuple[Any, ...]:
        """Each worker makes the weights for itself, so the client only passes the sums on."""
        sums = replace(self.sums, confusion=None)
        return ByOthers, (sums, self.background, self.reading)

    @property
    def weights(self) -> Weights:
        return self._model.weights

    def rank(self, chunk: Chunk) -> tuple[Array, Array]:
        model, norms = self._model, np.linalg.norm(self.sums.vectors, axis=1)
        if chunk.vectors is None:
            return rank_without_own(model, chunk.matrix, None, norms)
        directions = directions_of(self.sums)
        ranked = [
            rank_without_own(model, chunk.matrix[at], chunk.vectors[at] @ directions, norms)
            for at in model.weights.blocks(len(chunk.rows))
        ]
        best, scores = map(np.concatenate, zip(*ranked, strict=True))
        return best, scores

    @property
    def _model(self) -> Estimate:
        with _ESTIMATING:
            if not self._made:
                self._made.append(estimate(self.sums, self.background, self.reading))
        return self._made[0]


@dataclass(frozen=True, eq=False)
class ByLabels:
    """Puts each row in the one of `count` clusters that the picklable `labels_of` gives it."""

    labels_of: Callable[[Any], Array]
    count: int
    weights: Weights | None = None

    @staticmethod
    def best_of(scorer: Scorer) -> "ByLabels":
        """A ranker that puts each row in its best leaf under `scorer`."""
        labels_of = partial(_best_leaves, scorer)
        return ByLabels(labels_of, len(scorer.topic_of_leaf), scorer.leaves or scorer.topics)

    def __len__(self) -> int:
        return self.count

    def rank(self, chunk: Chunk) -> tuple[Array, Array]:
        best = np.repeat(self.labels_of(chunk).astype(np.int32)[:, None], KEPT, axis=1)
        scores = np.full(best.shape, NEVER, np.float32)
        scores[:, 0] = 0
        return best, scores


def _best_leaves(scorer: Scorer, chunk: Chunk) -> Array:
    return scorer.rank(chunk.matrix, chunk.vectors, held=chunk.held).leaves[:, 0]


def run_pass(
    corpus: CountedRows,
    ranker: Ranker,
    sizes: Array,
    seed: Sequence[int] = (0,),
    sharpness: float = HARD,
    spares: Array | None = None,
    *,
    links: bool = False,
) -> ClusterSums:
    """One pass over `corpus`, whose clusters are expected to have rows in proportion to `sizes`.

    A cluster gives half of its rows to its item of `spares`, unless that is -1. Confusions are
    counted only if the pass `links`.
    """
    strides, most = np.ones(len(ranker)), len(corpus.background)
    if corpus.outgrows_sums(len(ranker)):
        entries = np.maximum(sizes * corpus.entries / sizes.sum(), 1)
        most = int(quota(entries, corpus.most_cells)) + 1
        strides = np.ceil(entries / most)
    key = int(np.random.SeedSequence(seed).generate_state(1)[0])
    guidance = corpus.guidance and replace(corpus.guidance, seeds=None)
    job = _TopicPass(ranker, sharpness, key, strides, most, spares, links, guidance)
    sums = corpus.engine.run(corpus.view, job)
    sums = corpus.guidance.with_seeds(sums) if corpus.guidance else sums
    doubt = np.nan if isinstance(ranker, ByLabels) else sums.doubt / corpus.n_rows
    return replace(sums, criterion=sums.criterion / corpus.entries, doubt=doubt)


def quota(sizes: Array, budget: float) -> float:
    """The most that each of `sizes` may keep, so that all together keep `budget`."""
    ordered = np.sort(sizes)
    levels = (budget - np.cumsum(ordered) + ordered) / np.arange(len(sizes), 0, -1)
    return float(levels[ordered > levels][0] if (ordered > levels).any() else ordered[-1])


@dataclass(frozen=True, eq=False)
class _Partial:
    """Each of the `counts` and `confusions` is the sum over some chunks. They are added up later.

    `dense` has a line for each cluster: its size, total, criterion and doubt, and then its vectors.
    """

    counts: list[Sparse]
    confusions: list[Sparse]
    dense: Array


@dataclass(frozen=True, eq=False)
class _TopicPass(PartitionedJob[_Partial, ClusterSums]):
    """Each half of a row goes to a cluster, by the softmax of its scores times `sharpness`.

    On a very large table, the counts that the clusters are known to have are still summed over all
    rows. Others are looked for in one row of every `strides`, and a cluster keeps `most_words`.
    """

    ranker: Ranker
    sharpness: float
    seed: int
    strides: Array
    most_words: int
    spares: Array | None
    links: bool
    guidance: Guidance | None

    def add(self, chunk: Chunk, partial: _Partial | None) -> _Partial:
        count, (best, scores) = len(self.ranker), self.ranker.rank(chunk)
        # With a line for each place, since NumPy is slow along a short axis.
        gaps = np.maximum(np.ascontiguousarray(scores.T) - scores[:, 0], -300)
        rows, clusters, shares = self._memberships(chunk, best, gaps)
        lengths, doubts = chunk.matrix.sum(axis=1, dtype=float), 1 - 1 / np.exp(gaps).sum(axis=0)
        sizes = np.bincount(clusters, shares, count)
        if (held := self._held(chunk)) is not None:
            shares = np.where(held[rows] >= 0, HELD_WEIGHT * shares, shares)
        dense = [sizes, np.bincount(clusters, shares * lengths[rows], count)]
        dense += [np.bincount(best[:, 0], _rounded(it), count) for it in (scores[:, 0], doubts)]
        if chunk.vectors is not None:
            members = scipy.sparse.csr_array((shares, (clusters, rows)), (count, len(best)))
            dense.append(members @ chunk.vectors.astype(float))
        counts = self._counts(chunk, rows, clusters, shares)
        confused = slice(None if self.links else 0)
        confusion = _confusion(best[confused], gaps.T[confused], count)
        own = _Partial([counts], [confusion], np.column_stack(dense))
        if partial is None:
            return own
        merged = self.merge(partial, own)
        # Adding them up only when they have doubled keeps the cost in line with the rows.
        first, *others = (each.nnz for each in merged.counts)
        is_due = sum(others) > max(first / 2, _FEW_CELLS)
        return _added_up([merged]) if is_due else merged

    def merge(self, left: _Partial, right: _Partial) -> _Partial:
        lists = left.counts + right.counts, left.confusions + right.confusions
        return _Partial(*lists, left.dense + right.dense)

    def part(self, partial: _Partial, at: int, count: int) -> tuple[_Partial, Array]:
        """A range of the clusters."""
        own = slice(len(self.ranker) * at // count, len(self.ranker) * (at + 1) // count)
        counts = [_lines(each, own) for each in partial.counts]
        confusions = [_lines(each, own) for each in partial.confusions]
        return _added_up([_Partial(counts, confusions, partial.dense[own])]), self.strides[own]

    def finish_part(self, pieces: Sequence[tuple[_Partial, Array]]) -> _Partial:
        total, strides = _added_up([piece for piece, _ in pieces]), pieces[0][1]
        (counts,) = total.counts
        if self.strides.max() > 1:
            # A word that one sampled row has thus counts about 1, until the next pass counts it.
            less = counts.data - np.repeat(strides - 1, np.diff(counts.indptr))
            counts = _largest_of_lines(with_entries(counts, less.clip(0)), self.most_words)
        return replace(total, counts=[as_dtype(counts, np.float32)])

    def join(self, parts: Sequence[_Partial]) -> ClusterSums:
        counts = scipy.sparse.vstack([part.counts[0] for part in parts], format="csr")
        confusion = scipy.sparse.vstack([part.confusions[0] for part in parts], format="csr")
        dense = np.vstack([part.dense for part in parts])
        sizes, totals, criteria, doubts = dense[:, :4].T.copy()
        vectors = dense[:, 4:].copy()
        return ClusterSums(counts, totals, sizes, vectors, confusion, criteria.sum(), doubts.sum())

    def _memberships(self, chunk: Chunk, best: Array, gaps: Array) -> tuple[Array, Array, Array]:
        """Rows, clusters and shares. A row whose halves go to two clusters is listed twice."""
        rows, clusters, shares = np.arange(len(best)), best[:, 0], np.ones(len(best))
        if self.sharpness != HARD:
            *bounds, total = accumulate(np.exp(np.float32(self.sharpness) * gaps))
            draws = chunk.draws(self.seed).astype(np.float32)
            first, second = (
                best.ravel()[KEPT * rows + sum(bound < half * total for bound in bounds)]
                for half in (draws / 2, (draws + 1) / 2)
            )
            apart = np.flatnonzero(first != second)
            rows, clusters = np.append(rows, apart), np.append(first, second[apart])
            shares = np.where(first == second, 1.0, 0.5)[rows]
        if self.spares is not None:
            is_given = (self.spares[clusters] >= 0) & (chunk.draws(self.seed + 1) < 0.5)[rows]
            clusters = np.where(is_given, self.spares[clusters], clusters)
        if (held := self._held(chunk)) is not None:
            clusters = np.where(held[rows] >= 0, held[rows], clusters)
        return rows, clusters, shares

    def _held(self, chunk: Chunk) -> Array | None:
        """The cluster that each row is held in, or -1."""
        if self.guidance is None or chunk.held is None:
            return None
        return self.guidance.clusters_of(chunk.held)

    def _counts(self, chunk: Chunk, rows: Array, clusters: Array, shares: Array) -> Sparse:
        matrix = chunk.sparse
        if self.strides.max() > 1:
            strides, matrix = self.strides[clusters], matrix[rows]
            factors = np.where(chunk.draws(self.seed + 2)[rows] * strides < 1, strides, 0)
            factors = np.repeat(factors.astype(np.float32), np.diff(matrix.indptr))
            if (known := self.ranker.weights) is not None:
                factors[known.has_weight(matrix, clusters)] = 1
            matrix, rows = with_entries(matrix, matrix.data * factors), np.arange(len(rows))
        return sum_rows(matrix, rows, clusters, len(self.ranker), shares)


def _rounded(values: Array) -> Array:
    rounded: Array = np.rint(values / _UNIT, dtype=float) * _UNIT
    return rounded


def _confusion(best: Array, gaps: Array, count: int) -> Sparse:
    closeness = _rounded(np.exp(np.float32(_CLOSENESS) * gaps[:, 1:])).ravel()
    ends = np.arange(len(best) + 1, dtype=np.int32) * (KEPT - 1)
    by_row = scipy.sparse.csr_array((closeness, best[:, 1:].ravel(), ends), (len(best), count))
    return sum_rows(by_row, np.arange(len(best)), best[:, 0], count)


def _added_up(partials: Sequence[_Partial]) -> _Partial:
    counts = sum_matrices([each for partial in partials for each in partial.counts])
    confusion = sum_matrices([each for partial in partials for each in partial.confusions])
    return _Partial([counts], [confusion], np.sum([partial.dense for partial in partials], axis=0))


def _largest_of_lines(matrix: Sparse, count: int) -> Sparse:
    """At most `count` positive cells of each line. Those that tie at the limit are all left out."""
    kept = matrix.copy()
    for line in np.split(kept.data, kept.indptr[1:-1]):
        if len(line) > count:
            line[line <= np.partition(line, -count - 1)[-count - 1]] = 0
    kept.eliminate_zeros()
    return kept


def _lines(matrix: Sparse, lines: slice) -> Sparse:
    """`matrix[lines]`, several times faster than SciPy's."""
    ends = matrix.indptr[lines.start : lines.stop + 1]
    cells = slice(ends[0], ends[-1])
    arrays = matrix.data[cells], matrix.indices[cells], ends - ends[0]
    return scipy.sparse.csr_array(arrays, (len(ends) - 1, matrix.shape[1]))
