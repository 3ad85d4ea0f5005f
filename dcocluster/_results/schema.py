"""Dataclasses as plain data, under keys that are part of a file format."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Generic, Protocol, TypeVar

import scipy.sparse

Value = TypeVar("Value")


class Converter(Protocol):
    def save(self, value: Any) -> Any:
        """Turn `value` into JSON types and arrays."""

    def load(self, saved: Any) -> Any:
        """Rebuild the value that `save` was given."""


class Schema(Generic[Value]):
    """Saves the dataclass `kind` as a mapping, and None as None.

    Each of the `plain` keys holds the field of that name as it is. The `nested` ones go through
    their converters. `renamed` gives the field of any key that is called something else.
    """

    def __init__(
        self,
        kind: type[Value],
        plain: str = "",
        renamed: Mapping[str, str] | None = None,
        **nested: Converter,
    ) -> None:
        self.kind, self._nested = kind, nested
        self._fields = {key: (renamed or {}).get(key, key) for key in [*plain.split(), *nested]}
        declared: Any = kind
        # A field that was added without a key would be lost in silence.
        assert {*self._fields.values()} == {each.name for each in fields(declared) if each.init}

    def save(self, value: Value | None) -> Any:
        if value is None:
            return None
        saved = {key: getattr(value, field) for key, field in self._fields.items()}
        return saved | {key: each.save(saved[key]) for key, each in self._nested.items()}

    def load(self, saved: Any) -> Any:
        if saved is None:
            return None
        values = saved | {key: each.load(saved[key]) for key, each in self._nested.items()}
        return self.kind(**{field: values[key] for key, field in self._fields.items()})


class Tuples:
    """Converts a tuple of values, each through `item` if that is given."""

    def __init__(self, item: Converter | None = None) -> None:
        self._item = item

    def save(self, value: Any) -> Any:
        return [*map(self._item.save, value)] if self._item else [*value]

    def load(self, saved: Any) -> Any:
        return tuple(map(self._item.load, saved) if self._item else saved)


class SparseArrays:
    """Converts a CSR array, or None."""

    def save(self, value: Any) -> Any:
        keys = "data", "indices", "indptr", "shape"
        return None if value is None else {key: getattr(value, key) for key in keys}

    def load(self, saved: Any) -> Any:
        arrays = saved and (saved["data"], saved["indices"], saved["indptr"])
        return saved and scipy.sparse.csr_array(arrays, tuple(saved["shape"]))
