"""The columns of records that are carried and not fitted, and what their cells show."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from dcocluster._errors import InputError
from dcocluster._readers.records import Records
from dcocluster._store import layout
from dcocluster._tables import typing_cells
from dcocluster._tables.dates import read_date
from dcocluster._tables.strings import Strings, strings
from dcocluster._tables.typing_cells import DAY_FIRST, IDS, Traits
from dcocluster._vectors.cells import is_numbers, usual_length, vectors_in
from dcocluster._wording import quoted


@dataclass(frozen=True)
class KeptColumns:
    """`time` is one of `kept`. `decimal` is the mark that was asked for, if any."""

    kept: tuple[str, ...] = ()
    time: str | None = None
    embedding: str | None = None
    dimensions: int = 0
    decimal: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.kept, self.embedding) if self.embedding else self.kept

    def measured(self, first: Records) -> "KeptColumns":
        """Take the `dimensions` of the vectors from the first records, unless they are known."""
        if self.dimensions or not self.embedding:
            return self
        return replace(self, dimensions=usual_length(*_vector_cells(first, self.embedding)))

    def settings(self) -> dict[str, Any]:
        vectors = {"kind": "embeddings", "dimensions": self.dimensions, "column": self.embedding}
        kept = {"keep_columns": list(self.kept), "time_column": self.time} if self.kept else {}
        return {**kept, "vectors": vectors} if self.embedding else kept

    def take(self, records: Records, id_column: str | None) -> tuple[dict[str, Any], Traits]:
        """The carried arrays by their paths, and the traits of the kept columns and the ids."""
        arrays: dict[str, Any] = {}
        traits: dict[str, set[str] | None] = {IDS: {"integer"}}
        if id_column and (position := records.find(id_column)) is not None:
            traits[IDS] = id_traits(records.names_in(position), _declared(records, position))
        if self.embedding:
            cells, place = _vector_cells(records, self.embedding)
            arrays[layout.VECTORS] = vectors_in(cells, self.dimensions, place)
        for name, key in layout.kept_keys(self.kept).items():
            if records.is_json and records.find(name) is None:
                arrays[f"obs/{key}"] = strings([""] * len(records))
                continue
            position = records.require(name, "Give files with the same columns.")
            arrays[f"obs/{key}"] = cells = records.names_in(position)
            traits[key] = self._traits(records, position, cells, name == self.time)
        return arrays, {key: sorted(each) for key, each in traits.items() if each is not None}

    def _traits(
        self, records: Records, position: int, cells: Strings, is_time: bool
    ) -> set[str] | None:
        declared = _declared(records, position)
        if declared and (DAY_FIRST in declared or not is_time):
            return declared
        cells = typing_cells.present(cells)
        if not len(filled := cells.drop_null()):
            return None if is_time else declared
        if is_time:
            return _time_traits(records, position, cells)
        if declared is None:
            mark = self.decimal if records.delimiter else "point"
            if found := typing_cells.amount_traits(filled, mark, records.delimiter):
                return found
        elif not records.is_json:
            return declared
        return typing_cells.date_traits(filled, evident=True)


def id_traits(names: Strings, declared: set[str] | None = None) -> set[str]:
    """The type of the ids. If none is declared, they are numbers if each is written as one."""
    return typing_cells.number_traits(names, ["integer"]) if declared is None else declared


def _declared(records: Records, position: int) -> set[str] | None:
    if records.names[position] in records.quoted:
        return set()
    if (column := records.typed(position)) is None or pa.types.is_null(kind := column.type):
        return None
    traits = typing_cells.declared_traits(kind.value_type if pa.types.is_dictionary(kind) else kind)
    # JSON's numbers are judged by their digits, whichever parser has read them.
    return None if traits and records.is_json else traits


def _vector_cells(records: Records, name: str) -> tuple[Any, "partial[str]"]:
    place = partial(_place, records, name)
    if records.is_json and records.find(name) is None:
        return strings([""] * len(records)), place
    position = records.require(name, "Check --embedding-column.")
    typed = records.typed(position)
    is_list = typed is not None and is_numbers(typed.type)
    return typed if is_list else records.columns([position]), place


def _place(records: Records, name: str, row: int) -> str:
    return f"{records.place(row)}, column {name!r}"


def _time_traits(records: Records, position: int, cells: Strings) -> set[str]:
    if traits := typing_cells.date_traits(cells.drop_null(), evident=False):
        return traits
    row, cell = next(
        (row, cell)
        for row, cell in enumerate(cells.to_pylist())
        if cell is not None and not any(read_date(cell)[:2])
    )
    raise InputError(
        f"{_place(records, records.names[position], row)}: {quoted(cell)} is not a date. "
        "Write it as 2024-01-31, leave it empty, or check --time-column."
    )
