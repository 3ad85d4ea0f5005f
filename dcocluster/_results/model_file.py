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
from dcocluster._results.records import record, values_of
from dcocluster._results.topics_file import from_saved, to_saved
from dcocluster._tables.table import Columns
from dcocluster._topics.fit import TopicProgress
from dcocluster._topics.model import TopicModel, Tree

if TYPE_CHECKING:
    from dcocluster._seriation.result import Seriation

# The keys of each record, in the order of its fields.
_FAMILIES: dict[str, tuple[type[Any], str]] = {
    "poisson": (Poisson, "scale total"),
    "diagonal-poisson": (DiagonalPoisson, "scale total"),
    "chi-squared": (ChiSquared, "scale total"),
    "poisson-map": (PoissonMap, "scale total basis ridge"),
    "bernoulli": (Bernoulli, "n_levels"),
    "bernoulli-map": (BernoulliMap, "n_levels basis ridge"),
    "categorical": (Categorical, "n_levels"),
    "gaussian": (Gaussian, "shift span slope intercept variances floor"),
}
_OPTIONS = "model algorithm proportions variances diagonal standardize binarize column_types"
_PARTITION, _BLOCKS = "memberships labels sizes entropy hard", "values column_shares coefficients"
_SUMS = "columns sizes counts evidence"
_QUANTILES = "lengths quantiles"
_SERIATION = "labels order seriated cosines cuts picture scales sampled"
_SCALE = "n_rows radius level scores"


def save_model(fitted: Fitted, url: str) -> None:
    encoding, columns = fitted.method.encoding, fitted.method.encoding.columns
    document = {
        "options": record(fitted.method.options, _OPTIONS),
        "columns": {
            "count": columns.count,
            "names": columns.names,
            "levels": [*columns.levels.items()],
            "continuous": sorted(columns.continuous),
        },
        "precision": encoding.dtype.name,
        "groups": [*map(_group, encoding.groups)],
        "parameters": _parameters(fitted.model),
        "sums": record(fitted.sums, _SUMS),
        "column_numbers": fitted.column_numbers,
        "history": fitted.history,
        "converged": fitted.converged,
        "settings": fitted.settings,
        "nodes": fitted.nodes,
        "topics": to_saved(fitted.topics),
        "tree": to_saved(fitted.tree),
        "grouping": fitted.grouping and _grouping(fitted.grouping),
        "norms": fitted.quantiles and record(fitted.quantiles, _QUANTILES),
        "stability": fitted.stability,
    }
    save_document(document, url)


def read_model(url: str) -> Fitted:
    """The model of the result at `url`."""
    if (kind := (summary := read_summary(url))["kind"]) not in ("fit", "map"):
        raise InputError(f"{redact(url)} is a {kind} result, which has no model for new rows.")
    with unchanged(url, summary):
        return load_document(f"{absolute(url)}/{MODEL}", _fitted_from)


def save_seriation(seriation: "Seriation", url: str) -> None:
    scales = [record(it, _SCALE) | {"scores": [*it.scores.items()]} for it in seriation.scales]
    save_document(record(seriation, _SERIATION) | {"scales": scales}, url)


def save_progress(progress: Progress | TopicProgress, url: str) -> None:
    """Its arrays. The rest is in the head of the checkpoint."""
    if isinstance(progress, TopicProgress):
        return save_document({"points": [], "topics": to_saved(progress)}, url)
    points = [
        {
            "parameters": _parameters(point.model),
            "history": point.history,
            "columns_moved": point.columns_moved,
            "repairs": point.repairs,
        }
        for point in progress.points
    ]
    return save_document({"points": points, "topics": None}, url)


def load_progress(head: Progress, url: str) -> Progress | TopicProgress | None:
    """None if nothing was saved that a fit can go on from today."""

    def point(saved: Any) -> Point:
        model = _model_from(saved["parameters"])
        return Point(model, tuple(saved["history"]), saved["columns_moved"], saved["repairs"])

    def progress(saved: Any) -> Progress | TopicProgress | None:
        if saved["points"]:
            return replace(head, points=tuple(map(point, saved["points"])))
        topics: TopicProgress | None = from_saved(TopicProgress, saved["topics"])
        return topics

    return load_document(url, progress)


def _group(group: Group) -> dict[str, Any]:
    (name,) = (name for name, (kind, _) in _FAMILIES.items() if type(group.family) is kind)
    family = {"name": name, **record(group.family, _FAMILIES[name][1])}
    return {
        "columns": group.columns,
        "family": family,
        "masked": group.masked,
        "levels": group.levels,
    }


def _group_from(saved: Any) -> Group:
    kind, keys = _FAMILIES[saved["family"]["name"]]
    family = kind(*values_of(saved["family"], keys))
    return Group(saved["columns"], family, saved["masked"], saved["levels"])


def _parameters(model: Model) -> dict[str, Any]:
    groups = [
        {"partition": record(fit.partition, _PARTITION), "blocks": record(fit.blocks, _BLOCKS)}
        for fit in model.groups
    ]
    return {"row_sizes": model.row_sizes, "groups": groups}


def _model_from(saved: Any) -> Model:
    groups = [
        GroupFit(
            Partition(*values_of(it["partition"], _PARTITION)),
            Blocks(*values_of(it["blocks"], _BLOCKS)),
        )
        for it in saved["groups"]
    ]
    return Model(saved["row_sizes"], tuple(groups))


def _fitted_from(saved: Any) -> Fitted:
    options = ModelOptions(*values_of(saved["options"], _OPTIONS))
    count, names, levels, continuous = values_of(saved["columns"], "count names levels continuous")
    columns = Columns(count, names, {at: tuple(own) for at, own in levels}, frozenset(continuous))
    groups = tuple(map(_group_from, saved["groups"]))
    return Fitted(
        Method(options, Encoding(columns, groups, np.dtype(saved["precision"]), options.binarize)),
        _model_from(saved["parameters"]),
        Sums(*values_of(saved["sums"], _SUMS)),
        tuple(saved["column_numbers"]),
        tuple(saved["history"]),
        saved["converged"],
        saved["settings"],
        saved["nodes"],
        from_saved(TopicModel, saved["topics"]),
        from_saved(Tree, saved["tree"]),
        saved["grouping"]
        and Grouping(saved["grouping"]["clusters"], dict(saved["grouping"]["names"])),
        saved["norms"] and FitQuantiles(*values_of(saved["norms"], _QUANTILES)),
        saved["stability"],
    )


def _grouping(grouping: Grouping) -> dict[str, Any]:
    return {"clusters": grouping.clusters, "names": sorted(grouping.names.items())}
