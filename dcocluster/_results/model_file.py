"""The schema of `model.zarr`, and of the arrays in a checkpoint.

Every key is written out here, so no name of the code is part of the format. A change to one needs
a new version in `documents.py` and a step in `migrations.py`.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dcocluster._blocks.loop import Point
from dcocluster._blocks.method import GroupFit, Method, Model
from dcocluster._blocks.progress import Progress
from dcocluster._engine.sweep import Sums
from dcocluster._errors import InputError
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.grouping import Grouping
from dcocluster._fitted.quantiles import FitQuantiles
from dcocluster._io.urls import absolute, redact
from dcocluster._models.categorical import Bernoulli, Categorical
from dcocluster._models.family import Blocks, Partition
from dcocluster._models.gaussian import Gaussian
from dcocluster._models.maps import BernoulliMap, PoissonMap
from dcocluster._models.options import ModelOptions
from dcocluster._models.poisson import ChiSquared, DiagonalPoisson, Poisson
from dcocluster._prepare.encoding import Encoding, Group
from dcocluster._results.documents import load_document, save_document
from dcocluster._results.folder import MODEL, read_summary, unchanged
from dcocluster._results.schema import Schema, Tuples
from dcocluster._results.topics_file import TOPIC_PROGRESS, TOPICS, TREE
from dcocluster._tables.table import Columns
from dcocluster._topics.fit import TopicProgress

if TYPE_CHECKING:
    from dcocluster._seriation.result import Seriation

_FAMILIES: dict[str, Schema[Any]] = {
    "poisson": Schema(Poisson, "scale total"),
    "diagonal-poisson": Schema(DiagonalPoisson, "scale total"),
    "chi-squared": Schema(ChiSquared, "scale total"),
    "poisson-map": Schema(PoissonMap, "scale total basis ridge"),
    "bernoulli": Schema(Bernoulli, "n_levels"),
    "bernoulli-map": Schema(BernoulliMap, "n_levels basis ridge"),
    "categorical": Schema(Categorical, "n_levels"),
    "gaussian": Schema(Gaussian, "shift span slope intercept variances floor"),
}


class _Families:
    """Converts a family of any kind, which is saved with its `name`."""

    def save(self, value: Any) -> Any:
        (name,) = (name for name, schema in _FAMILIES.items() if type(value) is schema.kind)
        return {"name": name, **_FAMILIES[name].save(value)}

    def load(self, saved: Any) -> Any:
        return _FAMILIES[saved["name"]].load(saved)


_OPTIONS = Schema(
    ModelOptions, "model algorithm proportions variances diagonal standardize binarize column_types"
)
_GROUPS = Tuples(Schema(Group, "columns masked levels", family=_Families()))
_GROUP_FIT = Schema(
    GroupFit,
    partition=Schema(Partition, "memberships labels sizes entropy hard"),
    blocks=Schema(Blocks, "values column_shares coefficients"),
)
_PARAMETERS = Schema(Model, "row_sizes", groups=Tuples(_GROUP_FIT))
_POINT = Schema(
    Point,
    "columns_moved repairs",
    {"parameters": "model"},
    parameters=_PARAMETERS,
    history=Tuples(),
)
_SUMS = Schema(Sums, "columns sizes counts evidence")
_QUANTILES = Schema(FitQuantiles, "lengths quantiles")
_SERIATION = "labels", "order", "seriated", "cosines", "cuts", "picture", "sampled"


def save_model(fitted: Fitted, url: str) -> None:
    encoding, columns = fitted.method.encoding, fitted.method.encoding.columns
    grouping = fitted.grouping
    document = {
        "options": _OPTIONS.save(fitted.method.options),
        "columns": {
            "count": columns.count,
            "names": columns.names,
            "levels": [*columns.levels.items()],
            "continuous": sorted(columns.continuous),
        },
        "precision": encoding.dtype.name,
        "groups": _GROUPS.save(encoding.groups),
        "parameters": _PARAMETERS.save(fitted.model),
        "sums": _SUMS.save(fitted.sums),
        "column_numbers": fitted.column_numbers,
        "history": fitted.history,
        "converged": fitted.converged,
        "settings": fitted.settings,
        "nodes": fitted.nodes,
        "topics": TOPICS.save(fitted.topics),
        "tree": TREE.save(fitted.tree),
        "grouping": grouping and _saved_grouping(grouping),
        "norms": _QUANTILES.save(fitted.quantiles),
        "stability": fitted.stability,
    }
    save_document(document, url)


def read_model(url: str) -> Fitted:
    """Read the model of the result at `url`."""
    if (kind := (summary := read_summary(url))["kind"]) not in ("fit", "map"):
        raise InputError(f"{redact(url)} is a {kind} result, which has no model for new rows.")
    with unchanged(url, summary):
        return load_document(f"{absolute(url)}/{MODEL}", _fitted_from)


def save_seriation(seriation: "Seriation", url: str) -> None:
    scales = [
        {
            "n_rows": it.n_rows,
            "radius": it.radius,
            "level": it.level,
            "scores": [*it.scores.items()],
        }
        for it in seriation.scales
    ]
    save_document({key: getattr(seriation, key) for key in _SERIATION} | {"scales": scales}, url)


def save_progress(progress: Progress | TopicProgress, url: str) -> None:
    """Save the arrays of a fit that is under way. The rest is in the head of the checkpoint."""
    if isinstance(progress, TopicProgress):
        save_document({"points": [], "topics": TOPIC_PROGRESS.save(progress)}, url)
    else:
        save_document({"points": [*map(_POINT.save, progress.points)], "topics": None}, url)


def load_progress(head: Progress, url: str) -> Progress | TopicProgress | None:
    """Complete `head` with its arrays. Returns None if nothing was saved that a fit can use."""

    def progress(saved: Any) -> Progress | TopicProgress | None:
        if saved["points"]:
            return replace(head, points=tuple(map(_POINT.load, saved["points"])))
        topics: TopicProgress | None = TOPIC_PROGRESS.load(saved["topics"])
        return topics

    return load_document(url, progress)


def _saved_grouping(grouping: Grouping) -> dict[str, Any]:
    return {
        "clusters": grouping.clusters,
        "names": sorted(grouping.names.items()),
        "name_terms": sorted(grouping.name_terms.items()),
        "n_issued": grouping.n_issued,
        "model_names": sorted(grouping.model_names.items()),
        "guided": [*grouping.guided.items()],
        "pins": [*grouping.pins.items()],
        "part_names": sorted(grouping.part_names.items()),
        "theme_names": sorted(grouping.theme_names.items()),
    }


def _grouping_from(saved: Any) -> Grouping:
    """Formats before 4 have only the clusters and the names."""
    keys = "names", "name_terms", "model_names", "guided", "pins", "theme_names"
    mappings: dict[str, Any] = {key: dict(saved.get(key, ())) for key in keys}
    mappings["part_names"] = {tuple(parts): name for parts, name in saved.get("part_names", ())}
    return Grouping(saved["clusters"], n_issued=saved.get("n_issued", 0), **mappings)


def _fitted_from(saved: Any) -> Fitted:
    options, own, grouping = _OPTIONS.load(saved["options"]), saved["columns"], saved["grouping"]
    levels = {at: tuple(names) for at, names in own["levels"]}
    columns = Columns(own["count"], own["names"], levels, frozenset(own["continuous"]))
    groups, dtype = _GROUPS.load(saved["groups"]), np.dtype(saved["precision"])
    return Fitted(
        method=Method(options, Encoding(columns, groups, dtype, options.binarize)),
        model=_PARAMETERS.load(saved["parameters"]),
        sums=_SUMS.load(saved["sums"]),
        column_numbers=tuple(saved["column_numbers"]),
        history=tuple(saved["history"]),
        converged=saved["converged"],
        settings=saved["settings"],
        nodes=saved["nodes"],
        topics=TOPICS.load(saved["topics"]),
        tree=TREE.load(saved["tree"]),
        grouping=grouping and _grouping_from(grouping),
        quantiles=_QUANTILES.load(saved["norms"]),
        stability=saved["stability"],
    )
