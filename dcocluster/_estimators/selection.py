"""Choosing the numbers of clusters from Python."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import pandas as pd
from sklearn.base import clone

from dcocluster._blocks.options import check_range
from dcocluster._errors import InputError
from dcocluster._estimators.base import BlockModel

Estimator = TypeVar("Estimator", bound=BlockModel)


@dataclass(frozen=True, eq=False)
class Selection(Generic[Estimator]):
    """What `select` found.

    `best_estimator` is fitted. `scores` is a DataFrame with a row for each candidate that was
    tried, and `score_name` is "ICL" or "BIC_B". `on_edge` says that a wider range might do better.
    """

    best_estimator: Estimator
    n_row_clusters: int
    n_col_clusters: int
    score_name: str
    scores: Any
    on_edge: bool


def select(
    estimator: Estimator,
    X: Any,
    n_row_clusters: Iterable[int] | int,
    n_col_clusters: Iterable[int] | int | None = None,
    *,
    exhaustive: bool = False,
) -> Selection[Estimator]:
    """Fit copies of `estimator` over ranges of cluster counts, and keep the best.

    The score is ICL, or BIC_B for `GaussianBlockMixture` and `Croeuc`. The search climbs from
    neighbour to neighbour, unless `exhaustive` asks for every pair. With no `n_col_clusters`,
    the estimator's own value is used.
    """
    if "n_row_clusters" not in estimator.get_params():
        raise InputError(f"{type(estimator).__name__} has no number of clusters to select.")
    wanted = estimator.n_col_clusters if n_col_clusters is None else n_col_clusters
    rows = check_range("n_row_clusters", n_row_clusters)
    columns = None if wanted is None else check_range("n_col_clusters", wanted)
    best: Estimator = clone(estimator)
    goal = replace(best._goal(), rows=rows, cols=columns, selects=True, exhaustive=exhaustive)
    with best._fitting(X, goal) as outcome:
        choice = outcome.choice
    assert choice
    n_rows, n_columns = choice.best.n_row_clusters, choice.best.n_col_clusters
    best.set_params(n_row_clusters=n_rows, n_col_clusters=None if columns is None else n_columns)
    scores = pd.DataFrame(choice.candidates)
    return Selection(best, n_rows, n_columns, choice.score_name, scores, bool(choice.edges))
