"""`dcocluster ingest`."""

from typing import Annotated

import typer

from dcocluster._cli.terminal import output, printable
from dcocluster._ingest.options import InputOptions
from dcocluster._options import Compute


def ingest(
    sources: Annotated[
        list[str], typer.Argument(help="Files, folders, globs or URLs.", metavar="SOURCE...")
    ],
    out: Annotated[str, typer.Option(help="The store to write.", metavar="STORE")],
    options: InputOptions,
    compute: Compute,
    append: Annotated[bool, typer.Option("--append", help="Add rows to the store.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the store.")] = False,
) -> None:
    """Read documents, a table or a matrix into a Zarr store."""
    from dcocluster._engine.connect import connect
    from dcocluster._ingest.ingest import ingest as read_into

    with connect(compute) as engine:
        table = read_into(sources, out, options, engine, append=append, overwrite=overwrite)
    n_rows, n_columns = table.shape
    size = f"{n_rows:,} rows, {n_columns:,} columns, {table.entries.sum():,} entries"
    output().print(printable(f"{table.name}: {size}"), soft_wrap=True)
