"""The compiled loops of a pass. They release the GIL and are cached on disk.

Arrays with one column per cluster have the width that `padded` gives. The padding has an offset
of minus infinity, so it never wins a row. Column indices are trusted: check them when loading.
"""

import math
from typing import Any

import numpy as np

from dcocluster._engine import simd
from dcocluster._engine.compiling import bare_kernel, inlined, kernel
from dcocluster._types import Array

LANES = 8
SOFT, HARD, LINEAR = range(3)

# A posterior under exp(-18) of the best cannot change a float32 sum. Making it exactly zero avoids
# denormals and lets most rows scatter into one cluster.
_CUTOFF_32, _CUTOFF_64 = -18.0, -40.0
# How many entries ahead a column's weights or sums are fetched into the cache.
_AHEAD = np.uint64(16)


def padded(n_clusters: int) -> int:
    """The array width for `n_clusters`: whole vectors."""
    return -(-n_clusters // LANES) * LANES


@inlined
def _prefetch(array: Array, start: int, count: int) -> None:
    for at in range(start, start + count, 16):
        simd.prefetch(array, at)


@inlined
def _gather(
    zero: Any,
    indices: Array,
    values: Array,
    start: int,
    stop: int,
    lookup: Array | None,
    weights: Array,
    lane: int,
    scores: Array,
    at: int,
) -> None:
    """Sum one row's weights into a tile of `scores`, with two chains to hide the FMA latency."""
    width = weights.shape[1]
    even = odd = zero
    entry = np.uint64(start)
    one = np.uint64(1)
    while entry + one < np.uint64(stop):
        first, second = indices[entry], indices[entry + one]
        if lookup is not None:
            first, second = lookup[first], lookup[second]
        elif entry + _AHEAD + one < np.uint64(len(indices)):
            simd.prefetch(weights, indices[entry + _AHEAD] * width + lane)
            simd.prefetch(weights, indices[entry + _AHEAD + one] * width + lane)
        even = simd.fma(values[entry], simd.load(weights, first * width + lane, zero), even)
        odd = simd.fma(values[entry + one], simd.load(weights, second * width + lane, zero), odd)
        entry += one + one
    if entry < np.uint64(stop):
        first = indices[entry] if lookup is None else lookup[indices[entry]]
        even = simd.fma(values[entry], simd.load(weights, first * width + lane, zero), even)
    simd.store(scores, at + lane, simd.fma(1.0, even, odd))


@inlined
def _scatter(
    zero: Any,
    indices: Array,
    values: Array,
    start: int,
    stop: int,
    memberships: Array,
    at: int,
    lane: int,
    sums: Array,
) -> None:
    """Add one row, times a tile of its memberships, to the sums of its columns."""
    width = sums.shape[1]
    tile = simd.load(memberships, at + lane, zero)
    for entry in range(np.uint64(start), np.uint64(stop)):
        if lane == 0 and width > 16 and entry + _AHEAD < np.uint64(len(indices)):
            _prefetch(sums, indices[entry + _AHEAD] * width, width)
        target = indices[entry] * width + lane
        simd.store(sums, target, simd.fma(values[entry], tile, simd.load(sums, target, zero)))


@bare_kernel
def multiply(
    indptr: Array, indices: Array, values: Array, lookup: Array | None, weights: Array, out: Array
) -> None:
    """out = X @ weights, or X @ weights[lookup], for the CSR rows that `indptr` delimits."""
    width = weights.shape[1]
    for row in range(len(indptr) - 1):
        task = indices, values, indptr[row], indptr[row + 1], lookup, weights
        at, lane = row * width, 0
        while width - lane >= 32:
            _gather(simd.zeros(out, 32), *task, lane, out, at)
            lane += 32
        if width - lane == 24:
            _gather(simd.zeros(out, 24), *task, lane, out, at)
        elif width - lane == 16:
            _gather(simd.zeros(out, 16), *task, lane, out, at)
        elif width - lane == 8:
            _gather(simd.zeros(out, 8), *task, lane, out, at)


@bare_kernel
def assign(
    scores: Array, offset: Array, mode: int, best: Array, sizes: Array
) -> tuple[float, float]:
    """Turn each row of `scores + offset` into memberships, in place, and add them to `sizes`.

    `best` receives each row's first highest cluster. Returns the sum over rows of the expected
    score plus the entropy (the log-sum-exp, or in HARD mode the maximum), and the entropy alone.
    """
    width = scores.shape[1]
    zero = simd.zeros(scores, 8)
    cutoff = _CUTOFF_32 if scores.itemsize == 4 else _CUTOFF_64
    floor = simd.splat(cutoff, zero)
    evidence = entropy = 0.0
    for row in range(len(best)):
        at = row * width
        tops = simd.splat(-np.inf, zero)
        for lane in range(0, width, LANES):
            tile = simd.fma(1.0, simd.load(scores, at + lane, zero), simd.load(offset, lane, zero))
            simd.store(scores, at + lane, tile)
            tops = simd.maximum(tile, tops)
        winner = 0
        if mode != LINEAR:
            top = simd.largest(tops)
            mass = moment = zero
            for lane in range(width - LANES, -1, -LANES):
                tile, weight = simd.load(scores, at + lane, zero), zero
                found = simd.first_equal(tile, top)
                winner = lane + found if found < LANES else winner
                if mode == SOFT:
                    gap = simd.maximum(simd.fma(-1.0, simd.splat(top, zero), tile), floor)
                    weight = simd.exp_above(gap, cutoff)
                    mass, moment = simd.fma(1.0, weight, mass), simd.fma(gap, weight, moment)
                simd.store(scores, at + lane, weight)
            evidence += top
            norm = simd.total(mass)
            if mode == HARD:
                scores[row, winner] = 1
            elif norm > 1:
                evidence += math.log(norm)
                entropy += math.log(norm) - simd.total(moment) / norm
                for lane in range(0, width, LANES):
                    tile = simd.load(scores, at + lane, zero)
                    simd.store(scores, at + lane, simd.fma(1 / norm, tile, zero))
        best[row] = winner
        if mode == HARD:
            sizes[winner] += 1
            continue
        for cluster in range(width):
            sizes[cluster] += scores[row, cluster]
    return evidence, entropy


@bare_kernel
def spread(indptr: Array, memberships: Array, least: float) -> float:
    """The mean number of clusters that an entry of X has a membership over `least` in."""
    work = 0
    for row in range(len(indptr) - 1):
        active = 0
        for cluster in range(memberships.shape[1]):
            active += abs(memberships[row, cluster]) > least
        work += active * (indptr[row + 1] - indptr[row])
    return float(work / max(indptr[-1] - indptr[0], 1))


@kernel
def sum_by_cluster(
    indptr: Array,
    indices: Array,
    values: Array,
    memberships: Array,
    labels: Array,
    least: float,
    scale: float,
    total: Array,
) -> None:
    """total += round(scale * memberships.T @ X), over the few memberships above `least`.

    Hard memberships come with their `labels`, which are empty otherwise. Taking one cluster at a
    time keeps the only accumulator, one value per column, in cache.
    """
    n_clusters, n_rows = len(total), len(indptr) - 1
    members = np.empty((n_clusters, n_rows), np.uint32)
    counts = np.zeros(n_clusters, np.int64)
    for row in range(n_rows):
        start, stop = (labels[row], labels[row] + 1) if len(labels) else (0, n_clusters)
        for cluster in range(start, stop):
            members[cluster, counts[cluster]] = row
            counts[cluster] += abs(memberships[row, cluster]) > least
    line = np.zeros(total.shape[1], values.dtype)
    for cluster in range(n_clusters):
        rows, target, touched = members[cluster, : counts[cluster]], total[cluster], 0
        for row in rows:
            touched += indptr[row + 1] - indptr[row]
        # Few entries are quicker to round one by one than a line with every column.
        is_direct = touched < len(line) // 3
        for place, row in enumerate(rows):
            # The members lie apart, so the CPU cannot guess where the next ones start.
            near, far = rows[min(place + 2, len(rows) - 1)], rows[min(place + 6, len(rows) - 1)]
            simd.prefetch(indptr, far)
            simd.prefetch(memberships, far * memberships.shape[1] + cluster)
            for entry in range(indptr[near], indptr[near + 1] + 15, 16):
                simd.prefetch(indices, entry)
                simd.prefetch(values, entry)
            weight = memberships[row, cluster]
            if is_direct:
                following, factor = rows[min(place + 1, len(rows) - 1)], weight * scale
                for entry in range(np.uint64(indptr[following]), np.uint64(indptr[following + 1])):
                    simd.prefetch(target, indices[entry])
                for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                    target[indices[entry]] += np.int64(np.rint(factor * values[entry]))
            else:
                for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                    line[indices[entry]] += weight * values[entry]
        for column in range(0 if is_direct else len(line)):
            target[column] += np.int64(np.rint(line[column] * scale))
            line[column] = 0


@bare_kernel
def sum_by_row(
    indptr: Array, indices: Array, values: Array, memberships: Array, sums: Array
) -> None:
    """sums += X.T @ memberships, for memberships that are mostly not zero."""
    width = sums.shape[1]
    for row in range(len(indptr) - 1):
        task = indices, values, indptr[row], indptr[row + 1], memberships, row * width
        lane = 0
        while width - lane >= 32:
            _scatter(simd.zeros(sums, 32), *task, lane, sums)
            lane += 32
        if width - lane == 24:
            _scatter(simd.zeros(sums, 24), *task, lane, sums)
        elif width - lane == 16:
            _scatter(simd.zeros(sums, 16), *task, lane, sums)
        elif width - lane == 8:
            _scatter(simd.zeros(sums, 8), *task, lane, sums)


@bare_kernel
def add_rounded(sums: Array, scale: float, total: Array) -> None:
    """total += round(scale * sums.T), without the padding of `sums`."""
    for first in range(0, len(sums), 128):
        band = sums[first : first + 128]
        for cluster in range(len(total)):
            target = total[cluster, first : first + 128]
            for column in range(len(band)):
                target[column] += np.int64(np.rint(band[column, cluster] * scale))


@bare_kernel
def from_fixed(total: Array, scale: float, out: Array) -> None:
    """out = total / scale, in one sweep. `scale` is a power of two."""
    unit = 1 / scale
    for at in range(len(total)):
        out[at] = total[at] * unit


@bare_kernel
def profile(indices: Array, values: Array, stats: Array) -> None:
    """Update each column's least and greatest value and counts: non-zero, missing, fractional."""
    for entry in range(len(values)):
        value, column = values[entry], indices[entry]
        simd.prefetch(stats, indices[min(entry + 24, len(values) - 1)] * stats.shape[1] + 1)
        if np.isnan(value):
            stats[column, 3] += 1
        else:
            stats[column, 0] = min(stats[column, 0], value)
            stats[column, 1] = max(stats[column, 1], value)
            stats[column, 2] += value != 0
            stats[column, 4] += value != np.floor(value)
