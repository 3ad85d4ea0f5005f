"""The commands of pipelines: `run` and `forget`."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from dcocluster._cli.describe import say, show_result
from dcocluster._cli.process import loaded
from dcocluster._io.urls import redact
from dcocluster._options import Compute
from dcocluster._wording import counted

_PipelineFile = Annotated[str, typer.Argument(help="A pipeline file.", metavar="PIPELINE.yaml")]
_Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", help="Override a key, as fit.rows=12.", metavar="KEY=VALUE"),
]


def _print_schema(wanted: bool) -> None:
    if wanted:
        from dcocluster._pipeline.schema import json_schema

        print(json_schema())
        raise typer.Exit


def run(
    file: _PipelineFile,
    compute: Compute,
    overrides: _Overrides = None,
    seed: Annotated[int | None, typer.Option(help="Override fit.seed.", min=0)] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Fit from fresh starts, even if nothing changed.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the file, and say what a run would do.")
    ] = False,
    schema: Annotated[
        bool,
        typer.Option(
            "--schema", help="Print the file's JSON Schema.", callback=_print_schema, is_eager=True
        ),
    ] = False,
) -> None:
    """Ingest what is new, fit and write a run. It is safe to repeat, and resumes by itself."""
    from dcocluster._pipeline.pipeline import read_pipeline
    from dcocluster._pipeline.plan import RunPlan
    from dcocluster._pipeline.run import run_pipeline

    loaded()
    pipeline = read_pipeline(file, overrides or []).with_flags(seed, compute)
    plan, summary = (
        (RunPlan.of(pipeline, fresh), None) if dry_run else run_pipeline(pipeline, fresh=fresh)
    )
    if dry_run:
        plan.inputs.listing.selection.announce()
    if summary is None:
        say(*plan.describe())
        return
    show_result(summary, redact(plan.folder))
    if "drift" in summary:
        drift = summary["drift"]
        say(_drift_line(drift), *map(_emerging_line, drift["emerging"]), *_changes(drift))


def _changes(drift: Mapping[str, Any]) -> Iterator[str]:
    for split in drift["splits"]:
        yield f"Cluster {split['cluster']} has split off cluster {split['from']}."
    for end in drift["ends"]:
        into = "" if end["into"] is None else f" Most of its rows are in cluster {end['into']}."
        yield f"Cluster {end['cluster']} has ended.{into}"


def _emerging_line(topic: Mapping[str, Any]) -> str:
    terms, names = ", ".join(topic["terms"]), ", ".join(it["name"] for it in topic["examples"])
    return f"A topic is emerging in about {topic['size']:,} new rows: {terms}. Examples: {names}."


def _drift_line(drift: Mapping[str, Any]) -> str:
    return (
        f"Since run {drift['previous']}: {drift['n_new_rows']:,} new rows, "
        f"{drift['n_removed_rows']:,} removed, {drift['n_new_columns']:,} new columns. "
        f"{drift['n_moved_rows']:,} of {drift['n_old_rows']:,} earlier rows changed cluster."
    )


def forget(
    file: _PipelineFile,
    ids: Annotated[str, typer.Option(help="File of ids, one per line.", metavar="FILE")],
    compute: Compute,
    overrides: _Overrides = None,
) -> None:
    """Remove documents from a pipeline's store and from every run, and keep them out."""
    from dcocluster._pipeline.pipeline import read_pipeline
    from dcocluster._workflows import forgetting

    loaded()
    pipeline = read_pipeline(file, overrides or []).with_flags(None, compute)
    count = forgetting.forget(pipeline.path, forgetting.read_ids(ids), pipeline.compute)
    say(f"Forgot {counted(count, 'document')}: {redact(pipeline.path)}")
