"""The commands that fit nothing."""

import json
from typing import Annotated

import typer

from dcocluster._blocks.options import Edits
from dcocluster._cli.arguments import Overwrite, ResultIn, ResultOut, Scratch, Sources, TableOut
from dcocluster._cli.describe import agreement_lines, say, show_result, show_store
from dcocluster._cli.process import loaded
from dcocluster._io.urls import redact
from dcocluster._options import Compute
from dcocluster._readers.options import InputOptions
from dcocluster._results.options import NamerOptions, OutputOptions
from dcocluster._workflows.options import Input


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
    from dcocluster._workflows import opening

    loaded()
    made = opening.ingest(Input(sources, options, compute), out, append=append, overwrite=overwrite)
    size = f"{made.bounds[-1]:,} rows, {made.n_columns:,} columns, {sum(made.entries):,} entries"
    say(f"{redact(out)}: {size}")


def predict(
    result: ResultIn,
    sources: Sources,
    out: TableOut,
    reading: InputOptions,
    compute: Compute,
    top: Annotated[int, typer.Option(help="Write each row's best few clusters.", min=1)] = 1,
    typicality: Annotated[
        bool, typer.Option("--typicality", help="Write how well each row fits, from 0 to 1.")
    ] = False,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Place new rows in the clusters of a result. Files are read as they were for the fit."""
    from dcocluster._workflows.predicting import predict_to_file

    loaded()
    data = Input(sources, reading, compute, scratch)
    output = OutputOptions(top, typicality=typicality)
    n_rows, agreement = predict_to_file(result, data, out, output, overwrite=overwrite)
    say(*agreement_lines(agreement), f"Placed {n_rows:,} rows: {redact(out)}")


def export(
    result: ResultIn,
    sources: Annotated[
        list[str], typer.Argument(help="The files that were fitted.", metavar="INPUT...")
    ],
    out: TableOut,
    reading: InputOptions,
    compute: Compute,
    partition_by_cluster: Annotated[
        bool, typer.Option("--partition-by-cluster", help="Write a folder for each cluster.")
    ] = False,
    levels: Annotated[
        bool, typer.Option("--levels", help="Add the theme and the leaf, and their names.")
    ] = False,
    overwrite: Overwrite = False,
    scratch: Scratch = None,
) -> None:
    """Write the table that was fitted, with all its columns and the cluster of each row."""
    from dcocluster._workflows.exporting import export_table

    loaded()
    data = Input(sources, reading, compute, scratch)
    n_rows = export_table(
        result, data, out, by_cluster=partition_by_cluster, levels=levels, overwrite=overwrite
    )
    say(f"Exported {n_rows:,} rows: {redact(out)}")


def edit(
    result: ResultIn,
    out: ResultOut,
    naming: NamerOptions,
    rows: Annotated[
        int | None, typer.Option(help="Cut the tree into this many clusters.", min=1, metavar="K")
    ] = None,
    merge: Annotated[
        list[str] | None, typer.Option(help="Make these clusters one.", metavar="A,B")
    ] = None,
    split: Annotated[
        list[str] | None, typer.Option(help="Split this cluster of a tree in two.", metavar="A")
    ] = None,
    name: Annotated[
        list[str] | None, typer.Option(help="Name a cluster.", metavar="A=TEXT")
    ] = None,
    taxonomy: Annotated[
        str | None,
        typer.Option(help="First apply this edited copy of its taxonomy.yaml.", metavar="FILE"),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Cut, merge, split and name the clusters of a result, in that order. No input is needed."""
    edits = Edits.of(rows, merge, split, name, taxonomy, renames=bool(naming.namer))
    from dcocluster._workflows.editing import edit_result
    from dcocluster._workflows.naming import chat_namer

    loaded()
    url, summary = edit_result(result, edits, out, overwrite=overwrite, namer=chat_namer(naming))
    show_result(summary, redact(url))


def report(result: ResultIn) -> None:
    """Write a result's report.html again, from the result alone."""
    from dcocluster._workflows.reading import rewrite_report

    loaded()
    say(rewrite_report(result))


def info(
    path: Annotated[str, typer.Argument(help="A store or a result.", metavar="STORE|RESULT")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Describe a store or a result, and check that it is whole."""
    from dcocluster._workflows.reading import facts_of

    loaded()
    url, facts = facts_of(path)
    if as_json:
        print(json.dumps(facts, indent=1))
    else:
        (show_store if facts["kind"] == "store" else show_result)(facts, redact(url))
