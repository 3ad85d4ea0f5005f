"""Write and read the result of a block model."""

import csv
from collections.abc import Mapping
from typing import Any

from dcocluster import _log
from dcocluster._describe.agreement import agreement
from dcocluster._describe.gathering import CountRows, gather
from dcocluster._errors import InputError
from dcocluster._fitting.assigning import Placement
from dcocluster._fitting.fitted import Fitted
from dcocluster._io.files import absolute, filesystem, redact
from dcocluster._results import folder, model_file, tables
from dcocluster._results.options import OutputOptions
from dcocluster._results.report_file import write_report
from dcocluster._results.summary import summarise


def write_result(
    placement: Placement, url: str, output: OutputOptions, extras: Mapping[str, Any]
) -> dict[str, Any]:
    """Write the folder, and return its summary. `extras` are further entries for the summary."""
    _log.progress(f"Writing {redact(url)}")
    fitted = placement.fitted
    with folder.staged(url) as stage:
        rows_url, columns_url = (
            f"{stage}/{side}.parquet" if output.parquet else None for side in ("rows", "columns")
        )
        formatter = tables.row_formatter(placement, output.top, csv=True, parquet=rows_url)
        parts, tallies = placement.map_both(formatter, CountRows.of(placement))
        tables.write_csv(parts, f"{stage}/rows.csv")
        tables.write_csv([tables.column_part(fitted, columns_url)], f"{stage}/columns.csv")
        if rows_url:
            tables.check_parts(rows_url, len(parts))
        model_file.save(fitted, f"{stage}/{folder.MODEL}")
        summary = summarise(fitted, placement.table)
        summary |= {"agreement": agreement(tables.label_counts(parts)), **extras}
        if "selection" in summary:
            _write_scores(summary["selection"]["candidates"], f"{stage}/scores.csv")
        write_report(stage, summary, gather(placement, tallies))
        folder.write_summary(stage, summary)
    return summary


def read_model(url: str) -> Fitted:
    """The model of the result at `url`."""
    if (kind := folder.read_summary(url)["kind"]) not in ("fit", "map"):
        raise InputError(f"{redact(url)} is a {kind} result, which has no model for new rows.")
    fitted: Fitted = model_file.load(f"{absolute(url)}/{folder.MODEL}")
    return fitted


def _write_scores(candidates: list[dict[str, Any]], url: str) -> None:
    fs, path = filesystem(url)
    with fs.open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, list(candidates[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(candidates)
