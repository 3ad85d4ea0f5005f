"""What a result, and a pipeline's output around it, remember of how their input was read."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dcocluster._errors import InputError
from dcocluster._fitted.fitted import Fitted
from dcocluster._io.files import read_bytes
from dcocluster._io.urls import absolute
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read import EarlierTable, ReadPlan, Source
from dcocluster._results.history import MANIFEST, History
from dcocluster._store.layout import manifest_at
from dcocluster._store.read import is_store, open_store
from dcocluster._tables.table import Table

# The options that are detected for each file, and so are not among a model's settings.
_OF_FILES = "input_format", "encoding", "delimiter", "decimal", "header_line", "sheet"
_OF_TRIPLETS = "layout", "label_column", "ignore_columns", "index_base", "keep_totals", "transpose"


def with_pipeline_options(options: InputOptions, result: str) -> InputOptions:
    """Add the pipeline's options for reading, if `result` is one of its runs."""
    with suppress(ValueError, LookupError):
        manifest = json.loads(read_bytes(f"{result}/{MANIFEST}") or b"{}")
        return _filled(options, manifest["settings"]["input"], _OF_FILES)
    return options


def reading_of(fitted: Fitted, options: InputOptions) -> ReadPlan:
    """Read as for `predict`, except where that would give other rows than the fit had."""
    saved = fitted.settings
    # The result does not say if records were skipped. If others are now, the rows will differ.
    options = replace(options, skip_bad_records=True)
    if saved.get("layout") == "triplets":
        # New triplets would have no empty rows for the numbers that they pass over.
        return ReadPlan(_filled(options, saved, _OF_TRIPLETS), replaced=saved)
    if saved.get("id_column") == "none":
        options = _filled(options, saved, ["id_column"])
    return ReadPlan(options, EarlierTable(fitted.method.encoding.columns, saved))


def appended_order(files: Sequence[Source], result: str) -> list[str] | None:
    """The URLs of `files` in the order in which a pipeline met them, if that is another."""
    manifest = manifest_at(store) if (store := _store_of_pipeline(result)) else None
    met = [*manifest.provenance.get("pipeline", {}).get("files", ())] if manifest else []
    urls = {file.row_id: file.url for file in files if not file.member}
    order = [name for name in met if name in urls]
    return [urls[name] for name in order] if len(order) == len(files) and order != [*urls] else None


def stores_of(result: str, summary: Mapping[str, Any]) -> Iterator[Table]:
    """The stores that may have been fitted: a pipeline's, or a local one that is named."""
    named = None if "://" in summary["input"] else summary["input"]
    for url in filter(None, dict.fromkeys([_store_of_pipeline(result), named])):
        with suppress(InputError, OSError):
            if is_store(url):
                yield open_store(url)


def _store_of_pipeline(result: str) -> str | None:
    folder, _, name = absolute(result).rpartition("/")
    is_run = name == "latest" or folder.endswith("/runs")
    return History(folder.removesuffix("/runs")).store if is_run else None


def _filled(options: InputOptions, saved: Mapping[str, Any], names: Sequence[str]) -> InputOptions:
    unset = (name for name in names if getattr(options, name) is getattr(InputOptions(), name))
    return replace(options, **{it: saved[it] for it in unset if saved.get(it) not in (None, [])})
