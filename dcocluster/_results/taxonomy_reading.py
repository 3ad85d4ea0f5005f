"""Read a taxonomy from its file or from a mapping. A mistake is named with its place."""

import difflib
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from dcocluster._blocks.options import Goal
from dcocluster._errors import InputError, check_version
from dcocluster._fitted.taxonomy import Taxonomy, TaxonomyTheme, TaxonomyTopic
from dcocluster._io.urls import redact
from dcocluster._io.yaml_files import is_null, read_yaml
from dcocluster._results.taxonomy_file import FORMAT_VERSION
from dcocluster._wording import quoted

_TOPIC_KEYS = "name", "cluster", "leaves", "words", "examples", "ids"
_MOST_BYTES = 2**26


@dataclass(frozen=True)
class _Node:
    """A node of YAML or a Python value, which is looked into only as far as a taxonomy goes."""

    value: Any
    source: str
    path: str = ""

    @property
    def place(self) -> str:
        if isinstance(self.value, yaml.Node):
            return f"{self.source}, line {self.value.start_mark.line + 1}"
        return self.source + self.path

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def pairs(self) -> list[tuple["_Node", "_Node"]] | None:
        if isinstance(self.value, yaml.MappingNode):
            return [(self._child(key, ""), self._child(it, "")) for key, it in self.value.value]
        if isinstance(self.value, Mapping):
            return [(self._child(key, key), self._child(it, key)) for key, it in self.value.items()]
        return None

    def keys(self, what: str, *allowed: str) -> dict[str, "_Node"]:
        if (pairs := self.pairs()) is None:
            raise self.refusal(f"{what} has keys, such as `{allowed[0]}:`. Check the indentation.")
        found: dict[str, _Node] = {}
        for key, value in pairs:
            if (name := key.text() or "") not in allowed:
                close = difflib.get_close_matches(name.lower(), allowed, 1)
                hint = f"Did you mean {close[0]}?" if close else f"Use {', '.join(allowed)}."
                raise key.refusal(f"{quoted(name)} is not a key of {what}. {hint}")
            if name in found:
                raise key.refusal(f"{name} is given twice. Remove one, or begin an item with `- `.")
            found[name] = value
        return {name: found.get(name, _Node(None, self.place)) for name in allowed}

    def items(self) -> list["_Node"]:
        """The items of a list. A single value counts as a list of one."""
        value = self.value.value if isinstance(self.value, yaml.SequenceNode) else self.value
        if isinstance(value, list | tuple | range) or np.ndim(value) == 1:
            return [self._child(it, at) for at, it in enumerate(value)]
        return [] if value is None or is_null(value) else [self]

    def text(self, *, strip: bool = True) -> str | None:
        value = self.value
        if value is None or is_null(value):
            return None
        if not isinstance(value, yaml.ScalarNode | str | int | np.integer):
            raise self.refusal("this should be text. Put it in quotes if it has `:` or brackets.")
        text = str(value.value if isinstance(value, yaml.ScalarNode) else value)
        return text.strip() if strip else text

    def texts(self) -> list[str]:
        return [*filter(None, (each.text() for each in self.items()))]

    def number(self, what: str) -> int:
        if not ((text := self.text() or "").isdecimal() and len(text) < 10):
            raise self.refusal(f"{quoted(text)} is not the number of a {what}. Write it as [3, 7].")
        return int(text)

    def _child(self, value: Any, key: object) -> "_Node":
        return _Node(value, self.source, f"{self.path}[{key!r}]")


def read_taxonomy(given: Any) -> Taxonomy:
    """Read the file at a path or URL, or the same as a mapping. None gives an empty one."""
    if given is None or isinstance(given, Taxonomy):
        return given or Taxonomy()
    if isinstance(given, str | os.PathLike):
        root = _Node(read_yaml(url := os.fspath(given), "taxonomy", _MOST_BYTES), redact(url))
    else:
        root = _Node(given, "taxonomy")
    keys = root.keys("a taxonomy", "themes", "topics", "version")
    if keys["version"].text() is not None:
        check_version(keys["version"].number("version"), FORMAT_VERSION, root.source)
    topics, themes = list[TaxonomyTopic](), []
    for node in keys["themes"].items():
        theme, first = node.keys("a theme", "name", "topics"), len(topics)
        topics += map(_topic, theme["topics"].items())
        themes.append(TaxonomyTheme(node.place, theme["name"].text(), range(first, len(topics))))
    topics += map(_topic, keys["topics"].items())
    if not topics:
        raise InputError(f"{root.source} has no topics. Start from the taxonomy.yaml of a result.")
    _check_once("the id", [pair for topic in topics for pair in topic.ids.items()])
    _check_once("leaf", [pair for topic in topics for pair in topic.leaves.items()])
    _check_once("cluster", [(it, topic.place) for topic in topics for it in topic.clusters])
    return Taxonomy(topics, [theme for theme in themes if theme.topics])


def guide_settings(goal: Goal) -> dict[str, str | None]:
    """What tells one guide from another. Comments and the order of keys make no difference."""
    taxonomy = read_taxonomy(goal.taxonomy)
    said: list[Any] = [(it.name, it.words, it.examples, [*it.ids]) for it in taxonomy.topics]
    said += [(it.name, [*it.topics]) for it in taxonomy.themes]
    digest = hashlib.sha256(json.dumps(said).encode()).hexdigest()[:16] if said else None
    return {"topic_column": goal.topic_column, "taxonomy": digest}


def _topic(node: _Node) -> TaxonomyTopic:
    if node.pairs() is None:
        node = _Node({"name": node.text()}, node.place)
    keys = node.keys("a topic", *_TOPIC_KEYS)
    if (named := keys["leaves"].pairs()) is None:
        named, leaves = [], keys["leaves"].items()
    else:
        leaves = [leaf for leaf, _ in named]
    return TaxonomyTopic(
        place=node.place,
        name=keys["name"].text(),
        clusters=[*dict.fromkeys(each.number("cluster") for each in keys["cluster"].items())],
        leaves={each.number("leaf"): each.place for each in leaves},
        leaf_names={
            leaf.number("leaf"): text for leaf, name in named if (text := name.text()) is not None
        },
        words=keys["words"].texts(),
        examples=keys["examples"].texts(),
        ids={each.text(strip=False) or "": each.place for each in keys["ids"].items()},
    )


def _check_once(what: str, placed: list[tuple[Any, str]]) -> None:
    first: dict[Any, str] = {}
    for value, place in placed:
        if value in first:
            shown = quoted(value) if isinstance(value, str) else value
            raise InputError(
                f"{place}: {what} {shown} is in two topics, here and at {first[value]}. "
                "Keep it in one."
            )
        first[value] = place
