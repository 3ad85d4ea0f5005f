"""The two passes over a table: fetch the rows to seriate, and attach the others to them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import Collect
from dcocluster._engine.views import Chunk, View
from dcocluster._errors import InputError
from dcocluster._seriation.distances import BLOCK_CELLS, PRECOMPUTED, Metric
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.table import Columns, Table
from dcocluster._types import Array, Matrix

# Distances under this share of a typical one are zero but for rounding.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class RowSample:
    """Rows of a table, by position in rising order, with their values and their distances.

    Distances up to `tolerance` are errors of arithmetic, and are stored as 0.
    """

    rows: Array
    values: Matrix
    distances: Array
    metric: Metric
    tolerance: float


def draw(
    table: Table, view: View, engine: Engine, metric: Metric, size: int, seed: int
) -> RowSample:
    """At most `size` rows, less those that the metric cannot place, as empty ones under cosine."""
    _check_columns(table, metric)
    n_rows, precomputed = table.shape[0], metric.name == PRECOMPUTED
    rows = np.sort(np.random.default_rng(seed).choice(n_rows, min(size, n_rows), replace=False))
    fetch = partial(_fetch_sample, table.name, table.columns, rows, precomputed)
    parts = engine.run(view, Collect(fetch))
    sparse = any(map(scipy.sparse.issparse, parts))
    values = scipy.sparse.vstack(parts, format="csr") if sparse else np.vstack(parts)
    if precomputed:
        _check_precomputed(table.name, values, rows)
        distances = values
    else:
        metric = metric.fitted(values)
        distances = metric.between(values, values)
    if len(placed := np.flatnonzero(~np.isnan(distances.diagonal()))) < len(rows):
        _log.note(
            f"Rows without a {metric.name} distance, such as empty ones, are evicted. "
            f"One is row {np.delete(rows, placed)[0]} (from 0)."
        )
        rows, values, distances = rows[placed], values[placed], distances[np.ix_(placed, placed)]
    _check_distances(table.name, distances, rows, metric)
    # High quantiles of the most central row, which neither outliers nor repeated rows can sway.
    tolerance = _ROUNDING * float(np.quantile(distances, 0.9, axis=1).min())
    return RowSample(rows, values, _tidy(distances, tolerance), metric, tolerance)


def nearest_in_sample(
    view: View, engine: Engine, sample: RowSample, among: Array
) -> tuple[Array, Array]:
    """For every row, the index in `among` of its nearest sampled row, and the distance to it."""
    targets = sample.rows[among] if sample.metric.name == PRECOMPUTED else sample.values[among]
    parts = engine.run(view, Collect(partial(_attach_rows, sample.metric, targets)))
    indices, distances = zip(*parts, strict=True)
    return np.concatenate(indices), np.concatenate(distances)


def _fetch_sample(
    name: str, columns: Columns, rows: Array, precomputed: bool, chunk: Chunk
) -> Matrix:
    """The sampled rows of a chunk. All of its rows are checked, since all will be placed."""
    matrix, sparse = chunk.matrix, is_sparse(chunk.matrix)
    if precomputed and sparse:
        raise InputError(f"{name} is sparse, but precomputed needs every distance. Make it dense.")
    if not np.isfinite(matrix.data if sparse else matrix).all():
        cells = scipy.sparse.coo_array(matrix.astype(np.float64))
        at = np.flatnonzero(~np.isfinite(cells.data))[0]
        what = "missing (NaN)" if np.isnan(cells.data[at]) else "infinite"
        raise InputError(
            f"{name}, row {chunk.rows[cells.row[at]]} (from 0), column "
            f"{columns.name(cells.col[at])}: the value is {what}, so the row has no distances. "
            "Fill it in, or leave out the row or the column."
        )
    taken = matrix[np.flatnonzero(np.isin(chunk.rows, rows))]
    return taken[:, rows].astype(np.float32) if precomputed else taken.astype(np.float64)


def _attach_rows(metric: Metric, targets: Matrix, chunk: Chunk) -> tuple[Array, Array]:
    height = max(1, BLOCK_CELLS // targets.shape[0])
    indices, distances = np.empty(len(chunk.rows), np.int32), np.empty(len(chunk.rows), np.float32)
    for start in range(0, len(chunk.rows), height):
        band = slice(start, start + height)
        if metric.name == PRECOMPUTED:
            block = chunk.matrix[band][:, targets]
        else:
            block = metric.between(chunk.matrix[band].astype(np.float64), targets)
        # NaN wins, and is within no cluster's reach.
        indices[band] = block.argmin(axis=1)
        distances[band] = block[np.arange(len(block)), indices[band]]
    return indices, distances


def _check_columns(table: Table, metric: Metric) -> None:
    if table.columns.levels and metric.name != "hamming":
        raise InputError(
            f"{table.name}, column {table.columns.name(min(table.columns.levels))}: it holds text "
            f"or categories, which have no {metric.name} distance. Leave it out, "
            "or use the hamming metric, which counts the columns where two rows differ."
        )
    if metric.name == PRECOMPUTED and table.shape[0] != table.shape[1]:
        raise InputError(
            f"{table.name} has shape {table.shape}, but precomputed distances are square. "
            "For a table of measurements, choose another metric."
        )


def _check_precomputed(name: str, distances: Array, rows: Array) -> None:
    slack = 1e-4 * np.abs(distances).max()
    faults = {
        "is negative. Give distances of 0 or more": distances < -slack,
        "is not 0. Turn similarities into distances": np.diag(distances.diagonal() > slack),
        "differs from its mirror image. Average the matrix with its transpose": (
            np.abs(distances - distances.T) > slack
        ),
    }
    for fault, cells in faults.items():
        if cells.any():
            row, column = rows[np.argwhere(cells)[0]]
            raise InputError(f"{name}, row {row}, column {column}: the distance {fault}.")


def _check_distances(name: str, distances: Array, rows: Array, metric: Metric) -> None:
    if not len(rows):
        raise InputError(f"{name}: no row has a {metric.name} distance. Choose another metric.")
    if not np.isfinite(distances).all():
        first, second = rows[np.argwhere(~np.isfinite(distances))[0]]
        raise InputError(
            f"{name}, rows {first} and {second}: their {metric.name} distance is undefined or too "
            "large. Scale the columns, or choose another metric."
        )


def _tidy(distances: Array, tolerance: float) -> Array:
    """Make the matrix exactly symmetric, and exactly zero between equal rows."""
    distances = np.minimum(distances, distances.T)
    distances[distances <= tolerance] = 0
    np.fill_diagonal(distances, 0)
    return distances
