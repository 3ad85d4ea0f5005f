"""Words too common to tell topics apart."""

import runpy
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from dcocluster import _log
from dcocluster._text.tokens import Tokenizer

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
_SURELY_FRENCH = frozenset(["le", "les", "des", "du", "une", "est", "et", "dans", "pour", "sur"])


def stop_words(
    choice: Sequence[str] | None,
    sample: Sequence[str],
    tokenizer: Tokenizer,
    read_list: Callable[[str], Iterable[str]],
) -> tuple[str, ...]:
    """The lists that `choice` names, spelled as `tokenizer` spells words."""
    if choice is None:
        choice = ["english"]
        words = tokenizer.words(" ".join(text[:500] for text in sample))
        if sum(word.lower() in _SURELY_FRENCH for word in words) > 0.04 * len(words):
            choice = ["english", "french"]
            _log.note("The text looks French, so French stop words go too (--stop-words).")
    entries = (entry for name in choice for entry in _entries(name, read_list))
    return tuple(sorted({word for entry in entries for word in tokenizer.words(entry)}))


def _entries(name: str, read_list: Callable[[str], Iterable[str]]) -> Iterable[str]:
    if name.lower() in ("none", ""):
        return ()
    if name.lower() in ("french", "fr"):
        return _FRENCH.split()
    if name.lower() in ("english", "en"):
        return _english()
    return read_list(name)


def _english() -> Iterable[str]:
    """scikit-learn's list. Its file is read alone if it can be, since the import takes a second."""
    if package := find_spec("sklearn"):
        with suppress(OSError, KeyError):
            file = Path(str(package.origin)).with_name("feature_extraction") / "_stop_words.py"
            return frozenset(runpy.run_path(str(file))["ENGLISH_STOP_WORDS"])
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    return frozenset(ENGLISH_STOP_WORDS)
