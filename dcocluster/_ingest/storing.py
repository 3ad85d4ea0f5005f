"""Write a store that lasts: a new one, one with more rows, or one without some of its rows."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._engine.engine import Engine, ThreadEngine
from dcocluster._errors import InputError
from dcocluster._ingest.ingest import new_draft, scan, task_runner_for
from dcocluster._ingest.layouts.alignment import align
from dcocluster._ingest.row_filter import RowRules, filtered
from dcocluster._ingest.scanned import RowRange, Scanned
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._ingest.write import write_rows
from dcocluster._io.commit import Destination
from dcocluster._io.files import copy_file
from dcocluster._io.urls import absolute, redact
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable, ReadPlan
from dcocluster._readers.source import Source
from dcocluster._store import layout
from dcocluster._store.append_history import AppendHistory
from dcocluster._store.draft import Draft
from dcocluster._store.read import carried_readers, open_root, table_of
from dcocluster._store.write import new_store
from dcocluster._tables.table import Block, RowReader, Table, positions
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Stored:
    """A store of ours, as it is before it is changed."""

    url: str
    root: Any
    manifest: layout.Manifest
    table: Table
    history: AppendHistory

    @staticmethod
    def at(url: str) -> "Stored":
        root, manifest = open_root(url)
        if manifest is None:
            raise InputError(
                f"{redact(url)} was not written by dcocluster. Ingest it to a new store."
            )
        table, history = table_of(url, root, manifest), AppendHistory.at(url, manifest)
        return Stored(url, root, manifest, table, history)

    def as_scanned(self) -> Scanned:
        """Present the store's rows as if just scanned, so that they can be written again."""
        table, root = self.table, self.root
        carried = carried_readers(root, absolute(self.url), table.settings)
        kept = {path: read for path, read in carried.items() if path != layout.VECTORS}
        ranges = [
            RowRange(
                stop - start,
                n_entries,
                partial(_stored_block, table.source, table.row_info, carried, start, stop),
                partial(_stored_block, None, table.row_info, kept, start, stop),
            )
            for (start, stop), n_entries in zip(
                pairwise(self.manifest.bounds), self.manifest.entries, strict=True
            )
        ]
        dense = layout.DATA not in root
        return Scanned(
            table.columns,
            ranges,
            root[layout.DENSE if dense else layout.DATA].dtype,
            dense,
            [path for path in (layout.LABELS, layout.EXCERPTS) if path in root],
            table.settings,
            table.columns.all_names if table.is_text else None,
            self.history.term_files(self.url),
        )


def write_store(
    files: list[Source],
    destination: Destination,
    options: InputOptions,
    engine: Engine,
    *,
    append: bool,
    provenance: Mapping[str, Any] | None = None,
    replaced: Mapping[str, Any] | None = None,
    embeddings: Any = None,
    rules: RowRules | None = None,
    check: Callable[[Scanned], None] | None = None,
) -> None:
    """Read `files` into a new store, or `append` them to the one that is there, if any.

    `provenance` is stored in the same commit as the rows, in place of the earlier one.
    `replaced` are the settings of a store whose rules the new one keeps. A pipeline gives its
    `rules` for rows, and may `check` what was read before anything is written. It keeps track of
    its files itself, while any other append adds nothing if the same rows were appended before.
    """
    out, stamp = destination.url, _stamp(files) if append else None
    earlier = Stored.at(out) if append and layout.root_attributes(out) is not None else None
    if append and not earlier:
        _log.note(f"{redact(out)} holds no store yet, so this starts one.")
    history, reading = AppendHistory(), ReadPlan(options, replaced=replaced or {}, term_files=())
    if earlier:
        history, like = earlier.history, EarlierTable(earlier.table.columns, earlier.table.settings)
        reading = ReadPlan(options, like, history.n_read, term_files=history.term_files(out))
        provenance = earlier.manifest.provenance if provenance is None else provenance
        if stamp and stamp == earlier.manifest.last_append:
            _warn_of_repeat(out)
            return
    spread = None if isinstance(engine, ThreadEngine) else engine.map
    with ExitStack() as commit, task_runner_for(files, destination.folder, engine) as runner:
        new = scan(files, reading, runner, embeddings)
        digests = [f"{new.n_rows}-{new.checksum:x}"] if append and not rules else []
        if set(digests) & set(history.digests):
            _warn_of_repeat(out)
            return
        if check:
            check(new)
        stored = earlier.as_scanned() if earlier else None
        if earlier and stored:
            new = _following(new, earlier.table, stored.dense, files[0].name)
        rewritten = None
        if rules or (earlier and new.settings.get("id_column") not in (None, "none")):
            new = _numbered(new, history.n_read)
            whole = _stacked(stored, new) if stored else new
            n_earlier = len(whole.shares) - len(new.shares)
            rewritten = filtered(whole, n_earlier, rules or RowRules(), runner)
        rows, origin = rewritten or new, ""
        if earlier and not rewritten:
            stage = commit.enter_context(destination.commit(layout.ROOT, (), spread))
            draft, origin = Draft.after(stage, out, earlier.root), earlier.manifest.origin
        else:
            draft = new_draft(commit.enter_context(new_store(destination, spread)), out, rows)
        history = AppendHistory(
            history.n_read + new.n_rows,
            history.digests + digests,
            len(new.term_files),
            history.n_missed + new.n_missed,
        )
        _write(rows, draft, history, runner, origin, dict(provenance or {}), stamp)


def write_without_forgotten(
    stored: Stored, rules: RowRules, provenance: dict[str, Any], stage: str, runner: TaskRunner
) -> Scanned:
    """Write the store again in `stage`, and return what is left of it."""
    whole = stored.as_scanned()
    rows = filtered(whole, len(whole.shares), rules, runner) or whole
    _write(rows, new_draft(stage, stored.url, rows), stored.history, runner, "", provenance, None)
    return rows


def _write(
    rows: Scanned,
    draft: Draft,
    history: AppendHistory,
    runner: TaskRunner,
    origin: str,
    provenance: dict[str, Any],
    stamp: str | None,
) -> None:
    draft = draft.with_strings(*rows.strings)
    manifest = write_rows(rows, draft, runner, origin)
    list(runner.map(_copy, [*zip(rows.term_files, history.term_files(draft.folder), strict=True)]))
    history.save(draft.folder, manifest)
    draft.finish(replace(manifest, provenance=provenance, last_append=stamp))


def _copy(urls: tuple[str, str]) -> None:
    copy_file(*urls)


def _warn_of_repeat(out: str) -> None:
    """An append that was killed just after its commit looks like one that failed."""
    _log.warn(f"An earlier append to {redact(out)} added these very rows. Nothing was added.")


def _stored_block(
    source: Any, row_info: RowReader, carried: Mapping[str, Any], start: int, stop: int
) -> Block:
    matrix = source(start, stop) if source else np.zeros((stop - start, 0))
    arrays: dict[str, Array] = {path: read(start, stop) for path, read in carried.items()}
    return Block(matrix, **vars(row_info(start, stop)), carried=arrays)


def _numbered(new: Scanned, first: int) -> Scanned:
    """Rows without ids are numbered as they were read, so that those which go leave gaps."""
    starts = accumulate((rows.n_rows for rows in new.shares), initial=first)
    ranges = [it.then(partial(_with_names, at)) for it, at in zip(new.shares, starts, strict=False)]
    return replace(new, shares=ranges)


def _with_names(start: int, block: Block) -> Block:
    if block.names is not None:
        return block
    return replace(block, names=positions(start, start + block.matrix.shape[0]))


def _stacked(stored: Scanned, new: Scanned) -> Scanned:
    """`new` must already have its columns where `stored` has them."""
    strings = sorted({*stored.strings, *new.strings})
    ranges = [*stored.shares, *new.shares]
    return replace(new, shares=ranges, dtype=stored.dtype, dense=stored.dense, strings=strings)


def _following(scanned: Scanned, earlier: Table, dense: bool, name: str) -> Scanned:
    """`scanned` with its columns where the rows before it have theirs."""
    settings = dict(earlier.settings)
    if "too_common" in settings and "too_common" in scanned.settings:
        settings["too_common"] = scanned.settings["too_common"]
    settings |= {key: it for key, it in scanned.settings.items() if key in ("types", "date_order")}
    if "tokenizer" in settings and scanned.settings.get("tokenizer", {}).get("boilerplate"):
        # The new rows may have shown more of it.
        settings["tokenizer"] = scanned.settings["tokenizer"]
    if scanned.terms:
        # The merge has put the earlier terms first.
        columns = replace(earlier.columns, count=scanned.columns.count, names=None)
        return replace(scanned, columns=columns, settings=settings)
    fixed = dense or (scanned.columns.names is None and "index_base" not in scanned.settings)
    columns, alignment = align(earlier.columns, scanned.columns, name, fixed=fixed)
    shares = [share.then(partial(alignment.place, columns.count)) for share in scanned.shares]
    return replace(scanned, columns=columns, shares=shares, settings=settings)


def _stamp(files: list[Source]) -> str | None:
    """Stands for the files as they are now, unless one of them has no date to tell."""
    if not all(file.modified for file in files):
        return None
    stamps = [(redact(file.url), file.size, file.modified) for file in files]
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()
