"""What the page's scripts are given: a summary and its findings, less what they do not show."""

import hashlib
import json
import re
from typing import Any

import numpy as np

from dcocluster._describe.findings import Cluster, Findings, Summary
from dcocluster._describe.shortening import EXCERPT_LENGTH, shortened
from dcocluster._report.breakdowns import shown_breakdowns
from dcocluster._report.labels import main_label
from dcocluster._report.outline import outline_of
from dcocluster._report.word_counts import shown_word_counts
from dcocluster._results.names import cluster_names, is_named, name_by_terms, theme_names

_LABELS_DRAWN, _CLUSTERS_DRAWN, _COLUMNS_NAMED = 40, 100, 12
_AS_THEY_ARE = (
    "dcocluster_version",
    "kind",
    "n_columns",
    "n_empty_rows",
    "n_empty_columns",
    "n_evicted_rows",
    "sampled",
    "model",
    "algorithm",
    "options",
    "search",
    "map",
    "converged",
    "n_iter",
    "history",
    "selection",
    "drift",
)


def content_of(summary: Summary, findings: Findings) -> dict[str, Any]:
    entries = {each["cluster"]: each for each in summary["row_clusters"]}
    tree, agreement = summary.get("tree"), summary.get("agreement")
    columns = [] if summary["kind"] == "seriation" else summary["column_clusters"]
    index = findings.index and dict(vars(findings.index))
    if index and findings.terms and len(set(index["measures"])) == 1:
        index |= {"measures": index["measures"][:1], "decimals": []}
    return {
        "title": _title(summary),
        "n_rows": summary["n_rows"],
        "n_leaves": tree and tree["n_leaves"],
        "summary": {key: summary[key] for key in _AS_THEY_ARE if key in summary},
        "terms": findings.terms,
        "outline": outline_of(summary, findings.clusters),
        "clusters": [
            _cluster(each, entries.get(each.number), agreement, findings.terms)
            for each in findings.clusters
            if each.size
        ],
        "column_clusters": [
            each | {"terms": [*map(shortened, each["terms"][:_COLUMNS_NAMED])]}
            for each in columns
            if each["size"]
        ],
        "agreement": agreement and _agreement(agreement),
        "breakdowns": shown_breakdowns(findings, has_tree=bool(tree)),
        "index": index,
        "word_counts": shown_word_counts(findings, summary["n_rows"]),
        "editing": tree and _editing(summary),
        # The scripts draw a tree's picture from the index, so that it can follow them down.
        "picture": None if tree else findings.picture,
        "groups": None if tree else findings.groups,
        **{key: vars(findings)[key] for key in ("sample", "profiles", "nodes", "order")},
    }


def _editing(summary: Summary) -> dict[str, Any]:
    """What the page needs to write a taxonomy. `key` tells this result from any other."""
    names, clusters = cluster_names(summary), summary["row_clusters"]
    levels = [(it["cluster"], it["size"], names[it["cluster"]], it.get("theme")) for it in clusters]
    said = levels, summary.get("themes"), [it.get("name") for it in summary["tree"]["rows"]]
    return {
        "key": hashlib.sha256(json.dumps(said).encode()).hexdigest()[:16],
        "themes": theme_names(summary),
        "topics": [
            {"cluster": it["cluster"], "theme": it.get("theme", it["cluster"])}
            | {"name": names[it["cluster"]], "ids": it.get("ids", [])}
            for it in clusters
        ],
        "moves_leaves": summary["tree"].get("has_leaves", True),
        "in_place": "pipeline" in summary,
    }


def _title(summary: Summary) -> str:
    if pipeline := summary.get("pipeline"):
        return f"{pipeline['name']}, run {int(pipeline['run'])}"
    return re.split(r"[/\\]", summary["input"].rstrip("/"))[-1]


def _cluster(
    cluster: Cluster, entry: Summary | None, agreement: Summary | None, terms: bool
) -> dict[str, Any]:
    """Evicted rows have no `entry`."""
    name = entry.get("name") or name_by_terms(entry) if entry else "Evicted"
    label = main_label(agreement, cluster.number)
    return {
        "number": cluster.number,
        "name": shortened(name, EXCERPT_LENGTH),
        "named": bool(entry and is_named(entry)),
        "stability": entry and entry.get("stability"),
        "label": label and (shortened(label[0]), round(label[1], 3)),
        "features": [] if terms else cluster.features,
    }


def _agreement(agreement: Summary) -> dict[str, Any]:
    """Each cluster is put under its main label, so that agreement shows as a diagonal."""
    counts = np.array(agreement["counts"])
    labels = np.sort(np.argsort(-counts.sum(axis=1), kind="stable")[:_LABELS_DRAWN])
    sizes, counts = counts.sum(axis=0), counts[labels]
    clusters = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _CLUSTERS_DRAWN)]
    clusters = clusters[np.argsort(counts[:, clusters].argmax(axis=0), kind="stable")]
    return {
        **agreement,
        "labels": [shortened(agreement["labels"][at]) for at in labels],
        "clusters": clusters.tolist(),
        "sizes": sizes[clusters].tolist(),
        "counts": counts[:, clusters].tolist(),
        "complete": bool(counts[:, clusters].sum() == agreement["n_rows"]),
    }
