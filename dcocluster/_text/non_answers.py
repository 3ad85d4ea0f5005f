"""What people write when they have nothing to say."""

import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._tables.strings import Strings

_ANSWERS = (
    # English, and what programs write for a missing value
    r"n\W?a|nan|nil|null|none|nope|no|nothing|unknown|undefined|blank|idk|x+|not applicable"
    r"|(no|nothing)( (further|other|additional|more|else))?"
    r"( (comments?|answer|response|opinion|idea|suggestions?|feedback|thanks|thank you|really"
    r"|to (add|say|report)|in particular|comes to mind))?( (at this time|for now))?"
    r"|none (at this time|for now)|not (sure|really)|(i )?(don\W?t|do not) know|prefer not to say"
    r"|deleted|removed|media omitted|(image|video|audio|sticker) omitted|this message was deleted"
    # German, French, Spanish, Portuguese, Italian and Dutch
    r"|k\W?a|nein|nichts|keine?( (angaben?|ahnung|kommentar))?|wei(ß|ss) nicht"
    r"|non|rien( à (dire|ajouter|signaler))?|r\W?a\W?s|aucune?|néant|sans objet|(je )?ne sais pas"
    r"|nada|ninguno|ninguna|no sé|sin comentarios|não( sei)?|nenhuma?|sem comentários"
    r"|niente|nulla|nessuno|non so|nessun commento|nee|niets|geen( (idee|commentaar))?|n\W?v\W?t"
)
_PATTERN = rf"(?i)^[^\pL\pN]*(?:{_ANSWERS})[^\pL\pN]*$"
_LONGEST = 50


def without_non_answers(texts: Strings) -> tuple[Strings, int]:
    """The texts with the non-answers made empty, and how many those were."""
    is_short = pc.less_equal(pc.binary_length(texts), _LONGEST)
    found = pc.match_substring_regex(texts.filter(is_short), _PATTERN)
    if not found.true_count:
        return texts, 0
    is_empty = pc.replace_with_mask(is_short, is_short, found)
    return pc.if_else(is_empty, pa.scalar("", texts.type), texts), found.true_count
