"""Documents: the rules for their words, and their counts, a segment of some megabytes at a time."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse

from dcocluster._ingest.carried import arrays as carried_arrays
from dcocluster._ingest.carried.sentence_vectors import SentenceVectors
from dcocluster._ingest.carried.word_vectors import WordVectors
from dcocluster._ingest.text.excerpts import excerpts_of, long_share
from dcocluster._io import scratch
from dcocluster._readers.detect.roles import Roles
from dcocluster._readers.formats.literals import decoded
from dcocluster._readers.records import Records
from dcocluster._store import layout
from dcocluster._tables.strings import Strings, as_numpy, checksum
from dcocluster._tables.table import Block
from dcocluster._tables.typing_cells import Traits, shared
from dcocluster._text import boilerplate
from dcocluster._text.markup.cleaning import VALUES, clean_all
from dcocluster._text.non_answers import without_non_answers
from dcocluster._text.passages import without_passages
from dcocluster._text.survey import TextSurvey, survey
from dcocluster._text.tokens import Tokenizer
from dcocluster._text.vocabulary import Terms, deal
from dcocluster._types import Array, Sparse, Spread

# Large segments meet each word fewer times, and two hold the largest partition. Smaller ones are
# for sending to other threads.
SEGMENT_BYTES, _SENT_SHARE, _SEGMENT_ROWS = 36 * 2**20, 8, 2**18
# What a survey counts beside the kinds of markup.
NON_ANSWERS, BOILERPLATE = "non-answers", "boilerplate"


@dataclass(frozen=True)
class Segment:
    """Counted documents in scratch. The file `url`.terms has a piece for each bucket of terms.

    If it `carries` vectors or kept columns, they are in `url`.carried. `known_words` counts the
    words that have a vector, and all words.
    """

    url: str
    n_rows: int
    labelled: bool
    offsets: list[int]
    traits: Traits
    carries: bool
    known_words: list[int]
    checksum: int


@dataclass(frozen=True)
class CountedText:
    """All the segments in order. They may still hold stop words of `rules`."""

    segments: list[Segment]
    rules: Tokenizer


@dataclass(frozen=True, eq=False)
class _Documents:
    texts: Strings
    names: Strings | None
    labels: Strings | None
    long_share: float = 1.0

    @property
    def columns(self) -> tuple[Strings, Strings | None, Strings | None]:
        return self.texts, self.names, self.labels


@dataclass(frozen=True, eq=False)
class _Batch:
    """What is carried stays with the reader, while the documents may be sent to be counted."""

    documents: _Documents
    carried: dict[str, Any]
    traits: Traits
    checksum: int


@dataclass(frozen=True, eq=False)
class _Counted:
    """A segment, packed for scratch: its counts, its terms by bucket, and a sample of texts."""

    survey: TextSurvey
    counts: bytes
    terms: list[bytes]
    sample: bytes | None
    every_word: tuple[Strings, Sparse] | None
    embeddings: Array | None


def count_documents(
    batches: Iterable[Records],
    roles: Roles,
    tokenizer: Tokenizer,
    words: WordVectors | None,
    sentences: SentenceVectors | None,
    n_buckets: int,
    share: float,
    folder: str,
    spread: Spread,
) -> Iterator[tuple[Segment, TextSurvey]]:
    """Count the documents into `folder`. At most a `share` of them get long excerpts."""
    size = SEGMENT_BYTES if spread is map else SEGMENT_BYTES // _SENT_SHARE
    lexicon, waiting = words.load() if words else None, deque[tuple[dict[str, Any], Traits, int]]()

    def batch_of(records: Records) -> _Batch:
        documents = _Documents(roles.texts(records), *roles.names_and_labels(records))
        carried, traits = roles.kept.take(records, roles.id)
        return _Batch(documents, carried, traits, checksum(*documents.columns, *carried.values()))

    def segments() -> Iterator[_Documents]:
        vectors, n_bytes = words or sentences, 0
        for batch in _segments(map(batch_of, batches), size, vectors.dimensions if vectors else 0):
            waiting.append((batch.carried, batch.traits, batch.checksum))
            # The size of an object in memory, or of a compressed file, shows only as it is read.
            n_bytes += batch.documents.texts.nbytes
            yield replace(batch.documents, long_share=min(share, long_share(n_bytes)))

    counted = spread(partial(_count, tokenizer, n_buckets, bool(words), sentences), segments())
    for at, segment in enumerate(counted):
        found, every_word = segment.survey, segment.every_word
        (carried, traits, total), known = waiting.popleft(), [0, 0]
        if lexicon and every_word:
            vectors = lexicon.of_terms(every_word[0], tokenizer.spelling.spell)
            carried[layout.VECTORS] = vectors.of_rows(every_word[1])
            totals = every_word[1].sum(axis=0)
            known = [int(totals[np.diff(vectors.parts.indptr) > 0].sum()), int(totals.sum())]
        if segment.embeddings is not None:
            carried[layout.VECTORS] = segment.embeddings
        scratch.save(url := f"{folder}/{at}", segment.counts)
        offsets = scratch.save_pieces(f"{url}.terms", segment.terms)
        if segment.sample:
            scratch.save(f"{url}.sample", segment.sample)
        if carried:
            scratch.save(f"{url}.carried", scratch.pack(**carried))
        n_rows = found.totals["documents"]
        has_labels, carries = bool(roles.label), bool(carried)
        yield Segment(url, n_rows, has_labels, offsets, traits, carries, known, total), found


def load_block(url: str, columns: Array, n_columns: int) -> Block:
    """A segment's rows. `columns` has the column of each of its terms, bucket by bucket, or -1."""
    # Imported here because Numba is slow to load, and only text needs it.
    from dcocluster._text.sorting import in_columns

    saved, by_term = scratch.load(url), np.empty(len(columns), np.int32)
    by_term[saved["dealt"]] = columns
    counts, indptr = saved["counts"].astype(np.int32), saved["indptr"]
    arrays = in_columns(counts, saved["terms"], indptr, by_term, n_columns)
    matrix = scipy.sparse.csr_array(arrays, (len(indptr) - 1, n_columns))
    matrix.has_canonical_format = True
    strings = (
        as_numpy(saved[it]) if it in saved else None for it in ("names", "labels", "excerpts")
    )
    return Block(matrix, *strings)


def _segments(batches: Iterable[_Batch], size: int, dimensions: int) -> Iterator[_Batch]:
    """Each row is yet to get a vector of `dimensions`, which counts towards the `size`."""

    def joined(parts: list[_Batch]) -> _Batch:
        fields = zip(*(part.documents.columns for part in parts), strict=True)
        texts, names, labels = (None if it[0] is None else pa.concat_arrays(it) for it in fields)
        return _Batch(
            _Documents(texts, names, labels),
            carried_arrays.joined([part.carried for part in parts]),
            shared(part.traits for part in parts),
            sum(part.checksum for part in parts),
        )

    held: list[_Batch] = []
    n_bytes = n_rows = 0
    for batch in batches:
        held.append(batch)
        texts = batch.documents.texts
        n_bytes += sum(it.nbytes for it in (texts, *batch.carried.values()))
        n_bytes, n_rows = n_bytes + len(texts) * dimensions, n_rows + len(texts)
        if n_bytes >= size or n_rows >= _SEGMENT_ROWS:
            segment, held, n_bytes, n_rows = joined(held), [], 0, 0
            yield segment
    if held:
        yield joined(held)


def _count(
    tokenizer: Tokenizer,
    n_buckets: int,
    every_word: bool,
    sentences: SentenceVectors | None,
    documents: _Documents,
) -> _Counted:
    """Count a segment. With `every_word`, all single words are counted too, stop words as well."""
    texts, shown, markup = cleaned(documents.texts, tokenizer)
    spellings, counts = tokenizer.count(texts)
    terms, buckets = Terms.of(spellings, counts), deal(spellings, n_buckets)
    packed = scratch.pack(
        counts=counts.data.astype(np.min_scalar_type(counts.data.max(initial=0))),
        terms=counts.indices,
        indptr=counts.indptr,
        dealt=np.concatenate(buckets),
        names=documents.names,
        labels=documents.labels,
        excerpts=excerpts_of(shown, documents.long_share),
    )
    found = replace(survey(texts, terms, counts, tokenizer.spelling), markup=markup)
    pieces = [scratch.pack(**vars(terms.take(each))) for each in buckets]
    sample = (
        scratch.pack(texts=boilerplate.sample_of(texts)) if tokenizer.removes_boilerplate else None
    )
    words = Tokenizer(tokenizer.spelling).count(texts) if every_word else None
    return _Counted(
        found, packed, pieces, sample, words, sentences.embed(texts) if sentences else None
    )


def cleaned(texts: Strings, tokenizer: Tokenizer) -> tuple[Strings, Strings, dict[str, int]]:
    """The texts to count, those to show, and how many were changed in each way."""
    changes: dict[str, int] = {}
    if not tokenizer.keep_markup:
        texts, n_values = decoded(texts)
        texts, changes = clean_all(texts, repair=tokenizer.spelling.rules.repairs)
        changes[VALUES] = n_values
    if not tokenizer.removes_boilerplate:
        return texts, texts, changes
    counted, changes[NON_ANSWERS] = without_non_answers(texts)
    if tokenizer.boilerplate:
        counted, changes[BOILERPLATE] = without_passages(
            counted, boilerplate.decode(tokenizer.boilerplate)
        )
    return counted, texts, changes
