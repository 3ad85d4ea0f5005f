"""From Python's objects and keywords to what the workflows take."""

import difflib
import glob
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from dcocluster._console import messages_unless_configured
from dcocluster._errors import InputError, RunError
from dcocluster._options import Compute, Options
from dcocluster._readers.formats.arrow import ArrowStream, offers_stream
from dcocluster._readers.formats.objects import read_records
from dcocluster._readers.names import format_by_name
from dcocluster._readers.options import InputOptions
from dcocluster._readers.source import Source, Sources
from dcocluster._tables.arrays import (
    holds_documents,
    is_instance,
    table_from_anndata,
    table_from_array,
    with_ids,
)
from dcocluster._wording import listed, quoted
from dcocluster._workflows.options import Input

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")

# What scikit-learn's users will try first.
_FAMILIAR = {
    "random_state": "seed",
    "n_clusters": "rows",
    "n_row_clusters": "rows",
    "n_col_clusters": "cols",
}
_SHAPES = "strings, a DataFrame, a matrix, AnnData, or the path of files or of a store"


def with_keywords(
    *groups: type[Options],
) -> Callable[[Callable[Parameters, Value]], Callable[Parameters, Value]]:
    """Give a function's `**options` the fields of `groups`, and its messages their spelling."""

    def decorate(function: Callable[Parameters, Value]) -> Callable[Parameters, Value]:
        signature = inspect.signature(function)
        keywords = [it for it in signature.parameters.values() if it.kind != it.VAR_KEYWORD] + [
            inspect.Parameter(it.name, inspect.Parameter.KEYWORD_ONLY, default=it.default)
            for group in groups
            for it in fields(group)
        ]
        defaults = {each.name: each.default for each in keywords}

        @wraps(function)
        def called(*arguments: Parameters.args, **given: Parameters.kwargs) -> Value:
            for name in given.keys() - defaults.keys():
                close = difflib.get_close_matches(_FAMILIAR.get(name, name), defaults, 1)
                hint = f" Did you mean {close[0]}?" if close else ""
                raise TypeError(f"{function.__name__}() has no keyword {name}.{hint}")
            spell = partial(_as_keywords, defaults)
            try:
                with messages_unless_configured(spell):
                    return function(*arguments, **given)
            except (InputError, RunError) as error:
                # The message says it all, and the frames below are of no use to the caller.
                kind = InputError if isinstance(error, InputError) else RunError
                raise kind(spell(str(error))) from None

        called.__signature__ = signature.replace(parameters=keywords)  # type: ignore[attr-defined]
        return called

    return decorate


def input_of(data: Any, scratch: Any, options: dict[str, Any]) -> Input:
    """The input that `data` stands for. The `options` for reading and running are taken out."""
    reading, compute = InputOptions.taken_from(options), Compute.taken_from(options)
    embeddings = options.pop("embeddings", None)
    sources: Sources
    if is_instance(data, "anndata", "AnnData"):
        table = table_from_anndata(data, reading.variable, reading.id_column, reading.label_column)
        sources = Source("", table.name, content=table)
        reading = replace(reading, variable=None, id_column=None, label_column=None)
    else:
        sources = _sources(data)
    return Input(sources, reading, compute, scratch and os.fspath(scratch), embeddings)


def _sources(data: Any) -> Sources:
    if isinstance(data, str | os.PathLike):
        if not (_is_path(data) or len(os.fspath(data).split()) < 3):
            raise InputError(f"{quoted(data)} is no file. To give one document, put it in a list.")
        return [os.fspath(data)]
    if is_instance(data, "datasets", "DatasetDict"):
        raise InputError(f"The DatasetDict has the splits {listed([*data])}. Give one of them.")
    if isinstance(data, Mapping):
        columns = all(isinstance(each, list | tuple) or np.ndim(each) for each in data.values())
        data = pd.DataFrame(data) if columns else pd.Series(data)
    elif offers_stream(data):
        name = f"the {type(data).__name__}"
        return Source("", name, content=ArrowStream(data, name))
    elif not (hasattr(data, "shape") or hasattr(data, "dask")):
        if not isinstance(data, Iterable) or isinstance(data, bytes | set | frozenset):
            raise InputError(f"A {type(data).__name__} cannot be read. Give {_SHAPES}.")
        if not (data := list(data)):
            raise InputError(f"The list is empty. Give {_SHAPES}.")
        if all(map(_is_path, data)):
            return [os.fspath(each) for each in data]
    name = f"the {type(data).__name__}"
    if _holds_records(data):
        return Source("", name, content=partial(read_records, data, name))
    table = table_from_array(data, name)
    if isinstance(data, pd.DataFrame):
        table = with_ids(table, data.index.to_flat_index())
    return Source("", name, content=table)


def _is_path(value: Any) -> bool:
    """Whether a string is meant as a path, which need not exist, and not as a document."""
    if not isinstance(value, str):
        return isinstance(value, os.PathLike)
    if not value or "\n" in value or len(value) > 1024:
        return False
    if "://" in value:
        web = value.startswith(("http://", "https://"))
        return " " not in value.partition("://")[0] and (not web or bool(format_by_name(value)))
    spelled = " " not in value and bool(format_by_name(value) or re.search(r"[/\\]|\.txt$", value))
    return spelled or os.path.exists(value) or ("*" in value and any(glob.iglob(value)))


def _holds_records(data: Any) -> bool:
    if isinstance(data, pd.DataFrame):
        return not all(isinstance(dtype, pd.SparseDtype) for dtype in data.dtypes)
    if isinstance(data, list | pd.Series) and len(data):
        first = next(iter(data))
        words = isinstance(first, list | tuple) and all(isinstance(it, str) for it in first)
        if isinstance(first, Mapping) or words:
            return True
    return holds_documents(data)


def _as_keywords(defaults: Mapping[str, Any], message: str) -> str:
    def keyword(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        if name not in defaults:
            return flag[0]
        return f"{name}=True" if defaults[name] is False else name

    return re.sub(r"(?<![\w'\"/])--([a-z][a-z-]*[a-z])", keyword, message)
