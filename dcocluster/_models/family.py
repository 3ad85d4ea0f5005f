"""What the fitting loop asks of a family of distributions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from dcocluster._slices import in_slices
from dcocluster._tables.matrices import ratio
from dcocluster._tables.profile import Profile
from dcocluster._types import Array, Matrix, Measure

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

    def take(self, kept: Array | slice) -> "ColumnSums":
        """Some of the columns, in double precision."""
        missing = None if self.missing is None else self.missing[:, kept]
        return ColumnSums(self.planes[:, :, kept].astype(float), missing, self.sizes)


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

    def __post_init__(self) -> None:
        # The layout that a trip to a worker gives, since the order of sums follows it.
        object.__setattr__(self, "values", np.ascontiguousarray(self.values))


@dataclass(frozen=True, eq=False)
class ScoreWeights:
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


@dataclass(frozen=True, eq=False)
class Refusal:
    """Values that a family cannot take. `suspects` marks the columns of the table that have some.

    `problem` ends with a fix that the caller completes with the model to use `instead`.
    """

    suspects: Array
    is_bad: Callable[[Array], Array]
    problem: str
    instead: str


@dataclass(frozen=True, eq=False)
class Contrast:
    """How row clusters differ from the whole table in each column, or in one `level` of each.

    `values` is (g, d) and `overall` is (d,), in the family's measure; for counts `overall` is a
    share of the total. The (g, d) `weights` are each value's part, per row, of its cluster's
    divergence, and the `deviations` are in standard deviations, or in doublings for counts.
    """

    values: Array
    overall: Array
    weights: Array
    deviations: Array
    level: int | None = None


class Family(ABC):
    """A distribution for the cells of a block. Scores are whole log-likelihoods."""

    kind: ClassVar[str]
    measure: ClassVar[Measure]
    # Among counts, an absent column is zero, and a row or column of zeros says nothing.
    counts: ClassVar[bool] = False
    # The most levels of a column of words that the family can take.
    max_levels: ClassVar[float] = 0
    n_planes: int

    @staticmethod
    def refusals(profile: Profile, columns: Array) -> list[Refusal]:
        """What these columns must not hold, beside values that are not finite."""
        return []

    @abstractmethod
    def encode(self, values: Matrix, missing: Matrix | None) -> tuple[Matrix, Matrix | None]:
        """The planes side by side, and the mask. `values` is zero where a cell is missing."""

    @abstractmethod
    def estimate(self, sums: ColumnSums, columns: Partition, previous: Blocks | None) -> Blocks:
        """Parameters whose criterion is at least that of `previous`."""

    @abstractmethod
    def row_weights(self, blocks: Blocks, columns: Partition, masked: bool) -> ScoreWeights:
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

    @abstractmethod
    def contrasts(self, sums: ColumnSums, kept: Array | slice) -> Iterator[Contrast]:
        """What sets each row cluster apart in the columns `kept`."""

    def plane_means(self, totals: Array, n_observed: Array) -> Array:
        """From the (p, d) totals, the mean of each feature that places a row among the others."""
        return ratio(totals[: self.n_planes], n_observed).ravel()

    @property
    def units(self) -> Array | float:
        """What takes those features to the model's own scale."""
        return 1.0

    def bin_terms(self, shares: Array) -> list[tuple[int, Array]]:
        """The sums over a bin of columns that `bin_values` needs: a plane, and (d,) factors.

        The plane after the last is the mask. `shares` are those of the first plane's total.
        """
        return [(plane, np.ones(len(shares))) for plane in range(self.n_planes + 1)]

    @abstractmethod
    def bin_values(
        self, terms: list[Array], n_rows: Array, members: Matrix, shares: Array
    ) -> tuple[Measure, list[Array]]:
        """The picture of the table, or one for each level, from `bin_terms` summed by row bin.

        `members` is the (bins, d) matrix that adds up the columns of each bin.
        """


def divergence(shares: Array, overall: Array) -> Array:
    """The terms of the Kullback-Leibler divergence."""
    terms: Array = xlogy(shares, ratio(shares, overall, 1.0))
    return terms
