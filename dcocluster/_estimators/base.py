"""What the block-model estimators share. Each subclass only names its model and its options."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, check_random_state

from dcocluster._blocks.options import Goal, MapOptions, SearchOptions
from dcocluster._blocks.problem import ColumnClusters
from dcocluster._errors import InputError
from dcocluster._estimators.inputs import as_input, numbers_only
from dcocluster._fitted.assigning import Placement
from dcocluster._models.options import ModelOptions, Proportions, Variances
from dcocluster._types import Array
from dcocluster._workflows.fitting import Outcome, fitting
from dcocluster._workflows.opening import opened
from dcocluster._workflows.predicting import placing

MAX_ITER, TOL = SearchOptions.max_iter, SearchOptions.tol

_SHARED_PARAMETERS = """n_row_clusters : int, default=2
    n_col_clusters : int, optional
        By default the square root of the number of columns, at most max(20, 3 * n_row_clusters)
        and at least `n_row_clusters`, less any clusters that end up empty.
    n_init : int, optional
        Starts that compete. By default from 1 to 16, with more where they are cheap.
    max_iter : int, default=200
    tol : float, default=5e-5
        A run stops when its criterion gains less than this per non-zero cell.
    random_state : int, RandomState or Generator, optional
        An int gives the same labels on any number of threads or workers."""

_SHARED_ATTRIBUTES = """row_labels_ : ndarray of shape (n_rows,)
    column_labels_ : ndarray of shape (n_columns,)
        Clusters count from 0, largest first. An empty row or column has -1.
    row_proportions_ : ndarray of shape (n_row_clusters,)
    n_col_clusters_ : int
    criterion_ : float
    criterion_history_ : ndarray of shape (n_iter_,)
    n_iter_ : int
    converged_ : bool"""


class BlockModel(BaseEstimator, ABC):
    """A block model. `fit` runs on the active `distributed.Client` if there is one."""

    n_row_clusters: int
    n_col_clusters: ColumnClusters
    n_init: int | None
    max_iter: int
    tol: float
    random_state: Any
    # Options that only some models have.
    algorithm: str
    proportions: Proportions
    variances: Variances
    standardize: bool | None
    binarize: float | None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__doc__:
            cls.__doc__ = cls.__doc__.replace("{parameters}", _SHARED_PARAMETERS)
            cls.__doc__ = cls.__doc__.replace("{attributes}", _SHARED_ATTRIBUTES)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Co-cluster `X`. `y` is never read.

        `X` is the path of a store, a SciPy or pydata sparse array, a NumPy array, a Dask array of
        any of those, or a DataFrame.
        """
        with self._fitting(X, self._goal()):
            return self

    def fit_predict(self, X: Any, y: Any = None) -> Array:
        """Fit, and return `row_labels_`."""
        return self.fit(X).row_labels_

    def predict(self, X: Any) -> Array:
        """The cluster of each row of `X`, or -1 for an empty row."""
        with self._placement(X) as placement:
            return placement.labels()

    def predict_proba(self, X: Any) -> Array:
        """The (n_rows, n_row_clusters) posteriors. An empty row gets the cluster proportions."""
        with self._placement(X) as placement:
            return placement.probabilities()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = True
        return tags

    @abstractmethod
    def _options(self) -> ModelOptions:
        """The model and the algorithm."""

    def _expose(self, blocks: list[Array]) -> None:
        """Set the attributes that hold the block parameters, given in column-cluster order."""

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's `locals()` unchanged, as scikit-learn asks."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def _goal(self, layout: MapOptions | None = None) -> Goal:
        search = SearchOptions(
            seed_from(self.random_state),
            self.n_init,
            self.max_iter,
            self.tol,
            getattr(self, "refine", False),
        )
        wanted = self.n_col_clusters
        cols = wanted if wanted is None or isinstance(wanted, Mapping) else [wanted]
        return Goal(
            self._options(),
            search,
            [] if layout else [self.n_row_clusters],
            cols,
            map=layout,
            all_blocks=True,
        )

    @contextmanager
    def _fitting(self, X: Any, goal: Goal) -> Iterator[Outcome]:
        with (
            numbers_only(),
            opened(as_input(self, X, fitting=True)) as (table, engine),
            fitting(table, engine, goal) as outcome,
        ):
            self._adopt(outcome.placement)
            table.check_unchanged()
            yield outcome

    @contextmanager
    def _placement(self, X: Any) -> Iterator[Placement]:
        check_is_fitted(self, "row_labels_")
        with numbers_only(), placing(self._fitted, as_input(self, X, fitting=False)) as it:
            yield it

    def _adopt(self, placement: Placement) -> None:
        self._fitted = fitted = placement.fitted
        self.row_labels_ = placement.labels()
        self.column_labels_ = fitted.column_clusters()[0]
        self.row_proportions_ = fitted.sums.sizes / fitted.sums.sizes.sum()
        self.n_col_clusters_ = fitted.n_col_clusters
        self.criterion_, self.criterion_history_ = fitted.criterion, np.array(fitted.history)
        self.n_iter_, self.converged_ = fitted.n_iter, fitted.converged
        blocks = [
            block for fit in fitted.model.groups for block in fit.blocks.values.swapaxes(0, 1)
        ]
        self._expose([blocks[at] for at in np.argsort(np.concatenate(fitted.column_numbers))])


def seed_from(random_state: Any) -> int:
    """The seed that a scikit-learn `random_state` stands for."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if not isinstance(random_state, Integral):
        return int(check_random_state(random_state).randint(2**31 - 1))
    if int(random_state) < 0:
        raise InputError(f"random_state is {random_state}. Use a whole number that is 0 or more.")
    return int(random_state)


def vem_or_cem(algorithm: Any) -> Any:
    """`algorithm`, for a class that offers just these two."""
    if algorithm not in ("vem", "cem"):
        raise InputError(f"algorithm is {algorithm!r}. Use vem or cem.")
    return algorithm
