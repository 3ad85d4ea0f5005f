"""The content of `summary.json`."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dcocluster import __version__
from dcocluster._blocks.selection import Choice
from dcocluster._describe.cluster_summary import N_TERMS, ClusterSummary
from dcocluster._describe.findings import Feature
from dcocluster._describe.naming import Name
from dcocluster._describe.traits import Traits, features, term
from dcocluster._fitted.fitted import Fitted
from dcocluster._results.folder import FORMAT_VERSION
from dcocluster._results.names import name_by_terms
from dcocluster._tables.matrices import ratio
from dcocluster._tables.table import Table
from dcocluster._tables.typing_cells import id_type

if TYPE_CHECKING:
    from dcocluster._seriation.result import Seriation


def _head(kind: str, table: Table) -> dict[str, Any]:
    """What every kind of result says."""
    return {
        "format_version": FORMAT_VERSION,
        "dcocluster_version": __version__,
        "kind": kind,
        "input": table.name,
        "n_rows": table.shape[0],
        "n_columns": table.shape[1],
        "id_type": id_type(table.settings),
    }


def summarise(cluster_summary: ClusterSummary, table: Table) -> dict[str, Any]:
    """Describe a fit of `table`."""
    fitted, options = cluster_summary.fitted, cluster_summary.fitted.method.options.as_text()
    return {
        **_head("fit" if fitted.nodes is None else "map", table),
        "model": options.pop("model"),
        "algorithm": options.pop("algorithm"),
        "options": options,
        "n_col_clusters": fitted.n_col_clusters,
        "n_empty_rows": table.shape[0] - int(fitted.part_sizes.sum()),
        "n_empty_columns": int(np.sum(fitted.column_clusters()[0] < 0)),
        "criterion": fitted.criterion,
        "converged": fitted.converged,
        "n_iter": fitted.n_iter,
        "history": list(fitted.history),
        **summarise_clusters(cluster_summary),
        "column_clusters": [asdict(each) for each in cluster_summary.columns],
    }


def summarise_clusters(cluster_summary: ClusterSummary) -> dict[str, Any]:
    """The entries that an edit changes."""
    fitted, groups = cluster_summary.fitted, cluster_summary.fitted.groups
    sizes, clusters = groups.total(fitted.part_sizes), []
    for number in groups.numbers:
        own = _row_cluster(number, sizes[number], cluster_summary.features(number))
        clusters.append(own | _naming(cluster_summary, number, own["name"]))
    if fitted.stability is not None:
        stability = ratio(groups.total(fitted.stability * fitted.part_sizes), sizes).round(3)
        for each in clusters:
            if not np.isnan(value := stability[each["cluster"]]):
                each["stability"] = float(value)
    entries = {"n_row_clusters": len(clusters), "row_clusters": clusters}
    if fitted.tree is None:
        return entries
    theme_of = dict(zip(groups.clusters.tolist(), fitted.part_themes.tolist(), strict=True))
    for each in clusters:
        each["theme"] = theme_of[each["cluster"]]
    themes = cluster_summary.topics.themes(N_TERMS)
    tree = cluster_summary.topics.outline(cluster_summary.columns)
    _name_alike(themes, clusters, tree["rows"], groups.model_names)
    _add_edits(fitted, themes, clusters, tree["rows"])
    return entries | {"themes": themes, "tree": tree}


def _naming(described: ClusterSummary, number: int, by_terms: str) -> dict[str, Any]:
    """The `name` of a cluster is the user's, or a language model's, or else its `plain_name`."""
    groups = described.fitted.groups
    name = described.topics.name(number) if described.fitted.tree else Name([])
    name = replace(name, phrases=groups.name_terms.get(number, name.phrases))
    plain = str(name) or by_terms
    return {
        "name": groups.names.get(number) or groups.model_names.get(plain, plain),
        "plain_name": plain,
        "named": number in groups.names,
        "mixed": name.is_mixed,
        "language": name.language,
    }


def _name_alike(
    themes: list[dict[str, Any]],
    clusters: list[dict[str, Any]],
    nodes: list[dict[str, Any]],
    model_names: Mapping[str, str],
) -> None:
    """A theme or a node that has just the rows of one cluster is called what that is."""
    by_number, by_theme = (
        {it["cluster"]: it for it in clusters},
        {it["theme"]: it for it in clusters},
    )
    for entry in (*themes, *nodes):
        entry["plain_name"] = plain = entry["name"] or name_by_terms(entry)
        entry["name"] = model_names.get(plain, plain)
        cluster = by_theme[entry["theme"]] if "theme" in entry else by_number.get(entry["cluster"])
        if cluster and cluster["size"] == entry["size"]:
            entry |= {key: cluster[key] for key in ("name", "plain_name")}


def _add_edits(
    fitted: Fitted,
    themes: list[dict[str, Any]],
    clusters: list[dict[str, Any]],
    nodes: list[dict[str, Any]],
) -> None:
    """The names that the user gave to themes and nodes, and the ids that are pinned."""
    groups, by_number = fitted.groups, {it["cluster"]: it for it in clusters}
    assert fitted.tree
    for row, leaf in groups.pins.items():
        by_number[groups.clusters[leaf]].setdefault("ids", []).append(row)
    named = [(theme, groups.theme_names.get(theme["theme"])) for theme in themes]
    for leaves, name in groups.part_names.items():
        node = fitted.tree.rows.above(np.array(leaves))
        named += [(nodes[node], name)] * (len(fitted.tree.rows.members[node]) == len(leaves))
    for entry, given in named:
        entry |= {"name": given, "named": True} if given else {}


def summarise_seriation(
    seriation: "Seriation", table: Table, traits: list[Traits]
) -> dict[str, Any]:
    n_evicted, *sizes = np.bincount(seriation.labels + 1).tolist()
    return {
        **_head("seriation", table),
        "n_row_clusters": seriation.n_clusters,
        "n_col_clusters": 0,
        "n_evicted_rows": n_evicted,
        "sampled": seriation.sampled,
        "row_clusters": [
            _row_cluster(at, size, features(traits, at, N_TERMS)) for at, size in enumerate(sizes)
        ],
    }


def _row_cluster(number: int, size: int, telling: list[Feature]) -> dict[str, Any]:
    entry = {"cluster": number, "size": int(size), "terms": [*map(term, telling)]}
    return entry | {"name": name_by_terms(entry)}


def summarise_choice(choice: Choice) -> dict[str, Any]:
    """The `selection` entry of a summary."""
    return {
        "score": choice.score_name,
        "best": asdict(choice.best),
        "edges": list(choice.edges),
        "candidates": [asdict(candidate) for candidate in choice.candidates],
    }
