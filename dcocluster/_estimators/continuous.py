"""Estimators for tables of measurements. Missing cells are NaN."""

from typing import Any, Literal

import numpy as np

from dcocluster._errors import InputError
from dcocluster._estimators.base import MAX_ITER, TOL, BlockModel, vem_or_cem
from dcocluster._models.options import ModelOptions, Proportions, Variances
from dcocluster._types import Array


class _GaussianModel(BlockModel):
    def _expose(self, blocks: list[Array]) -> None:
        self.means_, self.variances_ = np.transpose(blocks)


class GaussianLBM(_GaussianModel):
    """The Gaussian latent block model.

    Parameters
    ----------
    {parameters}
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
    means_, variances_ : ndarrays of shape (n_row_clusters, n_col_clusters_)
        Of the standardised values, if the columns were standardised.
    """

    def __init__(
        self,
        n_row_clusters: int = 2,
        n_col_clusters: int | None = None,
        *,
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
        algorithm = vem_or_cem(self.algorithm)
        return ModelOptions(
            "gaussian", algorithm, self.proportions, self.variances, standardize=self.standardize
        )


class GaussianBlockMixture(_GaussianModel):
    """A Gaussian mixture of rows whose column partition is a parameter (Govaert and Nadif).

    With GEM, `criterion_` is the true log-likelihood.

    Parameters
    ----------
    {parameters}
    algorithm : {"gem", "cem"}, default="gem"
        Soft or hard row memberships.
    proportions : {"free", "equal"}, default="free"
    variances : {"block", "row", "column", "common"}, default="block"
        What each variance belongs to: a block, a row cluster, a column cluster or the table.
    standardize : bool, optional
        Whether to standardise continuous columns. By default, if their units seem to differ.

    Attributes
    ----------
    {attributes}
    means_, variances_ : ndarrays of shape (n_row_clusters, n_col_clusters_)
        Of the standardised values, if the columns were standardised.
    """

    def __init__(
        self,
        n_row_clusters: int = 2,
        n_col_clusters: int | None = None,
        *,
        algorithm: Literal["gem", "cem"] = "gem",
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
        if self.algorithm not in ("gem", "cem"):
            raise InputError(f"algorithm is {self.algorithm!r}. Use gem or cem.")
        return ModelOptions(
            "gaussian",
            "gem" if self.algorithm == "gem" else "gem-cem",
            self.proportions,
            self.variances,
            standardize=self.standardize,
        )


class Croeuc(_GaussianModel):
    """Two-mode k-means: minimises the squared distances of the cells to their block means.

    Parameters
    ----------
    {parameters}
    standardize : bool, optional
        Whether to standardise continuous columns. By default, if their units seem to differ.

    Attributes
    ----------
    {attributes}
    means_, variances_ : ndarrays of shape (n_row_clusters, n_col_clusters_)
        Of the standardised values, if the columns were standardised.
    """

    def __init__(
        self,
        n_row_clusters: int = 2,
        n_col_clusters: int | None = None,
        *,
        standardize: bool | None = None,
        n_init: int | None = None,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        random_state: Any = None,
    ) -> None:
        self._keep(locals())

    def _options(self) -> ModelOptions:
        return ModelOptions(algorithm="croeuc", standardize=self.standardize)
