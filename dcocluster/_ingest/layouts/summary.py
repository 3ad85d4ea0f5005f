"""What a wide table's values show about its columns: gaps, fractions and totals."""

import numpy as np

from dcocluster._ingest.context import Context
from dcocluster._ingest.detect.totals import adds_up, is_total
from dcocluster._tables.table import Block
from dcocluster._types import Array
from dcocluster._wording import listed


class Summary:
    """Gathered block by block."""

    def __init__(self, names: list[str], numeric: Array) -> None:
        self._names, self._numeric = names, numeric
        self.n_rows = 0
        self._total_rows: list[str] = []
        self.n_missing = np.zeros(len(names), np.int64)
        self.fractional = np.zeros(len(names), bool)
        self._sums_the_others = numeric & (numeric.sum() > 2)

    def add(self, block: Block) -> None:
        values, missing = block.matrix, np.isnan(block.matrix)
        self.n_rows += len(values)
        self.n_missing += missing.sum(axis=0)
        self.fractional |= ((values != np.round(values)) & ~missing).any(axis=0)
        counted = np.where(np.isfinite(values) & self._numeric, values, 0)
        at = np.flatnonzero(self._sums_the_others)
        others = counted.sum(axis=1, keepdims=True) - counted[:, at]
        self._sums_the_others[at] = adds_up(counted[:, at], others).all(axis=0)
        if block.names is not None:
            self._total_rows += filter(is_total, block.names)

    def total_columns(self, source: str, context: Context) -> Array:
        """The columns that are named as a total and are the sum of the others. Says any doubt."""
        named = np.array([is_total(name) for name in self._names]) & self._numeric
        for at in np.flatnonzero(named | self._sums_the_others):
            name, sums = self._names[at], self._sums_the_others[at]
            if named[at] and sums:
                context.note(source, f"left out the totals in {name!r} (--keep-totals).")
            elif sums and self.n_rows > 3:
                context.warn(f"{source}: {name!r} is the sum of the other columns, and was kept.")
            elif named[at] and at == len(named) - 1:
                context.note(source, f"kept {name!r}, which is not the sum of the other columns.")
        if self._total_rows:
            context.warn(
                f"{source}: kept the rows {listed(self._total_rows)}, which may be totals."
            )
        dropped: Array = named & self._sums_the_others
        return dropped
