"""The keys of a pipeline file. Most are the fields of the commands' option groups."""

import dataclasses
import json
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from dcocluster._blocks.options import GuideOptions, SearchOptions
from dcocluster._kubernetes.options import KubernetesOptions
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute, with_commas
from dcocluster._pipeline.options import ContinuityOptions, RetentionOptions
from dcocluster._readers.options import InputOptions
from dcocluster._results.options import CheckpointOptions, NamerOptions, OutputOptions

FORMAT_VERSION = 1

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _commas(also: Any) -> BeforeValidator:
    return BeforeValidator(with_commas, json_schema_input_type=str | also)


_Path = Annotated[str, Field(min_length=1)]
_Version = Annotated[Literal[1], BeforeValidator(lambda value: 1 if value == "1" else value)]


def _section(name: str, groups: list[Any], **keys: Any) -> Any:
    for field in (field for group in groups for field in dataclasses.fields(group)):
        flag, description = field.metadata["flag"], field.metadata["description"]
        limits = {"ge": flag.get("min"), "le": flag.get("max")}
        keys[field.name] = field.type, Field(field.default, description=description, **limits)
    return create_model(name, __config__=_STRICT, **keys)


_Input = _section(
    "Input",
    [InputOptions, RetentionOptions],
    sources=(
        Annotated[list[_Path], BeforeValidator(_as_list, json_schema_input_type=str | list[str])],
        Field(min_length=1, description="Files, folders, globs or URLs, or one store."),
    ),
)
_Fit = _section(
    "Fit",
    [ModelOptions, SearchOptions, GuideOptions, ContinuityOptions, CheckpointOptions],
    rows=(
        Annotated[str, _commas(int | list[int])],
        Field(description="auto, a number, or a range to select from: 2:10, 10:50:5 or [3, 5, 8]."),
    ),
    cols=(
        Annotated[str | None, _commas(int | list[int] | None)],
        Field(None, description="Column clusters, or a range. Default: from rows and the table."),
    ),
)
_Output = _section(
    "Output",
    [OutputOptions, NamerOptions],
    path=(_Path, Field(description="The folder or URL of the store and the runs.")),
    keep=(int | None, Field(None, ge=1, description="Runs to keep. Default: all.")),
)
_Kubernetes = _section("Kubernetes", [KubernetesOptions])
_Cluster = _section(
    "Cluster",
    [Compute],
    kubernetes=(
        _Kubernetes | None,
        Field(None, description="Make a cluster for each run, from a pod on Kubernetes."),
    ),
)

PipelineFile: type[BaseModel] = create_model(
    "Pipeline",
    __config__=_STRICT,
    __doc__="A pipeline for `dcocluster run`.",
    version=(_Version, Field(description="The version of this file's format.")),
    input=(_Input, Field(description="What to read, and how.")),
    fit=(_Fit, Field(description="The model, and how it carries over from run to run.")),
    output=(_Output, Field(description="Where runs go.")),
    cluster=(_Cluster, Field(default_factory=_Cluster, description="Where the work is done.")),
)

SECTIONS: dict[str, type[BaseModel]] = {
    "input": _Input,
    "fit": _Fit,
    "output": _Output,
    "cluster": _Cluster,
    "cluster.kubernetes": _Kubernetes,
}


def json_schema() -> str:
    """The JSON Schema of a pipeline file, for editors."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(schema | PipelineFile.model_json_schema(), indent=1)
