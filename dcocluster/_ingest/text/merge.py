"""Merge: reduce the segments' terms to the columns, bucket by bucket, and tell each its own.

Only counts and the few terms that are too common reach the client.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest.carried.arrays import with_saved
from dcocluster._ingest.plan import Plan
from dcocluster._ingest.scanned import RowRange, Scanned
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._ingest.text.segments import CountedText, load_block
from dcocluster._ingest.text.term_counts import TermCounts, hashes_of
from dcocluster._io import scratch
from dcocluster._io.scratch import Range
from dcocluster._readers.read_plan import EarlierTable, ReadPlan
from dcocluster._readers.source import Source
from dcocluster._store import layout
from dcocluster._tables.strings import as_numpy, strings
from dcocluster._tables.table import Block, Columns
from dcocluster._tables.typing_cells import shared
from dcocluster._text.rules import save_rules
from dcocluster._text.vocabulary import Terms, Thresholds, deal, in_column_order, merge
from dcocluster._types import Array
from dcocluster._wording import counted

# A bucket then has a few million terms at most, with their repeats from segment to segment.
BYTES_PER_BUCKET, _MAX_BUCKETS = 2**27, 1024


def count_buckets(files: Sequence[Source], ngrams: int, reading: ReadPlan) -> int:
    """An append has at least as many as the store has files of counts."""
    packed = sum(it.size for it in files if it.url.endswith((".gz", ".bz2", ".xz", ".parquet")))
    size = (sum(it.size for it in files) + 2 * packed) * (8 * ngrams - 7)
    return max(min(1 + size // BYTES_PER_BUCKET, _MAX_BUCKETS), len(reading.term_files or ()))


@dataclass(frozen=True)
class _Limits:
    """New terms are in `low` to `high` documents, and neither `banned` nor `stop_words`.

    If `closed`, there are none.
    """

    low: float
    high: float
    banned: Sequence[str]
    stop_words: Sequence[str]
    closed: bool


@dataclass(frozen=True)
class _Bucket:
    """One bucket's pieces of the segments' terms, and the `folder` for what is made of them.

    For a store that lasts, `earlier` loads what is known of its terms from before.
    """

    folder: str
    pieces: list[Range]
    earlier: Callable[[], TermCounts] | None


def merge_terms(plan: Plan, corpus: CountedText, runner: TaskRunner) -> Scanned:
    reading, like, segments = plan.reading, plan.reading.like, corpus.segments
    n_buckets, files = len(segments[0].offsets) - 1, reading.term_files
    buckets = [
        _Bucket(
            f"{runner.own}/bucket-{at}",
            [(f"{it.url}.terms", it.offsets[at], it.offsets[at + 1]) for it in segments],
            None if files is None else partial(TermCounts.of_bucket, files, at, n_buckets),
        )
        for at in range(n_buckets)
    ]
    n_known = _save_known(like, buckets, runner.own)
    thresholds = Thresholds(*map(reading.setting, ("min_df", "max_df", "max_terms")))
    n_documents = reading.earlier_rows + sum(it.n_rows for it in segments)
    most = None if thresholds.max_terms is None else thresholds.max_terms - n_known
    banned = reading.saved.get("too_common", [])
    _log.progress("Choosing the terms")
    for attempt, (low, high) in enumerate([thresholds.documents(n_documents), (1, n_documents)]):
        limits = _Limits(low, high, banned, corpus.rules.stop_words, reading.predicting)
        tag = str(attempt)
        n_terms, common = zip(*runner.map(partial(_reduce, limits, tag), buckets), strict=True)
        folders = [bucket.folder for bucket in buckets]
        n_new, n_displaced = runner.run(partial(_choose, folders, tag, n_known, most, runner.own))
        n_columns = n_known + n_new
        if (
            n_columns >= 2
            or reading.predicting
            or thresholds.min_df is not None
            or thresholds.max_df is not None
        ):
            break
    if not reading.predicting:
        _announce(limits, thresholds, sum(n_terms), n_columns, n_known if like else None)

    told = runner.map(partial(_tell, tag), buckets)
    entries, offsets, missed = map(np.array, zip(*told, strict=True))
    columns_at = [f"{folder}/columns" for folder in folders]
    shares = [
        RowRange(
            it.n_rows,
            int(count),
            partial(_block, it.url, columns_at, offsets[:, at : at + 2], n_columns),
        )
        for at, (it, count) in enumerate(zip(segments, entries.sum(axis=0), strict=True))
    ]
    if segments[0].carries:
        urls = (f"{it.url}.carried" for it in segments)
        shares = [it.then(partial(with_saved, url)) for it, url in zip(shares, urls, strict=True)]
    too_common = sorted({*banned, *chain.from_iterable(common)})
    settings = {**asdict(thresholds), **save_rules(corpus.rules), "too_common": too_common}
    settings["types"] = shared(it.traits for it in segments)
    extras = layout.optional(segments[0].labelled, excerpts=True)
    names = partial(_names, runner.own, tag)
    return Scanned(
        Columns(n_columns),
        shares,
        np.dtype(np.int32),
        dense=False,
        strings=extras,
        settings=settings,
        terms=names,
        term_files=[f"{bucket.folder}/counts" for bucket in buckets if bucket.earlier],
        n_missed=int(missed.sum()),
        n_displaced=n_displaced,
        checksum=sum(it.checksum for it in segments),
    )


def _save_known(like: EarlierTable | None, buckets: Sequence[_Bucket], folder: str) -> int:
    if like and like.columns.names is None:
        raise InputError(
            "The earlier table has no column names, so words cannot be matched to its columns. "
            "Give a matrix, or read that table again with --terms."
        )
    known = strings(like.columns.names if like else [])
    scratch.save(f"{folder}/known", scratch.pack(names=known))
    for bucket, own in zip(buckets, deal(known, len(buckets)), strict=True):
        scratch.save(f"{bucket.folder}/known", scratch.pack(names=known.take(own), columns=own))
    return len(known)


def _reduce(limits: _Limits, tag: str, bucket: _Bucket) -> tuple[int, list[str]]:
    """Save a bucket's candidates for columns. Returns its distinct terms, and those too common."""
    known = scratch.load(f"{bucket.folder}/known")
    parts = [Terms(**scratch.unpack(piece)) for piece in scratch.load_pieces(bucket.pieces)]
    terms, codes = merge(known["names"], parts)
    seen = {}
    if bucket.earlier:
        before = bucket.earlier().of_terms(hashes := hashes_of(terms.spellings))
        counts = before + np.column_stack([terms.documents, terms.occurrences, terms.documents])
        seen = {"hashes": hashes, "counts": counts, "uncounted": before[:, 2]}
        terms = Terms(terms.spellings, counts[:, 0], counts[:, 1])
    stopped = as_numpy(pc.is_in(terms.spellings, strings(limits.stop_words)))
    is_new = np.arange(len(terms.documents)) >= (np.inf if limits.closed else len(known["names"]))
    is_new &= ~stopped
    common = (terms.documents > limits.high) | as_numpy(
        pc.is_in(terms.spellings, strings(limits.banned))
    )
    passing = np.flatnonzero(is_new & ~common & (terms.documents >= limits.low))
    rivals = terms.occurrences[: len(known["names"])]
    candidates = scratch.pack(**vars(terms.take(passing)), rivals=rivals)
    scratch.save(f"{bucket.folder}/candidates-{tag}", candidates)
    # Known terms come first among the merged ones, and the candidates are numbered after them.
    numbers = np.full(len(is_new), -1, np.int32)
    numbers[np.concatenate([np.arange(len(known["names"])), passing])] = np.arange(
        len(known["names"]) + len(passing)
    )
    packed = scratch.pack(
        numbers=numbers,
        codes=codes,
        **seen,
        documents=np.concatenate([part.documents for part in parts]).astype(np.int32),
        lengths=np.array([len(part.documents) for part in parts]),
        known=known["columns"],
    )
    scratch.save(f"{bucket.folder}/merged-{tag}", packed)
    return int(np.sum(~stopped)), terms.spellings.filter(is_new & common).to_pylist()


def _choose(
    folders: Sequence[str], tag: str, first: int, most: int | None, own: str
) -> tuple[int, int]:
    """Give the `most` frequent candidates their columns, from `first` on.

    Returns how many have one, and how many more occurrences the columns would hold if candidates
    could take the place of earlier ones.
    """
    parts = [scratch.load(f"{folder}/candidates-{tag}") for folder in folders]
    spellings = pa.concat_arrays([part["spellings"] for part in parts])
    occurrences, rivals = (
        np.concatenate([it[key] for it in parts]) for key in ("occurrences", "rivals")
    )
    order = in_column_order(spellings, occurrences, most)
    best = np.sort(np.append(occurrences, rivals))[::-1][: len(rivals) + len(order)]
    columns = np.full(len(spellings), -1, np.int32)
    columns[order] = first + np.arange(len(order))
    ends = np.cumsum([len(part["spellings"]) for part in parts])
    for folder, chosen in zip(folders, np.split(columns, ends[:-1]), strict=True):
        scratch.save(f"{folder}/chosen-{tag}", scratch.pack(columns=chosen))
    scratch.save(f"{own}/names-{tag}", scratch.pack(names=spellings.take(order)))
    return len(order), int(best.sum() - rivals.sum() - occurrences[order].sum())


def _tell(tag: str, bucket: _Bucket) -> tuple[Array, Array, int]:
    """Save the column of each segment's terms.

    Returns the entries of each segment, their offsets, and how many entries of the new columns the
    earlier rows lack.
    """
    merged = scratch.load(f"{bucket.folder}/merged-{tag}")
    chosen = scratch.load(f"{bucket.folder}/chosen-{tag}")["columns"]
    by_term = np.concatenate([merged["known"], chosen, [-1]]).astype("<i4")[merged["numbers"]]
    columns, n_missed = by_term[merged["codes"]], 0
    if bucket.earlier:
        counts, n_missed = (
            merged["counts"].reshape(-1, 3).copy(),
            merged["uncounted"] @ (by_term >= 0),
        )
        counts[by_term >= 0, 2] = 0
        bucket.earlier().updated(merged["hashes"], counts).save(f"{bucket.folder}/counts")
    scratch.save(f"{bucket.folder}/columns", columns.tobytes())
    ends = np.append(0, np.cumsum(merged["lengths"]))
    entries = np.append(0, np.cumsum(merged["documents"] * (columns >= 0), dtype=np.int64))
    return np.diff(entries[ends]), ends * columns.itemsize, int(n_missed)


def _block(url: str, files: Sequence[str], offsets: Array, n_columns: int) -> Block:
    ranges = [(file, a, b) for file, (a, b) in zip(files, offsets.tolist(), strict=True) if a < b]
    pieces = scratch.load_pieces(ranges) if ranges else []
    return load_block(url, np.frombuffer(b"".join(pieces), "<i4"), n_columns)


def _names(folder: str, tag: str) -> Array:
    parts = [scratch.load(f"{folder}/{name}")["names"] for name in ("known", f"names-{tag}")]
    return as_numpy(pa.concat_arrays(parts))


def _announce(
    limits: _Limits, thresholds: Thresholds, n_terms: int, n_columns: int, n_known: int | None
) -> None:
    span = f"{np.ceil(limits.low):,.0f} to {np.floor(limits.high):,.0f} documents"
    if not n_terms:
        raise InputError(
            "The documents hold no words. Check --text-column, --stop-words and --keep-markup."
        )
    if not n_columns:
        raise InputError(f"No term is in {span}. Lower --min-df, or raise --max-df.")
    if n_known is not None:
        _log.note(f"Added {counted(n_columns - n_known, 'new term')}.")
    else:
        capped = ", up to --max-terms" if n_columns == thresholds.max_terms else ""
        _log.note(f"Kept {n_columns:,} of {n_terms:,} terms: those in {span}{capped}.")
