"""The content of `summary.json`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from dcocluster import __version__
from dcocluster._blocks.selection import Choice
from dcocluster._describe.cluster_summary import N_TERMS, ClusterSummary
from dcocluster._describe.findings import Feature
from dcocluster._describe.traits import Traits, features, term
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
        automatic = ", ".join(groups.name_terms.get(number, ())) or own["name"]
        name = {"name": groups.names.get(number, automatic), "named": number in groups.names}
        clusters.append(own | name)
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
    themes = [
        each | {"name": name_by_terms(each)} for each in cluster_summary.topics.themes(N_TERMS)
    ]
    return entries | {
        "themes": themes,
        "tree": cluster_summary.topics.outline(cluster_summary.columns),
    }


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
