"""Planted tables of counts that look like text."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._tables.table import Columns, Table, chunk_entries
from dcocluster._types import Array, Matrix
from dcocluster.datasets._design import Planted, block_pattern, planted_labels

_LENGTH_SIGMA = 0.6
# Zipf's law with this offset on the rank: a vocabulary without its stop words.
_RANK_OFFSET = 20


def make_counts(
    n_rows: int = 1000,
    n_columns: int = 500,
    n_row_clusters: int = 4,
    n_col_clusters: int = 6,
    *,
    row_total: float = 100,
    separation: float = 1.5,
    proportions: Sequence[float] | None = None,
    store: str | os.PathLike[str] | None = None,
    random_state: int | None = None,
) -> Planted:
    """A Poisson block table, with Zipf word frequencies and log-normal row lengths.

    `row_total` is the mean count of a row. Topics overlap: each uses every word, at most
    exp(`separation`) times as much as another. `proportions` are those of the row clusters.

    `X` is a CSR array. With `store`, the table is instead written there chunk by chunk, in little
    memory whatever its size, and `X` is that path.
    """
    rng = np.random.default_rng(random_state)
    row_labels = planted_labels(n_rows, n_row_clusters, proportions, rng)
    column_labels = planted_labels(n_columns, n_col_clusters, None, rng)
    lifts = np.exp(separation * block_pattern(n_row_clusters, n_col_clusters, rng, relative=True))
    draw = partial(_draw_blocks, column_labels, lifts, row_total)
    table = drawn_in_chunks(draw, row_labels, n_columns, row_total, store, rng)
    return Planted(table, row_labels, column_labels)


def drawn_in_chunks(
    draw: Callable[[Array, np.random.Generator], Matrix],
    labels: Array,
    n_columns: int,
    row_total: float,
    store: str | os.PathLike[str] | None,
    rng: np.random.Generator,
) -> Any:
    """The rows that `draw` gives for `labels`: a CSR array, or the path of their `store`."""
    n_rows, seed = len(labels), int(rng.integers(2**63))
    height = max(1, int(chunk_entries(int(n_rows * row_total), n_columns) / max(row_total, 32)))
    bounds = np.append(np.arange(0, n_rows, height), n_rows)
    chunks = [
        partial(_draw_chunk, draw, labels[start:stop], (seed, start))
        for start, stop in pairwise(bounds.tolist())
    ]
    if store is None:
        return scipy.sparse.vstack([chunk() for chunk in chunks], format="csr")

    import dask

    from dcocluster._engine.connect import connect
    from dcocluster._store.write import write_table

    blocks = [dask.delayed(chunk, pure=False)() for chunk in chunks]  # type: ignore[attr-defined]
    table = Table("the planted table", Columns(n_columns), bounds, np.diff(bounds), blocks)
    with connect() as engine:
        write_table(table, os.fspath(store), engine)
    return os.fspath(store)


def _draw_chunk(
    draw: Callable[[Array, np.random.Generator], Matrix], labels: Array, seed: tuple[int, int]
) -> Matrix:
    return draw(labels, np.random.default_rng(seed))


def lengths_around(mean: float, count: int, rng: np.random.Generator) -> Array:
    """Draw the lengths of `count` documents from a log-normal distribution."""
    return mean * rng.lognormal(-(_LENGTH_SIGMA**2) / 2, _LENGTH_SIGMA, count)


def popularity_of(n_words: int, offset: int = _RANK_OFFSET) -> Array:
    return 1 / (np.arange(n_words) + offset)


def counts_of(rows: Array, words: Array, shape: tuple[int, int]) -> Matrix:
    return scipy.sparse.csr_array((np.ones(len(rows), np.int32), (rows, words)), shape)


def _draw_blocks(
    column_labels: Array, lifts: Array, row_total: float, labels: Array, rng: np.random.Generator
) -> Matrix:
    n_columns = len(column_labels)
    lengths = rng.poisson(lengths_around(row_total, len(labels), rng))
    rows, words = [], []
    for cluster, lift in enumerate(lifts):
        members = np.flatnonzero(labels == cluster).astype(np.int32)
        weights = popularity_of(n_columns) * lift[column_labels]
        uses = rng.multinomial(lengths[members].sum(), weights / weights.sum())
        rows.append(rng.permutation(np.repeat(members, lengths[members])))
        words.append(np.repeat(np.arange(n_columns, dtype=np.int32), uses))
    return counts_of(np.concatenate(rows), np.concatenate(words), (len(labels), n_columns))
