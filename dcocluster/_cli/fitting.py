"""The commands that write a result."""

from dataclasses import replace
from typing import Annotated, Literal

import typer

from dcocluster._blocks.options import Goal, GuideOptions, MapOptions, SearchOptions, check_range
from dcocluster._cli.arguments import ColumnCount, Overwrite, ResultOut, Resume, Scratch, Sources
from dcocluster._cli.describe import show_result
from dcocluster._cli.process import loaded, spare_pandas
from dcocluster._io.urls import redact
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._readers.options import InputOptions
from dcocluster._results.options import CheckpointOptions, OutputOptions
from dcocluster._seriation.options import SeriationOptions
from dcocluster._workflows.options import Input


def fit(
    sources: Sources,
    out: ResultOut,
    model: ModelOptions,
    search: SearchOptions,
    reading: InputOptions,
    output: OutputOptions,
    saving: CheckpointOptions,
    compute: Compute,
    guide: GuideOptions,
    rows: Annotated[
        int | None,
        typer.Option(
            help="Row clusters. Default: a tree for counts, else the best.", min=1, metavar="G"
        ),
    ] = None,
    cols: ColumnCount = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Co-cluster a table, and write a result folder."""
    goal = replace(Goal.of(rows, cols, model, search), **vars(guide))
    _fit(Input(sources, reading, compute, scratch), goal, out, output, saving, resume, overwrite)


def select(
    sources: Sources,
    rows: Annotated[
        str, typer.Option(help="Row clusters to try: 2:10, 10:50:5 or 3,5,8.", metavar="RANGE")
    ],
    out: ResultOut,
    model: ModelOptions,
    search: SearchOptions,
    reading: InputOptions,
    output: OutputOptions,
    saving: CheckpointOptions,
    compute: Compute,
    cols: Annotated[
        str | None,
        typer.Option(help="Column clusters to try. Default: as in fit.", metavar="RANGE"),
    ] = None,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Fit every pair, not only those near the best.")
    ] = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Choose the numbers of clusters by ICL or BIC_B, and write the best model's result."""
    ranges = check_range("--rows", rows), None if cols is None else check_range("--cols", cols)
    goal = Goal(model, search, *ranges, selects=True, exhaustive=exhaustive)
    _fit(Input(sources, reading, compute, scratch), goal, out, output, saving, resume, overwrite)


def map_(
    sources: Sources,
    out: ResultOut,
    layout: MapOptions,
    search: SearchOptions,
    reading: InputOptions,
    output: OutputOptions,
    saving: CheckpointOptions,
    compute: Compute,
    model: Annotated[
        Literal["poisson", "bernoulli"] | None,
        typer.Option(help="Default: bernoulli for a table of 0 and 1, and poisson otherwise."),
    ] = None,
    binarize: Annotated[
        float | None, typer.Option(help="Use bernoulli, with values above this as 1.", min=0)
    ] = None,
    cols: ColumnCount = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Draw the rows on a two-dimensional map (Block GTM), and write a result folder."""
    options = ModelOptions(model, binarize=binarize)
    goal = Goal(options, search, cols=[cols] if cols else None, map=layout)
    _fit(Input(sources, reading, compute, scratch), goal, out, output, saving, resume, overwrite)


def seriate(
    sources: Sources,
    out: ResultOut,
    options: SeriationOptions,
    reading: InputOptions,
    compute: Compute,
    seed: Annotated[int, typer.Option(help="Chooses the sample, past --max-rows.", min=0)] = 0,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Order the rows, find their clusters and evict noise (PB-Clus), and write a result folder."""
    from dcocluster._workflows.writing import seriate_to_folder

    loaded()
    data = Input(sources, reading, compute, scratch)
    show_result(seriate_to_folder(data, options, seed, out, overwrite=overwrite), redact(out))


def _fit(
    data: Input,
    goal: Goal,
    out: str,
    output: OutputOptions,
    saving: CheckpointOptions,
    resume: bool,
    overwrite: bool,
) -> None:
    from dcocluster._workflows.writing import fit_to_folder

    spare_pandas()
    loaded()
    summary = fit_to_folder(data, goal, out, output, saving, resume=resume, overwrite=overwrite)
    show_result(summary, redact(out))
