"""`dcocluster map`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

from dcocluster._cli.arguments import ColumnCount, Overwrite, ResultOut, Scratch, Sources
from dcocluster._cli.describe import show_result
from dcocluster._cli.opening import opened
from dcocluster._fitting.options import MapOptions, SearchOptions
from dcocluster._ingest.options import InputOptions
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._results.options import OutputOptions


def map_(
    sources: Sources,
    out: ResultOut,
    layout: MapOptions,
    search: SearchOptions,
    reading: InputOptions,
    output: OutputOptions,
    compute: Compute,
    model: Annotated[
        Literal["poisson", "bernoulli"] | None,
        typer.Option(help="Default: bernoulli for a table of 0 and 1, and poisson otherwise."),
    ] = None,
    binarize: Annotated[
        float | None, typer.Option(help="Use bernoulli, with values above this as 1.", min=0)
    ] = None,
    cols: ColumnCount = None,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Draw the rows on a two-dimensional map (Block GTM), and write a result folder."""
    with opened(sources, reading, compute, scratch, out, overwrite) as (table, engine):
        from dcocluster._fitting.assigning import Placement
        from dcocluster._fitting.mapping import fit_map, prepare_map
        from dcocluster._io.files import redact
        from dcocluster._results.result import write_result

        options = ModelOptions(model, binarize=binarize)
        with prepare_map(table, engine, options, layout, search.seed) as problem:
            fitted = fit_map(problem, layout, cols, search)
            extras = {"search": asdict(search), "map": asdict(layout)}
            summary = write_result(Placement.of_fit(problem, fitted), out, output, extras)
    show_result(summary, redact(out))
