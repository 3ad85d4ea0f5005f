"""Objects and lists within a record. A field is the column `a.b`, through any lists on the way."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._readers.records import cell_text, name_key
from dcocluster._tables.strings import Strings, strings

TEXT_NAME = re.compile(
    "(full)?texte?|body|contents?|document|abstract|article|review|message|tweet|sentence"
)


def text_of(value: object) -> str:
    """A value with all that is in it. Of an object that has a field named as text, only that."""
    if isinstance(value, dict):
        named = [it for key, it in value.items() if it and TEXT_NAME.fullmatch(name_key(str(key)))]
        return "\n".join(filter(None, map(text_of, named or value.values())))
    if isinstance(value, list | tuple | np.ndarray):
        return " ".join(filter(None, map(text_of, value)))
    return cell_text(value)


def flat_fields(
    fields: Mapping[str, Any], whole: Collection[str], lists: bool = True, prefix: str = ""
) -> dict[str, Any]:
    """An object's values by their paths. Without `lists`, objects in a list stay as they are."""
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        path = prefix + name
        if not isinstance(value, dict | list):
            flat[path] = value
            continue
        if lists and _is_among(path, whole):
            flat[path] = text_of(value)
            if below := _below(path, whole):
                flat = flat_fields({name: value}, below, lists, prefix) | flat
        elif isinstance(value, dict):
            flat |= flat_fields(value, whole, lists, f"{path}.")
        elif lists and not {dict, list}.isdisjoint(map(type, value)):
            gathered: dict[str, list[Any]] = {}
            for item in value:
                for inner, each in flat_fields({name: item}, whole, lists, prefix).items():
                    gathered.setdefault(inner, []).append(each)
            flat |= gathered
        else:
            flat[path] = value
    return flat


def flat_columns(columns: Iterable[tuple[str, Any]], whole: Collection[str]) -> dict[str, Any]:
    """Flatten nested Arrow columns, as `flat_fields` does a JSON record."""
    flat = {}
    for path, column in columns:
        kind = column.type
        if pa.types.is_map(kind):
            # Its keys differ from row to row, so only those that are asked for are columns.
            flat[path] = _texts(column)
            for name in _below(path, whole) if "string" in str(kind.key_type) else ():
                key = pa.scalar(name.removeprefix(f"{path}."), kind.key_type)
                flat |= flat_columns([(name, pc.map_lookup(column, key, "last"))], whole)
        elif _holds_fields(kind) and _is_among(path, whole):
            if below := _below(path, whole):
                flat |= flat_columns([(path, column)], below)
            flat[path] = _texts(column)
        elif pa.types.is_struct(kind):
            paths = (f"{path}.{field.name}" for field in kind)
            flat |= flat_columns(zip(paths, column.flatten(), strict=True), whole)
        elif _holds_fields(kind):
            offsets = np.append(0, np.cumsum(pc.list_value_length(column).fill_null(0)))
            for inner, items in flat_columns([(path, column.flatten())], whole).items():
                flat[inner] = pa.LargeListArray.from_arrays(offsets, items)
        else:
            flat[path] = column
    return flat


def python_values(column: Any, **options: str) -> list[Any]:
    # Arrow needs pandas for nanoseconds, and a command has not let it look for pandas yet.
    pa.nulls(0).to_pandas()
    values: list[Any] = column.to_pylist(**options)
    return values


def _texts(column: Any) -> Strings:
    return strings([*map(text_of, python_values(column, maps_as_pydicts="lossy"))])


def _below(path: str, names: Collection[str]) -> list[str]:
    return sorted(name for name in names if name.startswith(f"{path}."))


def _is_among(path: str, names: Collection[str]) -> bool:
    return path in names or path.casefold() in map(str.casefold, names)


def _holds_fields(kind: Any) -> bool:
    if pa.types.is_struct(kind) or pa.types.is_map(kind):
        return True
    return (
        pa.types.is_nested(kind) and hasattr(kind, "value_type") and _holds_fields(kind.value_type)
    )
