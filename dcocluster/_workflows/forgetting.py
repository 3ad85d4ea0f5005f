"""Remove documents from a pipeline's store and from all of its runs, in one commit."""

import csv
import json
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

from dcocluster import _log
from dcocluster._engine.connect import connect
from dcocluster._errors import InputError
from dcocluster._ingest.forgotten import Forgotten
from dcocluster._ingest.row_filter import RowRules
from dcocluster._ingest.storing import Stored, write_without_forgotten
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._io.commit import holding
from dcocluster._io.files import copy_file, kind_of, names_in, read_bytes, write_bytes
from dcocluster._io.temporary import temporary_folder
from dcocluster._io.urls import redact
from dcocluster._options import Compute
from dcocluster._readers import notes
from dcocluster._readers.decoding import numbered_lines
from dcocluster._readers.listing import side_file
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read import ReadPlan
from dcocluster._results.folder import FILES
from dcocluster._results.history import LATEST, MANIFEST, History
from dcocluster._results.model_file import read_model
from dcocluster._store import layout
from dcocluster._store.write import holding_store
from dcocluster._wording import counted, listed
from dcocluster._workflows.erasing import ErasedRows, write_erased


def read_ids(url: str) -> list[str]:
    """One id on each line, as typed or as a spreadsheet saves a column."""
    with notes.logged():
        lines = [it.strip() for _, it in numbered_lines(side_file(url), ReadPlan(InputOptions()))]
    ids = [next(csv.reader([it]))[0] if it.startswith('"') else it for it in lines if it]
    if not ids:
        raise InputError(f"{redact(url)} holds no ids. Write one on each line.")
    return [*dict.fromkeys(ids)]


def forget(output: str, ids: Sequence[str], compute: Compute) -> int:
    """Erase the rows with these `ids` from a pipeline's `output`. Returns how many were there."""
    history = History(output)
    if not (history.latest() or kind_of(history.store)):
        raise InputError(f"{redact(output)} has no store and no run. Check output.path.")
    with (
        holding(output) as out,
        holding_store(history.store, True, out),
        connect(compute) as engine,
    ):
        stored, forgotten = _stored(history), Forgotten.at(output).with_ids(ids)
        runs = {name: ErasedRows.of(history.folder(name), forgotten) for name in history.finished()}
        # A run that was not finished may hold the rows in a checkpoint, so it goes whole.
        replaced = [f"runs/{name}" for name in history.names() if name not in runs]
        for name in runs:
            own = names_in(history.folder(name))
            replaced += [f"runs/{name}/{it}" for it in own if it in FILES or _is_leftover(it)]
        own = names_in(history.store)
        replaced += [f"store.zarr/{it}" for it in own if not it.endswith("-lease")]
        # A stage that a kill leaves behind is removed by the next writer, with all that is in it.
        with (
            out.commit(LATEST if runs else None, replaced) as stage,
            temporary_folder(stage.rpartition("/")[0]) as scratch,
        ):
            provenance = {
                "pipeline": _without_files(stored.manifest.provenance["pipeline"], forgotten)
            }
            rules, runner = RowRules(forgotten=forgotten), TaskRunner(engine, scratch)
            left = write_without_forgotten(stored, rules, provenance, f"{stage}/store.zarr", runner)
            words = set[str]()
            for run in runs.values() if left.terms else ():
                if len(run.positions):
                    words.update(read_model(run.url).method.encoding.columns.all_names())
            words.difference_update(left.terms() if left.terms else ())
            for name, run in runs.items():
                _log.progress(f"Writing run {name} again")
                write_erased(run, words, f"{stage}/runs/{name}")
                manifest = _without_files(
                    json.loads(read_bytes(f"{run.url}/{MANIFEST}") or b""), forgotten
                )
                write_bytes(
                    f"{stage}/runs/{name}/{MANIFEST}", json.dumps(manifest, indent=1).encode()
                )
            if runs:
                copy_file(f"{output}/{LATEST}", f"{stage}/{LATEST}")
            forgotten.save(stage)
    found = set[str]().union(*(run.names for run in runs.values()))
    if unknown := [each for each in ids if each not in found]:
        _log.warn(
            f"No run has {counted(len(unknown), 'id')}: {listed(unknown, 3)}. "
            "A document that comes with one of them is kept out."
        )
    return len(ids) - len(unknown)


def _stored(history: History) -> Stored:
    """The store, if documents can be told apart in it by something that lasts."""
    if layout.manifest_at(history.store) is None:
        raise InputError(
            f"{redact(history.store)} does not exist. If the pipeline reads files, run it with "
            "--fresh first. A store that is given as the source is never changed."
        )
    stored = Stored.at(history.store)
    named_by, first = stored.table.settings.get("id_column"), stored.table.row_info(0, 1).names
    if named_by in (None, "none") and first[0].isdecimal() and not _has_file_of_ids(history):
        raise InputError(
            "The rows have no ids, only numbers that change with the files. Set input.id_column "
            "and run the pipeline with output.keep set to 1, so that no run has such rows."
        )
    return stored


def _has_file_of_ids(history: History) -> bool:
    latest = history.latest()
    return bool(latest and latest.settings["input"].get("ids"))


def _is_leftover(name: str) -> bool:
    return name.startswith((".partial-", "checkpoint"))


def _without_files(record: Mapping[str, Any], forgotten: Forgotten) -> dict[str, Any]:
    """A document that is a file has the file's name as its id."""
    files = record.get("files", {})
    return {**record, "files": dict(compress(files.items(), ~forgotten.holds(files)))}
