"""The content of `summary.json`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from dcocluster import __version__
from dcocluster._describe.traits import Traits, column_clusters, features, term
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.selection import Choice
from dcocluster._results.folder import FORMAT_VERSION
from dcocluster._tables.table import Table

if TYPE_CHECKING:
    from dcocluster._seriation.result import Seriation

_TERMS = 20


def _head(kind: str, table: Table) -> dict[str, Any]:
    """What every kind of result says."""
    return {
        "format_version": FORMAT_VERSION,
        "dcocluster_version": __version__,
        "kind": kind,
        "input": table.name,
        "n_rows": table.shape[0],
        "n_columns": table.shape[1],
    }


def summarise(fitted: Fitted, table: Table, traits: list[Traits]) -> dict[str, Any]:
    """Describe a fit of `table`."""
    options = fitted.method.options.as_text()
    sizes = fitted.sums.counts.tolist()
    return {
        **_head("fit" if fitted.nodes is None else "map", table),
        "model": options.pop("model"),
        "algorithm": options.pop("algorithm"),
        "options": options,
        "n_row_clusters": fitted.n_row_clusters,
        "n_col_clusters": fitted.n_col_clusters,
        "n_empty_rows": table.shape[0] - sum(sizes),
        "n_empty_columns": int(np.sum(fitted.column_clusters()[0] < 0)),
        "criterion": fitted.criterion,
        "converged": fitted.converged,
        "n_iter": len(fitted.history),
        "history": list(fitted.history),
        "row_clusters": _row_clusters(sizes, traits),
        "column_clusters": [asdict(each) for each in column_clusters(fitted, _TERMS)],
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
        "row_clusters": _row_clusters(sizes, traits),
    }


def _row_clusters(sizes: list[int], traits: list[Traits]) -> list[dict[str, Any]]:
    """The `row_clusters` entry of a summary. Without traits, clusters have no terms."""
    return [
        {"cluster": cluster, "size": size, "terms": [*map(term, features(traits, cluster, _TERMS))]}
        for cluster, size in enumerate(sizes)
    ]


def summarise_choice(choice: Choice) -> dict[str, Any]:
    """The `selection` entry of a summary."""
    return {
        "score": choice.score_name,
        "best": asdict(choice.best),
        "edges": list(choice.edges),
        "candidates": [asdict(candidate) for candidate in choice.candidates],
    }
