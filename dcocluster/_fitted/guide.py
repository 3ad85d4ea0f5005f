"""A guide, matched to one table, and what a fit keeps of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcocluster import _log
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.grouping import Grouping
from dcocluster._fitted.holding import Holder
from dcocluster._fitted.themes import with_themes
from dcocluster._topics.guidance import Seeds
from dcocluster._types import Array
from dcocluster._wording import listed


@dataclass(frozen=True, eq=False)
class Guide:
    """The user's topics, numbered from 0. `holder` and `seeds` give their rows by those numbers.

    The first topics have `names`, and any others stand for the leaves to which an edit has pinned
    rows. `earlier_leaves` has a leaf of each topic in the previous run, or -1 if the topic is new.
    Each of the `themes` lists its topics.
    """

    names: Sequence[str]
    earlier_leaves: Array
    holder: Holder
    seeds: Seeds | None
    themes: Sequence[tuple[str, Sequence[int]]]

    def __len__(self) -> int:
        return len(self.earlier_leaves)

    def recorded(self, fitted: Fitted, homes: Array) -> Fitted:
        """`fitted` with the names and pins of the guide, whose topics have the leaves `homes`."""
        groups, named = fitted.groups, zip(self.names, homes.tolist(), strict=False)
        leaves = {name: leaf for name, leaf in named if leaf >= 0}
        if unused := [name for name in self.names if name not in leaves]:
            _log.warn(f"No row is in {listed(unused)}, so the result has no such topic.")
        # A name that an edit has given since stands.
        names = {int(groups.clusters[leaf]): it for it, leaf in leaves.items()} | {**groups.names}
        pins = {name: int(homes[at]) for name, at in self.holder.ids.items() if homes[at] >= 0}
        return replace(fitted, grouping=replace(groups, names=names, guided=leaves, pins=pins))

    def homes_in(self, fitted: Fitted) -> Array:
        """The leaf of each of its topics, as `recorded` left them in `fitted`."""
        groups, homes = fitted.groups, np.full(len(self), -1)
        homes[: len(self.names)] = [groups.guided.get(name, -1) for name in self.names]
        for name, leaf in groups.pins.items():
            homes[self.holder.ids[name]] = leaf
        return homes

    def numbered(self, fitted: Fitted, homes: Array) -> Fitted:
        """Renumber the clusters, so that the guide's topics come first and in its order."""
        clusters = fitted.groups.clusters
        ranks = len(self) + np.arange(fitted.groups.span)
        ranks[clusters[homes[homes >= 0]]] = np.flatnonzero(homes >= 0)
        return replace(fitted, grouping=Grouping(np.argsort(np.argsort(ranks))[clusters]))

    def with_its_themes(self, fitted: Fitted, homes: Array) -> Fitted:
        """The topics that it has put in no theme keep their automatic ones."""
        if not self.themes:
            return fitted
        clusters, automatic = fitted.groups.clusters, fitted.part_themes
        themes: dict[int, int] = {
            int(clusters[homes[at]]): number
            for number, (_, topics) in enumerate(self.themes)
            for at in topics
            if homes[at] >= 0
        }
        chosen = np.array([themes.get(it, -1) for it in clusters.tolist()])
        others = len(self.themes) + np.unique(automatic[chosen < 0], return_inverse=True)[1]
        chosen[chosen < 0] = others
        names: Mapping[int, str] = dict(enumerate(name for name, _ in self.themes))
        return with_themes(fitted, chosen, names)
