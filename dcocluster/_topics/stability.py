"""How much of each topic would come back under another seed.

A second fit would double the cost. Most of what a seed changes is how the leaves are grouped, so
only that step is repeated, with noise in the confusions that it rests on.
"""

from dataclasses import dataclass

import numpy as np

from dcocluster._blocks.stability import overlaps
from dcocluster._engine.engine import Engine
from dcocluster._tables.matrices import with_entries
from dcocluster._topics.linking import Hierarchy, points_by_confusion
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array, Sparse

# A grouping costs the square of the leaves. With more leaves there are fewer, down to two.
_MOST_TRIES, _LEAST_TRIES, _LEAVES_IN_ALL = 16, 2, 4000
# The standard deviations of the logarithms of the factors on the confusions and on the sizes.
_CONFUSION_NOISE, _SIZE_NOISE = 0.9, 0.7


def stability_of(
    engine: Engine, leaves: ClusterSums, parents: Array, topics: ClusterSums, seed: int
) -> Array:
    """The expected Jaccard index of each of the `topics` with its best match in another fit.

    `parents` gives the topic of each leaf.
    """
    n_tries = np.clip(_LEAVES_IN_ALL // len(leaves), _LEAST_TRIES, _MOST_TRIES)
    regroup = _Regroup(leaves.confusion, leaves.sizes, parents, seed)
    matches: Array = np.mean(list(engine.map(regroup, range(n_tries))), axis=0)
    # Even with the same groups of leaves, the rows that are in doubt may go elsewhere.
    return matches * (1 - topics.doubt)


@dataclass(frozen=True, eq=False)
class _Regroup:
    """Links and cuts the leaves anew, and gives each topic's overlap with its best match."""

    confusion: Sparse
    sizes: Array
    parents: Array
    seed: int

    def __call__(self, attempt: int) -> Array:
        rng, count = np.random.default_rng([self.seed, attempt]), self.parents.max() + 1
        noisy = self.confusion.data * rng.lognormal(0, _CONFUSION_NOISE, self.confusion.nnz)
        points = points_by_confusion(with_entries(self.confusion, noisy), int(rng.integers(2**63)))
        sizes = self.sizes * rng.lognormal(0, _SIZE_NOISE, len(self.sizes))
        tree = Hierarchy.of(points, sizes)
        return overlaps(self.parents, tree.cut(count), count, self.sizes)
