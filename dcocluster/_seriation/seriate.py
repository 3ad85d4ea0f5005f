"""Seriate a table, or past the row limit a sample of it."""

import numpy as np
from threadpoolctl import threadpool_limits

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._seriation.adaptive import adaptive_blocks, reach
from dcocluster._seriation.distances import Metric
from dcocluster._seriation.options import SeriationOptions
from dcocluster._seriation.published import published_blocks
from dcocluster._seriation.result import Seriation
from dcocluster._seriation.sample import draw, nearest_in_sample
from dcocluster._tables.table import Table
from dcocluster._types import Array

_PICTURE_BINS = 400


def seriate(table: Table, options: SeriationOptions, engine: Engine, seed: int) -> Seriation:
    """Order and cluster the rows of `table`. `seed` only chooses the sample."""
    n_rows, view = table.shape[0], engine.open(table)
    if sampled := n_rows > options.max_rows:
        _log.note(
            f"Seriating a sample of {options.max_rows:,} of the {n_rows:,} rows. "
            "Each other row is placed beside its nearest in the sample."
        )
    _log.progress("Measuring distances")
    sample = draw(table, view, engine, Metric.named(options.metric), options.max_rows, seed)
    grain = max(sample.metric.grain(sample.values), sample.tolerance)
    _log.progress("Ordering the rows")
    # The eigenvectors must not depend on the number of threads.
    with threadpool_limits(1):
        if options.rule == "adaptive":
            blocks = adaptive_blocks(sample.distances, options, grain)
        else:
            blocks = published_blocks(sample.distances, options)

    sizes = np.array([len(rows) for rows in blocks.clusters], np.int64)
    kept = np.concatenate([np.empty(0, np.int64), *blocks.clusters])
    cluster_at = np.repeat(np.arange(len(sizes)), sizes)
    if not len(kept):
        _log.warn("Every row was evicted. Try a lower level, or the adaptive rule.")
    # Each row's place among the kept rows of the sample. Evicted rows come after them all.
    places = np.full(n_rows, len(kept))
    if sampled and len(kept):
        _log.progress("Attaching the other rows")
        nearest, apart = nearest_in_sample(view, engine, sample, kept)
        reaches = np.array([reach(sample.distances, rows, grain) for rows in blocks.clusters])
        places = np.where(apart <= reaches[cluster_at[nearest]], nearest, places)
        places[sample.rows] = len(kept)
    places[sample.rows[kept]] = np.arange(len(kept))
    return Seriation(
        labels=_largest_first(cluster_at, places),
        order=np.argsort(places, kind="stable"),
        seriated=sample.rows[kept],
        cosines=blocks.cosines,
        cuts=np.cumsum(sizes)[:-1],
        picture=_picture(blocks.common, kept),
        scales=tuple(blocks.scales),
        sampled=sampled,
    )


def _largest_first(cluster_at: Array, places: Array) -> Array:
    clusters = np.append(cluster_at, -1)[places]
    numbers = np.argsort(np.argsort(-np.bincount(clusters[clusters >= 0]), kind="stable"))
    labels: Array = np.append(numbers, -1)[clusters]
    return labels


def _picture(common: Array, order: Array) -> Array:
    """Bin means of b_ij / sqrt(b_ii b_jj), which shows dense and sparse clusters equally well."""
    n_bins = min(len(order), _PICTURE_BINS)
    bins = np.array_split(order, n_bins) if n_bins else []
    sizes = np.array([len(rows) for rows in bins], np.int64)
    weights = common.diagonal().astype(np.float64) ** -0.5
    picture = np.empty((n_bins, n_bins), np.float32)
    for index, rows in enumerate(bins):
        band = (weights[rows, None] * common[rows]).mean(axis=0) * weights
        picture[index] = np.add.reduceat(band[order], np.cumsum(sizes) - sizes) / sizes
    return picture
