"""Each file has one decimal mark, which its numeric columns show."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest.layouts.cells import Cells
from dcocluster._ingest.layouts.parsed import ParsedPart
from dcocluster._readers import notes
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._tables.numerals import Kind
from dcocluster._types import Array

_MARKED = Kind.POINT, Kind.COMMA, Kind.POINT_OR_THOUSANDS, Kind.COMMA_OR_THOUSANDS


@dataclass(frozen=True)
class Marked:
    """The first numeric cell of each `Kind` that has a mark, and its place."""

    examples: dict[Kind, str] = field(default_factory=dict)

    def add(self, cells: Cells, numeric: Array) -> None:
        present = np.bincount(cells.numbers.kinds, minlength=len(Kind))
        if wanted := [kind for kind in _MARKED if present[kind] and kind not in self.examples]:
            kinds = cells.kinds()
            for kind in wanted:
                if (found := (kinds == kind) & numeric).any():
                    row, column = divmod(int(found.argmax()), len(numeric))
                    self.examples[kind] = (
                        f"{cells.origin.place(row)}: {cells.describe(row, column)}"
                    )


def marks_of_files(found: Iterable[tuple[ParsedPart, Marked]], reading: ReadPlan) -> dict[int, str]:
    """Decide the decimal mark of each file, from what was found in its parts."""
    marks = {}
    for file, own in groupby(found, lambda each: each[0].file):
        examples: dict[Kind, str] = {}
        for part, marked in own:  # noqa: B007
            examples = marked.examples | examples
        marks[file] = reading.options.decimal or _mark(examples, part)
    return marks


def _mark(examples: Mapping[Kind, str], file: ParsedPart) -> str:
    points = [Kind.POINT] + [Kind.POINT_OR_THOUSANDS] * (file.delimiter is None)
    point = next((examples[kind] for kind in points if kind in examples), None)
    if (comma := examples.get(Kind.COMMA)) and point:
        raise InputError(
            f"{point} has a decimal point, and {comma} a decimal comma. "
            "Correct one, or set --decimal, or name a column of codes in --category-columns."
        )
    if comma:
        notes.note(file.source, "read commas as decimal marks.")
        return "comma"
    for kind in [Kind.COMMA_OR_THOUSANDS] + [Kind.POINT_OR_THOUSANDS] * (file.delimiter == ";"):
        if kind in examples and not point:
            raise InputError(
                f"{examples[kind]} may have decimals or thousands. "
                "Pass --decimal point or --decimal comma."
            )
    return "point"
