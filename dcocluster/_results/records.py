"""Dataclasses as mappings, under keys that are part of a file format."""

from dataclasses import fields
from typing import Any


def record(value: Any, keys: str) -> dict[str, Any]:
    """The fields of a dataclass under `keys`. One that was added without a key is an error."""
    values = (getattr(value, each.name) for each in fields(value) if each.init)
    return dict(zip(keys.split(), values, strict=True))


def values_of(saved: Any, keys: str) -> list[Any]:
    return [saved[key] for key in keys.split()]
