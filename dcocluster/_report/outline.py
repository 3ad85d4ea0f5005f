"""The tree that the page shows: the themes, their topics, and the leaves of those."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from dcocluster._describe.findings import Cluster, Summary
from dcocluster._describe.shortening import EXCERPT_LENGTH, shortened


@dataclass(frozen=True)
class _Branch:
    """A `theme`, a `cluster` or a leaf. One with no children is a `unit`."""

    size: int
    name: str | None = None
    theme: int | None = None
    cluster: int | None = None
    unit: int | None = None
    children: Sequence["_Branch"] = ()


@dataclass(frozen=True)
class Outline:
    """Each list has an item for every node, in reading order from the root.

    A unit is a leaf of a tree, or a cluster of any other fit.
    """

    parents: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    themes: list[int | None] = field(default_factory=list)
    clusters: list[int | None] = field(default_factory=list)
    units: list[int | None] = field(default_factory=list)
    names: list[str | None] = field(default_factory=list)


def outline_of(summary: Summary, clusters: Sequence[Cluster]) -> Outline:
    tops = [_Branch(it.size, cluster=it.number, unit=it.number) for it in clusters]
    tops = _themes(summary) if "tree" in summary else tops
    outline, waiting = Outline(), [(_Branch(sum(it.size for it in tops), children=tops), -1)]
    while waiting:
        branch, parent = waiting.pop()
        # A leaf can lose all its rows on a later night.
        shown = sorted(
            (it for it in branch.children if it.size), key=lambda it: (it.cluster == -1, -it.size)
        )
        waiting += [(child, len(outline.parents)) for child in reversed(shown)]
        outline.parents.append(parent)
        outline.sizes.append(branch.size)
        outline.themes.append(branch.theme)
        outline.clusters.append(branch.cluster)
        outline.units.append(branch.unit)
        outline.names.append(branch.name and shortened(branch.name, EXCERPT_LENGTH))
    return outline


def _themes(summary: Summary) -> list[_Branch]:
    """A theme that is one topic and has no name of its own is left out, and so is such a leaf."""
    leaves, topics = defaultdict(list), defaultdict(list)
    for node in summary["tree"]["rows"][: summary["tree"]["n_leaves"]]:
        leaves[node["cluster"]].append(_Branch(node["size"], node.get("name"), unit=node["node"]))
    for entry in summary["row_clusters"]:
        own = leaves[number := entry["cluster"]]
        unit, children = (own[0].unit, []) if len(own) == 1 else (None, own)
        branch = _Branch(entry["size"], cluster=number, unit=unit, children=children)
        topics[entry.get("theme", number)].append(branch)
    themes, tops = {it["theme"]: it for it in summary.get("themes", ())}, []
    for number, own in topics.items():
        if len(own) > 1 or themes.get(number, {}).get("named"):
            theme = themes[number]
            own = [_Branch(theme["size"], theme["name"], number, children=own)]
        tops += own
    return tops
