"""The clusters that users see, as groups of a model's parts, with the names that they gave."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Grouping:
    """The cluster of each part: a leaf of a tree, or a row cluster of any other model.

    Numbers outlast edits and nightly runs, so some may be unused. A pipeline does not give
    the first `n_issued` of them to new clusters. It holds the automatic names steady by keeping
    their phrases in `name_terms`. `model_names` has what a language model made of each such name.

    What else the user has said is kept by parts, so that it outlasts a cut. `guided` has a part of
    each topic of a guide, and `pins` the part of each row that must stay where it is. `part_names`
    are for sets of parts that are no cluster now. Any `theme_names` hold the themes as they are.
    """

    clusters: Array
    names: Mapping[int, str] = field(default_factory=dict)
    name_terms: Mapping[int, list[str]] = field(default_factory=dict)
    n_issued: int = 0
    model_names: Mapping[str, str] = field(default_factory=dict)
    guided: Mapping[str, int] = field(default_factory=dict)
    pins: Mapping[str, int] = field(default_factory=dict)
    part_names: Mapping[tuple[int, ...], str] = field(default_factory=dict)
    theme_names: Mapping[int, str] = field(default_factory=dict)

    @staticmethod
    def by_size(groups: Array, sizes: Array) -> "Grouping":
        """The `groups` of parts that have these `sizes`, numbered from the largest down."""
        return Grouping(np.argsort(np.argsort(-np.bincount(groups, sizes), kind="stable"))[groups])

    @property
    def numbers(self) -> list[int]:
        numbers: list[int] = np.unique(self.clusters).tolist()
        return numbers

    @property
    def span(self) -> int:
        """The highest cluster number, plus one."""
        return int(self.clusters.max()) + 1

    @property
    def next_number(self) -> int:
        return max(self.span, self.n_issued)

    def followed_by(self, clusters: Array) -> "Grouping":
        """The grouping of a later run, in which the numbers that go on keep their names."""
        names = {number: name for number, name in self.names.items() if number in clusters}
        return Grouping(clusters, names, {}, self.next_number, self.model_names)

    def regrouped(self, clusters: Array) -> "Grouping":
        """The same parts in other `clusters`. One that has changed gets a new automatic name."""
        name_terms = {
            number: terms
            for number, terms in self.name_terms.items()
            if np.array_equal(self.clusters == number, clusters == number)
        }
        return replace(self, clusters=clusters, name_terms=name_terms)

    def parts(self, cluster: int) -> Array:
        return np.flatnonzero(self.clusters == cluster)

    def total(self, by_part: Array) -> Array:
        """A line for each number, from one for each part."""
        if np.array_equal(self.clusters, np.arange(len(by_part))):
            return by_part
        totals = np.zeros((self.span, *by_part.shape[1:]), by_part.dtype)
        np.add.at(totals, self.clusters, by_part)
        return totals
