"""Count a few texts in this process, as those of a table were counted and with no files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._ingest.carried.sentence_vectors import SentenceVectors
from dcocluster._ingest.carried.word_vectors import WordVectors
from dcocluster._ingest.text.segments import cleaned
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable, ReadPlan
from dcocluster._tables.strings import strings
from dcocluster._tables.table import Columns
from dcocluster._text.rules import load_rules
from dcocluster._text.tokens import Tokenizer
from dcocluster._types import Array, Sparse


@dataclass(frozen=True, eq=False)
class TextCounter:
    """`columns` gives the position of each term that is counted."""

    tokenizer: Tokenizer
    columns: Mapping[str, int]
    words: WordVectors | None
    sentences: SentenceVectors | None

    @staticmethod
    def of(settings: Mapping[str, Any], terms: Array) -> "TextCounter":
        """A counter of these `terms`, by a table's `settings`. A matrix gets the usual rules."""
        reading = ReadPlan(InputOptions(), EarlierTable(Columns(0), settings))
        return TextCounter(
            load_rules(settings) or Tokenizer(),
            {term: at for at, term in enumerate(terms.tolist())},
            WordVectors.of(reading, has_text=True),
            SentenceVectors.of(reading),
        )

    def __call__(self, texts: Sequence[str]) -> tuple[Sparse, Array | None]:
        """The counts of `texts`, and their vectors if the table's can be made from text."""
        counted = cleaned(strings(texts), self.tokenizer)[0]
        terms, own = self.tokenizer.count(counted)
        positions = np.array([self.columns.get(term, -1) for term in terms.to_pylist()], np.int32)
        columns = positions[own.indices]
        ends = np.append(0, np.cumsum(is_known := columns >= 0))[own.indptr].astype(np.int32)
        arrays = own.data[is_known], columns[is_known], ends
        counts = scipy.sparse.csr_array(arrays, (len(texts), len(self.columns)))
        counts.sort_indices()
        if not self.words:
            return counts, self.sentences.embed(counted) if self.sentences else None
        spelling = self.tokenizer.spelling
        if self.words.from_text:
            terms, own = Tokenizer(spelling).count(counted)
        else:
            terms, own = terms.filter(positions >= 0), own[:, positions >= 0]
        return counts, self.words.load().of_terms(terms, spelling.spell).of_rows(own)
