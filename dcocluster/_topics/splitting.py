"""Split one cluster on its own rows, into as many parts as they support.

The rows are dealt at random into more parts than they need, and reassigned. Parts that gain too
little from being apart are then merged.
"""

import math

import numpy as np

from dcocluster._engine.compiling import inlined, kernel
from dcocluster._engine.kernels import LANES
from dcocluster._engine.sweep import csr_arrays
from dcocluster._topics.reassigning import reassign_rows
from dcocluster._topics.split_gain import WORD_PRICE, split_price, surprise
from dcocluster._types import Array, Sparse

_ROWS_PER_PART, _MOST_PARTS = 100, 32
_SWEEPS = 10
# A part's words are smoothed by this share of what an average part has of each.
_SMOOTHING = 0.2
# What divides a small cluster is among the words that set it apart. The others are noise.
_SMALL_SHARE, _LEAST_LIFT = 0.3, 1.5


def split(
    counts: Sparse,
    rows: Array,
    background: Array,
    share: float,
    least: int,
    rng: np.random.Generator,
) -> Array:
    """Parts from 0 up for `rows` of `counts`, which sample a `share` of the table.

    No part has under `least` rows.
    """
    order, lift = rng.permutation(len(rows)), _LEAST_LIFT * (share < _SMALL_SHARE)
    *own, coordinates, totals = _own_words(*csr_arrays(counts), rows[order], background, lift)
    for array in (*own, coordinates):
        array.flags.writeable = False
    ends, words, values = own
    count = int(np.clip(len(rows) // _ROWS_PER_PART // LANES * LANES, LANES, _MOST_PARTS))
    count = max(2, min(count, len(rows) // (2 * least)))
    labels = np.arange(len(rows)) % count
    while True:
        floors = totals * (_SMOOTHING / count) + 1e-9
        shares = reassign_rows((ends, words, values), coordinates, floors, labels, count, _SWEEPS)
        labels = shares.argmax(axis=1)
        sums = np.bincount(
            np.repeat(labels * len(totals), np.diff(ends)) + words, values, count * len(totals)
        )
        sizes = np.bincount(labels, minlength=count).astype(float)
        groups = _merge(sums.reshape(count, -1), sizes, least)
        labels = np.unique(groups, return_inverse=True)[1][labels]
        count, before = int(labels.max()) + 1, count
        if count in (1, before):
            return np.asarray(labels[np.argsort(order)])


@kernel
def _own_words(
    indptr: Array, indices: Array, values: Array, rows: Array, background: Array, least_lift: float
) -> tuple[Array, Array, Array, Array, Array]:
    """`rows` in columns of their own: the three arrays, their directions, and the columns' totals.

    Column 0 pools the words that are rare or usual here.
    """
    sums, n_entries, total = np.zeros(len(background), np.float32), len(rows) + 1, 0.0
    for row in rows:
        n_entries += indptr[row + 1] - indptr[row]
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            sums[indices[entry]] += values[entry]
            total += values[entry]
    places, n_words = np.zeros(len(background), np.uint32), 1
    totals, rarity = np.zeros(n_entries), np.zeros(n_entries, np.float32)
    for word in range(len(background)):
        if sums[word] >= 2 and sums[word] > least_lift * total * background[word]:
            places[word], totals[n_words] = n_words, sums[word]
            rarity[n_words] = math.log((1 + len(rows)) / (1 + min(sums[word], len(rows)))) + 1
            n_words += 1
    ends, words, at = np.zeros(len(rows) + 1, np.int64), np.empty(n_entries, np.uint32), 0
    counts, coordinates = np.empty(n_entries, np.float32), np.empty(n_entries, np.float32)
    for own, row in enumerate(rows):
        pooled, square = 0.0, 1e-9
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            words[at], counts[at] = places[indices[entry]], values[entry]
            pooled += counts[at] * (words[at] == 0)
            at += words[at] != 0
        words[at], counts[at] = 0, pooled
        ends[own + 1] = at = at + 1
        totals[0] += pooled
        for place in range(ends[own], at):
            square += (counts[place] * rarity[words[place]]) ** 2
        for place in range(ends[own], at):
            coordinates[place] = counts[place] * rarity[words[place]] / math.sqrt(square)
    return ends, words[:at], counts[:at], coordinates[:at], totals[:n_words]


@inlined
def _gain(first: Array, second: Array, share: float) -> float:
    gain, bar = 0.0, WORD_PRICE * share * (1 - share)
    for word in range(len(first)):
        both = first[word] + second[word]
        # χ² is at least the gain, and needs no logarithm.
        if (first[word] - both * share) ** 2 > bar * both:
            gain += max(surprise(first[word], second[word], share) - WORD_PRICE, 0)
    return gain


@kernel
def _merge(sums: Array, sizes: Array, least: int) -> Array:
    """Merge the parts that are small or alike, and return the group of each."""
    count, n_words = sums.shape
    groups, totals, gains = np.arange(count), np.full(count, 1e-9), np.zeros((count, count))
    for part in range(count):
        for word in range(n_words):
            totals[part] += sums[part, word]
    changed = -1
    for _ in range(count - 1):
        small = False
        for part in range(count):
            small |= groups[part] == part and sizes[part] < least
        kept, gone, lowest = 0, 0, np.inf
        for a in range(count):
            for b in range(a + 1, count):
                if groups[a] != a or groups[b] != b:
                    continue
                if changed < 0 or a == changed or b == changed:
                    gain = _gain(sums[a], sums[b], totals[a] / (totals[a] + totals[b]))
                    gains[a, b] = gain - split_price(sizes[a], sizes[b])
                if gains[a, b] < lowest and not (small and min(sizes[a], sizes[b]) >= least):
                    kept, gone, lowest = a, b, gains[a, b]
        if not small and lowest > 0:
            break
        for part in range(count):
            groups[part] = kept if groups[part] == gone else groups[part]
        for word in range(n_words):
            sums[kept, word] += sums[gone, word]
        sizes[kept], totals[kept] = sizes[kept] + sizes[gone], totals[kept] + totals[gone]
        changed = kept
    return groups
