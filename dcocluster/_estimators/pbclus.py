"""The scikit-learn face of PB-Clus."""

from dataclasses import fields
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin

from dcocluster._estimators.base import seed_from
from dcocluster._estimators.inputs import as_input
from dcocluster._seriation.options import SeriationOptions
from dcocluster._seriation.seriate import seriate
from dcocluster._workflows.opening import opened


class PBClus(ClusterMixin, BaseEstimator):
    """Order the rows by their common neighbours, find how many clusters they form, evict noise.

    Parameters
    ----------
    metric : str
        Any metric of `scipy.spatial.distance`, or "precomputed" for a square matrix of distances.
    rule : {"adaptive", "published", "published-tables"}
        How levels and cuts are chosen. See docs/seriation.md.
    min_depth : float or None
        Adaptive rule: how deep a valley must be to part two clusters. Lower values give more
        clusters. None takes 0.8 to 1.4, by the number of rows.
    radius_quantile : float
        Published rules: the share of pairs of rows that are neighbours.
    level : int or None
        Published rules: the common neighbours that link two rows, or None to choose it.
    min_cosine : float
        Published rules: cut where consecutive rows have a lower cosine.
    max_scales : int
        Published rules: the number of runs, each on the rows evicted by the last.
    max_rows : int
        Past this many rows, seriate a sample and attach each other row to its nearest in it.
    random_state : int, RandomState or None
        Chooses that sample. Nothing else is random.

    Attributes
    ----------
    labels_, row_labels_ : array of shape (n_rows,)
        Clusters from 0, largest first, and -1 for evicted rows.
    n_clusters_ : int
    order_ : array of shape (n_rows,)
        `X[order_]` is seriated, with the evicted rows last.
    positions_ : array of shape (n_rows,)
        The place of each row in `order_`.
    seriation_ : Seriation
        The evidence: the cosine curve and its cuts, the levels' scores, a picture of the matrix.
    """

    def __init__(
        self,
        *,
        metric: str = SeriationOptions.metric,
        rule: str = SeriationOptions.rule,
        min_depth: float | None = SeriationOptions.min_depth,
        radius_quantile: float = SeriationOptions.radius_quantile,
        level: int | None = SeriationOptions.level,
        min_cosine: float = SeriationOptions.min_cosine,
        max_scales: int = SeriationOptions.max_scales,
        max_rows: int = SeriationOptions.max_rows,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.metric = metric
        self.rule = rule
        self.min_depth = min_depth
        self.radius_quantile = radius_quantile
        self.level = level
        self.min_cosine = min_cosine
        self.max_scales = max_scales
        self.max_rows = max_rows
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Seriate a store path, an array (dense, sparse or Dask) or a DataFrame. `y` is ignored."""
        settings = {field.name: getattr(self, field.name) for field in fields(SeriationOptions)}
        options, seed = SeriationOptions(**settings), seed_from(self.random_state)
        with opened(as_input(self, X, fitting=True)) as (table, engine):
            self.seriation_ = seriate(table, options, engine, seed)
        self.labels_ = self.row_labels_ = self.seriation_.labels
        self.n_clusters_ = self.seriation_.n_clusters
        self.order_ = self.seriation_.order
        self.positions_ = self.seriation_.positions
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        tags.input_tags.sparse = not tags.input_tags.pairwise
        return tags
