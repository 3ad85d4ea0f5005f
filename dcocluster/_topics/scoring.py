"""Place rows, old or new: each goes to its best topic, and then to the best leaf of that topic."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcocluster._engine import simd
from dcocluster._engine.compiling import bare_kernel, inlined
from dcocluster._engine.kernels import LANES
from dcocluster._tables.matrices import map_entries, ratio
from dcocluster._topics.weights import NEVER, ScoredRows, Weights, WordTable, score_row, scratch_for
from dcocluster._types import Array, Sparse

# A posterior under exp(-18) of the best cannot change a float32 sum.
_CUTOFF = -18.0


@dataclass(frozen=True, eq=False)
class Directions:
    """A row also scores the product of its unit vector with the (dimensions, topics) `pulls`.

    That vector is the row's own, as seen from `centre`. A model of format 3 may instead have the
    `rarity` of each word, and then the vector is the row's tf-idf.
    """

    pulls: Array
    centre: Array | None
    rarity: Array | None = None

    def scores(self, counts: Sparse, vectors: Array | None) -> Array | None:
        """`vectors` are centred already. A later run of a pipeline may have none."""
        if self.rarity is None:
            return None if vectors is None else vectors @ self.pulls
        squares = map_entries(counts, lambda values, _: values**2) @ self.rarity**2
        return ratio(counts @ self.pulls, np.sqrt(squares)[:, None])


class Ranking(NamedTuple):
    """Each row's best `leaves` in order, one from each group, and their topics' `probabilities`.

    `gains` are the log-likelihoods in the best leaves, and `lengths` the rows' totals.
    """

    leaves: Array
    probabilities: Array
    gains: Array
    lengths: Array


class _Nesting(NamedTuple):
    """The `parents` and `groups` of the leaves. Those of topic t are `children[starts[t]:]`."""

    parents: Array
    groups: Array
    starts: Array
    children: Array
    # Marks the groups that the row in hand has been given.
    taken: Array


@dataclass(frozen=True, eq=False)
class Scorer:
    """`parents` gives the topic of each of the `leaves`. Without those, each topic is a leaf.

    `homes` has a leaf for each topic of a guide, to which the rows that it holds can be sent.
    """

    topics: Weights
    directions: Directions | None = None
    leaves: Weights | None = None
    parents: Array | None = None
    homes: Array | None = None

    @cached_property
    def topic_of_leaf(self) -> Array:
        return np.arange(len(self.topics)) if self.parents is None else self.parents

    def with_leaves(self, leaves: Weights, parents: Array) -> "Scorer":
        return replace(self, leaves=leaves, parents=parents)

    def with_homes(self, homes: Array | None) -> "Scorer":
        return replace(self, homes=homes)

    def rank(
        self,
        counts: Sparse,
        vectors: Array | None,
        groups: Array | None = None,
        top: int = 1,
        held: Array | None = None,
    ) -> Ranking:
        """The `top` best of the `groups` of leaves for each row, each given by its best leaf."""
        parents = self.topic_of_leaf
        children = np.argsort(parents, kind="stable")
        starts = np.searchsorted(parents[children], np.arange(len(self.topics) + 1))
        groups = parents if groups is None else groups
        arrays = parents, groups, starts, children, np.zeros(groups.max() + 1)
        nesting = _Nesting(*(each.astype(np.int64) for each in arrays))
        if self.directions is None:
            ranking = self._rank(counts, None, nesting, top)
        else:
            ranked = []
            for at in self.topics.blocks(counts.shape[0]):
                extra = self.directions.scores(counts[at], None if vectors is None else vectors[at])
                ranked.append(self._rank(counts[at], extra, nesting, top))
            ranking = Ranking(*map(np.concatenate, zip(*ranked, strict=True)))
        if self.homes is not None and held is not None:
            _send_home(ranking, np.append(self.homes, -1)[held], parents, groups)
        return ranking

    def posteriors(self, counts: Sparse, vectors: Array | None) -> Array:
        """The dense (rows, topics) probabilities, for a caller who asks for them all."""
        count = len(self.topics)
        ranking = Scorer(self.topics, self.directions).rank(counts, vectors, top=count)
        found = np.zeros((counts.shape[0], count))
        np.put_along_axis(found, ranking.leaves, ranking.probabilities, axis=1)
        return ratio(found, found.sum(axis=1, keepdims=True))

    def _rank(self, counts: Sparse, extra: Array | None, nesting: _Nesting, top: int) -> Ranking:
        n_rows, rows = counts.shape[0], self.topics.rows(counts, extra)
        leaves = self.leaves or self.topics
        leaf_rows = leaves.rows(counts) if self.leaves else rows
        best, probabilities = np.empty((n_rows, top), np.int64), np.empty((n_rows, top))
        ranking = Ranking(best, probabilities, np.empty(n_rows, np.float32), leaf_rows.lengths)
        upper = rows, self.topics.table, *scratch_for(rows, self.topics.table)
        lower = leaf_rows, leaves.table, *scratch_for(leaf_rows, leaves.table)
        _place(upper, lower, self.leaves is not None, nesting, ranking)
        return ranking


def _send_home(ranking: Ranking, homes: Array, parents: Array, groups: Array) -> None:
    """A row that has one of `homes` is put in that leaf, unless it is in its topic already."""
    rows = np.flatnonzero(homes >= 0)
    homes, chosen = homes[rows], ranking.leaves[rows]
    best = chosen[:, 0]
    is_there = (parents[best] == parents[homes]) & (groups[best] == groups[homes])
    # If its home was a runner-up, its best leaf takes that place.
    ranking.leaves[rows] = np.where(groups[chosen] == groups[homes, None], best[:, None], chosen)
    ranking.leaves[rows, 0] = np.where(is_there, best, homes)
    ranking.probabilities[rows] = np.arange(chosen.shape[1]) == 0


_Level = tuple[ScoredRows, WordTable, Array, Array, Array]


@bare_kernel
def _place(
    topics: _Level, leaves: _Level, has_leaves: bool, nesting: _Nesting, ranking: Ranking
) -> None:
    scores, leaf_scores = topics[2], leaves[2]
    for row in range(len(ranking.gains)):
        score_row(topics[0], row, topics[1], scores, topics[3], topics[4])
        if has_leaves:
            score_row(leaves[0], row, leaves[1], leaf_scores, leaves[3], leaves[4])
        topic, odds = _best_and_odds(scores)
        highest, chosen = scores[topic], ranking.leaves[row]
        for place in range(len(chosen)):
            first, last = 0, len(nesting.children)
            if place == 0 and nesting.starts[topic] < nesting.starts[topic + 1]:
                first, last = nesting.starts[topic], nesting.starts[topic + 1]
            candidates = nesting.children[first:last]
            leaf = chosen[place] = _best_leaf(scores, leaf_scores, nesting, candidates, topic)
            nesting.taken[nesting.groups[leaf]] = 1
            parent = nesting.parents[leaf]
            # A topic that an edit has split gives its whole probability to its best cluster.
            is_new = place == 0 or parent != nesting.parents[chosen[place - 1]]
            ranking.probabilities[row, place] = is_new * math.exp(scores[parent] - highest) / odds
        for leaf in chosen:
            nesting.taken[nesting.groups[leaf]] = 0
        score = leaf_scores[chosen[0]] if has_leaves else scores[chosen[0]]
        ranking.gains[row] = score - leaves[1].offsets[chosen[0]]


@inlined
def _best_and_odds(scores: Array) -> tuple[int, float]:
    """The first highest score's position, and the sum of the odds of all against it."""
    zero = simd.zeros(scores, 8)
    tops, odds, best = simd.splat(2 * NEVER, zero), zero, 0
    for lane in range(0, len(scores), LANES):
        tops = simd.maximum(tops, simd.load(scores, lane, zero))
    top = simd.largest(tops)
    for lane in range(len(scores) - LANES, -1, -LANES):
        tile = simd.load(scores, lane, zero)
        found = simd.first_equal(tile, top)
        best = lane + found if found < LANES else best
        gaps = simd.fma(-1.0, simd.splat(top, zero), tile)
        odds = simd.fma(1.0, simd.exp_above(gaps, _CUTOFF), odds)
    return best, simd.total(odds)


@inlined
def _best_leaf(
    scores: Array, leaf_scores: Array, nesting: _Nesting, candidates: Array, topic: int
) -> int:
    """The best of `candidates` in a group that is not taken yet.

    Topics are compared first. Leaves compete only within the row's own `topic`, and any other
    topic is stood for by its first leaf, which is its largest.
    """
    best = -1
    for leaf in candidates:
        if nesting.taken[nesting.groups[leaf]]:
            continue
        parent, rival = nesting.parents[leaf], nesting.parents[best]
        is_nearer = parent == rival == topic and leaf_scores[leaf] > leaf_scores[best]
        if best < 0 or is_nearer or scores[parent] > scores[rival]:
            best = leaf
    return best
