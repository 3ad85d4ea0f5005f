"""Join clusters into a tree, by Ward's rule on points that stand for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from dcocluster._tables.matrices import ratio, scale_rows, with_entries
from dcocluster._types import Array, Matrix

_DIMENSIONS, _STEPS = 192, 8
# Each cluster's confusions are divided by their own sum, plus this share of the mean sum.
_REGULARISATION = 0.5


def points_by_confusion(confusion: Matrix, seed: int) -> Array:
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
    shares = scale_rows(scipy.sparse.csr_array(counts), ratio(1, abs(counts).sum(axis=1)))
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
        children, losses = np.zeros((n_leaves - 1, 2), np.int64), np.zeros(n_leaves - 1)
        # A node comes after its children, even if it loses less than they did.
        heights, stages = np.zeros((2, 2 * n_leaves - 1))
        # The node that each leaf stands for, or -1 once it has been joined to an earlier leaf.
        nodes, new = np.arange(n_leaves), n_leaves
        for stage, groups in enumerate([*groupings, np.zeros(n_leaves)]):
            for group in np.unique(groups):
                members = np.flatnonzero((groups == group) & (nodes >= 0))
                for kept, gone, loss in _joins(centres, sizes, members):
                    pair = children[new - n_leaves] = nodes[[kept, gone]]
                    below = (heights[pair] * (stages[pair] == stage)).max()
                    losses[new - n_leaves], heights[new], stages[new] = (
                        loss,
                        max(loss, below),
                        stage,
                    )
                    nodes[kept], nodes[gone], new = new, -1, new + 1
        order = np.lexsort((heights[n_leaves:], stages[n_leaves:]))
        numbers = np.concatenate([np.arange(n_leaves), n_leaves + np.argsort(order)])
        return Hierarchy(numbers[children[order]], losses[order])

    @property
    def n_leaves(self) -> int:
        return len(self.losses) + 1

    @cached_property
    def parents(self) -> Array:
        """Of every node. The root has -1."""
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

    def renumbered(self, numbers: Array) -> "Hierarchy":
        """The same tree, in which leaf k is called `numbers[k]`."""
        every = np.concatenate([numbers, np.arange(len(numbers), 2 * len(numbers) - 1)])
        return Hierarchy(every[self.children], self.losses)


def _joins(centres: Array, sizes: Array, members: Array) -> Iterator[tuple[int, int, float]]:
    """Join all of `members`, and leave their centre and size in the place of the first.

    A chain of nearest neighbours always ends in a pair that can be joined.
    """
    points, weights = centres[members], sizes[members]
    squares, alive = np.einsum("ij,ij->i", points, points).astype(float), len(members)
    chain: list[int] = []
    while alive > 1:
        chain = chain or [0]
        own = chain[-1]
        distances = squares[:alive] + squares[own] - 2 * (points[:alive] @ points[own])
        costs = distances / (1 / weights[:alive] + 1 / weights[own])
        costs[own] = np.inf
        if (nearest := int(costs.argmin())) not in chain:
            chain.append(nearest)
            continue
        del chain[chain.index(nearest) :]
        kept, gone = sorted([own, nearest], key=lambda at: members[at])
        yield int(members[kept]), int(members[gone]), max(float(costs[nearest]), 0.0)
        weights[kept] += weights[gone]
        points[kept] += (points[gone] - points[kept]) * (weights[gone] / weights[kept])
        squares[kept] = points[kept] @ points[kept]
        centres[members[kept]], sizes[members[kept]] = points[kept], weights[kept]
        # The last takes the place of the one that is gone, so that each search is shorter.
        alive -= 1
        for array in (points, weights, squares, members):
            array[gone] = array[alive]
        chain = [gone if at == alive else at for at in chain]
