"""Rank the clusters for each row, as they would be without that row.

A row that counts in its cluster's sums would hold itself there by its own rare words. Workers keep
no labels, but none are needed: a row's share of a cluster is at most the least ratio, over its
words, of the cluster's count to its own. That is exact if the row has a rare word. If it has none,
then leaving it out changes little.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dcocluster._engine import simd
from dcocluster._engine.compiling import bare_kernel, inlined
from dcocluster._engine.kernels import LANES
from dcocluster._topics.estimating import PULL, Estimate
from dcocluster._topics.weights import NEVER, ScoredRows, WordTable, score_row, scratch_for
from dcocluster._types import Array, Sparse

# The clusters that are kept for each row, of the `LANES` that are scored again without it.
KEPT = 4


class _Clusters(NamedTuple):
    """The arrays of an `Estimate`, and the length of the sum of each cluster's vectors."""

    shares: Array
    priors: Array
    masses: Array
    norms: Array


class _Scratch(NamedTuple):
    """`candidates` are a row's best clusters. `lanes` gives each cluster's place among them.

    `ratios` has a line for each word of the row, and `vectors` holds values between two steps.
    """

    candidates: Array
    lanes: Array
    ratios: Array
    vectors: Array


def rank_without_own(
    model: Estimate, counts: Sparse, pulls: Array | None, norms: Array
) -> tuple[Array, Array]:
    """Two (rows, KEPT) arrays: each row's best clusters in order, and its scores in them.

    `pulls` is the (rows, clusters) part of the scores that any vectors of the rows give.
    """
    table = model.weights.table
    rows, width = model.weights.rows(counts, pulls), len(table.rests)
    scoring = scratch_for(rows, table)
    padded = np.ones((3, width), np.float32)
    padded[:, : len(norms)] = model.priors, model.masses, norms
    scratch = _Scratch(
        np.zeros(LANES, np.uint32),
        np.full(width, LANES, np.uint8),
        np.zeros((len(scoring[1]), 2 * LANES), np.float32),
        np.zeros((4, LANES), np.float32),
    )
    shape = counts.shape[0], KEPT
    best, scores = np.empty(shape, np.int32), np.empty(shape, np.float32)
    _rank(rows, table, _Clusters(model.shares, *padded), *scoring, scratch, best, scores)
    return best, scores


@bare_kernel
def _rank(
    rows: ScoredRows,
    table: WordTable,
    clusters: _Clusters,
    scores: Array,
    places: Array,
    factors: Array,
    scratch: _Scratch,
    best: Array,
    best_scores: Array,
) -> None:
    zero = simd.zeros(scores, 8)
    for row in range(len(best)):
        score_row(rows, row, table, scores, places, factors)
        _choose_candidates(scores, scratch)
        _gather_weights(rows, row, table, scratch)
        _score_without_own(rows, row, table, clusters, scratch)
        for place in range(KEPT):
            left = simd.load(scratch.vectors, 0, zero)
            best_scores[row, place] = top = simd.largest(left)
            lane = min(simd.first_equal(left, top), LANES - 1)
            # With few clusters, the last places repeat the first.
            best[row, place] = scratch.candidates[lane] if top > NEVER / 2 else best[row, 0]
            scratch.vectors[0, lane] = NEVER


@inlined
def _choose_candidates(scores: Array, scratch: _Scratch) -> None:
    """The best `LANES` clusters, from the best three of each lane. No branch depends on a score."""
    zero, tops = simd.zeros(scores, 8), scratch.vectors
    first = second = third = lowest = simd.splat(2 * NEVER, zero)
    mask = 1
    while mask < len(scores) // LANES:
        mask = 2 * mask + 1
    for block in range(len(scores) // LANES):
        new = simd.tagged(simd.load(scores, block * LANES, zero), mask, block)
        first, new = simd.maximum(first, new), simd.minimum(first, new)
        second, new = simd.maximum(second, new), simd.minimum(second, new)
        third = simd.maximum(third, new)
    for at, each in enumerate((first, second, third, lowest)):
        simd.store(tops, at * LANES, each)
    for place in range(LANES):
        first = simd.load(tops, 0, zero)
        top = simd.largest(first)
        lane = min(simd.first_equal(first, top), LANES - 1)
        scratch.candidates[place] = (simd.bits_of(top) & mask) * LANES + lane
        tops[0, lane], tops[1, lane], tops[2, lane] = tops[1, lane], tops[2, lane], tops[3, lane]


@inlined
def _gather_weights(rows: ScoredRows, row: int, table: WordTable, scratch: _Scratch) -> None:
    """Put each word's weights in the candidates into its line of `scratch.ratios`."""
    zero, first = simd.zeros(scratch.ratios, 8), np.uint64(rows.indptr[row])
    for lane in range(LANES):
        scratch.lanes[scratch.candidates[lane]] = lane
    for at in range(np.uint64(rows.indptr[row + 1]) - first):
        word = np.uint64(rows.indices[first + at])
        if table.lines[word] >= 0:
            line = np.uint64(table.lines[word])
            for lane in range(LANES):
                scratch.ratios[at, lane] = table.dense[line, scratch.candidates[lane]]
        else:
            # The weights in other clusters all go to one spare place, which saves a branch.
            simd.store(scratch.ratios, at * 2 * LANES, zero)
            stop = np.uint64(table.starts[word + np.uint64(1)])
            for cell in range(np.uint64(table.starts[word]), stop):
                scratch.ratios[at, scratch.lanes[table.clusters[cell]]] = table.values[cell]
    for lane in range(LANES):
        scratch.lanes[scratch.candidates[lane]] = LANES


@inlined
def _score_without_own(
    rows: ScoredRows, row: int, table: WordTable, clusters: _Clusters, scratch: _Scratch
) -> None:
    """Leave the candidates' scores in the first line of `scratch.vectors`."""
    zero, first, vectors = simd.zeros(scratch.ratios, 8), rows.indptr[row], scratch.vectors
    one, n_words = simd.splat(1.0, zero), rows.indptr[row + 1] - first
    least, length = simd.splat(-NEVER, zero), 0.0
    for at in range(n_words):
        entry = np.uint64(first + at)
        weights = simd.fma(table.unit, simd.load(scratch.ratios, at * 2 * LANES, zero), zero)
        # One more than the ratio of the cluster's count to its prior count.
        ratios = simd.exp_above(weights, -1.0)
        simd.store(scratch.ratios, at * 2 * LANES, ratios)
        factor = clusters.shares[rows.indices[entry]] / rows.values[entry]
        least = simd.minimum(least, simd.fma(factor, simd.fma(-1.0, one, ratios), zero))
        length += rows.values[entry]
    simd.store(vectors, 0, least)
    for lane in range(LANES):
        cluster = scratch.candidates[lane]
        prior = clusters.priors[cluster]
        share: Any = min(vectors[0, lane] * prior, np.float32(1))
        vectors[1, lane] = share / prior
        vectors[2, lane] = prior / max(clusters.masses[cluster] - share * np.float32(length), prior)
        vectors[3, lane] = table.offsets[cluster]
        if len(rows.extra):
            vectors[3, lane] += _pull(rows.extra[row, cluster], clusters.norms[cluster], share)
    own = simd.load(vectors, LANES, zero)
    logs = simd.fma(rows.lengths[row], simd.log(simd.load(vectors, 2 * LANES, zero)), zero)
    for at in range(n_words):
        entry = np.uint64(first + at)
        factor = -rows.values[entry] / clusters.shares[rows.indices[entry]]
        others = simd.fma(factor, own, simd.load(scratch.ratios, at * 2 * LANES, zero))
        logs = simd.fma(rows.weighted[entry], simd.log(simd.maximum(others, one)), logs)
    simd.store(vectors, 0, simd.fma(rows.heats[row], logs, simd.load(vectors, 3 * LANES, zero)))


@inlined
def _pull(pull: float, norm: float, share: float) -> float:
    """The `pull` of a sum of vectors of length `norm`, once the row's `share` is taken out."""
    dot = pull / PULL * norm
    return PULL * (dot - share) / math.sqrt(max(norm**2 - 2 * share * dot + share**2, 1.0))
