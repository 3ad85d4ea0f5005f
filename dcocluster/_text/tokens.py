"""Count the terms of a batch of documents.

Text is cut at ASCII punctuation and spaces by a kernel, outside the GIL. Only the distinct pieces
that are not already words, few in most text, then go through Python's Unicode rules.
"""

import re
import string
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse

from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._text.segmenting import UNSPACED
from dcocluster._text.spelling import Spelling
from dcocluster._types import Array, Sparse

_WORD_BYTES = (string.ascii_letters + string.digits + "_").encode()
_FOLDED = bytes(byte if byte > 127 or byte in _WORD_BYTES else 0 for byte in range(256))
# They stay in a piece until the rules for words have seen it.
_SIGNS = b"+#'"
# In lower case they would be function words.
_ABBREVIATIONS = "IT", "US", "WHO"


@dataclass(frozen=True)
class Tokenizer:
    """`stop_words` and `stop_phrases` are spelled already. Those of `languages` are among them.

    `boilerplate` has the hashes of the passages that are not counted, in hexadecimal.
    """

    spelling: Spelling = field(default_factory=Spelling)
    ngrams: int = 1
    keep_markup: bool = False
    languages: tuple[str, ...] = ()
    stop_words: tuple[str, ...] = ()
    stop_phrases: tuple[str, ...] = ()
    keep_boilerplate: bool = False
    boilerplate: str = ""

    @property
    def removes_boilerplate(self) -> bool:
        return self.spelling.rules.removes_boilerplate and not self.keep_boilerplate

    def count(self, texts: Strings) -> tuple[Strings, Sparse]:
        """The terms of `texts`, and their counts as a CSR array with unsorted rows."""
        from dcocluster._text.pieces import tally

        terms, words, offsets = self._encode(self._without_phrases(texts))
        levels = [(terms, words, offsets)]
        if self.ngrams > 1:
            levels += _phrases(terms, words, offsets, self.ngrams)
        matrices = [
            scipy.sparse.csr_array(tally(codes, starts, len(names)), (len(texts), len(names)))
            for names, codes, starts in levels
        ]
        counts = scipy.sparse.hstack(matrices, format="csr") if self.ngrams > 1 else matrices[0]
        return pa.concat_arrays([level[0] for level in levels]), counts

    def _without_phrases(self, texts: Strings) -> Strings:
        if not self.stop_phrases:
            return texts
        pattern = _phrase_pattern(self.stop_phrases)
        return strings([pattern.sub(" ", self.spelling.spell(it)) for it in texts.to_pylist()])

    def _encode(self, texts: Strings) -> tuple[Strings, Array, Array]:
        """The distinct words, every word as a position among them, and where each text starts."""
        # Imported here because Numba is slow to load, and only counting needs it.
        from dcocluster._text.pieces import cut, expand

        folded = np.array(bytearray(_FOLDED if self.spelling.keep_case else _FOLDED.lower()))
        if self.spelling.dotless:
            folded[ord("I")] = ord("I")
        if short_words := self.spelling.rules.short_words:
            folded[[*_SIGNS]] = [*_SIGNS]
        pieces, codes, starts = cut(texts, folded, capitals=short_words)
        terms, *words = self._words_of(pieces)
        return terms, *expand(codes, starts, *words)

    def _words_of(self, pieces: Strings) -> tuple[Strings, Array, Array]:
        """The distinct words of `pieces` but for stop words, and those of each piece as ranges."""
        from dcocluster._text.numbering import distinct

        ready = np.array(as_numpy(pc.string_is_ascii(pieces)))
        is_odd = np.zeros(len(pieces), bool)
        if self.spelling.rules.short_words:
            odd = f"[{_SIGNS.decode()}]|^.$" + "|^[A-Z]{2,3}$" * (not self.spelling.keep_case)
            is_odd = as_numpy(pc.match_substring_regex(pieces, odd))
        if not ready.all():
            pattern = _ready_pattern(self.spelling)
            ready[~ready] = as_numpy(pc.match_substring_regex(pieces.filter(~ready), pattern))
        if self.spelling.dotless:
            ready &= ~as_numpy(pc.match_substring(pieces, "I"))
        others = np.flatnonzero(~(ready := ready & ~is_odd))
        split = [*map(self._words_in, pieces.take(others).to_pylist())]
        stop, rest = _sorted_once(self.stop_words), list(chain.from_iterable(split))
        terms, codes = distinct(pa.concat_arrays([stop, pieces.filter(ready), strings(rest)]))
        # The stop words have the first numbers, so theirs become negative.
        codes = codes[len(stop) :] - np.int32(len(stop))
        owners = np.append(np.flatnonzero(ready), np.repeat(others, [len(each) for each in split]))
        kept = np.flatnonzero(codes >= 0)
        kept = kept[np.argsort(owners[kept], kind="stable")]
        firsts = np.cumsum(np.bincount(owners[kept] + 1, minlength=len(pieces) + 1), dtype=np.int32)
        return terms[len(stop) :], firsts, codes[kept]

    def _words_in(self, piece: str) -> list[str]:
        """A piece is in capitals only where it stood out in the text."""
        if self.spelling.rules.short_words and piece.isascii() and piece.isupper():
            if len(piece) == 1:
                return [piece if self.spelling.keep_case else piece.lower()]
            if piece in _ABBREVIATIONS:
                return [piece]
        return self.spelling.words(piece)


def _phrases(
    terms: Strings, words: Array, offsets: Array, longest: int
) -> list[tuple[Strings, Array, Array]]:
    """The distinct phrases, their codes and their starts, for each length from two words up."""
    ends = np.repeat(offsets[1:], np.diff(offsets))
    names, codes, starts = terms, words, np.arange(len(words))
    space, base, levels = pa.scalar(" ", terms.type), max(len(terms), 1), []
    for extra in range(1, longest):
        fits = starts + extra < ends[starts]
        starts = starts[fits]
        pairs = pc.dictionary_encode(
            pa.array(codes[fits].astype(np.int64) * base + words[starts + extra])
        )
        heads, tails = np.divmod(as_numpy(pairs.dictionary), base)
        names = pc.binary_join_element_wise(names.take(heads), terms.take(tails), space)
        codes = np.array(as_numpy(pairs.indices))
        levels.append((names, codes, np.searchsorted(starts, offsets)))
    return levels


@cache
def _sorted_once(words: tuple[str, ...]) -> Strings:
    return strings(sorted(set(words)))


@cache
def _ready_pattern(spelling: Spelling) -> str:
    """Matches the Latin, Greek and Cyrillic pieces that are a word just as they stand."""
    letters = (it for it in map(chr, range(0xC0, 0x530)) if spelling.words(2 * it) == [2 * it])
    return f"^[\\w{''.join(letters)}]{{2,}}$"


@cache
def _phrase_pattern(phrases: tuple[str, ...]) -> re.Pattern[str]:
    """Matches whole words only, but anywhere in a script without spaces."""
    letter = f"[^\\W{UNSPACED}]"
    edge = f"(?:(?<!{letter})|(?!{letter}))"
    longest_first = sorted(phrases, key=len, reverse=True)
    choices = (r"\W+".join(map(re.escape, it.split())) for it in longest_first)
    return re.compile(f"{edge}(?:{'|'.join(choices)}){edge}")
