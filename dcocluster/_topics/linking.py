"""Join clusters into a tree, by Ward's rule on points that stand for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from dcocluster._engine import simd
from dcocluster._engine.compiling import bare_kernel, inlined
from dcocluster._tables.matrices import ratio, scale_rows, with_entries
from dcocluster._types import Array, Matrix, Sparse

_DIMENSIONS, _STEPS = 192, 6
# Distances are summed this many axes at a time.
_TILE = 32
# Each cluster's confusions are divided by their own sum, plus this share of the mean sum.
_REGULARISATION = 0.5


def points_by_confusion(confusion: Sparse, seed: int) -> Array:
    """A unit vector for each cluster. Clusters that share their runners-up are close.

    It is where a short random walk on the graph of confusions ends, in a random projection. A
    cluster that no row confuses with another stays where it is, far from all.
    """
    graph = scipy.sparse.csr_array(confusion + confusion.T)
    graph = graph - scipy.sparse.diags_array(graph.diagonal())
    degrees = graph.sum(axis=1)
    scale = scipy.sparse.diags_array(ratio(1, np.sqrt(degrees + _REGULARISATION * degrees.mean())))
    step = (scale @ graph @ scale).astype(np.float32)
    points = _projection(len(degrees), seed)
    for _ in range(_STEPS):
        points = (points + step @ points) / 2
    return _unit(points)


def points_by_words(counts: Matrix, sizes: Array, n_axes: int = 768) -> Array:
    """A unit vector for each cluster: the roots of its words' shares, from the mean of all."""
    shares: Sparse = scale_rows(scipy.sparse.csr_array(counts), ratio(1, abs(counts).sum(axis=1)))
    roots = with_entries(shares, np.sqrt(shares.data.clip(0), dtype=np.float32))
    # Each word goes to one axis, with a sign, which keeps distances about as they are.
    rng, words = np.random.default_rng(0), np.arange(counts.shape[1])
    signs = rng.choice(np.array([-1, 1], np.float32), len(words))
    axes = scipy.sparse.csr_array((signs, (words, rng.permutation(words) % n_axes)))
    points = (roots @ axes).toarray()
    return _unit(points - (sizes / sizes.sum()).astype(np.float32) @ points)


def _projection(count: int, seed: int) -> Array:
    if count <= _DIMENSIONS:
        return np.eye(count, dtype=np.float32)
    return np.random.default_rng(seed).standard_normal((count, _DIMENSIONS), np.float32)


def _unit(points: Array) -> Array:
    return ratio(points, np.linalg.norm(points, axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A binary tree over n leaves. Node n + i joins `children[i]`, which loses `losses[i]`."""

    children: Array
    losses: Array

    @staticmethod
    def of(points: Array, sizes: Array, groupings: Sequence[Array] = ()) -> "Hierarchy":
        """The tree of `points`, in which each group of each of `groupings` is a subtree."""
        n_leaves, centres, sizes = len(points), points.copy(), np.maximum(sizes, 1e-9)
        children: list[tuple[int, int]] = []
        losses: list[float] = []
        # A node comes after its children, even if it loses less than they did.
        ranks = [(0, 0.0)] * n_leaves
        # The node that each leaf stands for, or -1 once it has been joined to an earlier leaf.
        nodes = np.arange(n_leaves)
        for stage, groups in enumerate([*groupings, np.zeros(n_leaves)]):
            if stage and stage == len(groupings):
                # The centre of a varied group is short, and would be near that of any other.
                centres, sizes = _unit(centres), np.sqrt(sizes)
            for group in np.unique(groups[nodes >= 0]):
                members = np.flatnonzero((groups == group) & (nodes >= 0))
                for kept, gone, loss in _joins(centres, sizes, members):
                    children.append(pair := (int(nodes[kept]), int(nodes[gone])))
                    losses.append(loss)
                    nodes[kept], nodes[gone] = len(ranks), -1
                    ranks.append(max((stage, loss), ranks[pair[0]], ranks[pair[1]]))
        order = np.array(sorted(range(n_leaves - 1), key=ranks[n_leaves:].__getitem__), int)
        numbers = np.concatenate([np.arange(n_leaves), n_leaves + np.argsort(order)])
        return Hierarchy(
            numbers[np.array(children, int).reshape(-1, 2)[order]], np.array(losses)[order]
        )

    @property
    def n_leaves(self) -> int:
        return len(self.losses) + 1

    @cached_property
    def parents(self) -> Array:
        """The parent of every node. The root has -1."""
        parents = np.full(2 * self.n_leaves - 1, -1)
        parents[self.children] = self.n_leaves + np.arange(len(self.children))[:, None]
        return parents

    @cached_property
    def members(self) -> list[list[int]]:
        """The leaves under every node, in the order of the tree."""
        members = [[leaf] for leaf in range(self.n_leaves)]
        for first, second in self.children.tolist():
            members.append(members[first] + members[second])
        return members

    def cut(self, count: int) -> Array:
        """For each leaf, a number under `count` that it shares with those of its subtree."""
        tops = np.arange(2 * self.n_leaves - count)
        for node in range(len(tops) - 1, self.n_leaves - 1, -1):
            tops[self.children[node - self.n_leaves]] = tops[node]
        groups: Array = np.unique(tops[: self.n_leaves], return_inverse=True)[1]
        return groups

    def above(self, leaves: Array) -> int:
        """The lowest node that has all of `leaves`."""
        node, wanted = int(leaves[0]), set(leaves.tolist())
        while not wanted.issubset(self.members[node]):
            node = int(self.parents[node])
        return node

    def regrouped(self, groupings: Sequence[Array]) -> "Hierarchy":
        """The tree in which each group of each of `groupings` is a subtree, joined as here."""
        count, joins = self.n_leaves, list[tuple[int, int, float]]()
        # The subtrees so far, each under the first of its leaves.
        tops = {leaf: leaf for leaf in range(count)}
        for groups in [*groupings, np.zeros(count, int)]:
            below = [{int(groups[at]): tops[at]} if at in tops else {} for at in range(count)]
            for pair, loss in zip(self.children.tolist(), self.losses.tolist(), strict=True):
                fewer, more = sorted((below[child] for child in pair), key=len)
                for group, node in fewer.items():
                    if group in more:
                        joins.append((more[group], node, loss))
                        node = count + len(joins) - 1
                    more[group] = node
                below.append(more)
            numbers, firsts = np.unique(groups, return_index=True)
            tops = {int(at): below[-1][it] for it, at in zip(numbers, firsts, strict=True)}
        lines = np.array(joins).reshape(-1, 3)
        return Hierarchy(lines[:, :2].astype(int), lines[:, 2])

    def renumbered(self, numbers: Array) -> "Hierarchy":
        """The same tree, in which leaf k is called `numbers[k]`."""
        every = np.concatenate([numbers, np.arange(len(numbers), 2 * len(numbers) - 1)])
        return Hierarchy(every[self.children], self.losses)


def _joins(centres: Array, sizes: Array, members: Array) -> Iterator[tuple[int, int, float]]:
    """Join all of `members`, and leave their centre and size in the place of the first."""
    points = np.zeros((len(members), -(-centres.shape[1] // _TILE) * _TILE), np.float32)
    points[:, : centres.shape[1]], weights = centres[members], sizes[members].astype(float)
    pairs, losses = np.empty((len(members) - 1, 2), np.int64), np.empty(len(members) - 1)
    _join_nearest(points, weights, np.empty(len(members), np.int64), pairs, losses)
    centres[members[0]], sizes[members[0]] = points[0, : centres.shape[1]], weights[0]
    return zip(*members[pairs].T.tolist(), losses.tolist(), strict=True)


@bare_kernel
def _join_nearest(points: Array, weights: Array, chain: Array, pairs: Array, losses: Array) -> None:
    """A chain of nearest neighbours always ends in a pair that can be joined.

    The union takes the place of the earlier of the two, and the other is left with no weight.
    """
    length = 0
    for join in range(len(losses)):
        while True:
            if length == 0:
                chain[0], length = 0, 1
            own, before = chain[length - 1], chain[max(length - 2, 0)]
            nearest, least = (
                before,
                np.inf if before == own else _loss(points, weights, own, before),
            )
            for other in range(len(weights)):
                if other != own and weights[other] > 0:
                    loss = _loss(points, weights, own, other)
                    if loss < least:
                        nearest, least = other, loss
            if nearest == before or length == len(chain):
                break
            chain[length], length = nearest, length + 1
        kept, gone, length = min(own, nearest), max(own, nearest), max(length - 2, 0)
        pairs[join, 0], pairs[join, 1], losses[join] = kept, gone, least
        share = weights[gone] / (weights[kept] + weights[gone])
        for axis in range(points.shape[1]):
            points[kept, axis] += share * (points[gone, axis] - points[kept, axis])
        weights[kept], weights[gone] = weights[kept] + weights[gone], 0


@inlined
def _loss(points: Array, weights: Array, first: int, second: int) -> float:
    """What joining two clusters adds to the sum of the squared distances from the centres."""
    zero = squares = simd.zeros(points, 32)
    for axis in range(0, points.shape[1], _TILE):
        ours = simd.load(points, first * points.shape[1] + axis, zero)
        gaps = simd.fma(-1.0, simd.load(points, second * points.shape[1] + axis, zero), ours)
        squares = simd.fma(gaps, gaps, squares)
    return float(simd.total(squares) / (1 / weights[first] + 1 / weights[second]))
