"""The languages that are known, and their function words."""

import runpy
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from dcocluster._errors import InputError

# Articles, pronouns, prepositions, conjunctions, common adverbs, and forms of être and avoir.
_FRENCH = """
le la les un une des du de au aux ce cet cette ces mon ma mes ton ta tes son sa ses notre nos votre
vos leur leurs je tu il elle on nous vous ils elles me te se moi toi soi lui eux en ça cela ceci
celui celle ceux celles ci qui que qu quoi dont où quel quelle quels quelles lequel laquelle
lesquels lesquelles chaque chacun chacune tout toute tous toutes aucun aucune autre autres même
mêmes quelque quelques plusieurs certains certaines tel telle tels telles rien
dans par pour sur sous avec sans chez vers entre contre depuis pendant avant après dès jusqu jusque
parmi selon malgré lors près afin
et ou mais donc or ni car si comme quand lorsque lorsqu puisque puisqu parce tandis quoique
ne pas plus moins non oui très trop peu assez bien aussi ainsi alors puis encore déjà toujours
jamais souvent ici là voici voilà comment pourquoi combien cependant pourtant toutefois enfin
ensuite beaucoup tant autant aujourd hui
être suis es est sommes êtes sont étais était étions étiez étaient fus fut furent serai seras sera
serons serez seront serais serait serions seriez seraient sois soit soyons soyez soient été étant
avoir ai as avons avez ont avais avait avions aviez avaient eu eut eurent aurai auras aura aurons
aurez auront aurais aurait aurions auriez auraient aie aies ait ayons ayez aient ayant
faire fait font peut peuvent doit doivent faut
"""
# The words of scikit-learn's list that can be a topic, and the function words that it lacks.
_ENGLISH_CONTENT = """
amount bill bottom call co con cry de describe detail empty fill fire front full inc interest ltd
mill mine move name serious show side sincere system thick thin top
"""
_ENGLISH_ADDED = """
aren couldn did didn does doesn doing don hadn hasn having isn just ll shall shouldn theirs ve wasn
weren wouldn
ain't aren't can't couldn't didn't doesn't don't hadn't hasn't haven't isn't mustn't needn't
shouldn't wasn't weren't won't wouldn't
"""


@cache
def function_words() -> dict[str, frozenset[str]]:
    """The function words of each language. Of two that fit a text alike, the earlier wins."""
    english = _released_english() - set(_ENGLISH_CONTENT.split()) | set(_ENGLISH_ADDED.split())
    others = {
        name: frozenset(f"{it.get('words', '')} {it.get('added', '')}".split())
        for name, it in _table().items()
    }
    return {"english": english, "french": frozenset(_FRENCH.split()), **others}


def stop_list(language: str) -> frozenset[str]:
    """What --stop-words means by a language."""
    return _released_english() if language == "english" else function_words()[language]


def language_of(name: str) -> str | None:
    """The language with this English name or ISO 639 code, such as `pt` or `pt-BR`."""
    codes = {code: language for language, it in _table().items() for code in it["codes"].split()}
    codes |= {"en": "english", "fr": "french"}
    name = name.lower().replace("_", "-")
    code, _, region = name.partition("-")
    return name if name in codes.values() else codes.get(code) if len(region) <= 4 else None


def languages_named(names: Iterable[str]) -> tuple[str, ...]:
    """What --language means. `auto` names none."""
    languages = []
    for name in names:
        if language := language_of(name):
            languages.append(language)
        elif name.lower() not in ("auto", ""):
            raise InputError(
                f"--language {name!r} is unknown. Give its function words with --stop-words FILE, "
                f"or choose from {', '.join(sorted(function_words()))}."
            )
    return tuple(dict.fromkeys(languages))


@cache
def _table() -> dict[str, dict[str, str]]:
    return tomllib.loads((files(__package__) / "function_words.toml").read_text("utf-8"))


@cache
def _released_english() -> frozenset[str]:
    """scikit-learn's list. Its file is read alone if it can be, since the import takes a second."""
    if package := find_spec("sklearn"):
        with suppress(OSError, KeyError):
            file = Path(str(package.origin)).with_name("feature_extraction") / "_stop_words.py"
            return frozenset(runpy.run_path(str(file))["ENGLISH_STOP_WORDS"])
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    return frozenset(ENGLISH_STOP_WORDS)
