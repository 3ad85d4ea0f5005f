"""The jobs that end in a result folder."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dcocluster import _log
from dcocluster._blocks.options import Goal
from dcocluster._describe.agreement import agreement
from dcocluster._describe.breakdown_counting import CountKept
from dcocluster._describe.cluster_summary import ClusterSummary
from dcocluster._describe.findings import Findings
from dcocluster._describe.gathering import count_rows, gather
from dcocluster._describe.sampling import DrawPlaced
from dcocluster._describe.word_rows import CountWordRows
from dcocluster._engine.engine import Engine
from dcocluster._fitted.assigning import Placement
from dcocluster._ingest.ingest import is_one_store
from dcocluster._io.commit import Destination
from dcocluster._io.files import write_bytes
from dcocluster._io.urls import redact
from dcocluster._report.page import render
from dcocluster._results import tables
from dcocluster._results.checkpoint import is_first_format, newest_checkpoint
from dcocluster._results.findings_file import write_findings
from dcocluster._results.folder import (
    COLUMNS,
    MODEL,
    REPORT,
    ROWS,
    TAXONOMY,
    holding_result,
    new_result,
    write_summary,
)
from dcocluster._results.model_file import save_model, save_seriation
from dcocluster._results.options import CheckpointOptions, OutputOptions
from dcocluster._results.row_files import RowFiles, row_files
from dcocluster._results.summary import summarise, summarise_seriation
from dcocluster._results.taxonomy_file import taxonomy_text
from dcocluster._results.taxonomy_reading import read_taxonomy
from dcocluster._seriation.options import SeriationOptions
from dcocluster._tables.table import Table
from dcocluster._workflows.fitting import Outcome, Saving, fitting
from dcocluster._workflows.naming import Namer, with_model_names
from dcocluster._workflows.opening import opened
from dcocluster._workflows.options import Input

if TYPE_CHECKING:
    from dcocluster._seriation.result import Seriation

_MOST_PAIRS = 200_000


def fit_to_folder(
    data: Input,
    goal: Goal,
    out: str,
    output: OutputOptions,
    checkpoints: CheckpointOptions | None,
    *,
    resume: bool = False,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Fit, select or map, and return the summary of the result."""
    # A checkpoint beside a result is that of a fit which was told to replace it.
    overwrite = overwrite or bool(resume and newest_checkpoint(out))
    data = replace(data, first_rules=resume and is_first_format(out))
    if goal.taxonomy is not None:
        goal = replace(goal, taxonomy=read_taxonomy(goal.taxonomy))
    if goal.topic_column and not is_one_store(data.sources):
        data = replace(data, reading=data.reading.guided_by(goal.topic_column))
    with holding_result(out, overwrite) as destination, opened(data) as (table, engine):
        saving = (
            Saving(destination, checkpoints, "or refuse" if resume else "never")
            if checkpoints
            else None
        )
        with fitting(table, engine, goal, saving) as outcome:
            return write_fit(outcome, destination, output)


def seriate_to_folder(
    data: Input, options: SeriationOptions, seed: int, out: str, *, overwrite: bool
) -> dict[str, Any]:
    """Seriate, and return the summary of the result."""
    # A fit should not wait for the libraries that only this needs.
    from dcocluster._seriation.seriate import seriate

    with holding_result(out, overwrite) as destination, opened(data) as (table, engine):
        seriation, count = seriate(table, options, engine, seed), table.columns.count
        _log.progress(f"Writing {redact(out)}")
        with new_result(destination) as stage:
            with row_files(stage, ROWS, None) as files:
                summary, found = examine_seriation(seriation, table, engine, options.metric, files)
            summary |= {"options": asdict(options), "seed": seed}
            save_seriation(seriation, f"{stage}/{MODEL}")
            unclustered = np.full(count, -1), np.zeros(count)
            tables.write_columns(table.columns, *unclustered, f"{stage}/{COLUMNS}")
            write_described(stage, summary, found)
            table.check_unchanged()
        return summary


def write_fit(
    outcome: Outcome, out: Destination, output: OutputOptions, namer: Namer | None = None
) -> dict[str, Any]:
    """Write the folder, and return its summary. A `namer` is asked for the names that are new."""
    _log.progress(f"Writing {redact(out.url)}")
    placement = outcome.appraised()
    fitted = placement.fitted
    with new_result(out) as stage:
        with row_files(stage, ROWS, "rows.parquet" if output.parquet else None) as files:
            summary, findings = examine_fit(placement, output, files)
            summary |= outcome.extras
            if outcome.drift:
                summary["drift"] = outcome.drift(files.spool)
        if namer:
            fitted, entries = with_model_names(
                ClusterSummary(fitted, findings.sample), namer, keep=True
            )
            summary |= entries
        if outcome.choice:
            tables.write_scores(summary["selection"]["candidates"], f"{stage}/scores.csv")
        save_model(fitted, f"{stage}/{MODEL}")
        urls = f"{stage}/{COLUMNS}", f"{stage}/columns.parquet" if output.parquet else None
        tables.write_columns(placement.table.columns, *fitted.column_clusters(), *urls)
        write_described(stage, summary, findings)
        placement.table.check_unchanged()
    return summary


def examine_fit(
    placement: Placement, output: OutputOptions | None = None, files: RowFiles | None = None
) -> tuple[dict[str, Any], Findings]:
    """The summary and the findings, in one or two passes. The first writes rows to `files`."""
    fitted = placement.fitted
    lister = tables.row_lister(placement, output or OutputOptions(), files)
    draw, count = DrawPlaced.of(placement), CountKept.of(placement)
    # A tree is described from its leaves, and any other model from a tally of its rows.
    tallies = [] if fitted.tree else [count_rows]
    words = [CountWordRows.of(placement)] if placement.table.is_text else []
    listed, drawn, counted, *others = placement.reduce(lister, draw, count, *tallies, *words)
    cluster_summary = ClusterSummary(fitted, sample := draw.sample(drawn, placement))
    if fitted.tree:
        findings = cluster_summary.topics.findings(cluster_summary.columns)
        if 0 < len(listed.pairs) <= _MOST_PAIRS:
            pairs = sorted((*pair, count) for pair, count in listed.pairs.items())
            findings = replace(findings, labelled=pairs)
    else:
        findings = gather(placement, others[0], cluster_summary.traits)
    findings = replace(
        findings,
        sample=sample,
        breakdowns=count.breakdowns(counted),
        groups=fitted.groups.clusters.tolist(),
        nodes=None if fitted.nodes is None else fitted.nodes.round(3).tolist(),
    )
    if words:
        word_rows, word_cells = words[0].found(others[-1], placement)
        findings = replace(findings, word_rows=word_rows, word_cells=word_cells)
    if files:
        files.finish(listed.written, placement.table, placement.engine)
    summary = summarise(cluster_summary, placement.table)
    summary["agreement"] = agreement(listed.pairs, fitted.groups.clusters)
    return summary, findings


def examine_seriation(
    seriation: "Seriation", table: Table, engine: Engine, metric: str, files: RowFiles | None = None
) -> tuple[dict[str, Any], Findings]:
    from dcocluster._describe.seriated import describe_seriation

    listed = tables.list_seriated(seriation, table, engine, files)
    if files:
        files.finish(listed.written, table, engine)
    findings, traits = describe_seriation(seriation, table, engine, metric)
    summary = summarise_seriation(seriation, table, traits)
    summary["agreement"] = agreement(listed.pairs)
    return summary, findings


def write_described(stage: str, summary: dict[str, Any], findings: Findings) -> None:
    """The last files of any result."""
    write_findings(stage, findings)
    write_bytes(f"{stage}/{REPORT}", render(summary, findings))
    if "tree" in summary:
        write_bytes(f"{stage}/{TAXONOMY}", taxonomy_text(summary).encode())
    write_summary(stage, summary)
