"""Distances between rows under any SciPy metric, without making a sparse table dense."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances

from dcocluster._errors import InputError
from dcocluster._tables.matrices import is_sparse
from dcocluster._types import Array, Matrix, Sparse

PRECOMPUTED = "precomputed"
# The most cells of a temporary dense block.
BLOCK_CELLS = 2**21

_SPARSE_METRICS = ("euclidean", "cosine", "cityblock")
_FEWEST_ROUNDED_VALUES = 10
# The diagonal of a cell of the grid is a little less than this many steps.
_GRAIN_STEPS = 1.5


@dataclass(frozen=True, eq=False)
class Metric:
    """A SciPy metric, with whatever it estimates from the data fixed once for all the blocks."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def named(name: str) -> "Metric":
        """The metric, or an InputError. It also answers to SciPy's aliases and to manhattan."""
        name = "cityblock" if name.lower() == "manhattan" else name.lower()
        if name != PRECOMPUTED:
            probe = np.vstack([np.eye(2), np.ones(2)])
            try:
                cdist(probe, probe, name)
            except ValueError:
                raise InputError(
                    f"There is no metric {name!r}. Use one of scipy.spatial.distance, such as "
                    "euclidean, seuclidean, cityblock, cosine, jaccard or hamming, or precomputed."
                ) from None
        return Metric(name)

    def fitted(self, sample: Matrix) -> "Metric":
        """Fix the variances or the covariance, which SciPy would estimate anew in every block."""
        if self.name in ("seuclidean", "se", "s"):
            variances = _variances(sample)
            return Metric(self.name, {"V": np.where(variances > 0, variances, 1)})
        if self.name in ("mahalanobis", "mahal", "mah"):
            if sample.shape[0] <= sample.shape[1]:
                raise InputError("mahalanobis needs more rows than columns. Try seuclidean.")
            covariance = np.atleast_2d(np.cov(_dense(sample), rowvar=False))
            return Metric(self.name, {"VI": np.linalg.pinv(covariance, hermitian=True)})
        return self

    def between(self, rows: Matrix, others: Matrix) -> Array:
        """The distance of each of `rows` to each of `others`. It is NaN where it is undefined."""
        distances = np.empty((rows.shape[0], others.shape[0]), np.float32)
        stays_sparse = is_sparse(rows) and self.name in _SPARSE_METRICS
        width = others.shape[0] if stays_sparse else max(others.shape)
        height = max(1, BLOCK_CELLS // width)
        compute = self._between_sparse if stays_sparse else self._between_dense
        for start in range(0, rows.shape[0], height):
            with np.errstate(over="ignore"):
                distances[start : start + height] = compute(rows[start : start + height], others)
        return distances

    def grain(self, sample: Matrix) -> float:
        """The distance that the rounding of columns, such as whole minutes, puts between rows."""
        if self.name == PRECOMPUTED:
            return 0.0
        grain, origin = 0.0, _dense(sample[:1])
        for column, step in _rounding_steps(sample).items():
            moved = origin.copy()
            moved[0, column] += step
            grain = float(np.fmax(grain, self.between(origin, moved)[0, 0]))
        return _GRAIN_STEPS * grain

    def _between_sparse(self, rows: Sparse, others: Sparse) -> Array:
        distances: Array = pairwise_distances(_narrow(rows), _narrow(others), self.name)
        if self.name == "cosine":
            # As in SciPy, an empty row has no direction.
            distances[np.diff(rows.indptr) == 0] = np.nan
            distances[:, np.diff(others.indptr) == 0] = np.nan
        return distances

    def _between_dense(self, rows: Matrix, others: Matrix) -> Array:
        rows, height = _dense(rows), max(1, BLOCK_CELLS // others.shape[1])
        blocks = (_dense(others[at : at + height]) for at in range(0, others.shape[0], height))
        return np.hstack([cdist(rows, block, self.name, **self.parameters) for block in blocks])


def _dense(matrix: Matrix) -> Array:
    return np.asarray(matrix.toarray() if is_sparse(matrix) else matrix)


def _narrow(matrix: Matrix) -> Matrix:
    """The same CSR matrix with 32-bit indices, the only kind that scikit-learn's loops take."""
    indices, indptr = scipy.sparse.safely_cast_index_arrays(matrix)
    return scipy.sparse.csr_array((matrix.data, indices, indptr), shape=matrix.shape)


def _variances(sample: Matrix) -> Array:
    if not is_sparse(sample):
        return np.asarray(sample.var(axis=0))
    return np.asarray(sample.power(2).mean(axis=0) - sample.mean(axis=0) ** 2)


def _rounding_steps(sample: Matrix) -> dict[int, float]:
    """The step of each column whose many values repeat and mostly lie one step apart.

    A column with few values is left out: its steps may well be the gaps between clusters.
    """
    columns = scipy.sparse.csc_array(sample) if is_sparse(sample) else sample
    filled = np.flatnonzero((columns != 0).sum(axis=0) * 2 > sample.shape[0])
    steps = {}
    for column in filled.tolist():
        values = np.unique(_dense(columns[:, [column]]))
        gaps = np.diff(values)
        many_and_repeated = _FEWEST_ROUNDED_VALUES <= len(values) <= sample.shape[0] / 2
        if many_and_repeated and np.isclose(np.median(gaps), gaps.min(), rtol=0.01, atol=0):
            steps[column] = float(gaps.min())
    return steps
