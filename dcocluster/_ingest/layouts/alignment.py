"""Put the columns of new rows where an earlier table has them. Earlier columns never move."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from dcocluster._errors import InputError
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.table import Block, Columns, match_names
from dcocluster._types import Array, Matrix
from dcocluster._wording import listed


@dataclass(frozen=True, eq=False)
class Alignment:
    """New column `j` goes to `positions[j]`, and its level `k` becomes `codes[j][k]`."""

    positions: Array
    codes: Mapping[int, Array]

    def place(self, width: int, block: Block) -> Block:
        """Move the columns of `block` to their places in a table of `width` columns."""
        return replace(block, matrix=self._apply(block.matrix, width))

    def _apply(self, matrix: Matrix, width: int) -> Matrix:
        if not self.codes and np.array_equal(self.positions, np.arange(width)):
            return matrix
        if is_sparse(matrix):
            arrays = matrix.data, self.positions[matrix.indices], matrix.indptr
            return scipy.sparse.csr_array(arrays, shape=(matrix.shape[0], width))
        aligned = np.zeros((len(matrix), width), matrix.dtype)
        aligned[:, self.positions] = matrix
        for column, codes in self.codes.items():
            known = ~np.isnan(matrix[:, column])
            aligned[known, self.positions[column]] = codes[matrix[known, column].astype(int)]
        return aligned


def align(earlier: Columns, new: Columns, name: str, *, fixed: bool) -> tuple[Columns, Alignment]:
    """All the columns, and the way there from `new`. If `fixed`, they must be the same ones."""
    positions, names = _positions(earlier, new, name)
    count = max(earlier.count, int(positions.max()) + 1)
    if fixed and not earlier.count == new.count == count:
        odd = [new.name(at) for at in np.flatnonzero(positions >= earlier.count).tolist()]
        odd += [earlier.name(at) for at in np.setdiff1d(np.arange(earlier.count), positions)]
        raise InputError(
            f"{name} has {new.count:,} columns and the rows before it {earlier.count:,}. "
            f"They differ in {listed(odd)}. Give the same columns."
        )
    levels, codes = dict(earlier.levels), {}
    for column, position in enumerate(positions.tolist() if levels or new.levels else ()):
        if (column in new.levels) != (position in levels):
            raise InputError(
                f"{name}: column {new.name(column)!r} holds categories in some rows and numbers "
                "in others. Ingest all the files together."
            )
        if column in new.levels:
            levels[position] = tuple(dict.fromkeys(levels[position] + new.levels[column]))
            code_of = {level: code for code, level in enumerate(levels[position])}
            codes[column] = np.array([code_of[level] for level in new.levels[column]], int)
    continuous = earlier.continuous | {int(positions[column]) for column in new.continuous}
    return Columns(count, names, levels, continuous), Alignment(positions, codes)


def _positions(earlier: Columns, new: Columns, name: str) -> tuple[Array, Array | None]:
    in_order = np.arange(new.count, dtype=np.int32)
    if earlier.names is None or new.names is None:
        if earlier.names is None and new.names is not None:
            raise InputError(f"{name} names its columns, and the rows before it do not.")
        if earlier.names is not None and new.count != earlier.count:
            raise InputError(
                f"{name} has {new.count:,} columns without names, and the rows before it have "
                f"{earlier.count:,} with names. Name them with --terms."
            )
        return in_order, earlier.names
    if np.array_equal(new.names[: earlier.count], earlier.names):
        return in_order, new.names
    positions = match_names(new.names, earlier.names, name).astype(np.int32)
    added = positions < 0
    positions[added] = earlier.count + np.arange(added.sum())
    return positions, np.concatenate([earlier.names, new.names[added]])
