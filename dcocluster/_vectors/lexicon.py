"""Static word vectors. A document's vector is the sum of those of its words."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse

from dcocluster._errors import missing_extra
from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._types import Array, Sparse
from dcocluster._vectors.cells import STORED, unit

ENGLISH = "english"
_SLICE_ROWS = 2**11

Speller = Callable[[str], str]


@dataclass(frozen=True, eq=False)
class TermVectors:
    """The vectors of some terms. Each is the sum of the rows of `table` that `parts` counts."""

    parts: Sparse
    table: Array

    def of_rows(self, counts: Sparse) -> Array:
        vectors = np.empty((counts.shape[0], self.table.shape[1]), STORED)
        counts, table = scipy.sparse.csr_array(counts), self.table.astype(np.float32)
        for start in range(0, len(vectors), _SLICE_ROWS):
            rows = slice(start, start + _SLICE_ROWS)
            parts = counts[rows].astype(np.float32) @ self.parts
            # Otherwise the order of the sums would follow from the other rows.
            parts.sort_indices()
            vectors[rows] = unit(parts @ table, lambda _: "--word-vectors, with a missing count")
        return vectors


@dataclass(frozen=True, eq=False)
class Lexicon:
    """`find` gives the rows of `table` that make up terms, and how many each term has."""

    table: Array
    find: Callable[[Strings, Speller], tuple[Array, Array]]

    @staticmethod
    def of_words(words: Strings, table: Array) -> "Lexicon":
        return Lexicon(table, _Words(words).find)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.table.data).hexdigest()[:16]

    def of_terms(self, terms: Strings, spell: Speller) -> TermVectors:
        rows, sizes = self.find(terms, spell)
        used, columns = np.unique(rows, return_inverse=True)
        arrays = np.ones(len(rows), np.float32), columns, np.append(0, np.cumsum(sizes))
        return TermVectors(
            scipy.sparse.csr_array(arrays, (len(terms), len(used))), self.table[used]
        )


class _Words:
    """A term is the word that is written so, or else the first that would be spelled so."""

    def __init__(self, words: Strings) -> None:
        self._words = words
        self._keys: dict[Speller, Strings] = {}

    def find(self, terms: Strings, spell: Speller) -> tuple[Array, Array]:
        if (keys := self._keys.get(spell)) is None:
            plain = pc.match_substring_regex(self._words, "^[a-z0-9]*$")
            others = strings([*map(spell, self._words.filter(pc.invert(plain)).to_pylist())])
            spelled = pc.replace_with_mask(self._words, pc.invert(plain), others)
            keys = self._keys[spell] = pa.concat_arrays([self._words, spelled])
        found = pc.index_in(terms, keys)
        return as_numpy(found.drop_null()) % len(self._words), as_numpy(found.is_valid())


@cache
def english() -> Lexicon:
    """WordLlama's vectors of parts of words, which cover any word.

    They are read from its wheel. The package is not imported, since its loader may download.
    """
    if not (spec := find_spec("wordllama")) or not spec.origin:
        raise missing_extra(f"--word-vectors {ENGLISH}", "vectors")
    from safetensors.numpy import load_file
    from tokenizers import Tokenizer

    folder = Path(spec.origin).parent
    table = load_file(folder / "weights/l2_supercat_256.safetensors")["embedding.weight"]
    cutter: Any = Tokenizer.from_file(str(folder / "tokenizers/l2_supercat_tokenizer_config.json"))
    # Since its release 1.0, only a compiled tokenizer encodes.
    cutter = cutter.compile() if hasattr(cutter, "compile") else cutter
    return Lexicon(table, partial(_parts, cutter))


def _parts(cutter: Any, terms: Strings, _: Speller) -> tuple[Array, Array]:
    parts = [cutter.encode(term, add_special_tokens=False).ids for term in terms.to_pylist()]
    return np.fromiter(chain.from_iterable(parts), np.int32), np.fromiter(map(len, parts), np.int32)
