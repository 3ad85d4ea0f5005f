"""Vectorise documents: count each batch on the engine, choose the terms, then keep only those."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest import limits
from dcocluster._ingest.context import Block, Context, Reading
from dcocluster._ingest.detect.roles import Roles
from dcocluster._ingest.formats.decoding import numbered_lines
from dcocluster._ingest.formats.records import Records
from dcocluster._ingest.sources import side_file
from dcocluster._ingest.spool import Spool
from dcocluster._tables.strings import Strings, as_numpy
from dcocluster._tables.table import Columns
from dcocluster._text.rules import load_rules, save_rules
from dcocluster._text.stop_words import stop_words
from dcocluster._text.tokens import Tokenizer
from dcocluster._text.vocabulary import Thresholds, Vocabulary
from dcocluster._types import Array, Matrix
from dcocluster._wording import counted

_EXCERPT_CHARACTERS = 160


@dataclass(frozen=True, eq=False)
class _Batch:
    """Documents on their way to a block.

    Once they are counted, `texts` holds only excerpts. `terms` stands for the columns of `counts`:
    first as strings, and later as columns of the table or -1.
    """

    texts: Strings
    names: Strings | None
    labels: Strings | None
    terms: Any = None
    counts: Matrix = None


def read_corpus(batches: Iterator[Records], roles: Roles, context: Context) -> Reading:
    documents = (_documents(records, roles) for records in batches)
    first = next(documents)
    tokenizer = _tokenizer(first.texts[:100].to_pylist(), context)
    numbers: Spool[Array] = context.spool()
    vocabulary = Vocabulary(_known_terms(context), context.predicting, numbers.append)
    spool, n_documents = context.spool(), 0
    for batch in context.engine.map(partial(_count, tokenizer), chain([first], documents)):
        vocabulary.add(batch.terms, batch.counts)
        spool.append(dataclasses.replace(batch, terms=None))
        n_documents += len(batch.texts)
        _log.progress(f"Read {n_documents:,} documents")
    vocabulary.merge()

    thresholds = Thresholds(*map(context.setting, ("min_df", "max_df", "max_terms")))
    kept, too_common = _choose_terms(vocabulary, thresholds, n_documents, context)
    # One more place, for the -1 of a term that a closed vocabulary lacks.
    column_of = np.full(len(vocabulary) + 1, -1, np.int32)
    column_of[kept] = np.arange(len(kept))
    renumbered = (
        dataclasses.replace(batch, terms=column_of[own])
        for batch, own in zip(spool, numbers, strict=True)
    )
    blocks = context.engine.map(partial(_to_block, len(kept)), renumbered)
    settings = {
        **dataclasses.asdict(thresholds),
        **save_rules(tokenizer),
        "too_common": too_common,
    }
    return Reading(Columns(len(kept), vocabulary.terms(kept)), n_documents, blocks, settings)


def _documents(records: Records, roles: Roles) -> _Batch:
    parts = [
        records.columns([records.require(name, "Check --text-column.")]) for name in roles.text
    ]
    newline = pa.scalar("\n", pa.large_string())
    texts = pc.binary_join_element_wise(*parts, newline) if len(parts) > 1 else parts[0]
    for row in np.flatnonzero(as_numpy(pc.binary_length(texts)) > limits.MAX_DOCUMENT).tolist():
        if len(texts[row].as_py()) > limits.MAX_DOCUMENT:
            raise limits.too_long(records.place(row))
    return _Batch(texts, *roles.names_and_labels(records))


def _tokenizer(sample: list[str], context: Context) -> Tokenizer:
    options = context.options
    spelling = Tokenizer((), options.ngrams or 1, options.strip_accents, options.keep_case)
    read_list = partial(_read_stop_words, context)
    if not (saved := load_rules(context.saved)):
        words = stop_words(options.stop_lists, sample, spelling, read_list)
        return dataclasses.replace(spelling, stop_words=words)
    for field in dataclasses.fields(saved):
        given = getattr(options, field.name)
        if given and field.name == "stop_words":
            given = stop_words(options.stop_lists, sample, saved, read_list)
        elif not given:
            continue
        if given != getattr(saved, field.name):
            raise InputError(
                f"--{field.name.replace('_', '-')} differs from how the earlier documents were "
                "read. Drop it: the saved settings apply."
            )
    return saved


def _read_stop_words(context: Context, name: str) -> list[str]:
    source = side_file(name, f"--stop-words {name!r} is not english, french, none or a file.")
    return [line.partition("#")[0] for _, line in numbered_lines(source, context)]


def _known_terms(context: Context) -> list[str]:
    if context.like is None:
        return []
    if context.like.columns.names is None:
        raise InputError(
            "The earlier table has no column names, so words cannot be matched to its columns. "
            "Give a matrix, or read that table again with --terms."
        )
    return list(context.like.columns.names)


def _choose_terms(
    vocabulary: Vocabulary, thresholds: Thresholds, n_documents: int, context: Context
) -> tuple[Array, list[str]]:
    banned = context.saved.get("too_common", [])
    if context.predicting:
        return np.arange(len(vocabulary)), banned
    low, high = thresholds.documents(context.earlier_rows + n_documents)
    kept, too_common = vocabulary.select(low, high, thresholds.max_terms, banned)
    if len(kept) < 2 and thresholds.min_df is None and thresholds.max_df is None:
        low, high = 1, context.earlier_rows + n_documents
        kept, too_common = vocabulary.select(low, high, thresholds.max_terms, banned)
    span = f"{np.ceil(low):,.0f} to {np.floor(high):,.0f} documents"
    if not len(vocabulary):
        raise InputError("The documents hold no words. Check --text-column and --stop-words.")
    if not len(kept):
        raise InputError(f"No term is in {span}. Lower --min-df, or raise --max-df.")
    if context.like:
        _log.note(f"Added {counted(len(kept) - context.like.columns.count, 'new term')}.")
    else:
        capped = ", up to --max-terms" if len(kept) == thresholds.max_terms else ""
        _log.note(f"Kept {len(kept):,} of {len(vocabulary):,} terms: those in {span}{capped}.")
    return kept, too_common


def _count(tokenizer: Tokenizer, batch: _Batch) -> _Batch:
    terms, counts = tokenizer.count(batch.texts)
    starts = pc.utf8_slice_codeunits(batch.texts, 0, _EXCERPT_CHARACTERS)
    excerpts = pc.replace_substring_regex(pc.utf8_trim_whitespace(starts), r"\s{2,}|[\t\n\r]", " ")
    return _Batch(excerpts, batch.names, batch.labels, terms, counts)


def _to_block(n_columns: int, batch: _Batch) -> Block:
    columns = batch.terms
    kept = np.flatnonzero(columns >= 0)
    order = kept[np.argsort(columns[kept])]
    # With the terms in column order, transposing leaves every row sorted.
    local = batch.counts[:, order].tocsr()
    arrays = local.data, columns[order][local.indices], local.indptr
    matrix = scipy.sparse.csr_array(arrays, shape=(local.shape[0], n_columns))
    names, labels = (
        None if each is None else as_numpy(each) for each in (batch.names, batch.labels)
    )
    return Block(matrix, names, labels, as_numpy(batch.texts))
