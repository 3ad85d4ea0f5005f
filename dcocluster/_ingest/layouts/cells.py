"""The cells of a table's features, parsed once and kept until every column's type is known."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from dcocluster._ingest.context import Context
from dcocluster._ingest.detect.numerals import Kind, Numbers, decimal_mark
from dcocluster._ingest.formats.records import Records
from dcocluster._tables.strings import Strings, as_numpy
from dcocluster._types import Array
from dcocluster._wording import quoted


@dataclass(frozen=True, eq=False)
class Cells:
    """`codes[row, column]` is a position in `distinct` and in `numbers`."""

    origin: Records
    names: Sequence[str]
    codes: Array
    distinct: Strings
    numbers: Numbers

    @staticmethod
    def of(records: Records, positions: Sequence[int]) -> "Cells":
        encoded = pc.dictionary_encode(records.columns(positions))
        codes = as_numpy(encoded.indices).reshape(len(records), len(positions))
        names = [records.names[at] for at in positions]
        # Only the places of the records are needed from here on.
        origin = Records(records.source, (), None, records.lines, records.unit, records.delimiter)
        return Cells(origin, names, codes, encoded.dictionary, Numbers.parse(encoded.dictionary))

    def count_kinds(self) -> Array:
        """How many cells of each `Kind` each column has."""
        width = self.codes.shape[1]
        slots = self.numbers.kinds[self.codes] + len(Kind) * np.arange(width)
        return np.bincount(slots.ravel(), minlength=width * len(Kind)).reshape(width, len(Kind))

    def describe(self, row: int, column: int) -> str:
        cell = self.distinct[self.codes[row, column]].as_py()
        return f"{quoted(cell)} in column {self.names[column]!r}"


def mark_of_file(batches: Iterable[Cells], counts: Array, numeric: Array, context: Context) -> str:
    """The decimal mark of one file. `batches` can be gone through several times."""
    origin = next(iter(batches)).origin

    def example(kind: Kind) -> str:
        return next(
            f"{cells.origin.place(row)}: {cells.describe(row, column)}"
            for cells in batches
            for row, column in np.argwhere((cells.numbers.kinds[cells.codes] == kind) & numeric)
        )

    total = counts[numeric].sum(axis=0)
    return decimal_mark(total, origin.source, origin.delimiter, example, context)
