"""The map of a Block GTM: a sample of rows, under the terms of each region."""

import textwrap
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dcocluster._describe.findings import Atlas, Cluster, Row
from dcocluster._report import style
from dcocluster._report.style import Spec, plain
from dcocluster._types import Array

# Colours repeat after seven labels, so the shape changes too.
_SYMBOLS = ("circle", "triangle-up", "square")
_REGION_WIDTH, _NARROW_REGION_WIDTH, _REGION_TERMS = 0.45, 0.7, 3


def atlas(found: Atlas, clusters: Sequence[Cluster]) -> Spec:
    nodes = np.array(found.nodes)
    spacing = 2 / max(len(nodes) ** 0.5 - 1, 1)
    positions = _spread(np.array(found.positions).reshape(-1, 2), spacing)
    counts = Counter(row.label for row in found.rows if row.label)
    labels = sorted(label for label, _ in counts.most_common(len(style.PALETTE) * len(_SYMBOLS)))
    groups = np.array([labels.index(r.label) if r.label in labels else -1 for r in found.rows])
    traces = []
    for group in np.unique(groups).tolist():
        members = np.flatnonzero(groups == group)
        shape, colour = divmod(max(group, 0), len(style.PALETTE))
        marker = {
            "color": "#9aa4b1" if group < 0 and labels else style.PALETTE[colour],
            "symbol": _SYMBOLS[shape],
            "size": 5.5,
            "opacity": 0.7,
        }
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": plain(labels[group], 30) if group >= 0 else "Other",
                "x": positions[members, 0].tolist(),
                "y": positions[members, 1].tolist(),
                "text": [_hover(found.rows[at]) for at in members],
                "marker": marker,
                "hovertemplate": "%{text}<extra></extra>",
            }
        )
    side = {"visible": False, "range": [-1.05 - spacing / 2, 1.05 + spacing / 2]}
    few = _regions(nodes, clusters, _NARROW_REGION_WIDTH, spacing)
    return style.figure(
        traces,
        760,
        {"height": 440 + 10 * len(labels), "annotations": few, "font.size": 10},
        showlegend=bool(labels),
        legend={"orientation": "h", "y": 0, "yanchor": "top", "itemsizing": "constant"},
        xaxis=side,
        yaxis=side,
        annotations=_regions(nodes, clusters, _REGION_WIDTH, spacing),
    )


def _spread(positions: Array, spacing: float) -> Array:
    """Most rows sit right on a node. Lay those that coincide on a spiral around it."""
    places = np.unique((positions * 8 / spacing).round(), axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((np.random.default_rng(0).random(len(places)), places))
    ranks = np.empty(len(places))
    ranks[order] = np.arange(len(places)) - np.searchsorted(places[order], places[order])
    radii = spacing / 2 * np.sqrt(ranks / max(ranks.max(initial=0), 30))
    angles = ranks * np.pi * (3 - 5**0.5)
    spread: Array = positions + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return spread.round(3)


def _hover(row: Row) -> str:
    heading = f"<b>{plain(row.name)}</b> {plain(row.label)}"
    return "<br>".join([heading, *map(plain, textwrap.wrap(row.excerpt, 42))])


def _regions(nodes: Array, clusters: Sequence[Cluster], width: float, spacing: float) -> list[Spec]:
    """The terms of the largest nodes that are `width` apart. No term is written twice."""
    taken: list[Array] = []
    used: set[str] = set()
    annotations = []
    for cluster in sorted(clusters, key=lambda each: -each.size):
        # Between the nodes, where the words hide the fewest rows.
        node = nodes[cluster.number] - np.copysign(spacing / 2, nodes[cluster.number])
        terms = [each.name for each in cluster.features if each.name not in used][:_REGION_TERMS]
        if not terms or any(np.abs(node - other).max() < width for other in taken):
            continue
        taken.append(node)
        used.update(terms)
        annotations.append(
            {
                "x": float(node[0]),
                "y": float(node[1]),
                "text": "<br>".join(plain(term, 14) for term in terms),
                "showarrow": False,
                "bgcolor": "rgba(255,255,255,0.78)",
                "borderpad": 2,
            }
        )
    return annotations
