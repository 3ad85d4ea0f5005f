"""Continuous values: a mean and a variance for each block.

Squares are only taken of differences, so that a large mean costs no accuracy.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcocluster._models.family import (
    Blocks,
    ColumnScores,
    ColumnSums,
    Contrast,
    Family,
    Partition,
    ScoreWeights,
)
from dcocluster._tables.matrices import is_sparse, ratio, repeated_row, scale_columns, side_by_side
from dcocluster._types import Array, Matrix, Measure

# The axes of the (g, m) blocks over which one variance is shared.
_POOLED_AXES = {"block": (), "row": (1,), "column": (0,), "common": (0, 1)}


@dataclass(frozen=True, eq=False)
class Gaussian(Family):
    """The planes are y = (x - shift) / span, which lies in [-1, 1], and y².

    The model describes z = slope * y + intercept: x itself, or x standardised. These four are
    (d,). `shift` is zero in a column that has zeros, so that they stay unstored. No variance
    goes under `floor`.
    """

    shift: Array
    span: Array
    slope: Array
    intercept: Array
    variances: str
    floor: float
    kind, measure, n_planes = "gaussian", "mean", 2

    def encode(self, values: Matrix, missing: Matrix | None) -> tuple[Matrix, Matrix | None]:
        if self.shift.any():
            sparse = is_sparse(values)
            values = values - (repeated_row(self.shift, values.shape[0]) if sparse else self.shift)
            if missing is not None:
                values = values + scale_columns(missing, self.shift)
        scaled = scale_columns(values, 1 / self.span)
        return side_by_side([scaled, scaled * scaled]), missing

    def estimate(self, sums: ColumnSums, columns: Partition, previous: Blocks | None) -> Blocks:
        observed, centres, within = self._moments(sums)
        cells = columns.total(observed)
        origin = centres.mean()
        means = ratio(columns.total(observed * (centres - origin)), cells) + origin
        squares = columns.total(within)
        for k, mean in enumerate(means):
            squares[k] += observed[k] @ (columns.memberships * (centres[k, :, None] - mean) ** 2)
        axes = _POOLED_AXES[self.variances]
        pooled = ratio(squares.sum(axes, keepdims=True), cells.sum(axes, keepdims=True))
        variances = np.broadcast_to(np.maximum(pooled, self.floor), means.shape)
        return Blocks(np.dstack([means, variances]))

    def row_weights(self, blocks: Blocks, columns: Partition, masked: bool) -> ScoreWeights:
        means, variances = np.moveaxis(blocks.values, -1, 0)
        constant = -0.5 * columns.spread(np.log(2 * np.pi * variances))
        linear = np.empty_like(constant)
        for k, mean in enumerate(means):
            gaps = mean - self.intercept[:, None]
            pulls = columns.memberships * gaps / variances[k]
            linear[:, k] = self.slope * pulls.sum(axis=1)
            constant[:, k] -= 0.5 * (pulls * gaps).sum(axis=1)
        quadratic = -0.5 * self.slope[:, None] ** 2 * columns.spread(1 / variances)
        planes = [linear, quadratic, -constant] if masked else [linear, quadratic]
        return ScoreWeights([], planes, constant.sum(axis=0))

    def column_scores(self, sums: ColumnSums, blocks: Blocks) -> ColumnScores:
        observed, centres, within = self._moments(sums)
        means, variances = np.moveaxis(blocks.values, -1, 0)
        deviance = observed.T @ np.log(2 * np.pi * variances) + within.T @ (1 / variances)
        for k, mean in enumerate(means):
            deviance += observed[k, :, None] * (centres[k, :, None] - mean) ** 2 / variances[k]
        return ColumnScores(-0.5 * deviance, None, np.zeros(means.shape[1]))

    def profiles(self, sums: ColumnSums) -> tuple[Array, Array]:
        observed, centres, within = self._moments(sums)
        weights = np.sqrt(sums.sizes / sums.sizes.sum())[:, None]
        points = [centres - centres.mean()]
        if self.variances in ("block", "column"):
            points.append(np.sqrt(ratio(within, observed)))
        return np.concatenate(weights * np.array(points)).T, np.ones(len(self.span))

    def n_parameters(self, n_row_clusters: int, n_col_clusters: int) -> int:
        shape = np.delete([n_row_clusters, n_col_clusters], _POOLED_AXES[self.variances])
        return n_row_clusters * n_col_clusters + int(shape.prod())

    def contrasts(self, sums: ColumnSums, kept: Array | slice) -> Iterator[Contrast]:
        sums, shift, span = sums.take(kept), self.shift[kept], self.span[kept]
        mean, square = ratio(sums.planes.sum(axis=1), sums.observed.sum(axis=0))
        means = np.where(sums.observed > 1e-6, ratio(sums.planes[0], sums.observed), mean)
        weights = ratio((means - mean) ** 2 / 2, square - mean**2)
        deviations = np.sign(means - mean) * np.sqrt(2 * weights)
        yield Contrast(shift + span * means, shift + span * mean, weights, deviations)

    def plane_means(self, totals: Array, n_observed: Array) -> Array:
        return ratio(totals[0], n_observed)

    @property
    def units(self) -> Array:
        return self.slope

    def bin_terms(self, shares: Array) -> list[tuple[int, Array]]:
        return [(0, self.slope), (2, self.intercept), (2, np.ones(len(shares)))]

    def bin_values(
        self, terms: list[Array], n_rows: Array, members: Matrix, shares: Array
    ) -> tuple[Measure, list[Array]]:
        totals = terms[0] + (np.outer(n_rows, members @ self.intercept) - sum(terms[1:2]))
        cells = np.outer(n_rows, members.sum(axis=1)) - sum(terms[2:])
        as_given = np.array_equal(self.slope, self.span)
        return "mean" if as_given else "standardised mean", [ratio(totals, cells, np.nan)]

    def _moments(self, sums: ColumnSums) -> tuple[Array, Array, Array]:
        """For each row cluster and column: its cells, their mean z, and their squares around it."""
        first, second = sums.planes
        observed = sums.observed
        # A cluster with next to no cells has a mean made of rounding errors.
        mean = np.clip(ratio(first, observed), -1, 1)
        within = self.slope**2 * np.maximum(second - mean * first, 0)
        return observed, self.slope * mean + self.intercept, within
