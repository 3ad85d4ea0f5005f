"""The cells of a table's features, parsed once and kept until every column's type is known."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._readers.records import Records, name_key
from dcocluster._tables.numerals import Kind, Numbers
from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._types import Array
from dcocluster._wording import quoted


@dataclass(frozen=True, eq=False)
class Cells:
    """The columns `worded` have `codes`, which are positions in `distinct` and in `numbers`.

    The others were numbers in their file, and are in `typed`.
    """

    origin: Records
    names: Sequence[str]
    worded: Array
    codes: Array
    distinct: Strings
    numbers: Numbers
    typed: Array

    @staticmethod
    def of(records: Records, positions: Sequence[int], as_text: Collection[str] = ()) -> "Cells":
        """Columns that are numbers in their file stay numbers, unless they are wanted `as_text`."""
        names, keys = [records.names[at] for at in positions], set(map(name_key, as_text))
        typed = {
            column: values
            for column, at in enumerate(positions)
            if (values := records.numbers(at)) is not None
            and not (keys and name_key(names[column]) in keys)
        }
        worded = [column for column in range(len(positions)) if column not in typed]
        encoded = pc.dictionary_encode(records.columns([positions[at] for at in worded]))
        codes = as_numpy(encoded.indices).reshape(len(records), len(worded))
        values = np.array([*typed.values()]).reshape(len(typed), len(records)).T
        # Only the places of the records are needed from here on.
        origin = Records(records.source, (), None, records.lines, records.unit, records.delimiter)
        numbers = Numbers.parse(encoded.dictionary)
        return Cells(
            origin, names, np.array(worded, int), codes, encoded.dictionary, numbers, values
        )

    def arrays(self) -> dict[str, Any]:
        """For scratch. The file's name, unit and delimiter are not among them."""
        return {
            "lines": self.origin.lines,
            "headings": strings(self.names),
            "worded": self.worded,
            "codes": self.codes.astype(np.min_scalar_type(len(self.distinct))),
            "distinct": self.distinct,
            "typed": self.typed,
            **vars(self.numbers),
        }

    @staticmethod
    def of_arrays(saved: Mapping[str, Any], origin: Records) -> "Cells":
        names = saved["headings"].to_pylist()
        worded, numbers = saved["worded"], Numbers(saved["kinds"], saved["point"], saved["comma"])
        codes = saved["codes"].reshape(len(origin), len(worded))
        typed = saved["typed"].reshape(len(origin), len(names) - len(worded))
        return Cells(origin, names, worded, codes, saved["distinct"], numbers, typed)

    def values(self, mark: str) -> Array:
        """Every cell as a number, or NaN."""
        return self._beside(self.numbers.values(mark)[self.codes], self.typed)

    def kinds(self) -> Array:
        typed = np.isnan(self.typed) * np.uint8(Kind.MISSING)
        return self._beside(self.numbers.kinds[self.codes], typed)

    def is_text(self, mark: str) -> Array:
        """Which cells are neither missing nor numbers."""
        return self._beside(
            self.numbers.is_text(mark)[self.codes], np.zeros(self.typed.shape, bool)
        )

    def codes_of(self, column: int) -> Array:
        """The level codes of a column that was read as text."""
        if column not in self.worded:
            raise InputError(
                f"{self.origin.source}: column {self.names[column]!r} holds numbers here and words "
                "in another file. Name it in --category-columns."
            )
        return self.codes[:, np.searchsorted(self.worded, column)]

    def _beside(self, worded: Array, typed: Array) -> Array:
        if not (worded.shape[1] and typed.shape[1]):
            return np.array(worded if worded.shape[1] else typed, order="C")
        both, is_typed = (
            np.empty((len(worded), len(self.names)), worded.dtype),
            np.ones(len(self.names), bool),
        )
        is_typed[self.worded] = False
        both[:, self.worded], both[:, is_typed] = worded, typed
        return both

    def count_kinds(self) -> Array:
        """How many cells of each `Kind` each column has."""
        width = len(self.names)
        slots = self.kinds() + len(Kind) * np.arange(width)
        return np.bincount(slots.ravel(), minlength=width * len(Kind)).reshape(width, len(Kind))

    def describe(self, row: int, column: int) -> str:
        cell = self.distinct[self.codes_of(column)[row]].as_py()
        return f"{quoted(cell)} in column {self.names[column]!r}"
