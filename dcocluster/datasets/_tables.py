"""Planted dense tables.

In each generator, `proportions` are those of the row clusters, and a share `missing` of the cells
is NaN.
"""

from collections.abc import Sequence

import numpy as np

from dcocluster._types import Array
from dcocluster.datasets._design import Planted, block_pattern, planted_labels


def make_gaussian(
    n_rows: int = 200,
    n_columns: int = 60,
    n_row_clusters: int = 3,
    n_col_clusters: int = 2,
    *,
    separation: float = 2.0,
    proportions: Sequence[float] | None = None,
    missing: float = 0.0,
    random_state: int | None = None,
) -> Planted:
    """Blocks of unit variance, whose means lie between 0 and `separation`."""
    rng = np.random.default_rng(random_state)
    rows = planted_labels(n_rows, n_row_clusters, proportions, rng)
    return _draw("gaussian", rows, n_columns, n_col_clusters, separation, missing, rng)


def make_bernoulli(
    n_rows: int = 200,
    n_columns: int = 100,
    n_row_clusters: int = 3,
    n_col_clusters: int = 2,
    *,
    separation: float = 0.7,
    proportions: Sequence[float] | None = None,
    missing: float = 0.0,
    random_state: int | None = None,
) -> Planted:
    """Zeros and ones, with block probabilities in a range of width `separation` around 0.5."""
    rng = np.random.default_rng(random_state)
    rows = planted_labels(n_rows, n_row_clusters, proportions, rng)
    return _draw("bernoulli", rows, n_columns, n_col_clusters, separation, missing, rng)


def make_categorical(
    n_rows: int = 200,
    n_columns: int = 100,
    n_row_clusters: int = 3,
    n_col_clusters: int = 2,
    *,
    n_levels: int = 4,
    separation: float = 0.7,
    proportions: Sequence[float] | None = None,
    missing: float = 0.0,
    random_state: int | None = None,
) -> Planted:
    """Codes from 0. A cell follows its block with probability `separation`, or is uniform."""
    rng = np.random.default_rng(random_state)
    rows = planted_labels(n_rows, n_row_clusters, proportions, rng)
    return _draw("categorical", rows, n_columns, n_col_clusters, separation, missing, rng, n_levels)


def make_mixed(
    n_rows: int = 200,
    n_columns: int = 40,
    n_row_clusters: int = 3,
    n_col_clusters: int = 2,
    *,
    proportions: Sequence[float] | None = None,
    missing: float = 0.0,
    random_state: int | None = None,
) -> Planted:
    """A DataFrame with `n_columns` columns in `n_col_clusters` clusters of each of the four types.

    Columns are named for their type, as in `gaussian_0`, and have a dtype to match.
    """
    import pandas as pd

    rng = np.random.default_rng(random_state)
    rows = planted_labels(n_rows, n_row_clusters, proportions, rng)
    frames, labels = [], []
    for kind, separation, dtype in [
        ("poisson", 1.5, "Int64"),
        ("bernoulli", 0.7, "boolean"),
        ("gaussian", 2.0, "float64"),
        ("categorical", 0.7, pd.CategoricalDtype(range(4))),
    ]:
        part = _draw(kind, rows, n_columns, n_col_clusters, separation, missing, rng)
        frames.append(pd.DataFrame(part.X).add_prefix(f"{kind}_").astype(dtype))
        labels.append(part.column_labels + n_col_clusters * (len(frames) - 1))
    return Planted(pd.concat(frames, axis=1), rows, np.concatenate(labels))


def _draw(
    kind: str,
    rows: Array,
    n_columns: int,
    n_col_clusters: int,
    separation: float,
    missing: float,
    rng: np.random.Generator,
    n_levels: int = 4,
) -> Planted:
    columns = planted_labels(n_columns, n_col_clusters, None, rng)
    pattern = block_pattern(rows.max() + 1, n_col_clusters, rng, relative=kind == "poisson")
    cells = pattern[np.ix_(rows, columns)]
    values: Array
    if kind == "gaussian":
        values = rng.normal(separation * cells)
    elif kind == "poisson":
        values = rng.poisson(np.exp(separation * cells))
    elif kind == "bernoulli":
        values = rng.binomial(1, 0.5 + separation * (cells - 0.5))
    else:
        # A block sits between two neighbouring levels, and takes the nearer more often.
        own = np.floor(cells * (n_levels - 1) + rng.random(cells.shape)).astype(int)
        uniform = rng.integers(n_levels, size=cells.shape)
        values = np.where(rng.random(cells.shape) < separation, own, uniform)
    if missing:
        values = np.where(rng.random(cells.shape) < missing, np.nan, values)
    return Planted(values, rows, columns)
