"""The terms of a corpus, their frequencies, and which of them become columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._tables.table import MAX_COLUMNS
from dcocluster._types import Array, Matrix

# With fewer documents than this, frequencies say too little to drop any term.
_TINY_CORPUS = 20
_LARGE_CORPUS = 10_000
_DEFAULT_MAX_DF = 0.8
_MIN_WAITING = 2**19


@dataclass(frozen=True)
class Thresholds:
    """As the options of the same names. None stands for a default that suits the corpus."""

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


class Vocabulary:
    """Numbers terms as they come, after the `known` ones. If `closed`, it takes no others.

    `numbered` is called for each batch in turn, with the number of each of its terms, or -1.
    """

    def __init__(
        self, known: Sequence[str], closed: bool, numbered: Callable[[Array], object]
    ) -> None:
        self._numbered, self._n_known, self._closed = numbered, len(known), closed
        self._terms = strings(known)
        if len(pc.unique(self._terms)) < len(known):
            raise InputError("Words cannot be matched to columns whose names repeat.")
        self._frequencies = np.zeros((2, len(known)), np.int64)
        self._waiting: list[tuple[Strings, Array]] = []

    def __len__(self) -> int:
        return len(self._terms)

    def add(self, terms: Strings, counts: Matrix) -> None:
        """Take the terms of a batch. `counts` has a CSC column for each."""
        occurrences = np.add.reduceat(counts.data, counts.indptr[:-1])
        self._waiting.append((terms, np.stack([np.diff(counts.indptr), occurrences])))
        # A merge hashes the whole vocabulary again, so it waits for a matching amount of work.
        if sum(len(terms) for terms, _ in self._waiting) > max(_MIN_WAITING, 2 * len(self)):
            self.merge()

    def merge(self) -> None:
        """Number the terms that are waiting."""
        encoded = pc.dictionary_encode(
            pa.concat_arrays([self._terms, *(t for t, _ in self._waiting)])
        )
        codes, start = as_numpy(encoded.indices), len(self)
        if not self._closed:
            self._terms = encoded.dictionary
            self._frequencies = np.pad(self._frequencies, [(0, 0), (0, len(self) - start)])
        if len(self) > MAX_COLUMNS:
            raise InputError(
                f"The text has more than {MAX_COLUMNS:,} distinct terms, which is the "
                "limit. Lower --ngrams, or ingest a part and --append the rest."
            )
        for terms, frequencies in self._waiting:
            numbers = codes[start : (start := start + len(terms))]
            if not self._closed:
                for total, batch in zip(self._frequencies, frequencies, strict=True):
                    total[numbers] += batch
            self._numbered(np.where(numbers < len(self), numbers, -1))
        self._waiting = []

    def select(
        self, low: float, high: float, most: int | None, banned: Sequence[str]
    ) -> tuple[Array, list[str]]:
        """The numbers of the columns: the known terms, then the new ones in alphabetical order.

        Also gives the terms that are too common, with those `banned` for that earlier.
        """
        documents, occurrences = self._frequencies
        common = (documents > high) | as_numpy(pc.is_in(self._terms, strings(banned)))
        passing = (documents >= low) & ~common
        passing[: self._n_known] = common[: self._n_known] = False
        new = np.flatnonzero(passing)
        new = new[as_numpy(pc.sort_indices(self._terms.take(new)))]
        if most is not None:
            frequent = np.argsort(-occurrences[new], kind="stable")
            new = new[np.sort(frequent[: max(0, most - self._n_known)])]
        too_common = sorted({*banned, *self.terms(np.flatnonzero(common))})
        return np.concatenate([np.arange(self._n_known), new]), too_common

    def terms(self, numbers: Array) -> Array:
        return as_numpy(self._terms.take(numbers))
