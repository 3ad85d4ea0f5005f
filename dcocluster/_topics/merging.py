"""Merge the leaves that the table cannot tell apart."""

import numpy as np
import scipy.sparse

from dcocluster._engine.compiling import kernel
from dcocluster._engine.sweep import csr_arrays
from dcocluster._tables.matrices import ratio, scale_rows, with_entries
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.split_gain import WORD_PRICE, split_price, surprise
from dcocluster._types import Array

_NEIGHBOURS, _BLOCK = 4, 256
_LOOKS = 20


def merged(leaves: TermProfiles, fewest: int, most: int) -> tuple[TermProfiles, Array]:
    """Returns from `fewest` to `most` leaves, and the one that each old leaf went into."""
    places, pairs, gains = np.arange(len(leaves)), np.empty((0, 2), int), np.empty(0)
    while len(leaves) > fewest:
        if not len(pairs):
            pairs = _like_pairs(leaves)
            gains = np.full(len(pairs), np.nan)
        arrays = leaves.rests * leaves.totals, leaves.totals, leaves.n_rows, leaves.background
        unknown = np.isnan(gains)
        gains[unknown] = _gains(*csr_arrays(leaves.excess), *arrays, pairs[unknown])
        groups, free, count = np.arange(len(leaves)), np.ones(len(leaves), bool), len(leaves)
        # A merge that is forced may be a poor one, so only half are made before looking again.
        enough = (count + most) // 2 if count - most > count / _LOOKS else most
        for at in np.argsort(gains, kind="stable"):
            if count == fewest or (gains[at] > 0 and count <= enough):
                break
            if free[pair := pairs[at]].all():
                groups[pair[1]], free[pair], count = pair[0], False, count - 1
        if count == len(leaves):
            break
        groups = np.unique(groups, return_inverse=True)[1]
        leaves, places = leaves.pooled(groups), groups[places]
        # A union has the neighbours of its parts.
        gains[~free[pairs].all(axis=1)] = np.nan
        pairs, firsts = np.unique(np.sort(groups[pairs], axis=1), axis=0, return_index=True)
        apart = pairs[:, 0] != pairs[:, 1]
        pairs, gains = pairs[apart], gains[firsts][apart]
    return leaves, places


def _like_pairs(leaves: TermProfiles) -> Array:
    """Each leaf with its nearest. To one with no significant words, the blandest are nearest."""
    excess = leaves.excess.data.clip(0) * np.log(leaves.lifts.data.clip(1))
    points = with_entries(leaves.counts, np.sqrt(excess, dtype=np.float32))
    norms = np.sqrt(np.bincount(leaves.owners, excess, len(leaves)))
    points, blandness = scale_rows(points, ratio(1, norms)), 1e-6 / (1 + norms.astype(np.float32))
    by_word, count = scipy.sparse.csr_array(points.T), min(_NEIGHBOURS + 1, len(leaves))
    nearest = []
    for at in (slice(start, start + _BLOCK) for start in range(0, len(leaves), _BLOCK)):
        likeness = (points[at] @ by_word).toarray() + blandness
        nearest.append(np.argpartition(-likeness, count - 1)[:, :count])
    first, second = np.repeat(np.arange(len(leaves)), count), np.vstack(nearest).ravel()
    kept = first != second
    return np.unique(np.sort(np.column_stack([first, second])[kept], axis=1), axis=0)


@kernel
def _gains(
    indptr: Array,
    indices: Array,
    excess: Array,
    usual: Array,
    totals: Array,
    n_rows: Array,
    background: Array,
    pairs: Array,
) -> Array:
    """What keeping each pair apart gains, after paying for its words and for the split."""
    gains = np.zeros(len(pairs))
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        here, there, share = indptr[a], indptr[b], totals[a] / (totals[a] + totals[b])
        while here < indptr[a + 1] or there < indptr[b + 1]:
            ours = indices[here] if here < indptr[a + 1] else len(background)
            theirs = indices[there] if there < indptr[b + 1] else len(background)
            word = min(ours, theirs)
            first, second = usual[a] * background[word], usual[b] * background[word]
            if ours == word:
                first, here = first + excess[here], here + 1
            if theirs == word:
                second, there = second + excess[there], there + 1
            gains[pair] += max(surprise(first, second, share) - WORD_PRICE, 0)
        gains[pair] -= split_price(n_rows[a], n_rows[b])
    return gains
