"""The jobs that end in a result folder."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._describe.agreement import agreement
from dcocluster._describe.findings import Findings
from dcocluster._describe.gathering import CountRows, gather
from dcocluster._describe.seriated import describe_seriation
from dcocluster._engine.engine import Engine
from dcocluster._fitting.assigning import Placement
from dcocluster._fitting.options import Goal
from dcocluster._ingest.options import Input
from dcocluster._io.commit import Destination
from dcocluster._io.files import write_bytes
from dcocluster._io.urls import redact
from dcocluster._report.page import render
from dcocluster._results import tables
from dcocluster._results.checkpoint import newest_checkpoint
from dcocluster._results.findings_file import write_findings
from dcocluster._results.folder import (
    COLUMNS,
    MODEL,
    REPORT,
    ROWS,
    holding_result,
    new_result,
    write_summary,
)
from dcocluster._results.model_file import save_model, save_seriation
from dcocluster._results.options import CheckpointOptions, OutputOptions
from dcocluster._results.summary import summarise, summarise_seriation
from dcocluster._seriation.options import SeriationOptions
from dcocluster._seriation.result import Seriation
from dcocluster._seriation.seriate import seriate
from dcocluster._tables.table import Table
from dcocluster._workflows.fitting import Outcome, Saving, fitting
from dcocluster._workflows.opening import opened


def fit_to_folder(
    data: Input, goal: Goal, out: str, output: OutputOptions, checkpoints: CheckpointOptions | None,
    *, resume: bool = False, overwrite: bool = False,
) -> dict[str, Any]:  # fmt: skip
    """Fit, select or map, and return the summary of the result."""
    # A checkpoint beside a result is that of a fit which was told to replace it.
    overwrite = overwrite or bool(resume and newest_checkpoint(out))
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
    with holding_result(out, overwrite) as destination, opened(data) as (table, engine):
        seriation, count = seriate(table, options, engine, seed), table.columns.count
        _log.progress(f"Writing {redact(out)}")
        summary, findings, parts = examine_seriation(seriation, table, engine, options.metric)
        columns = tables.column_part(table.columns, np.full(count, -1), np.zeros(count), None)
        summary |= {"options": asdict(options), "seed": seed}
        with new_result(destination) as stage:
            save_seriation(seriation, f"{stage}/{MODEL}")
            _write_rest(stage, table, summary, findings, parts, columns)
        return summary


def write_fit(outcome: Outcome, out: Destination, output: OutputOptions) -> dict[str, Any]:
    """Write the folder, and return its summary."""
    _log.progress(f"Writing {redact(out.url)}")
    placement, fitted = outcome.placement, outcome.placement.fitted
    with new_result(out) as stage:
        rows_url, columns_url = (
            f"{stage}/{side}.parquet" if output.parquet else None for side in ("rows", "columns")
        )
        summary, findings, parts = examine_fit(placement, output.top, csv=True, parquet=rows_url)
        summary |= outcome.extras
        if rows_url:
            tables.check_parts(rows_url, len(parts))
        if outcome.choice:
            tables.write_scores(summary["selection"]["candidates"], f"{stage}/scores.csv")
        save_model(fitted, f"{stage}/{MODEL}")
        table = placement.table
        columns = tables.column_part(table.columns, *fitted.column_clusters(), columns_url)
        _write_rest(stage, table, summary, findings, parts, columns)
    return summary


def examine_fit(
    placement: Placement, top: int = 1, *, csv: bool = False, parquet: str | None = None
) -> tuple[dict[str, Any], Findings, list[tables.Part]]:
    """The summary, the findings and the formatted rows, in two passes."""
    formatter = tables.row_formatter(placement, top, csv=csv, parquet=parquet)
    parts, tallies = placement.map_both(formatter, CountRows.of(placement))
    summary = summarise(placement.fitted, placement.table)
    summary["agreement"] = agreement(tables.label_counts(parts))
    return summary, gather(placement, tallies), parts


def examine_seriation(
    seriation: Seriation, table: Table, engine: Engine, metric: str
) -> tuple[dict[str, Any], Findings, list[tables.Part]]:
    parts = tables.seriated_parts(seriation, table, engine)
    findings, means = describe_seriation(seriation, table, engine, metric)
    summary = summarise_seriation(seriation, table, means)
    summary["agreement"] = agreement(tables.label_counts(parts))
    return summary, findings, parts


def _write_rest(
    stage: str, table: Table, summary: dict[str, Any], findings: Findings,
    rows: Sequence[tables.Part], columns: tables.Part,
) -> None:  # fmt: skip
    tables.write_csv(rows, f"{stage}/{ROWS}")
    tables.write_csv([columns], f"{stage}/{COLUMNS}")
    write_findings(stage, findings)
    write_bytes(f"{stage}/{REPORT}", render(summary, findings))
    write_summary(stage, summary)
    table.check_unchanged()
