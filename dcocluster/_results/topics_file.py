"""The schema of topics in `model.zarr`, and of a fit of them in a checkpoint."""

from typing import Any

import scipy.sparse

from dcocluster._results.records import record, values_of
from dcocluster._topics.annealing import Passes
from dcocluster._topics.fit import TopicProgress
from dcocluster._topics.growing import Growth
from dcocluster._topics.lifts import WordLifts
from dcocluster._topics.linking import Hierarchy
from dcocluster._topics.model import TopicModel, Tree
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.scoring import Directions
from dcocluster._topics.sums import ClusterSums
from dcocluster._topics.weights import Weights

# The keys of each record, in the order of its fields.
_KEYS: dict[type[Any], str] = {
    TopicModel: "weights directions lifts damped n_passes",
    Weights: "words rests offsets importance independent_words",
    Directions: "pulls centre rarity",
    WordLifts: "lifts rests",
    Tree: "leaves sizes parents themes rows columns given",
    TermProfiles: "counts totals n_rows sizes background",
    Hierarchy: "children losses",
    TopicProgress: "stage run growth kept n_tried distinct",
    Passes: "sums count n_hard converged",
    ClusterSums: "counts totals sizes vectors confusion criterion doubt",
    Growth: "leaves pens tries tried_sizes n_rounds stalls",
}
# The records within each, by their keys.
_INNER: dict[type[Any], dict[str, type[Any]]] = {
    TopicModel: {"weights": Weights, "directions": Directions, "lifts": WordLifts},
    Tree: {"leaves": TermProfiles, "rows": Hierarchy, "columns": Hierarchy},
    TopicProgress: {"run": Passes, "growth": Growth, "kept": ClusterSums},
    Passes: {"sums": ClusterSums},
    Growth: {"leaves": TermProfiles},
}
_SPARSE = "data indices indptr"


def to_saved(value: Any) -> Any:
    """One of the records above, or None, as plain data."""
    if scipy.sparse.issparse(value):
        return {key: getattr(value, key) for key in _SPARSE.split()} | {"shape": value.shape}
    if type(value) not in _KEYS:
        return value
    return {key: to_saved(each) for key, each in record(value, _KEYS[type(value)]).items()}


def from_saved(kind: type[Any] | None, saved: Any) -> Any:
    """The record of this `kind` that `to_saved` gave, or None."""
    if not isinstance(saved, dict):
        return saved
    if kind is None:
        return scipy.sparse.csr_array(tuple(values_of(saved, _SPARSE)), tuple(saved["shape"]))
    inner = _INNER.get(kind, {})
    return kind(*(from_saved(inner.get(key), saved[key]) for key in _KEYS[kind].split()))
