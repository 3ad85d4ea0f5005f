"""The tree that the page shows, whose nodes have several children each.

A fitted tree is binary, and too deep to read. The clusters are always nodes of the outline, even
those that an edit made from distant branches.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from dcocluster._describe.findings import Cluster, Summary
from dcocluster._describe.shortening import EXCERPT_LENGTH, shortened

# Up to so many clusters are listed under the root. More are put in groups.
_LISTED_CLUSTERS, _MOST_GROUPS, _SUBTOPICS = 60, 24, 8


@dataclass(frozen=True)
class Branch:
    """A `node` of the fitted tree, a `cluster`, or both. One with no children is a `unit`."""

    size: int
    node: int = -1
    cluster: int | None = None
    unit: int | None = None
    children: Sequence["Branch"] = ()
    n_units: int = 1

    @staticmethod
    def over(children: Sequence["Branch"], node: int = -1) -> "Branch":
        size, n_units = sum(it.size for it in children), sum(it.n_units for it in children)
        return Branch(size, node, children=children, n_units=n_units)


@dataclass(frozen=True)
class Outline:
    """Each list has an item for every node, in reading order from the root.

    A unit is a leaf of a tree, or a cluster of any other fit.
    """

    parents: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    clusters: list[int | None] = field(default_factory=list)
    units: list[int | None] = field(default_factory=list)
    names: list[str | None] = field(default_factory=list)


def outline_of(summary: Summary, clusters: Sequence[Cluster]) -> Outline:
    if tree := summary.get("tree"):
        root = _root(tree["rows"])
    else:
        root = Branch.over([Branch(it.size, -1, it.number, it.number) for it in clusters])
    count = len(clusters)
    width = count if count <= _LISTED_CLUSTERS else min(2 * math.isqrt(count), _MOST_GROUPS)
    # The top of the tree is the themes, which results before format 4 do not have.
    width = len(summary["themes"]) if "themes" in summary else width
    outline, waiting = Outline(), [(root, -1)]
    while waiting:
        branch, parent = waiting.pop()
        shown = _unfolded(branch, width if parent < 0 else _SUBTOPICS)
        waiting += [(child, len(outline.parents)) for child in reversed(shown)]
        outline.parents.append(parent)
        outline.sizes.append(branch.size)
        outline.nodes.append(branch.node)
        outline.clusters.append(branch.cluster)
        outline.units.append(branch.unit)
        name = tree["rows"][branch.node].get("name") if tree and branch.node >= 0 else None
        outline.names.append(name and shortened(name, EXCERPT_LENGTH))
    return outline


def _root(nodes: Sequence[Summary]) -> Branch:
    """A cluster of several subtrees stands where the largest of them did."""
    below: list[list[Branch]] = [[] for _ in nodes]
    pieces: dict[int, list[Branch]] = {}
    for at, node in enumerate(nodes):
        if (cluster := node["cluster"]) is not None:
            branch = Branch.over(below[at], at) if below[at] else Branch(node["size"], at, unit=at)
            if node["parent"] is not None and nodes[node["parent"]]["cluster"] == cluster:
                below[node["parent"]].append(branch)
            else:
                pieces.setdefault(cluster, []).append(branch)
    tops = {
        max(own, key=lambda it: it.size).node: replace(_joined(own), cluster=cluster)
        for cluster, own in pieces.items()
    }
    for at, node in enumerate(nodes):
        if node["cluster"] is None and below[at]:
            tops[at] = _joined(below[at], at)
        if at in tops and node["parent"] is not None:
            below[node["parent"]].append(tops[at])
    top = tops[len(nodes) - 1]
    return top if top.cluster is None else Branch.over([top])


def _joined(branches: list[Branch], node: int = -1) -> Branch:
    return branches[0] if len(branches) == 1 else Branch.over(branches, node)


def _unfolded(branch: Branch, width: int) -> list[Branch]:
    """About `width` descendants, largest first. The joins that came last are undone first."""
    shown = list(branch.children)
    # A few more are better than a level with little in it.
    while len(shown) < width or branch.n_units <= 1.5 * width:
        closed = [at for at, it in enumerate(shown) if it.children and it.cluster is None]
        if not closed:
            break
        shown += shown.pop(max(closed, key=lambda at: shown[at].node)).children
    # A leaf can lose all its rows on a later night.
    return sorted((it for it in shown if it.size), key=lambda it: (it.cluster == -1, -it.size))
