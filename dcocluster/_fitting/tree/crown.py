"""The level of a tree that a person reads.

On real text, small leaves straddle the broad topics, and no union of them is as clean as a fit of
those topics. So that level, the crown, is then fitted by itself, and leaves are grown within it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from dcocluster._engine.views import Chunk
from dcocluster._fitting.refining.documents import Documents
from dcocluster._fitting.refining.evidence import Evidence
from dcocluster._fitting.tree.linking import Hierarchy
from dcocluster._fitting.tree.routing import Router
from dcocluster._fitting.tree.signatures import Signatures
from dcocluster._types import Array, Matrix

MOST_READABLE, _ALL_SHOWN = 96, 48
# Leaves are crisp if few rows stray when their unions settle.
_TRIAL_CLUSTERS, _STRAYS = 24, 0.05
_SWEEPS, _STEP, _PAST_BEST = 2, 0.8, 0.95
# A finer level must buy, with each nat of its entropy, this share of what the average nat does.
_RETURN = 2 / 3


def worth(gain: float, sizes: Array) -> float:
    """Of a level that gains so much over one cluster. Each equal, distinct topic raises it."""
    return float(gain / entr(sizes / sizes.sum()).sum() ** _RETURN)


def readable_count(hierarchy: Hierarchy, sizes: Array) -> int:
    """The clusters to show of crisp leaves: all if they are few, and else the worthiest level."""
    if len(sizes) <= _ALL_SHOWN:
        return len(sizes)
    gains, counts = np.cumsum(hierarchy.losses[::-1]), range(2, min(MOST_READABLE, len(sizes)) + 1)
    return max(counts, key=lambda k: worth(gains[k - 2], np.bincount(hierarchy.cut(k), sizes)))


@dataclass(frozen=True, eq=False)
class CrownSearch:
    """On a sample: the sums and sizes of the crown's clusters, or None if the leaves are crisp.

    The clusters are the leaves themselves if their number was `given`. A last item says whether
    single words then say too little of them.
    """

    evidence: Evidence
    router: Router
    hierarchy: Hierarchy
    given: bool

    def __call__(self, sample: Chunk) -> tuple[Matrix, Array, bool] | None:
        documents, count = Documents.of(self.evidence, sample), self.hierarchy.n_leaves
        leaves = self.router.leaves(sample)
        trial = self.hierarchy.cut(min(count, _TRIAL_CLUSTERS))[leaves]
        if np.mean(documents.settled(trial, _SWEEPS).labels != trial) <= _STRAYS:
            # Only a crown can use vectors, and few leaves can be one.
            if not (documents.has_vectors and count <= _ALL_SHOWN):
                return None
        elif not self.given:
            level = _best_level(documents, self.hierarchy.cut(min(count, MOST_READABLE))[leaves])
            # Near so few leaves, a level would hide some of them for little gain.
            if count > min(2 * (level.max() + 1), _TRIAL_CLUSTERS):
                leaves, count = level, int(level.max()) + 1
        settled = documents.annealed(leaves, count)
        is_faint = self.given and documents.say_little_of(settled.labels)
        return *documents.sums(leaves, settled), is_faint


def _best_level(documents: Documents, labels: Array) -> Array:
    """Settle and merge by turns, down from `labels`, until the levels grow clearly worse."""
    best, most = labels, -np.inf
    while True:
        labels = np.unique(documents.settled(labels, _SWEEPS).labels, return_inverse=True)[1]
        if len(sizes := np.bincount(labels)) == 1:
            return best
        if (found := worth(documents.foresight(labels), sizes)) > most:
            best, most = labels, found
        if len(sizes) == 2 or 0 < found < _PAST_BEST * most:
            return best
        labels = merged_down(documents, labels, min(len(sizes) - 1, round(_STEP * len(sizes))))


def merged_down(documents: Documents, labels: Array, count: int) -> Array:
    """`labels`, with the likest of their clusters merged until there are at most `count`."""
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    totals = documents.counts.sum(axis=0, dtype=float)
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
    clusters = Signatures.of_rows(documents.counts, members, sizes, totals / totals.sum())
    merged: Array = Hierarchy.of(clusters.excess).cut(min(count, len(sizes)))[labels]
    return merged
