"""From a table's values to features, in which the row scores of every family are linear."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._engine.sweep import Sums
from dcocluster._engine.views import Chunk
from dcocluster._models.family import ColumnSums, Family
from dcocluster._tables.matrices import (
    as_dtype,
    is_sparse,
    map_entries,
    repeated_row,
    side_by_side,
    without_zeros,
)
from dcocluster._tables.profile import Profile
from dcocluster._tables.table import Columns
from dcocluster._types import Array, Matrix

# Under this share of non-zeros, the sparse kernels beat BLAS even on a table given as dense.
_SPARSE_DENSITY = 0.2
# A table with no more columns than this is one of measurements, whatever its model.
_NARROW = 40


@dataclass(frozen=True, eq=False)
class Group:
    """Columns that share a family and a partition.

    `levels` is the (d, levels) name of each code, if the values are not taken as they are.
    `masked` says whether the features end with the mask of missing cells.
    """

    columns: Array
    family: Family
    masked: bool
    levels: Array | None = None

    @property
    def kind(self) -> str:
        return self.family.kind

    @property
    def weighed(self) -> bool:
        """Whether the columns are present or absent, as words are, with a weight when present."""
        return self.levels is None and self.family.measure != "mean"

    @property
    def level_names(self) -> tuple[str, ...]:
        """The levels that the columns of a categorical group share."""
        return () if self.levels is None else tuple(self.levels[0])

    @property
    def n_features(self) -> int:
        return (self.family.n_planes + self.masked) * len(self.columns)


@dataclass(frozen=True, eq=False)
class Encoding:
    """The features of a table: those of each group in turn. Other columns are left out."""

    columns: Columns
    groups: tuple[Group, ...]
    dtype: np.dtype[Any]
    binarize: float | None = None

    @property
    def reads_as_terms(self) -> bool:
        return all(group.weighed for group in self.groups) and self.columns.count > _NARROW

    @property
    def counts_only(self) -> bool:
        return all(group.family.counts for group in self.groups)

    @property
    def n_features(self) -> int:
        return sum(group.n_features for group in self.groups)

    def features(self) -> Iterator[tuple[Group, slice]]:
        """Yield each group with the range of its features."""
        start = 0
        for group in self.groups:
            yield group, slice(start, start := start + group.n_features)

    def split(self, sums: Sums) -> list[ColumnSums]:
        """The sums of each group."""
        parts = []
        for group, features in self.features():
            shape = len(sums.sizes), -1, len(group.columns)
            planes = sums.columns[:, features].reshape(shape).swapaxes(0, 1)
            missing = planes[-1] if group.masked else None
            parts.append(ColumnSums(planes[: group.family.n_planes], missing, sums.sizes))
        return parts


class Encoder:
    """Encodes the chunks of one table, and drops the rows that say nothing.

    `positions` gives the table's column for each column of the encoding, or -1 where it has none.
    A table with no `profile` is taken to be sparse.
    """

    def __init__(
        self,
        encoding: Encoding,
        source: Columns,
        profile: Profile | None = None,
        positions: Array | None = None,
    ) -> None:
        groups = encoding.groups
        self._groups, self._dtype, self._binarize = groups, encoding.dtype, encoding.binarize
        self._positions = [g.columns if positions is None else positions[g.columns] for g in groups]
        self._keys = [_keys(g, source, at) for g, at in zip(groups, self._positions, strict=True)]
        self._sparse = True
        if profile and not profile.sparse:
            stored = profile.nonzero.sum() + profile.missing.sum()
            self._sparse = stored < _SPARSE_DENSITY * profile.n_rows * source.count

    def __call__(self, chunk: Chunk) -> Chunk:
        matrix = chunk.matrix
        if self._sparse and not is_sparse(matrix):
            matrix = scipy.sparse.csr_array(matrix.astype(np.float64))
        parts, informative = [], np.zeros(len(chunk.rows), bool)
        for group, positions, keys in zip(self._groups, self._positions, self._keys, strict=True):
            values, missing = self._values(group, _select(matrix, positions, group), keys), None
            if group.masked:
                missing = without_zeros(map_entries(values, lambda x, _: np.isnan(x) * 1.0))
                values = without_zeros(map_entries(values, lambda x, _: np.nan_to_num(x)))
            if group.family.counts:
                informative |= _has_entries(values)
            else:
                informative |= True if missing is None else missing.sum(axis=1) < len(positions)
            encoded = group.family.encode(values, missing)
            parts += [as_dtype(part, self._dtype) for part in encoded if part is not None]
        return replace(chunk, matrix=side_by_side(parts)).take(informative)

    def _values(self, group: Group, values: Matrix, keys: Array | None) -> Matrix:
        if group.masked or not group.weighed:
            values = as_dtype(values, np.float64)
        if keys is not None:
            return _recode(values, keys)
        if (threshold := self._binarize) is not None:
            above = map_entries(values, lambda x, _: np.where(np.isnan(x), np.nan, x > threshold))
            return without_zeros(above)
        return values


def _has_entries(values: Matrix) -> Array:
    return np.asarray(np.diff(values.indptr) > 0 if is_sparse(values) else values.any(1))


def _select(matrix: Matrix, positions: Array, group: Group) -> Matrix:
    """A column that the table lacks is a word that never occurs, or else is missing."""
    if np.array_equal(positions, np.arange(matrix.shape[1])):
        return matrix
    if positions.min() < 0:
        absent = np.full((matrix.shape[0], 1), 0.0 if group.family.counts else np.nan)
        matrix = side_by_side([matrix, absent])
    return matrix[:, positions]


def _keys(group: Group, source: Columns, positions: Array) -> Array | None:
    """The (d, levels) value that stands for each level in `source`, or NaN if none does."""
    if group.levels is None:
        return None
    keys = np.full(group.levels.shape, np.nan)
    for column, (position, names) in enumerate(zip(positions.tolist(), group.levels, strict=True)):
        if position in source.levels:
            codes = {name: code for code, name in enumerate(source.levels[position])}
            keys[column] = [codes.get(name, np.nan) for name in names]
        else:
            keys[column] = [_number(name) for name in names]
    return keys


def _number(name: str) -> float:
    try:
        return float({"False": 0, "True": 1}.get(name, name))
    except ValueError:
        return np.nan


def _recode(values: Matrix, keys: Array) -> Matrix:
    """Codes for the values. A level that the fit never saw becomes a missing cell."""

    def codes(stored: Array, columns: Array) -> Array:
        result = np.full(stored.shape, np.nan)
        for code, key in enumerate(keys.T):
            result[stored == key[columns]] = code
        return result

    implied = codes(np.zeros(len(keys)), np.arange(len(keys)))
    if not (is_sparse(values) and implied.any()):
        return without_zeros(map_entries(values, codes))
    # In these columns an unstored zero is not level 0, so it has to be stored.
    filled = repeated_row(np.nan_to_num(implied, nan=-1), values.shape[0])
    change = map_entries(
        values,
        lambda x, at: np.nan_to_num(codes(x, at), nan=-1) - np.nan_to_num(implied[at], nan=-1),
    )
    return map_entries(filled + change, lambda x, _: np.where(x < 0, np.nan, x))
