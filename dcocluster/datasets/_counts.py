"""Planted tables of counts that look like text."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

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
    height = max(1, int(chunk_entries(int(n_rows * row_total), n_columns) / max(row_total, 32)))
    bounds = np.append(np.arange(0, n_rows, height), n_rows)
    seed = int(rng.integers(2**63))
    chunks = [
        _Documents(row_labels[start:stop], column_labels, lifts, row_total, (seed, start))
        for start, stop in pairwise(bounds.tolist())
    ]
    if store is None:
        matrix = scipy.sparse.vstack([chunk.draw() for chunk in chunks], format="csr")
        return Planted(matrix, row_labels, column_labels)

    import dask

    from dcocluster._engine.connect import connect
    from dcocluster._store.write import write_table

    blocks = [dask.delayed(chunk.draw, pure=False)() for chunk in chunks]  # type: ignore[attr-defined]
    table = Table("the planted table", Columns(n_columns), bounds, np.diff(bounds), blocks)
    with connect() as engine:
        write_table(table, os.fspath(store), engine)
    return Planted(os.fspath(store), row_labels, column_labels)


@dataclass(frozen=True, eq=False)
class _Documents:
    """The recipe of one chunk of rows."""

    labels: Array
    column_labels: Array
    lifts: Array
    row_total: float
    seed: tuple[int, int]

    def draw(self) -> Matrix:
        rng, n_columns = np.random.default_rng(self.seed), len(self.column_labels)
        scales = rng.lognormal(-(_LENGTH_SIGMA**2) / 2, _LENGTH_SIGMA, len(self.labels))
        lengths = rng.poisson(self.row_total * scales)
        popularity = 1 / (np.arange(n_columns) + _RANK_OFFSET)
        rows, words = [], []
        for cluster, lift in enumerate(self.lifts):
            members = np.flatnonzero(self.labels == cluster).astype(np.int32)
            weights = popularity * lift[self.column_labels]
            uses = rng.multinomial(lengths[members].sum(), weights / weights.sum())
            rows.append(rng.permutation(np.repeat(members, lengths[members])))
            words.append(np.repeat(np.arange(n_columns, dtype=np.int32), uses))
        cells = np.concatenate(rows), np.concatenate(words)
        ones = np.ones(len(cells[0]), np.int32)
        return scipy.sparse.csr_array((ones, cells), (len(self.labels), n_columns))
