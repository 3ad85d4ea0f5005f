"""An input that has been read to its end and found sound, and waits in scratch to be written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dcocluster._tables.table import Block, Columns
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class RowRange:
    """Consecutive rows, which any worker can `load`. `n_entries` counts the non-zeros.

    `load_strings` may be a quicker way to a block whose matrix is not needed.
    """

    n_rows: int
    n_entries: int
    load: Callable[[], Block]
    load_strings: Callable[[], Block] | None = None

    def then(self, change: Callable[[Block], Block]) -> "RowRange":
        return replace(self, load=partial(_changed, self.load, change))


@dataclass(frozen=True, eq=False)
class Scanned:
    """`strings` are the optional arrays of the store that the rows fill.

    The terms of text stay off the client: `columns` then has no names, and `terms` loads them.
    `term_files` count every term so far. The earlier rows lack `n_missed` entries of the new
    columns. Words that `max_terms` keeps out have `n_displaced` more than the columns before them.
    `checksum` stands for the content of the input, wherever it came from.
    """

    columns: Columns
    shares: Sequence[RowRange]
    dtype: np.dtype[Any]
    dense: bool
    strings: Sequence[str]
    settings: Mapping[str, Any]
    terms: Callable[[], Array] | None = None
    term_files: Sequence[str] = ()
    n_missed: int = 0
    n_displaced: int = 0
    checksum: int = 0

    @property
    def n_rows(self) -> int:
        return sum(share.n_rows for share in self.shares)


def _changed(load: Callable[[], Block], change: Callable[[Block], Block]) -> Block:
    return change(load())
