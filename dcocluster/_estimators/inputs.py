"""Everything that an estimator accepts as X."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.sparse
from sklearn.utils.validation import check_array, validate_data

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._io.files import kind_of
from dcocluster._io.urls import redact
from dcocluster._prepare.survey import HoldsText
from dcocluster._readers.source import Source
from dcocluster._tables.arrays import (
    holds_documents,
    is_instance,
    table_from_anndata,
    table_from_array,
)
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.table import Table
from dcocluster._workflows.options import Input

_PROSE_WORDS = 5
_KEPT_AS_THEY_ARE = (
    ("pandas", "DataFrame"),
    ("dask.array", "Array"),
    ("sparse", "SparseArray"),
    ("numpy.ma", "MaskedArray"),
)


_TO_TEXT = "For documents or files, use dcocluster.fit(data, rows=20), which reads text."


@contextmanager
def numbers_only() -> Iterator[None]:
    """Say where text can go, if a model refuses it."""
    try:
        yield
    except HoldsText as error:
        raise InputError(f"{error} {_TO_TEXT}") from None


def as_input(estimator: Any, X: Any, *, fitting: bool) -> Input:
    table = as_table(estimator, X, fitting=fitting)
    return Input(Source("", table.name, content=table))


def as_table(estimator: Any, X: Any, *, fitting: bool) -> Table:
    """`X` as a table. A fit records its columns on `estimator`, and later calls check them."""
    if isinstance(X, str | os.PathLike):
        from dcocluster._store.read import is_store, open_store

        if kind_of(url := os.fspath(X)) and not is_store(url):
            raise InputError(f"{redact(url)} is not a store. {_TO_TEXT}")
        table = open_store(url)
    elif is_instance(X, "anndata", "AnnData"):
        table = table_from_anndata(X)
    elif holds_documents(X):
        raise InputError(f"{type(estimator).__name__} takes a table of numbers. {_TO_TEXT}")
    else:
        if not any(is_instance(X, *kind) for kind in _KEPT_AS_THEY_ARE):
            X = _checked(X)
        table = table_from_array(X)
    if fitting:
        for column, levels in table.columns.levels.items():
            if sum(len(level.split()) for level in levels[:20]) > _PROSE_WORDS * 20:
                name = table.columns.name(column)
                _log.warn(f"Column {name!r} holds sentences, each taken as a category. {_TO_TEXT}")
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
        if is_sparse(X):
            # Only the shape and the dtype: a conversion here would copy the entries.
            check_array(scipy.sparse.coo_array(X.shape, dtype=X.dtype), accept_sparse=True)
            return X
        return check_array(X, ensure_all_finite=False)
    except ValueError as error:
        raise InputError(str(error)) from error
