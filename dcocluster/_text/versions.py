"""The versions of the rules by which text becomes words.

A table goes on reading new text by the version that it was made with. So a change to the words
that any text gives needs a named rule here, and a new version that has it.
"""

from dataclasses import dataclass, replace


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
    # C++, C#, "won't", the D of "vitamin D", and IT, US and WHO are words.
    short_words: bool = False
    # Text that was encoded twice is repaired, and so are escaped line breaks.
    repairs: bool = False
    # Recurring passages and non-answers are not counted, unless they are to be kept.
    removes_boilerplate: bool = False
    # Chinese gives its characters and their pairs, with or without a dictionary.
    chinese_characters: bool = False


RULES = {
    1: TextRules(),
    2: TextRules(removes_markup=True, conventions=True, segments_words=True, stop_phrases=True),
}
RULES[3] = replace(
    RULES[2], short_words=True, repairs=True, removes_boilerplate=True, chinese_characters=True
)
VERSION = max(RULES)
