"""From each earlier format to the next, as plain data. `tests/released` has a sample of each."""

import math
from typing import Any

_FAMILIES_1 = {
    "Poisson": "poisson",
    "DiagonalPoisson": "diagonal-poisson",
    "ChiSquared": "chi-squared",
    "PoissonMap": "poisson-map",
    "BernoulliMap": "bernoulli-map",
}


def document_from_1(tagged: Any) -> Any:
    """A model, a checkpoint's point or a seriation."""
    old = _untagged(tagged)
    if "model" not in old:
        return old | {"scales": [it | {"scores": [*it["scores"].items()]} for it in old["scales"]]}
    old["parameters"] = old.pop("model")
    if "method" not in old:
        return {"points": [old]}
    method = old.pop("method")
    columns, groups, dtype = (method["encoding"][key] for key in ("columns", "groups", "dtype"))
    for group in groups:
        group["family"].setdefault("name", group["kind"])
    columns["levels"] = [*columns["levels"].items()]
    return old | {
        "options": method["options"],
        "columns": columns,
        "groups": groups,
        "precision": dtype,
    }


def document_from_2(old: Any) -> Any:
    """A model, or a fit under way, was a block model and no more."""
    return old | dict.fromkeys(["growth", "refinement", "tree", "grouping", "norms", "stability"])


def _untagged(value: Any) -> Any:
    """Version 1 wrote every object as {the name of its class: its content}."""
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "mapping":
        return {key: _untagged(item) for key, item in content}
    if isinstance(content, dict):
        name = {"name": _FAMILIES_1[tag]} if tag in _FAMILIES_1 else {}
        return name | {key: _untagged(item) for key, item in content.items()}
    return [*map(_untagged, content)] if isinstance(content, list) else content


def checkpoint_from_1(head: dict[str, Any]) -> dict[str, Any]:
    """Format 1 was always of one fit's last ascent, and had its counts as plain numbers."""
    settings = head["settings"] | {"task": "fit"}
    for side in ("rows", "cols"):
        if isinstance(settings[side], int):
            settings[side] = [settings[side]]
    return head | {"settings": settings, "stage": "ascent", "n_tried": 0, "candidates": []}


def findings_from_1(findings: dict[str, Any]) -> dict[str, Any]:
    """Values were written for a reader, as 4.0×, 12% or 3.25."""
    for feature in (each for cluster in findings["clusters"] for each in cluster["features"]):
        feature["measure"], feature["decimals"] = _scale(feature["value"])
        feature |= {key: _number(feature[key]) for key in ("value", "overall")}
    for table in filter(None, (findings["index"], findings["profiles"])):
        scales = [_scale(values[0]) for values in table["values"]]
        table["measures"], table["decimals"] = zip(*scales, strict=True)
        table["values"] = [[*map(_number, values)] for values in table["values"]]
        table["overall"] = [*map(_number, table.get("overall", ()))]
    return findings | _sample_from_1(findings["clusters"], findings["atlas"])


def _sample_from_1(clusters: list[Any], atlas: Any) -> dict[str, Any]:
    """A cluster had its few most typical rows, and a map had others with no cluster."""
    rows = [row for cluster in clusters for row in cluster["typical"]]
    parts = [cluster["number"] for cluster in clusters for _ in cluster["typical"]]
    if atlas:
        rows, used = atlas["rows"], [cluster["number"] for cluster in clusters]
        parts = [
            min(used, key=lambda node: math.dist(atlas["nodes"][node], position))
            for position in atlas["positions"]
        ]
    sample = {f"{key}s": [row[key] for row in rows] for key in ("name", "label", "excerpt")}
    others = {"parts": parts, "headings": [], "positions": atlas and atlas["positions"]}
    return {"sample": sample | others, "nodes": atlas and atlas["nodes"]}


def _scale(text: str) -> tuple[str, int]:
    decimals = 10 if "e" in text else len(text.partition(".")[2])
    return {"×": "lift", "%": "frequency"}.get(text[-1], "mean"), decimals


def _number(text: str) -> float:
    return float(text.rstrip("×%")) / (100 if text.endswith("%") else 1)
