"""How the documents of a topic write a word: in which phrase, in which form and in which case."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

from dcocluster._describe.findings import Sample
from dcocluster._describe.shortening import EXCERPT_LENGTH
from dcocluster._tables.strings import strings
from dcocluster._text import boilerplate, segmenting
from dcocluster._text.languages import function_words
from dcocluster._text.passages import without_passages
from dcocluster._text.tokens import Tokenizer
from dcocluster._text.word_forms import stemmer_for

_MOST_DOCUMENTS, _MOST_USES, _LONGEST = 8000, 80, 3
# A phrase grows by a neighbour that this share of its uses have, and at least so many.
_USUAL_SHARE, _LEAST_USES = 0.3, 3
# Titles and the starts of sentences add capitals, so this share of uses in lower case settles it.
_LOWER_CASE_SHARE = 0.2
_TOKEN = re.compile(
    rf"([{segmenting.UNSPACED}]+|[^\W{segmenting.UNSPACED}]+(?:\+\+|#|['’]\w+)?)(\W*)"
)
_UNSPACED = re.compile(f"[{segmenting.UNSPACED}]")
# The function words that may stand within a phrase, as in "point of sale".
_LINKS = {"of", "de", "di", "du", "des", "del", "da", "do"}
# The first and the last token of one use of a phrase.
_Use = tuple[int, int]


class PhraseBook:
    """The tokens of the excerpts of a `sample`, one after the other, by the leaf of their row."""

    def __init__(self, sample: Sample | None, rules: Tokenizer, terms: Collection[str]) -> None:
        self._rules, self._terms, self._stem = rules, terms, stemmer_for(rules)
        self._tokens: list[str] = []
        # What follows each token: a space, a hyphen, or nothing if a phrase cannot go on there.
        self._joints: list[str] = []
        self._uses = defaultdict[str, list[tuple[int, int]]](list)
        self.languages = defaultdict[int, Counter[str]](Counter)
        for leaf, excerpt in _excerpts(sample, rules):
            self._add(leaf, excerpt)
        self._words = [token.lower() for token in self._tokens]

    def written(self, forms: Sequence[str], leaves: Collection[int]) -> str:
        """The phrase in which `leaves` usually have one of these `forms` of a word."""
        places = [
            at for form in forms for leaf, at in self._uses.get(form.lower(), ()) if leaf in leaves
        ]
        uses = [(at, at) for at in places[:: 1 + len(places) // _MOST_USES]]
        if not uses:
            return self.cased(forms[0]) if forms[0].islower() else forms[0]
        for _ in range(_LONGEST - 1):
            longer = defaultdict[tuple[bool, str], list[_Use]](list)
            for use in uses:
                for is_left, neighbour, extended in self._extensions(use):
                    longer[is_left, self._words[neighbour].removesuffix("s")].append(extended)
            own = {*map(self._stem, self._words[uses[0][0] : uses[0][1] + 1])}
            likeliest = sorted(longer, key=lambda key: -len(longer[key]))
            best = next((longer[it] for it in likeliest if self._stem(it[1]) not in own), [])
            if len(best) < max(_LEAST_USES, _USUAL_SHARE * len(uses)):
                break
            uses = best
        wordings = Counter((*self._words[a : b + 1], *self._joints[a:b]) for a, b in uses)
        wording = max(wordings, key=wordings.__getitem__)
        words, joints = wording[: len(wording) // 2 + 1], wording[len(wording) // 2 + 1 :]
        return "".join(self.cased(a) + b for a, b in zip(words, (*joints, ""), strict=True))

    def _extensions(self, use: _Use) -> Iterator[tuple[bool, int, _Use]]:
        for is_left, step in ((True, -1), (False, 1)):
            at = self._beside(use[not is_left], step)
            if at is not None and self._words[at] in _LINKS:
                at = self._beside(at, step)
            if at is None or self._tokens[at] == "a":
                continue
            # A hyphen ties even a function word to its neighbour, as in "top-up".
            if self._words[at] in self._terms or self._joints[min(at, at - step)] == "-":
                yield is_left, at, (min(at, use[0]), max(at, use[1]))

    def _beside(self, at: int, step: int) -> int | None:
        return at + step if self._joints[min(at, at + step)] else None

    def cased(self, word: str) -> str:
        """Write a word in its usual case. A capital that only begins a sentence does not count."""
        uses = [at for _, at in self._uses.get(word, ())[:_MOST_USES] if self._words[at] == word]
        forms = Counter(
            token
            for at in uses
            if not (token := self._tokens[at]).istitle() or self._joints[at - 1]
        )
        is_lower = forms[word] >= _LOWER_CASE_SHARE * forms.total()
        if len(word) == 1:
            return word.upper()
        return word if is_lower else max(forms, key=forms.__getitem__)

    def _add(self, leaf: int, excerpt: str) -> None:
        found = _TOKEN.findall(excerpt)
        # The last word of a full excerpt may be cut short.
        found = found[:-1] if len(excerpt) >= EXCERPT_LENGTH - 1 and found[1:] else found
        first, may_be_unspaced = len(self._tokens), not excerpt.isascii()
        for token, after in found:
            if may_be_unspaced and _UNSPACED.match(token):
                self._add_unspaced(leaf, token)
                continue
            self._uses[token.lower()].append((leaf, len(self._tokens)))
            self._tokens.append(token)
            self._joints.append(after if after in (" ", "-") else "")
        if self._joints:
            self._joints[-1] = ""
        if len(languages := self._rules.languages) > 1:
            words = {token.lower() for token in self._tokens[first:]}
            counts = {name: len(words & function_words()[name]) for name in languages}
            if counts[best := max(counts, key=counts.__getitem__)]:
                self.languages[leaf][best] += 1

    def _add_unspaced(self, leaf: int, run: str) -> None:
        """Its terms may be pairs of characters, which are found under the words that hold them."""
        spelling = self._rules.spelling
        if spelling.dictionaries and not spelling.segmented:
            for word in segmenting.dictionary_words(run, "japanese" in spelling.conventions):
                for term in {word, *segmenting.pairs(word)}:
                    self._uses[term].append((leaf, len(self._tokens)))
                self._tokens.append(word)
                self._joints.append("")

    def is_word(self, term: str) -> bool:
        """False for a lone character of Chinese, and for a pair that spans two words."""
        spelling = self._rules.spelling
        if spelling.segmented or not _UNSPACED.match(term):
            return True
        return len(term) > 1 and (term in self._uses or not spelling.dictionaries or not self._uses)


def _excerpts(sample: Sample | None, rules: Tokenizer) -> Iterator[tuple[int, str]]:
    if not (sample and sample.excerpts):
        return
    step = 1 + len(sample.parts) // _MOST_DOCUMENTS
    excerpts = sample.excerpts[::step]
    if rules.boilerplate:
        known = boilerplate.decode(rules.boilerplate)
        excerpts = without_passages(strings(excerpts), known)[0].to_pylist()
    yield from zip(sample.parts[::step], excerpts, strict=True)
