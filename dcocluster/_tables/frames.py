"""A pandas DataFrame as numbers."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from pandas.api import types

from dcocluster._errors import InputError
from dcocluster._tables.table import Columns, level_name
from dcocluster._types import Matrix


def encode_frame(frame: Any) -> tuple[Matrix, Columns]:
    """The values of `frame`, with NaN for missing cells and codes for text and categories."""
    names = np.array([str(name) for name in frame.columns], dtype=object)
    dtypes = list(frame.dtypes)
    continuous = frozenset(j for j, dtype in enumerate(dtypes) if types.is_float_dtype(dtype))
    if dtypes and all(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        return _sparse_values(frame), Columns(len(names), names, continuous=continuous)

    values = np.empty(frame.shape)
    levels = {}
    for position, (name, series) in enumerate(frame.items()):
        if types.is_complex_dtype(series) or series.dtype.kind in "mM":
            raise InputError(
                f"Column {name!r} has dtype {series.dtype}, which no model takes. "
                "Convert it to real numbers or categories, or drop it."
            )
        if series.dtype == object:
            series = series.convert_dtypes()
        if types.is_numeric_dtype(series):
            values[:, position] = series.to_numpy(dtype=float, na_value=np.nan)
            continue
        if not isinstance(series.dtype, pd.CategoricalDtype):
            series = series.astype("string").astype("category")
        levels[position] = tuple(level_name(level) for level in series.cat.categories)
        codes = series.cat.codes.to_numpy()
        values[:, position] = np.where(codes < 0, np.nan, codes)
    return values, Columns(len(names), names, levels, continuous)


def _sparse_values(frame: Any) -> Matrix:
    """Unstored cells are zeros, also where pandas itself made the fill value NaN."""
    arrays = [series.array for _, series in frame.items()]
    for name, array in zip(frame.columns, arrays, strict=True):
        if not (pd.isna(array.fill_value) or array.fill_value == 0):
            raise InputError(
                f"Sparse column {name!r} is filled with {array.fill_value}. Use a fill value of 0."
            )
    values = np.concatenate([array.sp_values for array in arrays])
    rows = np.concatenate([array.sp_index.indices for array in arrays])
    indptr = np.cumsum([0, *(array.npoints for array in arrays)])
    return scipy.sparse.csc_array((values, rows, indptr), shape=frame.shape).tocsr()
