"""What changed in the clusters since the previous run."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dcocluster._describe.traits import features, term, traits_of
from dcocluster._fitting.assigning import Placed, Placement
from dcocluster._fitting.fitted import Fitted
from dcocluster._tables.table import RowReader
from dcocluster._types import Array

# A term has come when it is among the first now and was not even near them, and likewise gone.
_TOP_TERMS, _NEAR_TERMS = 10, 20


def measure_drift(old_rows: Iterable[Any], earlier: Fitted, placement: Placement) -> dict[str, Any]:
    """Rows are matched by name to the Arrow tables `old_rows`.

    Only a hash and a cluster for each reach this process.
    """
    fitted = placement.fitted
    old_keys, old_labels = _join(
        [
            (_hashes(it["name"].to_pylist()), it["cluster"].to_numpy().astype(np.int32))
            for it in old_rows
        ]
    )
    keys, labels = _join(placement.map(partial(_key_rows, placement.table.row_info)))
    found = pd.Index(old_keys).get_indexer(keys)
    before, after = old_labels[found[found >= 0]], labels[found >= 0]
    count, moved = max(earlier.n_row_clusters, fitted.n_row_clusters), before != after

    def by_cluster(values: Array) -> list[int]:
        counts: list[int] = np.bincount(values[values >= 0], minlength=count).tolist()
        return counts

    old_terms, terms = _terms(earlier, count), _terms(fitted, count)
    columns: dict[str, Any] = {
        "cluster": range(count),
        "size_before": by_cluster(old_labels),
        "size_after": by_cluster(labels),
        "moved_in": by_cluster(after[moved]),
        "moved_out": by_cluster(before[moved]),
        "terms_came": map(_only_in, terms, old_terms),
        "terms_went": map(_only_in, old_terms, terms),
    }
    return {
        "n_old_rows": len(after),
        "n_new_rows": len(labels) - len(after),
        "n_removed_rows": len(old_labels) - len(after),
        "n_moved_rows": int(moved.sum()),
        "n_new_columns": len(_column_names(fitted) - _column_names(earlier)),
        "clusters": [
            dict(zip(columns, values, strict=True))
            for values in zip(*columns.values(), strict=True)
        ],
    }


def _key_rows(row_info: RowReader, placed: Placed) -> tuple[Array, Array]:
    names = row_info(placed.chunk.start, placed.chunk.stop).names
    return _hashes(names.tolist()), placed.labels.astype(np.int32)


def _hashes(names: list[str]) -> Array:
    # Release 0.1.0 wrote the names '=x and =x alike.
    plain = np.array([name.lstrip("'") for name in names], dtype=object)
    hashes: Array = pd.util.hash_array(plain, categorize=False)
    return hashes


def _join(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Distinct keys and their clusters. Rows that share a name are told apart by their order."""
    hashes, labels = (np.concatenate(each) for each in zip(*parts, strict=True))
    repeats = pd.Series(hashes).groupby(hashes, sort=False).cumcount().to_numpy(np.uint64)
    return hashes + repeats, labels


def _terms(fitted: Fitted, count: int) -> list[list[str]]:
    traits = traits_of(fitted)
    # A mean differs a little in every run.
    terms = [
        [term(each, with_mean=False) for each in features(traits, cluster, _NEAR_TERMS)]
        for cluster in range(fitted.n_row_clusters)
    ]
    return terms + [[]] * (count - len(terms))


def _only_in(terms: list[str], others: list[str]) -> list[str]:
    return [term for term in terms[:_TOP_TERMS] if term not in others]


def _column_names(fitted: Fitted) -> set[str]:
    columns = fitted.method.encoding.columns
    return {columns.name(at) for at in range(columns.count)}
