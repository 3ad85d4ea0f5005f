"""What people write when they have nothing to say."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._tables.strings import Strings

# A ~ stands for any mark or space, or for none.
_ANSWERS = (
    # English, and what programs write for a missing value
    r"n~a|nan|nil|null|none|nope|no|nothing|unknown|undefined|blank|idk|x+|not applicable"
    r"|(no|nothing)( (further|other|additional|more|else))?"
    r"( (comments?|answer|response|opinion|idea|suggestions?|feedback|thanks|thank you|really"
    r"|to (add|say|report)|in particular|comes to mind))?( (at this time|for now))?"
    r"|none (at this time|for now)|not (sure|really)|(i )?(don~t|do not) know|prefer not to say"
    r"|deleted|removed|media omitted|(image|video|audio|sticker) omitted|this message was deleted"
    # German, French, Spanish, Portuguese, Italian and Dutch
    r"|k~a|nein|nichts|keine?( (angaben?|ahnung|kommentar))?|wei(ß|ss) nicht"
    r"|non|rien( à (dire|ajouter|signaler))?|r~a~s|aucune?|néant|sans objet|(je )?ne sais pas"
    r"|nada|ninguno|ninguna|no sé|sin comentarios|não( sei)?|nenhuma?|sem comentários"
    r"|niente|nulla|nessuno|non so|nessun commento|nee|niets|geen( (idee|commentaar))?|n~v~t"
)
# Punctuation, symbols and emoji. The pattern means the same to Python and to Arrow.
_MARKS = "[\t-/:-@\\[-`{-¿\u2000-\u2bff\u3000-\u3003\ufe0f\U0001f000-\U0001faff]*"
_PATTERN = f"(?i)^{_MARKS}(?:{_ANSWERS.replace('~', '[^a-z0-9]?')}){_MARKS}$"
_LONGEST, _FEW = 50, 100


def without_non_answers(texts: Strings) -> tuple[Strings, int]:
    """The texts with the non-answers made empty, and how many those were."""
    is_short = pc.less_equal(pc.binary_length(texts), _LONGEST)
    # Arrow compiles the pattern at every call, which takes as long as Python does for so many.
    if len(short := texts.filter(is_short)) <= _FEW:
        found = pa.array([bool(re.match(_PATTERN, it)) for it in short.to_pylist()], pa.bool_())
    else:
        found = pc.match_substring_regex(short, _PATTERN)
    if not found.true_count:
        return texts, 0
    is_empty = pc.replace_with_mask(is_short, is_short, found)
    return pc.if_else(is_empty, pa.scalar("", texts.type), texts), found.true_count
