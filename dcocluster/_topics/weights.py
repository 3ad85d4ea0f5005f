"""The weights by which rows are scored against clusters, and their layout for the kernels."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from dcocluster._engine import buffers, simd
from dcocluster._engine.compiling import bare_kernel, inlined
from dcocluster._engine.sweep import csr_arrays
from dcocluster._types import Array, Sparse

# Weights that are kept as 16-bit integers are in this unit.
UNIT = 2.0**-12
# The score of a cluster that has no rows.
NEVER = -1e30
# Clusters are scored this many at a time, in registers.
TILE = 32
# A word gets a dense line if it has a weight in this share of the clusters, while memory allows.
_DENSE_SHARE, _DENSE_BYTES = 1 / 16, 2**25
_BLOCK_CELLS = 2**20
_BUILDING = threading.Lock()


class WordTable(NamedTuple):
    """Weights by word. Most words have sparse ones, and the commonest a line of `dense`.

    `lines` gives each word's line, or -1. The weights of such a word are `values`, in `clusters`,
    from its item of `starts` to the next. All are multiples of `unit`.
    """

    lines: Array
    dense: Array
    starts: Array
    clusters: Array
    values: Array
    unit: float
    rests: Array
    offsets: Array


class ScoredRows(NamedTuple):
    """Sparse rows, with their weighted `lengths` and the `heats` that scale their words' scores.

    `weighted` is `values` times the importance of each word. `extra` has any part of the scores
    that does not come from the weights, with a line for each row, or else no lines.
    """

    indptr: Array
    indices: Array
    values: Array
    weighted: Array
    lengths: Array
    heats: Array
    extra: Array


@dataclass(frozen=True, eq=False)
class Weights:
    """A row with counts x scores, in cluster k,

        offsets[k] + heat Σ_j importance[j] x[j] (words[k, j] + rests[k]).

    `words` is sparse, in float32 or in multiples of `UNIT`. The words of a document are not
    independent, so beyond `independent_words` they count only as their root does: that is `heat`.
    """

    words: Sparse
    rests: Array
    offsets: Array
    importance: Array | None = None
    independent_words: float | None = None
    _table: list[WordTable] = field(default_factory=list, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.offsets)

    def __reduce__(self) -> tuple[Any, ...]:
        """The table stays behind, since it is larger than what it is made from."""
        return Weights, tuple(getattr(self, it.name) for it in fields(self) if it.init)

    def take(self, clusters: Array) -> "Weights":
        words, rests, offsets = self.words[clusters], self.rests[clusters], self.offsets[clusters]
        return replace(self, words=words, rests=rests, offsets=offsets)

    @property
    def table(self) -> WordTable:
        """Built once in each process, by the first thread that needs it."""
        with _BUILDING:
            if not self._table:
                self._table.append(_by_word(self))
        return self._table[0]

    def rows(self, counts: Sparse, extra: Array | None = None) -> ScoredRows:
        """`counts` as the kernels take them. `extra` is a (rows, clusters) part of the scores."""
        indptr, indices, values = csr_arrays(counts)
        importance = np.empty(0, np.float32) if self.importance is None else self.importance
        weighted = buffers.empty(values.shape, np.float32)
        lengths = np.empty(counts.shape[0], np.float32)
        _weigh(indptr, indices, values, importance.astype(np.float32), weighted, lengths)
        heats = np.ones_like(lengths)
        if self.independent_words:
            heats = np.sqrt(self.independent_words / np.maximum(lengths, self.independent_words))
        padded = np.zeros((0 if extra is None else len(extra), len(self.table.rests)), np.float32)
        if extra is not None:
            padded[:, : len(self)] = extra
        return ScoredRows(indptr, indices, values, weighted, lengths, heats, padded)

    def has_weight(self, counts: Sparse, clusters: Array) -> Array:
        """For each entry of `counts`, whether its word has a weight in the cluster of its row."""
        found = np.empty(counts.nnz, bool)
        _has_weight(*csr_arrays(counts)[:2], clusters.astype(np.uint32), self.table, found)
        return found

    def blocks(self, n_rows: int) -> Iterator[slice]:
        """Ranges of rows so short that a dense array of their scores is small."""
        height = max(_BLOCK_CELLS // len(self), 1)
        return (slice(start, start + height) for start in range(0, max(n_rows, 1), height))


def _by_word(weights: Weights) -> WordTable:
    words, count = weights.words, len(weights)
    width = -(-count // TILE) * TILE
    n_weights = np.bincount(words.indices, minlength=words.shape[1])
    common = np.flatnonzero(n_weights >= _DENSE_SHARE * width)
    most = _DENSE_BYTES // (width * words.dtype.itemsize)
    common = common[np.argsort(-n_weights[common], kind="stable")[:most]]
    lines = np.full(len(n_weights), -1, np.int32)
    lines[common], n_weights[common] = np.arange(len(common)), 0
    starts = np.append(0, np.cumsum(n_weights))
    clusters, values = np.empty(starts[-1], np.uint32), np.empty(starts[-1], words.dtype)
    dense = buffers.zeros((len(common), width), words.dtype)
    _transpose(*csr_arrays(words), lines, dense, starts[:-1].copy(), clusters, values)
    rests, offsets = np.zeros(width, np.float32), np.full(width, NEVER, np.float32)
    rests[:count], offsets[:count] = weights.rests, weights.offsets
    unit = UNIT if words.dtype == np.uint16 else 1.0
    return WordTable(lines, dense, starts, clusters, values, unit, rests, offsets)


@bare_kernel
def _transpose(
    indptr: Array,
    words: Array,
    weights: Array,
    lines: Array,
    dense: Array,
    places: Array,
    clusters: Array,
    values: Array,
) -> None:
    for cluster in range(len(indptr) - 1):
        for at in range(np.uint64(indptr[cluster]), np.uint64(indptr[cluster + 1])):
            word = words[at]
            if lines[word] >= 0:
                dense[lines[word], cluster] = weights[at]
            else:
                clusters[places[word]], values[places[word]] = cluster, weights[at]
                places[word] += 1


@bare_kernel
def _weigh(
    indptr: Array, indices: Array, values: Array, importance: Array, weighted: Array, lengths: Array
) -> None:
    for row in range(len(lengths)):
        length = np.float32(0)
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            factor = importance[indices[entry]] if len(importance) else np.float32(1)
            weighted[entry] = values[entry] * factor
            length += weighted[entry]
        lengths[row] = length


@bare_kernel
def _has_weight(
    indptr: Array, indices: Array, clusters: Array, table: WordTable, found: Array
) -> None:
    for row in range(len(clusters)):
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            word, cluster = indices[entry], clusters[row]
            if table.lines[word] >= 0:
                found[entry] = table.dense[table.lines[word], cluster] != 0
                continue
            # A word's clusters are sorted.
            low, high = table.starts[word], table.starts[word + 1]
            found[entry] = False
            while low < high and not found[entry]:
                middle = (low + high) // 2
                found[entry] = table.clusters[middle] == cluster
                if table.clusters[middle] < cluster:
                    low = middle + 1
                else:
                    high = middle


def scratch_for(rows: ScoredRows, table: WordTable) -> tuple[Array, Array, Array]:
    """The arrays that `score_row` works in. The first then holds the scores."""
    longest = int(np.diff(rows.indptr).max(initial=0)) + 1
    scores = buffers.empty((len(table.rests),), np.float32)
    return scores, np.zeros(longest, np.int64), np.zeros(longest, np.float32)


@inlined
def score_row(
    rows: ScoredRows, row: int, table: WordTable, scores: Array, places: Array, factors: Array
) -> None:
    """Fill `scores` with those of one row in every cluster."""
    width, zero = len(scores), simd.zeros(scores, 32)
    first, last = np.uint64(rows.indptr[row]), np.uint64(rows.indptr[row + 1])
    scale, n_dense = np.float32(rows.heats[row] * table.unit), np.uint64(0)
    for entry in range(first, last):
        line = table.lines[rows.indices[entry]]
        simd.prefetch(table.dense, line * width)
        places[n_dense], factors[n_dense] = line * width, scale * rows.weighted[entry]
        n_dense += np.uint64(line >= 0)
    for lane in range(0, width, TILE):
        tile = simd.load(table.offsets, lane, zero)
        tile = simd.fma(
            rows.heats[row] * rows.lengths[row], simd.load(table.rests, lane, zero), tile
        )
        if len(rows.extra):
            tile = simd.fma(1.0, simd.load(rows.extra, row * width + lane, zero), tile)
        for at in range(n_dense):
            simd.prefetch(table.dense, places[at] + lane + 2 * TILE)
            tile = simd.fma(factors[at], simd.load(table.dense, places[at] + lane, zero), tile)
        simd.store(scores, lane, tile)
    for entry in range(first, last):
        word, factor = np.uint64(rows.indices[entry]), scale * rows.weighted[entry]
        for at in range(
            np.uint64(table.starts[word]), np.uint64(table.starts[word + np.uint64(1)])
        ):
            scores[table.clusters[at]] += factor * np.float32(table.values[at])
