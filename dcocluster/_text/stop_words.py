"""What --stop-words asks for: the lists of languages, files, and words or phrases of one's own."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

from dcocluster._io.files import kind_of
from dcocluster._text.languages import function_words, language_of, stop_list
from dcocluster._text.spelling import Spelling

# These never name a file.
_KEYWORDS = "english", "en", "french", "fr", "none", ""
_PATH = re.compile(r"[/\\]|^~|\.(?:txt|csv|tsv|lst|list|json|dat|gz|xlsx)$", re.IGNORECASE)
_BETWEEN_ENTRIES, _WITHIN_A_PHRASE = re.compile(r"[,;|\t]|\s\s"), re.compile(r"[\s!-/:-@‐-’]+")
# A longer line of a file is a list of words.
_LONGEST_PHRASE = 6


def is_path(entry: str) -> bool:
    return bool(_PATH.search(entry))


def names_a_file(entry: str, url: str) -> bool:
    """Whether `entry` stands for the file at `url`, be it there or missing."""
    return entry.lower() not in _KEYWORDS and (is_path(entry) or kind_of(url) == "file")


@dataclass(frozen=True)
class StopWords:
    """`filed` entries are from files, and `inline` ones from the option itself.

    `auto` adds the function words of the text's languages.
    """

    lists: tuple[str, ...] = ()
    filed: tuple[str, ...] = ()
    inline: tuple[str, ...] = ()
    auto: bool = True

    @staticmethod
    def of(entries: Sequence[str], read_lines: Callable[[str], Iterable[str]]) -> "StopWords":
        """A list, a file or `none` takes the place of the detected words. Inline words do not."""
        files = [it for it in entries if names_a_file(it, it)]
        keywords = {it.lower() for it in entries if it not in files} & {"auto", "none"}
        others = [it for it in entries if it and it not in files and it.lower() not in keywords]
        # Among other words, "it" and "no" are words too, and not the codes of languages.
        codes = all(map(language_of, others))
        named = [it for it in others if codes or it.lower() in (*_KEYWORDS, *function_words())]
        lines = (line.partition("#")[0] for file in files for line in read_lines(file))
        replaced = named or files or "none" in keywords or (entries and not any(entries))
        return StopWords(
            tuple(filter(None, map(language_of, named))),
            tuple(chain.from_iterable(map(_entries_of, lines))),
            tuple(it for it in others if it not in named),
            auto="auto" in keywords or not replaced,
        )

    def spelled(self, spelling: Spelling) -> tuple[set[str], set[str]]:
        """The words and the phrases."""
        words = {it for name in self.lists for it in spell_all(stop_list(name), spelling)}
        phrases = set()
        for entry in (*self.filed, *self.inline):
            cut = spelling.words(entry)
            if spelling.rules.stop_phrases and (len(cut) > 1 or re.search(r"\w[\s-]\w", entry)):
                phrases.add(_WITHIN_A_PHRASE.sub(" ", spelling.spell(entry)).strip())
            else:
                words.update(cut or [spelling.spell(entry)] * (len(entry) == 1))
        return words, phrases


def spell_all(words: Iterable[str], spelling: Spelling) -> set[str]:
    return {it for it in spelling.spell(" ".join(words)).split() if len(it) > 1 or it > "\u3000"}


def spelled_function_words(language: str, spelling: Spelling) -> set[str]:
    """Spell a language's function words, also with the capital that begins a sentence."""
    words = function_words()[language]
    return spell_all([*words, *map(str.capitalize, words)], spelling)


def _entries_of(line: str) -> list[str]:
    entries = []
    for words in filter(None, map(str.split, _BETWEEN_ENTRIES.split(line))):
        entries += words if len(words) > _LONGEST_PHRASE else [" ".join(words)]
    return entries
