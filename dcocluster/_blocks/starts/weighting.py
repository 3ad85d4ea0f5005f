"""Ways to reweight a table so that its leading singular vectors show its clusters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse

from dcocluster._blocks.loop import Rows
from dcocluster._blocks.steps import Steps
from dcocluster._engine.jobs import Request
from dcocluster._engine.profile import ColumnTotals, as_terms
from dcocluster._engine.views import Chunk
from dcocluster._prepare.encoding import Encoding, Group
from dcocluster._tables.matrices import (
    as_dtype,
    map_entries,
    ratio,
    scale_columns,
    scale_rows,
    side_by_side,
)
from dcocluster._types import Array, Matrix


@dataclass(frozen=True, eq=False)
class Weighted:
    """The matrix A = `transform(features)` - `centre`. `bound` is at least the norm of A.T @ A."""

    transform: Callable[[Matrix], Matrix]
    bound: float
    centre: Array
    centred: bool = False

    def __call__(self, chunk: Chunk) -> Chunk:
        return replace(chunk, matrix=as_dtype(self.transform(chunk.matrix), chunk.matrix.dtype))


Weighting = Callable[[Encoding, Rows], Steps[Weighted]]


def correspondence(encoding: Encoding, rows: Rows, *, damped: bool) -> Steps[Weighted]:
    """Correspondence analysis, regularised so that rare words and short rows do not lead it.

    Nor should a word that one row repeats, so `damped` counts give way to their roots.
    """
    (group,) = encoding.groups
    counts = partial(_roots if damped else _counts, group)
    (totals,) = yield Request(rows.view, ColumnTotals(counts, rows.bound + rows.count))
    weights, mean_total = 1 / np.sqrt(totals + totals.mean()), totals.sum() / rows.count
    return Weighted(partial(_chi_scaled, counts, weights, mean_total), 1, np.zeros_like(totals))


def latent_semantic(encoding: Encoding, rows: Rows) -> Steps[Weighted]:
    """Tf-idf, with damped counts and rows of length 1."""
    (group,) = encoding.groups
    (frequencies,) = yield Request(rows.view, ColumnTotals(partial(_presence, group), rows.count))
    idf = np.log((1 + rows.count) / (1 + frequencies)) + 1
    return Weighted(partial(_tf_idf, group, idf), rows.count, np.zeros_like(idf))


def principal(encoding: Encoding, rows: Rows) -> Steps[Weighted]:
    """Principal components, with missing cells at their column's mean."""
    (totals,) = yield Request(rows.view, ColumnTotals(as_terms, rows.bound))
    means = [_plane_means(group, totals[at], rows.count) for group, at in encoding.features()]
    filled = partial(_filled_in, [*encoding.features()], means)
    moments = yield Request(rows.view, ColumnTotals(partial(_moments, filled), rows.count))
    first, second = moments / rows.count
    variances = np.split(np.maximum(second - first**2, 0), np.cumsum([*map(len, means)])[:-1])
    weights = np.concatenate([*map(_balanced, encoding.groups, variances)])
    bound = rows.count * (1 + float(second @ weights**2))
    return Weighted(partial(_scaled, filled, weights), bound, first * weights, centred=True)


def _moments(filled: Callable[[Matrix], Matrix], matrix: Matrix) -> list[Matrix]:
    values = filled(matrix)
    return [values, _squares(values)]


def _scaled(filled: Callable[[Matrix], Matrix], weights: Array, matrix: Matrix) -> Matrix:
    return scale_columns(filled(matrix), weights)


def _counts(group: Group, matrix: Matrix) -> list[Matrix]:
    return [matrix[:, : len(group.columns)] if group.masked else matrix]


def _roots(group: Group, matrix: Matrix) -> list[Matrix]:
    return [map_entries(_counts(group, matrix)[0], lambda values, _: np.sqrt(values))]


def _presence(group: Group, matrix: Matrix) -> list[Matrix]:
    return [map_entries(_counts(group, matrix)[0], lambda values, _: np.sign(values))]


def _squares(matrix: Matrix) -> Matrix:
    return map_entries(matrix, lambda values, _: values**2)


def _chi_scaled(
    terms: Callable[[Matrix], list[Matrix]], weights: Array, mean_total: float, matrix: Matrix
) -> Matrix:
    (counts,) = terms(matrix)
    return scale_rows(scale_columns(counts, weights), 1 / np.sqrt(counts.sum(axis=1) + mean_total))


def _tf_idf(group: Group, idf: Array, matrix: Matrix) -> Matrix:
    damped = map_entries(_counts(group, matrix)[0], lambda values, _: np.log1p(values))
    weighted = scale_columns(damped, idf)
    return scale_rows(weighted, ratio(1, np.sqrt(_squares(weighted).sum(axis=1))))


def _plane_means(group: Group, totals: Array, n_rows: int) -> Array:
    planes = totals.reshape(-1, len(group.columns))
    return group.family.plane_means(planes, n_rows - group.masked * planes[-1])


def _filled_in(groups: list[tuple[Group, slice]], means: list[Array], matrix: Matrix) -> Matrix:
    parts = []
    for (group, at), mean in zip(groups, means, strict=True):
        values = matrix[:, at.start : at.start + len(mean)]
        totals = values.sum(axis=1)
        if group.masked:
            n_columns = len(group.columns)
            cells = np.arange(len(mean)) % n_columns, np.arange(len(mean))
            values = values + matrix[:, at.stop - n_columns : at.stop] @ scipy.sparse.csr_array(
                (mean, cells)
            )
        parts.append(scale_rows(values, ratio(1, totals)) if group.family.counts else values)
    return side_by_side(parts)


def _balanced(group: Group, variances: Array) -> Array:
    """Weights that give columns a variance near 1, without blowing up the nearly constant."""
    units = group.family.units
    variances = variances * units**2
    return ratio(units, np.sqrt((variances + variances.mean()) / 2))
