"""Reassign the sampled rows of one leaf among a few parts, a row at a time and in one process.

With counts x, a unit tf-idf vector e, and their sums N and M over the other rows of a part, a row
scores

    log size + heat Σ_j x_j log[(N_j + β_j) / (N. + β.)] + PULL cos(e, M).

The sums follow each row at once, so a split takes a few sweeps where it would take many passes.
"""

import math

import numpy as np

from dcocluster._engine import simd
from dcocluster._engine.compiling import bare_kernel, inlined
from dcocluster._engine.kernels import LANES, multiply, padded
from dcocluster._topics.estimating import PULL
from dcocluster._types import Array

# The words of a document are not independent, so past this many they count as their root does.
_INDEPENDENT_WORDS = 8.0
# A row whose shares would change less than this stays as it is.
_STILL, _NEGLIGIBLE, _CUTOFF = 0.01, 1e-3, -12.0
# The sweeps stop when one moves only this share of the rows.
_FEW = 0.03
_AHEAD = np.uint64(8)
# The lines of the table that describes the clusters, and the row in hand.
_SIZES, _TOTALS, _SQUARES, _BARRED, _SCORES, _DOTS, _CHANGES = range(7)

# The `indptr`, `indices` and `data` of sparse rows, as `csr_arrays` gives them.
SparseRows = tuple[Array, Array, Array]


def reassign_rows(
    counts: SparseRows, coordinates: Array, floors: Array, labels: Array, count: int, n_sweeps: int
) -> Array:
    """The (rows, count) shares after up to `n_sweeps` from `labels`.

    `coordinates` are the values of e at the entries of `counts`, and `floors` is β.
    """
    width, floors = padded(count), floors.astype(np.float32)
    shares, sums, centres, table = (
        np.zeros((height, width), np.float32)
        for height in (len(labels), len(floors), len(floors), _CHANGES + 1)
    )
    table[_BARRED, count:] = -1e30
    directions = counts[0], counts[1], coordinates
    state = counts, floors, float(floors.sum()), directions, shares, sums, centres, table
    _sweep(*state, labels.astype(np.int32))
    for _ in range(n_sweeps):
        if _sweep(*state, np.empty(0, np.int32)) <= _FEW * len(labels):
            break
    return shares[:, :count]


@inlined
def _sums_of(rows: SparseRows, row: int) -> tuple[float, float]:
    """The sum of a row's values, and that of their squares."""
    total = squares = 0.0
    for entry in range(np.uint64(rows[0][row]), np.uint64(rows[0][row + 1])):
        total, squares = total + rows[2][entry], squares + rows[2][entry] ** 2
    return total, squares


@inlined
def _add(rows: SparseRows, row: int, changes: object, lane: int, sums: Array) -> None:
    for entry in range(np.uint64(rows[0][row]), np.uint64(rows[0][row + 1])):
        at = rows[1][entry] * sums.shape[1] + lane
        simd.store(sums, at, simd.fma(rows[2][entry], changes, simd.load(sums, at, changes)))


@bare_kernel
def _sweep(
    counts: SparseRows,
    floors: Array,
    floor: float,
    directions: SparseRows,
    shares: Array,
    sums: Array,
    centres: Array,
    table: Array,
    first_labels: Array,
) -> float:
    """Update each row in turn, or put it in its first cluster. Returns how many rows moved."""
    width, zero, moved = shares.shape[1], simd.zeros(shares, 8), 0.0
    tiny, last = simd.splat(1e-3, zero), np.uint64(len(counts[1]) - 1)
    for row in range(len(shares)):
        multiply(directions[0][row : row + 2], *directions[1:], None, centres, table[_DOTS:])
        length, square = _sums_of(counts, row)[0], _sums_of(directions, row)[1]
        heat, tops = (
            math.sqrt(_INDEPENDENT_WORDS / max(length, _INDEPENDENT_WORDS)),
            simd.splat(-1e30, zero),
        )
        for lane in range(0, width, LANES):
            if len(first_labels):
                break
            own, logs = simd.load(shares, row * width + lane, zero), zero
            dots = simd.load(table, _DOTS * width + lane, zero)
            for entry in range(np.uint64(counts[0][row]), np.uint64(counts[0][row + 1])):
                word, value = counts[1][entry], counts[2][entry]
                simd.prefetch(sums, counts[1][min(entry + _AHEAD, last)] * width + lane)
                others = simd.fma(-value, own, simd.load(sums, word * width + lane, zero))
                others = simd.fma(1.0, simd.maximum(others, zero), simd.splat(floors[word], zero))
                logs = simd.fma(value, simd.log(others), logs)
            others = simd.fma(-length, own, simd.load(table, _TOTALS * width + lane, zero))
            others = simd.fma(1.0, simd.maximum(others, zero), simd.splat(floor, zero))
            logs = simd.fma(-length, simd.log(others), logs)
            # e.(M - s e), and |M - s e|² = |M|² - s (e.M + e.(M - s e)).
            toward = simd.fma(-square, own, dots)
            lost = simd.fma(own, simd.fma(1.0, dots, toward), zero)
            norms = simd.fma(-1.0, lost, simd.load(table, _SQUARES * width + lane, zero))
            inverse = simd.exp_above(simd.fma(-0.5, simd.log(simd.maximum(norms, tiny)), zero), -80)
            sizes = simd.fma(-1.0, own, simd.load(table, _SIZES * width + lane, zero))
            scores = simd.fma(heat, logs, simd.log(simd.maximum(sizes, tiny)))
            scores = simd.fma(PULL, simd.fma(toward, inverse, zero), scores)
            scores = simd.fma(1.0, simd.load(table, _BARRED * width + lane, zero), scores)
            simd.store(table, _SCORES * width + lane, scores)
            tops = simd.maximum(tops, scores)

        top, mass, gained = simd.splat(simd.largest(tops), zero), zero, zero
        for lane in range(0, width, LANES):
            gaps = simd.fma(-1.0, top, simd.load(table, _SCORES * width + lane, zero))
            odds = zero if len(first_labels) else simd.exp_above(gaps, _CUTOFF)
            simd.store(table, _CHANGES * width + lane, odds)
            mass = simd.fma(1.0, odds, mass)
        total = simd.total(mass)
        if len(first_labels):
            table[_CHANGES, first_labels[row]] = total = np.float32(1)
        for lane in range(0, width, LANES):
            own = simd.fma(-1.0, simd.load(shares, row * width + lane, zero), zero)
            changes = simd.fma(1 / total, simd.load(table, _CHANGES * width + lane, zero), own)
            simd.store(table, _CHANGES * width + lane, changes)
            gained = simd.fma(1.0, simd.maximum(changes, zero), gained)
        if simd.total(gained) < _STILL:
            continue
        moved += simd.total(gained)
        for lane in range(0, width, LANES):
            changes = simd.load(table, _CHANGES * width + lane, zero)
            if simd.largest(simd.fma(changes, changes, zero)) < _NEGLIGIBLE**2:
                continue
            _add(counts, row, changes, lane, sums)
            _add(directions, row, changes, lane, centres)
            dots = simd.load(table, _DOTS * width + lane, zero)
            growth = simd.fma(square, changes, simd.fma(2.0, dots, zero))
            for array, at, factor in (
                (shares, row * width + lane, simd.splat(1.0, zero)),
                (table, _SIZES * width + lane, simd.splat(1.0, zero)),
                (table, _TOTALS * width + lane, simd.splat(length, zero)),
                (table, _SQUARES * width + lane, growth),
            ):
                simd.store(array, at, simd.fma(factor, changes, simd.load(array, at, zero)))
    return moved
