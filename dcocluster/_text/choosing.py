"""Choose the rules for a corpus from the options, and from the survey of all its documents."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._text.languages import function_words
from dcocluster._text.segmenting import has_dictionaries
from dcocluster._text.spelling import Spelling
from dcocluster._text.stop_words import StopWords, spelled_function_words
from dcocluster._text.survey import OTHER, TextSurvey
from dcocluster._text.tokens import Tokenizer
from dcocluster._wording import counted, listed

# A language is present if it has this share of the documents, and they use this many function
# words that the commoner languages lack. The larger share needs fewer.
_MAJOR_SHARE = 0.2
_PRESENT = (0.005, 6), (_MAJOR_SHARE, 2)
# The share of new documents from which a language that the saved rules lack is pointed out.
_NEW_SHARE = 0.05
# About a quarter of Turkish words have a dotless ı.
_DOTLESS_SHARE = 0.12
# Segmented text has a space after this many syllables at most, or after as many times 2.5 letters.
_SYLLABLES_IN_A_WORD, _LETTERS_IN_A_SYLLABLE = 4, 2.5
_FRENCH_IN_VERSION_1 = {"le", "les", "des", "du", "une", "est", "et", "dans", "pour", "sur"}


@dataclass(frozen=True)
class TextOptions:
    """The user's options for text. With no `language`, it is detected."""

    stop_words: StopWords
    language: tuple[str, ...]
    ngrams: int | None
    strip_accents: bool
    keep_case: bool
    keep_markup: bool
    keep_boilerplate: bool

    def first_rules(self) -> Tokenizer:
        """The rules for a corpus that has not been surveyed."""
        conventions = _conventions(self.language)
        spelling = Spelling(
            self.strip_accents, self.keep_case, has_dictionaries(), conventions=conventions
        )
        rules = self._rules(spelling, self.language)
        # Phrases skip stop words, so they wait until those are known.
        return replace(rules, ngrams=1) if self._detects_stop_words else rules

    def final_rules(self, first: Tokenizer, survey: TextSurvey) -> Tokenizer:
        """The rules for a corpus, of which the `first` rules gave `survey`."""
        totals, languages = (
            Counter(survey.totals),
            self.language or _languages(survey, first.spelling),
        )
        conventions = set(_conventions(languages))
        if not self.language and totals["dotless"] > _DOTLESS_SHARE * totals["words"]:
            conventions.add("turkish")
        letters = totals["characters"] - totals["syllables"]
        length = totals["syllables"] + letters / _LETTERS_IN_A_SYLLABLE
        segmented = length < _SYLLABLES_IN_A_WORD * totals["spaces"]
        spelling = replace(
            first.spelling, segmented=segmented, conventions=tuple(sorted(conventions))
        )
        if not self._detects_stop_words:
            return self._rules(spelling, self.language)
        if not languages:
            return self._rules(spelling, ("english",))
        return self._rules(spelling, languages, _spared(survey, languages))

    def rules_of_version_1(self, sample: Sequence[str]) -> Tokenizer:
        """The rules that release 0.1.0 chose for a corpus that begins with `sample`."""
        spelling, stop = Spelling(self.strip_accents, self.keep_case, version=1), self.stop_words
        if stop.auto:
            words = spelling.words(" ".join(text[:500] for text in sample))
            french = sum(it.lower() in _FRENCH_IN_VERSION_1 for it in words) > 0.04 * len(words)
            stop = replace(stop, lists=("english", "french") if french else ("english",))
        dropped = tuple(sorted(stop.spelled(spelling)[0]))
        return Tokenizer(spelling, self.ngrams or 1, keep_markup=True, stop_words=dropped)

    def check(self, saved: Tokenizer) -> None:
        """Refuse an option that contradicts the rules of the earlier documents."""
        differs = {
            "language": self.language and set(self.language) != set(saved.languages),
            "ngrams": self.ngrams not in (None, saved.ngrams),
            "strip-accents": self.strip_accents > saved.spelling.strip_accents,
            "keep-case": self.keep_case > saved.spelling.keep_case,
            "keep-markup": self.keep_markup > saved.keep_markup,
            "keep-boilerplate": self.keep_boilerplate and saved.removes_boilerplate,
        }
        if self.stop_words != StopWords():
            words, phrases = self.stop_words.spelled(saved.spelling)
            most = self._rules(saved.spelling, saved.languages).stop_words
            same = words <= set(saved.stop_words) <= set(most)
            differs["stop-words"] = not same or phrases != set(saved.stop_phrases)
        for flag in filter(differs.get, differs):
            raise InputError(
                f"--{flag} differs from how the earlier documents were read. "
                "Drop it: the saved settings apply."
            )

    def announce(self, rules: Tokenizer, survey: TextSurvey) -> None:
        """Say what was decided."""
        stop, dropped = self.stop_words, []
        if rules.languages and stop.auto:
            unsure = not self.language and not _languages(survey, rules.spelling)
            how = ", since no language was recognised" if unsure else ""
            dropped.append(f"the function words of {_in_words(rules.languages)}{how}")
        if stop.lists:
            dropped.append(f"the stop words of {_in_words(stop.lists)}")
        if stop.filed:
            dropped.append(f"the {counted(len(stop.filed), 'listed term')}")
        if stop.inline:
            dropped.append(listed(stop.inline))
        if dropped:
            _log.note(f"Dropped {'; '.join(dropped)} (--language, --stop-words).")
        if rules.spelling.segmented:
            _log.note("The text is cut into words already, so its spaces were followed.")
        elif survey.totals.get("characters") and not rules.spelling.dictionaries:
            _log.note(
                "Text in a script without spaces was cut into pairs of characters. "
                "For whole words, run: pip install 'dcocluster[languages]'"
            )

    @property
    def _detects_stop_words(self) -> bool:
        return self.stop_words.auto and not self.language

    def _rules(
        self, spelling: Spelling, languages: tuple[str, ...], spared: Mapping[str, set[str]] = {}
    ) -> Tokenizer:
        words, phrases = self.stop_words.spelled(spelling)
        for language in languages if self.stop_words.auto else ():
            own = spelled_function_words(language, spelling) - spared.get(language, set())
            # A Chinese character that is a function word is also a part of many other words.
            is_by_character = language == "chinese" and spelling.rules.chinese_characters
            words |= {it for it in own if len(it) > 1 or spelling.segmented or not is_by_character}
        stop = tuple(sorted(words)), tuple(sorted(phrases))
        return Tokenizer(
            spelling, self.ngrams or 1, self.keep_markup, languages, *stop, self.keep_boilerplate
        )


def announce_new_languages(saved: Tokenizer, survey: TextSurvey) -> None:
    """Note the languages that the saved rules lack, unless few documents are in them.

    The saved stop words are dropped before the survey, so an English document that has "et al."
    and "non" can be taken for French.
    """
    least = _NEW_SHARE * survey.totals["documents"]
    found = (it for it in _languages(survey, saved.spelling) if survey.speakers[it] >= least)
    new = tuple(it for it in found if it not in saved.languages)
    if new and saved.languages:
        _log.note(
            f"Some of these documents are in {_in_words(new)}. They were read by the saved rules, "
            f"which are for {_in_words(saved.languages)}."
        )


def counts_alike(first: Tokenizer, final: Tokenizer) -> bool:
    """Whether the counts by the `first` rules, less some terms, are those by the `final` ones."""
    return all(
        getattr(first, it) == getattr(final, it) for it in ("spelling", "ngrams", "boilerplate")
    )


def _languages(survey: TextSurvey, spelling: Spelling) -> tuple[str, ...]:
    """One after another, the language that explains most of the function words that are left."""
    left, n_documents = Counter[str](), survey.totals["documents"]
    candidates = [name for name in function_words() if name in survey.speakers]
    lists = {name: spelled_function_words(name, spelling) for name in candidates}
    for name in candidates:
        left.update(survey.uses[name])
    elsewhere = survey.uses.get(OTHER, {})

    def is_present(name: str) -> bool:
        speakers = survey.speakers[name]
        # A word is there by chance if hardly any of them use it, or other languages use it more.
        n_own = sum(
            word in left and count >= max(speakers / 100, elsewhere.get(word, 0))
            for word, count in survey.uses[name].items()
        )
        return any(speakers >= share * n_documents and n_own >= n for share, n in _PRESENT)

    found = []
    while candidates := list(filter(is_present, candidates)):
        found.append(max(candidates, key=lambda name: sum(left[it] for it in lists[name])))
        for word in lists[found[-1]]:
            del left[word]
    return tuple(found)


def _spared(survey: TextSurvey, languages: tuple[str, ...]) -> dict[str, set[str]]:
    """A minority leaves the words that others use more, so some German takes no English 'war'."""
    words = {
        word
        for word, count in survey.uses.get(OTHER, {}).items()
        if count > sum(survey.uses[name].get(word, 0) for name in languages)
    }
    many = _MAJOR_SHARE * survey.totals["documents"]
    return {name: words for name in languages[1:] if survey.speakers[name] < many}


def _conventions(languages: tuple[str, ...]) -> tuple[str, ...]:
    """The languages that lead those with which they share a script."""
    rivals = {"japanese": ["chinese"], "persian": ["arabic"], "turkish": languages}
    return tuple(
        name
        for name, others in rivals.items()
        if next((it for it in languages if it == name or it in others), None) == name
    )


def _in_words(languages: tuple[str, ...]) -> str:
    *others, last = map(str.capitalize, languages)
    return f"{', '.join(others)} and {last}" if others else last
