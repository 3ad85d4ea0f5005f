"""What the fitting loop asks of a family of distributions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dcocluster._slices import in_slices
from dcocluster._types import Array, Matrix

# The least probability or lift of a block. It keeps logarithms finite in an all-zero block.
TINY = 1e-10


@dataclass(frozen=True, eq=False)
class ColumnSums:
    """One pass's sums over the columns of a family, by row cluster.

    `planes` is (p, g, d), one for each matrix that `Family.encode` makes. `missing` is (g, d), or
    None when no cell is missing. `sizes` is (g,).
    """

    planes: Array
    missing: Array | None
    sizes: Array

    @property
    def observed(self) -> Array:
        """The (g, d) number of observed cells, if `missing` counts cells."""
        everywhere = np.broadcast_to(self.sizes[:, None], self.planes.shape[1:])
        return everywhere if self.missing is None else np.maximum(everywhere - self.missing, 0)


@dataclass(frozen=True, eq=False)
class Partition:
    """Column clusters: (d, m) memberships, each column's best cluster, sizes and entropy."""

    memberships: Array
    labels: Array
    sizes: Array
    entropy: float
    hard: bool

    @staticmethod
    def of_labels(labels: Array, n_clusters: int, dtype: np.dtype[np.floating]) -> "Partition":
        memberships = np.zeros((len(labels), n_clusters), dtype)
        memberships[np.arange(len(labels)), labels] = 1
        sizes = np.bincount(labels, minlength=n_clusters).astype(float)
        return Partition(memberships, labels, sizes, 0.0, hard=True)

    @property
    def counts(self) -> Array:
        """The number of columns whose best cluster each is."""
        return np.bincount(self.labels, minlength=len(self.sizes))

    def total(self, by_column: Array) -> Array:
        """Sum (..., d) values into (..., m)."""
        values = by_column.astype(self.memberships.dtype, copy=False)
        parts = in_slices(lambda at: values[..., at] @ self.memberships[at], len(self.memberships))
        total: Array = np.sum(parts, axis=0, dtype=float)
        return total

    def spread(self, by_block: Array, out: Array | None = None) -> Array:
        """The (d, g) expectation for each column of (g, m) values. A wider `out` gets zeros too."""
        shape, dtype = (len(self.memberships), len(by_block)), self.memberships.dtype
        product = np.empty(shape, dtype) if out is None else out
        table = np.zeros((by_block.shape[1], product.shape[1]), dtype)
        table[:, : len(by_block)] = by_block.T
        in_slices(lambda at: np.matmul(self.memberships[at], table, out=product[at]), len(product))
        return product


@dataclass(frozen=True, eq=False)
class Blocks:
    """Parameters. `values` is (g, m, q), with q numbers for a block.

    The Poisson family also keeps each column's (d,) share of the total, and a map the (m, h)
    coefficients that its values come from.
    """

    values: Array
    column_shares: Array | None = None
    coefficients: Array | None = None


@dataclass(frozen=True, eq=False)
class RowWeights:
    """Row scores are linear in the planes, then in the mask of missing cells.

    The first matrices have the (g, m) weights `by_block`, which hard columns can look up. The
    others have the (d, g) weights `by_column`. `offset` is (g,).
    """

    by_block: list[Array]
    by_column: list[Array]
    offset: Array


@dataclass(frozen=True, eq=False)
class ColumnScores:
    """The (d, m) column scores `features @ weights + offset`, or with no weights `features`."""

    features: Array
    weights: Array | None
    offset: Array


class Family(ABC):
    """A distribution for the cells of a block. Scores are whole log-likelihoods."""

    n_planes: int

    @abstractmethod
    def encode(self, values: Matrix, missing: Matrix | None) -> tuple[Matrix, Matrix | None]:
        """The planes side by side, and the mask. `values` is zero where a cell is missing."""

    @abstractmethod
    def estimate(self, sums: ColumnSums, columns: Partition, previous: Blocks | None) -> Blocks:
        """Parameters whose criterion is at least that of `previous`."""

    @abstractmethod
    def row_weights(self, blocks: Blocks, columns: Partition, masked: bool) -> RowWeights:
        """The scores of rows. The weights of the mask are there only if `masked`."""

    @abstractmethod
    def column_scores(self, sums: ColumnSums, blocks: Blocks) -> ColumnScores:
        """The scores of columns, without their proportions."""

    @abstractmethod
    def profiles(self, sums: ColumnSums) -> tuple[Array, Array]:
        """A point and a weight for each column, such that k-means gives a good first partition."""

    @abstractmethod
    def n_parameters(self, n_row_clusters: int, n_col_clusters: int) -> int:
        """The number of free block parameters."""

    def constant(self, blocks: Blocks) -> float:
        """The part of the whole table's criterion that the scores leave out."""
        return 0.0
