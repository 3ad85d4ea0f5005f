"""Cut text in the scripts that put no spaces between words."""

import re
import unicodedata
from functools import cache
from importlib.util import find_spec

from dcocluster._errors import missing_extra

# Thai, Lao, Myanmar and Khmer, whose characters are letters.
_ALPHABETS = "\u0e01-\u0e3a\u0e40-\u0e4e\u0e81-\u0ece\u1000-\u103f\u1780-\u17d3"
_HIRAGANA, _KATAKANA = "\u3041-\u3096", "\u30a1-\u30fa\u30fc"
_HAN = "\u3005\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"
SYLLABLES = _HIRAGANA + _KATAKANA + _HAN
UNSPACED = _ALPHABETS + SYLLABLES

_ONLY_HAN = re.compile(f"[{_HAN}]+")
_LOANWORD = re.compile(f"([{_KATAKANA}]{{2,}})")
_ONE_WORD = re.compile(f"[{SYLLABLES}]{{,10}}|[{_KATAKANA}]+|[{_ALPHABETS}]{{,25}}")


def has_dictionaries() -> bool:
    return all(find_spec(name) for name in ("icu4py", "rjieba"))


def could_be_one_word(run: str) -> bool:
    return bool(_ONE_WORD.fullmatch(run))


def is_chinese(run: str) -> bool:
    return bool(_ONLY_HAN.fullmatch(run))


def pairs(units: str | list[str]) -> list[str]:
    """Join each unit with the next one. A lone unit is returned as it is."""
    return ["".join(units[at : at + 2]) for at in range(len(units) - (len(units) > 1))]


def graphemes(run: str) -> list[str]:
    """Each character with its marks. Marks that follow nothing are left out."""
    found: list[str] = _grapheme().findall(run)
    return found


def dictionary_words(run: str, japanese: bool) -> list[str]:
    """Cut Chinese into words by jieba, since ICU takes compounds apart, and the rest by ICU."""
    try:
        import rjieba
        from icu4py.breakers import WordBreaker
    except ImportError:
        raise missing_extra("Cutting this text into words", "languages") from None
    if not japanese and is_chinese(run):
        return list(rjieba.cut(run))
    words: list[str] = []
    # ICU would cut a loanword that it does not know into syllables.
    for at, part in enumerate(_LOANWORD.split(run)):
        words += [part] if at % 2 else WordBreaker(part, "en")
    return [it for it in words if _ONLY_HAN.match(it) or len(graphemes(it)) > 1 or len(it) > 2]


@cache
def _grapheme() -> re.Pattern[str]:
    characters = map(chr, range(0xE00, 0x1800))
    marks = "".join(each for each in characters if unicodedata.category(each)[0] == "M")
    # The Thai and Lao vowel AM counts as a mark, and Myanmar and Khmer stack consonants.
    marks += "\u0e33\u0eb3"
    return re.compile(f"[^{marks}](?:[\u1039\u17d2].|[{marks}])*")
