"""What a word is, and how it is spelled."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from itertools import chain

from dcocluster._text import segmenting
from dcocluster._text.segmenting import UNSPACED
from dcocluster._text.versions import RULES, VERSION, TextRules

_INVISIBLE = re.compile("[\xad\u2060\ufeff]")
_SHORT_WORD = r"[A-Za-z]+(?:[nN]'[tT](?![A-Za-z])|\+\+(?![+A-Za-z]))|[A-Za-z]#(?![#A-Za-z0-9_])"
_JOINERS = "\u200c\u200d"
_HEBREW_POINTS = "\u0591-\u05bd\u05c1\u05c2"
# What writers add or leave out at will. In order: marks of direction, variation selectors, Hebrew
# points, Arabic vowels and tatweel, Cyrillic stress, and joiners where they only affect ligatures.
_OPTIONAL = re.compile(
    "[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069\ufe00-\ufe0f\U000e0100-\U000e01ef"
    f"{_HEBREW_POINTS}\u05bf\u05c7\u0610-\u061a\u0640\u064b-\u065f\u0670\u06d6-\u06ed]"
    f"|(?<=[\u0400-\u04ff])\u0301|(?<=[\0-\u052f])[{_JOINERS}]+"
)
# Accents of Latin, Greek and Cyrillic, and the vowel points of Hebrew and Arabic.
_ACCENTS = re.compile(f"[\u0300-\u036f{_HEBREW_POINTS}\u064b-\u0652]")
# NFKC takes the Thai and Lao vowel AM apart, and no dictionary spells it so.
_REJOINED = {"\u0e4d\u0e32": "\u0e33", "\u0ecd\u0eb2": "\u0eb3"}


@dataclass(frozen=True)
class Spelling:
    """A word is two or more letters or digits.

    Scripts without spaces are cut by `dictionaries`, or else into pairs of characters, unless the
    text is `segmented` already. `conventions` names the languages whose own rules apply.
    """

    strip_accents: bool = False
    keep_case: bool = False
    dictionaries: bool = False
    segmented: bool = False
    conventions: tuple[str, ...] = ()
    version: int = VERSION

    @property
    def rules(self) -> TextRules:
        return RULES[self.version]

    @property
    def dotless(self) -> bool:
        """Whether the lower case of I is ı."""
        return "turkish" in self.conventions and not self.keep_case

    def spell(self, text: str) -> str:
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
        if self.rules.conventions:
            text = self._by_convention(text)
        if self.rules.short_words:
            text = text.replace("’", "'")
        if not self.keep_case:
            text = text.lower()
        if self.rules.conventions:
            # Python keeps the dot of İ as a mark of its own.
            text = text.replace("i\u0307", "i")
        if self.strip_accents:
            bare = _ACCENTS.sub("", unicodedata.normalize("NFD", text))
            text = unicodedata.normalize("NFC", bare)
        return text

    def words(self, text: str) -> list[str]:
        words: list[str] = []
        for run, word in _word_pattern(self.rules).findall(self.spell(text)):
            words += [word] if word else self._cut(run)
        return words

    def _by_convention(self, text: str) -> str:
        changes = dict(_REJOINED)
        if self.dotless:
            changes["I"] = "ı"
        if "persian" in self.conventions:
            # Arabic keyboards have another yeh and kaf.
            changes |= {"\u064a": "\u06cc", "\u0643": "\u06a9"}
        for old, new in changes.items():
            text = text.replace(old, new)
        return _OPTIONAL.sub("", text)

    def _cut(self, run: str) -> list[str]:
        if not self.rules.segments_words:
            return segmenting.pairs(run)
        if self.segmented and segmenting.could_be_one_word(run):
            return [run]
        is_japanese = "japanese" in self.conventions
        if self.rules.chinese_characters and not is_japanese and segmenting.is_chinese(run):
            return [*run, *segmenting.pairs(run)] if len(run) > 1 else [run]
        if self.dictionaries:
            return segmenting.dictionary_words(run, is_japanese)
        return segmenting.pairs(segmenting.graphemes(run))


@cache
def _word_pattern(rules: TextRules) -> re.Pattern[str]:
    # Python's \w leaves out combining marks, without which Indic words fall apart.
    codes = chain(range(0x300, 0xFE00), range(0x11000, 0x12000) if rules.conventions else ())
    marks = "".join(it for it in map(chr, codes) if unicodedata.category(it) in ("Mn", "Mc"))
    letter = f"[^\\W{UNSPACED}]"
    # Catalan has a dot within l·l.
    joined = f"|[{_JOINERS}]+(?={letter}|[{marks}])|(?<=[lL])·(?=[lL])" * rules.conventions
    short = f"{_SHORT_WORD}|" * rules.short_words
    return re.compile(f"([{UNSPACED}]+)|({short}{letter}(?:{letter}+|[{marks}]{joined})+)")
