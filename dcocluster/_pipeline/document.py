"""A pipeline file as nested text, with the place that each key came from.

Values stay text until the schema says what they are. YAML's own rules would read the range 2:10
as 130, and a column named `no` as false.
"""

import os
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from dcocluster._errors import InputError
from dcocluster._io.urls import redact
from dcocluster._io.yaml_files import NULLS, compose, read_yaml

Keys = tuple[str, ...]

_MAX_BYTES, _MAX_DEPTH = 2**22, 3
_VARIABLE = re.compile(r"\$\$|\$\{(?:(?P<name>[A-Za-z_]\w*)(?::-(?P<default>[^}]*))?\})?")
# Sections that ask for something by being there, even with no keys.
_SWITCHES = {("cluster", "kubernetes")}


@dataclass
class Document:
    """`places` says where each key was set, and `overridden` which ones came from `--set`."""

    name: str
    content: dict[str, Any] = field(default_factory=dict)
    places: dict[Keys, str] = field(default_factory=dict)
    overridden: set[Keys] = field(default_factory=set)

    @staticmethod
    def read(url: str) -> "Document":
        document = Document(redact(url))
        root = read_yaml(url, "pipeline", _MAX_BYTES)
        if not isinstance(root, yaml.MappingNode):
            raise InputError(
                f"{document.name} is not a pipeline. It needs the keys version, input, fit and "
                "output: start from a file in pipelines/."
            )
        document.content = document._value(root, ())
        return document

    def override(self, assignment: str) -> None:
        """Apply `section.key=value`."""
        target, equals, text = assignment.partition("=")
        keys, place = tuple(target.strip().split(".")), f"--set {target}"
        if not equals or not 2 <= len(keys) <= _MAX_DEPTH:
            raise InputError(f"{place}: write it as section.key=value, for example fit.rows=12.")
        section = self.content
        for depth, key in enumerate(keys[:-1], 1):
            if not isinstance(section := section.setdefault(key, {}), dict):
                raise InputError(f"{place}: {key} is not a section.")
            self.places.setdefault(keys[:depth], place)
        if text.startswith(("[", "{")):
            section[keys[-1]] = self._value(compose(text.encode(), place), keys)
        elif text in NULLS:
            section.pop(keys[-1], None)
        else:
            section[keys[-1]] = text
        self.places[keys] = place
        self.overridden.add(keys)

    def place(self, keys: Keys) -> str:
        """Where `keys` was set, or else the section around it."""
        while keys and keys not in self.places:
            keys = keys[:-1]
        return self.places.get(keys, self.name)

    def _value(self, node: Any, keys: Keys) -> Any:
        place = f"{self.name}, line {node.start_mark.line + 1}"
        if isinstance(node, yaml.ScalarNode):
            text = _VARIABLE.sub(lambda found: _substitute(found, place), node.value)
            if node.style is None and text in NULLS:
                return {} if keys in _SWITCHES and not node.value else None
            return text
        if len(keys) >= _MAX_DEPTH:
            raise InputError(f"{place}: this is nested too deeply. Check the indentation.")
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*keys, str(at))) for at, item in enumerate(node.value)]
        values = {}
        for key, item in node.value:
            name, place = str(key.value), f"{self.name}, line {key.start_mark.line + 1}"
            if name in values:
                raise InputError(f"{place}: {name} is given twice. Remove one.")
            self.places[*keys, name] = place
            values[name] = self._value(item, (*keys, name))
        # A key with no value has its default.
        return {name: value for name, value in values.items() if value is not None}


def _substitute(found: re.Match[str], place: str) -> str:
    if found[0] == "$$":
        return "$"
    if (name := found["name"]) is None:
        raise InputError(f"{place}: write a variable as ${{NAME}} or ${{NAME:-default}}.")
    if (value := os.environ.get(name) or found["default"]) is None:
        raise InputError(
            f"{place}: the environment variable {name} is not set. "
            f"Set it, or give a default as ${{{name}:-value}}."
        )
    return str(value)
