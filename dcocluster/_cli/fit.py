"""`dcocluster fit`."""

from dataclasses import asdict
from typing import Annotated

import typer

from dcocluster import _log
from dcocluster._cli.arguments import ColumnCount, Overwrite, ResultOut, Scratch, Sources
from dcocluster._cli.describe import show_result
from dcocluster._cli.opening import opened
from dcocluster._fitting.options import SearchOptions
from dcocluster._ingest.options import InputOptions
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._results.options import CheckpointOptions, OutputOptions


def fit(
    sources: Sources,
    rows: Annotated[int, typer.Option(help="Row clusters.", min=1, metavar="G")],
    out: ResultOut,
    model_options: ModelOptions,
    search: SearchOptions,
    reading: InputOptions,
    output: OutputOptions,
    saving: CheckpointOptions,
    compute: Compute,
    cols: ColumnCount = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint in --out, if it has one.")
    ] = False,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Co-cluster a table, and write a result folder."""
    model_options = model_options.resolved()

    from dcocluster._results.checkpoint import Checkpoints, has_checkpoint

    unfinished = has_checkpoint(out)
    # A checkpoint beside a result is that of a fit which was told to replace it.
    overwrite = overwrite or (resume and unfinished)
    with opened(sources, reading, compute, scratch, out, overwrite) as (table, engine):
        from dcocluster._fitting import fit as library
        from dcocluster._fitting.assigning import Placement
        from dcocluster._fitting.prepare.problem import prepare
        from dcocluster._io.files import redact
        from dcocluster._results.result import write_result

        if unfinished and not resume:
            _log.warn(f"{redact(out)} holds a checkpoint. Without --resume, this starts again.")
        with prepare(table, engine, model_options, rows, search.seed) as problem:
            settings = {"rows": rows, "cols": cols, **asdict(search)}
            checkpoints = Checkpoints(out, problem, settings, saving.checkpoint_every)
            start = checkpoints.load() if resume else None
            with checkpoints.on_stopping():
                fitted = library.fit(
                    problem, rows, cols, search, start=start, observe=checkpoints.observe
                )
                extras = {"search": asdict(search)}
                summary = write_result(Placement.of_fit(problem, fitted), out, output, extras)
    show_result(summary, redact(out))
