"""The central step: from the sums of a pass to the weights of the next."""

from dataclasses import dataclass

import numpy as np

from dcocluster._tables.matrices import ratio, with_entries
from dcocluster._topics.counts import Reading
from dcocluster._topics.sums import ClusterSums
from dcocluster._topics.weights import NEVER, UNIT, Weights
from dcocluster._types import Array

# The words of a document are not independent, so beyond so many they count as their root does.
_INDEPENDENT_WORDS = 8.0
# A cluster is granted some count of every word: a flat one, and this share of an average cluster's
# words, which follow the table's shares to the power `_FLATTENING`.
_FLAT_COUNT, _SMOOTHING, _FLATTENING = 0.008, 0.5, 0.75
# A cluster that is larger than this many average ones gains no more from its size. Otherwise it
# would draw all the rows whose words say nothing.
_MOST_SIZE_GAIN = 1.3
# A rare word's importance is drawn towards none, as if it had so many more uses that told nothing.
_PRIOR_USES = 30.0
_LEAST_IMPORTANCE, _IMPORTANCE_POWER, _FREQUENCY_POWER = 0.2, 0.38, 0.07
# The score that a row gains if its vector points exactly at a cluster's.
PULL = 20.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """Cluster k uses word j with probability (counts[k, j] + priors[k] shares[j]) / masses[k].

    The `weights` are the logarithms of those, so a kernel can work a count out from its weight.
    """

    weights: Weights
    shares: Array
    priors: Array
    masses: Array


def estimate(sums: ClusterSums, background: Array, reading: Reading) -> Estimate:
    """`background` is each word's share of the table, which was read by `reading`."""
    counts, totals = sums.counts, sums.totals
    mean = totals.sum() / np.count_nonzero(totals)
    flattened = background**_FLATTENING
    smoothing = _FLAT_COUNT + _SMOOTHING * mean * flattened / flattened.sum()
    # The words that the sums left out are taken to be spread like the prior ones.
    left_out = (totals - counts.sum(axis=1, dtype=float)).clip(0)
    priors = smoothing.sum() * np.sqrt(np.maximum(totals / mean, 1e-3)) + left_out
    smoothing = smoothing + left_out.mean() * background
    shares = (smoothing / smoothing.sum()).astype(np.float32)
    masses = totals - left_out + priors
    ratios = counts.data / (priors.astype(np.float32)[sums.owners] * shares[counts.indices])
    words = np.rint(np.log1p(ratios) / np.float32(UNIT)).clip(max=2**16 - 1).astype(np.uint16)
    sizes = np.clip(sums.sizes / sums.sizes.mean(), 1e-9, _MOST_SIZE_GAIN)
    weights = Weights(
        with_entries(counts, words),
        np.log(priors / masses),
        np.where(sums.sizes > 0, np.log(sizes / len(sums)), NEVER),
        _importance(sums, background) * np.float32(reading.word_weight),
        _INDEPENDENT_WORDS if reading.damped else None,
    )
    return Estimate(weights, shares, priors, masses)


def _importance(sums: ClusterSums, background: Array) -> Array:
    """For each word, a factor that grows with what one use of it tells of its row's cluster."""
    counts, total = sums.counts, sums.totals.sum()
    uses = np.maximum(total * background, np.bincount(counts.indices, counts.data, len(background)))
    sizes = (sums.totals / total).astype(np.float32)[sums.owners]
    lifts = ((counts.data - 0.5).clip(0) / sizes + _PRIOR_USES) / (
        uses.astype(np.float32)[counts.indices] + (_PRIOR_USES - 0.5)
    )
    told = ratio(np.bincount(counts.indices, counts.data * np.log(lifts), len(uses)), uses).clip(0)
    importance = (ratio(told, told @ background) + _LEAST_IMPORTANCE) ** _IMPORTANCE_POWER
    importance *= (uses + 1) ** _FREQUENCY_POWER
    return np.asarray(importance / (importance @ background), np.float32)


def directions_of(sums: ClusterSums) -> Array:
    """The (dimensions, clusters) array that takes a row's vector to its part of the scores."""
    norms = np.linalg.norm(sums.vectors, axis=1)
    return (PULL * ratio(sums.vectors.T, norms)).astype(np.float32)
