"""The terms of a corpus, their frequencies, and which of them become columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest import limits
from dcocluster._types import Array, Matrix

# With fewer documents than this, frequencies say too little to drop any term.
_TINY_CORPUS = 20
_LARGE_CORPUS = 10_000
_DEFAULT_MAX_DF = 0.8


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
    """Numbers terms as they come, after the `known` ones. If `closed`, it takes no others."""

    def __init__(self, known: Sequence[str], closed: bool) -> None:
        self._n_known, self._closed = len(known), closed
        self._numbers = defaultdict(count(len(known)).__next__, zip(known, count()))
        self._terms = list(known)
        self._documents, self._occurrences = np.zeros((2, len(known)), np.int64)

    def add(self, terms: list[str], counts: Matrix) -> Array:
        """The number of each of a batch's terms, or -1. `counts` has a CSC column for each."""
        if self._closed:
            return np.array([self._numbers.get(term, -1) for term in terms], np.int32)
        numbers = np.fromiter(map(self._numbers.__getitem__, terms), np.int32, len(terms))
        self._terms += [terms[at] for at in np.flatnonzero(numbers >= len(self._terms)).tolist()]
        if len(self._terms) > limits.MAX_COLUMNS:
            raise InputError(
                f"The text has more than {limits.MAX_COLUMNS:,} distinct terms, which is the "
                "limit. Lower --ngrams, or ingest a part and --append the rest."
            )
        if len(self._terms) > len(self._documents):
            self._documents = np.pad(self._documents, (0, len(self._terms)))
            self._occurrences = np.pad(self._occurrences, (0, len(self._terms)))
        self._documents[numbers] += np.diff(counts.indptr)
        self._occurrences[numbers] += np.add.reduceat(counts.data, counts.indptr[:-1], dtype=int)
        return numbers

    def __len__(self) -> int:
        return len(self._terms)

    def select(
        self, low: float, high: float, most: int | None, banned: Sequence[str]
    ) -> tuple[Array, list[str]]:
        """The numbers of the columns: the known terms, then the new ones in alphabetical order.

        Also gives the terms that are too common, with those `banned` for that earlier.
        """
        documents = self._documents[: len(self)]
        common = documents > high
        common[[self._numbers[term] for term in banned if term in self._numbers]] = True
        passing = (documents >= low) & ~common
        passing[: self._n_known] = common[: self._n_known] = False
        new = np.array(sorted(np.flatnonzero(passing).tolist(), key=self._terms.__getitem__), int)
        if most is not None:
            frequent = np.argsort(-self._occurrences[new], kind="stable")
            new = new[np.sort(frequent[: max(0, most - self._n_known)])]
        too_common = sorted({*banned, *self.terms(np.flatnonzero(common))})
        return np.concatenate([np.arange(self._n_known), new]), too_common

    def terms(self, numbers: Array) -> Array:
        return np.array([self._terms[number] for number in numbers.tolist()], dtype=object)
