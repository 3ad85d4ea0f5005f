"""What a wide table's values show about its columns: gaps, fractions and totals."""

import numpy as np

from dcocluster._readers import notes
from dcocluster._readers.detect.totals import adds_up, is_total
from dcocluster._types import Array
from dcocluster._wording import listed


class Summary:
    """Gathered block by block."""

    def __init__(self, numeric: Array) -> None:
        self._numeric = numeric
        self.n_rows = 0
        self._total_rows: list[str] = []
        self.n_missing = np.zeros(len(numeric), np.int64)
        self.fractional = np.zeros(len(numeric), bool)
        self._sums_the_others = numeric & (numeric.sum() > 2)

    def add(self, values: Array, names: Array | None) -> None:
        missing = np.isnan(values)
        self.n_rows += len(values)
        self.n_missing += missing.sum(axis=0)
        self.fractional |= ((values != np.round(values)) & ~missing).any(axis=0)
        counted = np.where(np.isfinite(values) & self._numeric, values, 0)
        at = np.flatnonzero(self._sums_the_others)
        others = counted.sum(axis=1, keepdims=True) - counted[:, at]
        self._sums_the_others[at] = adds_up(counted[:, at], others).all(axis=0)
        if names is not None:
            self._total_rows += filter(is_total, names)

    def merge(self, other: "Summary") -> None:
        self.n_rows += other.n_rows
        self.n_missing += other.n_missing
        self.fractional |= other.fractional
        self._sums_the_others &= other._sums_the_others
        self._total_rows += other._total_rows

    def total_columns(self, names: list[str], source: str) -> Array:
        """The columns that are named as a total and are the sum of the others. Says any doubt."""
        named = np.array([is_total(name) for name in names]) & self._numeric
        for at in np.flatnonzero(named | self._sums_the_others):
            name, sums = names[at], self._sums_the_others[at]
            if named[at] and sums:
                notes.note(source, f"left out the totals in {name!r} (--keep-totals).")
            elif sums and self.n_rows > 3:
                notes.warn(f"{source}: {name!r} is the sum of the other columns, and was kept.")
            elif named[at] and at == len(named) - 1:
                notes.note(source, f"kept {name!r}, which is not the sum of the other columns.")
        if self._total_rows:
            notes.warn(f"{source}: kept the rows {listed(self._total_rows)}, which may be totals.")
        dropped: Array = named & self._sums_the_others
        return dropped
