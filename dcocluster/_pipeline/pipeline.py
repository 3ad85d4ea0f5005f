"""A pipeline, read from its file and checked before any work."""

import difflib
import os
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from pydantic import ValidationError

from dcocluster._blocks.options import AUTO, Goal, GuideOptions, SearchOptions, check_range
from dcocluster._errors import InputError
from dcocluster._io.urls import absolute, is_local, redact
from dcocluster._kubernetes.options import KubernetesOptions
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._pipeline.document import Document, Keys
from dcocluster._pipeline.options import ContinuityOptions, RetentionOptions
from dcocluster._pipeline.schema import FORMAT_VERSION, SECTIONS, PipelineFile
from dcocluster._readers.options import InputOptions
from dcocluster._results.options import CheckpointOptions, NamerOptions, OutputOptions
from dcocluster._results.taxonomy_reading import guide_settings
from dcocluster._text.stop_words import names_a_file

SIDE_FILES = ("ids", "labels", "terms")


@dataclass(frozen=True)
class Pipeline:
    """The settings of the pipeline whose file is called `name`. Paths are absolute."""

    name: str
    sources: list[str]
    reading: InputOptions
    retention: RetentionOptions
    goal: Goal
    continuity: ContinuityOptions
    checkpoints: CheckpointOptions
    path: str
    keep: int | None
    output: OutputOptions
    naming: NamerOptions
    compute: Compute
    kubernetes: KubernetesOptions | None

    def with_flags(self, seed: int | None, compute: Compute) -> "Pipeline":
        """Return the pipeline with the command's flags in the place of its own keys."""
        search = self.goal.search if seed is None else replace(self.goal.search, seed=seed)
        seeded = replace(self, goal=replace(self.goal, search=search))
        return seeded if compute == Compute() else replace(seeded, compute=compute, kubernetes=None)

    def settings(self) -> dict[str, dict[str, Any]]:
        """What a result depends on beside its input, by section, with no credentials."""
        reading = {
            name: redact(value) if isinstance(value, str) else value
            for name, value in self.reading.as_text().items()
        }
        goal, model = self.goal, self.goal.model.resolved()
        fit = {"rows": goal.rows, "cols": goal.cols, **model.as_text(), **asdict(goal.search)}
        if goal.model.model is None and model.model == "poisson":
            # The table decides.
            fit["model"] = None
        naming = {name: value and redact(value) for name, value in asdict(self.naming).items()}
        return {
            "input": reading | asdict(self.retention),
            "fit": fit | guide_settings(goal),
            "output": asdict(self.output) | naming,
        }


def read_pipeline(url: str, overrides: Sequence[str] = ()) -> Pipeline:
    """Read the file at `url`, with each `section.key=value` of `overrides` in place of its own."""
    document = Document.read(url)
    for assignment in overrides:
        document.override(assignment)
    values = _validate(document)
    _resolve_paths(values, document, absolute(url).rpartition("/")[0])

    def group(section: str, kind: Any) -> Any:
        with _placed(document, section):
            return kind.taken_from(values[section])

    def counts(key: str) -> Any:
        with _placed(document, "fit", key):
            given = values["fit"][key]
            return None if given in (None, AUTO) else check_range(key, given)

    parts = counts("rows"), counts("cols"), group("fit", ModelOptions), group("fit", SearchOptions)
    with _placed(document, "fit"):
        goal = replace(Goal.of(*parts), **vars(group("fit", GuideOptions)))
    reading = group("input", InputOptions)
    with _placed(document, "fit", "topic_column"):
        reading = reading.guided_by(goal.topic_column) if goal.topic_column else reading
    if values["input"]["window"] and not reading.time_column:
        raise InputError(
            f"{document.place(('input', 'window'))}: a window needs dates. Set input.time_column."
        )
    kubernetes = _kubernetes(values["cluster"], document)
    return Pipeline(
        name=posixpath.splitext(redact(absolute(url)).rpartition("/")[2])[0],
        sources=values["input"]["sources"],
        retention=group("input", RetentionOptions),
        reading=reading,
        goal=goal,
        continuity=group("fit", ContinuityOptions),
        checkpoints=group("fit", CheckpointOptions),
        path=values["output"]["path"],
        keep=values["output"]["keep"],
        output=group("output", OutputOptions),
        naming=group("output", NamerOptions),
        compute=group("cluster", Compute),
        kubernetes=kubernetes,
    )


def _kubernetes(cluster: Mapping[str, Any], document: Document) -> KubernetesOptions | None:
    if cluster["kubernetes"] is None:
        return None
    for key in ("workers", "memory_limit", "scheduler"):
        if cluster[key] is not None:
            raise InputError(
                f"{document.place(('cluster', key))}: cluster.kubernetes makes its own cluster, "
                f"so cluster.{key} does not apply. Remove one of them."
            )
    with _placed(document, "cluster", "kubernetes"):
        return KubernetesOptions(**cluster["kubernetes"])


def _validate(document: Document) -> dict[str, Any]:
    version = str(document.content.get("version"))
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{document.place(('version',))}: this release reads pipelines up to version "
            f"{FORMAT_VERSION}, not {version}. Upgrade dcocluster."
        )
    try:
        return PipelineFile.model_validate(document.content).model_dump()
    except ValidationError as error:
        # A misspelt key is also a missing one, and only the first is worth saying.
        errors = [each for each in error.errors() if each["type"] != "missing"] or error.errors()
        raise InputError("\n".join(_explain(each, document) for each in errors)) from None


def _explain(error: Mapping[str, Any], document: Document) -> str:
    keys = tuple(map(str, error["loc"]))
    depth = 3 if ".".join(keys[:2]) in SECTIONS else 2
    place, name = document.place(keys), ".".join(keys[:depth])
    if error["type"] == "extra_forbidden":
        return f"{place}: {name} is not a key. {_suggestion(keys)}"
    if error["type"] == "missing":
        line = f"`version: {FORMAT_VERSION}`" if name == "version" else "it"
        return f"{place}: {name} is missing. Add {line}."
    if error["type"] == "model_type":
        return f"{place}: {name} is a section. Put its keys on indented lines, as `key: value`."
    wanted = error["msg"].partition(", unable")[0].replace("Input should", "It should")
    return redact(f"{place}: {name} is {error['input']!r}. {wanted}.")


def _suggestion(keys: Keys) -> str:
    word = keys[-1].lower().replace("-", "_")
    here = list(SECTIONS.get(".".join(keys[:-1]), PipelineFile).model_fields)
    # A key that two sections have is at home in the first.
    homes = {key: name for name in reversed(SECTIONS) for key in SECTIONS[name].model_fields}
    if word in homes and word not in here:
        return f"It belongs under {homes[word]}."
    if close := difflib.get_close_matches(word, here, 1):
        return f"Did you mean {close[0]}?"
    if close := difflib.get_close_matches(word, homes, 1):
        return f"Did you mean {close[0]}, under {homes[close[0]]}?"
    return f"The keys here are {', '.join(here)}."


def _resolve_paths(values: dict[str, Any], document: Document, folder: str) -> None:
    """A relative path starts at the file's folder, or at the working folder if from `--set`."""

    def resolve(path: str, *keys: str) -> str:
        anchored = not is_local(path) or os.path.isabs(path) or path.startswith(("~", "file://"))
        return absolute(path if anchored or keys in document.overridden else f"{folder}/{path}")

    reading, output = values["input"], values["output"]
    reading["sources"] = [resolve(each, "input", "sources") for each in reading["sources"]]
    output["path"] = resolve(output["path"], "output", "path")
    for key in SIDE_FILES:
        reading[key] = reading[key] and resolve(reading[key], "input", key)
    if (vectors := reading["word_vectors"]) and vectors.lower() != "english":
        reading["word_vectors"] = resolve(vectors, "input", "word_vectors")
    if taxonomy := values["fit"]["taxonomy"]:
        values["fit"]["taxonomy"] = resolve(taxonomy, "fit", "taxonomy")
    model = reading["embedding_model"]
    if model and os.path.isdir(own := resolve(model, "input", "embedding_model")):
        reading["embedding_model"] = own
    if reading["stop_words"]:
        entries = InputOptions(stop_words=reading["stop_words"]).stop_lists or ()
        urls = [(each, resolve(each, "input", "stop_words")) for each in entries]
        reading["stop_words"] = [url if it and names_a_file(it, url) else it for it, url in urls]


@contextmanager
def _placed(document: Document, *keys: str) -> Iterator[None]:
    """Turn an option group's complaint about flags into one about keys, at the first it names."""
    try:
        yield
    except InputError as error:
        text = re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), str(error))
        section = keys if ".".join(keys) in SECTIONS else keys[:1]
        named = ((*section, word) for word in re.findall(r"\w+", text))
        first = next((each for each in named if each in document.places), keys)
        raise InputError(f"{document.place(first)}: {text}") from None
