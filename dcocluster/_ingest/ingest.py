"""Read files or objects to their end, and open them as a table for the duration of a command."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

from dcocluster import _log
from dcocluster._engine.engine import Engine, ThreadEngine
from dcocluster._errors import InputError, RunError
from dcocluster._ingest.scanned import Scanned
from dcocluster._ingest.task_runner import MARKERS, TaskRunner
from dcocluster._ingest.write import write_rows
from dcocluster._io.files import remove, write_bytes, writing
from dcocluster._io.scratch import ScratchLost
from dcocluster._io.temporary import temporary_folder
from dcocluster._io.urls import is_local, redact
from dcocluster._readers import notes
from dcocluster._readers.listing import list_sources
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable, ReadPlan
from dcocluster._readers.source import Source, Sources
from dcocluster._readers.versions import VERSION, version_of
from dcocluster._store import layout
from dcocluster._store.draft import Draft
from dcocluster._store.read import StoredByColumn, is_store, open_store
from dcocluster._tables.table import Table
from dcocluster._wording import counted

# Less than this is read sooner than a task is sent.
SMALL_BYTES = 2**20


def files_of(sources: Sources, options: InputOptions, after: str | None = None) -> list[Source]:
    """What would be read, in order, to follow the rows of any store at `after`."""
    manifest = layout.manifest_at(after) if after else None
    return _listed(sources, options, version_of(manifest.settings) if manifest else VERSION)


def _listed(sources: Sources, options: InputOptions, version: int) -> list[Source]:
    if isinstance(sources, Source):
        return [sources]
    return list_sources(sources, options, version).announced()


def scan(
    files: list[Source], reading: ReadPlan, runner: TaskRunner, embeddings: Any = None
) -> Scanned:
    """Read every file to its end. Nothing is written yet, so bad input costs no store."""
    # Imported here because a command that is given a store needs no reader.
    from dcocluster._ingest.carried.attaching import check_alike, scanned_with_vectors
    from dcocluster._ingest.carried.column_types import with_column_types
    from dcocluster._ingest.layouts.side_files import with_side_files
    from dcocluster._ingest.plan import Plan
    from dcocluster._ingest.scan import Scanner
    from dcocluster._ingest.stack import stack_matrices
    from dcocluster._ingest.text.counting import scan_documents
    from dcocluster._ingest.text.merge import count_buckets, merge_terms

    name = files[0].name + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")
    with notes.logged():
        plan, scanner = Plan.of(files, reading), Scanner(reading, runner)
        by_terms = reading.saved.get("vectors", {}).get("kind") == "words" and not plan.words
        if plan.roles and embeddings is None and not by_terms:
            check_alike(plan.settings.get("vectors"), reading, name)
        if not plan.tokenizer:
            scanned = stack_matrices(plan, scanner)
        elif reading.options.terms:
            raise InputError(
                "--terms names the columns of a matrix, and the input is text. Drop it."
            )
        else:
            segments = scan_documents(
                plan, count_buckets(files, plan.tokenizer.ngrams, reading), scanner
            )
            scanned = merge_terms(plan, segments, runner)
        scanned = with_side_files(scanned, reading, runner.own)
    if files[0].url:
        _log.note(
            f"Read {counted(scanned.n_rows, 'document' if plan.tokenizer else 'row')} in all."
        )
    settings = with_column_types({**plan.settings, **scanned.settings}, reading, name)
    scanned = replace(scanned, settings=settings)
    return scanned_with_vectors(scanned, name, embeddings, reading, runner)


@contextmanager
def open_input(
    sources: Sources,
    options: InputOptions,
    engine: Engine,
    *,
    scratch: str | None = None,
    like: EarlierTable | None = None,
    embeddings: Any = None,
    first_rules: bool = False,
) -> Iterator[Table]:
    """A store or a matrix as it is, or else a temporary store under `scratch`, read `like`."""
    reading = ReadPlan(options, like, first_rules=first_rules)
    if table := _as_it_is(sources, replace(options, word_vectors=None)):
        if options.embedding_model and not table.settings.get("vectors", {}).get("model"):
            raise InputError(
                f"{table.name} is a store, which has no texts to embed. "
                "Give --embedding-model when you ingest the files."
            )
        with ExitStack() as stack:
            if embeddings is not None or options.word_vectors or like:
                from dcocluster._ingest.carried.attaching import table_with_vectors

                def runner() -> TaskRunner:
                    return TaskRunner(
                        engine, f"{stack.enter_context(_temporary(scratch))}/{layout.SCRATCH}"
                    )

                table = table_with_vectors(table, embeddings, reading, runner)
            yield table
        return
    files = _listed(sources, options, reading.version)
    if isinstance(sources, Source):
        name = sources.name
    else:
        name = redact(sources[0]) + (f" and {len(sources) - 1:,} more" if len(sources) > 1 else "")
    with _temporary(scratch) as url:
        with task_runner_for(files, url, engine) as own:
            scanned = scan(files, reading, own, embeddings)
            draft = new_draft(url, url, scanned).with_strings(*scanned.strings)
            with writing(url):
                draft.finish(write_rows(scanned, draft, own))
        yield replace(open_store(url), name=name)


@contextmanager
def _temporary(scratch: str | None) -> Iterator[str]:
    with temporary_folder(scratch, ".zarr") as url:
        # Nobody else knows of it, so it needs no lease and no commit.
        with writing(url):
            write_bytes(f"{url}/{layout.UNFINISHED}", b"")
        yield url


def is_one_store(sources: Sources) -> bool:
    return not isinstance(sources, Source) and len(sources) == 1 and is_store(sources[0])


def _as_it_is(sources: Sources, options: InputOptions) -> Table | None:
    """A store or a table in memory, unless the options ask for something it does not show."""
    if isinstance(sources, Source):
        ready = isinstance(sources.content, Table) and options == InputOptions()
        return sources.content if ready else None
    if options.ids or options.labels or options.terms or options.variable or options.transpose:
        return None
    if not is_one_store(sources):
        return None
    try:
        table = open_store(sources[0])
    except StoredByColumn:
        return None
    if not table.settings:
        named = options.id_column, options.label_column, options.embedding_column
        return None if any([*named, options.keep_columns, options.time_column]) else table
    if options != InputOptions():
        _log.note(f"{table.name} is a store already, so the options for reading files are unused.")
    return table


@contextmanager
def task_runner_for(files: list[Source], store: str, engine: Engine) -> Iterator[TaskRunner]:
    """Scratch is inside the store, where workers see it and a rerun finds it."""
    small = (
        all(it.url and not it.is_store for it in files)
        and sum(it.size for it in files) < SMALL_BYTES
    )
    if not is_local(store) and (small or isinstance(engine, ThreadEngine)):
        with temporary_folder(None) as folder:
            yield TaskRunner(None if small else engine, folder)
        return
    folder, kept = f"{store}/{layout.SCRATCH}", False
    try:
        yield TaskRunner(None if small else engine, folder)
    except BaseException as error:
        kept = not isinstance(error, InputError | ScratchLost)
        raise
    finally:
        with suppress(OSError, InputError, RunError):
            # The markers go first, so that none outlasts the files that it stands for.
            for each in () if kept else (f"{folder}/{MARKERS}", folder):
                remove(each)


def new_draft(folder: str, name: str, scanned: Scanned) -> Draft:
    width = scanned.columns.count if scanned.dense else None
    return Draft.new(folder, name, scanned.dtype, width).carrying(scanned.settings)
