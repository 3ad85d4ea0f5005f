"""Documents that are a list or an object in JSON, or as Python prints one, saved as a string."""

import ast
import json
import re
from contextlib import suppress

import pyarrow.compute as pc

from dcocluster._readers.nested import text_of
from dcocluster._tables.strings import Strings, strings

_START = r"""^\s*[\[{][\s\[{]*["']"""
# Only with the escapes that Python writes, since it warns of others.
_STRING = r"""(['"])(?:(?!\1)[^\\\n]|\\[\\'"nrtxuU])*+\1"""
_STRINGS = re.compile(rf"{_STRING}(\s+(?=['\"]))?")
_BETWEEN_STRINGS = re.compile(r"(?:[\s\[\]{}(),:]|-?[\d.]++(?:e[-+]\d+)?(?!\w)|True|False|None)*+")


def decoded(texts: Strings) -> tuple[Strings, int]:
    """The texts, with such values read as nested ones are, and how many there were."""
    suspect = pc.match_substring_regex(texts, _START)
    if not (before := texts.filter(suspect).to_pylist()):
        return texts, 0
    after = [*map(_decoded, before)]
    count = sum(new is not old for old, new in zip(before, after, strict=True))
    return pc.replace_with_mask(texts, suspect, strings(after)), count


def _decoded(text: str) -> str:
    with suppress(ValueError, RecursionError):
        return text_of(json.loads(text, strict=False))
    if _BETWEEN_STRINGS.fullmatch(_STRINGS.sub(" ", text)):
        # NumPy prints no commas, and Python would join the strings.
        listed = _STRINGS.sub(lambda string: string[0] + "," * bool(string[2]), text.strip())
        with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            value = ast.literal_eval(listed)
            return text if isinstance(value, set) else text_of(value)
    return text
