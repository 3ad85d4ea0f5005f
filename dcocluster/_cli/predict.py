"""`dcocluster predict`."""

from typing import Annotated

import typer

from dcocluster._cli.arguments import Overwrite, ResultIn, Scratch, Sources
from dcocluster._cli.describe import agreement_lines
from dcocluster._cli.terminal import output, printable
from dcocluster._ingest.options import InputOptions
from dcocluster._options import Compute


def predict(
    result: ResultIn,
    sources: Sources,
    out: Annotated[
        str, typer.Option(help="A .csv file, or a .parquet folder of parts.", metavar="FILE")
    ],
    reading: InputOptions,
    compute: Compute,
    top: Annotated[int, typer.Option(help="Write each row's best few clusters.", min=1)] = 1,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Place new rows in the clusters of a result. Files are read as they were for the fit."""
    from dcocluster._engine.connect import connect
    from dcocluster._fitting.assigning import Placement
    from dcocluster._ingest.context import EarlierTable
    from dcocluster._ingest.ingest import open_input
    from dcocluster._io.files import redact
    from dcocluster._results.predictions import check_destination, write_predictions
    from dcocluster._results.result import read_model

    check_destination(out, overwrite)
    fitted = read_model(result)
    like = EarlierTable(fitted.method.encoding.columns, fitted.settings)
    with (
        connect(compute) as engine,
        open_input(sources, reading, engine, scratch=scratch, like=like) as table,
    ):
        agreement = write_predictions(Placement.of_table(table, engine, fitted), out, top)
    lines = [*agreement_lines(agreement), f"Placed {table.shape[0]:,} rows: {redact(out)}"]
    output().print(printable("\n".join(lines)), soft_wrap=True)
