"""Vectors that do not come with the rows: an array of the user's, or those of a matrix's terms.

They are checked and saved in scratch once, and read from there by row range.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest.carried.word_vectors import WordVectors
from dcocluster._ingest.scanned import RowRange, Scanned
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._io import scratch
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._store import layout
from dcocluster._store.write import chunks_of, loaded
from dcocluster._tables.arrays import is_instance, table_from_array
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.strings import strings
from dcocluster._tables.table import Block, Table, Vectors
from dcocluster._text.rules import load_rules
from dcocluster._text.spelling import Spelling
from dcocluster._types import Array, Matrix
from dcocluster._vectors.cells import STORED, is_numbers, unit, usual_length, vectors_in

_NAME = "embeddings"


@dataclass(frozen=True, eq=False)
class _Rows:
    """An input as `chunks` that can be `loaded`, between `bounds`."""

    name: str
    bounds: Array
    chunks: Sequence[Any]
    terms: Callable[[], Array | None]
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class _Saved:
    """Reads rows from files of bare numbers, one for each chunk."""

    folder: str
    bounds: Array
    dimensions: int

    def __call__(self, start: int, stop: int) -> Array:
        size, cuts = self.dimensions * STORED.itemsize, np.clip(self.bounds, start, stop)
        firsts, lasts = (((it - self.bounds[:-1]) * size).tolist() for it in (cuts[:-1], cuts[1:]))
        ranges = [
            (f"{self.folder}/{at}", firsts[at], lasts[at])
            for at in np.flatnonzero(np.diff(cuts)).tolist()
        ]
        try:
            content = b"".join(scratch.load_pieces(ranges) if ranges else [])
        except scratch.ScratchLost:
            raise InputError(
                "The rows' vectors are gone, or a worker cannot see them. On a cluster, keep "
                "--scratch on a shared file system or on S3."
            ) from None
        return np.frombuffer(content, STORED).reshape(-1, self.dimensions)


def scanned_with_vectors(
    scanned: Scanned, name: str, embeddings: Any, reading: ReadPlan, runner: TaskRunner
) -> Scanned:
    bounds = np.cumsum([0, *(share.n_rows for share in scanned.shares)])
    chunks = [partial(_matrix, share, scanned.columns.count) for share in scanned.shares]
    names = scanned.columns.names
    rows = _Rows(
        name, bounds, chunks, lambda: scanned.terms() if scanned.terms else names, scanned.settings
    )
    settings, saved = _vectors_for(rows, embeddings, reading, lambda: runner)
    shares = scanned.shares
    if saved:
        starts = zip(shares, bounds.tolist(), strict=False)
        shares = [share.then(partial(_with_vectors, saved, start)) for share, start in starts]
    return replace(scanned, shares=shares, settings=settings)


def table_with_vectors(
    table: Table, embeddings: Any, reading: ReadPlan, runner: Callable[[], TaskRunner]
) -> Table:
    """`runner` is called only if vectors have to be made."""
    names = table.columns.names
    rows = _Rows(table.name, table.bounds, chunks_of(table), lambda: names, table.settings)
    settings, saved = _vectors_for(rows, embeddings, reading, runner)
    vectors = table.vectors if "vectors" in settings else None
    if saved:
        vectors = Vectors(settings["vectors"]["kind"], saved.dimensions, saved)
    return replace(table, vectors=vectors, settings=settings)


def check_alike(made: Mapping[str, Any] | None, reading: ReadPlan, name: str) -> None:
    """New rows need vectors that can stand beside those of the earlier rows."""
    saved = reading.saved.get("vectors")
    if not reading.like or _identity(made) == _identity(saved):
        return
    earlier = "the fit" if reading.predicting else "the store"
    if not saved:
        fix = "Leave them out" + (
            "" if reading.predicting else ", or ingest all the files together"
        )
    elif saved.get("model"):
        fix = "Give texts, and the same --embedding-model or none"
    elif saved["kind"] == "words":
        fix = "Give the same --word-vectors"
    else:
        fix = "Give those of the same model, with --embedding-column or with embeddings= in Python"
    raise InputError(
        f"{name} has {_described(made)}, and {earlier} had {_described(saved)}. {fix}."
    )


def _identity(vectors: Mapping[str, Any] | None) -> list[Any]:
    return [(vectors or {}).get(key) for key in ("kind", "dimensions", "digest")]


def _described(vectors: Mapping[str, Any] | None) -> str:
    if not vectors:
        return "no vectors"
    if vectors["kind"] == "words":
        return f"the word vectors {vectors['source']} (digest {vectors['digest'][:8]})"
    if vectors.get("model"):
        return f"the embeddings of {vectors['model']} (revision {vectors['digest'][:8]})"
    column = f" in {vectors['column']!r}" if vectors.get("column") else ""
    return f"embeddings of {vectors['dimensions']:,} numbers{column}"


def _vectors_for(
    rows: _Rows, embeddings: Any, reading: ReadPlan, runner: Callable[[], TaskRunner]
) -> tuple[dict[str, Any], _Saved | None]:
    """The settings of `rows`, and vectors to take the place of any that they have."""
    settings, options, saved = dict(rows.settings), reading.options, None
    own, wanted = settings.pop("vectors", None), reading.saved.get("vectors")
    if embeddings is not None:
        if options.word_vectors or options.embedding_column or options.embedding_model:
            raise InputError(
                "embeddings goes with neither --word-vectors nor --embedding-column, and needs no "
                "--embedding-model."
            )
        saved = _save_embeddings(embeddings, rows, runner())
        own = {"kind": "embeddings", "dimensions": saved.dimensions, "column": None}
    elif options.word_vectors or (wanted and _identity(own) != _identity(wanted)):
        words = WordVectors.of(reading, has_text=False)
        if words and _identity(own) != _identity(words.settings()):
            check_alike(own := words.settings(), reading, rows.name)
            saved = _save_term_vectors(words, rows, reading, runner())
    elif reading.predicting and not (wanted or options.embedding_column):
        own = None
    check_alike(own, reading, rows.name)
    return {**settings, "vectors": own} if own else settings, saved


def _save_embeddings(embeddings: Any, rows: _Rows, runner: TaskRunner) -> _Saved:
    table = table_from_array(_as_array(embeddings), _NAME)
    if table.shape[0] != rows.bounds[-1]:
        raise InputError(
            f"{_NAME} has {table.shape[0]:,} rows, and {rows.name} has {rows.bounds[-1]:,}. "
            "Give one vector for each row, in the same order."
        )
    return _save(_embedded, chunks_of(table), table.bounds, table.shape[1], runner)


def _as_array(embeddings: Any) -> Any:
    if is_instance(embeddings, "dask.array", "Array"):
        return embeddings
    if getattr(embeddings, "ndim", 0) == 2 and not is_sparse(embeddings):
        return np.asanyarray(embeddings)
    try:
        cells = pa.array(embeddings, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError):
        cells = pa.array([])
    if not (len(cells) and is_numbers(cells.type)):
        raise InputError(f"{_NAME} must be a dense array with a line of numbers for each row.")
    place = partial(_place, 0)
    return vectors_in(cells, usual_length(cells, place), place)


def _embedded(matrix: Matrix, start: int) -> Array:
    if is_sparse(matrix):
        raise InputError(f"{_NAME} must be a dense array with a line of numbers for each row.")
    return unit(matrix, partial(_place, start))


def _place(start: int, row: int) -> str:
    return f"{_NAME}[{start + row}]"


def _save_term_vectors(
    words: WordVectors, rows: _Rows, reading: ReadPlan, runner: TaskRunner
) -> _Saved:
    if (terms := rows.terms()) is None:
        raise InputError(
            f"{rows.name} has no column names, so --word-vectors cannot find its words. "
            "Name them with --terms."
        )
    rules = load_rules(rows.settings) or load_rules(reading.saved)
    vectors = words.load().of_terms(strings(terms), (rules.spelling if rules else Spelling()).spell)
    if not (vectors.parts.nnz or reading.like):
        raise words.unknown(rows.name)
    _log.note(f"The word vectors of {rows.name} come from its terms, not from the whole text.")
    return _save(
        partial(_summed, vectors.of_rows), rows.chunks, rows.bounds, words.dimensions, runner
    )


def _summed(of_rows: Callable[[Matrix], Array], counts: Matrix, _: int) -> Array:
    return of_rows(counts)


def _save(
    make: Callable[[Matrix, int], Array],
    chunks: Sequence[Any],
    bounds: Array,
    dimensions: int,
    runner: TaskRunner,
) -> _Saved:
    folder = f"{runner.own}/vectors"
    jobs = [(f"{folder}/{at}", chunk, int(bounds[at])) for at, chunk in enumerate(chunks)]
    # `make` may hold the vectors of all terms, so it is sent with few tasks.
    cuts = np.unique(np.linspace(0, len(jobs), 4 * runner.capacity + 1, dtype=int)).tolist()
    list(runner.map(partial(_run, make), [jobs[start:stop] for start, stop in pairwise(cuts)]))
    return _Saved(folder, bounds, dimensions)


def _run(make: Callable[[Matrix, int], Array], jobs: Sequence[tuple[str, Any, int]]) -> None:
    for url, chunk, start in jobs:
        scratch.save(url, make(loaded(_NAME, chunk), start).tobytes())


def _matrix(share: RowRange, width: int) -> Matrix:
    """A file that declares no shape may have fewer columns than it has names."""
    matrix = scipy.sparse.csr_array(share.load().matrix)
    matrix.resize(share.n_rows, width)
    return matrix


def _with_vectors(saved: _Saved, start: int, block: Block) -> Block:
    vectors = saved(start, start + block.matrix.shape[0])
    return replace(block, carried={**block.carried, layout.VECTORS: vectors})
