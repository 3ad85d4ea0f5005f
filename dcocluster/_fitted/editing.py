"""A user's changes to which parts make up the clusters, and to their names."""

from dataclasses import replace

import numpy as np

from dcocluster import _log
from dcocluster._blocks.options import Edits
from dcocluster._errors import InputError
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.grouping import Grouping
from dcocluster._topics.model import Tree
from dcocluster._types import Array


def edited(fitted: Fitted, edits: Edits) -> Fitted:
    """Cut, then merge, split and name. A cluster that is left alone keeps its number."""
    before = groups = fitted.groups
    part_names = dict(before.part_names)
    if edits.rows:
        groups, part_names = _cut(fitted, _tree_of(fitted, "--rows"), edits.rows)
    merges = [[_known(groups, "--merge", each) for each in merge] for merge in edits.merges]
    # So that 1,2 and 2,3 make one cluster, and a merged cluster may be named by any of its parts.
    heirs = {number: number for number in groups.numbers}
    for merge in merges:
        joined = {heirs[each] for each in merge}
        heirs = {old: min(joined) if new in joined else new for old, new in heirs.items()}
    names = {heirs[number]: name for number, name in sorted(groups.names.items(), reverse=True)}
    unused, groups = (
        groups.next_number,
        Grouping(np.array([heirs[it] for it in groups.clusters]), names),
    )
    for number in edits.splits:
        number = _known(groups, "--split", heirs.get(number, number))
        groups = _split(_tree_of(fitted, "--split"), groups, number, max(unused, groups.span))
    given = {_known(groups, "--name", heirs.get(at, at)): name for at, name in edits.names.items()}
    names = {number: name for number, name in {**groups.names, **given}.items() if name}
    n_issued = 0 if edits.rows else before.n_issued
    grouping = before.regrouped(groups.clusters)
    grouping = replace(grouping, names=names, n_issued=n_issued, part_names=part_names)
    return replace(fitted, grouping=grouping)


def _tree_of(fitted: Fitted, flag: str) -> Tree:
    if fitted.tree is None:
        raise InputError(
            f"{flag} needs a tree, and this result has none. A default fit of counts has one."
        )
    return fitted.tree


def _known(groups: Grouping, flag: str, number: int) -> int:
    if number not in groups.numbers:
        raise InputError(
            f"{flag} names cluster {number}, which does not exist. `dcocluster info` lists them."
        )
    return number


def _cut(fitted: Fitted, tree: Tree, count: int) -> tuple[Grouping, dict[tuple[int, ...], str]]:
    """The new clusters, and the names that none of them has, which a later cut may give back."""
    if count > (n_leaves := len(tree.sizes)):
        _log.note(f"The tree has only {n_leaves:,} leaves, so those are the clusters.")
    old, new = fitted.groups, Grouping.by_size(tree.rows.cut(min(count, n_leaves)), tree.sizes)
    spare = {**old.part_names, **{_key(old.parts(at)): name for at, name in old.names.items()}}
    of_themes = {_key(np.flatnonzero(tree.themes == at)): it for at, it in old.theme_names.items()}
    were_clusters, names = {_key(old.parts(at)) for at in old.numbers}, {}
    for number in new.numbers:
        leaves = _key(new.parts(number))
        if name := spare.pop(leaves, None if leaves in were_clusters else of_themes.get(leaves)):
            names[number] = name
    return replace(new, names=names), spare


def _key(leaves: Array) -> tuple[int, ...]:
    return tuple(leaves.tolist())


def _split(tree: Tree, groups: Grouping, number: int, unused: int) -> Grouping:
    """The larger child keeps the number. The name was that of both."""
    if len(leaves := groups.parts(number)) == 1:
        raise InputError(f"Cluster {number} is a leaf: the table supports no split of it.")
    children = tree.rows.children[tree.rows.above(leaves) - len(tree.sizes)]
    sides = [np.intersect1d(tree.rows.members[child], leaves) for child in children]
    clusters = groups.clusters.copy()
    clusters[min(sides, key=lambda side: tree.sizes[side].sum())] = unused
    _log.note(f"Cluster {number} is split into {number} and {unused}.")
    return Grouping(clusters, {at: name for at, name in groups.names.items() if at != number})
