"""Count the terms of a batch of documents.

Text is cut at ASCII punctuation and spaces by a kernel, outside the GIL. Only the distinct pieces
that are not already words, few in most text, then go through Python's Unicode rules.
"""

import re
import string
import unicodedata
from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse

from dcocluster._tables.strings import Strings, as_numpy, string_buffers, strings
from dcocluster._types import Array, Matrix

# Thai, Lao, Myanmar, Khmer, kana and Han, which put no spaces between words.
UNSPACED = (
    "\u0e01-\u0e3a\u0e40-\u0e4e\u0e81-\u0ece\u1000-\u103f\u1780-\u17d3\u3005\u3041-\u3096"
    "\u30a1-\u30fa\u30fc\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"
)
_WORD_BYTES = (string.ascii_letters + string.digits + "_").encode()
_FOLDED = bytes(byte if byte > 127 or byte in _WORD_BYTES else 0 for byte in range(256))
_INVISIBLE = re.compile("[\xad\u2060\ufeff]")
# Accents of Latin, Greek and Cyrillic, and the vowel points of Hebrew and Arabic.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05bd\u05c1\u05c2\u064b-\u0652]")


@dataclass(frozen=True)
class Tokenizer:
    """A word is two or more letters or digits. Scripts without spaces give pairs of characters."""

    stop_words: tuple[str, ...] = ()
    ngrams: int = 1
    strip_accents: bool = False
    keep_case: bool = False

    def words(self, text: str) -> list[str]:
        """The words of `text`, stop words included."""
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
        if not self.keep_case:
            text = text.lower()
        if self.strip_accents:
            text = unicodedata.normalize(
                "NFC", _ACCENTS.sub("", unicodedata.normalize("NFD", text))
            )
        words = []
        for run, word in _word_pattern().findall(text):
            if word:
                words.append(word)
            else:
                words += [run[at : at + 2] for at in range(max(1, len(run) - 1))]
        return words

    def count(self, texts: Strings) -> tuple[Strings, Matrix]:
        """The terms of `texts`, and their counts as a CSR array with unsorted rows."""
        from dcocluster._text.pieces import tally

        terms, words, offsets = self._encode(texts)
        levels = [(terms, words, offsets)]
        if self.ngrams > 1:
            levels += _phrases(terms, words, offsets, self.ngrams)
        matrices = [
            scipy.sparse.csr_array(tally(codes, starts, len(names)), (len(texts), len(names)))
            for names, codes, starts in levels
        ]
        counts = scipy.sparse.hstack(matrices, format="csr") if self.ngrams > 1 else matrices[0]
        return pa.concat_arrays([level[0] for level in levels]), counts

    def _encode(self, texts: Strings) -> tuple[Strings, Array, Array]:
        """The distinct words, every word as a position among them, and where each text starts."""
        # Imported here because Numba is slow to load, and only counting needs it.
        from dcocluster._text.pieces import cut, expand

        folded = np.frombuffer(_FOLDED if self.keep_case else _FOLDED.lower(), np.uint8)
        codes, starts, ends, spelled = cut(*string_buffers(texts), folded)
        buffers = pa.py_buffer(ends), pa.py_buffer(spelled)
        terms, *words = self._words_of(pa.LargeStringArray.from_buffers(len(ends) - 1, *buffers))
        return terms, *expand(codes, starts, *words)

    def _words_of(self, pieces: Strings) -> tuple[Strings, Array, Array]:
        """The distinct words of `pieces` but for stop words, and those of each piece as ranges."""
        ready = np.array(as_numpy(pc.string_is_ascii(pieces)))
        if not ready.all():
            pattern = _ready_pattern(self.strip_accents, self.keep_case)
            ready[~ready] = as_numpy(pc.match_substring_regex(pieces.filter(~ready), pattern))
        simple = np.flatnonzero(ready)
        others = np.flatnonzero(~ready)
        split = [self.words(piece) for piece in pieces.take(others).to_pylist()]
        words = pa.concat_arrays([pieces.take(simple), strings(list(chain.from_iterable(split)))])
        owners = np.concatenate([simple, np.repeat(others, [len(each) for each in split])])
        kept = np.flatnonzero(~as_numpy(pc.is_in(words, strings(self.stop_words))))
        kept = kept[np.argsort(owners[kept], kind="stable")]
        encoded = pc.dictionary_encode(words.take(kept))
        firsts = np.cumsum(np.bincount(owners[kept] + 1, minlength=len(pieces) + 1), dtype=np.int32)
        return encoded.dictionary, firsts, np.array(as_numpy(encoded.indices))


def _phrases(
    terms: Strings, words: Array, offsets: Array, longest: int
) -> list[tuple[Strings, Array, Array]]:
    """As `_encode`, for the phrases of each length from two words up."""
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
def _ready_pattern(strip_accents: bool, keep_case: bool) -> str:
    """Matches the Latin, Greek and Cyrillic pieces that are a word just as they stand."""
    words = Tokenizer(strip_accents=strip_accents, keep_case=keep_case).words
    letters = "".join(
        each for each in map(chr, range(0xC0, 0x530)) if words(2 * each) == [2 * each]
    )
    return f"^[\\w{letters}]{{2,}}$"


@cache
def _word_pattern() -> re.Pattern[str]:
    # Python's \w leaves out combining marks, without which Indic words fall apart.
    characters = map(chr, range(0x300, 0xFE00))
    marks = "".join(each for each in characters if unicodedata.category(each) in ("Mn", "Mc"))
    letter = f"[^\\W{UNSPACED}]"
    return re.compile(f"([{UNSPACED}]+)|({letter}(?:{letter}+|[{marks}])+)")
