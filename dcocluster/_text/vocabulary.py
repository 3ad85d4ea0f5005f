"""The terms of a corpus, and which of them become columns.

Terms are dealt into buckets by their spelling, so that each bucket can be merged on its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._tables.strings import Strings, as_numpy, string_buffers
from dcocluster._tables.table import MAX_COLUMNS
from dcocluster._types import Array, Sparse

# With fewer documents than this, frequencies say too little to drop any term.
_TINY_CORPUS = 20
_LARGE_CORPUS = 10_000
_DEFAULT_MAX_DF = 0.8
N_KEYS = 2**16
_MIXER = np.uint32(0x9E3779B1)


@dataclass(frozen=True)
class Thresholds:
    """The limits on a term's frequency. None stands for a default that suits the corpus."""

    min_df: float | None = None
    max_df: float | None = None
    max_terms: int | None = None

    def documents(self, n_documents: int) -> tuple[float, float]:
        """The fewest and the most documents that a term may be in."""
        tiny = n_documents < _TINY_CORPUS
        low, high = self.min_df, self.max_df
        if low is None:
            low = 1 if tiny else 2 if n_documents < _LARGE_CORPUS else 5
        if high is None:
            high = 1 if tiny else _DEFAULT_MAX_DF
        return low * n_documents if low < 1 else low, high * n_documents if high <= 1 else high


@dataclass(frozen=True, eq=False)
class Terms:
    """Distinct terms, with the documents that hold each and its occurrences."""

    spellings: Strings
    documents: Array
    occurrences: Array

    @staticmethod
    def of(spellings: Strings, counts: Sparse) -> "Terms":
        # Imported here because Numba is slow to load, and only counting needs it.
        from dcocluster._text.pieces import totals

        return Terms(spellings, *totals(counts.data, counts.indices, len(spellings)).T)

    def take(self, positions: Array) -> "Terms":
        parts = self.documents[positions], self.occurrences[positions]
        return Terms(self.spellings.take(positions), *parts)


def bucket_keys(spellings: Strings) -> Array:
    """A number under `N_KEYS` for each term. Each bucket has a range of them.

    Stores keep counts under these keys, so they must never change.
    """
    data, offsets = string_buffers(spellings)
    starts, lengths = offsets[:-1], np.diff(offsets)
    keys, lasts = lengths.astype(np.uint32), offsets[1:] - 1
    for places in (starts, (starts + lasts) >> 1, np.maximum(starts, lasts - 1), lasts):
        keys += data.take(places, mode="clip") if len(data) else 0
        keys *= _MIXER
    mixed: Array = (keys >> 16) * (lengths > 0)
    return mixed


def deal(spellings: Strings, n_buckets: int) -> list[Array]:
    """The positions of the terms in each bucket."""
    if n_buckets == 1:
        return [np.arange(len(spellings))]
    buckets = (bucket_keys(spellings) * n_buckets // N_KEYS).astype(np.uint16)
    order = np.argsort(buckets, kind="stable")
    return np.split(order, np.cumsum(np.bincount(buckets, minlength=n_buckets))[:-1])


def merge(known: Strings, parts: Sequence[Terms]) -> tuple[Terms, Array]:
    """All the terms, starting with the `known` ones, and the position of each part's among them."""
    from dcocluster._text.numbering import distinct

    spellings, codes = distinct(pa.concat_arrays([known, *(it.spellings for it in parts)]))
    if not np.array_equal(codes[: len(known)], np.arange(len(known))):
        raise InputError("Words cannot be matched to columns whose names repeat.")
    codes, count = codes[len(known) :], len(spellings)
    documents, occurrences = (
        np.bincount(codes, np.concatenate(each), count).astype(np.int64)
        for each in zip(*((it.documents, it.occurrences) for it in parts), strict=True)
    )
    return Terms(spellings, documents, occurrences), codes


def in_column_order(spellings: Strings, occurrences: Array, most: int | None) -> Array:
    """The positions of the `most` frequent terms, in alphabetical order."""
    order = as_numpy(pc.sort_indices(spellings)).astype(np.int64)
    if most is not None:
        order = order[np.sort(np.argsort(-occurrences[order], kind="stable")[: max(most, 0)])]
    if len(order) > MAX_COLUMNS:
        raise InputError(
            f"The text has more than {MAX_COLUMNS:,} distinct terms to keep, which is the limit. "
            "Raise --min-df, lower --ngrams, or set --max-terms."
        )
    return order
