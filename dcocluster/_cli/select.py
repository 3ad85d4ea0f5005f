"""`dcocluster select`."""

from dataclasses import asdict
from typing import Annotated

import typer

from dcocluster._cli.arguments import Overwrite, ResultOut, Scratch, Sources
from dcocluster._cli.describe import show_result
from dcocluster._cli.opening import opened
from dcocluster._fitting.options import SearchOptions, parse_range
from dcocluster._ingest.options import InputOptions
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._results.options import OutputOptions


def select(
    sources: Sources,
    rows: Annotated[
        str, typer.Option(help="Row clusters to try: 2:10, 10:50:5 or 3,5,8.", metavar="RANGE")
    ],
    out: ResultOut,
    model_options: ModelOptions,
    search: SearchOptions,
    reading: InputOptions,
    output: OutputOptions,
    compute: Compute,
    cols: Annotated[
        str | None,
        typer.Option(help="Column clusters to try. Default: as in fit.", metavar="RANGE"),
    ] = None,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Fit every pair, not only those near the best.")
    ] = False,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Choose the numbers of clusters by ICL or BIC_B, and write the best model's result."""
    model_options = model_options.resolved()
    row_range = parse_range("--rows", rows)
    column_range = None if cols is None else parse_range("--cols", cols)
    with opened(sources, reading, compute, scratch, out, overwrite) as (table, engine):
        from dcocluster._fitting import selection
        from dcocluster._fitting.assigning import Placement
        from dcocluster._fitting.prepare.problem import prepare
        from dcocluster._io.files import redact
        from dcocluster._results.result import write_result
        from dcocluster._results.summary import summarise_choice

        with prepare(table, engine, model_options, row_range[-1], search.seed) as problem:
            choice = selection.select(
                problem, row_range, column_range, search, exhaustive=exhaustive
            )
            extras = {"search": asdict(search), "selection": summarise_choice(choice)}
            summary = write_result(Placement.of_fit(problem, choice.fitted), out, output, extras)
    show_result(summary, redact(out))
