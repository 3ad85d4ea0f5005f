"""Name a group of leaves by the phrases in which its documents write its most telling words."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dcocluster._describe.phrases import PhraseBook
from dcocluster._types import Array

PHRASES_IN_NAME = 3
MIXED = " (mixed)"
# With so many words, two phrases are enough.
_ENOUGH_WORDS = 5
# A group is mixed unless most of its documents have one of its terms.
_LEAST_COVERED = 0.5
# A group is merely a language if most of it is in that, and it has most of what is in that.
_MOST = 0.6


@dataclass(frozen=True)
class Word:
    """The `forms` of one word, the most telling first, and its `count` in an average document."""

    forms: list[str]
    count: float


@dataclass(frozen=True)
class Name:
    phrases: list[str]
    is_mixed: bool = False
    language: str | None = None

    def __str__(self) -> str:
        language = f"{self.language.capitalize()} text: " if self.language else ""
        return language + ", ".join(self.phrases) + MIXED * self.is_mixed


@dataclass(frozen=True, eq=False)
class PhraseNamer:
    """Gives no name twice. A table that is not text has no `book`, and is named by its columns."""

    book: PhraseBook | None
    stem: Callable[[str], str]
    sizes: Array
    _taken: set[frozenset[str]] = field(default_factory=set)

    def name(self, words: Sequence[Word], leaves: Collection[int]) -> Name:
        phrases: list[str] = []
        stems: set[str] = set()
        for word in words:
            if self._stems(word.forms[0]) & stems:
                continue
            phrase = self.book.written(word.forms, leaves) if self.book else word.forms[0]
            # "Banach spaces" takes the place of an earlier "spaces".
            others = [it for it in phrases if not self._stems(it) < self._stems(phrase)]
            if any(self._stems(phrase) & self._stems(it) for it in others):
                phrase, others = self._alone(word.forms[0]), phrases
            both = frozenset(stems | self._stems(phrase))
            is_long = others and len(both) >= _ENOUGH_WORDS
            is_last = len(others) + 1 == PHRASES_IN_NAME or is_long
            # Another group has this name, so the last phrase gives way to the next.
            if is_last and both in self._taken:
                continue
            at = next((at for at, it in enumerate(phrases) if it not in others), len(others))
            phrases, stems = [*others[:at], phrase, *others[at:]], set(both)
            if is_last:
                break
        self._taken.add(frozenset(stems))
        if not (self.book and phrases):
            return Name(phrases)
        covered = 1 - np.prod([1 - min(word.count, 1) for word in words])
        language = self._language(self.book, leaves)
        return Name(phrases, bool(covered < _LEAST_COVERED and not language), language)

    def _alone(self, word: str) -> str:
        return self.book.cased(word) if self.book and word.islower() else word

    def _stems(self, phrase: str) -> set[str]:
        if self.book is None:
            return {phrase}
        # Pairs of characters overlap, so in scripts without spaces each character counts.
        return {*map(self.stem, re.findall(r"[\u3400-\u9fff]|[^\s\-\u3400-\u9fff]+", phrase))}

    def _language(self, book: PhraseBook, leaves: Collection[int]) -> str | None:
        if not (book.languages and (own := self._rows_by_language(leaves))):
            return None
        (language, count), everywhere = own.most_common(1)[0], self._all_rows_by_language
        is_minor = language != everywhere.most_common(1)[0][0]
        is_it = count >= _MOST * max(own.total(), everywhere[language])
        return language if is_minor and is_it else None

    @cached_property
    def _all_rows_by_language(self) -> Counter[str]:
        return self._rows_by_language(range(len(self.sizes)))

    def _rows_by_language(self, leaves: Collection[int]) -> Counter[str]:
        totals = Counter[str]()
        for leaf in leaves:
            if self.book and (counts := self.book.languages.get(leaf)):
                scale = self.sizes[leaf] / counts.total()
                totals.update({name: round(scale * count) for name, count in counts.items()})
        return totals
