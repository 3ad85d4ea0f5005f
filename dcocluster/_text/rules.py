"""The rules by which text became counts, as stores and models save them.

A table goes on reading new text by the version that it was made with. So a change to the words
that any text gives needs a new version here, and the old one stays.
"""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

from dcocluster._errors import check_version
from dcocluster._text.tokens import Tokenizer

VERSION = 1
# In the order of the tokenizer's fields.
_KEYS = ("stop_words", "ngrams", "strip_accents", "keep_case")


def save_rules(tokenizer: Tokenizer) -> dict[str, Any]:
    """Entries for a table's settings."""
    return {"text_version": VERSION, "tokenizer": dict(zip(_KEYS, astuple(tokenizer), strict=True))}


def load_rules(settings: Mapping[str, Any]) -> Tokenizer | None:
    """The tokenizer of a table's settings, if it was made from text."""
    if not (saved := settings.get("tokenizer")):
        return None
    check_version(settings.get("text_version", 1), VERSION, "The saved way to read text")
    words, *others = (saved[key] for key in _KEYS)
    return Tokenizer(tuple(words), *others)
