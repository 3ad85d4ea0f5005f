"""The estimator for tables with columns of several types."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from dcocluster._estimators.base import MAX_ITER, TOL, BlockModel, vem_or_cem
from dcocluster._models.options import Kind, ModelOptions, Proportions, Variances
from dcocluster._types import Array


class MixedLBM(BlockModel):
    """One row partition, and a column partition for each type of column. Missing cells are NaN.

    Types come from a DataFrame's dtypes and from the values. `n_col_clusters` is one number for
    every type, or a mapping such as ``{"gaussian": 2, "bernoulli": 2}``.

    Parameters
    ----------
    {parameters}
    column_types : mapping, optional
        From a column's name, or its position if it has none, to "gaussian", "bernoulli",
        "categorical" or "poisson". It overrides the inferred type.
    algorithm : {"vem", "cem"}, default="vem"
        Soft or hard memberships.
    proportions : {"free", "equal"}, default="free"
    variances : {"block", "row", "column", "common"}, default="block"
        What each variance belongs to: a block, a row cluster, a column cluster or the table.
    standardize : bool, optional
        Whether to standardise continuous columns. By default, if their units seem to differ.

    Attributes
    ----------
    {attributes}
    column_types_ : ndarray of shape (n_columns,)
        The type of each column, or "" for one that is empty.
    """

    column_types: Mapping[Any, Kind] | None

    def __init__(
        self,
        n_row_clusters: int = 2,
        n_col_clusters: int | Mapping[str, int] | None = None,
        *,
        column_types: Mapping[Any, Kind] | None = None,
        algorithm: Literal["vem", "cem"] = "vem",
        proportions: Proportions = "free",
        variances: Variances = "block",
        standardize: bool | None = None,
        n_init: int | None = None,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        random_state: Any = None,
    ) -> None:
        self._keep(locals())

    def _options(self) -> ModelOptions:
        return ModelOptions(
            "mixed",
            vem_or_cem(self.algorithm),
            self.proportions,
            self.variances,
            standardize=self.standardize,
            column_types=self.column_types,  # type: ignore[arg-type]
        )

    def _expose(self, blocks: list[Array]) -> None:
        kinds = [group.kind for group in self._fitted.group_of_each_cluster()]
        self.column_types_ = np.array([*kinds, ""])[self.column_labels_]
