"""The schema of `model.zarr`, and of the points in a checkpoint.

Every key is written out here, so no name of the code is part of the format. A change to one needs
a new version in `documents.py` and a step in `migrations.py`.
"""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from dcocluster._engine.sweep import Sums
from dcocluster._errors import InputError
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.loop import Point
from dcocluster._fitting.method import GroupFit, Method, Model
from dcocluster._fitting.prepare.encoding import Encoding, Group
from dcocluster._io.urls import absolute, redact
from dcocluster._models.categorical import Bernoulli, Categorical
from dcocluster._models.family import Blocks, Partition
from dcocluster._models.gaussian import Gaussian
from dcocluster._models.maps import BernoulliMap, PoissonMap
from dcocluster._models.options import ModelOptions
from dcocluster._models.poisson import ChiSquared, DiagonalPoisson, Poisson
from dcocluster._results.documents import load_document, save_document
from dcocluster._results.folder import MODEL, read_summary, unchanged
from dcocluster._tables.table import Columns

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


def save_points(points: tuple[Point, ...], url: str) -> None:
    saved = [
        {
            "parameters": _parameters(point.model),
            "history": point.history,
            "columns_moved": point.columns_moved,
            "repairs": point.repairs,
        }
        for point in points
    ]
    save_document({"points": saved}, url)


def load_points(url: str) -> tuple[Point, ...]:
    def point(saved: Any) -> Point:
        model = _model_from(saved["parameters"])
        return Point(model, tuple(saved["history"]), saved["columns_moved"], saved["repairs"])

    return load_document(url, lambda document: tuple(map(point, document["points"])))


def record(value: Any, keys: str) -> dict[str, Any]:
    """The fields of a dataclass under `keys`. One that was added without a key is an error."""
    values = (getattr(value, each.name) for each in fields(value))
    return dict(zip(keys.split(), values, strict=True))


def values_of(saved: Any, keys: str) -> list[Any]:
    return [saved[key] for key in keys.split()]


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
        *values_of(saved, "converged settings nodes"),
    )
