"""The central step: from the sums of a pass to the weights of the next."""

from dataclasses import dataclass

import numpy as np

from dcocluster._tables.matrices import ratio, with_entries
from dcocluster._topics.sums import ClusterSums
from dcocluster._topics.weights import NEVER, UNIT, Weights
from dcocluster._types import Array

_INDEPENDENT_WORDS, _SIZE_POWER = 10.0, 1.0
_SMOOTHING, _FLAT, _FLATTENING, _BY_SIZE = 0.5, 0.008, 0.75, 0.5
_PRIOR_COUNT, _LEAST_IMPORTANCE, _IMPORTANCE_POWER, _FREQUENCY_POWER = 30.0, 0.2, 0.45, 0.07
# The score that a row gains if its vector points exactly at a cluster's.
_CAP = 1.5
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


def estimate(sums: ClusterSums, background: Array, damped: bool) -> Estimate:
    """`background` is each word's share of the table, whose counts are `damped` if it is text."""
    counts, totals = sums.counts, sums.totals
    mean = totals.sum() / np.count_nonzero(totals)
    flattened = background**_FLATTENING
    smoothing = _FLAT + _SMOOTHING * mean * flattened / flattened.sum()
    left_out = (totals - counts.sum(axis=1, dtype=float)).clip(0)
    priors = smoothing.sum() * (np.maximum(totals, 1e-3 * mean) / mean) ** _BY_SIZE + left_out
    smoothing = smoothing + left_out.mean() * background
    shares = (smoothing / smoothing.sum()).astype(np.float32)
    masses = totals - left_out + priors
    ratios = counts.data / (priors.astype(np.float32)[sums.owners] * shares[counts.indices])
    words = np.rint(np.log1p(ratios) / np.float32(UNIT)).clip(max=2**16 - 1).astype(np.uint16)
    sizes = np.log(np.clip(sums.sizes * len(sums) / sums.sizes.sum(), 1e-9, _CAP) / len(sums))
    weights = Weights(
        with_entries(counts, words),
        np.log(priors / masses),
        np.where(sums.sizes > 0, _SIZE_POWER * sizes, NEVER),
        _importance(sums, background),
        _INDEPENDENT_WORDS if damped else None,
    )
    return Estimate(weights, shares, priors, masses)


def _importance(sums: ClusterSums, background: Array) -> Array:
    counts, total = sums.counts, sums.totals.sum()
    uses = np.maximum(total * background, np.bincount(counts.indices, counts.data, len(background)))
    sizes = (sums.totals / total).astype(np.float32)[sums.owners]
    lifts = ((counts.data - 0.5).clip(0) / sizes + _PRIOR_COUNT) / (
        uses.astype(np.float32)[counts.indices] + (_PRIOR_COUNT - 0.5)
    )
    told = ratio(np.bincount(counts.indices, counts.data * np.log(lifts), len(uses)), uses).clip(0)
    importance = (ratio(told, told @ background) + _LEAST_IMPORTANCE) ** _IMPORTANCE_POWER
    importance *= (uses + 1) ** _FREQUENCY_POWER
    return np.asarray(importance / (importance @ background), np.float32)


def directions_of(sums: ClusterSums) -> Array:
    """The (dimensions, clusters) array that takes a row's vector to its part of the scores."""
    norms = np.linalg.norm(sums.vectors, axis=1)
    return (PULL * ratio(sums.vectors.T, norms)).astype(np.float32)
