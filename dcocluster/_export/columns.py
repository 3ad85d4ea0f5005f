"""One type for each column, over all the files. A column that no type holds whole is text."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._export.cells import as_text
from dcocluster._readers.read import UNTYPED
from dcocluster._tables import typing_cells
from dcocluster._tables.strings import Strings
from dcocluster._tables.typing_cells import ANY_ORDER, DAY_FIRST, MONTH_FIRST, Traits

_EXACT_IN_FLOAT, _FIRST_CELLS = 2**53, 16
# The trait of numbers whose mark may as well separate thousands.
_GROUPED, _THOUSANDS = "grouped", r"^-?(\d+|[1-9]\d{0,2}[.,]\d{3})$"


@dataclass
class ColumnType:
    """The `types` that files gave it, and the `traits` of its cells in those that gave none.

    It is `long` if it has integers that a float would round.
    """

    types: list[Any] = field(default_factory=list)
    traits: set[str] | None = None
    long: bool = False

    @staticmethod
    def of(described: Any, cells: Any) -> "ColumnType":
        if (delimiter := (described.metadata or {}).get(UNTYPED)) is not None:
            traits = _traits_of(cells.combine_chunks(), delimiter)
            return ColumnType(
                [], traits, bool(traits and "integer" in traits and "point" not in traits)
            )
        ends = pc.min_max(cells).as_py().values() if pa.types.is_integer(cells.type) else ()
        return ColumnType([cells.type], None, any(abs(it or 0) > _EXACT_IN_FLOAT for it in ends))

    def add(self, other: "ColumnType") -> None:
        self.types += [kind for kind in other.types if kind not in self.types]
        if other.traits is not None:
            self.traits = other.traits if self.traits is None else self.traits & other.traits
        self.long |= other.long

    @property
    def sure_traits(self) -> list[str]:
        """The traits of its cells, or none of them if the cells can be read in two ways."""
        traits = self.traits or set()
        either_order = traits & {DAY_FIRST, MONTH_FIRST, ANY_ORDER} == {DAY_FIRST, MONTH_FIRST}
        either_mark = _GROUPED in traits and "integer" not in traits
        return [] if either_order or either_mark else sorted(traits)

    def common_type(self) -> Any:
        kinds = [*self.types]
        if self.traits is not None or not kinds:
            kinds.append(typing_cells.type_of(self.sure_traits))
        schemas = [pa.schema({"": kind}) for kind in kinds]
        try:
            common = pa.unify_schemas(schemas, promote_options="permissive").types[0]
        except pa.ArrowException:
            return pa.large_string()
        lossy = self.long and not pa.types.is_int64(common) and len({*kinds} - {pa.null()}) > 1
        # Parquet cannot hold an object without fields.
        return pa.large_string() if lossy or "struct<>" in str(common) else common


@dataclass
class ColumnTypes:
    """All the columns, in the order of their first appearance.

    `notes` are the distinct accounts that pandas has left of its index and its types.
    """

    by_name: dict[str, ColumnType] = field(default_factory=dict)
    notes: set[bytes | None] = field(default_factory=set)

    @staticmethod
    def of(table: Any) -> "ColumnTypes":
        pairs = zip(table.schema, table.columns, strict=True)
        found = {described.name: ColumnType.of(described, cells) for described, cells in pairs}
        if len(found) < table.num_columns:
            raise InputError("Two columns of the input have the same name. Rename one of them.")
        return ColumnTypes(found, {(table.schema.metadata or {}).get(b"pandas")})

    def add(self, other: "ColumnTypes") -> None:
        for name, column in other.by_name.items():
            self.by_name.setdefault(name, ColumnType()).add(column)
        self.notes |= other.notes

    def schema(self) -> Any:
        note = next(iter(self.notes)) if len(self.notes) == 1 else None
        notes = {b"pandas": note} if note else None
        return pa.schema({name: it.common_type() for name, it in self.by_name.items()}, notes)

    def traits(self) -> Traits:
        return {name: it.sure_traits for name, it in self.by_name.items() if it.traits}


def conformed(tables: Iterable[Any], schema: Any, traits: Traits) -> Any:
    """One table of this schema. A column that some of them lack is missing there."""
    return pa.concat_tables(
        pa.table([_converted(table, wanted, traits) for wanted in schema], schema=schema)
        for table in tables
    )


def _traits_of(cells: Strings, delimiter: bytes) -> set[str] | None:
    """The types that all these cells could have, or None if all are missing."""
    # Prose shows in the first cells, and is costly to look at.
    if len(cells) > _FIRST_CELLS and _traits_of(cells[:_FIRST_CELLS], delimiter) == set():
        return set()
    if not len(filled := typing_cells.present(cells).drop_null()):
        return None
    # Semicolons go with decimal commas. Elsewhere, "1,2" is more likely a list.
    european = delimiter == b";"
    found = typing_cells.number_traits(
        filled, ["boolean", "integer", "point", *["comma"] * european]
    )
    if found and european and pc.all(pc.match_substring_regex(filled, _THOUSANDS)).as_py():
        found.add(_GROUPED)
    return found or typing_cells.date_traits(filled, evident=True)


def _converted(table: Any, wanted: Any, traits: Traits) -> Any:
    kind = wanted.type
    if (at := table.schema.get_field_index(wanted.name)) < 0:
        return pa.nulls(len(table), kind)
    cells, is_text = table.column(at), kind in (pa.string(), pa.large_string())
    if UNTYPED in (table.field(at).metadata or {}):
        cells = cells.combine_chunks()
        if not (is_text or wanted.name in traits):
            return pa.nulls(len(table), kind)
        cells = typing_cells.typed(cells, [] if is_text else traits[wanted.name])
    if cells.type == kind:
        return cells
    if is_text:
        return as_text(cells).cast(kind)
    try:
        # Not every release of Arrow casts between objects with other fields.
        return pa.array(cells.to_pylist(), kind) if pa.types.is_nested(kind) else cells.cast(kind)
    except pa.ArrowException as error:
        raise InputError(
            f"The column {wanted.name!r} has values that no one type holds ({error}). "
            "Export it as CSV."
        ) from error
