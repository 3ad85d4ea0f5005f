"""Estimators for binary and categorical tables. Missing cells are NaN."""

from typing import Any, Literal

import numpy as np

from dcocluster._estimators.base import MAX_ITER, TOL, BlockModel, vem_or_cem
from dcocluster._models.options import ModelOptions, Proportions
from dcocluster._types import Array


class BernoulliLBM(BlockModel):
    """The Bernoulli latent block model, for a table of 0 and 1.

    Parameters
    ----------
    {parameters}
    algorithm : {"vem", "cem"}, default="vem"
        Soft or hard memberships.
    proportions : {"free", "equal"}, default="free"
    binarize : float, optional
        Take values above this as 1 and others as 0. By default other values are refused.

    Attributes
    ----------
    {attributes}
    probabilities_ : ndarray of shape (n_row_clusters, n_col_clusters_)
        The probability of a 1 in each block.
    """

    def __init__(
        self,
        n_row_clusters: int = 2,
        n_col_clusters: int | None = None,
        *,
        algorithm: Literal["vem", "cem"] = "vem",
        proportions: Proportions = "free",
        binarize: float | None = None,
        n_init: int | None = None,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        random_state: Any = None,
    ) -> None:
        self._keep(locals())

    def _options(self) -> ModelOptions:
        algorithm = vem_or_cem(self.algorithm)
        return ModelOptions("bernoulli", algorithm, self.proportions, binarize=self.binarize)

    def _expose(self, blocks: list[Array]) -> None:
        self.probabilities_ = np.column_stack([block[:, 1] for block in blocks])


class CategoricalLBM(BlockModel):
    """The categorical latent block model, for whole-number codes or a DataFrame of categories.

    Only columns with the same levels share a cluster, so each set of levels has at least one.
    In new rows, a level that the fit never saw counts as missing.

    Parameters
    ----------
    {parameters}
    algorithm : {"vem", "cem"}, default="vem"
        Soft or hard memberships.
    proportions : {"free", "equal"}, default="free"

    Attributes
    ----------
    {attributes}
    probabilities_ : list of ndarrays of shape (n_row_clusters, n_levels)
    levels_ : list of tuples of str
        For each column cluster, the probability and the name of each level.
    """

    def __init__(
        self,
        n_row_clusters: int = 2,
        n_col_clusters: int | None = None,
        *,
        algorithm: Literal["vem", "cem"] = "vem",
        proportions: Proportions = "free",
        n_init: int | None = None,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        random_state: Any = None,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        return tags

    def _options(self) -> ModelOptions:
        return ModelOptions("categorical", vem_or_cem(self.algorithm), self.proportions)

    def _expose(self, blocks: list[Array]) -> None:
        self.probabilities_ = blocks
        self.levels_ = [group.level_names for group in self._fitted.group_of_each_cluster()]
