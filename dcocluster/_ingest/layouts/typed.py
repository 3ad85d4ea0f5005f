"""The type of each column of a wide table, and the values that its cells then have."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest.layouts.cells import Cells
from dcocluster._ingest.layouts.levels import Levels, level_codes
from dcocluster._ingest.layouts.marks import Marked, marks_of_files
from dcocluster._ingest.layouts.parsed import ParsedPart, ParsedTable
from dcocluster._ingest.plan import Plan
from dcocluster._ingest.scan import Scanner
from dcocluster._readers.detect.roles import Roles
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records, name_key
from dcocluster._tables.numerals import Kind
from dcocluster._tables.table import Columns, match_names
from dcocluster._tables.typing_cells import Traits
from dcocluster._types import Array
from dcocluster._wording import listed

# A column with up to this share of words among its numbers has typing mistakes, not categories.
_MISTAKES = 0.2
_WORDED = "category", "partition"


@dataclass(frozen=True)
class _Features:
    """The columns `names` of the first file, `source`, wherever another has them."""

    source: str
    names: list[str]
    roles: Roles

    def cells(self, records: Records) -> Cells:
        features = self.roles.features(records)
        names = [records.names[at] for at in features]
        order = match_names(self.names, names, records.source, name_key).tolist()
        if -1 in order or len(order) != len(names):
            odd = [name for name, at in zip(self.names, order, strict=True) if at < 0]
            odd += [name for at, name in enumerate(names) if at not in order]
            raise InputError(
                f"{records.place(0)}: the columns differ from those at the start of "
                f"{self.source} in {listed(odd)}. Give the same columns throughout."
            )
        return Cells.of(records, [features[at] for at in order], self.roles.worded)

    def beside(self, records: Records) -> tuple[dict[str, Any], Traits]:
        carried, traits = self.roles.kept.take(records, self.roles.id)
        names, labels = self.roles.names_and_labels(records)
        return {"names": names, "labels": labels, **carried}, traits

    def check_totals(self, totals: Records) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Types:
    """Columns are `numeric`, or have the codes of their `levels`. Each file has one of `marks`."""

    numeric: Array
    levels: Mapping[int, Mapping[str, int]]
    marks: Mapping[int, str]

    def values(self, cells: Cells, file: int) -> Array:
        values = cells.values(self.marks[file])
        for column, code_of in self.levels.items():
            values[:, column] = level_codes(cells, column, code_of)
        return values

    def mistakes(self, cells: Cells, file: int) -> Array:
        """The cells that should be numbers, and are not."""
        found: Array = cells.is_text(self.marks[file]) & self.numeric
        return found


@dataclass(frozen=True, eq=False)
class TypedTable:
    """`names` are spelled as any earlier table has them, and `declared` as the first file says."""

    source: str
    names: list[str]
    declared: Array
    held: ParsedTable
    types: Types

    @staticmethod
    def of(plan: Plan, scanner: Scanner) -> "TypedTable":
        first, roles, reading = plan.first, plan.roles, plan.reading
        assert first
        assert roles
        if not (own := [first.names[at] for at in roles.features(first)]):
            raise InputError(f"{first.source} has no column left to fit. Check the column options.")
        # A category is named as its file writes it, so it cannot be taken as a number.
        roles = replace(roles, worded=(*roles.categories, *_worded(first, own, reading)))
        held = ParsedTable.of(plan, _Features(first.source, own, roles), scanner)
        if not (body := [part for part in held.parts if not part.is_totals]):
            raise InputError(f"{first.source} holds only totals or notes. Check the file.")
        names = _spelled_as_before(own, first.source, reading)
        declared = np.array([first.declared.get(name, "") for name in own])
        numeric = _numeric_columns(held.counts, names, declared, reading)
        numeric &= ~np.isin(own, roles.categories)
        levels, marked = Levels(np.flatnonzero(~numeric).tolist()), []
        for found, own_levels in held.each(partial(_look_over, numeric), body):
            marked.append(found)
            levels.merge(own_levels)
        if not (reading.like or reading.options.layout):
            levels.refuse_text(roles.categories)
        marks = marks_of_files(zip(body, marked, strict=True), scanner.reading)
        types = Types(numeric, levels.codes(roles.categories), marks)
        return TypedTable(first.source, names, declared, held, types)


def _look_over(numeric: Array, part: ParsedPart) -> tuple[Marked, Levels]:
    marked, levels = Marked(), Levels(np.flatnonzero(~numeric).tolist())
    for cells, _beside in part.batches():
        marked.add(cells, numeric)
        levels.add(cells)
    return marked, levels


def _worded(first: Records, names: list[str], reading: ReadPlan) -> list[str]:
    """The columns that their file, or an earlier table, has as categories."""
    earlier = reading.like.columns if reading.like else Columns(0)
    return [name for name, kind in first.declared.items() if kind in _WORDED] + [
        earlier.name(at) if earlier.names is not None else names[at]
        for at in earlier.levels
        if at < len(names) or earlier.names is not None
    ]


def _spelled_as_before(names: list[str], source: str, reading: ReadPlan) -> list[str]:
    if reading.like is None or reading.like.columns.names is None:
        return names
    earlier = list(reading.like.columns.names)
    found = match_names(names, earlier, source, name_key)
    return [earlier[at] if at >= 0 else own for own, at in zip(names, found, strict=True)]


def _numeric_columns(counts: Array, names: list[str], declared: Array, reading: ReadPlan) -> Array:
    wrong = {"point": [Kind.COMMA], "comma": [Kind.POINT], None: []}[reading.options.decimal]
    words = counts[:, [Kind.TEXT, *wrong]].sum(axis=1)
    numbers = counts[:, : Kind.MISSING].sum(axis=1)
    # Numbers with the other decimal mark are mistakes too, however many.
    few = (counts[:, Kind.TEXT] <= _MISTAKES * (numbers + counts[:, Kind.TEXT])) | (
        (words == 1) & (numbers > 1)
    )
    numeric: Array = few & ~np.isin(declared, _WORDED)
    if like := reading.like:
        earlier = {like.columns.name(at): at for at in range(like.columns.count)}
        for at, name in enumerate(names):
            if (before := earlier.get(str(at) if like.columns.names is None else name)) is not None:
                numeric[at] = before not in like.columns.levels
    return numeric
