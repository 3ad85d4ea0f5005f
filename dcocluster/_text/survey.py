"""What documents show of their languages and markup.

Each document is judged alone and the counts are added, so the outcome depends neither on the order
of the rows nor on how they are cut.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pyarrow.compute as pc

from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._text.languages import function_words
from dcocluster._text.segmenting import SYLLABLES, UNSPACED
from dcocluster._text.spelling import Spelling
from dcocluster._text.stop_words import spelled_function_words
from dcocluster._text.vocabulary import Terms
from dcocluster._types import Array, Sparse

# Stands for a language in `uses`: the document is in none of those that have the word.
OTHER = "other"


@dataclass
class TextSurvey:
    """What a scan has seen of some documents, in types that JSON can hold.

    `markup` counts documents by kind, and `speakers` by language. `uses` counts those of each
    language that hold each of its function words. `totals` has the rest: `documents`,
    `words`, those `dotless`, and of scripts without spaces the `characters`, the
    `syllables` among them, and the `spaces` between two of them.
    """

    totals: dict[str, int] = field(default_factory=dict)
    markup: dict[str, int] = field(default_factory=dict)
    speakers: dict[str, int] = field(default_factory=dict)
    uses: dict[str, dict[str, int]] = field(default_factory=dict)

    def add(self, other: "TextSurvey") -> None:
        pairs = [(self.uses.setdefault(name, {}), it) for name, it in other.uses.items()]
        pairs += [(self.totals, other.totals), (self.markup, other.markup)]
        for ours, theirs in (*pairs, (self.speakers, other.speakers)):
            for key, count in theirs.items():
                ours[key] = ours.get(key, 0) + count


def survey(texts: Strings, terms: Terms, counts: Sparse, spelling: Spelling) -> TextSurvey:
    """`counts` has a row for each of `texts`, and a column for each of `terms`."""
    from dcocluster._text.voting import vote

    names, (words, masks) = [*function_words(), OTHER], _lexicon(spelling)
    places = np.array(as_numpy(pc.index_in(terms.spellings, words).fill_null(-1)))
    speakers, uses = vote(counts.data, counts.indices, counts.indptr, places, masks, len(names) - 1)
    found = TextSurvey(_totals(texts, terms))
    for name, count, row in zip(names, speakers.tolist(), uses, strict=True):
        if len(used := np.flatnonzero(row)):
            found.speakers[name] = count
            found.uses[name] = dict(
                zip(words.take(used).to_pylist(), row[used].tolist(), strict=True)
            )
    return found


def _totals(texts: Strings, terms: Terms) -> dict[str, int]:
    totals = {"documents": len(texts), "words": int(terms.occurrences.sum())}
    rest = terms.take(np.flatnonzero(~as_numpy(pc.string_is_ascii(terms.spellings))))
    totals["dotless"] = int(rest.occurrences @ as_numpy(pc.match_substring(rest.spellings, "ı")))
    if pc.any(pc.match_substring_regex(rest.spellings, f"[{UNSPACED}]")).as_py():
        texts = texts.filter(pc.invert(pc.string_is_ascii(texts)))
        # Each run becomes two marks, so that one character can have a space on both sides.
        runs = pc.replace_substring_regex(texts, f"[{UNSPACED}]+", "\1\1")
        totals["spaces"] = _total(pc.count_substring_regex(runs, "\1 +\1"))
        for name, script in {"characters": UNSPACED, "syllables": SYLLABLES}.items():
            only = pc.replace_substring_regex(texts, f"[^{script}]+", "")
            totals[name] = _total(pc.utf8_length(only))
    return totals


def _total(counts: Any) -> int:
    return int(pc.sum(counts).as_py())


@cache
def _lexicon(spelling: Spelling) -> tuple[Strings, Array]:
    """All function words, and for each a bit for every language that has it."""
    masks = Counter[str]()
    for bit, language in enumerate(function_words()):
        masks.update(dict.fromkeys(spelled_function_words(language, spelling), 1 << bit))
    return strings(list(masks)), np.array(list(masks.values()), np.int64)
