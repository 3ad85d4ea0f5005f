"""Count the rows of each part of a model by their kept columns, within another pass."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pyarrow as pa

from dcocluster._describe.breakdown import Breakdown
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.placed import Placed
from dcocluster._tables.table import Kept
from dcocluster._types import Array

if TYPE_CHECKING:
    from dcocluster._describe.breakdown_scales import Categories

_SAMPLE_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Counted:
    """A (parts, labels + 2) array for each kept column."""

    counts: list[Array]

    def merge(self, other: "Counted") -> "Counted":
        return Counted([a + b for a, b in zip(self.counts, other.counts, strict=True)])


@dataclass(frozen=True, eq=False)
class CountKept:
    """Counts every row for `Placement.reduce`, on scales that come from a sample."""

    kept: Kept | None
    scales: "dict[str, Categories]"

    @staticmethod
    def of(placement: Placement) -> "CountKept":
        table, n_rows = placement.table, placement.table.shape[0]
        if not (kept := table.kept):
            return CountKept(None, {})
        # Imported here because Arrow's functions are slow to load, and few fits keep columns.
        from dcocluster._describe.breakdown_scales import Categories

        drawn = np.sort(np.random.default_rng(0).choice(n_rows, min(n_rows, _SAMPLE_ROWS), False))
        by_chunk = np.split(drawn, np.searchsorted(drawn, table.bounds[1:-1]))
        chunks = zip(pairwise(table.bounds.tolist()), by_chunk, strict=True)
        found = zip(*placement.engine.map(partial(_sample, kept), chunks), strict=True)
        sample, extremes = map(pa.concat_tables, found)
        names = sorted(kept.schema.names, key=lambda name: name != kept.time)
        return CountKept(
            kept, {name: Categories.of(sample[name], extremes[name]) for name in names}
        )

    def __call__(self, placed: Placed) -> Counted:
        if not self.kept:
            return Counted([])
        cells, counts = self.kept(placed.chunk.start, placed.chunk.stop), []
        filled, n_parts = placed.parts >= 0, len(placed.groups)
        for name, scale in self.scales.items():
            width = len(scale.labels) + 2
            pairs = (placed.parts * width + scale.places(cells[name]))[filled]
            counts.append(np.bincount(pairs, minlength=n_parts * width).reshape(n_parts, width))
        return Counted(counts)

    def breakdowns(self, counted: Counted) -> list[Breakdown]:
        """A breakdown for each kept column, with that of the time column first."""
        return [
            Breakdown(
                name,
                self._kind(name),
                scale.period,
                scale.labels,
                counts.tolist(),
                scale.saved_edges,
            )
            for (name, scale), counts in zip(self.scales.items(), counted.counts, strict=True)
        ]

    def _kind(self, name: str) -> Literal["time", "number", "category"]:
        from dcocluster._describe.breakdown_scales import is_ordered

        assert self.kept
        if name == self.kept.time and self.scales[name].period:
            return "time"
        return "number" if is_ordered(self.kept.schema.field(name).type) else "category"


def _sample(kept: Kept, chunk: tuple[tuple[int, int], Array]) -> tuple[Any, Any]:
    """The drawn rows of a chunk, and the lowest and highest of each of its columns."""
    import pyarrow.compute as pc

    (start, stop), drawn = chunk
    cells = kept(start, stop)
    ends = [pa.array(pc.min_max(column).values(), column.type) for column in cells.columns]
    return cells.take(drawn - start), pa.table(ends, names=cells.column_names)
