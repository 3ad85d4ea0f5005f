"""The estimator for maps."""

from functools import partial
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from dcocluster._blocks.options import MapOptions
from dcocluster._errors import InputError
from dcocluster._estimators.base import MAX_ITER, TOL, BlockModel
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.placed import Placed
from dcocluster._models.options import ModelOptions
from dcocluster._types import Array


class BlockGTM(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BlockModel):
    """A map of the rows: a block model whose row clusters are the nodes of a square grid.

    Parameters
    ----------
    grid : int, default=9
        Nodes on each side.
    n_col_clusters : int, optional
    model : {"poisson", "bernoulli"}, optional
        By default Bernoulli for a table of 0 and 1, as published, and Poisson otherwise.
    basis : int, default=5
        Gaussian basis functions on each side. Fewer give a smoother map.
    ridge : float, default=1.0
        The penalty on their coefficients.
    binarize : float, optional
        Use the Bernoulli model, with values above this as 1.
    position : {"mean", "node"}, default="mean"
        Whether a row is drawn at its posterior mean or at its best node.
    n_init, max_iter, tol, random_state
        As for `PoissonLBM`.

    Attributes
    ----------
    embedding_ : ndarray of shape (n_rows, 2)
        Positions in [-1, 1]². An empty row has NaN.
    nodes_ : ndarray of shape (grid², 2)
        `row_labels_` holds each row's best node, as an index into this.

    The other attributes are those of `PoissonLBM`, without `lifts_`.
    """

    grid: int
    model: Literal["poisson", "bernoulli"] | None
    basis: int
    ridge: float
    position: Literal["mean", "node"]

    def __init__(
        self,
        grid: int = MapOptions.grid,
        n_col_clusters: int | None = None,
        *,
        model: Literal["poisson", "bernoulli"] | None = None,
        basis: int = MapOptions.basis,
        ridge: float = MapOptions.ridge,
        binarize: float | None = None,
        position: Literal["mean", "node"] = "mean",
        n_init: int | None = None,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        random_state: Any = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the map. `X` is as for `PoissonLBM.fit`, and `y` is never read."""
        if self.position not in ("mean", "node"):
            raise InputError(f"position is {self.position!r}. Use mean or node.")
        layout = MapOptions(self.grid, self.basis, self.ridge)
        with self._fitting(X, self._goal(layout)) as outcome:
            self.nodes_, self._n_features_out = np.array(self._fitted.nodes), 2
            self.embedding_ = self._positions(outcome.placement)
        return self

    def transform(self, X: Any) -> Array:
        """The (n_rows, 2) positions of the rows of `X`."""
        with self._placement(X) as placement:
            return self._positions(placement)

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """Fit, and return `embedding_`."""
        return self.fit(X).embedding_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.model == "bernoulli" or self.binarize is not None
        tags.input_tags.positive_only = self.binarize is None
        return tags

    def _options(self) -> ModelOptions:
        return ModelOptions(self.model, binarize=self.binarize)

    def _positions(self, placement: Placement) -> Array:
        locate = partial(Placed.positions, nodes=self.nodes_, mean=self.position == "mean")
        return np.concatenate(placement.map(locate))
