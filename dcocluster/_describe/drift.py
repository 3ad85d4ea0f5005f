"""What changed in the clusters since the previous run."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from dcocluster._describe.traits import features, term, traits_of
from dcocluster._errors import InputError
from dcocluster._fitting.assigning import Placed, Placement
from dcocluster._fitting.fitted import Fitted
from dcocluster._io.files import accessing, filesystem, redact
from dcocluster._results.history import LATEST, Finished
from dcocluster._types import Array

# A term has come when it is among the first now and was not even near them, and likewise gone.
_TOP_TERMS, _NEAR_TERMS = 10, 20


def measure_drift(previous: Finished, earlier: Fitted, placement: Placement) -> dict[str, Any]:
    """Rows are matched by name. Only a hash and a cluster for each reach this process."""
    fitted = placement.fitted
    old_keys, old_labels = _read_rows(f"{previous.url}/rows.csv")
    keys, labels = _join(placement.map(_KeyRows(placement.table.row_info)))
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
        "previous": previous.name,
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


class _KeyRows:
    def __init__(self, row_info: Any) -> None:
        self._row_info = row_info

    def __call__(self, placed: Placed) -> tuple[Array, Array]:
        names = self._row_info(placed.chunk.start, placed.chunk.stop).names
        return _hashes(names.tolist()), placed.labels.astype(np.int32)


def _read_rows(url: str) -> tuple[Array, Array]:
    fs, path = filesystem(url)
    types = {"name": pa.string(), "cluster": pa.int32()}
    options = {
        "parse_options": pyarrow.csv.ParseOptions(newlines_in_values=True),
        "convert_options": pyarrow.csv.ConvertOptions(
            column_types=types, include_columns=list(types)
        ),
    }
    try:
        with accessing(url), fs.open(path, "rb") as file:
            batches = pyarrow.csv.open_csv(file, **options)
            return _join(
                [(_hashes(it["name"].to_pylist()), it["cluster"].to_numpy()) for it in batches]
            )
    except (ValueError, KeyError) as error:
        raise InputError(
            f"{redact(url)} is missing or was edited. Restore it, or remove {LATEST} to start "
            "afresh."
        ) from error


def _hashes(names: list[str]) -> Array:
    # rows.csv puts a quote before a name that a spreadsheet would take for a formula.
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
