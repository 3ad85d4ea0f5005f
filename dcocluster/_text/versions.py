"""The versions of the rules by which text becomes words.

A table goes on reading new text by the version that it was made with. So a change to the words
that any text gives needs a named rule here, and a new version that has it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class TextRules:
    """What a version does beyond counting runs of letters and digits."""

    # HTML, Markdown, links and mail headers are not counted, unless they are to be kept.
    removes_markup: bool = False
    # Optional marks are dropped, joiners stay within words, and a language's own rules apply.
    conventions: bool = False
    # Scripts without spaces are cut by dictionaries or into whole characters, not code points.
    segments_words: bool = False
    # A stop word may be a phrase, which is dropped only as a whole.
    stop_phrases: bool = False


RULES = {
    1: TextRules(),
    2: TextRules(removes_markup=True, conventions=True, segments_words=True, stop_phrases=True),
}
VERSION = max(RULES)
