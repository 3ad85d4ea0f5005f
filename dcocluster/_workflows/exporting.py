"""Write the table that was fitted, with the cluster of each row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._errors import InputError, RunError
from dcocluster._export.added import added_columns
from dcocluster._export.carried import carried_by
from dcocluster._export.checking import difference, difference_from_store
from dcocluster._export.origin import appended_order, reading_of, stores_of, with_pipeline_options
from dcocluster._export.saved_rows import SavedRows
from dcocluster._export.scanning import OwnRows, scan_records
from dcocluster._export.writing import Target, write_table
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.fitted import Fitted
from dcocluster._ingest.copying import RecordCopier
from dcocluster._io.commit import holding
from dcocluster._io.files import files_under, kind_of
from dcocluster._io.temporary import temporary_folder
from dcocluster._io.urls import absolute, redact
from dcocluster._readers.listing import list_sources
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._readers.versions import version_of
from dcocluster._results.details import has_details
from dcocluster._results.folder import FILES, is_result, read_summary, unchanged
from dcocluster._results.history import result_at
from dcocluster._results.model_file import read_model
from dcocluster._tables.table import Table
from dcocluster._workflows.opening import opened
from dcocluster._workflows.options import Input

_PART = re.compile(r"(cluster=-?\d+/)?part-\d{13}\.(csv|parquet)")


def export_table(
    result: str,
    data: Input,
    out: str,
    *,
    by_cluster: bool = False,
    levels: bool = False,
    overwrite: bool = False,
) -> int:
    """Write a CSV file or a folder of parts, and return the number of rows."""
    target = Target(absolute(out).rpartition("/")[2], by_cluster)
    check = partial(_check_destination, out, target, overwrite)
    check()
    summary = read_summary(url := result_at(result))
    if summary["kind"] == "seriation":
        raise InputError(
            f"{redact(result)} is a seriation, which has no model to check the input against. "
            "Join its rows.csv to the table instead."
        )
    fitted, given = read_model(url), data.reading
    data = replace(data, reading=with_pipeline_options(given, url))
    if order := appended_order(files := _files(data, fitted), url):
        files = _files(data := replace(data, sources=order), fitted)
    if any(f"{file.stored.url}/".startswith(f"{absolute(out)}/") for file in files):
        raise InputError(f"{redact(out)} is both an input and the output. Choose another --out.")
    reading = ReadPlan(given) if files[0].is_store else reading_of(fitted, data.reading)
    with (
        holding(out, check, beside=True) as destination,
        destination.commit(
            *((None, [target.name]) if target.is_folder else (target.name, ()))
        ) as stage,
        opened(replace(data, reading=reading.options), reading.like) as (table, engine),
        temporary_folder(data.scratch) as folder,
    ):
        with unchanged(url, summary):
            saved = SavedRows.of(url, summary["n_rows"], folder)
            details = (
                SavedRows.details_of(url, len(saved), folder) if has_details(summary) else None
            )
        placement = Placement.of_table(table, engine, fitted)
        if how := _difference(placement, saved, details, stores_of(url, summary), len(files)):
            raise InputError(
                f"{table.name} is not the input of {redact(result)}: {how}. Give the same files, "
                "in the same order and with the same options, or place other rows with "
                "`dcocluster predict`. If a pipeline has left rows out, give its store."
            )
        own = _own_rows(table, files, reading, engine, folder, typed=target.suffix == "parquet")
        if own.stretches[-1].stop != len(saved) or _stamps(_files(data, fitted)) != _stamps(files):
            raise RunError(f"{table.name} changed while it was read. Run this again.")
        _log.progress(f"Writing {redact(out)}")
        has_leaves = bool(fitted.tree and not fitted.tree.given)
        added = added_columns(summary, levels=levels, has_leaves=has_leaves)
        write_table(own, saved, added, target, stage, engine)
        table.check_unchanged()
    return len(saved)


def _files(data: Input, fitted: Fitted) -> list[Source]:
    assert not isinstance(data.sources, Source)
    return list_sources(data.sources, data.reading, version_of(fitted.settings)).files


def _stamps(files: Sequence[Source]) -> list[tuple[str, int, str]]:
    return [(file.url, file.stored.size, file.stored.modified) for file in files]


def _difference(
    placement: Placement,
    saved: SavedRows,
    details: SavedRows | None,
    stores: Iterator[Table],
    n_files: int,
) -> str | None:
    table, engine = placement.table, placement.engine
    one_file = n_files == 1 and table.settings.get("input_format") == "txt"
    if not (how := difference(placement, saved, details, one_file)) or not table.is_text:
        return how
    # Read at once, files give more than they gave a store to which they were appended in turn.
    for store in stores:
        alike = store.is_text and store.shape == table.shape
        if alike and not difference(
            Placement.of_table(store, engine, placement.fitted), saved, details, one_file=False
        ):
            return difference_from_store(table, store, engine)
    return how


def _own_rows(
    table: Table,
    files: list[Source],
    reading: ReadPlan,
    engine: Engine,
    folder: str,
    *,
    typed: bool,
) -> OwnRows:
    by_record = table.settings.get("layout") in ("text", "wide")
    if by_record and not (files[0].is_store or table.settings.get("transpose")):
        copier = RecordCopier(files, reading, engine, folder)
        return scan_records(copier, table.shape[0], typed=typed)
    own = carried_by(table, typed=typed)
    _log.note(
        f"{table.name} has no record for each row, so only this is written of them: "
        f"{', '.join(own.schema.names)}."
    )
    return own


def _check_destination(url: str, target: Target, overwrite: bool) -> None:
    name, other = redact(url), "Choose another path."
    if target.suffix not in ("csv", "parquet") or "." not in target.name:
        raise InputError(f"Cannot tell the format of {name}. End it in .csv or .parquet.")
    if target.name in FILES and is_result(absolute(url).rpartition("/")[0]):
        raise InputError(f"{name} belongs to a result. {other}")
    if (kind := kind_of(url)) and not overwrite:
        raise InputError(f"{name} exists. Add --overwrite, or choose another path.")
    if kind == "directory" and not all(map(_PART.fullmatch, files_under(url))):
        raise InputError(f"{name} is a folder with other files. {other}")
    if kind == "directory" and not target.is_folder:
        raise InputError(f"{name} is a folder, which a file cannot replace. {other}")
