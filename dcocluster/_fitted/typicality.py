"""How well a row fits its cluster, as its rank among the fitted rows of like length.

A posterior cannot say this: it is near 1 for a row that fits one cluster least badly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse

from dcocluster._blocks.method import Method
from dcocluster._errors import InputError
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.placed import InBlocks, Placed
from dcocluster._fitted.quantiles import FitQuantiles
from dcocluster._tables.matrices import ratio
from dcocluster._topics.lifts import WordLifts
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class WordFits:
    """Gives the fit of each filled row of counts to its topic, and its distinct words."""

    lifts: WordLifts

    def __call__(self, placed: Placed) -> Array:
        matrix = scipy.sparse.csr_array(placed.chunk.matrix)
        return np.array([self.lifts.fits(matrix, placed.topics), np.diff(matrix.indptr)])


def quantiles_of(sample: Placement) -> FitQuantiles:
    return FitQuantiles.of(*np.hstack(sample.map(_measure(sample.fitted, sample.method))))


def _measure(fitted: Fitted, method: Method) -> Callable[[Placed], Array]:
    """What gives the fit and the length of each filled row."""
    encoding = method.encoding
    if method.options.model == "poisson":
        return WordFits(fitted.lifts)
    # A log-likelihood falls with each word that a row has, and rises with each cell that it lacks.
    counted = np.zeros(encoding.n_features)
    for group, features in encoding.features():
        if group.masked:
            counted[features][-len(group.columns) :] = 1
        if encoding.reads_as_terms:
            counted[features][: len(group.columns)] = 1
    return partial(_likelihoods, counted)


def _likelihoods(counted: Array, placed: Placed) -> Array:
    assert isinstance(placed, InBlocks)
    best = placed.scores.max(axis=1)
    return np.array([best, (placed.chunk.matrix != 0) @ counted])


@dataclass(frozen=True, eq=False)
class Typicality:
    """A row with under `few` known words is mostly of others, and ranks that much lower."""

    measure: Callable[[Placed], Array]
    quantiles: FitQuantiles
    few: float

    @staticmethod
    def of(fitted: Fitted, method: Method) -> "Typicality":
        if (quantiles := fitted.quantiles) is None:
            raise InputError("This result is too old to give --typicality. Fit it again.")
        measure = _measure(fitted, method)
        counted = isinstance(measure, WordFits) and len(quantiles.lengths)
        return Typicality(measure, quantiles, quantiles.lengths[0] / 2 if counted else 0)

    def __call__(self, placed: Placed) -> Array:
        fits, lengths = self.measure(placed)
        ranks: Array = self.quantiles.ranks(fits, lengths) * ratio(lengths, self.few, 1.0).clip(
            max=1
        )
        return ranks
