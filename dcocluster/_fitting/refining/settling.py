"""Let rows settle among clusters, one row at a time, each judged by all the others.

With counts x, a direction e, and their sums N and M over the rest of a cluster, a row scores

    log size + heat Σ_j x_j log[(N_j + β_j) / (N. + β.)] + PULL cos(e, M).

A row never holds itself in place, so even random clusters turn into topics, as random vectors do
under a power iteration. The cosine weighs rare words more, and lets like words stand together.

Its shares are the softmax of its scores times a *sharpness*. A few words tie a short document to
whatever cluster has them, so annealing begins blunt: rows then spread over several clusters, and
whole groups of them can drift to a better one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcocluster._engine import simd
from dcocluster._engine.compiling import bare_kernel, inlined
from dcocluster._engine.kernels import LANES, multiply, padded
from dcocluster._types import Array

# The words of a document are not independent, so past this many they count as their root does.
_INDEPENDENT_WORDS = 8.0
PULL, FLOOR = 20.0, 0.2
# So little of a word says nothing beside the floor.
TRACE = FLOOR / 10
# A row whose shares would change less than this stays as it is.
_STILL, _NEGLIGIBLE, _CUTOFF = 0.01, 1e-3, -12.0
_REST, _AHEAD = 3, np.uint64(8)
# Blunter than the first of these, small topics dissolve.
_BLUNT, _BLUNT_SWEEPS, _BLUNT_WORDS = (0.25, 0.6), (4, 14), 400
# The lines of the table that describes the clusters, and the row in hand.
_SIZES, _TOTALS, _SQUARES, _BARRED, _SCORES, _DOTS, _CHANGES = range(7)

# The `indptr`, `indices` and `data` of sparse rows, as `csr_arrays` gives them.
SparseRows = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Settled:
    """The (rows, clusters) `shares`, and the (words, clusters) sums of the counts."""

    shares: Array
    counts: Array

    @property
    def labels(self) -> Array:
        labels: Array = self.shares.argmax(axis=1)
        return labels


def heat_of(lengths: Array) -> Array:
    heat: Array = np.sqrt(_INDEPENDENT_WORDS / np.maximum(lengths, _INDEPENDENT_WORDS))
    return heat


def annealing(words_per_row: float) -> list[float]:
    """The sharpness of each blunt sweep. Long rows need few."""
    count = np.clip(round(_BLUNT_WORDS / max(words_per_row, 1)), *_BLUNT_SWEEPS)
    return [float(each) for each in np.geomspace(*_BLUNT, count)]


def settle(
    counts: SparseRows, floors: Array, directions: SparseRows, n_axes: int,
    labels: Array, n_clusters: int, n_sweeps: int, few: float, blunt: Sequence[float] = (),
) -> Settled:  # fmt: skip
    """From `labels`, until a sweep moves only a share `few` of the rows. β is `floors`.

    Before the sharp sweeps comes one of each sharpness in `blunt`, until one moves as few.
    """
    width, floors = padded(n_clusters), floors.astype(np.float32)
    shares, sums, centres, table = (
        np.zeros((count, width), np.float32)
        for count in (len(labels), len(floors), n_axes, _CHANGES + 1)
    )
    table[_BARRED, n_clusters:] = -1e30
    state = counts, floors, float(floors.sum()), directions, shares, sums, centres, table
    calm = np.zeros(len(labels), np.int32)
    _sweep(*state, calm, labels.astype(np.int32), 1.0)
    for schedule in (blunt, [1.0] * n_sweeps):
        for sharpness in schedule:
            if _sweep(*state, calm, np.empty(0, np.int32), sharpness) <= few * len(labels):
                break
    return Settled(shares[:, :n_clusters], sums[:, :n_clusters])


@inlined
def _sums_of(rows: SparseRows, row: int) -> tuple[float, float]:
    """Of a row's values, and of their squares."""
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
    counts: SparseRows, floors: Array, floor: float, directions: SparseRows,
    shares: Array, sums: Array, centres: Array, table: Array, calm: Array,
    first_labels: Array, sharpness: float,
) -> float:  # fmt: skip
    """Update each row in turn, or put it in its first cluster. Returns how many rows moved.

    `calm` counts the sweeps since a row last moved. One that stayed sits out some blunt ones.
    """
    width, zero, moved = shares.shape[1], simd.zeros(shares, 8), 0.0
    tiny, last = simd.splat(1e-3, zero), np.uint64(len(counts[1]) - 1)
    for row in range(len(shares)):
        calm[row] += 1
        if sharpness < 1 and calm[row] % _REST != 1:
            continue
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
            odds = (
                zero
                if len(first_labels)
                else simd.exp_above(simd.fma(sharpness, gaps, zero), _CUTOFF)
            )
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
        moved, calm[row] = moved + simd.total(gained), 0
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
