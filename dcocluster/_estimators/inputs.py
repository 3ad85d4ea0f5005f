"""Everything that an estimator accepts as X."""

import os
from typing import Any

import scipy.sparse
from sklearn.utils.validation import check_array, validate_data

from dcocluster._errors import InputError
from dcocluster._tables.arrays import is_instance, table_from_array
from dcocluster._tables.table import Table

_KEPT_AS_THEY_ARE = (
    ("pandas", "DataFrame"),
    ("dask.array", "Array"),
    ("sparse", "SparseArray"),
    ("numpy.ma", "MaskedArray"),
)


def as_table(estimator: Any, X: Any, *, fitting: bool) -> Table:
    """`X` as a table. A fit records its columns on `estimator`, and later calls check them."""
    if isinstance(X, str | os.PathLike):
        from dcocluster._store.read import open_store

        table = open_store(os.fspath(X))
    else:
        if not any(is_instance(X, *kind) for kind in _KEPT_AS_THEY_ARE):
            X = _checked(X)
        table = table_from_array(X)
    if fitting:
        vars(estimator).pop("feature_names_in_", None)
        estimator.n_features_in_ = table.columns.count
        if table.columns.names is not None and all(
            isinstance(name, str) for name in getattr(X, "columns", ())
        ):
            estimator.feature_names_in_ = table.columns.names
    elif table.columns.names is None or not hasattr(estimator, "feature_names_in_"):
        # Without names on both sides, columns are matched by position.
        stand_in = scipy.sparse.csr_array((1, table.columns.count))
        if table.columns.count != estimator.n_features_in_:
            validate_data(estimator, stand_in, reset=False, skip_check_array=True)
    return table


def _checked(X: Any) -> Any:
    if is_instance(X, "numpy", "matrix"):
        X = X.A
    try:
        if scipy.sparse.issparse(X):
            # Only the shape and the dtype: a conversion here would copy the entries.
            check_array(scipy.sparse.coo_array(X.shape, dtype=X.dtype), accept_sparse=True)
            return X
        return check_array(X, ensure_all_finite=False)
    except ValueError as error:
        raise InputError(str(error)) from error
