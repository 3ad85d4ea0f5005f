"""The leading singular vectors of a reweighted table, from the same pass as a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse

from dcocluster._engine.jobs import Collect, Request
from dcocluster._engine.kernels import padded
from dcocluster._engine.profile import ColumnTotals, as_terms
from dcocluster._engine.sweep import LINEAR, Scores, Sweep
from dcocluster._engine.views import Chunk, View
from dcocluster._fitting.encoding import Encoding, Group
from dcocluster._fitting.loop import Rows
from dcocluster._fitting.steps import Steps
from dcocluster._models.gaussian import Gaussian
from dcocluster._tables.matrices import (
    as_dtype,
    map_entries,
    ratio,
    scale_columns,
    scale_rows,
    side_by_side,
)
from dcocluster._types import Array, Matrix

_POWER_PASSES = 4
_OVERSAMPLING = 2


@dataclass(frozen=True, eq=False)
class Embedding:
    """Coordinates of the sorted table positions `rows` on the leading axes.

    A `radial` embedding is not centred: its first axis, and distance from zero, reflect length.
    """

    rows: Array
    points: Array
    radial: bool
    view: View

    def coordinates(self, n_axes: int) -> Array:
        """The first coordinates, as directions if the embedding is radial."""
        points = self.points[:, :n_axes]
        return ratio(points, np.linalg.norm(points, axis=1)[:, None]) if self.radial else points


def correspondence(
    encoding: Encoding, rows: Rows, n_axes: int, rng: np.random.Generator
) -> Steps[Embedding]:
    """Correspondence analysis, regularised so that rare words and short rows do not lead it."""
    (group,) = encoding.groups
    totals = (yield Request(rows.view, ColumnTotals(partial(_counts, group), rows.bound)))[0]
    weights = 1 / np.sqrt(totals + totals.mean())
    view = rows.view.derive(
        partial(_reweigh, partial(_chi_scaled, group, weights, totals.sum() / rows.count))
    )
    return (yield from _leading_axes(view, None, len(totals), 1.0, n_axes, encoding, rng))


def latent_semantic(
    encoding: Encoding, rows: Rows, n_axes: int, rng: np.random.Generator
) -> Steps[Embedding]:
    """Latent semantic analysis of tf-idf, with damped counts and rows of length 1."""
    (group,) = encoding.groups
    frequencies = (yield Request(rows.view, ColumnTotals(partial(_presence, group), rows.count)))[0]
    idf = np.log((1 + rows.count) / (1 + frequencies)) + 1
    view = rows.view.derive(partial(_reweigh, partial(_tf_idf, group, idf)))
    return (yield from _leading_axes(view, None, len(idf), rows.count, n_axes, encoding, rng))


def principal(
    encoding: Encoding, rows: Rows, n_axes: int, rng: np.random.Generator
) -> Steps[Embedding]:
    """Principal components, with missing cells at their column's mean."""
    totals = (yield Request(rows.view, ColumnTotals(as_terms, rows.bound)))[0]
    means = [_plane_means(group, totals[at], rows.count) for group, at in encoding.features()]
    filled = partial(_filled_in, [*encoding.features()], means)
    job = ColumnTotals(partial(_chained, _with_squares, filled), rows.count)
    first, second = (yield Request(rows.view, job)) / rows.count
    variances = np.split(np.maximum(second - first**2, 0), np.cumsum([*map(len, means)])[:-1])
    weights = np.concatenate([*map(_balanced, encoding.groups, variances)])
    view = rows.view.derive(
        partial(_reweigh, partial(_chained, partial(scale_columns, factors=weights), filled))
    )
    bound = rows.count * (1 + float(second @ weights**2))
    return (
        yield from _leading_axes(view, first * weights, len(first), bound, n_axes, encoding, rng)
    )


def _leading_axes(
    view: View,
    centre: Array | None,
    n_features: int,
    bound: float,
    n_axes: int,
    encoding: Encoding,
    rng: np.random.Generator,
) -> Steps[Embedding]:
    """Subspace iteration on A = `view` - `centre`. `bound` is at least the norm of A.T @ A."""
    radial = centre is None
    centre = np.zeros(n_features) if centre is None else centre
    width = min(padded(n_axes + _OVERSAMPLING), len(centre))
    basis = _orthonormal(rng.standard_normal((width, len(centre)), dtype=np.float32), encoding)
    for _ in range(_POWER_PASSES):
        sums = yield Request(view, Sweep(Scores(basis.T, -basis @ centre), 2 * bound, LINEAR))
        product = sums.columns if radial else sums.columns - np.outer(sums.sizes, centre)
        basis = _orthonormal(product, encoding)
    parts = yield Request(view, Collect(partial(_project, Scores(basis.T, -basis @ centre))))
    positions, points = map(np.concatenate, zip(*parts, strict=True))
    axes = np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return Embedding(positions, points @ axes[:, :n_axes], radial, view)


def _orthonormal(vectors: Array, encoding: Encoding) -> Array:
    """Orthonormal rows with the same span. Through the Gram matrix: many times faster than QR."""
    vectors = vectors.astype(np.float64)
    squares, axes = np.linalg.eigh(vectors @ vectors.T)
    lengths = np.sqrt(np.where(squares > 1e-12 * squares[-1], squares, 0))
    basis: Array = ratio(axes, lengths).T @ vectors
    return basis.astype(encoding.dtype)


def _project(scores: Scores, chunk: Chunk) -> tuple[Array, Array]:
    return chunk.rows, scores.assign(chunk.matrix, LINEAR).memberships[:, : len(scores.offset)]


def _reweigh(function: Callable[[Matrix], Matrix], chunk: Chunk) -> Chunk:
    matrix = as_dtype(function(chunk.matrix), chunk.matrix.dtype)
    return Chunk(chunk.start, chunk.stop, chunk.rows, matrix)


def _chained(
    then: Callable[[Matrix], Matrix], first: Callable[[Matrix], Matrix], matrix: Matrix
) -> Matrix:
    return then(first(matrix))


def _counts(group: Group, matrix: Matrix) -> list[Matrix]:
    return [matrix[:, : len(group.columns)] if group.masked else matrix]


def _presence(group: Group, matrix: Matrix) -> list[Matrix]:
    return [map_entries(_counts(group, matrix)[0], lambda values, _: np.sign(values))]


def _with_squares(matrix: Matrix) -> list[Matrix]:
    return [matrix, map_entries(matrix, lambda values, _: values**2)]


def _chi_scaled(group: Group, weights: Array, mean_total: float, matrix: Matrix) -> Matrix:
    (counts,) = _counts(group, matrix)
    return scale_rows(scale_columns(counts, weights), 1 / np.sqrt(counts.sum(axis=1) + mean_total))


def _tf_idf(group: Group, idf: Array, matrix: Matrix) -> Matrix:
    damped = map_entries(_counts(group, matrix)[0], lambda values, _: np.log1p(values))
    weighted = scale_columns(damped, idf)
    return scale_rows(weighted, ratio(1, np.sqrt(_with_squares(weighted)[1].sum(axis=1))))


def _plane_means(group: Group, totals: Array, n_rows: int) -> Array:
    """The mean over observed cells of each feature that places a row: not squares, nor masks."""
    planes = totals.reshape(-1, len(group.columns))
    n_used = group.family.n_planes if group.kind == "categorical" else 1
    if group.kind == "poisson":
        return ratio(planes[0], planes[0].sum())
    return ratio(planes[:n_used], n_rows - group.masked * planes[-1]).ravel()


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
        parts.append(scale_rows(values, ratio(1, totals)) if group.kind == "poisson" else values)
    return side_by_side(parts)


def _balanced(group: Group, variances: Array) -> Array:
    """Weights that give columns a variance near 1, without blowing up the nearly constant."""
    units = group.family.slope if isinstance(group.family, Gaussian) else np.ones(len(variances))
    variances = variances * units**2
    return ratio(units, np.sqrt((variances + variances.mean()) / 2))
