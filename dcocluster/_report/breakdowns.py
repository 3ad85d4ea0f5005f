"""The counts over time and by kept columns, as finely as the page has room for."""

from typing import Any

import numpy as np

from dcocluster._describe.breakdown import trends
from dcocluster._describe.findings import Findings
from dcocluster._describe.shortening import shortened

_MOST_COUNTS = 400_000


def shown_breakdowns(findings: Findings, *, has_tree: bool) -> list[dict[str, Any]]:
    """Each has `counts` that are `by_leaf`, or else by cluster, or None once the room is used."""
    shown, room = [], _MOST_COUNTS
    for each in findings.breakdowns or ():
        groups = np.array(findings.groups)
        leaves, clusters = np.array(each.counts), each.grouped(groups)
        by_leaf = has_tree and leaves.size <= room
        counts = leaves if by_leaf else clusters
        room -= counts.size
        rises = []
        if each.kind == "time":
            rises += [vars(it) | {"leaf": False} for it in trends(clusters[:, :-2])]
        if each.kind == "time" and by_leaf:
            has_siblings = np.bincount(groups)[groups] > 1
            found = trends(leaves[:, :-2])
            rises += [vars(it) | {"leaf": True} for it in found if has_siblings[it.group]]
        labels = [*map(shortened, each.labels)]
        shown.append(
            vars(each)
            | {"edges": None}
            | {"column": shortened(each.column), "labels": labels, "rises": rises}
            | {"by_leaf": by_leaf, "counts": counts.tolist() if room >= 0 else None}
        )
    return shown
