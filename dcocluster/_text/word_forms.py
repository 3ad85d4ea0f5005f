"""Which words are forms of one, by the Snowball stemmer of a corpus's main language."""

from collections.abc import Callable
from functools import cache, lru_cache

from dcocluster._text.tokens import Tokenizer


def stemmer_for(rules: Tokenizer | None) -> Callable[[str], str]:
    """The columns of a table that is not text are left as they are."""
    return _stemmer(next(iter(rules.languages), "english")) if rules else str


@cache
def _stemmer(language: str) -> Callable[[str], str]:
    # Imported here because it loads the rules of every language.
    import snowballstemmer

    if language not in snowballstemmer.algorithms():
        return str.lower

    @lru_cache(2**16)
    def stem(word: str) -> str:
        # A stemmer keeps its word as state, so threads cannot share one.
        return " ".join(snowballstemmer.stemmer(language).stemWords(word.lower().split()))

    return stem
