"""`fit`, `ingest`, `load` and `run`. Each imports the kernels only when it needs them."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from dcocluster import _log
from dcocluster._api.arguments import input_of, with_keywords
from dcocluster._api.result import Result, TemporaryFolder
from dcocluster._blocks.options import Goal, GuideOptions, SearchOptions
from dcocluster._errors import InputError
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._readers.options import InputOptions
from dcocluster._results.history import result_at
from dcocluster._results.options import CheckpointOptions, OutputOptions
from dcocluster._workflows import opening

Location: TypeAlias = str | os.PathLike[str]


@with_keywords(ModelOptions, SearchOptions, InputOptions, OutputOptions, CheckpointOptions, Compute)
def fit(
    data: Any,
    rows: int | Iterable[int] | str | None = None,
    cols: int | Iterable[int] | Mapping[str, int] | str | None = None,
    *,
    topic_column: str | None = None,
    taxonomy: Location | Mapping[str, Any] | None = None,
    embeddings: Any = None,
    out: Location | None = None,
    overwrite: bool = False,
    resume: bool = False,
    scratch: Location | None = None,
    **options: Any,
) -> Result:
    """Co-cluster documents or a table, as the command `dcocluster fit` does.

    Parameters
    ----------
    data : list of str, Series, DataFrame, Dask DataFrame or bag, matrix, AnnData, or paths
        A path is a file, a folder, a glob, a URL or a store. Whatever offers Arrow's stream
        protocol is taken too, as from Polars, DuckDB or Hugging Face.
    rows, cols : int or range
        The numbers of row and column clusters. From a range, the best is selected. With no
        `rows`, documents and other counts get a tree of topics, and other tables a selection.
    topic_column : str, optional
        A column with the topic of the rows whose topic you know, and blank elsewhere.
    taxonomy : path or dict, optional
        Your own topics, each with seed words, examples or the ids of rows.
    embeddings : array of shape (n_rows, n_dimensions), optional
        A vector for each row, such as a sentence embedding. It is used beside the counts.
    out : path, optional
        The result folder. By default the result is kept in a temporary one until it is saved.
    overwrite, resume, scratch, **options
        The command's other flags, with `_` for `-`, such as `text_column`, `seed` or `workers`.

    Examples
    --------
    >>> texts = ["ripe apples and pears", "pears or apples", "boats at sea", "sea boats", "boats"]
    >>> fit(texts, rows=2).rows["cluster"].tolist()
    [1, 1, 0, 0, 0]
    """
    from dcocluster._workflows.writing import fit_to_folder

    goal = Goal.of(rows, cols, ModelOptions.taken_from(options), SearchOptions.taken_from(options))
    goal = replace(goal, topic_column=GuideOptions(topic_column).topic_column, taxonomy=taxonomy)
    output, saving = OutputOptions.taken_from(options), CheckpointOptions.taken_from(options)
    source, temporary = input_of(data, scratch, options | {"embeddings": embeddings}), None
    if out is None:
        if resume:
            raise InputError("A checkpoint is kept in the result folder. Give --out too.")
        temporary = TemporaryFolder()
    url = temporary.path if temporary else os.fspath(out or "")
    checkpoints = None if temporary else saving
    fit_to_folder(source, goal, url, output, checkpoints, resume=resume, overwrite=overwrite)
    return Result(url, temporary)


@with_keywords(InputOptions, Compute)
def ingest(
    data: Any,
    out: Location,
    *,
    embeddings: Any = None,
    append: bool = False,
    overwrite: bool = False,
    **options: Any,
) -> str:
    """Read anything that `fit` takes into the Zarr store `out`, and return its path.

    With `append`, add rows to it. The `options` are the flags of `dcocluster ingest`.
    """
    source = input_of(data, None, options | {"embeddings": embeddings})
    opening.ingest(source, os.fspath(out), append=append, overwrite=overwrite)
    return os.fspath(out)


@with_keywords()
def load(path: Location) -> Result:
    """Open the result of a fit, a selection, a map or a seriation, or a pipeline's latest run."""
    return Result(result_at(os.fspath(path)))


@with_keywords(Compute)
def run(
    pipeline: Location,
    *,
    set: Mapping[str, Any] | Iterable[str] = (),
    seed: int | None = None,
    fresh: bool = False,
    dry_run: bool = False,
    **options: Any,
) -> Result | None:
    """Bring the output of a pipeline file up to date, and return its latest run.

    `set` overrides keys, as in ``{"fit.rows": 12}``. A `dry_run` only says what a run would do,
    and returns None. The other keywords are the flags of `dcocluster run` too.
    """
    from dcocluster._pipeline.pipeline import read_pipeline
    from dcocluster._pipeline.plan import RunPlan
    from dcocluster._pipeline.run import run_pipeline

    if isinstance(set, Mapping):
        set = [f"{key}={_as_yaml(value)}" for key, value in set.items()]
    read = read_pipeline(os.fspath(pipeline), [set] if isinstance(set, str) else [*set])
    read = read.with_flags(seed, Compute(**options))
    plan, summary = (RunPlan.of(read, fresh), None) if dry_run else run_pipeline(read, fresh=fresh)
    for line in () if summary else plan.describe():
        _log.note(line)
    return None if dry_run else Result(result_at(read.path))


def _as_yaml(value: Any) -> str:
    if isinstance(value, list | tuple | range | dict):
        return json.dumps(
            value if isinstance(value, dict) else [*value], default=str, ensure_ascii=False
        )
    return "" if value is None else str(value)
