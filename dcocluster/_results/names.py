"""What the clusters of rows are called."""

from collections.abc import Mapping
from typing import Any

_TERMS_IN_NAME = 3


def cluster_names(summary: Mapping[str, Any]) -> dict[int, str]:
    """The saved name of each cluster, or else its first terms."""
    return {it["cluster"]: it.get("name") or name_by_terms(it) for it in summary["row_clusters"]}


def name_by_terms(entry: Mapping[str, Any]) -> str:
    """Name an entry of `row_clusters` or of `themes` by its first terms."""
    level = "cluster" if "cluster" in entry else "theme"
    return ", ".join(entry["terms"][:_TERMS_IN_NAME]) or f"{level.title()} {entry[level]}"


def themes_in(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The themes of a summary. If it has none, each cluster is a theme."""
    names = cluster_names(summary)
    return summary.get("themes") or [
        each | {"theme": each["cluster"], "name": names[each["cluster"]]}
        for each in summary["row_clusters"]
    ]


def theme_names(summary: Mapping[str, Any]) -> dict[int, str]:
    return {each["theme"]: each["name"] for each in themes_in(summary)}


def is_named(cluster: Mapping[str, Any]) -> bool:
    """Whether the user gave this entry of `row_clusters` its name."""
    differs = "name" in cluster and cluster["name"] != name_by_terms(cluster)
    return bool(cluster.get("named", differs))
