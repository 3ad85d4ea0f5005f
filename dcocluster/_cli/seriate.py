"""`dcocluster seriate`."""

from dataclasses import asdict
from typing import Annotated

import typer

from dcocluster._cli.arguments import Overwrite, ResultOut, Scratch, Sources
from dcocluster._cli.describe import show_result
from dcocluster._cli.opening import opened
from dcocluster._ingest.options import InputOptions
from dcocluster._options import Compute
from dcocluster._seriation.options import SeriationOptions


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
    with opened(sources, reading, compute, scratch, out, overwrite) as (table, engine):
        from dcocluster._io.files import redact
        from dcocluster._results.seriated import write_seriation
        from dcocluster._seriation import seriate as library

        seriation = library.seriate(table, options, engine, seed)
        extras = {"options": asdict(options), "seed": seed}
        summary = write_seriation(seriation, table, engine, out, options.metric, extras)
    show_result(summary, redact(out))
