"""Criteria that judge an order of a square matrix, usually one of distances.

They are those of table 1 in Brunet, Villmann and Vigneron's paper on PB-Clus. Each takes the
matrix and, optionally, the order to apply to its rows and columns, such as `PBClus.order_`. Below,
d is the reordered matrix. Lower is better, but for `inertia`, `gradient` and `effectiveness`.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dcocluster._errors import InputError
from dcocluster._seriation.triples import compare_outwards
from dcocluster._types import Array

__all__ = [
    "anti_robinson",
    "effectiveness",
    "gradient",
    "inertia",
    "least_squares",
    "runs",
    "stress",
]


def inertia(matrix: ArrayLike, order: ArrayLike | None = None) -> float:
    """Σ d_ij (i − j)². It is high when large distances lie far from the diagonal."""
    ordered = _reordered(matrix, order)
    return float((ordered * _offsets(ordered) ** 2).sum())


def least_squares(matrix: ArrayLike, order: ArrayLike | None = None, *, slope: float = 1) -> float:
    """Σ (d_ij − slope |i − j|)²."""
    ordered = _reordered(matrix, order)
    return float(((ordered - slope * _offsets(ordered)) ** 2).sum())


def gradient(matrix: ArrayLike, order: ArrayLike | None = None, *, weighted: bool = False) -> float:
    """Σ over i < k < j of f(d_ij − d_ik) + f(d_ij − d_kj): f is the sign, or the identity."""
    rises, falls = compare_outwards(_reordered(matrix, order), weighted)
    return rises - falls


def anti_robinson(
    matrix: ArrayLike, order: ArrayLike | None = None, *, weighted: bool = False
) -> float:
    """How many of the differences in `gradient` are negative, or the sum of their sizes."""
    return compare_outwards(_reordered(matrix, order), weighted)[1]


def runs(matrix: ArrayLike, order: ArrayLike | None = None) -> float:
    """Σ |d_ij − d_i,j+1|: on a binary matrix, the alternations of 0 and 1 along the rows."""
    return float(np.abs(np.diff(_reordered(matrix, order))).sum())


def effectiveness(matrix: ArrayLike, order: ArrayLike | None = None) -> float:
    """½ Σ d_ij × (the sum of its 4 neighbours): McCormick's bond energy."""
    pairs = _adjacent(_reordered(matrix, order), diagonals=False)
    return float(sum((first * second).sum() for first, second in pairs))


def stress(
    matrix: ArrayLike,
    order: ArrayLike | None = None,
    *,
    neighbourhood: Literal["moore", "neumann"] = "moore",
) -> float:
    """Σ (d_ij − neighbour)², over each cell's 8 neighbours (Moore) or 4 (Neumann)."""
    if neighbourhood not in ("moore", "neumann"):
        raise InputError(f"There is no neighbourhood {neighbourhood!r}. Use moore or neumann.")
    pairs = _adjacent(_reordered(matrix, order), diagonals=neighbourhood == "moore")
    return float(2 * sum(((first - second) ** 2).sum() for first, second in pairs))


def _reordered(matrix: ArrayLike, order: ArrayLike | None) -> Array:
    try:
        values = np.asarray(matrix, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrix must be a dense array of numbers: {error}") from error
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(
            f"The matrix has shape {values.shape}. Give a square one, as from squareform(pdist(X))."
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"Row {row}, column {column} is {values[row, column]}. Give a number.")
    if order is None:
        return values
    rows = np.asarray(order)
    whole = rows.ndim == 1 and rows.dtype.kind in "iu"
    if not (whole and np.array_equal(np.sort(rows), np.arange(len(values)))):
        raise InputError(f"The order must list each of the rows 0 to {len(values) - 1} once.")
    return values.take(rows, axis=0).take(rows, axis=1)


def _offsets(matrix: Array) -> Array:
    places = np.arange(len(matrix))
    offsets: Array = np.abs(places[:, None] - places)
    return offsets


def _adjacent(matrix: Array, *, diagonals: bool) -> list[tuple[Array, Array]]:
    """Shifted views that hold every pair of neighbouring cells once."""
    pairs = [(matrix[1:], matrix[:-1]), (matrix[:, 1:], matrix[:, :-1])]
    if diagonals:
        pairs += [(matrix[1:, 1:], matrix[:-1, :-1]), (matrix[1:, :-1], matrix[:-1, 1:])]
    return pairs
