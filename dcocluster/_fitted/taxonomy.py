"""A taxonomy as the user wrote it, to guide a fit or to edit a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TaxonomyTopic:
    """`place` is for messages. The `ids` and the `leaves` each come with their own.

    `leaf_names` has the names that were given to some of those leaves.
    """

    place: str
    name: str | None
    clusters: Sequence[int]
    leaves: Mapping[int, str]
    leaf_names: Mapping[int, str]
    words: Sequence[str]
    examples: Sequence[str]
    ids: Mapping[str, str]


@dataclass(frozen=True)
class TaxonomyTheme:
    """`topics` are positions among those of the taxonomy."""

    place: str
    name: str | None
    topics: Sequence[int]


@dataclass(frozen=True)
class Taxonomy:
    """A topic need not be in any of the `themes`."""

    topics: Sequence[TaxonomyTopic] = ()
    themes: Sequence[TaxonomyTheme] = ()
