"""Undo what programs did to a text: a second encoding, escaped line breaks, a chat's stamps."""

import re

import numpy as np
import pyarrow.compute as pc

from dcocluster._tables.strings import Strings, as_numpy
from dcocluster._types import Array

_TWICE = "[Â-ô][\u0080-¿ŒœŠšŸŽžƒˆ˜–—‘-„†-•…‰‹›€™]"
_BREAK = r"\\[nrt]"
_FORMULA = r"""\$[^$]*\\[^$]*\$|\\[^nrt\\"']"""
_OTHER_ESCAPE = rf"{_FORMULA}|\b[A-Z]:\\(?![nr]\b)"
_FROM_WORKBOOK = "_x000[9AD]_"
_TIME = r"\d{1,2}[:.]\d\d(?:[:.]\d\d)?(?:\W?[AaPp]\.?[Mm]\.?)?"
_STAMP = rf"(?:\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}},?[ T]{_TIME}|\[{_TIME}\]|\d\d?:\d\d:\d\d)"
# A stamp at the start of a line, and then "Name:" or "<name>".
_SPEAKER = re.compile(
    rf"^\W?\[?{_STAMP}\]?[ -]+(?:<[^\s<>]{{1,30}}>|[^\s:][^\n:]{{0,40}}:(?=\s|$))", re.MULTILINE
)
# The mentions and the names of emoji in Slack, Discord and GitHub.
_MENTION, _EMOJI = r"<[@#!][\w&^]+(?:\|[^<>\n]{0,80})?>", r"[a-z+][a-z0-9_+-]+:"
# Each choice begins with a fixed character, which lets Python skip the rest of a text quickly.
_CODE = re.compile(rf"{_MENTION}|:(?<!\S:){_EMOJI}(?::{_EMOJI})*(?:\B|$)")
_SIGN = rf"{_MENTION}|(?:^|\s):{_EMOJI}|{_TWICE}|{_FROM_WORKBOOK}|(?:^|\n)\W?\[?\d+[-/.:]\d"


def may_need_repair(texts: Strings) -> Array:
    """False only for texts that no function here would change."""
    found = np.array(as_numpy(pc.match_substring_regex(texts, _BREAK)))
    # Formulas are full of backslashes, and most abstracts would otherwise go through Python.
    found[found] = ~as_numpy(pc.match_substring_regex(texts.filter(found), _FORMULA))
    needs: Array = found | as_numpy(pc.match_substring_regex(texts, _SIGN))
    return needs


def encoded_once(text: str) -> str:
    """For UTF-8 that was read as Latin-1 or Windows-1252, and saved again."""
    if not re.search(_TWICE, text):
        return text
    # Imported here because it is slow, and few texts need it.
    import ftfy

    return ftfy.fix_encoding(text)


def without_escapes(text: str) -> str:
    """A backslash is left alone in what may be LaTeX, a pattern or a path of Windows."""
    text = re.sub(_FROM_WORKBOOK, "\n", text)
    if "\\" not in text or re.search(_OTHER_ESCAPE, text):
        return text
    return re.sub(r"\\+[nrt]", "\n", text)


def without_speakers(text: str) -> str:
    return _CODE.sub(" ", _SPEAKER.sub("", text))
