"""How well a row fits its cluster, as its rank among the fitted rows of like length.

A posterior cannot say this: it is near 1 for a row that fits one cluster least badly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse

from dcocluster._engine.sweep import Sums
from dcocluster._errors import InputError
from dcocluster._fitting.assigning import Placed, Placement
from dcocluster._fitting.fitted import Fitted
from dcocluster._tables.matrices import moved_columns, ratio
from dcocluster._types import Array, Matrix

_STRATA, _ROWS_PER_STRATUM, _QUANTILES = 8, 150, np.linspace(0, 1, 201)
# Only words that one row cannot have made telling count, or fitted rows would outshine new ones.
_LEAST_COUNT, _LEAST_DEVIANCE = 5, 6
# The norms, the rows' files and the report all need these, and a large vocabulary makes them dear.
_OF_SUMS: "WeakKeyDictionary[Sums, Fits]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Norms:
    """The `quantiles` of the fitted rows' fits, in each of the strata that `lengths` divide."""

    lengths: Array
    quantiles: Array

    @staticmethod
    def of(sample: Placement) -> "Norms":
        fits, lengths = np.hstack(sample.map(_measure(sample)))
        count = np.clip(len(fits) // _ROWS_PER_STRATUM, 1, _STRATA)
        edges = np.unique(np.quantile(lengths, np.arange(1, count) / count, method="lower"))
        edges = edges[edges < lengths.max()]
        strata = np.searchsorted(edges, lengths)
        quantiles = [np.quantile(fits[strata == at], _QUANTILES) for at in range(len(edges) + 1)]
        return Norms(edges, np.array(quantiles))

    def ranks(self, fits: Array, lengths: Array) -> Array:
        ranks, strata = np.empty(len(fits)), np.searchsorted(self.lengths, lengths)
        for at, own in enumerate(self.quantiles):
            # From both ends, so that rows which tie are in the middle of their run.
            rising = np.interp(found := fits[strata == at], own, _QUANTILES)
            ranks[strata == at] = (rising + 1 - np.interp(-found, -own[::-1], _QUANTILES)) / 2
        return ranks


@dataclass(frozen=True, eq=False)
class Fits:
    """For counts: the mean of log(½ + ½ lift) over a row's distinct words.

    A unit's lift of a word is in `lifts`, or else in `rests`. The units are the row clusters of a
    model, or the leaves of a tree that has no crown.
    """

    lifts: Matrix
    rests: Array

    @staticmethod
    def of_counts(fitted: Fitted) -> "Fits":
        if fitted.tree and not fitted.refinement:
            return Fits(fitted.tree.leaves.lifts, fitted.tree.leaves.rests)
        if (known := _OF_SUMS.get(fitted.sums)) is None:
            known = _OF_SUMS[fitted.sums] = Fits._of_sums(fitted.sums.columns)
        return known

    @staticmethod
    def _of_sums(counts: Array) -> "Fits":
        totals, overall = counts.sum(axis=1, dtype=float), counts.sum(axis=0, dtype=float)
        units, words = np.divmod(np.flatnonzero(counts >= _LEAST_COUNT), counts.shape[1])
        found, expected = counts[units, words], totals[units] * overall[words] / totals.sum()
        kept = found * np.log(found / expected) - found + expected > _LEAST_DEVIANCE
        units, words, found, expected = (each[kept] for each in (units, words, found, expected))
        rest, usual = (totals - np.bincount(units, it, len(totals)) + 1 for it in (found, expected))
        lifts = scipy.sparse.csr_array((found / expected, (units, words)), counts.shape)
        return Fits(lifts, ratio(rest.clip(0), usual, 1.0))

    def on_columns(self, places: Array, width: int) -> "Fits":
        return Fits(moved_columns(self.lifts, places, width), self.rests)

    def lifts_at(self, units: Array, words: Array) -> Array:
        """Zero where none is kept. For a few cells, SciPy's indexing would scan whole lines."""
        keys, lifts = self._cells
        at = np.searchsorted(keys, wanted := units.astype(np.int64) * self.lifts.shape[1] + words)
        return np.where(keys[at] == wanted, lifts[at], 0)

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The sorted places of the lifts and their values, with one past the end."""
        cells, (n_units, width) = self.lifts.sorted_indices().tocoo(), self.lifts.shape
        keys = cells.row.astype(np.int64) * width + cells.col
        return np.append(keys, n_units * width), np.append(cells.data, 0)

    def of_rows(self, matrix: Matrix, units: Array) -> Array:
        """A unit at a time, with its lifts in a dense line: a search for each is far slower."""
        order = np.argsort(units, kind="stable")
        ordered, lifts, line = matrix[order], self.lifts, np.zeros(matrix.shape[1])
        terms, rests = np.empty(ordered.nnz), np.log1p(self.rests)
        ends = ordered.indptr[np.searchsorted(units[order], np.arange(len(rests) + 1))]
        for unit in np.unique(units).tolist():
            own, entries = slice(*lifts.indptr[unit : unit + 2]), slice(*ends[unit : unit + 2])
            words, values = lifts.indices[own], lifts.data[own]
            line[words] = np.where(values > 0, np.log1p(values) - rests[unit], 0)
            line.take(ordered.indices[entries], out=terms[entries], mode="clip")
            line[words] = 0
        ordered.data, lengths = terms, np.diff(matrix.indptr)
        gains = ordered.sum(axis=1)[np.argsort(order)]
        return ratio(gains + (rests[units] - np.log(2)) * lengths, lengths)

    def __call__(self, placed: Placed) -> Array:
        matrix = scipy.sparse.csr_array(placed.chunk.matrix)
        return np.array(
            [self.of_rows(matrix, placed.of_filled(placed.units)), np.diff(matrix.indptr)]
        )


def _measure(placement: Placement) -> Callable[[Placed], Array]:
    """What gives the fit and the length of each filled row."""
    encoding = placement.method.encoding
    if placement.method.options.model == "poisson":
        return Fits.of_counts(placement.fitted)
    # A log-likelihood falls with each word that a row has, and rises with each cell that it lacks.
    counted = np.zeros(encoding.n_features)
    for group, features in encoding.features():
        if group.masked:
            counted[features][-len(group.columns) :] = 1
        if encoding.reads_as_terms:
            counted[features][: len(group.columns)] = 1
    return partial(_likelihoods, counted)


def _likelihoods(counted: Array, placed: Placed) -> Array:
    best = placed.of_filled(placed.scores).max(axis=1)
    return np.array([best, (placed.chunk.matrix != 0) @ counted])


@dataclass(frozen=True, eq=False)
class Typicality:
    """A row with under `few` known words is mostly of others, and ranks that much lower."""

    measure: Callable[[Placed], Array]
    norms: Norms
    few: float

    @staticmethod
    def of(placement: Placement) -> "Typicality":
        if (norms := placement.fitted.norms) is None:
            raise InputError("This result is too old to give --typicality. Fit it again.")
        measure = _measure(placement)
        counted = isinstance(measure, Fits) and len(norms.lengths)
        return Typicality(measure, norms, norms.lengths[0] / 2 if counted else 0)

    def __call__(self, placed: Placed) -> Array:
        fits, lengths = self.measure(placed)
        ranks: Array = self.norms.ranks(fits, lengths) * ratio(lengths, self.few, 1.0).clip(max=1)
        return ranks
