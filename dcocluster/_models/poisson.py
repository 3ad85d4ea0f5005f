"""Counts: x_ij ~ Poisson(x_i. x_.j γ_kl / N), where N is the total and γ the lift of a block.

The papers' δ is γ / N. The lift does not depend on the size of the table, so a fit on a sample of
rows carries over to all of them, and its logarithm is small enough for float32.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dcocluster._models.family import (
    TINY,
    Blocks,
    ColumnScores,
    ColumnSums,
    Contrast,
    Family,
    Partition,
    Refusal,
    ScoreWeights,
    divergence,
)
from dcocluster._tables.matrices import map_entries, ratio, scale_rows
from dcocluster._tables.profile import Profile
from dcocluster._types import Array, Matrix, Measure


@dataclass(frozen=True, eq=False)
class Poisson(Family):
    """The free model. Values are multiplied by `scale`, and then add up to `total`.

    A block's two numbers are its lift, and the share of the total that its columns hold.
    """

    scale: float
    total: float
    kind, measure, counts, n_planes = "poisson", "lift", True, 1

    @staticmethod
    def refusals(profile: Profile, columns: Array) -> list[Refusal]:
        negative = "is negative. Negative values in data. Counts must be 0 or more: correct it, or"
        missing = "is missing (NaN), not a finite count. Fill it in, or"
        return [
            Refusal(profile.least < 0, partial(np.greater, 0), negative, "gaussian"),
            Refusal(profile.missing > 0, np.isnan, missing, "mixed"),
        ]

    def encode(self, values: Matrix, missing: Matrix | None) -> tuple[Matrix, Matrix | None]:
        if self.scale != 1:
            values = map_entries(values, lambda entries, _: entries * np.float64(self.scale))
        # What a missing cell would have held is proportional to its row's total.
        return values, None if missing is None else scale_rows(missing, values.sum(axis=1))

    def estimate(self, sums: ColumnSums, columns: Partition, previous: Blocks | None) -> Blocks:
        shares = sums.planes[0].sum(axis=0)
        shares /= max(shares.sum(), TINY)
        observed = columns.total(sums.planes[0])
        cluster_shares = ratio(observed.sum(axis=0), observed.sum())
        expected = np.outer(observed.sum(axis=1), cluster_shares)
        if sums.missing is not None:
            expected -= columns.total(sums.missing * shares)
        lift, coefficients = self._lift(observed, expected, previous)
        values = np.broadcast_arrays(np.maximum(lift, TINY), cluster_shares)
        return Blocks(np.dstack(values), shares, coefficients)

    def row_weights(self, blocks: Blocks, columns: Partition, masked: bool) -> ScoreWeights:
        assert blocks.column_shares is not None
        gain, cost = self._terms(blocks.values[..., 0])
        table = gain - (cost * blocks.values[..., 1]).sum(axis=1, keepdims=True)
        refund = [blocks.column_shares[:, None] * columns.spread(cost)] if masked else []
        return ScoreWeights([table], refund, np.zeros(len(table)))

    def column_scores(self, sums: ColumnSums, blocks: Blocks) -> ColumnScores:
        assert blocks.column_shares is not None
        gain, cost = self._terms(blocks.values[..., 0])
        features, row_totals = sums.planes[0], sums.planes[0].sum(axis=1).astype(float)
        weights = gain - ratio(row_totals, row_totals.sum()) @ cost
        if sums.missing is not None:
            features = np.vstack([features, sums.missing * blocks.column_shares])
            weights = np.vstack([weights, cost])
        return ColumnScores(features.T, weights, np.zeros(weights.shape[1]))

    def profiles(self, sums: ColumnSums) -> tuple[Array, Array]:
        counts = np.maximum(sums.planes[0], 0)
        totals = counts.sum(axis=0)
        counts /= np.where(totals > 0, totals, 1)
        return np.sqrt(counts, out=counts).T, totals

    def n_parameters(self, n_row_clusters: int, n_col_clusters: int) -> int:
        return n_row_clusters * n_col_clusters

    def constant(self, blocks: Blocks) -> float:
        return -self.total * math.log(max(self.total, TINY))

    def contrasts(self, sums: ColumnSums, kept: Array | slice) -> Iterator[Contrast]:
        totals = sums.planes[0].sum(axis=1, keepdims=True, dtype=float)
        counts = sums.take(kept).planes[0]
        shares, overall = ratio(counts, totals), counts.sum(axis=0) / totals.sum()
        weights = ratio(totals, sums.sizes[:, None]) * divergence(shares, overall)
        lifts = ratio(shares, overall, 1.0)
        yield Contrast(lifts, overall, weights, np.log2(lifts.clip(1 / 8)))

    def plane_means(self, totals: Array, n_observed: Array) -> Array:
        return ratio(totals[0], totals[0].sum())

    def bin_terms(self, shares: Array) -> list[tuple[int, Array]]:
        return [(0, np.ones(len(shares))), (1, shares)]

    def bin_values(
        self, terms: list[Array], n_rows: Array, members: Matrix, shares: Array
    ) -> tuple[Measure, list[Array]]:
        expected = np.outer(terms[0].sum(axis=1), members @ shares) - sum(terms[1:])
        return "lift", [ratio(terms[0], expected, np.nan)]

    def _lift(
        self, observed: Array, expected: Array, previous: Blocks | None
    ) -> tuple[Array, Array | None]:
        """The lift of each block, and the coefficients behind it if there are any."""
        return ratio(observed, expected, 1.0), None

    def _terms(self, lift: Array) -> tuple[Array, Array]:
        """A block's criterion is observed * gain - expected * cost. The 1 cancels a constant."""
        return np.log(lift) + 1, lift


class DiagonalPoisson(Poisson):
    """As many column clusters as row clusters, and one lift for all blocks off the diagonal."""

    def n_parameters(self, n_row_clusters: int, n_col_clusters: int) -> int:
        return n_row_clusters + 1

    def _lift(
        self, observed: Array, expected: Array, previous: Blocks | None
    ) -> tuple[Array, Array | None]:
        diagonal = np.eye(len(observed), dtype=bool)
        elsewhere = ratio(observed[~diagonal].sum(), expected[~diagonal].sum(), 1.0)
        return np.where(diagonal, ratio(observed, expected, 1.0), elsewhere), None


class ChiSquared(Poisson):
    """Croki2's criterion, the χ² of the block table, in the place of a log-likelihood."""

    def constant(self, blocks: Blocks) -> float:
        return 0.0

    def _terms(self, lift: Array) -> tuple[Array, Array]:
        return 2 * lift - 1, lift**2
