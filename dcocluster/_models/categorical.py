"""Categories: one probability for each level in each block. Two levels are the Bernoulli model.

Level 0 has no plane, because its counts follow from the others. So zeros stay unstored.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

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
from dcocluster._tables.matrices import is_sparse, ratio
from dcocluster._tables.profile import Profile
from dcocluster._types import Array, Matrix, Measure

_MAX_DENSE_LEVELS = 4


@dataclass(frozen=True, eq=False)
class Categorical(Family):
    """Values are codes from 0 to `n_levels` - 1, with at least two levels."""

    n_levels: int
    kind, measure, max_levels = "categorical", "frequency", np.inf

    @staticmethod
    def refusals(profile: Profile, columns: Array) -> list[Refusal]:
        problem = "is not the code of a category:"
        return [Refusal(profile.fractional > 0, _fractional, problem, "gaussian")]

    @property
    def n_planes(self) -> int:  # type: ignore[override]
        return self.n_levels - 1

    def encode(self, values: Matrix, missing: Matrix | None) -> tuple[Matrix, Matrix | None]:
        if self.n_levels == 2:
            return values, missing
        if not is_sparse(values) and self.n_levels <= _MAX_DENSE_LEVELS:
            return np.hstack([values == level for level in range(1, self.n_levels)]), missing
        cells = scipy.sparse.coo_array(values)
        cells.eliminate_zeros()
        n_rows, n_columns = values.shape
        features = (cells.data.astype(np.int64) - 1) * n_columns + cells.col
        indicators = np.ones(cells.nnz), (cells.row, features)
        return scipy.sparse.csr_array(indicators, (n_rows, self.n_planes * n_columns)), missing

    def estimate(self, sums: ColumnSums, columns: Partition, previous: Blocks | None) -> Blocks:
        counts = np.moveaxis(columns.total(sums.planes), 0, -1)
        cells = np.outer(sums.sizes, columns.sizes)
        if sums.missing is not None:
            cells -= columns.total(sums.missing)
        rest = cells[..., None] - counts.sum(axis=-1, keepdims=True)
        return self._probabilities(np.maximum(np.dstack([rest, counts]), 0), previous)

    def row_weights(self, blocks: Blocks, columns: Partition, masked: bool) -> ScoreWeights:
        base, contrasts = self._logs(blocks)
        return ScoreWeights([*contrasts, -base] if masked else contrasts, [], base @ columns.sizes)

    def column_scores(self, sums: ColumnSums, blocks: Blocks) -> ColumnScores:
        base, weights = self._logs(blocks)
        features = np.concatenate(sums.planes)
        if sums.missing is not None:
            features, weights = np.vstack([features, sums.missing]), [*weights, -base]
        return ColumnScores(features.T, np.vstack(weights), sums.sizes @ base)

    def profiles(self, sums: ColumnSums) -> tuple[Array, Array]:
        points = np.empty((self.n_levels, *sums.planes.shape[1:]), sums.planes.dtype)
        totals, shares = np.zeros(points[:, 0].shape), sums.sizes / sums.sizes.sum()
        # One row cluster at a time, so that a wide table needs no copies of its sums.
        for k, observed in enumerate(sums.observed):
            counts = np.maximum([observed - sums.planes[:, k].sum(axis=0), *sums.planes[:, k]], 0)
            points[:, k] = np.sqrt(shares[k] * ratio(counts, observed, 1 / self.n_levels))
            totals += counts
        return points.reshape(-1, points.shape[-1]).T, totals.min(axis=0) + 1

    def n_parameters(self, n_row_clusters: int, n_col_clusters: int) -> int:
        return n_row_clusters * n_col_clusters * self.n_planes

    def contrasts(self, sums: ColumnSums, kept: Array | slice) -> Iterator[Contrast]:
        sums = sums.take(kept)
        observed, rest = sums.observed, sums.observed - sums.planes.sum(axis=0)
        for level, counts in enumerate([np.maximum(rest, 0), *sums.planes]):
            shares, overall = ratio(counts, observed), ratio(counts.sum(0), observed.sum(0))
            deviations = ratio(shares - overall, np.sqrt((overall * (1 - overall)).clip(0)))
            yield Contrast(shares, overall, divergence(shares, overall), deviations, level)

    def bin_values(
        self, terms: list[Array], n_rows: Array, members: Matrix, shares: Array
    ) -> tuple[Measure, list[Array]]:
        counts = terms[: self.n_planes]
        cells = np.outer(n_rows, members.sum(axis=1)) - sum(terms[self.n_planes :])
        return "frequency", [ratio(each, cells, np.nan) for each in (cells - sum(counts), *counts)]

    def _probabilities(self, counts: Array, previous: Blocks | None) -> Blocks:
        """Parameters from the (g, m, levels) counts."""
        frequencies = ratio(counts, counts.sum(axis=-1, keepdims=True), 1 / self.n_levels)
        floored = np.maximum(frequencies, TINY)
        return Blocks(floored / floored.sum(axis=-1, keepdims=True))

    def _logs(self, blocks: Blocks) -> tuple[Array, list[Array]]:
        """The log-probability of level 0, and how much higher each other level's is."""
        base, *others = np.moveaxis(np.log(blocks.values), -1, 0)
        return base, [other - base for other in others]


class Bernoulli(Categorical):
    """The family of binary columns, which are categorical ones with two levels."""

    kind, max_levels = "bernoulli", 2

    @staticmethod
    def refusals(profile: Profile, columns: Array) -> list[Refusal]:
        whole = not profile.fractional[columns].any() and profile.least[columns].min() >= 0
        problem = "is not 0 or 1, which Bernoulli needs: binarize it, or"
        return [Refusal(~profile.binary, _not_binary, problem, "poisson" if whole else "gaussian")]


def _fractional(values: Array) -> Array:
    return values % 1 > 0


def _not_binary(values: Array) -> Array:
    other: Array = (values != 0) & (values != 1) & ~np.isnan(values)
    return other
