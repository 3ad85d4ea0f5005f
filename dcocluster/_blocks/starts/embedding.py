"""The leading singular vectors of a reweighted table, from the same pass as a fit."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dcocluster._blocks.loop import Rows
from dcocluster._blocks.starts.weighting import Weighting
from dcocluster._blocks.steps import Steps
from dcocluster._engine.jobs import Collect, Request
from dcocluster._engine.kernels import padded
from dcocluster._engine.sweep import LINEAR, Scores, Sweep
from dcocluster._engine.views import Chunk
from dcocluster._prepare.encoding import Encoding
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array

_OVERSAMPLING = 2


@dataclass(frozen=True, eq=False)
class Embedding:
    """Coordinates of the sorted table positions `rows` on the leading axes.

    A `radial` embedding is not centred: its first axis, and distance from zero, reflect length.
    `key` is that of the reweighted view, whose recipe is too large to come back from a worker.
    """

    rows: Array
    points: Array
    radial: bool
    key: str

    def coordinates(self, n_axes: int) -> Array:
        """The first coordinates, as directions if the embedding is radial."""
        points = self.points[:, :n_axes]
        return ratio(points, np.linalg.norm(points, axis=1)[:, None]) if self.radial else points


def embed(
    weigh: Weighting,
    encoding: Encoding,
    rows: Rows,
    n_axes: int,
    n_passes: int,
    rng: np.random.Generator,
) -> Steps[Embedding]:
    """Subspace iteration on the rows as `weigh` transforms them."""
    weighted = yield from weigh(encoding, rows)
    view, centre = rows.view.derive(weighted), weighted.centre
    radial = not weighted.centred
    width = min(padded(n_axes + _OVERSAMPLING), len(centre))
    basis = _orthonormal(rng.standard_normal((width, len(centre)), dtype=np.float32), encoding)
    for _ in range(n_passes):
        scores = _along(basis, centre)
        sums = yield Request(view, Sweep(scores, 2 * weighted.bound, LINEAR))
        product = sums.columns if radial else sums.columns - np.outer(sums.sizes, centre)
        basis = _orthonormal(product, encoding)
    parts = yield Request(view, Collect(partial(_project, _along(basis, centre))))
    positions, points = map(np.concatenate, zip(*parts, strict=True))
    axes = np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return Embedding(positions, points @ axes[:, :n_axes], radial, view.key)


def _orthonormal(vectors: Array, encoding: Encoding) -> Array:
    """Orthonormal columns that span these rows. Through the Gram matrix: far faster than QR."""
    vectors = vectors.astype(encoding.dtype, copy=False)
    gram = (vectors @ vectors.T).astype(np.float64)
    # Rows of equal length keep the Gram matrix well conditioned.
    scales = ratio(1, np.sqrt(np.diag(gram)))
    squares, axes = np.linalg.eigh(scales * gram * scales[:, None])
    lengths = np.sqrt(
        np.where(squares > 10 * np.finfo(encoding.dtype).eps * squares[-1], squares, 0)
    )
    # BLAS transposes in blocks. NumPy's copy thrashes the cache if rows are a power of two long.
    basis: Array = vectors.T @ (ratio(axes, lengths) * scales[:, None]).astype(encoding.dtype)
    return basis


def _along(basis: Array, centre: Array) -> Scores:
    return Scores(basis, -(centre.astype(basis.dtype) @ basis))


def _project(scores: Scores, chunk: Chunk) -> tuple[Array, Array]:
    return chunk.rows, scores.assign(chunk.matrix, LINEAR).memberships[:, : len(scores.offset)]
